//! A system: one store, with its catalog and its databases.

mod access;
mod area;
mod define;
mod library;
mod values;
mod versions;

pub use area::{AreaState, SequentialDependent};
pub use define::{DefineEvent, DefineOptions, Defined};
pub use versions::Version;

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use espalier_definitions::{Catalog, Change, Dbd, Name, Psb, closest};
use espalier_storage::{Options, Store, TreeId, View};
use parking_lot::{Mutex, RwLock};

use crate::call::Turn;
use crate::capture::{Capture, CaptureScope, Taps};
use crate::database::{Database, Databases, Exits};
use crate::error::{Error, Result};
use crate::monitor::Monitor;
use crate::scan::{self, Scopes};

/// How many names an error lists before it leaves the rest out.
const NAMES_LISTED: usize = 12;

/// An open system. Clones share it, and it closes with the last of them.
#[derive(Clone)]
pub struct System(Arc<Shared>);

struct Shared {
    store: Store,
    path: Option<PathBuf>,
    exits: Exits,
    catalog_tree: TreeId,
    monitor: Monitor,
    scopes: Scopes,
    turn: Turn,
    taps: Arc<Taps>,
    databases: RwLock<Arc<Databases>>,
    /// Held from the reading of the catalog for a change until that change has ended.
    redefining: Mutex<()>,
    /// Held from the commit of a new catalog until it is in force.
    switching: Mutex<()>,
}

impl System {
    /// Opens the system in `directory`, and makes it first if it is missing and `options.create` allows.
    pub fn open(directory: &Path, options: &Options) -> Result<System> {
        System::start(Store::open(directory, options)?, Some(directory.to_owned()))
    }

    /// Opens the system in a store that has no directory.
    pub fn on_store(store: Store) -> Result<System> {
        System::start(store, None)
    }

    /// An empty system that lasts as long as its handles.
    pub fn in_memory() -> Result<System> {
        System::on_store(Store::in_memory()?)
    }

    /// A system in memory with the DBDs and PSBs of `source`.
    pub fn from_text(source: &str) -> Result<System> {
        let system = System::in_memory()?;
        system.define(&Change::from_text(source))?;
        Ok(system)
    }

    fn start(store: Store, path: Option<PathBuf>) -> Result<System> {
        let catalog_tree = library::catalog_tree(&store)?;
        let (view, exits) = (store.view(), Exits::of_system(path.as_deref()));
        let catalog = Arc::new(Catalog::compile(library::read(&view, catalog_tree)?)?);
        let databases = Databases::open(catalog, (&view, catalog_tree), &exits, std::iter::empty())?;
        let (databases, redefining) = (RwLock::new(Arc::new(databases)), Mutex::new(()));
        Ok(System(Arc::new(Shared {
            store,
            monitor: Monitor::default(),
            scopes: Scopes::default(),
            turn: Turn::default(),
            taps: Arc::default(),
            path,
            exits,
            catalog_tree,
            databases,
            redefining,
            switching: Mutex::new(()),
        })))
    }

    /// The system's directory.
    pub fn path(&self) -> Option<&Path> {
        self.0.path.as_deref()
    }

    /// The store under the system, for its log, its statistics and its checkpoints.
    pub fn store(&self) -> &Store {
        &self.0.store
    }

    /// The counts of the calls that programs have made.
    pub fn monitor(&self) -> &Monitor {
        &self.0.monitor
    }

    /// Starts to write the calls of programs with this PSB to `deck`, a regular file, in place of what that holds.
    pub fn capture(&self, psb: &str, deck: File, scope: CaptureScope) -> Result<Capture> {
        self.0.taps.open(self.psb(psb)?.name, deck, scope)
    }

    pub(crate) fn taps(&self) -> &Taps {
        &self.0.taps
    }

    /// The definitions now in force.
    pub fn catalog(&self) -> Arc<Catalog> {
        Arc::clone(self.0.databases.read().catalog())
    }

    /// The PSB with this name, in either case.
    pub fn psb(&self, name: &str) -> Result<Arc<Psb>> {
        let catalog = self.catalog();
        let found = Name::new(name).ok().and_then(|name| catalog.psb(name)).cloned();
        found.ok_or_else(|| {
            let (name, hint) = unknown(name, catalog.psbs().map(|psb| psb.name).collect());
            Error::UnknownPsb { name, hint }
        })
    }

    /// The DBD with this name, in either case.
    pub fn dbd(&self, name: &str) -> Result<Arc<Dbd>> {
        let catalog = self.catalog();
        let found = Name::new(name).ok().and_then(|name| catalog.dbd(name)).cloned();
        found.ok_or_else(|| {
            let (name, hint) = unknown(name, catalog.dbds().map(|dbd| dbd.name).collect());
            Error::UnknownDatabase { name, hint }
        })
    }

    /// The newest durable commit, as `psb` sees it.
    pub fn view(&self, psb: Arc<Psb>) -> scan::View {
        let (databases, stored) = self.snapshot();
        scan::View::new(self.scopes().get(&psb, &databases), stored)
    }

    pub(crate) fn turn(&self) -> Turn {
        Arc::clone(&self.0.turn)
    }

    pub(crate) fn scopes(&self) -> &Scopes {
        &self.0.scopes
    }

    pub(crate) fn databases(&self) -> Arc<Databases> {
        Arc::clone(&self.0.databases.read())
    }

    /// The databases, and the newest durable commit under their definitions.
    pub(crate) fn snapshot(&self) -> (Arc<Databases>, View) {
        loop {
            let (databases, view) = (self.databases(), self.0.store.view());
            let is_retired = |database: &Arc<Database>| matches!(database.last_view(&view), Ok(Some(_)));
            if !databases.retiring().any(is_retired) {
                return (databases, view);
            }
            self.await_switch();
        }
    }

    /// Returns once a catalog whose commit the caller has seen is in force.
    pub(crate) fn await_switch(&self) {
        drop(self.0.switching.lock());
    }
}

/// A name that is not among `known`, and what the user may have meant.
fn unknown(name: &str, known: Vec<Name>) -> (String, String) {
    let listed: Vec<&str> = known.iter().take(NAMES_LISTED).map(Name::as_str).collect();
    let hint = match closest(name, known.iter().copied()) {
        Some(close) => format!("did you mean {close}?"),
        None if known.is_empty() => "the system has none yet, and `espalier define` adds them".to_owned(),
        None if known.len() > listed.len() => {
            format!("the system has {} and {} more", listed.join(", "), known.len() - listed.len())
        }
        None => format!("the system has {}", listed.join(", ")),
    };
    (name.chars().take(80).collect::<String>().to_uppercase(), hint)
}
