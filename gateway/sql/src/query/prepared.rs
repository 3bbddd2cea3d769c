//! A statement that has been parsed, and one that has its parameters.

use std::sync::{Arc, OnceLock};

use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::ScalarValue;

use super::describe::Description;
use super::keyed::Keyed;
use super::statement::{Statement, Verb};
use super::tables::{SearchPath, Tables};
use super::text;
use crate::error::{Error, Result, SqlState};
use crate::syntax::script;

/// A statement that can be run any number of times.
pub(crate) struct Prepared {
    pub(super) statement: Statement,
    description: Description,
    compiled: OnceLock<Compiled>,
    /// About how much memory it takes.
    pub(crate) bytes: usize,
}

/// The statement as DL/I calls, if it has that form, and what its names meant then.
struct Compiled {
    tables: Arc<Tables>,
    search_path: SearchPath,
    keyed: Option<Arc<Keyed>>,
}

impl Prepared {
    pub(super) fn new(sql: &str, statement: Statement, description: Description) -> Arc<Self> {
        Arc::new(Self { statement, description, compiled: OnceLock::new(), bytes: script::parsed_bytes(sql) })
    }

    /// The type of each parameter. A `numeric` may have any scale.
    pub(crate) fn parameters(&self) -> &[DataType] {
        &self.description.parameters
    }

    /// The columns of its result, if it returns rows.
    pub(crate) fn columns(&self) -> Option<&SchemaRef> {
        self.description.columns.as_ref()
    }

    /// What kind of statement it is.
    pub(crate) fn verb(&self) -> Verb {
        self.statement.verb()
    }

    /// Whether running it may change or lock anything.
    pub(crate) fn writes(&self) -> bool {
        self.statement.writes()
    }

    /// Gives it its parameters. Text is read as the parameter's type.
    pub(crate) fn bind(self: &Arc<Self>, values: Vec<ScalarValue>) -> Result<Bound> {
        let types = self.parameters();
        if values.len() != types.len() {
            let message = format!(
                "{} parameters were supplied, but the statement requires {}",
                values.len(),
                types.len()
            );
            return Err(Error::new(SqlState::PROTOCOL_VIOLATION, message));
        }
        let typed = values.into_iter().zip(types).map(|(value, data_type)| match value {
            _ if value.is_null() => Ok(Some(ScalarValue::try_from(data_type)?)),
            ScalarValue::Utf8(Some(text)) if *data_type != DataType::Utf8 => {
                text::parse(&text, data_type).map(Some)
            }
            other => Ok(Some(other)),
        });
        Ok(Bound { prepared: Arc::clone(self), parameters: typed.collect::<Result<_>>()? })
    }

    /// The statement as DL/I calls, if it is qualified by keys.
    pub(super) fn keyed(&self, tables: &Arc<Tables>, search_path: &SearchPath) -> Option<Arc<Keyed>> {
        let compile = || Keyed::compile(&self.statement, tables, search_path).map(Arc::new);
        let first = self.compiled.get_or_init(|| Compiled {
            tables: Arc::clone(tables),
            search_path: search_path.clone(),
            keyed: compile(),
        });
        if Arc::ptr_eq(&first.tables, tables) && first.search_path == *search_path {
            first.keyed.clone()
        } else {
            compile()
        }
    }
}

/// A statement with a value for each parameter.
#[derive(Clone)]
pub(crate) struct Bound {
    pub(super) prepared: Arc<Prepared>,
    pub(super) parameters: Vec<Option<ScalarValue>>,
}

impl Bound {
    /// About how much memory it takes, with its statement.
    pub(crate) fn bytes(&self) -> usize {
        self.prepared.bytes + self.parameters.iter().flatten().map(ScalarValue::size).sum::<usize>()
    }

    /// What kind of statement it is.
    pub(crate) fn verb(&self) -> Verb {
        self.prepared.verb()
    }

    /// Whether running it may change or lock anything.
    pub(crate) fn writes(&self) -> bool {
        self.prepared.writes()
    }
}
