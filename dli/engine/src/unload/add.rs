//! Adding rows that come in any order, each with the keys of its ancestors.

use std::sync::Arc;

use espalier_definitions::{Dbd, Name, SegmentCode};
use espalier_storage::Unit;

use super::{Loaded, clear, loadable};
use crate::check::missing_relatives;
use crate::database::{
    Cursor, Database, Databases, MAX_SEQUENCE, NewSegment, Outcome, Path, Place, push_tie,
};
use crate::error::{Error, Result, RowProblem};
use crate::sort::{self, Sorter};
use crate::system::System;

/// Stands in a sort key for a sequence number that the row does not give. It sorts after every real one.
const UNNUMBERED: i64 = 2 * MAX_SEQUENCE;

/// Collects rows, and stores all of them or none. It holds the database's locks until it is finished or dropped.
pub struct Adder {
    databases: Arc<Databases>,
    database: Arc<Database>,
    unit: Unit,
    /// By level, so that parents come first, and then by the path that the row's keys and numbers spell.
    rows: Sorter,
    /// The greatest magnitude among the rows' sequence numbers.
    highest_sequence: i64,
}

/// Stores sorted rows.
struct Storing<'a> {
    database: &'a Arc<Database>,
    unit: &'a mut Unit,
    /// The stored segments as they were when the rows of `level` began.
    stored: Cursor,
    level: u8,
    /// The spelt path of the row before, and its line.
    previous: (Path, u64),
    /// The spelt path of the last parent, and its real one.
    parent: (Path, Path),
    counts: Vec<u64>,
}

impl System {
    /// Starts to add rows to `dbd`. With `replace` they take the place of all its data.
    pub fn add(&self, dbd: Name, replace: bool) -> Result<Adder> {
        self.dbd(dbd.as_str())?;
        let (databases, mut unit) = (self.databases(), self.store().begin());
        let database = loadable(&databases, dbd)?;
        unit.set_label("load");
        database.lock_for_utility(&mut unit)?;
        if replace {
            clear(&mut unit, &database)?;
        }
        Ok(Adder { databases, database, unit, rows: Sorter::new(self.path()), highest_sequence: 0 })
    }
}

impl Adder {
    /// The definition under which the rows are stored.
    pub fn dbd(&self) -> &Arc<Dbd> {
        self.database.dbd()
    }

    /// A twin sequence number above all that exist, were pushed, or were handed out.
    pub fn new_sequence(&mut self) -> Result<i64> {
        self.database.reserve_serials(&mut self.unit, std::mem::take(&mut self.highest_sequence))?;
        self.database.draw_serial(&mut self.unit)
    }

    /// Takes a row. `parents` has the key of each ancestor from the root down, with its sequence number if that key
    /// is not unique; without a number the first twin with the key is meant. A row without a `sequence` of its own
    /// goes after its twins. In an MSDB keyed by terminal, `parents` has the terminal's name.
    pub fn push(
        &mut self,
        code: SegmentCode,
        parents: &[(&[u8], Option<i64>)],
        sequence: Option<i64>,
        bytes: &[u8],
        line: u64,
    ) -> Result<()> {
        let (database, refused) = (&self.database, |problem| Error::Row { line, problem });
        let path = database.dbd().path(code);
        if path.iter().any(|segment| !segment.is_stored()) {
            let name = database.dbd().segment(code).name;
            return Err(Error::Refused(format!(
                "{name} is a virtual logical child; load the real one instead"
            )));
        }
        database.check_length(code, bytes).map_err(refused)?;
        let own = (&bytes[database.dbd().segment(code).key_range()], sequence);
        let levels: Vec<_> =
            parents.iter().copied().chain(database.dbd().terminal_key.is_none().then_some(own)).collect();
        let fits =
            path.iter().zip(&levels).all(|(segment, (key, _))| key.len() == database.key_bytes(segment.code));
        if levels.len() != path.len() || !fits {
            return Err(refused(RowProblem::NoParent));
        }
        let mut spelt = Path::new();
        for (segment, (key, sequence)) in path.iter().zip(levels) {
            database.push_key(&mut spelt, segment.code, key).map_err(|error| placeless(error, line))?;
            if sequence.is_some_and(|sequence| sequence.unsigned_abs() > MAX_SEQUENCE as u64) {
                return Err(refused(RowProblem::Sequence { max: MAX_SEQUENCE }));
            }
            if database.is_tied(segment.code) {
                push_tie(&mut spelt, sequence.unwrap_or(UNNUMBERED));
                self.highest_sequence = self.highest_sequence.max(sequence.map_or(0, i64::abs));
            }
        }
        spelt.insert(0, path.len() as u8);
        self.rows.push(&spelt, &[&line.to_be_bytes(), bytes])
    }

    /// Stores the rows and commits.
    pub fn finish(self) -> Result<Loaded> {
        let Adder { databases, database, mut unit, rows, highest_sequence } = self;
        database.reserve_serials(&mut unit, highest_sequence)?;
        let mut storing = Storing {
            database: &database,
            stored: database.cursor(unit.view())?,
            unit: &mut unit,
            level: 0,
            previous: Default::default(),
            parent: Default::default(),
            counts: vec![0; database.dbd().segments.len()],
        };
        rows.drain(|key, value| match key.split_first().zip(value.split_first_chunk()) {
            Some(((level, spelt), (line, bytes))) => {
                storing.store(*level, spelt, bytes, u64::from_be_bytes(*line))
            }
            None => Err(sort::damaged()),
        })?;
        let mut loaded = Loaded::of(database.dbd(), &storing.counts);
        loaded.notes = missing_relatives(&databases, unit.view(), database.dbd().name)?;
        unit.commit()?;
        Ok(loaded)
    }
}

impl Storing<'_> {
    fn store(&mut self, level: u8, spelt: &[u8], bytes: &[u8], line: u64) -> Result<()> {
        let refused = |problem| Err(Error::Row { line, problem });
        if level != self.level {
            self.level = level;
            self.stored = self.database.cursor(self.unit.view())?;
        }
        let step = self.database.last_step(spelt)?;
        let (code, key) = (step.code, &spelt[step.key.clone()]);
        let sequence = step.sequence(spelt).filter(|sequence| *sequence != UNNUMBERED);
        let identified = sequence.is_some() || !self.database.is_tied(code);
        if identified && self.previous.0.as_slice() == spelt {
            return refused(RowProblem::Duplicate { other: Some(self.previous.1) });
        }
        self.previous = (Path::from_slice(spelt), line);
        if !self.find_parent(if level == 1 { &[] } else { &spelt[..step.key.start - 1] })? {
            return refused(RowProblem::NoParent);
        }
        if sequence.is_some()
            && self.database.descend(&mut self.stored, &mut self.parent.1.clone(), code, (key, sequence))?
        {
            return refused(RowProblem::Duplicate { other: None });
        }
        let place = sequence.map_or(Place::Last, Place::Numbered);
        let new = NewSegment { parent: &self.parent.1, code, key, bytes, place, logical_place: Place::Last };
        match self.database.insert(self.unit, &new, true).map_err(|error| placeless(error, line))?.0 {
            Outcome::Done => self.counts[code.index()] += 1,
            Outcome::Duplicate => return refused(RowProblem::Duplicate { other: None }),
            Outcome::IndexDuplicate => {
                return refused(RowProblem::IndexDuplicate { index: self.unique_index(code) });
            }
        }
        Ok(())
    }

    /// Sets `self.parent` to the stored segment that `spelt` describes. False if there is none.
    fn find_parent(&mut self, spelt: &[u8]) -> Result<bool> {
        if self.parent.0.as_slice() == spelt {
            return Ok(true);
        }
        let mut path = Path::new();
        for step in self.database.steps(spelt) {
            let sequence = step.sequence(spelt).filter(|sequence| *sequence != UNNUMBERED);
            if !self.database.descend(&mut self.stored, &mut path, step.code, (&spelt[step.key], sequence))? {
                return Ok(false);
            }
        }
        self.parent = (Path::from_slice(spelt), path);
        Ok(true)
    }

    /// The indexes that can refuse a segment of this type.
    fn unique_index(&self, code: SegmentCode) -> String {
        let indexes = self.database.indexes().iter().map(|index| index.definition());
        let unique = indexes.filter(|index| index.source == code && index.unique);
        unique.map(|index| index.dbd.as_str()).collect::<Vec<_>>().join(" or ")
    }
}

fn placeless(error: Error, line: u64) -> Error {
    if error.is_placeless() { Error::Row { line, problem: RowProblem::NoPartition } } else { error }
}
