//! The pass that knows types: it resolves marks, and gives operators PostgreSQL's rules.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::{DFSchema, Result as PlanResult, ScalarValue};
use datafusion::functions::math::expr_fn::power;
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::logical_expr::{Expr, Operator, ScalarUDF, binary_expr, cast, lit};
use datafusion::sql::sqlparser::ast::BinaryOperator;

use super::mark::Mark;
use super::refine::Refiner;
use super::unify::{typed, unify};
use crate::error::{Error, Result, SqlState};
use crate::query::functions::arithmetic::{self, Typed, converted};
use crate::query::functions::calendar;
use crate::query::functions::conversion::{concatenate, untyped};
use crate::query::text;
use crate::query::types::{self, INTERVAL, TIMESTAMP};

/// The rules, with what one statement's marks refer to.
pub(in crate::query) struct Typing {
    pub constants: Vec<ScalarValue>,
    pub time_zone: Arc<str>,
    /// The function from a row's identity to its XML document.
    pub document: Arc<ScalarUDF>,
}

impl fmt::Debug for Typing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Typing").finish_non_exhaustive()
    }
}

impl ExprPlanner for Typing {
    fn plan_binary_op(
        &self,
        raw: RawBinaryExpr,
        schema: &DFSchema,
    ) -> PlanResult<PlannerResult<RawBinaryExpr>> {
        use BinaryOperator as Sql;
        let RawBinaryExpr { op, mut left, mut right } = raw;
        if let Some(mark) = Mark::of(&op) {
            return Ok(PlannerResult::Planned(self.resolve(mark, left, right, schema)?));
        }
        let operator = match op {
            Sql::Plus => Operator::Plus,
            Sql::Minus => Operator::Minus,
            Sql::Multiply => Operator::Multiply,
            Sql::Divide => Operator::Divide,
            Sql::Modulo => Operator::Modulo,
            Sql::PGExp => {
                return Ok(PlannerResult::Planned(power(
                    cast(left, DataType::Float64),
                    cast(right, DataType::Float64),
                )));
            }
            Sql::StringConcat => {
                return Ok(PlannerResult::Planned(concatenate(typed(left, schema), typed(right, schema))));
            }
            _ => {
                if matches!(op, Sql::Eq | Sql::NotEq | Sql::Lt | Sql::LtEq | Sql::Gt | Sql::GtEq) {
                    unify(vec![&mut left, &mut right], schema)?;
                }
                return Ok(PlannerResult::Original(RawBinaryExpr { op, left, right }));
            }
        };
        Ok(PlannerResult::Planned(calculate(typed(left, schema), operator, typed(right, schema))?))
    }
}

impl Typing {
    fn resolve(&self, mark: Mark, left: Expr, right: Expr, schema: &DFSchema) -> Result<Expr> {
        let refiner = Refiner { schema, time_zone: &self.time_zone };
        match mark {
            Mark::Constant => {
                let Expr::Literal(ScalarValue::Int64(Some(index)), _) = left else {
                    return Err(Error::internal("a constant has no number"));
                };
                let constant = self.constants.get(index as usize).cloned();
                constant.map(lit).ok_or_else(|| Error::internal("a constant has no value"))
            }
            Mark::Refine => refiner.refine(left),
            Mark::Extract => refiner.extract(left),
            Mark::Document => Ok(self.document.call(vec![left])),
            Mark::WholeQuotient => {
                let exact = |operand: Expr| match typed(operand, schema) {
                    (expr, DataType::Null) => {
                        (cast(expr, DataType::Decimal128(20, 0)), DataType::Decimal128(20, 0))
                    }
                    other => other,
                };
                arithmetic::whole_quotient(exact(left), exact(right))
                    .ok_or_else(|| Error::new(SqlState::UNDEFINED_FUNCTION, "div takes two exact numbers"))
            }
        }
    }
}

/// Reads a quoted literal as what it must be to stand beside an operand of another type.
fn beside(operand: Typed, other: &DataType, operator: Operator) -> Result<Typed> {
    let target = match other {
        DataType::Date32 if operator == Operator::Minus => DataType::Date32,
        DataType::Timestamp(..) if operator == Operator::Minus => other.clone(),
        _ if other.is_temporal() => INTERVAL,
        _ if other.is_numeric() => other.clone(),
        _ => return Ok(operand),
    };
    Ok(match untyped(&operand.0) {
        Some(literal) => {
            let value = text::parse(literal, &target)?;
            let data_type = value.data_type();
            (lit(value), data_type)
        }
        None if operand.1.is_null() && other.is_numeric() => (cast(operand.0, target.clone()), target),
        None => operand,
    })
}

fn calculate(left: Typed, operator: Operator, right: Typed) -> Result<Expr> {
    use DataType::{Date32, Int32, Interval, Timestamp};
    use Operator::{Divide, Minus, Multiply, Plus};
    let left = beside(left, &right.1, operator)?;
    let right = beside(right, &left.1, operator)?;
    let days = |operand: Typed| (converted(operand, Int32), Int32);
    Ok(match (left.1.clone(), operator, right.1.clone()) {
        (a, _, b) if a.is_numeric() && b.is_numeric() => arithmetic::apply(left, operator, right),
        (Date32, Minus, Date32) => arithmetic::apply(days(left), Minus, days(right)),
        (Date32, Plus | Minus, count) | (count, Plus, Date32) if count.is_integer() => {
            cast(arithmetic::apply(days(left), operator, days(right)), Date32)
        }
        (Date32, Plus | Minus, Interval(_)) => binary_expr(cast(left.0, TIMESTAMP), operator, right.0),
        (Interval(_), Plus, Date32) => cast(right.0, TIMESTAMP) + left.0,
        (moment @ Timestamp(..), Minus, Timestamp(..) | Date32) | (Date32, Minus, moment @ Timestamp(..)) => {
            let moment = types::presented(&moment);
            calendar::difference(converted(left, moment.clone()), converted(right, moment))
        }
        (Interval(_), Multiply, factor) if factor.is_numeric() => {
            calendar::scaled(left.0, cast(right.0, DataType::Float64))
        }
        (factor, Multiply, Interval(_)) if factor.is_numeric() => {
            calendar::scaled(right.0, cast(left.0, DataType::Float64))
        }
        (Interval(_), Divide, divisor) if divisor.is_numeric() => {
            calendar::scaled(left.0, arithmetic::apply((lit(1.0), DataType::Float64), Divide, right))
        }
        _ => binary_expr(left.0, operator, right.0),
    })
}
