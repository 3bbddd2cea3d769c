//! `width_bucket`: which of some equal parts of a range a number lies in.

use datafusion::arrow::datatypes::{DataType, i256};
use datafusion::common::ScalarValue;

use super::arithmetic::out_of_range;
use super::kernel::Kernel;
use crate::error::{Error, Result, SqlState};
use crate::query::types;

pub(super) fn named() -> Vec<Kernel> {
    vec![Kernel::strict("width_bucket", DataType::Int32, |arguments, returns| {
        let [number, start, end, count] = arguments else {
            let message = "width_bucket takes a number, two bounds and a count";
            return Err(Error::new(SqlState::UNDEFINED_FUNCTION, message));
        };
        let count = match count.cast_to(&DataType::Int32)? {
            ScalarValue::Int32(Some(count @ 1..)) => i64::from(count),
            _ => return Err(invalid("count must be greater than zero")),
        };
        let numbers = [number, start, end];
        let bucket = exact(numbers, count).unwrap_or_else(|| approximate(numbers, count))?;
        Ok(ScalarValue::Int32(Some(bucket.try_into().map_err(|_| out_of_range(returns))?)))
    })]
}

fn invalid(message: &str) -> Error {
    Error::new(SqlState::INVALID_ARGUMENT_FOR_WIDTH_BUCKET_FUNCTION, message)
}

/// 0 before the start, one more than `count` from the end on, and otherwise one more than `whole_parts`.
fn bucket<T: PartialOrd>([number, start, end]: [T; 3], count: i64, whole_parts: Option<i64>) -> Result<i64> {
    let rises = start < end;
    match whole_parts {
        _ if start == end => Err(invalid("lower bound cannot equal upper bound")),
        _ if number != start && (number < start) == rises => Ok(0),
        _ if number == end || (number > end) == rises => Ok(count + 1),
        whole_parts => Ok(whole_parts.unwrap_or(0).clamp(0, count - 1) + 1),
    }
}

/// `None` unless all are exact numbers, with room to multiply them.
fn exact(numbers: [&ScalarValue; 3], count: i64) -> Option<Result<i64>> {
    let scale = |number: &ScalarValue| Some(types::exact_digits(&number.data_type())?.1);
    let common =
        DataType::Decimal256(76, numbers.into_iter().try_fold(0, |most, own| Some(scale(own)?.max(most)))?);
    let units = |number: &ScalarValue| match number.cast_to(&common) {
        Ok(ScalarValue::Decimal256(units, ..)) => units,
        _ => None,
    };
    let [number, start, end] = [units(numbers[0])?, units(numbers[1])?, units(numbers[2])?];
    let parts =
        number.checked_sub(start)?.checked_mul(i256::from(count))?.checked_div(end.checked_sub(start)?);
    Some(bucket([number, start, end], count, parts.and_then(|parts| parts.to_i128()?.try_into().ok())))
}

fn approximate(numbers: [&ScalarValue; 3], count: i64) -> Result<i64> {
    let float = |number: &ScalarValue| match number.cast_to(&DataType::Float64)? {
        ScalarValue::Float64(Some(float)) if !float.is_nan() => Ok(float),
        _ => Err(invalid("operand, lower bound, and upper bound cannot be NaN")),
    };
    let [number, start, end] = [float(numbers[0])?, float(numbers[1])?, float(numbers[2])?];
    if start.is_infinite() || end.is_infinite() {
        return Err(invalid("lower and upper bounds must be finite"));
    }
    // Halves, so that no difference overflows.
    let share = (number / 2.0 - start / 2.0) / (end / 2.0 - start / 2.0);
    bucket([number, start, end], count, Some((count as f64 * share) as i64))
}
