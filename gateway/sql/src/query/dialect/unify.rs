//! Brings values that are compared, or that are alternatives, to the type that PostgreSQL would choose.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::logical_expr::{Expr, ExprSchemable, cast, lit};

use crate::error::{Error, Result, SqlState};
use crate::query::functions::arithmetic::Typed;
use crate::query::functions::conversion::untyped;
use crate::query::{text, types};

/// An expression's type. It is `Null` while that depends on a parameter, or if the expression is in error:
/// DataFusion reports that later, and better.
pub(super) fn type_of(expr: &Expr, schema: &DFSchema) -> DataType {
    expr.get_type(schema).unwrap_or(DataType::Null)
}

pub(super) fn typed(expr: Expr, schema: &DFSchema) -> Typed {
    let data_type = type_of(&expr, schema);
    (expr, data_type)
}

/// Reads quoted literals as the type of the other values, and settles the mixtures for which DataFusion
/// would lose digits or range.
pub(super) fn unify(mut values: Vec<&mut Expr>, schema: &DFSchema) -> Result<()> {
    let typed = values.iter().filter(|value| untyped(value).is_none()).map(|value| type_of(value, schema));
    let known: Vec<DataType> = typed.filter(|data_type| !data_type.is_null()).collect();
    let Some(leading) = known.iter().max_by_key(|data_type| rank(data_type)) else { return Ok(()) };
    if leading.is_numeric() && known.iter().any(types::is_text) {
        let message = format!("types text and {} cannot be matched", types::name(leading));
        return Err(
            Error::new(SqlState::UNDEFINED_FUNCTION, message).with_hint("Quote the number, or add a cast.")
        );
    }
    for value in &mut values {
        if let Some(literal) = untyped(value) {
            **value = lit(text::parse(literal, leading)?);
            continue;
        }
        let common = match (type_of(value, schema), leading) {
            (DataType::Decimal128(..), DataType::Float32 | DataType::Float64) => DataType::Float64,
            (DataType::Float32, _) if known.iter().any(|other| !other.is_floating()) => DataType::Float64,
            (own @ (DataType::Date32 | DataType::Timestamp(..)), DataType::Timestamp(..))
                if own != *leading =>
            {
                leading.clone()
            }
            _ => continue,
        };
        **value = cast(std::mem::take(*value), common);
    }
    Ok(())
}

/// Of two types that are mixed, the one with the higher rank is kept.
pub(super) fn rank(data_type: &DataType) -> u8 {
    match data_type {
        DataType::Timestamp(_, Some(_)) | DataType::Float64 => 6,
        DataType::Timestamp(..) | DataType::Float32 => 5,
        DataType::Decimal128(..) => 4,
        DataType::Int64 => 3,
        DataType::Int32 => 2,
        other => u8::from(!types::is_text(other)),
    }
}
