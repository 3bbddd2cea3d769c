//! The keys of GROUP BY, and the rule that a grouped query reads no other column.

use datafusion::sql::sqlparser::ast::{self, GroupByExpr, SelectItem};

use super::binder::{Binder, Scope, beyond};
use super::machine::{Expr, Slot};
use crate::error::{Error, Result, SqlState};
use crate::query::syntax::folded;

impl Binder {
    /// A key is an expression on the tables, or the number or alias of an item of the select list.
    pub(super) fn group_keys(&mut self, select: &ast::Select) -> Result<Vec<Expr>> {
        let GroupByExpr::Expressions(keys, _) = &select.group_by else {
            return Err(beyond(&select.group_by));
        };
        let mut bind = |key: &ast::Expr| {
            let item = match key {
                ast::Expr::Value(value) => {
                    let place = value.to_string().parse::<usize>().ok().and_then(|number| number.checked_sub(1));
                    place.and_then(|place| select.projection.get(place))
                }
                ast::Expr::Identifier(name) if self.find_column(None, &folded(name))?.is_none() => {
                    select.projection.iter().find(
                        |item| matches!(item, SelectItem::ExprWithAlias { alias, .. } if folded(alias) == folded(name)),
                    )
                }
                _ => None,
            };
            match item {
                Some(SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. }) => {
                    self.expression(expr)
                }
                Some(other) => Err(beyond(format_args!("grouping by {other}"))),
                None => self.expression(key),
            }
        };
        keys.iter().map(&mut bind).collect()
    }
}

/// Refuses a column that is `read` and has no part in the `keys`. A table's `oid` decides all its columns.
pub(super) fn check_grouped(scope: &Scope, keys: &[(Slot, usize)], read: &[(Slot, usize)]) -> Result<()> {
    for table in &scope.tables {
        let is_key = |index: usize| keys.contains(&(table.slot, index));
        if table.columns.iter().position(|(name, _)| name == "oid").is_some_and(is_key) {
            continue;
        }
        if let Some((_, index)) = read.iter().find(|(slot, index)| *slot == table.slot && !is_key(*index)) {
            let column = format!("{}.{}", table.alias, table.columns[*index].0);
            let message = format!(
                "column \"{column}\" must appear in the GROUP BY clause or be used in an aggregate function"
            );
            return Err(Error::new(SqlState::GROUPING_ERROR, message));
        }
    }
    Ok(())
}
