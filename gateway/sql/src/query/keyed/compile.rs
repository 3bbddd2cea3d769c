//! Recognises the statements of the key path. Anything else, any error included, is left to the general road.

use std::sync::Arc;

use datafusion::arrow::datatypes::Schema;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, LimitClause, Query, SelectItem, SelectItemQualifiedWildcardKind, SetExpr,
    TableFactor, WildcardAdditionalOptions,
};
use espalier_engine::Operator;
use espalier_mapping::Table;

use super::formula::Formula;
use super::{Action, Held, Keyed};
use crate::query::change::{conflict, queries};
use crate::query::dialect::{hidden, lateral, names, session_functions};
use crate::query::scan::columns::{Columns, Source};
use crate::query::statement::{self, Change, Insert, Statement};
use crate::query::tables::{SearchPath, Tables};
use crate::query::{origin, syntax};

/// The most cells of an INSERT, which runs without a pause in which it could be cancelled.
const CELLS_MAX: usize = 100_000;

impl Keyed {
    pub(in crate::query) fn compile(
        statement: &Statement,
        tables: &Tables,
        path: &SearchPath,
    ) -> Option<Self> {
        let target = |target: &statement::Target| {
            Some(Names { table: tables.segment(&target.name, path).ok()?, alias: target.alias.clone() })
        };
        match statement {
            Statement::Select(query) => select(query, false, tables, path),
            Statement::Lock(lock) if lock.wait && lock.tables.is_empty() => {
                select(&lock.query, true, tables, path)
            }
            Statement::Insert(insert) if insert.with.is_none() => target(&insert.target)?.insert(insert),
            Statement::Change(change) if change.with.is_none() && change.from.is_empty() => {
                target(&change.target)?.change(change)
            }
            _ => None,
        }
    }
}

fn select(query: &Query, locks: bool, tables: &Tables, path: &SearchPath) -> Option<Keyed> {
    let SetExpr::Select(select) = &*query.body else { return None };
    let [from] = select.from.as_slice() else { return None };
    let TableFactor::Table { name, alias, .. } = &from.relation else { return None };
    // Any other clause makes the query differ from one that is built of these parts alone.
    let plain = lateral::alone(lateral::table(
        name.clone(),
        alias.clone().filter(|alias| alias.columns.is_empty()),
        None,
    ));
    let plain = syntax::select(None, select.projection.clone(), vec![plain], select.selection.clone());
    if *query != (Query { limit_clause: query.limit_clause.clone(), ..plain }) {
        return None;
    }
    let names =
        Names { table: tables.segment(name, path).ok()?, alias: hidden::visible_name(&from.relation)? };
    let table = names.table;
    let (action, key) = match &query.limit_clause {
        None if locks && (table.privileges.update || table.privileges.delete) => {
            (Action::Hold(Held::Lock), table.primary_key.len())
        }
        _ if locks => return None,
        None => (Action::Select { limit: None }, table.at_level(1).primary_key.len()),
        Some(LimitClause::LimitOffset { limit: Some(limit), offset: None, limit_by })
            if limit_by.is_empty() =>
        {
            (Action::Select { limit: Some(constant(limit)?) }, table.at_level(1).primary_key.len())
        }
        Some(_) => return None,
    };
    let terms = match &select.selection {
        // A whole table is read in one stream on either road, and planning is slow for one with thousands of columns.
        None if !locks => Vec::new(),
        condition => names.terms(condition.as_ref()?, key)?,
    };
    names.keyed(terms, action, Some(&select.projection))
}

fn constant(expr: &Expr) -> Option<Formula> {
    Formula::compile(expr, &|_| None)
}

/// The one table of a statement, and the name that it has there.
struct Names<'a> {
    table: &'a Arc<Table>,
    alias: String,
}

impl Names<'_> {
    fn keyed(
        &self,
        terms: Vec<(usize, Operator, Formula)>,
        action: Action,
        list: Option<&Vec<SelectItem>>,
    ) -> Option<Keyed> {
        let reads = list.is_some() || !terms.is_empty();
        let result = match list {
            Some(list) => Some(self.columns(list)?),
            None => None,
        };
        (self.table.privileges.select || !reads).then(|| Keyed {
            table: Arc::clone(self.table),
            terms,
            action,
            result,
        })
    }

    fn insert(&self, insert: &Insert) -> Option<Keyed> {
        let statement::Source::Values(rows) = &insert.source else { return None };
        let columns = queries::insert_columns(insert, self.table)
            .ok()
            .filter(|columns| columns.len() * rows.len() <= CELLS_MAX)?;
        let row = |row: &Vec<Option<Expr>>| {
            let given = columns.iter().zip(row).filter_map(|(column, cell)| Some((*column, cell.as_ref()?)));
            given.map(|(column, cell)| Some((column, constant(cell)?))).collect()
        };
        let skips = match &insert.conflict {
            None => None,
            Some(conflict) if conflict.settings.is_empty() => {
                Some(conflict::covers_any_key(conflict, self.table).ok()?)
            }
            Some(_) => return None,
        };
        let action = Action::Insert { rows: rows.iter().map(row).collect::<Option<_>>()?, skips };
        self.keyed(Vec::new(), action, insert.returning.as_ref())
    }

    fn change(&self, change: &Change) -> Option<Keyed> {
        let held = match &change.settings {
            None if self.table.privileges.delete => Held::Delete,
            Some(settings) if self.table.privileges.update => {
                let columns = queries::set_columns(self.table, settings).ok()?.into_iter().zip(settings);
                let formula =
                    |value: &Option<Expr>| Formula::compile(value.as_ref()?, &|name| self.column(name));
                Held::Update(
                    columns
                        .map(|(column, (_, value))| Some((column, formula(value)?)))
                        .collect::<Option<_>>()?,
                )
            }
            _ => return None,
        };
        let terms = self.terms(change.condition.as_ref()?, self.table.primary_key.len())?;
        self.keyed(terms, Action::Hold(held), change.returning.as_ref())
    }

    fn is_named_by(&self, qualifier: &[String]) -> bool {
        match qualifier {
            [] => true,
            [alias] => *alias == self.alias,
            [schema, table] => {
                *schema == self.table.schema && *table == self.table.name && self.alias == self.table.name
            }
            _ => false,
        }
    }

    fn column(&self, expr: &Expr) -> Option<usize> {
        let mut parts: Vec<_> = match syntax::unnested(expr) {
            Expr::Identifier(name) if !session_functions::is_keyword(name) => vec![syntax::folded(name)],
            Expr::CompoundIdentifier(names) => names.iter().map(syntax::folded).collect(),
            _ => return None,
        };
        let name = parts.pop().filter(|_| self.is_named_by(&parts))?;
        self.table.columns.iter().position(|column| column.name == name)
    }

    fn columns(&self, list: &[SelectItem]) -> Option<Columns> {
        let all = self.table.columns.iter().enumerate().map(|(index, column)| (index, column.name.clone()));
        let plain = |options: &WildcardAdditionalOptions| *options == WildcardAdditionalOptions::default();
        let mut named = Vec::new();
        for item in list {
            match item {
                SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => {
                    named.push((self.column(expr)?, names::item_name(item)?))
                }
                SelectItem::Wildcard(options) if plain(options) => named.extend(all.clone()),
                SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), options)
                    if plain(options) && self.is_named_by(&syntax::parts(name)) =>
                {
                    named.extend(all.clone());
                }
                _ => return None,
            }
        }
        let fields: Vec<_> =
            named.iter().map(|(index, name)| origin::field(name, self.table, *index)).collect();
        let sources = named.iter().map(|(index, _)| Source::column(self.table, *index)).collect();
        Some(Columns::new(self.table, sources, Arc::new(Schema::new(fields))))
    }

    /// Comparisons joined by AND, which must fix the first `key` columns of the primary key.
    fn terms(&self, condition: &Expr, key: usize) -> Option<Vec<(usize, Operator, Formula)>> {
        let (mut pending, mut terms) = (vec![condition], Vec::new());
        while let Some(expr) = pending.pop() {
            match syntax::unnested(expr) {
                Expr::BinaryOp { left, op: BinaryOperator::And, right } => {
                    pending.extend([&**right, &**left])
                }
                Expr::BinaryOp { left, op, right } => terms.push(self.comparison(left, op, right)?),
                Expr::Between { expr, negated: false, low, high } => {
                    terms.push(self.comparison(expr, &BinaryOperator::GtEq, low)?);
                    terms.push(self.comparison(expr, &BinaryOperator::LtEq, high)?);
                }
                _ => return None,
            }
        }
        let mut ordered = Vec::with_capacity(terms.len());
        for column in &self.table.primary_key {
            let fixing = terms.iter().position(|term| term.0 == *column && term.1 == Operator::Eq);
            let Some(place) = fixing else { break };
            ordered.push(terms.remove(place));
        }
        (1..=ordered.len()).contains(&key).then(|| ordered.into_iter().chain(terms).collect())
    }

    fn comparison(
        &self,
        left: &Expr,
        operator: &BinaryOperator,
        right: &Expr,
    ) -> Option<(usize, Operator, Formula)> {
        let (forward, backward) = match operator {
            BinaryOperator::Eq => (Operator::Eq, Operator::Eq),
            BinaryOperator::NotEq => (Operator::Ne, Operator::Ne),
            BinaryOperator::Lt => (Operator::Lt, Operator::Gt),
            BinaryOperator::LtEq => (Operator::Le, Operator::Ge),
            BinaryOperator::Gt => (Operator::Gt, Operator::Lt),
            BinaryOperator::GtEq => (Operator::Ge, Operator::Le),
            _ => return None,
        };
        match self.column(left) {
            Some(column) => Some((column, forward, constant(right)?)),
            None => Some((self.column(right)?, backward, constant(left)?)),
        }
    }
}
