//! The macros of terminals and links.

use std::collections::BTreeSet;

use super::{Generation, system_identifiers};
use crate::assembler::{Operands, Value};
use crate::diagnostic::Diagnostic;
use crate::name::Name;
use crate::system::{Link, LinkPath, LogicalTerminal, Node};

const MAX_LINKS: usize = 2_000;

/// What earlier macros pass on to later ones.
#[derive(Default)]
pub(super) struct Current {
    /// The output and input edit routines of the last TYPE or LINEGRP.
    edits: [Option<Name>; 2],
    lines: u16,
    /// The last line, and how many terminals it has so far.
    line: Option<(u16, u16)>,
    owner: Option<Owner>,
    /// Whether the last TERMINAL asks for output editing.
    edits_output: bool,
    physical_links: BTreeSet<Name>,
    /// How many MSLINK statements have come.
    links: usize,
    link: Option<Name>,
}

/// What the next NAME belongs to.
#[derive(Clone, Copy)]
enum Owner {
    Node(Name),
    Pool,
    System(u16),
}

/// Operands about the hardware and its protocols have no effect, and are too many to list.
pub(super) fn statement(
    generation: &mut Generation,
    operation: &str,
    label: Option<Name>,
    operands: &mut Operands,
) {
    let current = &mut generation.network;
    match operation {
        "TYPE" | "LINEGRP" => {
            let routine = |value: &Value, place| value.item(place).map(Value::name).transpose();
            let edits = operands.optional("EDIT", |value| Ok([routine(value, 0)?, routine(value, 1)?]));
            (current.edits, current.line, current.owner) = (edits.unwrap_or_default(), None, None);
        }
        "LINE" => {
            current.lines = current.lines.saturating_add(1);
            (current.line, current.owner) = (Some((current.lines, 0)), None);
        }
        "POOL" | "SUBPOOL" | "VTAMPOOL" => current.owner = Some(Owner::Pool),
        "TERMINAL" => terminal(generation, operands),
        "NAME" => name(generation, operands),
        "MASTTERM" => {
            let master = operands.positional().and_then(|master| operands.keep(master.name()));
            generation.system.master = master.unwrap_or(generation.system.master);
        }
        "MSPLINK" => current.physical_links.extend(labelled(label, operands)),
        "MSLINK" => mslink(generation, label, operands),
        _ => msname(generation, label, operands),
    }
    operands.ignore_rest();
}

fn labelled(label: Option<Name>, operands: &mut Operands) -> Option<Name> {
    if label.is_none() {
        operands.fault("this macro needs a label of 1 to 8 characters, as its name");
    }
    label
}

fn terminal(generation: &mut Generation, operands: &mut Operands) {
    let current = &mut generation.network;
    current.line = current.line.map(|(line, count)| (line, count.saturating_add(1)));
    let by_address = current.line.and_then(|(line, place)| Name::new(&format!("L{line}T{place}")).ok());
    let Some(name) = operands.optional("NAME", Value::name).or(by_address) else {
        return operands.fault("TERMINAL needs NAME=, or a LINE above it");
    };
    let wanted = |value: &Value, place| {
        Ok::<_, Diagnostic>(value.item(place).map(Value::yes_or_no).transpose()? == Some(true))
    };
    let [output, input] =
        operands.optional("EDIT", |value| Ok([wanted(value, 0)?, wanted(value, 1)?])).unwrap_or_default();
    if (output && current.edits[0].is_none()) || (input && current.edits[1].is_none()) {
        operands.fault("EDIT= asks for a routine that the TYPE or LINEGRP above does not name");
    }
    (current.owner, current.edits_output) = (Some(Owner::Node(name)), output);
    let node = Node { name, address: current.line, edit: current.edits[1].filter(|_| input) };
    generation.define("node", |system| &mut system.nodes, (name, node), operands);
}

/// `NAME A,B` or `NAME (A,MASTER)`.
fn name(generation: &mut Generation, operands: &mut Operands) {
    let current = &generation.network;
    let (node, remote) = match current.owner {
        Some(Owner::Node(node)) => (Some(node), None),
        Some(Owner::System(system)) => (None, Some(system)),
        Some(Owner::Pool) => (None, None),
        None => return operands.fault("NAME must follow a TERMINAL, a SUBPOOL or an MSNAME"),
    };
    let edit = current.edits[0].filter(|_| node.is_some() && current.edits_output);
    let values = operands.positionals();
    if values.is_empty() {
        operands.fault("NAME needs the name of a logical terminal");
    }
    for value in values {
        let Some(name) = operands.keep(value.first_of(2).and_then(Value::name)) else { continue };
        let role = value
            .item(1)
            .and_then(|role| operands.keep(role.word(&[("MASTER", true), ("SECONDARY", false)])));
        match role {
            Some(true) => generation.system.master = name,
            Some(false) => generation.system.secondary = Some(name),
            None => {}
        }
        let terminal = LogicalTerminal { name, node, remote, edit, span: value.span.clone() };
        generation.define("logical terminal", |system| &mut system.terminals, (name, terminal), operands);
    }
}

fn mslink(generation: &mut Generation, label: Option<Name>, operands: &mut Operands) {
    let (links, current) = (&generation.system.links, &mut generation.network);
    current.links += 1;
    let partner = operands.required("PARTNER", Value::name);
    let physical = operands.optional("MSPLINK", |value| {
        let known = value.name().ok().filter(|name| current.physical_links.contains(name));
        known.ok_or_else(|| value.fault(format!("{} is not the label of an earlier MSPLINK", value.text())))
    });
    current.link = label.or_else(|| Name::new(&format!("LINK{}", current.links)).ok());
    let (Some(name), Some(partner)) = (current.link, partner) else { return };
    if links.len() == MAX_LINKS && !links.contains_key(&name) {
        return operands.fault(format!("a system has at most {MAX_LINKS} links"));
    }
    let number = links.get(&name).map_or(links.len() as u16 + 1, |earlier| earlier.number);
    let link = Link { name, number, partner, physical, span: operands.span() };
    generation.define("link", |system| &mut system.links, (name, link), operands);
}

fn msname(generation: &mut Generation, label: Option<Name>, operands: &mut Operands) {
    let (name, identifiers) = (labelled(label, operands), operands.required("SYSID", system_identifiers));
    let Some(link) = generation.network.link else { return operands.fault("MSNAME must follow an MSLINK") };
    let (Some(name), Some((remote, local))) = (name, identifiers) else { return };
    generation.network.owner = Some(Owner::System(remote));
    let path = LinkPath { name, link, remote, local, span: operands.span() };
    generation.define("link path", |system| &mut system.paths, (name, path), operands);
}
