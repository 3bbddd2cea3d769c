//! Binds expressions other than operators and calls.

use datafusion::sql::sqlparser::ast::{
    self, AccessExpr, CaseWhen, Subscript, TrimWhereField, UnaryOperator, Value,
};

use super::binder::{Binder, beyond, known};
use super::machine::{Expr, Origin, Plan};
use super::operator::{Quantifier, connect};
use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::datum::Datum;
use crate::pg_catalog::functions;
use crate::query::syntax::{folded, no_parameter, parameter_index};
use crate::types::oid::Type;

impl Binder {
    pub(super) fn expressions<'e>(
        &mut self,
        list: impl IntoIterator<Item = &'e ast::Expr>,
    ) -> Result<Vec<Expr>> {
        list.into_iter().map(|expr| self.expression(expr)).collect()
    }

    /// An expression converted to a type.
    pub(super) fn typed(&mut self, expr: &ast::Expr, data_type: Type) -> Result<Expr> {
        let expr = self.expression(expr)?;
        Ok(self.coerce(expr, data_type))
    }

    pub(super) fn expression(&mut self, expr: &ast::Expr) -> Result<Expr> {
        use ast::Expr::*;
        match expr {
            Identifier(name) => self.column(&[folded(name)]),
            CompoundIdentifier(names) => self.column(&names.iter().map(folded).collect::<Vec<_>>()),
            CompoundFieldAccess { root, access_chain } => self.access(root, access_chain),
            // Every collation here is C.
            Nested(inner) | Collate { expr: inner, .. } => self.expression(inner),
            Value(value) => self.literal(&value.value),
            Cast { expr, data_type, .. } => self.cast(expr, data_type),
            TypedString(typed) => self.cast(&Value(typed.value.clone()), &typed.data_type),
            Function(call) => self.call(call),
            BinaryOp { left, op, right } => self.binary(left, op, right),
            UnaryOp { op, expr } => self.unary(*op, expr),
            Case { operand, conditions, else_result, .. } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())
            }
            Array(array) => self.expressions(&array.elem).and_then(|elements| self.array(elements)),
            Tuple(fields) => self.expressions(fields).map(|fields| gather(fields, Type::RECORD)),
            Subquery(query) => self.scalar_subquery(query),
            Substring { .. } | Trim { .. } | Position { .. } => self.special_call(expr),
            _ => self.predicate(expr),
        }
    }

    fn predicate(&mut self, expr: &ast::Expr) -> Result<Expr> {
        use ast::Expr::*;
        let (test, negated) = match expr {
            IsNull(inner) | IsNotNull(inner) => (
                self.expression(inner)?.map(Type::BOOL, |value| value.is_null().into()),
                matches!(expr, IsNotNull(_)),
            ),
            IsTrue(inner) | IsNotTrue(inner) | IsFalse(inner) | IsNotFalse(inner) => {
                let wanted = Some(matches!(expr, IsTrue(_) | IsNotTrue(_)));
                let test = self
                    .typed(inner, Type::BOOL)?
                    .map(Type::BOOL, move |value| (value.truth() == wanted).into());
                (test, matches!(expr, IsNotTrue(_) | IsNotFalse(_)))
            }
            IsDistinctFrom(left, right) | IsNotDistinctFrom(left, right) => {
                let (left, right) = (self.expression(left)?, self.expression(right)?);
                let (left, right) = self.comparable(left, right)?;
                let same = Expr::new(Type::BOOL, move |machine| {
                    Ok((left.value(machine)? == right.value(machine)?).into())
                });
                (same, matches!(expr, IsDistinctFrom(..)))
            }
            InList { expr, list, negated } => {
                let (value, list) = (self.expression(expr)?, self.expressions(list)?);
                let tests = list.into_iter().map(|item| self.operate(value.clone(), "=", item));
                (connect(tests.collect::<Result<_>>()?, Quantifier::Any), *negated)
            }
            InSubquery { expr, subquery, negated } => {
                let (value, list) = (self.expression(expr)?, self.array_subquery(subquery)?);
                (self.quantified(value, "=", list, Quantifier::Any)?, *negated)
            }
            AnyOp { left, compare_op, right, .. } => {
                (self.against_set(left, compare_op, right, Quantifier::Any)?, false)
            }
            AllOp { left, compare_op, right } => {
                (self.against_set(left, compare_op, right, Quantifier::All)?, false)
            }
            Between { expr, negated, low, high } => {
                let (value, low, high) =
                    (self.expression(expr)?, self.expression(low)?, self.expression(high)?);
                let bounds = vec![self.operate(value.clone(), ">=", low)?, self.operate(value, "<=", high)?];
                (connect(bounds, Quantifier::All), *negated)
            }
            Like { negated, expr: text, pattern, escape_char, any: false }
            | ILike { negated, expr: text, pattern, escape_char, any: false } => {
                let escape = escape_char.as_ref().and_then(|escape| escape.value.clone().into_string());
                let escape = escape.map_or(Some('\\'), |escape| escape.chars().next());
                (self.like(text, pattern, escape, matches!(expr, ILike { .. }))?, *negated)
            }
            Exists { subquery, negated } => {
                let plan = self.subquery(subquery)?;
                (Expr::new(Type::BOOL, move |machine| Ok(plan.rows(machine)?.is_empty().into())), !*negated)
            }
            _ => return Err(beyond(expr)),
        };
        Ok(test.negated_if(negated))
    }

    fn column(&mut self, names: &[String]) -> Result<Expr> {
        let (table, name) = match names {
            [.., table, name] => (Some(table.as_str()), name.as_str()),
            _ => (None, names.first().map_or("", String::as_str)),
        };
        match self.find_column(table, name)? {
            Some(column) => Ok(column),
            None if table.is_none() && name.starts_with("current_") && functions::is_inquiry(name) => {
                self.scalar_call(name, Vec::new())
            }
            None => Err(Error::new(
                SqlState::UNDEFINED_COLUMN,
                format!("column \"{}\" does not exist", names.join(".")),
            )),
        }
    }

    /// A column or an expression in parentheses, followed by subscripts and fields.
    fn access(&mut self, root: &ast::Expr, mut chain: &[AccessExpr]) -> Result<Expr> {
        let mut value = if let ast::Expr::Identifier(first) = root {
            let mut names = vec![folded(first)];
            while let [AccessExpr::Dot(ast::Expr::Identifier(name)), rest @ ..] = chain {
                names.push(folded(name));
                chain = rest;
            }
            self.column(&names)?
        } else {
            self.expression(root)?
        };
        for step in chain {
            value = match (step, value.data_type.element()) {
                (AccessExpr::Subscript(Subscript::Index { index }), Some(element)) => {
                    let index = self.typed(index, Type::INT4)?;
                    Expr::new(element, move |machine| {
                        let (array, index) = (value.value(machine)?, index.value(machine)?);
                        let place = index
                            .integer()
                            .and_then(|index| usize::try_from(index - array.subscripts().start).ok());
                        Ok(place.and_then(|place| array.elements().get(place)).cloned().unwrap_or_default())
                    })
                }
                // The only records with named fields are those of `_pg_expandarray`.
                (AccessExpr::Dot(ast::Expr::Identifier(field)), _) if value.data_type == Type::RECORD => {
                    let place = ["x", "n"]
                        .iter()
                        .position(|name| *name == folded(field))
                        .ok_or_else(|| beyond(step))?;
                    value.map(Type::INT4, move |record| {
                        record.elements().get(place).cloned().unwrap_or_default()
                    })
                }
                _ => return Err(beyond(step)),
            };
        }
        Ok(value)
    }

    fn literal(&mut self, value: &Value) -> Result<Expr> {
        Ok(match value {
            Value::Null => Expr::constant(Type::UNKNOWN, Datum::Null),
            Value::Boolean(truth) => Expr::constant(Type::BOOL, *truth),
            Value::Number(digits, _) => match (digits.parse::<i64>(), digits.parse::<f64>()) {
                (Ok(integer), _) => Expr::constant(
                    if i32::try_from(integer).is_ok() { Type::INT4 } else { Type::INT8 },
                    integer,
                ),
                (_, float) => Expr::constant(Type::FLOAT8, float.map_err(|_| beyond(value))?),
            },
            Value::Placeholder(name) => self.parameter(name)?,
            _ => Expr::constant(Type::UNKNOWN, value.clone().into_string().ok_or_else(|| beyond(value))?),
        })
    }

    fn parameter(&mut self, name: &str) -> Result<Expr> {
        let (index, missing) = (parameter_index(name)?, no_parameter(name));
        self.parameters.resize(self.parameters.len().max(index + 1), None);
        let mut expr = Expr::new(self.parameters[index].unwrap_or(Type::UNKNOWN), move |machine| {
            machine.parameters.get(index).cloned().ok_or_else(|| missing.clone())
        });
        expr.origin = Origin::Parameter(index);
        Ok(expr)
    }

    fn cast(&mut self, expr: &ast::Expr, target: &ast::DataType) -> Result<Expr> {
        let name = target.to_string();
        let missing = || Error::new(SqlState::UNDEFINED_OBJECT, format!("type \"{name}\" does not exist"));
        let target = Type::named(&name).ok_or_else(missing)?;
        let base = target.element().unwrap_or(target);
        let known = base.is_text()
            || base.is_integer()
            || base.is_float()
            || [Type::BOOL, Type::JSON].contains(&base);
        let null = matches!(expr, ast::Expr::Value(value) if value.value == Value::Null);
        // A length or a precision would have to cut or round the value.
        if !null && (!known || name.contains('(')) {
            return Err(beyond(format_args!("a cast to {name}")));
        }
        self.typed(expr, target)
    }

    fn unary(&mut self, operator: UnaryOperator, operand: &ast::Expr) -> Result<Expr> {
        match operator {
            UnaryOperator::Not => Ok(self.typed(operand, Type::BOOL)?.negated_if(true)),
            UnaryOperator::Plus => self.expression(operand),
            UnaryOperator::Minus => {
                let operand = self.expression(operand)?;
                self.operate(Expr::constant(Type::INT2, 0), "-", operand)
            }
            _ => Err(beyond(operator)),
        }
    }

    fn case(
        &mut self,
        operand: Option<&ast::Expr>,
        branches: &[CaseWhen],
        otherwise: Option<&ast::Expr>,
    ) -> Result<Expr> {
        let operand = operand.map(|operand| self.expression(operand)).transpose()?;
        let mut tests = Vec::new();
        for branch in branches {
            let condition = self.expression(&branch.condition)?;
            tests.push(match &operand {
                Some(operand) => self.operate(operand.clone(), "=", condition)?,
                None => self.coerce(condition, Type::BOOL),
            });
        }
        tests.push(Expr::constant(Type::BOOL, true));
        let results = self.expressions(branches.iter().map(|branch| &branch.result).chain(otherwise))?;
        let (results, data_type) = self.unify(results)?;
        Ok(Expr::new(data_type, move |machine| {
            for (test, result) in tests.iter().zip(&results) {
                if test.holds(machine)? {
                    return result.value(machine);
                }
            }
            Ok(Datum::Null)
        }))
    }

    fn array(&mut self, elements: Vec<Expr>) -> Result<Expr> {
        let (elements, element_type) = self.unify(elements)?;
        if element_type.element().is_some() {
            return Err(beyond("an array of arrays"));
        }
        Ok(gather(elements, element_type.array()))
    }

    /// The calls that SQL writes with keywords between their arguments.
    fn special_call(&mut self, expr: &ast::Expr) -> Result<Expr> {
        let one = ast::Expr::value(Value::Number("1".to_owned(), false));
        let (name, arguments): (_, Vec<&ast::Expr>) = match expr {
            ast::Expr::Substring { expr, substring_from, substring_for, .. } => {
                let start = substring_from.as_deref().unwrap_or(&one);
                ("substring", [&**expr, start].into_iter().chain(substring_for.as_deref()).collect())
            }
            ast::Expr::Trim { expr, trim_where, trim_what, trim_characters } => {
                let name = match trim_where {
                    Some(TrimWhereField::Leading) => "ltrim",
                    Some(TrimWhereField::Trailing) => "rtrim",
                    _ => "btrim",
                };
                (
                    name,
                    [&**expr]
                        .into_iter()
                        .chain(trim_what.as_deref())
                        .chain(trim_characters.iter().flatten())
                        .collect(),
                )
            }
            ast::Expr::Position { expr, r#in } => ("strpos", vec![&**r#in, &**expr]),
            _ => return Err(beyond(expr)),
        };
        let arguments = self.expressions(arguments)?;
        self.scalar_call(name, arguments)
    }

    /// A subquery, which runs once unless it reads the rows around it.
    fn subquery(&mut self, query: &ast::Query) -> Result<Plan> {
        let (plan, outer) = self.tracking(|binder| binder.query(query))?;
        Ok(if outer.is_empty() { plan.kept(self.new_slot()?) } else { plan })
    }

    fn scalar_subquery(&mut self, query: &ast::Query) -> Result<Expr> {
        let plan = self.subquery(query)?;
        let [(_, data_type)] = plan.columns[..] else {
            return Err(Error::new(SqlState::SYNTAX_ERROR, "subquery must return only one column"));
        };
        Ok(Expr::new(known(data_type), move |machine| match &plan.rows(machine)?[..] {
            [] => Ok(Datum::Null),
            [row] => Ok(row[0].clone()),
            _ => {
                let message = "more than one row returned by a subquery used as an expression";
                Err(Error::new(SqlState::CARDINALITY_VIOLATION, message))
            }
        }))
    }

    /// The rows of a subquery as an array: of values if it has one column, else of records.
    pub(super) fn array_subquery(&mut self, query: &ast::Query) -> Result<Expr> {
        let plan = self.subquery(query)?;
        let element = if let [(_, only)] = plan.columns[..] { known(only) } else { Type::RECORD };
        Ok(Expr::new(element.array(), move |machine| {
            let rows = plan.rows(machine)?;
            Ok(Datum::array(
                rows.iter().map(|row| {
                    if let [only] = &row[..] { only.clone() } else { Datum::Array(1, row.clone()) }
                }),
            ))
        }))
    }
}

fn gather(items: Vec<Expr>, data_type: Type) -> Expr {
    Expr::new(data_type, move |machine| Ok(Datum::Array(1, machine.row(&items)?)))
}
