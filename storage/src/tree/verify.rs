//! Checks a tree as it is on disk.

use super::root::Tree;
use crate::error::{Error, Result};
use crate::page::{Bitmap, Node, PageRef, Space};

/// Reads every page of a checkpointed tree past the pool. Checks checksums, key order, heights and counts, and
/// that the pages take exactly the blocks in `recorded`, each once. Returns the number of pages.
pub(crate) fn verify(tree: &Tree, recorded: &Bitmap, report: &mut dyn FnMut(Error)) -> u64 {
    let mut check = Check { space: &tree.space, seen: Bitmap::default(), pages: 0, whole: true, report };
    if let Some(root) = tree.root {
        check.subtree(root, None, &[], None);
    }
    let leaked = recorded.iter().filter(|&block| check.whole && !check.seen.contains(block));
    let unrecorded = check.seen.iter().filter(|&block| !recorded.contains(block));
    let leaked = leaked.map(|block| tree.space.damage(block, "it is marked as in use, but is in no page"));
    let unrecorded = unrecorded.map(|block| tree.space.damage(block, "it is in use, but is marked as free"));
    leaked.chain(unrecorded).for_each(check.report);
    check.pages
}

struct Check<'a> {
    space: &'a Space,
    seen: Bitmap,
    pages: u64,
    /// Whether every page could be followed. If not, the blocks below a bad one only seem leaked.
    whole: bool,
    report: &'a mut dyn FnMut(Error),
}

impl Check<'_> {
    fn subtree(&mut self, page: PageRef, height: Option<usize>, low: &[u8], high: Option<&[u8]>) {
        match self.page(page, height, low, high) {
            Ok((node, _)) if node.height() == 0 => {}
            Ok((node, keys)) => {
                for index in 0..=node.count() {
                    let low = index.checked_sub(1).map_or(low, |before| &keys[before]);
                    let high = keys.get(index).map(Vec::as_slice).or(high);
                    self.subtree(node.child(index), Some(node.height() - 1), low, high);
                }
            }
            Err(error) => {
                self.whole = false;
                (self.report)(error);
            }
        }
    }

    /// The page and its keys, if it is sound.
    fn page(
        &mut self,
        page: PageRef,
        height: Option<usize>,
        low: &[u8],
        high: Option<&[u8]>,
    ) -> Result<(Node, Vec<Vec<u8>>)> {
        let require =
            |holds: bool, problem| if holds { Ok(()) } else { Err(self.space.damage(page.block, problem)) };
        let node = self.space.read_from_disk(page)?;
        require(!self.space.blocks(page).any(|block| self.seen.contains(block)), "it is used twice")?;
        self.seen.insert(self.space.blocks(page));
        self.pages += 1;

        require(height.is_none_or(|height| height == node.height()), "it is at the wrong height")?;
        let keys: Vec<_> = (0..node.count()).map(|index| node.key(index)).collect();
        let in_order = keys.is_sorted_by(|a, b| a < b)
            && keys.first().is_none_or(|first| low <= &first[..])
            && keys.last().zip(high).is_none_or(|(last, high)| &last[..] < high);
        require(in_order, "its keys are out of order")?;
        require(
            keys.iter().enumerate().all(|(index, key)| node.search(key) == Ok(index)),
            "a key cannot be found",
        )?;
        let entries = match node.height() {
            0 => node.count() as u64,
            _ => (0..=node.count()).map(|index| node.child(index).entries).sum(),
        };
        require(entries == page.entries, "its parent has the wrong count of its entries")?;
        Ok((node, keys))
    }
}
