//! Fields that go on in overflow segments: long text, and XML that is stored intact.
//!
//! ```text
//! the field:            version (1)  encoding (0 the field's, 1 UTF-8)  more and length (2)  text
//! an overflow segment:  [LL]  number from 1 (2)                          more and length (2)  text
//! ```
//!
//! The top bit of "more and length" says that another overflow segment follows.

mod intact;

use std::sync::Arc;

use espalier_definitions::dbd::{DataType, Length};
use espalier_definitions::dlimodel::FieldControl;
use espalier_definitions::layout::Format;
use espalier_definitions::{Catalog, CodePage, Encoding};

use crate::input::{Error, Fault};
use crate::table::Table;
pub(super) use intact::{Found, Side, content};

const VERSION: u8 = 1;
const IN_UTF8: u8 = 1;
const HEADER_BYTES: usize = 4;
const MORE: u16 = 0x8000;

pub(super) struct Clob {
    pub(super) name: String,
    pub(super) column: usize,
    /// Whether it holds XML, and not plain text.
    pub(super) intact: bool,
    pub(super) overflow: Arc<Table>,
    pub(super) sides: Vec<Side>,
    /// A side segment that the PCB cannot see, and so cannot keep up.
    pub(super) unseen_side: Option<String>,
    field_bytes: usize,
    code_page: Option<CodePage>,
}

impl Clob {
    /// The CLOB that a column is, by a control statement or by `DFSMARSH OVERFLOW=`. If the PCB cannot see the
    /// overflow segment, the column is ordinary text.
    pub(super) fn of(
        catalog: &Catalog,
        table: &Table,
        column: usize,
        control: Option<&FieldControl>,
        children: &[&Arc<Table>],
        name: &str,
    ) -> Result<Option<Clob>, Error> {
        let child = |name: &str| {
            let code = catalog.controls().segment_called(&table.dbd, name)?.code;
            children.iter().find(|child| child.code == code).map(|child| Arc::clone(child))
        };
        let Some(item) = table.item(column) else { return Ok(None) };
        let field = table.field(column);
        let in_dbd = field.and_then(|field| field.marshal.overflow.as_ref()).map(|name| name.as_str());
        let Some(overflow) =
            control.and_then(|control| control.overflow.as_deref()).or(in_dbd).and_then(child)
        else {
            return Ok(None);
        };
        let declared = control.map_or(&[][..], |control| &control.side_segments);
        let sides = declared
            .iter()
            .filter_map(|side| Some(Side::of(side, child(&side.segment)?)))
            .collect::<Result<_, _>>()?;
        let unseen_side =
            declared.iter().find(|side| child(&side.segment).is_none()).map(|side| side.segment.clone());
        let code_page = match &item.format {
            Format::Text(text) => Some(text.encoding)
                .filter(|encoding| matches!(encoding, Encoding::SingleByte(_)))
                .map(Encoding::code_page),
            _ => None,
        };
        let intact = control.is_some_and(|control| control.intact)
            || field.is_some_and(|field| field.data_type == Some(DataType::Xml));
        let clob = Clob {
            name: name.to_owned(),
            column,
            intact,
            overflow,
            sides,
            unseen_side,
            field_bytes: item.length,
            code_page,
        };
        let (key, start) = (clob.overflow.definition().key_range(), clob.overflow_start());
        if item.length < HEADER_BYTES || !item.is_fixed() {
            Err(Error::Refused(format!(
                "the CLOB {name} needs {HEADER_BYTES} bytes or more, outside every array and case"
            )))
        } else if clob.overflow_room() == 0 || !key.is_empty() && key != (start..start + 2) {
            let rule = format!("must start with a key of 2 bytes, and have more than {HEADER_BYTES} bytes");
            Err(Error::Refused(format!("the overflow segment {} {rule}", clob.overflow.segment)))
        } else {
            Ok(Some(clob))
        }
    }

    /// Whether a sensitive segment is its overflow segment or one of its side segments.
    pub(super) fn uses(&self, sensitive: usize) -> bool {
        self.overflow.sensitive == sensitive
            || self.sides.iter().any(|side| side.table.sensitive == sensitive)
    }

    fn overflow_start(&self) -> usize {
        if self.overflow.definition().length.is_variable() { 2 } else { 0 }
    }

    fn overflow_room(&self) -> usize {
        self.overflow.definition().length.max().saturating_sub(self.overflow_start() + HEADER_BYTES)
    }

    /// The bytes of the field, and of each overflow segment.
    pub(super) fn split(&self, text: &str) -> Result<(Vec<u8>, Vec<Vec<u8>>), Fault> {
        let narrow = self.code_page.and_then(|page| page.encode(text).ok());
        let (bytes, encoding) = narrow.as_deref().map_or((text.as_bytes(), IN_UTF8), |bytes| (bytes, 0));
        let (first, rest) = bytes.split_at(bytes.len().min(self.field_bytes - HEADER_BYTES));
        let count = u16::try_from(rest.len().div_ceil(self.overflow_room())).map_err(|_| {
            let fault = Fault::new(format!("it needs more than the limit of {} overflow segments", u16::MAX));
            fault.help(format!("give {} more bytes", self.overflow.segment))
        })?;
        let blank = self.overflow.code_page().blank();
        let mut field = part([VERSION, encoding], first, count > 0);
        field.resize(self.field_bytes, blank);
        let overflow = rest.chunks(self.overflow_room()).zip(1..=count).map(|(text, number)| {
            let mut segment =
                [vec![0; self.overflow_start()], part(number.to_be_bytes(), text, number < count)].concat();
            match self.overflow.definition().length {
                Length::Fixed(length) => segment.resize(length, blank),
                Length::Variable { min, .. } => {
                    segment.resize(segment.len().max(min), blank);
                    let length = (segment.len() as u16).to_be_bytes();
                    segment[..2].copy_from_slice(&length);
                }
            }
            segment
        });
        Ok((field, overflow.collect()))
    }

    /// Whether a field was written by [`Clob::split`]. If not, a program or SQL has put plain text there.
    pub(super) fn has_header(field: &[u8]) -> bool {
        matches!(field, [VERSION..=8, _, _, _, ..])
    }

    /// Undoes [`Clob::split`], or says why it cannot.
    pub(super) fn join(&self, field: &[u8], overflow: &[Vec<u8>]) -> Result<String, &'static str> {
        let ([version, encoding], first, mut more) = unpart(field).ok_or("its length is wrong")?;
        if version != VERSION {
            return Err("it is in a newer format");
        }
        let parts = overflow.iter().map(|segment| unpart(segment.get(self.overflow_start()..)?));
        let mut parts: Vec<_> =
            parts.collect::<Option<_>>().ok_or("the length in an overflow segment is wrong")?;
        parts.sort_by_key(|(number, ..)| *number);
        let mut bytes = first.to_vec();
        for (expected, (number, text, goes_on)) in (1..=u16::MAX).zip(parts) {
            if more && number == expected.to_be_bytes() {
                bytes.extend(text);
                more = goes_on;
            }
        }
        match self.code_page.filter(|_| encoding != IN_UTF8) {
            _ if more => Err("an overflow segment is missing"),
            Some(page) => Ok(page.decode(&bytes)),
            None => String::from_utf8(bytes).map_err(|_| "it is not valid UTF-8"),
        }
    }
}

fn part(lead: [u8; 2], text: &[u8], more: bool) -> Vec<u8> {
    [&lead[..], &(text.len() as u16 | if more { MORE } else { 0 }).to_be_bytes(), text].concat()
}

fn unpart(bytes: &[u8]) -> Option<([u8; 2], &[u8], bool)> {
    let ([first, second, high, low], rest) = bytes.split_first_chunk()?;
    let word = u16::from_be_bytes([*high, *low]);
    Some(([*first, *second], rest.get(..usize::from(word & !MORE))?, word & MORE != 0))
}
