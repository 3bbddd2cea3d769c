//! The catalog tables whose rows describe this database and this session.

use super::built_in;
use super::context::{Context, OWN_ROLE};
use super::datum::{Datum, Row};
use super::objects::{Attribute, Constraint, FIRST_USER_OID, Relation};
use crate::types::oid::Type;

pub(super) const PG_CLASS: u32 = 1259;
pub(super) const PG_NAMESPACE: u32 = 2615;
/// PostgreSQL's number for UTF-8.
pub(super) const UTF8: i32 = 6;
const BTREE: u32 = 403;
const DEFAULT_TABLESPACE: u32 = 1663;

/// The columns of one row that differ from false, zero or NULL.
type Cells = Vec<(&'static str, Datum)>;

macro_rules! cells {
    ($($column:ident: $value:expr),* $(,)?) => { vec![$((stringify!($column), Datum::from($value))),*] };
}

pub(super) struct Live {
    pub(super) name: &'static str,
    pub(super) oid: u32,
    /// Each `name:type`, in PostgreSQL's order.
    columns: &'static str,
    cells: fn(&Context<'_>) -> Vec<Cells>,
}

impl Live {
    pub(super) fn columns(&self) -> Vec<(String, Type)> {
        let columns = self.columns.split_whitespace().filter_map(|column| column.split_once(':'));
        let data_type =
            |name| if name == "char" { Type::CHAR } else { Type::named(name).unwrap_or(Type::TEXT) };
        columns.map(|(name, spelled)| (name.to_owned(), data_type(spelled))).collect()
    }

    pub(super) fn rows(&self, context: &Context<'_>) -> Vec<Row> {
        let columns = self.columns();
        let blank = |data_type: Type| match data_type {
            Type::BOOL => false.into(),
            Type::CHAR => "".into(),
            _ if data_type.is_integer() => 0.into(),
            _ => Datum::Null,
        };
        let row = |cells: Cells| {
            // Cells are listed in the order of the columns.
            let mut cells = cells.into_iter().peekable();
            let values =
                columns.iter().map(|(name, data_type)| match cells.next_if(|(cell, _)| cell == name) {
                    Some((_, value)) => value,
                    None => blank(*data_type),
                });
            let row = values.collect();
            debug_assert!(cells.peek().is_none(), "a cell of {} is out of order", self.name);
            row
        };
        (self.cells)(context).into_iter().map(row).collect()
    }
}

pub(super) const TABLES: &[Live] = &[
    Live {
        name: "pg_namespace",
        oid: PG_NAMESPACE,
        columns: "oid:oid nspname:name nspowner:oid nspacl:text[]",
        cells: |context| {
            context
                .namespaces()
                .map(|(oid, name)| cells![oid: oid, nspname: name, nspowner: OWN_ROLE])
                .collect()
        },
    },
    Live {
        name: "pg_class",
        oid: PG_CLASS,
        columns: "oid:oid relname:name relnamespace:oid reltype:oid reloftype:oid relowner:oid relam:oid \
            relfilenode:oid reltablespace:oid relpages:int4 reltuples:float4 relallvisible:int4 reltoastrelid:oid \
            relhasindex:bool relisshared:bool relpersistence:char relkind:char relnatts:int2 relchecks:int2 \
            relhasrules:bool relhastriggers:bool relhassubclass:bool relrowsecurity:bool relforcerowsecurity:bool \
            relispopulated:bool relreplident:char relispartition:bool relrewrite:oid relfrozenxid:oid \
            relminmxid:oid relacl:text[] reloptions:text[] relpartbound:text",
        cells: |context| context.relations().map(|relation| class(context, relation)).collect(),
    },
    Live {
        name: "pg_attribute",
        oid: 1249,
        columns: "attrelid:oid attname:name atttypid:oid attstattarget:int4 attlen:int2 attnum:int2 attndims:int4 \
            attcacheoff:int4 atttypmod:int4 attbyval:bool attalign:char attstorage:char attcompression:char \
            attnotnull:bool atthasdef:bool atthasmissing:bool attidentity:char attgenerated:char attisdropped:bool \
            attislocal:bool attinhcount:int4 attcollation:oid attacl:text[] attoptions:text[] \
            attfdwoptions:text[] attmissingval:text[]",
        cells: |context| context.relations().flat_map(|relation| numbered(relation).map(attribute)).collect(),
    },
    Live {
        name: "pg_index",
        oid: 2610,
        columns: "indexrelid:oid indrelid:oid indnatts:int2 indnkeyatts:int2 indisunique:bool \
            indnullsnotdistinct:bool indisprimary:bool indisexclusion:bool indimmediate:bool indisclustered:bool \
            indisvalid:bool indcheckxmin:bool indisready:bool indislive:bool indisreplident:bool indkey:int2vector \
            indcollation:oidvector indclass:oidvector indoption:int2vector indexprs:text indpred:text",
        cells: |context| {
            context.objects.constraints.iter().filter(|key| key.target.is_none()).map(index).collect()
        },
    },
    Live {
        name: "pg_constraint",
        oid: 2606,
        columns: "oid:oid conname:name connamespace:oid contype:char condeferrable:bool condeferred:bool \
            convalidated:bool conrelid:oid contypid:oid conindid:oid conparentid:oid confrelid:oid \
            confupdtype:char confdeltype:char confmatchtype:char conislocal:bool coninhcount:int4 \
            connoinherit:bool conkey:int2[] confkey:int2[] conpfeqop:oid[] conppeqop:oid[] conffeqop:oid[] \
            confdelsetcols:int2[] conexclop:oid[] conbin:text",
        cells: |context| context.objects.constraints.iter().map(constraint).collect(),
    },
    Live {
        name: "pg_description",
        oid: 2609,
        columns: "objoid:oid classoid:oid objsubid:int4 description:text",
        cells: descriptions,
    },
    Live {
        name: "pg_database",
        oid: 1262,
        columns: "oid:oid datname:name datdba:oid encoding:int4 datlocprovider:char datistemplate:bool \
            datallowconn:bool datconnlimit:int4 datfrozenxid:oid datminmxid:oid dattablespace:oid datcollate:text \
            datctype:text daticulocale:text datcollversion:text datacl:text[]",
        cells: |context| context.host.databases().into_iter().zip(FIRST_USER_OID..).map(database).collect(),
    },
    Live {
        name: "pg_roles",
        oid: 12_000,
        columns: "rolname:name rolsuper:bool rolinherit:bool rolcreaterole:bool rolcreatedb:bool rolcanlogin:bool \
            rolreplication:bool rolconnlimit:int4 rolpassword:text rolvaliduntil:timestamptz rolbypassrls:bool \
            rolconfig:text[] oid:oid",
        cells: |Context { host, .. }| {
            vec![cells![
                rolname: host.user(), rolsuper: host.is_administrator(), rolinherit: true, rolcanlogin: true,
                rolconnlimit: -1, rolpassword: "********", oid: OWN_ROLE,
            ]]
        },
    },
    Live {
        name: "pg_settings",
        oid: 12_001,
        columns: "name:text setting:text unit:text category:text short_desc:text extra_desc:text context:text \
            vartype:text source:text min_val:text max_val:text enumvals:text[] boot_val:text reset_val:text \
            sourcefile:text sourceline:int4 pending_restart:bool",
        cells: |context| {
            let settings = context.host.settings().into_iter();
            settings
                .map(|[name, value, purpose]| cells![name: name, setting: value, short_desc: purpose])
                .collect()
        },
    },
    Live {
        name: "pg_prepared_statements",
        oid: 12_002,
        columns: "name:text statement:text",
        cells: |context| {
            let statements = context.host.prepared_statements().into_iter();
            statements.map(|[name, text]| cells![name: name, statement: text]).collect()
        },
    },
    Live {
        name: "pg_cursors",
        oid: 12_003,
        columns: "name:text is_holdable:bool is_scrollable:bool",
        cells: |context| {
            context
                .host
                .cursors()
                .into_iter()
                .map(|(name, hold)| cells![name: name, is_holdable: hold])
                .collect()
        },
    },
];

fn class(context: &Context<'_>, relation: &Relation) -> Cells {
    let user = context.host.user();
    let indexed =
        context.objects.constraints.iter().any(|key| key.table == relation.oid && key.target.is_none());
    // PostgreSQL checks foreign keys with triggers, and psql looks for the keys only where there are triggers.
    let related = context.objects.constraints.iter().any(|key| {
        key.target.as_ref().is_some_and(|target| [key.table, target.table].contains(&relation.oid))
    });
    let access =
        (relation.kind != "i").then(|| Datum::array([format!("{user}={}/{user}", relation.privileges)]));
    cells![
        oid: relation.oid, relname: &relation.name, relnamespace: relation.namespace, relowner: OWN_ROLE,
        relam: if relation.kind == "i" { BTREE } else { 0 }, reltuples: -1.0, relhasindex: indexed,
        relpersistence: "p", relkind: relation.kind, relnatts: relation.attributes.len(),
        relhastriggers: related, relispopulated: true,
        relreplident: if relation.kind == "r" { "d" } else { "n" }, relacl: access,
    ]
}

fn numbered(relation: &Relation) -> impl Iterator<Item = (u32, usize, &Attribute)> {
    relation.attributes.iter().enumerate().map(|(index, attribute)| (relation.oid, index + 1, attribute))
}

fn attribute((relation, number, attribute): (u32, usize, &Attribute)) -> Cells {
    let data_type = attribute.data_type;
    let base = data_type.element().unwrap_or(data_type);
    let collation = base.is_text().then(|| built_in::lookup("pg_type", base.0, "typcollation")).flatten();
    cells![
        attrelid: relation, attname: &attribute.name, atttypid: data_type.0, attstattarget: -1,
        attlen: data_type.size(), attnum: number, attndims: attribute.dimensions, attcacheoff: -1,
        atttypmod: attribute.modifier, attbyval: (1..=8).contains(&data_type.size()), attalign: "c",
        attstorage: "p", attnotnull: attribute.not_null, attidentity: if attribute.identity { "d" } else { "" },
        attislocal: true, attcollation: collation.map_or(0, Datum::oid),
    ]
}

fn index(key: &Constraint) -> Cells {
    let zeros = Datum::vector(key.columns.iter().map(|_| 0));
    cells![
        indexrelid: key.index, indrelid: key.table, indnatts: key.columns.len(), indnkeyatts: key.columns.len(),
        indisunique: true, indisprimary: true, indimmediate: true, indisvalid: true, indisready: true,
        indislive: true, indkey: Datum::vector(key.columns.clone()), indcollation: zeros.clone(),
        indclass: zeros.clone(), indoption: zeros,
    ]
}

fn constraint(key: &Constraint) -> Cells {
    let target = key.target.as_ref();
    let (kind, on_update, on_delete, matching) = match target {
        None => ("p", " ", " ", " "),
        Some(target) => ("f", "a", if target.cascades { "c" } else { "a" }, "s"),
    };
    cells![
        oid: key.oid, conname: &key.name, connamespace: key.namespace, contype: kind, convalidated: true,
        conrelid: key.table, conindid: key.index, confrelid: target.map_or(0, |target| target.table),
        confupdtype: on_update, confdeltype: on_delete, confmatchtype: matching, conislocal: true,
        connoinherit: true, conkey: Datum::array(key.columns.clone()),
        confkey: target.map(|target| Datum::array(target.columns.clone())),
    ]
}

fn descriptions(context: &Context<'_>) -> Vec<Cells> {
    let objects = context.objects;
    let namespaces =
        objects.namespaces.iter().map(|namespace| (namespace.oid, PG_NAMESPACE, 0, &namespace.comment));
    let relations = objects.relations.iter().map(|relation| (relation.oid, PG_CLASS, 0, &relation.comment));
    let columns = objects.relations.iter().filter(|relation| relation.kind != "i").flat_map(numbered);
    let columns = columns.map(|(oid, number, attribute)| (oid, PG_CLASS, number, &attribute.comment));
    let row = |(oid, class, part, comment): (u32, u32, usize, &Option<String>)| {
        Some(cells![objoid: oid, classoid: class, objsubid: part, description: comment.as_ref()?])
    };
    namespaces.chain(relations).chain(columns).filter_map(row).collect()
}

fn database((name, oid): (String, u32)) -> Cells {
    cells![
        oid: oid, datname: name, datdba: OWN_ROLE, encoding: UTF8, datlocprovider: "c", datallowconn: true,
        datconnlimit: -1, dattablespace: DEFAULT_TABLESPACE, datcollate: "C", datctype: "C",
    ]
}
