//! A formatted screen as the terminal has it: one physical page of a format.

use std::collections::BTreeSet;
use std::sync::Arc;

use espalier_definitions::Name;
use espalier_definitions::mfs::{Attributes, Device, DeviceField, DevicePage, Format, Intensity, Size};

use super::stream::{Attention, Field, Key, Write};

/// Which page of which format. It keeps the format, so that a new definition does not move the fields under the
/// operator's hands.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Sheet {
    pub(super) format: Arc<Format>,
    pub(super) device: usize,
    pub(super) device_page: usize,
    pub(super) physical_page: usize,
    /// The terminal's screen, which is at least as large as the device's.
    pub(super) size: Size,
}

/// A sheet that has been written.
pub(super) struct Form {
    pub(super) sheet: Sheet,
    /// Those of each of the sheet's fields, as the program left them.
    pub(super) attributes: Vec<Attributes>,
    /// The MOD that wrote it.
    pub(super) output: Name,
    /// The MID that reads it.
    pub(super) input: Option<Name>,
}

/// What fills the room between fields, and the end of one that the operator can type in.
pub(super) fn gap(start: usize) -> Field {
    let attributes =
        Attributes { protected: true, numeric: true, intensity: Intensity::Hidden, ..Attributes::default() };
    Field { start, attributes, text: Vec::new() }
}

impl Sheet {
    pub(super) fn device(&self) -> &Device {
        &self.format.devices[self.device]
    }

    pub(super) fn page(&self) -> &DevicePage {
        &self.device().pages[self.device_page]
    }

    pub(super) fn is_last(&self) -> bool {
        self.physical_page + 1 >= self.page().physical_pages()
    }

    /// Each field, with the address of its first character. That is never 0.
    pub(super) fn fields(&self) -> impl Iterator<Item = (usize, &DeviceField)> {
        let own = self.page().fields.iter().filter(|field| field.physical_page == self.physical_page);
        own.filter_map(|field| Some((self.size.address(field.position)?, field)))
    }

    pub(super) fn gaps(&self) -> impl Iterator<Item = Field> {
        let starts: BTreeSet<usize> = self.fields().map(|(address, _)| address - 1).collect();
        let ends = self.fields().map(|(address, field)| (address + field.length) % self.size.area());
        ends.filter(move |end| !starts.contains(end)).map(gap)
    }
}

impl Form {
    /// The fields that came with a key. One that no terminal would have sent is passed over, so that a program
    /// can trust what it has protected.
    pub(super) fn received(&self, attention: &Attention) -> Vec<(&DeviceField, Vec<u8>)> {
        let fields = self.sheet.fields().zip(&self.attributes);
        let with_data = fields.filter_map(|((address, field), attributes)| {
            let is_selectable = field.is_detectable || attributes.intensity == Intensity::Detectable;
            let can_send = !attributes.protected || attributes.modified || is_selectable;
            let text = attention.fields.get(&address).filter(|_| can_send)?;
            // Selecting a field sends the addresses of the modified ones, and none of their text.
            if text.is_empty() && attention.key == Key::Select {
                return Some((field, b"?".to_vec()));
            }
            let data = text
                .iter()
                .take(field.length)
                .skip(usize::from(field.is_detectable && !field.keeps_designator));
            Some((field, data.copied().collect()))
        });
        with_data.collect()
    }

    /// The field that holds this address.
    pub(super) fn field_at(&self, address: usize) -> Option<&DeviceField> {
        let mut fields = self.sheet.fields();
        fields
            .find(|(start, field)| (*start..start + field.length).contains(&address))
            .map(|(_, field)| field)
    }

    /// Puts a message in the `SYSMSG=` field, if this page has one, and leaves the operator's input as it is.
    pub(super) fn system_message(&self, line: &[u8]) -> Option<Write> {
        let name = self.sheet.device().system_message?;
        let mut fields = self.sheet.fields().zip(&self.attributes);
        let ((address, field), attributes) = fields.find(|((_, field), _)| field.name == Some(name))?;
        let mut text = line.to_vec();
        text.resize(field.length, 0);
        let fields = vec![Field { start: address - 1, attributes: *attributes, text }];
        Some(Write { alarm: true, fields, ..Write::keeping(self.sheet.size) })
    }
}
