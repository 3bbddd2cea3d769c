//! Changing the catalog: all or nothing, and under running programs.
//!
//! A `plan` says what the new catalog means for each database. The `gate` waits for the units of work in those that
//! change, and keeps new ones out, while readers go on. One commit then has the new source and the migrated trees,
//! so a crash or a recovery finds either all that is old or all that is new.

mod code_pages;
mod gate;
mod plan;
mod routines;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use espalier_definitions::{Applied, Catalog, Change, CodePage, Diagnostics, Library, MemberKind, Name};
use espalier_storage::{LockMode, Options, Unit, View};
use parking_lot::MutexGuard;

use super::{System, library};
use crate::database::{Database, Databases, Replacement, tree_names};
use crate::error::{Error, Result};
use gate::Gate;
use plan::{Intent, Plan};

/// How to carry out a change. Write `..DefineOptions::default()` for the rest.
pub struct DefineOptions<'a> {
    /// Whether to store nothing and wait for nobody. The data is read all the same, so the answer is the same.
    pub check: bool,
    /// How long to wait for running units of work.
    pub wait: Duration,
    /// Once it is raised, the change ends with [`Error::Cancelled`].
    pub cancel: Arc<AtomicBool>,
    /// The change as an empty library compiled it. A system without definitions then need not compile it again.
    pub compiled: Option<Applied>,
    pub observer: Option<&'a mut dyn FnMut(DefineEvent)>,
}

/// What a change is doing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum DefineEvent {
    /// It has waited a while for a unit of work of this program.
    Waiting { holder: String, database: Name },
    /// It has read so many of the segments that it migrates.
    Progress { done: u64, total: u64 },
}

/// What a `define` did, or would do.
#[derive(Debug)]
pub struct Defined {
    /// The kind and name of each member of the change.
    pub members: Vec<(MemberKind, String)>,
    /// The kind and name of each member that it removes.
    pub removed: Vec<(MemberKind, String)>,
    /// What it means for the databases that hold data, a line for each step.
    pub steps: Vec<String>,
    pub warnings: Diagnostics,
}

/// A new catalog in a unit of work that has not been committed.
pub(crate) struct Redefinition<'a> {
    system: &'a System,
    _redefining: MutexGuard<'a, ()>,
    retiring: Vec<Arc<Database>>,
    replacement: Replacement,
    databases: Arc<Databases>,
}

impl Default for DefineOptions<'_> {
    fn default() -> Self {
        let wait = Options::default().lock_timeout;
        DefineOptions { check: false, wait, cancel: Arc::default(), compiled: None, observer: None }
    }
}

impl DefineOptions<'_> {
    fn tell(&mut self, event: DefineEvent) {
        self.observer.iter_mut().for_each(|observer| observer(event.clone()));
    }
}

impl System {
    /// Compiles `change` into the catalog and stores it, with the data migrated to it.
    pub fn define(&self, change: &Change) -> Result<Defined> {
        self.define_with(change, DefineOptions::default())
    }

    /// As [`System::define`], with options.
    pub fn define_with(&self, change: &Change, mut options: DefineOptions) -> Result<Defined> {
        let redefining = self.0.redefining.try_lock_for(options.wait).ok_or_else(|| {
            Error::Refused(
                "another define, or a first load, is still running; try again when it has ended".into(),
            )
        })?;
        let before = self.databases();
        let source = before.catalog().library();
        let compiled = options.compiled.take().filter(|_| *source == Library::default());
        let Applied { catalog, members, removed, mut warnings } =
            compiled.map_or_else(|| source.apply(change), Ok)?;
        let dbds = members.iter().filter(|(kind, _)| *kind == MemberKind::Dbd);
        let named = dbds.filter_map(|(_, name)| Name::new(name).ok()).collect();
        let intent =
            Intent { catalog: Arc::new(catalog), named, emptied: None, insists: change.encoding.is_some() };

        // What there is to do depends on which databases are empty, and that can change until they are locked.
        let mut gate = Gate::new(self, &options);
        let (plan, view) = loop {
            let view = self.settled_view()?;
            let plan = Plan::of(self, (&before, &view), &intent)?;
            if options.check || !gate.close(&plan, &mut options)? {
                break (plan, view);
            }
        };
        let mut unit = self.store().begin();
        unit.set_label("define");
        let redefinition = self.prepare(redefining, &mut unit, &plan, view.clone())?;
        self.migrate(&plan, (&before, &view), (&redefinition.databases, &mut unit), &mut options)?;
        let steps = plan.steps(&view)?;
        if !options.check {
            redefinition.commit(&mut unit)?;
        }
        warnings.extend(plan.warnings);
        Ok(Defined { members, removed, steps, warnings })
    }

    /// Gives `dbd` the code page that its first unload shows, in the unit that replaces its data.
    pub(crate) fn adopt_code_page(
        &self,
        unit: &mut Unit,
        dbd: Name,
        code_page: CodePage,
    ) -> Result<Redefinition<'_>> {
        let redefining = self.0.redefining.lock();
        let before = self.databases();
        let catalog = Catalog::compile(before.catalog().library().with_detected_encoding(dbd, code_page))?;
        let intent =
            Intent { catalog: Arc::new(catalog), named: Vec::new(), emptied: Some(dbd), insists: true };
        let locked = Plan::of(self, (&before, &self.settled_view()?), &intent)?.locked;
        locked.iter().try_for_each(|database| database.lock_all(unit, LockMode::Exclusive))?;
        let view = self.settled_view()?;
        let plan = Plan::of(self, (&before, &view), &intent)?;
        unit.refresh_latest();
        self.prepare(redefining, unit, &plan, view)
    }

    /// Keeps [`System::define`] from retiring `dbd` until `unit` ends. If one is doing so, this waits as long as
    /// the migration lasts.
    pub(crate) fn reserve(&self, unit: &mut Unit, dbd: Name, wait: bool) -> Result<()> {
        let (tree, key) = (self.0.catalog_tree, gate::reservation(dbd));
        if !wait {
            return unit.try_lock(tree, &key, LockMode::Shared).then_some(()).ok_or(Error::WouldBlock);
        }
        loop {
            match unit.lock(tree, &key, LockMode::Shared) {
                Err(espalier_storage::Error::LockTimeout { .. }) => {
                    std::thread::sleep(Duration::from_millis(1))
                }
                other => return Ok(other.map(drop)?),
            }
        }
    }

    /// The newest commit, once it is durable.
    fn settled_view(&self) -> Result<View> {
        let mut unit = self.store().begin();
        unit.refresh_latest();
        unit.commit()?;
        Ok(self.store().view())
    }

    /// Writes the new catalog to `unit`, with empty trees in place of those that do not stay.
    fn prepare<'a>(
        &'a self,
        redefining: MutexGuard<'a, ()>,
        unit: &mut Unit,
        plan: &Plan,
        last: View,
    ) -> Result<Redefinition<'a>> {
        let (tree, before) = (self.0.catalog_tree, self.databases());
        let (retiring, staying): (Vec<_>, Vec<_>) =
            before.stored().into_iter().partition(|database| plan.retired.contains(&database.dbd().name));
        for database in &retiring {
            let (names, is_gone) =
                (tree_names(database.dbd()), plan.catalog.dbd(database.dbd().name).is_none());
            if !names.first().is_some_and(|first| plan.kept.contains(first)) {
                database.forget(unit, tree, is_gone)?;
            }
            for name in names.iter().filter(|name| !plan.kept.contains(*name)) {
                unit.view().tree(name).map_or(Ok(()), |old| unit.drop_tree(old))?;
            }
        }
        for name in
            plan.catalog.dbds().flat_map(|dbd| tree_names(dbd)).filter(|name| !plan.kept.contains(name))
        {
            unit.create_tree(&name)?;
        }
        plan.routines
            .iter()
            .try_for_each(|(dbd, routines)| Database::record_routines(unit, tree, *dbd, routines))?;
        library::write(unit, tree, plan.catalog.library())?;
        self.record_version(unit, before.catalog().library(), plan.catalog.library())?;
        let catalog = Arc::clone(&plan.catalog);
        Ok(Redefinition {
            system: self,
            _redefining: redefining,
            retiring: retiring.into_iter().cloned().collect(),
            replacement: Replacement::by(unit, tree, last)?,
            databases: Arc::new(Databases::open(
                catalog,
                (unit.view(), tree),
                &self.0.exits,
                staying.into_iter(),
            )?),
        })
    }

    fn migrate(
        &self,
        plan: &Plan,
        (before, view): (&Databases, &View),
        (after, unit): (&Databases, &mut Unit),
        options: &mut DefineOptions,
    ) -> Result<()> {
        let total = plan.migrations.iter().map(|migration| migration.work(view)).sum::<Result<u64>>()?;
        let (mut done, setting) = (0, (options.check, self.path()));
        let pace = &mut |more: u64| {
            if more > 0 {
                done += more;
                options.tell(DefineEvent::Progress { done, total });
            }
            if options.cancel.load(Ordering::Relaxed) { Err(Error::Cancelled) } else { Ok(()) }
        };
        plan.migrations.iter().try_for_each(|migration| migration.verify(view, pace))?;
        for migration in &plan.migrations {
            migration.transfer((before, view), (after, unit), setting, pace)?;
        }
        pace(0)
    }
}

impl Redefinition<'_> {
    /// The databases as they will be.
    pub(crate) fn databases(&self) -> &Arc<Databases> {
        &self.databases
    }

    /// Commits `unit`, and puts the new catalog in force.
    pub(crate) fn commit(self, unit: &mut Unit) -> Result<()> {
        let _switching = self.system.0.switching.lock();
        self.retiring.iter().for_each(|database| database.retire(Some(self.replacement.clone())));
        if let Err(error) = unit.commit() {
            self.retiring.iter().for_each(|database| database.retire(None));
            return Err(error.into());
        }
        let before = std::mem::replace(&mut *self.system.0.databases.write(), self.databases);
        before.supersede();
        self.system.scopes().clear();
        Ok(())
    }
}
