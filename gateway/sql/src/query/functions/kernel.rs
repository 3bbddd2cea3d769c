//! A scalar function made of a name, a result type and a closure.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, new_empty_array};
use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::error::DataFusionError;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature, Volatility,
};

use crate::error::Result;

type Body = dyn Fn(&[ArrayRef], &DataType) -> Result<ArrayRef> + Send + Sync;

/// A name stands for one body, whatever the types: the optimizer merges calls by it, and a query worker finds the
/// body by it. So a body captures nothing of its call, and is told the type to return.
pub(in crate::query) struct Kernel {
    name: &'static str,
    signature: Signature,
    returns: DataType,
    body: Box<Body>,
}

impl Kernel {
    /// A function over whole columns, which takes its arguments as they are.
    pub(in crate::query) fn columns(
        name: &'static str,
        returns: DataType,
        body: impl Fn(&[ArrayRef], &DataType) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Self {
        Self {
            name,
            signature: Signature::variadic_any(Volatility::Immutable),
            returns,
            body: Box::new(body),
        }
    }

    /// A function over single values, which gives NULL if any argument is NULL.
    pub(in crate::query) fn strict(
        name: &'static str,
        returns: DataType,
        body: impl Fn(&[ScalarValue], &DataType) -> Result<ScalarValue> + Send + Sync + 'static,
    ) -> Self {
        Self::values(name, returns, move |values, returns| {
            if values.iter().any(ScalarValue::is_null) {
                Ok(ScalarValue::Null)
            } else {
                body(values, returns)
            }
        })
    }

    /// A function over single values.
    pub(in crate::query) fn values(
        name: &'static str,
        returns: DataType,
        body: impl Fn(&[ScalarValue], &DataType) -> Result<ScalarValue> + Send + Sync + 'static,
    ) -> Self {
        Self::columns(name, returns, move |columns, returns| by_row(columns, returns, &body))
    }

    /// Has the arguments converted to these types.
    pub(in crate::query) fn taking(self, types: &[DataType]) -> Self {
        Self { signature: Signature::exact(types.to_vec(), self.signature.volatility), ..self }
    }

    pub(in crate::query) fn into_function(self) -> Arc<ScalarUDF> {
        Arc::new(ScalarUDF::new_from_impl(self))
    }

    pub(in crate::query) fn call(self, arguments: Vec<Expr>) -> Expr {
        ScalarUDF::new_from_impl(self).call(arguments)
    }
}

type RowBody<'a> = dyn Fn(&[ScalarValue], &DataType) -> Result<ScalarValue> + 'a;

fn by_row(columns: &[ArrayRef], returns: &DataType, body: &RowBody<'_>) -> Result<ArrayRef> {
    let rows = columns.first().map_or(0, |column| column.len());
    if rows == 0 {
        return Ok(new_empty_array(returns));
    }
    let mut results = Vec::with_capacity(rows);
    for row in 0..rows {
        let values = columns.iter().map(|column| ScalarValue::try_from_array(column, row));
        let result = body(&values.collect::<Result<Vec<_>, _>>()?, returns)?;
        results.push(if result.data_type() == *returns { result } else { result.cast_to(returns)? });
    }
    Ok(ScalarValue::iter_to_array(results)?)
}

impl fmt::Debug for Kernel {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} -> {}", self.name, self.returns)
    }
}

impl PartialEq for Kernel {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.returns == other.returns && self.signature == other.signature
    }
}

impl Eq for Kernel {}

impl Hash for Kernel {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.name, &self.returns).hash(state);
    }
}

impl ScalarUDFImpl for Kernel {
    fn name(&self) -> &str {
        self.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType, DataFusionError> {
        Ok(self.returns.clone())
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue, DataFusionError> {
        let constant = call.args.iter().all(|argument| matches!(argument, ColumnarValue::Scalar(_)));
        let rows = if constant { 1 } else { call.number_rows };
        let columns = call.args.into_iter().map(|argument| argument.into_array(rows));
        let result = (self.body)(&columns.collect::<Result<Vec<_>, _>>()?, call.return_field.data_type())?;
        Ok(if constant { ScalarValue::try_from_array(&result, 0)?.into() } else { result.into() })
    }
}
