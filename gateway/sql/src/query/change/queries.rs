//! The queries that a statement is made of.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::sql::sqlparser::ast::{Expr, Query, SelectItem, TableWithJoins, Value};
use espalier_mapping::Table;

use crate::error::{Error, Result, SqlState};
use crate::query::context::Scope;
use crate::query::dialect::hidden::Hidden;
use crate::query::dialect::lateral;
use crate::query::statement::{Change, Conflict, Insert, Setting, Source, Statement, Store, Target};
use crate::query::{syntax, tables};

/// The most cells of a VALUES list that one query computes. Planning time grows with the square of a select list.
const CELLS_MAX: usize = 200;

/// The columns that lead the rows of [`search`]: each row's identity, and its bytes.
pub(super) const LEADING_COLUMNS: usize = 2;

pub(in crate::query) struct Part {
    pub query: Query,
    /// For each item of its select list, the type of the column in which it is stored.
    pub stored_as: Vec<Option<DataType>>,
    /// Whether it is what finds the statement's rows.
    pub reads: bool,
    /// Whether the client receives its columns.
    pub is_result: bool,
}

impl Part {
    fn new(query: Query, stored_as: Vec<Option<DataType>>, reads: bool) -> Self {
        Self { query, stored_as, reads, is_result: false }
    }

    fn result(query: Query, reads: bool) -> Self {
        Self { query, stored_as: Vec::new(), reads, is_result: true }
    }
}

/// Every query of a statement, for those who look at it without running it.
pub(in crate::query) fn parts(statement: &Statement, scope: Scope<'_>) -> Result<Vec<Part>> {
    let mut parts = Vec::new();
    match statement {
        Statement::Select(query) => parts.push(Part::result((**query).clone(), true)),
        Statement::Lock(lock) => parts.push(Part::result(lock.query.clone(), true)),
        Statement::Store(store) => parts.push(Part::new(store_arguments(store), Vec::new(), false)),
        Statement::Explain { statement, .. } => return self::parts(statement, scope),
        Statement::Change(change) => {
            let table = target(&change.target, scope)?;
            let settings = change.settings.as_deref().unwrap_or_default();
            let stored_as = [vec![None; LEADING_COLUMNS], setting_types(table, settings)?].concat();
            parts.push(Part::new(search(change, Vec::new()), stored_as, true));
            parts.extend(change_returning(change).map(|query| Part::result(query, false)));
        }
        Statement::Insert(insert) => {
            let table = target(&insert.target, scope)?;
            let types: Vec<_> =
                insert_columns(insert, table)?.iter().map(|index| column_type(table, *index)).collect();
            match &insert.source {
                Source::Query(query) => parts.push(Part::new(insert_source(insert, query), types, true)),
                Source::Values(rows) => parts.extend(chunks(rows).map(|rows| {
                    let cells =
                        rows.iter().flat_map(|row| row.iter().zip(&types).map(|(_, known)| known.clone()));
                    Part::new(values(insert, rows), cells.collect(), false)
                })),
            }
            for conflict in insert.conflict.iter().filter(|conflict| !conflict.settings.is_empty()) {
                parts.push(Part::new(
                    resolution(insert, conflict),
                    setting_types(table, &conflict.settings)?,
                    false,
                ));
            }
            parts.extend(insert_returning(insert).map(|query| Part::result(query, false)));
        }
    }
    Ok(parts)
}

pub(super) fn target<'a>(target: &Target, scope: Scope<'a>) -> Result<&'a Arc<Table>> {
    scope.tables.segment(&target.name, &scope.session.settings.search_path)
}

fn column_type(table: &Table, index: usize) -> Option<DataType> {
    Some(table.columns[index].sql_type.arrow())
}

/// The columns that SET names.
pub(in crate::query) fn set_columns(table: &Table, settings: &[Setting]) -> Result<Vec<usize>> {
    tables::column_indexes(table, settings.iter().map(|(column, _)| column))
}

fn setting_types(table: &Table, settings: &[Setting]) -> Result<Vec<Option<DataType>>> {
    Ok(set_columns(table, settings)?.into_iter().map(|index| column_type(table, index)).collect())
}

/// The columns that an INSERT names, or else all of them.
pub(in crate::query) fn insert_columns(insert: &Insert, table: &Table) -> Result<Vec<usize>> {
    let columns = match insert.columns.as_slice() {
        [] => (0..table.columns.len()).collect(),
        named => tables::column_indexes(table, named)?,
    };
    if let Source::Values(rows) = &insert.source {
        if rows.iter().any(|row| row.len() != rows[0].len()) {
            return Err(Error::new(SqlState::SYNTAX_ERROR, "VALUES lists must all be the same length"));
        }
        check_width(insert, &columns, rows.first().map_or(0, Vec::len))?;
    }
    Ok(columns)
}

/// Checks the number of values in each row of an INSERT.
pub(super) fn check_width(insert: &Insert, columns: &[usize], values: usize) -> Result<()> {
    let message = match values.cmp(&columns.len()) {
        std::cmp::Ordering::Greater => "INSERT has more expressions than target columns",
        std::cmp::Ordering::Less if !insert.columns.is_empty() => {
            "INSERT has more target columns than expressions"
        }
        _ => return Ok(()),
    };
    Err(Error::new(SqlState::SYNTAX_ERROR, message))
}

fn from(target: &Target, alias: &str) -> TableWithJoins {
    // Without an alias, a column can be qualified by its schema too.
    let alias = (alias != syntax::last_part(&target.name)).then(|| syntax::alias(alias, &[]));
    lateral::alone(lateral::table(target.name.clone(), alias, None))
}

fn change_from(change: &Change) -> Vec<TableWithJoins> {
    [from(&change.target, &change.target.alias)].into_iter().chain(change.from.iter().cloned()).collect()
}

/// A select list. DEFAULT is a NULL that nobody reads, so that each value keeps its place.
fn items(values: impl IntoIterator<Item = Option<Expr>>) -> Vec<SelectItem> {
    values
        .into_iter()
        .map(|value| SelectItem::UnnamedExpr(value.unwrap_or_else(|| Expr::value(Value::Null))))
        .collect()
}

/// The rows that an UPDATE or a DELETE changes: [`LEADING_COLUMNS`], the new values, and then `carried`.
pub(super) fn search(change: &Change, carried: Vec<Expr>) -> Query {
    let leading = [Hidden::Identity, Hidden::Raw].map(|column| Some(column.of(&change.target.alias)));
    let settings = change.settings.iter().flatten().map(|(_, value)| value.clone());
    let list = items(leading.into_iter().chain(settings).chain(carried.into_iter().map(Some)));
    syntax::select(change.with.clone(), list, change_from(change), change.condition.clone())
}

pub(super) fn change_returning(change: &Change) -> Option<Query> {
    Some(syntax::select(change.with.clone(), change.returning.clone()?, change_from(change), None))
}

pub(super) fn insert_returning(insert: &Insert) -> Option<Query> {
    let table = from(&insert.target, &insert.target.alias);
    Some(syntax::select(insert.with.clone(), insert.returning.clone()?, vec![table], None))
}

/// The query of INSERT … SELECT, within the statement's WITH.
pub(super) fn insert_source(insert: &Insert, query: &Query) -> Query {
    match (&insert.with, &query.with) {
        (None, _) => query.clone(),
        (Some(_), None) => Query { with: insert.with.clone(), ..query.clone() },
        (Some(_), Some(_)) => {
            let inner = lateral::derived(query.clone(), syntax::alias("source", &[]), false);
            syntax::select(
                insert.with.clone(),
                vec![SelectItem::Wildcard(Default::default())],
                vec![lateral::alone(inner)],
                None,
            )
        }
    }
}

pub(super) fn chunks(rows: &[Vec<Option<Expr>>]) -> std::slice::Chunks<'_, Vec<Option<Expr>>> {
    rows.chunks((CELLS_MAX / rows.first().map_or(1, |row| row.len().max(1))).max(1))
}

/// Rows of VALUES as one long row, so that each cell keeps a type of its own.
pub(super) fn values(insert: &Insert, rows: &[Vec<Option<Expr>>]) -> Query {
    syntax::select(insert.with.clone(), items(rows.iter().flatten().cloned().chain([None])), Vec::new(), None)
}

/// For a row and the `excluded` row that conflicts with it: the new values, and then whether to set them.
pub(super) fn resolution(insert: &Insert, conflict: &Conflict) -> Query {
    let condition = conflict.condition.clone().unwrap_or_else(|| Expr::value(Value::Boolean(true)));
    let settings = conflict.settings.iter().map(|(_, value)| value.clone());
    let list = items(settings.chain([Some(Expr::IsTrue(Box::new(condition)))]));
    let tables = vec![from(&insert.target, &insert.target.alias), from(&insert.target, "excluded")];
    syntax::select(insert.with.clone(), list, tables, None)
}

pub(in crate::query) fn store_arguments(store: &Store) -> Query {
    syntax::select(None, items(store.arguments.iter().cloned().map(Some)), Vec::new(), None)
}
