//! A screen's fields to a message, through a MID.

use std::collections::BTreeMap;

use espalier_definitions::Name;
use espalier_definitions::mfs::{Descriptor, Fill, MessageField, Position, Source};

use super::form::Form;
use crate::client::Input;
use crate::filled::{Filled, Value, first_word_end};

/// What the operator has entered for one message.
#[derive(Default)]
pub(super) struct Entry {
    /// By the name that an MFLD gives.
    pub(super) fields: BTreeMap<Name, Vec<u8>>,
    /// From a DFLD with PASSWORD.
    pub(super) password: Vec<u8>,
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
