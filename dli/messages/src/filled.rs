//! Input from a formatted screen, between its MID and its destination.

use espalier_definitions::Name;
use espalier_definitions::mfs::Layout;
use espalier_definitions::system::Transaction;

use crate::message::{Segment, name_length};

/// Ends a field's data, or stands for a segment that is left out. It is EBCDIC's X'3F' in latin-1.
pub(crate) const NULL: u8 = 0x1A;
/// LL and ZZ, which the offsets of option 3 count. A field's own length and offset take as much.
pub(crate) const PREFIX_BYTES: usize = 4;

/// The fields of an input message. Their final form depends on where the message goes.
#[derive(Clone, Debug)]
pub struct Filled {
    pub(crate) layout: Layout,
    pub(crate) segments: Vec<Vec<Value>>,
    /// The MOD of the reply.
    pub(crate) next: Option<Name>,
}

#[derive(Clone, Debug)]
pub(crate) struct Value {
    pub(crate) offset: usize,
    pub(crate) bytes: Vec<u8>,
    /// The operator or a literal gave it, and it is not all fill.
    pub(crate) has_data: bool,
    /// `EDIT=UC` applies to it.
    pub(crate) is_text: bool,
}

/// Where a command's verb ends, or a destination's name.
pub(crate) fn first_word_end(text: &[u8]) -> usize {
    let word = text.trim_ascii_start();
    let length = match word.split_first() {
        Some((b'/', verb)) => 1 + verb.iter().take_while(|byte| byte.is_ascii_alphabetic()).count(),
        _ => name_length(word),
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
