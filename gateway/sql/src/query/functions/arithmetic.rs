//! Arithmetic as PostgreSQL does it: integers never wrap, and quotients of numerics are rounded, not cut.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Datum, Decimal128Array, Float64Array};
use datafusion::arrow::compute::kernels::{arity, numeric};
use datafusion::arrow::datatypes::{DataType, Decimal128Type, Float64Type, i256};
use datafusion::arrow::error::ArrowError;
use datafusion::logical_expr::{Expr, Operator, binary_expr, cast};

use super::kernel::Kernel;
use crate::error::{Error, Result, SqlState};
use crate::query::types::{self, DIGITS_MAX, INEXACT_SCALE};

/// The scale to which a result is rounded when the exact one would leave too few digits before the point.
const LONG_SCALE: i8 = 20;

/// An operand and its type.
pub(in crate::query) type Typed = (Expr, DataType);

/// `left operator right` for two numbers and one of `+ - * / %`.
pub(in crate::query) fn apply(left: Typed, operator: Operator, right: Typed) -> Expr {
    match (types::exact_digits(&left.1), types::exact_digits(&right.1)) {
        _ if left.1.is_integer() && right.1.is_integer() => integers(left, operator, right),
        (Some(left_digits), Some(right_digits)) => {
            let left = converted(left, DataType::Decimal128(left_digits.0, left_digits.1));
            let right = converted(right, DataType::Decimal128(right_digits.0, right_digits.1));
            numerics((left, left_digits), operator, (right, right_digits))
        }
        _ => floats(left, operator, right),
    }
}

/// An operand as a value of another type.
pub(in crate::query) fn converted((expr, from): Typed, to: DataType) -> Expr {
    if from == to { expr } else { cast(expr, to) }
}

/// The type of the result of arithmetic on two integers.
pub(in crate::query) fn wider_integer(left: &DataType, right: &DataType) -> DataType {
    let (left, right) = (types::presented(left), types::presented(right));
    if left.primitive_width() >= right.primitive_width() { left } else { right }
}

/// The refusal of a result that its type cannot hold.
pub(in crate::query) fn out_of_range(data_type: &DataType) -> Error {
    Error::new(SqlState::NUMERIC_VALUE_OUT_OF_RANGE, format!("{} out of range", types::name(data_type)))
}

fn checked(result: Result<ArrayRef, ArrowError>, returns: &DataType) -> Result<ArrayRef> {
    result.map_err(|error| match error {
        ArrowError::ArithmeticOverflow(_) => out_of_range(returns),
        other => other.into(),
    })
}

fn integers(left: Typed, operator: Operator, right: Typed) -> Expr {
    let common = wider_integer(&left.1, &right.1);
    let operands = vec![converted(left, common.clone()), converted(right, common.clone())];
    integer_kernel(operator, common.clone()).taking(&[common.clone(), common]).call(operands)
}

fn integer_kernel(operator: Operator, returns: DataType) -> Kernel {
    let (name, operation): (_, fn(&dyn Datum, &dyn Datum) -> _) = match operator {
        Operator::Plus => ("add", numeric::add),
        Operator::Minus => ("subtract", numeric::sub),
        Operator::Multiply => ("multiply", numeric::mul),
        Operator::Divide => ("divide", numeric::div),
        _ => ("mod", numeric::rem),
    };
    Kernel::columns(name, returns, move |operands, returns| {
        checked(operation(&operands[0], &operands[1]), returns)
    })
}

/// `-operand` for an integer.
pub(in crate::query) fn negate((operand, data_type): Typed) -> Expr {
    negation(data_type.clone()).taking(&[data_type]).call(vec![operand])
}

fn negation(returns: DataType) -> Kernel {
    Kernel::columns("negate", returns, |operands, returns| checked(numeric::neg(&operands[0]), returns))
}

fn floats(left: Typed, operator: Operator, right: Typed) -> Expr {
    let common = if left.1 == right.1 { left.1.clone() } else { DataType::Float64 };
    if operator != Operator::Divide {
        return binary_expr(converted(left, common.clone()), operator, converted(right, common));
    }
    let operands = vec![converted(left, DataType::Float64), converted(right, DataType::Float64)];
    converted((float_division().call(operands), DataType::Float64), common)
}

fn float_division() -> Kernel {
    let divide = Kernel::columns("divide_floats", DataType::Float64, |operands, _| {
        let [left, right] = [0, 1].map(|place| operands[place].as_primitive::<Float64Type>());
        let quotient = |a, b| if b == 0.0 { Err(ArrowError::DivideByZero) } else { Ok(a / b) };
        let quotients: Float64Array = arity::try_binary(left, right, quotient)?;
        Ok(Arc::new(quotients))
    });
    divide.taking(&[DataType::Float64, DataType::Float64])
}

/// Rounds a float to the nearest whole number, and a half to the even one.
pub(in crate::query) fn round_to_even(operand: Typed) -> Expr {
    rounding().call(vec![converted(operand, DataType::Float64)])
}

fn rounding() -> Kernel {
    let round = Kernel::columns("round_to_even", DataType::Float64, |operands, _| {
        Ok(Arc::new(operands[0].as_primitive::<Float64Type>().unary::<_, Float64Type>(f64::round_ties_even)))
    });
    round.taking(&[DataType::Float64])
}

/// The functions of this module that the planner calls.
pub(super) fn implied() -> Vec<Kernel> {
    let operators = [Operator::Plus, Operator::Minus, Operator::Multiply, Operator::Divide, Operator::Modulo];
    let integers = operators.map(|operator| integer_kernel(operator, DataType::Int64));
    let numerics = [QUOTIENT, PRODUCT, WHOLE_QUOTIENT].map(|operation| numeric_kernel(operation, 0));
    let others = [negation(DataType::Int64), float_division(), rounding(), fitting(0)];
    integers.into_iter().chain(numerics).chain(others).collect()
}

type Numeric = (Expr, (u8, i8));

fn numerics((left, (p1, s1)): Numeric, operator: Operator, (right, (p2, s2)): Numeric) -> Expr {
    let (operation, scale) = match operator {
        Operator::Divide => (QUOTIENT, (s1 + 10).clamp(INEXACT_SCALE, LONG_SCALE).max(s1)),
        Operator::Multiply if p1 + p2 > DIGITS_MAX && s1 + s2 > LONG_SCALE => {
            (PRODUCT, LONG_SCALE.max(s1).max(s2))
        }
        Operator::Multiply if p1 + p2 > DIGITS_MAX => return fitting(s1 + s2).call(vec![left * right]),
        Operator::Plus | Operator::Minus
            if (p1 as i8 - s1).max(p2 as i8 - s2) + s1.max(s2) >= DIGITS_MAX as i8 =>
        {
            return fitting(s1.max(s2)).call(vec![binary_expr(left, operator, right)]);
        }
        _ => return binary_expr(left, operator, right),
    };
    numeric_kernel(operation, scale).call(vec![left, right])
}

fn fits(units: &i128) -> bool {
    units.unsigned_abs() < const { 10u128.pow(DIGITS_MAX as u32) }
}

/// Refuses a result that has too many digits. Arrow refuses only what passes 128 bits, which hold some of 39.
fn fitting(scale: i8) -> Kernel {
    Kernel::columns(
        "fit_numeric",
        DataType::Decimal128(DIGITS_MAX, scale),
        |operands, returns| match operands[0].as_primitive_opt::<Decimal128Type>() {
            Some(results)
                if results.values().iter().all(fits) || results.iter().flatten().all(|n| fits(&n)) =>
            {
                Ok(Arc::clone(&operands[0]))
            }
            _ => Err(out_of_range(returns)),
        },
    )
}

/// `div(left, right)`: the whole part of the quotient of two exact numbers.
pub(in crate::query) fn whole_quotient(left: Typed, right: Typed) -> Option<Expr> {
    let as_numeric = |operand: Typed| {
        let (precision, scale) = types::exact_digits(&operand.1)?;
        Some(converted(operand, DataType::Decimal128(precision, scale)))
    };
    Some(numeric_kernel(WHOLE_QUOTIENT, 0).call(vec![as_numeric(left)?, as_numeric(right)?]))
}

/// From two numbers, each with its scale, to one of the given scale. `None` if it overflows or divides by zero.
type Operation = fn((i128, i8), (i128, i8), i8) -> Option<i256>;

const QUOTIENT: (&str, Operation) = ("divide_numerics", quotient);
const PRODUCT: (&str, Operation) = ("multiply_numerics", product);
const WHOLE_QUOTIENT: (&str, Operation) =
    ("div", |(a, s1), (b, s2), _| shifted(a, s2)?.checked_div(shifted(b, s1)?));

fn numeric_kernel((name, operation): (&'static str, Operation), scale: i8) -> Kernel {
    Kernel::columns(name, DataType::Decimal128(DIGITS_MAX, scale), move |operands, returns| {
        let [Some(left), Some(right)] =
            [0, 1].map(|place| operands[place].as_primitive_opt::<Decimal128Type>())
        else {
            return Err(Error::new(SqlState::DATATYPE_MISMATCH, format!("{name} takes two numerics"))
                .with_hint("Add a cast."));
        };
        let (_, scale) = types::exact_digits(returns).unwrap_or_default();
        let results: Result<Decimal128Array, _> = arity::try_binary(left, right, |a, b| {
            let result =
                operation((a, left.scale()), (b, right.scale()), scale).and_then(i256::to_i128).filter(fits);
            result.ok_or_else(|| {
                if b == 0 { ArrowError::DivideByZero } else { ArrowError::ArithmeticOverflow(String::new()) }
            })
        });
        checked(results.map(|results| Arc::new(results.with_data_type(returns.clone())) as ArrayRef), returns)
    })
}

fn shifted(value: i128, places: i8) -> Option<i256> {
    i256::from_i128(value).checked_mul(i256::from_i128(10).checked_pow(u32::try_from(places).ok()?)?)
}

fn quotient((a, s1): (i128, i8), (b, s2): (i128, i8), scale: i8) -> Option<i256> {
    rounded_ratio(shifted(a, scale - s1 + s2)?, i256::from_i128(b))
}

fn product((a, s1): (i128, i8), (b, s2): (i128, i8), scale: i8) -> Option<i256> {
    rounded_ratio(i256::from_i128(a).checked_mul(i256::from_i128(b))?, shifted(1, s1 + s2 - scale)?)
}

/// Rounds a half away from zero.
fn rounded_ratio(dividend: i256, divisor: i256) -> Option<i256> {
    let (whole, rest) = (dividend.checked_div(divisor)?, dividend.checked_rem(divisor)?.checked_abs()?);
    if rest.checked_add(rest)? < divisor.checked_abs()? {
        return Some(whole);
    }
    whole.checked_add(dividend.signum().checked_mul(divisor.signum())?)
}
