//! One SELECT: join, group, number, expand sets, project, sort, and drop duplicates.

use std::collections::{BTreeMap, BTreeSet};

use datafusion::sql::sqlparser::ast::{
    self, AccessExpr, Distinct, OrderByExpr, SelectItem, SelectItemQualifiedWildcardKind, SetExpr, Value,
};

use super::binder::{Binder, Order, Scope, beyond};
use super::grouping::check_grouped;
use super::join::{Join, Parts};
use super::machine::{Expr, Machine, Plan, Rows, Slot};
use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::datum::{Datum, Row};
use crate::query::syntax::{folded, last_part};
use crate::types::oid::{NO_MODIFIER, Type};

/// The most columns in a select list, as in PostgreSQL.
const MAX_COLUMNS: usize = 1664;

const UNNAMED: &str = "?column?";

struct Select {
    join: Join,
    /// The slots of the tables.
    slots: Vec<Slot>,
    scope: Scope,
    /// The keys of the groups, if rows are grouped.
    groups: Option<Vec<Expr>>,
    having: Option<Expr>,
    outputs: Vec<Expr>,
    order: Order,
    /// What no two rows of the result may share.
    distinct: Option<Vec<Expr>>,
}

impl Binder {
    pub(super) fn select(&mut self, select: &ast::Select, order: &[OrderByExpr]) -> Result<Plan> {
        if let Some(into) = &select.into {
            return Err(beyond(into));
        }
        self.open_scope()?;
        let parts = self.tables_and_conditions(select)?;
        let keys_start = self.reads.len();
        let groups = self.group_keys(select)?;
        let keys_end = self.reads.len();
        let named = self.select_list(&select.projection)?;
        let outputs: Vec<Expr> = named.iter().map(|(_, expr)| expr.clone()).collect();
        let output_or_input = |binder: &mut Self, key: &ast::Expr| {
            output(&named, key).map_or_else(|| binder.expression(key), Ok)
        };
        let having = select.having.as_ref().map(|having| self.typed(having, Type::BOOL)).transpose()?;
        let order = self.order(order, output_or_input)?;
        let distinct = match &select.distinct {
            Some(Distinct::Distinct) => Some(outputs.clone()),
            Some(Distinct::On(keys)) => {
                Some(keys.iter().map(|key| output_or_input(self, key)).collect::<Result<_>>()?)
            }
            _ => None,
        };
        let scope = self.scopes.pop().ok_or_else(|| Error::internal("a SELECT has lost its scope"))?;
        let grouped = !groups.is_empty() || having.is_some() || !scope.aggregates.calls.is_empty();
        if grouped {
            check_grouped(&scope, &self.reads[keys_start..keys_end], &self.reads[keys_end..])?;
        }
        let (slots, groups) = (parts.slots(), grouped.then_some(groups));
        let select = Select { join: parts.ordered(), slots, scope, groups, having, outputs, order, distinct };
        let columns = named.into_iter().map(|(name, expr)| (name, expr.data_type)).collect();
        Ok(Plan::new(columns, move |machine| select.run(machine)))
    }

    fn tables_and_conditions(&mut self, select: &ast::Select) -> Result<Parts> {
        let mut parts = Parts::default();
        for tables in &select.from {
            parts.append(self.joined(tables)?);
        }
        if let Some(condition) = &select.selection {
            parts.conditions.extend(self.conditions(condition)?);
        }
        let scope = self.scope()?;
        if scope.aggregates.calls.len() + scope.windows.calls.len() + scope.series.calls.len() > 0 {
            let message = "aggregate, window and set-returning functions are not allowed in a condition";
            return Err(Error::new(SqlState::GROUPING_ERROR, message));
        }
        Ok(parts)
    }

    fn select_list(&mut self, items: &[SelectItem]) -> Result<Vec<(String, Expr)>> {
        let mut outputs = Vec::new();
        for item in items {
            match item {
                SelectItem::UnnamedExpr(expr) => outputs.push((column_name(expr), self.expression(expr)?)),
                SelectItem::ExprWithAlias { expr, alias } => {
                    outputs.push((folded(alias), self.expression(expr)?))
                }
                SelectItem::Wildcard(_) => outputs.extend(self.all_columns(None)?),
                SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(table), _) => {
                    outputs.extend(self.all_columns(Some(&last_part(table)))?);
                }
                _ => return Err(beyond(item)),
            }
            if outputs.len() > MAX_COLUMNS {
                return Err(beyond(format_args!("a select list of more than {MAX_COLUMNS} columns")));
            }
        }
        Ok(outputs)
    }

    fn all_columns(&mut self, alias: Option<&str>) -> Result<Vec<(String, Expr)>> {
        let tables =
            self.scope()?.tables.iter().filter(|table| alias.is_none_or(|alias| alias == table.alias));
        let (mut columns, mut reads) = (Vec::new(), Vec::new());
        for table in tables {
            reads.extend(table.visible(alias.is_some()).map(|(.., index)| (table.slot, index)));
            let own = table.visible(alias.is_some());
            columns.extend(own.map(|(name, data_type, index)| {
                (name.to_owned(), Expr::column(data_type, table.slot, index))
            }));
        }
        self.reads.extend(reads);
        if columns.is_empty() {
            let message = format!("missing FROM-clause entry for table \"{}\"", alias.unwrap_or("*"));
            return Err(Error::new(SqlState::UNDEFINED_TABLE, message));
        }
        Ok(columns)
    }
}

/// The output column that a number or a bare name means in ORDER BY.
pub(super) fn output(outputs: &[(String, Expr)], key: &ast::Expr) -> Option<Expr> {
    let found = match key {
        ast::Expr::Identifier(name) => outputs.iter().find(|(own, _)| *own == folded(name)),
        ast::Expr::Value(ast::ValueWithSpan { value: Value::Number(digits, _), .. }) => {
            outputs.get(digits.parse::<usize>().ok()?.checked_sub(1)?)
        }
        _ => None,
    };
    found.map(|(_, expr)| expr.clone())
}

/// The name that PostgreSQL gives a column without an alias.
fn column_name(expr: &ast::Expr) -> String {
    use ast::Expr::*;
    match expr {
        Identifier(name) => folded(name),
        CompoundIdentifier(names) => names.last().map(folded).unwrap_or_default(),
        CompoundFieldAccess { root, access_chain } => {
            let mut fields = access_chain
                .iter()
                .filter_map(|step| if let AccessExpr::Dot(field) = step { Some(field) } else { None });
            column_name(fields.next_back().unwrap_or(root))
        }
        Function(call) => last_part(&call.name),
        Nested(inner) | Collate { expr: inner, .. } => column_name(inner),
        Cast { expr, data_type, .. } => match (column_name(expr), Type::named(&data_type.to_string())) {
            (name, Some(target)) if name == UNNAMED => {
                let target = target.element().unwrap_or(target);
                postgres_types::Type::from_oid(target.0)
                    .map_or_else(|| target.name(NO_MODIFIER), |known| known.name().to_owned())
            }
            (name, _) => name,
        },
        Subquery(query) => {
            match if let SetExpr::Select(select) = &*query.body { select.projection.first() } else { None } {
                Some(SelectItem::UnnamedExpr(inner)) => column_name(inner),
                Some(SelectItem::ExprWithAlias { alias, .. }) => folded(alias),
                _ => UNNAMED.to_owned(),
            }
        }
        Case { .. } => "case".to_owned(),
        Array(_) => "array".to_owned(),
        Exists { .. } => "exists".to_owned(),
        Substring { .. } => "substring".to_owned(),
        _ => UNNAMED.to_owned(),
    }
}

impl Select {
    fn run(&self, machine: &mut Machine<'_>) -> Result<Rows> {
        let mut members = Vec::new();
        self.join
            .run(machine, &mut |machine| machine.save(&self.slots).map(|member| members.push(member)))?;
        let mut slots = self.slots.clone();
        if let Some(keys) = &self.groups {
            members = self.group(machine, keys, members)?;
            slots.push(self.scope.aggregates.slot);
        }
        let windows = self.scope.windows.calls.iter().map(|window| window.compute(machine, &slots, &members));
        let windows = windows.collect::<Result<Vec<_>>>()?;
        let mut rows = Vec::new();
        for (index, member) in members.iter().enumerate() {
            machine.restore(&slots, member);
            machine.places[self.scope.windows.slot].row =
                windows.iter().map(|results| results[index].clone()).collect();
            for expansion in self.expansions(machine)? {
                machine.places[self.scope.series.slot].row = expansion;
                let identity = self.distinct.as_ref().map(|keys| machine.row(keys)).transpose()?;
                rows.push((machine.row(&self.order.keys)?, identity, machine.row(&self.outputs)?));
            }
        }
        rows.sort_by(|a, b| self.order.compare(&a.0, &b.0));
        let mut seen = BTreeSet::new();
        rows.retain(|(_, identity, _)| identity.clone().is_none_or(|identity| seen.insert(identity)));
        Ok(rows.into_iter().map(|(.., row)| row).collect())
    }

    /// One member for each group that HAVING accepts: its first, with the aggregates' results added.
    fn group(
        &self,
        machine: &mut Machine<'_>,
        keys: &[Expr],
        members: Vec<Vec<Row>>,
    ) -> Result<Vec<Vec<Row>>> {
        let mut groups: BTreeMap<Row, Vec<Vec<Row>>> = BTreeMap::new();
        if keys.is_empty() {
            groups.insert(Row::default(), Vec::new());
        }
        for member in members {
            machine.restore(&self.slots, &member);
            groups.entry(machine.row(keys)?).or_default().push(member);
        }
        let mut accepted = Vec::new();
        for group in groups.into_values() {
            let results =
                self.scope.aggregates.calls.iter().map(|call| call.compute(machine, &self.slots, &group));
            let results: Row = results.collect::<Result<_>>()?;
            let mut first =
                group.into_iter().next().unwrap_or_else(|| vec![Row::default(); self.slots.len()]);
            machine.restore(&self.slots, &first);
            machine.places[self.scope.aggregates.slot].row = results.clone();
            if self.having.as_ref().map_or(Ok(true), |having| having.holds(machine))? {
                first.push(results);
                accepted.push(first);
            }
        }
        Ok(accepted)
    }

    /// The values of the select list's sets, side by side. Shorter sets are padded with NULL.
    fn expansions(&self, machine: &mut Machine<'_>) -> Result<Vec<Row>> {
        let sets =
            self.scope.series.calls.iter().map(|call| call.rows(machine)).collect::<Result<Vec<_>>>()?;
        let value = |set: &Rows, index: usize| match set.get(index) {
            Some(row) if row.len() == 1 => row[0].clone(),
            record => record.map(|fields| Datum::Array(1, fields.clone())).into(),
        };
        let longest = sets.iter().map(|set| set.len()).max().unwrap_or(1);
        machine.charge(longest * sets.len() * size_of::<Datum>())?;
        Ok((0..longest).map(|index| sets.iter().map(|set| value(set, index)).collect()).collect())
    }
}
