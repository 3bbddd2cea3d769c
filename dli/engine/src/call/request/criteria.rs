//! What a call asks of each level of its path.

use crate::call::function::Function;
use crate::database::Path;
use crate::ssa::predicate::{Connector, Predicate, Subject};
use crate::ssa::{CommandCodes, Operator};
use crate::status::Status;
use crate::structure::{Node, Step, Structure};

/// A compiled call: one criterion for each level from the root down to the last SSA.
#[derive(Default)]
pub(in crate::call) struct Request {
    /// Only the first `depth` count. The others keep their memory for later.
    criteria: Vec<Criterion>,
    depth: usize,
    /// The command codes of all levels together.
    pub(in crate::call) codes: CommandCodes,
    /// How many levels from the root are each named by a unique key and by nothing else.
    pub(in crate::call) keyed_depth: usize,
    pub(in crate::call) way: Way,
}

/// The short way that a call may have. None of them takes a command code.
#[derive(Clone, Copy, Default)]
pub(in crate::call) enum Way {
    #[default]
    None,
    /// A GN or GNP with unqualified SSAs.
    Adjacent,
    /// A GU with a unique key on every level.
    Keys,
    /// A GU of the root by its key in the PCB's processing sequence.
    Index,
}

/// What a call asks of one level.
#[derive(Default)]
pub(in crate::call) struct Criterion {
    pub(in crate::call) node: usize,
    /// Whether the call has an SSA for it.
    pub(in crate::call) given: bool,
    pub(in crate::call) codes: CommandCodes,
    /// Whether U or V holds it to its current occurrence.
    pub(in crate::call) stays: bool,
    pub(in crate::call) predicate: Predicate,
}

/// Why a call is refused before it starts.
#[derive(Clone, Copy, Debug)]
pub(in crate::call) struct Fault {
    pub(in crate::call) status: Status,
    /// The level of the SSA at fault.
    pub(in crate::call) level: Option<u8>,
}

impl Fault {
    pub(super) fn at(node: &Node, status: Status) -> Fault {
        Fault { status, level: Some(node.depth as u8 + 1) }
    }
}

impl From<Status> for Fault {
    fn from(status: Status) -> Fault {
        Fault { status, level: None }
    }
}

impl Criterion {
    #[inline]
    pub(in crate::call) fn has(&self, code: CommandCodes) -> bool {
        self.codes.has(code)
    }
}

impl Request {
    #[inline]
    pub(in crate::call) fn criteria(&self) -> &[Criterion] {
        &self.criteria[..self.depth]
    }

    /// How many levels an ISRT finds rather than inserts.
    pub(in crate::call) fn parent_depth(&self) -> usize {
        let path = self.criteria().iter().position(|criterion| criterion.has(CommandCodes::PATH));
        path.unwrap_or(self.depth.saturating_sub(1))
    }

    pub(super) fn clear(&mut self) {
        (self.depth, self.codes, self.keyed_depth) = (0, CommandCodes::NONE, 0);
    }

    #[inline]
    pub(super) fn predicate(&mut self, depth: usize) -> &mut Predicate {
        &mut self.criteria[depth].predicate
    }

    /// Adds the level of the next SSA, and any that it leaves out above it.
    pub(super) fn open(
        &mut self,
        structure: &Structure,
        node: &Node,
        codes: CommandCodes,
    ) -> Result<&mut Criterion, Status> {
        if self.criteria().last().is_some_and(|above| !structure.is_below(node.index, above.node)) {
            return Err(if structure.options.load() {
                Status::LoadOutOfHierarchy
            } else {
                Status::Hierarchy
            });
        }
        self.criteria.resize_with(self.criteria.len().max(node.path.len()), Criterion::default);
        for (criterion, level) in self.criteria.iter_mut().zip(&node.path).skip(self.depth) {
            criterion.predicate.clear();
            (criterion.node, criterion.given, criterion.codes) = (*level, false, CommandCodes::NONE);
        }
        (self.depth, self.codes) = (node.path.len(), self.codes | codes);
        let criterion = &mut self.criteria[node.depth];
        (criterion.given, criterion.codes) = (true, codes);
        Ok(criterion)
    }

    /// Qualifies every level so far by its part of a concatenated key.
    pub(super) fn spread_key(&mut self, structure: &Structure, mut key: &[u8]) -> Result<(), Status> {
        self.codes = self.codes | CommandCodes::CONCATENATED_KEY;
        for criterion in &mut self.criteria[..self.depth] {
            let own = key.split_off(..structure.nodes[criterion.node].key.bytes);
            let own = own.filter(|_| !criterion.predicate.is_qualified()).ok_or(Status::BadSsa)?;
            criterion.given = true;
            if !own.is_empty() {
                criterion.predicate.push(Connector::Or, Subject::Key { offset: 0 }, Operator::Eq, own);
            }
        }
        if key.is_empty() { Ok(()) } else { Err(Status::BadSsa) }
    }

    /// Works out what follows from all the SSAs together.
    pub(super) fn complete(&mut self, structure: &Structure, function: Function) -> Result<(), Status> {
        if self.depth == 0 && matches!(function, Function::Gu | Function::Ghu | Function::Fld) {
            self.open(structure, &structure.nodes[0], CommandCodes::NONE)?;
        }
        let mut held_from_below = false;
        for (above_target, criterion) in self.criteria[..self.depth].iter_mut().rev().enumerate() {
            held_from_below |= criterion.has(CommandCodes::STAY_ABOVE);
            // U and V yield to anything else that chooses an occurrence.
            let chosen = criterion.predicate.is_qualified()
                || criterion.has(CommandCodes::FIRST | CommandCodes::LAST)
                || criterion.codes.subset().is_some();
            criterion.stays =
                (held_from_below || criterion.has(CommandCodes::STAY)) && above_target > 0 && !chosen;
        }
        let is_keyed = |criterion: &&Criterion| {
            let node = &structure.nodes[criterion.node];
            let plain = node.is_physical && node.destination.is_none() && node.key.unique;
            let direct = !criterion.has(CommandCodes::SEQUENTIAL) && criterion.codes.subset().is_none();
            plain && direct && criterion.predicate.only_key(node.key.bytes).is_some()
        };
        self.keyed_depth = self.criteria().iter().take_while(is_keyed).count();
        self.way = self.short_way(structure, function);
        Ok(())
    }

    fn short_way(&self, structure: &Structure, function: Function) -> Way {
        let Some(target) = self.criteria().last().map(|target| &structure.nodes[target.node]) else {
            return Way::None;
        };
        // Under multiple positioning, only a new root leaves no position in another chain to keep.
        let keeps_positions =
            structure.multiple_positioning && (function != Function::Gu || target.depth > 0);
        let is_qualified = self.criteria().iter().any(|criterion| criterion.predicate.is_qualified());
        match function {
            _ if self.codes != CommandCodes::NONE || !target.options.get() || keeps_positions => Way::None,
            Function::Gn | Function::Gnp if !is_qualified => Way::Adjacent,
            Function::Gu if self.keyed_depth == self.depth => Way::Keys,
            Function::Gu if target.step == Step::Indexed && is_qualified => Way::Index,
            _ => Way::None,
        }
    }
}

/// The path of the segment that `criteria` name, each by a unique key. It is put together in the empty `buffer`,
/// unless it is just a root's key.
#[inline(always)]
pub(in crate::call) fn keyed_path<'a>(
    structure: &Structure,
    criteria: &'a [Criterion],
    buffer: &'a mut Path,
) -> crate::Result<&'a [u8]> {
    for criterion in criteria {
        let node = &structure.nodes[criterion.node];
        let (kind, key) =
            (&node.source.kind, criterion.predicate.only_key(node.key.bytes).unwrap_or_default());
        if criteria.len() == 1 && kind.database.root_path_is_key() {
            return Ok(key);
        }
        kind.database.push_key(buffer, kind.code, key)?;
    }
    Ok(buffer)
}
