//! Hidden columns, behind `raw_segment(table)`, `retrievexml(table)` and the row identities that changes need.
//!
//! DataFusion has no hidden columns. A table gets one only in the FROM clause of the SELECT that asks for it,
//! and that SELECT's wildcards leave it out.

use datafusion::sql::sqlparser::ast::{
    ExceptSelectItem, Expr, Ident, Select, SelectItem, SelectItemQualifiedWildcardKind, TableFactor,
    TableWithJoins,
};

use super::names::SEPARATOR;
use crate::query::syntax::{self, folded};

/// The function that gives a row's identity. Only statements of our own making can name it.
const IDENTITY_FUNCTION: &str = "\0identity";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::query) enum Hidden {
    /// The segment's bytes.
    Raw,
    /// What finds the row again.
    Identity,
}

impl Hidden {
    /// The expression that asks for this column of a table in FROM.
    pub(in crate::query) fn of(self, table: &str) -> Expr {
        let function = if self == Self::Raw { "raw_segment" } else { IDENTITY_FUNCTION };
        syntax::call(function, vec![Expr::Identifier(syntax::ident(table))])
    }

    /// The column that a function needs.
    pub(super) fn behind(function: &str) -> Option<Self> {
        match function {
            "raw_segment" => Some(Self::Raw),
            "retrievexml" | IDENTITY_FUNCTION => Some(Self::Identity),
            _ => None,
        }
    }

    /// The kind of column that has a name.
    pub(in crate::query) fn named(column: &str) -> Option<Self> {
        let (kind, _) = column.split_once(SEPARATOR)?;
        [Self::Raw, Self::Identity].into_iter().find(|hidden| hidden.label() == kind)
    }

    pub(super) fn column_name(self, table: &str) -> String {
        format!("{}{SEPARATOR}{table}", self.label())
    }

    fn label(self) -> &'static str {
        if self == Self::Raw { "_raw" } else { "_row" }
    }
}

/// The name by which a query refers to a table in FROM.
pub(in crate::query) fn visible_name(factor: &TableFactor) -> Option<String> {
    let TableFactor::Table { name, alias, args: None, .. } = factor else { return None };
    Some(alias.as_ref().map_or_else(|| syntax::last_part(name), |alias| folded(&alias.name)))
}

/// Every item of a FROM clause, those within joins included.
pub(in crate::query) fn factors(from: &mut [TableWithJoins]) -> Vec<&mut TableFactor> {
    let mut found = Vec::new();
    for TableWithJoins { relation, joins } in from {
        for factor in [relation].into_iter().chain(joins.iter_mut().map(|join| &mut join.relation)) {
            match factor {
                TableFactor::NestedJoin { table_with_joins, .. } => {
                    found.extend(factors(std::slice::from_mut(table_with_joins)));
                }
                other => found.push(other),
            }
        }
    }
    found
}

/// Gives a table of this SELECT a hidden column. Returns false if it has no table of that name.
pub(super) fn expose(select: &mut Select, table: &str, hidden: Hidden) -> bool {
    let name = syntax::ident(&hidden.column_name(table));
    let factor =
        factors(&mut select.from).into_iter().find(|factor| visible_name(factor).as_deref() == Some(table));
    let Some(TableFactor::Table { with_hints, .. }) = factor else { return false };
    let hint = Expr::Identifier(name.clone());
    if !with_hints.contains(&hint) {
        with_hints.push(hint);
        select.projection.iter_mut().for_each(|item| leave_out(item, table, &name));
    }
    true
}

fn leave_out(item: &mut SelectItem, table: &str, column: &Ident) {
    let options = match item {
        SelectItem::Wildcard(options) => options,
        SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), options)
            if syntax::last_part(name) == table =>
        {
            options
        }
        _ => return,
    };
    match &mut options.opt_except {
        Some(except) => except.additional_elements.push(column.clone()),
        none => {
            *none = Some(ExceptSelectItem { first_element: column.clone(), additional_elements: Vec::new() })
        }
    }
}

/// The names of the hidden columns that [`expose`] gave a table.
pub(in crate::query) fn exposed(hints: &[Expr]) -> impl Iterator<Item = (&str, Hidden)> {
    hints.iter().filter_map(|hint| match hint {
        Expr::Identifier(name) => Some((name.value.as_str(), Hidden::named(&name.value)?)),
        _ => None,
    })
}
