//! Comparisons of rows, such as `(a, b) > (1, 2)`, as comparisons of their fields.

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, SelectItem, UnaryOperator, Value};

use super::lateral;
use super::names::SEPARATOR;
use crate::error::{Error, Result, SqlState};
use crate::query::syntax;

/// The most fields in a row that is compared.
const FIELDS_MAX: usize = 32;

/// The same condition without rows, if `expr` compares rows.
pub(super) fn expand(expr: &Expr) -> Result<Option<Expr>> {
    match expr {
        Expr::BinaryOp { left, op, right } => compare(left, op, right),
        Expr::InList { expr, list, negated } if matches!(**expr, Expr::Tuple(_)) => {
            let equalities = list.iter().map(|row| compare(expr, &BinaryOperator::Eq, row));
            let Some(equalities) = equalities.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
            let any = balanced(equalities, &BinaryOperator::Or);
            Ok(any.map(|any| if *negated { not(any) } else { any }))
        }
        _ => Ok(None),
    }
}

/// Turns each `(a, b) IN (SELECT …)` that a WHERE clause requires into EXISTS. They differ only in whether a
/// row that fails is false or NULL.
pub(super) fn expand_subqueries(condition: &mut Expr) {
    match condition {
        Expr::Nested(inner) => expand_subqueries(inner),
        Expr::BinaryOp { left, op: BinaryOperator::And, right } => {
            expand_subqueries(left);
            expand_subqueries(right);
        }
        Expr::InSubquery { expr: row, subquery, negated: false } => {
            let Expr::Tuple(fields) = &**row else { return };
            let names: Vec<_> = (0..=fields.len()).map(|place| format!("row{SEPARATOR}{place}")).collect();
            let (table, columns) = (&names[0], names[1..].iter().map(String::as_str).collect::<Vec<_>>());
            let rows = lateral::derived((**subquery).clone(), syntax::alias(table, &columns), false);
            let candidate = Expr::Tuple(columns.iter().map(|column| syntax::column(table, column)).collect());
            let equal = binary(syntax::take(row), &BinaryOperator::Eq, candidate);
            let list = vec![SelectItem::UnnamedExpr(Expr::value(Value::Null))];
            let subquery = Box::new(syntax::select(None, list, vec![lateral::alone(rows)], Some(equal)));
            *condition = Expr::Exists { subquery, negated: false };
        }
        _ => {}
    }
}

fn compare(left: &Expr, operator: &BinaryOperator, right: &Expr) -> Result<Option<Expr>> {
    use BinaryOperator::{And, Eq, Gt, GtEq, Lt, LtEq, NotEq, Or};
    let (Expr::Tuple(left), Expr::Tuple(right)) = (left, right) else { return Ok(None) };
    if left.len() != right.len() {
        return Err(Error::new(SqlState::SYNTAX_ERROR, "unequal number of entries in row expressions"));
    }
    if left.len() > FIELDS_MAX {
        return Err(syntax::too_complex(format!(
            "A row that is compared may have up to {FIELDS_MAX} fields."
        )));
    }
    let field =
        |index: usize, operator: &BinaryOperator| binary(left[index].clone(), operator, right[index].clone());
    let fields = || (0..left.len()).map(|index| field(index, operator)).collect();
    let strict = match operator {
        Eq => return Ok(balanced(fields(), &And)),
        NotEq => return Ok(balanced(fields(), &Or)),
        Lt | LtEq => Lt,
        Gt | GtEq => Gt,
        _ => return Ok(None),
    };
    let Some(last) = left.len().checked_sub(1) else { return Ok(None) };
    let ordered = (0..last).rev().fold(field(last, operator), |rest, index| {
        binary(field(index, &strict), &Or, binary(field(index, &Eq), &And, rest))
    });
    Ok(Some(ordered))
}

pub(super) fn binary(left: Expr, operator: &BinaryOperator, right: Expr) -> Expr {
    Expr::BinaryOp { left: Box::new(left), op: operator.clone(), right: Box::new(right) }
}

fn not(expr: Expr) -> Expr {
    Expr::UnaryOp { op: UnaryOperator::Not, expr: Box::new(expr) }
}

/// Joins terms in a tree that is no deeper than it must be.
pub(super) fn balanced(mut terms: Vec<Expr>, operator: &BinaryOperator) -> Option<Expr> {
    if terms.len() <= 1 {
        return terms.pop();
    }
    let right = terms.split_off(terms.len() / 2);
    Some(binary(balanced(terms, operator)?, operator, balanced(right, operator)?))
}
