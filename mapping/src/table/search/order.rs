//! When the order of the stored keys is also their order in SQL.

use espalier_definitions::layout::{Format, Usage};
use espalier_engine::Operator;

use super::{Search, Test, bounds};

impl Search {
    /// The leading columns of the primary key by which a scan is in ascending order, provided that its roots
    /// come in the order of their keys.
    ///
    /// Text never is: EBCDIC has an order of its own, and in any code page a control character sorts before
    /// the padding. A signed or decimal number is only if the predicates keep out negative and invalid values.
    pub fn ordered_columns(&self) -> Vec<usize> {
        let mut ordered = Vec::new();
        if self.index.is_some() || !self.table.physical {
            return ordered;
        }
        for column in &self.table.primary_key {
            let Some(field) = self.table.searched_field(self.table.reference(*column)) else { break };
            let same_bytes = |planned: &&super::Planned| {
                let other = self.table.searched_field(planned.predicate.column);
                other.is_some_and(|other| {
                    (other.depth, other.offset, other.length, other.format)
                        == (field.depth, field.offset, field.length, field.format)
                })
            };
            let mut tests = self.predicates.iter().filter(same_bytes).map(|planned| &planned.predicate.test);
            let (is_ordered, is_distinct) = match field.format {
                Format::Bytes => (true, true),
                Format::Text(text) => {
                    (tests.any(|test| matches!(test, Test::Compare(Operator::Eq, _))), !text.justified)
                }
                Format::Number(number) => {
                    let not_negative = tests.any(|test| match test {
                        Test::Compare(operator, value) => value.exact_number().is_some_and(|value| {
                            bounds::unit_range(*operator, value, number, field.length).0 >= 0
                        }),
                        Test::In(values) => values
                            .iter()
                            .all(|value| value.exact_number().is_some_and(|value| value.units >= 0)),
                        Test::StartsWith(_) => false,
                    });
                    match number.usage {
                        Usage::Binary => (not_negative || !number.signed, true),
                        // Keys that differ only in their signs are equal, and what follows starts again for each.
                        Usage::Packed | Usage::PackedDigits => (not_negative, false),
                        Usage::Zoned { .. } => (false, false),
                    }
                }
                _ => (false, false),
            };
            ordered.extend(is_ordered.then_some(*column));
            if !is_ordered || !is_distinct {
                break;
            }
        }
        ordered
    }
}
