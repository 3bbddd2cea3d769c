//! The rows of an inquiry as an Arrow batch, like those of any other query.

use std::sync::Arc;

use datafusion::arrow::array::{
    ArrayRef, BooleanArray, Float32Array, Float64Array, Int64Array, ListArray, RecordBatch,
    RecordBatchOptions, StringArray, TimestampMicrosecondArray,
};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::{Field, Schema};

use super::cast::print;
use super::context::Context;
use super::datum::{Datum, Row};
use crate::error::{Error, Result};
use crate::types::oid::Type;

/// Whether the evaluator computes with values of this type.
pub(super) fn is_native(data_type: Type) -> bool {
    let base = data_type.element().unwrap_or(data_type);
    base != Type::UNKNOWN && (base.is_text() || base.is_integer() || base.is_float() || base == Type::BOOL)
}

/// The type that a client is told. What prints otherwise than it is held goes as text, in either format.
pub(super) fn presented(data_type: Type) -> Type {
    match data_type.element() {
        _ if data_type.is_alias() || data_type.is_vector() => Type::TEXT,
        Some(element) => presented(element).array(),
        None if matches!(data_type, Type::UNKNOWN | Type::RECORD) => Type::TEXT,
        None => data_type,
    }
}

pub(super) fn batch(context: &Context<'_>, columns: &[(String, Type)], rows: &[Row]) -> Result<RecordBatch> {
    let arrays = columns.iter().enumerate().map(|(index, (_, data_type))| {
        array(context, &rows.iter().map(|row| &row[index]).collect::<Vec<_>>(), *data_type)
    });
    let arrays: Vec<ArrayRef> = arrays.collect();
    let fields = columns
        .iter()
        .zip(&arrays)
        .map(|((name, _), array)| Field::new(name, array.data_type().clone(), true));
    let schema = Arc::new(Schema::new(fields.collect::<Vec<_>>()));
    let options = RecordBatchOptions::new().with_row_count(Some(rows.len()));
    RecordBatch::try_new_with_options(schema, arrays, &options).map_err(Error::internal)
}

fn array(context: &Context<'_>, values: &[&Datum], data_type: Type) -> ArrayRef {
    let each = values.iter();
    match (presented(data_type), data_type.element().filter(|_| !data_type.is_vector())) {
        (_, Some(element)) => {
            let elements =
                array(context, &each.clone().flat_map(|value| value.elements()).collect::<Vec<_>>(), element);
            let field = Arc::new(Field::new_list_field(elements.data_type().clone(), true));
            let offsets = OffsetBuffer::from_lengths(each.clone().map(|value| value.elements().len()));
            Arc::new(ListArray::new(
                field,
                offsets,
                elements,
                Some(each.map(|value| !value.is_null()).collect()),
            ))
        }
        (Type::BOOL, _) => Arc::new(each.map(|value| value.truth()).collect::<BooleanArray>()),
        (Type::FLOAT4, _) => {
            Arc::new(each.map(|value| Some(value.float()? as f32)).collect::<Float32Array>())
        }
        (Type::FLOAT8, _) => Arc::new(each.map(|value| value.float()).collect::<Float64Array>()),
        (Type::TIMESTAMPTZ, _) => Arc::new(
            each.map(|value| value.integer()).collect::<TimestampMicrosecondArray>().with_timezone_utc(),
        ),
        (integer, _) if integer.is_integer() => {
            Arc::new(each.map(|value| value.integer()).collect::<Int64Array>())
        }
        _ => Arc::new(each.map(|value| print(context, value, data_type)).collect::<StringArray>()),
    }
}
