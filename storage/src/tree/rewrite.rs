//! Derives a new version of a tree from sorted changes, by copying the pages that they touch.

use std::sync::Arc;

use foldhash::HashMap;
use smallvec::{SmallVec, smallvec};

use super::entry::Entry;
use super::root::Tree;
use crate::error::Result;
use crate::page::{Cells, Node, PageRef, Space};

/// A page that shrinks below this fraction of a block joins a neighbour, if they fit in one.
const UNDERFULL_DIVISOR: usize = 4;

/// A page that newer versions no longer have.
pub(crate) struct Retired {
    pub(crate) space: Arc<Space>,
    pub(crate) page: PageRef,
}

/// The pages that one commit makes and retires. Dropping it unmakes them.
pub(crate) struct Edit {
    sequence: u64,
    /// By space and block.
    made: HashMap<(u32, u32), Retired>,
    retired: Vec<Retired>,
}

impl Edit {
    pub(crate) fn new(sequence: u64) -> Self {
        Self { sequence, made: HashMap::with_capacity_and_hasher(14, <_>::default()), retired: Vec::new() }
    }

    /// `tree` after `changes`, whose keys ascend.
    pub(crate) fn apply(&mut self, tree: &Tree, changes: &[Entry]) -> Result<Arc<Tree>> {
        let root = Rewrite { space: &tree.space, edit: self }.root(tree.root, changes)?;
        Ok(Tree::new(tree.space.clone(), root))
    }

    pub(crate) fn retired(&self) -> &[Retired] {
        &self.retired
    }

    /// Keeps the new pages, and hands over the old.
    pub(crate) fn keep(mut self) -> Vec<Retired> {
        self.made.clear();
        std::mem::take(&mut self.retired)
    }
}

impl Drop for Edit {
    fn drop(&mut self) {
        self.made.values().for_each(|made| made.space.free(made.page));
    }
}

/// A child, as its parent lists it.
struct Link {
    /// The lowest key that it may hold. The first of a list has none, and inherits the list's own.
    separator: Vec<u8>,
    page: PageRef,
    underfull: bool,
}

/// What takes the place of one page: none, one or several of the same height.
type Links = SmallVec<[Link; 1]>;

struct Rewrite<'a> {
    space: &'a Arc<Space>,
    edit: &'a mut Edit,
}

impl Rewrite<'_> {
    fn root(&mut self, root: Option<PageRef>, changes: &[Entry]) -> Result<Option<PageRef>> {
        let (mut links, mut height) = match root {
            Some(root) => self.page(root, changes, true)?,
            None => (self.merge_into_leaf(None, changes, true)?, 0),
        };
        while links.len() > 1 {
            height += 1;
            links = self.pack_branch(height, &links)?;
        }
        let Some(mut root) = links.first().map(|link| link.page) else { return Ok(None) };
        while let Some(only) = self.space.with(root, |node| (node.count() == 0).then(|| node.child(0)))? {
            self.take(root)?;
            root = only;
        }
        Ok(Some(root))
    }

    /// Replaces a page, and tells its height. `rightmost` says that no key of the tree lies beyond it.
    fn page(&mut self, page: PageRef, changes: &[Entry], rightmost: bool) -> Result<(Links, usize)> {
        let node = self.take(page)?;
        let mut links = match node.height() {
            0 => self.leaf(&node, changes, rightmost)?,
            _ => self.branch(&node, page.entries, changes, rightmost)?,
        };
        if let [only] = &mut links[..] {
            only.underfull = only.page.bytes < page.bytes && self.is_small(only.page);
        }
        Ok((links, node.height()))
    }

    fn leaf(&mut self, node: &Node, changes: &[Entry], rightmost: bool) -> Result<Links> {
        let same_size = changes.iter().map(|change| {
            let old = node.cell(node.search(change.key()).ok()?).1;
            change.value().filter(|value| value.len() == old.len()).map(|value| (old.start, value))
        });
        let copy = match (same_size.collect::<Option<SmallVec<[_; 4]>>>(), changes) {
            (Some(patches), _) => Some(node.patched(patches.into_iter())),
            (None, [only]) => node.spliced(only.key(), only.value(), self.space.block_bytes()),
            (None, _) => None,
        };
        let Some(copy) = copy else { return self.merge_into_leaf(Some(node), changes, rightmost) };
        let entries = copy.count() as u64;
        Ok(smallvec![self.add(copy, entries)?])
    }

    fn merge_into_leaf(&mut self, old: Option<&Node>, changes: &[Entry], rightmost: bool) -> Result<Links> {
        let mut cells = Cells::new(0);
        let mut copied = 0;
        let mut appending = rightmost;
        for change in changes {
            if let Some(old) = old {
                let found = old.search(change.key());
                let index = found.unwrap_or_else(|above| above);
                cells.extend(old, copied..index);
                copied = index + usize::from(found.is_ok());
                appending &= index == old.count();
            }
            if let Some(value) = change.value() {
                cells.push(change.key(), value);
            }
        }
        if let Some(old) = old {
            cells.extend(old, copied..old.count());
        }
        self.pack(&cells, appending)
    }

    fn branch(
        &mut self,
        node: &Node,
        mut entries: u64,
        mut changes: &[Entry],
        rightmost: bool,
    ) -> Result<Links> {
        let mut replaced = SmallVec::<[(usize, Links); 2]>::new();
        while let Some((first, others)) = changes.split_first() {
            let index = node.child_index(first.key());
            let (here, later) =
                changes.split_at(1 + others.partition_point(|c| node.child_index(c.key()) == index));
            replaced.push((index, self.page(node.child(index), here, rightmost && index == node.count())?.0));
            changes = later;
        }
        if replaced.iter().any(|(_, links)| links.len() != 1 || links[0].underfull) {
            let children = self.join_underfull(children(node, replaced))?;
            return self.pack_branch(node.height(), &children);
        }
        for (index, links) in &replaced {
            entries = entries - node.child(*index).entries + links[0].page.entries;
        }
        let patches =
            replaced.iter().map(|(index, links)| (node.child_offset(*index), links[0].page.encode()));
        Ok(smallvec![self.add(node.patched(patches), entries)?])
    }

    fn join_underfull(&mut self, children: Vec<Link>) -> Result<Vec<Link>> {
        let mut joined = Vec::with_capacity(children.len());
        for right in children {
            let should_join = |left: &mut Link| {
                (left.underfull || right.underfull)
                    && (left.page.bytes + right.page.bytes) as usize <= self.space.block_bytes()
            };
            match joined.pop_if(should_join) {
                Some(left) => joined.extend(self.join(left, right)?),
                None => joined.push(right),
            }
        }
        Ok(joined)
    }

    /// Repacks two neighbours. They may still need two pages, if their keys share less together.
    fn join(&mut self, left: Link, right: Link) -> Result<Links> {
        let nodes = [self.take(left.page)?, self.take(right.page)?];
        let mut cells = Cells::new(nodes[0].height());
        for (node, link) in nodes.iter().zip([&left, &right]) {
            if node.height() > 0 {
                cells.push(&link.separator, &node.child(0).encode());
            }
            cells.extend(node, 0..node.count());
        }
        let mut links = self.pack(&cells, false)?;
        links[0].separator = left.separator;
        links[0].underfull = self.is_small(links[0].page);
        Ok(links)
    }

    fn pack_branch(&mut self, height: usize, children: &[Link]) -> Result<Links> {
        let mut cells = Cells::new(height);
        children.iter().for_each(|child| cells.push(&child.separator, &child.page.encode()));
        self.pack(&cells, false)
    }

    /// Makes pages of `cells`. When `appending`, all but the last are left full, since no key will come
    /// between theirs.
    fn pack(&mut self, cells: &Cells, appending: bool) -> Result<Links> {
        let mut pages = cells.pages(self.space.block_bytes());
        if !appending {
            cells.balance(&mut pages, self.space.block_bytes());
        }
        let link = |page: std::ops::Range<usize>| {
            let separator = if page.start == 0 { Vec::new() } else { cells.separator(page.start).to_vec() };
            Ok(Link { separator, ..self.add(cells.encode(page.clone()), cells.entries_below(page))? })
        };
        pages.into_iter().map(link).collect()
    }

    fn add(&mut self, node: Node, entries: u64) -> Result<Link> {
        let page = self.space.add(node, self.edit.sequence, entries)?;
        self.edit.made.insert((self.space.id(), page.block), Retired { space: self.space.clone(), page });
        Ok(Link { separator: Vec::new(), page, underfull: false })
    }

    /// Reads a page that is being replaced. One that this same commit made is free at once.
    fn take(&mut self, page: PageRef) -> Result<Node> {
        let node = self.space.read(page)?;
        if page.born == self.edit.sequence {
            self.edit.made.remove(&(self.space.id(), page.block));
            self.space.free(page);
        } else {
            self.edit.retired.push(Retired { space: self.space.clone(), page });
        }
        Ok(node)
    }

    fn is_small(&self, page: PageRef) -> bool {
        (page.bytes as usize) < self.space.block_bytes() / UNDERFULL_DIVISOR
    }
}

/// A branch's children, with some replaced.
fn children(node: &Node, replaced: impl IntoIterator<Item = (usize, Links)>) -> Vec<Link> {
    let mut replaced = replaced.into_iter().peekable();
    let mut children = Vec::with_capacity(node.count() + 2);
    for index in 0..=node.count() {
        let kept = || smallvec![Link { separator: Vec::new(), page: node.child(index), underfull: false }];
        let mut links = replaced.next_if(|(at, _)| *at == index).map_or_else(kept, |(_, links)| links);
        if let (Some(first), Some(key)) = (links.first_mut(), index.checked_sub(1)) {
            first.separator = node.key(key);
        }
        children.extend(links);
    }
    children
}
