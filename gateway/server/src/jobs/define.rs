//! `define`: compiles source into a system's catalog.

use anyhow::Result;
use espalier_definitions::{Change, Diagnostics, Library, MemberKind};
use espalier_engine::Error;
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};

#[derive(Serialize, Deserialize)]
pub struct Define {
    pub change: Change,
    /// Whether to store nothing.
    pub check: bool,
}

/// What compiling found.
#[derive(Serialize, Deserialize)]
pub struct Report {
    /// The kind and name of each member. Empty if there are errors.
    pub members: Vec<(MemberKind, String)>,
    /// Errors and warnings, ready to print.
    pub findings: String,
    pub errors: usize,
}

impl Define {
    /// What the change would give in a system that holds nothing yet.
    pub fn check_alone(&self) -> Report {
        match Library::default().apply(&self.change) {
            Ok(applied) => Report::new(applied.members, &applied.warnings),
            Err(findings) => Report::new(Vec::new(), &findings),
        }
    }
}

impl Job for Define {
    const NAME: &'static str = "define";
    type Output = Report;

    fn run(self, context: &mut Context) -> Result<Report> {
        let system = context.system();
        match if self.check { system.check_definition(&self.change) } else { system.define(&self.change) } {
            Ok(defined) => Ok(Report::new(defined.members, &defined.warnings)),
            Err(Error::Definition(findings)) => Ok(Report::new(Vec::new(), &findings)),
            Err(error) => Err(error.into()),
        }
    }
}

impl Report {
    fn new(members: Vec<(MemberKind, String)>, findings: &Diagnostics) -> Report {
        Report { members, findings: findings.to_string(), errors: findings.error_count() }
    }
}
