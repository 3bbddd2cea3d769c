//! Casts as PostgreSQL does them, and the functions that build text.

use datafusion::arrow::compute::kernels::concat_elements::concat_elements_dyn;
use datafusion::arrow::compute::kernels::length::length;
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, cast, lit};

use super::arithmetic::{self, Typed};
use super::kernel::Kernel;
use crate::error::{Error, Result, SqlState};
use crate::query::text;
use crate::query::types::{self, DIGITS_MAX, INEXACT_SCALE};
use crate::syntax::quoting::{self, quote_if_needed, quote_text};

/// `CAST(operand AS target)`.
pub(in crate::query) fn convert(operand: Typed, target: &DataType) -> Result<Expr> {
    let (expr, source) = operand;
    if source == *target {
        return Ok(expr);
    }
    if let Some(literal) = untyped(&expr) {
        return Ok(lit(text::parse(literal, target)?.cast_to(target)?));
    }
    Ok(match (&source, target) {
        (_, DataType::Utf8) => as_text((expr, source)),
        (DataType::Decimal128(..), _) if target.is_integer() => {
            cast(cast(expr, DataType::Decimal128(DIGITS_MAX, 0)), target.clone())
        }
        (_, DataType::Decimal128(..)) if source.is_floating() => float_as_numeric(target).call(vec![expr]),
        _ if source.is_floating() && target.is_integer() => {
            cast(arithmetic::round_to_even((expr, source)), target.clone())
        }
        _ if types::is_text(&source) => parsing(target).call(vec![expr]),
        _ => cast(expr, target.clone()),
    })
}

/// `CAST(operand AS numeric)`, which keeps whatever scale the operand has.
pub(in crate::query) fn as_numeric(operand: Typed) -> Result<Expr> {
    let inexact = DataType::Decimal128(DIGITS_MAX, INEXACT_SCALE);
    match (untyped(&operand.0), types::exact_digits(&operand.1)) {
        (Some(literal), _) => Ok(lit(text::parse(literal, &inexact)?)),
        (_, Some((precision, scale))) => convert(operand, &DataType::Decimal128(precision, scale)),
        _ => convert(operand, &inexact),
    }
}

/// `CAST(operand AS text)`.
pub(in crate::query) fn as_text((expr, source): Typed) -> Expr {
    match source {
        _ if types::is_text(&source) => expr,
        DataType::Null | DataType::Boolean | DataType::Date32 | DataType::Decimal128(..) => {
            cast(expr, DataType::Utf8)
        }
        _ if source.is_integer() => cast(expr, DataType::Utf8),
        _ => printing().call(vec![expr]),
    }
}

/// `left || right`. It is a call, so that what it builds is bounded as for any other.
pub(in crate::query) fn concatenate(left: Typed, right: Typed) -> Expr {
    if left.1 == DataType::Binary && right.1 == DataType::Binary {
        return joining(DataType::Binary).call(vec![left.0, right.0]);
    }
    joining(DataType::Utf8)
        .taking(&[DataType::Utf8, DataType::Utf8])
        .call(vec![as_text(left), as_text(right)])
}

fn joining(returns: DataType) -> Kernel {
    Kernel::columns("concatenate", returns, |columns, _| Ok(concat_elements_dyn(&columns[0], &columns[1])?))
}

/// A float's shortest decimal form has no trace of binary rounding.
fn float_as_numeric(target: &DataType) -> Kernel {
    Kernel::strict("numeric", target.clone(), |values, target| {
        let digits = text::print(&values[0])?.unwrap_or_default();
        Ok(text::parse(&digits, target).unwrap_or_else(|_| values[0].clone()))
    })
}

fn parsing(target: &DataType) -> Kernel {
    Kernel::strict("parse", target.clone(), |values, target| text::parse(string(&values[0]), target))
}

fn printing() -> Kernel {
    Kernel::strict("text", DataType::Utf8, |values, _| Ok(ScalarValue::Utf8(text::print(&values[0])?)))
}

/// The text of a quoted literal, which takes its type from where it stands.
pub(in crate::query) fn untyped(expr: &Expr) -> Option<&str> {
    match expr {
        Expr::Literal(ScalarValue::Utf8(Some(text)), _) => Some(text),
        _ => None,
    }
}

/// The text of a value that is known to be text.
pub(in crate::query) fn string(value: &ScalarValue) -> &str {
    value.try_as_str().flatten().unwrap_or_default()
}

/// The functions of this module that the planner calls.
pub(super) fn implied() -> Vec<Kernel> {
    let any = &DataType::Null;
    vec![float_as_numeric(any), parsing(any), printing(), slicing(), measuring(), joining(DataType::Utf8)]
}

/// The functions of this module that a statement can name.
pub(super) fn named() -> Vec<Kernel> {
    vec![
        Kernel::strict("quote_ident", DataType::Utf8, |values, _| {
            Ok(quote_if_needed(string(&values[0])).into())
        })
        .taking(&[DataType::Utf8]),
        Kernel::strict("quote_literal", DataType::Utf8, quote),
        Kernel::values("quote_nullable", DataType::Utf8, quote),
        Kernel::values("format", DataType::Utf8, format),
        Kernel::values("pg_typeof", DataType::Utf8, |values, _| {
            Ok(types::name(&values[0].data_type()).into())
        }),
        Kernel::strict("get_byte", DataType::Int32, |values, _| get_byte(values))
            .taking(&[DataType::Binary, DataType::Int64]),
    ]
}

fn quote(values: &[ScalarValue], _: &DataType) -> Result<ScalarValue> {
    Ok(quote_text(text::print(&values[0])?.as_deref()).into())
}

fn format(values: &[ScalarValue], _: &DataType) -> Result<ScalarValue> {
    let Some(pattern) = text::print(&values[0])? else { return Ok(ScalarValue::Null) };
    Ok(quoting::format(&pattern, values[1..].iter().map(text::print).collect::<Result<_>>()?)?.into())
}

fn get_byte(values: &[ScalarValue]) -> Result<ScalarValue> {
    let [ScalarValue::Binary(Some(bytes)), ScalarValue::Int64(Some(index))] = values else {
        return Ok(ScalarValue::Null);
    };
    let byte = usize::try_from(*index).ok().and_then(|index| bytes.get(index)).ok_or_else(|| {
        let message = format!("index {index} out of valid range, 0..{}", bytes.len() as i64 - 1);
        Error::new(SqlState::INVALID_PARAMETER_VALUE, message)
    })?;
    Ok(i32::from(*byte).into())
}

/// `substring(bytes, start, length)` on a `bytea`.
pub(in crate::query) fn byte_substring(arguments: Vec<Expr>) -> Expr {
    let types = [DataType::Binary, DataType::Int64, DataType::Int64];
    slicing().taking(&types[..arguments.len().min(types.len())]).call(arguments)
}

fn slicing() -> Kernel {
    Kernel::strict("byte_substring", DataType::Binary, |values, _| {
        let [ScalarValue::Binary(Some(bytes)), ScalarValue::Int64(Some(start)), rest @ ..] = values else {
            return Ok(ScalarValue::Null);
        };
        let end = match rest {
            [ScalarValue::Int64(Some(length))] => start.saturating_add((*length).max(0)),
            _ => i64::MAX,
        };
        let offset = |place: i64| place.saturating_sub(1).clamp(0, bytes.len() as i64) as usize;
        Ok(ScalarValue::Binary(Some(bytes[offset(*start)..offset(end)].to_vec())))
    })
}

/// `length(bytes)` on a `bytea`.
pub(in crate::query) fn byte_length(bytes: Expr) -> Expr {
    measuring().call(vec![bytes])
}

fn measuring() -> Kernel {
    Kernel::columns("byte_length", DataType::Int32, |columns, _| Ok(length(&columns[0])?))
}
