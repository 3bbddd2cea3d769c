//! The steps from one version of a library to the next, and the source that a version holds.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::{Library, Member, MemberKind, MemberName};
use crate::diagnostic::Diagnostic;
use crate::name::Name;

/// What turns one library into another. It is stored, as a [`Library`] is.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Revision {
    removed: Vec<(MemberKind, String)>,
    /// The later library, without the members that stayed the same.
    later: Library,
}

/// A member as it was given.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MemberSource {
    pub kind: MemberKind,
    pub name: String,
    pub text: String,
    /// The options with which `define` would give it the same meaning again.
    pub options: Vec<String>,
}

impl Revision {
    /// The kind and name of each member that is new or different.
    pub fn changed(&self) -> Vec<(MemberKind, String)> {
        self.later.members.iter().map(|member| (member.kind, member.name.clone())).collect()
    }

    /// The kind and name of each member that is gone.
    pub fn removed(&self) -> &[(MemberKind, String)] {
        &self.removed
    }
}

impl Library {
    /// What turns `earlier` into this library, unless they differ only in where their source came from.
    pub fn revision_since(&self, earlier: &Library) -> Option<Revision> {
        let mut former: BTreeMap<_, _> =
            earlier.members.iter().map(|member| (member.key(), member)).collect();
        let members: Vec<_> = self
            .members
            .iter()
            .filter(|member| former.remove(&member.key()).is_none_or(|old| !old.reads_as(member)))
            .cloned()
            .collect();
        let removed: Vec<_> = former.into_keys().map(|(kind, name)| (kind, name.to_owned())).collect();
        let (bindings, imposed, detected) =
            (self.bindings.clone(), self.imposed.clone(), self.detected.clone());
        let same_choices =
            (&bindings, &imposed, &detected) == (&earlier.bindings, &earlier.imposed, &earlier.detected);
        let is_same = same_choices && members.is_empty() && removed.is_empty();
        (!is_same).then_some(Revision { removed, later: Library { members, bindings, imposed, detected } })
    }

    /// The library that `revision` makes of this one.
    pub fn revised(mut self, Revision { removed, mut later }: Revision) -> Library {
        let removed = removed.iter().map(|(kind, name)| (*kind, name.as_str()));
        let gone: BTreeSet<_> = later.members.iter().map(Member::key).chain(removed).collect();
        self.members.retain(|member| !gone.contains(&member.key()));
        self.members.append(&mut later.members);
        Library { members: self.members, ..later }
    }

    /// The source of the members that are `wanted`, or of all if none is.
    pub fn sources(&self, wanted: &[MemberName]) -> Result<Vec<MemberSource>, Diagnostic> {
        let mut members: Vec<&Member> = self.members.iter().filter(|_| wanted.is_empty()).collect();
        members.sort_by_key(|member| member.key());
        for name in wanted {
            members.extend(self.named(name)?);
        }
        let source = |member: &Member| MemberSource {
            kind: member.kind,
            name: member.name.clone(),
            text: member.text().as_str().to_owned(),
            options: self.options(member),
        };
        Ok(members.into_iter().map(source).collect())
    }

    fn options(&self, member: &Member) -> Vec<String> {
        match member.kind {
            MemberKind::Dbd => {
                let imposed = Name::new(&member.name).ok().and_then(|name| self.imposed.get(&name));
                imposed.map(|encoding| format!("--encoding {encoding}")).into_iter().collect()
            }
            MemberKind::Copybook => {
                let bound = self.bindings().filter(|(.., copybook)| *copybook == member.name);
                bound
                    .map(|(dbd, segment, copybook)| format!("--copybook {dbd}.{segment}={copybook}.cpy"))
                    .collect()
            }
            _ => Vec::new(),
        }
    }
}

impl Member {
    fn reads_as(&self, other: &Member) -> bool {
        *self == Member { file: self.file.clone(), first_line: self.first_line, ..other.clone() }
    }
}
