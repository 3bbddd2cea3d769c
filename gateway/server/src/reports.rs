//! What a system tells of itself: the views of the schema `sys`, which `espalier report` prints too.

mod estimate;
mod history;
mod live;
mod messages;
mod row;

use espalier_engine::System;
use espalier_sql::SystemView;

use crate::queues::Queues;

/// Every view.
pub(crate) fn views(system: &System, queues: &Queues) -> Vec<SystemView> {
    let views = [
        live::calls,
        live::commits,
        live::copies,
        live::deadlocks,
        live::locks,
        live::pool,
        live::space,
        estimate::estimate,
        history::log,
        history::updates,
    ];
    views.into_iter().map(|view| view(system.clone())).chain(messages::views(queues)).collect()
}
