//! The commands that stand for system service calls.

use espalier_definitions::Diagnostic;

use super::clauses::{Clauses, Fault, fault, name};
use super::operands::Operands;
use crate::command::{Action, Argument, Command, Measured, Operand, Target};
use crate::protocol::MAX_CHECKPOINT_AREAS;

const VERBS: [&str; 23] = [
    "GU", "GN", "GNP", "ISRT", "REPL", "DLET", "LOAD", "POS", "CHKP", "SYMCHKP", "XRST", "RETRIEVE", "ROLB",
    "ROLL", "ROLS", "SETS", "SETU", "ACCEPT", "QUERY", "REFRESH", "DEQ", "LOG", "STAT",
];

pub(super) fn command<'a>(clauses: &mut Clauses<'a>, operands: &mut Operands) -> Result<Command, Fault<'a>> {
    let verb = name(&clauses.verb);
    let on_database = matches!(verb.as_str(), "RETRIEVE" | "QUERY" | "STAT" | "STATISTICS");
    let target = operands.target(clauses, if on_database { Target::FirstDatabase } else { Target::Io })?;
    let service = |function: &[u8; 4], arguments| Action::Service { function: *function, arguments };
    let action = match verb.as_str() {
        "CHKP" | "CHECKPOINT" => service(b"CHKP", vec![value("ID", 8, clauses, operands)?]),
        "SYMCHKP" | "SYMBOLIC" => {
            clauses.take("CHECKPOINT");
            let id = value("ID", 8, clauses, operands)?;
            service(b"CHKP", with_areas(id, clauses, operands)?)
        }
        "XRST" => service(b"XRST", restart(clauses, operands)?),
        "ROLB" => service(b"ROLB", Vec::new()),
        "ROLL" => service(b"ROLL", Vec::new()),
        "ROLS" => service(b"ROLS", backout_point(clauses, operands)?),
        "SETS" => service(b"SETS", backout_point(clauses, operands)?),
        "SETU" => service(b"SETU", backout_point(clauses, operands)?),
        "DEQ" => service(b"DEQ ", vec![value("LOCKCLASS", 1, clauses, operands)?]),
        "ACCEPT" => service(b"INIT", vec![status_group(clauses)?]),
        "REFRESH" => clauses.require("DBQUERY").map(|_| service(b"INIT", vec![init_text("DBQUERY")]))?,
        "STAT" | "STATISTICS" => service(b"STAT", statistics(clauses, operands)?),
        "QUERY" => Action::Report { key_feedback: None },
        "RETRIEVE" => {
            Action::Report { key_feedback: Some(required("KEYFEEDBACK", "FEEDBACKLEN", clauses, operands)?) }
        }
        "LOG" => Action::Log(required("FROM", "LENGTH", clauses, operands)?),
        "SCHD" | "SCHEDULE" | "TERM" | "TERMINATE" => {
            let cause = Diagnostic::error(format!("{verb} is for CICS programs"));
            return Err(Box::new((
                clauses.verb,
                cause.help("in a batch program, `espalier run` schedules the PSB"),
            )));
        }
        _ => {
            let cause = Diagnostic::error(format!("{verb} is not an EXEC DLI command"));
            return Err(Box::new((clauses.verb, cause.suggest(&verb, VERBS))));
        }
    };
    Ok(Command { target, action })
}

/// The value of a required option. A literal is padded to `width`.
fn value<'a>(
    keyword: &str,
    width: usize,
    clauses: &mut Clauses<'a>,
    operands: &mut Operands,
) -> Result<Argument, Fault<'a>> {
    let clause = clauses.require(keyword)?;
    let mut operand = operands.value(clause.keyword, &clause.inside)?;
    if let Operand::Literal(bytes) = &mut operand {
        bytes.resize(width.max(bytes.len()), b' ');
    }
    Ok(Argument::Bytes(operand))
}

fn required<'a>(
    area: &str,
    length: &str,
    clauses: &mut Clauses<'a>,
    operands: &mut Operands,
) -> Result<Measured, Fault<'a>> {
    let measured = operands.measured(clauses, area, length)?;
    measured.map_or_else(|| fault(clauses.verb, format!("{} needs {area}", name(&clauses.verb))), Ok)
}

fn literal(bytes: &[u8]) -> Argument {
    Argument::Bytes(Operand::Literal(bytes.to_vec()))
}

/// The arguments of a symbolic CHKP or an XRST, whose first is a length that nothing reads.
fn with_areas<'a>(
    id: Argument,
    clauses: &mut Clauses<'a>,
    operands: &mut Operands,
) -> Result<Vec<Argument>, Fault<'a>> {
    let mut arguments = vec![literal(&[0; 4]), id];
    for number in 1..=MAX_CHECKPOINT_AREAS {
        if let Some(area) =
            operands.measured(clauses, &format!("AREA{number}"), &format!("LENGTH{number}"))?
        {
            arguments.extend([Argument::Length(area.clone()), Argument::Bytes(area.bytes)]);
        }
    }
    Ok(arguments)
}

fn restart<'a>(clauses: &mut Clauses<'a>, operands: &mut Operands) -> Result<Vec<Argument>, Fault<'a>> {
    clauses.take("MAXLENGTH");
    let id = if clauses.has("ID") { value("ID", 8, clauses, operands)? } else { literal(b"        ") };
    with_areas(id, clauses, operands)
}

fn backout_point<'a>(clauses: &mut Clauses<'a>, operands: &mut Operands) -> Result<Vec<Argument>, Fault<'a>> {
    if !clauses.has("TOKEN") && !clauses.has("AREA") {
        return Ok(Vec::new());
    }
    let area = operands.area(&clauses.require("AREA")?)?;
    Ok(vec![Argument::Bytes(area), value("TOKEN", 4, clauses, operands)?])
}

fn status_group<'a>(clauses: &mut Clauses<'a>) -> Result<Argument, Fault<'a>> {
    let clause = clauses.require("STATUSGROUP")?;
    match clause.inside.as_slice() {
        [group] if ["A", "B"].contains(&group.unquoted()) => {
            Ok(init_text(&format!("STATUS GROUP{}", group.unquoted())))
        }
        _ => fault(clause.keyword, "STATUSGROUP is 'A' or 'B'"),
    }
}

fn init_text(text: &str) -> Argument {
    literal(&[&[0, 4 + text.len() as u8, 0, 0], text.as_bytes()].concat())
}

fn statistics<'a>(clauses: &mut Clauses<'a>, operands: &mut Operands) -> Result<Vec<Argument>, Fault<'a>> {
    let area = required("INTO", "LENGTH", clauses, operands)?;
    let mut choose = |choices: &[(&str, &'static str)]| {
        choices.iter().find(|(keyword, _)| clauses.take(keyword).is_some()).unwrap_or(&choices[0]).1
    };
    let pool = choose(&[("VSAM", "VBAS"), ("NONVSAM", "DBAS")]);
    let form = choose(&[("FORMATTED", "F"), ("UNFORMATTED", "U"), ("SUMMARY", "S")]);
    Ok(vec![Argument::Bytes(area.bytes), literal(format!("{pool}{form}    ").as_bytes())])
}
