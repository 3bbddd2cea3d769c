//! The 3270 data stream. Orders are made only here, and text can never become one.

use std::collections::BTreeMap;

use espalier_definitions::CodePage;
use espalier_definitions::mfs::{Attributes, Intensity, Size};

/// Asks a terminal what it can do: Write Structured Field, with Read Partition Query.
pub const QUERY: &[u8] = &[0xF3, 0x00, 0x05, 0x01, 0xFF, 0x02];

const WRITE: u8 = 0xF1;
const ERASE_WRITE: u8 = 0xF5;
const ERASE_WRITE_ALTERNATE: u8 = 0x7E;

const GRAPHIC_ESCAPE: u8 = 0x08;
const SET_BUFFER_ADDRESS: u8 = 0x11;
const ERASE_UNPROTECTED_TO_ADDRESS: u8 = 0x12;
const INSERT_CURSOR: u8 = 0x13;
const START_FIELD: u8 = 0x1D;
const START_FIELD_EXTENDED: u8 = 0x29;
const REPEAT_TO_ADDRESS: u8 = 0x3C;

/// The types of the pairs in Start Field Extended.
const BASIC: u8 = 0xC0;
const HIGHLIGHT: u8 = 0x41;
const COLOUR: u8 = 0x42;

/// The first byte of a record of structured fields.
const STRUCTURED: u8 = 0x88;
const QUERY_REPLY: u8 = 0x81;
const USABLE_AREA: u8 = 0x81;
const CHARACTER_SETS: u8 = 0x85;

/// What 12 bits address, and what 14 do.
const SMALL_BUFFER: usize = 1 << 12;
const LARGE_BUFFER: usize = 1 << 14;
/// A shorter run of one character is sent as it is.
const SHORTEST_RUN: usize = 5;

/// What a terminal can do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Model {
    /// Its largest screen. It has one of 24 lines and 80 columns too.
    pub size: Size,
    /// It takes colour and highlighting, and answers [`QUERY`].
    pub is_extended: bool,
    pub code_page: CodePage,
}

/// A record that no terminal sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("its 3270 data stream {0}")]
pub struct Malformed(&'static str);

/// One write to a screen. It unlocks the keyboard.
pub(super) struct Write {
    pub(super) size: Size,
    pub(super) erase: Erase,
    pub(super) alarm: bool,
    /// What the operator has typed so far is not sent with the next key.
    pub(super) resets_modified: bool,
    pub(super) fields: Vec<Field>,
    pub(super) cursor: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Erase {
    Nothing,
    Unprotected,
    All,
}

pub(super) struct Field {
    /// The address of its attribute byte.
    pub(super) start: usize,
    pub(super) attributes: Attributes,
    /// In latin-1. A zero erases its position.
    pub(super) text: Vec<u8>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Key {
    Enter,
    Function(u8),
    Attention(u8),
    Clear,
    /// The light pen, or the key that stands in for it.
    Select,
    Other,
}

/// What a terminal sends when a key is pressed.
pub(super) struct Attention {
    pub(super) key: Key,
    pub(super) cursor: usize,
    /// The text of each modified field by its address, in latin-1. A screen without fields has it all at 0.
    pub(super) fields: BTreeMap<usize, Vec<u8>>,
}

impl Model {
    /// The model that a Telnet terminal type such as `IBM-3278-2-E` names, if that is a 3270 display.
    pub fn named(name: &str) -> Option<Model> {
        let name = name.to_ascii_uppercase();
        let (plain, is_extended) =
            name.strip_suffix("-E").map_or((name.as_str(), false), |plain| (plain, true));
        let number =
            ["IBM-3277-", "IBM-3278-", "IBM-3279-"].iter().find_map(|start| plain.strip_prefix(start));
        let (lines, columns) = match number {
            Some("2") => (24, 80),
            Some("3") => (32, 80),
            Some("4") => (43, 80),
            Some("5") => (27, 132),
            _ if plain == "IBM-DYNAMIC" => (24, 80),
            _ => return None,
        };
        let is_extended = is_extended || number.is_none();
        Some(Model { size: Size { lines, columns }, is_extended, code_page: CodePage::CP037 })
    }

    /// Takes the size and the code page from a terminal's answer to [`QUERY`].
    pub fn learn(&mut self, record: &[u8]) -> Result<(), Malformed> {
        let Some((&STRUCTURED, mut rest)) = record.split_first() else { return Ok(()) };
        let number = |high: u8, low: u8| u16::from_be_bytes([high, low]);
        while let [high, low, ..] = *rest {
            // A length of zero takes all that is left.
            let length =
                Some(usize::from(number(high, low))).filter(|length| *length > 0).unwrap_or(rest.len());
            let field = rest.split_off(..length).and_then(|field| field.get(2..));
            match *field.ok_or(Malformed("has a structured field of the wrong length"))? {
                [QUERY_REPLY, USABLE_AREA, _, _, a, b, c, d, ..] => {
                    let size = Size { columns: number(a, b).into(), lines: number(c, d).into() };
                    if size.holds(Size::MODEL_2) && size.area() <= LARGE_BUFFER {
                        self.size = size;
                    }
                }
                [QUERY_REPLY, CHARACTER_SETS, flags, _, _, _, _, _, _, _, _, ref sets @ ..]
                    if flags & 0x02 != 0 =>
                {
                    // Two flags each add two bytes before the first set's identifier, whose second half we want.
                    let place = 5 + 2 * (flags & 0x0C).count_ones() as usize;
                    let given = sets.get(place..place + 2).map(|pair| number(pair[0], pair[1]));
                    let known = CodePage::all().find(|page| page.is_ebcdic() && Some(page.ccsid()) == given);
                    self.code_page = known.unwrap_or(self.code_page);
                }
                _ => {}
            }
        }
        Ok(())
    }
}

/// Six bits as the character that stands for them.
fn printable(bits: u8) -> u8 {
    match bits & 0x3F {
        bits @ (1..=9 | 17..=25 | 34..=41 | 48..=57) => 0xC0 | bits,
        bits => 0x40 | bits,
    }
}

fn is_graphic(code: u8) -> bool {
    (0x40..0xFF).contains(&code)
}

impl Write {
    /// A write that changes nothing on the screen.
    pub(super) fn keeping(size: Size) -> Write {
        Write {
            size,
            erase: Erase::Nothing,
            alarm: false,
            resets_modified: false,
            fields: Vec::new(),
            cursor: None,
        }
    }

    pub(super) fn encode(&self, model: &Model) -> Vec<u8> {
        let command = match self.erase {
            Erase::All if self.size == Size::MODEL_2 => ERASE_WRITE,
            Erase::All => ERASE_WRITE_ALTERNATE,
            Erase::Nothing | Erase::Unprotected => WRITE,
        };
        let mut record =
            vec![command, printable(u8::from(self.alarm) << 2 | 2 | u8::from(self.resets_modified))];
        if self.erase == Erase::Unprotected {
            record.extend(self.order(SET_BUFFER_ADDRESS, 0));
            record.extend(self.order(ERASE_UNPROTECTED_TO_ADDRESS, 0));
        }
        let codes = CodePage::LATIN_1.translation(model.code_page);
        let code = |byte: &u8| match codes[usize::from(*byte)] {
            code if code == 0 || is_graphic(code) => code,
            _ => model.code_page.blank(),
        };
        for field in &self.fields {
            record.extend(self.order(SET_BUFFER_ADDRESS, field.start));
            start_field(field.attributes, model.is_extended, &mut record);
            let mut address = field.start + 1;
            for run in field.text.chunk_by(|byte, next| byte == next) {
                address += run.len();
                if run.len() < SHORTEST_RUN {
                    record.extend(run.iter().map(code));
                } else {
                    record.extend(self.order(REPEAT_TO_ADDRESS, address));
                    record.push(code(&run[0]));
                }
            }
        }
        if let Some(cursor) = self.cursor {
            record.extend(self.order(SET_BUFFER_ADDRESS, cursor));
            record.push(INSERT_CURSOR);
        }
        record
    }

    fn order(&self, order: u8, address: usize) -> [u8; 3] {
        let address = address % self.size.area();
        if self.size.area() <= SMALL_BUFFER {
            [order, printable((address >> 6) as u8), printable(address as u8)]
        } else {
            [order, (address >> 8) as u8, address as u8]
        }
    }
}

fn start_field(attributes: Attributes, is_extended: bool, record: &mut Vec<u8>) {
    let Attributes { protected, numeric, intensity, modified, highlight, colour } = attributes;
    let intensity = match intensity {
        Intensity::Normal => 0x00,
        Intensity::Detectable => 0x04,
        Intensity::Bright => 0x08,
        Intensity::Hidden => 0x0C,
    };
    let basic = printable(u8::from(protected) << 5 | u8::from(numeric) << 4 | intensity | u8::from(modified));
    let pairs = [highlight.map(|own| [HIGHLIGHT, own as u8]), colour.map(|own| [COLOUR, own as u8])];
    match pairs.iter().flatten().count() as u8 {
        count if count > 0 && is_extended => {
            record.extend([START_FIELD_EXTENDED, count + 1, BASIC, basic]);
            record.extend(pairs.iter().flatten().flatten());
        }
        _ => record.extend([START_FIELD, basic]),
    }
}

impl Attention {
    /// Reads a record. One of structured fields is not a key, and gives `None`.
    pub(super) fn decode(record: &[u8], model: &Model) -> Result<Option<Attention>, Malformed> {
        let (&identifier, mut rest) = record.split_first().ok_or(Malformed("has an empty record"))?;
        let key = match identifier {
            STRUCTURED => return Ok(None),
            0x7D => Key::Enter,
            0x7E => Key::Select,
            0xF1..=0xF9 | 0x7A..=0x7C => Key::Function(identifier & 0x0F),
            0xC1..=0xC9 | 0x4A..=0x4C => Key::Function((identifier & 0x0F) + 12),
            0x6C => Key::Attention(1),
            0x6E => Key::Attention(2),
            0x6B => Key::Attention(3),
            0x6D => Key::Clear,
            _ => Key::Other,
        };
        let mut attention = Attention { key, cursor: 0, fields: BTreeMap::new() };
        if !matches!(key, Key::Enter | Key::Select | Key::Function(_)) {
            return Ok(Some(attention));
        }
        attention.cursor = take_address(&mut rest, model.size)?;
        let (bytes, mut field) = (model.code_page.translation(CodePage::LATIN_1), 0);
        while let Some(&code) = rest.split_off_first() {
            let byte = match code {
                SET_BUFFER_ADDRESS => {
                    field = take_address(&mut rest, model.size)?;
                    None
                }
                0 => None,
                GRAPHIC_ESCAPE => rest.split_off_first().map(|_| b'?'),
                _ if is_graphic(code) => Some(bytes[usize::from(code)]),
                _ => Some(b' '),
            };
            attention.fields.entry(field).or_default().extend(byte);
        }
        Ok(Some(attention))
    }
}

fn take_address(rest: &mut &[u8], size: Size) -> Result<usize, Malformed> {
    let Some(&[high, low]) = rest.split_off(..2) else { return Err(Malformed("ends within an address")) };
    let (high, low) = (usize::from(high), usize::from(low));
    let address = if high >> 6 == 0 { high << 8 | low } else { (high & 0x3F) << 6 | low & 0x3F };
    Some(address)
        .filter(|address| *address < size.area())
        .ok_or(Malformed("has an address outside the screen"))
}
