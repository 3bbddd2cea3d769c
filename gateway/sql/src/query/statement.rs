//! A statement, with every clause that we cannot honour refused, and the rest in one shape.

use datafusion::sql::sqlparser::ast::{
    self, Assignment, AssignmentTarget, ConflictTarget, Expr, FromTable, NonBlock, ObjectName,
    OnConflictAction, OnInsert, Query, SelectItem, SetExpr, TableFactor, TableObject, TableWithJoins,
    UpdateTableFromKind, UtilityOption, With,
};

use super::syntax::{self, folded};
use super::text;
use crate::error::{Error, Result, SqlState};

/// What kind of statement it is, as its command tag says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verb {
    /// SELECT, VALUES or TABLE.
    Select,
    /// INSERT.
    Insert,
    /// UPDATE.
    Update,
    /// DELETE.
    Delete,
    /// EXPLAIN.
    Explain,
}

#[derive(Clone, Debug)]
pub(super) enum Statement {
    Select(Box<Query>),
    Lock(Box<Lock>),
    Insert(Box<Insert>),
    Change(Box<Change>),
    /// `SELECT storexml(…)`.
    Store(Box<Store>),
    Explain {
        analyze: bool,
        verbose: bool,
        statement: Box<Statement>,
    },
}

/// SELECT … FOR UPDATE, or one of its weaker forms.
#[derive(Clone, Debug)]
pub(super) struct Lock {
    pub query: Query,
    /// The tables after OF. None means all.
    pub tables: Vec<String>,
    pub wait: bool,
}

/// The table that a statement changes.
#[derive(Clone, Debug)]
pub(super) struct Target {
    pub name: ObjectName,
    /// The name by which the statement refers to it.
    pub alias: String,
}

/// `column = value`. No value is DEFAULT.
pub(super) type Setting = (String, Option<Expr>);

#[derive(Clone, Debug)]
pub(super) struct Insert {
    pub with: Option<With>,
    pub target: Target,
    pub columns: Vec<String>,
    pub source: Source,
    pub conflict: Option<Conflict>,
    pub returning: Option<Vec<SelectItem>>,
}

#[derive(Clone, Debug)]
pub(super) enum Source {
    /// No value is DEFAULT.
    Values(Vec<Vec<Option<Expr>>>),
    Query(Box<Query>),
}

#[derive(Clone, Debug)]
pub(super) struct Conflict {
    pub key: Option<ConflictTarget>,
    /// Empty for DO NOTHING.
    pub settings: Vec<Setting>,
    pub condition: Option<Expr>,
}

/// An UPDATE or a DELETE.
#[derive(Clone, Debug)]
pub(super) struct Change {
    pub with: Option<With>,
    pub target: Target,
    /// `None` for a DELETE.
    pub settings: Option<Vec<Setting>>,
    pub from: Vec<TableWithJoins>,
    pub condition: Option<Expr>,
    pub returning: Option<Vec<SelectItem>>,
}

#[derive(Clone, Debug)]
pub(super) struct Store {
    pub column: String,
    /// The document, after the name of a schema if one is given.
    pub arguments: Vec<Expr>,
}

impl Statement {
    pub(super) fn parse(sql: &str) -> Result<Self> {
        Self::of(syntax::parse(sql)?, None)
    }

    pub(super) fn verb(&self) -> Verb {
        match self {
            Self::Select(_) | Self::Lock(_) | Self::Store(_) => Verb::Select,
            Self::Insert(_) => Verb::Insert,
            Self::Change(change) if change.settings.is_some() => Verb::Update,
            Self::Change(_) => Verb::Delete,
            Self::Explain { .. } => Verb::Explain,
        }
    }

    /// Whether running it may change or lock anything.
    pub(super) fn writes(&self) -> bool {
        match self {
            Self::Select(_) => false,
            Self::Explain { analyze, statement, .. } => *analyze && statement.writes(),
            _ => true,
        }
    }

    fn of(statement: ast::Statement, with: Option<With>) -> Result<Self> {
        match statement {
            ast::Statement::Query(query) => Self::of_query(*query),
            ast::Statement::Insert(insert) => Ok(Self::Insert(Box::new(Insert::of(insert, with)?))),
            ast::Statement::Update(update) => Ok(Self::Change(Box::new(Change::of_update(update, with)?))),
            ast::Statement::Delete(delete) => Ok(Self::Change(Box::new(Change::of_delete(delete, with)?))),
            ast::Statement::Explain { analyze, verbose, statement, options, format: None, .. } => {
                let (mut analyze, mut verbose) = (analyze, verbose);
                for option in options.iter().flatten() {
                    explain_option(option, &mut analyze, &mut verbose)?;
                }
                match Self::of(*statement, None)? {
                    Self::Explain { .. } => Err(misplaced("EXPLAIN")),
                    statement => Ok(Self::Explain { analyze, verbose, statement: Box::new(statement) }),
                }
            }
            ast::Statement::Merge(_) => {
                Err(Error::unsupported("MERGE").with_hint("Use INSERT … ON CONFLICT."))
            }
            _ => Err(Error::unsupported("this kind of statement")
                .with_hint("Use SELECT, INSERT, UPDATE or DELETE. Tables come from `espalier define`.")),
        }
    }

    fn of_query(mut query: Query) -> Result<Self> {
        if let SetExpr::Insert(inner) | SetExpr::Update(inner) | SetExpr::Delete(inner) = &*query.body {
            refuse_if(query.order_by.is_some(), "ORDER")?;
            refuse_if(query.limit_clause.is_some() || query.fetch.is_some(), "LIMIT")?;
            return Self::of(inner.clone(), query.with);
        }
        if let Some(store) = Store::of(&query) {
            return Ok(Self::Store(Box::new(store)));
        }
        let locks = std::mem::take(&mut query.locks);
        if locks.is_empty() {
            return Ok(Self::Select(Box::new(query)));
        }
        if locks.iter().any(|lock| lock.nonblock == Some(NonBlock::SkipLocked)) {
            return Err(Error::unsupported("SKIP LOCKED").with_hint("Use NOWAIT, and try again."));
        }
        let tables: Option<Vec<_>> =
            locks.iter().map(|lock| lock.of.as_ref().map(syntax::last_part)).collect();
        let wait = locks.iter().all(|lock| lock.nonblock.is_none());
        Ok(Self::Lock(Box::new(Lock { query, tables: tables.unwrap_or_default(), wait })))
    }
}

fn misplaced(word: &str) -> Error {
    Error::new(SqlState::SYNTAX_ERROR, format!("syntax error at or near \"{word}\""))
}

fn refuse_if(present: bool, word: &str) -> Result<()> {
    if present { Err(misplaced(word)) } else { Ok(()) }
}

fn explain_option(option: &UtilityOption, analyze: &mut bool, verbose: &mut bool) -> Result<()> {
    let value =
        option.arg.as_ref().map_or_else(|| "on".to_owned(), |value| value.to_string().to_ascii_lowercase());
    match (folded(&option.name).as_str(), text::boolean(value.trim_matches('\''))) {
        ("analyze" | "analyse", Some(on)) => *analyze = on,
        ("verbose", Some(on)) => *verbose = on,
        ("costs" | "buffers" | "timing" | "summary" | "settings" | "wal", Some(_)) => {}
        ("format", _) if value == "text" => {}
        (name, _) => return Err(Error::unsupported(format!("the EXPLAIN option {name} {value}"))),
    }
    Ok(())
}

impl Target {
    fn of(table: TableWithJoins) -> Result<Self> {
        refuse_if(!table.joins.is_empty(), "JOIN")?;
        let TableFactor::Table { name, alias, args: None, sample: None, .. } = table.relation else {
            return Err(misplaced("("));
        };
        refuse_if(alias.as_ref().is_some_and(|alias| !alias.columns.is_empty()), "(")?;
        Ok(Self { alias: alias.map_or_else(|| syntax::last_part(&name), |alias| folded(&alias.name)), name })
    }
}

fn value_or_default(expr: Expr) -> Option<Expr> {
    let default =
        matches!(&expr, Expr::Identifier(word) if word.quote_style.is_none() && folded(word) == "default");
    (!default).then_some(expr)
}

fn settings(assignments: Vec<Assignment>) -> Result<Vec<Setting>> {
    let mut settings = Vec::new();
    for Assignment { target, value } in assignments {
        let (columns, values) = match (target, value) {
            (AssignmentTarget::ColumnName(column), value) => (vec![column], vec![value]),
            (AssignmentTarget::Tuple(columns), Expr::Tuple(values)) => (columns, values),
            _ => {
                return Err(Error::unsupported("setting several columns from a subquery")
                    .with_hint("Use UPDATE … FROM."));
            }
        };
        if columns.len() != values.len() {
            return Err(Error::new(
                SqlState::SYNTAX_ERROR,
                "number of columns does not match number of values",
            ));
        }
        let names = columns.iter().map(|column| syntax::parts(column).join("."));
        settings.extend(names.zip(values.into_iter().map(value_or_default)));
    }
    Ok(settings)
}

impl Insert {
    fn of(insert: ast::Insert, with: Option<With>) -> Result<Self> {
        refuse_if(insert.or.is_some() || insert.replace_into, "OR")?;
        refuse_if(insert.ignore || insert.priority.is_some(), "IGNORE")?;
        refuse_if(insert.overwrite, "OVERWRITE")?;
        refuse_if(insert.partitioned.is_some() || !insert.after_columns.is_empty(), "PARTITION")?;
        refuse_if(insert.output.is_some(), "OUTPUT")?;
        let TableObject::TableName(name) = insert.table else { return Err(misplaced("(")) };
        let alias = insert.table_alias.map_or_else(|| syntax::last_part(&name), |alias| folded(&alias.alias));
        let conflict = match insert.on {
            None => None,
            Some(OnInsert::OnConflict(conflict)) => Some(match conflict.action {
                OnConflictAction::DoNothing => {
                    Conflict { key: conflict.conflict_target, settings: Vec::new(), condition: None }
                }
                OnConflictAction::DoUpdate(update) => Conflict {
                    key: conflict.conflict_target,
                    settings: settings(update.assignments)?,
                    condition: update.selection,
                },
            }),
            Some(_) => return Err(misplaced("DUPLICATE")),
        };
        Ok(Self {
            with,
            target: Target { name, alias },
            columns: insert.columns.iter().map(|column| syntax::parts(column).join(".")).collect(),
            source: insert.source.map_or_else(|| Source::Values(vec![Vec::new()]), Source::of),
            conflict,
            returning: insert.returning,
        })
    }
}

impl Source {
    fn of(mut query: Box<Query>) -> Self {
        let plain = query.with.is_none()
            && query.order_by.is_none()
            && query.limit_clause.is_none()
            && query.fetch.is_none();
        match &mut *query.body {
            SetExpr::Values(values) if plain => {
                let rows =
                    values.rows.drain(..).map(|row| row.content.into_iter().map(value_or_default).collect());
                Self::Values(rows.collect())
            }
            _ => Self::Query(query),
        }
    }
}

impl Change {
    fn of_update(update: ast::Update, with: Option<With>) -> Result<Self> {
        refuse_if(!update.order_by.is_empty(), "ORDER")?;
        refuse_if(update.limit.is_some(), "LIMIT")?;
        refuse_if(update.or.is_some(), "OR")?;
        refuse_if(update.output.is_some(), "OUTPUT")?;
        let from = match update.from {
            None => Vec::new(),
            Some(UpdateTableFromKind::AfterSet(from)) => from,
            Some(UpdateTableFromKind::BeforeSet(_)) => return Err(misplaced("FROM")),
        };
        let (target, settings) = (Target::of(update.table)?, Some(settings(update.assignments)?));
        Ok(Self { with, target, settings, from, condition: update.selection, returning: update.returning })
    }

    fn of_delete(delete: ast::Delete, with: Option<With>) -> Result<Self> {
        refuse_if(!delete.order_by.is_empty(), "ORDER")?;
        refuse_if(delete.limit.is_some(), "LIMIT")?;
        refuse_if(delete.output.is_some(), "OUTPUT")?;
        refuse_if(!delete.tables.is_empty(), "FROM")?;
        let (FromTable::WithFromKeyword(tables) | FromTable::WithoutKeyword(tables)) = delete.from;
        let Ok([table]) = <[_; 1]>::try_from(tables) else { return Err(misplaced(",")) };
        let (target, from) = (Target::of(table)?, delete.using.unwrap_or_default());
        Ok(Self {
            with,
            target,
            settings: None,
            from,
            condition: delete.selection,
            returning: delete.returning,
        })
    }
}

impl Store {
    fn of(query: &Query) -> Option<Self> {
        let SetExpr::Select(select) = &*query.body else { return None };
        let [item @ (SelectItem::UnnamedExpr(call) | SelectItem::ExprWithAlias { expr: call, .. })] =
            &select.projection[..]
        else {
            return None;
        };
        let Expr::Function(function) = call else { return None };
        let arguments: Vec<Expr> = syntax::arguments(function).into_iter().cloned().collect();
        let alone = || syntax::select(None, vec![item.clone()], Vec::new(), None) == *query;
        let column = super::dialect::names::item_name(item)?;
        (syntax::last_part(&function.name) == "storexml" && matches!(arguments.len(), 1 | 2) && alone())
            .then_some(Self { column, arguments })
    }
}
