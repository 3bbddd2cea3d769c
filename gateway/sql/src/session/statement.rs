//! Statements on their way to running: prepared, then bound to their arguments.

use std::sync::Arc;

use datafusion::common::ScalarValue;

use super::databases::Database;
use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::Inquiry;
use crate::query::{Bound, Prepared};
use crate::syntax::command::Command;
use crate::types::column::Column;
use crate::types::oid::Type;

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

impl Statement {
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
