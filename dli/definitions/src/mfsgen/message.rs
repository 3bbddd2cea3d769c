//! MSG to MSGEND: the statements MSG, LPAGE, PASSWORD and SEG.

use std::collections::BTreeMap;

use super::message_field::{self, Labelled};
use super::repetition::{self, Allowance};
use super::{misplaced, terms};
use crate::assembler::{Operands, Statement, Value};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::mfs::{Condition, Descriptor, Direction, Fill, Layout, LogicalPage, MessageSegment};
use crate::name::Name;
use crate::text::Span;

/// What a segment's LL can count, less LL and ZZ.
const MAX_SEGMENT_TEXT: usize = 32_763;
const MAX_SEGMENTS: usize = 1_000;
/// LL and ZZ, which an offset in the source counts.
const PREFIX_BYTES: usize = 4;

/// An LPAGE under way.
struct Draft {
    page: LogicalPage,
    condition: Option<Value>,
    /// The offset of each MFLD of the first segment that has a label.
    labels: BTreeMap<Name, usize>,
    /// The next MFLD is part of the password.
    in_password: bool,
}

pub(super) fn compile(
    name: Name,
    first: &Statement,
    body: &[Statement],
    allowance: &mut Allowance,
    diagnostics: &mut Diagnostics,
) -> Option<Descriptor> {
    let mut operands = first.operands(diagnostics);
    let descriptor = msg(name, &mut operands);
    operands.finish();
    let mut descriptor = descriptor?;
    for mut statements in body.chunk_by(|_, next| next.operation != "LPAGE") {
        let mut draft = Draft::new(&statements[0].span);
        if statements[0].operation == "LPAGE" {
            let mut operands = statements[0].operands(diagnostics);
            draft.lpage(descriptor.direction, &mut operands);
            operands.finish();
            statements = &statements[1..];
        }
        draft.add_segments(statements, &descriptor, allowance, diagnostics);
        descriptor.pages.push(draft.finish(diagnostics));
    }
    if descriptor.pages.is_empty() {
        let mut draft = Draft::new(&first.span);
        draft.start_segment(true);
        descriptor.pages.push(draft.page);
    }
    Some(descriptor)
}

fn msg(name: Name, operands: &mut Operands) -> Option<Descriptor> {
    let directions = [("INPUT", Direction::Input), ("OUTPUT", Direction::Output)];
    let layouts = [("1", Layout::Fixed), ("2", Layout::Truncated), ("3", Layout::Tagged)];
    let direction = operands.optional("TYPE", |value| value.word(&directions)).unwrap_or(Direction::Input);
    let format = operands.required("SOR", |value| {
        value.item(1).map(|ignore| ignore.word(&[("IGNORE", ())])).transpose()?;
        value.first_of(2)?.name()
    });
    let layout = operands.optional("OPT", |value| value.word(&layouts)).unwrap_or(Layout::Fixed);
    let next = operands.optional("NXT", Value::name);
    let operator_paging = operands.flag("PAGE");
    let fill = operands.optional("FILL", terms::screen_fill).unwrap_or(Fill::Character(b' '));
    let (pages, span) = (Vec::new(), operands.span());
    Some(Descriptor { name, direction, format: format?, layout, next, operator_paging, fill, pages, span })
}

impl Draft {
    fn new(span: &Span) -> Draft {
        let page = LogicalPage {
            device_pages: Vec::new(),
            condition: None,
            next: None,
            prompt: None,
            password: Vec::new(),
            segments: Vec::new(),
            span: span.clone(),
        };
        Draft { page, condition: None, labels: BTreeMap::new(), in_password: false }
    }

    fn lpage(&mut self, direction: Direction, operands: &mut Operands) {
        let names = operands.optional("SOR", |value| {
            value.at_most(if direction == Direction::Output { 1 } else { usize::MAX })?;
            value.items().map(Value::name).collect()
        });
        self.page.device_pages = names.unwrap_or_default();
        self.page.next = operands.optional("NXT", Value::name);
        if direction == Direction::Input {
            operands.refuse("COND", "is for a message with TYPE=OUTPUT");
            operands.refuse("PROMPT", "is for a message with TYPE=OUTPUT");
        }
        self.condition = operands.take("COND");
        self.page.prompt = operands.optional("PROMPT", |value| {
            let literal = value.item(1).ok_or_else(|| value.fault("PROMPT= is (field,'literal')"))?;
            Ok((value.first_of(2)?.name()?, terms::literal(literal)?))
        });
    }

    fn start_segment(&mut self, graphic: bool) {
        self.in_password = false;
        self.page.segments.push(MessageSegment { graphic, fields: Vec::new() });
    }

    fn add_segments(
        &mut self,
        mut rest: &[Statement],
        descriptor: &Descriptor,
        allowance: &mut Allowance,
        diagnostics: &mut Diagnostics,
    ) {
        let direction = descriptor.direction;
        while let Some(statement) = rest.split_off_first() {
            match statement.operation.as_str() {
                "PASSWORD" if direction == Direction::Input => self.in_password = true,
                "SEG" => {
                    let mut operands = statement.operands(diagnostics);
                    self.start_segment(operands.optional("GRAPHIC", Value::yes_or_no).unwrap_or(true));
                    operands.refuse("EXIT", message_field::NO_EXITS);
                    if self.page.segments.len() == MAX_SEGMENTS + 1 {
                        operands.fault(format!("a logical page has at most {MAX_SEGMENTS} segments"));
                    }
                    operands.finish();
                }
                "MFLD" => self.add_fields(message_field::mfld(statement, direction, diagnostics)),
                "DO" => {
                    let body = repetition::body(statement, "MFLD", &mut rest, diagnostics);
                    self.add_fields(message_field::repeat(
                        statement,
                        body,
                        direction,
                        allowance,
                        diagnostics,
                    ));
                }
                _ => diagnostics.push(misplaced(statement, "here, in this MSG")),
            }
        }
        // Option 3 puts a number before each segment's fields, and a length and an offset before each of those.
        let tag_bytes = if descriptor.layout == Layout::Tagged { 4 } else { 0 };
        for fields in self.page.segments.iter().map(|segment| &segment.fields).chain([&self.page.password]) {
            let bytes = fields.iter().map(|field| field.length + tag_bytes).sum::<usize>() + tag_bytes / 2;
            if let Some(last) = fields.last().filter(|_| bytes > MAX_SEGMENT_TEXT) {
                let message = format!("this segment has {bytes} bytes, and the most is {MAX_SEGMENT_TEXT}");
                diagnostics.push(Diagnostic::error(message).at(&last.span));
            }
        }
    }

    fn add_fields(&mut self, fields: impl IntoIterator<Item = Labelled>) {
        for (label, mut field) in fields {
            if !self.in_password && self.page.segments.is_empty() {
                self.start_segment(true);
            }
            let is_first = self.page.segments.len() == 1;
            let segment = self.page.segments.last_mut().filter(|_| !self.in_password);
            let fields = segment.map_or(&mut self.page.password, |segment| &mut segment.fields);
            field.offset = fields.last().map_or(0, |last| last.offset + last.length);
            self.labels.extend(label.filter(|_| is_first).map(|label| (label, field.offset)));
            fields.push(field);
        }
    }

    fn finish(mut self, diagnostics: &mut Diagnostics) -> LogicalPage {
        if self.page.segments.is_empty() {
            self.start_segment(true);
        }
        let condition = self.condition.as_ref().and_then(|value| diagnostics.keep(self.condition(value)));
        LogicalPage { condition, ..self.page }
    }

    /// `COND=(place,relation,'literal')`, where the place is `label`, `label(byte)` or an offset.
    fn condition(&self, value: &Value) -> Result<Condition, Diagnostic> {
        let (place, Some(relation), Some(literal)) = (value.first_of(3)?, value.item(1), value.item(2))
        else {
            return Err(value.fault("COND= is (field,relation,'literal')"));
        };
        let (label, byte) = place.text().trim_end_matches(')').split_once('(').unwrap_or((place.text(), "1"));
        let offset = if label.starts_with(|first: char| first.is_ascii_digit()) {
            place.number(PREFIX_BYTES..=MAX_SEGMENT_TEXT)? - PREFIX_BYTES
        } else {
            let start = Name::new(label).ok().and_then(|label| self.labels.get(&label)).ok_or_else(|| {
                let error =
                    place.fault(format!("{label} is not the label of an MFLD in this page's first segment"));
                error.suggest(label, self.labels.keys())
            })?;
            let byte = byte.parse::<usize>().ok().filter(|byte| (1..=MAX_SEGMENT_TEXT).contains(byte));
            start + byte.ok_or_else(|| place.fault("the bytes of a field count from 1"))? - 1
        };
        Ok(Condition {
            offset,
            relation: relation.word(&terms::RELATIONS)?,
            literal: terms::literal(literal)?,
        })
    }
}
