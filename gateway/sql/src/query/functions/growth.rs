//! A bound on what each call of a function builds, which DataFusion counts in no memory pool.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::{Array, AsArray};
use datafusion::arrow::compute::kernels::length::length;
use datafusion::arrow::compute::{cast, concat, max};
use datafusion::arrow::datatypes::{DataType, FieldRef, Int64Type};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::interval_arithmetic::Interval;
use datafusion::logical_expr::preimage::PreimageResult;
use datafusion::logical_expr::simplify::{ExprSimplifyResult, SimplifyContext};
use datafusion::logical_expr::sort_properties::{ExprProperties, SortProperties};
use datafusion::logical_expr::{
    ColumnarValue, Expr, LogicalPlan, ReturnFieldArgs, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl,
    Signature,
};

use crate::error::{Error, SqlState};
use crate::query::ledger::{BUILT_MAX_BYTES, Ledger};
use crate::query::widths;

/// DataFusion knows these by their types, and they only take values apart or put them side by side.
const STRUCTURAL: [&str; 3] = ["get_field", "named_struct", "struct"];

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
    /// The first argument may come between all the others.
    Separate,
    /// Each group of the second argument, a pattern, may take all of the first.
    Capture,
    /// The result is about as large as the arguments, or smaller.
    Linear,
}

#[derive(Debug)]
struct Bounded {
    function: Arc<ScalarUDF>,
    growth: Growth,
    ledger: Arc<Ledger>,
}

/// The function under the bound, with its results entered in a ledger.
pub(in crate::query) fn counted(function: &Arc<ScalarUDF>, ledger: &Arc<Ledger>) -> Arc<ScalarUDF> {
    if STRUCTURAL.contains(&function.name()) {
        return Arc::clone(function);
    }
    let function = function.inner().downcast_ref::<Bounded>().map_or(function, |bounded| &bounded.function);
    let (growth, ledger) = (Growth::of(function), Arc::clone(ledger));
    Arc::new(ScalarUDF::new_from_impl(Bounded { function: Arc::clone(function), growth, ledger }))
}

/// The plan with every call [`counted`].
pub(in crate::query) fn count_calls(plan: LogicalPlan, ledger: &Arc<Ledger>) -> Result<LogicalPlan> {
    Ok(plan
        .transform_up_with_subqueries(|node| node.map_expressions(|expr| count_within(expr, ledger)))?
        .data)
}

/// The expression with every call [`counted`].
pub(in crate::query) fn count_within(expr: Expr, ledger: &Arc<Ledger>) -> Result<Transformed<Expr>> {
    expr.transform_up(|part| {
        Ok(match part {
            Expr::ScalarFunction(ScalarFunction { func, args }) => {
                Transformed::yes(Expr::ScalarFunction(ScalarFunction { func: counted(&func, ledger), args }))
            }
            other => Transformed::no(other),
        })
    })
}

/// The greatest of some integers. Without any, or if they are negative, it is 0.
fn greatest(integers: &dyn Array) -> Option<usize> {
    max(cast(integers, &DataType::Int64).ok()?.as_primitive::<Int64Type>())?.try_into().ok()
}

impl Growth {
    fn of(function: &ScalarUDF) -> Self {
        match function.name() {
            "repeat" => Self::Repeat,
            "lpad" | "rpad" => Self::Pad,
            "replace" | "regexp_replace" | "array_replace_all" | "array_replace_n" => Self::Replace,
            "array_to_string" => Self::Join,
            "string_to_array" => Self::Split,
            "concat_ws" => Self::Separate,
            "regexp_match" => Self::Capture,
            _ => Self::Linear,
        }
    }

    /// The most bytes that so many rows of these arguments can give.
    fn worst(self, arguments: &[ColumnarValue], rows: usize) -> usize {
        let values = |place: usize| arguments.get(place)?.to_array(1).ok();
        let size = |place| values(place).and_then(|values| greatest(&length(&values).ok()?)).unwrap_or(0);
        let count = |place| values(place).and_then(|values| greatest(&values)).unwrap_or(0);
        let bytes = |argument: &ColumnarValue| match argument {
            ColumnarValue::Array(column) => widths::total(column),
            ColumnarValue::Scalar(constant) => (constant.size() - size_of_val(constant)) * rows,
        };
        let (row_bytes, copies) = match self {
            Self::Repeat => (size(0).saturating_mul(count(1)), 0),
            Self::Pad => (count(1), 0),
            Self::Replace => ((size(0) + 1).saturating_mul(size(2)), 0),
            Self::Join => (size(0).saturating_mul(size(1) + size(2)), 0),
            Self::Split => (size(0) * ELEMENT_BYTES, 0),
            Self::Separate => (size(0) * arguments.len().saturating_sub(3), 1),
            Self::Capture => (size(0).saturating_mul(size(1) / 3), 1),
            Self::Linear => (0, 1),
        };
        row_bytes.saturating_mul(rows).saturating_add(copies * arguments.iter().map(bytes).sum::<usize>())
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
            self.check(self.growth.worst(&args, 1).saturating_add(built_bytes))?;
            let one = ScalarFunctionArgs { args, number_rows: 1, ..call.clone() };
            let result = self.function.invoke_with_args(one)?.into_array(1)?;
            built_bytes += widths::total(&result);
            results.push(result);
        }
        Ok(concat(&results.iter().map(AsRef::as_ref).collect::<Vec<_>>())?.into())
    }
}

impl PartialEq for Bounded {
    fn eq(&self, other: &Self) -> bool {
        self.function == other.function
    }
}

impl Eq for Bounded {}

impl Hash for Bounded {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.function.hash(state);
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

    fn schema_name(&self, arguments: &[Expr]) -> Result<String> {
        self.function.inner().schema_name(arguments)
    }

    fn is_strict(&self) -> bool {
        self.function.inner().is_strict()
    }

    fn short_circuits(&self) -> bool {
        self.function.inner().short_circuits()
    }

    fn conditional_arguments<'a>(&self, arguments: &'a [Expr]) -> Option<(Vec<&'a Expr>, Vec<&'a Expr>)> {
        self.function.inner().conditional_arguments(arguments)
    }

    fn preimage(
        &self,
        arguments: &[Expr],
        value: &Expr,
        context: &SimplifyContext,
    ) -> Result<PreimageResult> {
        self.function.inner().preimage(arguments, value, context)
    }

    fn evaluate_bounds(&self, arguments: &[&Interval]) -> Result<Interval> {
        self.function.inner().evaluate_bounds(arguments)
    }

    fn output_ordering(&self, arguments: &[ExprProperties]) -> Result<SortProperties> {
        self.function.inner().output_ordering(arguments)
    }

    fn preserves_lex_ordering(&self, arguments: &[ExprProperties]) -> Result<bool> {
        self.function.inner().preserves_lex_ordering(arguments)
    }

    fn strictly_order_preserving(&self, arguments: &[ExprProperties]) -> Result<bool> {
        self.function.inner().strictly_order_preserving(arguments)
    }

    /// A function may compute on constants as it simplifies, and may give other calls.
    fn simplify(&self, arguments: Vec<Expr>, context: &SimplifyContext) -> Result<ExprSimplifyResult> {
        if self.growth != Growth::Linear {
            return Ok(ExprSimplifyResult::Original(arguments));
        }
        Ok(match self.function.inner().simplify(arguments, context)? {
            ExprSimplifyResult::Simplified(expr) => {
                ExprSimplifyResult::Simplified(count_within(expr, &self.ledger)?.data)
            }
            original => original,
        })
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        if !widths::varies(call.return_type()) {
            return self.function.inner().invoke_with_args(call);
        }
        let (rows, worst_bytes) = (call.number_rows, self.growth.worst(&call.args, call.number_rows));
        self.ledger.admit(worst_bytes)?;
        let result = match worst_bytes {
            0..=BUILT_MAX_BYTES => self.function.inner().invoke_with_args(call)?,
            _ => self.by_row(&call)?,
        };
        self.ledger.enter(result, rows)
    }
}
