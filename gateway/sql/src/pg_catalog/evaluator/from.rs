//! Binds a FROM clause and its conditions.

use datafusion::sql::sqlparser::ast::{
    self, BinaryOperator, JoinConstraint, JoinOperator, ObjectName, TableAlias, TableFactor, TableWithJoins,
};

use super::binder::{Binder, Table, beyond, known};
use super::join::{Condition, Item, Key, Parts, Source};
use super::machine::{Expr, Origin, Plan, Rows, Slot};
use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::datum::{Datum, Row};
use crate::pg_catalog::relations;
use crate::query::syntax::{folded, last_part, parts, unnested};
use crate::types::oid::Type;

/// The most tables in one FROM clause. Ordering them takes cubic time.
const MAX_TABLES: usize = 100;

impl Binder {
    /// Adds the tables to the current scope.
    pub(super) fn joined(&mut self, tables: &TableWithJoins) -> Result<Parts> {
        let first = self.scope()?.tables.len();
        let mut left = self.factor(&tables.relation)?;
        for join in &tables.joins {
            let split = self.scope()?.tables.len();
            let mut right = self.factor(&join.relation)?;
            use JoinOperator::*;
            match &join.join_operator {
                Join(on) | Inner(on) | CrossJoin(on) => {
                    left.append(right);
                    left.conditions.extend(self.constraint(on, first, split, false)?);
                }
                Left(on) | LeftOuter(on) => {
                    right.conditions.extend(self.constraint(on, first, split, false)?);
                    left.items.push(right.optional());
                }
                Right(on) | RightOuter(on) => {
                    left.conditions.extend(self.constraint(on, first, split, true)?);
                    right.items.push(left.optional());
                    left = right;
                }
                _ => return Err(beyond(join.to_string().trim())),
            }
        }
        Ok(left)
    }

    /// The conditions of a join whose left tables start at `first` in the scope, and its right ones at `split`.
    fn constraint(
        &mut self,
        on: &JoinConstraint,
        first: usize,
        split: usize,
        right_join: bool,
    ) -> Result<Vec<Condition>> {
        let names = match on {
            JoinConstraint::On(condition) => return self.conditions(condition),
            JoinConstraint::None => return Ok(Vec::new()),
            JoinConstraint::Natural => return Err(beyond("NATURAL JOIN")),
            JoinConstraint::Using(names) => names,
        };
        let mut conditions = Vec::new();
        for name in names.iter().map(last_part) {
            let (left, right) = self.scope()?.tables[first..].split_at_mut(split - first);
            let sides = (shared_column(left, &name, right_join)?, shared_column(right, &name, !right_join)?);
            conditions.push(self.equality(sides.0, sides.1)?);
        }
        Ok(conditions)
    }

    /// The terms of a condition that AND joins.
    pub(super) fn conditions(&mut self, condition: &ast::Expr) -> Result<Vec<Condition>> {
        match unnested(condition) {
            ast::Expr::BinaryOp { left, op: BinaryOperator::And, right } => {
                let mut terms = self.conditions(left)?;
                terms.extend(self.conditions(right)?);
                Ok(terms)
            }
            ast::Expr::BinaryOp { left, op: BinaryOperator::Eq, right } => {
                let left = self.tracking(|binder| binder.expression(left))?;
                let right = self.tracking(|binder| binder.expression(right))?;
                Ok(vec![self.equality(left, right)?])
            }
            other => {
                let (test, needs) = self.tracking(|binder| binder.typed(other, Type::BOOL))?;
                Ok(vec![Condition { test, needs, keys: Vec::new() }])
            }
        }
    }

    fn equality(&mut self, left: (Expr, Vec<Slot>), right: (Expr, Vec<Slot>)) -> Result<Condition> {
        let test = self.operate(left.0.clone(), "=", right.0.clone())?;
        let sides = self.comparable(left.0, right.0)?;
        let key = |column: &Expr, value: &Expr, needs: &Vec<Slot>| match column.origin {
            Origin::Column(slot, column) => {
                Some(Key { slot, column, value: value.clone(), needs: needs.clone() })
            }
            _ => None,
        };
        let keys =
            key(&sides.0, &sides.1, &right.1).into_iter().chain(key(&sides.1, &sides.0, &left.1)).collect();
        Ok(Condition { test, needs: [left.1, right.1].concat(), keys })
    }

    fn factor(&mut self, factor: &TableFactor) -> Result<Parts> {
        let (name, alias) = match factor {
            TableFactor::NestedJoin { table_with_joins, alias: None } => {
                return self.joined(table_with_joins);
            }
            TableFactor::Table { name, alias, .. } | TableFactor::Function { name, alias, .. } => {
                (last_part(name), alias)
            }
            TableFactor::UNNEST { alias, .. } => ("unnest".to_owned(), alias),
            TableFactor::Derived { alias, .. } => (String::new(), alias),
            _ => return Err(beyond(factor)),
        };
        let name = alias.as_ref().map_or(name, |alias| folded(&alias.name));
        let (plan, needs) = self.tracking(|binder| binder.rows_of(factor, &name))?;
        let slot = self.new_slot()?;
        let columns = renamed(&plan.columns, alias.as_ref());
        let tables = &mut self.scope()?.tables;
        if tables.len() == MAX_TABLES {
            return Err(beyond(format_args!("a join of more than {MAX_TABLES} tables")));
        }
        tables.push(Table { alias: name, slot, columns, merged: Vec::new() });
        let source = Source::Table(if needs.is_empty() { plan.kept(slot) } else { plan });
        Ok(Parts { items: vec![Item { slots: vec![slot], needs, source }], conditions: Vec::new() })
    }

    fn rows_of(&mut self, factor: &TableFactor, alias: &str) -> Result<Plan> {
        let (function, arguments, numbered) = match factor {
            TableFactor::Derived { subquery, .. } => return self.query(subquery),
            TableFactor::Table { name, args: None, .. } => return self.named_relation(name),
            TableFactor::Table { name, args: Some(call), with_ordinality, .. } => {
                (last_part(name), self.arguments(&call.args)?, *with_ordinality)
            }
            TableFactor::Function { name, args, with_ordinality, .. } => {
                (last_part(name), self.arguments(args)?, *with_ordinality)
            }
            TableFactor::UNNEST { array_exprs, with_ordinality, .. } => {
                ("unnest".to_owned(), self.expressions(array_exprs)?, *with_ordinality)
            }
            _ => return Err(beyond(factor)),
        };
        let mut plan = match self.series(&function, &arguments)? {
            Some(plan) => plan,
            None => {
                let value = [self.scalar_call(&function, arguments)?];
                Plan::new(vec![(function, value[0].data_type)], move |machine| {
                    Ok(Rows::from([machine.row(&value)?]))
                })
            }
        };
        // The alias of a function that gives single values also names its column.
        if let [(name, _)] = &mut plan.columns[..] {
            *name = alias.to_owned();
        }
        Ok(if numbered { with_ordinality(plan) } else { plan })
    }

    fn named_relation(&mut self, name: &ObjectName) -> Result<Plan> {
        let name = parts(name);
        if let Some((_, plan, needs)) = self.named.iter().rfind(|(own, ..)| name == std::slice::from_ref(own))
        {
            self.used.extend(needs);
            return Ok(plan.clone());
        }
        match relations::find(&name)? {
            Some(source) => self.relation(source),
            None => Err(Error::new(
                SqlState::UNDEFINED_TABLE,
                format!("relation \"{}\" does not exist", name.join(".")),
            )),
        }
    }

    /// A table or a view of the catalog.
    pub(crate) fn relation(&mut self, source: relations::Source) -> Result<Plan> {
        match source {
            relations::Source::Fixed(table) => {
                Ok(Plan::new(table.columns.clone(), move |_| Ok(table.rows[..].into())))
            }
            relations::Source::Live(table) => Ok(Plan::new(table.columns(), move |machine| {
                let rows = table.rows(&machine.context);
                machine.charge(rows.iter().map(|row| size_of_val(&row[..])).sum())?;
                Ok(rows.into())
            })),
            relations::Source::View(query) => {
                // A view sees nothing of the query that names it.
                let outer = (std::mem::take(&mut self.scopes), std::mem::take(&mut self.named));
                let plan = self.query(query);
                (self.scopes, self.named) = outer;
                plan.map(|mut plan| {
                    plan.columns = renamed(&plan.columns, None);
                    plan
                })
            }
        }
    }
}

/// The columns of a table under the names that an alias gives them.
pub(super) fn renamed(columns: &[(String, Type)], alias: Option<&TableAlias>) -> Vec<(String, Type)> {
    let mut given = alias.into_iter().flat_map(|alias| &alias.columns).map(|column| folded(&column.name));
    columns
        .iter()
        .map(|(name, data_type)| (given.next().unwrap_or_else(|| name.clone()), known(*data_type)))
        .collect()
}

/// The column that USING names on one side of a join. With `merge`, its bare name goes to the other side.
fn shared_column(side: &mut [Table], name: &str, merge: bool) -> Result<(Expr, Vec<Slot>)> {
    for table in side {
        let Some((data_type, index)) =
            table.visible(false).find(|(own, ..)| *own == name).map(|found| (found.1, found.2))
        else {
            continue;
        };
        table.merged.extend(merge.then_some(index));
        return Ok((Expr::column(data_type, table.slot, index), vec![table.slot]));
    }
    Err(Error::new(
        SqlState::UNDEFINED_COLUMN,
        format!("column \"{name}\" specified in USING clause does not exist"),
    ))
}

fn with_ordinality(plan: Plan) -> Plan {
    let columns = [&plan.columns[..], &[("ordinality".to_owned(), Type::INT8)]].concat();
    Plan::new(columns, move |machine| {
        let numbered =
            |(row, number): (&Row, i64)| row.iter().cloned().chain([Datum::from(number)]).collect::<Row>();
        Ok(plan.rows(machine)?.iter().zip(1..).map(numbered).collect())
    })
}
