//! The insert rules.

use espalier_definitions::dbd::{Organisation, Pairing, Placement, Rule};

use crate::call::work::{Halt, Work};
use crate::database::{Databases, Deleted, NewSegment, Outcome, Path, Place};
use crate::error::Result;
use crate::status::Status;
use crate::structure::{Node, Parts, SegmentType, with_parent_key};

/// A new occurrence of a node.
pub(in crate::call) struct Insertion<'a> {
    pub(in crate::call) node: &'a Node,
    /// The path of the segment in whose chain it goes; empty for a root.
    pub(in crate::call) owner: &'a [u8],
    /// Its key in that chain.
    pub(in crate::call) key: &'a [u8],
    pub(in crate::call) parts: &'a Parts,
    pub(in crate::call) place: Place<'a>,
    /// Whether the PCB sees the owner's dependents even if the owner is physically deleted.
    pub(in crate::call) keeps_dependents: bool,
}

pub(in crate::call) enum Inserted {
    At(Path),
    /// With the path of the duplicate, if that is a physical twin.
    Duplicate(Option<Path>),
}

/// The key of a new segment: its sequence fields, or in some MSDBs the name of the terminal that inserts it.
pub(in crate::call) fn key_of(work: &Work, kind: &SegmentType, bytes: &[u8]) -> Result<Path, Status> {
    if kind.definition().sequence.is_none()
        && kind.definition().is_stored()
        && kind.database.key_bytes(kind.code) > 0
    {
        return work.terminal_key(&kind.database).map(|key| Path::from_slice(&key)).ok_or(Status::NotAllowed);
    }
    let mut key = Path::new();
    for field in kind.definition().key_fields() {
        key.extend_from_slice(bytes.get(field.range()).ok_or(Status::BadLength)?);
    }
    Ok(key)
}

/// The rule that orders the logical twins of `child`.
pub(in crate::call) fn logical_placement(databases: &Databases, child: &SegmentType) -> Result<Placement> {
    let Some((parent, _)) = child.relationship() else { return Ok(Placement::Last) };
    let parent = SegmentType::named(databases, parent)?;
    let mut children = parent.definition().logical_children.iter();
    Ok(children
        .find(|lchild| lchild.child == child.name())
        .map_or(Placement::Last, |lchild| lchild.placement))
}

pub(in crate::call) fn insert(work: &mut Work, new: &Insertion<'_>) -> Result<Inserted, Halt> {
    let (node, bytes) = (new.node, new.parts.source.as_slice());
    let (kind, retained) = (&node.source.kind, check_owner(work, new)?);
    let inserted = match kind.relationship() {
        None => store(work, kind, (new.owner, new.key, bytes), (new.place, Place::Last))?,
        // A load supplies logical parents and both halves of a physical pair by itself, in any order.
        Some(_) if node.options.load() => {
            store(work, kind, (new.owner, new.key, bytes), (new.place, Place::Last))?
        }
        Some((logical_parent, pairing)) => {
            let logical_parent = SegmentType::named(&work.databases, logical_parent)?;
            insert_logical_child(work, new, &logical_parent, pairing)?
        }
    };
    if let (Inserted::At(path), true) = (&inserted, retained) {
        let deleted = Deleted { physical: true, logical: false };
        Halt::unless_done(
            kind.database.mark(&mut work.unit, path, deleted, work.locks.wait)?,
            Status::Duplicate,
        )?;
    }
    Ok(inserted)
}

/// Locks the owner of a chain that the PCB reaches by a logical path, and says whether it is physically deleted.
/// Only a logical child can take new dependents then, which share its state.
fn check_owner(work: &mut Work, new: &Insertion<'_>) -> Result<bool, Halt> {
    let Some(owner) = new.node.source.face.parent().filter(|_| !new.node.is_physical) else {
        return Ok(false);
    };
    if new.owner.is_empty() {
        return Err(Status::InsertRule.into());
    }
    work.lock_for_change(&owner.database, new.owner)?;
    let deleted = owner.deleted(work.unit.view(), new.owner)?.ok_or(Status::PositionLost)?.physical;
    if deleted && !new.keeps_dependents { Err(Status::InsertRule.into()) } else { Ok(deleted) }
}

fn insert_logical_child(
    work: &mut Work,
    new: &Insertion<'_>,
    logical_parent: &SegmentType,
    pairing: Pairing,
) -> Result<Inserted, Halt> {
    let (source, bytes) = (&new.node.source, new.parts.source.as_slice());
    let (kind, destination_key) = (&source.kind, source.face.parent_key(bytes));
    if let Some(physical_parent) = kind.parent().filter(|_| new.node.is_virtual()) {
        let parent = ensure_destination(work, new, &physical_parent, destination_key)?;
        let own_key = logical_parent.concatenated_key(new.owner);
        let real = with_parent_key(source.face.definition(), bytes, kind.definition(), &own_key);
        let places = (by_rule(kind.definition().placement), new.place);
        return Ok(match store(work, kind, (&parent, &key_of(work, kind, &real)?, &real), places)? {
            Inserted::Duplicate(_) => Inserted::Duplicate(None),
            inserted => inserted,
        });
    }
    let destination = ensure_destination(work, new, logical_parent, destination_key)?;
    let places = (new.place, by_rule(logical_placement(&work.databases, kind)?));
    let inserted = store(work, kind, (new.owner, new.key, bytes), places)?;
    if let (Inserted::At(path), Pairing::Physical(pair)) = (&inserted, pairing) {
        let pair = SegmentType::named(&work.databases, pair)?;
        if !insert_pair(work, (kind, path, bytes), &pair, &destination)? {
            return Ok(Inserted::Duplicate(None));
        }
    }
    Ok(inserted)
}

/// Applies the insert rule of a destination parent, and gives its path. One that is not in the I/O area must exist.
fn ensure_destination(
    work: &mut Work,
    new: &Insertion<'_>,
    kind: &SegmentType,
    key: &[u8],
) -> Result<Path, Halt> {
    let applies = new.node.destination.is_some() && !work.keeps_destination;
    let rule = if applies { kind.definition().rules.insert } else { Rule::Physical };
    let (bytes, definition) = (new.parts.destination.as_slice(), kind.definition());
    let (parent_key, own_key) = key.split_at(key.len().saturating_sub(definition.key_bytes()));
    if rule != Rule::Physical && (bytes.is_empty() || bytes.get(definition.key_range()) != Some(own_key)) {
        return Err(Status::InsertRule.into());
    }
    match (live(work.find_for_change(kind, key)?), rule) {
        (Some(path), Rule::Physical | Rule::Logical) => Ok(path),
        (Some(path), Rule::Virtual) => {
            Halt::unless_done(
                kind.database.replace(&mut work.unit, &path, bytes, work.locks.wait)?,
                Status::InsertRule,
            )?;
            Ok(path)
        }
        (None, Rule::Physical) => Err(Status::InsertRule.into()),
        (None, Rule::Logical | Rule::Virtual) => {
            let parent = match kind.parent() {
                Some(parent) => live(work.find_for_change(&parent, parent_key)?).ok_or(Status::InsertRule)?,
                None => Path::new(),
            };
            match store(work, kind, (&parent, own_key, bytes), (by_rule(definition.placement), Place::Last))?
            {
                Inserted::At(path) => Ok(path),
                Inserted::Duplicate(_) => Err(Status::InsertRule.into()),
            }
        }
    }
}

/// Inserts the other half of a physical pair under `parent`. False if another segment has its key.
fn insert_pair(
    work: &mut Work,
    (kind, path, bytes): (&SegmentType, &[u8], &[u8]),
    pair: &SegmentType,
    parent: &[u8],
) -> Result<bool, Halt> {
    let own_parent = kind.concatenated_key(kind.parent_path(path));
    let turned = with_parent_key(kind.definition(), bytes, pair.definition(), &own_parent);
    let places = (by_rule(pair.definition().placement), Place::Last);
    let Inserted::Duplicate(twin) =
        store(work, pair, (parent, &key_of(work, pair, &turned)?, &turned), places)?
    else {
        return Ok(true);
    };
    // The other half may have outlived an earlier occurrence of this one.
    let Some(twin) = twin else { return Ok(false) };
    let stored = pair.fetch(work.unit.view(), &twin)?;
    if stored.is_none_or(|(stored, _)| *pair.parent_key(&stored) != *own_parent) {
        return Ok(false);
    }
    revive(work, pair, &twin, &turned)?;
    Ok(true)
}

/// Stores one segment, given as its parent's path, its key and its bytes, at a physical and a logical place.
fn store(
    work: &mut Work,
    kind: &SegmentType,
    (parent, key, bytes): (&[u8], &[u8], &[u8]),
    (place, logical_place): (Place<'_>, Place<'_>),
) -> Result<Inserted, Halt> {
    let (database, mut twins) = (&kind.database, Path::from_slice(parent));
    if parent.is_empty() && is_reserved_key(database.dbd().organisation, key) {
        return Ok(Inserted::Duplicate(None));
    }
    database.push_key(&mut twins, kind.code, key)?;
    work.lock_for_change(database, &twins)?;
    let new = NewSegment { parent, code: kind.code, key, bytes, place, logical_place };
    let (outcome, path) = database.insert(&mut work.unit, &new, work.locks.wait)?;
    if outcome != Outcome::Duplicate {
        Halt::unless_done(outcome, Status::Duplicate)?;
        return Ok(Inserted::At(path));
    }
    match kind.fetch(work.unit.view(), &path)? {
        // A segment that is kept only for a logical path comes back when it is inserted again.
        Some((old, deleted))
            if deleted.physical && path == twins && kind.parent_key(&old) == kind.parent_key(bytes) =>
        {
            revive(work, kind, &path, bytes)?;
            Ok(Inserted::At(path))
        }
        twin => Ok(Inserted::Duplicate(twin.map(|_| path))),
    }
}

/// Gives a stored segment new bytes, and clears its delete byte.
fn revive(work: &mut Work, kind: &SegmentType, path: &[u8], bytes: &[u8]) -> Result<(), Halt> {
    let (unit, wait) = (&mut work.unit, work.locks.wait);
    Halt::unless_done(kind.database.replace(unit, path, bytes, wait)?, Status::Duplicate)?;
    Halt::unless_done(kind.database.mark(unit, path, Deleted::default(), wait)?, Status::Duplicate)
}

/// Indexed organisations keep the highest key for themselves.
fn is_reserved_key(organisation: Organisation, key: &[u8]) -> bool {
    use Organisation::{Hidam, Hisam, Phidam, Shisam};
    matches!(organisation, Hisam | Shisam | Hidam | Phidam) && key.iter().all(|byte| *byte == 0xFF)
}

/// The place in a chain in which the call has no position, so that HERE means first.
fn by_rule(rule: Placement) -> Place<'static> {
    if rule == Placement::Last { Place::Last } else { Place::First }
}

fn live(found: Option<(Path, Deleted)>) -> Option<Path> {
    found.filter(|(_, deleted)| !deleted.physical).map(|(path, _)| path)
}
