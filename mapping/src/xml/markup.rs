//! Writing XML in which users' text stays text.

use std::fmt::{Display, Write};

/// Where Unicode has a picture for each control character, in their order.
const CONTROL_PICTURES: u32 = 0x2400;

/// The attributes of a tag.
pub(crate) type Attributes<'a> = [(&'a str, &'a dyn Display)];

/// An indented document that is being written.
#[derive(Default)]
pub(crate) struct Markup {
    text: String,
    open: Vec<String>,
}

impl Markup {
    /// A document that starts with the XML declaration.
    pub(crate) fn declared() -> Markup {
        Markup { text: "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned(), open: Vec::new() }
    }

    pub(crate) fn open(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes);
        self.text.push_str(">\n");
        self.open.push(name.to_owned());
    }

    /// Closes the innermost open element.
    pub(crate) fn close(&mut self) {
        if let Some(name) = self.open.pop() {
            self.indent();
            self.end_tag(&name);
        }
    }

    pub(crate) fn empty(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.tag(name, attributes);
        self.text.push_str("/>\n");
    }

    /// An element that holds only text.
    pub(crate) fn leaf(&mut self, name: &str, attributes: &Attributes<'_>, text: &str) {
        self.tag(name, attributes);
        self.text.push('>');
        escape(text, false, &mut self.text);
        self.end_tag(name);
    }

    /// An element around `content`, which must be well-formed.
    pub(crate) fn verbatim(&mut self, name: &str, content: &str) {
        self.tag(name, &[]);
        self.text.extend([">", content]);
        self.end_tag(name);
    }

    /// What has been written and not yet taken away.
    pub(crate) fn pending(&mut self) -> &mut String {
        &mut self.text
    }

    /// Closes whatever is open.
    pub(crate) fn finish(mut self) -> String {
        (0..self.open.len()).for_each(|_| self.close());
        self.text
    }

    fn tag(&mut self, name: &str, attributes: &Attributes<'_>) {
        self.indent();
        self.text.extend(["<", name]);
        for (name, value) in attributes {
            self.text.extend([" ", name, "=\""]);
            escape(&value.to_string(), true, &mut self.text);
            self.text.push('"');
        }
    }

    fn end_tag(&mut self, name: &str) {
        self.text.extend(["</", name, ">\n"]);
    }

    fn indent(&mut self) {
        self.text.extend(self.open.iter().map(|_| "  "));
    }
}

fn escape(text: &str, in_attribute: bool, into: &mut String) {
    for character in text.chars().map(pictured) {
        match character {
            '<' => into.push_str("&lt;"),
            '>' => into.push_str("&gt;"),
            '&' => into.push_str("&amp;"),
            '"' if in_attribute => into.push_str("&quot;"),
            '\t' | '\n' if !in_attribute => into.push(character),
            // Parsers and editors would take these for line ends or blanks.
            _ if character.is_control() => drop(write!(into, "&#x{:X};", u32::from(character))),
            _ => into.push(character),
        }
    }
}

/// Whether an XML document may hold `character` at all.
pub(super) fn is_allowed(character: char) -> bool {
    matches!(character, '\t' | '\n' | '\r' | ' '..='\u{fffd}' | '\u{10000}'..)
}

/// The character that stands for `character` in XML: its picture if it is a control that XML forbids.
pub(super) fn pictured(character: char) -> char {
    match character {
        _ if is_allowed(character) => character,
        '\0'..' ' => {
            char::from_u32(CONTROL_PICTURES + u32::from(character)).unwrap_or(char::REPLACEMENT_CHARACTER)
        }
        _ => char::REPLACEMENT_CHARACTER,
    }
}

/// Undoes [`pictured`]. The picture of X'00' stays, since it stands for that byte in every value.
pub(super) fn unpictured(character: char) -> char {
    let control = u32::from(character).checked_sub(CONTROL_PICTURES).and_then(char::from_u32);
    control.filter(|control| ('\u{1}'..' ').contains(control) && !is_allowed(*control)).unwrap_or(character)
}

/// A name of IMS or COBOL as an XML name, which cannot hold `@`, `#` or `$`, nor start with a digit.
pub(crate) fn xml_name(name: &str) -> String {
    let is_letter = |c: char| c.is_alphabetic() && (c.is_ascii() || c >= 'À');
    let kept = name.chars().map(|c| if is_letter(c) || c.is_ascii_digit() || c == '-' { c } else { '_' });
    let starts_badly = name.is_empty() || name.starts_with(|c: char| c.is_ascii_digit() || c == '-');
    starts_badly.then_some('_').into_iter().chain(kept).collect()
}
