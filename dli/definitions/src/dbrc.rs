//! The partitions of a HALDB, from DBRC's INIT.PART commands.

use std::ops::Range;
use std::sync::Arc;

use crate::assembler::hexadecimal;
use crate::dbd::{Dbd, Partition};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;
use crate::text::{Span, Text};

const MAX_PARTITIONS: usize = 1_001;
/// DBRC reads no further along a line.
const LAST_COLUMN: usize = 72;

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
    text.lines().any(|(_, line)| verb(line).eq_ignore_ascii_case("INIT.PART"))
}

fn verb(line: &str) -> &str {
    line.split_whitespace().next().unwrap_or_default()
}

/// The INIT.PART commands of a file. Whatever else it holds is passed over.
pub(crate) fn commands(text: &Arc<Text>, diagnostics: &mut Diagnostics) -> Vec<InitPart> {
    let mut commands = Vec::new();
    let mut lines = text.lines();
    while let Some((start, mut line)) = lines.find(|(_, line)| verb(line).eq_ignore_ascii_case("INIT.PART")) {
        let span = text.span(start + line.len() - line.trim_start().len()..start + line.len());
        let (mut command, mut end) = (String::new(), start + line.len() + 1);
        loop {
            let part = without_sequence_number(line).trim_end();
            command.push_str(part.trim_end_matches(['-', '+']));
            let Some((offset, next)) = part.ends_with(['-', '+']).then(|| lines.next()).flatten() else {
                break;
            };
            if part.ends_with('+') {
                line = next.trim_start();
            } else {
                line = next;
            }
            end = offset + next.len() + 1;
        }
        commands.extend(diagnostics.keep(init_part(&command, start..end, span)));
    }
    commands
}

fn without_sequence_number(line: &str) -> &str {
    match line.trim_end().split_at_checked(LAST_COLUMN) {
        Some((command, number))
            if number.len() == 8 && number.bytes().all(|byte| byte.is_ascii_alphanumeric()) =>
        {
            command
        }
        _ => line,
    }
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
        if before.trim_end().rsplit([' ', ',']).next()?.eq_ignore_ascii_case(keyword) {
            return Some(value.trim());
        }
        rest = following;
    }
}

/// The partitions of `dbd`, by rising high key. Without any command there is one, which takes every key.
pub(crate) fn partitions(dbd: &Dbd, commands: &[InitPart], diagnostics: &mut Diagnostics) -> Vec<Partition> {
    let key_bytes = dbd.segments.first().map_or(0, |root| root.key_bytes());
    let mut partitions: Vec<Partition> = Vec::new();
    for command in commands.iter().filter(|command| command.dbd == dbd.name) {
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
        (None, Some(digits)) => hexadecimal(digits).ok_or("KEYSTRNG needs pairs of hexadecimal digits")?,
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
