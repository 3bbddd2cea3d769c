//! Comparisons of rows, such as `(a, b) > (1, 2)`, as comparisons of their fields.

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, UnaryOperator};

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

fn binary(left: Expr, operator: &BinaryOperator, right: Expr) -> Expr {
    Expr::BinaryOp { left: Box::new(left), op: operator.clone(), right: Box::new(right) }
}

fn not(expr: Expr) -> Expr {
    Expr::UnaryOp { op: UnaryOperator::Not, expr: Box::new(expr) }
}

/// Joins terms in a tree that is no deeper than it must be.
fn balanced(mut terms: Vec<Expr>, operator: &BinaryOperator) -> Option<Expr> {
    if terms.len() <= 1 {
        return terms.pop();
    }
    let right = terms.split_off(terms.len() / 2);
    Some(binary(balanced(terms, operator)?, operator, balanced(right, operator)?))
}
