//! The text of EXPLAIN: one operator on each line, with the DL/I calls at the leaves.

use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, StringArray};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::physical_plan::coop::CooperativeExec;
use datafusion::physical_plan::{ExecutionPlan, displayable};

use super::context::Scope;
use super::dialect::names;
use super::gauge::Gauge;
use super::outcome::Rows;
use super::scan::exec::SegmentScan;
use super::statement::Statement;
use super::workers;
use crate::error::Result;

pub(super) fn schema() -> SchemaRef {
    Arc::new(Schema::new(vec![Field::new("QUERY PLAN", DataType::Utf8, true)]))
}

pub(super) fn rows(lines: Vec<String>) -> Result<Rows> {
    Ok(Rows::ready(RecordBatch::try_new(schema(), vec![Arc::new(StringArray::from(lines))])?))
}

/// The calls that a statement makes for each row of its plan.
pub(super) fn heading(statement: &Statement, scope: Scope<'_>) -> Result<Vec<String>> {
    let (verb, target, calls) = match statement {
        Statement::Insert(insert)
            if insert.conflict.as_ref().is_some_and(|conflict| !conflict.settings.is_empty()) =>
        {
            ("Insert", &insert.target, "ISRT, or GHU and REPL")
        }
        Statement::Insert(insert) => ("Insert", &insert.target, "ISRT"),
        Statement::Change(change) if change.settings.is_some() => ("Update", &change.target, "GHU and REPL"),
        Statement::Change(change) => ("Delete", &change.target, "GHU and DLET"),
        Statement::Lock(_) => return Ok(vec!["Lock rows: GHU".to_owned()]),
        Statement::Store(_) => return Ok(vec!["Store a document: ISRT".to_owned()]),
        Statement::Select(_) | Statement::Explain { .. } => return Ok(Vec::new()),
    };
    let table = scope.tables.segment(&target.name, &scope.session.settings.search_path)?;
    Ok(vec![format!("{verb} on {}.{}: {calls} {}", table.schema, table.name, table.segment)])
}

/// Appends a plan, and if it has run, what each operator did.
pub(super) fn plan(root: &dyn ExecutionPlan, has_run: bool, verbose: bool, lines: &mut Vec<String>) {
    let mut pending = vec![(root, 0)];
    while let Some((node, depth)) = pending.pop() {
        // These only pass on the rows of their input.
        if node.is::<CooperativeExec>() || node.is::<Gauge>() {
            pending.extend(node.children().into_iter().map(|input| (input.as_ref(), depth)));
            continue;
        }
        let arrow = if depth == 0 { String::new() } else { format!("{}->  ", " ".repeat(depth * 4 - 2)) };
        let margin = " ".repeat(arrow.len() + 2);
        let title = names::legible(displayable(node).one_line().to_string().trim_end());
        lines.push(format!("{arrow}{title}{}", if has_run { actuals(node) } else { String::new() }));
        let here = node.downcast_ref::<SegmentScan>().map(|scan| scan.details(has_run));
        let details = here.or_else(|| workers::scan_of(node).map(|scan| scan.details(false)));
        lines.extend(details.into_iter().flatten().map(|detail| format!("{margin}{detail}")));
        if verbose {
            let columns: Vec<_> =
                node.schema().fields().iter().map(|field| names::legible(field.name())).collect();
            lines.push(format!("{margin}Output: {}", columns.join(", ")));
        }
        pending.extend(node.children().into_iter().rev().map(|child| (child.as_ref(), depth + 1)));
    }
}

fn actuals(node: &dyn ExecutionPlan) -> String {
    let Some(metrics) = node.metrics() else { return String::new() };
    let Some(rows) = metrics.output_rows() else { return String::new() };
    let time_ms = metrics.elapsed_compute().unwrap_or(0) as f64 / 1e6;
    let spills = metrics.spill_count().filter(|count| *count > 0).map(|count| format!(" spills={count}"));
    format!(" (actual rows={rows} time={time_ms:.3} ms{})", spills.unwrap_or_default())
}
