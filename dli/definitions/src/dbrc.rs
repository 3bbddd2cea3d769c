//! The partitions of a HALDB, from DBRC's INIT.PART commands.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use crate::dbd::{Dbd, Partition};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;
use crate::text::{Span, Text, split_sequence_number};

const MAX_PARTITIONS: usize = 1_001;

/// An INIT.PART command. Its other parameters are about data sets, and have no effect here.
pub(crate) struct InitPart {
    pub(crate) dbd: Name,
    /// Its lines in the text.
    pub(crate) extent: Range<usize>,
    name: Name,
    high_key: String,
    span: Span,
}

pub(crate) fn is_dbrc(text: &Text) -> bool {
    text.lines().any(|(_, line)| starts_init_part(line))
}

fn starts_init_part(line: &str) -> bool {
    let line = without_comments(line);
    line.trim_start().split(is_separator).next().is_some_and(|verb| verb.eq_ignore_ascii_case("INIT.PART"))
}

fn is_separator(character: char) -> bool {
    character.is_whitespace() || character == ','
}

/// The INIT.PART commands of a file. Whatever else it holds is passed over.
pub(crate) fn commands(text: &Arc<Text>, diagnostics: &mut Diagnostics) -> Vec<InitPart> {
    let mut commands = Vec::new();
    let mut lines = text.lines().map(|(start, line)| {
        (start..start + line.len() + 1, split_sequence_number(line).map_or(line, |(text, _)| text))
    });
    while let Some((mut extent, mut line)) = lines.find(|(_, line)| starts_init_part(line)) {
        let span = text.span(extent.start + line.len() - line.trim_start().len()..extent.start + line.len());
        let mut command = String::new();
        loop {
            let part = without_comments(line);
            let part = part.trim_end();
            command.push_str(part.trim_end_matches(['-', '+']));
            let Some((following, next)) = part.ends_with(['-', '+']).then(|| lines.next()).flatten() else {
                break;
            };
            line = if part.ends_with('+') { next.trim_start() } else { next };
            extent.end = following.end;
        }
        commands.extend(diagnostics.keep(init_part(&without_comments(&command), extent, span)));
    }
    commands
}

/// `text` with a blank for each `/* comment */` outside quotes.
fn without_comments(text: &str) -> Cow<'_, str> {
    if !text.contains("/*") {
        return text.into();
    }
    let (mut kept, mut rest, mut quoting) = (String::new(), text, false);
    while let Some((before, after)) = rest.split_once("/*") {
        quoting ^= before.matches('\'').count() % 2 == 1;
        let (shown, following) = match quoting {
            true => ("/*", Some(after)),
            false => (" ", after.split_once("*/").map(|(_, following)| following)),
        };
        let Some(following) = following else { break };
        kept.extend([before, shown]);
        rest = following;
    }
    (kept + rest).into()
}

fn init_part(command: &str, extent: Range<usize>, span: Span) -> Result<InitPart, Diagnostic> {
    let fault = |message: String| Diagnostic::error(message).at(&span);
    let value =
        |keyword| parameter(command, keyword).ok_or_else(|| fault(format!("INIT.PART needs {keyword}(…)")));
    let name = |keyword| Name::new(value(keyword)?).map_err(|invalid| fault(invalid.to_string()));
    Ok(InitPart {
        dbd: name("DBD")?,
        name: name("PART")?,
        high_key: value("KEYSTRNG")?.to_owned(),
        extent,
        span,
    })
}

/// What stands in the parentheses after `keyword`.
fn parameter<'c>(command: &'c str, keyword: &str) -> Option<&'c str> {
    let mut rest = command;
    loop {
        let (before, after) = rest.split_once('(')?;
        let mut quoting = false;
        let (value, following) = after.split_once(|character| {
            quoting ^= character == '\'';
            character == ')' && !quoting
        })?;
        if before.trim_end().rsplit(is_separator).next()?.eq_ignore_ascii_case(keyword) {
            return Some(value.trim());
        }
        rest = following;
    }
}

/// The partitions that its commands give `dbd`, by rising high key. Without any, one takes every key.
pub(crate) fn partitions(dbd: &Dbd, commands: &[InitPart], diagnostics: &mut Diagnostics) -> Vec<Partition> {
    let key_bytes = dbd.segments.first().map_or(0, |root| root.key_bytes());
    let mut partitions: Vec<Partition> = Vec::new();
    for command in commands {
        if diagnostics.is_swamped() {
            break;
        }
        let partition = partition(dbd, key_bytes, command, &partitions);
        partitions
            .extend(diagnostics.keep(partition.map_err(|fault| Diagnostic::error(fault).at(&command.span))));
    }
    if partitions.is_empty() && dbd.organisation.is_partitioned() {
        partitions.push(Partition { name: dbd.name, high_key: vec![0xFF; key_bytes] });
    }
    partitions.sort_by(|a, b| a.high_key.cmp(&b.high_key));
    partitions
}

fn partition(
    dbd: &Dbd,
    key_bytes: usize,
    command: &InitPart,
    earlier: &[Partition],
) -> Result<Partition, String> {
    if !dbd.organisation.is_partitioned() {
        return Err(format!("{} is {}, which has no partitions", dbd.name, dbd.organisation));
    }
    let coded = command.high_key.as_str();
    let quoted =
        |prefix: &[char]| coded.strip_prefix(prefix).unwrap_or(coded).strip_prefix('\'')?.strip_suffix('\'');
    let mut high_key = match (quoted(&['C', 'c']), quoted(&['X', 'x'])) {
        (None, Some(digits)) => {
            hex::decode(digits).map_err(|_| "KEYSTRNG needs pairs of hexadecimal digits")?
        }
        (text, _) => {
            let text = text.map_or_else(|| coded.to_uppercase(), |text| text.replace("''", "'"));
            dbd.code_page().encode(&text).map_err(|unmappable| unmappable.to_string())?
        }
    };
    if high_key.len() > key_bytes {
        return Err(format!(
            "KEYSTRNG has {} bytes, but the root key of {} has {key_bytes}",
            high_key.len(),
            dbd.name
        ));
    }
    high_key.resize(key_bytes, 0xFF);
    match earlier.iter().find(|other| other.name == command.name || other.high_key == high_key) {
        Some(other) => Err(format!("this partition has the name or the high key of {}", other.name)),
        None if earlier.len() == MAX_PARTITIONS => {
            Err(format!("a HALDB has at most {MAX_PARTITIONS} partitions"))
        }
        None => Ok(Partition { name: command.name, high_key }),
    }
}
