//! Whole queries: WITH, set operations, VALUES, and LIMIT.

use std::collections::BTreeSet;

use datafusion::sql::sqlparser::ast::{
    self, Cte, LimitClause, OrderByExpr, OrderByKind, SetExpr, SetOperator, SetQuantifier,
};

use super::binder::{Binder, beyond, common};
use super::from::renamed;
use super::machine::{Expr, Machine, Plan, Rows};
use super::select::output;
use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::cast::cast;
use crate::pg_catalog::datum::{Datum, Row};
use crate::query::syntax::folded;
use crate::types::oid::Type;

/// The most WITH queries in scope. Each may run within the next.
const MAX_NAMED: usize = 200;

impl Binder {
    pub(crate) fn query(&mut self, query: &ast::Query) -> Result<Plan> {
        let outer_names = self.named.len();
        for (with, named) in
            query.with.iter().flat_map(|with| with.cte_tables.iter().map(move |named| (with, named)))
        {
            if self.named.len() == MAX_NAMED {
                let message = format!("a query on the catalog may have up to {MAX_NAMED} WITH queries");
                return Err(Error::new(SqlState::STATEMENT_TOO_COMPLEX, message));
            }
            let (mut plan, needs) = self.tracking(|binder| binder.named_query(named, with.recursive))?;
            plan.columns = renamed(&plan.columns, Some(&named.alias));
            let plan = if needs.is_empty() { plan.kept(self.new_slot()?) } else { plan };
            self.named.push((folded(&named.alias.name), plan, needs));
        }
        let order = match query.order_by.as_ref().map(|order| &order.kind) {
            None => &[][..],
            Some(OrderByKind::Expressions(keys)) => keys,
            Some(_) => return Err(beyond("ORDER BY ALL")),
        };
        let plan = match &*query.body {
            SetExpr::Select(select) => self.select(select, order)?,
            body => self.set(body).and_then(|plan| self.sorted(plan, order))?,
        };
        self.named.truncate(outer_names);
        self.limited(plan, query)
    }

    fn set(&mut self, set: &SetExpr) -> Result<Plan> {
        match set {
            SetExpr::Select(select) => self.select(select, &[]),
            SetExpr::Query(query) => self.query(query),
            SetExpr::Values(values) => self.values(values),
            SetExpr::SetOperation { left, op, set_quantifier, right } => {
                combine(self.set(left)?, *op, *set_quantifier == SetQuantifier::All, self.set(right)?)
            }
            _ => Err(beyond(set)),
        }
    }

    fn values(&mut self, values: &ast::Values) -> Result<Plan> {
        let rows =
            values.rows.iter().map(|row| self.expressions(&row.content)).collect::<Result<Vec<_>>>()?;
        let mut types = vec![Type::UNKNOWN; rows.first().map_or(0, Vec::len)];
        for row in &rows {
            types = shared_types(types.into_iter(), row.iter().map(|value| value.data_type))?;
        }
        let mut typed =
            |row: Vec<Expr>| row.into_iter().zip(&types).map(|(value, to)| self.coerce(value, *to)).collect();
        let rows: Vec<Vec<Expr>> = rows.into_iter().map(&mut typed).collect();
        let columns = types
            .iter()
            .zip(1..)
            .map(|(data_type, number)| (format!("column{number}"), *data_type))
            .collect();
        Ok(Plan::new(columns, move |machine| rows.iter().map(|row| machine.row(row)).collect()))
    }

    /// Sorts the result of a set operation, whose keys can only be its columns.
    fn sorted(&mut self, plan: Plan, keys: &[OrderByExpr]) -> Result<Plan> {
        if keys.is_empty() {
            return Ok(plan);
        }
        let slot = self.new_slot()?;
        let columns = plan.columns.iter().enumerate();
        let named: Vec<_> = columns
            .map(|(index, (name, data_type))| (name.clone(), Expr::column(*data_type, slot, index)))
            .collect();
        let order = self.order(keys, |_, key| {
            output(&named, key).ok_or_else(|| beyond(format_args!("ordering a set by {key}")))
        })?;
        Ok(Plan::new(plan.columns.clone(), move |machine| {
            let mut rows = Vec::new();
            for row in plan.rows(machine)?.iter() {
                machine.places[slot].row = row.clone();
                rows.push((machine.row(&order.keys)?, row.clone()));
            }
            rows.sort_by(|a, b| order.compare(&a.0, &b.0));
            Ok(rows.into_iter().map(|(_, row)| row).collect())
        }))
    }

    fn limited(&mut self, plan: Plan, query: &ast::Query) -> Result<Plan> {
        let (limit, offset) = match (&query.limit_clause, &query.fetch) {
            (None, None) => return Ok(plan),
            (Some(LimitClause::LimitOffset { limit, offset, .. }), None) => {
                (limit.as_ref(), offset.as_ref().map(|offset| &offset.value))
            }
            _ => return Err(beyond("a limit other than LIMIT and OFFSET")),
        };
        let mut bind = |count: Option<&ast::Expr>| {
            count.map_or(Ok(Expr::constant(Type::INT8, Datum::Null)), |count| self.typed(count, Type::INT8))
        };
        let (limit, offset) = (bind(limit)?, bind(offset)?);
        Ok(Plan::new(plan.columns.clone(), move |machine| {
            let mut count = |count: &Expr| {
                count.value(machine).map(|count| count.integer().map(|count| count.max(0) as usize))
            };
            let (limit, offset) = (count(&limit)?.unwrap_or(usize::MAX), count(&offset)?.unwrap_or(0));
            Ok(plan.rows(machine)?.iter().skip(offset).take(limit).cloned().collect())
        }))
    }

    /// A WITH query. A recursive one runs its second half on the rows of the round before, until there are none.
    fn named_query(&mut self, named: &Cte, recursive: bool) -> Result<Plan> {
        let (true, SetExpr::SetOperation { left, op: SetOperator::Union, set_quantifier, right }) =
            (recursive, &*named.query.body)
        else {
            return self.query(&named.query);
        };
        let (start, all, slot) = (self.set(left)?, *set_quantifier == SetQuantifier::All, self.new_slot()?);
        let columns = renamed(&start.columns, Some(&named.alias));
        let last_round = Plan::new(columns.clone(), move |machine| {
            Ok(machine.places[slot].rows.clone().unwrap_or_default())
        });
        self.named.push((folded(&named.alias.name), last_round, vec![slot]));
        let (step, needs) = self.tracking(|binder| binder.set(right))?;
        self.named.pop();
        if !needs.contains(&slot) {
            return self.query(&named.query);
        }
        let types =
            shared_types(columns.iter().map(|column| column.1), step.columns.iter().map(|column| column.1))?;
        Ok(Plan::new(
            columns.into_iter().map(|(name, _)| name).zip(types.clone()).collect(),
            move |machine| {
                let (mut rows, mut seen) = (Vec::new(), BTreeSet::new());
                let mut round = converted(machine, &start, &types)?;
                loop {
                    round.retain(|row| all || seen.insert(row.clone()));
                    if round.is_empty() {
                        return Ok(rows.into());
                    }
                    rows.extend_from_slice(&round);
                    machine.places[slot].rows = Some(round.into());
                    round = converted(machine, &step, &types)?;
                }
            },
        ))
    }
}

fn shared_types(
    left: impl ExactSizeIterator<Item = Type>,
    right: impl ExactSizeIterator<Item = Type>,
) -> Result<Vec<Type>> {
    if left.len() != right.len() {
        return Err(Error::new(
            SqlState::SYNTAX_ERROR,
            "each part of the query must have the same number of columns",
        ));
    }
    left.zip(right).map(|(left, right)| common(left, right)).collect()
}

/// The rows of a plan, with their columns converted to `types`.
fn converted(machine: &mut Machine<'_>, plan: &Plan, types: &[Type]) -> Result<Vec<Row>> {
    let rows = plan.rows(machine)?;
    machine.charge(rows.len() * size_of::<Row>())?;
    if plan.columns.iter().map(|column| &column.1).eq(types) {
        return Ok(rows.to_vec());
    }
    let convert = |row: &Row| {
        let values = row.iter().zip(&plan.columns).zip(types);
        values
            .map(|((value, (_, from)), to)| cast(&machine.context, value.clone(), *from, *to))
            .collect::<Result<Row>>()
    };
    rows.iter().map(convert).collect()
}

fn combine(left: Plan, operator: SetOperator, all: bool, right: Plan) -> Result<Plan> {
    if all && operator != SetOperator::Union {
        return Err(beyond(format_args!("{operator} ALL")));
    }
    let types = shared_types(
        left.columns.iter().map(|column| column.1),
        right.columns.iter().map(|column| column.1),
    )?;
    let columns = left.columns.iter().map(|(name, _)| name.clone()).zip(types.clone()).collect();
    Ok(Plan::new(columns, move |machine| {
        let (mut rows, others) = (converted(machine, &left, &types)?, converted(machine, &right, &types)?);
        if operator == SetOperator::Union {
            rows.extend(others);
        } else {
            let others: BTreeSet<Row> = others.into_iter().collect();
            rows.retain(|row| others.contains(row) == (operator == SetOperator::Intersect));
        }
        let mut seen = BTreeSet::new();
        rows.retain(|row| all || seen.insert(row.clone()));
        Ok(Rows::from(rows))
    }))
}
