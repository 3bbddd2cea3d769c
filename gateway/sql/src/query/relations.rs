//! Resolves the names in FROM for DataFusion, whose own catalog stays empty.

use std::fmt;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::Result;
use datafusion::datasource::provider_as_source;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::sql::sqlparser::ast::{Expr, ObjectName, TableFactor, Value};

use super::dialect::{hidden, lateral, series, sets};
use super::scan::Reading;
use super::scan::provider::SegmentTable;
use super::settings::Settings;

use super::tables::{Relation, Tables};

pub(super) struct Relations {
    pub tables: Arc<Tables>,
    pub settings: Settings,
    pub reading: Arc<Reading>,
    /// Whether DataFusion is told of primary keys.
    pub declare_keys: bool,
}

impl fmt::Debug for Relations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Relations").finish_non_exhaustive()
    }
}

/// The hint on a name that is DataFusion's to resolve.
fn handed_back() -> Expr {
    Expr::value(Value::Null)
}

impl RelationPlanner for Relations {
    fn plan_relation(
        &self,
        factor: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        let (plan, alias) = match factor {
            TableFactor::Table { alias, args: Some(call), .. } => {
                (series::plan(&call.args, &self.settings.time_zone, context)?, alias)
            }
            TableFactor::Table { name, alias, with_hints, .. } if !with_hints.contains(&handed_back()) => {
                (self.named(&name, &with_hints, context)?, alias)
            }
            // Every subquery has been given an alias, so one without is being handed back.
            TableFactor::Derived { lateral, subquery, alias: alias @ Some(_), sample } => {
                (context.plan(TableFactor::Derived { lateral, subquery, alias: None, sample })?, alias)
            }
            other => return Ok(RelationPlanning::Original(Box::new(other))),
        };
        Ok(RelationPlanning::Planned(Box::new(PlannedRelation::new(sets::settle_types(plan)?, alias))))
    }
}

impl Relations {
    fn named(
        &self,
        name: &ObjectName,
        with_hints: &[Expr],
        context: &mut dyn RelationPlannerContext,
    ) -> Result<LogicalPlan> {
        // Only DataFusion knows which WITH queries are in scope, and they come before tables.
        let mut bare = lateral::table(name.clone(), None, None);
        if let TableFactor::Table { with_hints, .. } = &mut bare {
            with_hints.push(handed_back());
        }
        if let Ok(with_query) = context.plan(bare) {
            return Ok(with_query);
        }
        let provider: Arc<dyn TableProvider> = match self.tables.find(name, &self.settings.search_path)? {
            Relation::View(view) => Arc::clone(view),
            Relation::Segment(table) => Arc::new(SegmentTable::new(
                table,
                hidden::exposed(with_hints),
                &self.reading,
                self.declare_keys,
            )?),
        };
        let reference = context.object_name_to_table_reference(name.clone())?;
        LogicalPlanBuilder::scan(reference, provider_as_source(provider), None)?.build()
    }
}
