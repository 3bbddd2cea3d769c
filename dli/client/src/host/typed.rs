//! Turns a program's typed SSAs into the engine's, with each value in its field's stored form.

use std::ops::Range;

use espalier_definitions::dbd::{IndexPart, Segment};
use espalier_definitions::layout::{Format, Layout, Number, Origin, TextFormat};
use espalier_definitions::psb::DatabasePcb;
use espalier_definitions::{Catalog, Dbd, Name};
use espalier_engine::{self as engine, CommandCodes, Operand, Qualification};

use super::describe;
use crate::conversion::{Boundary, Direction};
use crate::error::{Error, Result};
use crate::ssa::{Datum, Search, Term};

/// A sensitive segment, with what is needed to encode its fields.
struct Scope<'a> {
    catalog: &'a Catalog,
    dbd: &'a Dbd,
    segment: &'a Segment,
    place: usize,
    boundary: Option<&'a Boundary>,
}

/// What a term compares.
struct Field<'a> {
    operand: Operand,
    /// Its bytes in the segment. An XDFLD has none there.
    offset: Option<usize>,
    length: usize,
    format: Option<&'a Format>,
}

/// The engine's SSA, and the place in the PCB of its segment.
pub(super) fn resolve(
    catalog: &Catalog,
    pcb: &DatabasePcb,
    boundary: Option<&Boundary>,
    ssa: &Search,
) -> Result<(engine::Ssa, usize)> {
    let place =
        pcb.segments.iter().position(|segment| segment.name == ssa.segment.as_str()).ok_or_else(|| {
            let known: Vec<&str> = pcb.segments.iter().map(|segment| segment.name.as_str()).collect();
            Error::usage(format!("this PCB has no segment {}; it has {}", ssa.segment, known.join(", ")))
        })?;
    let dbd = describe::dbd(catalog, pcb.dbd)?;
    let scope = Scope { catalog, dbd, segment: dbd.segment(pcb.segments[place].code), place, boundary };
    let codes = CommandCodes::parse(ssa.codes.to_ascii_uppercase().as_bytes());
    let codes = codes.ok_or_else(|| Error::usage(format!("`{}` are not command codes", ssa.codes)))?;
    let qualification = scope.qualification(ssa)?;
    Ok((engine::Ssa { segment: scope.segment.name, codes, qualification }, place))
}

impl<'a> Scope<'a> {
    fn qualification(&self, ssa: &Search) -> Result<Qualification> {
        match (ssa.concatenated_key.clone(), ssa.groups.is_empty()) {
            (None, true) => Ok(Qualification::None),
            (None, false) => {
                let groups =
                    ssa.groups.iter().map(|group| group.iter().map(|term| self.term(term)).collect());
                groups.collect::<Result<_>>().map(Qualification::Groups)
            }
            (Some(mut key), true) => {
                if let Some(boundary) = self.boundary {
                    boundary.concatenated_key(self.place, &mut key, Direction::Database);
                }
                Ok(Qualification::ConcatenatedKey(key))
            }
            (Some(_), false) => {
                Err(Error::usage("an SSA cannot have both a concatenated key and comparisons"))
            }
        }
    }

    fn term(&self, term: &Term) -> Result<engine::Term> {
        let named = || format!("field {} of {}", term.field, self.segment.name);
        let field = self
            .field(&term.field)
            .ok_or_else(|| Error::usage(format!("there is no searchable {}", named())))?;
        let value =
            self.encode(&field, &term.value).map_err(|cause| Error::usage(format!("{} {cause}", named())))?;
        Ok(engine::Term { field: field.operand, operator: term.operator, value, independent: false })
    }

    fn field(&self, name: &str) -> Option<Field<'a>> {
        let layout = self.catalog.layout(self.dbd.name, self.segment.code);
        let short = Name::new(name).ok();
        if let Some((name, field)) = short.and_then(|name| Some((name, self.segment.field(name)?))) {
            let format = format_of(layout, field.range());
            return Some(Field {
                operand: Operand::Field(name),
                offset: Some(field.offset),
                length: field.length,
                format,
            });
        }
        if let Some(index) = self.segment.indexes.iter().find(|index| Some(index.name) == short) {
            let format = match index.search[..] {
                [IndexPart::Field { offset, length, .. }] if self.segment.is_stored() => {
                    format_of(self.catalog.layout(self.dbd.name, index.source), offset..offset + length)
                }
                _ => None,
            };
            return Some(Field {
                operand: Operand::Field(index.name),
                offset: None,
                length: index.search_bytes(),
                format,
            });
        }
        let item = Some(&layout.items[layout.item_named(name)?]).filter(|item| item.is_fixed())?;
        // Only by its name does the engine know a key, and go straight to it.
        let same =
            self.segment.fields.iter().find_map(|field| field.name.filter(|_| field.range() == item.range()));
        let operand =
            same.map_or(Operand::Bytes { offset: item.offset, length: item.length }, Operand::Field);
        Some(Field { operand, offset: Some(item.offset), length: item.length, format: Some(&item.format) })
    }

    /// The stored bytes of `value`, or the end of a sentence about the field.
    fn encode(&self, field: &Field, value: &Datum) -> Result<Vec<u8>, String> {
        let mut bytes = vec![0; field.length];
        let plain_text = TextFormat::new(self.dbd.encoding);
        let fits = match (value, field.format.map(Format::carrier)) {
            (Datum::Bytes(given), _) => return self.converted(field, given.clone()),
            (Datum::Integer(whole), Some(Format::Number(number))) => {
                write_number(number, &whole.to_string(), &mut bytes)
            }
            (Datum::Integer(_), _) => return Err("is not numeric; give text or bytes".to_owned()),
            (Datum::Text(text), Some(Format::Number(number))) => write_number(number, text, &mut bytes),
            (Datum::Text(text), Some(Format::Text(format))) => format.write(text, &mut bytes) == Some(true),
            (Datum::Text(text), _) => plain_text.write(text, &mut bytes) == Some(true),
        };
        match value {
            Datum::Integer(whole) if !fits => Err(format!("cannot hold {whole}")),
            Datum::Text(text) if !fits => Err(format!("cannot hold `{text}`")),
            _ => Ok(bytes),
        }
    }

    fn converted(&self, field: &Field, mut bytes: Vec<u8>) -> Result<Vec<u8>, String> {
        if bytes.len() != field.length {
            return Err(format!("has {} bytes, not {}", field.length, bytes.len()));
        }
        match (self.boundary, field.offset, &field.operand) {
            (Some(boundary), Some(offset), _) => {
                boundary.field(self.place, offset, &mut bytes, Direction::Database)
            }
            (Some(boundary), None, Operand::Field(name)) => {
                boundary.indexed_field(self.place, *name, &mut bytes, Direction::Database);
            }
            _ => {}
        }
        Ok(bytes)
    }
}

/// The format of exactly these bytes. A copybook's overrides the DBD's.
fn format_of(layout: &Layout, range: Range<usize>) -> Option<&Format> {
    let items = layout.items.iter().rev().filter(|item| item.range() == range && !item.redefines);
    let believed = |item: &&espalier_definitions::layout::Item| {
        (item.is_fixed(), item.origin != Origin::Dbd, matches!(item.format, Format::Number(_)))
    };
    items.max_by_key(believed).map(|item| &item.format)
}

fn write_number(number: &Number, decimal: &str, bytes: &mut [u8]) -> bool {
    units(decimal, number.scale).is_some_and(|units| number.write(units, bytes))
}

/// `decimal` times ten to the power of `scale`, if that is a whole number.
fn units(decimal: &str, scale: i8) -> Option<i128> {
    let (whole, fraction) = decimal.split_once('.').unwrap_or((decimal, ""));
    let digits: i128 =
        format!("{whole}{fraction}").parse().ok().filter(|_| !fraction.contains(['+', '-']))?;
    let shift = i32::from(scale) - i32::try_from(fraction.len()).ok()?;
    let factor = 10i128.checked_pow(shift.unsigned_abs())?;
    if shift >= 0 { digits.checked_mul(factor) } else { (digits % factor == 0).then(|| digits / factor) }
}

#[cfg(test)]
mod tests {
    use super::units;

    #[test]
    fn a_decimal_is_never_rounded_into_a_match() {
        assert_eq!(
            [units("-12.5", 2), units("12.500", 1), units("1200", -2)],
            [Some(-1250), Some(125), Some(12)]
        );
        assert_eq!([units("12.55", 1), units("1250", -2), units(".-5", 1), units("", 0)], [None; 4]);
    }
}
