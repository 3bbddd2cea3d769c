//! What a new catalog means for each database.

use std::collections::{BTreeSet, HashSet};
use std::sync::Arc;

use espalier_definitions::dbd::Logical;
use espalier_definitions::{Catalog, Dbd, Diagnostic, Diagnostics, Name};
use espalier_storage::View;

use super::{code_pages, routines};
use crate::database::{Database, Databases, Migration, tree_names};
use crate::error::Result;
use crate::system::System;

/// What is asked for.
pub(super) struct Intent {
    pub(super) catalog: Arc<Catalog>,
    /// The DBDs whose source is given. They take up the user's routines that have been installed since.
    pub(super) named: Vec<Name>,
    /// A database whose data is being replaced.
    pub(super) emptied: Option<Name>,
    /// Whether its code pages are demanded, and not merely what the source implies.
    pub(super) insists: bool,
}

pub(super) struct Plan {
    pub(super) catalog: Arc<Catalog>,
    /// One for each database with records of its own whose definition changes.
    pub(super) migrations: Vec<Migration>,
    /// The DBDs under whose old definitions nothing more may be stored.
    pub(super) retired: BTreeSet<Name>,
    /// The databases in which no unit of work may be running at the switch.
    pub(super) locked: Vec<Arc<Database>>,
    /// The names of the trees that stay.
    pub(super) kept: HashSet<String>,
    /// The user's routines of each database that is new or changes.
    pub(super) routines: Vec<(Name, Vec<Name>)>,
    pub(super) warnings: Vec<Diagnostic>,
}

impl Plan {
    pub(super) fn of(system: &System, (before, view): (&Databases, &View), intent: &Intent) -> Result<Plan> {
        let mut holders = before.stored();
        holders.retain(|database| database.dbd().organisation.holds_records());
        let mut loaded = Vec::new();
        for database in holders.iter().filter(|database| Some(database.dbd().name) != intent.emptied) {
            loaded.extend((!database.is_empty(view)?).then(|| database.dbd()));
        }
        let (migrations, retired, locked, kept, routines, mut warnings) = Default::default();
        let catalog = code_pages::settle(&intent.catalog, intent.insists, &loaded, &mut warnings)?;
        let mut plan = Plan { catalog, migrations, retired, locked, kept, routines, warnings };
        plan.refuse_removals(&loaded)?;

        let catalog = Arc::clone(&plan.catalog);
        for new in catalog.dbds().filter(|dbd| dbd.organisation.holds_records()) {
            let old = holders.iter().find(|old| old.dbd().name == new.name);
            let holds_data = loaded.iter().any(|dbd| dbd.name == new.name);
            let in_use = Database::routines_in_use(view, system.0.catalog_tree, new.name)?;
            let routines = match intent.named.contains(&new.name) {
                true => routines::choose(&system.0.exits, new, (&in_use, holds_data), &mut plan.warnings)?,
                false => in_use.clone(),
            };
            let same_routines = routines == in_use;
            match old {
                Some(old) if same_routines && is_untouched(old, (before.catalog(), &catalog)) => {
                    let family = old.indexes().iter().map(|index| index.database().dbd()).chain([new]);
                    plan.kept.extend(family.flat_map(|dbd| tree_names(dbd)));
                    continue;
                }
                Some(old) => plan.add(Migration::plan(
                    old,
                    new,
                    (before.catalog(), &catalog),
                    holds_data,
                    same_routines,
                )),
                None => {}
            }
            plan.routines.push((new.name, routines));
        }
        let is_gone = |name: &Name| !catalog.dbd(*name).is_some_and(|new| new.organisation.holds_records());
        plan.retired.extend(holders.iter().map(|old| old.dbd().name).filter(is_gone));
        plan.retire_relatives(before.catalog());
        let is_migrated = |name| plan.migrations.iter().any(|migration| migration.old().dbd().name == name);
        let mut locked = before.stored();
        locked.retain(|database| {
            plan.retired.contains(&database.dbd().name) || is_migrated(database.dbd().name)
        });
        // A program locks a record before the entries of its indexes.
        locked.sort_by_key(|database| database.dbd().organisation.is_index());
        plan.locked = locked.into_iter().cloned().collect();
        Ok(plan)
    }

    pub(super) fn steps(&self, view: &View) -> Result<Vec<String>> {
        let each = self.migrations.iter().map(|migration| migration.steps(view));
        Ok(each.collect::<Result<Vec<_>>>()?.concat())
    }

    fn add(&mut self, migration: Migration) {
        self.kept.extend(migration.kept_trees().iter().cloned());
        self.retired.extend((!migration.is_compatible()).then(|| migration.old().dbd().name));
        self.migrations.push(migration);
    }

    fn refuse_removals(&self, loaded: &[&Arc<Dbd>]) -> Result<()> {
        let mut errors = Diagnostics::default();
        for old in loaded {
            let (cause, span) = match self.catalog.dbd(old.name) {
                Some(new) if new.organisation.holds_records() => continue,
                Some(new) => (format!("it cannot become a {} database", new.organisation), &new.span),
                None => ("it cannot be removed".to_owned(), &old.span),
            };
            let error = Diagnostic::error(format!("{} holds data, so {cause}", old.name));
            errors.push(error.at(span).help("delete its roots first"));
        }
        if errors.has_errors() { Err(errors.into()) } else { Ok(()) }
    }

    /// One call can reach from a database to its indexes and its logical relatives, so they all retire together.
    fn retire_relatives(&mut self, before: &Catalog) {
        let ties: Vec<_> = before.dbds().chain(self.catalog.dbds()).flat_map(|dbd| ties(dbd)).collect();
        while let Some((one, other)) =
            ties.iter().find(|(one, other)| self.retired.contains(one) != self.retired.contains(other))
        {
            self.retired.extend([one, other]);
        }
    }
}

/// Whether nothing that describes the database has changed.
fn is_untouched(database: &Database, (before, after): (&Catalog, &Catalog)) -> bool {
    let dbd = database.dbd();
    let mut names = ties(dbd).into_iter().map(|(_, other)| other).chain([dbd.name]);
    names.all(|name| before.dbd(name) == after.dbd(name))
        && dbd
            .segments
            .iter()
            .all(|segment| before.layout(dbd.name, segment.code) == after.layout(dbd.name, segment.code))
}

/// The name of `dbd` with that of each database which it refers to.
fn ties(dbd: &Dbd) -> Vec<(Name, Name)> {
    let mut others = Vec::from_iter(dbd.indexed.as_ref().map(|indexed| indexed.target.dbd));
    for segment in &dbd.segments {
        others.extend(segment.indexes.iter().map(|index| index.dbd));
        match segment.logical {
            Logical::None => {}
            Logical::Child { parent: other, .. } | Logical::VirtualChild { real: other, .. } => {
                others.push(other.dbd)
            }
            Logical::View { source, destination } => {
                others.extend([source].iter().chain(&destination).map(|part| part.segment.dbd))
            }
        }
    }
    others.into_iter().map(|other| (dbd.name, other)).collect()
}
