//! A segment as one of DataFusion's tables.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Constraint, Constraints, Result as PlanResult};
use datafusion::logical_expr::{Expr, TableType};
use datafusion::physical_plan::ExecutionPlan;
use espalier_mapping::Table;

use super::Reading;
use super::columns::Source;
use super::exec::SegmentScan;
use super::selection::Selection;
use crate::error::{Error, Result, SqlState};
use crate::query::dialect::hidden::Hidden;

#[derive(Debug)]
pub(in crate::query) struct SegmentTable {
    whole: Selection,
    schema: SchemaRef,
    constraints: Option<Constraints>,
}

impl SegmentTable {
    /// The table with its own columns, and then some hidden ones.
    pub(in crate::query) fn new<'a>(
        table: &'a Arc<Table>,
        hidden: impl Iterator<Item = (&'a str, Hidden)>,
        reading: &Arc<Reading>,
        declare_key: bool,
    ) -> Result<Self> {
        if !table.privileges.select {
            let message =
                format!("permission denied for table {}: its PROCOPT does not allow SELECT", table.name);
            return Err(Error::new(SqlState::INSUFFICIENT_PRIVILEGE, message));
        }
        let own = table
            .columns
            .iter()
            .enumerate()
            .map(|(index, column)| (column.name.as_str(), Source::column(table, index)));
        let all = own.chain(hidden.map(|(name, hidden)| (name, Source::hidden(table, hidden))));
        let (fields, sources) =
            all.map(|(name, source)| (Arc::new(source.field(name, table)), source)).unzip();
        let (reading, predicates) = (Arc::clone(reading), Vec::new());
        let whole = Selection { reading, table: Arc::clone(table), sources, fields, predicates, limit: None };
        let key = || Constraints::new_unverified(vec![Constraint::PrimaryKey(table.primary_key.clone())]);
        Ok(Self {
            schema: whole.schema(),
            whole,
            constraints: (declare_key && !table.primary_key.is_empty()).then(key),
        })
    }

    pub(in crate::query) fn table(&self) -> &Table {
        &self.whole.table
    }
}

#[async_trait]
impl TableProvider for SegmentTable {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn constraints(&self) -> Option<&Constraints> {
        self.constraints.as_ref()
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    /// Conditions and limits reach the scan later, from the physical plan, where joins can be seen too.
    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> PlanResult<Arc<dyn ExecutionPlan>> {
        let whole = self.whole.clone();
        Ok(Arc::new(SegmentScan::new(match projection {
            Some(columns) => whole.keeping(columns),
            None => whole,
        })?))
    }
}
