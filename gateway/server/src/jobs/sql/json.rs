//! A row as a JSON object. Numbers keep every digit, since they are copied and never parsed.

use std::collections::HashSet;

use espalier_sql::{Column, TextRow};

/// The columns, with `_2`, `_3` and so on after a name that is taken.
pub(super) fn distinctly_named(columns: &[Column]) -> Vec<Column> {
    let mut taken = HashSet::new();
    let mut columns = columns.to_vec();
    for column in &mut columns {
        let mut names = std::iter::once(column.name.clone())
            .chain((2..).map(|number| format!("{}_{number}", column.name)));
        column.name = names.find(|name| taken.insert(name.clone())).unwrap_or_default();
    }
    columns
}

pub(super) fn object(columns: &[Column], row: &TextRow) -> String {
    let member = |(column, value): (&Column, &Option<String>)| {
        let value = match value {
            None => "null".to_owned(),
            Some(text) if column.is_array() => array(column, text),
            Some(text) => scalar(column, text),
        };
        format!("{}:{value}", string(&column.name))
    };
    format!("{{{}}}", columns.iter().zip(row).map(member).collect::<Vec<_>>().join(","))
}

fn string(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

fn scalar(column: &Column, text: &str) -> String {
    match text {
        _ if column.is_boolean() => (text == "t").to_string(),
        // JSON has no number for NaN or Infinity.
        _ if column.is_number() && text.ends_with(|last: char| last.is_ascii_digit()) => text.to_owned(),
        _ => string(text),
    }
}

/// Converts the text of an array, such as `{{1,NULL},{"a b",c}}`.
fn array(column: &Column, text: &str) -> String {
    let (mut json, mut characters) = (String::new(), text.chars().peekable());
    while let Some(first) = characters.next() {
        match first {
            '{' => json.push('['),
            '}' => json.push(']'),
            ',' => json.push(','),
            '"' => {
                let quoted = std::iter::from_fn(|| match characters.next()? {
                    '"' => None,
                    '\\' => characters.next(),
                    plain => Some(plain),
                });
                json += &string(&quoted.collect::<String>());
            }
            _ => {
                let rest = std::iter::from_fn(|| characters.next_if(|next| !matches!(next, ',' | '}')));
                let bare: String = std::iter::once(first).chain(rest).collect();
                json += &if bare == "NULL" { "null".to_owned() } else { scalar(column, &bare) };
            }
        }
    }
    json
}
