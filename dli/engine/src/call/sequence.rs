//! The next segment in hierarchic sequence, for a GN or GNP without SSAs.

use super::point::{Point, Stand};
use crate::error::{Error, Result};
use crate::navigator::{Navigator, Occurrence, Seek};
use crate::structure::Structure;

/// Moves `point` to the next segment that the PCB may get, under its first `floor` levels. At the end it is left
/// past all their dependents.
#[inline]
pub(super) fn advance(
    structure: &Structure,
    navigator: &mut Navigator,
    point: &mut Point,
    floor: usize,
    candidate: &mut Occurrence,
) -> Result<bool> {
    if structure.follows_stored_sequence()
        && point.is_on_segment()
        && let Some(found) = next_cell(structure, navigator, point, floor)?
    {
        return Ok(found);
    }
    loop {
        if next_child(structure, navigator, point, candidate)? {
            let readable = structure.nodes[candidate.node].options.get();
            std::mem::swap(point.enter(point.depth()), candidate);
            if readable {
                return Ok(true);
            }
        } else if point.depth() > floor {
            point.pass(point.depth() - 1);
        } else {
            pass_dependents(structure, point, floor);
            return Ok(false);
        }
    }
}

/// The short way: the next segment is most often the next one stored. `None` leaves it to the walk.
#[inline]
fn next_cell(
    structure: &Structure,
    navigator: &mut Navigator,
    point: &mut Point,
    floor: usize,
) -> Result<Option<bool>> {
    let Some(current) = point.levels().last() else { return Ok(None) };
    let cursor = match navigator.next_stored(&current.place, floor > 0) {
        Ok(Some(cursor)) if !cursor.deleted().physical => cursor,
        Ok(_) | Err(Error::Unavailable { .. }) => return Ok(None),
        Err(error) => return Err(error),
    };
    let path = cursor.path();
    let depth = point
        .levels()
        .iter()
        .rposition(|level| path.starts_with(&level.place))
        .map_or(0, |parent| parent + 1);
    if depth < floor {
        pass_dependents(structure, point, floor);
        return Ok(Some(false));
    }
    let start = point.parent(depth).map_or(0, |parent| parent.place.len());
    let step = structure.databases[0].step(path, start).filter(|step| step.end == path.len());
    let Some((node, step)) = step.and_then(|step| Some((structure.node_in_sequence(step.code)?, step)))
    else {
        return Ok(None);
    };
    point.enter(depth).set(node.index, path, step.key);
    Ok(Some(true))
}

/// Finds the first child of the point's lowest level that lies past the point.
fn next_child(
    structure: &Structure,
    navigator: &mut Navigator,
    point: &Point,
    child: &mut Occurrence,
) -> Result<bool> {
    let parent = point.levels().last();
    for &node in structure.children(parent.map(|parent| parent.node)) {
        let seek = match point.stand(point.depth(), node) {
            (Stand::Ahead, _) => Seek::First,
            (Stand::Before, place) => Seek::From(place),
            (Stand::On | Stand::After, place) => Seek::After(place),
            (Stand::Behind, _) => continue,
        };
        if navigator.twin(&structure.nodes[node], parent, seek, child)? {
            return Ok(true);
        }
    }
    Ok(false)
}

pub(super) fn pass_dependents(structure: &Structure, point: &mut Point, depth: usize) {
    match structure.children(point.parent(depth).map(|parent| parent.node)).last() {
        Some(last) => point.set_mark(depth, *last, Stand::Behind, &[]),
        None => point.truncate(depth),
    }
}
