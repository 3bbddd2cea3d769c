//! The bytes with which a program changes a field's attributes, or controls the device.
//!
//! Programs write them in hexadecimal, or as the characters that have those codes in EBCDIC. The second kind
//! reaches us in latin-1, and is known by a high bit that is off where MFS needs it on.

use espalier_definitions::CodePage;
use espalier_definitions::mfs::{Attributes, Colour, Highlight, Intensity};

const COLOURS: [Colour; 7] = [
    Colour::Blue,
    Colour::Red,
    Colour::Pink,
    Colour::Green,
    Colour::Turquoise,
    Colour::Yellow,
    Colour::Neutral,
];
const HIGHLIGHTS: [Highlight; 3] = [Highlight::Blink, Highlight::Reverse, Highlight::Underline];

/// The second byte of a system control area.
#[derive(Clone, Copy)]
pub(super) struct DeviceControl(u8);

impl DeviceControl {
    /// What `DSCA=` asks for, and what the program does if its area is valid.
    pub(super) fn new(default: u8, area: &[u8]) -> DeviceControl {
        DeviceControl(default | area.get(1).copied().map(code).filter(|bits| bits & 0x80 != 0).unwrap_or(0))
    }

    pub(super) fn erases_all(self) -> bool {
        self.0 & 0x40 != 0
    }

    pub(super) fn erases_unprotected(self) -> bool {
        self.0 & 0x20 != 0
    }

    pub(super) fn sounds_alarm(self) -> bool {
        self.0 & 0x10 != 0
    }

    /// Whether the next message may replace this one unasked.
    pub(super) fn leaves_open(self) -> bool {
        self.0 & 0x04 != 0
    }
}

fn code(byte: u8) -> u8 {
    if byte < 0x80 { CodePage::CP037.byte(byte.into()).unwrap_or(byte) } else { byte }
}

/// Applies the two bytes of `ATTR=YES`, and says whether they ask for the cursor.
pub(super) fn change(attributes: &mut Attributes, [first, second]: [u8; 2]) -> bool {
    let bit = |mask: u8| code(second) & mask != 0;
    if bit(0x80) {
        if bit(0x40) {
            let Attributes { highlight, colour, .. } = *attributes;
            *attributes = Attributes { highlight, colour, ..Attributes::default() };
        }
        attributes.protected |= bit(0x20);
        attributes.numeric |= bit(0x10);
        attributes.modified |= bit(0x01);
        let wanted = [(0x08, Intensity::Bright), (0x04, Intensity::Hidden), (0x02, Intensity::Detectable)];
        let wanted = wanted.into_iter().filter(|(mask, _)| bit(*mask)).map(|(_, intensity)| intensity);
        attributes.intensity = wanted.fold(attributes.intensity, Intensity::max);
    }
    code(first) == 0xC0
}

/// Applies a type and a value. One that is not valid changes nothing.
pub(super) fn extend(attributes: &mut Attributes, [kind, value]: [u8; 2]) {
    match (code(kind), code(value)) {
        (0xC1, 0) => attributes.highlight = None,
        (0xC2, 0) => attributes.colour = None,
        (0xC1, value) => {
            attributes.highlight =
                HIGHLIGHTS.into_iter().find(|own| *own as u8 == value).or(attributes.highlight)
        }
        (0xC2, value) => {
            attributes.colour = COLOURS.into_iter().find(|own| *own as u8 == value).or(attributes.colour)
        }
        _ => {}
    }
}
