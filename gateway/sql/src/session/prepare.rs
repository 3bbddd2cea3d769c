//! Prepares statements, describes their results, and keeps them by name.

use std::pin::pin;
use std::sync::Arc;

use datafusion::arrow::datatypes::{Field, SchemaRef};

use super::host::Facts;
use super::parameters;
use super::state::{Session, check_count};
use super::statement::{Columns, Plan, Statement};
use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::{Inquiry, Objects};
use crate::syntax::command::{self, Command};
use crate::syntax::script;
use crate::types::column::Column;
use crate::types::oid::Type;

const MAX_STATEMENTS: usize = 10_000;

/// The protocol counts columns in 16 bits.
const MAX_RESULT_COLUMNS: usize = i16::MAX as usize;

/// How many descriptions of results a session remembers.
const DESCRIPTIONS: usize = 16;

pub(super) fn no_such_statement(name: &str) -> Error {
    Error::new(SqlState::INVALID_SQL_STATEMENT_NAME, format!("prepared statement \"{name}\" does not exist"))
}

/// The columns of SHOW for one setting, or for all.
pub(super) fn show_columns(name: Option<&str>) -> Columns {
    match name {
        Some(name) => {
            [Column::computed(parameters::find(name).map_or(name, |known| known.name), Type::TEXT)].into()
        }
        None => ["name", "setting", "description"].map(|name| Column::computed(name, Type::TEXT)).into(),
    }
}

fn column(field: &Field, objects: &Objects) -> Column {
    let origin = |part: &str| field.metadata().get(part).map(String::as_str);
    let stored = || {
        let relation = objects.relation(origin("espalier.schema")?, origin("espalier.table")?)?;
        let name = origin("espalier.column")?;
        let (attribute, number) =
            relation.attributes.iter().zip(1..).find(|(attribute, _)| attribute.name == name)?;
        let column = Column::computed(field.name(), Type::of_arrow(field.data_type(), Type::VARCHAR));
        Some(Column { modifier: attribute.modifier, source: (relation.oid, number), ..column })
    };
    stored().unwrap_or_else(|| Column::computed(field.name(), Type::of_arrow(field.data_type(), Type::TEXT)))
}

impl Session {
    /// Prepares a statement under a name. The empty name may be used again and again.
    pub(crate) async fn parse(&mut self, name: &str, text: &str, declared: Vec<Option<Type>>) -> Result<()> {
        if name.is_empty() {
            self.statements.remove(name);
        } else if self.statements.contains_key(name) {
            let message = format!("prepared statement \"{name}\" already exists");
            return Err(Error::new(SqlState::DUPLICATE_PREPARED_STATEMENT, message));
        } else {
            let named = self.statements.len() - usize::from(self.statements.contains_key(""));
            check_count(named, MAX_STATEMENTS, "prepared statements", "DEALLOCATE some.")?;
        }
        let mut statement = match &script::split(text)?[..] {
            [] => self.prepare("", declared).await?,
            [piece] => self.prepare(piece.text, declared).await.map_err(|error| piece.locate(error))?,
            _ => {
                return Err(Error::new(
                    SqlState::SYNTAX_ERROR,
                    "cannot insert multiple commands into a prepared statement",
                ));
            }
        };
        if !name.is_empty() {
            statement.holding = Some(Arc::new(self.holdings.another(name.len() + statement.bytes())?));
        }
        self.statements.insert(name.to_owned(), Arc::new(statement));
        Ok(())
    }

    /// The statement of this name, prepared again if the definitions or the search path have changed.
    pub(crate) async fn statement(&mut self, name: &str) -> Result<Arc<Statement>> {
        let known = self.statements.get(name).cloned().ok_or_else(|| no_such_statement(name))?;
        self.admit(&known.command)?;
        if Arc::ptr_eq(&known.database, &self.database)
            && known.search_path == self.settings.current.query.search_path
        {
            return Ok(known);
        }
        self.prepare_again(name, &known, known.promised.clone().or_else(|| known.columns.clone())).await
    }

    /// [`Session::statement`] for a client that is about to be told its columns.
    pub(crate) async fn describe_statement(&mut self, name: &str) -> Result<Arc<Statement>> {
        let known = self.statement(name).await?;
        if known.promised.is_none() { Ok(known) } else { self.prepare_again(name, &known, None).await }
    }

    /// The client goes on sending by the old types of the parameters, and reading by the columns that it was `told`.
    async fn prepare_again(
        &mut self,
        name: &str,
        known: &Statement,
        told: Option<Columns>,
    ) -> Result<Arc<Statement>> {
        let fresh = self.prepare(&known.text, known.parameters.iter().copied().map(Some).collect()).await?;
        let types = |columns: &Columns| Vec::from_iter(columns.iter().map(|column| column.data_type));
        let promised = told.filter(|told| Some(types(told)) != fresh.columns.as_ref().map(types));
        let fresh = Arc::new(Statement { promised, holding: known.holding.clone(), ..fresh });
        self.statements.insert(name.to_owned(), fresh.clone());
        Ok(fresh)
    }

    /// Forgets a statement, and tells whether there was one.
    pub(crate) fn close_statement(&mut self, name: &str) -> bool {
        self.statements.remove(name).is_some()
    }

    async fn prepare(&mut self, text: &str, declared: Vec<Option<Type>>) -> Result<Statement> {
        let (command, query) = command::parse(text)?;
        self.admit(&command)?;
        let plan = match query {
            Some(query) => Some(self.plan(query, &declared).await?),
            None => None,
        };
        let mut parameters = parameter_types(plan.as_ref());
        parameters.resize(parameters.len().max(declared.len()), Type::TEXT);
        for (parameter, declared) in parameters.iter_mut().zip(&declared) {
            *parameter = declared.unwrap_or(*parameter);
        }
        Ok(Statement {
            text: text.to_owned(),
            columns: self.result_columns(&command, plan.as_ref())?,
            command,
            plan,
            parameters,
            promised: None,
            holding: None,
            database: self.database.clone(),
            search_path: self.settings.current.query.search_path.clone(),
        })
    }

    pub(super) async fn plan(&mut self, text: &str, declared: &[Option<Type>]) -> Result<Plan> {
        if let Some(inquiry) = Inquiry::recognise(text, declared, &self.database.objects)? {
            return Ok(Plan::Inquiry(Arc::new(inquiry)));
        }
        let values = &self.settings.current;
        let declared: Vec<_> = declared
            .iter()
            .map(|declared| declared.and_then(|known| known.arrow(&values.query.time_zone)))
            .collect();
        let facts = Facts::new(&self.account, values, self.transaction.as_ref());
        self.interrupt
            .guard(pin!(self.database.queries.prepare(text, &declared, facts.session())))
            .await
            .map(Plan::Data)
    }

    fn result_columns(&mut self, command: &Command, plan: Option<&Plan>) -> Result<Option<Columns>> {
        Ok(match (command, plan) {
            (Command::Query, Some(Plan::Data(prepared))) => {
                prepared.columns().map(|schema| self.describe(schema)).transpose()?
            }
            (Command::Query, Some(Plan::Inquiry(inquiry))) => Some(inquiry.columns().collect()),
            (Command::Show(name), _) => Some(show_columns(name.as_deref())),
            (Command::Execute { name, .. }, _) => {
                self.statements.get(name).and_then(|statement| statement.columns.clone())
            }
            (Command::Fetch { cursor, discarded: false, .. }, _) => {
                self.portals.get(cursor).and_then(|portal| portal.columns.clone())
            }
            _ => None,
        })
    }

    pub(super) fn describe(&mut self, schema: &SchemaRef) -> Result<Columns> {
        if let Some((_, columns)) = self.described.iter().find(|(known, _)| Arc::ptr_eq(known, schema)) {
            return Ok(columns.clone());
        }
        if schema.fields().len() > MAX_RESULT_COLUMNS {
            let message = format!("a result may have up to {MAX_RESULT_COLUMNS} columns");
            return Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, message));
        }
        let columns: Columns =
            schema.fields().iter().map(|field| column(field, &self.database.objects)).collect();
        self.described.truncate(DESCRIPTIONS - 1);
        self.described.insert(0, (schema.clone(), columns.clone()));
        Ok(columns)
    }
}

/// The types that the parameters' uses give them.
pub(super) fn parameter_types(plan: Option<&Plan>) -> Vec<Type> {
    match plan {
        Some(Plan::Data(prepared)) => {
            prepared.parameters().iter().map(|arrow| Type::of_arrow(arrow, Type::TEXT)).collect()
        }
        Some(Plan::Inquiry(inquiry)) => inquiry.parameters.clone(),
        None => Vec::new(),
    }
}
