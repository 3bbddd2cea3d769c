//! TABLE to TABLEEND: operator control tables.

use std::collections::HashMap;

use super::{misplaced, terms};
use crate::assembler::{Operands, Statement, Value};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::mfs::{Control, Outcome, Relation, Subject, Table, Test};
use crate::name::Name;

pub(super) fn compile(
    name: Name,
    first: &Statement,
    body: &[Statement],
    diagnostics: &mut Diagnostics,
) -> Table {
    // From the end, since a branch can only lead to a later test.
    let (mut tests, mut later) = (Vec::new(), HashMap::new());
    for (place, statement) in body.iter().enumerate().rev() {
        if statement.operation != "IF" {
            diagnostics.push(misplaced(statement, "in a TABLE"));
            continue;
        }
        let mut operands = statement.operands(diagnostics);
        let test = test(&mut operands, &later);
        if let Some(test) = operands.keep(test) {
            tests.push(test);
            operands.finish();
        }
        later.extend(statement.label.clone().map(|label| (label, place)));
    }
    tests.reverse();
    Table { name, tests, span: first.span.clone() }
}

/// `IF DATA='literal',function`, `IF LENGTH>2,label`, or either with commas around the relation.
fn test(operands: &mut Operands, later: &HashMap<String, usize>) -> Result<Test, Diagnostic> {
    let span = operands.span();
    let usage = || Diagnostic::error("IF compares DATA with a literal, or LENGTH with a number").at(&span);
    let (subject, relation) = if let Some(value) = operands.take("DATA") {
        (Subject::Data(terms::literal(&value)?), terms::EQUAL)
    } else if let Some(value) = operands.take("LENGTH") {
        (subject(false, value.text(), &value)?, terms::EQUAL)
    } else {
        let first = operands.positional().ok_or_else(usage)?;
        let (is_data, rest) = [(true, "DATA"), (false, "LENGTH")]
            .into_iter()
            .find_map(|(is_data, word)| Some((is_data, after(first.text(), word)?)))
            .ok_or_else(usage)?;
        if rest.is_empty() {
            let (relation, value) = operands.positional().zip(operands.positional()).ok_or_else(usage)?;
            (subject(is_data, value.text(), &value)?, relation.word(&terms::RELATIONS)?)
        } else {
            let (relation, rest) = leading_relation(rest).ok_or_else(usage)?;
            (subject(is_data, rest, &first)?, relation)
        }
    };
    let outcome =
        operands.positional().map_or(Ok(Outcome::Function(None)), |value| outcome(&value, later))?;
    Ok(Test { subject, relation, outcome })
}

fn after<'t>(text: &'t str, start: &str) -> Option<&'t str> {
    text.split_at_checked(start.len())
        .filter(|(own, _)| own.eq_ignore_ascii_case(start))
        .map(|(_, rest)| rest)
}

fn leading_relation(text: &str) -> Option<(Relation, &str)> {
    terms::RELATIONS.iter().find_map(|(spellings, relation)| {
        Some((*relation, spellings.split('|').find_map(|spelling| after(text, spelling))?))
    })
}

fn subject(is_data: bool, text: &str, value: &Value) -> Result<Subject, Diagnostic> {
    if is_data {
        terms::quoted(text, value).map(Subject::Data)
    } else {
        text.parse().map(Subject::Length).map_err(|_| value.fault("LENGTH is compared with a number"))
    }
}

fn outcome(value: &Value, later: &HashMap<String, usize>) -> Result<Outcome, Diagnostic> {
    let label = value.text().to_uppercase();
    match (label.as_str(), value.word(&terms::CONTROLS)) {
        (_, Ok(control)) => Ok(Outcome::Function(Some(control))),
        ("PAGEREQ", _) => Ok(Outcome::Function(Some(Control::PageRequest))),
        ("NOFUNC", _) => Ok(Outcome::Function(None)),
        _ => later.get(&label).map(|place| Outcome::Branch(*place)).ok_or_else(|| {
            value.fault(format!("{label} is neither a control function nor the label of a later IF"))
        }),
    }
}
