//! The resources that a command's keywords name.

use std::collections::BTreeSet;

use espalier_definitions::Name;
use espalier_definitions::system::{Link, MAX_CLASS, Protected};

use super::syntax::{Clause, Command, Keyword, Parameter, fault};
use crate::error::Refusal;
use crate::settings::Resource;
use crate::state::State;

/// A resource, with the password that was entered after its name.
pub(super) type Selected<'c> = (Resource, Option<&'c str>);

/// Every resource that the command names. Keywords that name none are passed over. Beside TRAN, CLASS
/// names no class: it keeps to the transactions of those classes.
pub(super) fn resources<'c>(state: &State, command: &'c Command) -> Result<Vec<Selected<'c>>, Refusal> {
    let mut selected = Vec::new();
    for clause in &command.clauses {
        selected.extend(named_by(state, command, clause)?);
    }
    if let Some(clause) = command.clause(Keyword::Class).filter(|_| command.has(Keyword::Transaction)) {
        let classes = classes(state, clause)?;
        selected.retain(|(resource, _)| match resource {
            Resource::Transaction(code) => {
                classes.contains(&state.scheduling(&state.definition().transactions[code]).class)
            }
            other => !matches!(other, Resource::Class(_)),
        });
        if selected.is_empty() {
            return fault("NO SUCH TRANSACTION IS IN THAT CLASS");
        }
    }
    Ok(selected)
}

pub(super) fn named_by<'c>(
    state: &State,
    command: &Command,
    clause: &'c Clause,
) -> Result<Vec<Selected<'c>>, Refusal> {
    let definition = state.definition();
    let (kind, names): (fn(Name) -> Resource, _) = match clause.keyword {
        Keyword::Transaction => {
            (Resource::Transaction, clause.select(definition.transactions.keys().copied())?)
        }
        Keyword::Program => (Resource::Program, clause.select(definition.programs.keys().copied())?),
        Keyword::Database => (Resource::Database, clause.select(state.catalog.dbds().map(|dbd| dbd.name))?),
        Keyword::Terminal => (Resource::Terminal, clause.select(definition.terminals.keys().copied())?),
        Keyword::Node => (Resource::Node, clause.select(definition.nodes.keys().copied())?),
        Keyword::Path => (Resource::Path, clause.select(definition.paths.keys().copied())?),
        Keyword::Line => (Resource::Node, on_lines(state, clause, command.clause(Keyword::Pterm))?),
        Keyword::Link => (Resource::Link, links(state, clause)?),
        Keyword::Class => {
            let classes = classes(state, clause)?;
            return Ok(classes.into_iter().map(|class| (Resource::Class(class), None)).collect());
        }
        _ => return Ok(Vec::new()),
    };
    Ok(names.into_iter().map(|(name, password)| (kind(name), password)).collect())
}

/// `LINE 2`, or `LINE 2 PTERM 1`.
fn on_lines<'c>(
    state: &State,
    lines: &Clause,
    places: Option<&Clause>,
) -> Result<Vec<(Name, Option<&'c str>)>, Refusal> {
    let is_named = |(line, place): (u16, u16)| {
        lines.has_number(line) && places.is_none_or(|places| places.has_number(place))
    };
    let nodes = state.definition().nodes.values().filter(|node| node.address.is_some_and(is_named));
    let found: Vec<_> = nodes.map(|node| (node.name, None)).collect();
    if found.is_empty() { fault("NO TERMINAL IS DEFINED AT THAT LINE AND PTERM") } else { Ok(found) }
}

/// A link is known by its name or its number.
fn links<'c>(state: &State, clause: &Clause) -> Result<Vec<(Name, Option<&'c str>)>, Refusal> {
    let links = state.definition().links.values();
    let names =
        |own: &Parameter, link: &Link| own.matches(link.name.as_str()) || own.word.parse() == Ok(link.number);
    let is_unknown = |own: &&Parameter| own.word != "ALL" && !links.clone().any(|link| names(own, link));
    match clause.parameters.iter().find(is_unknown) {
        _ if clause.parameters.is_empty() => fault("LINK NEEDS A NAME, A NUMBER, OR ALL"),
        Some(unknown) => fault(format!("LINK {} IS NOT DEFINED", unknown.word)),
        None => {
            let named = links.filter(|link| clause.parameters.iter().any(|own| names(own, link)));
            Ok(named.map(|link| (link.name, None)).collect())
        }
    }
}

pub(super) fn classes(state: &State, clause: &Clause) -> Result<Vec<u16>, Refusal> {
    if clause.parameters.is_empty() {
        return fault("CLASS NEEDS A NUMBER, OR ALL");
    }
    if clause.parameters.iter().any(|parameter| parameter.word == "ALL") {
        let in_use = state.definition().transactions.values().map(|known| state.scheduling(known).class);
        return Ok(BTreeSet::from_iter(in_use).into_iter().collect());
    }
    clause.parameters.iter().map(|parameter| Ok(parameter.number(1..=MAX_CLASS.into())? as u16)).collect()
}

/// The regions that a REGION keyword names by their numbers.
pub(super) fn regions(state: &State, clause: &Clause) -> Result<Vec<u32>, Refusal> {
    let found: Vec<u32> = state.regions.keys().copied().filter(|id| clause.has_number(*id)).collect();
    if found.is_empty() { fault("NO SUCH REGION IS RUNNING; SEE /DISPLAY ACTIVE") } else { Ok(found) }
}

/// What security maintenance calls the resource, if it can protect it.
pub(super) fn protected(resource: Resource) -> Option<Protected> {
    match resource {
        Resource::Transaction(name) => Some(Protected::Transaction(name)),
        Resource::Program(name) => Some(Protected::Program(name)),
        Resource::Database(name) => Some(Protected::Database(name)),
        Resource::Terminal(name) => Some(Protected::Terminal(name)),
        Resource::Node(name) => Some(Protected::Node(name)),
        Resource::Class(_) | Resource::Path(_) | Resource::Link(_) => None,
    }
}
