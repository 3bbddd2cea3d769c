//! A unit of work.

use std::future::poll_fn;
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::task::Poll;
use std::time::Duration;

use crate::changes::{Base, Changes};
use crate::commit::Commit;
use crate::error::{Error, Result, check_entry};
use crate::forest::Published;
use crate::limits::{MAX_LABEL_LEN, MAX_TREE_NAME_LEN};
use crate::loader::Loader;
use crate::locks::{Holdings, LockMode};
use crate::store::Store;
use crate::tree::{Builder, Entry, Tree};
use crate::tree_id::TreeId;
use crate::view::View;

impl Store {
    /// Starts a unit of work on the newest durable commit.
    pub fn begin(&self) -> Unit {
        let locks = Holdings::new(self.kernel().locks.clone(), self.kernel().options.lock_timeout);
        Unit {
            view: self.view(),
            locks,
            label: String::new(),
            generation: 0,
            pinned: false,
            store: self.clone(),
        }
    }

    /// Starts a unit of work that only reads, and that no refresh moves on from `view`.
    pub fn begin_at(&self, view: View) -> Unit {
        Unit { view, pinned: true, ..self.begin() }
    }
}

/// Changes and locks that are committed or given up together.
///
/// It keeps its changes to itself, in work files once they outgrow its share of memory. Writes take no locks and
/// the last commit of a key wins, so callers lock what they read in order to change. After a commit or a
/// rollback it is the next unit. Dropping it rolls back.
pub struct Unit {
    view: View,
    locks: Holdings,
    label: String,
    /// Counts commits and rollbacks.
    generation: u64,
    pinned: bool,
    store: Store,
}

/// A unit's changes at one moment. Dropping it releases it.
#[derive(Clone)]
pub struct Savepoint {
    changes: Option<Arc<Changes>>,
    /// The unit's number and generation.
    taken_in: (u64, u64),
}

impl Unit {
    /// What it reads: its base commit with its own changes on top. Clone it to freeze it.
    #[inline]
    pub fn view(&self) -> &View {
        &self.view
    }

    /// Moves its base up to the newest durable commit, and tells whether that changed anything.
    #[inline]
    pub fn refresh(&mut self) -> bool {
        !self.pinned && move_up(&mut self.view, &self.store.kernel().log.durable)
    }

    /// Moves its base up to the newest commit, durable or not, as it must after taking a lock. Its own commit is
    /// then not acknowledged before that one is durable.
    #[inline]
    pub fn refresh_latest(&mut self) -> bool {
        !self.pinned && move_up(&mut self.view, &self.store.kernel().latest)
    }

    /// Sets the value of `key`.
    pub fn put(&mut self, tree: TreeId, key: &[u8], value: &[u8]) -> Result<()> {
        self.write(tree, key, Some(value))
    }

    /// Removes `key`, if it is there.
    pub fn delete(&mut self, tree: TreeId, key: &[u8]) -> Result<()> {
        self.write(tree, key, None)
    }

    /// Removes every key that it sees and that starts with `prefix`, and returns how many. On an error it
    /// removes none.
    pub fn delete_prefix(&mut self, tree: TreeId, prefix: &[u8]) -> Result<u64> {
        let before = self.savepoint();
        let mut cursor = self.view.cursor(tree)?;
        let mut delete_all = || {
            let mut count = 0;
            cursor.seek(prefix)?;
            while cursor.is_valid() && cursor.key().starts_with(prefix) {
                self.delete(tree, cursor.key())?;
                count += 1;
                cursor.next()?;
            }
            Ok(count)
        };
        delete_all().inspect_err(|_| self.rollback_to(&before))
    }

    /// Creates an empty tree, in a data set named after it.
    pub fn create_tree(&mut self, name: &str) -> Result<TreeId> {
        if name.len() > MAX_TREE_NAME_LEN {
            return Err(Error::NameTooLong(name.len()));
        }
        if self.view.tree(name).is_some() {
            return Err(Error::TreeExists(name.into()));
        }
        let forest = &self.store.kernel().forest;
        let (id, empty) = (forest.new_tree_id(), Tree::new(forest.new_space(name), None));
        changes_of(&mut self.view).rebase(id, Base::Created(empty));
        Ok(id)
    }

    /// Removes a tree. Its tracks are freed once no view shows it.
    pub fn drop_tree(&mut self, tree: TreeId) -> Result<()> {
        self.view.resolve(tree)?;
        changes_of(&mut self.view).rebase(tree, Base::Dropped);
        Ok(())
    }

    /// Empties a tree, in constant time. That includes whatever others commit to it before this unit does.
    pub fn clear_tree(&mut self, tree: TreeId) -> Result<()> {
        self.install(self.loader(tree)?)
    }

    /// Starts new content for a tree.
    pub fn loader(&self, tree: TreeId) -> Result<Loader> {
        // It writes to the volumes long before the commit, which an image copy would refuse.
        drop(self.store.kernel().writer()?);
        let space = self.store.kernel().forest.new_space(self.view.resolve(tree)?.0.space.name());
        Ok(Loader::new(tree, Builder::new(space), self.store.clone()))
    }

    /// Replaces a tree's content with what was loaded, as [`Self::clear_tree`] and a put of each entry would.
    pub fn install(&mut self, loader: Loader) -> Result<()> {
        let tree = loader.tree;
        self.view.resolve(tree)?;
        let content = loader.finish()?;
        changes_of(&mut self.view).rebase(tree, Base::Replaced(content));
        Ok(())
    }

    /// Whether there is anything to commit.
    pub fn has_changes(&self) -> bool {
        self.view.changes.as_ref().is_some_and(|changes| !changes.trees().is_empty())
    }

    /// Marks its changes so far, in constant time.
    pub fn savepoint(&self) -> Savepoint {
        Savepoint { changes: self.view.changes.clone(), taken_in: (self.locks.id(), self.generation) }
    }

    /// Undoes the changes since `savepoint`, and keeps the locks. One from before the last commit or rollback
    /// undoes them all.
    pub fn rollback_to(&mut self, savepoint: &Savepoint) {
        let is_current = savepoint.taken_in == (self.locks.id(), self.generation);
        self.view.changes = savepoint.changes.clone().filter(|_| is_current);
    }

    /// Locks a key, which need not exist, waiting if it must. Returns whether the unit had no lock on it before.
    ///
    /// After [`Error::Deadlock`] the unit must roll back, since the other party is still waiting.
    pub fn lock(&mut self, tree: TreeId, key: &[u8], mode: LockMode) -> Result<bool> {
        Ok(self.locks.lock(tree, key, mode, true)? == Some(true))
    }

    /// Locks a key if that needs no wait, and tells whether the unit now has the lock.
    pub fn try_lock(&mut self, tree: TreeId, key: &[u8], mode: LockMode) -> bool {
        matches!(self.locks.lock(tree, key, mode, false), Ok(Some(_)))
    }

    /// Waits, without blocking the thread, for what the last [`Self::try_lock`] was refused, and then moves its base up
    /// as [`Self::refresh_latest`] does. The caller tries again. Returns false at once if nothing was refused.
    ///
    /// `sleep` is the runtime's timer, and is given the lock timeout. Dropping the future cancels the wait. The errors
    /// are those of [`Self::lock`].
    pub async fn wait_for_refused_lock<F: Future>(
        &mut self,
        sleep: impl FnOnce(Duration) -> F,
    ) -> Result<bool> {
        if !self.locks.begin_wait() {
            return Ok(false);
        }
        let waiting = Waiting(self);
        let mut expiry = pin!(sleep(waiting.0.locks.timeout));
        poll_fn(|context| match waiting.0.locks.poll_wait(context.waker()) {
            Poll::Pending => expiry.as_mut().poll(context).map(drop),
            ready => ready,
        })
        .await;
        waiting.0.locks.end_wait(true).map(|()| true)
    }

    /// Leaves [`Self::wait_for_refused_lock`] nothing to wait for.
    pub fn forget_refused_lock(&mut self) {
        self.locks.forget_refusal();
    }

    /// Locks every key of a tree at once.
    pub fn lock_tree(&mut self, tree: TreeId, mode: LockMode) -> Result<()> {
        self.locks.lock_tree(tree, mode)
    }

    /// How it has locked a key, by itself or with its tree.
    pub fn held(&self, tree: TreeId, key: &[u8]) -> Option<LockMode> {
        self.locks.held(tree, key)
    }

    /// Releases the lock on one key. A lock on its whole tree stays.
    pub fn unlock(&mut self, tree: TreeId, key: &[u8]) {
        self.locks.unlock(tree, key);
    }

    /// How long it waits for a lock before [`Error::LockTimeout`].
    pub fn set_lock_timeout(&mut self, timeout: Duration) {
        self.locks.timeout = timeout;
    }

    /// Makes it the victim of any deadlock that it is part of, however many locks it holds.
    pub fn set_yielding(&mut self) {
        self.locks.yielding = true;
    }

    /// While `flag` is set, a wait for a lock ends with [`Error::Cancelled`].
    pub fn set_cancel_flag(&mut self, flag: Arc<AtomicBool>) {
        self.locks.cancel = Some(flag);
    }

    /// Names its program, for the log and for reports of lock waits.
    pub fn set_label(&mut self, label: &str) {
        label[..label.floor_char_boundary(MAX_LABEL_LEN)].clone_into(&mut self.label);
        self.locks.set_label(&self.label);
    }

    /// Commits, and returns once that is durable. On an error the unit is rolled back; only after
    /// [`Error::Halted`] may the commit yet be there when the system is next opened.
    pub fn commit(&mut self) -> Result<()> {
        self.start_commit()?.wait()?;
        self.refresh();
        Ok(())
    }

    /// Gives the commit its place in the log and releases the locks, without waiting for the disk.
    pub fn start_commit(&mut self) -> Result<Commit> {
        let kernel = self.store.kernel();
        let changes = self.view.changes.take().filter(|changes| !changes.trees().is_empty());
        let committed =
            changes.map(|changes| kernel.commit(&changes, &self.label, || self.locks.release_all()));
        let log = kernel.log.clone();
        self.rollback();
        if let Some(version) = committed.transpose()? {
            self.view.version = version;
        }
        Ok(Commit { log, sequence: self.view.sequence() })
    }

    /// Gives up its changes and its locks.
    pub fn rollback(&mut self) {
        self.view.changes = None;
        self.locks.release_all();
        self.generation += 1;
    }

    fn write(&mut self, tree: TreeId, key: &[u8], value: Option<&[u8]>) -> Result<()> {
        check_entry(key, value.unwrap_or_default())?;
        self.view.resolve(tree)?;
        self.store.kernel().forest.record(changes_of(&mut self.view), tree, Entry::new(key, value))
    }
}

/// A unit that is in a lock's queue. However the wait ends, the lock may have been granted.
struct Waiting<'a>(&'a mut Unit);

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.locks.end_wait(false).ok();
        self.0.refresh_latest();
    }
}

fn changes_of(view: &mut View) -> &mut Changes {
    Arc::make_mut(view.changes.get_or_insert_default())
}

#[inline]
fn move_up(view: &mut View, newest: &Published) -> bool {
    let is_behind = newest.sequence() > view.sequence();
    if is_behind {
        view.version = newest.get();
    }
    is_behind
}

impl std::fmt::Debug for Unit {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Unit")
            .field("label", &self.label)
            .field("view", &self.view)
            .finish_non_exhaustive()
    }
}

impl std::fmt::Debug for Savepoint {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Savepoint").finish_non_exhaustive()
    }
}
