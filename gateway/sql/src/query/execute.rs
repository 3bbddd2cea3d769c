//! Runs a statement by the general road.

use espalier_engine::{Program, View};

use super::change::{self, Done};
use super::context::{Context, Scope};
use super::explain;
use super::outcome::{Outcome, Rows};
use super::statement::{Statement, Verb};
use super::{keyed, turns, xml};
use crate::error::{Error, Result};

pub(super) async fn execute(
    statement: &Statement,
    scope: Scope<'_>,
    program: &mut Program,
    snapshot: Option<&View>,
) -> Result<Outcome> {
    let Statement::Explain { analyze, verbose, statement: inner } = statement else {
        return Ok(perform(statement, scope, program, snapshot).await?.into_outcome(statement.verb()));
    };
    let settings = scope.session.settings;
    let mut lines = explain::heading(inner, scope)?;
    if settings.allows_key_path(inner.writes())
        && keyed::Keyed::compile(inner, scope.tables, &settings.search_path).is_some()
    {
        lines.insert(0, "Key path: these calls are compiled once, and made without the planner".to_owned());
    }
    let warnings = if *analyze {
        let started = std::time::Instant::now();
        let mut done = perform(inner, scope, program, snapshot).await?;
        if let Some(rows) = &mut done.rows {
            while rows.next().await?.is_some() {}
        }
        done.context
            .started()
            .iter()
            .for_each(|plan| explain::plan(plan.as_ref(), true, *verbose, &mut lines));
        lines.extend(done.changed.map(|rows| format!("Rows changed: {rows}")));
        lines.push(format!("Execution Time: {:.3} ms", started.elapsed().as_secs_f64() * 1000.0));
        done.context.reading.warnings.clone()
    } else {
        let view = view(program, snapshot);
        let context =
            if inner.writes() { Context::new(scope, Some(view)) } else { Context::of_query(scope, view) };
        for part in change::queries::parts(inner, scope)?.into_iter().filter(|part| part.reads) {
            let plan = context.physical(&context.logical(part.query).await?).await?;
            explain::plan(plan.as_ref(), false, *verbose, &mut lines);
        }
        context.reading.warnings.clone()
    };
    Ok(Outcome { verb: Verb::Explain, changed: None, rows: Some(explain::rows(lines)?), warnings })
}

fn view(program: &mut Program, snapshot: Option<&View>) -> View {
    snapshot.cloned().unwrap_or_else(|| program.view())
}

async fn perform<'a>(
    statement: &Statement,
    scope: Scope<'a>,
    program: &mut Program,
    snapshot: Option<&View>,
) -> Result<Done<'a>> {
    match statement {
        Statement::Select(query) => {
            let context = Context::of_query(scope, view(program, snapshot));
            let plan = context.logical((**query).clone()).await?;
            let rows = Rows::of_plan(&plan, context.start(&plan).await?);
            Ok(Done { context, changed: None, rows: Some(rows) })
        }
        Statement::Lock(lock) => change::lock::lock(lock, scope, program).await,
        Statement::Insert(insert) => change::insert::insert(insert, scope, program).await,
        Statement::Change(change) => change::update::change(change, scope, program).await,
        Statement::Store(store) => {
            let context = Context::new(scope, Some(program.view()));
            let arguments = context.logical(change::queries::store_arguments(store)).await?;
            let arguments = context.collect(&arguments).await?;
            let count = turns::blocking(|| xml::store(store, &arguments, scope.tables, program))?;
            Ok(Done { context, changed: None, rows: Some(Rows::ready(count)) })
        }
        Statement::Explain { .. } => Err(Error::unsupported("EXPLAIN of EXPLAIN")),
    }
}
