//! Program isolation.

use std::future::{pending, ready};
use std::pin::pin;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::task::{Context, Poll, Wake, Waker};
use std::thread;
use std::time::Duration;

use espalier_storage::LockMode::{Exclusive, Shared};
use espalier_storage::{Error, Options, Result, SimulatedDisk, Store, TreeId, Unit, View};

use crate::fixtures::{assert_sound, cramped, create_tree, entries, key, open, put};

const TREE: TreeId = TreeId(1);

fn labelled(store: &Store, label: &str) -> Unit {
    let mut unit = store.begin();
    unit.set_label(label);
    unit
}

fn until_waiting(store: &Store, units: u64) {
    while store.statistics().locks.waiting < units {
        thread::yield_now();
    }
}

#[test]
fn shared_locks_share_and_exclusive_ones_exclude() {
    let store = Store::in_memory().unwrap();
    let (mut a, mut b) = (store.begin(), store.begin());
    assert!(a.lock(TREE, b"k", Shared).unwrap() && b.lock(TREE, b"k", Shared).unwrap());
    assert!(!a.try_lock(TREE, b"k", Exclusive));
    assert!(a.try_lock(TREE, b"other", Exclusive) && a.try_lock(TreeId(2), b"k", Exclusive));
    b.unlock(TREE, b"k");
    assert!(!a.lock(TREE, b"k", Exclusive).unwrap(), "an upgrade is not a new lock");
    assert_eq!((a.held(TREE, b"k"), b.held(TREE, b"k")), (Some(Exclusive), None));
    assert!(!b.try_lock(TREE, b"k", Shared));
    drop(a);
    assert!(b.try_lock(TREE, b"k", Shared));
    b.rollback();
    assert_eq!(store.statistics().locks.held, 0);
}

#[test]
fn a_wait_ends_by_timeout_with_the_holders_name_or_by_cancelling() {
    let store = Store::in_memory().unwrap();
    let (mut holder, mut waiter) = (labelled(&store, "BATCH1"), store.begin());
    holder.lock_tree(TREE, Shared).unwrap();
    waiter.set_lock_timeout(Duration::from_millis(5));
    assert!(waiter.lock(TREE, b"k", Shared).unwrap());
    assert!(
        matches!(waiter.lock(TREE, b"k", Exclusive), Err(Error::LockTimeout { holder }) if holder == "BATCH1")
    );

    let flag = Arc::new(AtomicBool::new(false));
    waiter.set_lock_timeout(Duration::MAX);
    waiter.set_cancel_flag(flag.clone());
    let waiting = thread::spawn(move || waiter.lock(TREE, b"k", Exclusive));
    until_waiting(&store, 1);
    flag.store(true, Ordering::Relaxed);
    assert!(matches!(waiting.join().unwrap(), Err(Error::Cancelled)));
}

#[test]
fn a_reader_does_not_overtake_a_waiting_writer() {
    let store = Store::in_memory().unwrap();
    let (mut first, mut writer) = (store.begin(), store.begin());
    first.lock(TREE, b"k", Shared).unwrap();
    let waiting = thread::spawn(move || writer.lock(TREE, b"k", Exclusive));
    until_waiting(&store, 1);
    assert!(!store.begin().try_lock(TREE, b"k", Shared));
    first.commit().unwrap();
    assert!(waiting.join().unwrap().unwrap());
}

#[test]
fn a_deadlock_backs_out_the_unit_that_has_done_less() {
    let store = Store::in_memory().unwrap();
    let (mut small, mut large) = (labelled(&store, "SMALL"), labelled(&store, "LARGE"));
    small.lock(TREE, b"s", Exclusive).unwrap();
    (0..10).for_each(|number| _ = large.lock(TREE, &key(number), Exclusive).unwrap());
    let waiting = thread::spawn(move || small.lock(TREE, &key(3), Exclusive));
    until_waiting(&store, 1);
    large.lock(TREE, b"s", Exclusive).unwrap();
    assert!(matches!(waiting.join().unwrap(), Err(Error::Deadlock { other }) if other == "LARGE"));
    let deadlock = store.statistics().locks.recent_deadlocks.pop_back().unwrap();
    assert_eq!((&*deadlock.victim, &*deadlock.other, deadlock.key), ("SMALL", "LARGE", Some(key(3))));
}

#[derive(Default)]
struct Woken(AtomicBool);

impl Wake for Woken {
    fn wake(self: Arc<Self>) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[test]
fn a_future_gets_the_refused_lock_and_the_commit_that_released_it() {
    let store = Store::in_memory().unwrap();
    let tree = create_tree(&store, "T");
    let (mut holder, mut waiter, woken) = (store.begin(), store.begin(), Arc::<Woken>::default());
    let waker = Waker::from(woken.clone());
    let context = &mut Context::from_waker(&waker);
    assert!(matches!(pin!(waiter.wait_for_refused_lock(ready)).poll(context), Poll::Ready(Ok(false))));
    holder.lock(tree, b"k", Exclusive).unwrap();
    holder.put(tree, b"k", b"new").unwrap();
    assert!(!waiter.try_lock(tree, b"k", Exclusive));
    {
        let mut wait = pin!(waiter.wait_for_refused_lock(|_| pending::<()>()));
        assert!(wait.as_mut().poll(context).is_pending() && !woken.0.load(Ordering::Relaxed));
        drop(holder.start_commit().unwrap());
        assert!(woken.0.load(Ordering::Relaxed) && !holder.try_lock(tree, b"k", Shared));
        assert!(matches!(wait.poll(context), Poll::Ready(Ok(true))));
    }
    assert_eq!(waiter.held(tree, b"k"), Some(Exclusive));
    assert_eq!(waiter.view().get(tree, b"k").unwrap().as_deref(), Some(&b"new"[..]));
    drop((holder, waiter));
    assert_eq!(store.statistics().locks.held, 0);
}

#[test]
fn a_future_that_expires_is_dropped_or_is_a_victim_leaves_nothing_behind() {
    let store = Store::in_memory().unwrap();
    let (mut holder, mut waiter) = (labelled(&store, "HOLDER"), store.begin());
    let context = &mut Context::from_waker(Waker::noop());
    (0..5).for_each(|number| _ = holder.lock(TREE, &key(number), Exclusive).unwrap());

    assert!(!waiter.try_lock(TREE, &key(0), Shared));
    let expired = pin!(waiter.wait_for_refused_lock(ready)).poll(context);
    assert!(matches!(expired, Poll::Ready(Err(Error::LockTimeout { holder })) if holder == "HOLDER"));

    for granted in [false, true] {
        assert!(!waiter.try_lock(TREE, &key(0), Shared));
        let mut wait = Box::pin(waiter.wait_for_refused_lock(|_| pending::<()>()));
        assert!(wait.as_mut().poll(context).is_pending());
        if granted {
            holder.unlock(TREE, &key(0));
        }
        drop(wait);
        assert_eq!((waiter.held(TREE, &key(0)).is_some(), store.statistics().locks.waiting), (granted, 0));
    }

    assert!(!waiter.try_lock(TREE, &key(1), Shared) && !holder.try_lock(TREE, &key(0), Exclusive));
    {
        let mut light = pin!(waiter.wait_for_refused_lock(|_| pending::<()>()));
        assert!(light.as_mut().poll(context).is_pending());
        assert!(pin!(holder.wait_for_refused_lock(|_| pending::<()>())).poll(context).is_pending());
        assert!(
            matches!(light.poll(context), Poll::Ready(Err(Error::Deadlock { other })) if other == "HOLDER")
        );
    }
    drop((holder, waiter));
    let locks = store.statistics().locks;
    assert_eq!((locks.held, locks.waiting, locks.timeouts, locks.deadlocks), (0, 0, 1, 1));
}

const ACCOUNTS: u32 = 12;

fn balance(bytes: &[u8]) -> i64 {
    i64::from_le_bytes(*bytes.first_chunk().unwrap())
}

fn total(view: &View, tree: TreeId) -> i64 {
    entries(view, tree).unwrap().values().map(|value| balance(value)).sum()
}

/// Reads under a shared lock and then upgrades, in no fixed order, which invites every kind of deadlock.
fn transfer(unit: &mut Unit, tree: TreeId, random: &mut fastrand::Rng) -> Result<()> {
    let amount = random.i64(1..100);
    for change in [-amount, amount] {
        let account = key(random.u32(..ACCOUNTS));
        unit.lock(tree, &account, if random.bool() { Shared } else { Exclusive })?;
        unit.refresh_latest();
        let mut value = (balance(&unit.view().get(tree, &account)?.unwrap()) + change).to_le_bytes().to_vec();
        value.resize(random.usize(8..3000), 0);
        thread::yield_now();
        unit.lock(tree, &account, Exclusive)?;
        unit.put(tree, &account, &value)?;
    }
    unit.commit()
}

#[test]
fn sixteen_threads_that_deadlock_keep_the_total() {
    let disk = SimulatedDisk::new(1);
    let options = Options { background: true, lock_timeout: Duration::from_secs(300), ..cramped() };
    let store = open(&disk, &options).unwrap();
    let tree = create_tree(&store, "ACCOUNTS");
    (0..ACCOUNTS).for_each(|number| put(&store, tree, &key(number), &1000_i64.to_le_bytes()).unwrap());
    let teller = |seed| {
        let (mut unit, mut random) = (store.begin(), fastrand::Rng::with_seed(seed));
        for _ in 0..150 {
            while let Err(error) = transfer(&mut unit, tree, &mut random) {
                assert!(matches!(error, Error::Deadlock { .. }), "{error}");
                unit.rollback();
            }
            assert_eq!(total(&store.view(), tree), 12_000);
        }
    };
    thread::scope(|scope| (0..16).for_each(|seed| _ = scope.spawn(move || teller(seed))));
    let statistics = store.statistics();
    assert!(statistics.locks.deadlocks > 0 && statistics.checkpoints > 0, "{statistics:?}");

    let last = entries(&store.view(), tree).unwrap();
    let restarted = open(&disk.cut_power(), &options).unwrap();
    assert!(entries(&restarted.view(), tree).unwrap() == last);
    assert_sound(&restarted);
}
