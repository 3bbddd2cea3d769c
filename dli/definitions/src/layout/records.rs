//! The items, arrays and cases that a copybook's records add to a layout.

use std::ops::Range;

use super::{Array, Case, Format, Item, Layout, MAX_DIMENSIONS, Origin, merge, overlap, sql_name};
use crate::code_page::Encoding;
use crate::copybook::entry::{Entry, Occurs};
use crate::copybook::rule::Rule;
use crate::copybook::tree::Node;
use crate::copybook::words::Reference;
use crate::diagnostic::{Diagnostic, Diagnostics};

/// A group or an elementary item of the copybook, which other clauses can name.
pub(super) struct Declared<'a> {
    pub(super) node: &'a Node,
    pub(super) item: Item,
    /// Its place in the layout. A group has none, unless it is a control field.
    pub(super) index: Option<usize>,
}

/// A case whose tests can be made once every item is known.
pub(super) struct Branch<'a> {
    pub(super) case: usize,
    pub(super) rule: &'a Rule,
    /// The same for the branches that share their bytes.
    pub(super) set: usize,
    pub(super) arrays: Vec<usize>,
}

/// What surrounds a node.
#[derive(Clone, Default)]
struct Scope {
    groups: Vec<String>,
    arrays: Vec<usize>,
    after: Vec<usize>,
    case: Option<usize>,
    redefines: bool,
}

/// Adds records to a layout.
pub(super) struct Records<'a> {
    pub(super) layout: &'a mut Layout,
    pub(super) found: &'a mut Diagnostics,
    pub(super) encoding: Encoding,
    /// Where the records start in the segment.
    pub(super) base: usize,
    /// The items that the DBD declares come before this place.
    pub(super) first_item: usize,
    pub(super) declared: Vec<Declared<'a>>,
    pub(super) branches: Vec<Branch<'a>>,
}

impl<'a> Records<'a> {
    /// Adds `records`, each of which describes the same bytes.
    pub(super) fn add(&mut self, records: &'a [Node]) {
        self.alternatives(records, &Scope::default());
    }

    /// Adds nodes that share their bytes, and returns the arrays in the first that move what follows.
    fn alternatives(&mut self, nodes: &'a [Node], scope: &Scope) -> Vec<usize> {
        let set = self.declared.len();
        let mut moving = Vec::new();
        for (index, node) in nodes.iter().enumerate() {
            let mut scope = scope.clone();
            match &node.entry.rule {
                Some(rule) => {
                    let case = self.layout.cases.len();
                    self.layout.cases.push(Case {
                        name: node.entry.label().to_owned(),
                        parent: scope.case,
                        tests: Vec::new(),
                    });
                    self.branches.push(Branch { case, rule, set, arrays: scope.arrays.clone() });
                    scope.case = Some(case);
                }
                None => scope.redefines |= index > 0,
            }
            let own = self.node(node, scope);
            let own = self.found.keep(own).unwrap_or_default();
            for entry in &node.renames {
                let renamed = self.renames(entry);
                self.found.keep(renamed);
            }
            moving = if nodes.len() == 1 { own } else { Vec::new() };
        }
        moving
    }

    fn node(&mut self, node: &'a Node, mut scope: Scope) -> Result<Vec<usize>, Diagnostic> {
        let array = node.entry.occurs.as_ref().map(|occurs| self.array(node, occurs, &scope)).transpose()?;
        scope.arrays.extend(array);
        let start = self.base + node.offset;
        let format = node.format.clone().unwrap_or(Format::Bytes);
        let mut item = scope.item(node.entry.name.clone(), start..start + node.length, format);
        item.picture = node.entry.picture.as_ref().map(|(picture, _)| picture.clone());
        let index = node
            .format
            .is_some()
            .then(|| merge::add(self.layout, self.first_item, item.clone(), &node.entry, self.found));
        self.declared.push(Declared { node, item, index });
        scope.groups.extend(node.entry.name.clone());
        let inner = self.children(node, scope)?;
        Ok(array.filter(|_| node.varies()).map_or(inner, |array| vec![array]))
    }

    fn children(&mut self, group: &'a Node, mut scope: Scope) -> Result<Vec<usize>, Diagnostic> {
        let before = scope.after.len();
        let mut end = group.offset;
        for set in group.children.chunk_by(|_, next| next.entry.redefines.is_some()) {
            self.slack(end..set[0].offset, &scope);
            end = set.iter().map(|node| node.offset + node.total_length()).max().unwrap_or(end);
            if let Some(varying) = set.iter().find(|node| set.len() > 1 && node.varies())
                && (!scope.arrays.is_empty() || self.record_end().is_some_and(|record_end| end < record_end))
            {
                let error = varying.entry.error("has DEPENDING ON and shares its bytes through REDEFINES");
                return Err(error.help("that leaves the place of what follows unknown; it is allowed only at the end of a record"));
            }
            let moving = self.alternatives(set, &scope);
            scope.after.extend(moving);
        }
        if !group.children.is_empty() {
            self.slack(end..group.offset + group.length, &scope);
        }
        Ok(scope.after.split_off(before))
    }

    fn record_end(&self) -> Option<usize> {
        let record = self.declared.iter().rfind(|declared| matches!(declared.node.entry.level, 1 | 77));
        record.map(|record| record.node.total_length())
    }

    fn slack(&mut self, bytes: Range<usize>, scope: &Scope) {
        if !bytes.is_empty() {
            self.layout.items.push(scope.item(
                None,
                self.base + bytes.start..self.base + bytes.end,
                Format::Bytes,
            ));
        }
    }

    fn array(&mut self, node: &Node, occurs: &Occurs, scope: &Scope) -> Result<usize, Diagnostic> {
        if scope.arrays.len() == MAX_DIMENSIONS {
            return Err(node.entry.error(format!("lies inside {MAX_DIMENSIONS} OCCURS, which is the limit")));
        }
        let count = occurs.depending_on.as_ref().map(|count| {
            self.layout.check_varying_room().map_err(|limit| Diagnostic::error(limit).at(&count.span))?;
            let index = self.find(count, "before this OCCURS")?.index;
            index.filter(|index| self.layout.items[*index].can_count()).ok_or_else(|| {
                Diagnostic::error(format!("{count} must be a whole number outside every OCCURS"))
                    .at(&count.span)
            })
        });
        let array = Array {
            name: node.entry.label().to_owned(),
            offset: self.base + node.offset,
            stride: node.length,
            min: occurs.min,
            max: occurs.max,
            count: count.transpose()?,
            arrays: scope.arrays.clone(),
            after: scope.after.clone(),
            varies: node.varies(),
            case: scope.case,
        };
        // A DBD that was generated from this copybook has the same array, which must not be counted twice.
        let same =
            |other: &Array| *other == Array { name: other.name.clone(), min: other.min, ..array.clone() };
        Ok(self.layout.arrays.iter().position(same).unwrap_or_else(|| {
            self.layout.arrays.push(array.clone());
            self.layout.arrays.len() - 1
        }))
    }

    /// The places in `declared` of the items that `reference` can mean.
    pub(super) fn candidates(&self, reference: &Reference) -> Vec<usize> {
        let named = |declared: &Declared| {
            is_same_name(declared.node.entry.name.as_deref(), &reference.name)
                && is_qualified(&declared.item.groups, reference)
        };
        (0..self.declared.len()).filter(|index| named(&self.declared[*index])).collect()
    }

    /// The item that `reference` means. Of namesakes in several records, that is the one in the latest.
    fn find(&self, reference: &Reference, place: &str) -> Result<&Declared<'a>, Diagnostic> {
        let record = self.declared.iter().rposition(|declared| matches!(declared.node.entry.level, 1 | 77));
        let mut candidates = self.candidates(reference);
        if candidates.last() >= record.as_ref() {
            candidates.retain(|index| Some(*index) >= record);
        }
        match candidates[..] {
            [only] => Ok(&self.declared[only]),
            [] => Err(Diagnostic::error(format!("there is no item {reference} {place}"))
                .at(&reference.span)
                .suggest(&reference.name, self.declared.iter().map(|declared| declared.node.entry.label()))),
            _ => Err(ambiguous(reference)),
        }
    }

    fn renames(&mut self, entry: &Entry) -> Result<(), Diagnostic> {
        let Some((first, last)) = &entry.renames else { return Ok(()) };
        let first = self.find(first, "in this record")?;
        let last = last.as_ref().map_or(Ok(first), |last| self.find(last, "in this record"))?;
        let plain = |declared: &Declared| declared.item.arrays.is_empty() && !declared.node.varies();
        let bytes = first.item.offset..last.item.range().end;
        if !plain(first)
            || !plain(last)
            || first.item.after != last.item.after
            || bytes.end < first.item.range().end
        {
            return Err(entry.error(
                "must rename items in rising order, outside OCCURS and with no DEPENDING ON between them",
            ));
        }
        let mut item =
            Item { name: entry.name.clone(), redefines: true, length: bytes.len(), ..first.item.clone() };
        item.groups.truncate(1);
        if first.index.is_none() || bytes != first.item.range() {
            (item.format, item.picture) = (self.group_format(&bytes), None);
        }
        self.layout.items.push(item);
        Ok(())
    }

    /// The format of a group: text if all its items are characters.
    pub(super) fn group_format(&self, bytes: &Range<usize>) -> Format {
        let items = self
            .declared
            .iter()
            .filter(|declared| declared.node.format.is_some())
            .map(|declared| &declared.item);
        let mut inside = items.filter(|item| !item.redefines && overlap(&self.layout.extent(item), bytes));
        if inside.all(|item| item.format.is_display()) { Format::text(self.encoding) } else { Format::Bytes }
    }
}

impl Scope {
    fn item(&self, name: Option<String>, bytes: Range<usize>, format: Format) -> Item {
        Item {
            groups: self.groups.clone(),
            arrays: self.arrays.clone(),
            after: self.after.clone(),
            case: self.case,
            redefines: self.redefines,
            ..Item::new(name, Origin::Copybook, bytes, format)
        }
    }
}

/// Whether `name` is `wanted`, in either spelling.
pub(super) fn is_same_name(name: Option<&str>, wanted: &str) -> bool {
    name.is_some_and(|name| name.len() == wanted.len() && sql_name(name) == sql_name(wanted))
}

/// Whether the qualifiers of `reference` are among `groups`, in order.
pub(super) fn is_qualified(groups: &[String], reference: &Reference) -> bool {
    let mut outwards = groups.iter().rev();
    reference.qualifiers.iter().all(|qualifier| outwards.any(|group| is_same_name(Some(group), qualifier)))
}

pub(super) fn ambiguous(reference: &Reference) -> Diagnostic {
    Diagnostic::error(format!("several items are called {reference}"))
        .at(&reference.span)
        .help(format!("write {} OF its group", reference.name))
}
