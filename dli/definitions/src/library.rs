//! The source that a system stores.
//!
//! A system keeps its definitions as source and compiles them each time it opens, so the stored form is IBM's
//! syntax and not our types.

mod binding;
mod change;
mod naming;
mod revision;
mod split;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub use change::{Change, CopybookBinding, SourceFile};
pub use naming::{MemberName, SegmentName};
pub use revision::{MemberSource, Revision};

use crate::code_page::{CodePage, Encoding};
use crate::dbdgen::EncodingChoice;
use crate::name::Name;
use crate::text::Text;

const MAX_MEMBERS: usize = 100_000;

/// The members of a system, and what the user has chosen for them.
///
/// This is stored: changing a field, or the order of a variant, changes the catalog's format.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Library {
    /// Oldest first.
    members: Vec<Member>,
    /// The copybook member of each DBD and segment.
    bindings: BTreeMap<(Name, Name), String>,
    /// From `define --encoding`.
    imposed: BTreeMap<Name, Encoding>,
    /// From the first unload.
    detected: BTreeMap<Name, CodePage>,
}

/// What a member defines.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum MemberKind {
    Dbd,
    Psb,
    Copybook,
    /// DLIModel control statements.
    Model,
    /// The INIT.PART commands of one HALDB.
    Partitions,
    /// System definition macros.
    System,
    /// Security maintenance statements.
    Security,
    /// MFS source: formats, message descriptors and tables, or statements for others to copy.
    Formats,
}

/// One definition's source. A member replaces an earlier one of the same kind and name.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Member {
    pub(crate) kind: MemberKind,
    pub(crate) name: String,
    file: String,
    first_line: usize,
    source: String,
}

impl Library {
    /// This library, with the code page that an unload showed `dbd` to have.
    pub fn with_detected_encoding(&self, dbd: Name, code_page: CodePage) -> Library {
        let mut library = self.clone();
        library.detected.insert(dbd, code_page);
        library
    }

    /// The code page that an unload showed `dbd` to have.
    pub fn detected_encoding(&self, dbd: Name) -> Option<CodePage> {
        self.detected.get(&dbd).copied()
    }

    /// Gives `dbd` this encoding, whatever its source says.
    pub fn impose(&mut self, dbd: Name, encoding: Encoding) {
        self.imposed.insert(dbd, encoding);
    }

    pub(crate) fn members(&self, kind: MemberKind) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(move |member| member.kind == kind)
    }

    /// Each DBD and segment that has a copybook, with that member's name.
    pub(crate) fn bindings(&self) -> impl Iterator<Item = (Name, Name, &str)> {
        self.bindings.iter().map(|((dbd, segment), copybook)| (*dbd, *segment, copybook.as_str()))
    }

    pub(crate) fn encoding_choice(&self, dbd: Name) -> EncodingChoice {
        let inferred = self.detected.get(&dbd).copied().map(Encoding::SingleByte);
        EncodingChoice { imposed: self.imposed.get(&dbd).copied(), inferred }
    }
}

impl Member {
    /// What a library knows it by.
    fn key(&self) -> (MemberKind, &str) {
        (self.kind, &self.name)
    }

    /// Its name, if it is a DBD that has one.
    fn dbd_name(&self) -> Option<Name> {
        (self.kind == MemberKind::Dbd).then(|| Name::new(&self.name).ok()).flatten()
    }

    pub(crate) fn text(&self) -> Arc<Text> {
        Text::new(&self.file, self.first_line, self.source.as_str())
    }
}

impl fmt::Display for MemberKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            MemberKind::Dbd => "DBD",
            MemberKind::Psb => "PSB",
            MemberKind::Copybook => "copybook",
            MemberKind::Model => "control file",
            MemberKind::Partitions => "partitions of",
            MemberKind::System => "system definition",
            MemberKind::Security => "security",
            MemberKind::Formats => "formats",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The catalog holds these bytes, so no release may read them otherwise.
    #[test]
    fn the_stored_form_does_not_change() {
        use MemberKind::*;
        let kinds = [Dbd, Psb, Copybook, Model, Partitions, System, Security, Formats];
        assert_eq!(postcard::to_stdvec(&kinds).unwrap(), [0, 1, 2, 3, 4, 5, 6, 7]);
        let encodings = [Encoding::SingleByte(CodePage::LATIN_1), Encoding::Utf8, Encoding::Utf16];
        assert_eq!(postcard::to_stdvec(&encodings).unwrap(), b"\x00\x07latin-1\x01\x02");
        for page in CodePage::all() {
            assert_eq!(postcard::from_bytes(&postcard::to_stdvec(page.name()).unwrap()), Ok(page));
        }

        let (dbd, segment) = (Name::constant("D"), Name::constant("S"));
        let member =
            Member { kind: Psb, name: "P".into(), file: "f".into(), first_line: 7, source: "x".into() };
        let library = Library {
            members: vec![member],
            bindings: [((dbd, segment), "C".to_owned())].into(),
            imposed: [(dbd, Encoding::Utf8)].into(),
            detected: [(dbd, CodePage::CP037)].into(),
        };
        let stored = b"\x01\x01\x01P\x01f\x07\x01x\x01\x01D\x01S\x01C\x01\x01D\x01\x01\x01D\x05cp037";
        assert_eq!(postcard::to_stdvec(&library).unwrap(), stored);
        assert_eq!(postcard::from_bytes(stored).as_ref(), Ok(&library));

        let empty = Library::default();
        let revision =
            |later: &Library, earlier| postcard::to_stdvec(&later.revision_since(earlier).unwrap());
        assert_eq!(revision(&library, &empty).unwrap(), [b"\x00", &stored[..]].concat());
        assert_eq!(revision(&empty, &library).unwrap(), b"\x01\x01\x01P\x00\x00\x00\x00");
    }
}
