//! What a catalog query can see: the database's objects and the session that asks.

use super::objects::{INFORMATION_SCHEMA, Objects, PG_CATALOG, Relation};
use crate::error::Result;
use crate::syntax::quoting::quote_if_needed;

/// The identifier of the one role that a session sees: its own, which owns everything that it sees.
pub(super) const OWN_ROLE: u32 = 10;

/// The session, as catalog tables and functions report it.
pub(crate) trait Host {
    fn user(&self) -> &str;
    fn is_administrator(&self) -> bool;
    fn database(&self) -> &str;
    /// The databases that this account may connect to.
    fn databases(&self) -> Vec<String>;
    fn process_id(&self) -> i32;
    /// When the transaction began, in microseconds since 1970.
    fn transaction_start(&self) -> i64;
    /// The schemas named by `search_path`, or none if it has its default.
    fn search_path(&self) -> Option<&[String]>;
    fn setting(&self, name: &str) -> Result<String>;
    /// The name, value and description of every setting.
    fn settings(&self) -> Vec<[String; 3]>;
    /// Changes a setting; with `local`, until the transaction ends.
    fn configure(&mut self, name: &str, value: Option<&str>, local: bool) -> Result<()>;
    /// The name and text of each prepared statement.
    fn prepared_statements(&self) -> Vec<[String; 2]>;
    /// The name of each open cursor, and whether it outlives its transaction.
    fn cursors(&self) -> Vec<(String, bool)>;
    /// Enters a message at once, perhaps as a logical terminal, and gives its reply.
    fn send_message(&mut self, text: &str, terminal: Option<&str>) -> Result<Option<String>>;
    /// Enters a message when the transaction commits.
    fn queue_message(&mut self, text: &str, terminal: Option<&str>) -> Result<()>;
    /// Fails once the statement has been cancelled.
    fn check_interrupt(&self) -> Result<()>;
}

pub(crate) struct Context<'a> {
    pub(super) objects: &'a Objects,
    /// The catalog's own tables and views.
    pub(super) system: &'a [Relation],
    pub(super) host: &'a mut dyn Host,
}

impl<'a> Context<'a> {
    pub(super) fn relations(&self) -> impl Iterator<Item = &'a Relation> + use<'a> {
        self.objects.relations.iter().chain(self.system)
    }

    pub(super) fn relation(&self, oid: u32) -> Option<&'a Relation> {
        self.relations().find(|relation| relation.oid == oid)
    }

    /// The identifier and name of every schema.
    pub(super) fn namespaces(&self) -> impl Iterator<Item = (u32, &'a str)> + use<'a> {
        let own = self.objects.namespaces.iter().map(|namespace| (namespace.oid, namespace.name.as_str()));
        [(PG_CATALOG, "pg_catalog"), (INFORMATION_SCHEMA, "information_schema")].into_iter().chain(own)
    }

    pub(super) fn namespace_name(&self, oid: u32) -> Option<&'a str> {
        self.namespaces().find(|(found, _)| *found == oid).map(|(_, name)| name)
    }

    pub(super) fn namespace_oid(&self, name: &str) -> Option<u32> {
        self.namespaces().find(|(_, found)| *found == name).map(|(oid, _)| oid)
    }

    /// The schemas that exist on the search path; with `implicit`, `pg_catalog` first.
    pub(super) fn search_path(&self, implicit: bool) -> Vec<u32> {
        let mut path: Vec<u32> = match self.host.search_path() {
            Some(names) => names.iter().filter_map(|name| self.namespace_oid(name)).collect(),
            None => self.objects.namespaces.iter().map(|namespace| namespace.oid).collect(),
        };
        if implicit && !path.contains(&PG_CATALOG) {
            path.insert(0, PG_CATALOG);
        }
        path
    }

    /// The relation that a name with or without a schema means.
    pub(super) fn resolve(&self, schema: Option<&str>, name: &str) -> Option<&'a Relation> {
        let path =
            schema.map_or_else(|| self.search_path(true), |name| Vec::from_iter(self.namespace_oid(name)));
        let within =
            |namespace| self.relations().find(|found| found.namespace == namespace && found.name == name);
        path.into_iter().find_map(within)
    }

    pub(super) fn is_visible(&self, relation: &Relation) -> bool {
        self.resolve(None, &relation.name).is_some_and(|found| found.oid == relation.oid)
    }

    /// A relation's name for use in SQL: with its schema, if asked for or if it needs one.
    pub(super) fn relation_name(&self, relation: &Relation, qualified: bool) -> String {
        match self.namespace_name(relation.namespace).filter(|_| qualified || !self.is_visible(relation)) {
            Some(schema) => format!("{}.{}", quote_if_needed(schema), quote_if_needed(&relation.name)),
            None => quote_if_needed(&relation.name),
        }
    }
}
