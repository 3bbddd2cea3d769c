//! What must hold across a whole system definition.

use std::collections::BTreeMap;

use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;
use crate::system::SystemDefinition;

pub(crate) fn check(
    system: &SystemDefinition,
    has_psb: impl Fn(Name) -> bool,
    diagnostics: &mut Diagnostics,
) {
    // A site's definition lists all its programs, and they may be brought over a few at a time.
    for program in system.programs.values().filter(|program| !has_psb(program.name)) {
        let message =
            format!("PSB {} is not defined, so its transactions will wait in their queues", program.name);
        diagnostics.push(Diagnostic::warning(message).at(&program.span));
    }
    let by_remote: BTreeMap<_, _> = system.paths.values().map(|path| (path.remote, path)).collect();
    let by_local: BTreeMap<_, _> = system.paths.values().map(|path| (path.local, path)).collect();
    for transaction in system.transactions.values() {
        let code = transaction.code;
        if let Some(terminal) = system.terminals.get(&code) {
            let error = Diagnostic::error(format!("{code} names both a transaction and a logical terminal"));
            diagnostics.push(error.at(&transaction.span).and_at(&terminal.span, "the terminal"));
        }
        if let Some(remote) = transaction.remote.filter(|id| !by_remote.contains_key(id)) {
            diagnostics
                .push(Diagnostic::error(format!("no MSNAME leads to system {remote}")).at(&transaction.span));
        }
    }
    for path in system.paths.values() {
        if let Some(other) = by_local.get(&path.remote) {
            let error = Diagnostic::error(format!("system {} is both remote and local", path.remote));
            diagnostics.push(error.at(&path.span).and_at(&other.span, "local here"));
        }
    }
    let mut by_partner = BTreeMap::new();
    for link in system.links.values() {
        if let Some(other) = by_partner.insert(link.partner, link) {
            let error = Diagnostic::error(format!("two links have PARTNER={}", link.partner));
            diagnostics.push(error.at(&link.span).and_at(&other.span, "the other"));
        }
    }
    if system.terminals.get(&system.master).is_none_or(|master| master.remote.is_some()) {
        diagnostics.push(Diagnostic::error(format!(
            "the master terminal {} has no local NAME macro",
            system.master
        )));
    }
}
