//! A field in DLIModel's terms.

use std::collections::HashMap;

use espalier_definitions::Name;
use espalier_definitions::dbd::Segment;
use espalier_definitions::dlimodel::{FieldControl, JavaType};
use espalier_definitions::layout::{Format, Item, Layout, Number, Origin, TemporalKind, Usage, sql_name};

use crate::codec::SqlType;

pub(super) struct FieldDescription {
    pub(super) name: String,
    /// The name by which an SSA searches it.
    pub(super) ims_name: Option<Name>,
    /// From 1.
    pub(super) start: usize,
    pub(super) bytes: usize,
    pub(super) java_type: &'static str,
    pub(super) qualifier: Option<String>,
    pub(super) sql_type: SqlType,
    pub(super) role: Role,
    /// The greatest count of each array around it, outermost first.
    pub(super) occurs: Vec<usize>,
    pub(super) case: Option<String>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Key { unique: bool },
    Search,
    Data,
}

impl FieldDescription {
    pub(super) fn is_key(&self) -> bool {
        matches!(self.role, Role::Key { .. })
    }
}

/// The fields of a layout. A DBD field and its counterpart in the copybook are one, with the copybook's type.
pub(super) fn describe(
    layout: &Layout,
    segment: &Segment,
    controls: &[FieldControl],
) -> Vec<FieldDescription> {
    let only_in_copybook = |item: &Item| {
        item.origin == Origin::Copybook && item.field.is_none() && item.is_fixed() && !item.redefines
    };
    let mut unmatched: HashMap<usize, usize> = layout
        .named_items()
        .filter(|(_, item)| only_in_copybook(item))
        .map(|(at, item)| (item.offset, at))
        .collect();
    let mut merged = vec![false; layout.items.len()];
    let mut fields = Vec::new();
    for (at, item) in layout.named_items() {
        let is_plain_dbd_field = item.origin == Origin::Dbd && item.control.is_none() && item.is_fixed();
        let counterpart =
            unmatched.get(&item.offset).filter(|_| is_plain_dbd_field).map(|at| (*at, &layout.items[*at]));
        match counterpart.filter(|(_, other)| other.length == item.length || are_namesakes(item, other)) {
            Some((other_at, other)) => {
                let name = if other.length == item.length { other.label() } else { item.label() }.to_owned();
                fields.push(FieldDescription {
                    name,
                    ..description(layout, segment, controls, other, item.field)
                });
                unmatched.remove(&item.offset);
                merged[other_at] = true;
            }
            None if merged[at] => {}
            None => fields.push(description(layout, segment, controls, item, item.field)),
        }
    }
    fields
}

/// Whether a copybook's item had the name of a DBD's field, before a group or a number told them apart.
fn are_namesakes(field: &Item, item: &Item) -> bool {
    let (field, name) = (sql_name(field.label()), sql_name(item.label()));
    name == format!("{field}_2")
        || item.groups.iter().any(|group| name == format!("{}_{field}", sql_name(group)))
}

fn description(
    layout: &Layout,
    segment: &Segment,
    controls: &[FieldControl],
    item: &Item,
    field: Option<usize>,
) -> FieldDescription {
    let ims_name = field.and_then(|field| segment.fields.get(field)?.name);
    let sequence = segment
        .sequence
        .as_ref()
        .filter(|sequence| field.is_some_and(|field| sequence.fields.contains(&field)));
    let other_role = if ims_name.is_some() { Role::Search } else { Role::Data };
    FieldDescription {
        name: item.label().to_owned(),
        ims_name,
        start: item.offset + 1,
        bytes: item.length,
        java_type: java_type(
            item,
            item.control.and_then(|control| controls.get(control)?.java_type.as_ref()),
        ),
        qualifier: qualifier(item),
        sql_type: SqlType::of(&item.format, item.length),
        role: sequence.map_or(other_role, |sequence| Role::Key { unique: sequence.unique }),
        occurs: item.arrays.iter().map(|array| layout.arrays[*array].max).collect(),
        case: item.case.map(|case| layout.cases[case].name.clone()),
    }
}

fn java_type(item: &Item, declared: Option<&JavaType>) -> &'static str {
    match &item.format {
        _ if declared == Some(&JavaType::Clob) => "CLOB",
        _ if declared == Some(&JavaType::Varchar) => "VARCHAR",
        _ if declared == Some(&JavaType::TypeList) => "TYPELIST",
        Format::Text(_) => "CHAR",
        Format::Number(number) => match (number.usage, item.length) {
            (Usage::Zoned { .. }, _) => "ZONEDDECIMAL",
            (Usage::Packed | Usage::PackedDigits, _) => "PACKEDDECIMAL",
            (Usage::Binary, 1) => "TINYINT",
            (Usage::Binary, 2) => "SMALLINT",
            (Usage::Binary, 3 | 4) => "INTEGER",
            (Usage::Binary, _) => "BIGINT",
        },
        Format::Float(_) if item.length == 4 => "FLOAT",
        Format::Float(_) => "DOUBLE",
        Format::Temporal(temporal) => match temporal.kind {
            TemporalKind::Date => "DATE",
            TemporalKind::Time => "TIME",
            TemporalKind::Timestamp => "TIMESTAMP",
        },
        Format::Boolean => "BIT",
        Format::Bytes => "BINARY",
    }
}

fn qualifier(item: &Item) -> Option<String> {
    match &item.format {
        Format::Number(number) if number.usage == Usage::Binary && number.scale == 0 => None,
        Format::Number(number) => Some(item.picture.clone().unwrap_or_else(|| picture(number))),
        Format::Temporal(temporal) => temporal.pattern.as_ref().map(|pattern| pattern.text.clone()),
        _ => None,
    }
}

/// The COBOL picture of a number that was declared without one.
fn picture(number: &Number) -> String {
    let run = |symbol: char, count: i32| if count > 0 { format!("{symbol}({count})") } else { String::new() };
    let (digits, scale) = (i32::from(number.digits), i32::from(number.scale));
    let sign = if number.signed { "S" } else { "" };
    match scale {
        ..=0 => format!("{sign}{}{}", run('9', digits), run('P', -scale)),
        _ => format!(
            "{sign}{}V{}{}",
            run('9', digits - scale),
            run('P', scale - digits),
            run('9', scale.min(digits))
        ),
    }
}
