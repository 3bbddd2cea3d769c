//! The expressions of the key path: constants, parameters, the row's columns, the clock, and `+ - *`.
//!
//! Whatever is out of the ordinary, such as an overflow or a mixture of types, has no value here. The
//! statement then takes the general road, so both roads give the same result and the same error.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, FunctionArguments, UnaryOperator, Value};

use crate::query::context::Scope;
use crate::query::dialect::session_functions::clock;
use crate::query::functions::arithmetic::wider_integer;
use crate::query::types::{self, DIGITS_MAX};
use crate::query::{syntax, text};

/// The largest scale at which the general road keeps every digit of a product.
const SCALE_MAX: i8 = 18;

const CLOCKS: [&str; 4] = ["now", "current_timestamp", "localtimestamp", "current_date"];

#[derive(Debug)]
pub(super) enum Formula {
    Constant(ScalarValue),
    Parameter(usize),
    Column(usize),
    Clock(&'static str),
    Negate(Box<Formula>),
    Add(Box<[Formula; 2]>),
    Subtract(Box<[Formula; 2]>),
    Multiply(Box<[Formula; 2]>),
}

/// The value of each column of a row.
pub(super) type Row<'a> = &'a dyn Fn(usize) -> Option<ScalarValue>;

pub(super) const NO_ROW: Row<'static> = &|_| None;

impl Formula {
    /// `column` gives the index of the column that an expression names.
    pub(super) fn compile(expr: &Expr, column: &dyn Fn(&Expr) -> Option<usize>) -> Option<Self> {
        Some(match syntax::unnested(expr) {
            Expr::Value(value) => match &value.value {
                Value::Number(digits, false) => Self::Constant(text::number(digits).ok()?),
                Value::SingleQuotedString(text) | Value::EscapedStringLiteral(text) => {
                    Self::Constant(text.as_str().into())
                }
                Value::Boolean(truth) => Self::Constant((*truth).into()),
                Value::Null => Self::Constant(ScalarValue::Null),
                Value::Placeholder(name) => Self::Parameter(syntax::parameter_index(name).ok()?),
                _ => return None,
            },
            Expr::UnaryOp { op: UnaryOperator::Minus, expr } => {
                Self::Negate(Box::new(Self::compile(expr, column)?))
            }
            Expr::BinaryOp { left, op, right } => {
                let operation = match op {
                    BinaryOperator::Plus => Self::Add,
                    BinaryOperator::Minus => Self::Subtract,
                    BinaryOperator::Multiply => Self::Multiply,
                    _ => return None,
                };
                operation(Box::new([Self::compile(left, column)?, Self::compile(right, column)?]))
            }
            Expr::Function(call) if call.over.is_none() && call.filter.is_none() => {
                let bare = matches!(&call.args, FunctionArguments::List(list) if list.args.is_empty())
                    || call.args == FunctionArguments::None;
                Self::Clock(CLOCKS.into_iter().find(|name| bare && syntax::parts(&call.name) == [*name])?)
            }
            other => Self::Column(column(other)?),
        })
    }

    pub(super) fn evaluate(&self, scope: Scope<'_>, row: Row<'_>) -> Option<ScalarValue> {
        let both = |[left, right]: &[Self; 2]| {
            Some((Exact::of(&left.evaluate(scope, row)?)?, Exact::of(&right.evaluate(scope, row)?)?))
        };
        match self {
            Self::Constant(value) => Some(value.clone()),
            Self::Parameter(index) => scope.parameters.get(*index)?.clone(),
            Self::Column(index) => row(*index),
            Self::Clock(name) => clock(name, scope.session).ok()?,
            Self::Negate(operand) => {
                let operand = Exact::of(&operand.evaluate(scope, row)?)?;
                operand.result(&operand, operand.units.checked_neg()?, operand.scale)
            }
            Self::Add(operands) => {
                both(operands).and_then(|(left, right)| left.sum(&right, i128::checked_add))
            }
            Self::Subtract(operands) => {
                both(operands).and_then(|(left, right)| left.sum(&right, i128::checked_sub))
            }
            Self::Multiply(operands) => {
                let (left, right) = both(operands)?;
                left.result(&right, left.units.checked_mul(right.units)?, left.scale + right.scale)
            }
        }
    }
}

struct Exact {
    units: i128,
    scale: i8,
    data_type: DataType,
}

impl Exact {
    fn of(value: &ScalarValue) -> Option<Self> {
        let (units, scale) = match value {
            ScalarValue::Int16(integer) => (i128::from((*integer)?), 0),
            ScalarValue::Int32(integer) => (i128::from((*integer)?), 0),
            ScalarValue::Int64(integer) => (i128::from((*integer)?), 0),
            ScalarValue::Decimal128(units, _, scale @ 0..=SCALE_MAX) => ((*units)?, *scale),
            _ => return None,
        };
        Some(Self { units, scale, data_type: value.data_type() })
    }

    fn sum(&self, other: &Self, operation: fn(i128, i128) -> Option<i128>) -> Option<ScalarValue> {
        let scale = self.scale.max(other.scale);
        let aligned = |number: &Self| number.units.checked_mul(10i128.pow((scale - number.scale) as u32));
        self.result(other, operation(aligned(self)?, aligned(other)?)?, scale)
    }

    /// A result, in the type that arithmetic on these two operands has.
    fn result(&self, other: &Self, units: i128, scale: i8) -> Option<ScalarValue> {
        if !(self.data_type.is_integer() && other.data_type.is_integer()) {
            let fits = scale <= SCALE_MAX && units.unsigned_abs() < 10u128.pow(u32::from(DIGITS_MAX));
            return fits.then_some(ScalarValue::Decimal128(Some(units), DIGITS_MAX, scale));
        }
        match wider_integer(&self.data_type, &other.data_type) {
            DataType::Int16 => i16::try_from(units).ok().map(ScalarValue::from),
            DataType::Int32 => i32::try_from(units).ok().map(ScalarValue::from),
            _ => i64::try_from(units).ok().map(ScalarValue::from),
        }
    }
}

/// A value as a column of a type is compared with it, if no cast of the column is involved.
pub(super) fn comparand(value: ScalarValue, column: &DataType) -> Option<ScalarValue> {
    let own = value.data_type();
    match value {
        _ if column.is_floating() || column.is_nested() => None,
        _ if own == *column
            || (types::exact_digits(&own).is_some() && types::exact_digits(column).is_some()) =>
        {
            Some(value)
        }
        ScalarValue::Utf8(Some(literal)) => text::parse(&literal, column).ok(),
        _ => None,
    }
}
