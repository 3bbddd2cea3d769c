//! What stands in an option's parentheses: host variables, literals and numbers.

use espalier_definitions::{CodePage, Diagnostic};

use super::clauses::{Clause, Clauses, Fault, fault, name, parenthesised};
use crate::cobol::tokens::{Kind, Token, start_with};
use crate::command::{MAX_OPERANDS, Measured, Number, Operand, Target};

/// The COBOL text of what one command refers to.
#[derive(Default)]
pub(super) struct Operands {
    pub areas: Vec<String>,
    pub numbers: Vec<String>,
}

impl Operands {
    /// `PCB(n)` or `AIB(area)`, or else `default`.
    pub(super) fn target<'a>(
        &mut self,
        clauses: &mut Clauses<'a>,
        default: Target,
    ) -> Result<Target, Fault<'a>> {
        if let Some(pcb) = clauses.take("PCB") {
            return Ok(Target::Numbered(self.number(pcb.keyword, &pcb.inside)?));
        }
        clauses.take("AIB").map_or(Ok(default), |aib| self.area(&aib).map(Target::Aib))
    }

    /// An option that names a data item, with the option that gives its length.
    pub(super) fn measured<'a>(
        &mut self,
        clauses: &mut Clauses<'a>,
        area: &str,
        length: &str,
    ) -> Result<Option<Measured>, Fault<'a>> {
        let Some(area) = clauses.take(area) else { return Ok(None) };
        let bytes =
            if area.keyword.is("KEYS") { self.value(area.keyword, &area.inside)? } else { self.area(&area)? };
        let length =
            clauses.take(length).map(|length| self.number(length.keyword, &length.inside)).transpose()?;
        Ok(Some(Measured { bytes, length }))
    }

    /// A data item.
    pub(super) fn area<'a>(&mut self, clause: &Clause<'a>) -> Result<Operand, Fault<'a>> {
        match self.value(clause.keyword, &clause.inside)? {
            Operand::Literal(_) => {
                fault(clause.inside[0], format!("{} needs a data item", name(&clause.keyword)))
            }
            area @ Operand::Area(_) => Ok(area),
        }
    }

    /// A data item, or a literal in quotation marks.
    pub(super) fn value<'a>(
        &mut self,
        keyword: Token<'a>,
        tokens: &[Token<'a>],
    ) -> Result<Operand, Fault<'a>> {
        let Some(first) = tokens.first() else { return needs_operand(keyword) };
        if let Some(extra) = tokens.get(operand_length(tokens)?) {
            return fault(*extra, format!("{} takes one data item or literal", name(&keyword)));
        }
        match first.kind {
            Kind::Literal => literal(first).map(Operand::Literal),
            Kind::Word if first.text.parse::<f64>().is_ok() && first.text.contains(char::is_numeric) => {
                let fault = Diagnostic::error("a number has no one form in bytes");
                Err(Box::new((*first, fault.help("use a data item that is declared as the field is"))))
            }
            Kind::Word => keep(&mut self.areas, keyword, tokens).map(Operand::Area),
            Kind::Symbol => fault(*first, "a data item or a literal is expected here"),
        }
    }

    /// A whole number, or any arithmetic expression.
    pub(super) fn number<'a>(
        &mut self,
        keyword: Token<'a>,
        tokens: &[Token<'a>],
    ) -> Result<Number, Fault<'a>> {
        match tokens {
            [] => needs_operand(keyword),
            [only] if let Ok(number) = only.text.parse() => Ok(Number::Literal(number)),
            _ => keep(&mut self.numbers, keyword, tokens).map(Number::Computed),
        }
    }
}

fn needs_operand<T>(keyword: Token<'_>) -> Result<T, Fault<'_>> {
    fault(keyword, format!("{} needs a value in parentheses", name(&keyword)))
}

fn keep<'a>(list: &mut Vec<String>, keyword: Token<'a>, tokens: &[Token<'a>]) -> Result<usize, Fault<'a>> {
    if list.len() == MAX_OPERANDS {
        return fault(keyword, format!("a command can refer to at most {MAX_OPERANDS} data items"));
    }
    list.push(tokens.iter().map(|token| token.text).collect::<Vec<_>>().join(" "));
    Ok(list.len() - 1)
}

/// How many of `tokens` make up one literal, or one data item with its qualifiers and subscripts.
pub(super) fn operand_length<'a>(tokens: &[Token<'a>]) -> Result<usize, Fault<'a>> {
    let mut length = tokens.len().min(if start_with(tokens, &["LENGTH", "OF"]) { 3 } else { 1 });
    while tokens.len() > length + 1 && tokens[length].is_any(&["OF", "IN"]) {
        length += 2;
    }
    loop {
        match parenthesised(&tokens[length..])?.len() {
            0 => return Ok(length),
            more => length += more,
        }
    }
}

fn literal<'a>(token: &Token<'a>) -> Result<Vec<u8>, Fault<'a>> {
    let (prefix, quoted) = token.text.split_at(token.text.find(['\'', '"']).unwrap_or_default());
    let quote = &quoted[..1];
    let bytes = quoted[1..].strip_suffix(quote).and_then(|inside| match prefix {
        "" => CodePage::LATIN_1.encode(&inside.replace(&quote.repeat(2), quote)).ok(),
        "X" | "x" => hex::decode(inside).ok(),
        _ => None,
    });
    bytes.map_or_else(|| fault(*token, "this is not an alphanumeric or hexadecimal literal"), Ok)
}
