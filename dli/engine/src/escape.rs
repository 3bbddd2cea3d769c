//! Bytes that are no text, in a deck: after a HEX card, `\` and two hexadecimal digits stand for one.
//!
//! Such a byte is never converted. In text that has been read, a character of a private plane holds its place.

use std::borrow::Cow;

use espalier_definitions::CodePage;

/// The card that turns escapes on.
pub(crate) const CARD: &str = "HEX";
pub(crate) const MARK: char = '\\';
const FIRST_PLACEHOLDER: u32 = 0x10_FE00;

/// Appends `bytes` as text of printable ASCII.
pub(crate) fn write(text: &mut String, bytes: &[u8], code_page: CodePage) {
    for &byte in bytes {
        match code_page.character(byte) {
            character @ ' '..='~' if character != MARK => text.push(character),
            _ => text.push_str(&format!("{MARK}{byte:02X}")),
        }
    }
}

/// `text` with a placeholder for each escape, unless one lacks its digits.
pub(crate) fn read(text: &str) -> Option<String> {
    let mut pieces = text.split(MARK);
    let mut read = pieces.next()?.to_owned();
    for piece in pieces {
        let (digits, rest) = piece.split_at_checked(2)?;
        let byte = digits.chars().try_fold(0, |byte, digit| Some(byte * 16 + digit.to_digit(16)?))?;
        read.push(char::from_u32(FIRST_PLACEHOLDER + byte)?);
        read.push_str(rest);
    }
    Some(read)
}

fn byte_of(character: char) -> Option<u8> {
    u8::try_from(u32::from(character).checked_sub(FIRST_PLACEHOLDER)?).ok()
}

/// `text` with the character that each byte is in `code_page` for its placeholder.
pub(crate) fn resolve(text: &str, code_page: CodePage) -> Cow<'_, str> {
    let resolved = |character| byte_of(character).map_or(character, |byte| code_page.character(byte));
    if text.is_ascii() { Cow::Borrowed(text) } else { text.chars().map(resolved).collect() }
}

/// One byte for each character, for what is not in a database's code page.
pub(crate) fn latin_1(text: &str) -> Vec<u8> {
    text.chars()
        .map(|character| byte_of(character).or(u8::try_from(character).ok()).unwrap_or(b'?'))
        .collect()
}

/// `text` with the escape for each placeholder.
pub(crate) fn show(text: &str) -> String {
    let shown = |character: char| {
        byte_of(character).map_or(character.to_string(), |byte| format!("{MARK}{byte:02X}"))
    };
    if text.is_ascii() { text.to_owned() } else { text.chars().map(shown).collect() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_of_every_code_page_comes_back() {
        let bytes: Vec<u8> = (0..=255).collect();
        for code_page in CodePage::all() {
            let mut text = String::new();
            write(&mut text, &bytes, code_page);
            let read = read(&text).unwrap();
            assert_eq!(
                (code_page.encode(&resolve(&read, code_page)).unwrap(), show(&read)),
                (bytes.clone(), text)
            );
        }
        assert_eq!([r"\", r"\1", r"\+1", "\\é"].map(read), [None, None, None, None]);
    }
}
