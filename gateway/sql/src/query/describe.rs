//! The types of a statement's parameters and of its result, found without running it.

use datafusion::arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::ScalarValue;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::sql::sqlparser::ast::{self, Query, SelectItem, SetExpr};

use super::change::queries::{self, Part};
use super::context::{Context, Scope};
use super::statement::Statement;
use super::{explain, origin, syntax, types, xml};
use crate::error::Result;

/// Stands for a `numeric` parameter, whose precision and scale are those of the value that it is given.
const ANY_NUMERIC: DataType = DataType::Decimal128(types::DIGITS_MAX, 0);

#[derive(Debug, Default)]
pub(super) struct Description {
    pub parameters: Vec<DataType>,
    pub columns: Option<SchemaRef>,
}

impl Description {
    /// Whether it mentions the session's time zone.
    pub(super) fn has_zone(&self) -> bool {
        fn zoned(data_type: &DataType) -> bool {
            match data_type {
                DataType::List(element) => zoned(element.data_type()),
                other => matches!(other, DataType::Timestamp(_, Some(_))),
            }
        }
        let columns = self.columns.iter().flat_map(|schema| schema.fields()).map(|field| field.data_type());
        columns.chain(&self.parameters).any(zoned)
    }
}

pub(super) async fn describe(
    statement: &Statement,
    declared: &[Option<DataType>],
    scope: Scope<'_>,
) -> Result<Description> {
    let parts = queries::parts(statement, scope)?;
    let mut inferred = Inferred(declared.to_vec());
    for part in &parts {
        inferred.learn(part, scope).await?;
    }
    let parameters: Vec<_> = inferred.0.into_iter().map(|found| found.unwrap_or(DataType::Utf8)).collect();
    let columns = match (statement, parts.into_iter().find(|part| part.is_result)) {
        (Statement::Explain { .. }, _) => Some(explain::schema()),
        (Statement::Store(store), _) => Some(xml::count_schema(store)),
        (_, Some(result)) => {
            let nulls = nulls(parameters.iter().map(Some))?;
            let context = Context::new(Scope { parameters: &nulls, ..scope }, None);
            let plan = context.logical(result.query).await?;
            Some(origin::result_schema(&plan, context.coerced(plan.clone())?.schema().as_arrow()))
        }
        (_, None) => None,
    };
    Ok(Description { parameters, columns })
}

fn nulls<'a>(types: impl Iterator<Item = Option<&'a DataType>>) -> Result<Vec<Option<ScalarValue>>> {
    Ok(types.map(|known| known.map(ScalarValue::try_from).transpose()).collect::<Result<_, _>>()?)
}

/// The parameters that have been met, each with its type if that is known.
struct Inferred(Vec<Option<DataType>>);

impl Inferred {
    async fn learn(&mut self, part: &Part, scope: Scope<'_>) -> Result<()> {
        self.learn_from_columns(&part.query, &part.stored_as)?;
        let known = nulls(self.0.iter().map(Option::as_ref))?;
        let context = Context::new(Scope { parameters: &known, ..scope }, None);
        let plan = context.logical(part.query.clone()).await?;
        self.learn_from_plan(&plan)?;
        // Where a parameter has no type yet, the analyzer casts it to the one that its function wants.
        if self.0.contains(&None)
            && let Ok(coerced) = context.coerced(plan)
        {
            self.learn_from_plan(&coerced)?;
        }
        Ok(())
    }

    /// A parameter that is stored as it is takes its column's type.
    fn learn_from_columns(&mut self, query: &Query, stored_as: &[Option<DataType>]) -> Result<()> {
        let SetExpr::Select(select) = &*query.body else { return Ok(()) };
        for (item, data_type) in select.projection.iter().zip(stored_as) {
            let (SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. }) = item else {
                break;
            };
            if let ast::Expr::Value(value) = syntax::unnested(expr)
                && let ast::Value::Placeholder(name) = &value.value
            {
                self.note(name, data_type.as_ref())?;
            }
        }
        Ok(())
    }

    fn learn_from_plan(&mut self, plan: &LogicalPlan) -> Result<()> {
        plan.apply_with_subqueries(|node| {
            let row_count = matches!(node, LogicalPlan::Limit(_)).then_some(&DataType::Int64);
            node.apply_expressions(|expr| {
                expr.apply(|expr| {
                    match expr {
                        Expr::Cast(cast) => {
                            if let Expr::Placeholder(placeholder) = &*cast.expr {
                                self.note(&placeholder.id, Some(cast.field.data_type()))?;
                            }
                        }
                        Expr::Placeholder(placeholder) => {
                            self.note(
                                &placeholder.id,
                                placeholder.field.as_ref().map(|field| field.data_type()).or(row_count),
                            )?;
                        }
                        _ => {}
                    }
                    Ok(TreeNodeRecursion::Continue)
                })
            })
        })?;
        Ok(())
    }

    fn note(&mut self, placeholder: &str, data_type: Option<&DataType>) -> Result<()> {
        let index = syntax::parameter_index(placeholder)?;
        if self.0.len() <= index {
            self.0.resize(index + 1, None);
        }
        if let (slot @ None, Some(data_type)) =
            (&mut self.0[index], data_type.filter(|known| !known.is_null()))
        {
            *slot = Some(match types::presented(data_type) {
                DataType::Decimal128(..) => ANY_NUMERIC,
                other => other,
            });
        }
        Ok(())
    }
}
