//! What one `define` adds to a library.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Library, MAX_MEMBERS, Member, MemberKind, MemberName, SegmentName, split};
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

    /// The members of every file, or of enough files to pass the limit.
    fn members(&self, diagnostics: &mut Diagnostics) -> Additions {
        let mut members = Additions::default();
        let named = self.files.iter().map(|file| (file, true));
        for (file, is_named) in named.chain(self.found.iter().map(|file| (file, false))) {
            if members.in_order.len() > MAX_MEMBERS {
                break;
            }
            let unknown = || "it is not a DBD, a PSB, a copybook or any other kind of definition".to_owned();
            match self.decode(file).and_then(|text| split::members(&text, diagnostics).ok_or_else(unknown)) {
                Ok(found) => found.into_iter().for_each(|member| members.add(member, diagnostics)),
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

/// The members of a change, each once.
#[derive(Default)]
struct Additions {
    in_order: Vec<Member>,
    places: BTreeMap<(MemberKind, String), usize>,
}

impl Additions {
    fn add(&mut self, member: Member, diagnostics: &mut Diagnostics) {
        let place = *self.places.entry((member.kind, member.name.clone())).or_insert(self.in_order.len());
        match self.in_order.get(place) {
            None => self.in_order.push(member),
            Some(other) if other.source == member.source || diagnostics.is_swamped() => {}
            Some(other) => {
                let start = |member: &Member| member.text().span(0..0);
                let error =
                    Diagnostic::error(format!("{} {} is given twice, differently", member.kind, member.name));
                diagnostics.push(error.at(&start(&member)).and_at(&start(other), "the first"));
            }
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

    /// Adds the change's members and returns them, unless there are too many.
    pub(crate) fn add(
        &mut self,
        change: &Change,
        diagnostics: &mut Diagnostics,
    ) -> Option<Vec<(MemberKind, String)>> {
        let mut added = change.members(diagnostics);
        let mut bindings = Vec::new();
        for binding in &change.copybooks {
            let unusable = |cause| Diagnostic::error(format!("cannot use {}: {cause}", binding.file.name));
            if let Some(text) = diagnostics.keep(change.decode(&binding.file).map_err(unusable)) {
                let member = split::copybook_member(&text);
                bindings.push((binding.segment, member.name.clone()));
                added.add(member, diagnostics);
            }
        }
        let added = added.in_order;
        let replaced: BTreeSet<_> = added.iter().map(Member::key).collect();
        self.members.retain(|old| !replaced.contains(&old.key()));
        self.members.extend(added.iter().cloned());
        if self.members.len() > MAX_MEMBERS {
            diagnostics.push(Diagnostic::error(format!("a system has at most {MAX_MEMBERS} members")));
            return None;
        }
        self.impose_encoding(change.encoding, &added, diagnostics);
        self.bind(bindings, &added, diagnostics);
        if added.is_empty() && change.removed.is_empty() && !diagnostics.has_errors() {
            diagnostics.push(Diagnostic::error("these files hold no definitions"));
        }
        Some(added.into_iter().map(|member| (member.kind, member.name)).collect())
    }

    fn impose_encoding(
        &mut self,
        encoding: Option<Encoding>,
        added: &[Member],
        diagnostics: &mut Diagnostics,
    ) {
        let Some(encoding) = encoding else { return };
        let dbds: Vec<Name> = added.iter().filter_map(Member::dbd_name).collect();
        if encoding == Encoding::Utf16 {
            diagnostics.push(Diagnostic::error("UTF-16 can be the encoding of a field only, on DFSMARSH"));
        } else if dbds.is_empty() && !diagnostics.has_errors() {
            diagnostics.push(Diagnostic::error("an encoding is given, but no DBD that it would apply to"));
        }
        self.imposed.extend(dbds.into_iter().map(|dbd| (dbd, encoding)));
    }
}
