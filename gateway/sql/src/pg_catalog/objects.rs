//! A database's schemas, tables, keys and columns, with the identifiers that the catalog gives them.

use datafusion::arrow::datatypes::Schema;
use espalier_mapping::SqlType;
use espalier_mapping::table::{Column, Database, Source, Table};

use crate::types::oid::{NO_MODIFIER, Type, length_modifier, numeric_modifier};

pub(super) const PG_CATALOG: u32 = 11;
pub(super) const INFORMATION_SCHEMA: u32 = 13_000;

/// Drivers take identifiers from here up for a user's objects.
pub(super) const FIRST_USER_OID: u32 = 16_384;

/// Everything that one database shows. It is made from a PSB alone, so it names nothing outside that PSB.
#[derive(Debug, Default)]
pub(crate) struct Objects {
    pub(super) namespaces: Vec<Namespace>,
    pub(super) relations: Vec<Relation>,
    pub(super) constraints: Vec<Constraint>,
    assigned: u32,
}

#[derive(Debug)]
pub(super) struct Namespace {
    pub(super) oid: u32,
    pub(super) name: String,
    pub(super) comment: Option<String>,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Relation {
    pub(crate) oid: u32,
    pub(super) name: String,
    pub(super) namespace: u32,
    /// As in `pg_class.relkind`: `r` for a table, `i` for an index, `v` for a view.
    pub(super) kind: &'static str,
    pub(crate) attributes: Vec<Attribute>,
    pub(super) comment: Option<String>,
    /// As in an access control list: `a` insert, `r` select, `w` update, `d` delete.
    pub(super) privileges: String,
}

#[derive(Clone, Debug)]
pub(crate) struct Attribute {
    pub(crate) name: String,
    pub(super) data_type: Type,
    pub(crate) modifier: i32,
    pub(super) dimensions: i16,
    pub(super) not_null: bool,
    /// Whether the system gives it a value when an INSERT does not.
    pub(super) identity: bool,
    pub(super) updatable: bool,
    pub(super) comment: Option<String>,
}

/// A primary key, or a foreign key if it has a `target`.
#[derive(Debug)]
pub(super) struct Constraint {
    pub(super) oid: u32,
    pub(super) name: String,
    pub(super) namespace: u32,
    pub(super) table: u32,
    /// Column numbers, from 1.
    pub(super) columns: Vec<i16>,
    /// The primary key's index: its own, or that of the target.
    pub(super) index: u32,
    pub(super) target: Option<Target>,
}

#[derive(Debug)]
pub(super) struct Target {
    pub(super) table: u32,
    pub(super) columns: Vec<i16>,
    /// Whether the target is the parent segment, whose deletion takes its dependents along.
    pub(super) cascades: bool,
}

impl Attribute {
    pub(super) fn plain(name: &str, data_type: Type) -> Self {
        Self {
            name: name.to_owned(),
            data_type,
            modifier: NO_MODIFIER,
            dimensions: data_type.element().is_some().into(),
            not_null: false,
            identity: false,
            updatable: false,
            comment: None,
        }
    }

    fn of(table: &Table, column: &Column) -> Self {
        Self {
            modifier: match column.sql_type.element() {
                SqlType::Numeric { precision, scale } => numeric_modifier(*precision, *scale),
                SqlType::Varchar(length) => length_modifier(*length),
                _ => NO_MODIFIER,
            },
            dimensions: dimensions(&column.sql_type),
            not_null: !column.nullable,
            identity: column.source == Source::Sequence { depth: usize::from(table.level) - 1 },
            updatable: column.updatable,
            comment: column.remarks.clone(),
            ..Self::plain(&column.name, Type::of_arrow(&column.sql_type.arrow(), Type::VARCHAR))
        }
    }
}

fn dimensions(sql_type: &SqlType) -> i16 {
    if let SqlType::Array(element, _) = sql_type { 1 + dimensions(element) } else { 0 }
}

fn numbers(indexes: &[usize]) -> Vec<i16> {
    indexes.iter().map(|index| *index as i16 + 1).collect()
}

impl Objects {
    pub(crate) fn of(database: &Database) -> Self {
        let mut objects = Self::default();
        for schema in &database.schemas {
            let namespace = objects.add_namespace(&schema.name, format!("DBD {}", schema.dbd.name));
            schema.tables.iter().for_each(|table| objects.add_table(namespace, table));
        }
        for table in database.schemas.iter().flat_map(|schema| &schema.tables) {
            objects.add_foreign_keys(table);
        }
        objects
    }

    /// Lists a view whose rows come from elsewhere.
    pub(crate) fn add_view(&mut self, schema: &str, name: &str, columns: &Schema) {
        let known = self.namespaces.iter().find(|namespace| namespace.name == schema).map(|found| found.oid);
        let namespace = known.unwrap_or_else(|| self.add_namespace(schema, "System views".to_owned()));
        let columns = columns.fields().iter();
        let view = Relation {
            oid: self.next_oid(),
            name: name.to_owned(),
            namespace,
            kind: "v",
            attributes: columns
                .map(|field| Attribute::plain(field.name(), Type::of_arrow(field.data_type(), Type::TEXT)))
                .collect(),
            comment: None,
            privileges: "r".to_owned(),
        };
        self.relations.push(view);
    }

    /// The names of the schemas, in the order of their PCBs.
    pub(crate) fn schemas(&self) -> impl Iterator<Item = &str> {
        self.namespaces.iter().map(|namespace| namespace.name.as_str())
    }

    pub(crate) fn relation(&self, schema: &str, name: &str) -> Option<&Relation> {
        let namespace = self.namespaces.iter().find(|namespace| namespace.name == schema)?;
        self.relations.iter().find(|relation| relation.namespace == namespace.oid && relation.name == name)
    }

    fn next_oid(&mut self) -> u32 {
        self.assigned += 1;
        FIRST_USER_OID + self.assigned
    }

    fn add_namespace(&mut self, name: &str, comment: String) -> u32 {
        let oid = self.next_oid();
        self.namespaces.push(Namespace { oid, name: name.to_owned(), comment: Some(comment) });
        oid
    }

    fn add_table(&mut self, namespace: u32, table: &Table) {
        let granted = &table.privileges;
        let letters =
            [(granted.insert, 'a'), (granted.select, 'r'), (granted.update, 'w'), (granted.delete, 'd')];
        let relation = Relation {
            oid: self.next_oid(),
            name: table.name.clone(),
            namespace,
            kind: "r",
            attributes: table.columns.iter().map(|column| Attribute::of(table, column)).collect(),
            comment: Some(format!("Segment {}", table.segment)),
            privileges: letters
                .into_iter()
                .filter_map(|(granted, letter)| granted.then_some(letter))
                .collect(),
        };
        let index = Relation {
            oid: self.next_oid(),
            name: format!("{}_pkey", table.name),
            namespace,
            kind: "i",
            attributes: table.primary_key.iter().map(|column| relation.attributes[*column].clone()).collect(),
            ..Relation::default()
        };
        let key = Constraint {
            oid: self.next_oid(),
            name: index.name.clone(),
            namespace,
            table: relation.oid,
            columns: numbers(&table.primary_key),
            index: index.oid,
            target: None,
        };
        self.relations.push(relation);
        if !key.columns.is_empty() {
            self.relations.push(index);
            self.constraints.push(key);
        }
    }

    fn add_foreign_keys(&mut self, table: &Table) {
        let place = |objects: &Self, schema: &str, name: &str| {
            objects.relation(schema, name).map(|found| (found.oid, found.namespace))
        };
        let Some((own, namespace)) = place(self, &table.schema, &table.name) else { return };
        for (number, key) in table.foreign_keys.iter().enumerate() {
            let Some((target, _)) = place(self, &key.schema, &key.table) else { continue };
            let primary =
                self.constraints.iter().find(|other| other.table == target && other.target.is_none());
            let index = primary.map_or(0, |primary| primary.index);
            let cascades = !key.logical;
            let repeat = if number == 0 { String::new() } else { number.to_string() };
            let constraint = Constraint {
                oid: self.next_oid(),
                name: format!("{}_{}_fkey{repeat}", table.name, key.table),
                namespace,
                table: own,
                columns: numbers(&key.columns),
                index,
                target: Some(Target { table: target, columns: numbers(&key.referenced), cascades }),
            };
            self.constraints.push(constraint);
        }
    }
}
