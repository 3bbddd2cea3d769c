//! How scripts write bytes and SSAs.
//!
//! In bytes, `_` is a blank and `\xNN` is any byte. An SSA is `NAME`, `NAME*CODES`, and then perhaps `(key)` or
//! `(FIELD op value & FIELD op value | …)`, where a field can be `start:length`. In quotes it is given byte for byte.

use espalier_definitions::{Dbd, Name};
use espalier_engine::{CommandCodes, Operand, Operator, Qualification, Ssa, Term};

pub(crate) fn bytes(text: &str) -> Vec<u8> {
    let mut pieces = text.split("\\x");
    let plain = |piece: &str| piece.replace('_', " ").into_bytes();
    let first = plain(pieces.next().unwrap_or_default());
    let escaped =
        pieces.flat_map(|piece| [vec![u8::from_str_radix(&piece[..2], 16).unwrap()], plain(&piece[2..])]);
    first.into_iter().chain(escaped.flatten()).collect()
}

pub(crate) fn text(bytes: &[u8]) -> String {
    let character = |byte: &u8| match byte {
        b' ' => "_".to_owned(),
        b'!'..=b'~' => char::from(*byte).to_string(),
        _ => format!("\\x{byte:02X}"),
    };
    bytes.iter().map(character).collect()
}

/// Splits at blanks outside parentheses and quotes.
pub(crate) fn words(line: &str) -> Vec<&str> {
    let (mut quoted, mut nested) = (false, false);
    let ends_word = |character| {
        quoted ^= character == '"';
        nested = !quoted && (character == '(' || nested && character != ')');
        character == ' ' && !quoted && !nested
    };
    line.split(ends_word).filter(|word| !word.is_empty()).collect()
}

/// An SSA as a program writes it and, where there is one, in typed form.
pub(crate) fn ssa(dbd: &Dbd, word: &str) -> (Vec<u8>, Option<Ssa>) {
    if let Some(literal) = word.strip_prefix('"') {
        return (bytes(literal.trim_end_matches('"')), None);
    }
    let (head, inside) =
        word.split_once('(').map_or((word, None), |(head, rest)| (head, rest.strip_suffix(')')));
    let (name, codes) = head.split_once('*').unwrap_or((head, ""));
    let mut written = format!("{name:8}{}{codes}", if codes.is_empty() { "" } else { "*" }).into_bytes();
    let typed_codes = CommandCodes::parse(codes.trim_end_matches(['C', 'O']).as_bytes());
    let mut typed = Ssa::new(Name::new(name).unwrap()).with(typed_codes.unwrap_or_default());
    match inside {
        None => written.push(b' '),
        Some(key) if codes.ends_with('C') => {
            written.extend([b"(", &bytes(key)[..], b")"].concat());
            typed.qualification = Qualification::ConcatenatedKey(bytes(key));
        }
        Some(key) if !key.contains(' ') => {
            let field = dbd.segment_named(typed.segment).and_then(|segment| segment.key_field()?.name);
            typed = qualify(typed, &format!("{} = {key}", field.or(dbd.terminal_key).unwrap()), &mut written);
        }
        Some(terms) => typed = qualify(typed, terms, &mut written),
    }
    (written, typed_codes.map(|_| typed))
}

fn qualify(mut ssa: Ssa, terms: &str, written: &mut Vec<u8>) -> Ssa {
    let words: Vec<&str> = std::iter::once("(").chain(terms.split_whitespace()).collect();
    for statement in words.chunks(4) {
        let [connector, field, operator, value] = statement else { panic!("{terms} is not a qualification") };
        written.extend(connector.bytes());
        let operand = match field.split_once(':') {
            Some((start, length)) => {
                let [start, length] = [start, length].map(|number| number.parse::<u32>().unwrap());
                written.extend([start, length].map(u32::to_be_bytes).concat());
                Operand::Bytes { offset: start as usize - 1, length: length as usize }
            }
            None => {
                written.extend(format!("{field:8}").bytes());
                Operand::Field(Name::new(field).unwrap())
            }
        };
        written.extend([format!("{operator:2}").into_bytes(), bytes(value)].concat());
        let all = [Operator::Eq, Operator::Ne, Operator::Lt, Operator::Le, Operator::Gt, Operator::Ge];
        let operator = all.into_iter().find(|known| known.symbol() == *operator).unwrap();
        let term = Term { independent: *connector == "#", ..Term::new(operand, operator, bytes(value)) };
        ssa = if ["|", "+"].contains(connector) { ssa.or(term) } else { ssa.and(term) };
    }
    written.push(b')');
    ssa
}
