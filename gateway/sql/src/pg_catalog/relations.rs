//! Every table and view of `pg_catalog` and `information_schema`, by name.

use std::sync::LazyLock;

use datafusion::sql::sqlparser::ast::{Query, Statement};

use super::built_in::{self, Fixed};
use super::objects::{Attribute, INFORMATION_SCHEMA, PG_CATALOG, Relation};
use super::tables::{self, Live};
use crate::error::{Error, Result};
use crate::query::syntax::{parse, parts};
use crate::syntax::script;
use crate::types::oid::Type;

const FIRST_VIEW_OID: u32 = 12_100;

/// Where the rows of a relation come from.
#[derive(Clone, Copy)]
pub(super) enum Source {
    Fixed(&'static Fixed),
    Live(&'static Live),
    View(&'static Query),
}

struct View {
    namespace: u32,
    name: String,
    query: Box<Query>,
}

static VIEWS: LazyLock<Result<Vec<View>>> = LazyLock::new(|| {
    let view = |piece: &script::Piece<'_>| match parse(piece.text)? {
        Statement::CreateView(view) => {
            let [schema, name] = <[String; 2]>::try_from(parts(&view.name)).unwrap_or_default();
            let namespace = if schema == "pg_catalog" { PG_CATALOG } else { INFORMATION_SCHEMA };
            Ok(View { namespace, name, query: view.query })
        }
        _ => Err(Error::internal("the catalog's views include another kind of statement")),
    };
    script::split(include_str!("views.sql"))?.iter().map(view).collect()
});

/// The namespace, name, identifier and source of each.
pub(super) fn all() -> Result<impl Iterator<Item = (u32, &'static str, u32, Source)>> {
    let fixed = built_in::tables()?.iter().filter(|table| table.oid != 0);
    let views = VIEWS.as_deref().map_err(Error::clone)?.iter().zip(FIRST_VIEW_OID..);
    Ok((tables::TABLES.iter().map(|table| (PG_CATALOG, table.name, table.oid, Source::Live(table))))
        .chain(fixed.map(|table| (PG_CATALOG, table.name, table.oid, Source::Fixed(table))))
        .chain(views.map(|(view, oid)| (view.namespace, view.name.as_str(), oid, Source::View(&view.query)))))
}

/// The relation that the parts of a name mean.
pub(super) fn find(name: &[String]) -> Result<Option<Source>> {
    let (wanted, name) = match name {
        [name] => (PG_CATALOG, name),
        [.., schema, name] if schema == "pg_catalog" => (PG_CATALOG, name),
        [.., schema, name] if schema == "information_schema" => (INFORMATION_SCHEMA, name),
        _ => return Ok(None),
    };
    Ok(all()?.find(|(namespace, own, ..)| *namespace == wanted && own == name).map(|(.., source)| source))
}

/// The relations as `pg_class` lists them, given the means to find the columns of each.
pub(super) fn describe(columns: impl Fn(Source) -> Result<Vec<(String, Type)>>) -> Result<Vec<Relation>> {
    let relation = |(namespace, name, oid, source): (u32, &str, u32, Source)| {
        Ok(Relation {
            oid,
            name: name.to_owned(),
            namespace,
            kind: if matches!(source, Source::View(_)) { "v" } else { "r" },
            attributes: columns(source)?
                .iter()
                .map(|(name, data_type)| Attribute::plain(name, *data_type))
                .collect(),
            comment: None,
            privileges: "r".to_owned(),
        })
    };
    all()?.map(relation).collect()
}
