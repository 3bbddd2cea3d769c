//! Which calls the processing options and the organisation allow, and with which SSAs.

use espalier_definitions::dbd::{MsdbKind, Organisation};

use super::criteria::{Criterion, Fault, Request};
use crate::call::function::Function;
use crate::ssa::{CommandCodes, PointerUse};
use crate::status::Status;
use crate::structure::{Node, Step, Structure};

pub(super) fn check(structure: &Structure, function: Function, request: &Request) -> Result<(), Fault> {
    let organisation = structure.dbd.organisation;
    let within_parent = matches!(function, Function::Gnp | Function::Ghnp);
    match (function, organisation) {
        _ if structure.options.load() && function != Function::Isrt => return Err(Status::NotAllowed.into()),
        (Function::Fld, Organisation::Dedb | Organisation::Msdb(_)) | (Function::Pos, Organisation::Dedb) => {
        }
        (Function::Fld | Function::Pos, _) => return Err(Status::BadFunction.into()),
        (_, Organisation::Msdb(_)) if within_parent => return Err(Status::NotAllowed.into()),
        _ => {}
    }
    for criterion in request.criteria() {
        let node = &structure.nodes[criterion.node];
        check_codes(organisation, node, criterion).map_err(|status| Fault::at(node, status))?;
    }
    match function {
        Function::Isrt => check_insert(structure, request),
        Function::Repl => check_change(structure, request, Node::can_replace, usize::MAX),
        Function::Dlet => check_change(structure, request, Node::can_delete, 1),
        _ => check_get(structure, request),
    }
}

fn check_codes(organisation: Organisation, node: &Node, criterion: &Criterion) -> Result<(), Status> {
    let codes = criterion.codes;
    let plain = codes == CommandCodes::NONE && criterion.predicate.test_count() <= 1;
    if matches!(organisation, Organisation::Msdb(_)) && !plain {
        return Err(Status::BadSsa);
    }
    if codes.uses_pointers() && (node.source.kind.definition().subset_pointers == 0 || codes.pointers_clash())
    {
        return Err(Status::BadSsa);
    }
    let is_sensitive = |(usage, number)| {
        let allows =
            |(own, updatable): &(u8, bool)| *own == number && (*updatable || usage == PointerUse::Retrieve);
        node.subset_pointers.iter().any(allows)
    };
    if codes.pointer_uses().all(is_sensitive) { Ok(()) } else { Err(Status::NotAllowed) }
}

fn check_get(structure: &Structure, request: &Request) -> Result<(), Fault> {
    let criteria = request.criteria();
    if criteria.is_empty() && !structure.nodes.iter().any(|node| node.options.get()) {
        return Err(Status::NotAllowed.into());
    }
    for criterion in criteria {
        let (node, on_path) = (&structure.nodes[criterion.node], criterion.has(CommandCodes::PATH));
        let returned = on_path || node.depth + 1 == criteria.len();
        if returned && !(node.options.get() || node.options.key_only())
            || on_path && !has_path_calls(structure, node)
        {
            return Err(Fault::at(node, Status::NotAllowed));
        }
    }
    Ok(())
}

fn check_insert(structure: &Structure, request: &Request) -> Result<(), Fault> {
    if request.criteria().is_empty() {
        return Err(Status::SsaMissing.into());
    }
    for criterion in &request.criteria()[request.parent_depth()..] {
        let node = &structure.nodes[criterion.node];
        let needs_path_option = request.codes.has(CommandCodes::PATH) && node.is_field_sensitive();
        if !criterion.given {
            return Err(Status::Hierarchy.into());
        } else if criterion.predicate.is_qualified() || criterion.has(CommandCodes::CONCATENATED_KEY) {
            return Err(Status::BadSsa.into());
        } else if !node.can_insert() || needs_path_option && !has_path_calls(structure, node) {
            return Err(Fault::at(node, Status::NotAllowed));
        }
    }
    Ok(())
}

/// REPL and DLET take only unqualified SSAs. Which segments they change is known once the hold is.
fn check_change(
    structure: &Structure,
    request: &Request,
    can: fn(&Node) -> bool,
    most_ssas: usize,
) -> Result<(), Fault> {
    let criteria = request.criteria();
    let ssas = criteria.iter().filter(|criterion| criterion.given).count();
    if !structure.nodes.iter().any(can) {
        Err(Status::NotAllowed.into())
    } else if ssas > most_ssas || criteria.iter().any(|criterion| criterion.predicate.is_qualified()) {
        Err(Status::BadSsa.into())
    } else {
        Ok(())
    }
}

fn has_path_calls(structure: &Structure, node: &Node) -> bool {
    node.options.path() || structure.dbd.organisation == Organisation::Dedb
}

impl Node {
    fn organisation(&self) -> Organisation {
        self.source.kind.database.dbd().organisation
    }

    /// An index's target and the ancestors that hang below it are not in their own chains.
    fn is_in_own_chain(&self) -> bool {
        !matches!(self.step, Step::Indexed | Step::Parent(_))
    }

    /// Whether its stored occurrences can change at all once they are there.
    fn is_changeable(&self) -> bool {
        let on_tape = matches!(self.organisation(), Organisation::Hsam | Organisation::Shsam);
        !on_tape && !self.source.kind.definition().sequential && !self.source.kind.database.is_primary_index()
    }

    fn has_fixed_population(&self) -> bool {
        matches!(self.organisation(), Organisation::Msdb(kind) if kind != MsdbKind::Dynamic)
    }

    fn can_insert(&self) -> bool {
        let allowed = match self.organisation() {
            Organisation::Index | Organisation::Psindex => false,
            _ if self.options.load() => !self.is_virtual(),
            Organisation::Hsam | Organisation::Shsam => false,
            _ => self.options.insert() && !self.has_fixed_population(),
        };
        allowed && self.is_in_own_chain()
    }

    pub(in crate::call) fn can_replace(&self) -> bool {
        self.options.replace() && self.is_changeable()
    }

    pub(in crate::call) fn can_delete(&self) -> bool {
        self.options.delete()
            && self.is_changeable()
            && self.is_in_own_chain()
            && !self.has_fixed_population()
    }
}
