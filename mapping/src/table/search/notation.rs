//! A search in the notation of IMS, for EXPLAIN.

use std::fmt;

use super::{Planned, Predicate, Search, Test};
use crate::codec::Value;

/// The most values of an IN list that are shown.
const MAX_SHOWN_VALUES: usize = 8;

/// Prints the SSAs, such as `PAUTSUM0(ACCNTID = 13) PAUTDTL1`. A term shows its value, and stands for all the
/// bytes that spell it.
impl fmt::Display for Search {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ssas = self.table.path().map(|table| {
            match self.terms(|planned| planned.pushed_at == Some(table.depth())) {
                Some(terms) => format!("{}({terms})", table.segment),
                None => table.segment.to_string(),
            }
        });
        f.write_str(&ssas.collect::<Vec<_>>().join(" "))?;
        let index = self.table.dbd.secondary_indexes().find(|(_, index)| Some(index.dbd) == self.index());
        index.map_or(Ok(()), |(_, index)| write!(f, " using index {}({})", index.dbd, index.name))
    }
}

impl Search {
    /// The predicates that no SSA stands for, which are checked on the values of each row.
    pub fn filter_text(&self) -> Option<String> {
        self.terms(|planned| planned.pushed_at.is_none())
    }

    fn terms(&self, wanted: impl Fn(&Planned) -> bool) -> Option<String> {
        let predicates: Vec<&Predicate> = self
            .predicates
            .iter()
            .filter(|planned| wanted(planned))
            .map(|planned| &planned.predicate)
            .collect();
        let terms = predicates.iter().map(|predicate| match &predicate.test {
            Test::In(_) if predicates.len() > 1 => format!("({})", self.term(predicate)),
            _ => self.term(predicate),
        });
        (!predicates.is_empty()).then(|| terms.collect::<Vec<_>>().join(" & "))
    }

    fn term(&self, predicate: &Predicate) -> String {
        let name = self.field_name(predicate);
        match &predicate.test {
            Test::Compare(operator, value) => format!("{name} {} {}", operator.symbol(), literal(value)),
            Test::StartsWith(start) => format!("{name} = {}...", literal(&Value::from(start.as_str()))),
            Test::In(values) => {
                let shown =
                    values.iter().take(MAX_SHOWN_VALUES).map(|value| format!("{name} = {}", literal(value)));
                let more = (values.len() > MAX_SHOWN_VALUES)
                    .then(|| format!("{} more", values.len() - MAX_SHOWN_VALUES));
                shown.chain(more).collect::<Vec<_>>().join(" | ")
            }
        }
    }

    /// The name of the DBD's field over the column's bytes, or else the column's own.
    fn field_name(&self, predicate: &Predicate) -> String {
        let declared = self.table.searched_field(predicate.column).and_then(|field| {
            let table = self.table.path().nth(field.depth)?;
            let bytes = field.offset..field.offset + field.length;
            let key = table.key.parts.iter().find(|part| {
                super::level::part_offset(table, part) == bytes.start && part.range.len() == bytes.len()
            });
            let shown = table.layout.items.iter().filter(|item| item.range() == bytes && item.case.is_none());
            let mut named = shown.filter_map(|item| table.definition().fields[item.field?].name);
            key.map(|part| part.field).or_else(|| named.next())
        });
        let column = self.table.at_level(predicate.column.level).column(predicate.column.column);
        declared.map_or_else(|| column.name.to_uppercase(), |name| name.to_string())
    }
}

fn literal(value: &Value) -> String {
    match value {
        Value::Null => "NULL".to_owned(),
        Value::Integer(_) | Value::Decimal(_) | Value::Float(_) => value.to_string(),
        Value::Bytes(_) => format!("X'{}'", value.to_string().trim_start_matches("\\x").to_uppercase()),
        _ => format!("'{}'", value.to_string().replace('\'', "''")),
    }
}
