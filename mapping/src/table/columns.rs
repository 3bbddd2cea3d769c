//! The columns, keys and privileges of one sensitive segment.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use espalier_definitions::dbd::{IndexPart, Logical, Organisation, SecondaryIndex, Segment};
use espalier_definitions::layout::{Control, Format, Item, Layout, Origin, TextFormat, Usage, sql_name};
use espalier_definitions::psb::{DatabasePcb, SensitiveSegment};
use espalier_definitions::{Catalog, Dbd, Encoding, Name};

use super::{Column, Destination, ForeignKey, Key, KeyPart, Privileges, RAW_COLUMN, Source, Table};
use crate::codec::SqlType;
use crate::names::{unique, xdfld_name};

/// A sensitive segment that is about to become a table.
pub(super) struct Draft<'a> {
    pub(super) catalog: &'a Catalog,
    pub(super) dbd: &'a Arc<Dbd>,
    pub(super) pcb: &'a DatabasePcb,
    /// Its place in the PCB.
    pub(super) sensitive: usize,
    /// From the root down.
    pub(super) ancestors: &'a [&'a Table],
}

impl Draft<'_> {
    fn senseg(&self) -> &SensitiveSegment {
        &self.pcb.segments[self.sensitive]
    }

    fn segment(&self) -> &Segment {
        self.dbd.segment(self.senseg().code)
    }

    pub(super) fn table(&self, name: String, schema: &str, pcb: usize) -> Table {
        let (segment, senseg) = (self.segment(), self.senseg());
        let whole = self.catalog.layout(self.dbd.name, segment.code);
        let ends_with_child = self.catalog.ends_with_child(self.dbd, senseg);
        let layout = match self.destination() {
            _ if !senseg.fields.is_empty() => Arc::new(whole.visible(segment, senseg)),
            Some(Destination { offset, .. }) if ends_with_child => {
                Arc::new(Layout { length: offset, area: 0..offset, ..Layout::clone(whole) })
            }
            _ => Arc::clone(whole),
        };
        let windows = layout.windows(segment, senseg);
        let area_bytes = windows.iter().map(|(bytes, start)| start + bytes.len()).max().unwrap_or_default();
        let protected = senseg.fields.iter().filter(|field| !field.replace);
        let options = senseg.options;
        let mut table = Table {
            name,
            schema: schema.to_owned(),
            pcb,
            sensitive: self.sensitive,
            dbd: Arc::clone(self.dbd),
            segment: segment.name,
            code: segment.code,
            level: senseg.level,
            parent: None,
            columns: Vec::new(),
            primary_key: Vec::new(),
            foreign_keys: Vec::new(),
            privileges: Privileges {
                select: options.get(),
                insert: options.insert(),
                update: options.replace(),
                delete: options.delete(),
            },
            layout,
            raw: fixed_column(RAW_COLUMN.to_owned(), SqlType::Bytea(area_bytes), Source::Raw),
            key: self.key(whole),
            windows,
            protected: protected.map(|field| segment.fields[field.field].range()).collect(),
            destination: self.destination(),
            ends_with_child,
            physical: self.pcb.processing_sequence.is_none()
                && self.dbd.organisation != Organisation::Logical,
        };
        self.add_columns(&mut table);
        table
    }

    fn destination(&self) -> Option<Destination> {
        let Logical::View { source, destination: Some(parent) } = self.segment().logical else { return None };
        let offset = self.catalog.segment(source.segment).1.length.max();
        let key = self.catalog.segment(parent.segment).1.key_range();
        Some(Destination { offset, key: offset + key.start..offset + key.end })
    }

    fn add_columns(&self, table: &mut Table) {
        let depth = self.ancestors.len();
        let mut columns: Vec<Column> = Vec::new();
        for (depth, ancestor) in self.ancestors.iter().enumerate() {
            let parts = ancestor.key.parts.iter();
            columns.extend(
                parts.map(|part| key_column(format!("{}_{}", ancestor.name, part.name), depth, part)),
            );
            columns.extend(sequence_column(ancestor, depth));
        }
        let inherited: Vec<usize> = (0..columns.len()).collect();
        let items = table.layout.named_items().filter(|(_, item)| self.can_place(&table.layout, item));
        let mut own: Vec<Column> = items.map(|(index, item)| item_column(table, index, item)).collect();
        let is_part = |column: &Column, part: &KeyPart| {
            column.name == part.name
                && matches!(column.source, Source::Item(item) if Some(table.layout.items[item].offset) == part.offset)
        };
        // A key that is not in the I/O area is still in the key feedback, unless SENFLD leaves it out.
        let shown = |part: &&KeyPart| {
            !own.iter().any(|column| is_part(column, part))
                && (part.offset.is_none() || self.senseg().fields.is_empty())
        };
        columns.extend(
            table.key.parts.iter().filter(shown).map(|part| key_column(part.name.clone(), depth, part)),
        );
        own.extend(sequence_column(table, depth));
        columns.append(&mut own);
        let place = |part: &KeyPart| {
            let own_key = |column: &Column| matches!(&column.source, Source::Key { depth: at, range, .. } if *at == depth && *range == part.range);
            columns.iter().position(|column| own_key(column) || is_part(column, part))
        };
        let key: Option<Vec<usize>> = table.key.parts.iter().map(place).collect();
        let sequence = table.key.sequenced.then(|| columns.len() - 1);
        table.primary_key =
            key.map(|key| inherited.iter().copied().chain(key).chain(sequence).collect()).unwrap_or_default();
        table.foreign_keys.extend(self.parent_key(inherited));
        make_unique(&mut columns);
        table.columns = columns;
    }

    fn parent_key(&self, columns: Vec<usize>) -> Option<ForeignKey> {
        let parent =
            self.ancestors.last().filter(|parent| !self.pcb.segments[parent.sensitive].options.key_only())?;
        (parent.primary_key.len() == columns.len()).then(|| ForeignKey {
            columns,
            schema: parent.schema.clone(),
            table: parent.name.clone(),
            referenced: parent.primary_key.clone(),
            logical: false,
        })
    }

    /// Whether a row has every key that decides where `item` is and whether it has a value.
    fn can_place(&self, layout: &Layout, item: &Item) -> bool {
        let cases = std::iter::successors(item.case, |case| layout.cases[*case].parent);
        cases.flat_map(|case| &layout.cases[case].tests).all(|test| match test.control {
            Control::Item(_) => true,
            Control::AncestorKey { segment, .. } => self.ancestors.iter().any(|ancestor| {
                ancestor.code == segment && ancestor.key.parts.iter().all(|part| part.offset.is_some())
            }),
        })
    }

    fn key(&self, layout: &Layout) -> Key {
        let segment = self.segment();
        if let Some(key) = self.index_key() {
            return key;
        }
        if let Some(field) = self.dbd.terminal_key {
            let (name, format) = (sql_name(field.as_str()), key_text(self.dbd.encoding));
            return Key {
                parts: vec![KeyPart { name, field, format, range: 0..Name::LENGTH, offset: None }],
                sequenced: false,
            };
        }
        let mut end = 0;
        let parts = layout.key_formats(self.dbd, segment).zip(segment.key_fields()).filter_map(
            |((name, format), field)| {
                end += field.length;
                Some(KeyPart {
                    name: sql_name(name),
                    field: field.name?,
                    format,
                    range: end - field.length..end,
                    offset: Some(field.offset),
                })
            },
        );
        Key { parts: parts.collect(), sequenced: !segment.has_unique_key() }
    }

    /// Under PROCSEQ the root's key is the search field of the index, and a root comes once for each entry.
    fn index_key(&self) -> Option<Key> {
        let index_dbd =
            self.catalog.dbd(self.pcb.processing_sequence.filter(|_| self.ancestors.is_empty())?)?;
        let (dbd, target) = self.catalog.segment(index_dbd.indexed.as_ref()?.target);
        let index = target.indexes.iter().find(|index| index.dbd == index_dbd.name)?;
        let name = sql_name(xdfld_name(self.catalog, dbd, target, index));
        let format = search_format(self.catalog.layout(dbd.name, index.source), index, dbd.encoding);
        let part = KeyPart { name, field: index.name, format, range: 0..index.search_bytes(), offset: None };
        Some(Key { parts: vec![part], sequenced: !index.unique || !index.subsequence.is_empty() })
    }
}

/// The format of the one field that an index searches. Several together are text if each is characters.
fn search_format(source: &Layout, index: &SecondaryIndex, encoding: Encoding) -> Format {
    let formats = index.search.iter().map(|part| {
        let IndexPart::Field { offset, length, .. } = *part else { return None };
        source
            .items
            .iter()
            .find(|item| item.field.is_some() && item.range() == (offset..offset + length))
            .map(|item| &item.format)
    });
    match formats.collect::<Option<Vec<&Format>>>().as_deref() {
        Some([Format::Text(text)]) => key_text(text.encoding),
        Some([only]) => (*only).clone(),
        Some(several) if several.iter().all(|format| format.is_display()) => key_text(encoding),
        _ => Format::Bytes,
    }
}

fn key_text(encoding: Encoding) -> Format {
    Format::Text(TextFormat { in_key: true, ..TextFormat::new(encoding) })
}

/// The segment's own fields keep their names, and the columns that we name give way.
fn make_unique(columns: &mut [Column]) {
    let mut taken = HashSet::from([RAW_COLUMN.to_owned()]);
    let (fields, others): (Vec<_>, Vec<_>) =
        columns.iter_mut().partition(|column| matches!(column.source, Source::Item(_)));
    for column in fields.into_iter().chain(others) {
        column.name = unique(&column.name, &mut taken);
    }
}

fn fixed_column(name: String, sql_type: SqlType, source: Source) -> Column {
    Column { name, sql_type, nullable: false, updatable: false, source, remarks: None }
}

fn key_column(name: String, depth: usize, part: &KeyPart) -> Column {
    let source = Source::Key { depth, range: part.range.clone(), format: part.format.clone() };
    Column {
        nullable: can_be_invalid(&part.format),
        ..fixed_column(name, SqlType::of(&part.format, part.range.len()), source)
    }
}

fn sequence_column(table: &Table, depth: usize) -> Option<Column> {
    table
        .key
        .sequenced
        .then(|| fixed_column(format!("{}_seq", table.name), SqlType::BigInt, Source::Sequence { depth }))
}

fn item_column(table: &Table, index: usize, item: &Item) -> Column {
    let layout = &table.layout;
    let arrays = item.arrays.iter().rev().map(|array| layout.arrays[*array].max);
    let inside = |bytes: &Range<usize>| {
        item.after.is_empty() && bytes.start <= item.offset && layout.extent(item).end <= bytes.end
    };
    let keyed = table
        .key
        .parts
        .iter()
        .any(|part| part.offset.is_some_and(|offset| inside(&(offset..offset + part.range.len()))));
    Column {
        name: sql_name(item.label()),
        sql_type: arrays.fold(SqlType::of(&item.format, item.length), |element, most| {
            SqlType::Array(Box::new(element), most)
        }),
        // Only a key promises a value: any other column takes NULL in an INSERT.
        nullable: !keyed || !item.is_fixed() || can_be_invalid(&item.format),
        updatable: table.privileges.update
            && !keyed
            && item.origin != Origin::Relationship
            && !table.protected.iter().any(inside),
        source: Source::Item(index),
        remarks: item.remarks.clone(),
    }
}

fn can_be_invalid(format: &Format) -> bool {
    match format {
        Format::Text(text) => !matches!(text.encoding, Encoding::SingleByte(_)),
        Format::Number(number) => number.usage != Usage::Binary,
        Format::Float(_) | Format::Bytes => false,
        Format::Temporal(_) | Format::Boolean => true,
    }
}
