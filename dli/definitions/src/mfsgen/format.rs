//! FMT to FMTEND: the statements DEV, DIV and DPAGE.

use std::collections::BTreeMap;

use super::repetition::{self, Allowance};
use super::{device_field, misplaced, terms};
use crate::assembler::{Operands, Statement, Value};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::mfs::{Action, Device, DevicePage, Fill, Format, Position, Size};
use crate::name::Name;
use crate::text::Span;

/// The screens of 3270-A1 to 3270-A8, as IBM recommends that a site define them.
const SYMBOLIC_SIZES: [(usize, usize); 8] =
    [(12, 80), (24, 80), (32, 80), (43, 80), (12, 40), (6, 40), (27, 132), (62, 160)];

/// How the names of devices that are not 3270 displays start.
const OTHER_DEVICES: &[&str] = &["3270P", "3270-A", "274X", "FI", "36", "SCS", "DPM-"];

pub(super) fn compile(
    name: Name,
    first: &Statement,
    body: &[Statement],
    allowance: &mut Allowance,
    diagnostics: &mut Diagnostics,
) -> Format {
    let mut format = Format { name, devices: Vec::new(), has_other_devices: false, span: first.span.clone() };
    if body.is_empty() {
        diagnostics.push(Diagnostic::error("this FMT has no DEV").at(&first.span));
    }
    for statements in body.chunk_by(|_, next| next.operation != "DEV") {
        let (start, rest) = (&statements[0], &statements[1..]);
        if start.operation != "DEV" {
            diagnostics.push(misplaced(start, "before the first DEV"));
            continue;
        }
        let mut operands = start.operands(diagnostics);
        let Some(mut device) = dev(&mut operands) else {
            format.has_other_devices = true;
            continue;
        };
        operands.finish();
        add_pages(&mut device, rest, allowance, diagnostics);
        check(&mut device, diagnostics);
        format.devices.push(device);
    }
    format
}

fn dev(operands: &mut Operands) -> Option<Device> {
    let model = operands.positional();
    let kind = operands.required("TYPE", |value| Ok((size(value, model.as_ref())?, value.clone())))?;
    let Some(size) = kind.0 else {
        let message =
            format!("TYPE={} is passed over: only 3270 displays of known size are served", kind.1.text());
        operands.report(Diagnostic::warning(message).at(&kind.1.span));
        return None;
    };
    let (key_field, keys) = operands.optional("PFK", keys).unzip();
    let device = Device {
        size,
        keys: keys.unwrap_or_default(),
        key_field: key_field.flatten(),
        pen_field: operands.optional("PEN", Value::name),
        system_message: operands.optional("SYSMSG", Value::name),
        control: operands.optional("DSCA", |value| value.number(0..=0xFFFF)).unwrap_or(0) as u8,
        pages: Vec::new(),
        span: operands.span(),
    };
    operands.ignore(&["FEAT", "CARD", "SUB"]);
    operands.refuse("PDB", "is not supported: a screen has no partitions");
    Some(device)
}

/// The screen of a device type, if it is a display.
fn size(value: &Value, model: Option<&Value>) -> Result<Option<Size>, Diagnostic> {
    let kind = value.first_of(2)?.text().to_uppercase();
    let symbolic = kind.strip_prefix("3270-A").and_then(|number| number.parse::<usize>().ok());
    let (lines, columns) = match symbolic.and_then(|number| SYMBOLIC_SIZES.get(number.checked_sub(1)?)) {
        Some(size) => *size,
        None if kind == "3270" => match value.item(1).or(model) {
            Some(model) => model.word(&[("1", (12, 40)), ("2", (24, 80))])?,
            None => (24, 80),
        },
        None if OTHER_DEVICES.iter().any(|start| kind.starts_with(start)) => return Ok(None),
        None => {
            let error = value.fault(format!("{kind} is not a device type"));
            return Err(error.help("a screen of 24 lines is TYPE=(3270,2) or TYPE=3270-A2"));
        }
    };
    Ok(Some(Size { lines, columns }))
}

/// `PFK=(field,'first','second')` or `PFK=(field,3='third',8=NEXTPP)`.
fn keys(value: &Value) -> Result<(Option<Name>, BTreeMap<u8, Action>), Diagnostic> {
    const MOST: u8 = 36;
    value.at_most(usize::from(MOST) + 1)?;
    let mut keys = BTreeMap::new();
    for (place, item) in (1..=MOST).filter_map(|place| Some((place, value.item(place.into())?))) {
        let number = item.keyword().map_or(Some(place), |number| number.parse().ok());
        let number = number.filter(|number| (1..=MOST).contains(number));
        let number = number.ok_or_else(|| item.fault(format!("PF keys are numbered from 1 to {MOST}")))?;
        if keys.insert(number, terms::action(item)?).is_some() {
            return Err(item.fault(format!("PF key {number} is defined twice")));
        }
    }
    Ok((value.item(0).map(Value::name).transpose()?, keys))
}

fn add_pages(
    device: &mut Device,
    mut rest: &[Statement],
    allowance: &mut Allowance,
    diagnostics: &mut Diagnostics,
) {
    while let Some(statement) = rest.split_off_first() {
        let fields = match statement.operation.as_str() {
            "DIV" => {
                let mut operands = statement.operands(diagnostics);
                operands.optional("TYPE", |value| value.word(&[("INOUT", ()), ("OUTPUT", ())]));
                operands.ignore(&["COMPR"]);
                operands.finish();
                continue;
            }
            "DPAGE" => {
                let page = dpage(statement, device.size, diagnostics);
                device.pages.push(page);
                continue;
            }
            "DFLD" => Vec::from_iter(device_field::dfld(statement, diagnostics)),
            "DO" => {
                let body = repetition::body(statement, "DFLD", &mut rest, diagnostics);
                device_field::repeat(statement, body, device.size, allowance, diagnostics)
            }
            _ => {
                diagnostics.push(misplaced(statement, "here, in the format of a 3270 display"));
                continue;
            }
        };
        if device.pages.is_empty() {
            device.pages.push(plain_page(&statement.span));
        }
        device.pages.last_mut().into_iter().for_each(|page| page.fields.extend_from_slice(&fields));
    }
}

fn plain_page(span: &Span) -> DevicePage {
    DevicePage {
        name: None,
        cursors: Vec::new(),
        fill: Some(Fill::ProgramTab),
        gathers_input: false,
        fields: Vec::new(),
        span: span.clone(),
    }
}

fn dpage(statement: &Statement, size: Size, diagnostics: &mut Diagnostics) -> DevicePage {
    let mut page = plain_page(&statement.span);
    let mut operands = statement.operands(diagnostics);
    page.name = operands.keep(terms::label(statement)).flatten();
    page.cursors = operands.optional("CURSOR", |value| cursors(value, size)).unwrap_or_default();
    let fill = |value: &Value| if value.is("NONE") { Ok(None) } else { terms::screen_fill(value).map(Some) };
    page.fill = operands.optional("FILL", fill).unwrap_or(page.fill);
    page.gathers_input = operands.flag("MULT");
    operands.refuse("PD", "is not supported: a screen has no partitions");
    operands.refuse("ACTVPID", "is not supported: a screen has no partitions");
    operands.finish();
    page
}

/// `CURSOR=((line,column,field),…)`, one for each physical page.
fn cursors(value: &Value, size: Size) -> Result<Vec<(Position, Option<Name>)>, Diagnostic> {
    let cursor = |value: &Value| {
        let column = value.item(1).ok_or_else(|| value.fault("CURSOR= is ((line,column))"))?;
        let line = value.first_of(3)?.number(1..=size.lines)?;
        let position = Position { line, column: column.number(1..=size.columns)? };
        Ok((position, value.item(2).map(Value::name).transpose()?))
    };
    if value.items().any(Value::is_list) {
        value.items().map(cursor).collect()
    } else {
        Ok(vec![cursor(value)?])
    }
}

fn check(device: &mut Device, diagnostics: &mut Diagnostics) {
    if device.pages.is_empty() {
        diagnostics.push(Diagnostic::error("this DEV has no DFLD").at(&device.span));
    }
    let mut labels = BTreeMap::new();
    for page in &mut device.pages {
        device_field::arrange(&mut page.fields, device.size, diagnostics);
        if let Some(first) = labels.insert(page.name, page.span.clone()) {
            let error = Diagnostic::error("each DPAGE of a device needs a label of its own");
            diagnostics.push(error.at(&page.span).and_at(&first, "the other"));
        }
    }
    if let Some(name) = device.system_message.filter(|name| device.names().all(|own| own != *name)) {
        let error = Diagnostic::error(format!("SYSMSG= names {name}, which is not a DFLD of this device"));
        diagnostics.push(error.at(&device.span).suggest(name.as_str(), device.names()));
    }
}
