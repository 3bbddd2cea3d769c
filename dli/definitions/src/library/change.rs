//! What one `define` adds to a library.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Library, Member, MemberKind, MemberName, SegmentName, split};
use crate::code_page::Encoding;
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::{InvalidName, Name};
use crate::text::Text;

/// A file's name, as messages should show it, and its bytes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SourceFile {
    pub name: String,
    pub bytes: Vec<u8>,
}

/// `--copybook [DBD.]SEGMENT=FILE`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CopybookBinding {
    pub segment: SegmentName,
    pub file: SourceFile,
}

/// Source to add to a library and members to take out of it, all or nothing.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Change {
    /// Files that the user named. Each must hold definitions.
    pub files: Vec<SourceFile>,
    /// Files found in the user's folders. One that holds no definitions is passed over with a warning.
    pub found: Vec<SourceFile>,
    pub copybooks: Vec<CopybookBinding>,
    /// The encoding of the DBDs among these files, whatever they say.
    pub encoding: Option<Encoding>,
    pub removed: Vec<MemberName>,
}

impl Change {
    /// A change of one file with this text.
    pub fn from_text(source: &str) -> Change {
        Change {
            files: vec![SourceFile { name: "source".to_owned(), bytes: source.into() }],
            ..Change::default()
        }
    }

    /// Binds a copybook with this text to `segment`, which may be written `DBD.SEGMENT`.
    pub fn with_copybook(mut self, segment: &str, source: &str) -> Result<Change, InvalidName> {
        let file = SourceFile { name: format!("{}.cpy", segment.replace('.', "-")), bytes: source.into() };
        self.copybooks.push(CopybookBinding { segment: segment.parse()?, file });
        Ok(self)
    }

    fn decode(&self, file: &SourceFile) -> Result<Arc<Text>, String> {
        let code_page = self.encoding.map(Encoding::code_page).filter(|page| page.is_ebcdic());
        Text::decode_as(&file.name, &file.bytes, code_page).map_err(|cause| cause.to_string())
    }

    /// The members of every file, each once.
    fn members(&self, diagnostics: &mut Diagnostics) -> Vec<Member> {
        let mut members = Vec::new();
        let named = self.files.iter().map(|file| (file, true));
        for (file, is_named) in named.chain(self.found.iter().map(|file| (file, false))) {
            let unknown = || "it is not a DBD, a PSB, a copybook or any other kind of definition".to_owned();
            match self.decode(file).and_then(|text| split::members(&text, diagnostics).ok_or_else(unknown)) {
                Ok(found) => found.into_iter().for_each(|member| add_once(&mut members, member, diagnostics)),
                Err(cause) if is_named => {
                    diagnostics.push(Diagnostic::error(format!("cannot use {}: {cause}", file.name)))
                }
                Err(cause) => {
                    diagnostics.push(Diagnostic::warning(format!("passed over {}: {cause}", file.name)))
                }
            }
        }
        members
    }
}

fn add_once(members: &mut Vec<Member>, member: Member, diagnostics: &mut Diagnostics) {
    match members.iter().find(|other| (other.kind, &other.name) == (member.kind, &member.name)) {
        None => members.push(member),
        Some(other) if other.source == member.source => {}
        Some(other) => {
            let start = |member: &Member| member.text().span(0..0);
            let error =
                Diagnostic::error(format!("{} {} is given twice, differently", member.kind, member.name));
            diagnostics.push(error.at(&start(&member)).and_at(&start(other), "the first"));
        }
    }
}

impl Library {
    /// Takes out the members that the change removes, with what was chosen for them, and returns them.
    pub(crate) fn remove(
        &mut self,
        change: &Change,
        diagnostics: &mut Diagnostics,
    ) -> Vec<(MemberKind, String)> {
        let mut removed: Vec<_> =
            change.removed.iter().filter_map(|name| diagnostics.keep(self.sole(name))).collect();
        removed.sort();
        removed.dedup();
        for (kind, name) in &removed {
            self.members.retain(|member| (member.kind, &member.name) != (*kind, name));
            match kind {
                MemberKind::Copybook => self.bindings.retain(|_, copybook| copybook != name),
                MemberKind::Dbd => {
                    self.imposed.retain(|dbd, _| dbd.as_str() != name);
                    self.detected.retain(|dbd, _| dbd.as_str() != name);
                }
                _ => {}
            }
        }
        removed
    }

    /// Adds the change's members, and returns them.
    pub(crate) fn add(
        &mut self,
        change: &Change,
        diagnostics: &mut Diagnostics,
    ) -> Vec<(MemberKind, String)> {
        let mut added = change.members(diagnostics);
        let mut bindings = Vec::new();
        for binding in &change.copybooks {
            let unusable = |cause| Diagnostic::error(format!("cannot use {}: {cause}", binding.file.name));
            if let Some(text) = diagnostics.keep(change.decode(&binding.file).map_err(unusable)) {
                let member = split::copybook_member(&text);
                bindings.push((binding, member.name.clone()));
                add_once(&mut added, member, diagnostics);
            }
        }
        self.members.retain(|old| added.iter().all(|new| (new.kind, &new.name) != (old.kind, &old.name)));
        self.members.extend(added.iter().cloned());
        self.impose_encoding(change.encoding, &added, diagnostics);
        let segments = Segments::of(self, &added);
        self.bindings.retain(|bound, _| segments.all.contains(bound));
        for (binding, copybook) in bindings {
            let segment = diagnostics.keep(segments.find(binding.segment.dbd, binding.segment.segment));
            self.bindings.extend(segment.map(|segment| (segment, copybook)));
        }
        for copybook in added.iter().filter(|member| member.kind == MemberKind::Copybook) {
            self.bind_by_name(copybook, &segments, diagnostics);
        }
        if added.is_empty() && change.removed.is_empty() && !diagnostics.has_errors() {
            diagnostics.push(Diagnostic::error("these files hold no definitions"));
        }
        added.into_iter().map(|member| (member.kind, member.name)).collect()
    }

    fn impose_encoding(
        &mut self,
        encoding: Option<Encoding>,
        added: &[Member],
        diagnostics: &mut Diagnostics,
    ) {
        let Some(encoding) = encoding else { return };
        let dbds: Vec<Name> = dbd_names(added.iter()).map(|(name, _)| name).collect();
        if encoding == Encoding::Utf16 {
            diagnostics.push(Diagnostic::error("UTF-16 can be the encoding of a field only, on DFSMARSH"));
        } else if dbds.is_empty() && !diagnostics.has_errors() {
            diagnostics.push(Diagnostic::error("an encoding is given, but no DBD that it would apply to"));
        }
        self.imposed.extend(dbds.into_iter().map(|dbd| (dbd, encoding)));
    }

    /// A copybook that nothing names describes the segment that it is named after.
    fn bind_by_name(&mut self, copybook: &Member, segments: &Segments, diagnostics: &mut Diagnostics) {
        let mentions = |other: &Member| {
            other.name != copybook.name && other.source.to_uppercase().contains(&copybook.name)
        };
        if self.bindings.values().any(|bound| *bound == copybook.name) {
            return;
        }
        let segment = Name::new(&copybook.name).ok().and_then(|name| segments.find(None, name).ok());
        if let Some(segment) = segment.filter(|segment| !self.bindings.contains_key(segment)) {
            self.bindings.insert(segment, copybook.name.clone());
        } else if !self.members(MemberKind::Copybook).any(mentions) {
            let warning = Diagnostic::warning(format!("copybook {} describes no segment", copybook.file));
            diagnostics
                .push(warning.help(format!("name its segment with --copybook SEGMENT={}", copybook.file)));
        }
    }
}

fn dbd_names<'m>(members: impl Iterator<Item = &'m Member>) -> impl Iterator<Item = (Name, &'m Member)> {
    let dbds = members.filter(|member| member.kind == MemberKind::Dbd);
    dbds.filter_map(|member| Some((Name::new(&member.name).ok()?, member)))
}

/// The DBD and name of each segment that a copybook can describe.
struct Segments {
    all: Vec<(Name, Name)>,
    added_dbds: Vec<Name>,
}

impl Segments {
    fn of(library: &Library, added: &[Member]) -> Segments {
        let of_dbd =
            |(dbd, member)| split::segment_names(member).into_iter().map(move |segment| (dbd, segment));
        let all = dbd_names(library.members.iter()).flat_map(of_dbd).collect();
        Segments { all, added_dbds: dbd_names(added.iter()).map(|(name, _)| name).collect() }
    }

    /// Without a DBD's name, one in the same change is meant before any other.
    fn find(&self, dbd: Option<Name>, segment: Name) -> Result<(Name, Name), Diagnostic> {
        let in_scope = self.all.iter().copied().filter(|(owner, _)| dbd.is_none_or(|dbd| dbd == *owner));
        let mut owners: Vec<Name> =
            in_scope.clone().filter(|(_, name)| *name == segment).map(|(dbd, _)| dbd).collect();
        if owners.iter().any(|owner| self.added_dbds.contains(owner)) {
            owners.retain(|owner| self.added_dbds.contains(owner));
        }
        match owners[..] {
            [owner] => Ok((owner, segment)),
            [] => {
                let scope = dbd.map_or("any DBD".to_owned(), |dbd| format!("DBD {dbd}"));
                let error = Diagnostic::error(format!(
                    "a copybook is given for {segment}, which is not a segment of {scope}"
                ));
                Err(error.suggest(segment.as_str(), in_scope.map(|(_, name)| name)))
            }
            [first, second, ..] => {
                let error = Diagnostic::error(format!("both {first} and {second} have a segment {segment}"));
                Err(error.help(format!("say which one the copybook describes, as in {first}.{segment}")))
            }
        }
    }
}
