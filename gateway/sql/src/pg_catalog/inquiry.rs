//! Tells a query on the catalog from one on tables, and runs it.

use std::ops::ControlFlow;
use std::sync::LazyLock;

use datafusion::arrow::array::RecordBatch;
use datafusion::sql::sqlparser::ast::{Query, Statement, visit_relations};

use super::cast::cast;
use super::context::{Context, Host};
use super::evaluator::{Binder, INQUIRIES, Machine, Plan};
use super::objects::{Objects, Relation};
use super::{functions, messages, output, relations};
use crate::error::{Error, Result, SqlState};
use crate::query::syntax::{parse, parts};
use crate::syntax::lexer::{Kind, Lexer, Token};
use crate::types::column::Column;
use crate::types::oid::Type;

const SCHEMAS: [&str; 2] = ["pg_catalog", "information_schema"];

static SYSTEM: LazyLock<Result<Vec<Relation>>> =
    LazyLock::new(|| relations::describe(|source| Ok(Binder::default().relation(source)?.columns)));

/// A query on the catalog or the session, ready to run.
pub(crate) struct Inquiry {
    plan: Plan,
    slots: usize,
    pub(crate) parameters: Vec<Type>,
}

impl Inquiry {
    /// The statement as an inquiry, or `None` if it is for the planner.
    pub(crate) fn recognise(
        text: &str,
        declared: &[Option<Type>],
        objects: &Objects,
    ) -> Result<Option<Self>> {
        if !Lexer::new(text).map_while(Result::ok).any(|token| suggests_catalog(&token)) {
            return Ok(None);
        }
        let Ok(Statement::Query(query)) = parse(text) else { return Ok(None) };
        let (reads_catalog, reads_tables) = sources(&query, objects)?;
        let enters_message = messages::are_entered(text, &query, reads_tables)?;
        if reads_tables && !reads_catalog {
            return Ok(None);
        }
        match Self::bind(&query, declared) {
            Err(_) if !reads_catalog && !enters_message => Ok(None),
            Err(error) if reads_tables && error.state == SqlState::UNDEFINED_TABLE => {
                Err(Error::unsupported("a query on both the catalog and tables")
                    .with_hint("Send two queries."))
            }
            bound => bound.map(Some),
        }
    }

    fn bind(query: &Query, declared: &[Option<Type>]) -> Result<Self> {
        let mut binder = Binder::default();
        binder.parameters =
            declared.iter().map(|declared| declared.filter(|known| output::is_native(*known))).collect();
        let plan = binder.query(query)?;
        let parameters = binder.parameters.iter().map(|inferred| inferred.unwrap_or(Type::TEXT)).collect();
        Ok(Self { plan, slots: binder.slots, parameters })
    }

    pub(crate) fn columns(&self) -> impl Iterator<Item = Column> {
        self.plan
            .columns
            .iter()
            .map(|(name, data_type)| Column::computed(name, output::presented(*data_type)))
    }

    /// The whole result. It blocks, but ends soon after a cancellation.
    pub(crate) fn run(
        &self,
        objects: &Objects,
        host: &mut dyn Host,
        arguments: &[Option<String>],
    ) -> Result<RecordBatch> {
        let system = SYSTEM.as_deref().map_err(Error::clone)?;
        let mut machine = Machine::new(Context { objects, system, host }, self.slots);
        for (argument, data_type) in arguments.iter().zip(&self.parameters) {
            let value = cast(&machine.context, argument.as_ref().into(), Type::UNKNOWN, *data_type)?;
            machine.parameters.push(value);
        }
        let rows = self.plan.rows(&mut machine)?;
        output::batch(&machine.context, &self.plan.columns, &rows)
    }
}

/// A quick test that spares most statements a second parse.
fn suggests_catalog(token: &Token<'_>) -> bool {
    const WORDS: &[&str] =
        &["information_schema", "regclass", "regtype", "regproc", "regnamespace", "oid", "version", "user"];
    let word = token.text.trim_matches('"');
    matches!(token.kind, Kind::Word | Kind::Name)
        && (word.get(..3).is_some_and(|start| start.eq_ignore_ascii_case("pg_") && !token.is("pg_typeof"))
            || WORDS.iter().any(|known| word.eq_ignore_ascii_case(known))
            || (word.contains('_') && functions::is_inquiry(word)))
}

/// Whether a query names any relation of the catalog, and whether any of the database.
fn sources(query: &Query, objects: &Objects) -> Result<(bool, bool)> {
    let mut names = Vec::new();
    let _ = visit_relations(query, |name| {
        names.push(parts(name));
        ControlFlow::<()>::Continue(())
    });
    let (mut catalog, mut tables) = (false, false);
    for name in names {
        let Some((last, qualifiers)) = name.split_last() else { continue };
        let qualified = qualifiers.last().is_some_and(|schema| SCHEMAS.contains(&schema.as_str()));
        if qualified || INQUIRIES.contains(&last.as_str()) || relations::find(&name)?.is_some() {
            catalog = true;
        } else {
            tables |= objects.relations.iter().any(|relation| relation.name == *last);
        }
    }
    Ok((catalog, tables))
}
