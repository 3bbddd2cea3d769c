//! Aggregates, and the window functions that number rows.

use std::collections::{BTreeMap, BTreeSet};

use datafusion::sql::sqlparser::ast::{
    self, DuplicateTreatment, FunctionArgumentClause, FunctionArgumentList, OrderByExpr, WindowType,
};

use super::binder::{Aggregate, Binder, Order, Window, beyond, known};
use super::machine::{Expr, Machine, Slot};
use crate::error::Result;
use crate::pg_catalog::cast::in_range;
use crate::pg_catalog::datum::{Datum, Row};
use crate::pg_catalog::functions::check_length;
use crate::types::oid::Type;

/// The first argument in each row, where it is not NULL.
fn present(rows: &[Vec<Datum>]) -> impl Iterator<Item = &Datum> {
    rows.iter().filter_map(|row| row.first()).filter(|value| !value.is_null())
}

fn sum(rows: &[Vec<Datum>]) -> Result<Datum> {
    match present(rows).next() {
        None => Ok(Datum::Null),
        Some(Datum::Float(_)) => Ok(present(rows).filter_map(Datum::float).sum::<f64>().into()),
        _ => in_range(present(rows).filter_map(Datum::integer).try_fold(0i64, i64::checked_add), Type::INT8),
    }
}

fn string_agg(rows: &[Vec<Datum>]) -> Result<Datum> {
    let pieces =
        rows.iter().filter(|row| !row[0].is_null()).flat_map(|row| [row[1].text(), row[0].text()]).skip(1);
    check_length(pieces.clone().map(str::len).sum())?;
    Ok(present(rows).next().map(|_| pieces.collect::<String>()).into())
}

impl Binder {
    /// The result of the call, if the function is an aggregate.
    pub(super) fn aggregate(
        &mut self,
        name: &str,
        arguments: &[Expr],
        list: &FunctionArgumentList,
        filter: Option<&ast::Expr>,
    ) -> Result<Option<Expr>> {
        let first = arguments.first().map_or(Type::TEXT, |first| known(first.data_type));
        type Fold = fn(&[Vec<Datum>]) -> Result<Datum>;
        let (data_type, fold): (Type, Fold) = match (name, arguments.len()) {
            ("count", 0) => (Type::INT8, |rows| Ok(rows.len().into())),
            ("count", 1) => (Type::INT8, |rows| Ok(present(rows).count().into())),
            ("min" | "bool_and" | "every", 1) => (first, |rows| Ok(present(rows).min().cloned().into())),
            ("max" | "bool_or", 1) => (first, |rows| Ok(present(rows).max().cloned().into())),
            ("sum", 1) if first.is_float() => (Type::FLOAT8, sum),
            ("sum", 1) if first.is_integer() => (Type::INT8, sum),
            ("string_agg", 2) if first.is_text() => (Type::TEXT, string_agg),
            ("array_agg", 1) if first.element().is_none() => (first.array(), |rows| {
                Ok((!rows.is_empty()).then(|| Datum::array(rows.iter().map(|row| row[0].clone()))).into())
            }),
            _ => return Ok(None),
        };
        let order = match &list.clauses[..] {
            [] => Order::default(),
            [FunctionArgumentClause::OrderBy(keys)] => self.order(keys, Self::expression)?,
            [other, ..] => return Err(beyond(other)),
        };
        let aggregate = Aggregate {
            arguments: arguments.to_vec(),
            distinct: list.duplicate_treatment == Some(DuplicateTreatment::Distinct),
            filter: filter.map(|filter| self.typed(filter, Type::BOOL)).transpose()?,
            order,
            fold,
        };
        Ok(Some(self.scope()?.aggregates.add(aggregate, data_type)))
    }

    pub(super) fn window(&mut self, name: &str, window: &WindowType) -> Result<Expr> {
        let figure = ["row_number", "rank", "dense_rank"].iter().position(|known| *known == name);
        let (Some(figure), WindowType::WindowSpec(window)) = (figure, window) else {
            return Err(beyond(format_args!("{name} over a window")));
        };
        let (partition, order) =
            (self.expressions(&window.partition_by)?, self.order(&window.order_by, Self::expression)?);
        Ok(self.scope()?.windows.add(Window { partition, order, figure }, Type::INT8))
    }

    pub(super) fn order(
        &mut self,
        keys: &[OrderByExpr],
        bind: impl Fn(&mut Self, &ast::Expr) -> Result<Expr>,
    ) -> Result<Order> {
        let mut order = Order::default();
        for key in keys {
            let descending = key.options.asc == Some(false);
            order.keys.push(bind(self, &key.expr)?);
            order.senses.push((descending, key.options.nulls_first.unwrap_or(descending)));
        }
        Ok(order)
    }
}

impl Aggregate {
    /// The result for a group, each member of which is the rows of `slots`.
    pub(super) fn compute(
        &self,
        machine: &mut Machine<'_>,
        slots: &[Slot],
        group: &[Vec<Row>],
    ) -> Result<Datum> {
        let mut rows = Vec::new();
        for member in group {
            machine.restore(slots, member);
            if self.filter.as_ref().map_or(Ok(true), |filter| filter.holds(machine))? {
                rows.push((machine.row(&self.order.keys)?, machine.row(&self.arguments)?));
            }
        }
        rows.sort_by(|a, b| self.order.compare(&a.0, &b.0));
        let mut seen = BTreeSet::new();
        rows.retain(|(_, arguments)| !self.distinct || seen.insert(arguments.clone()));
        (self.fold)(&rows.into_iter().map(|(_, arguments)| arguments.to_vec()).collect::<Vec<_>>())
    }
}

impl Window {
    /// The result for each of `members`.
    pub(super) fn compute(
        &self,
        machine: &mut Machine<'_>,
        slots: &[Slot],
        members: &[Vec<Row>],
    ) -> Result<Vec<Datum>> {
        let mut partitions: BTreeMap<Row, Vec<(Row, usize)>> = BTreeMap::new();
        for (index, member) in members.iter().enumerate() {
            machine.restore(slots, member);
            partitions
                .entry(machine.row(&self.partition)?)
                .or_default()
                .push((machine.row(&self.order.keys)?, index));
        }
        let mut results = vec![Datum::Null; members.len()];
        for mut partition in partitions.into_values() {
            partition.sort_by(|a, b| self.order.compare(&a.0, &b.0));
            let mut number = 0usize;
            for (dense_rank, peers) in partition.chunk_by(|a, b| a.0 == b.0).enumerate() {
                let rank = number + 1;
                for (_, index) in peers {
                    number += 1;
                    results[*index] = [number, rank, dense_rank + 1][self.figure].into();
                }
            }
        }
        Ok(results)
    }
}
