//! The encoding of a CSV file, which seldom says what it is.

use std::io::{BufRead, BufReader, Read, Seek, Write};

use espalier_definitions::CodePage;

use crate::input::{Charset, Error, Fault, shown};

const SAMPLE_BYTES: u64 = 4096;
const CHUNK_BYTES: u64 = 256 << 10;

pub(super) fn named(name: &str) -> Result<Charset, Error> {
    let known = "give one such as utf-8, utf-16, windows-1252, cp037 or shift_jis";
    Charset::named(name).ok_or_else(|| Error::Refused(format!("unknown encoding {}; {known}", shown(name))))
}

/// Writes one row's `text`, or refuses if the encoding lacks one of its characters.
pub(super) fn write(text: &str, charset: Charset, out: &mut impl Write) -> Result<(), Error> {
    let bytes = charset.encode(text).ok_or_else(|| {
        let lacking =
            text.chars().find(|c| charset.encode(c.encode_utf8(&mut [0; 4])).is_none()).unwrap_or_default();
        Error::Refused(format!(
            "{} has no {lacking:?}, which is in the row {}; leave out --encoding",
            charset.name(),
            shown(text)
        ))
    })?;
    Ok(out.write_all(&bytes)?)
}

/// Finds the encoding from the whole file. An EBCDIC file is taken to be in the database's code page.
pub(super) fn detect(file: &mut (impl Read + Seek), database: CodePage) -> Result<Charset, Error> {
    let mut start = Vec::new();
    file.rewind()?;
    file.by_ref().take(SAMPLE_BYTES).read_to_end(&mut start)?;
    if start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xD0\xCF\x11\xE0") {
        return Err(Fault::new("this is a workbook or a zip archive, not CSV").help("save it as CSV").into());
    } else if start.starts_with(b"\x1F\x8B") {
        return Err(Fault::new("this is compressed").help("unpack it with gunzip").into());
    } else if let Some(marked) = Charset::marked(&start) {
        return Ok(marked);
    } else if is_ebcdic(&start) {
        let unknown =
            || Fault::new("the file is in EBCDIC").help("name its code page, as in --encoding cp037");
        return Ok(Charset::Page(Some(database).filter(|page| page.is_ebcdic()).ok_or_else(unknown)?));
    }
    file.rewind()?;
    Ok(Survey::of(BufReader::new(file))?.conclude()?)
}

fn is_ebcdic(start: &[u8]) -> bool {
    let ebcdic = start.iter().filter(|byte| matches!(byte, 0x81..=0xA9 | 0xC1..=0xE9 | 0xF0..=0xF9)).count();
    ebcdic * 3 > start.len() && !start.iter().any(|byte| b",; \n".contains(byte) || byte.is_ascii_digit())
}

/// What the bytes above ASCII show.
#[derive(Default)]
struct Survey {
    has_utf8: bool,
    /// The first line that is not UTF-8.
    invalid: Option<u64>,
    /// The first word that would make no sense in Windows-1252, and its line.
    not_western: Option<(u64, String)>,
}

impl Survey {
    fn of(mut source: impl BufRead) -> Result<Survey, Error> {
        let (mut survey, mut line, mut chunk) = (Survey::default(), 1, Vec::new());
        loop {
            source.by_ref().take(CHUNK_BYTES).read_to_end(&mut chunk)?;
            // A chunk ends between characters: it takes the bytes that may continue its last one.
            for _ in 0..3 {
                if let Some(byte @ 0x80..=0xBF) = source.fill_buf()?.first().copied() {
                    chunk.push(byte);
                    source.consume(1);
                }
            }
            if chunk.is_empty() {
                return Ok(survey);
            }
            let end = if chunk.contains(&b'\n') { b'\n' } else { b'\r' };
            if !chunk.is_ascii() {
                (line..)
                    .zip(chunk.split(|byte| *byte == end))
                    .for_each(|(line, text)| survey.add(line, text));
            }
            line += memchr::memchr_iter(end, &chunk).count() as u64;
            chunk.clear();
        }
    }

    fn add(&mut self, line: u64, text: &[u8]) {
        for part in text.utf8_chunks() {
            self.has_utf8 |= !part.valid().is_ascii();
            self.invalid = self.invalid.or((!part.invalid().is_empty()).then_some(line));
        }
        if self.invalid.is_some() && self.not_western.is_none() {
            let mut words = text.split(|byte| byte.is_ascii() && !byte.is_ascii_alphabetic());
            let odd = words.find(|word| !word.is_ascii() && !is_western(word));
            self.not_western = odd.map(|word| (line, CodePage::WINDOWS_1252.decode(word)));
        }
    }

    fn conclude(self) -> Result<Charset, Fault> {
        match self {
            Survey { invalid: None, .. } => Ok(Charset::UTF_8),
            Survey { invalid: Some(line), has_utf8: true, .. } => {
                Err(Fault::new("this line is not UTF-8, though other text in the file is")
                    .on_line(line)
                    .help("save the file again in one encoding, or name its encoding with --encoding"))
            }
            Survey { not_western: Some((line, word)), .. } => {
                Err(Fault::new(format!("the file is not UTF-8, and in Windows-1252 it has {}", shown(&word)))
                    .on_line(line)
                    .help("name its encoding, as in --encoding windows-1250, cp850, macintosh or shift_jis"))
            }
            Survey { .. } => Ok(Charset::Page(CodePage::WINDOWS_1252)),
        }
    }
}

/// Other code pages, read as Windows-1252, put symbols and capitals inside words, or long runs of accents.
fn is_western(word: &[u8]) -> bool {
    let word: Vec<char> = word.iter().map(|byte| CodePage::WINDOWS_1252.character(*byte)).collect();
    let is_odd_symbol = |c: char| !c.is_ascii() && !c.is_alphabetic() && !"’‘´–—·…\u{a0}\u{ad}".contains(c);
    let is_capital = |c: char| !c.is_ascii() && c.is_uppercase();
    let is_rare = |c: &char| c.is_control() || "‚ƒ†‡ˆ‹˜¤¦¨¬¯¸".contains(*c);
    let all_accents = word.len() > 2 && word.iter().all(|c| !c.is_ascii() && c.is_alphabetic());
    !all_accents
        && !word.iter().any(is_rare)
        && !word.windows(2).any(|pair| pair[0].is_lowercase() && is_capital(pair[1]))
        && !word.windows(3).any(|three| {
            three[0].is_alphabetic()
                && three[2].is_alphabetic()
                && (is_odd_symbol(three[1]) || is_capital(three[1]) && three[2].is_lowercase())
        })
        && !word.windows(4).any(|four| four.iter().all(|c| !c.is_ascii()))
}

#[cfg(test)]
mod tests {
    use std::io::Cursor;

    use super::*;

    fn detected(bytes: &[u8]) -> Result<&'static str, String> {
        detect(&mut Cursor::new(bytes), CodePage::CP037).map(Charset::name).map_err(|error| error.to_string())
    }

    #[test]
    fn usual_encodings_are_recognised() {
        let text = "id,name\n1,Größe d’été 5 €\n";
        assert_eq!(detected(text.as_bytes()), Ok("UTF-8"));
        assert_eq!(
            detected(&text.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
            Ok("UTF-16LE")
        );
        assert_eq!(detected(&encoding_rs::WINDOWS_1252.encode(text).0), Ok(CodePage::WINDOWS_1252.name()));
        assert_eq!(detected(&CodePage::CP037.encode("id,name\n1,Größe\n").unwrap()), Ok("cp037"));
        assert_eq!(
            detected(
                "é".repeat(CHUNK_BYTES as usize).replacen('é', "a,", 1).replacen(',', ",b", 1).as_bytes()
            ),
            Ok("UTF-8")
        );
    }

    #[test]
    fn other_code_pages_are_not_taken_for_windows_1252() {
        let others = [
            (encoding_rs::WINDOWS_1251, "Москва"),
            (encoding_rs::MACINTOSH, "Müller"),
            (encoding_rs::WINDOWS_1250, "Wałęsa"),
            (encoding_rs::SHIFT_JIS, "東京都"),
        ];
        for (encoding, name) in others {
            let error = detected(&encoding.encode(&format!("id,name\n1,{name}\n")).0).unwrap_err();
            assert!(error.starts_with("line 2") && error.contains("--encoding"), "{error}");
        }
        assert!(
            detected(b"1,\xC3\xA9\n2,b\n3,\xE9\n").unwrap_err().starts_with("line 3: this line is not UTF-8")
        );
    }
}
