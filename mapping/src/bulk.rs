//! Rows on their way from a file into a database: in any order, and all or none.

use std::collections::HashMap;
use std::sync::Arc;

use espalier_definitions::Psb;
use espalier_engine::scan::Request;
use espalier_engine::unload::{Adder, Loaded};
use espalier_engine::{RowProblem, System, View};

use crate::input::{Error, Fault};
use crate::scan::next_row;
use crate::table::{Occurrence, Table};

pub(crate) struct Bulk {
    adder: Adder,
    /// What the database held at the start, unless that is being replaced.
    stored: Option<View>,
    /// For each sensitive segment that has been asked about, whether any occurrence is stored.
    occupied: HashMap<usize, bool>,
}

/// A row that the database would not take.
pub(crate) struct Rejected {
    /// As it was given to [`Bulk::push`].
    pub(crate) place: u64,
    pub(crate) problem: RowProblem,
}

impl Rejected {
    /// The fault, without its place. `describe` puts the place of another row in words.
    pub(crate) fn fault(&self, describe: impl Fn(u64) -> String) -> Fault {
        match &self.problem {
            RowProblem::NoParent => Fault::new("its parent is not in the database")
                .help("load the parents first, and check the key"),
            RowProblem::Duplicate { other: Some(other) } => {
                Fault::new(format!("it has the same key as {}", describe(*other)))
            }
            RowProblem::Duplicate { other: None } => Fault::new("its key is already in the database")
                .help("remove it from the file, or delete the stored segment first"),
            other => Fault::new(other.to_string()),
        }
    }

    /// Tells a rejected row from other errors.
    pub(crate) fn of(error: Error) -> Result<Rejected, Error> {
        match error {
            Error::Engine(espalier_engine::Error::Row { line, problem }) => {
                Ok(Rejected { place: line, problem })
            }
            other => Err(other),
        }
    }
}

impl Bulk {
    /// Starts to add to the database of `table`, which is one of `psb`.
    pub(crate) fn start(
        system: &System,
        psb: &Arc<Psb>,
        table: &Table,
        replace: bool,
    ) -> Result<Bulk, Error> {
        let adder = system.add(table.dbd.name, replace)?;
        if *adder.dbd() != table.dbd {
            return Err(Error::Refused(format!(
                "{} has just been defined again; repeat the command",
                table.dbd.name
            )));
        }
        Ok(Bulk { adder, stored: (!replace).then(|| system.view(Arc::clone(psb))), occupied: HashMap::new() })
    }

    /// A number for a new twin, which puts it after all others.
    pub(crate) fn new_sequence(&mut self) -> Result<i64, Error> {
        Ok(self.adder.new_sequence()?)
    }

    /// Gives the keys above `row` the bytes with which they are stored, and refuses the row if its own key is
    /// there in other bytes. A decimal has several spellings, and a file shows none of them.
    pub(crate) fn respell(&mut self, table: &Table, row: &mut Occurrence, place: u64) -> Result<(), Error> {
        for depth in 0..row.path.len() {
            let (level, is_own) = (table.at_level(depth as u8 + 1), depth + 1 == row.path.len());
            if is_own && !table.definition().has_unique_key() || !self.is_occupied(level)? {
                break;
            }
            let (spellings, Some(view)) = (level.key_spellings(&row.path[depth].0), &self.stored) else {
                break;
            };
            // The first spelling is the row's own, in which the engine itself finds a duplicate.
            for key in spellings.iter().skip(usize::from(is_own || spellings.len() == 1)) {
                let above = row.path[..depth].iter().map(|(key, sequence)| (&key[..], *sequence));
                let levels: Vec<_> = above.chain([(&key[..], row.path[depth].1)]).collect();
                if view.locate(table.pcb, level.sensitive, &levels)?.is_none() {
                    continue;
                } else if is_own {
                    return Err(espalier_engine::Error::Row {
                        line: place,
                        problem: RowProblem::Duplicate { other: None },
                    }
                    .into());
                }
                row.path[depth].0.clone_from(key);
                break;
            }
        }
        Ok(())
    }

    fn is_occupied(&mut self, table: &Table) -> Result<bool, Error> {
        let Some(view) = &self.stored else { return Ok(false) };
        if let Some(known) = self.occupied.get(&table.sensitive) {
            return Ok(*known);
        }
        let found = next_row(&mut view.scan(&Request::new(table.pcb, table.sensitive))?, |_| ())?.is_some();
        self.occupied.insert(table.sensitive, found);
        Ok(found)
    }

    /// Takes a row. Twins without a number keep the order of their `place`.
    pub(crate) fn push(&mut self, table: &Table, row: &Occurrence, place: u64) -> Result<(), Error> {
        let Some(((_, sequence), above)) = row.path.split_last() else { return Ok(()) };
        let parents = if table.dbd.terminal_key.is_some() { &row.path[..] } else { above };
        let parents: smallvec::SmallVec<[_; 4]> =
            parents.iter().map(|(key, sequence)| (&key[..], *sequence)).collect();
        Ok(self.adder.push(table.code, &parents, *sequence, &row.bytes, place)?)
    }

    /// Stores the rows and commits.
    pub(crate) fn finish(self) -> Result<Loaded, Error> {
        drop(self.stored);
        Ok(self.adder.finish()?)
    }
}
