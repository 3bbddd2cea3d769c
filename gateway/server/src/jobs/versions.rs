//! `versions` and `source`: what the definitions are, and what they have been.

use anyhow::Result;
use espalier_definitions::{MemberName, MemberSource};
use espalier_engine::Version;
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};

/// Lists the versions of the definitions.
#[derive(Serialize, Deserialize)]
pub struct Versions;

/// Gives the source of some members.
#[derive(Serialize, Deserialize)]
pub struct Source {
    /// None means all.
    pub members: Vec<MemberName>,
    /// Without one, the version in force.
    pub version: Option<u32>,
}

impl Job for Versions {
    const NAME: &'static str = "versions";
    type Output = Vec<Version>;

    fn run(self, context: &mut Context) -> Result<Vec<Version>> {
        Ok(context.system().versions()?)
    }
}

impl Job for Source {
    const NAME: &'static str = "source";
    type Output = Vec<MemberSource>;

    fn run(self, context: &mut Context) -> Result<Vec<MemberSource>> {
        Ok(match self.version {
            Some(version) => context.system().library_at(version)?.sources(&self.members)?,
            None => context.system().catalog().library().sources(&self.members)?,
        })
    }
}
