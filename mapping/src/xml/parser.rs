//! XML read piece by piece, in bounded memory, with no DTD and so no entity but the predefined five.

use std::io::{self, BufRead};

use quick_xml::XmlVersion;
use quick_xml::events::{BytesRef, BytesStart, Event};

use super::markup::is_allowed;
use super::source::{Point, Source};
use crate::input::{Error, Fault, shown};

/// The most elements around one another.
const MAX_DEPTH: usize = 100;
/// The most attributes of one element.
const MAX_ATTRIBUTES: usize = 10_100;

/// The start of an element.
pub(super) struct Tag {
    /// With its prefix, if it has one.
    pub(super) name: String,
    pub(super) attributes: Vec<(String, String)>,
    pub(super) point: Point,
}

impl Tag {
    pub(super) fn local_name(&self) -> &str {
        local_name(&self.name)
    }

    pub(super) fn fault(&self, cause: impl Into<String>) -> Fault {
        self.point.mark(Fault::new(cause))
    }
}

pub(super) fn local_name(name: &str) -> &str {
    name.split_once(':').map_or(name, |(_, local)| local)
}

pub(super) enum Piece {
    Start(Tag),
    Text(String),
    /// The end of an element, or of the input outside every element.
    End,
}

pub(super) struct Parser<R> {
    reader: quick_xml::Reader<Source<R>>,
    buffer: Vec<u8>,
    depth: usize,
    /// Where in the source's recent text the last piece starts.
    start: usize,
}

impl<R: BufRead> Parser<R> {
    /// Reads UTF-8, whatever encoding the text declares.
    pub(super) fn new(text: R) -> Parser<R> {
        let mut reader = quick_xml::Reader::from_reader(Source::new(text));
        reader.config_mut().expand_empty_elements = true;
        reader.config_mut().check_comments = true;
        Parser { reader, buffer: Vec::new(), depth: 0, start: 0 }
    }

    /// Starts a new segment: the limit on text applies to each.
    pub(super) fn start_segment(&mut self) {
        self.reader.get_mut().forget();
    }

    /// The next element inside the current one, or `None` after its end. Only blanks may come between.
    pub(super) fn child(&mut self) -> Result<Option<Tag>, Error> {
        loop {
            match self.piece()? {
                Piece::Start(tag) => return Ok(Some(tag)),
                Piece::End => return Ok(None),
                Piece::Text(text)
                    if text.trim_matches(|c: char| c.is_whitespace() || c == '\u{1a}').is_empty() => {}
                Piece::Text(text) => {
                    return Err(self.fault(format!("{} is outside any field", shown(text.trim()))));
                }
            }
        }
    }

    /// The text of the current element, which must hold no other.
    pub(super) fn text(&mut self) -> Result<String, Error> {
        let mut whole = String::new();
        loop {
            match self.piece()? {
                Piece::Text(text) if whole.is_empty() => whole = text,
                Piece::Text(text) => whole.push_str(&text),
                Piece::End => return Ok(whole),
                Piece::Start(tag) => {
                    let fault = tag.fault(format!("the element {} is inside a field", shown(&tag.name)));
                    return Err(fault.help("write < in text as &lt;").into());
                }
            }
        }
    }

    /// The content of the current element exactly as it is written. `visit` sees each piece of it.
    pub(super) fn content(
        &mut self,
        mut visit: impl FnMut(Piece) -> Result<(), Fault>,
    ) -> Result<String, Error> {
        let (start, depth) = (self.reader.get_ref().recent().len(), self.depth);
        loop {
            let piece = self.piece()?;
            if self.depth < depth {
                let source = self.reader.get_ref();
                let content = String::from_utf8_lossy(
                    source.recent().get(start..source.last_tag()).unwrap_or_default(),
                );
                return self.checked(content.into_owned());
            }
            visit(piece)?;
        }
    }

    fn piece(&mut self) -> Result<Piece, Error> {
        let mut buffer = std::mem::take(&mut self.buffer);
        let piece = loop {
            buffer.clear();
            self.start = self.reader.get_ref().recent().len();
            let event = self.reader.read_event_into(&mut buffer).map_err(|error| self.malformed(error))?;
            if let Some(piece) = self.interpret(event)? {
                break piece;
            }
        };
        self.buffer = buffer;
        Ok(piece)
    }

    fn interpret(&mut self, event: Event<'_>) -> Result<Option<Piece>, Error> {
        Ok(Some(match event {
            Event::Start(start) | Event::Empty(start) => Piece::Start(self.tag(&start)?),
            Event::End(_) => {
                self.depth = self.depth.saturating_sub(1);
                Piece::End
            }
            Event::Eof if self.depth == 0 => Piece::End,
            Event::Eof => return Err(self.fault("the XML ends inside an element; was it cut off?")),
            Event::Text(text) if self.depth == 0 => Piece::Text(text.xml10_content().into_owned()),
            Event::Text(text) if text.contains("]]>") => return Err(self.fault("]]> must be written ]]&gt;")),
            Event::Text(text) => Piece::Text(self.checked(text.xml10_content().into_owned())?),
            Event::CData(text) => Piece::Text(self.checked(text.xml10_content().into_owned())?),
            Event::GeneralRef(reference) => Piece::Text(self.resolve(&reference)?),
            Event::DocType(declared) if self.depth > 0 || !is_name(declared.trim()) => {
                return Err(
                    self.fault("a DTD is not read, so entities cannot be declared; remove the DOCTYPE")
                );
            }
            Event::Decl(_) if self.depth > 0 => {
                return Err(self.fault("an XML declaration is inside an element"));
            }
            Event::PI(instruction)
                if !is_name(instruction.target()) || instruction.target().eq_ignore_ascii_case("xml") =>
            {
                return Err(self.fault("a processing instruction has no valid name"));
            }
            Event::DocType(_) | Event::Decl(_) | Event::PI(_) | Event::Comment(_) => return Ok(None),
        }))
    }

    fn tag(&mut self, start: &BytesStart<'_>) -> Result<Tag, Error> {
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(self.fault(format!("elements are nested past the limit of {MAX_DEPTH}")));
        } else if !is_name(start.name().0) || start.contains('<') {
            return Err(self.fault(format!("{} is not a valid tag", shown(start))));
        }
        let mut attributes = Vec::new();
        for attribute in start.attributes() {
            let attribute = attribute.map_err(|error| self.malformed(error.into()))?;
            let value =
                attribute.normalized_value(XmlVersion::Implicit1_0).map_err(|error| self.malformed(error))?;
            if attributes.len() == MAX_ATTRIBUTES {
                return Err(
                    self.fault(format!("an element has more than the limit of {MAX_ATTRIBUTES} attributes"))
                );
            } else if !is_name(attribute.key.0) {
                return Err(self.fault(format!("{} is not a valid attribute", shown(attribute.key.0))));
            }
            attributes.push((attribute.key.0.to_owned(), self.checked(value.into_owned())?));
        }
        let offset = self.reader.get_ref().last_tag();
        Ok(Tag { name: start.name().0.to_owned(), attributes, point: self.reader.get_mut().point(offset) })
    }

    fn resolve(&mut self, reference: &BytesRef<'_>) -> Result<String, Error> {
        let character = reference.resolve_char_ref().map_err(|error| self.malformed(error))?;
        let predefined = || quick_xml::escape::resolve_xml_entity(reference).map(str::to_owned);
        match character.map(String::from).or_else(predefined) {
            Some(text) => self.checked(text),
            None => Err(self
                .fault(format!("the entity {} is not known; write the character itself", shown(reference)))),
        }
    }

    fn checked(&mut self, text: String) -> Result<String, Error> {
        match text.chars().find(|character| !is_allowed(*character)) {
            Some(character) => {
                Err(self.fault(format!("XML cannot hold the character U+{:04X}", u32::from(character))))
            }
            None => Ok(text),
        }
    }

    fn malformed(&mut self, error: quick_xml::Error) -> Error {
        match error {
            quick_xml::Error::Io(error) if error.kind() == io::ErrorKind::FileTooLarge => {
                self.fault(error.to_string())
            }
            quick_xml::Error::Io(error) if error.kind() == io::ErrorKind::InvalidData => {
                self.start = self.reader.get_ref().recent().len();
                let example = r#"<?xml version="1.0" encoding="windows-1252"?>"#;
                self.fault(format!("{error}; declare the file's encoding, as in {example}"))
            }
            quick_xml::Error::Io(error) => io::Error::new(error.kind(), error).into(),
            error => self.fault(format!(
                "this is not well-formed XML: {:.200}",
                error.to_string().replace(char::is_control, " ")
            )),
        }
    }

    /// A fault in the last piece.
    fn fault(&mut self, cause: impl Into<String>) -> Error {
        self.reader.get_mut().point(self.start).mark(Fault::new(cause)).into()
    }
}

fn is_name(name: &str) -> bool {
    let is_part = |part: &str| {
        let is_letter = |c: char| c == '_' || c.is_alphabetic() && (c.is_ascii() || c >= 'À');
        part.starts_with(is_letter)
            && part
                .chars()
                .all(|c| is_letter(c) || matches!(c, '0'..='9' | '-' | '.' | '·' | '\u{300}'..='\u{36f}'))
    };
    name.splitn(2, ':').all(is_part)
}
