//! How a command line names a member or a segment.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{Library, Member, MemberKind};
use crate::diagnostic::Diagnostic;
use crate::name::{InvalidName, Name};

/// `[DBD.]SEGMENT`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SegmentName {
    pub dbd: Option<Name>,
    pub segment: Name,
}

/// `[KIND:]NAME`, where the kind is the first word of a [`MemberKind`] as it is displayed. Case does not matter.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct MemberName {
    kind: Option<String>,
    name: String,
}

impl FromStr for SegmentName {
    type Err = InvalidName;

    fn from_str(text: &str) -> Result<SegmentName, InvalidName> {
        let (dbd, segment) = text.split_once('.').map_or((None, text), |(dbd, segment)| (Some(dbd), segment));
        Ok(SegmentName { dbd: dbd.map(Name::new).transpose()?, segment: Name::new(segment)? })
    }
}

impl From<&str> for MemberName {
    fn from(text: &str) -> MemberName {
        let (kind, name) = text.split_once(':').map_or((None, text), |(kind, name)| (Some(kind), name));
        MemberName { kind: kind.map(str::to_owned), name: name.to_owned() }
    }
}

impl MemberName {
    /// Whether it names this member.
    pub fn matches(&self, kind: MemberKind, name: &str) -> bool {
        let is_kind = |own: &String| own.eq_ignore_ascii_case(&word(kind));
        self.name.eq_ignore_ascii_case(name) && self.kind.as_ref().is_none_or(is_kind)
    }
}

impl fmt::Display for MemberName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.kind.iter().try_for_each(|kind| write!(f, "{kind}:"))?;
        f.write_str(&self.name)
    }
}

fn word(kind: MemberKind) -> String {
    kind.to_string().split(' ').take(1).collect()
}

impl Library {
    /// The members that `wanted` names. There is at least one.
    pub(super) fn named(&self, wanted: &MemberName) -> Result<Vec<&Member>, Diagnostic> {
        let found: Vec<_> =
            self.members.iter().filter(|member| wanted.matches(member.kind, &member.name)).collect();
        if found.is_empty() {
            let error = Diagnostic::error(format!("no definition is named {wanted}"));
            let spelt = |member: &Member| match wanted.kind {
                Some(_) => format!("{}:{}", word(member.kind), member.name),
                None => member.name.clone(),
            };
            return Err(error.suggest(&wanted.to_string(), self.members.iter().map(spelt)));
        }
        Ok(found)
    }

    /// The kind and name of the one member that `wanted` names.
    pub(super) fn sole(&self, wanted: &MemberName) -> Result<(MemberKind, String), Diagnostic> {
        match self.named(wanted)?[..] {
            [member] => Ok((member.kind, member.name.clone())),
            ref several => {
                let spelt: Vec<_> =
                    several.iter().map(|member| format!("{}:{}", word(member.kind), member.name)).collect();
                let error = Diagnostic::error(format!("several definitions are named {wanted}"));
                Err(error.help(format!("write {}", spelt.join(" or "))))
            }
        }
    }
}
