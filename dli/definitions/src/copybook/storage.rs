//! How an elementary item is stored, from its picture, usage and sign.

use super::entry::{Entry, UsageClause};
use super::picture::{Picture, Repertoire};
use crate::code_page::Encoding;
use crate::diagnostic::Diagnostic;
use crate::format::{FloatFormat, Format, Number, SignPlace, TextFormat, Usage};

/// The clauses that a group hands down to its items.
#[derive(Clone, Copy, Default)]
pub(super) struct Inherited {
    usage: Option<UsageClause>,
    sign: Option<SignPlace>,
    synchronized: bool,
}

/// The bytes of an elementary item.
pub(super) struct Storage {
    pub(super) format: Format,
    pub(super) length: usize,
    /// Its offset in the record is a multiple of this.
    pub(super) alignment: usize,
}

impl Inherited {
    /// What holds for `entry` and the items under it.
    pub(super) fn under(self, entry: &Entry) -> Inherited {
        Inherited {
            usage: entry.usage.or(self.usage),
            sign: entry.sign.or(self.sign),
            synchronized: entry.synchronized || self.synchronized,
        }
    }
}

/// The storage of `entry`, to which `clauses` apply, in a segment whose text is in `encoding`.
pub(super) fn of(entry: &Entry, clauses: Inherited, encoding: Encoding) -> Result<Storage, Diagnostic> {
    let picture = entry.picture.as_ref().map(|(text, span)| {
        Picture::parse(text)
            .map_err(|why| Diagnostic::error(format!("`{text:.60}` is not a picture: {why}")).at(span))
    });
    let picture = picture.transpose()?;
    let usage = clauses.usage.unwrap_or(UsageClause::Display);
    let zoned = matches!(usage, UsageClause::Display | UsageClause::National);
    if entry.sign.is_some() && !(zoned && matches!(picture, Some(Picture::Numeric { signed: true, .. }))) {
        return Err(
            entry.error("has SIGN, so it needs an S in its picture and the usage DISPLAY or NATIONAL")
        );
    }
    let (format, length) = match (picture, usage) {
        (None, UsageClause::Float(length)) => (Format::Float(FloatFormat::Hexadecimal), length),
        (None, UsageClause::Address(length)) => (Format::Bytes, length),
        (None, _) => return Err(entry.error("has neither a PICTURE nor items under it")),
        (Some(Picture::Numeric { digits, scale, signed }), _) => number(
            entry,
            clauses,
            Number { usage: Usage::zoned(encoding.code_page()), digits, scale, signed },
        )?,
        (Some(Picture::Characters(repertoire, positions)), _) => {
            let text = |encoding| {
                Format::Text(TextFormat { justified: entry.justified, ..TextFormat::new(encoding) })
            };
            match (repertoire, usage) {
                (Repertoire::Any, UsageClause::Display) => (text(encoding), positions),
                (Repertoire::Any | Repertoire::National, _) if zoned => {
                    (text(Encoding::Utf16), positions * 2)
                }
                (Repertoire::DoubleByte, UsageClause::Display)
                | (Repertoire::DoubleByte | Repertoire::National, UsageClause::DoubleByte) => {
                    (Format::Bytes, positions * 2)
                }
                (Repertoire::Utf8, UsageClause::Display | UsageClause::Utf8) => {
                    (text(Encoding::Utf8), positions * 4)
                }
                _ => return Err(mismatch(entry)),
            }
        }
    };
    // IBM aligns a binary doubleword on a fullword only.
    let alignment = match usage {
        UsageClause::Binary | UsageClause::Address(_) if clauses.synchronized => length.min(4),
        UsageClause::Float(_) if clauses.synchronized => length,
        _ => 1,
    };
    Ok(Storage { format, length, alignment })
}

/// Gives `plain`, the number that a picture describes, the usage and sign of its item.
fn number(entry: &Entry, clauses: Inherited, plain: Number) -> Result<(Format, usize), Diagnostic> {
    let digits = usize::from(plain.digits);
    let sign = clauses.sign.filter(|_| plain.signed).unwrap_or(SignPlace::Trailing);
    let characters = digits + usize::from(sign.is_separate());
    let zoned = |code_page, national| Number {
        usage: Usage::Zoned { code_page, sign, national, blank_when_zero: entry.blank_when_zero },
        ..plain
    };
    let (number, length) = match (clauses.usage.unwrap_or(UsageClause::Display), plain.usage) {
        (UsageClause::Display, Usage::Zoned { code_page, .. }) => (zoned(code_page, false), characters),
        (UsageClause::National, _) if plain.signed && !sign.is_separate() => {
            return Err(entry.error("is a signed NATIONAL number, so it needs SIGN SEPARATE"));
        }
        (UsageClause::National, _) => (zoned(Encoding::Utf16.code_page(), true), characters * 2),
        (UsageClause::Packed, _) => (Number { usage: Usage::Packed, ..plain }, digits / 2 + 1),
        (UsageClause::Binary, _) => {
            let length = match digits {
                ..=4 => 2,
                5..=9 => 4,
                10..=18 => 8,
                _ => return Err(entry.error("is binary, so it may have at most 18 digits")),
            };
            (Number::binary(length, plain.signed, plain.scale), length)
        }
        _ => return Err(mismatch(entry)),
    };
    if number.precision() > usize::from(crate::format::MAX_DIGITS) {
        return Err(entry.error("can hold a number of more than 38 digits"));
    }
    Ok((Format::Number(number), length))
}

fn mismatch(entry: &Entry) -> Diagnostic {
    entry.error("has a picture that does not go with its usage").help(match entry.usage {
        Some(UsageClause::Binary | UsageClause::Packed) => "give it a picture of only S, 9, V and P",
        Some(UsageClause::Float(_) | UsageClause::Address(_)) => "this usage takes no picture",
        Some(_) => "change the one or the other",
        None => "a group's USAGE holds for every item under it",
    })
}
