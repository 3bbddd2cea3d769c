//! Keeps operators from building huge batches out of wide rows.
//!
//! DataFusion sizes a batch by its rows alone, and counts it in no pool. A gauge stands on each input of an operator
//! that copies or gathers rows, and stops the plan before a batch of them could pass [`BUILT_MAX_BYTES`].

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::unnest::UnnestExec;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties};
use futures::StreamExt;

use super::ledger::BUILT_MAX_BYTES;
use super::scan::exec::SegmentScan;
use super::widths;
use crate::error::{Error, SqlState};

type Plan = Arc<dyn ExecutionPlan>;

/// What an operator does with the rows of an input.
#[derive(Clone, Debug)]
enum Use {
    /// It may fill a batch with copies of one.
    Copies,
    /// It may fill a batch with rows of many, each taken once.
    Gathers,
    /// It copies the other columns for each element of these, all in one batch.
    Unnests(Vec<usize>),
}

impl Use {
    fn of(operator: &Plan, input: usize) -> Option<Self> {
        if let Some(unnest) = operator.downcast_ref::<UnnestExec>() {
            let lists = unnest.list_column_indices().iter().map(|list| list.index_in_input_schema);
            return Some(Self::Unnests(lists.collect()));
        }
        match operator.name() {
            name if name.ends_with("JoinExec") || name.ends_with("WindowAggExec") => Some(Self::Copies),
            "ScalarSubqueryExec" if input > 0 => Some(Self::Copies),
            "FilterExec" | "RepartitionExec" | "SortPreservingMergeExec" => Some(Self::Gathers),
            _ => None,
        }
    }
}

/// The plan with its gauges. It comes after every optimization, and after a plan has travelled.
pub(super) fn fit(plan: Plan) -> Result<Plan> {
    let fitted = plan.transform_up(|operator| {
        let mut place = 0;
        Arc::clone(&operator).map_children(|input| {
            place += 1;
            Ok(match Use::of(&operator, place - 1) {
                Some(usage) if matches!(usage, Use::Unnests(_)) || may_be_wide(&input) => {
                    Transformed::yes(Arc::new(Gauge { input, usage }) as Plan)
                }
                _ => Transformed::no(input),
            })
        })
    });
    Ok(fitted?.data)
}

/// A stored row is only as wide as its segments.
fn may_be_wide(plan: &Plan) -> bool {
    let source = plan.downcast_ref::<CooperativeExec>().map_or(plan, CooperativeExec::input);
    !source.is::<SegmentScan>()
        && plan.schema().fields().iter().any(|field| widths::varies(field.data_type()))
}

/// Why a gauge has stopped a plan: its batches should have had no more than so many rows.
#[derive(Debug, thiserror::Error)]
#[error("a batch may have only {0} rows")]
pub(super) struct TooWide(pub usize);

impl TooWide {
    pub(super) fn behind(error: &DataFusionError) -> Option<&Self> {
        match error.find_root() {
            DataFusionError::External(cause) => cause.downcast_ref(),
            _ => None,
        }
    }

    pub(super) fn refusal(&self) -> Error {
        too_large().with_hint("A lower espalier.query_memory gives batches of fewer rows.")
    }
}

fn too_large() -> Error {
    Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, "a row is too wide to be copied so often")
        .with_detail(format!("The copies may take up to {} MB in a batch of rows.", BUILT_MAX_BYTES >> 20))
}

#[derive(Debug)]
pub(super) struct Gauge {
    pub input: Plan,
    usage: Use,
}

/// One partition's passage through a gauge.
struct Passage {
    usage: Use,
    batch_rows: usize,
    /// The bytes so far of the batches that had a wide row.
    wide_bytes: usize,
}

impl Passage {
    fn check(&mut self, batch: &RecordBatch) -> Result<()> {
        let widest: Vec<_> = batch.columns().iter().map(|column| widths::widest(column)).collect();
        let mut row_bytes: usize = widest.iter().sum();
        if let Use::Unnests(lists) = &self.usage {
            let copied = widest.iter().enumerate().filter(|(place, _)| !lists.contains(place));
            row_bytes = copied.map(|(_, bytes)| bytes).sum();
            let longest = |place: &usize| {
                (0..batch.num_rows()).map(|row| widths::elements(batch.column(*place), row..row + 1)).max()
            };
            if lists.iter().filter_map(longest).any(|rows| rows.saturating_mul(row_bytes) > BUILT_MAX_BYTES) {
                return Err(too_large().into());
            }
        }
        if self.batch_rows == 1 || row_bytes.saturating_mul(self.batch_rows) <= BUILT_MAX_BYTES {
            return Ok(());
        }
        self.wide_bytes += batch.columns().iter().map(|column| widths::total(column)).sum::<usize>();
        if matches!(self.usage, Use::Gathers) && self.wide_bytes <= BUILT_MAX_BYTES {
            return Ok(());
        }
        // With room for wider rows yet, and for the batches of other operators.
        Err(DataFusionError::External(Box::new(TooWide((BUILT_MAX_BYTES / 8 / row_bytes).max(1)))))
    }
}

impl DisplayAs for Gauge {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for Gauge {
    fn name(&self) -> &str {
        "Gauge"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        let input = children.pop().unwrap_or_else(|| Arc::clone(&self.input));
        Ok(Arc::new(Self { input, usage: self.usage.clone() }))
    }

    fn execute(&self, part: usize, task: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let batch_rows = task.session_config().batch_size();
        let mut passage = Passage { usage: self.usage.clone(), batch_rows, wide_bytes: 0 };
        let batches = self.input.execute(part, task)?.map(move |batch| {
            let batch = batch?;
            passage.check(&batch).map(|()| batch)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
