//! A PSB as a database, and its PCBs as schemas.

use std::collections::HashSet;
use std::sync::Arc;

use espalier_definitions::dbd::Logical;
use espalier_definitions::layout::{Origin, segment_name, sql_name};
use espalier_definitions::psb::{DatabasePcb, Language, Pcb, ProcOpt};
use espalier_definitions::{Catalog, Dbd, Name, Psb, Text};

use super::columns::Draft;
use super::{ForeignKey, Table};
use crate::names::{destination_parent, pcb_alias, unique};

/// Schemas that every database has.
const RESERVED_SCHEMAS: [&str; 3] = ["sys", "pg_catalog", "information_schema"];

/// The tables that a PSB gives.
#[derive(Debug)]
pub struct Database {
    pub name: String,
    /// What to schedule in order to use the tables.
    pub psb: Arc<Psb>,
    /// In the order of the search path.
    pub schemas: Vec<Schema>,
}

/// The tables of one database PCB.
#[derive(Debug)]
pub struct Schema {
    pub name: String,
    /// The place of the PCB in the PSB.
    pub pcb: usize,
    pub dbd: Arc<Dbd>,
    /// In hierarchic order. A segment with `PROCOPT=K` has none.
    pub tables: Vec<Arc<Table>>,
}

impl Database {
    /// The name of the database that has every DBD.
    pub const WHOLE: &str = "espalier";

    /// The database of a PSB of `catalog`, or of one made for its DBDs.
    pub fn of_psb(catalog: &Catalog, psb: &Arc<Psb>) -> Database {
        let mut taken: HashSet<String> = RESERVED_SCHEMAS.map(String::from).into();
        let pcbs = psb.database_pcbs().filter_map(|(index, pcb, database)| {
            let dbd = catalog.dbd(database.dbd)?;
            let ims_name = pcb.name.unwrap_or(dbd.name);
            let name =
                unique(&sql_name(pcb_alias(catalog, psb, pcb).unwrap_or(ims_name.as_str())), &mut taken);
            let tables = tables(catalog, (&name, index), dbd, database);
            Some((Schema { name, pcb: index, dbd: Arc::clone(dbd), tables: Vec::new() }, database, tables))
        });
        let mut pcbs: Vec<(Schema, &DatabasePcb, Vec<Table>)> = pcbs.collect();
        add_logical_keys(catalog, &mut pcbs);
        let schemas =
            pcbs.into_iter().map(|(schema, pcb, tables)| Schema { tables: link(pcb, tables), ..schema });
        Database { name: sql_name(psb.name.as_str()), psb: Arc::clone(psb), schemas: schemas.collect() }
    }

    /// The database `espalier`: a schema for each DBD that has segments, with every privilege.
    pub fn whole(catalog: &Catalog) -> Database {
        let mut dbds: Vec<&Arc<Dbd>> = catalog.dbds().filter(|dbd| !dbd.segments.is_empty()).collect();
        // A name without a schema then means the physical segment, and not a view of it.
        dbds.sort_by_key(|dbd| !dbd.organisation.holds_records());
        Database::of_dbds(catalog, dbds.into_iter().map(Arc::as_ref))
    }

    /// As [`Database::whole`], but for some DBDs only.
    pub(crate) fn of_dbds<'a>(catalog: &Catalog, dbds: impl IntoIterator<Item = &'a Dbd>) -> Database {
        let psb = Psb {
            name: Name::new(Database::WHOLE).expect("the name has eight letters"),
            language: Language::Any,
            compatibility: false,
            max_q: 0,
            pcbs: dbds.into_iter().map(|dbd| Pcb::covering(dbd, ProcOpt::ALL)).collect(),
            span: Text::new(Database::WHOLE, 1, "").span(0..0),
        };
        Database::of_psb(catalog, &Arc::new(psb))
    }

    /// The schema with this name.
    pub fn schema(&self, name: &str) -> Option<&Schema> {
        self.schemas.iter().find(|schema| schema.name == name)
    }

    /// The first table with this name on the search path.
    pub fn table(&self, name: &str) -> Option<&Arc<Table>> {
        self.schemas.iter().find_map(|schema| schema.table(name))
    }
}

impl Schema {
    /// The table with this name.
    pub fn table(&self, name: &str) -> Option<&Arc<Table>> {
        self.tables.iter().find(|table| table.name == name)
    }
}

/// A table for each sensitive segment, not yet linked to its parent.
fn tables(
    catalog: &Catalog,
    (schema, index): (&str, usize),
    dbd: &Arc<Dbd>,
    pcb: &DatabasePcb,
) -> Vec<Table> {
    let (mut tables, mut taken) = (Vec::<Table>::new(), HashSet::new());
    for (place, sensitive) in pcb.segments.iter().enumerate() {
        let name = sql_name(segment_name(catalog.controls(), dbd, dbd.segment(sensitive.code)));
        let above = std::iter::successors(sensitive.parent, |parent| pcb.segments[*parent].parent);
        let mut ancestors: Vec<&Table> = above.map(|parent| &tables[parent]).collect();
        ancestors.reverse();
        let draft = Draft { catalog, dbd, pcb, sensitive: place, ancestors: &ancestors };
        let table = draft.table(unique(&name, &mut taken), schema, index);
        tables.push(table);
    }
    tables
}

fn link(pcb: &DatabasePcb, tables: Vec<Table>) -> Vec<Arc<Table>> {
    let mut linked: Vec<Arc<Table>> = Vec::new();
    for (table, sensitive) in tables.into_iter().zip(&pcb.segments) {
        linked.push(Arc::new(Table {
            parent: sensitive.parent.map(|parent| Arc::clone(&linked[parent])),
            ..table
        }));
    }
    linked.retain(|table| !pcb.segments[table.sensitive].options.key_only());
    linked
}

/// Gives each logical child a foreign key to the parent that it leads to, if a PCB shows that one.
fn add_logical_keys(catalog: &Catalog, pcbs: &mut [(Schema, &DatabasePcb, Vec<Table>)]) {
    for schema in 0..pcbs.len() {
        for table in 0..pcbs[schema].2.len() {
            // The child's own schema is searched first.
            let schemas = std::iter::once(&pcbs[schema]).chain(pcbs.iter());
            let candidates = schemas.flat_map(|(_, _, tables)| tables);
            let key = logical_key(catalog, &pcbs[schema].2[table], candidates);
            pcbs[schema].2[table].foreign_keys.extend(key);
        }
    }
}

fn logical_key<'a>(
    catalog: &Catalog,
    child: &Table,
    mut candidates: impl Iterator<Item = &'a Table>,
) -> Option<ForeignKey> {
    let destination = destination_parent(catalog, child.definition())?;
    let related =
        |column: &usize| child.item(*column).is_some_and(|item| item.origin == Origin::Relationship);
    let columns: Vec<usize> = (0..child.columns.len()).filter(related).collect();
    let (dbd, segment) = catalog.segment(destination);
    let identified = dbd.path(segment.code).iter().all(|segment| segment.has_unique_key());
    let parent = candidates.find(|table| {
        let shows = match table.definition().logical {
            Logical::View { source, .. } => source.segment == destination && table.level == segment.level,
            _ => table.physical && table.dbd.name == destination.dbd && table.segment == destination.segment,
        };
        let types = |table: &Table, columns: &[usize]| {
            columns.iter().map(|column| table.columns[*column].sql_type.clone()).collect::<Vec<_>>()
        };
        shows && table.privileges.select && types(table, &table.primary_key) == types(child, &columns)
    })?;
    (identified && !columns.is_empty()).then(|| ForeignKey {
        columns,
        schema: parent.schema.clone(),
        table: parent.name.clone(),
        referenced: parent.primary_key.clone(),
        logical: true,
    })
}
