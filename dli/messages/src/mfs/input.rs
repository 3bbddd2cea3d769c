//! A screen's fields to a message, through a MID.

use std::collections::BTreeMap;

use espalier_definitions::Name;
use espalier_definitions::mfs::{Descriptor, Fill, Layout, MessageField, Position, Source};
use espalier_definitions::system::Transaction;

use super::form::Form;
use super::{NULL, PREFIX_BYTES};
use crate::client::Input;
use crate::message::Segment;

/// What the operator has entered for one message.
#[derive(Default)]
pub(super) struct Entry {
    /// By the name that an MFLD gives.
    pub(super) fields: BTreeMap<Name, Vec<u8>>,
    /// From a DFLD with PASSWORD.
    pub(super) password: Vec<u8>,
}

/// The fields of an input message. Their final form depends on where the message goes.
#[derive(Clone, Debug)]
pub struct Filled {
    layout: Layout,
    segments: Vec<Vec<Value>>,
    /// The MOD of the reply.
    pub(crate) next: Option<Name>,
}

#[derive(Clone, Debug)]
struct Value {
    offset: usize,
    bytes: Vec<u8>,
    /// The operator or a literal gave it, and it is not all fill.
    has_data: bool,
    /// `EDIT=UC` applies to it.
    is_text: bool,
}

impl Entry {
    /// The message that `descriptor` makes of this.
    pub(super) fn into_input(mut self, descriptor: &Descriptor, form: &Form, cursor: Position) -> Input {
        let device_page = form.sheet.page();
        let position = [cursor.line as u16, cursor.column as u16].map(u16::to_be_bytes).concat();
        self.fields
            .extend(device_page.cursors.iter().filter_map(|(_, name)| Some(((*name)?, position.clone()))));
        let page = descriptor.pages.iter().find(|page| {
            page.device_pages.is_empty()
                || device_page.name.is_some_and(|name| page.device_pages.contains(&name))
        });
        let page = page.unwrap_or(&descriptor.pages[descriptor.pages.len() - 1]);
        let segments = page.segments.iter().map(|segment| {
            let is_text = |field: &MessageField| {
                segment.graphic && !field.device_field.is_some_and(|name| device_page.is_cursor(name))
            };
            segment.fields.iter().map(|field| self.value(field, is_text(field))).collect()
        });
        let filled = Filled {
            layout: descriptor.layout,
            segments: segments.collect(),
            next: page.next.or(descriptor.next),
        };
        let mut password: Vec<u8> =
            page.password.iter().flat_map(|field| self.value(field, true).bytes).collect();
        if password.trim_ascii().is_empty() {
            password = self.password;
        }
        let mut segments = filled.echo();
        if let Some(first) = segments.first_mut().filter(|_| !password.trim_ascii().is_empty()) {
            let end = first_word_end(&first.text);
            first.text.splice(end..end, [b"(", password.trim_ascii(), b")"].concat());
        }
        Input {
            segments,
            format: Some(form.output),
            verbatim: true,
            filled: Some(filled),
            ..Input::default()
        }
    }

    fn value(&self, field: &MessageField, is_text: bool) -> Value {
        let entered = field.device_field.and_then(|name| self.fields.get(&name)?.get(field.skipped..));
        let data = match (entered.filter(|data| !data.is_empty()), &field.source) {
            (Some(data), _) => data,
            (None, Source::Literal(literal)) => literal,
            (None, _) => &[][..],
        };
        let room = field.length - field.attribute_bytes();
        let (excess, lack) = (data.len().saturating_sub(room), room.saturating_sub(data.len()));
        let fill = if let Fill::Character(fill) = field.fill { vec![fill; lack] } else { Vec::new() };
        let attributes =
            vec![b' '; if data.is_empty() && fill.is_empty() { 0 } else { field.attribute_bytes() }];
        let bytes = if field.right_justified {
            [&attributes, &fill, &data[excess..]].concat()
        } else {
            [&attributes, &data[..data.len() - excess], &fill].concat()
        };
        Value { offset: field.offset, bytes, has_data: !data.is_empty(), is_text }
    }
}

/// Where a command's verb ends, or a destination's name.
fn first_word_end(text: &[u8]) -> usize {
    let word = text.trim_ascii_start();
    let length = match word.split_first() {
        Some((b'/', verb)) => 1 + verb.iter().take_while(|byte| byte.is_ascii_alphabetic()).count(),
        _ => word.iter().take(Name::LENGTH).take_while(|byte| !matches!(byte, b' ' | b'(' | 0)).count(),
    };
    text.len() - word.len() + length
}

impl Filled {
    /// The text alone, as it was entered.
    pub(crate) fn echo(&self) -> Vec<Segment> {
        self.assemble(false, false)
    }

    /// What a transaction gets, or without one another terminal. `preset` is the destination that /SET gave.
    pub(crate) fn segments(
        &self,
        transaction: Option<&Transaction>,
        preset: Option<Name>,
        in_conversation: bool,
    ) -> Vec<Segment> {
        let is_tagged = self.layout == Layout::Tagged;
        let mut segments = self.assemble(is_tagged, transaction.is_some_and(|own| own.upper_case));
        // The offsets of option 3 leave no room to add or remove a name.
        let Some(Segment { text, .. }) = segments.first_mut().filter(|_| !is_tagged && !in_conversation)
        else {
            return segments;
        };
        match (preset, transaction.is_some_and(|own| own.spa_bytes.is_some())) {
            (Some(name), false) => drop(text.splice(..0, format!("{name} ").into_bytes())),
            (None, true) => {
                let end = first_word_end(text);
                text.drain(..end + usize::from(text.get(end) == Some(&b' ')));
            }
            _ => {}
        }
        text.truncate(crate::MAX_SEGMENT_TEXT);
        segments
    }

    fn assemble(&self, with_tags: bool, upper_case: bool) -> Vec<Segment> {
        let mut texts: Vec<Vec<u8>> = Vec::new();
        for (number, values) in (1u16..).zip(&self.segments) {
            let with_data = values.iter().rposition(|value| value.has_data).map_or(0, |last| last + 1);
            let kept = &values[..if self.layout == Layout::Fixed { values.len() } else { with_data }];
            if self.layout == Layout::Tagged && kept.is_empty() {
                continue;
            }
            let mut text = Vec::from_iter(number.to_be_bytes().into_iter().filter(|_| with_tags));
            for value in kept.iter().filter(|value| value.has_data || self.layout != Layout::Tagged) {
                let tags =
                    [value.bytes.len(), value.offset].map(|own| ((own + PREFIX_BYTES) as u16).to_be_bytes());
                text.extend(tags.as_flattened().iter().filter(|_| with_tags));
                let folds = upper_case && value.is_text;
                text.extend(
                    value.bytes.iter().map(|byte| if folds { byte.to_ascii_uppercase() } else { *byte }),
                );
            }
            texts.push(text);
        }
        texts.truncate(texts.iter().rposition(|text| !text.is_empty()).map_or(0, |last| last + 1));
        let control = [0, self.layout as u8];
        texts
            .into_iter()
            .map(|text| Segment { control, text: if text.is_empty() { vec![NULL] } else { text } })
            .collect()
    }
}
