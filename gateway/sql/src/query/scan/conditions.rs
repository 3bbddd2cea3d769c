//! Finds in a condition the tests of single columns that every row it accepts must pass.

use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{ColumnarValue, Operator as Sql};
use datafusion::physical_expr::expressions::{
    BinaryExpr, CastExpr, Column, InListExpr, LikeExpr, Literal, NotExpr,
};
use datafusion::physical_expr::scalar_subquery::ScalarSubqueryExpr;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr, split_conjunction};
use espalier_engine::Operator;
use espalier_mapping::Value;
use espalier_mapping::table::Test;

use crate::query::{types, value};

pub(super) type Condition = Arc<dyn PhysicalExpr>;

/// Tests, each with the index of its column.
#[derive(Debug, Default)]
pub(super) struct Implied {
    pub tests: Vec<(usize, Test)>,
    /// Whether a row that passes them all also meets the condition.
    pub exact: bool,
}

impl Implied {
    fn exactly(column: usize, test: Test) -> Self {
        Self { tests: vec![(column, test)], exact: true }
    }
}

/// What a condition on rows of `schema` implies.
pub(super) fn implied(condition: &Condition, schema: &Schema) -> Implied {
    let mut all = Implied { tests: Vec::new(), exact: true };
    for term in split_conjunction(condition) {
        let found = of_term(term, schema).unwrap_or_default();
        all.tests.extend(found.tests);
        all.exact &= found.exact;
    }
    all
}

fn of_term(term: &Condition, schema: &Schema) -> Option<Implied> {
    if let Some(binary) = term.downcast_ref::<BinaryExpr>() {
        return match binary.op() {
            Sql::Or => Some(either(implied(binary.left(), schema), implied(binary.right(), schema))),
            operator => comparison(binary.left(), *operator, binary.right(), schema)
                .or_else(|| comparison(binary.right(), operator.swap()?, binary.left(), schema)),
        };
    }
    if let Some(list) = term.downcast_ref::<InListExpr>() {
        return if list.negated() { None } else { membership(list, schema) };
    }
    if let Some(like) = term.downcast_ref::<LikeExpr>() {
        return prefix(like, schema);
    }
    let (flag, truth) = term.downcast_ref::<NotExpr>().map_or((term, true), |not| (not.arg(), false));
    Some(Implied::exactly(
        flag.downcast_ref::<Column>()?.index(),
        Test::Compare(Operator::Eq, Value::Boolean(truth)),
    ))
}

fn comparison(left: &Condition, operator: Sql, right: &Condition, schema: &Schema) -> Option<Implied> {
    let operator = match operator {
        Sql::Eq => Operator::Eq,
        Sql::NotEq => Operator::Ne,
        Sql::Lt => Operator::Lt,
        Sql::LtEq => Operator::Le,
        Sql::Gt => Operator::Gt,
        Sql::GtEq => Operator::Ge,
        _ => return None,
    };
    let test = match comparable(&constant(right)?)? {
        Value::Null => Test::In(Vec::new()),
        value => Test::Compare(operator, value),
    };
    Some(Implied::exactly(column(left, schema)?, test))
}

fn membership(list: &InListExpr, schema: &Schema) -> Option<Implied> {
    let items = list.list().iter().map(constant).collect::<Option<Vec<_>>>()?;
    let among = |items: &[ScalarValue]| {
        let values = items.iter().filter(|item| !item.is_null()).map(comparable);
        values.collect::<Option<_>>().map(Test::In)
    };
    // A join on several columns offers its keys as `struct(a, b) IN (…)`.
    let Some(row) = list.expr().downcast_ref::<ScalarFunctionExpr>().filter(|call| call.name() == "struct")
    else {
        return Some(Implied::exactly(column(list.expr(), schema)?, among(&items)?));
    };
    let field_test = |(index, field): (usize, &Condition)| {
        let fields = items.iter().map(|item| match item {
            ScalarValue::Struct(row) => ScalarValue::try_from_array(row.columns().get(index)?, 0).ok(),
            _ => None,
        });
        // Structs are equal where both have NULL, so a NULL field cannot be left out.
        let fields =
            fields.map(|field| field.filter(|field| !field.is_null())).collect::<Option<Vec<_>>>()?;
        Some((column(field, schema)?, among(&fields)?))
    };
    Some(Implied { tests: row.args().iter().enumerate().filter_map(field_test).collect(), exact: false })
}

fn prefix(like: &LikeExpr, schema: &Schema) -> Option<Implied> {
    let pattern = constant(like.pattern())?;
    let pattern = pattern.try_as_str().flatten().filter(|_| !like.negated() && !like.case_insensitive())?;
    let (start, rest) = pattern.split_at(pattern.find(['%', '_', '\\']).filter(|length| *length > 0)?);
    Some(Implied {
        tests: vec![(column(like.expr(), schema)?, Test::StartsWith(start.to_owned()))],
        exact: rest == "%",
    })
}

/// A column that both sides of an OR confine to lists of values is confined to their union.
fn either(left: Implied, right: Implied) -> Implied {
    let listed = |test: &Test| match test {
        Test::Compare(Operator::Eq, value) => Some(vec![value.clone()]),
        Test::In(values) => Some(values.clone()),
        _ => None,
    };
    let union = |(column, test): &(usize, Test)| {
        let other =
            right.tests.iter().filter(|(other, _)| other == column).find_map(|(_, test)| listed(test))?;
        Some((*column, Test::In([listed(test)?, other].concat())))
    };
    let tests: Vec<_> = left.tests.iter().filter_map(union).collect();
    Implied {
        exact: left.exact
            && right.exact
            && [&left.tests, &right.tests, &tests].iter().all(|all| all.len() == 1),
        tests,
    }
}

/// The index of a column, seen through any casts that keep every value as it is.
fn column(expr: &Condition, schema: &Schema) -> Option<usize> {
    let Some(cast) = expr.downcast_ref::<CastExpr>() else {
        return Some(expr.downcast_ref::<Column>()?.index());
    };
    let (from, to) = (cast.expr().data_type(schema).ok()?, cast.cast_type());
    let lossless = match (types::exact_digits(&from), types::exact_digits(to)) {
        (Some((_, from_scale)), Some((_, to_scale))) => {
            to_scale >= from_scale && whole_digits(to) >= whole_digits(&from)
        }
        _ => types::is_text(&from) && types::is_text(to),
    };
    lossless.then(|| column(cast.expr(), schema))?
}

fn whole_digits(data_type: &DataType) -> i16 {
    types::exact_digits(data_type).map_or(0, |(precision, scale)| i16::from(precision) - i16::from(scale))
}

/// The value of a literal, or of a subquery that has been run.
fn constant(expr: &Condition) -> Option<ScalarValue> {
    if let Some(literal) = expr.downcast_ref::<Literal>() {
        return Some(literal.value().clone());
    }
    if !awaits_subquery(expr) {
        return None;
    }
    match expr.evaluate(&RecordBatch::new_empty(Arc::new(Schema::empty()))).ok()? {
        ColumnarValue::Scalar(value) => Some(value),
        ColumnarValue::Array(_) => None,
    }
}

/// Whether an expression is the result of a scalar subquery, which is known only once the plan runs.
pub(super) fn awaits_subquery(expr: &Condition) -> bool {
    expr.downcast_ref::<CastExpr>()
        .map_or(expr, CastExpr::expr)
        .downcast_ref::<ScalarSubqueryExpr>()
        .is_some()
}

/// Floats are left to DataFusion, which has its own order for NaN and for negative zero.
fn comparable(scalar: &ScalarValue) -> Option<Value> {
    let zoned = matches!(scalar.data_type(), DataType::Timestamp(_, Some(_)));
    value::of_scalar(scalar)
        .ok()
        .filter(|value| !zoned && !matches!(value, Value::Float(_) | Value::Array(_)))
}
