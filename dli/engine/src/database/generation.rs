//! The databases of one generation of the catalog.

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use espalier_definitions::{Catalog, Dbd, Name, SegmentCode};
use espalier_storage::{TreeId, Unit, View};

use super::link::LinkLayout;
use super::randomizer::{self, Randomizer};
use super::serial::Serials;
use super::shape::Shape;
use super::trees::{Directory, Trees, link_tree_name, tree_names};
use super::{Database, Exits, Index, Relationship, State};
use crate::access::Access;
use crate::error::{Error, Result};

/// A catalog and the databases that it describes. Every change of a definition makes a new one.
pub(crate) struct Databases {
    catalog: Arc<Catalog>,
    databases: foldhash::HashMap<Name, Arc<Database>>,
    current: AtomicBool,
}

/// What a generation is opened from.
struct Sources<'a> {
    catalog: &'a Catalog,
    view: &'a View,
    catalog_tree: TreeId,
    directory: Directory,
    exits: &'a Exits,
    /// The databases of the generation before that are not retired.
    kept: HashMap<Name, &'a Database>,
}

impl Databases {
    /// Opens every database of `catalog`. Those in `kept` pass on what they hold in memory.
    pub(crate) fn open<'a>(
        catalog: Arc<Catalog>,
        (view, catalog_tree): (&View, TreeId),
        exits: &Exits,
        kept: impl Iterator<Item = &'a Arc<Database>>,
    ) -> Result<Databases> {
        let directory = Directory(view.trees().into_iter().map(|(tree, name)| (name, tree)).collect());
        let kept = kept.map(|database| (database.dbd.name, &**database)).collect();
        let sources = Sources { catalog: &catalog, view, catalog_tree, directory, exits, kept };
        let mut databases = foldhash::HashMap::default();
        // A database refers to its secondary indexes, and a primary index to its database.
        let mut stored: Vec<_> = catalog.dbds().filter(|dbd| !tree_names(dbd).is_empty()).collect();
        stored.sort_by_key(|dbd| !dbd.organisation.is_index());
        for dbd in stored {
            databases.insert(dbd.name, Arc::new(sources.open(dbd, &databases)?));
        }
        for dbd in catalog.dbds() {
            let primary = dbd.indexed.as_ref().filter(|indexed| indexed.primary);
            if let Some(indexed) = primary.and_then(|indexed| databases.get(&indexed.target.dbd)) {
                databases.insert(dbd.name, Arc::new(primary_index(dbd, indexed)));
            }
        }
        Ok(Databases { catalog, databases, current: AtomicBool::new(true) })
    }

    pub(crate) fn catalog(&self) -> &Arc<Catalog> {
        &self.catalog
    }

    /// False once a later generation has taken over.
    pub(crate) fn is_current(&self) -> bool {
        self.current.load(Ordering::Acquire)
    }

    pub(crate) fn supersede(&self) {
        self.current.store(false, Ordering::Release);
    }

    /// Those that a later catalog has retired, or is about to.
    pub(crate) fn retiring(&self) -> impl Iterator<Item = &Arc<Database>> {
        self.databases.values().filter(|database| database.is_retiring())
    }

    /// A physical or index database.
    pub(crate) fn get(&self, dbd: Name) -> Result<&Arc<Database>> {
        self.databases.get(&dbd).ok_or_else(|| match self.catalog.dbd(dbd) {
            Some(found) => Error::Refused(format!(
                "{dbd} is a {} database, which stores no segments of its own",
                found.organisation
            )),
            None => {
                Error::UnknownDatabase { name: dbd.to_string(), hint: "`espalier define` adds it".to_owned() }
            }
        })
    }

    /// The databases that have trees of their own, by name.
    pub(crate) fn stored(&self) -> Vec<&Arc<Database>> {
        let mut stored: Vec<_> =
            self.databases.values().filter(|database| !database.is_primary_index()).collect();
        stored.sort_by_key(|database| database.dbd.name);
        stored
    }
}

impl Sources<'_> {
    fn open(&self, dbd: &Arc<Dbd>, opened: &foldhash::HashMap<Name, Arc<Database>>) -> Result<Database> {
        let routines = Database::routines_in_use(self.view, self.catalog_tree, dbd.name)?;
        let trees = Trees::open(dbd, &self.directory)?;
        let mut indexes = Vec::new();
        for (target, definition) in dbd.secondary_indexes() {
            let missing =
                || Error::Corrupt { database: dbd.name, problem: format!("{} is missing", definition.dbd) };
            let database = Arc::clone(opened.get(&definition.dbd).ok_or_else(missing)?);
            let routine = definition.suppression.routine.filter(|name| routines.contains(name));
            let routine = routine.map(|name| self.exits.load(name));
            indexes.push(Index { definition: definition.clone(), target: target.code, database, routine });
        }
        let mut relationships = Vec::new();
        for child in &dbd.segments {
            if let Some(layout) = LinkLayout::of(self.catalog, child) {
                let tree = self.directory.find(dbd, &link_tree_name(dbd, child.name))?;
                relationships.push(Relationship { layout, tree });
            }
        }
        Ok(Database {
            dbd: Arc::clone(dbd),
            shapes: dbd.segments.iter().map(|segment| Shape::of(dbd, segment)).collect(),
            randomizer: Randomizer::of(dbd, &routines, self.exits),
            state: self.state(dbd.name, trees.parts)?,
            trees,
            indexes,
            relationships,
            primary_of: None,
        })
    }

    fn state(&self, name: Name, parts: usize) -> Result<Arc<State>> {
        if let Some(kept) = self.kept.get(&name) {
            return Ok(Arc::clone(&kept.state));
        }
        let stopped = |part| Ok(self.view.get(self.catalog_tree, &stopped_key(name, part))?.is_some().into());
        let access = self.view.get(self.catalog_tree, &access_key(name))?;
        Ok(Arc::new(State {
            serials: Serials::open(self.view, self.catalog_tree, name)?,
            retirement: Default::default(),
            access: access.and_then(|access| access.first().copied()).unwrap_or_default().into(),
            stopped: (0..parts).map(stopped).collect::<Result<_>>()?,
        }))
    }
}

fn primary_index(dbd: &Arc<Dbd>, indexed: &Arc<Database>) -> Database {
    Database {
        dbd: Arc::clone(dbd),
        shapes: vec![indexed.shape(SegmentCode::ROOT).clone()],
        trees: indexed.trees.clone(),
        randomizer: None,
        indexes: Vec::new(),
        relationships: Vec::new(),
        primary_of: Some(Arc::clone(indexed)),
        state: Arc::clone(&indexed.state),
    }
}

fn stopped_key(database: Name, part: usize) -> Vec<u8> {
    format!("stopped/{database}/{part}").into_bytes()
}

fn access_key(database: Name) -> Vec<u8> {
    format!("access/{database}").into_bytes()
}

fn routines_key(database: Name) -> Vec<u8> {
    format!("routines/{database}").into_bytes()
}

impl Database {
    /// The randomizer and suppression routines that `dbd` names, each with whether it is built in.
    pub(crate) fn routines_named(dbd: &Dbd) -> Vec<(Name, bool)> {
        let module = dbd.randomizer.iter().map(|named| (named.module, randomizer::is_built_in(named.module)));
        let routines = dbd.secondary_indexes().filter_map(|(_, index)| index.suppression.routine);
        module.chain(routines.map(|routine| (routine, false))).collect()
    }

    /// The user's routines that were found when the database was defined, and on which its data depends.
    pub(crate) fn routines_in_use(view: &View, catalog_tree: TreeId, database: Name) -> Result<Vec<Name>> {
        let names = view.get(catalog_tree, &routines_key(database))?;
        Ok(names.iter().flat_map(|names| names.chunks(Name::LENGTH).filter_map(Name::from_padded)).collect())
    }

    /// Records the user's routines on which the data of `database` depends.
    pub(crate) fn record_routines(
        unit: &mut Unit,
        catalog_tree: TreeId,
        database: Name,
        routines: &[Name],
    ) -> Result<()> {
        let names: Vec<u8> = routines.iter().flat_map(|name| *name.padded()).collect();
        Ok(unit.put(catalog_tree, &routines_key(database), &names)?)
    }

    /// Records that its areas are gone, and with `wholly` that the database itself is.
    pub(crate) fn forget(&self, unit: &mut Unit, catalog_tree: TreeId, wholly: bool) -> Result<()> {
        let name = self.dbd.name;
        unit.delete_prefix(catalog_tree, format!("stopped/{name}/").as_bytes())?;
        let keys = [access_key(name), routines_key(name)];
        Ok(keys.iter().filter(|_| wholly).try_for_each(|key| unit.delete(catalog_tree, key))?)
    }

    /// Records how far the database is open, for the next start of the system.
    pub(crate) fn record_access(&self, unit: &mut Unit, catalog_tree: TreeId, access: Access) -> Result<()> {
        let stored = self.primary_of.as_deref().unwrap_or(self);
        Ok(unit.put(catalog_tree, &access_key(stored.dbd.name), &[access as u8])?)
    }

    /// Records whether an area is stopped, for the next start of the system.
    pub(crate) fn record_stopped(
        &self,
        unit: &mut Unit,
        catalog_tree: TreeId,
        part: usize,
        stopped: bool,
    ) -> Result<()> {
        let key = stopped_key(self.dbd.name, part);
        Ok(if stopped { unit.put(catalog_tree, &key, &[]) } else { unit.delete(catalog_tree, &key) }?)
    }
}
