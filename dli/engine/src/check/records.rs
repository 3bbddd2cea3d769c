//! Checks each segment of a database against its definition and its neighbours.

use std::sync::Arc;

use espalier_storage::View;

use super::Problems;
use crate::database::{Database, Derivation, Path, Step, Stored};
use crate::error::Result;
use crate::hex::Hex;

/// Checks every segment, adds what follows from it to `derivation`, and counts them.
pub(super) fn check(
    database: &Arc<Database>,
    view: &View,
    derivation: &mut Derivation,
    problems: &mut Problems,
) -> Result<u64> {
    let (mut cursor, mut previous, mut count) = (database.cursor_with_deleted(view)?, Path::new(), 0);
    let mut steps: Vec<Step> = Vec::new();
    cursor.seek(&[])?;
    while cursor.is_valid() {
        let (path, stored) = (cursor.path(), cursor.stored());
        steps.clear();
        steps.extend(database.steps(path));
        count += 1;
        match steps.last().filter(|last| last.end == path.len()) {
            None => problems.push(format!("{} is not the path of a segment", Hex(path))),
            Some(last) => {
                let misplaced = cursor.tree() != Some(database.tree_of(last.code, path));
                let fault = place_fault(database, &steps, (path, &previous))?
                    .or_else(|| misplaced.then(|| "it is in another segment's data set".to_owned()))
                    .or_else(|| content_fault(database, last, path, &stored));
                if let Some(fault) = fault {
                    let mut key = Vec::new();
                    database.concatenated_key(path, &mut key);
                    problems.push(format!(
                        "{} {}: {fault}",
                        database.dbd().segment(last.code).name,
                        Hex(&key)
                    ));
                }
                derivation.add(last.code, path, &stored, count)?;
            }
        }
        previous.clear();
        previous.extend_from_slice(path);
        cursor.next()?;
    }
    if let dangling @ 1.. = database.dangling_subset_pointers(view)? {
        problems.push(format!("{dangling} subset pointers are on segments that do not exist"));
    }
    Ok(count)
}

fn place_fault(
    database: &Database,
    steps: &[Step],
    (path, previous): (&[u8], &[u8]),
) -> Result<Option<String>> {
    let fault = match steps {
        _ if path <= previous => "it is out of key order",
        [.., parent, own] if database.dbd().segment(own.code).parent != Some(parent.code) => {
            "it lies under a segment of the wrong type"
        }
        [.., parent, _] if !previous.starts_with(&path[..parent.end]) => "its parent is missing",
        [root] => {
            let mut expected = Path::new();
            database.push_key(&mut expected, root.code, &path[root.key.clone()])?;
            if path.starts_with(&expected) {
                return Ok(None);
            }
            "it is not where the randomizer or the high keys put its key"
        }
        _ => return Ok(None),
    };
    Ok(Some(fault.to_owned()))
}

fn content_fault(database: &Database, step: &Step, path: &[u8], stored: &Stored) -> Option<String> {
    if let Err(problem) = database.check_length(step.code, stored.data) {
        return Some(problem.to_string());
    }
    let key = &stored.data[database.dbd().segment(step.code).key_range()];
    if database.dbd().terminal_key.is_none() && key != &path[step.key.clone()] {
        return Some(format!("its bytes hold the key {}", Hex(key)));
    }
    (database.is_stamped(step.code) == stored.stamp.is_empty())
        .then(|| "its stamp does not suit its type".to_owned())
}
