//! `to_char` for numbers: templates of `9`, `0`, `.`, `,`, `$`, a leading `FM` or `S`, and a trailing `MI`.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Expr;

use super::conversion::string;
use super::kernel::Kernel;
use crate::error::{Error, Result};
use crate::query::types::DIGITS_MAX;

/// `to_char(number, template)`.
pub(in crate::query) fn to_char(arguments: Vec<Expr>) -> Expr {
    editing().call(arguments)
}

pub(super) fn editing() -> Kernel {
    let edit = |values: &[ScalarValue], _: &DataType| {
        Ok(Picture::parse(string(&values[1]))?.edit(&values[0])?.into())
    };
    Kernel::strict("to_char_number", DataType::Utf8, edit)
}

struct Picture {
    padded: bool,
    currency: bool,
    explicit_sign: bool,
    trailing_sign: bool,
    whole: String,
    fraction: Option<String>,
}

impl Picture {
    fn parse(template: &str) -> Result<Self> {
        let upper = template.to_ascii_uppercase().replace('G', ",").replace('D', ".");
        let mut rest = upper.as_str();
        let mut leading = |mark| rest.strip_prefix(mark).inspect(|after| rest = after).is_some();
        let (padded, currency, explicit_sign) = (!leading("FM"), leading("$"), leading("S"));
        let digits = rest.strip_suffix("MI").unwrap_or(rest);
        let (whole, fraction) = digits.split_once('.').map_or((digits, None), |(a, b)| (a, Some(b)));
        let known = whole.chars().all(|c| "90,".contains(c))
            && fraction.unwrap_or_default().chars().all(|c| "90".contains(c))
            && digits.len() <= usize::from(DIGITS_MAX);
        if !known {
            return Err(Error::unsupported(format!("the number template \"{template}\""))
                .with_hint("Use 9, 0, a point and commas, with FM, $ or S before them, or MI after them."));
        }
        let (whole, fraction) = (whole.to_owned(), fraction.map(str::to_owned));
        Ok(Self { padded, currency, explicit_sign, trailing_sign: digits != rest, whole, fraction })
    }

    fn edit(&self, number: &ScalarValue) -> Result<String> {
        let scale = self.fraction.as_ref().map_or(0, String::len);
        let ScalarValue::Decimal128(Some(value), ..) =
            number.cast_to(&DataType::Decimal128(DIGITS_MAX, scale as i8))?
        else {
            return Ok(String::new());
        };
        let digits = format!("{:0width$}", value.unsigned_abs(), width = scale.max(1));
        let (whole, fraction) = digits.split_at(digits.len() - scale);
        let body = if whole.len() > self.whole.matches(['9', '0']).count() {
            let point = self.fraction.as_ref().map(|fraction| format!(".{fraction}")).unwrap_or_default();
            format!("{}{point}", self.whole).replace(['9', '0'], "#")
        } else {
            self.whole_part(whole) + &self.fraction_part(fraction)
        };
        let sign = match (value < 0, self.explicit_sign, self.padded) {
            (true, ..) => "-",
            (_, true, _) => "+",
            (_, _, true) => " ",
            _ => "",
        };
        let width = if self.padded {
            self.whole.len() + self.fraction.as_ref().map_or(0, |f| f.len() + 1) + 1
        } else {
            0
        };
        let signed = if self.trailing_sign { format!("{body}{sign}") } else { format!("{sign}{body}") };
        Ok(format!("{}{signed:>width$}", if self.currency { "$" } else { "" }))
    }

    fn whole_part(&self, digits: &str) -> String {
        let forced = self.whole.find('0').map_or(0, |first| self.whole[first..].matches(['9', '0']).count());
        let digits = format!("{digits:0>forced$}");
        let mut digits = digits.chars().rev().peekable();
        let mut edited = Vec::new();
        for place in self.whole.chars().rev() {
            if digits.peek().is_some() {
                edited.extend(if place == ',' { Some(',') } else { digits.next() });
            }
        }
        edited.into_iter().rev().collect()
    }

    fn fraction_part(&self, digits: &str) -> String {
        let Some(places) = &self.fraction else { return String::new() };
        let forced = if self.padded { places.len() } else { places.rfind('0').map_or(0, |last| last + 1) };
        format!(".{}", &digits[..digits.trim_end_matches('0').len().max(forced)])
    }
}
