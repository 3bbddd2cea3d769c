//! `define`: compiles source into a system's catalog, and migrates its data.

use std::time::Duration;

use anyhow::Result;
use espalier_definitions::{Applied, Catalog, Change, Diagnostics, Library, MemberKind, Name};
use espalier_engine::{DefineEvent, DefineOptions, Error};
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};

/// Takes no files: the source is in the change.
#[derive(Serialize, Deserialize)]
pub struct Define {
    change: Change,
    /// Whether to store nothing.
    check: bool,
    /// How long to wait for running units of work.
    wait: Duration,
    /// From [`Define::check_alone`].
    #[serde(skip)]
    compiled: Option<Applied>,
}

/// What compiling found.
#[derive(Default, Serialize, Deserialize)]
pub struct Report {
    /// The kind and name of each member. Empty if there are errors.
    pub members: Vec<(MemberKind, String)>,
    pub removed: Vec<(MemberKind, String)>,
    /// What the change means for the data.
    pub steps: Vec<String>,
    /// Each segment of these DBDs, as `DBD.SEGMENT`, that is mostly bytes of no field.
    pub undescribed: Vec<String>,
    /// Errors and warnings, ready to print.
    pub findings: String,
    pub errors: usize,
}

impl Define {
    /// With `check` nothing is stored. `wait` is for running units of work.
    pub fn new(change: Change, check: bool, wait: Duration) -> Define {
        Define { change, check, wait, compiled: None }
    }

    /// What the change would give in a system that holds nothing yet.
    pub fn check_alone(&mut self) -> Report {
        match Library::default().apply(&self.change) {
            Ok(applied) => {
                let applied = self.compiled.insert(applied);
                Report { members: applied.members.clone(), ..Report::of(&applied.warnings) }
            }
            Err(findings) => Report::of(&findings),
        }
    }
}

impl Job for Define {
    const NAME: &'static str = "define";
    type Output = Report;

    fn run(self, context: &mut Context) -> Result<Report> {
        let (Define { change, check, wait, compiled }, system, cancel) =
            (self, context.system(), context.cancel_flag());
        let mut observer = |event| match event {
            DefineEvent::Waiting { holder, database } => {
                context.note(format!("waiting for a unit of work of {holder} in {database} to end"))
            }
            // The engine sees an interruption by itself.
            DefineEvent::Progress { done, total } => drop(context.progress(done, total)),
        };
        match system.define_with(
            &change,
            DefineOptions { check, wait, cancel, compiled, observer: Some(&mut observer) },
        ) {
            Ok(defined) => Ok(Report {
                undescribed: if check {
                    Vec::new()
                } else {
                    undescribed(&system.catalog(), &defined.members)
                },
                members: defined.members,
                removed: defined.removed,
                steps: defined.steps,
                ..Report::of(&defined.warnings)
            }),
            Err(Error::Definition(findings)) => Ok(Report::of(&findings)),
            Err(error) => Err(error.into()),
        }
    }
}

fn undescribed(catalog: &Catalog, members: &[(MemberKind, String)]) -> Vec<String> {
    let names = members.iter().filter(|(kind, _)| *kind == MemberKind::Dbd);
    let dbds = names.filter_map(|(_, name)| catalog.dbd(Name::new(name).ok()?));
    let mut found = Vec::new();
    for dbd in dbds.filter(|dbd| dbd.organisation.holds_records()) {
        for segment in dbd.segments.iter().filter(|segment| segment.is_stored()) {
            let layout = catalog.layout(dbd.name, segment.code);
            let described: usize = layout.items.iter().map(|item| layout.extent(item).len()).sum();
            found.extend((described * 2 < layout.length).then(|| format!("{}.{}", dbd.name, segment.name)));
        }
    }
    found
}

impl Report {
    fn of(findings: &Diagnostics) -> Report {
        Report { findings: findings.to_string(), errors: findings.error_count(), ..Report::default() }
    }
}
