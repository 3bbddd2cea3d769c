//! Functions in FROM: `generate_series`, and `unnest` of a column of an earlier table.
//!
//! DataFusion can unnest only in a select list. So `FROM t, unnest(t.a)` is first made a lateral subquery,
//! and the plan of that subquery is then grafted on the plan of `t`.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, Result as PlanResult};
use datafusion::logical_expr::{Expr as PlanExpr, Join, JoinType, LogicalPlan, LogicalPlanBuilder, lit};
use datafusion::sql::sqlparser::ast::{
    Expr, FunctionArg, FunctionArgExpr, Ident, ObjectName, Query, Select, SelectItem, TableAlias,
    TableFactor, TableFunctionArgs, TableWithJoins,
};

use super::series::SERIES;
use crate::error::{Error, Result, SqlState};
use crate::query::syntax::{self, take};

pub(in crate::query) fn derived(query: Query, alias: TableAlias, lateral: bool) -> TableFactor {
    TableFactor::Derived { lateral, subquery: Box::new(query), alias: Some(alias), sample: None }
}

/// A FROM item without joins.
pub(in crate::query) fn alone(relation: TableFactor) -> TableWithJoins {
    TableWithJoins { relation, joins: Vec::new() }
}

/// A table, or with arguments a function, as a FROM item.
pub(in crate::query) fn table(
    name: ObjectName,
    alias: Option<TableAlias>,
    arguments: Option<Vec<Expr>>,
) -> TableFactor {
    let unnamed = |expr| FunctionArg::Unnamed(FunctionArgExpr::Expr(expr));
    TableFactor::Table {
        name,
        alias,
        args: arguments
            .map(|args| TableFunctionArgs { args: args.into_iter().map(unnamed).collect(), settings: None }),
        with_hints: Vec::new(),
        version: None,
        with_ordinality: false,
        partitions: Vec::new(),
        json_path: None,
        sample: None,
        index_hints: Vec::new(),
    }
}

/// `SELECT generate_series(…)` becomes `SELECT … FROM generate_series(…)`.
pub(super) fn move_series_to_from(select: &mut Select) {
    for item in &mut select.projection {
        if let SelectItem::ExprWithAlias { expr, .. } = item
            && let Expr::Function(function) = &*expr
            && syntax::last_part(&function.name) == SERIES
            && select.from.is_empty()
        {
            let arguments = syntax::arguments(function).into_iter().cloned().collect();
            select.from.push(alone(table(function.name.clone(), None, Some(arguments))));
            *expr = syntax::column(SERIES, SERIES);
        }
    }
}

/// Gives a function in FROM the form that DataFusion takes, and its column the name that PostgreSQL gives.
pub(super) fn prepare_function(factor: &mut TableFactor) -> Result<()> {
    let positional =
        |arguments: &[FunctionArg]| arguments.iter().filter_map(syntax::argument).cloned().collect();
    let (name, arguments, numbered, alias): (_, Vec<Expr>, _, _) = match factor {
        TableFactor::UNNEST { alias, array_exprs, with_ordinality, .. } => {
            ("unnest".to_owned(), array_exprs.iter_mut().map(take).collect(), *with_ordinality, alias.take())
        }
        TableFactor::Function { name, args, with_ordinality, alias, .. }
        | TableFactor::Table {
            name,
            args: Some(TableFunctionArgs { args, .. }),
            with_ordinality,
            alias,
            ..
        } => (syntax::last_part(name), positional(args), *with_ordinality, alias.take()),
        _ => return Ok(()),
    };
    let mut alias = alias.unwrap_or_else(|| syntax::alias(&name, &[]));
    let own_name = syntax::folded(&alias.name);
    let mut columns = vec![if arguments.len() == 1 || name == SERIES { own_name.as_str() } else { "unnest" }];
    *factor = match name.as_str() {
        SERIES if numbered => return Err(Error::unsupported("generate_series WITH ORDINALITY")),
        SERIES => {
            alias.columns.extend(syntax::alias("", &columns).columns.into_iter().skip(alias.columns.len()));
            table(vec![Ident::new(SERIES)].into(), Some(alias), Some(arguments))
        }
        "unnest" => {
            let mut arrays = arguments;
            columns.resize(arrays.len(), "unnest");
            if let (true, Some(first)) = (numbered, arrays.first()) {
                arrays.push(syntax::call("array_subscripts", vec![first.clone()]));
                columns.push("ordinality");
            }
            let given: Vec<_> = alias.columns.drain(..).map(|column| column.name).collect();
            let names =
                given.iter().cloned().chain(columns.iter().skip(given.len()).map(|name| syntax::ident(name)));
            let items = arrays.into_iter().zip(names).map(|(array, alias)| SelectItem::ExprWithAlias {
                expr: syntax::call("unnest", vec![array]),
                alias,
            });
            derived(syntax::select(None, items.collect(), Vec::new(), None), alias, true)
        }
        _ => {
            return Err(Error::new(
                SqlState::UNDEFINED_FUNCTION,
                format!("function {name} does not exist in FROM"),
            ));
        }
    };
    Ok(())
}

/// Whether a plan only unnests arrays of an earlier table.
pub(super) fn is_lateral_unnest(mut plan: &LogicalPlan) -> bool {
    let (mut lateral, mut unnests) = (false, false);
    loop {
        plan = match plan {
            LogicalPlan::SubqueryAlias(alias) => &alias.input,
            LogicalPlan::Projection(projection) => &projection.input,
            LogicalPlan::Subquery(subquery) => {
                lateral = true;
                &subquery.subquery
            }
            LogicalPlan::Unnest(unnest) => {
                unnests = true;
                &unnest.input
            }
            other => return lateral && unnests && matches!(other, LogicalPlan::EmptyRelation(_)),
        };
    }
}

/// A join with a lateral `unnest`, as an unnesting of its left side.
pub(super) fn graft_join(join: &Join) -> PlanResult<LogicalPlan> {
    let condition = join.filter.clone().filter(|condition| *condition != lit(true));
    let outer = join.join_type == JoinType::Left && condition.is_none();
    if !(outer || join.join_type == JoinType::Inner) || !join.on.is_empty() {
        return Err(Error::unsupported("this kind of join with unnest")
            .with_hint("Use a comma, JOIN … ON, or LEFT JOIN … ON true.")
            .into());
    }
    let grafted = graft(&join.right, &join.left, outer)?;
    match condition {
        Some(condition) => grafted.filter(condition)?.build(),
        None => grafted.build(),
    }
}

/// The plan `scion` on top of `stock`, whose columns are carried along before its own.
fn graft(scion: &LogicalPlan, stock: &LogicalPlan, outer: bool) -> PlanResult<LogicalPlanBuilder> {
    let carried = || stock.schema().columns().into_iter().map(PlanExpr::Column);
    match scion {
        LogicalPlan::Subquery(subquery) => graft(&subquery.subquery, stock, outer),
        LogicalPlan::SubqueryAlias(alias) => {
            let requalify = |(inner, shown): (Column, Column)| {
                PlanExpr::Column(inner).alias_qualified(shown.relation, shown.name)
            };
            let own = alias.input.schema().columns().into_iter().zip(alias.schema.columns()).map(requalify);
            graft(&alias.input, stock, outer)?.project(carried().chain(own))
        }
        LogicalPlan::Projection(projection) => {
            let own = projection.expr.iter().cloned().map(|expr| {
                let inner = expr.transform(|expr| match expr {
                    PlanExpr::OuterReferenceColumn(_, column) if stock.schema().has_column(&column) => {
                        Ok(Transformed::yes(PlanExpr::Column(column)))
                    }
                    other => Ok(Transformed::no(other)),
                });
                Ok(inner?.data)
            });
            let own = own.collect::<PlanResult<Vec<_>>>()?;
            graft(&projection.input, stock, outer)?.project(carried().chain(own))
        }
        LogicalPlan::Unnest(unnest) => graft(&unnest.input, stock, outer)?.unnest_columns_with_options(
            unnest.exec_columns.clone(),
            unnest.options.clone().with_preserve_nulls(outer),
        ),
        _ => Ok(LogicalPlanBuilder::from(stock.clone())),
    }
}
