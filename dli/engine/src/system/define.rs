//! Changing the catalog: all or nothing, and safe against running programs.
//!
//! A database whose definition stays the same is not touched, and its programs go on. One whose definition changes
//! must be empty. It is locked, gets new trees, and its old definition is retired before the commit lets go of the
//! locks, so that no program can store under a definition that is no longer in force.

use std::sync::Arc;

use espalier_definitions::{Catalog, Change, CodePage, Dbd, Diagnostic, Diagnostics, MemberKind, Name};
use espalier_storage::{LockMode, Unit, View};
use parking_lot::MutexGuard;

use super::{System, library};
use crate::database::{Database, Databases, Exits, tree_names};
use crate::error::Result;

/// What a `define` did, or would do.
#[derive(Debug)]
pub struct Defined {
    /// The kind and name of each member of the change.
    pub members: Vec<(MemberKind, String)>,
    pub warnings: Diagnostics,
}

/// A new catalog in a unit of work that has not been committed.
pub(crate) struct Redefinition<'a> {
    system: &'a System,
    _redefining: MutexGuard<'a, ()>,
    retiring: Vec<Arc<Database>>,
    databases: Arc<Databases>,
}

/// What a new catalog does to the databases.
struct Plan {
    catalog: Arc<Catalog>,
    kept: Vec<Arc<Database>>,
    retiring: Vec<Arc<Database>>,
    /// The databases that get new trees, each with the user's routines that it will use.
    created: Vec<(Arc<Dbd>, Vec<Name>)>,
}

impl System {
    /// Compiles `change` into the catalog and stores it.
    pub fn define(&self, change: &Change) -> Result<Defined> {
        let redefining = self.0.redefining.lock();
        let (plan, defined) = self.plan_change(change)?;
        let mut unit = self.store().begin();
        unit.set_label("define");
        self.prepare(redefining, &mut unit, plan, &[])?.commit(&mut unit)?;
        Ok(defined)
    }

    /// Answers as [`System::define`] would, and stores nothing.
    pub fn check_definition(&self, change: &Change) -> Result<Defined> {
        let _redefining = self.0.redefining.lock();
        Ok(self.plan_change(change)?.1)
    }

    /// Gives `dbd` the code page that its first unload shows, in the unit that replaces its data.
    pub(crate) fn adopt_code_page(
        &self,
        unit: &mut Unit,
        dbd: Name,
        code_page: CodePage,
    ) -> Result<Redefinition<'_>> {
        let redefining = self.0.redefining.lock();
        let databases = self.databases();
        let database = databases.get(dbd)?;
        let emptied: Vec<Name> = database.indexes().iter().map(|index| index.name()).chain([dbd]).collect();
        let catalog = Catalog::compile(databases.catalog().library().with_detected_encoding(dbd, code_page))?;
        let plan = self.plan(catalog, &[], &mut Diagnostics::default())?;
        unit.refresh_latest();
        self.prepare(redefining, unit, plan, &emptied)
    }

    fn plan_change(&self, change: &Change) -> Result<(Plan, Defined)> {
        let applied = self.catalog().library().apply(change)?;
        let (members, mut warnings) = (applied.members, applied.warnings);
        let dbds = members.iter().filter(|(kind, _)| *kind == MemberKind::Dbd);
        let named: Vec<Name> = dbds.filter_map(|(_, name)| Name::new(name).ok()).collect();
        let plan = self.plan(applied.catalog, &named, &mut warnings)?;
        plan.refuse_data(&self.store().view(), &[])?;
        Ok((plan, Defined { members, warnings }))
    }

    /// An empty database among `named` takes up the user's routines that have been installed since.
    fn plan(&self, catalog: Catalog, named: &[Name], warnings: &mut Diagnostics) -> Result<Plan> {
        let (databases, view) = self.snapshot();
        let (mut kept, mut retiring, mut created) = (Vec::new(), Vec::new(), Vec::new());
        for database in databases.stored() {
            let (dbd, mut same) = (database.dbd(), database.is_same_in(&catalog));
            if same && named.contains(&dbd.name) {
                let in_use = Database::routines_in_use(&view, self.0.catalog_tree, dbd.name)?;
                same = !database.is_empty(&view)? || self.installed_routines(dbd)? == in_use;
                if same {
                    warn_of_routines(dbd, &in_use, warnings);
                }
            }
            if same { &mut kept } else { &mut retiring }.push(Arc::clone(database));
        }
        let is_new = |dbd: &&Arc<Dbd>| kept.iter().all(|kept: &Arc<Database>| kept.dbd().name != dbd.name);
        for dbd in catalog.dbds().filter(|dbd| !tree_names(dbd).is_empty()).filter(is_new) {
            let routines = self.installed_routines(dbd)?;
            warn_of_routines(dbd, &routines, warnings);
            created.push((Arc::clone(dbd), routines));
        }
        Ok(Plan { catalog: Arc::new(catalog), kept, retiring, created })
    }

    fn installed_routines(&self, dbd: &Dbd) -> Result<Vec<Name>> {
        let mut installed = Vec::new();
        for (name, _) in Database::routines_named(dbd) {
            installed.extend(self.0.exits.has(name)?.then_some(name));
        }
        Ok(installed)
    }

    fn prepare<'a>(
        &'a self,
        redefining: MutexGuard<'a, ()>,
        unit: &mut Unit,
        plan: Plan,
        emptied: &[Name],
    ) -> Result<Redefinition<'a>> {
        plan.retiring.iter().try_for_each(|database| database.lock_all(unit, LockMode::Exclusive))?;
        plan.refuse_data(unit.view(), emptied)?;
        for name in plan.retiring.iter().flat_map(|database| tree_names(database.dbd())) {
            if let Some(tree) = unit.view().tree(&name) {
                unit.drop_tree(tree)?;
            }
        }
        let tree = self.0.catalog_tree;
        plan.created.iter().try_for_each(|(dbd, routines)| Database::create(unit, tree, dbd, routines))?;
        library::write(unit, tree, plan.catalog.library())?;
        let databases =
            Arc::new(Databases::open(plan.catalog, (unit.view(), tree), &self.0.exits, plan.kept.iter())?);
        Ok(Redefinition { system: self, _redefining: redefining, retiring: plan.retiring, databases })
    }
}

impl Redefinition<'_> {
    /// The databases as they will be.
    pub(crate) fn databases(&self) -> &Arc<Databases> {
        &self.databases
    }

    /// Commits `unit`, and puts the new catalog in force.
    pub(crate) fn commit(self, unit: &mut Unit) -> Result<()> {
        let mut current = self.system.0.databases.write();
        self.retiring.iter().for_each(|database| database.set_retired(true));
        if let Err(error) = unit.commit() {
            self.retiring.iter().for_each(|database| database.set_retired(false));
            return Err(error.into());
        }
        std::mem::replace(&mut *current, self.databases).supersede();
        Ok(())
    }
}

impl Plan {
    /// Fails if a database that would change holds data, unless that data is being `emptied` out.
    fn refuse_data(&self, view: &View, emptied: &[Name]) -> Result<()> {
        let mut errors = Diagnostics::default();
        for database in &self.retiring {
            if !emptied.contains(&database.dbd().name) && !database.is_empty(view)? {
                errors.push(refusal(database.dbd(), self.catalog.dbd(database.dbd().name)));
            }
        }
        if errors.has_errors() { Err(errors.into()) } else { Ok(()) }
    }
}

fn refusal(old: &Dbd, new: Option<&Arc<Dbd>>) -> Diagnostic {
    let name = old.name;
    let change = match new {
        None => "it cannot be removed".to_owned(),
        Some(new) if new.encoding != old.encoding => {
            format!("its code page cannot change from {} to {}", old.code_page(), new.code_page())
        }
        Some(new) if **new == *old => "its indexes and logical relationships cannot change".to_owned(),
        Some(_) => "its definition cannot change".to_owned(),
    };
    Diagnostic::error(format!("{name} holds data, so {change}"))
        .at(new.map_or(&old.span, |new| &new.span))
        .help("unload the data, make the definition in a new system, and load the data there")
}

fn warn_of_routines(dbd: &Dbd, in_use: &[Name], warnings: &mut Diagnostics) {
    let unknown = Database::routines_named(dbd)
        .into_iter()
        .filter(|(name, built_in)| !built_in && !in_use.contains(name));
    for (name, _) in unknown {
        let (span, effect) = match dbd.randomizer.as_ref().filter(|randomizer| randomizer.module == name) {
            Some(randomizer) => {
                (&randomizer.span, "the built-in randomizer takes its place, so root order will differ")
            }
            None => (&dbd.span, "it suppresses no index entries"),
        };
        let warning = Diagnostic::warning(format!("{} names the unknown module {name}: {effect}", dbd.name));
        warnings.push(warning.at(span).help(format!(
            "{}, and define {} while it is empty",
            Exits::advice(name),
            dbd.name
        )));
    }
}
