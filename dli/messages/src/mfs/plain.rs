//! The screens that need no format: lines of text above an input area, and the sign-on screen.

use espalier_definitions::mfs::{Attributes, Intensity, Size};

use super::context::Context;
use super::form::gap;
use super::stream::{Attention, Erase, Field, Write};
use crate::client::Input;
use crate::message::Segment;

/// A status line and two for input, each of which is a segment.
const FOOT_LINES: usize = 3;

/// The sign-on screen's fields, which start after their captions.
const CAPTION_COLUMNS: usize = 12;
const USER_ADDRESS: usize = 4 * Size::MODEL_2.columns + CAPTION_COLUMNS;
const PASSWORD_ADDRESS: usize = 5 * Size::MODEL_2.columns + CAPTION_COLUMNS;
const ANSWER_LENGTH: usize = 66;

/// The text on a plain screen, in pages.
pub(super) struct Plain {
    size: Size,
    lines: Vec<Vec<u8>>,
    page: usize,
}

/// The lines of a message that has no format. Nothing in them can control a terminal.
pub fn lines(segments: &[Segment]) -> impl Iterator<Item = Vec<u8>> {
    // LF, and EBCDIC's new line.
    let is_break = |byte: &u8| matches!(byte, b'\n' | 0x85);
    let lines = segments.iter().flat_map(move |segment| segment.text.split_inclusive(is_break));
    lines.map(|line| {
        let shown = line.iter().map(|byte| if char::from(*byte).is_control() { b' ' } else { *byte });
        Vec::from_iter(shown).trim_ascii_end().to_vec()
    })
}

fn caption(start: usize, intensity: Intensity, text: &[u8], length: usize) -> Field {
    let mut text = text.to_vec();
    text.resize(length, 0);
    Field {
        start,
        attributes: Attributes { protected: true, numeric: true, intensity, ..Attributes::default() },
        text,
    }
}

fn blank(start: usize, intensity: Intensity) -> Field {
    Field { start, attributes: Attributes { intensity, ..Attributes::default() }, text: Vec::new() }
}

impl Plain {
    pub(super) fn new(size: Size, segments: &[Segment]) -> Plain {
        let mut plain = Plain { size, lines: Vec::new(), page: 0 };
        for line in lines(segments) {
            plain.lines.extend(line.is_empty().then(Vec::new));
            plain.lines.extend(line.chunks(size.columns - 1).map(<[u8]>::to_vec));
        }
        plain
    }

    fn page_lines(&self) -> usize {
        self.size.lines - FOOT_LINES
    }

    pub(super) fn has_more(&self) -> bool {
        self.lines.len() > (self.page + 1) * self.page_lines()
    }

    pub(super) fn advance(&mut self) {
        self.page += 1;
    }

    /// Adds a message below what is shown, and says whether it fits there.
    pub(super) fn append(&mut self, segments: &[Segment]) -> bool {
        let more = Plain::new(self.size, segments).lines;
        let fits = self.lines.len() + more.len() <= (self.page + 1) * self.page_lines();
        self.lines.extend(more.into_iter().filter(|_| fits));
        fits
    }

    /// Writes the text and the status line, and leaves alone what the operator is typing.
    pub(super) fn update(&self, context: &Context) -> Write {
        let (columns, page_lines) = (self.size.columns, self.page_lines());
        let shown = self.lines.iter().skip(self.page * page_lines).take(page_lines).enumerate();
        let mut fields: Vec<Field> =
            shown.map(|(row, line)| caption(row * columns, Intensity::Normal, line, line.len())).collect();
        let mut status = format!("LTERM {:8}", context.terminal);
        if self.lines.len() > page_lines {
            status += &format!("  PAGE {} OF {}", self.page + 1, self.lines.len().div_ceil(page_lines));
        }
        if self.has_more() {
            status += "  PRESS ENTER FOR MORE";
        } else if context.has_output {
            status += "  PRESS ENTER FOR THE NEXT MESSAGE";
        }
        fields.push(caption(page_lines * columns, Intensity::Bright, status.as_bytes(), columns - 1));
        Write { fields, ..Write::keeping(self.size) }
    }

    /// Writes the whole screen, with nothing in the input area.
    pub(super) fn draw(&self, context: &Context) -> Write {
        let (mut write, input) = (self.update(context), (self.page_lines() + 1) * self.size.columns);
        write.fields.extend(write.fields.iter().all(|field| field.start > 0).then(|| gap(0)));
        write.fields.extend([input, input + self.size.columns].map(|start| blank(start, Intensity::Normal)));
        Write { erase: Erase::All, resets_modified: true, cursor: Some(input + 1), ..write }
    }
}

/// The input from a plain or a cleared screen: a segment for each field that has text.
pub(super) fn input(attention: Attention) -> Input {
    let texts = attention.fields.values().map(|text| text.trim_ascii_end()).filter(|text| !text.is_empty());
    Input {
        segments: texts.map(|text| Segment { control: [0; 2], text: text.to_vec() }).collect(),
        ..Input::default()
    }
}

pub(super) fn sign_on_screen(notice: &[Segment], context: &Context) -> Write {
    let columns = Size::MODEL_2.columns;
    let line = |row: usize, intensity, text: &[u8]| {
        caption(row * columns, intensity, text, text.len().min(columns - 1))
    };
    let fields = vec![
        line(0, Intensity::Bright, b"ESPALIER SIGN-ON"),
        line(2, Intensity::Normal, format!("LTERM      {}", context.terminal).as_bytes()),
        line(4, Intensity::Normal, b"USER"),
        blank(USER_ADDRESS - 1, Intensity::Bright),
        gap(USER_ADDRESS + ANSWER_LENGTH),
        line(5, Intensity::Normal, b"PASSWORD"),
        blank(PASSWORD_ADDRESS - 1, Intensity::Hidden),
        gap(PASSWORD_ADDRESS + ANSWER_LENGTH),
        line(7, Intensity::Bright, &lines(notice).next().unwrap_or_default()),
    ];
    let cursor = Some(USER_ADDRESS);
    Write { size: Size::MODEL_2, erase: Erase::All, alarm: false, resets_modified: true, fields, cursor }
}

/// The command that the sign-on screen stands for.
pub(super) fn sign_on_input(attention: &Attention) -> Input {
    let answer = |address| attention.fields.get(&address).map_or(&[][..], |text| text.trim_ascii());
    let text = [b"/SIGN ON ", answer(USER_ADDRESS), b" ", answer(PASSWORD_ADDRESS)].concat();
    Input { segments: vec![Segment { control: [0; 2], text }], ..Input::default() }
}
