//! The names of result columns.
//!
//! PostgreSQL names a column after its expression and lets names repeat. DataFusion needs them unique, and
//! lets an alias hide an input column. So a name that must not be seen gets a suffix, which [`shown`] removes.

use datafusion::sql::sqlparser::ast::{
    AccessExpr, DataType, Distinct, Expr, GroupByExpr, OrderBy, OrderByKind, Select, SelectItem, SetExpr,
    TrimWhereField,
};

use crate::query::syntax::{self, folded};

/// Parts a name from its suffix.
pub(super) const SEPARATOR: char = '\u{2063}';

const NAMELESS: &str = "?column?";

/// A column's name as the client sees it.
pub(in crate::query) fn shown(name: &str) -> &str {
    name.split(SEPARATOR).next().unwrap_or(name)
}

/// The text of a plan or a message, with the separators made visible.
pub(in crate::query) fn legible(text: &str) -> String {
    text.replace(SEPARATOR, "#").replace('\0', "")
}

/// Names the columns of the outermost SELECT. Nothing but its own clauses can refer to them.
pub(super) fn name_results(select: &mut Select, order_by: Option<&mut OrderBy>) {
    let grouped: Vec<String> = match &select.group_by {
        GroupByExpr::Expressions(keys, _) => keys.iter().filter_map(bare_name).collect(),
        GroupByExpr::All(_) => Vec::new(),
    };
    let names: Vec<_> = select.projection.iter().map(item_name).collect();
    let has_wildcard = names.contains(&None);
    let mut renamed = Vec::new();
    for (index, (item, name)) in select.projection.iter_mut().zip(&names).enumerate() {
        let Some(name) = name else { continue };
        let first = !names[..index].iter().flatten().any(|earlier| earlier == name);
        let alone = first && !has_wildcard && !names[index + 1..].iter().flatten().any(|later| later == name);
        if is_column(item) && alone {
            continue;
        }
        let visible = first && !is_column(item) && grouped.contains(name);
        let alias = if visible { name.clone() } else { format!("{name}{SEPARATOR}{}", index + 1) };
        rename(item, &alias);
        renamed.push((name.clone(), alias));
    }
    let mut keys = Vec::new();
    if let Some(OrderBy { kind: OrderByKind::Expressions(order), .. }) = order_by {
        keys.extend(order.iter_mut().map(|key| &mut key.expr));
    }
    if let Some(Distinct::On(on)) = &mut select.distinct {
        keys.extend(on);
    }
    for key in keys {
        if let Some((_, alias)) = renamed.iter().find(|(name, _)| bare_name(key).as_ref() == Some(name)) {
            *key = Expr::Identifier(syntax::ident(alias));
        }
    }
}

/// Names the columns of any other SELECT, where the first of each name stays visible.
pub(super) fn name_columns(select: &mut Select) {
    let mut seen = Vec::new();
    for (index, item) in select.projection.iter_mut().enumerate() {
        let Some(name) = item_name(item) else { continue };
        if seen.contains(&name) {
            rename(item, &format!("{name}{SEPARATOR}{}", index + 1));
        } else if !is_column(item) {
            rename(item, &name);
        }
        seen.push(name);
    }
}

fn bare_name(expr: &Expr) -> Option<String> {
    if let Expr::Identifier(name) = expr { Some(folded(name)) } else { None }
}

fn is_column(item: &SelectItem) -> bool {
    match item {
        SelectItem::UnnamedExpr(Expr::Identifier(name)) => !super::session_functions::is_keyword(name),
        other => matches!(other, SelectItem::UnnamedExpr(Expr::CompoundIdentifier(_))),
    }
}

fn rename(item: &mut SelectItem, name: &str) {
    if let SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } = item {
        *item = SelectItem::ExprWithAlias { expr: syntax::take(expr), alias: syntax::ident(name) };
    }
}

/// The name of a select item. A wildcard has none.
pub(in crate::query) fn item_name(item: &SelectItem) -> Option<String> {
    match item {
        SelectItem::ExprWithAlias { alias, .. } => Some(folded(alias)),
        SelectItem::UnnamedExpr(expr) => Some(own_name(expr).unwrap_or_else(|| kind_name(expr))),
        _ => None,
    }
}

/// A name that survives a cast.
fn own_name(expr: &Expr) -> Option<String> {
    let name = match syntax::unnested(expr) {
        Expr::Identifier(name) => return Some(folded(name)),
        Expr::CompoundIdentifier(names) => return names.last().map(folded),
        Expr::Function(function) => return Some(syntax::last_part(&function.name)),
        Expr::Cast { expr, .. } | Expr::Collate { expr, .. } => return own_name(expr),
        Expr::Case { else_result, .. } => return own_name(else_result.as_deref()?),
        Expr::CompoundFieldAccess { root, access_chain } => {
            let mut fields = access_chain.iter().filter_map(|access| match access {
                AccessExpr::Dot(field) => Some(field),
                AccessExpr::Subscript(_) => None,
            });
            return own_name(fields.next_back().unwrap_or(root));
        }
        Expr::Subquery(query) => {
            let SetExpr::Select(select) = &*query.body else { return None };
            return item_name(select.projection.first()?);
        }
        Expr::Array(_) => "array",
        Expr::AtTimeZone { .. } => "timezone",
        Expr::Ceil { .. } => "ceil",
        Expr::Exists { negated: false, .. } => "exists",
        Expr::Extract { .. } => "extract",
        Expr::Floor { .. } => "floor",
        Expr::Overlay { .. } => "overlay",
        Expr::Position { .. } => "position",
        Expr::Substring { shorthand: true, .. } => "substr",
        Expr::Substring { .. } => "substring",
        Expr::Trim { trim_where: Some(TrimWhereField::Leading), .. } => "ltrim",
        Expr::Trim { trim_where: Some(TrimWhereField::Trailing), .. } => "rtrim",
        Expr::Trim { .. } => "btrim",
        _ => return None,
    };
    Some(name.to_owned())
}

fn kind_name(expr: &Expr) -> String {
    match syntax::unnested(expr) {
        Expr::Cast { data_type, .. } => type_name(data_type),
        Expr::TypedString(typed) => type_name(&typed.data_type),
        Expr::Interval(_) => "interval".to_owned(),
        Expr::Case { .. } => "case".to_owned(),
        _ => NAMELESS.to_owned(),
    }
}

fn type_name(data_type: &DataType) -> String {
    let written = data_type.to_string().to_ascii_lowercase();
    let name = match written.split(['(', '[']).next().unwrap_or_default() {
        "smallint" => "int2",
        "int" | "integer" => "int4",
        "bigint" => "int8",
        "real" => "float4",
        "float" | "double precision" => "float8",
        "decimal" | "dec" => "numeric",
        "boolean" => "bool",
        "char" | "character" => "bpchar",
        "character varying" => "varchar",
        "timestamp with time zone" => "timestamptz",
        "timestamp without time zone" => "timestamp",
        other => other,
    };
    name.to_owned()
}
