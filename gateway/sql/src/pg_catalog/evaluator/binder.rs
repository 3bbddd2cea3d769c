//! Names in scope, and the rules by which types meet.

use std::sync::OnceLock;

use super::machine::{Expr, Origin, Plan, Slot};
use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::cast::cast;
use crate::pg_catalog::datum::Datum;
use crate::types::oid::{NO_MODIFIER, Type};

/// The most tables, subqueries and select lists in one statement. Joins run by recursion.
const MAX_SLOTS: usize = 10_000;

#[derive(Default)]
pub(crate) struct Binder {
    /// The SELECTs that enclose what is being bound, the innermost last.
    pub(super) scopes: Vec<Scope>,
    /// The WITH queries in scope, each with the outer slots that it reads.
    pub(super) named: Vec<(String, Plan, Vec<Slot>)>,
    /// Every slot that has been read, in order.
    pub(super) used: Vec<Slot>,
    /// Every column that has been read outside an aggregate, in order.
    pub(super) reads: Vec<(Slot, usize)>,
    pub(crate) slots: usize,
    /// The type of each parameter, once it is declared or its use shows it.
    pub(crate) parameters: Vec<Option<Type>>,
}

pub(super) struct Scope {
    pub(super) tables: Vec<Table>,
    pub(super) aggregates: Computed<Aggregate>,
    pub(super) windows: Computed<Window>,
    /// Calls in the select list that return sets.
    pub(super) series: Computed<Plan>,
}

/// Calls whose results are found before the select list is, and lie side by side in one slot.
pub(super) struct Computed<T> {
    pub(super) slot: Slot,
    pub(super) calls: Vec<T>,
}

impl<T> Computed<T> {
    /// Adds a call, and gives the expression that reads its result.
    pub(super) fn add(&mut self, call: T, data_type: Type) -> Expr {
        self.calls.push(call);
        Expr::column(data_type, self.slot, self.calls.len() - 1)
    }
}

pub(super) struct Aggregate {
    pub(super) arguments: Vec<Expr>,
    pub(super) distinct: bool,
    pub(super) filter: Option<Expr>,
    pub(super) order: Order,
    /// The result for the arguments of each row of a group.
    pub(super) fold: fn(&[Vec<Datum>]) -> Result<Datum>,
}

pub(super) struct Window {
    pub(super) partition: Vec<Expr>,
    pub(super) order: Order,
    /// Which of the row's number, rank and dense rank is wanted.
    pub(super) figure: usize,
}

#[derive(Default)]
pub(super) struct Order {
    pub(super) keys: Vec<Expr>,
    /// For each key, whether it descends and whether NULL comes first.
    pub(super) senses: Vec<(bool, bool)>,
}

impl Order {
    pub(super) fn compare(&self, a: &[Datum], b: &[Datum]) -> std::cmp::Ordering {
        let each = a.iter().zip(b).zip(&self.senses).map(|((a, b), (descending, nulls_first))| {
            let reversed = if a.is_null() || b.is_null() { *nulls_first } else { *descending };
            if reversed { b.cmp(a) } else { a.cmp(b) }
        });
        each.into_iter().find(|order| order.is_ne()).unwrap_or(std::cmp::Ordering::Equal)
    }
}

/// One item of a FROM clause.
pub(super) struct Table {
    pub(super) alias: String,
    pub(super) slot: Slot,
    pub(super) columns: Vec<(String, Type)>,
    /// Columns that USING has merged into those of another table.
    pub(super) merged: Vec<usize>,
}

impl Table {
    /// The columns that `*` or a bare name can mean; with `qualified`, the merged ones too.
    pub(super) fn visible(&self, qualified: bool) -> impl Iterator<Item = (&str, Type, usize)> {
        let columns = self
            .columns
            .iter()
            .enumerate()
            .filter(move |(index, _)| qualified || !self.merged.contains(index));
        columns.map(|(index, (name, data_type))| (name.as_str(), *data_type, index))
    }
}

/// The refusal of SQL that the evaluator does not have.
pub(super) fn beyond(what: impl std::fmt::Display) -> Error {
    let what = what.to_string();
    Error::unsupported(format_args!("in a query on the catalog, {what:.80}"))
}

impl Binder {
    pub(super) fn new_slot(&mut self) -> Result<Slot> {
        if self.slots == MAX_SLOTS {
            let message =
                format!("a query on the catalog may have up to {MAX_SLOTS} tables, subqueries and lists");
            return Err(Error::new(SqlState::STATEMENT_TOO_COMPLEX, message));
        }
        self.slots += 1;
        Ok(self.slots - 1)
    }

    pub(super) fn open_scope(&mut self) -> Result<()> {
        let scope = Scope {
            tables: Vec::new(),
            aggregates: Computed { slot: self.new_slot()?, calls: Vec::new() },
            windows: Computed { slot: self.new_slot()?, calls: Vec::new() },
            series: Computed { slot: self.new_slot()?, calls: Vec::new() },
        };
        self.scopes.push(scope);
        Ok(())
    }

    pub(super) fn scope(&mut self) -> Result<&mut Scope> {
        self.scopes.last_mut().ok_or_else(|| beyond("this call outside a select list"))
    }

    /// Binds something, and tells which slots from outside it it reads.
    pub(super) fn tracking<T>(
        &mut self,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Vec<Slot>)> {
        let (mark, first_own) = (self.used.len(), self.slots);
        let bound = bind(self)?;
        let mut outer: Vec<Slot> = self.used.drain(mark..).filter(|slot| *slot < first_own).collect();
        outer.sort_unstable();
        outer.dedup();
        self.used.extend(&outer);
        Ok((bound, outer))
    }

    /// The column of this name in the innermost scope that has one.
    pub(super) fn find_column(&mut self, table: Option<&str>, name: &str) -> Result<Option<Expr>> {
        for scope in self.scopes.iter().rev() {
            let tables = scope.tables.iter().filter(|found| table.is_none_or(|alias| alias == found.alias));
            let mut found = tables.flat_map(|found| {
                let columns = found.visible(table.is_some()).filter(|(own, ..)| *own == name);
                columns.map(|(_, data_type, index)| (data_type, found.slot, index))
            });
            let Some((data_type, slot, index)) = found.next() else { continue };
            if found.next().is_some() {
                return Err(Error::new(
                    SqlState::AMBIGUOUS_COLUMN,
                    format!("column reference \"{name}\" is ambiguous"),
                ));
            }
            self.used.push(slot);
            self.reads.push((slot, index));
            return Ok(Some(Expr::column(data_type, slot, index)));
        }
        Ok(None)
    }

    /// Converts an expression. A parameter of unknown type takes the type instead.
    pub(super) fn coerce(&mut self, mut expr: Expr, to: Type) -> Expr {
        if let (Origin::Parameter(index), Type::UNKNOWN) = (expr.origin, expr.data_type) {
            let wanted = if matches!(to, Type::ANY | Type::UNKNOWN) { Type::TEXT } else { to };
            expr.data_type = *self.parameters[index].get_or_insert(wanted);
        }
        let from = expr.data_type;
        if to == Type::ANY || to == from {
            return expr;
        }
        let widens = to == Type::INT8 || (from == Type::INT2 && to == Type::INT4);
        let same_identifier = from.is_identifier() && to.is_identifier();
        if (from.is_text() && to.is_text()) || (from.is_integer() && widens) || same_identifier {
            expr.data_type = to;
            return expr;
        }
        // A long array constant is parsed once. What a name stands for may differ from run to run.
        let lasting =
            expr.origin == Origin::Constant && to.element().is_some_and(|element| !element.is_alias());
        let parsed = OnceLock::new();
        Expr::new(to, move |machine| {
            let value = expr.value(machine)?;
            let convert = || cast(&machine.context, value, from, to);
            if lasting { parsed.get_or_init(convert).clone() } else { convert() }
        })
    }

    /// Converts expressions to the type that they have in common.
    pub(super) fn unify(&mut self, expressions: Vec<Expr>) -> Result<(Vec<Expr>, Type)> {
        let shared =
            known(expressions.iter().try_fold(Type::UNKNOWN, |shared, next| common(shared, next.data_type))?);
        Ok((expressions.into_iter().map(|expr| self.coerce(expr, shared)).collect(), shared))
    }

    /// Makes two expressions comparable. Numbers compare as they are, whatever their size.
    pub(super) fn comparable(&mut self, left: Expr, right: Expr) -> Result<(Expr, Expr)> {
        let shared = known(common(left.data_type, right.data_type)?);
        let mut meet =
            |expr: Expr| if expr.data_type == Type::UNKNOWN { self.coerce(expr, shared) } else { expr };
        Ok((meet(left), meet(right)))
    }
}

/// A constant that nothing gives a type is text.
pub(super) fn known(data_type: Type) -> Type {
    if data_type == Type::UNKNOWN { Type::TEXT } else { data_type }
}

/// The type that holds the values of two others.
pub(super) fn common(a: Type, b: Type) -> Result<Type> {
    let number = |data_type: Type| data_type.is_integer() || data_type.is_float();
    Ok(match (a.element(), b.element()) {
        _ if a == b || b == Type::UNKNOWN => a,
        _ if a == Type::UNKNOWN => b,
        (Some(a), Some(b)) => common(a, b)?.array(),
        _ if a.is_text() && b.is_text() => Type::TEXT,
        _ if a.is_integer() && b.is_integer() => {
            if a.is_identifier() || (!b.is_identifier() && a.size() >= b.size()) { a } else { b }
        }
        _ if number(a) && number(b) => Type::FLOAT8,
        _ => {
            let message =
                format!("types {} and {} cannot be matched", a.name(NO_MODIFIER), b.name(NO_MODIFIER));
            return Err(Error::new(SqlState::DATATYPE_MISMATCH, message));
        }
    })
}
