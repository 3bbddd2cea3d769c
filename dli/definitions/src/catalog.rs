//! Every checked definition of a system.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use crate::acbgen::{self, Databases};
use crate::code_page::Encoding;
use crate::dbd::{Dbd, Logical, Segment, SegmentRef};
use crate::dbdgen::{self, Draft, EncodingChoice};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::dlimodel::{ControlFile, Controls};
use crate::layout::{self, Layout};
use crate::library::{Change, Library, Member, MemberKind};
use crate::mfs::Formats;
use crate::name::{Name, SegmentCode};
use crate::psb::{Psb, SensitiveSegment};
use crate::system::SystemDefinition;
use crate::{dbrc, mfsgen, psbgen, sysgen};

/// A compiled [`Library`]. Every reference in it leads to something.
#[derive(Clone, Debug, Default)]
pub struct Catalog {
    library: Library,
    dbds: BTreeMap<Name, Arc<Dbd>>,
    psbs: BTreeMap<Name, Arc<Psb>>,
    layouts: HashMap<Name, Vec<Arc<Layout>>>,
    controls: Controls,
    system: SystemDefinition,
    formats: Formats,
}

/// A library with a change made.
#[derive(Debug)]
pub struct Applied {
    pub catalog: Catalog,
    /// The kind and name of each member of the change.
    pub members: Vec<(MemberKind, String)>,
    /// The kind and name of each member that it removes.
    pub removed: Vec<(MemberKind, String)>,
    /// Those about the change, and not about what was there before.
    pub warnings: Diagnostics,
}

impl Library {
    /// Compiles this library with `change` made. The error holds every finding, warnings too.
    pub fn apply(&self, change: &Change) -> Result<Applied, Diagnostics> {
        let copybooks = change.copybooks.iter().map(|binding| &binding.file);
        let files = change.files.iter().chain(&change.found).chain(copybooks);
        let mut findings = Diagnostics::warning_only_about(files.map(|file| file.name.clone()));
        let mut library = self.clone();
        let removed = library.remove(change, &mut findings);
        let Some(members) = library.add(change, &mut findings) else { return Err(findings) };
        let catalog = Catalog::build(library, &mut findings);
        if findings.has_errors() {
            Err(findings)
        } else {
            Ok(Applied { catalog, members, removed, warnings: findings })
        }
    }
}

impl Catalog {
    /// Compiles a stored library.
    pub fn compile(library: Library) -> Result<Catalog, Diagnostics> {
        let mut findings = Diagnostics::warning_only_about([]);
        let catalog = Catalog::build(library, &mut findings);
        if findings.has_errors() { Err(findings) } else { Ok(catalog) }
    }

    /// Compiles the members in this text alone.
    pub fn from_text(source: &str) -> Result<Catalog, Diagnostics> {
        Library::default().apply(&Change::from_text(source)).map(|applied| applied.catalog)
    }

    /// The source.
    pub fn library(&self) -> &Library {
        &self.library
    }

    /// The DBD with this name.
    pub fn dbd(&self, name: Name) -> Option<&Arc<Dbd>> {
        self.dbds.get(&name)
    }

    /// The PSB with this name.
    pub fn psb(&self, name: Name) -> Option<&Arc<Psb>> {
        self.psbs.get(&name)
    }

    /// Every DBD, by name.
    pub fn dbds(&self) -> impl Iterator<Item = &Arc<Dbd>> + Clone {
        self.dbds.values()
    }

    /// Every PSB, by name.
    pub fn psbs(&self) -> impl Iterator<Item = &Arc<Psb>> + Clone {
        self.psbs.values()
    }

    /// Follows a reference, which must come from a definition in this catalog.
    pub fn segment(&self, reference: SegmentRef) -> (&Arc<Dbd>, &Segment) {
        let dbd = &self.dbds[&reference.dbd];
        (
            dbd,
            dbd.segment_named(reference.segment).expect("references are checked when a catalog is compiled"),
        )
    }

    /// The typed description of a segment, which must be one of this catalog.
    pub fn layout(&self, dbd: Name, segment: SegmentCode) -> &Arc<Layout> {
        &self.layouts[&dbd][segment.index()]
    }

    /// Whether a row of this sensitive segment is its logical child alone. After a child of variable length, the
    /// destination parent has no fixed place in the I/O area.
    pub fn ends_with_child(&self, dbd: &Dbd, sensitive: &SensitiveSegment) -> bool {
        let Logical::View { source, .. } = dbd.segment(sensitive.code).logical else { return false };
        let child = self.segment(source.segment).1;
        let is_child = matches!(child.logical, Logical::Child { .. } | Logical::VirtualChild { .. });
        is_child && child.length.is_variable() && source.data && sensitive.fields.is_empty()
    }

    /// What DLIModel control statements say.
    pub fn controls(&self) -> &Controls {
        &self.controls
    }

    /// The programs, transactions, terminals and links.
    pub fn system(&self) -> &SystemDefinition {
        &self.system
    }

    /// What MFS source defines.
    pub fn formats(&self) -> &Formats {
        &self.formats
    }

    fn build(library: Library, diagnostics: &mut Diagnostics) -> Catalog {
        let mut databases = databases(&library, diagnostics);
        databases.join(diagnostics);
        add_partitions(&library, &mut databases, diagnostics);
        let mut catalog = Catalog::default();
        for member in library.members(MemberKind::Psb) {
            if let Some(draft) = psbgen::compile(&member.text(), diagnostics) {
                catalog.psbs.insert(draft.psb.name, Arc::new(acbgen::psb(&databases, draft, diagnostics)));
            }
        }
        let is_sound = databases.is_sound();
        catalog.dbds = databases.into_dbds().map(|dbd| (dbd.name, Arc::new(dbd))).collect();
        catalog.library = library;
        catalog.add_controls(diagnostics);
        catalog.add_system(diagnostics);
        let formats: Vec<_> = catalog.library.members(MemberKind::Formats).map(Member::text).collect();
        catalog.formats = mfsgen::compile(&formats, diagnostics);
        if is_sound {
            catalog.add_layouts(diagnostics);
        }
        catalog
    }

    fn add_controls(&mut self, diagnostics: &mut Diagnostics) {
        let members = self.library.members(MemberKind::Model);
        let files: Vec<_> = members.map(|member| ControlFile::parse(&member.text(), diagnostics)).collect();
        self.controls = Controls::merge(&files, diagnostics);
        if !diagnostics.has_errors() {
            let (dbd, psb) = (|name| self.dbd(name).map(Arc::as_ref), |name| self.psb(name).map(Arc::as_ref));
            self.controls.check(&dbd, &psb, diagnostics);
        }
    }

    fn add_system(&mut self, diagnostics: &mut Diagnostics) {
        let mut generation = sysgen::Generation::default();
        for member in self.library.members(MemberKind::System) {
            generation.add_member(&member.text(), diagnostics);
        }
        for member in self.library.members(MemberKind::Security) {
            sysgen::security::add_member(&mut generation.system, &member.text(), diagnostics);
        }
        for psb in generation.generated {
            self.psbs.entry(psb.name).or_insert_with(|| Arc::new(psb));
        }
        sysgen::check(&generation.system, |psb| self.psbs.contains_key(&psb), diagnostics);
        self.system = generation.system;
    }

    fn add_layouts(&mut self, diagnostics: &mut Diagnostics) {
        let members = self.library.members(MemberKind::Copybook);
        let copybooks: BTreeMap<&str, _> =
            members.map(|member| (member.name.as_str(), member.text())).collect();
        let bindings = self.library.bindings().filter_map(|(dbd, segment, copybook)| {
            Some((SegmentRef { dbd, segment }, Arc::clone(copybooks.get(copybook)?)))
        });
        let sources = layout::Sources {
            dbds: &self.dbds.values().map(Arc::as_ref).collect::<Vec<_>>(),
            bindings: &bindings.collect::<Vec<_>>(),
            copybooks: &copybooks.values().cloned().collect::<Vec<_>>(),
            controls: &self.controls,
        };
        self.layouts = layout::compile(&sources, diagnostics);
    }
}

/// Compiles each DBD alone.
fn databases(library: &Library, diagnostics: &mut Diagnostics) -> Databases {
    let (mut drafts, mut faulty) = (BTreeMap::<Name, (Draft, &Member)>::new(), BTreeSet::new());
    for member in library.members(MemberKind::Dbd) {
        let name = Name::new(&member.name).ok();
        let choice = name.map(|name| library.encoding_choice(name)).unwrap_or_default();
        let compiled = dbdgen::compile(&member.text(), choice, diagnostics);
        faulty.extend(name.filter(|_| compiled.is_empty()));
        for draft in compiled {
            let (name, span) = (draft.dbd.name, draft.dbd.span.clone());
            if let Some((first, _)) = drafts.insert(name, (draft, member)) {
                let error = Diagnostic::error(format!("DBD {name} is defined twice")).at(&span);
                diagnostics.push(error.and_at(&first.dbd.span, "the first"));
            }
        }
    }
    // Related databases hold each other's keys, so one that has no encoding yet takes its relative's.
    while let Some((name, encoding)) = inherited_encoding(&drafts) {
        let Some((_, member)) = drafts.remove(&name) else { break };
        let choice = EncodingChoice { imposed: None, inferred: Some(encoding) };
        match dbdgen::compile(&member.text(), choice, diagnostics).pop() {
            Some(draft) => drop(drafts.insert(name, (draft, member))),
            None => drop(faulty.insert(name)),
        }
    }
    Databases::new(drafts.into_values().map(|(draft, _)| draft), faulty)
}

fn inherited_encoding(drafts: &BTreeMap<Name, (Draft, &Member)>) -> Option<(Name, Encoding)> {
    let mut relatives = drafts.values().flat_map(|(draft, _)| {
        let parents =
            draft.links.iter().filter_map(|links| drafts.get(&links.logical_parent.as_ref()?.to.dbd));
        parents.flat_map(|(parent, _)| [(&draft.dbd, &parent.dbd), (&parent.dbd, &draft.dbd)])
    });
    let inherits = |(heir, giver): &(&Dbd, &Dbd)| {
        heir.organisation.holds_records() && !heir.encoding_chosen && giver.encoding_chosen
    };
    relatives.find(inherits).map(|(heir, giver)| (heir.name, giver.encoding))
}

fn add_partitions(library: &Library, databases: &mut Databases, diagnostics: &mut Diagnostics) {
    let defined: BTreeSet<&str> = library.members(MemberKind::Dbd).map(|dbd| dbd.name.as_str()).collect();
    let mut commands = BTreeMap::new();
    for member in library.members(MemberKind::Partitions) {
        let (name, text) = (member.name.as_str(), member.text());
        if !defined.contains(name) {
            diagnostics.push(Diagnostic::error(format!("DBD {name} is not defined")).at(&text.span(0..0)));
        }
        // A faulty command was reported when its file was split. Those of other databases may lie between these.
        let mut own = dbrc::commands(&text, &mut Diagnostics::default());
        own.retain(|command| command.dbd == name);
        commands.insert(name, own);
    }
    for dbd in databases.dbds_mut() {
        let own = commands.remove(dbd.name.as_str()).unwrap_or_default();
        dbd.partitions = dbrc::partitions(dbd, &own, diagnostics);
    }
}
