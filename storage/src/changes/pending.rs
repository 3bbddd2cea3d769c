//! The changes that are in memory: a treap whose versions share their nodes.

use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::sync::Arc;

use crate::error::Result;
use crate::tree::{Entry, Target};

/// What an entry costs beyond its bytes: its node and two allocations.
const ENTRY_BYTES: usize = 112;

#[derive(Clone)]
struct Node {
    entry: Entry,
    /// A hash of the key. No child's is higher, which keeps the depth near the logarithm of the size.
    priority: u64,
    /// The lower keys, then the higher.
    children: [Link; 2],
}

type Link = Option<Arc<Node>>;

#[derive(Clone, Default)]
pub(super) struct Pending {
    root: Link,
    pub(super) entries: u64,
    pub(super) memory_bytes: usize,
}

impl Pending {
    pub(super) fn insert(&mut self, entry: Entry) {
        self.memory_bytes += entry.size_bytes() + ENTRY_BYTES;
        match insert(&mut self.root, entry) {
            Some(replaced) => self.memory_bytes -= replaced.size_bytes() + ENTRY_BYTES,
            None => self.entries += 1,
        }
    }

    pub(super) fn find(&self, target: Target) -> Option<&Entry> {
        let (mut link, mut best) = (&self.root, None);
        while let Some(node) = link {
            let qualifies = match target {
                Target::AtOrAfter(key) => node.entry.key() >= key,
                Target::After(key) => node.entry.key() > key,
                Target::Before(key) => node.entry.key() < key,
                Target::Last => true,
            };
            if qualifies {
                best = Some(&node.entry);
            }
            link = &node.children[usize::from(qualifies != target.is_forward())];
        }
        best
    }

    /// In key order.
    pub(super) fn for_each(&self, each: &mut dyn FnMut(&Entry) -> Result<()>) -> Result<()> {
        visit(&self.root, each)
    }
}

/// Returns the entry that had the same key.
fn insert(link: &mut Link, entry: Entry) -> Option<Entry> {
    let Some(shared) = link else {
        let priority = foldhash::quality::FixedState::default().hash_one(entry.key());
        *link = Some(Arc::new(Node { entry, priority, children: [None, None] }));
        return None;
    };
    let node = Arc::make_mut(shared);
    let side = match entry.key().cmp(node.entry.key()) {
        Ordering::Equal => return Some(std::mem::replace(&mut node.entry, entry)),
        order => usize::from(order.is_gt()),
    };
    let replaced = insert(&mut node.children[side], entry);
    let priority = node.priority;
    if let Some(mut child) = node.children[side].take_if(|child| child.priority > priority) {
        let inner = &mut Arc::make_mut(&mut child).children[1 - side];
        node.children[side] = inner.take();
        *inner = link.take();
        *link = Some(child);
    }
    replaced
}

fn visit(link: &Link, each: &mut dyn FnMut(&Entry) -> Result<()>) -> Result<()> {
    let Some(node) = link else { return Ok(()) };
    visit(&node.children[0], each)?;
    each(&node.entry)?;
    visit(&node.children[1], each)
}
