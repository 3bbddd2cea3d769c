//! The PICTURE character string.

use super::MAX_RECORD_BYTES;
use crate::format::MAX_DIGITS;

/// What a picture describes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Picture {
    /// Only `S`, `9`, `V` and `P`.
    Numeric { digits: u8, scale: i8, signed: bool },
    /// Anything else, edited or not, with its number of character positions.
    Characters(Repertoire, usize),
}

/// The kind of characters that a picture asks for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Repertoire {
    /// Those of the item's usage.
    Any,
    /// `N`.
    National,
    /// `G`.
    DoubleByte,
    /// `U`.
    Utf8,
}

impl Picture {
    /// Reads a picture, or says what is wrong with it.
    pub(crate) fn parse(text: &str) -> Result<Picture, String> {
        let runs = runs(&text.to_ascii_uppercase())?;
        let count = |wanted: &str| {
            runs.iter().filter(|(symbol, _)| wanted.contains(*symbol)).map(|(_, count)| count).sum::<usize>()
        };
        if runs.iter().all(|(symbol, _)| "S9VP".contains(*symbol)) {
            return numeric(&runs, count("9"), count("P"));
        }
        let positions = runs.iter().map(|(_, count)| count).sum::<usize>() - count("VP");
        if count("S") > 0 || count("VP") > 0 && count("AXNGU") > 0 {
            return Err(
                "S, V and P are only for numbers, and S only for those that are not edited".to_owned()
            );
        }
        let repertoire = match (count("N") > 0, count("G") > 0, count("U") > 0) {
            (false, false, false) => Repertoire::Any,
            _ if count("AX9") > 0 => return Err("N, G and U cannot be mixed with A, X or 9".to_owned()),
            (true, ..) => Repertoire::National,
            (_, true, _) => Repertoire::DoubleByte,
            _ => Repertoire::Utf8,
        };
        Ok(Picture::Characters(repertoire, positions))
    }
}

/// Each symbol with the number of times that it stands in a row. `CR` and `DB` count as two of `+`.
fn runs(text: &str) -> Result<Vec<(char, usize)>, String> {
    let text = text.replace("CR", "++").replace("DB", "++");
    let mut runs: Vec<(char, usize)> = Vec::new();
    let mut rest = text.as_str();
    while let Some(symbol) = rest.chars().next() {
        if !"AXNGU9SVPZB0/,.+-*E$£¥€¤".contains(symbol) {
            return Err(format!("`{symbol}` is not a symbol of a picture"));
        }
        rest = &rest[symbol.len_utf8()..];
        let mut count = 1;
        if let Some(inside) = rest.strip_prefix('(') {
            let (digits, after) = inside.split_once(')').ok_or("a parenthesis is not closed")?;
            let number = digits.parse().ok().filter(|count| (1..=MAX_RECORD_BYTES).contains(count));
            count = number.ok_or_else(|| format!("a count is a number from 1 to {MAX_RECORD_BYTES}"))?;
            rest = after;
        }
        match runs.last_mut() {
            Some((last, total)) if *last == symbol => *total += count,
            _ => runs.push((symbol, count)),
        }
    }
    Ok(runs)
}

fn numeric(runs: &[(char, usize)], digits: usize, places: usize) -> Result<Picture, String> {
    if digits + places > usize::from(MAX_DIGITS) {
        return Err(format!("a number may have at most {MAX_DIGITS} digits"));
    }
    let signed = runs.first() == Some(&('S', 1));
    let scale = match runs[usize::from(signed)..] {
        [('9', _)] | [('9', _), ('V', 1)] => 0,
        [('V', 1), ('9', decimals)] | [('9', _), ('V', 1), ('9', decimals)] => decimals as i8,
        [('P', _), ('9', _)] | [('V', 1), ('P', _), ('9', _)] => (places + digits) as i8,
        [('9', _), ('P', _)] | [('9', _), ('P', _), ('V', 1)] => -(places as i8),
        _ => {
            return Err(
                "a number has one S at most and first, some 9s, one V at most, and Ps at one end".to_owned()
            );
        }
    };
    Ok(Picture::Numeric { digits: digits as u8, scale, signed })
}
