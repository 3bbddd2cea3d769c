//! `generate_series` in FROM, with PostgreSQL's types.

use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::planner::RelationPlannerContext;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, cast, col};
use datafusion::sql::sqlparser::ast::FunctionArg;

use super::unify::{rank, type_of};
use crate::error::Error;
use crate::query::functions::conversion::untyped;
use crate::query::functions::growth;
use crate::query::ledger::Ledger;
use crate::query::syntax;
use crate::query::types::{self, INTERVAL};

pub(super) const SERIES: &str = "generate_series";

pub(in crate::query) fn plan(
    arguments: &[FunctionArg],
    time_zone: &str,
    context: &mut dyn RelationPlannerContext,
) -> Result<LogicalPlan> {
    let nothing = DFSchema::empty();
    let arguments = arguments
        .iter()
        .filter_map(syntax::argument)
        .map(|argument| context.sql_to_expr(argument.clone(), &nothing));
    let arguments = arguments.collect::<Result<Vec<_>>>()?;
    let bounds = arguments
        .iter()
        .take(2)
        .filter(|bound| untyped(bound).is_none())
        .map(|bound| type_of(bound, &nothing));
    let result = match bounds
        .filter(|known| !known.is_null())
        .max_by_key(rank)
        .map(|known| types::presented(&known))
    {
        None | Some(DataType::Int16) => DataType::Int32,
        Some(DataType::Date32) => DataType::Timestamp(TimeUnit::Microsecond, Some(time_zone.into())),
        Some(known @ (DataType::Int32 | DataType::Int64 | DataType::Timestamp(..))) => known,
        Some(other) => {
            return Err(Error::unsupported(format!("generate_series of {}", types::name(&other))).into());
        }
    };
    let (bound, step) = match &result {
        DataType::Timestamp(_, zone) => (DataType::Timestamp(TimeUnit::Nanosecond, zone.clone()), INTERVAL),
        _ => (DataType::Int64, DataType::Int64),
    };
    let convert = |(place, argument)| {
        if place < 2 {
            cast(cast(argument, result.clone()), bound.clone())
        } else {
            cast(argument, step.clone())
        }
    };
    let arguments: Vec<Expr> = arguments.into_iter().enumerate().map(convert).collect();

    let is_placeholder = |expr: &Expr| Ok(matches!(expr, Expr::Placeholder(_)));
    let rows = if arguments.iter().any(|argument| argument.exists(is_placeholder).unwrap_or(false)) {
        // The statement is being described, and its parameters take their types from these casts.
        let names = ["value".to_owned()].into_iter().chain((1..).map(|place| format!("argument{place}")));
        LogicalPlanBuilder::empty(true)
            .project(arguments.into_iter().zip(names).map(|(argument, name)| argument.alias(name)))?
    } else {
        let ledger = Ledger::apart();
        let counted = |argument| Ok(growth::count_within(argument, &ledger)?.data);
        let arguments = arguments.into_iter().map(counted).collect::<Result<_>>()?;
        LogicalPlanBuilder::scan(
            SERIES,
            context.context_provider().get_table_function_source(SERIES, arguments)?,
            None,
        )?
    };
    rows.project([cast(col("value"), result).alias(SERIES)])?.build()
}
