//! Statements on their way to running: prepared, then bound to their arguments.

use std::sync::Arc;

use datafusion::common::ScalarValue;

use super::databases::Database;
use super::holdings::Holding;
use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::Inquiry;
use crate::query::{Bound, Prepared};
use crate::syntax::command::Command;
use crate::syntax::script;
use crate::types::column::Column;
use crate::types::oid::Type;

/// About what the descriptions of a parameter and of a column take.
const PARAMETER_BYTES: usize = 64;
const COLUMN_BYTES: usize = 512;

pub(crate) type Columns = Arc<[Column]>;

/// The value of each parameter as text, `None` for NULL.
pub(super) type Arguments = Vec<Option<String>>;

pub(crate) struct Statement {
    pub(super) text: String,
    pub(super) command: Command,
    pub(super) plan: Option<Plan>,
    pub(crate) parameters: Vec<Type>,
    /// The columns of the result, if the statement has one.
    pub(crate) columns: Option<Columns>,
    /// The other columns that it had when it was described, before the definitions changed.
    pub(super) promised: Option<Columns>,
    /// What its names were resolved in. It is prepared again once either differs.
    pub(super) database: Arc<Database>,
    pub(super) search_path: Option<Arc<[String]>>,
    /// Its memory, if it has a name.
    pub(super) holding: Option<Arc<Holding>>,
}

/// A prepared query.
pub(super) enum Plan {
    Data(Arc<Prepared>),
    Inquiry(Arc<Inquiry>),
}

/// A query with its arguments.
pub(super) enum Runnable {
    Data(Bound),
    Inquiry(Arc<Inquiry>, Arguments),
}

impl Plan {
    pub(super) fn bind(&self, arguments: Arguments) -> Result<Runnable> {
        Ok(match self {
            Self::Data(prepared) => {
                Runnable::Data(prepared.bind(arguments.into_iter().map(ScalarValue::Utf8).collect())?)
            }
            Self::Inquiry(inquiry) => Runnable::Inquiry(inquiry.clone(), arguments),
        })
    }
}

impl Runnable {
    /// About how much memory it takes.
    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Data(bound) => bound.bytes(),
            Self::Inquiry(_, arguments) => {
                size_of_val(&arguments[..]) + arguments.iter().flatten().map(String::len).sum::<usize>()
            }
        }
    }
}

impl Statement {
    /// About how much memory it takes.
    pub(super) fn bytes(&self) -> usize {
        let parsed = match &self.plan {
            Some(Plan::Data(prepared)) => prepared.bytes + self.text.len(),
            _ => script::parsed_bytes(&self.text),
        };
        let columns = self.columns.iter().flat_map(|columns| columns.iter());
        parsed
            + self.parameters.len() * PARAMETER_BYTES
            + columns.map(|column| COLUMN_BYTES + column.name.len()).sum::<usize>()
    }

    pub(super) fn bind(&self, arguments: Arguments) -> Result<Option<Runnable>> {
        self.expect_arguments(arguments.len())?;
        self.plan.as_ref().map(|plan| plan.bind(arguments)).transpose()
    }

    pub(crate) fn expect_arguments(&self, count: usize) -> Result<()> {
        if count == self.parameters.len() {
            return Ok(());
        }
        let message = format!(
            "{count} parameters are supplied, but the prepared statement requires {}",
            self.parameters.len()
        );
        Err(Error::new(SqlState::PROTOCOL_VIOLATION, message))
    }
}
