//! Numbers as people and spreadsheets write them.

use super::options::DecimalMark;
use crate::input::{Fault, shown};

/// From this many digits a spreadsheet shows a number rounded, with an exponent, and saves what it shows.
const SPREADSHEET_DIGITS: i32 = 12;

/// A number cut into its parts, with separators still in `digits`.
struct Parts<'a> {
    negative: bool,
    digits: &'a str,
    exponent: Option<i32>,
}

impl Parts<'_> {
    fn of(text: &str) -> Option<Parts<'_>> {
        fn bare(text: &str) -> &str {
            text.trim_matches(|c: char| c.is_whitespace() || "$€£¥".contains(c))
        }
        let (text, minus) = (bare(text), ['-', '−']);
        let enclosed = text.strip_prefix('(').and_then(|text| text.strip_suffix(')'));
        let negative = enclosed.or_else(|| text.strip_prefix(minus)).or_else(|| text.strip_suffix(minus));
        let positive = || text.strip_prefix('+').or_else(|| text.strip_suffix('+')).unwrap_or(text);
        let unsigned = bare(negative.unwrap_or_else(positive));
        let (digits, exponent) = match unsigned.split_once(['e', 'E']) {
            Some((digits, exponent)) => (digits, Some(i32::from(exponent.parse::<i16>().ok()?))),
            None => (unsigned, None),
        };
        Some(Parts { negative: negative.is_some(), digits, exponent })
    }

    /// The digits before and after `mark`, if the rest are separators of thousands in their right places.
    fn split(&self, mark: DecimalMark) -> Option<(&str, &str)> {
        let (whole, fraction) = self.digits.split_once(mark.character()).unwrap_or((self.digits, ""));
        let all_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
        let valid = all_digits(whole) || self.exponent.is_none() && is_grouped(whole);
        (valid && all_digits(fraction) && whole.len() + fraction.len() > 0).then_some((whole, fraction))
    }
}

/// Whether `whole` is in groups of three, or in India's groups of two before the last.
fn is_grouped(whole: &str) -> bool {
    let Some(separator) = whole.chars().find(|c| ".,'’ \u{a0}\u{202f}\u{2009}".contains(*c)) else {
        return false;
    };
    let groups: Vec<&str> = whole.split(separator).collect();
    let [first, middle @ .., last] = &groups[..] else { return false };
    let all_of = |length| middle.iter().all(|group| group.len() == length);
    groups.iter().all(|group| group.bytes().all(|byte| byte.is_ascii_digit()))
        && (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && last.len() == 3
        && (all_of(3) || all_of(2) && first.len() < 3)
}

/// The decimal mark, if `text` is a number with only one of them.
pub(super) fn evidence(text: &str) -> Option<DecimalMark> {
    let parts = Parts::of(Some(text).filter(|text| text.contains(['.', ',']))?)?;
    match (parts.split(DecimalMark::Point), parts.split(DecimalMark::Comma)) {
        (Some(_), None) => Some(DecimalMark::Point),
        (None, Some(_)) => Some(DecimalMark::Comma),
        _ => None,
    }
}

/// Writes `text` to `plain` as SQL would have it. An `exact` number must show all its digits.
pub(super) fn normalise(
    text: &str,
    mark: Option<DecimalMark>,
    exact: bool,
    plain: &mut String,
) -> Result<(), Fault> {
    let not_a_number = || Fault::new(format!("{} is not a number", shown(text)));
    let parts = Parts::of(text).ok_or_else(not_a_number)?;
    let option = "say which the file has with --decimal point or --decimal comma";
    let (whole, fraction) = match mark.map(|mark| (mark, parts.split(mark))) {
        Some((_, Some(split))) => split,
        Some((mark, None)) if evidence(text).is_some() => {
            return Err(
                Fault::new(format!("{} is not a number with a decimal {mark}", shown(text))).help(option)
            );
        }
        None if parts.digits.contains(['.', ',']) && parts.split(DecimalMark::Point).is_some() => {
            return Err(Fault::new(format!("{} may have decimals or thousands", shown(text))).help(option));
        }
        _ => parts.split(mark.unwrap_or(DecimalMark::Point)).ok_or_else(not_a_number)?,
    };
    let exponent = parts.exponent.unwrap_or(0);
    if exact && exponent >= SPREADSHEET_DIGITS - 1 && fraction.len() < exponent.unsigned_abs() as usize {
        return Err(Fault::new(format!("{} has lost its last digits in a spreadsheet", shown(text)))
            .help("format the column as a number without an exponent, and save it again"));
    }
    plain.clear();
    plain.extend(parts.negative.then_some('-'));
    plain.extend(whole.chars().filter(char::is_ascii_digit));
    plain.extend(whole.is_empty().then_some('0'));
    plain.extend((!fraction.is_empty()).then_some(".").into_iter().chain([fraction]));
    plain.extend(parts.exponent.map(|exponent| format!("e{exponent}")));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::DecimalMark::{Comma, Point};
    use super::*;

    fn plain(text: &str, mark: Option<DecimalMark>) -> String {
        let mut plain = String::new();
        normalise(text, mark, true, &mut plain).map_or_else(|fault| fault.to_string(), |()| plain.clone())
    }

    #[test]
    fn usual_spellings_are_read() {
        let cases = [
            ("1,234.50", Point, "1234.50"),
            ("1.234,5", Comma, "1234.5"),
            ("1\u{a0}234,5", Comma, "1234.5"),
            ("1'234.5", Point, "1234.5"),
            ("12,34,567.5", Point, "1234567.5"),
            ("($12.00)", Point, "-12.00"),
            ("12,5-", Comma, "-12.5"),
            ("−,5 €", Comma, "-0.5"),
            ("+1.25E+03", Point, "1.25e3"),
            ("0,125", Comma, "0.125"),
        ];
        for (text, mark, expected) in cases {
            assert_eq!((evidence(text), plain(text, Some(mark)).as_str()), (Some(mark), expected), "{text}");
        }
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        assert_eq!(evidence("1,234"), None);
        assert!(plain("1.234", None).contains("--decimal"));
        assert!(plain("12,5", Some(Point)).contains("not a number with a decimal point"));
        assert!(plain("4.11111E+15", Some(Point)).contains("lost its last digits"));
        for text in ["12%", "1,23,4", "--1", "(-1)", "-", ".", "1 2", "#DIV/0!", "e5", "1e99999"] {
            assert!(plain(text, Some(Point)).ends_with("is not a number"), "{text}");
        }
    }
}
