//! The locks of one unit of work.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::task::{Poll, Waker};
use std::time::Duration;

use foldhash::HashMap;
use smallvec::SmallVec;

use super::mode::{LockMode, Rights};
use super::queue::{Name, Party, Request};
use super::table::{LockTable, Patience};
use crate::error::Result;
use crate::tree_id::TreeId;

/// At each multiple of this many locks on one tree's keys, a unit locks the tree instead if it need not wait.
const ESCALATION_STEP: usize = 50_000;
/// At this many it waits for the tree, so that its memory stays bounded.
const KEY_LOCKS_MAX: usize = 200_000;

#[derive(Clone, Copy, Default)]
struct TreeHolding {
    rights: Rights,
    keys: usize,
}

pub(crate) struct Holdings {
    table: Arc<LockTable>,
    party: Arc<Party>,
    trees: HashMap<TreeId, TreeHolding>,
    keys: HashMap<Name, LockMode>,
    /// The locks taken since the last release, which stands for the work that a back-out would lose.
    taken: usize,
    /// What the last request was refused, because it might not wait.
    refused: Option<(Name, Rights)>,
    pub(crate) yielding: bool,
    pub(crate) timeout: Duration,
    pub(crate) cancel: Option<Arc<AtomicBool>>,
}

fn key_name(tree: TreeId, key: &[u8]) -> Name {
    Name { tree, key: Some(SmallVec::from_slice(key)) }
}

impl Holdings {
    pub(crate) fn new(table: Arc<LockTable>, timeout: Duration) -> Self {
        let party = table.new_party();
        Self {
            table,
            party,
            trees: HashMap::default(),
            keys: HashMap::default(),
            taken: 0,
            refused: None,
            yielding: false,
            timeout,
            cancel: None,
        }
    }

    /// A number that no other unit of the store has.
    pub(crate) fn id(&self) -> u64 {
        self.party.id
    }

    pub(crate) fn set_label(&self, label: &str) {
        label.clone_into(&mut self.party.label.lock());
    }

    pub(crate) fn held(&self, tree: TreeId, key: &[u8]) -> Option<LockMode> {
        let whole = self.trees.get(&tree)?.rights.mode();
        whole.max(self.keys.get(&key_name(tree, key)).copied())
    }

    /// Returns whether the key was not locked before, or `None` if it would have to wait and may not.
    pub(crate) fn lock(
        &mut self,
        tree: TreeId,
        key: &[u8],
        mode: LockMode,
        wait: bool,
    ) -> Result<Option<bool>> {
        let before = self.held(tree, key);
        if before >= Some(mode) {
            return Ok(Some(false));
        }
        if !self.strengthen_tree(tree, Rights::intention(mode), wait)? {
            return Ok(None);
        }
        let TreeHolding { rights, keys } = self.trees[&tree];
        if keys > 0 && keys.is_multiple_of(ESCALATION_STEP) {
            if self.strengthen_tree(tree, rights.escalated(), wait && keys >= KEY_LOCKS_MAX)? {
                self.table.count_escalation();
                self.release_keys_of(tree);
                return Ok(Some(before.is_none()));
            } else if keys >= KEY_LOCKS_MAX {
                return Ok(None);
            }
        }
        Ok(self.acquire(key_name(tree, key), Rights::whole(mode), wait)?.then_some(before.is_none()))
    }

    pub(crate) fn forget_refusal(&mut self) {
        self.refused = None;
    }

    /// Queues for the lock that was last refused, if there is one. [`Self::end_wait`] must follow.
    pub(crate) fn begin_wait(&mut self) -> bool {
        let Some((name, rights)) = &self.refused else { return false };
        self.table.enqueue(name, Request { party: self.party.clone(), rights: *rights }, self.weight());
        true
    }

    pub(crate) fn poll_wait(&self, waker: &Waker) -> Poll<()> {
        self.table.poll(&self.party, waker)
    }

    /// Keeps the lock if it has been granted, and otherwise leaves its queue.
    pub(crate) fn end_wait(&mut self, timed_out: bool) -> Result<()> {
        let Some((name, rights)) = self.refused.take() else { return Ok(()) };
        self.table.conclude(&self.party, timed_out).map(|()| self.record(name, rights))
    }

    pub(crate) fn lock_tree(&mut self, tree: TreeId, mode: LockMode) -> Result<()> {
        self.strengthen_tree(tree, Rights::whole(mode), true).map(drop)
    }

    pub(crate) fn unlock(&mut self, tree: TreeId, key: &[u8]) {
        if let Some((name, _)) = self.keys.remove_entry(&key_name(tree, key)) {
            self.trees.entry(tree).or_default().keys -= 1;
            self.taken -= 1;
            self.table.release(&self.party, [name].into_iter());
        }
    }

    pub(crate) fn release_all(&mut self) {
        self.refused = None;
        if !self.trees.is_empty() {
            let keys = self.keys.drain().map(|(name, _)| name);
            self.table.release(
                &self.party,
                keys.chain(self.trees.drain().map(|(tree, _)| Name { tree, key: None })),
            );
            // Draining takes time by capacity, which one large unit of work must not leave to all later ones.
            self.keys.shrink_to(16);
            self.taken = 0;
        }
    }

    fn release_keys_of(&mut self, tree: TreeId) {
        self.table
            .release(&self.party, self.keys.extract_if(|name, _| name.tree == tree).map(|(name, _)| name));
        self.trees.entry(tree).or_default().keys = 0;
    }

    fn strengthen_tree(&mut self, tree: TreeId, wanted: Rights, wait: bool) -> Result<bool> {
        let held = self.trees.get(&tree).map(|holding| holding.rights).unwrap_or_default();
        Ok(held.covers(wanted) || self.acquire(Name { tree, key: None }, held.union(wanted), wait)?)
    }

    /// In a deadlock, the unit with the least is the victim.
    fn weight(&self) -> usize {
        if self.yielding { 0 } else { self.taken + 1 }
    }

    fn acquire(&mut self, name: Name, rights: Rights, wait: bool) -> Result<bool> {
        self.refused = None;
        let patience =
            Patience { timeout: self.timeout, cancel: self.cancel.as_deref(), weight: self.weight() };
        let request = Request { party: self.party.clone(), rights };
        let granted = self.table.acquire(&name, request, wait.then_some(patience))?;
        if granted {
            self.record(name, rights);
        } else {
            self.refused = Some((name, rights));
        }
        Ok(granted)
    }

    /// Notes a lock that the table has granted.
    fn record(&mut self, name: Name, rights: Rights) {
        self.taken += 1;
        let tree = self.trees.entry(name.tree).or_default();
        match rights.mode().filter(|_| name.key.is_some()) {
            Some(mode) => tree.keys += usize::from(self.keys.insert(name, mode).is_none()),
            None => tree.rights = rights,
        }
    }
}

impl Drop for Holdings {
    fn drop(&mut self) {
        self.release_all();
    }
}
