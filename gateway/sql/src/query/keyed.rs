//! The key path: statements that are qualified by keys, compiled once and run as DL/I calls.
//!
//! It takes a subset of SQL for which it gives exactly what the general road would. A statement outside that
//! subset does not [`compile`]. One whose values turn out to be unusual declines to [`run`], before it has
//! changed anything.

mod compile;
mod formula;
mod run;
pub(super) mod shape;

use std::sync::Arc;

use espalier_engine::Operator;
use espalier_mapping::Table;

use super::scan::columns::Columns;
use formula::Formula;

/// A compiled statement.
pub(super) struct Keyed {
    table: Arc<Table>,
    /// The conditions, all of which must hold. Those that fix the primary key come first, in its order.
    terms: Vec<(usize, Operator, Formula)>,
    action: Action,
    /// The select list, or RETURNING.
    result: Option<Columns>,
}

enum Action {
    /// The rows of one record, or of the whole table.
    Select { limit: Option<Formula> },
    /// With ON CONFLICT DO NOTHING, `skips` says whether that covers unique indexes too.
    Insert { rows: Vec<Vec<(usize, Formula)>>, skips: Option<bool> },
    /// One row, by its whole key.
    Hold(Held),
}

enum Held {
    Lock,
    Update(Vec<(usize, Formula)>),
    Delete,
}
