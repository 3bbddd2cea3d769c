//! Calls of PostgreSQL's functions that DataFusion knows by another name, or in another form.

use datafusion::sql::sqlparser::ast::{
    BinaryOperator, CastKind, DataType, Expr, Function, FunctionArgumentClause, FunctionArguments,
    GroupByExpr, OrderByExpr, OrderByKind, Query, SelectItem, SetExpr, Value,
};

use super::mark::Mark;
use super::{lateral, names};
use crate::error::{Error, Result, SqlState};
use crate::query::syntax;

/// The table in `raw_segment(table)` or `retrievexml(table)`.
pub(super) fn table_argument(function: &str, arguments: &[&Expr]) -> Result<String> {
    let name = match arguments {
        [Expr::Identifier(name)] => Some(name),
        [Expr::CompoundIdentifier(names)] => names.last(),
        _ => None,
    };
    name.map(syntax::folded).ok_or_else(|| {
        Error::new(SqlState::UNDEFINED_FUNCTION, format!("{function} takes the name of a table in FROM"))
            .with_hint(format!("Write SELECT {function}(t) FROM some_table t."))
    })
}

/// DataFusion's name for one of PostgreSQL's functions.
pub(super) fn datafusion_name(name: &str) -> &str {
    match name {
        "ceiling" => "ceil",
        "every" => "bool_and",
        "gen_random_uuid" => "uuid",
        "sign" => "signum",
        "variance" => "var_samp",
        other => other,
    }
}

/// Another expression for a call of a function that DataFusion lacks.
pub(super) fn equivalent_call(name: &str, function: &Function) -> Result<Option<Expr>> {
    let arguments = syntax::arguments(function);
    let operator = |left: &Expr, op, right: &Expr| Expr::BinaryOp {
        left: Box::new(left.clone()),
        op,
        right: Box::new(right.clone()),
    };
    Ok(Some(match (name, arguments.as_slice(), &function.args) {
        ("mod", [left, right], _) => operator(left, BinaryOperator::Modulo, right),
        ("div", [left, right], _) => Mark::WholeQuotient.between((*left).clone(), (*right).clone()),
        ("date", [operand], _) => Expr::Cast {
            kind: CastKind::Cast,
            expr: Box::new((*operand).clone()),
            data_type: DataType::Date,
            array: false,
            format: None,
        },
        ("age", [moment], _) => {
            syntax::call("age", vec![syntax::call("current_date", vec![]), (*moment).clone()])
        }
        ("array_upper", [array, depth], _) => {
            syntax::call("array_length", vec![(*array).clone(), (*depth).clone()])
        }
        ("array", _, FunctionArguments::Subquery(query)) => array_of((**query).clone())?,
        ("generate_series", ..) => {
            return Err(Error::unsupported("generate_series in an expression").with_hint("Put it in FROM."));
        }
        ("storexml", ..) => {
            return Err(Error::unsupported("storexml within a query").with_hint(
                "Write SELECT storexml(document), with a literal or a parameter, and nothing else.",
            ));
        }
        _ => return Ok(None),
    }))
}

/// `ARRAY(query)`. The query's order becomes the aggregate's, since DataFusion drops any other.
fn array_of(mut query: Query) -> Result<Expr> {
    let order = match query.order_by.as_ref().map(|order| &order.kind) {
        Some(OrderByKind::Expressions(keys)) if query.limit_clause.is_none() && query.fetch.is_none() => {
            keys.clone()
        }
        _ => Vec::new(),
    };
    let (name, item) = (syntax::ident("item"), only_item(&query));
    let is_item = |key: &Expr| {
        let is_named = |name: &String| matches!(key, Expr::Identifier(key) if syntax::folded(key) == *name);
        key.to_string() == "1" || item.as_ref().is_some_and(|(name, expr)| key == expr || is_named(name))
    };
    let aggregate = |value: Expr| {
        let keys = order.iter().map(|key| OrderByExpr {
            expr: if is_item(&key.expr) { value.clone() } else { key.expr.clone() },
            ..key.clone()
        });
        let clause = FunctionArgumentClause::OrderBy(keys.collect());
        let mut call = syntax::call("array_agg", vec![value]);
        if let Expr::Function(Function { args: FunctionArguments::List(list), .. }) = &mut call {
            list.clauses.extend((!order.is_empty()).then_some(clause));
        }
        vec![SelectItem::UnnamedExpr(call)]
    };
    match (&mut *query.body, &item) {
        (SetExpr::Select(select), Some((_, value)))
            if select.distinct.is_none()
                && matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.is_empty())
                && !matches!(value, Expr::Function(_))
                && query.limit_clause.is_none()
                && query.fetch.is_none() =>
        {
            (select.projection, query.order_by) = (aggregate(value.clone()), None);
        }
        _ if order.iter().all(|key| is_item(&key.expr)) => {
            let rows = lateral::derived(query, syntax::alias("items", &[&name.value]), false);
            query = syntax::select(None, aggregate(Expr::Identifier(name)), vec![lateral::alone(rows)], None);
        }
        _ => {
            return Err(
                Error::unsupported("this ORDER BY in ARRAY(…)").with_hint("Use array_agg(… ORDER BY …).")
            );
        }
    }
    let empty = Expr::value(Value::SingleQuotedString("{}".to_owned()));
    Ok(syntax::call("coalesce", vec![Expr::Subquery(Box::new(query)), empty]))
}

/// The name and the expression of a SELECT's one column.
fn only_item(query: &Query) -> Option<(String, Expr)> {
    let SetExpr::Select(select) = &*query.body else { return None };
    let [item @ (SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. })] =
        &select.projection[..]
    else {
        return None;
    };
    Some((names::item_name(item)?, expr.clone()))
}
