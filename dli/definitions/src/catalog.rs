//! Every checked definition of a system.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use crate::acbgen::{self, Databases};
use crate::code_page::Encoding;
use crate::dbd::{Dbd, Segment, SegmentRef};
use crate::dbdgen::{self, Draft, EncodingChoice};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::library::{Change, Library, Member, MemberKind};
use crate::name::Name;
use crate::psb::Psb;
use crate::{dbrc, psbgen};

/// A compiled [`Library`]. Every reference in it leads to something.
#[derive(Clone, Debug, Default)]
pub struct Catalog {
    library: Library,
    dbds: BTreeMap<Name, Arc<Dbd>>,
    psbs: BTreeMap<Name, Arc<Psb>>,
}

/// A library with a change made.
#[derive(Debug)]
pub struct Applied {
    pub catalog: Catalog,
    /// The kind and name of each member of the change.
    pub members: Vec<(MemberKind, String)>,
    /// Those about the change, and not about what was there before.
    pub warnings: Diagnostics,
}

impl Library {
    /// Compiles this library with `change` made. The error holds every finding, warnings too.
    pub fn apply(&self, change: &Change) -> Result<Applied, Diagnostics> {
        let (mut library, mut findings) = (self.clone(), Diagnostics::default());
        let members = library.add(change, &mut findings);
        let catalog = Catalog::build(library, &mut findings);
        let copybooks = change.copybooks.iter().map(|binding| &binding.file);
        let files: BTreeSet<&str> = change
            .files
            .iter()
            .chain(&change.found)
            .chain(copybooks)
            .map(|file| file.name.as_str())
            .collect();
        findings.retain_warnings(|warning| warning.span().is_none_or(|span| files.contains(span.file())));
        if findings.has_errors() {
            Err(findings)
        } else {
            Ok(Applied { catalog, members, warnings: findings })
        }
    }
}

impl Catalog {
    /// Compiles a stored library.
    pub fn compile(library: Library) -> Result<Catalog, Diagnostics> {
        let mut findings = Diagnostics::default();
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
        catalog.dbds = databases.into_dbds().map(|dbd| (dbd.name, Arc::new(dbd))).collect();
        catalog.library = library;
        catalog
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
    let mut commands = Vec::new();
    for member in library.members(MemberKind::Partitions) {
        let text = member.text();
        if library.members(MemberKind::Dbd).all(|dbd| dbd.name != member.name) {
            diagnostics
                .push(Diagnostic::error(format!("DBD {} is not defined", member.name)).at(&text.span(0..0)));
        }
        commands.extend(
            dbrc::commands(&text, diagnostics).into_iter().filter(|part| part.dbd == member.name.as_str()),
        );
    }
    for dbd in databases.dbds_mut() {
        dbd.partitions = dbrc::partitions(dbd, &commands, diagnostics);
    }
}
