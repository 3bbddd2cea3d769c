//! Which segment each copybook describes.

use std::collections::{BTreeMap, BTreeSet};

use super::{Library, Member, MemberKind, SegmentName, split};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;

impl Library {
    /// Binds each copybook of `stated` to its segment, and any other of `added` to the one that it is named after.
    pub(super) fn bind(
        &mut self,
        stated: Vec<(SegmentName, String)>,
        added: &[Member],
        diagnostics: &mut Diagnostics,
    ) {
        let segments = Segments::of(self, added);
        self.bindings.retain(|(dbd, segment), _| segments.owners(*segment).contains(dbd));
        for (segment, copybook) in stated {
            self.bindings.extend(diagnostics.keep(segments.find(segment)).map(|segment| (segment, copybook)));
        }
        let bound: BTreeSet<String> = self.bindings.values().cloned().collect();
        let mut unused = BTreeMap::new();
        for copybook in
            added.iter().filter(|new| new.kind == MemberKind::Copybook && !bound.contains(&new.name))
        {
            let namesake = Name::new(&copybook.name).ok().and_then(|segment| segments.sole(segment));
            match namesake.filter(|segment| !self.bindings.contains_key(segment)) {
                Some(segment) => _ = self.bindings.insert(segment, copybook.name.clone()),
                None => _ = unused.insert(copybook.name.as_str(), &copybook.file),
            }
        }
        self.drop_mentioned(&mut unused);
        for file in unused.into_values() {
            let warning = Diagnostic::warning(format!("copybook {file} describes no segment"));
            diagnostics.push(warning.help(format!("name its segment with --copybook SEGMENT={file}")));
        }
    }

    /// Drops the copybooks whose names are in another one, as they would be in a COPY statement.
    fn drop_mentioned<T>(&self, copybooks: &mut BTreeMap<&str, T>) {
        for other in self.members(MemberKind::Copybook) {
            if copybooks.is_empty() {
                return;
            }
            let source = other.source.to_uppercase();
            let words = source.split(|c: char| !c.is_alphanumeric() && !"@#$_-".contains(c));
            words.filter(|word| *word != other.name).for_each(|word| _ = copybooks.remove(word));
        }
    }
}

/// The segments that a copybook can describe.
struct Segments {
    /// The DBDs that have a segment of each name.
    owners: BTreeMap<Name, Vec<Name>>,
    added_dbds: BTreeSet<Name>,
}

impl Segments {
    fn of(library: &Library, added: &[Member]) -> Segments {
        let mut owners = BTreeMap::<Name, Vec<Name>>::new();
        for (dbd, member) in library.members.iter().filter_map(|member| Some((member.dbd_name()?, member))) {
            split::segment_names(member)
                .into_iter()
                .for_each(|name| owners.entry(name).or_default().push(dbd));
        }
        Segments { owners, added_dbds: added.iter().filter_map(Member::dbd_name).collect() }
    }

    fn owners(&self, segment: Name) -> &[Name] {
        self.owners.get(&segment).map_or(&[], Vec::as_slice)
    }

    /// The DBDs that `name` can mean. One in the same change is meant before any other.
    fn candidates(&self, name: SegmentName) -> Vec<Name> {
        let mut owners = self.owners(name.segment).to_vec();
        owners.retain(|owner| name.dbd.is_none_or(|dbd| dbd == *owner));
        if owners.iter().any(|owner| self.added_dbds.contains(owner)) {
            owners.retain(|owner| self.added_dbds.contains(owner));
        }
        owners
    }

    fn sole(&self, segment: Name) -> Option<(Name, Name)> {
        let [owner] = self.candidates(SegmentName { dbd: None, segment })[..] else { return None };
        Some((owner, segment))
    }

    fn find(&self, name: SegmentName) -> Result<(Name, Name), Diagnostic> {
        let SegmentName { dbd, segment } = name;
        match self.candidates(name)[..] {
            [owner] => Ok((owner, segment)),
            [] => {
                let scope = dbd.map_or("any DBD".to_owned(), |dbd| format!("DBD {dbd}"));
                let message = format!("a copybook is given for {segment}, which is not a segment of {scope}");
                let in_scope =
                    self.owners.iter().filter(|(_, owners)| dbd.is_none_or(|dbd| owners.contains(&dbd)));
                Err(Diagnostic::error(message).suggest(segment.as_str(), in_scope.map(|(name, _)| name)))
            }
            [first, second, ..] => {
                let error = Diagnostic::error(format!("both {first} and {second} have a segment {segment}"));
                Err(error.help(format!("say which one the copybook describes, as in {first}.{segment}")))
            }
        }
    }
}
