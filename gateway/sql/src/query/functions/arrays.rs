//! Several values where one stands: `= ANY (array)`, `WITH ORDINALITY`, and a subquery as an expression.

use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray, ListArray};
use datafusion::arrow::datatypes::{DataType, Int64Type};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, cast, lit};

use super::arithmetic::Typed;
use super::conversion::untyped;
use super::kernel::Kernel;
use crate::error::{Error, Result, SqlState};
use crate::query::text;

/// `value = ANY (array)`. With a constant array it is an IN list, which a search can use.
pub(in crate::query) fn any_equal(
    array: Typed,
    value: Typed,
    contains: &dyn Fn(Vec<Expr>) -> Expr,
) -> Result<Expr> {
    let expected = DataType::new_list(value.1, true);
    let array = match untyped(&array.0) {
        Some(literal) => lit(text::parse(literal, &expected)?),
        None if array.1.is_null() => cast(array.0, expected),
        None => array.0,
    };
    let items = match array {
        Expr::Literal(ScalarValue::List(list), _) if list.is_valid(0) => {
            let items = list.value(0);
            let items = (0..items.len()).map(|index| ScalarValue::try_from_array(&items, index).map(lit));
            items.collect::<Result<_, _>>()?
        }
        Expr::ScalarFunction(call) if call.name() == "make_array" => call.args,
        other => return Ok(contains(vec![other, value.0])),
    };
    Ok(if items.is_empty() { lit(false) } else { value.0.in_list(items, false) })
}

/// From a subquery's first value and its number of rows to that value, if it is the only one.
pub(in crate::query) fn only_row(returns: DataType) -> Kernel {
    Kernel::columns("only_row", returns, |columns, _| {
        if columns[1].as_primitive::<Int64Type>().iter().flatten().any(|rows| rows > 1) {
            let message = "more than one row returned by a subquery used as an expression";
            return Err(Error::new(SqlState::CARDINALITY_VIOLATION, message));
        }
        Ok(Arc::clone(&columns[0]))
    })
}

/// The functions of this module that a statement can name.
pub(super) fn named() -> Vec<Kernel> {
    let subscripts =
        Kernel::columns("array_subscripts", DataType::new_list(DataType::Int64, true), |columns, _| {
            let not_array = || Error::new(SqlState::DATATYPE_MISMATCH, "WITH ORDINALITY needs an array");
            let arrays = columns[0].as_list_opt::<i32>().ok_or_else(not_array)?;
            let lists = arrays.iter().map(|array| Some((1..=array?.len() as i64).map(Some)));
            Ok(Arc::new(ListArray::from_iter_primitive::<Int64Type, _, _>(lists)))
        });
    vec![subscripts]
}
