//! The end of a unit of work, and the points within one to which it can be backed out.

use espalier_definitions::psb::PcbKind;
use espalier_storage::Commit;

use super::Program;
use crate::call::WorkPoint;
use crate::error::{Error, Result};
use crate::status::Status;

/// The most backout points that SETS and SETU can have set at once.
const MAX_BACKOUT_POINTS: usize = 9;

/// A point in a unit of work to which [`Program::rollback_to`] undoes it. It means nothing once that unit has ended.
#[derive(Clone)]
pub struct Savepoint {
    point: WorkPoint,
    unit: u64,
}

/// A savepoint that SETS or SETU has named.
pub(super) struct BackoutPoint {
    token: [u8; 4],
    data: Vec<u8>,
    savepoint: Savepoint,
}

impl Program {
    /// Whether the unit of work has anything to commit.
    pub fn has_changes(&self) -> bool {
        self.work.has_changes()
    }

    /// CHKP and SYNC: makes the unit of work durable, releases its locks and cancels every position.
    ///
    /// On any error but [`Error::WouldBlock`], which only a unit with FLD calls can meet, it has been undone.
    pub fn commit(&mut self) -> Result<()> {
        Ok(self.start_commit()?.wait()?)
    }

    /// [`Program::commit`] without the wait. The unit must not be acknowledged before the result has completed.
    pub fn start_commit(&mut self) -> Result<Commit> {
        let commit = self.work.start_commit();
        if !matches!(commit, Err(Error::WouldBlock)) {
            self.end_unit(commit.is_ok());
        }
        commit
    }

    /// ROLB and ROLL: undoes the unit of work, releases its locks and cancels every position.
    pub fn rollback(&mut self) {
        self.work.rollback();
        self.end_unit(false);
    }

    /// The present state of the unit of work.
    pub fn savepoint(&self) -> Savepoint {
        Savepoint { point: self.work.savepoint(), unit: self.units_ended }
    }

    /// Undoes what has changed since `savepoint`, and cancels every position. Locks are kept.
    pub fn rollback_to(&mut self, savepoint: &Savepoint) {
        if savepoint.unit == self.units_ended {
            self.recorder.iter_mut().for_each(|recorder| recorder.retract());
            self.work.rollback_to(&savepoint.point);
            self.pcbs.iter_mut().flatten().for_each(|pcb| pcb.cancel_position());
        }
    }

    /// SETS: sets a backout point, unless the PSB has a PCB that IMS cannot back out to one (SC).
    pub fn sets(&mut self, token: [u8; 4], data: &[u8]) -> Status {
        if self.supports_backout_points() { self.setu(token, data) } else { Status::PointsUnsupported }
    }

    /// SETU: sets a backout point in any case. A token that is in use moves its point, and drops all later ones.
    pub fn setu(&mut self, token: [u8; 4], data: &[u8]) -> Status {
        self.record_service("SETU", &token, data);
        if let Some(place) = self.backout_points.iter().position(|point| point.token == token) {
            self.backout_points.truncate(place);
        }
        if self.backout_points.len() == MAX_BACKOUT_POINTS {
            return Status::TooManyPoints;
        }
        self.backout_points.push(BackoutPoint { token, data: data.to_vec(), savepoint: self.savepoint() });
        if self.supports_backout_points() { Status::Ok } else { Status::PointsUnsupported }
    }

    /// SETS without arguments: drops every backout point.
    pub fn cancel_points(&mut self) {
        self.record_service("SETS", &[], &[]);
        self.backout_points.clear();
    }

    /// ROLS with a token: backs out to its point, drops all later ones, and gives the point's data.
    pub fn rols(&mut self, token: [u8; 4]) -> Result<&[u8], Status> {
        self.record_service("ROLS", &token, &[]);
        let Some(place) = self.backout_points.iter().position(|point| point.token == token) else {
            let unsupported = self.backout_points.is_empty() && !self.supports_backout_points();
            return Err(if unsupported { Status::BackoutUnsupported } else { Status::UnknownToken });
        };
        self.backout_points.truncate(place + 1);
        self.rollback_to(&self.backout_points[place].savepoint.clone());
        Ok(&self.backout_points[place].data)
    }

    /// DEQ: releases what Q reserved in one class, from `A` to `J`, or in all.
    pub fn deq(&mut self, class: Option<u8>) -> Status {
        self.record_service("DEQ", class.as_slice(), &[]);
        let classes = match class {
            None => u16::MAX,
            Some(class @ b'A'..=b'J') => 1 << (class - b'A'),
            Some(_) => return Status::BadCode,
        };
        self.work.locks.dequeue(&mut self.work.unit, classes);
        Status::Ok
    }

    fn end_unit(&mut self, committed: bool) {
        self.units_ended += 1;
        self.succession.end_unit();
        self.recorder.take_if(|recorder| !recorder.end_unit(committed));
        self.backout_points.clear();
        self.pcbs.iter_mut().flatten().for_each(|pcb| pcb.end_unit(&self.work, committed));
    }

    fn supports_backout_points(&self) -> bool {
        self.psb.pcbs.iter().all(|pcb| match &pcb.kind {
            PcbKind::Alternate(_) => true,
            PcbKind::Gsam(_) => false,
            PcbKind::Database(pcb) => {
                !self.catalog().dbd(pcb.dbd).is_some_and(|dbd| dbd.organisation.is_fast_path())
            }
        })
    }
}
