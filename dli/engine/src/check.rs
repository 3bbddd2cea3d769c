//! `check`: whether everything stored is whole, and follows the rules of its definition.
//!
//! The store checks volumes, checksums and key order. This module checks what only the engine knows: that each
//! segment has its parent and lies where its key belongs, that links and indexes equal a rebuild, and that logical
//! children have their logical parents.

mod rebuild;
mod records;
mod relatives;

pub(crate) use relatives::missing_relatives;

use espalier_definitions::Name;
use espalier_storage::View;
use serde::{Deserialize, Serialize};

use crate::database::{Databases, Derivation};
use crate::error::{Error, Result};
use crate::system::System;

/// The most problems that are listed for one database. The rest are counted.
const MAX_PROBLEMS: usize = 20;

/// What a check found.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Report {
    pub volumes: u64,
    pub pages: u64,
    /// Each physical database, with its number of segments.
    pub databases: Vec<(Name, u64)>,
    /// Empty if all is well.
    pub problems: Vec<String>,
    /// What could not be checked.
    pub notes: Vec<String>,
}

/// The problems of one database.
#[derive(Default)]
struct Problems {
    listed: Vec<String>,
    unlisted: u64,
}

impl Problems {
    fn push(&mut self, problem: String) {
        if self.listed.len() < MAX_PROBLEMS { self.listed.push(problem) } else { self.unlisted += 1 }
    }
}

impl System {
    /// Checks the newest durable commit. It takes no locks, so programs go on meanwhile.
    pub fn check(&self) -> Result<Report> {
        let verified = self.store().verify()?;
        let (volumes, pages) = (verified.volumes, verified.pages);
        let mut report = Report { volumes, pages, problems: verified.problems, ..Report::default() };
        let (databases, view) = self.snapshot();
        self.check_databases((&databases, &view), &mut report)?;
        Ok(report)
    }

    /// Adds to `report` what `view` shows of each physical database, with its indexes and links.
    pub(crate) fn check_databases(
        &self,
        (databases, view): (&Databases, &View),
        report: &mut Report,
    ) -> Result<()> {
        for database in databases.stored().into_iter().filter(|database| database.dbd().indexed.is_none()) {
            let (name, mut problems) = (database.dbd().name, Problems::default());
            let mut derivation = Derivation::new(database, self.path());
            let checked =
                records::check(database, view, &mut derivation, &mut problems).and_then(|segments| {
                    report.databases.push((name, segments));
                    rebuild::compare(database, view, derivation, &mut problems)?;
                    relatives::check(databases, view, database, &mut problems)
                });
            match checked {
                Ok(()) => {}
                Err(
                    error @ (Error::Storage(_)
                    | Error::Corrupt { .. }
                    | Error::Refused(_)
                    | Error::NoPartition { .. }
                    | Error::Unrandomized { .. }),
                ) => {
                    problems.push(format!("the check could not go on: {error}"));
                }
                Err(error @ Error::Unavailable { .. }) => {
                    report.notes.push(format!("{name} was checked in part: {error}"))
                }
                Err(error) => return Err(error),
            }
            let more = (problems.unlisted > 0).then(|| format!("{} more problems", problems.unlisted));
            report
                .problems
                .extend(problems.listed.into_iter().chain(more).map(|problem| format!("{name}: {problem}")));
        }
        Ok(())
    }
}
