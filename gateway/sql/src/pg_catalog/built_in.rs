//! The catalog tables whose rows or columns are PostgreSQL's own, as `datafusion-pg-catalog` ships them.
//!
//! Its files hold most types as plain text or integers. They get their true types back here, since
//! drivers decode by type.

use std::collections::HashMap;
use std::sync::LazyLock;

use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::datatypes::{DataType, Field, Float32Type, Int16Type, Int32Type};
use datafusion_pg_catalog::pg_catalog::{ArrowTable, PgCatalogStaticTables};

use super::datum::{Datum, Row};
use crate::error::{Error, Result};
use crate::types::oid::{BUILT_IN_OIDS, Type};

/// A table that never changes.
pub(super) struct Fixed {
    pub(super) name: &'static str,
    /// Its object identifier in PostgreSQL, which other tables use to say what kind an object is.
    pub(super) oid: u32,
    pub(super) columns: Vec<(String, Type)>,
    pub(super) rows: Vec<Row>,
}

const ONE_CHARACTER: &str = "amtype amoppurpose castcontext castmethod catcode collprovider defaclobjtype deptype \
    evtenabled oprkind partstrat polcmd prokind proparallel provolatile tgenabled typalign typcategory typdelim \
    typstorage typtype aggkind";

const RETYPED: &[(&str, &str)] = &[
    ("text[]", "proargnames proconfig extcondition evttags setconfig initprivs subpublications"),
    ("\"char\"[]", "proargmodes stxkind"),
    ("oid[]", "proallargtypes protrftypes polroles extconfig"),
    ("oidvector", "proargtypes partclass partcollation"),
    ("int2vector", "prattrs stxkeys partattrs tgattr"),
    ("name", "enumlabel"),
];

static TABLES: LazyLock<Result<Vec<Fixed>>> = LazyLock::new(load);

/// Every such table.
pub(super) fn tables() -> Result<&'static [Fixed]> {
    TABLES.as_deref().map_err(Error::clone)
}

/// The rows of one of them. The first two columns of most are an identifier and a name.
pub(super) fn rows(name: &str) -> &'static [Row] {
    let table = tables().unwrap_or_default().iter().find(|table| table.name == name);
    table.map_or(&[], |table| &table.rows)
}

/// One value of the row that has this object identifier.
pub(super) fn lookup(table: &str, oid: u32, column: &str) -> Option<&'static Datum> {
    let table = tables().ok()?.iter().find(|found| found.name == table)?;
    let column = table.columns.iter().position(|(name, _)| name == column)?;
    table.rows.iter().find(|row| row[0].oid() == oid).map(|row| &row[column])
}

fn load() -> Result<Vec<Fixed>> {
    let source = PgCatalogStaticTables::try_new().map_err(Error::internal)?;
    let procedures = convert("pg_proc", 0, &source.pg_proc, Some(&HashMap::new()));
    let procedures = procedures.rows.iter().map(|row| (row[1].text(), row[0].oid())).collect();
    macro_rules! list {
        ($procedures:expr; $($name:ident $oid:literal)*) => {
            [$(convert(stringify!($name), $oid, &source.$name, $procedures)),*]
        };
    }
    let filled = list!(Some(&procedures);
        pg_am 2601 pg_cast 2605 pg_collation 3456 pg_language 2612 pg_opclass 2616 pg_operator 2617
        pg_opfamily 2753 pg_proc 1255 pg_range 3541 pg_tablespace 1213 pg_type 1247 pg_get_keywords 0
    );
    // Kinds of object that no system of ours has.
    let empty = list!(None;
        pg_aggregate 2600 pg_amop 2602 pg_amproc 2603 pg_attrdef 2604 pg_auth_members 1261 pg_conversion 2607
        pg_db_role_setting 2964 pg_default_acl 826 pg_depend 2608 pg_enum 3501 pg_event_trigger 3466
        pg_extension 3079 pg_foreign_data_wrapper 2328 pg_foreign_server 1417 pg_foreign_table 3118
        pg_inherits 2611 pg_init_privs 3394 pg_largeobject_metadata 2995 pg_partitioned_table 3350
        pg_policy 3256 pg_publication 6104 pg_publication_namespace 6237 pg_publication_rel 6106
        pg_rewrite 2618 pg_seclabel 3596 pg_sequence 2224 pg_shdepend 1214 pg_shdescription 2396
        pg_shseclabel 3592 pg_statistic_ext 3381 pg_subscription 6100 pg_trigger 2620 pg_ts_config 3602
        pg_ts_dict 3600 pg_ts_parser 3601 pg_ts_template 3764 pg_user_mapping 1418
    );
    Ok(filled.into_iter().chain(empty).collect())
}

/// Without `procedures`, which gives the identifier of each function's name, the table is left empty.
fn convert(
    name: &'static str,
    oid: u32,
    source: &ArrowTable,
    procedures: Option<&HashMap<&str, u32>>,
) -> Fixed {
    let columns: Vec<_> =
        source.schema().fields().iter().map(|field| (field.name().clone(), true_type(field))).collect();
    let mut rows: Vec<Row> = Vec::new();
    for (batch, procedures) in source.data().iter().filter_map(|batch| Some((batch, procedures?))) {
        for row in 0..batch.num_rows() {
            let cells = batch.columns().iter().zip(&columns);
            rows.push(
                cells.map(|(values, (_, data_type))| datum(values, row, *data_type, procedures)).collect(),
            );
        }
    }
    // Later identifiers belong to the installation that the files were taken from.
    if matches!(name, "pg_type" | "pg_proc" | "pg_collation") {
        rows.retain(|row| row[0].oid() < BUILT_IN_OIDS);
    }
    Fixed { name, oid, columns, rows }
}

fn true_type(field: &Field) -> Type {
    let name = field.name().as_str();
    let among = |names: &str| names.split_whitespace().any(|listed| listed == name);
    let retyped = RETYPED.iter().find(|(_, names)| among(names)).map(|(data_type, _)| *data_type);
    let stated = retyped.or(field.metadata().get("pg.oid_alias").map(String::as_str)).and_then(Type::named);
    stated.unwrap_or(match field.data_type() {
        DataType::Boolean => Type::BOOL,
        DataType::Int16 => Type::INT2,
        DataType::Int32 => Type::INT4,
        DataType::Int64 => Type::INT8,
        DataType::Float32 => Type::FLOAT4,
        DataType::Binary => Type::BYTEA,
        _ if among(ONE_CHARACTER) => Type::CHAR,
        _ if name.ends_with("name") => Type::NAME,
        _ if name.ends_with("acl") || name.ends_with("options") => Type::TEXT_ARRAY,
        _ => Type::TEXT,
    })
}

fn datum(values: &dyn Array, row: usize, data_type: Type, procedures: &HashMap<&str, u32>) -> Datum {
    match values.data_type() {
        _ if values.is_null(row) => Datum::Null,
        DataType::Boolean => values.as_boolean().value(row).into(),
        DataType::Int16 => values.as_primitive::<Int16Type>().value(row).into(),
        DataType::Int32 => values.as_primitive::<Int32Type>().value(row).into(),
        DataType::Float32 => f64::from(values.as_primitive::<Float32Type>().value(row)).into(),
        DataType::Utf8 => {
            let text = values.as_string::<i32>().value(row);
            match data_type.element() {
                Some(element) => listed(text, data_type, element),
                None if data_type == Type::REGPROC => procedures.get(text).copied().unwrap_or(0).into(),
                None => text.into(),
            }
        }
        _ => Datum::Null,
    }
}

/// The files hold an array as `['a', 'b']`, and a vector as `1 2`.
fn listed(text: &str, data_type: Type, element: Type) -> Datum {
    let items = text.split(['[', ']', ',', ' ']).filter(|item| !item.is_empty()).map(|item| match element {
        Type::OID | Type::INT2 => Datum::from(item.parse::<i64>().ok()),
        _ => item.trim_matches('\'').into(),
    });
    if data_type.is_vector() { Datum::vector(items) } else { Datum::array(items) }
}
