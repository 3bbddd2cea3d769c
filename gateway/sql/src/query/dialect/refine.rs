//! PostgreSQL's result, and its type, for the casts, calls and conditions where DataFusion's differ.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, TimeUnit};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::functions::datetime::expr_fn::to_local_time;
use datafusion::functions::expr_fn::{left, regexp_match};
use datafusion::functions_aggregate::count::count_udaf;
use datafusion::functions_aggregate::sum::sum_udaf;
use datafusion::functions_nested::expr_fn::array_element;
use datafusion::logical_expr::expr::{Cast, ScalarFunction};
use datafusion::logical_expr::{AggregateUDF, Expr, Operator, WindowFunctionDefinition, cast, lit};

use super::type_names::{ANY_SCALE, LENGTH, SESSION_ZONE};
use super::unify::{type_of, typed, unify};
use crate::error::Result;
use crate::query::functions::arithmetic::{self, Typed, converted};
use crate::query::functions::conversion::{self, as_numeric, as_text, convert, untyped};
use crate::query::functions::{arrays, calendar, patterns, picture};
use crate::query::text;
use crate::query::types::{self, DIGITS_MAX, TIMESTAMP};

/// DataFusion's sums wrap around. With up to so many digits that takes over ten billion rows, and with more a sum is
/// made in a wider type.
const SUMMAND_DIGITS_MAX: u8 = 28;

pub(super) struct Refiner<'a> {
    pub schema: &'a DFSchema,
    pub time_zone: &'a Arc<str>,
}

impl Refiner<'_> {
    pub(super) fn refine(&self, mut expr: Expr) -> Result<Expr> {
        match &mut expr {
            Expr::Between(range) => {
                unify(vec![&mut range.expr, &mut range.low, &mut range.high], self.schema)?
            }
            Expr::InList(test) => {
                unify([&mut *test.expr].into_iter().chain(&mut test.list).collect(), self.schema)?
            }
            Expr::BinaryExpr(test)
                if matches!(test.op, Operator::IsDistinctFrom | Operator::IsNotDistinctFrom) =>
            {
                unify(vec![&mut test.left, &mut test.right], self.schema)?;
            }
            Expr::Case(case) => {
                let (tests, results): (Vec<_>, Vec<_>) =
                    case.when_then_expr.iter_mut().map(|(test, result)| (&mut **test, &mut **result)).unzip();
                unify(results.into_iter().chain(case.else_expr.as_deref_mut()).collect(), self.schema)?;
                if let Some(operand) = &mut case.expr {
                    unify(tests.into_iter().chain([&mut **operand]).collect(), self.schema)?;
                }
            }
            _ => {}
        }
        match expr {
            // DataFusion names a call by the alias under which it was made.
            Expr::Alias(alias)
                if matches!(
                    *alias.expr,
                    Expr::ScalarFunction(_) | Expr::AggregateFunction(_) | Expr::WindowFunction(_)
                ) =>
            {
                self.refine(*alias.expr)
            }
            Expr::Cast(Cast { expr, field }) => self.cast(self.typed(*expr), &field),
            Expr::Negative(operand) => Ok(negate(self.typed(*operand))),
            Expr::Like(like) => Ok(patterns::like(like)),
            Expr::SimilarTo(similar) => Ok(patterns::similar(similar)),
            Expr::ScalarFunction(call) => self.call(call),
            Expr::AggregateFunction(_) | Expr::WindowFunction(_) => self.aggregate(expr),
            other => Ok(other),
        }
    }

    fn typed(&self, expr: Expr) -> Typed {
        typed(expr, self.schema)
    }

    fn zoned(&self) -> DataType {
        DataType::Timestamp(TimeUnit::Microsecond, Some(self.time_zone.clone()))
    }

    /// A moment as the clock of the session's zone shows it.
    fn local(&self, operand: Typed) -> Result<Expr> {
        match operand.1 {
            DataType::Timestamp(_, Some(_)) => Ok(to_local_time(vec![converted(operand, self.zoned())])),
            _ => convert(operand, &TIMESTAMP),
        }
    }

    fn cast(&self, operand: Typed, target: &Field) -> Result<Expr> {
        let zoned = matches!(operand.1, DataType::Timestamp(_, Some(_)));
        let data_type = match target.data_type() {
            DataType::Timestamp(TimeUnit::Microsecond, Some(zone)) if &**zone == SESSION_ZONE => self.zoned(),
            // Only AT TIME ZONE makes a cast to nanoseconds.
            DataType::Timestamp(TimeUnit::Nanosecond, zone @ Some(_)) => {
                let there = cast(operand.0, DataType::Timestamp(TimeUnit::Microsecond, zone.clone()));
                return Ok(if zoned { to_local_time(vec![there]) } else { cast(there, self.zoned()) });
            }
            other => types::presented(other),
        };
        if operand.1.is_null() {
            return Ok(cast(operand.0, data_type));
        }
        if target.metadata().contains_key(ANY_SCALE) {
            return as_numeric(operand);
        }
        if let (DataType::List(element), Some(literal)) = (target.data_type(), untyped(&operand.0))
            && element.metadata().contains_key(ANY_SCALE)
        {
            return Ok(lit(text::parse(literal, &data_type)?));
        }
        let operand =
            if zoned && data_type == TIMESTAMP { (self.local(operand)?, TIMESTAMP) } else { operand };
        let converted = convert(operand, &data_type)?;
        Ok(match target.metadata().get(LENGTH).and_then(|length| length.parse::<i64>().ok()) {
            Some(length) => cast(left(converted, lit(length)), DataType::Utf8),
            None => converted,
        })
    }

    fn call(&self, ScalarFunction { func, mut args }: ScalarFunction) -> Result<Expr> {
        let name = func.name();
        if matches!(name, "coalesce" | "nullif" | "greatest" | "least" | "make_array") {
            unify(args.iter_mut().collect(), self.schema)?;
        }
        let kinds: Vec<DataType> = args.iter().map(|argument| type_of(argument, self.schema)).collect();
        let argument = |index: usize| (args[index].clone(), kinds[index].clone());
        let call = |args| func.call(args);
        Ok(match (name, kinds.as_slice()) {
            ("age", [_, _]) => call(vec![self.local(argument(0))?, self.local(argument(1))?]),
            ("nullif", [first, _]) if first.is_integer() => cast(call(args), first.clone()),
            ("array_has", [_, _]) => return arrays::any_equal(argument(0), argument(1), &call),
            ("array_length" | "cardinality" | "array_ndims" | "array_position", _) => {
                cast(call(args), DataType::Int32)
            }
            ("character_length" | "octet_length", [DataType::Binary]) => {
                conversion::byte_length(argument(0).0)
            }
            ("concat" | "concat_ws", _) => call(args.into_iter().zip(kinds).map(as_text).collect()),
            ("date_part", [_, _]) => cast(self.date_part(ScalarFunction { func, args }), DataType::Float64),
            ("date_trunc", [_, DataType::Date32]) => {
                call(vec![argument(0).0, cast(argument(1).0, self.zoned())])
            }
            ("round", [float]) if float.is_floating() => arithmetic::round_to_even(argument(0)),
            ("round" | "trunc" | "ceil" | "floor" | "signum", [exact, ..])
                if types::exact_digits(exact).is_some() =>
            {
                rounded(name, argument(0), args.get(1), &call)?
            }
            ("substr", [DataType::Binary, ..]) => conversion::byte_substring(args),
            ("substr", [_, pattern]) if types::is_text(pattern) => {
                array_element(regexp_match(argument(0).0, argument(1).0, None), lit(1i64))
            }
            ("to_char", [number, _]) if number.is_numeric() => picture::to_char(args),
            ("to_char", [_, _]) => calendar::to_char(vec![self.local(argument(0))?, argument(1).0]),
            ("to_date", [_, _]) => cast(calendar::to_timestamp(args), DataType::Date32),
            ("to_timestamp", [_, _]) => cast(calendar::to_timestamp(args), self.zoned()),
            ("to_timestamp", [_]) => cast(call(args), self.zoned()),
            _ => call(args),
        })
    }

    /// `date_part`, with the fraction that seconds have in PostgreSQL.
    fn date_part(&self, mut call: ScalarFunction) -> Expr {
        let unit = call.args.first().and_then(untyped).unwrap_or_default().to_ascii_lowercase();
        let scale = match unit.trim_matches('\'').trim_end_matches('s') {
            "second" => 6,
            "millisecond" => 3,
            "epoch" => return cast(Expr::ScalarFunction(call), DataType::Decimal128(DIGITS_MAX, 6)),
            _ => return cast(Expr::ScalarFunction(call), DataType::Decimal128(10, 0)),
        };
        call.args[0] = lit("microsecond");
        cast(Expr::ScalarFunction(call), DataType::Decimal128(10, 0))
            * lit(ScalarValue::Decimal128(Some(1), 6, scale))
    }

    /// EXTRACT gives a `numeric`.
    pub(super) fn extract(&self, expr: Expr) -> Result<Expr> {
        Ok(if let Expr::ScalarFunction(call) = expr { self.date_part(call) } else { expr })
    }

    fn aggregate(&self, mut expr: Expr) -> Result<Expr> {
        let Some((name, arguments)) = aggregate_parts(&mut expr) else { return Ok(expr) };
        if matches!(name.as_str(), "lag" | "lead")
            && let [value, _, default] = arguments.as_mut_slice()
        {
            unify(vec![value, default], self.schema)?;
        }
        let kind = arguments.first().map_or(DataType::Null, |first| type_of(first, self.schema));
        let (summand, narrowed) = match kind {
            _ if !matches!(name.as_str(), "sum" | "avg") => (None, None),
            DataType::Int64 => (Some(DataType::Decimal128(20, 0)), None),
            DataType::Decimal128(digits, scale) if digits > SUMMAND_DIGITS_MAX => (
                Some(DataType::Decimal256(2 * DIGITS_MAX, scale)),
                Some(DataType::Decimal128(DIGITS_MAX, scale)),
            ),
            _ => (None, None),
        };
        if let Some(summand) = summand {
            arguments[0] = cast(std::mem::take(&mut arguments[0]), summand);
        }
        let total = |sum: Expr| narrowed.into_iter().fold(sum, cast);
        arguments.first_mut().filter(|_| name != "grouping").map_or(Ok(()), name_apart)?;
        Ok(match name.as_str() {
            "avg" if types::exact_digits(&kind).is_some() => {
                let sum = as_numeric(self.typed(total(with_function(expr.clone(), sum_udaf()))))?;
                arithmetic::apply(
                    self.typed(sum),
                    Operator::Divide,
                    (with_function(expr, count_udaf()), DataType::Int64),
                )
            }
            "sum" if kind == DataType::Float32 => cast(expr, kind),
            "sum" => total(expr),
            "ntile" => cast(expr, DataType::Int32),
            _ if type_of(&expr, self.schema) == DataType::UInt64 => cast(expr, DataType::Int64),
            _ => expr,
        })
    }
}

/// DataFusion tells aggregates apart by their names, and leaves casts out of a name.
fn name_apart(argument: &mut Expr) -> Result<()> {
    if argument.any_column_refs() && argument.exists(|part| Ok(matches!(part, Expr::Cast(_))))? {
        let name = argument.to_string();
        *argument = std::mem::take(argument).alias(name);
    }
    Ok(())
}

fn aggregate_parts(expr: &mut Expr) -> Option<(String, &mut Vec<Expr>)> {
    match expr {
        Expr::AggregateFunction(call) => Some((call.func.name().to_owned(), &mut call.params.args)),
        Expr::WindowFunction(call) => Some((call.fun.name().to_owned(), &mut call.params.args)),
        _ => None,
    }
}

fn with_function(mut expr: Expr, function: Arc<AggregateUDF>) -> Expr {
    match &mut expr {
        Expr::AggregateFunction(call) => call.func = function,
        Expr::WindowFunction(call) => call.fun = WindowFunctionDefinition::AggregateUDF(function),
        _ => {}
    }
    expr
}

fn negate(operand: Typed) -> Expr {
    if let Expr::Literal(value, _) = &operand.0
        && let Ok(negated) = value.arithmetic_negate()
    {
        return lit(negated);
    }
    if operand.1.is_signed_integer() {
        arithmetic::negate(operand)
    } else {
        Expr::Negative(Box::new(operand.0))
    }
}

/// A rounding function of an exact number. Its result has as many places as were asked for.
fn rounded(
    name: &str,
    number: Typed,
    places: Option<&Expr>,
    call: &dyn Fn(Vec<Expr>) -> Expr,
) -> Result<Expr> {
    if number.1.is_integer() && places.is_none() {
        return Ok(call(vec![cast(number.0, DataType::Float64)]));
    }
    let number = as_numeric(number)?;
    let scale = match places {
        None => 0,
        Some(Expr::Literal(ScalarValue::Int32(Some(places)), _)) => {
            (*places).clamp(0, i32::from(DIGITS_MAX)) as i8
        }
        Some(places) => return Ok(call(vec![number, places.clone()])),
    };
    let operand = if name == "signum" { cast(number, DataType::Float64) } else { number };
    Ok(cast(
        call([operand].into_iter().chain(places.cloned()).collect()),
        DataType::Decimal128(DIGITS_MAX, scale),
    ))
}
