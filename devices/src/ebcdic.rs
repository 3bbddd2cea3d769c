//! The few EBCDIC characters that labels and data set names may hold.

const BLANK: u8 = 0x40;

fn encode(character: u8) -> u8 {
    match character {
        b'A'..=b'I' => 0xC1 + (character - b'A'),
        b'J'..=b'R' => 0xD1 + (character - b'J'),
        b'S'..=b'Z' => 0xE2 + (character - b'S'),
        b'0'..=b'9' => 0xF0 + (character - b'0'),
        b'.' => 0x4B,
        b'$' => 0x5B,
        b'-' => 0x60,
        b'#' => 0x7B,
        b'@' => 0x7C,
        _ => BLANK,
    }
}

/// Fills `field` with `text`, cut or padded with blanks.
pub(crate) fn put(field: &mut [u8], text: &str) {
    field.fill(BLANK);
    for (slot, character) in field.iter_mut().zip(text.bytes()) {
        *slot = encode(character);
    }
}

/// The text of `field`, with `?` for any other character.
pub(crate) fn text(field: &[u8]) -> String {
    let decode = |byte: &u8| (b' '..=b'Z').find(|&character| encode(character) == *byte).unwrap_or(b'?');
    field.iter().map(decode).map(char::from).collect()
}
