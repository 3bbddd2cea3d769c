//! Which column of a file is which column of a table.

use std::collections::HashMap;

use espalier_definitions::closest;
use espalier_definitions::layout::{Item, overlap, sql_name};

use crate::input::{Fault, shown};
use crate::table::{Column, Source, Table};

/// The most names that a message lists.
const LISTED_NAMES: usize = 12;

pub(super) struct Heading<'a> {
    table: &'a Table,
    by_name: HashMap<String, usize>,
}

/// A name in the form in which it is compared: `Cust No`, `CUST-NO` and `cust_no` are the same. An apostrophe
/// may keep a spreadsheet from running a name that starts with `@`.
fn folded(name: &str) -> String {
    sql_name(&name.trim_start_matches('\'').split_whitespace().collect::<Vec<_>>().join("_"))
}

fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let first = names.by_ref().take(LISTED_NAMES).collect::<Vec<_>>().join(", ");
    match names.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

impl<'a> Heading<'a> {
    pub(super) fn of(table: &'a Table) -> Heading<'a> {
        // A field that has an alias also answers to its IMS name.
        let ims_names = (0..table.columns.len())
            .filter_map(|column| Some((folded(table.field(column)?.name?.as_str()), column)));
        let names = table.columns.iter().enumerate().map(|(index, column)| (folded(&column.name), index));
        Heading { table, by_name: ims_names.chain(names).collect() }
    }

    pub(super) fn len(&self) -> usize {
        self.table.columns.len()
    }

    pub(super) fn column(&self, index: usize) -> &'a Column {
        self.table.column(index)
    }

    pub(super) fn column_named(&self, name: &str) -> Option<usize> {
        self.by_name.get(&folded(name)).copied()
    }

    /// The table's columns, for a message.
    pub(super) fn listing(&self) -> String {
        format!(
            "the columns of {} are {}",
            self.table.name,
            listed(self.table.columns.iter().map(|column| column.name.as_str()))
        )
    }

    /// The columns of a file that has `count` and no names: all, or all but the row's own sequence number.
    pub(super) fn by_position(&self, count: usize) -> Option<Vec<Option<usize>>> {
        let whole = count == self.len() || count + 1 == self.len() && self.is_own_sequence(count);
        (whole && count > 0).then(|| (0..count).map(Some).collect())
    }

    /// The column for each of `names`. Those left over, on either side, go into `notes`.
    pub(super) fn by_name(
        &self,
        names: &[&str],
        notes: &mut Vec<String>,
    ) -> Result<Vec<Option<usize>>, Fault> {
        let targets: Vec<Option<usize>> = names.iter().map(|name| self.column_named(name)).collect();
        let mut given = vec![false; self.len()];
        for (at, column) in targets.iter().enumerate().filter_map(|(at, column)| Some((at, (*column)?))) {
            if std::mem::replace(&mut given[column], true) {
                return Err(Fault::new(format!("a second column is named {}", shown(names[at])))
                    .in_column(at + 1)
                    .help("remove one"));
            }
        }
        let absent: Vec<usize> =
            (0..self.len()).filter(|column| !given[*column] && !self.is_implied(*column, &given)).collect();
        let absent_names = || absent.iter().map(|column| self.column(*column).name.as_str());
        let unknown: Vec<usize> = (0..names.len()).filter(|at| targets[*at].is_none()).collect();
        for at in unknown.iter().copied().take(self.len() + LISTED_NAMES) {
            if let Some(meant) = closest(&folded(names[at]), absent_names()).filter(|_| !names[at].is_empty())
            {
                let fault =
                    Fault::new(format!("{} is not a column of {}", shown(names[at]), self.table.name));
                return Err(fault
                    .in_column(at + 1)
                    .help(format!("did you mean {meant}? If not, remove the column")));
            }
        }
        let is_needed = |column: &&usize| {
            self.table.primary_key.contains(column)
                && self.table.item(**column).is_none_or(|item| item.default.is_none())
        };
        if let Some(key) = absent.iter().find(is_needed) {
            return Err(Fault::new(format!("the key column {} is missing", self.column(*key).name))
                .help(self.listing()));
        } else if !given.contains(&true) {
            return Err(Fault::new("none of its columns is the table's").help(self.listing()));
        }
        let unknown: Vec<String> = unknown.iter().map(|at| shown(names[*at])).collect();
        let ignored = listed(unknown.iter().map(String::as_str));
        notes.extend(
            (!unknown.is_empty())
                .then(|| format!("left out columns that {} does not have: {ignored}", self.table.name)),
        );
        notes.extend((!absent.is_empty()).then(|| {
            format!("gave defaults to columns that the file does not have: {}", listed(absent_names()))
        }));
        Ok(targets)
    }

    fn is_own_sequence(&self, column: usize) -> bool {
        self.column(column).source == Source::Sequence { depth: usize::from(self.table.level) - 1 }
    }

    /// Whether a column gets its value without being in the file: from the database, or from columns over its bytes.
    fn is_implied(&self, column: usize, given: &[bool]) -> bool {
        let extent = |item: &Item| self.table.layout.extent(item);
        let Some(wanted) = self.table.item(column).map(extent) else { return self.is_own_sequence(column) };
        let items = (0..self.len()).filter(|other| given[*other]).filter_map(|other| self.table.item(other));
        let mut over: Vec<_> = items.map(extent).filter(|other| overlap(other, &wanted)).collect();
        over.sort_by_key(|range| range.start);
        over.iter().fold(
            wanted.start,
            |covered, range| if range.start <= covered { covered.max(range.end) } else { covered },
        ) >= wanted.end
    }
}
