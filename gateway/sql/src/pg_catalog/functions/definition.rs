//! Functions that describe the database's objects.

use super::signature::{Function, function};
use crate::error::Result;
use crate::pg_catalog::built_in;
use crate::pg_catalog::cast::{cast, oid_of};
use crate::pg_catalog::context::Context;
use crate::pg_catalog::datum::Datum;
use crate::pg_catalog::objects::{Attribute, Relation};
use crate::syntax::quoting::quote_if_needed;
use crate::types::oid::{NO_MODIFIER, Type};

const OID: Type = Type::OID;
const TEXT: Type = Type::TEXT;
const ANY: Type = Type::ANY;

pub(super) const FUNCTIONS: &[Function] = &[
    function("format_type", &[OID, Type::INT4], TEXT, |_, a| {
        let modifier = a.get(1).and_then(Datum::integer).map_or(NO_MODIFIER, |modifier| modifier as i32);
        Ok(if a[0].oid() == 0 { "-".into() } else { Type(a[0].oid()).name(modifier).into() })
    })
    .requiring(1),
    function(
        "to_regclass",
        &[TEXT],
        Type::REGCLASS,
        |c, a| Ok(oid_of(c, a[0].text(), Type::REGCLASS).into()),
    ),
    function("to_regtype", &[TEXT], Type::REGTYPE, |c, a| Ok(oid_of(c, a[0].text(), Type::REGTYPE).into())),
    function("to_regproc", &[TEXT], Type::REGPROC, |c, a| Ok(oid_of(c, a[0].text(), Type::REGPROC).into())),
    function("to_regnamespace", &[TEXT], Type::REGNAMESPACE, |c, a| {
        Ok(oid_of(c, a[0].text(), Type::REGNAMESPACE).into())
    }),
    function("pg_table_is_visible", &[OID], Type::BOOL, |c, a| {
        Ok(c.relation(a[0].oid()).map(|found| c.is_visible(found)).into())
    }),
    // Types, functions and their like are all in pg_catalog, which is always on the search path.
    function(
        "pg_type_is_visible pg_function_is_visible pg_collation_is_visible pg_operator_is_visible \
         pg_opclass_is_visible pg_statistics_obj_is_visible pg_ts_config_is_visible pg_conversion_is_visible",
        &[OID],
        Type::BOOL,
        |_, _| Ok(true.into()),
    ),
    function("pg_get_constraintdef", &[OID, Type::BOOL], TEXT, |c, a| Ok(constraint(c, a[0].oid()).into()))
        .requiring(1),
    function("pg_get_indexdef", &[OID, Type::INT4, Type::BOOL], TEXT, |c, a| Ok(index(c, a).into()))
        .requiring(1),
    function("pg_get_function_result", &[OID], TEXT, |_, a| {
        Ok(built_in::lookup("pg_proc", a[0].oid(), "prorettype").map(type_name).into())
    }),
    function("pg_get_function_arguments pg_get_function_identity_arguments", &[OID], TEXT, |_, a| {
        let types = built_in::lookup("pg_proc", a[0].oid(), "proargtypes");
        Ok(types.map(|types| types.elements().iter().map(type_name).collect::<Vec<_>>().join(", ")).into())
    }),
    function("obj_description", &[OID, TEXT], TEXT, |c, a| {
        let namespace = c.objects.namespaces.iter().find(|namespace| namespace.oid == a[0].oid());
        let comment =
            c.relation(a[0].oid()).map(|found| &found.comment).or(namespace.map(|found| &found.comment));
        Ok(comment.and_then(Option::as_ref).into())
    })
    .requiring(1),
    function("col_description", &[OID, Type::INT4], TEXT, |c, a| {
        let column = c.relation(a[0].oid()).and_then(|relation| attribute(relation, &a[1]));
        Ok(column.and_then(|column| column.comment.as_ref()).into())
    }),
    // These describe kinds of object that do not exist here: defaults, triggers, rules and the like.
    function(
        "pg_get_expr pg_get_viewdef pg_get_ruledef pg_get_triggerdef pg_get_partkeydef pg_get_functiondef \
         pg_get_statisticsobjdef_columns pg_get_statisticsobjdef pg_get_partition_constraintdef \
         pg_get_serial_sequence shobj_description pg_tablespace_location",
        &[ANY],
        TEXT,
        |_, _| Ok(Datum::Null),
    ),
    function("pg_relation_is_publishable", &[Type::REGCLASS], Type::BOOL, |_, _| Ok(false.into())),
    // The segments of a record are stored together, so a table has no size of its own.
    function(
        "pg_relation_size pg_table_size pg_total_relation_size pg_indexes_size pg_database_size \
         pg_tablespace_size pg_stat_get_numscans",
        &[ANY],
        Type::INT8,
        |_, _| Ok(Datum::Null),
    ),
    function("has_table_privilege has_any_column_privilege", &[ANY, ANY], Type::BOOL, |c, a| {
        let wanted = a[a.len() - 1].text();
        Ok(relation(c, &a[a.len() - 2])?.map(|relation| permits(relation, wanted, true)).into())
    }),
    function("has_column_privilege", &[ANY, ANY, ANY], Type::BOOL, |c, a| {
        let Some(relation) = relation(c, &a[a.len() - 3])? else { return Ok(Datum::Null) };
        let column = attribute(relation, &a[a.len() - 2]);
        Ok(column.map(|column| permits(relation, a[a.len() - 1].text(), column.updatable)).into())
    }),
    function("has_schema_privilege has_database_privilege", &[ANY, ANY], Type::BOOL, |c, a| {
        let wanted = a[a.len() - 1].text().to_ascii_lowercase();
        let listed = match &a[a.len() - 2] {
            Datum::Text(name) => c.host.databases().iter().any(|database| **database == **name),
            _ => true,
        };
        Ok((wanted.contains("usage") || (wanted.contains("connect") && listed)).into())
    }),
];

fn type_name(oid: &Datum) -> String {
    Type(oid.oid()).name(NO_MODIFIER)
}

/// The relation with this name or identifier.
fn relation<'a>(context: &Context<'a>, which: &Datum) -> Result<Option<&'a Relation>> {
    Ok(context.relation(cast(context, which.clone(), Type::UNKNOWN, Type::REGCLASS)?.oid()))
}

/// The column with this name or number.
fn attribute<'a>(relation: &'a Relation, which: &Datum) -> Option<&'a Attribute> {
    match which {
        Datum::Text(name) => relation.attributes.iter().find(|column| *column.name == **name),
        _ => relation.attributes.get((which.oid() as usize).checked_sub(1)?),
    }
}

/// Whether any privilege in a list such as `SELECT, UPDATE` is granted.
fn permits(relation: &Relation, wanted: &str, updatable: bool) -> bool {
    wanted.split(',').any(|privilege| match privilege.trim().to_ascii_lowercase().as_str() {
        "select" => relation.privileges.contains('r'),
        "insert" => relation.privileges.contains('a'),
        "update" => relation.privileges.contains('w') && updatable,
        "delete" => relation.privileges.contains('d'),
        _ => false,
    })
}

fn column_list(relation: &Relation, numbers: &[i16]) -> String {
    let columns = numbers.iter().filter_map(|number| attribute(relation, &(*number).into()));
    columns.map(|column| quote_if_needed(&column.name)).collect::<Vec<_>>().join(", ")
}

fn constraint(context: &Context<'_>, oid: u32) -> Option<String> {
    let key = context.objects.constraints.iter().find(|key| key.oid == oid)?;
    let columns = column_list(context.relation(key.table)?, &key.columns);
    let Some(target) = &key.target else { return Some(format!("PRIMARY KEY ({columns})")) };
    let table = context.relation(target.table)?;
    Some(format!(
        "FOREIGN KEY ({columns}) REFERENCES {}({}){}",
        context.relation_name(table, false),
        column_list(table, &target.columns),
        if target.cascades { " ON DELETE CASCADE" } else { "" },
    ))
}

/// The whole definition of an index, or given a column's number only that column.
fn index(context: &Context<'_>, arguments: &[Datum]) -> Option<String> {
    let index = context.relation(arguments[0].oid())?;
    let key =
        context.objects.constraints.iter().find(|key| key.index == index.oid && key.target.is_none())?;
    if let Some(number) = arguments.get(1).filter(|number| number.oid() > 0) {
        return attribute(index, number).map(|column| quote_if_needed(&column.name));
    }
    let table = context.relation(key.table)?;
    let pretty = arguments.get(2).and_then(Datum::truth) == Some(true);
    Some(format!(
        "CREATE UNIQUE INDEX {} ON {} USING btree ({})",
        quote_if_needed(&index.name),
        context.relation_name(table, !pretty),
        column_list(table, &key.columns),
    ))
}
