//! Any pages can be checked and read. A tree that passes the check agrees with a map, through any changes.
//!
//! An input is changes of four bytes each, and then pages, of which the last is the root.

use std::collections::BTreeMap;
use std::sync::Arc;

use espalier_devices::{DataSet, Owner, Placement, SimulatedDisk, VolumeGroup};

use super::forgery::{self, DEVICE};
use crate::page::{Bitmap, Cells, PageRef, Pool, Space};
use crate::tree::{self, Edit, Entry, Target, Tree, Walk};
use crate::{MAX_KEY_LEN, Result};

/// Starts a page, whose first four bytes are for its checksum.
const PAGE: &[u8] = b"PAGE";
const PAGES_MAX: usize = 8;
const CHANGES_MAX: usize = 64;
/// Branches that share children can make few pages into very many entries.
const STEPS_MAX: usize = 2000;

type Model = BTreeMap<Vec<u8>, Vec<u8>>;

fn write_page(space: &Space, block: u32, page: &[u8]) {
    let content = page.get(4..).unwrap_or_default();
    let covered = [&space.id().to_le_bytes()[..], &block.to_le_bytes(), &[0; 8], content].concat();
    let bytes = [&crc32fast::hash(&covered).to_le_bytes(), content].concat();
    space.data_set().write(u64::from(block) * DEVICE.block_bytes() as u64, &bytes).unwrap();
}

/// Writes each page to a block of its own, and returns the last. A reference whose length is 0 is made true.
fn write_pages(space: &Space, pages: &[&[u8]]) -> Option<PageRef> {
    let mut written: Vec<PageRef> = Vec::new();
    for (block, page) in (0..).zip(pages) {
        write_page(space, block, page);
        let mut own = PageRef { block, bytes: page.len() as u32, born: 0, entries: 0 };
        match space.read_from_disk(own) {
            Ok(leaf) if leaf.height() == 0 => own.entries = leaf.count() as u64,
            Ok(branch) => {
                let mend = |child: PageRef| match written.get(child.block as usize) {
                    Some(known) if child.bytes == 0 => *known,
                    _ if child.bytes == 0 => PageRef { bytes: own.bytes, ..child },
                    _ => child,
                };
                let children: Vec<_> = (0..=branch.count()).map(|index| mend(branch.child(index))).collect();
                own.entries = children.iter().map(|child| child.entries).sum::<u64>() % (1 << 48);
                let patches = children
                    .iter()
                    .enumerate()
                    .map(|(index, child)| (branch.child_offset(index), child.encode()));
                write_page(space, block, branch.patched(patches).bytes());
            }
            Err(_) => {}
        }
        written.push(own);
    }
    written.pop()
}

fn walk(tree: &Arc<Tree>, forward: bool) -> Result<Vec<(Vec<u8>, Vec<u8>)>> {
    let (mut walk, mut entries) = (Walk::new(tree.clone()), Vec::new());
    let mut found = walk.seek(if forward { Target::AtOrAfter(&[]) } else { Target::Last })?;
    while found && entries.len() < STEPS_MAX {
        entries.push((walk.key().into(), walk.value().into()));
        found = if forward { walk.advance(1) } else { walk.retreat() }?;
    }
    Ok(entries)
}

/// What each kind of search finds for `key`: its value, its rank, the key of that rank, and its neighbours.
type Findings = (Option<Vec<u8>>, u64, Option<Vec<u8>>, [Option<Vec<u8>>; 2]);

fn search(tree: &Arc<Tree>, key: &[u8]) -> Result<Findings> {
    let (mut walk, rank) = (Walk::new(tree.clone()), tree.rank(key)?);
    let mut seek = |target| walk.seek(target).map(|found| found.then(|| walk.key().to_vec()));
    let neighbours = [seek(Target::Before(key))?, seek(Target::After(key))?];
    Ok((tree.get(key)?.map(|value| value.to_vec()), rank, tree.key_at(rank)?, neighbours))
}

fn assert_agrees(tree: &Arc<Tree>, model: &Model, probe: &[u8]) {
    let entries = || model.iter().map(|(key, value)| (key.clone(), value.clone()));
    assert!(
        walk(tree, true).unwrap().into_iter().eq(entries())
            && walk(tree, false).unwrap().into_iter().eq(entries().rev())
    );
    for key in model.keys().map(Vec::as_slice).step_by(3).chain([probe]) {
        let below = || model.keys().filter(|other| &other[..] < key);
        let neighbours = [below().next_back().cloned(), model.keys().find(|other| &other[..] > key).cloned()];
        let rank = below().count();
        let expected = (model.get(key).cloned(), rank as u64, model.keys().nth(rank).cloned(), neighbours);
        assert!(search(tree, key).unwrap() == expected);
    }
}

fn problems(tree: &Tree, used: &Bitmap) -> Vec<String> {
    let mut problems = Vec::new();
    tree::verify(tree, used, &mut |error| problems.push(error.to_string()));
    problems
}

/// A change to a key of the model, or to one that is made from it.
fn change(model: &Model, [choice, ending, length, flags]: [u8; 4]) -> (Vec<u8>, Option<Vec<u8>>) {
    let mut key = model.keys().nth(usize::from(choice) % (model.len() + 1)).cloned().unwrap_or_default();
    key.extend(vec![ending; [0, 1, 5, 1500][usize::from(flags % 4)]]);
    key.truncate(MAX_KEY_LEN);
    (key, (flags & 4 == 0).then(|| vec![ending; usize::from(length).pow(2) / 4]))
}

fn update(mut tree: Arc<Tree>, pool: &Pool, mut model: Model, changes: &[[u8; 4]]) {
    for (sequence, commit) in (1..).zip(changes.split_inclusive(|change| change[3] & 8 == 0)) {
        let commit: BTreeMap<_, _> = commit.iter().map(|step| change(&model, *step)).collect();
        let entries: Vec<_> = commit.iter().map(|(key, value)| Entry::new(key, value.as_deref())).collect();
        let mut edit = Edit::new(sequence);
        tree = edit.apply(&tree, &entries).unwrap();
        edit.keep().iter().for_each(|retired| retired.space.free(retired.page));
        for (key, value) in commit {
            match value {
                Some(value) => model.insert(key, value),
                None => model.remove(&key),
            };
        }
    }
    assert_agrees(&tree, &model, changes.as_flattened());
    pool.write_through(u64::MAX, || Ok(())).unwrap();
    assert_eq!(problems(&tree, &tree.space.allocated()), [""; 0]);
}

fn page(height: usize, entries: &[(&str, &[u8])]) -> Vec<u8> {
    let mut cells = Cells::new(height);
    entries.iter().for_each(|(key, value)| cells.push(key.as_bytes(), value));
    [PAGE, cells.encode(0..entries.len()).bytes()].concat()
}

fn branch(height: usize, children: &[(&str, u32)]) -> Vec<u8> {
    let references: Vec<_> = children
        .iter()
        .map(|&(_, block)| PageRef { block, bytes: 0, born: 0, entries: 0 }.encode())
        .collect();
    page(
        height,
        &children
            .iter()
            .zip(&references)
            .map(|((key, _), reference)| (*key, &reference[..]))
            .collect::<Vec<_>>(),
    )
}

fn seeds() -> [Vec<u8>; 5] {
    let leaf = |keys: &[&str]| page(0, &keys.iter().map(|key| (*key, &b"value"[..])).collect::<Vec<_>>());
    let leaves =
        [leaf(&["", "a", "apple"]), leaf(&["medlar1", "medlar2"]), leaf(&["pear"]), leaf(&["quince", "r"])]
            .concat();
    let low = branch(1, &[("", 0), ("m", 1), ("pe", 2), ("q", 3)]);
    let high =
        [branch(1, &[("", 0), ("m", 1)]), branch(1, &[("", 2), ("q", 3)]), branch(2, &[("", 4), ("p", 5)])]
            .concat();
    let growing: Vec<u8> =
        (0..24).flat_map(|step| [step * 7, step, 60 + step * 8, step % 4 + step % 3 / 2 * 8]).collect();
    let shrinking: Vec<u8> = (0..8).flat_map(|step| [step * 3, 0, 0, 4]).collect();
    [
        [&growing[..], &leaf(&["a", "b"])].concat(),
        [&[1, 0, 5, 0, 2, 9, 9, 1][..], &leaves, &low].concat(),
        [&shrinking[..], &leaves, &high].concat(),
        [&growing[..], &shrinking, &leaves, &high].concat(),
        // A branch that is its own child.
        branch(1, &[("", 0), ("m", 0)]),
    ]
}

#[test]
fn fuzz_pages() {
    let placement = Placement::Folder("dasd".into());
    let group =
        Arc::new(VolumeGroup::new(Arc::new(SimulatedDisk::new(0)), placement, DEVICE, Owner(1), u32::MAX));
    // Each input has a number of its own, so that what the last left on the tracks is of no use to it.
    let mut number = 0;
    espalier_trials::Target::new("pages").seeds(seeds()).rounds(2000).run(|bytes| {
        let pieces = forgery::pieces(&bytes[..bytes.len().min(DEVICE.block_bytes())], PAGE);
        let (changes, pages) = (pieces[0].as_chunks().0, &pieces[1..pieces.len().min(1 + PAGES_MAX)]);
        let (pool, mut used) = (Arc::new(Pool::new(128 << 10)), Bitmap::default());
        used.insert(0..pages.len() as u32);
        number += 1;
        let space = Arc::new(Space::new(&pool, number, "T", DataSet::new(&group), used.clone(), 0));
        let tree = Tree::new(space.clone(), write_pages(&space, pages));
        if problems(&tree, &used).is_empty() {
            let model = walk(&tree, true).unwrap().into_iter().collect();
            assert_agrees(&tree, &model, pieces[0]);
            update(tree, &pool, model, &changes[..changes.len().min(CHANGES_MAX)]);
        } else {
            drop((walk(&tree, true), walk(&tree, false), search(&tree, pieces[0]), search(&tree, b"pear")));
        }
        group.sync().unwrap();
    });
}
