//! DFLD statements, alone and repeated.

use std::collections::BTreeMap;

use super::repetition::{Allowance, Repetition};
use super::terms;
use crate::assembler::{Statement, Value};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::mfs::{Attributes, Colour, Content, DeviceField, Highlight, Intensity, Position, Size};

const MAX_PHYSICAL_PAGES: usize = 99;
/// What a buffer address of 14 bits reaches.
const MAX_LENGTH: usize = 16_383;
const PASSWORD_LENGTH: usize = 8;

type Setting = fn(&mut DeviceField);

const ATTRIBUTES: &[(&str, Setting)] = &[
    ("ALPHA", |field| field.attributes.numeric = false),
    ("NUM", |field| field.attributes.numeric = true),
    ("NOPROT", |field| field.attributes.protected = false),
    ("PROT", |field| field.attributes.protected = true),
    ("NODET", |_| {}),
    ("DET", detectable),
    ("IDET", detectable),
    ("NORM", |_| {}),
    ("HI", |field| field.attributes.intensity = field.attributes.intensity.max(Intensity::Bright)),
    ("NODISP", |field| field.attributes.intensity = Intensity::Hidden),
    ("NOMOD", |field| field.attributes.modified = false),
    ("MOD", |field| field.attributes.modified = true),
    ("STRIP", |field| field.keeps_designator = false),
    ("NOSTRIP", |field| field.keeps_designator = true),
];

const EXTENDED_ATTRIBUTES: &[(&str, Setting)] = &[
    ("HD", |field| field.attributes.highlight = None),
    ("HBLINK", |field| field.attributes.highlight = Some(Highlight::Blink)),
    ("HREV", |field| field.attributes.highlight = Some(Highlight::Reverse)),
    ("HUL", |field| field.attributes.highlight = Some(Highlight::Underline)),
    ("CD", |field| field.attributes.colour = None),
    ("BLUE", |field| field.attributes.colour = Some(Colour::Blue)),
    ("RED", |field| field.attributes.colour = Some(Colour::Red)),
    ("PINK", |field| field.attributes.colour = Some(Colour::Pink)),
    ("GREEN", |field| field.attributes.colour = Some(Colour::Green)),
    ("TURQ", |field| field.attributes.colour = Some(Colour::Turquoise)),
    ("YELLOW", |field| field.attributes.colour = Some(Colour::Yellow)),
    ("NEUTRAL", |field| field.attributes.colour = Some(Colour::Neutral)),
    ("VDFLD|VMFILL|VMFLD", |_| {}),
    ("OUTL|BOX|LEFT|RIGHT|OVER|UNDER", |_| {}),
    ("MIX|MIXD", |_| {}),
];

fn detectable(field: &mut DeviceField) {
    field.attributes.intensity = field.attributes.intensity.max(Intensity::Detectable);
    field.is_detectable = true;
}

pub(super) fn dfld(statement: &Statement, diagnostics: &mut Diagnostics) -> Option<DeviceField> {
    let mut operands = statement.operands(diagnostics);
    let name = operands.keep(terms::label(statement)).flatten();
    let content = match operands.positional() {
        None => Some(Content::Data),
        Some(value) if value.is("PASSWORD") => Some(Content::Password),
        Some(value) => operands.keep(terms::literal(&value)).map(Content::Literal),
    };
    let place = operands.required("POS", place);
    let read = |value: &Value| value.number(1..=MAX_LENGTH);
    let length = match &content {
        Some(Content::Data) => operands.required("LTH", read),
        Some(Content::Literal(literal)) => operands.optional("LTH", read).or(Some(literal.len())),
        _ => operands.optional("LTH", read).or(Some(PASSWORD_LENGTH)),
    };
    let (plain, extended) = (operands.take("ATTR"), operands.take("EATTR"));
    let (pen, table) = (operands.optional("PEN", terms::action), operands.optional("OPCTL", Value::name));
    operands.finish();
    let ((position, physical_page), content) = (place?, content?);
    let is_literal = matches!(content, Content::Literal(_));
    let intensity = if content == Content::Password { Intensity::Hidden } else { Intensity::Normal };
    let mut field = DeviceField {
        name,
        content,
        physical_page,
        position,
        length: length?,
        attributes: Attributes { numeric: is_literal, intensity, ..Attributes::default() },
        is_detectable: false,
        keeps_designator: false,
        pen,
        table,
        span: statement.span.clone(),
    };
    let settings = plain.iter().flat_map(Value::items).map(|word| word.word(ATTRIBUTES));
    for setting in settings.chain(extended.iter().flat_map(Value::items).map(extended_setting)) {
        diagnostics.keep(setting).inspect(|set| set(&mut field));
    }
    field.attributes.protected |= is_literal;
    Some(field)
}

fn extended_setting(value: &Value) -> Result<Setting, Diagnostic> {
    match value.text().to_uppercase().split_once('\'').map_or(value.text(), |(word, _)| word) {
        word if word.eq_ignore_ascii_case("EGCS") => Err(value.fault("double-byte fields are not supported")),
        "PX" | "PC" | "OUTL" => Ok(|_| {}),
        _ => value.word(EXTENDED_ATTRIBUTES),
    }
}

/// `POS=(line,column,page)`.
fn place(value: &Value) -> Result<(Position, usize), Diagnostic> {
    let column = value.item(1).ok_or_else(|| value.fault("POS= is (line,column)"))?;
    let position = Position { line: value.first_of(3)?.number(1..=255)?, column: column.number(1..=255)? };
    let page = value.item(2).map(|page| page.number(1..=MAX_PHYSICAL_PAGES)).transpose()?;
    Ok((position, page.unwrap_or(1) - 1))
}

/// `DO count,lines,columns`: the fields move right while they fit on the line, and then down.
pub(super) fn repeat(
    start: &Statement,
    body: &[Statement],
    size: Size,
    allowance: &mut Allowance,
    diagnostics: &mut Diagnostics,
) -> Vec<DeviceField> {
    let mut operands = start.operands(diagnostics);
    let repetition = Repetition::new(&mut operands);
    let lines = operands.positional().and_then(|step| operands.keep(step.number(0..=255))).unwrap_or(1);
    let columns = operands.positional().filter(|step| !step.is("MAX"));
    let columns = columns.and_then(|step| operands.keep(step.number(0..=255))).filter(|step| *step > 0);
    let each_alone = operands.optional("BOUND", |value| value.word(&[("LINE", false), ("FIELD", true)]));
    operands.finish();
    let fields: Vec<DeviceField> = body.iter().filter_map(|statement| dfld(statement, diagnostics)).collect();
    if !repetition.is_allowed(fields.len(), allowance, diagnostics) {
        return Vec::new();
    }
    let fitting = |field: &DeviceField| {
        let room = (size.columns + 1).saturating_sub(field.position.column + field.length);
        columns.map_or(1, |step| room / step + 1)
    };
    let together = fields.iter().map(fitting).min().filter(|_| each_alone != Some(true));
    let in_cycle = |field: &DeviceField, cycle: usize| {
        let per_line = together.unwrap_or_else(|| fitting(field));
        let position = Position {
            line: field.position.line + cycle / per_line * lines,
            column: field.position.column + cycle % per_line * columns.unwrap_or(0),
        };
        DeviceField { name: repetition.name(field.name, cycle), position, ..field.clone() }
    };
    let cycles = (0..repetition.count).flat_map(|cycle| fields.iter().map(move |field| (field, cycle)));
    cycles.map(|(field, cycle)| in_cycle(field, cycle)).collect()
}

/// Puts a page's fields in order, and checks that each has a place and a name of its own.
pub(super) fn arrange(fields: &mut [DeviceField], size: Size, diagnostics: &mut Diagnostics) {
    fields.sort_by_key(|field| (field.physical_page, field.position));
    let (mut names, mut last) = (BTreeMap::new(), None::<(&DeviceField, usize)>);
    for field in &*fields {
        let fault = |message: &str| Diagnostic::error(message).at(&field.span);
        let Position { line, column } = field.position;
        if let Some((name, first)) =
            field.name.and_then(|name| Some((name, names.insert(name, &field.span)?)))
        {
            diagnostics
                .push(fault(&format!("two fields of a DPAGE are named {name}")).and_at(first, "the other"));
        }
        let Some(start) = size.address(field.position).filter(|start| start + field.length <= size.area())
        else {
            let Size { lines, columns } = size;
            diagnostics.push(fault(&format!(
                "the field at ({line},{column}) does not fit on a screen of {lines} lines and {columns} columns"
            )));
            continue;
        };
        let help = "the position before each field holds its attribute byte";
        match last.filter(|(before, _)| before.physical_page == field.physical_page) {
            _ if start == 0 => diagnostics.push(fault("no field can start at (1,1)").help(help)),
            Some((before, end)) if start <= end => {
                let Position { line: last_line, column: last_column } = size.position(end - 1);
                let error = fault(&format!("the field at ({line},{column}) overlaps another"));
                diagnostics.push(
                    error
                        .and_at(&before.span, format!("this ends at ({last_line},{last_column})"))
                        .help(help),
                );
            }
            _ => {}
        }
        last = Some((field, start + field.length));
    }
}
