//! What a key on a formatted screen asks for: input, or a control function.

use espalier_definitions::mfs::{Action, Content, Control, Direction, Formats};

use super::form::Form;
use super::input::Entry;
use super::stream::{Attention, Key};
use crate::client::Input;
use crate::message::Segment;

/// What a key comes to.
pub(super) enum Request {
    Input(Input),
    /// With the text of a page request.
    Control(Control, Vec<u8>),
    Notice(String),
}

impl From<Control> for Request {
    fn from(control: Control) -> Request {
        Request::Control(control, Vec::new())
    }
}

/// `entry` keeps the input of a message that takes several physical pages.
pub(super) fn read_form(form: &Form, attention: &Attention, entry: &mut Entry, formats: &Formats) -> Request {
    let (device, received) = (form.sheet.device(), form.received(attention));
    let (name, action) = match attention.key {
        Key::Function(number) => (device.key_field, device.keys.get(&number)),
        Key::Select => {
            (device.pen_field, form.field_at(attention.cursor).and_then(|field| field.pen.as_ref()))
        }
        _ => (None, None),
    };
    let by_table = received.iter().find_map(|(field, data)| {
        let control = formats.tables.get(&field.table?)?.function(data)?;
        Some((control, data.get(1..).unwrap_or_default().to_vec()))
    });
    let by_key =
        if let Some(Action::Control(control)) = action { Some((*control, Vec::new())) } else { None };
    let ends_input = match by_key.or(by_table) {
        Some((Control::EndInput, _)) => true,
        Some((control, text)) => return Request::Control(control, text),
        None => false,
    };
    let mut words = Vec::new();
    for (field, data) in received {
        if field.content == Content::Password {
            entry.password = data;
        } else {
            words.extend(Some(data.trim_ascii().to_vec()).filter(|word| !word.is_empty()));
            entry.fields.extend(field.name.map(|name| (name, data)));
        }
    }
    if let Some((name, Action::Literal(literal))) = name.zip(action) {
        entry.fields.insert(name, literal.clone());
    }
    if form.sheet.page().gathers_input && !form.sheet.is_last() && !ends_input {
        return Control::NextPhysicalPage.into();
    }
    let (entry, cursor) = (std::mem::take(entry), form.sheet.size.position(attention.cursor));
    match form.input.map(|name| (name, formats.descriptor(name, Direction::Input))) {
        Some((_, Some(descriptor))) => Request::Input(entry.into_input(descriptor, form, cursor)),
        Some((name, None)) if !Formats::is_supplied(name) => {
            Request::Notice(format!("DFS057 REQUESTED BLOCK NOT AVAILABLE: MID {name}"))
        }
        _ if words.is_empty() => Control::NextPhysicalPage.into(),
        _ => {
            let segments = vec![Segment { control: [0; 2], text: words.join(&b' ') }];
            Request::Input(Input { segments, format: Some(form.output), ..Input::default() })
        }
    }
}
