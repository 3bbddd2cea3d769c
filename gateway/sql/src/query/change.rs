//! Statements that change or lock rows.
//!
//! DataFusion's own DML loses parts of a WHERE clause, so none of it is used. A statement becomes [`queries`]
//! over a frozen view, which cannot see the statement's own changes, and each row of theirs becomes [`calls`].

pub(super) mod calls;
pub(super) mod conflict;
mod detached;
pub(super) mod insert;
pub(super) mod lock;
pub(super) mod queries;
mod returning;
pub(super) mod update;

use super::context::Context;
use super::outcome::{Outcome, Rows};
use super::statement::Verb;

/// A statement that has been carried out, with the context that knows how.
pub(super) struct Done<'a> {
    pub context: Context<'a>,
    pub changed: Option<u64>,
    pub rows: Option<Rows>,
}

impl Done<'_> {
    pub(super) fn into_outcome(self, verb: Verb) -> Outcome {
        Outcome {
            verb,
            changed: self.changed,
            rows: self.rows,
            warnings: self.context.reading.warnings.clone(),
        }
    }
}
