//! A scheduled program: the PCBs of its PSB, and one unit of work.

mod online_change;
mod recording;
mod sync_point;

pub use sync_point::Savepoint;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

use espalier_definitions::{Catalog, Name, Psb};
use espalier_storage::{Unit, reads_by_this_thread};

use crate::call::{Feedback, Function, Pcb, Position, Returned, SsaOutline, Ssas, Work};
use crate::capture::Recorder;
use crate::database::RowId;
use crate::error::{Error, Result};
use crate::monitor::Meter;
use crate::scan::{Scope, View};
use crate::ssa::Ssa;
use crate::status::Status;
use crate::system::System;
use online_change::Succession;
use sync_point::BackoutPoint;

/// A program that makes DL/I calls. Dropping it undoes what it has not committed.
///
/// A PCB is named by its place in [`Psb::pcbs`]. A call on one that is not a database PCB answers AD. A call that
/// does not succeed changes nothing. After [`Error::Deadlock`] the whole unit of work has been undone.
///
/// ```
/// use espalier_engine::{Function, Status, System};
///
/// let system = System::from_text(
///     " DBD NAME=STOCK,ACCESS=HIDAM
///       SEGM NAME=PART,BYTES=10
///       FIELD NAME=(PARTNO,SEQ,U),START=1,BYTES=4
///       DBDGEN
///       PCB TYPE=DB,DBDNAME=STOCK,PROCOPT=A,KEYLEN=4
///       SENSEG NAME=PART,PARENT=0
///       PSBGEN PSBNAME=STORES",
/// )?;
/// let mut program = system.schedule(system.psb("STORES")?)?;
/// assert_eq!(program.call(0, Function::Isrt, b"0042WASHER", &[b"PART     "])?, Status::Ok);
/// program.commit()?;
/// assert_eq!(program.call(0, Function::Gu, b"", &[b"PART    (PARTNO  = 0042)"])?, Status::Ok);
/// assert_eq!(program.feedback(0).data(), b"0042WASHER");
/// # Ok::<(), espalier_engine::Error>(())
/// ```
pub struct Program {
    system: System,
    psb: Arc<Psb>,
    scope: Arc<Scope>,
    /// Each is opened by its first use.
    pcbs: Vec<Option<Box<Pcb>>>,
    work: Work,
    meter: Meter,
    succession: Succession,
    scheduled: Instant,
    recorder: Option<Box<Recorder>>,
    backout_points: Vec<BackoutPoint>,
    /// Tells the savepoints of this unit of work from those of earlier ones.
    units_ended: u64,
}

impl System {
    /// Starts a program with the PCBs of `psb`, which need not be in the catalog.
    pub fn schedule(&self, psb: Arc<Psb>) -> Result<Program> {
        let mut work = Work::new(self.store(), self.databases(), self.turn(), psb.max_q);
        work.unit.set_label(psb.name.as_str());
        let pcbs = psb.pcbs.iter().map(|_| None).collect();
        let scope = self.scopes().get(&psb, &work.databases);
        Ok(Program {
            system: self.clone(),
            succession: Succession::new(&psb, work.databases.catalog()),
            psb,
            scope,
            pcbs,
            work,
            meter: self.monitor().meter(),
            scheduled: Instant::now(),
            recorder: None,
            backout_points: Vec::new(),
            units_ended: 0,
        })
    }
}

impl Program {
    /// The PSB that the program was scheduled with.
    pub fn psb(&self) -> &Arc<Psb> {
        &self.psb
    }

    /// The definitions as they were when the program was scheduled.
    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.succession.catalog
    }

    /// False once the system's definitions have changed. The program should then be scheduled again.
    pub fn is_current(&self) -> bool {
        self.work.databases.is_current() && Arc::ptr_eq(self.work.databases.catalog(), self.catalog())
    }

    /// Makes a call with byte SSAs: names and operators in ASCII, values in the database's bytes.
    ///
    /// `area` is the input of ISRT, REPL and FLD. DLET checks the key in it, unless it is empty. What a call
    /// returns is in its [`Feedback`].
    #[inline]
    pub fn call(&mut self, pcb: usize, function: Function, area: &[u8], ssas: &[&[u8]]) -> Result<Status> {
        self.call_with(pcb, function, area, Ssas::Bytes(ssas))
    }

    /// Makes a call with typed SSAs.
    pub fn call_typed(
        &mut self,
        pcb: usize,
        function: Function,
        area: &[u8],
        ssas: &[Ssa],
    ) -> Result<Status> {
        self.call_with(pcb, function, area, Ssas::Typed(ssas))
    }

    /// An ISRT of a concatenated segment with only its logical child in `area`. The destination parent must exist and
    /// stays as it is, whatever its insert rule.
    pub fn insert_logical_child(&mut self, pcb: usize, area: &[u8], ssas: &[Ssa]) -> Result<Status> {
        self.work.keeps_destination = true;
        let status = self.call_typed(pcb, Function::Isrt, area, ssas);
        self.work.keeps_destination = false;
        status
    }

    /// A GHU of the row of this sensitive segment that `row` names; GE if it is gone. Unlike a GHU it keeps its
    /// lock until the sync point.
    pub fn hold(&mut self, pcb: usize, segment: usize, row: &RowId) -> Result<Status> {
        let reads = reads_by_this_thread();
        self.enter(pcb)?;
        let status = self.on_pcb(pcb, |pcb, work| pcb.hold(work, segment, row))?;
        self.meter.count(&self.psb, pcb, Function::Ghu, reads);
        Ok(status)
    }

    /// A frozen view for scans: the newest durable commit, with what this program has changed so far.
    pub fn view(&mut self) -> View {
        self.work.unit.refresh();
        View::new(Arc::clone(&self.scope), self.work.unit.view().clone())
    }

    /// The answer to the last call on a PCB.
    #[inline]
    pub fn feedback(&self, pcb: usize) -> &Feedback {
        static UNUSED: Feedback = Feedback::unused(Status::Ok);
        static NO_DATABASE: Feedback = Feedback::unused(Status::BadFunction);
        match self.opened(pcb) {
            Some(pcb) => pcb.feedback(),
            None if self.psb.pcbs.get(pcb).is_some_and(|pcb| pcb.database().is_some()) => &UNUSED,
            None => &NO_DATABASE,
        }
    }

    /// Answers a call that the caller itself has found fault with. The rest of the feedback stays.
    pub fn set_status(&mut self, pcb: usize, status: Status) {
        if let Ok(Some((pcb, _))) = self.open(pcb) {
            pcb.set_status(status);
        }
    }

    /// Finds the parts of a byte SSA, which may be followed by any bytes. Its values are not looked at.
    pub fn outline(&mut self, pcb: usize, ssa: &[u8]) -> Result<SsaOutline, Status> {
        self.open(pcb).map_err(|_| Status::OpenFailed)?.ok_or(Status::BadFunction)?.0.outline(ssa)
    }

    /// The segments that a REPL or DLET expects in its I/O area; none without a hold.
    pub fn held_segments(&self, pcb: usize) -> &[Returned] {
        self.opened(pcb).map_or(&[], Pcb::held)
    }

    /// The segment that the last call on a PCB retrieved or inserted.
    pub fn row_id(&self, pcb: usize) -> Option<RowId> {
        self.opened(pcb)?.row_id()
    }

    /// Where a PCB stands.
    pub fn position(&self, pcb: usize) -> Position {
        let mut position = Position::default();
        self.save_position(pcb, &mut position);
        position
    }

    /// [`Program::position`] in the memory of an earlier one.
    pub fn save_position(&self, pcb: usize, into: &mut Position) {
        match self.opened(pcb) {
            Some(pcb) => pcb.save_position(into),
            None => *into = Position::default(),
        }
    }

    /// Puts a PCB back where it stood, without a hold.
    pub fn set_position(&mut self, pcb: usize, position: &Position) {
        if let Some(Some(pcb)) = self.pcbs.get_mut(pcb) {
            pcb.set_position(position);
        }
    }

    /// Whether calls wait for locks, as they do at first. If not they fail with [`Error::WouldBlock`], and can be
    /// made again.
    pub fn set_waiting(&mut self, wait: bool) {
        self.work.locks.wait = wait;
        if !wait {
            self.work.unit.forget_refused_lock();
        }
    }

    /// After [`Error::WouldBlock`], waits for the lock without blocking the thread. The call must then be made again.
    /// If this returns false, only a call that waits by itself can get on.
    ///
    /// `sleep` is the runtime's timer. Dropping the future cancels the wait.
    pub async fn wait_for_lock<F: Future>(&mut self, sleep: impl FnOnce(Duration) -> F) -> Result<bool> {
        let waited = self.work.unit.wait_for_refused_lock(sleep).await.map_err(Error::from);
        if let Err(Error::Deadlock { .. }) = waited {
            self.rollback();
        }
        waited
    }

    /// How long a call waits for a lock before it fails with [`Error::LockTimeout`].
    pub fn set_lock_timeout(&mut self, timeout: Duration) {
        self.work.unit.set_lock_timeout(timeout);
    }

    /// A flag that ends a wait for a lock with [`Error::Cancelled`].
    pub fn set_cancel_flag(&mut self, flag: Arc<AtomicBool>) {
        self.work.unit.set_cancel_flag(flag);
    }

    /// The terminal that the program acts for, which owns its segments of terminal-related MSDBs.
    pub fn set_terminal(&mut self, terminal: Option<Name>) {
        self.work.terminal = terminal;
    }

    /// How many database calls it has made, and how many pages they had to read.
    pub fn calls_and_reads(&self) -> (u64, u64) {
        self.meter.totals()
    }

    /// Writes to the system's key-value area, as part of the unit of work.
    pub fn put_value(&mut self, key: &str, value: &[u8]) -> Result<()> {
        self.system.put_value_in(&mut self.work.unit, key, value)
    }

    /// Deletes from the system's key-value area, as part of the unit of work.
    pub fn delete_value(&mut self, key: &str) -> Result<()> {
        self.system.delete_value_in(&mut self.work.unit, key)
    }

    /// The unit of work, for data of other kinds that must commit with the program's. End it only through
    /// [`Program::commit`] or [`Program::rollback`].
    pub fn unit(&mut self) -> &mut Unit {
        &mut self.work.unit
    }

    #[inline(always)]
    fn call_with(&mut self, pcb: usize, function: Function, area: &[u8], ssas: Ssas<'_>) -> Result<Status> {
        if ssas.is_empty()
            && self.recorder.is_none()
            && let Some(status) = self.get_adjacent(pcb, function)
        {
            return Ok(status);
        }
        self.call_in_full(pcb, function, area, ssas)
    }

    #[inline(never)]
    fn get_adjacent(&mut self, pcb: usize, function: Function) -> Option<Status> {
        let status = self.pcbs.get_mut(pcb)?.as_mut()?.get_adjacent(&mut self.work, function)?;
        self.meter.add(&self.psb, pcb, function, 0);
        Some(status)
    }

    #[inline(never)]
    fn call_in_full(
        &mut self,
        pcb: usize,
        function: Function,
        area: &[u8],
        ssas: Ssas<'_>,
    ) -> Result<Status> {
        let reads = reads_by_this_thread();
        self.enter(pcb)?;
        let status = match self.on_pcb(pcb, |pcb, work| pcb.call(work, function, area, ssas)) {
            Err(Error::Redefined { database }) => {
                self.call_on_retired(pcb, database, (function, area, ssas))?
            }
            other => other?,
        };
        self.meter.count(&self.psb, pcb, function, reads);
        if self.recorder.is_some() {
            self.record_call(pcb, function, area, ssas);
        }
        if function == Function::Dlet && status == Status::Ok {
            self.pcbs.iter_mut().flatten().try_for_each(|other| other.check_hold(&self.work))?;
        }
        Ok(status)
    }

    #[inline(always)]
    fn on_pcb(
        &mut self,
        pcb: usize,
        call: impl FnOnce(&mut Pcb, &mut Work) -> Result<Status>,
    ) -> Result<Status> {
        let Some((pcb, work)) = self.open(pcb)? else { return Ok(Status::BadFunction) };
        match call(pcb, work) {
            Err(Error::Restricted { .. }) => {
                pcb.set_status(Status::Unavailable);
                Ok(Status::Unavailable)
            }
            deadlock @ Err(Error::Deadlock { .. }) => {
                self.rollback();
                deadlock
            }
            result => result,
        }
    }

    #[inline]
    fn opened(&self, pcb: usize) -> Option<&Pcb> {
        self.pcbs.get(pcb)?.as_deref()
    }

    #[inline(always)]
    fn open(&mut self, index: usize) -> Result<Option<(&mut Pcb, &mut Work)>> {
        if self.pcbs.get(index).is_some_and(Option::is_none) {
            self.pcbs[index] = self.new_pcb(index)?.map(Box::new);
        }
        Ok(self.pcbs.get_mut(index).and_then(Option::as_deref_mut).map(|pcb| (pcb, &mut self.work)))
    }
}
