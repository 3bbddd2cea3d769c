//! Which of the user's randomizers and suppression routines a database uses.

use espalier_definitions::{Dbd, Diagnostic, Name};

use crate::database::{Database, Exits};
use crate::error::Result;

/// Those that `dbd` names and that are installed. One that is `in_use` stays so while the database holds data.
pub(super) fn choose(
    exits: &Exits,
    dbd: &Dbd,
    (in_use, holds_data): (&[Name], bool),
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Name>> {
    let mut chosen = Vec::new();
    for (name, is_built_in) in Database::routines_named(dbd) {
        if holds_data && in_use.contains(&name) || exits.has(name)? {
            chosen.push(name);
        } else if !is_built_in {
            warnings.push(unknown(dbd, name));
        }
    }
    Ok(chosen)
}

fn unknown(dbd: &Dbd, name: Name) -> Diagnostic {
    let (span, effect) = match dbd.randomizer.as_ref().filter(|randomizer| randomizer.module == name) {
        Some(randomizer) => {
            (&randomizer.span, "the built-in randomizer takes its place, so root order will differ")
        }
        None => (&dbd.span, "it suppresses no index entries"),
    };
    let warning = Diagnostic::warning(format!("{} names the unknown module {name}: {effect}", dbd.name));
    warning.at(span).help(format!("{}, and define {} again", Exits::advice(name), dbd.name))
}
