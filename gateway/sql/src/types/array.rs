//! The text of an array: elements in braces, quoted where they could be misread.

use bytes::{BufMut, BytesMut};

/// Writes the text of one element that is not NULL.
pub(crate) fn put_element(text: &[u8], out: &mut BytesMut) {
    let special = |byte: &u8| b"{},\"\\\x0B".contains(byte) || byte.is_ascii_whitespace();
    if !text.is_empty() && !text.eq_ignore_ascii_case(b"null") && !text.iter().any(special) {
        return out.extend_from_slice(text);
    }
    out.put_u8(b'"');
    for &byte in text {
        if matches!(byte, b'"' | b'\\') {
            out.put_u8(b'\\');
        }
        out.put_u8(byte);
    }
    out.put_u8(b'"');
}

/// The text of an array of one dimension.
pub(crate) fn join(elements: impl IntoIterator<Item = Option<String>>) -> String {
    let mut out = BytesMut::from("{");
    for (index, element) in elements.into_iter().enumerate() {
        if index > 0 {
            out.put_u8(b',');
        }
        match element {
            Some(text) => put_element(text.as_bytes(), &mut out),
            None => out.extend_from_slice(b"NULL"),
        }
    }
    out.put_u8(b'}');
    String::from_utf8_lossy(&out).into_owned()
}

/// The elements in the text of an array of one dimension, or `None` if it is not one.
pub(crate) fn split(text: &str) -> Option<Vec<Option<String>>> {
    let inside = text.trim().strip_prefix('{')?.strip_suffix('}')?;
    if inside.trim().is_empty() {
        return Some(Vec::new());
    }
    let mut elements = Vec::new();
    let (mut element, mut in_quotes, mut was_quoted) = (String::new(), false, false);
    let mut characters = inside.chars().chain([',']);
    while let Some(character) = characters.next() {
        match character {
            '\\' => element.push(characters.next()?),
            '"' => (in_quotes, was_quoted) = (!in_quotes, true),
            _ if in_quotes => element.push(character),
            '{' | '}' => return None,
            ',' => {
                let text = if was_quoted { &element } else { element.trim_end() };
                elements.push((was_quoted || !text.eq_ignore_ascii_case("null")).then(|| text.to_owned()));
                (element, was_quoted) = (String::new(), false);
            }
            _ if character.is_whitespace() && (element.is_empty() || was_quoted) => {}
            _ => element.push(character),
        }
    }
    (!in_quotes && element.is_empty()).then_some(elements)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn elements_survive_quoting(
            elements in prop::collection::vec(prop::option::of("[a ,{}\"\\\\é]{0,4}|null"), 0..4),
        ) {
            prop_assert_eq!(split(&join(elements.clone())), Some(elements));
        }
    }
}
