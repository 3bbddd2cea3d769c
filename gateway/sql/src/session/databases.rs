//! The databases of a system: one for each PSB, and `espalier` for all of it.

use std::collections::HashMap;
use std::sync::Arc;

use espalier_definitions::{Catalog, Name, Psb};
use espalier_engine::{Program, System};
use parking_lot::Mutex;

use crate::error::{Error, Result, SqlState};
use crate::messenger::Messenger;
use crate::pg_catalog::Objects;
use crate::query::{self, Planner};
use crate::sign_on::Account;
use crate::sys::{self, SystemView};

const WHOLE: &str = espalier_mapping::Database::WHOLE;

/// Tools connect to this one to find out which others there are.
const MAINTENANCE: &str = "postgres";

/// One database under one version of the definitions. Its sessions share it, and so its cached plans.
pub(super) struct Database {
    pub(super) name: String,
    pub(super) queries: query::Database,
    pub(super) objects: Objects,
    catalog: Arc<Catalog>,
    psb: Arc<Psb>,
}

pub(crate) struct Databases {
    system: System,
    planner: Arc<Planner>,
    /// What a session starts with.
    pub(super) defaults: query::Settings,
    views: Vec<SystemView>,
    pub(super) messenger: Option<Arc<dyn Messenger>>,
    open: Mutex<HashMap<String, Arc<Database>>>,
}

impl Databases {
    pub(crate) fn new(
        system: System,
        planner: Arc<Planner>,
        defaults: query::Settings,
        views: Vec<SystemView>,
        messenger: Option<Arc<dyn Messenger>>,
    ) -> Self {
        Self { system, planner, defaults, views, messenger, open: Mutex::default() }
    }

    /// The names of those that an account may connect to.
    pub(super) fn names(&self, account: &Account) -> Vec<String> {
        let catalog = self.system.catalog();
        let granted = catalog.psbs().filter(|psb| account.may_use(psb.name));
        let names = granted.map(|psb| psb.name.as_str().to_ascii_lowercase()).filter(|name| name != WHOLE);
        account.administrator.then(|| WHOLE.to_owned()).into_iter().chain(names).collect()
    }

    /// Schedules a program on the database of this name, as it is defined now.
    pub(super) fn connect(&self, name: &str, account: &Account) -> Result<(Arc<Database>, Program)> {
        let name = self.permitted(&name.to_ascii_lowercase(), account)?;
        loop {
            let database = self.current(&name)?;
            let mut program = self.system.schedule(database.psb.clone())?;
            program.set_statement_wise();
            // A definition may have changed between the two.
            if Arc::ptr_eq(program.catalog(), &database.catalog) {
                return Ok((database, program));
            }
        }
    }

    fn permitted(&self, wanted: &str, account: &Account) -> Result<String> {
        let names = self.names(account);
        let found =
            names.iter().find(|name| *name == wanted).or(names.first().filter(|_| wanted == MAINTENANCE));
        found.cloned().ok_or_else(|| {
            // Only an administrator may learn whether a PSB exists.
            let error = if account.administrator {
                Error::new(SqlState::INVALID_CATALOG_NAME, format!("database \"{wanted}\" does not exist"))
            } else {
                Error::new(
                    SqlState::INSUFFICIENT_PRIVILEGE,
                    format!("permission denied for database \"{wanted}\""),
                )
            };
            error.with_hint(match &names[..] {
                [] => "Ask an administrator to grant this account a PSB.".to_owned(),
                names => format!("A database is a PSB. Try {}.", names[..names.len().min(10)].join(", ")),
            })
        })
    }

    fn current(&self, name: &str) -> Result<Arc<Database>> {
        let catalog = self.system.catalog();
        let mut open = self.open.lock();
        open.retain(|_, database| Arc::ptr_eq(&database.catalog, &catalog));
        if let Some(database) = open.get(name) {
            return Ok(database.clone());
        }
        let database = Arc::new(self.build(name, catalog)?);
        open.insert(name.to_owned(), database.clone());
        Ok(database)
    }

    fn build(&self, name: &str, catalog: Arc<Catalog>) -> Result<Database> {
        let (mapped, views) = if name == WHOLE {
            (espalier_mapping::Database::whole(&catalog), &self.views[..])
        } else {
            let psb = Name::new(name).ok().and_then(|name| catalog.psb(name));
            let gone =
                || Error::new(SqlState::INVALID_CATALOG_NAME, format!("database \"{name}\" does not exist"));
            (espalier_mapping::Database::of_psb(&catalog, psb.ok_or_else(gone)?), &[][..])
        };
        let mut objects = Objects::of(&mapped);
        let psb = mapped.psb.clone();
        let mut queries = query::Database::new(self.planner.clone(), Arc::new(mapped));
        for view in views {
            objects.add_view(sys::SCHEMA, view.name, &view.columns);
            queries = queries.with_view(sys::SCHEMA, view.name, view.provider()?);
        }
        Ok(Database { name: name.to_owned(), queries, objects, catalog, psb })
    }
}
