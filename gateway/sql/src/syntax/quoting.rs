//! Names and texts as SQL, which stay names and texts whatever they hold.

use crate::error::{Error, Result, SqlState};

/// The words that PostgreSQL does not take for a name in every place.
const KEYWORDS: &str = "all analyse analyze and any array as asc asymmetric authorization between bigint binary bit \
    boolean both case cast char character check coalesce collate collation column concurrently constraint create \
    cross current_catalog current_date current_role current_schema current_time current_timestamp current_user dec \
    decimal default deferrable desc distinct do else end except exists extract false fetch float for foreign freeze \
    from full grant greatest group grouping having ilike in initially inner inout int integer intersect interval \
    into is isnull join lateral leading least left like limit localtime localtimestamp national natural nchar none \
    normalize not notnull null nullif numeric offset on only or order out outer overlaps overlay placing position \
    precision primary real references returning right row select session_user setof similar smallint some substring \
    symmetric table tablesample then time timestamp to trailing treat trim true union unique user using values \
    varchar variadic verbose when where window with xmlattributes xmlconcat xmlelement xmlexists xmlforest \
    xmlnamespaces xmlparse xmlpi xmlroot xmlserialize xmltable";

fn quote_name(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Names in quotes, with `separator` between them.
pub(crate) fn quote_names(names: &[String], separator: &str) -> String {
    names.iter().map(|name| quote_name(name)).collect::<Vec<_>>().join(separator)
}

/// A name as `quote_ident` gives it.
pub(crate) fn quote_if_needed(name: &str) -> String {
    let plain = name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_'));
    if plain && !KEYWORDS.split(' ').any(|word| word == name) { name.to_owned() } else { quote_name(name) }
}

/// A text as `quote_nullable` gives it.
pub(crate) fn quote_text(text: Option<&str>) -> String {
    let Some(text) = text else { return "NULL".to_owned() };
    let prefix = if text.contains('\\') { "E" } else { "" };
    format!("{prefix}'{}'", text.replace('\'', "''").replace('\\', "\\\\"))
}

/// What `format` makes of a pattern, given the text of each argument.
pub(crate) fn format(pattern: &str, arguments: Vec<Option<String>>) -> Result<String> {
    let refuse = |message: &str| Error::new(SqlState::INVALID_PARAMETER_VALUE, message);
    let (mut result, mut characters, mut arguments) = (String::new(), pattern.chars(), arguments.into_iter());
    while let Some(character) = characters.next() {
        let mut argument = || arguments.next().ok_or_else(|| refuse("too few arguments for format()"));
        match (character == '%').then(|| characters.next()) {
            None | Some(Some('%')) => result.push(character),
            Some(Some('s')) => result.extend(argument()?),
            Some(Some('I')) => result += &quote_if_needed(&argument()?.unwrap_or_default()),
            Some(Some('L')) => result += &quote_text(argument()?.as_deref()),
            _ => return Err(refuse("format() takes only %s, %I, %L and %%")),
        }
    }
    Ok(result)
}
