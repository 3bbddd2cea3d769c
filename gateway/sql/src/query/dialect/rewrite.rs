//! The pass over the syntax tree: literals and parameters become typed constants, and whatever needs types to
//! be put right is marked.

use std::ops::ControlFlow;

use datafusion::common::ScalarValue;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, Function, Ident, Query, Select, SetExpr, TableFactor, UnaryOperator, Value,
    ValueWithSpan, VisitMut, VisitorMut, WindowType,
};

use super::calls::{datafusion_name, equivalent_call, table_argument};
use super::clauses::{keep_frame, keep_number, prepare_factor, prepare_query, prepare_select};
use super::hidden::{self, Hidden};
use super::mark::Mark;
use super::session_functions::Place;
use super::{names, repetition, rows, session_functions, using};
use crate::error::{Error, Result, SqlState};
use crate::query::syntax::{self, parameter_index, take};
use crate::query::text;
use crate::query::types::INTERVAL;

/// The most tables, subqueries and functions in the FROM clauses of one statement.
const RELATIONS_MAX: usize = 1000;

/// How deep subqueries may nest within expressions. DataFusion's planning time doubles with each level.
const SUBQUERY_DEPTH_MAX: usize = 10;

/// How deep operators and calls may nest, apart from AND and OR. Typing them takes the cube of that.
const EXPRESSION_DEPTH_MAX: usize = 150;

/// Rewrites a query in place, and gives the constants that its marks refer to. A parameter without a value
/// stays a placeholder.
pub(in crate::query) fn rewrite(
    query: &mut Query,
    parameters: &[Option<ScalarValue>],
    place: Place<'_>,
) -> Result<Vec<ScalarValue>> {
    repetition::check(query)?;
    let mut rewriter = Rewriter {
        place,
        parameters,
        constants: Vec::new(),
        levels: Vec::new(),
        relations: 0,
        subquery_depth: 0,
        expression_depth: 0,
    };
    if let SetExpr::Select(select) = &mut *query.body {
        names::name_results(select, query.order_by.as_mut());
    }
    match query.visit(&mut rewriter) {
        ControlFlow::Break(error) => Err(error),
        ControlFlow::Continue(()) => Ok(rewriter.constants),
    }
}

struct Rewriter<'a> {
    place: Place<'a>,
    parameters: &'a [Option<ScalarValue>],
    constants: Vec<ScalarValue>,
    /// The queries that are being visited, the innermost last.
    levels: Vec<Level>,
    relations: usize,
    subquery_depth: usize,
    expression_depth: usize,
}

#[derive(Default)]
struct Level {
    /// Hidden columns that have been asked for, and whose table is yet to be found.
    wanted: Vec<(String, Hidden)>,
    merged: Vec<using::Merged>,
}

fn is_subquery(expr: &Expr) -> bool {
    matches!(expr, Expr::Subquery(_) | Expr::Exists { .. } | Expr::InSubquery { .. })
}

fn is_computation(expr: &Expr) -> bool {
    !matches!(expr, Expr::Nested(_) | Expr::BinaryOp { op: BinaryOperator::And | BinaryOperator::Or, .. })
}

fn flow(result: Result<()>) -> ControlFlow<Error> {
    result.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}

impl VisitorMut for Rewriter<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        self.levels.push(Level::default());
        flow(prepare_query(query))
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<Error> {
        // ORDER BY is visited after its SELECT.
        if let SetExpr::Select(select) = &mut *query.body {
            self.post_visit_select(select)?;
        }
        let ended = self.levels.pop().unwrap_or_default();
        match (self.levels.last_mut(), ended.wanted.first()) {
            (None, Some((table, _))) => {
                let message = format!("missing FROM-clause entry for table \"{table}\"");
                return ControlFlow::Break(Error::new(SqlState::UNDEFINED_TABLE, message));
            }
            (outer, _) => {
                outer.into_iter().for_each(|outer| outer.wanted.extend(ended.wanted.iter().cloned()))
            }
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        flow(using::expand(select).and_then(|merged| {
            self.level().merged = merged;
            prepare_select(select)
        }))
    }

    fn post_visit_select(&mut self, select: &mut Select) -> ControlFlow<Error> {
        self.level().wanted.retain(|(table, column)| !hidden::expose(select, table, *column));
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &mut TableFactor) -> ControlFlow<Error> {
        self.relations += 1;
        if self.relations > RELATIONS_MAX {
            let limit = format!("A statement may read up to {RELATIONS_MAX} relations.");
            return ControlFlow::Break(syntax::too_complex(limit));
        }
        flow(prepare_factor(factor, self.relations))
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        flow(self.enter(expr))?;
        self.subquery_depth += usize::from(is_subquery(expr));
        self.expression_depth += usize::from(is_computation(expr));
        if self.expression_depth > EXPRESSION_DEPTH_MAX {
            let limit = format!("Operators and calls may nest {EXPRESSION_DEPTH_MAX} deep.");
            return ControlFlow::Break(
                syntax::too_complex(limit).with_hint("Compute a part of it in a subquery."),
            );
        }
        if self.subquery_depth > SUBQUERY_DEPTH_MAX {
            let limit = format!("Subqueries may nest {SUBQUERY_DEPTH_MAX} deep within expressions.");
            return ControlFlow::Break(syntax::too_complex(limit).with_hint("Use WITH, or a join."));
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Error> {
        self.subquery_depth -= usize::from(is_subquery(expr));
        self.expression_depth -= usize::from(is_computation(expr));
        flow(self.leave(expr))
    }
}

impl Rewriter<'_> {
    fn level(&mut self) -> &mut Level {
        self.levels.last_mut().expect("everything that is visited is within a query")
    }

    fn constant(&mut self, value: ScalarValue) -> Expr {
        self.constants.push(value);
        Mark::Constant.on(Expr::value(Value::Number((self.constants.len() - 1).to_string(), true)))
    }

    fn enter(&mut self, expr: &mut Expr) -> Result<()> {
        match expr {
            Expr::Function(function) => {
                if let Some(replacement) = self.enter_call(function)? {
                    *expr = replacement;
                }
            }
            Expr::Identifier(name) if session_functions::is_keyword(name) => {
                if let Some(value) = session_functions::value(&syntax::folded(name), &[], self.place)? {
                    *expr = self.constant(value);
                }
            }
            Expr::Identifier(name) => {
                if let Some((_, merged)) =
                    self.level().merged.iter().find(|(own, _)| *own == syntax::folded(name))
                {
                    *expr = Expr::Nested(Box::new(merged.clone()));
                }
            }
            // A sign binds tighter than ^ in PostgreSQL, but not in the parser.
            Expr::UnaryOp { op: UnaryOperator::Minus, expr: operand } => {
                if let Expr::BinaryOp { left, op: BinaryOperator::PGExp, .. } = &mut **operand {
                    **left = Expr::UnaryOp { op: UnaryOperator::Minus, expr: Box::new(take(left)) };
                    *expr = take(operand);
                }
            }
            Expr::Interval(interval) => match (&*interval.value, &interval.leading_field) {
                (Expr::Value(ValueWithSpan { value: Value::SingleQuotedString(literal), .. }), None) => {
                    *expr = self.constant(text::parse(literal, &INTERVAL)?);
                }
                _ => keep_number(&mut interval.value),
            },
            _ => {}
        }
        Ok(())
    }

    fn enter_call(&mut self, function: &mut Function) -> Result<Option<Expr>> {
        let name = match syntax::parts(&function.name).as_slice() {
            [name] => name.clone(),
            [schema, name] if schema == "pg_catalog" => name.clone(),
            _ => return Ok(None),
        };
        let arguments = syntax::arguments(function);
        if let Some(value) = session_functions::value(&name, &arguments, self.place)? {
            return Ok(Some(self.constant(value)));
        }
        if let Some(column) = Hidden::behind(&name) {
            let table = table_argument(&name, &arguments)?;
            let expr = syntax::column(&table, &column.column_name(&table));
            self.level().wanted.push((table, column));
            return Ok(Some(if name == "retrievexml" { Mark::Document.on(expr) } else { expr }));
        }
        if let Some(replacement) = equivalent_call(&name, function)? {
            return Ok(Some(replacement));
        }
        function.name = vec![Ident::new(datafusion_name(&name))].into();
        if let Some(WindowType::WindowSpec(window)) = &mut function.over {
            keep_frame(window);
        }
        Ok(None)
    }

    fn leave(&mut self, expr: &mut Expr) -> Result<()> {
        if let Some(expanded) = rows::expand(expr)? {
            *expr = expanded;
            return Ok(());
        }
        match expr {
            Expr::Value(value) => {
                if let Value::Number(_, kept @ true) = &mut value.value {
                    *kept = false;
                } else if let Some(value) = self.value(&value.value)? {
                    *expr = self.constant(value);
                }
            }
            Expr::Collate { expr: inner, collation } => match syntax::last_part(collation).as_str() {
                "C" | "POSIX" | "default" | "ucs_basic" => *expr = take(inner),
                other => return Err(Error::unsupported(format!("the collation \"{other}\""))),
            },
            Expr::Extract { .. } => *expr = Mark::Extract.on(take(expr)),
            Expr::Function(function) if syntax::last_part(&function.name) == "unnest" => {}
            Expr::AnyOp { .. }
            | Expr::AllOp { .. }
            | Expr::Array(_)
            | Expr::AtTimeZone { .. }
            | Expr::Between { .. }
            | Expr::Case { .. }
            | Expr::Cast { .. }
            | Expr::Ceil { .. }
            | Expr::CompoundFieldAccess { .. }
            | Expr::Floor { .. }
            | Expr::Function(_)
            | Expr::ILike { escape_char: Some(_), .. }
            | Expr::Like { escape_char: Some(_), .. }
            | Expr::SimilarTo { .. }
            | Expr::InList { .. }
            | Expr::IsDistinctFrom(..)
            | Expr::IsNotDistinctFrom(..)
            | Expr::Substring { .. }
            | Expr::TypedString(_)
            | Expr::UnaryOp { op: UnaryOperator::Minus, .. } => *expr = Mark::Refine.on(take(expr)),
            _ => {}
        }
        Ok(())
    }

    fn value(&self, value: &Value) -> Result<Option<ScalarValue>> {
        Ok(match value {
            Value::Number(digits, false) => Some(text::number(digits)?),
            Value::NationalStringLiteral(text) | Value::UnicodeStringLiteral(text) => {
                Some(text.as_str().into())
            }
            Value::Placeholder(name) => self.parameters.get(parameter_index(name)?).cloned().flatten(),
            _ => None,
        })
    }
}
