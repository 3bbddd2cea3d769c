//! What one scan reads: a table, columns of it and of its ancestors, and the predicates left to DL/I.

use std::sync::Arc;

use datafusion::arrow::datatypes::{FieldRef, Schema, SchemaRef};
use espalier_mapping::Table;
use espalier_mapping::table::{ColumnRef, Predicate};

use super::Reading;
use super::columns::{Columns, Source};
use super::conditions::{self, Condition};

#[derive(Clone, Debug)]
pub(super) struct Selection {
    pub reading: Arc<Reading>,
    pub table: Arc<Table>,
    pub sources: Vec<Source>,
    /// One for each source.
    pub fields: Vec<FieldRef>,
    pub predicates: Vec<Predicate>,
    pub limit: Option<usize>,
}

impl Selection {
    pub(super) fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(self.fields.clone()))
    }

    pub(super) fn columns(&self) -> Columns {
        Columns::new(&self.table, self.sources.clone(), self.schema())
    }

    /// The same rows with only some of the columns.
    pub(super) fn keeping(self, columns: &[usize]) -> Self {
        let sources = columns.iter().map(|index| self.sources[*index]).collect();
        let fields = columns.iter().map(|index| Arc::clone(&self.fields[*index])).collect();
        Self { sources, fields, ..self }
    }

    /// Takes over what it can of a condition on its columns. Returns whether that is all of it.
    pub(super) fn absorb(&mut self, condition: &Condition) -> bool {
        let implied = conditions::implied(condition, &self.schema());
        let mut whole = implied.exact;
        for (index, test) in implied.tests {
            // DL/I passes over an invalid value in silence, so where that is an error it is given only keys.
            let usable = |column: &ColumnRef| {
                self.table.can_search(*column, &test)
                    && (!self.reading.warnings.is_strict() || self.key_place(*column).is_some())
            };
            match self.sources[index].reference().filter(usable).map(|column| Predicate { column, test }) {
                Some(predicate) => self.add(predicate),
                None => whole = false,
            }
        }
        whole
    }

    /// A key column of an ancestor is also one of the scanned table, and is tested as that.
    fn add(&mut self, Predicate { column, test }: Predicate) {
        let own = self.key_place(column).and_then(|place| self.table.primary_key.get(place));
        let predicate = Predicate { column: own.map_or(column, |own| self.table.reference(*own)), test };
        if !self.predicates.contains(&predicate) {
            self.predicates.push(predicate);
        }
    }

    /// One scan with the columns and predicates of both, if one table is the other or an ancestor of it.
    pub(super) fn beside(&self, other: &Self) -> Option<Self> {
        let (upper, lower) =
            if self.table.level <= other.table.level { (self, other) } else { (other, self) };
        let ancestor = lower.table.at_level(upper.table.level);
        let on_path = std::ptr::eq(ancestor, Arc::as_ptr(&upper.table)) && !ancestor.primary_key.is_empty();
        let identified = upper.table.level == lower.table.level || !upper.sources.contains(&Source::Identity);
        let mut both = (on_path && identified).then(|| Self {
            sources: [&self.sources[..], &other.sources].concat(),
            fields: [&self.fields[..], &other.fields].concat(),
            ..lower.clone()
        })?;
        upper.predicates.iter().cloned().for_each(|predicate| both.add(predicate));
        Some(both)
    }

    /// The place of a column in the concatenated key.
    pub(super) fn key_place(&self, column: ColumnRef) -> Option<usize> {
        self.table.at_level(column.level).primary_key.iter().position(|key| *key == column.column)
    }

    /// The place in the concatenated key that two of the columns both have.
    pub(super) fn same_key(&self, one: usize, other: usize) -> Option<usize> {
        let place = |index: usize| self.key_place(self.sources[index].reference()?);
        place(one).filter(|own| place(other) == Some(*own))
    }
}
