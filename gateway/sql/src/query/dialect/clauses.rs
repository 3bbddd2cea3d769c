//! Clauses that DataFusion lacks become ones that it has, and those that it would silently ignore are refused.

use datafusion::sql::sqlparser::ast::{
    Distinct, Expr, GroupByExpr, LimitClause, NamedWindowExpr, OrderByKind, Query, Select, SelectItem,
    SelectItemQualifiedWildcardKind, SetExpr, TableFactor, Value, WindowFrameBound, WindowSpec,
};

use super::{hidden, lateral, names, rows};
use crate::error::{Error, Result, SqlState};
use crate::query::syntax;

/// Flags a number that DataFusion must find as it was written: a column's position, or a frame's bound.
pub(super) fn keep_number(expr: &mut Expr) {
    if let Expr::Value(value) = expr
        && let Value::Number(_, kept) = &mut value.value
    {
        *kept = true;
    }
}

pub(super) fn keep_frame(window: &mut WindowSpec) {
    if let Some(frame) = &mut window.window_frame {
        for bound in [&mut frame.start_bound].into_iter().chain(&mut frame.end_bound) {
            if let WindowFrameBound::Preceding(Some(rows)) | WindowFrameBound::Following(Some(rows)) = bound {
                keep_number(rows);
            }
        }
    }
}

pub(super) fn prepare_query(query: &mut Query) -> Result<()> {
    if !query.locks.is_empty() {
        return Err(Error::unsupported("FOR UPDATE or FOR SHARE in a subquery"));
    }
    if query.for_clause.is_some() || query.settings.is_some() || query.format_clause.is_some() {
        return Err(Error::new(SqlState::SYNTAX_ERROR, "syntax error after the end of the query"));
    }
    check_reads_only(&query.body)?;
    if let Some(OrderByKind::Expressions(keys)) = query.order_by.as_mut().map(|order| &mut order.kind) {
        for key in keys {
            if let Some(position) = distinct_position(&query.body, &key.expr) {
                key.expr = Expr::value(Value::Number(position.to_string(), false));
            }
            keep_number(&mut key.expr);
        }
    }
    if let Some(fetch) = query.fetch.take() {
        if fetch.with_ties || fetch.percent {
            return Err(Error::unsupported("FETCH with PERCENT or WITH TIES"));
        }
        let offset = match query.limit_clause.take() {
            None => None,
            Some(LimitClause::LimitOffset { limit: None, offset, .. }) => offset,
            Some(_) => return Err(Error::new(SqlState::SYNTAX_ERROR, "multiple LIMIT clauses not allowed")),
        };
        let limit = fetch.quantity.or_else(|| Some(Expr::value(Value::Number("1".to_owned(), false))));
        query.limit_clause = Some(LimitClause::LimitOffset { limit, offset, limit_by: Vec::new() });
    }
    Ok(())
}

/// The position of an expression in the list of a SELECT DISTINCT, where DataFusion would not find it.
fn distinct_position(body: &SetExpr, key: &Expr) -> Option<usize> {
    let SetExpr::Select(select) = body else { return None };
    let mut listed = select.projection.iter().map_while(|item| match item {
        SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => Some(expr),
        _ => None,
    });
    let is_expression = !matches!(key, Expr::Identifier(_) | Expr::Value(_));
    let index = listed
        .position(|expr| expr == key)
        .filter(|_| is_expression && select.distinct == Some(Distinct::Distinct));
    index.map(|index| index + 1)
}

fn check_reads_only(body: &SetExpr) -> Result<()> {
    match body {
        SetExpr::Insert(_) | SetExpr::Update(_) | SetExpr::Delete(_) | SetExpr::Merge(_) => {
            Err(Error::unsupported("a data-modifying statement within a query")
                .with_hint("Run it as a statement of its own, in the same transaction."))
        }
        SetExpr::SetOperation { left, right, .. } => {
            check_reads_only(left).and_then(|()| check_reads_only(right))
        }
        _ => Ok(()),
    }
}

pub(super) fn prepare_select(select: &mut Select) -> Result<()> {
    if select.into.is_some() {
        return Err(Error::unsupported("SELECT INTO")
            .with_hint("Tables come from DBDs: add one with `espalier define`, then use INSERT … SELECT."));
    }
    if select.prewhere.is_some() || !select.connect_by.is_empty() {
        return Err(Error::unsupported("PREWHERE or CONNECT BY").with_hint("Use WHERE, or WITH RECURSIVE."));
    }
    names::name_columns(select);
    qualify_wildcards(select);
    select.selection.iter_mut().for_each(rows::expand_subqueries);
    lateral::move_series_to_from(select);
    if let GroupByExpr::Expressions(keys, _) = &mut select.group_by {
        keys.iter_mut().for_each(keep_number);
    }
    for window in &mut select.named_window {
        if let NamedWindowExpr::WindowSpec(window) = &mut window.1 {
            keep_frame(window);
        }
    }
    Ok(())
}

/// DataFusion finds the table of `t.*` only if it is named exactly as in FROM.
fn qualify_wildcards(select: &mut Select) {
    for factor in hidden::factors(&mut select.from) {
        let TableFactor::Table { name: table, alias: None, .. } = factor else { continue };
        for item in &mut select.projection {
            if let SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), _) = item
                && (name.0.len() == 1 || table.0.len() == 1)
                && syntax::last_part(name) == syntax::last_part(table)
            {
                *name = table.clone();
            }
        }
    }
}

/// `number` tells apart the subqueries that have no alias.
pub(super) fn prepare_factor(factor: &mut TableFactor, number: usize) -> Result<()> {
    match factor {
        TableFactor::Table { sample: Some(_), .. } | TableFactor::Derived { sample: Some(_), .. } => {
            Err(Error::unsupported("TABLESAMPLE").with_hint("Use WHERE random() < fraction."))
        }
        TableFactor::Table { with_hints, .. } if !with_hints.is_empty() => {
            Err(Error::unsupported("a table hint"))
        }
        TableFactor::Derived { alias: alias @ None, .. } => {
            *alias = Some(syntax::alias(&format!("subquery{}{number}", names::SEPARATOR), &[]));
            Ok(())
        }
        _ => lateral::prepare_function(factor),
    }
}
