//! Finds the stored segments behind each SENSEG, and the step that leads to them.

use std::sync::Arc;

use espalier_definitions::dbd::{Logical, Pairing, Segment};
use espalier_definitions::psb::{DatabasePcb, SensitiveSegment};
use espalier_definitions::{Dbd, Name};

use super::node::{Key, Node, Order, Part, SearchIndex, SensitiveField, Side, Step};
use super::segment_type::SegmentType;
use crate::database::{Database, Databases};
use crate::error::{Error, Result};

/// The PCB's DBD, its nodes, and the databases that their slots count.
type Resolved = (Arc<Dbd>, Vec<Node>, Vec<Arc<Database>>);

pub(super) fn resolve(databases: &Databases, pcb: &DatabasePcb) -> Result<Resolved> {
    let dbd = databases.catalog().dbd(pcb.dbd).ok_or(Error::Redefined { database: pcb.dbd })?;
    let mut resolver = Resolver { databases, pcb, dbd, nodes: Vec::new(), slots: Vec::new() };
    for sensitive in &pcb.segments {
        let node = resolver.node(sensitive)?;
        if let Some(parent) = node.parent {
            resolver.nodes[parent].children.push(node.index);
        }
        resolver.nodes.push(node);
    }
    if resolver.nodes.is_empty() {
        return Err(Error::Refused(format!("a PCB on {} has no sensitive segment", pcb.dbd)));
    }
    Ok((Arc::clone(dbd), resolver.nodes, resolver.slots))
}

struct Resolver<'a> {
    databases: &'a Databases,
    pcb: &'a DatabasePcb,
    dbd: &'a Arc<Dbd>,
    nodes: Vec<Node>,
    slots: Vec<Arc<Database>>,
}

impl Resolver<'_> {
    fn node(&mut self, sensitive: &SensitiveSegment) -> Result<Node> {
        let (dbd, index) = (self.dbd, self.nodes.len());
        // A PSB that was made for an earlier catalog may no longer fit its DBD.
        let stale = || Error::Redefined { database: dbd.name };
        let segment =
            dbd.segments.get(sensitive.code.index()).filter(|segment| segment.name == sensitive.name);
        let segment = segment.ok_or_else(stale)?;
        let (source, destination) = self.parts(segment)?;
        let sequence = self.pcb.processing_sequence.filter(|_| index == 0);
        let indexes = self.indexes(&source.kind, sequence.iter().chain(&sensitive.indices));
        let parent = sensitive.parent.map(|parent| self.nodes.get(parent).ok_or_else(stale)).transpose()?;
        let step = match parent {
            Some(parent) => self.step(parent, &source)?,
            None if indexes
                .first()
                .is_some_and(|first| Some(self.slots[first.slot].dbd().name) == sequence) =>
            {
                Some(Step::Indexed)
            }
            None => source.kind.parent().is_none().then_some(Step::Root),
        };
        let step = step.ok_or_else(|| unreachable_segment(dbd, segment))?;
        let inverts_logically =
            |parent: &Node| parent.by_logical_path || step == Step::Parent(Side::Destination);
        Ok(Node {
            index,
            name: sensitive.name,
            parent: sensitive.parent,
            depth: parent.map_or(0, |parent| parent.depth + 1),
            path: parent.into_iter().flat_map(|parent| parent.path.iter().copied()).chain([index]).collect(),
            children: Vec::new(),
            options: sensitive.options,
            key: self.key(step, &source, &indexes),
            key_offset: parent.map_or(0, |parent| parent.key_offset + parent.key.bytes),
            is_physical: match step {
                Step::Child(Side::Source) => parent.is_some_and(|parent| parent.is_physical),
                other => other == Step::Root,
            },
            by_logical_path: match step {
                Step::Parent(_) => parent.is_some_and(inverts_logically),
                other => matches!(other, Step::LogicalChild(_)),
            },
            subset_pointers: sensitive.subset_pointers.clone(),
            fields: sensitive_fields(segment, sensitive).ok_or_else(stale)?,
            defined: (Arc::clone(dbd), segment.code),
            step,
            source,
            destination,
            indexes,
        })
    }

    fn parts(&mut self, segment: &Segment) -> Result<(Part, Option<Part>)> {
        let Logical::View { source, destination } = segment.logical else {
            let face =
                SegmentType { database: Arc::clone(self.databases.get(self.dbd.name)?), code: segment.code };
            return Ok((self.part(face, true, 0)?, None));
        };
        let source = self.part(SegmentType::named(self.databases, source.segment)?, source.data, 0)?;
        // A logical child in a logical database always leads to its destination parent, named or not.
        let leads_to = match source.kind.relationship() {
            Some(_) if source.face != source.kind => source.kind.parent(),
            Some((logical_parent, _)) => Some(SegmentType::named(self.databases, logical_parent)?),
            None => None,
        };
        let (shown, offset) =
            (destination.is_some_and(|part| part.data), source.face.definition().length.max());
        let destination = leads_to.map(|face| self.part(face, shown, offset)).transpose()?;
        Ok((source, destination))
    }

    fn part(&mut self, face: SegmentType, shown: bool, offset: usize) -> Result<Part> {
        let kind = match face.definition().logical {
            Logical::VirtualChild { real, .. } => SegmentType::named(self.databases, real)?,
            _ => face.clone(),
        };
        Ok(Part { slot: self.slot(&kind.database), kind, face, shown, offset })
    }

    fn slot(&mut self, database: &Arc<Database>) -> usize {
        self.slots.iter().position(|known| Arc::ptr_eq(known, database)).unwrap_or_else(|| {
            self.slots.push(Arc::clone(database));
            self.slots.len() - 1
        })
    }

    fn step(&self, parent: &Node, source: &Part) -> Result<Option<Step>> {
        let mut sides = Vec::new();
        sides.extend(parent.destination.iter().map(|part| (Side::Destination, part.kind.clone())));
        sides.push((Side::Source, parent.source.kind.clone()));
        if let Some((_, Pairing::Physical(pair))) = parent.source.kind.relationship() {
            sides.push((Side::Pair, SegmentType::named(self.databases, pair)?));
        }
        let owner = source.face.parent();
        if let Some((side, _)) = sides.iter().find(|(_, kind)| Some(kind) == owner.as_ref()) {
            let is_virtual = source.face != source.kind;
            return Ok(Some(if is_virtual { Step::LogicalChild(*side) } else { Step::Child(*side) }));
        }
        let below = sides.iter().find(|(_, kind)| kind.parent().as_ref() == Some(&source.kind));
        Ok(below.map(|(side, _)| Step::Parent(*side)))
    }

    /// The secondary indexes among `names` that have `target` as their target.
    fn indexes<'n>(
        &mut self,
        target: &SegmentType,
        names: impl Iterator<Item = &'n Name>,
    ) -> Vec<SearchIndex> {
        let resolve = |name: &Name| {
            let definition = target.definition().indexes.iter().find(|index| index.dbd == *name)?;
            let stored = target.database.indexes();
            let place = stored.iter().position(|index| index.database().dbd().name == *name)?;
            let start = usize::from(definition.constant.is_some());
            Some(SearchIndex {
                name: definition.name,
                place,
                slot: self.slot(stored[place].database()),
                source: definition.source,
                constant: definition.constant,
                search: start..start + definition.search_bytes(),
                key_bytes: definition.key_bytes(),
            })
        };
        names.filter_map(resolve).collect()
    }

    fn key(&self, step: Step, source: &Part, indexes: &[SearchIndex]) -> Key {
        let (database, code) = (&source.kind.database, source.kind.code);
        let (bytes, unique) = match (step, indexes.first()) {
            (Step::Indexed, Some(index)) => {
                let tied = self.slots[index.slot].is_tied(espalier_definitions::SegmentCode::ROOT);
                (index.search.len(), !tied && index.search.end == index.key_bytes)
            }
            (Step::LogicalChild(_), _) => {
                (source.face.definition().key_bytes(), source.face.definition().has_unique_key())
            }
            _ => (database.key_bytes(code), !database.is_tied(code)),
        };
        let order = match step {
            _ if bytes == 0 => Order::None,
            Step::Parent(_) => Order::None,
            Step::Root if !database.roots_in_key_order() => Order::Randomized,
            _ => Order::Ascending,
        };
        Key { bytes, unique, order }
    }
}

fn sensitive_fields(segment: &Segment, sensitive: &SensitiveSegment) -> Option<Vec<SensitiveField>> {
    let resolve = |seen: &espalier_definitions::psb::SensitiveField| {
        let field = segment.fields.get(seen.field)?;
        Some(SensitiveField {
            in_image: field.range(),
            in_area: seen.offset..seen.offset + field.length,
            field_type: field.field_type,
            replace: seen.replace,
        })
    };
    sensitive.fields.iter().map(resolve).collect()
}

fn unreachable_segment(dbd: &Dbd, segment: &Segment) -> Error {
    Error::Refused(format!(
        "no physical or logical path leads to segment {} of {} from its parent in the PCB; check its PARENT and SOURCE",
        segment.name, dbd.name
    ))
}
