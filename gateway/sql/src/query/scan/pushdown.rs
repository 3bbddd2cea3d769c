//! The rule that moves work from DataFusion's operators into scans: conditions become SSAs, unused columns
//! are never decoded, and the join of a segment with its ancestor becomes one scan of the path.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{JoinSide, JoinType, NullEquality, Result};
use datafusion::config::ConfigOptions;
use datafusion::physical_expr::expressions::{BinaryExpr, Column, IsNotNullExpr};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{conjunction_opt, split_conjunction};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::utils::JoinFilter;
use datafusion::physical_plan::joins::{HashJoinExec, SortMergeJoinExec};
use datafusion::physical_plan::projection::ProjectionExec;

use super::conditions::{self, Condition};
use super::exec::SegmentScan;
use super::selection::Selection;

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug)]
pub(in crate::query) struct Pushdown;

impl PhysicalOptimizerRule for Pushdown {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let rewritten = plan.transform_up(|node| {
            let pipeline = match Join::of(&node) {
                Some(join) => join.as_path()?,
                None if node.children().is_empty() => None,
                None => Pipeline::of(&node)?,
            };
            Ok(match pipeline {
                Some(pipeline) => Transformed::yes(pipeline.into_plan(&node)?),
                None => Transformed::no(node),
            })
        });
        Ok(rewritten?.data)
    }

    fn name(&self) -> &str {
        "dli_pushdown"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// A scan with the filters and projections above it. Every expression is over the scan's columns.
struct Pipeline {
    selection: Selection,
    conditions: Vec<Condition>,
    outputs: Vec<Condition>,
}

fn index_of(expr: &Condition) -> Option<usize> {
    expr.downcast_ref::<Column>().map(Column::index)
}

/// An expression with each column replaced.
fn substitute(expr: &Condition, replacement: &dyn Fn(&Column) -> Condition) -> Result<Condition> {
    let replaced = Arc::clone(expr).transform_up(|node| {
        Ok(match node.downcast_ref::<Column>() {
            Some(column) => Transformed::yes(replacement(column)),
            None => Transformed::no(node),
        })
    });
    Ok(replaced?.data)
}

fn renumbered(exprs: &[Condition], index: &dyn Fn(usize) -> usize) -> Result<Vec<Condition>> {
    let moved = |column: &Column| Arc::new(Column::new(column.name(), index(column.index()))) as Condition;
    exprs.iter().map(|expr| substitute(expr, &moved)).collect()
}

impl Pipeline {
    fn of(plan: &Plan) -> Result<Option<Self>> {
        if let Some(scan) = plan.downcast_ref::<SegmentScan>() {
            let selection = scan.selection().clone();
            let columns =
                selection.fields.iter().enumerate().map(|(index, field)| Column::new(field.name(), index));
            let outputs = columns.map(|column| Arc::new(column) as Condition).collect();
            let open = selection.reading.pushdown && selection.limit.is_none();
            return Ok(open.then_some(Self { selection, conditions: Vec::new(), outputs }));
        }
        if let Some(filter) = plan.downcast_ref::<FilterExec>()
            && filter.projection().is_none()
            && filter.fetch().is_none()
            && let Some(mut below) = Self::of(filter.input())?
        {
            let condition = below.over_scan(filter.predicate())?;
            below.conditions.extend(split_conjunction(&condition).into_iter().cloned());
            return Ok(Some(below));
        }
        if let Some(projection) = plan.downcast_ref::<ProjectionExec>()
            && let Some(below) = Self::of(projection.input())?
        {
            let exprs = || projection.expr().iter().map(|item| &item.expr);
            // Putting one computation into another would repeat it, and putting a volatile one would change it.
            let computes = |expr: &Condition| index_of(expr).is_none();
            if exprs().any(is_volatile) || (exprs().any(computes) && below.outputs.iter().any(computes)) {
                return Ok(None);
            }
            let outputs = exprs().map(|expr| below.over_scan(expr)).collect::<Result<_>>()?;
            return Ok(Some(Self { outputs, ..below }));
        }
        Ok(None)
    }

    /// An expression over the outputs, as one over the scan's columns.
    fn over_scan(&self, expr: &Condition) -> Result<Condition> {
        substitute(expr, &|column| Arc::clone(&self.outputs[column.index()]))
    }

    /// The operators that give the same rows as `original`, with as much as possible left to the scan.
    fn into_plan(self, original: &Plan) -> Result<Plan> {
        let Self { mut selection, mut conditions, outputs } = self;
        conditions.retain(|condition| !selection.absorb(condition));
        let mut used: Vec<_> = conditions
            .iter()
            .chain(&outputs)
            .flat_map(collect_columns)
            .map(|column| column.index())
            .collect();
        used.sort_unstable();
        used.dedup();
        let place = |index: usize| used.partition_point(|other| *other < index);
        let (conditions, outputs) = (renumbered(&conditions, &place)?, renumbered(&outputs, &place)?);
        let late = conditions.iter().filter(|condition| {
            let comparison = condition.downcast_ref::<BinaryExpr>();
            comparison
                .is_some_and(|both| [both.left(), both.right()].into_iter().any(conditions::awaits_subquery))
        });
        let scan = SegmentScan::new(selection.keeping(&used))?.with_late(late.cloned().collect());

        let mut plan: Plan = Arc::new(scan);
        if let Some(condition) = conjunction_opt(conditions) {
            plan = Arc::new(FilterExec::try_new(condition, plan)?);
        }
        let schema = original.schema();
        if plan.schema() == schema
            && outputs.iter().enumerate().all(|(place, output)| index_of(output) == Some(place))
        {
            return Ok(plan);
        }
        let named =
            outputs.into_iter().zip(schema.fields()).map(|(output, field)| (output, field.name().clone()));
        Ok(Arc::new(ProjectionExec::try_new(named, plan)?))
    }
}

/// An inner join on equal keys.
struct Join<'a> {
    sides: [&'a Plan; 2],
    keys: &'a [(Condition, Condition)],
    filter: Option<&'a JoinFilter>,
}

impl<'a> Join<'a> {
    fn of(plan: &'a Plan) -> Option<Self> {
        let (kind, nulls, join) = if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
            let whole = Self { sides: [join.left(), join.right()], keys: join.on(), filter: join.filter() };
            (join.join_type, join.null_equality, join.projection.is_none().then_some(whole)?)
        } else {
            let join = plan.downcast_ref::<SortMergeJoinExec>()?;
            let whole =
                Self { sides: [&join.left, &join.right], keys: &join.on, filter: join.filter.as_ref() };
            (join.join_type, join.null_equality, whole)
        };
        (kind == JoinType::Inner && nulls == NullEquality::NullEqualsNothing).then_some(join)
    }

    /// The join as one scan, if it pairs each segment with its own ancestor.
    fn as_path(&self) -> Result<Option<Pipeline>> {
        let (Some(left), Some(right)) = (Pipeline::of(self.sides[0])?, Pipeline::of(self.sides[1])?) else {
            return Ok(None);
        };
        let Some(selection) = left.selection.beside(&right.selection) else { return Ok(None) };
        let shift = |index| index + left.selection.fields.len();
        let (right_conditions, right_outputs) =
            (renumbered(&right.conditions, &shift)?, renumbered(&right.outputs, &shift)?);
        let mut conditions = [left.conditions.clone(), right_conditions].concat();

        let mut equal = Vec::new();
        for (left_key, right_key) in self.keys {
            let left_key = left.over_scan(left_key)?;
            let right_key = substitute(right_key, &|column| Arc::clone(&right_outputs[column.index()]))?;
            match index_of(&left_key).zip(index_of(&right_key)).and_then(|(a, b)| selection.same_key(a, b)) {
                // A key that is invalid reads as NULL, and joins nothing.
                Some(place) => {
                    equal.push(place);
                    if left_key.nullable(&selection.schema())? {
                        conditions.push(Arc::new(IsNotNullExpr::new(left_key)));
                    }
                }
                None => conditions.push(Arc::new(BinaryExpr::new(
                    left_key,
                    datafusion::logical_expr::Operator::Eq,
                    right_key,
                ))),
            }
        }
        let upper =
            [&left, &right].map(|side| &side.selection.table).into_iter().min_by_key(|table| table.level);
        if !upper.is_some_and(|upper| (0..upper.primary_key.len()).all(|place| equal.contains(&place))) {
            return Ok(None);
        }
        if let Some(filter) = self.filter {
            let input = |column: &Column| {
                let source = &filter.column_indices()[column.index()];
                Arc::clone(if source.side == JoinSide::Left {
                    &left.outputs[source.index]
                } else {
                    &right_outputs[source.index]
                })
            };
            conditions
                .extend(split_conjunction(&substitute(filter.expression(), &input)?).into_iter().cloned());
        }
        Ok(Some(Pipeline { selection, conditions, outputs: [left.outputs, right_outputs].concat() }))
    }
}
