//! Loading a file of documents, of any size.

use std::io::{Cursor, Read};

use espalier_definitions::CodePage;
use espalier_engine::unload::Loaded;

use super::outline::Documents;
use super::read::Sink;
use super::source::Point;
use crate::bulk::{Bulk, Rejected};
use crate::input::{Charset, Error, Fault, shown};
use crate::table::{Occurrence, Table};

/// How much of a file is searched for its declaration.
const DECLARATION_BYTES: u64 = 256;

impl Documents {
    /// Gives `bulk` the segments of every document in `file`, and commits.
    pub(crate) fn load(&self, mut file: impl Read, mut bulk: Bulk) -> Result<Loaded, Error> {
        let mut start = Vec::new();
        file.by_ref().take(DECLARATION_BYTES).read_to_end(&mut start)?;
        let text = charset(&start)?.decode(Cursor::new(start).chain(file));
        let loaded = self.read(text, &mut bulk).and_then(|source| {
            let mut loaded = bulk.finish()?;
            loaded.notes.extend(source.and_then(|source| self.conversion_note(&source)));
            Ok(loaded)
        });
        loaded.map_err(|error| match Rejected::of(error) {
            Ok(rejected) => {
                let fault =
                    rejected.fault(|other| format!("the segment on line {}", Point::unpacked(other).line));
                Point::unpacked(rejected.place).mark(fault).into()
            }
            Err(other) => other,
        })
    }

    /// What the user must know if the documents came from a database in another code page.
    fn conversion_note(&self, source: &str) -> Option<String> {
        let dbd = &self.tops().next()?.table.dbd;
        let (name, own, source) = (dbd.name, dbd.code_page().name(), source.parse::<CodePage>().ok()?.name());
        (own != source).then(|| {
            format!(
                "the file came from a database in {source}, and {name} is in {own}: fields are converted, but FILLER \
                 keeps its {source} bytes. For an exact copy, load into an empty database defined with `--encoding {source}`"
            )
        })
    }
}

/// The encoding that the first bytes show, else the declared one, else UTF-8.
fn charset(start: &[u8]) -> Result<Charset, Fault> {
    if let Some(marked) = Charset::marked(start) {
        return Ok(marked);
    }
    // The characters of a declaration are the same in every code page of a family.
    let family =
        if start.first().copied() == CodePage::CP037.byte('<') { CodePage::CP037 } else { CodePage::LATIN_1 };
    let text = family.decode(start);
    let declaration = text.trim_start().strip_prefix("<?xml").and_then(|rest| rest.split("?>").next());
    let declared =
        declaration.and_then(|declaration| declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1));
    match declared.map(|name| Charset::named(name).ok_or(name)) {
        Some(Err(name)) => Err(Fault::new(format!("the encoding {} is not known", shown(name)))
            .on_line(1)
            .help("save the file as UTF-8")),
        // An editor that saves in another encoding leaves the declaration as it was.
        Some(Ok(Charset::Page(page))) if page.is_ebcdic() == family.is_ebcdic() => Ok(Charset::Page(page)),
        Some(Ok(named @ Charset::Standard(_))) if !named.is_utf16() && !family.is_ebcdic() => Ok(named),
        _ if family.is_ebcdic() => {
            Err(Fault::new("the file is in EBCDIC").help("declare its code page, as in encoding=\"IBM-037\""))
        }
        _ => Ok(Charset::UTF_8),
    }
}

impl Sink for Bulk {
    fn add(&mut self, table: &Table, row: &mut Occurrence, top: bool, point: Point) -> Result<(), Error> {
        if top {
            self.respell(table, row, point.packed())?;
        }
        if let Some((_, sequence)) = row.path.last_mut().filter(|_| !table.definition().has_unique_key()) {
            *sequence = Some(self.new_sequence()?);
        }
        self.push(table, row, point.packed())
    }
}
