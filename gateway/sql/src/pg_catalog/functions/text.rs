//! The general functions on text, arrays and numbers that clients use in catalog queries.

use super::signature::{Function, check_length, function};
use crate::error::Result;
use crate::pg_catalog::cast::print;
use crate::pg_catalog::context::Context;
use crate::pg_catalog::datum::Datum;
use crate::syntax::quoting::{self, quote_if_needed, quote_text};
use crate::types::oid::Type;

const TEXT: Type = Type::TEXT;
const INT4: Type = Type::INT4;
const ANY: Type = Type::ANY;

pub(super) const FUNCTIONS: &[Function] = &[
    function("lower", &[TEXT], TEXT, |_, a| Ok(a[0].text().to_lowercase().into())),
    function("upper", &[TEXT], TEXT, |_, a| Ok(a[0].text().to_uppercase().into())),
    function("length char_length", &[TEXT], INT4, |_, a| Ok(a[0].text().chars().count().into())),
    function("btrim", &[TEXT, TEXT], TEXT, |_, a| Ok(a[0].text().trim_matches(trimmed(a)).into()))
        .requiring(1),
    function("ltrim", &[TEXT, TEXT], TEXT, |_, a| Ok(a[0].text().trim_start_matches(trimmed(a)).into()))
        .requiring(1),
    function("rtrim", &[TEXT, TEXT], TEXT, |_, a| Ok(a[0].text().trim_end_matches(trimmed(a)).into()))
        .requiring(1),
    function("substring substr", &[TEXT, INT4, INT4], TEXT, |_, a| {
        let start = a[1].integer().unwrap_or(1);
        Ok(characters(
            a[0].text(),
            start,
            a.get(2).and_then(Datum::integer).map_or(i64::MAX, |count| start + count),
        ))
    })
    .requiring(2),
    function("left", &[TEXT, INT4], TEXT, |_, a| {
        let count = a[1].integer().unwrap_or(0);
        Ok(characters(
            a[0].text(),
            1,
            1 + count + if count < 0 { a[0].text().chars().count() as i64 } else { 0 },
        ))
    }),
    function("strpos", &[TEXT, TEXT], INT4, |_, a| {
        Ok(a[0].text().find(a[1].text()).map_or(0, |at| a[0].text()[..at].chars().count() + 1).into())
    }),
    function("starts_with", &[TEXT, TEXT], Type::BOOL, |_, a| {
        Ok(a[0].text().starts_with(a[1].text()).into())
    }),
    function("replace", &[TEXT, TEXT, TEXT], TEXT, |_, a| {
        let (text, from, to) = (a[0].text(), a[1].text(), a[2].text());
        if from.is_empty() {
            return Ok(text.into());
        }
        check_length(text.len() + text.matches(from).count() * to.len())?;
        Ok(text.replace(from, to).into())
    }),
    function("split_part", &[TEXT, TEXT, INT4], TEXT, |_, a| {
        let parts = split(a[0].text(), a[1].text());
        let place =
            a[2].integer().map(|place| if place < 0 { parts.len() as i64 + place } else { place - 1 });
        Ok(place.and_then(|place| parts.get(usize::try_from(place).ok()?)).copied().unwrap_or("").into())
    }),
    function("concat", &[], TEXT, |c, a| join(c, a, "", None)),
    function("format", &[TEXT], TEXT, |c, a| {
        let arguments = a[1..].iter().map(|argument| print(c, argument, TEXT));
        quoting::format(a[0].text(), arguments.collect()).map(Datum::from)
    }),
    function("quote_ident", &[TEXT], TEXT, |_, a| Ok(quote_if_needed(a[0].text()).into())),
    function("quote_literal", &[TEXT], TEXT, |_, a| Ok(quote_text(Some(a[0].text())).into())),
    function("string_to_array", &[TEXT, TEXT], Type::TEXT_ARRAY, |_, a| {
        check_length(a[0].text().matches(a[1].text()).count() * size_of::<Datum>())?;
        Ok(Datum::array(split(a[0].text(), a[1].text())))
    }),
    function("array_to_string", &[ANY, TEXT, TEXT], TEXT, |c, a| {
        join(c, a[0].elements(), a[1].text(), a.get(2))
    })
    .requiring(2),
    function("cardinality", &[ANY], INT4, |_, a| Ok(a[0].elements().len().into())),
    function("array_length", &[ANY, INT4], INT4, |_, a| {
        Ok(subscripts(a).map(|range| range.end - range.start).into())
    }),
    function("array_lower", &[ANY, INT4], INT4, |_, a| Ok(subscripts(a).map(|range| range.start).into())),
    function("array_upper", &[ANY, INT4], INT4, |_, a| Ok(subscripts(a).map(|range| range.end - 1).into())),
    function("array_position", &[ANY, ANY], INT4, |_, a| {
        Ok(a[0]
            .subscripts()
            .zip(a[0].elements())
            .find(|(_, element)| **element == a[1])
            .map(|(at, _)| at)
            .into())
    }),
    function("json_build_object", &[], Type::JSON, |_, a| {
        let members = a.chunks_exact(2).map(|pair| (pair[0].text().to_owned(), json(&pair[1])));
        Ok(serde_json::Value::Object(members.collect()).to_string().into())
    }),
    function("pg_size_pretty", &[Type::INT8], TEXT, |_, a| {
        Ok(pretty_size(a[0].integer().unwrap_or(0)).into())
    }),
    function("now current_timestamp", &[], Type::TIMESTAMPTZ, |c, _| Ok(c.host.transaction_start().into())),
];

/// Whether a character is among those to trim.
fn trimmed(arguments: &[Datum]) -> impl Fn(char) -> bool {
    let unwanted: std::collections::HashSet<char> =
        arguments.get(1).map_or(" ", Datum::text).chars().collect();
    move |character| unwanted.contains(&character)
}

/// The characters from `start` up to `end`, counted from 1.
fn characters(text: &str, start: i64, end: i64) -> Datum {
    text.chars()
        .zip(1..end)
        .filter(|(_, place)| *place >= start)
        .map(|(character, _)| character)
        .collect::<String>()
        .into()
}

fn split<'a>(text: &'a str, separator: &str) -> Vec<&'a str> {
    match (text, separator) {
        ("", _) => Vec::new(),
        (_, "") => vec![text],
        _ => text.split(separator).collect(),
    }
}

/// The subscripts of an array, if it has any in the dimension asked for.
fn subscripts(arguments: &[Datum]) -> Option<std::ops::Range<i64>> {
    Some(arguments[0].subscripts()).filter(|range| !range.is_empty() && arguments[1].integer() == Some(1))
}

fn join(context: &Context<'_>, items: &[Datum], separator: &str, for_null: Option<&Datum>) -> Result<Datum> {
    let items = items.iter().filter_map(|item| if item.is_null() { for_null } else { Some(item) });
    check_length(items.clone().map(|item| item.text().len() + separator.len()).sum())?;
    Ok(items.filter_map(|item| print(context, item, Type::TEXT)).collect::<Vec<_>>().join(separator).into())
}

fn json(datum: &Datum) -> serde_json::Value {
    match datum {
        Datum::Null => serde_json::Value::Null,
        Datum::Bool(truth) => (*truth).into(),
        Datum::Integer(integer) => (*integer).into(),
        Datum::Float(float) => (*float).into(),
        Datum::Text(text) => (&**text).into(),
        Datum::Array(_, elements) => elements.iter().map(json).collect(),
    }
}

fn pretty_size(bytes: i64) -> String {
    let scaled = |power: usize| (bytes as f64 / 1024f64.powi(power as i32)).round();
    let power = (0..5).find(|power| scaled(*power).abs() < 10_240.0).unwrap_or(5);
    format!("{} {}", scaled(power), ["bytes", "kB", "MB", "GB", "TB", "PB"][power])
}
