//! The statements of the Security Maintenance utility.

use std::sync::Arc;

use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;
use crate::system::{Protected, SystemDefinition, Verb};
use crate::text::Text;

const CONTROL_MARK: &str = ")(";
const LAST_COLUMN: usize = 71;

/// The physical terminals that are on lines, in the order of their addresses.
type OnLines = [((u16, u16), Name)];

/// One statement. Any two of these that belong together mean the same in either order.
#[derive(Clone, Copy)]
enum Statement {
    Password(Name),
    Resource(Protected),
    /// CTRANS.
    Commander(Name),
    /// TCOMMAND, with `None` for all.
    Commanded(Option<Verb>),
    Sign,
    /// STERM, with `None` for all.
    SigningNode(Option<Name>),
    /// AGN and its data statements.
    Group,
}

pub(crate) fn is_security(text: &Text) -> bool {
    statements(text).next().is_some_and(|(_, line)| line.starts_with(CONTROL_MARK))
}

fn statements(text: &Text) -> impl Iterator<Item = (usize, &str)> {
    let cut = text.lines().map(|(offset, line)| (offset, &line[..line.floor_char_boundary(LAST_COLUMN)]));
    cut.filter(|(_, line)| !line.starts_with(['*', '/']) && !["", "END"].contains(&line.trim()))
}

pub(crate) fn add_member(system: &mut SystemDefinition, text: &Arc<Text>, diagnostics: &mut Diagnostics) {
    let mut on_lines: Vec<_> =
        system.nodes.values().filter_map(|node| Some((node.address?, node.name))).collect();
    on_lines.sort();
    let mut control = None;
    for (offset, line) in statements(text) {
        let (span, words) =
            (text.span(offset..offset + line.len()), line.trim_start_matches(CONTROL_MARK).to_uppercase());
        let parsed = statement(system, &on_lines, &words.split_whitespace().collect::<Vec<_>>());
        // The line is not shown, since it may hold a password.
        let fault = |cause: String| Diagnostic::error(format!("{span}: {cause}"));
        let parsed = diagnostics.keep(parsed.map_err(fault));
        if line.starts_with(CONTROL_MARK) {
            control = parsed;
            if let Some(Statement::Group) = control {
                diagnostics
                    .push(Diagnostic::warning("AGN has no effect: grant PSBs to accounts instead").at(&span));
            }
        } else if let Some((control, data)) = control.zip(parsed)
            && !tie(system, control, data)
            && !tie(system, data, control)
        {
            diagnostics.push(fault(
                "this data statement does not go with the control statement above it".to_owned(),
            ));
        }
    }
}

fn statement(system: &SystemDefinition, on_lines: &OnLines, words: &[&str]) -> Result<Statement, String> {
    let operand = words.get(1).copied().unwrap_or_default();
    let name =
        || Name::new(operand).map_err(|_| "a name or password has 1 to 8 letters and digits".to_owned());
    let verb = || Verb::new(operand).ok_or_else(|| format!("{operand} is not a command"));
    let known = |kind: &str, is_defined: &dyn Fn(&Name) -> bool| {
        Some(name()?).filter(is_defined).ok_or_else(|| format!("{kind} {operand} is not defined"))
    };
    let transaction = || known("transaction", &|code| system.transactions.contains_key(code));
    Ok(match words.first().and_then(|operation| operation.get(..3)).unwrap_or_default() {
        "PAS" => Statement::Password(name()?),
        "TRA" => Statement::Resource(Protected::Transaction(transaction()?)),
        "COM" => Statement::Resource(Protected::Command(verb()?)),
        "TER" => {
            let is_defined =
                |name: &Name| system.terminals.contains_key(name) || system.paths.contains_key(name);
            Statement::Resource(Protected::Terminal(known("logical terminal", &is_defined)?))
        }
        "PTE" => Statement::Resource(Protected::Node(node(system, on_lines, &words[1..])?)),
        "PRO" => Statement::Resource(Protected::Program(name()?)),
        "DAT" => Statement::Resource(Protected::Database(name()?)),
        "CTR" => Statement::Commander(transaction()?),
        "TCO" => Statement::Commanded((operand != "*").then(verb).transpose()?),
        "SIG" => Statement::Sign,
        "STE" => Statement::SigningNode(
            (operand != "ALL").then(|| node(system, on_lines, &words[1..])).transpose()?,
        ),
        "AGN" | "AGL" | "AGP" | "AGT" => Statement::Group,
        _ => return Err("this is not a security maintenance statement".to_owned()),
    })
}

/// A physical terminal by its name, as `LINE 3 TERMINAL 4`, or by its place among those on lines.
fn node(system: &SystemDefinition, on_lines: &OnLines, words: &[&str]) -> Result<Name, String> {
    let found = match words {
        ["LINE", line, _, place, ..] => {
            let address = line.parse().ok().zip(place.parse().ok());
            on_lines.binary_search_by_key(&address, |(at, _)| Some(*at)).ok().map(|found| on_lines[found].1)
        }
        [word, ..] => match word.parse::<usize>() {
            Ok(number) => on_lines.get(number.wrapping_sub(1)).map(|(_, name)| *name),
            Err(_) => Name::new(word).ok().filter(|name| system.nodes.contains_key(name)),
        },
        [] => None,
    };
    found.ok_or_else(|| "this physical terminal is not defined".to_owned())
}

/// Records what two statements say together, if they go together in this order.
fn tie(system: &mut SystemDefinition, first: Statement, second: Statement) -> bool {
    let security = &mut system.security;
    match (first, second) {
        (Statement::Resource(resource), Statement::Password(password)) => {
            security.passwords.entry(resource).or_default().insert(password);
        }
        (
            Statement::Resource(input @ (Protected::Transaction(_) | Protected::Command(_))),
            Statement::Resource(Protected::Terminal(terminal)),
        ) => _ = security.terminals.entry(input).or_default().insert(terminal),
        (Statement::Commander(code), Statement::Commanded(verb)) => {
            _ = security.program_commands.insert((code, verb))
        }
        (Statement::Sign, Statement::SigningNode(node)) => _ = security.sign_on.insert(node),
        (Statement::Group, Statement::Group) => {}
        _ => return false,
    }
    true
}
