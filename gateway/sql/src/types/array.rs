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

/// The items of `{a,"b c",NULL}`, or `None` if the text is no array. An inner array is one item, braces and all.
pub(crate) fn split(text: &str) -> Option<Vec<Option<String>>> {
    let body = text.trim().strip_prefix('{')?.strip_suffix('}')?;
    if body.trim().is_empty() {
        return Some(Vec::new());
    }
    let (mut items, mut item) = (Vec::new(), String::new());
    let (mut depth, mut in_quotes, mut quoted) = (0usize, false, false);
    let mut characters = body.chars().chain([',']);
    while let Some(c) = characters.next() {
        match c {
            '\\' if depth == 0 => item.push(characters.next()?),
            '\\' => item.extend([c, characters.next()?]),
            '"' if depth == 0 => (in_quotes, quoted) = (!in_quotes, true),
            ',' if depth == 0 && !in_quotes => {
                let whole = if quoted { item.as_str() } else { item.trim() };
                items.push((quoted || !whole.eq_ignore_ascii_case("null")).then(|| whole.to_owned()));
                item.clear();
                quoted = false;
            }
            _ if c.is_whitespace() && depth == 0 && !in_quotes && (quoted || item.is_empty()) => {}
            _ => {
                match c {
                    '"' => in_quotes = !in_quotes,
                    '{' if !in_quotes => depth += 1,
                    '}' if !in_quotes => depth = depth.checked_sub(1)?,
                    _ => {}
                }
                item.push(c);
            }
        }
    }
    (depth == 0 && !in_quotes && item.is_empty()).then_some(items)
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
