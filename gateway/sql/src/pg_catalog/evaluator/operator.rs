//! Binds operators: logic, comparison, patterns, arithmetic and concatenation.

use std::collections::BTreeSet;
use std::collections::hash_map::Entry;

use datafusion::sql::sqlparser::ast::{self, BinaryOperator};
use regex::RegexBuilder;

use super::binder::{Binder, beyond, common, known};
use super::machine::{Expr, Machine};
use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::cast::in_range;
use crate::pg_catalog::datum::Datum;
use crate::pg_catalog::functions::check_length;
use crate::types::oid::{NO_MODIFIER, Type};

/// The most memory in one compiled pattern, and the most patterns kept at a time.
const MAX_PATTERN_BYTES: usize = 1 << 20;
const MAX_PATTERNS: usize = 32;

/// OR and ANY, or AND and ALL.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Quantifier {
    Any,
    All,
}

impl Quantifier {
    /// Combines truth values in three-valued logic, and stops at the first that decides.
    fn combine(self, values: impl Iterator<Item = Result<Datum>>) -> Result<Datum> {
        let decisive = self == Self::Any;
        let mut outcome = Datum::Bool(!decisive);
        for value in values {
            match value?.truth() {
                Some(truth) if truth == decisive => return Ok(truth.into()),
                Some(_) => {}
                None => outcome = Datum::Null,
            }
        }
        Ok(outcome)
    }
}

pub(super) fn connect(tests: Vec<Expr>, quantifier: Quantifier) -> Expr {
    Expr::new(Type::BOOL, move |machine| quantifier.combine(tests.iter().map(|test| test.value(machine))))
}

/// An operator on two values, neither of which is NULL.
type Operation = Box<dyn Fn(&mut Machine<'_>, &Datum, &Datum) -> Result<Datum> + Send + Sync>;

/// The symbol of an operator, also of one written as `OPERATOR(pg_catalog.~)`.
pub(super) fn symbol(operator: &BinaryOperator) -> String {
    match operator {
        BinaryOperator::PGCustomBinaryOperator(parts) => parts.last().cloned().unwrap_or_default(),
        _ => operator.to_string(),
    }
}

impl Binder {
    pub(super) fn binary(
        &mut self,
        left: &ast::Expr,
        operator: &BinaryOperator,
        right: &ast::Expr,
    ) -> Result<Expr> {
        let quantifier = match operator {
            BinaryOperator::And => Quantifier::All,
            BinaryOperator::Or => Quantifier::Any,
            _ => {
                let (left, right) = (self.expression(left)?, self.expression(right)?);
                return self.operate(left, &symbol(operator), right);
            }
        };
        Ok(connect(vec![self.typed(left, Type::BOOL)?, self.typed(right, Type::BOOL)?], quantifier))
    }

    pub(super) fn operate(&mut self, left: Expr, symbol: &str, right: Expr) -> Result<Expr> {
        if symbol == "||" {
            return self.concatenate(left, right);
        }
        let undefined = undefined(left.data_type, symbol, right.data_type);
        let (left, right) = self.comparable(left, right).map_err(|_| undefined.clone())?;
        let shared = common(left.data_type, right.data_type)?;
        let (data_type, operation) = match test(symbol, shared) {
            Some(test) => (Type::BOOL, test),
            None => (shared, arithmetic(symbol, shared).ok_or(undefined)?),
        };
        Ok(strict(data_type, left, right, operation))
    }

    /// `left operator ANY (right)`, or with ALL, where `right` is an array or a subquery.
    pub(super) fn against_set(
        &mut self,
        left: &ast::Expr,
        operator: &BinaryOperator,
        right: &ast::Expr,
        quantifier: Quantifier,
    ) -> Result<Expr> {
        let value = self.expression(left)?;
        let set = if let ast::Expr::Subquery(query) = right {
            self.array_subquery(query)?
        } else {
            self.expression(right)?
        };
        self.quantified(value, &symbol(operator), set, quantifier)
    }

    pub(super) fn quantified(
        &mut self,
        value: Expr,
        symbol: &str,
        set: Expr,
        quantifier: Quantifier,
    ) -> Result<Expr> {
        let set = if set.data_type == Type::UNKNOWN {
            self.coerce(set, known(value.data_type).array())
        } else {
            set
        };
        let undefined = undefined(value.data_type, symbol, set.data_type);
        let element = set.data_type.element().ok_or_else(|| undefined.clone())?;
        let (value, _) = self.comparable(value, Expr::constant(element, Datum::Null))?;
        let test = test(symbol, element).ok_or(undefined)?;
        Ok(Expr::new(Type::BOOL, move |machine| {
            let (value, set) = (value.value(machine)?, set.value(machine)?);
            if set.is_null() {
                return Ok(set);
            }
            quantifier.combine(set.elements().iter().map(|element| apply(machine, &test, &value, element)))
        }))
    }

    pub(super) fn like(
        &mut self,
        text: &ast::Expr,
        pattern: &ast::Expr,
        escape: Option<char>,
        any_case: bool,
    ) -> Result<Expr> {
        let (text, pattern) = (self.typed(text, Type::TEXT)?, self.typed(pattern, Type::TEXT)?);
        let operation: Operation = Box::new(move |machine, text, pattern| {
            matches(machine, text.text(), like_as_regex(pattern.text(), escape), any_case).map(Datum::from)
        });
        Ok(strict(Type::BOOL, text, pattern, operation))
    }

    fn concatenate(&mut self, left: Expr, right: Expr) -> Result<Expr> {
        let Some(element) = left.data_type.element().or(right.data_type.element()) else {
            let (left, right) = (self.coerce(left, Type::TEXT), self.coerce(right, Type::TEXT));
            let operation: Operation = Box::new(|_, a, b| {
                check_length(a.text().len() + b.text().len())?;
                Ok([a.text(), b.text()].concat().into())
            });
            return Ok(strict(Type::TEXT, left, right, operation));
        };
        let as_array = |side: Expr| match side.data_type {
            single if single.element().is_none() && single != Type::UNKNOWN => {
                side.map(single.array(), |value| Datum::array([value]))
            }
            _ => side,
        };
        let (sides, _) =
            self.unify(vec![as_array(left), as_array(right)]).map_err(|_| beyond("this concatenation"))?;
        Ok(Expr::new(element.array(), move |machine| {
            let sides = machine.row(&sides)?;
            let elements = sides.iter().flat_map(Datum::elements).cloned();
            Ok(if sides.iter().all(Datum::is_null) { Datum::Null } else { Datum::array(elements) })
        }))
    }
}

fn undefined(left: Type, symbol: &str, right: Type) -> Error {
    let (left, right) = (left.name(NO_MODIFIER), right.name(NO_MODIFIER));
    Error::new(SqlState::UNDEFINED_FUNCTION, format!("operator does not exist: {left} {symbol} {right}"))
}

fn apply(machine: &mut Machine<'_>, operation: &Operation, left: &Datum, right: &Datum) -> Result<Datum> {
    if left.is_null() || right.is_null() { Ok(Datum::Null) } else { operation(machine, left, right) }
}

fn strict(data_type: Type, left: Expr, right: Expr, operation: Operation) -> Expr {
    Expr::new(data_type, move |machine| {
        let (left, right) = (left.value(machine)?, right.value(machine)?);
        let result = apply(machine, &operation, &left, &right)?;
        machine.charge(result.text().len()).map(|()| result)
    })
}

/// The operator of this symbol that gives a truth value for two operands of a type.
fn test(symbol: &str, operands: Type) -> Option<Operation> {
    let plain: fn(&Datum, &Datum) -> bool = match symbol {
        "=" => |a, b| a == b,
        "<>" | "!=" => |a, b| a != b,
        "<" => |a, b| a < b,
        "<=" => |a, b| a <= b,
        ">" => |a, b| a > b,
        ">=" => |a, b| a >= b,
        "@>" if operands.element().is_some() => |a, b| set_of(a).is_superset(&set_of(b)),
        "<@" if operands.element().is_some() => |a, b| set_of(a).is_subset(&set_of(b)),
        "&&" if operands.element().is_some() => |a, b| !set_of(a).is_disjoint(&set_of(b)),
        "~" | "~*" | "!~" | "!~*" | "~~" | "~~*" | "!~~" | "!~~*" if operands.is_text() => {
            let (negated, like, any_case) =
                (symbol.starts_with('!'), symbol.contains("~~"), symbol.ends_with('*'));
            return Some(Box::new(move |machine, text, pattern| {
                let pattern =
                    if like { like_as_regex(pattern.text(), Some('\\')) } else { pattern.text().to_owned() };
                Ok((matches(machine, text.text(), pattern, any_case)? != negated).into())
            }));
        }
        _ => return None,
    };
    Some(Box::new(move |_, a, b| Ok(plain(a, b).into())))
}

fn set_of(array: &Datum) -> BTreeSet<&Datum> {
    array.elements().iter().collect()
}

fn arithmetic(symbol: &str, operands: Type) -> Option<Operation> {
    type Pair = (fn(i64, i64) -> Option<i64>, Option<fn(f64, f64) -> f64>);
    let (on_integers, on_floats): Pair = match symbol {
        "+" => (i64::checked_add, Some(|a, b| a + b)),
        "-" => (i64::checked_sub, Some(|a, b| a - b)),
        "*" => (i64::checked_mul, Some(|a, b| a * b)),
        "/" => (i64::checked_div, Some(|a, b| a / b)),
        "%" => (i64::checked_rem, None),
        "&" => (|a, b| Some(a & b), None),
        "|" => (|a, b| Some(a | b), None),
        "<<" => (|a, b| a.checked_shl(b.try_into().ok()?), None),
        ">>" => (|a, b| a.checked_shr(b.try_into().ok()?), None),
        _ => return None,
    };
    let on_floats =
        if operands.is_integer() { None } else { Some(on_floats.filter(|_| operands.is_float())?) };
    let divides = matches!(symbol, "/" | "%");
    Some(Box::new(move |_, a, b| match on_floats {
        _ if divides && b.float() == Some(0.0) => {
            Err(Error::new(SqlState::DIVISION_BY_ZERO, "division by zero"))
        }
        Some(on_floats) => Ok(a.float().zip(b.float()).map(|(a, b)| on_floats(a, b)).into()),
        None => in_range(a.integer().zip(b.integer()).and_then(|(a, b)| on_integers(a, b)), operands),
    }))
}

fn like_as_regex(pattern: &str, escape: Option<char>) -> String {
    let mut regex = String::from("^");
    let mut characters = pattern.chars();
    while let Some(character) = characters.next() {
        match character {
            _ if Some(character) == escape => regex += &regex::escape(&String::from_iter(characters.next())),
            '%' => regex += ".*",
            '_' => regex += ".",
            _ => regex += &regex::escape(&character.to_string()),
        }
    }
    regex + "$"
}

fn matches(machine: &mut Machine<'_>, text: &str, pattern: String, any_case: bool) -> Result<bool> {
    if machine.patterns.len() > MAX_PATTERNS {
        machine.patterns.clear();
    }
    let regex = match machine.patterns.entry((pattern, any_case)) {
        Entry::Occupied(known) => known.into_mut(),
        Entry::Vacant(new) => {
            let mut builder = RegexBuilder::new(&new.key().0);
            let built = builder
                .case_insensitive(any_case)
                .dot_matches_new_line(true)
                .size_limit(MAX_PATTERN_BYTES)
                .build();
            new.insert(built.map_err(|error| {
                Error::new(SqlState::INVALID_REGULAR_EXPRESSION, "invalid regular expression")
                    .with_detail(error.to_string())
            })?)
        }
    };
    Ok(regex.is_match(text))
}
