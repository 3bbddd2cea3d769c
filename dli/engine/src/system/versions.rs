//! Every version that the definitions have had. Each is stored as its difference from the one before.

use std::time::SystemTime;

use espalier_definitions::{Library, MemberKind, Revision};
use espalier_storage::{Unit, View};
use serde::{Deserialize, Serialize};

use super::{System, library};
use crate::error::{Error, Result};

const PREFIX: &[u8] = b"version/";

/// One change of the definitions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Version {
    /// From 1.
    pub number: u32,
    pub time: SystemTime,
    /// The kind and name of each member that was new or different. None if only a code page or the binding of a
    /// copybook was.
    pub changed: Vec<(MemberKind, String)>,
    pub removed: Vec<(MemberKind, String)>,
}

fn prefix(number: u32) -> Vec<u8> {
    [PREFIX, &number.to_be_bytes()].concat()
}

impl System {
    /// Every version, oldest first.
    pub fn versions(&self) -> Result<Vec<Version>> {
        let (view, mut versions) = (self.store().view(), Vec::new());
        for number in 1..=self.newest_version(&view)? {
            let (time, revision) = self.revision(&view, number)?;
            versions.push(Version {
                number,
                time,
                changed: revision.changed(),
                removed: revision.removed().to_vec(),
            });
        }
        Ok(versions)
    }

    /// The source as it was in one version.
    pub fn library_at(&self, version: u32) -> Result<Library> {
        let view = self.store().view();
        if !(1..=self.newest_version(&view)?).contains(&version) {
            return Err(unknown(version));
        }
        (1..=version).try_fold(Library::default(), |library, number| {
            Ok(library.revised(self.revision(&view, number)?.1))
        })
    }

    /// Adds a version in `unit`, unless `later` is the same as `earlier`.
    pub(super) fn record_version(&self, unit: &mut Unit, earlier: &Library, later: &Library) -> Result<()> {
        let Some(revision) = later.revision_since(earlier) else { return Ok(()) };
        let prefix = prefix(self.newest_version(unit.view())? + 1);
        library::write_pieces(unit, self.0.catalog_tree, &prefix, &(SystemTime::now(), revision))
    }

    fn newest_version(&self, view: &View) -> Result<u32> {
        let mut cursor = view.cursor(self.0.catalog_tree)?;
        cursor.seek_last(PREFIX)?;
        Ok(cursor
            .key()
            .strip_prefix(PREFIX)
            .and_then(<[u8]>::first_chunk)
            .copied()
            .map_or(0, u32::from_be_bytes))
    }

    fn revision(&self, view: &View, number: u32) -> Result<(SystemTime, Revision)> {
        library::read_pieces(view, self.0.catalog_tree, &prefix(number))?.ok_or_else(|| unknown(number))
    }
}

fn unknown(version: u32) -> Error {
    Error::Refused(format!("the definitions have no version {version}; `espalier versions` lists them"))
}
