//! Refuses a query that planning would make far larger than it is written.
//!
//! A WITH query is planned again for each use, and some operands are copied. Where such forms nest, a short text
//! doubles with each level, in a planner that keeps to no memory pool and cannot be cancelled.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{BinaryOperator, Expr, Query, TableFactor, Visit, Visitor};
use foldhash::HashMap;

use crate::error::{Error, Result};
use crate::query::syntax;

/// The most operands and operators that planning may add to those that are written.
pub(super) const REPEATED_MAX: usize = 200_000;

/// How many of those a relation counts as.
const RELATION_PARTS: usize = 100;

/// As in PostgreSQL. A CUBE has a group for each subset of its elements.
const CUBE_ELEMENTS_MAX: usize = 12;

pub(super) fn check(query: &Query) -> Result<()> {
    query.visit(&mut Counter::default()).break_value().map_or(Ok(()), Err)
}

#[derive(Default)]
struct Counter {
    written: usize,
    planned: usize,
    /// For each expression that is being visited, how many copies of it there will be.
    copies: Vec<usize>,
    /// The operands that their own operator copies, and how often.
    copied: HashMap<*const Expr, usize>,
    /// The WITH queries whose end is yet to come, each with its name and what was planned before it.
    definitions: HashMap<*const Query, (String, usize)>,
    /// What one use of a WITH query adds.
    sizes: HashMap<String, usize>,
}

impl Counter {
    fn copies(&self) -> usize {
        self.copies.last().copied().unwrap_or(1)
    }

    fn add(&mut self, written: usize, planned: usize) -> ControlFlow<Error> {
        self.written += written;
        self.planned = self.planned.saturating_add(planned.saturating_mul(self.copies()));
        if self.planned <= self.written + REPEATED_MAX {
            return ControlFlow::Continue(());
        }
        ControlFlow::Break(too_repetitive())
    }
}

pub(super) fn too_repetitive() -> Error {
    syntax::too_complex(format!("Planning may repeat up to {REPEATED_MAX} parts of a statement.")).with_hint(
        "Each use of a WITH query repeats it, and a condition repeats the columns of a subquery. BETWEEN, coalesce \
         and comparisons of rows repeat their operands.",
    )
}

/// The parts of an expression that it copies, and how many copies it makes of each.
fn copied_by(expr: &Expr) -> (Vec<&Expr>, usize) {
    match expr {
        Expr::Between { expr, .. } => (vec![expr], 2),
        Expr::InList { expr, list, .. } if matches!(**expr, Expr::Tuple(_)) => (vec![expr], list.len()),
        Expr::BinaryOp { left, op, right } if matches!(**left, Expr::Tuple(_)) => {
            (vec![left, right], if matches!(op, BinaryOperator::Eq | BinaryOperator::NotEq) { 1 } else { 2 })
        }
        Expr::Function(call) => match (syntax::last_part(&call.name).as_str(), syntax::arguments(call)) {
            ("coalesce" | "ifnull" | "nvl", mut arguments) => {
                arguments.pop();
                (arguments, 2)
            }
            ("avg", arguments) => (arguments, 2),
            // ARRAY(query) becomes an ordered aggregate, in a subquery, within coalesce.
            ("array", _) => (vec![expr], 8),
            _ => (Vec::new(), 1),
        },
        _ => (Vec::new(), 1),
    }
}

impl Visitor for Counter {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &Query) -> ControlFlow<Error> {
        if let Some((_, before)) = self.definitions.get_mut(&std::ptr::from_ref(query)) {
            *before = self.planned;
        }
        for named in query.with.iter().flat_map(|with| &with.cte_tables) {
            self.definitions.insert(&raw const *named.query, (syntax::folded(&named.alias.name), 0));
        }
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &Query) -> ControlFlow<Error> {
        if let Some((name, before)) = self.definitions.remove(&std::ptr::from_ref(query)) {
            // Of several with one name, the largest counts.
            let size = self.sizes.entry(name).or_default();
            *size = (*size).max(self.planned - before);
            self.planned = before;
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, factor: &TableFactor) -> ControlFlow<Error> {
        let named = match factor {
            TableFactor::Table { name, .. } => self.sizes.get(&syntax::last_part(name)).copied(),
            _ => None,
        };
        self.add(RELATION_PARTS, RELATION_PARTS + named.unwrap_or(0))
    }

    fn pre_visit_expr(&mut self, expr: &Expr) -> ControlFlow<Error> {
        if matches!(expr, Expr::Cube(elements) if elements.len() > CUBE_ELEMENTS_MAX) {
            let limit = format!("A CUBE may have up to {CUBE_ELEMENTS_MAX} elements.");
            return ControlFlow::Break(syntax::too_complex(limit));
        }
        let (parts, times) = copied_by(expr);
        for part in parts {
            *self.copied.entry(std::ptr::from_ref(part)).or_insert(1) *= times;
        }
        let own = self.copied.remove(&std::ptr::from_ref(expr)).unwrap_or(1);
        self.copies.push(self.copies().saturating_mul(own));
        self.add(1, 1)
    }

    fn post_visit_expr(&mut self, _: &Expr) -> ControlFlow<Error> {
        self.copies.pop();
        ControlFlow::Continue(())
    }
}
