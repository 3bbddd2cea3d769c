//! Single-byte code pages, and the encodings that a field can have.

mod tables;

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use tables::Table;

/// A single-byte code page. Each byte stands for a different character, so text always converts back.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct CodePage(&'static Table);

/// A name that is no code page of ours.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("unknown code page `{0}`; the known ones are {names}", names = known_names())]
pub struct UnknownCodePage(String);

/// A character that a code page lacks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("the character {character:?} is not in code page {code_page}")]
pub struct Unmappable {
    pub character: char,
    pub(crate) code_page: CodePage,
}

impl CodePage {
    /// EBCDIC for the United States and Canada.
    pub const CP037: CodePage = CodePage(&tables::CP037);
    /// EBCDIC of z/OS UNIX.
    pub const CP1047: CodePage = CodePage(&tables::CP1047);
    /// ISO 8859-1, in which each byte is the character of the same number.
    pub const LATIN_1: CodePage = CodePage(&tables::LATIN_1);
    /// Western European Windows.
    pub const WINDOWS_1252: CodePage = CodePage(&tables::WINDOWS_1252);

    /// Every code page.
    pub fn all() -> impl Iterator<Item = CodePage> {
        tables::ALL.iter().copied().map(CodePage)
    }

    /// Finds a code page by any usual spelling: `37`, `Cp037`, `IBM-037`, `ISO-8859-1`, `latin1`.
    pub fn named(name: &str) -> Result<CodePage, UnknownCodePage> {
        let plain = plain_name(name);
        let number = plain.trim_start_matches(|c: char| c.is_ascii_alphabetic());
        let numbered =
            ["", "cp", "ibm", "ccsid", "windows", "ms"].contains(&&plain[..plain.len() - number.len()]);
        let ccsid = match plain.as_str() {
            "ebcdic" => Some(37),
            "latin1" | "iso88591" | "88591" | "ascii" | "usascii" => Some(819),
            "latin2" | "iso88592" => Some(912),
            "latin9" | "iso885915" => Some(923),
            _ => number.parse().ok().filter(|_| numbered),
        };
        CodePage::all()
            .find(|page| Some(page.ccsid()) == ccsid)
            .ok_or_else(|| UnknownCodePage(name.chars().take(40).collect()))
    }

    /// The name that we print, such as `cp037` or `latin-1`.
    pub fn name(self) -> &'static str {
        self.0.name
    }

    /// IBM's number for the code page.
    pub fn ccsid(self) -> u16 {
        self.0.ccsid
    }

    /// Whether this is of the EBCDIC family, and not of ASCII's.
    pub fn is_ebcdic(self) -> bool {
        self.blank() == 0x40
    }

    /// The byte that pads text.
    pub fn blank(self) -> u8 {
        self.0.bytes[usize::from(b' ')]
    }

    /// The character of each byte.
    pub fn characters(self) -> &'static [char; 256] {
        &self.0.characters
    }

    /// The character that `byte` stands for.
    pub fn character(self, byte: u8) -> char {
        self.0.characters[usize::from(byte)]
    }

    /// The byte that stands for `character`.
    pub fn byte(self, character: char) -> Option<u8> {
        match self.0.bytes.get(character as usize) {
            Some(byte) => Some(*byte).filter(|byte| self.character(*byte) == character),
            None => (0..=u8::MAX).find(|byte| self.character(*byte) == character),
        }
    }

    /// The text that `bytes` stand for.
    pub fn decode(self, bytes: &[u8]) -> String {
        bytes.iter().map(|byte| self.character(*byte)).collect()
    }

    /// The bytes that stand for `text`.
    pub fn encode(self, text: &str) -> Result<Vec<u8>, Unmappable> {
        text.chars()
            .map(|character| self.byte(character).ok_or(Unmappable { character, code_page: self }))
            .collect()
    }

    /// For each byte here, the byte of the same character in `other`. Characters that `other` lacks take
    /// the bytes that are left, in order, so `other.translation(self)` always undoes the translation.
    pub fn translation(self, other: CodePage) -> [u8; 256] {
        let mut left = (0..=u8::MAX).filter(|byte| self.byte(other.character(*byte)).is_none());
        self.0.characters.map(|character| other.byte(character).or_else(|| left.next()).unwrap_or_default())
    }
}

fn plain_name(name: &str) -> String {
    name.chars().filter(char::is_ascii_alphanumeric).collect::<String>().to_ascii_lowercase()
}

fn known_names() -> String {
    CodePage::all().map(CodePage::name).collect::<Vec<_>>().join(", ")
}

impl PartialEq for CodePage {
    fn eq(&self, other: &CodePage) -> bool {
        self.ccsid() == other.ccsid()
    }
}

impl Eq for CodePage {}

impl fmt::Display for CodePage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl fmt::Debug for CodePage {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl FromStr for CodePage {
    type Err = UnknownCodePage;

    fn from_str(name: &str) -> Result<CodePage, UnknownCodePage> {
        CodePage::named(name)
    }
}

impl TryFrom<String> for CodePage {
    type Error = UnknownCodePage;

    fn try_from(name: String) -> Result<CodePage, UnknownCodePage> {
        CodePage::named(&name)
    }
}

impl From<CodePage> for String {
    fn from(code_page: CodePage) -> String {
        code_page.name().to_owned()
    }
}

/// How the text of a field is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Encoding {
    SingleByte(CodePage),
    Utf8,
    /// Big-endian, as COBOL's `USAGE NATIONAL`.
    Utf16,
}

impl Encoding {
    /// Finds an encoding by any usual spelling.
    pub fn named(name: &str) -> Result<Encoding, UnknownCodePage> {
        match plain_name(name).as_str() {
            "utf8" | "1208" | "cp1208" => Ok(Encoding::Utf8),
            "utf16" | "utf16be" | "unicodebigunmarked" | "1200" | "cp1200" => Ok(Encoding::Utf16),
            _ => CodePage::named(name).map(Encoding::SingleByte),
        }
    }

    /// The code page of the digits, signs and blanks that go with this encoding.
    pub fn code_page(self) -> CodePage {
        match self {
            Encoding::SingleByte(code_page) => code_page,
            Encoding::Utf8 | Encoding::Utf16 => CodePage::LATIN_1,
        }
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Encoding::SingleByte(code_page) => code_page.name(),
            Encoding::Utf8 => "utf-8",
            Encoding::Utf16 => "utf-16",
        })
    }
}

impl FromStr for Encoding {
    type Err = UnknownCodePage;

    fn from_str(name: &str) -> Result<Encoding, UnknownCodePage> {
        Encoding::named(name)
    }
}
