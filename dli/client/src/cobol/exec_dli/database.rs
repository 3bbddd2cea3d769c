//! The commands that work on segments.

use espalier_definitions::Name;

use super::clauses::{Clause, Clauses, Fault, fault, name};
use super::operands::{Operands, operand_length};
use crate::cobol::tokens::{Token, start_with};
use crate::command::{Action, Command, Level, Measured, Operand, Target, Term, Verb};

/// The options that are coded before the SEGMENT to which they belong.
const LEADING: [&str; 4] = ["VARIABLE", "FIRST", "LAST", "CURRENT"];

const PLAIN_CODES: [(&str, u8); 4] =
    [("FIRST", b'F'), ("LAST", b'L'), ("CURRENT", b'V'), ("SETPARENT", b'P')];

const CODES_WITH_VALUE: [(&str, u8); 6] = [
    ("LOCKCLASS", b'Q'),
    ("GETFIRST", b'R'),
    ("SET", b'S'),
    ("SETCOND", b'W'),
    ("MOVENEXT", b'M'),
    ("SETZERO", b'Z'),
];

/// Each spelling comes before those that are its beginning.
const OPERATORS: [(&[&str], &[u8; 2]); 19] = [
    (&[">", "="], b"GE"),
    (&["=", ">"], b"GE"),
    (&["<", "="], b"LE"),
    (&["=", "<"], b"LE"),
    (&["¬", "="], b"NE"),
    (&["=", "¬"], b"NE"),
    (&["^", "="], b"NE"),
    (&["!", "="], b"NE"),
    (&["<", ">"], b"NE"),
    (&["NOT", "="], b"NE"),
    (&["="], b"EQ"),
    (&[">"], b"GT"),
    (&["<"], b"LT"),
    (&["EQ"], b"EQ"),
    (&["NE"], b"NE"),
    (&["GT"], b"GT"),
    (&["GE"], b"GE"),
    (&["LT"], b"LT"),
    (&["LE"], b"LE"),
];

pub(super) fn command<'a>(
    verb: Verb,
    clauses: &mut Clauses<'a>,
    operands: &mut Operands,
) -> Result<Command, Fault<'a>> {
    let target = operands.target(clauses, Target::FirstDatabase)?;
    let key_feedback = operands.measured(clauses, "KEYFEEDBACK", "FEEDBACKLEN")?;
    let area = if matches!(verb, Verb::Isrt | Verb::Repl | Verb::Dlet) { "FROM" } else { "INTO" };
    let mut levels = Vec::new();
    while let Some(mut own) = clauses.take_level(&LEADING) {
        levels.push(level(area, &mut own, operands)?);
        own.finish()?;
    }
    let last = levels.last();
    if matches!(verb, Verb::Isrt | Verb::Repl) && last.is_none_or(|last| last.data.is_none()) {
        return fault(clauses.verb, format!("{} needs FROM on its last segment", name(&clauses.verb)));
    }
    let is_bare = |level: &Level| level.codes.is_empty() && level.terms.is_empty() && level.keys.is_none();
    if last.is_some_and(|last| last.segment.is_none() && (area == "FROM" || !is_bare(last))) {
        return fault(clauses.verb, format!("this {} needs SEGMENT", name(&clauses.verb)));
    }
    Ok(Command { target, action: Action::Database { verb, levels, key_feedback } })
}

fn level<'a>(area: &str, clauses: &mut Clauses<'a>, operands: &mut Operands) -> Result<Level, Fault<'a>> {
    // The DBD says which segments vary in length, and where a destination parent starts.
    clauses.take("VARIABLE");
    clauses.take("OFFSET");
    let segment = clauses.take("SEGMENT").map(|clause| segment(&clause, operands)).transpose()?;
    let mut terms =
        clauses.take("WHERE").map_or(Ok(Vec::new()), |clause| qualification(&clause, operands))?;
    if let Some(lengths) = clauses.take("FIELDLENGTH") {
        field_lengths(&lengths, &mut terms, operands)?;
    }
    let keys = operands.measured(clauses, "KEYS", "KEYLENGTH")?;
    if keys.is_some() && !terms.is_empty() {
        return fault(clauses.verb, "a segment cannot have both WHERE and KEYS");
    }
    let data = operands.measured(clauses, area, "SEGLENGTH")?;
    // On a parent that moves no data, SEGLENGTH says nothing.
    clauses.take("SEGLENGTH");
    Ok(Level { segment, codes: codes(clauses, operands)?, data, terms, keys })
}

fn codes<'a>(
    clauses: &mut Clauses<'a>,
    operands: &mut Operands,
) -> Result<Vec<(u8, Option<Operand>)>, Fault<'a>> {
    let plain = PLAIN_CODES.iter().filter_map(|(keyword, code)| clauses.take(keyword).map(|_| (*code, None)));
    let mut codes: Vec<_> = plain.collect();
    codes.extend(clauses.take("LOCKED").map(|_| (b'Q', Some(Operand::Literal(b"A".to_vec())))));
    for (keyword, code) in CODES_WITH_VALUE {
        while let Some(clause) = clauses.take(keyword) {
            codes.push((code, Some(operands.value(clause.keyword, &clause.inside)?)));
        }
    }
    Ok(codes)
}

/// `SEGMENT(name)`, or `SEGMENT((area))` for a name that is known only at run time.
fn segment<'a>(clause: &Clause<'a>, operands: &mut Operands) -> Result<Operand, Fault<'a>> {
    match clause.inside.as_slice() {
        [opening, area @ .., _] if opening.is("(") => operands.value(clause.keyword, area),
        [only] => Ok(Operand::Literal(ims_name(only)?.to_vec())),
        _ => fault(clause.keyword, "SEGMENT takes a name, or a data item in double parentheses"),
    }
}

fn ims_name<'a>(token: &Token<'a>) -> Result<[u8; 8], Fault<'a>> {
    Name::new(token.unquoted()).map(|name| *name.padded()).or_else(|error| fault(*token, error.to_string()))
}

fn qualification<'a>(clause: &Clause<'a>, operands: &mut Operands) -> Result<Vec<Term>, Fault<'a>> {
    let (mut terms, mut connector, mut rest) = (Vec::new(), b'(', clause.inside.as_slice());
    loop {
        let [field, next, ..] = rest else { return fault(clause.keyword, "this WHERE lacks a comparison") };
        let Some((spelling, operator)) = OPERATORS.iter().find(|(words, _)| start_with(&rest[1..], words))
        else {
            return fault(*next, "an operator is expected here");
        };
        let value;
        rest = &rest[1 + spelling.len()..];
        (value, rest) = rest.split_at(operand_length(rest)?);
        let value = Measured { bytes: operands.value(clause.keyword, value)?, length: None };
        terms.push(Term { connector, field: ims_name(field)?, operator: **operator, value });
        connector = match rest.first() {
            None => return Ok(terms),
            Some(token) if token.is_any(&["AND", "&", "*"]) => b'&',
            Some(token) if token.is_any(&["OR", "|", "+"]) => b'|',
            Some(token) if token.is("#") => b'#',
            Some(token) => return fault(*token, "AND or OR is expected here"),
        };
        rest = &rest[1..];
    }
}

fn field_lengths<'a>(
    clause: &Clause<'a>,
    terms: &mut [Term],
    operands: &mut Operands,
) -> Result<(), Fault<'a>> {
    let (mut rest, only) = (clause.inside.as_slice(), terms.len() == 1);
    for term in terms {
        let length;
        (length, rest) = rest.split_at(if only { rest.len() } else { operand_length(rest)? });
        term.value.length = Some(operands.number(clause.keyword, length)?);
        rest = &rest[usize::from(start_with(rest, &[","]))..];
    }
    rest.first().map_or(Ok(()), |extra| fault(*extra, "FIELDLENGTH has more lengths than WHERE has fields"))
}
