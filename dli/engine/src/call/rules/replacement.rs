//! What a REPL may alter, and what must change with it.

use espalier_definitions::dbd::Pairing;

use crate::call::work::{Halt, Work};
use crate::error::Result;
use crate::status::Status;
use crate::structure::{Part, SegmentType, with_parent_key};

/// Whether two versions of a segment have the same sequence fields and the same destination parent.
pub(in crate::call) fn keeps_keys(kind: &SegmentType, old: &[u8], new: &[u8]) -> bool {
    let mut fields = kind.definition().key_fields();
    fields.all(|field| old.get(field.range()) == new.get(field.range()))
        && kind.parent_key(old) == kind.parent_key(new)
}

/// Replaces the segment at `path` with `bytes`, which are in the layout that the program sees.
pub(in crate::call) fn replace(work: &mut Work, part: &Part, path: &[u8], bytes: &[u8]) -> Result<(), Halt> {
    let kind = &part.kind;
    work.lock_for_change(&kind.database, path)?;
    if kind.relationship().is_none() && kind.database.dbd().indexed.is_none() {
        return write(work, kind, path, bytes);
    }
    let (old, _) = kind.fetch(work.unit.view(), path)?.ok_or(Status::NoHold)?;
    let new = match part.face == *kind {
        true => bytes.to_vec(),
        false => with_parent_key(part.face.definition(), bytes, kind.definition(), kind.parent_key(&old)),
    };
    let protected = protected_bytes(work, kind)?;
    if !keeps_keys(kind, &old, &new) || old.get(..protected) != new.get(..protected) {
        return Err(Status::KeyChanged.into());
    }
    replace_pair(work, kind, path, (&old, &new))?;
    write(work, kind, path, &new)
}

/// The pair of a logical child has the same intersection data, and a key of its own that must not change.
fn replace_pair(
    work: &mut Work,
    kind: &SegmentType,
    path: &[u8],
    (old, new): (&[u8], &[u8]),
) -> Result<(), Halt> {
    let Some((logical_parent, pairing @ (Pairing::Physical(pair) | Pairing::Virtual(pair)))) =
        kind.relationship()
    else {
        return Ok(());
    };
    let pair = SegmentType::named(&work.databases, pair)?;
    let own_parent = kind.concatenated_key(kind.parent_path(path));
    let [old_pair, new_pair] =
        [old, new].map(|bytes| with_parent_key(kind.definition(), bytes, pair.definition(), &own_parent));
    if !keeps_keys(&pair, &old_pair, &new_pair) {
        return Err(Status::KeyChanged.into());
    }
    if let Pairing::Physical(_) = pairing {
        work.find_for_change(&SegmentType::named(&work.databases, logical_parent)?, kind.parent_key(old))?;
        if let Some((other, _)) = kind.find_pair(work.unit.view(), &pair, (path, old))? {
            write(work, &pair, &other, &new_pair)?;
        }
    }
    Ok(())
}

/// How many bytes at the start of an index entry PROT keeps from programs: all but the user data.
fn protected_bytes(work: &Work, kind: &SegmentType) -> Result<usize> {
    let entries = kind.database.dbd();
    let Some(indexed) = entries.indexed.as_ref().filter(|indexed| indexed.protected) else { return Ok(0) };
    let target = work.databases.get(indexed.target.dbd)?;
    let index = target.indexes().iter().find(|index| index.name() == entries.name);
    Ok(index.map_or(0, |index| index.system_bytes(target).min(kind.definition().length.max())))
}

fn write(work: &mut Work, kind: &SegmentType, path: &[u8], bytes: &[u8]) -> Result<(), Halt> {
    Halt::unless_done(
        kind.database.replace(&mut work.unit, path, bytes, work.locks.wait)?,
        Status::KeyChanged,
    )
}
