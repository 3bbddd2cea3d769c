//! Orders the tables of a FROM clause, and runs them as nested loops.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::machine::{Expr, Index, Machine, Plan, Slot};
use crate::error::Result;
use crate::pg_catalog::datum::Row;

/// Tables and the conditions on them, in no order yet.
#[derive(Default)]
pub(super) struct Parts {
    pub(super) items: Vec<Item>,
    pub(super) conditions: Vec<Condition>,
}

pub(super) struct Item {
    /// The slots that it fills.
    pub(super) slots: Vec<Slot>,
    /// The slots that it reads.
    pub(super) needs: Vec<Slot>,
    pub(super) source: Source,
}

pub(super) enum Source {
    Table(Plan),
    /// The side of an outer join that gives one row of NULLs if it gives no other.
    Optional(Join),
}

pub(super) struct Condition {
    pub(super) test: Expr,
    pub(super) needs: Vec<Slot>,
    /// The ways in which the condition finds a table's rows through an index.
    pub(super) keys: Vec<Key>,
}

/// A column of the table in `slot` equals `value`.
#[derive(Clone)]
pub(super) struct Key {
    pub(super) slot: Slot,
    pub(super) column: usize,
    pub(super) value: Expr,
    pub(super) needs: Vec<Slot>,
}

pub(super) struct Join {
    /// The conditions that read no table of this join.
    tests: Vec<Expr>,
    steps: Vec<Step>,
}

struct Step {
    item: Item,
    /// The equalities by which an index finds its rows, if any.
    keys: Vec<Key>,
    /// The conditions that can be decided once this step has a row.
    tests: Vec<Expr>,
}

type Visit<'v> = &'v mut dyn FnMut(&mut Machine<'_>) -> Result<()>;

impl Parts {
    pub(super) fn slots(&self) -> Vec<Slot> {
        self.items.iter().flat_map(|item| item.slots.iter().copied()).collect()
    }

    pub(super) fn append(&mut self, other: Self) {
        self.items.extend(other.items);
        self.conditions.extend(other.conditions);
    }

    /// These tables as the optional side of an outer join.
    pub(super) fn optional(self) -> Item {
        let slots = self.slots();
        let needs = self
            .items
            .iter()
            .flat_map(|item| &item.needs)
            .chain(self.conditions.iter().flat_map(|test| &test.needs));
        let needs = needs.copied().filter(|slot| !slots.contains(slot)).collect();
        Item { slots, needs, source: Source::Optional(self.ordered()) }
    }

    /// Takes next a table that an index joins to those before it, else one with a constant key, else the
    /// first. An item needs only those written before it, so the first is always ready.
    pub(super) fn ordered(mut self) -> Join {
        let mut join = Join { tests: self.take_decidable(), steps: Vec::new() };
        while !self.items.is_empty() {
            let waiting = self.slots();
            let ready = |needs: &[Slot]| needs.iter().all(|slot| !waiting.contains(slot));
            let keys =
                self.conditions.iter().flat_map(|condition| &condition.keys).filter(|key| ready(&key.needs));
            let indexable = |item: &Item, key: &Key| {
                item.slots == [key.slot] && item.needs.is_empty() && matches!(item.source, Source::Table(_))
            };
            let keyed =
                keys.filter_map(|key| Some((self.items.iter().position(|item| indexable(item, key))?, key)));
            let best = keyed.clone().min_by_key(|(place, key)| (key.needs.is_empty(), *place));
            let place = best.map_or(0, |(place, _)| place);
            let keys = keyed.filter(|(own, _)| *own == place).map(|(_, key)| key.clone()).collect();
            let item = self.items.remove(place);
            join.steps.push(Step { item, keys, tests: self.take_decidable() });
        }
        join
    }

    /// Removes the conditions that read none of the remaining items.
    fn take_decidable(&mut self) -> Vec<Expr> {
        let waiting = self.slots();
        let decidable =
            |condition: &mut Condition| condition.needs.iter().all(|slot| !waiting.contains(slot));
        self.conditions.extract_if(.., decidable).map(|condition| condition.test).collect()
    }
}

impl Join {
    /// Calls `visit` with each combination of rows in the machine's slots.
    pub(super) fn run(&self, machine: &mut Machine<'_>, visit: Visit<'_>) -> Result<()> {
        proceed(&self.tests, &self.steps, machine, visit)
    }
}

fn proceed(tests: &[Expr], steps: &[Step], machine: &mut Machine<'_>, visit: Visit<'_>) -> Result<()> {
    machine.charge(0)?;
    for test in tests {
        if !test.holds(machine)? {
            return Ok(());
        }
    }
    let Some((step, rest)) = steps.split_first() else { return visit(machine) };
    let mut each = |machine: &mut Machine<'_>, rows: &[Row]| {
        rows.iter().try_for_each(|row| {
            machine.places[step.item.slots[0]].row = row.clone();
            proceed(&step.tests, rest, machine, visit)
        })
    };
    match &step.item.source {
        Source::Table(plan) if step.keys.is_empty() => {
            let rows = plan.rows(machine)?;
            each(machine, &rows)
        }
        Source::Table(plan) => {
            let index = index(machine, plan, step)?;
            let values = step.keys.iter().map(|key| key.value.value(machine)).collect::<Result<Vec<_>>>()?;
            each(machine, index.get(&values).map_or(&[], Vec::as_slice))
        }
        Source::Optional(join) => {
            let mut matched = false;
            join.run(machine, &mut |machine| {
                matched = true;
                proceed(&step.tests, rest, machine, visit)
            })?;
            if matched {
                return Ok(());
            }
            machine.restore(&step.item.slots, &vec![Row::default(); step.item.slots.len()]);
            proceed(&step.tests, rest, machine, visit)
        }
    }
}

fn index(machine: &mut Machine<'_>, plan: &Plan, step: &Step) -> Result<Index> {
    let slot = step.item.slots[0];
    if let Some(index) = &machine.places[slot].index {
        return Ok(index.clone());
    }
    let mut index: BTreeMap<_, Vec<Row>> = BTreeMap::new();
    for row in plan.rows(machine)?.iter() {
        index
            .entry(step.keys.iter().map(|key| row[key.column].clone()).collect::<Vec<_>>())
            .or_default()
            .push(row.clone());
    }
    Ok(machine.places[slot].index.insert(Arc::new(index)).clone())
}
