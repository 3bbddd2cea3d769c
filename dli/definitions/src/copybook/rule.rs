//! The rule by which a control field chooses a REDEFINES branch. COBOL has no words for it, so the user
//! states it in a comment, `*> espalier: when KIND = 'A'`, or in a DLIModel FIELD statement.

use super::token::{self, Token};
use super::words::{Literal, Reference, Words};
use crate::diagnostic::Diagnostic;
use crate::text::Span;

/// When an item has a value.
#[derive(Clone, Debug)]
pub(crate) struct Rule {
    pub(crate) condition: Condition,
    pub(crate) span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Condition {
    /// `name [NOT] = values`.
    Compare { control: Reference, values: Vec<(Literal, Literal)>, negated: bool },
    /// `[NOT] name [OR name]…`, of level 88.
    Named { conditions: Vec<Reference>, negated: bool },
    /// `OTHER`: no other branch over the same bytes is chosen.
    Other,
}

impl Rule {
    /// Reads what follows the word WHEN.
    pub(crate) fn parse(text: &str, span: &Span) -> Result<Rule, Diagnostic> {
        let scanned = token::scan(text.trim().trim_end_matches('.'), true, |_, _| span.clone());
        let tokens: Vec<Token> = scanned.take(super::MAX_WORDS).collect();
        let mut words = Words::new(&tokens, span);
        let condition = condition(&mut words).and_then(|condition| match words.peek() {
            Some(_) => Err(words.expected("the end of the rule")),
            None => Ok(condition),
        });
        let forms = "a rule is `when FIELD = 'A', 'B'`, `when CONDITION-NAME` or `when other`";
        Ok(Rule { condition: condition.map_err(|error| error.help(forms))?, span: span.clone() })
    }
}

fn condition(words: &mut Words) -> Result<Condition, Diagnostic> {
    if words.take(&["OTHER"]) {
        return Ok(Condition::Other);
    }
    let negated = words.take(&["NOT"]);
    let first = words.reference()?;
    let unequal = words.take(&["NOT"]);
    if unequal || words.peek().is_some_and(|next| next.is("=")) {
        words.require(&["="])?;
        return Ok(Condition::Compare {
            control: first,
            values: words.values()?,
            negated: negated != unequal,
        });
    }
    let mut conditions = vec![first];
    while !negated && words.peek().is_some() {
        words.take(&["OR"]);
        conditions.push(words.reference()?);
    }
    Ok(Condition::Named { conditions, negated })
}
