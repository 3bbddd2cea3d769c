//! Predicates that fix the whole primary key, and so need no SSAs.

use espalier_engine::scan::Row;
use espalier_engine::{Operator, View};

use super::byte_set::ByteSet;
use super::{Predicate, Test, bounds};
use crate::table::Table;

/// The most spellings of one key that are looked up in turn: those of two decimal fields.
const MAX_SPELLINGS: usize = 16;

impl Table {
    /// Gives `each` the rows that [`Table::search`] would find, at a fraction of its cost. They have the keys of their
    /// ancestors, but not their bytes.
    ///
    /// Returns false, having read nothing, unless the predicates are comparisons of this table's columns that start
    /// with an equality for each column of the primary key, in order, and those spell the keys of a physical path.
    pub fn look_up(
        &self,
        view: &View,
        predicates: &[Predicate],
        mut each: impl FnMut(&Row),
    ) -> espalier_engine::Result<bool> {
        let Some((keys, others)) = self.keys_fixed_by(predicates) else { return Ok(false) };
        for key in keys.points() {
            let qualified = |row: &Row| {
                let passes =
                    |other: &Predicate| other.test.passes(&self.value(other.column.column, row, &mut 0));
                if others.iter().all(passes) {
                    each(row);
                }
            };
            if !view.look_up(self.pcb, self.sensitive, key, qualified)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The concatenated keys that the first predicates allow, and the other predicates.
    fn keys_fixed_by<'a>(&self, predicates: &'a [Predicate]) -> Option<(ByteSet, &'a [Predicate])> {
        let is_plain = |Predicate { column, test }: &Predicate| {
            column.level == self.level && matches!(test, Test::Compare(..))
        };
        if !self.physical || !predicates.iter().all(is_plain) {
            return None;
        }
        let (fixing, others) = predicates.split_at_checked(self.primary_key.len())?;
        let mut keys = None::<ByteSet>;
        for (Predicate { column, test }, key_column) in fixing.iter().zip(&self.primary_key) {
            let fixes = column.column == *key_column && matches!(test, Test::Compare(Operator::Eq, _));
            let field = self.searched_field(*column).filter(|field| fixes && field.always)?;
            let part = bounds::of(&field, test).filter(|bounds| bounds.exact)?.set;
            let longer = match keys {
                Some(keys) => keys.then(&part),
                None => part,
            };
            keys = Some(Some(longer).filter(|keys| (1..=MAX_SPELLINGS).contains(&keys.count()))?);
        }
        Some((keys?, others))
    }
}
