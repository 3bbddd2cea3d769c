//! Counts the DL/I calls of each PSB and PCB, and the pages that they had to read.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use espalier_definitions::{Name, Psb};
use parking_lot::Mutex;

use crate::call::Function;

/// The functions, in the order of [`PcbUse::calls`].
pub const FUNCTIONS: [Function; 11] = Function::ALL;

/// A database PCB of a PSB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PcbName {
    pub psb: Name,
    /// Its place among the PSB's PCBs, from 0.
    pub pcb: usize,
    pub database: Name,
}

/// What all programs have done through one PCB since the system was opened.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PcbUse {
    pub name: PcbName,
    pub calls: [u64; FUNCTIONS.len()],
    /// Pages that were not in the buffer pool.
    pub reads: u64,
}

/// One program at a time writes these, so counting needs no locked instruction and shares no cache line.
#[derive(Default)]
#[repr(align(128))]
struct Counters {
    calls: [AtomicU64; FUNCTIONS.len()],
    reads: AtomicU64,
}

/// The counters of a system. Those that a program has finished with pass to the next, and keep their counts.
#[derive(Clone, Default)]
pub struct Monitor(Arc<Mutex<BTreeMap<PcbName, Vec<Arc<Counters>>>>>);

impl Monitor {
    /// Every PCB that has had a call.
    pub fn totals(&self) -> Vec<PcbUse> {
        let total = |(name, sets): (&PcbName, &Vec<Arc<Counters>>)| PcbUse {
            name: *name,
            calls: FUNCTIONS
                .map(|function| sets.iter().map(|set| set.calls[function as usize].load(Relaxed)).sum()),
            reads: sets.iter().map(|set| set.reads.load(Relaxed)).sum(),
        };
        self.0.lock().iter().map(total).collect()
    }

    pub(crate) fn meter(&self) -> Meter {
        Meter { monitor: self.clone(), pcbs: Vec::new(), inherited: (0, 0) }
    }

    fn lend(&self, name: PcbName) -> Arc<Counters> {
        let mut all = self.0.lock();
        let sets = all.entry(name).or_default();
        let idle = sets.iter_mut().position(|set| Arc::get_mut(set).is_some()).unwrap_or(sets.len());
        sets.resize_with(sets.len().max(idle + 1), Arc::default);
        Arc::clone(&sets[idle])
    }
}

/// One program's counters.
pub(crate) struct Meter {
    monitor: Monitor,
    pcbs: Vec<Option<Arc<Counters>>>,
    /// The calls and reads that earlier programs left in them.
    inherited: (u64, u64),
}

impl Counters {
    fn added_to(&self, (calls, reads): (u64, u64)) -> (u64, u64) {
        (
            calls + self.calls.iter().map(|count| count.load(Relaxed)).sum::<u64>(),
            reads + self.reads.load(Relaxed),
        )
    }
}

impl Meter {
    /// Counts a call that began when [`espalier_storage::reads_by_this_thread`] gave `reads_before`.
    #[inline(always)]
    pub(crate) fn count(&mut self, psb: &Psb, pcb: usize, function: Function, reads_before: u64) {
        self.add(psb, pcb, function, espalier_storage::reads_by_this_thread() - reads_before);
    }

    /// Counts a call that read so many pages.
    #[inline(always)]
    pub(crate) fn add(&mut self, psb: &Psb, pcb: usize, function: Function, reads: u64) {
        let counters = match self.pcbs.get(pcb) {
            Some(Some(counters)) => counters,
            _ => match self.start(psb, pcb) {
                Some(counters) => counters,
                None => return,
            },
        };
        let add = |counter: &AtomicU64, more: u64| counter.store(counter.load(Relaxed) + more, Relaxed);
        add(&counters.calls[function as usize], 1);
        if reads > 0 {
            add(&counters.reads, reads);
        }
    }

    /// This program's own calls and reads.
    pub(crate) fn totals(&self) -> (u64, u64) {
        let (calls, reads) = self.pcbs.iter().flatten().fold((0, 0), |sum, counters| counters.added_to(sum));
        (calls - self.inherited.0, reads - self.inherited.1)
    }

    #[cold]
    fn start(&mut self, psb: &Psb, pcb: usize) -> Option<&Arc<Counters>> {
        let name = PcbName { psb: psb.name, pcb, database: psb.pcbs.get(pcb)?.database()?.dbd };
        self.pcbs.resize(psb.pcbs.len(), None);
        let counters = self.monitor.lend(name);
        self.inherited = counters.added_to(self.inherited);
        Some(self.pcbs[pcb].insert(counters))
    }
}
