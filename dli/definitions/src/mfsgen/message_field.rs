//! MFLD statements, alone and repeated.

use super::repetition::{Allowance, Repetition};
use super::terms;
use crate::assembler::{Statement, Value};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::mfs::SystemLiteral::{Clock, MessageWaiting, PageNumber, Sequence, TerminalName};
use crate::mfs::{Direction, Fill, MessageField, Source, SystemLiteral};
use crate::name::Name;

pub(super) const NO_EXITS: &str = "is not supported: name an edit routine with EDIT= on the TRANSACT macro";

const MAX_LENGTH: usize = 8_000;
const MAX_EXTENDED_ATTRIBUTES: usize = 6;

const SYSTEM_LITERALS: &[(&str, SystemLiteral)] = &[
    ("TIME", Clock("%H:%M:%S")),
    ("DATE1|YYDDD", Clock("%y.%j")),
    ("DATE2|MMDDYY", Clock("%m/%d/%y")),
    ("DATE3|DDMMYY", Clock("%d/%m/%y")),
    ("DATE4|YYMMDD", Clock("%y/%m/%d")),
    ("DATE1Y4|YYYYDDD|DATEJUL", Clock("%Y.%j")),
    ("DATE2Y4|MMDDYYYY|DATEUSA", Clock("%m/%d/%Y")),
    ("DATE3Y4|DDMMYYYY|DATEEUR", Clock("%d/%m/%Y")),
    ("DATE4Y4|YYYYMMDD|DATEISO", Clock("%Y/%m/%d")),
    ("LTNAME", TerminalName),
    ("LTSEQ", Sequence),
    ("LPAGENO", PageNumber),
    ("LTMSG", MessageWaiting),
];

/// A field with the label of its statement, which a `COND=` can name.
pub(super) type Labelled = (Option<Name>, MessageField);

pub(super) fn mfld(
    statement: &Statement,
    direction: Direction,
    diagnostics: &mut Diagnostics,
) -> Option<Labelled> {
    let mut operands = statement.operands(diagnostics);
    let label = operands.keep(terms::label(statement)).flatten();
    let ends = operands
        .positional()
        .map_or(Some((None, Source::Data)), |value| operands.keep(ends(&value, direction)));
    let (skipped, length) = operands.optional("LTH", extent).unzip();
    let right_justified = operands.optional("JUST", |value| value.word(&[("L", false), ("R", true)]));
    let (has_attribute, extended_attributes) = operands.optional("ATTR", attribute_bytes).unwrap_or_default();
    let fill = operands.optional("FILL", terms::fill).unwrap_or(Fill::Character(b' '));
    operands.refuse("EXIT", NO_EXITS);
    operands.finish();
    let (device_field, source) = ends?;
    let mut field = MessageField {
        device_field,
        source,
        offset: 0,
        length: 0,
        skipped: skipped.unwrap_or(0),
        right_justified: right_justified == Some(true),
        has_attribute,
        extended_attributes,
        fill,
        span: statement.span.clone(),
    };
    field.length = match (&field.source, direction) {
        (Source::Literal(_) | Source::System(_), Direction::Output) => 0,
        (Source::Literal(literal), _) => length.unwrap_or(literal.len() + field.attribute_bytes()),
        (Source::Control, _) => length.unwrap_or(2),
        _ => length.unwrap_or(1),
    };
    if field.length < field.attribute_bytes() {
        let error = Diagnostic::error(format!("ATTR= takes {} bytes of this field", field.attribute_bytes()));
        diagnostics.push(error.at(&field.span).help("LTH= counts them, and a MOD's literal has none"));
        return None;
    }
    Some((label, field))
}

/// `field`, `'literal'`, `(field,'literal')`, `(field,TIME)` or `(,SCA)`.
fn ends(value: &Value, direction: Direction) -> Result<(Option<Name>, Source), Diagnostic> {
    value.at_most(2)?;
    let (name, second) = match (value.item(0), value.item(1)) {
        (Some(only), None) if terms::is_literal(only) => (None, Some(only)),
        (name, second) => (name.map(Value::name).transpose()?, second),
    };
    let source = match (second, direction) {
        (None, _) => Source::Data,
        (Some(second), Direction::Input) => Source::Literal(terms::literal(second)?),
        (Some(second), _) if second.is("SCA") => Source::Control,
        (Some(_), _) if name.is_none() => {
            return Err(value.fault("a MOD's literal is written (field,'literal')"));
        }
        (Some(second), _) if terms::is_literal(second) => Source::Literal(terms::literal(second)?),
        (Some(second), _) => Source::System(second.word(SYSTEM_LITERALS)?),
    };
    Ok((name, source))
}

/// `LTH=length` or `LTH=(first,length)`, as the bytes passed over and the length.
fn extent(value: &Value) -> Result<(usize, usize), Diagnostic> {
    let first = value.first_of(2)?.number(1..=MAX_LENGTH)?;
    value.item(1).map_or(Ok((0, first)), |length| Ok((first - 1, length.number(1..=MAX_LENGTH)?)))
}

/// `ATTR=YES`, `ATTR=(YES,pairs)` or `ATTR=pairs`.
fn attribute_bytes(value: &Value) -> Result<(bool, usize), Diagnostic> {
    value.at_most(2)?;
    value.items().try_fold((false, 0), |(plain, pairs), item| {
        if item.text().starts_with(|first: char| first.is_ascii_digit()) {
            Ok((plain, item.number(0..=MAX_EXTENDED_ATTRIBUTES)?))
        } else {
            Ok((item.yes_or_no()?, pairs))
        }
    })
}

pub(super) fn repeat(
    start: &Statement,
    body: &[Statement],
    direction: Direction,
    allowance: &mut Allowance,
    diagnostics: &mut Diagnostics,
) -> Vec<Labelled> {
    let mut operands = start.operands(diagnostics);
    let repetition = Repetition::new(&mut operands);
    operands.finish();
    let fields: Vec<Labelled> =
        body.iter().filter_map(|statement| mfld(statement, direction, diagnostics)).collect();
    if !repetition.is_allowed(fields.len(), allowance, diagnostics) {
        return Vec::new();
    }
    let cycles = (0..repetition.count).flat_map(|cycle| fields.iter().map(move |field| (field, cycle)));
    let in_cycle = |((label, field), cycle): (&Labelled, usize)| {
        let device_field = repetition.name(field.device_field, cycle);
        (repetition.name(*label, cycle), MessageField { device_field, ..field.clone() })
    };
    cycles.map(in_cycle).collect()
}
