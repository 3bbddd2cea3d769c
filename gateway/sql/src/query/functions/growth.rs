//! A bound on the functions whose result can be many times the size of their arguments. What a function builds is
//! in no memory pool.

use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::compute::kernels::length::length;
use datafusion::arrow::compute::{cast, concat, max};
use datafusion::arrow::datatypes::{DataType, FieldRef, Int64Type};
use datafusion::common::Result;
use datafusion::logical_expr::{
    ColumnarValue, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};

use crate::error::{Error, SqlState};

/// The most that one call may build for a batch of rows.
const BUILT_MAX_BYTES: usize = 256 << 20;

/// What an array takes for each piece of a text, at most, while it is built.
const ELEMENT_BYTES: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Growth {
    Repeat,
    Pad,
    /// Each byte or element of the first argument may become the third.
    Replace,
    /// Each element of the first argument may be followed by the second, or become the third.
    Join,
    Split,
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Bounded {
    function: Arc<ScalarUDF>,
    growth: Growth,
}

/// The function under the bound, if it needs that.
pub(super) fn bounded(function: Arc<ScalarUDF>) -> Arc<ScalarUDF> {
    let growth = match function.name() {
        "repeat" => Growth::Repeat,
        "lpad" | "rpad" => Growth::Pad,
        "replace" | "regexp_replace" | "array_replace_all" | "array_replace_n" => Growth::Replace,
        "array_to_string" => Growth::Join,
        "string_to_array" => Growth::Split,
        _ => return function,
    };
    Arc::new(ScalarUDF::new_from_impl(Bounded { function, growth }))
}

/// The greatest of some integers. Without any, or if they are negative, it is 0.
fn greatest(integers: &dyn Array) -> Option<usize> {
    max(cast(integers, &DataType::Int64).ok()?.as_primitive::<Int64Type>())?.try_into().ok()
}

impl Growth {
    /// The most bytes that any one row of these arguments can give.
    fn worst_row(self, arguments: &[ColumnarValue]) -> usize {
        let values = |place: usize| arguments.get(place)?.to_array(1).ok();
        let size = |place| values(place).and_then(|values| greatest(&length(&values).ok()?)).unwrap_or(0);
        let count = |place| values(place).and_then(|values| greatest(&values)).unwrap_or(0);
        match self {
            Self::Repeat => size(0).saturating_mul(count(1)),
            Self::Pad => count(1),
            Self::Replace => (size(0) + 1).saturating_mul(size(2)),
            Self::Join => size(0).saturating_mul(size(1) + size(2)),
            Self::Split => size(0) * ELEMENT_BYTES,
        }
    }
}

impl Bounded {
    fn check(&self, bytes: usize) -> Result<()> {
        if bytes <= BUILT_MAX_BYTES {
            return Ok(());
        }
        let limit =
            format!("{} may build up to {} MB for a batch of rows.", self.name(), BUILT_MAX_BYTES >> 20);
        Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, "requested length too large")
            .with_detail(limit)
            .into())
    }

    /// The worst case is seldom met, so a batch that could pass the bound is tried a row at a time.
    fn by_row(&self, call: &ScalarFunctionArgs) -> Result<ColumnarValue> {
        let (mut results, mut built_bytes) = (Vec::new(), 0);
        for row in 0..call.number_rows {
            let own = |argument: &ColumnarValue| match argument {
                ColumnarValue::Array(values) => ColumnarValue::Array(values.slice(row, 1)),
                constant => constant.clone(),
            };
            let args: Vec<_> = call.args.iter().map(own).collect();
            self.check(self.growth.worst_row(&args).saturating_add(built_bytes))?;
            let one = ScalarFunctionArgs { args, number_rows: 1, ..call.clone() };
            let result = self.function.invoke_with_args(one)?.into_array(1)?;
            built_bytes += result.get_buffer_memory_size();
            results.push(result);
        }
        Ok(concat(&results.iter().map(AsRef::as_ref).collect::<Vec<_>>())?.into())
    }
}

impl ScalarUDFImpl for Bounded {
    fn name(&self) -> &str {
        self.function.name()
    }

    fn aliases(&self) -> &[String] {
        self.function.aliases()
    }

    fn signature(&self) -> &Signature {
        self.function.signature()
    }

    fn coerce_types(&self, types: &[DataType]) -> Result<Vec<DataType>> {
        self.function.coerce_types(types)
    }

    fn return_type(&self, types: &[DataType]) -> Result<DataType> {
        self.function.return_type(types)
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs) -> Result<FieldRef> {
        self.function.return_field_from_args(call)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        if self.growth.worst_row(&call.args).saturating_mul(call.number_rows) <= BUILT_MAX_BYTES {
            self.function.invoke_with_args(call)
        } else {
            self.by_row(&call)
        }
    }
}
