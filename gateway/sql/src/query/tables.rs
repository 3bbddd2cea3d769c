//! The tables that a statement can name. Nothing outside them can be reached.

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::sql::sqlparser::ast::ObjectName;
use espalier_mapping::{Schema, Table};

use super::syntax;
use crate::error::{Error, Result, SqlState};

/// The schemas in which a bare name is sought. `None` is every PCB, in order.
pub(super) type SearchPath = Option<Arc<[String]>>;

#[derive(Clone)]
pub(super) struct Tables {
    pub database: Arc<espalier_mapping::Database>,
    /// Schema, name and rows of each system view.
    pub views: Vec<(String, String, Arc<dyn TableProvider>)>,
}

pub(super) enum Relation<'a> {
    Segment(&'a Arc<Table>),
    View(&'a Arc<dyn TableProvider>),
}

impl Tables {
    pub(super) fn find(&self, name: &ObjectName, path: &SearchPath) -> Result<Relation<'_>> {
        let parts = syntax::parts(name);
        let found = match parts.as_slice() {
            [table] => self.search(path).find_map(|schema| self.within(schema, table)),
            [schema, table] => self.within(schema, table),
            [database, schema, table] if *database == self.database.name => self.within(schema, table),
            _ => {
                return Err(Error::unsupported(format!(
                    "the cross-database reference \"{}\"",
                    parts.join(".")
                )));
            }
        };
        found.ok_or_else(|| self.undefined(&parts))
    }

    /// A table that is a segment, as the target of a change must be.
    pub(super) fn segment(&self, name: &ObjectName, path: &SearchPath) -> Result<&Arc<Table>> {
        match self.find(name, path)? {
            Relation::Segment(table) => Ok(table),
            Relation::View(_) => Err(Error::new(
                SqlState::INSUFFICIENT_PRIVILEGE,
                format!("permission denied for view {name}"),
            )),
        }
    }

    /// The first schema of the search path that exists.
    pub(super) fn current_schema<'a>(&'a self, path: &'a SearchPath) -> Option<&'a str> {
        self.search(path).find(|name| self.schema(name).is_some())
    }

    pub(super) fn schema(&self, name: &str) -> Option<&Schema> {
        self.database.schemas.iter().find(|schema| schema.name == name)
    }

    fn search<'a>(&'a self, path: &'a SearchPath) -> Box<dyn Iterator<Item = &'a str> + 'a> {
        match path {
            Some(names) => Box::new(names.iter().map(String::as_str)),
            None => Box::new(self.database.schemas.iter().map(|schema| schema.name.as_str())),
        }
    }

    fn within(&self, schema: &str, name: &str) -> Option<Relation<'_>> {
        let table =
            self.schema(schema).and_then(|schema| schema.tables.iter().find(|table| table.name == name));
        let view = || self.views.iter().find(|view| view.0 == schema && view.1 == name);
        table.map(Relation::Segment).or_else(|| view().map(|view| Relation::View(&view.2)))
    }

    fn undefined(&self, parts: &[String]) -> Error {
        let error =
            Error::new(SqlState::UNDEFINED_TABLE, format!("relation \"{}\" does not exist", parts.join(".")));
        let mut tables = self.database.schemas.iter().flat_map(|schema| &schema.tables);
        match tables.find(|table| parts.last().is_some_and(|name| table.name.eq_ignore_ascii_case(name))) {
            Some(table) => error.with_hint(format!("Did you mean {}.{}?", table.schema, table.name)),
            None => error,
        }
    }
}

/// The index of the column that a statement sets.
pub(super) fn column_index(table: &Table, name: &str) -> Result<usize> {
    table.columns.iter().position(|column| column.name == name).ok_or_else(|| {
        let message = format!("column \"{name}\" of relation \"{}\" does not exist", table.name);
        Error::new(SqlState::UNDEFINED_COLUMN, message)
    })
}

/// The indexes of the columns that a statement sets, each of which it may name once.
pub(super) fn column_indexes<'a>(
    table: &Table,
    names: impl IntoIterator<Item = &'a String>,
) -> Result<Vec<usize>> {
    let mut indexes = Vec::new();
    for name in names {
        let index = column_index(table, name)?;
        if indexes.contains(&index) {
            return Err(Error::new(
                SqlState::DUPLICATE_COLUMN,
                format!("column \"{name}\" specified more than once"),
            ));
        }
        indexes.push(index);
    }
    Ok(indexes)
}
