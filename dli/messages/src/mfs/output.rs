//! A message to its screens, through a MOD.

use std::collections::BTreeMap;
use std::sync::Arc;

use espalier_definitions::Name;
use espalier_definitions::mfs::{
    Content, Descriptor, DeviceField, Direction, Fill, Formats, Layout, LogicalPage, MessageField, Position,
    Size, Source, SystemLiteral,
};

use super::attributes::{self, DeviceControl};
use super::context::Context;
use super::form::{Form, Sheet};
use super::stream::{Erase, Field, Write};
use crate::filled::{NULL, PREFIX_BYTES};
use crate::message::Segment;

/// In Z2: the segment starts a logical page, though the last page is not full.
const NEW_PAGE: u8 = 0x40;
/// EBCDIC's null character, which a program's hexadecimal literals still hold. In latin-1 it is a question mark,
/// so it counts only where text is unlikely.
const EBCDIC_NULL: u8 = 0x3F;

/// A message in pages, and the one that the operator is at.
pub(super) struct Pages {
    descriptor: Arc<Descriptor>,
    /// There is at least one.
    pages: Vec<Page>,
    at: usize,
    sheet: Sheet,
    /// The message's number at this terminal.
    sequence: u32,
    has_shown_last: bool,
}

/// One logical page of a message.
struct Page {
    /// The place of its LPAGE.
    kind: usize,
    device_page: usize,
    /// By the place of their SEG.
    segments: BTreeMap<usize, Data>,
}

enum Data {
    Fixed(Vec<u8>),
    /// Each field by its offset.
    Tagged(BTreeMap<usize, Vec<u8>>),
}

/// What a message has for one field of the screen.
#[derive(Default)]
struct Value<'m> {
    text: Vec<u8>,
    right_justified: bool,
    attribute: Option<[u8; 2]>,
    extended: &'m [[u8; 2]],
}

/// A page, ready to send.
pub(super) struct Rendered {
    pub(super) form: Form,
    pub(super) write: Write,
    pub(super) leaves_open: bool,
}

impl Data {
    /// A segment's data, and with option 3 its place.
    fn read(segment: &Segment, layout: Layout) -> Option<(Option<usize>, Data)> {
        if layout != Layout::Tagged {
            let is_null = matches!(segment.text[..], [NULL | EBCDIC_NULL]);
            return Some((None, Data::Fixed(if is_null { Vec::new() } else { segment.text.clone() })));
        }
        let halfword =
            |rest: &mut &[u8]| Some(usize::from(u16::from_be_bytes(rest.split_off(..2)?.try_into().ok()?)));
        let (mut rest, mut fields) = (&segment.text[..], BTreeMap::new());
        let place = halfword(&mut rest)?.checked_sub(1)?;
        while !rest.is_empty() {
            let length = halfword(&mut rest)?.checked_sub(PREFIX_BYTES)?;
            fields
                .insert(halfword(&mut rest)?.checked_sub(PREFIX_BYTES)?, rest.split_off(..length)?.to_vec());
        }
        Some((Some(place), Data::Tagged(fields)))
    }

    fn field(&self, field: &MessageField) -> &[u8] {
        let rest = match self {
            Data::Fixed(text) => text.get(field.offset..),
            Data::Tagged(fields) => fields.get(&field.offset).map(Vec::as_slice),
        };
        rest.map_or(&[], |rest| &rest[..rest.len().min(field.length)])
    }

    fn selects(&self, page: &LogicalPage) -> bool {
        page.condition.as_ref().is_some_and(|condition| match self {
            Data::Fixed(text) => condition.holds(text, 0),
            Data::Tagged(fields) => fields.iter().any(|(offset, data)| condition.holds(data, *offset)),
        })
    }
}

impl Pages {
    /// Divides a message for a terminal whose largest screen is `screen`. The error is for the operator.
    pub(super) fn new(
        name: Name,
        segments: &[Segment],
        formats: &Formats,
        screen: Size,
        sequence: u32,
    ) -> Result<Pages, String> {
        let unavailable = |what: String| format!("DFS057 REQUESTED BLOCK NOT AVAILABLE: {what}");
        let descriptor =
            formats.descriptor(name, Direction::Output).ok_or_else(|| unavailable(format!("MOD {name}")))?;
        let no_device =
            || unavailable(format!("FMT {} FOR {}X{}", descriptor.format, screen.lines, screen.columns));
        let format = formats.formats.get(&descriptor.format).ok_or_else(no_device)?;
        let fitting = format.devices.iter().enumerate().filter(|(_, device)| screen.holds(device.size));
        let (place, device) =
            fitting.rev().max_by_key(|(_, device)| device.size.area()).ok_or_else(no_device)?;
        let start = |first: Option<&Data>| {
            let chosen = descriptor.pages.iter().position(|page| first.is_none_or(|data| data.selects(page)));
            let kind = chosen.unwrap_or(descriptor.pages.len() - 1);
            let device_page = device.page(descriptor.pages[kind].device_pages.first().copied());
            device_page
                .map(|device_page| Page { kind, device_page, segments: BTreeMap::new() })
                .ok_or_else(no_device)
        };
        let mut pages: Vec<Page> = Vec::new();
        for segment in segments {
            let invalid = || format!("A SEGMENT IS NOT IN THE FORM OF OPTION 3, WHICH MOD {name} HAS");
            let (numbered, data) = Data::read(segment, descriptor.layout).ok_or_else(invalid)?;
            let next = |page: &Page| page.segments.last_key_value().map_or(0, |(last, _)| last + 1);
            let goes_on = |page: &Page| {
                let room = next(page)..descriptor.pages[page.kind].segments.len();
                segment.control[1] & NEW_PAGE == 0 && room.contains(&numbered.unwrap_or(room.start))
            };
            let mut page = pages.pop_if(|page| goes_on(page)).map_or_else(|| start(Some(&data)), Ok)?;
            page.segments.insert(numbered.unwrap_or(next(&page)), data);
            pages.push(page);
        }
        if pages.is_empty() {
            pages.push(start(None)?);
        }
        let size = if Size::MODEL_2.holds(device.size) { Size::MODEL_2 } else { screen };
        let device_page = pages[0].device_page;
        let sheet = Sheet { format: Arc::clone(format), device: place, device_page, physical_page: 0, size };
        Ok(Pages { descriptor: Arc::clone(descriptor), pages, at: 0, sheet, sequence, has_shown_last: false })
    }

    pub(super) fn allows_requests(&self) -> bool {
        self.descriptor.operator_paging
    }

    pub(super) fn has_shown_last(&self) -> bool {
        self.has_shown_last
    }

    /// Turns to the next physical page, and says whether there is one.
    pub(super) fn advance(&mut self) -> bool {
        if self.sheet.is_last() {
            return self.request(b"");
        }
        self.sheet.physical_page += 1;
        true
    }

    /// Turns to the logical page that `n`, `+n`, `-n` or `L` names, or else to the next, and says whether it
    /// is there.
    pub(super) fn request(&mut self, request: &[u8]) -> bool {
        let number = |digits: &[u8]| std::str::from_utf8(digits).ok()?.parse::<usize>().ok();
        let place = match request.split(|byte| matches!(byte, b' ' | b'.' | 0)).next().unwrap_or_default() {
            [] => Some(self.at + 1),
            [b'L' | b'l'] => Some(self.pages.len() - 1),
            [b'+', digits @ ..] => number(digits).and_then(|count| self.at.checked_add(count)),
            [b'-', digits @ ..] => number(digits).and_then(|count| self.at.checked_sub(count)),
            digits => number(digits).and_then(|number| number.checked_sub(1)),
        };
        let Some(place) = place.filter(|place| *place < self.pages.len()) else { return false };
        (self.at, self.sheet.device_page, self.sheet.physical_page) =
            (place, self.pages[place].device_page, 0);
        true
    }

    /// The page that the operator is at. If `shown` is the same sheet, what the message leaves out stays on it.
    pub(super) fn render(&mut self, shown: Option<&Sheet>, context: &Context) -> Rendered {
        let is_last = self.at + 1 == self.pages.len();
        self.has_shown_last |= is_last && self.sheet.is_last();
        let (sheet, kind) = (&self.sheet, &self.descriptor.pages[self.pages[self.at].kind]);
        let (mut values, control) = self.values(context);
        if let Some((name, literal)) = kind.prompt.as_ref().filter(|_| is_last) {
            values.entry(*name).or_default().text = literal.clone();
        }
        let fill = sheet.page().fill.unwrap_or(self.descriptor.fill);
        let (mut fields, mut asked) = (Vec::new(), None);
        for (address, field) in sheet.fields() {
            let (value, mut attributes) = (field.name.and_then(|name| values.get(&name)), field.attributes);
            if value
                .and_then(|own| own.attribute)
                .is_some_and(|bytes| attributes::change(&mut attributes, bytes))
            {
                asked = Some(address);
            }
            value
                .iter()
                .flat_map(|own| own.extended)
                .for_each(|pair| attributes::extend(&mut attributes, *pair));
            fields.push(Field { start: address - 1, attributes, text: fitted(field, value, fill) });
        }
        let first_input =
            fields.iter().find(|field| !field.attributes.protected).map(|field| field.start + 1);
        let cursor = asked.or_else(|| self.cursor(&values)).or(first_input).unwrap_or(1);
        let attributes = fields.iter().map(|field| field.attributes).collect();
        fields.extend(sheet.gaps());
        let erase = if control.erases_all() || shown != Some(sheet) {
            Erase::All
        } else if control.erases_unprotected() {
            Erase::Unprotected
        } else {
            Erase::Nothing
        };
        let (alarm, input) = (control.sounds_alarm(), kind.next.or(self.descriptor.next));
        Rendered {
            form: Form { sheet: sheet.clone(), attributes, output: self.descriptor.name, input },
            write: Write {
                size: sheet.size,
                erase,
                alarm,
                resets_modified: true,
                fields,
                cursor: Some(cursor),
            },
            leaves_open: control.leaves_open(),
        }
    }

    /// Where the message's cursor field, or else the DPAGE, puts the cursor.
    fn cursor(&self, values: &BTreeMap<Name, Value>) -> Option<usize> {
        let (default, name) = self.sheet.page().cursors.get(self.sheet.physical_page)?;
        let given = name.and_then(|name| {
            let [a, b, c, d] = *values.get(&name)?.text.first_chunk()?;
            let [line, column] = [[a, b], [c, d]].map(|pair| usize::from(u16::from_be_bytes(pair)));
            self.sheet.size.address(Position { line, column })
        });
        given.or(self.sheet.size.address(*default))
    }

    fn values(&self, context: &Context) -> (BTreeMap<Name, Value<'_>>, DeviceControl) {
        let (page, mut values, mut control) = (&self.pages[self.at], BTreeMap::new(), &[][..]);
        for (place, segment) in self.descriptor.pages[page.kind].segments.iter().enumerate() {
            for field in &segment.fields {
                let bytes = page.segments.get(&place).map_or(&[][..], |data| data.field(field));
                let text = |text| Value { text, right_justified: field.right_justified, ..Value::default() };
                match (&field.source, field.device_field) {
                    (Source::Control, _) => control = bytes,
                    (_, None) => {}
                    (Source::Literal(literal), Some(name)) => {
                        drop(values.insert(name, text(literal.clone())))
                    }
                    (Source::System(literal), Some(name)) => {
                        values.insert(name, text(self.system_literal(*literal, context).into_bytes()));
                    }
                    (Source::Data, Some(name)) if self.sheet.page().is_cursor(name) => {
                        values.insert(name, text(bytes.to_vec()));
                    }
                    (Source::Data, Some(name)) => {
                        values.extend(Value::read(field, bytes).map(|own| (name, own)))
                    }
                }
            }
        }
        (values, DeviceControl::new(self.sheet.device().control, control))
    }

    fn system_literal(&self, literal: SystemLiteral, context: &Context) -> String {
        match literal {
            SystemLiteral::Clock(pattern) => chrono::Local::now().format(pattern).to_string(),
            SystemLiteral::TerminalName => format!("{:8}", context.terminal),
            SystemLiteral::Sequence => format!("{:05}", self.sequence % 100_000),
            SystemLiteral::PageNumber => format!("{:04}", self.at + 1),
            SystemLiteral::MessageWaiting => {
                format!("{:14}", if context.has_output { "MSG WAITING" } else { "" })
            }
        }
    }
}

impl<'m> Value<'m> {
    /// A field of a segment, unless the program has left it out.
    fn read(field: &MessageField, bytes: &'m [u8]) -> Option<Value<'m>> {
        let (pairs, data) = bytes.split_at(field.attribute_bytes().min(bytes.len()));
        let pairs = pairs.as_chunks::<2>().0;
        let (attribute, extended) = pairs.split_at(usize::from(field.has_attribute).min(pairs.len()));
        let is_nulled = data.len() > 1 && data.iter().all(|byte| *byte == EBCDIC_NULL);
        let text = data.iter().take_while(|byte| **byte != NULL && !is_nulled).copied().collect();
        let is_omitted = bytes.is_empty()
            || attribute.as_flattened().iter().any(|byte| matches!(*byte, NULL | EBCDIC_NULL));
        let attribute = attribute.first().copied();
        (!is_omitted).then_some(Value { text, right_justified: field.right_justified, attribute, extended })
    }
}

/// What is written in a field. It may be shorter than the field.
fn fitted(field: &DeviceField, value: Option<&Value>, fill: Fill) -> Vec<u8> {
    let (text, right_justified) =
        value.map_or((&[][..], false), |value| (&value.text[..], value.right_justified));
    let (text, fill) = match &field.content {
        Content::Literal(literal) if text.is_empty() => (&literal[..], Fill::Null),
        Content::Password => (&[][..], Fill::Character(0)),
        _ => (text, fill),
    };
    let (excess, lack) = (text.len().saturating_sub(field.length), field.length.saturating_sub(text.len()));
    let padding = match fill {
        Fill::Character(fill) => vec![fill; lack],
        _ if text.is_empty() || (fill == Fill::Null && !right_justified) => Vec::new(),
        _ => vec![0; lack],
    };
    if right_justified {
        [&padding, &text[excess..]].concat()
    } else {
        [&text[..text.len() - excess], &padding].concat()
    }
}
