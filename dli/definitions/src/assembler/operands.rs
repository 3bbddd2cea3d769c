//! A statement's operands, taken one by one so that what is left over is an error.

use std::ops::RangeInclusive;

use super::value::{Characters, Value};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::text::Span;

/// The operands of one statement. A keyword is given as `POINTER|PTR` if it has two spellings. An empty
/// operand counts as absent. A faulty one is reported and reads as `None`, so that one run finds every error.
pub(crate) struct Operands<'d> {
    operation: String,
    span: Span,
    left: Vec<Value>,
    asked: Vec<&'static str>,
    /// The operands could not be parsed, so nothing is reported as missing.
    unreadable: bool,
    diagnostics: &'d mut Diagnostics,
}

impl<'d> Operands<'d> {
    pub(super) fn new(
        operation: &str,
        span: &Span,
        characters: &Characters,
        diagnostics: &'d mut Diagnostics,
    ) -> Operands<'d> {
        let parsed = diagnostics.keep(characters.parse());
        Operands {
            operation: operation.to_owned(),
            span: span.clone(),
            unreadable: parsed.is_none(),
            left: parsed.unwrap_or_default(),
            asked: Vec::new(),
            diagnostics,
        }
    }

    /// The place of the statement.
    pub(crate) fn span(&self) -> Span {
        self.span.clone()
    }

    pub(crate) fn report(&mut self, diagnostic: Diagnostic) {
        self.diagnostics.push(diagnostic);
    }

    /// Reports an error in the statement as a whole.
    pub(crate) fn fault(&mut self, message: impl Into<String>) {
        if !self.unreadable {
            self.diagnostics.push(Diagnostic::error(message).at(&self.span));
        }
    }

    /// Whether the keyword is coded and not yet taken.
    pub(crate) fn has(&self, keyword: &str) -> bool {
        self.left.iter().any(|value| spells(value, keyword) && !value.is_empty())
    }

    pub(crate) fn take(&mut self, keyword: &'static str) -> Option<Value> {
        self.asked.extend(keyword.split('|'));
        let mut coded: Vec<Value> = self.left.extract_if(.., |value| spells(value, keyword)).collect();
        if let Some((again, span)) = coded.get(1).and_then(|second| second.keyword.as_ref()) {
            self.report(Diagnostic::error(format!("{} is coded twice", again.to_uppercase())).at(span));
        }
        coded.truncate(1);
        coded.pop().filter(|value| !value.is_empty())
    }

    /// The next operand that has no keyword.
    pub(crate) fn positional(&mut self) -> Option<Value> {
        let index = self.left.iter().position(|value| value.keyword.is_none())?;
        Some(self.left.remove(index)).filter(|value| !value.is_empty())
    }

    /// All the operands that have no keyword.
    pub(crate) fn positionals(&mut self) -> Vec<Value> {
        self.left.extract_if(.., |value| value.keyword.is_none()).filter(|value| !value.is_empty()).collect()
    }

    /// Whether this word stands among the operands, without a keyword.
    pub(crate) fn switch(&mut self, word: &str) -> bool {
        self.left.extract_if(.., |value| value.keyword.is_none() && value.is(word)).count() > 0
    }

    pub(crate) fn keep<T>(&mut self, result: Result<T, Diagnostic>) -> Option<T> {
        self.diagnostics.keep(result)
    }

    pub(crate) fn optional<T>(
        &mut self,
        keyword: &'static str,
        read: impl FnOnce(&Value) -> Result<T, Diagnostic>,
    ) -> Option<T> {
        let value = self.take(keyword)?;
        self.keep(read(&value))
    }

    pub(crate) fn required<T>(
        &mut self,
        keyword: &'static str,
        read: impl FnOnce(&Value) -> Result<T, Diagnostic>,
    ) -> Option<T> {
        if !self.has(keyword) {
            let usual = keyword.split('|').next().unwrap_or_default();
            self.fault(format!("{} needs {usual}=", self.operation));
        }
        self.optional(keyword, read)
    }

    pub(crate) fn string(&mut self, keyword: &'static str) -> Option<String> {
        self.take(keyword).map(|value| value.string())
    }

    /// A YES or NO that is NO by default.
    pub(crate) fn flag(&mut self, keyword: &'static str) -> bool {
        self.optional(keyword, Value::yes_or_no).unwrap_or_default()
    }

    /// Accepts operands that have no effect here.
    pub(crate) fn ignore(&mut self, keywords: &[&'static str]) {
        for keyword in keywords {
            self.take(keyword);
        }
    }

    /// Accepts operands that have no effect here, if they are numbers within `range`.
    pub(crate) fn ignore_numbers(&mut self, keywords: &[&'static str], range: RangeInclusive<usize>) {
        for keyword in keywords {
            self.optional(keyword, |value| {
                value.items().try_for_each(|item| item.number(range.clone()).map(drop))
            });
        }
    }

    /// Passes over the remaining operands, whose meaning depended on one that was faulty.
    pub(crate) fn ignore_rest(&mut self) {
        self.left.clear();
    }

    /// Refuses an operand, if it is coded.
    pub(crate) fn refuse(&mut self, keyword: &'static str, reason: &str) {
        let usual = keyword.split('|').next().unwrap_or_default();
        self.optional(keyword, |value| Err::<(), _>(value.fault(format!("{usual}= {reason}"))));
    }

    /// Reports every operand that was not taken.
    pub(crate) fn finish(self) {
        for value in &self.left {
            self.diagnostics.push(match &value.keyword {
                Some((keyword, span)) => {
                    let message = format!("{} has no operand {}=", self.operation, keyword.to_uppercase());
                    Diagnostic::error(message).at(span).suggest(keyword, &self.asked)
                }
                None if value.is_empty() => continue,
                None => value.fault(format!("{} does not expect `{}`", self.operation, value.text())),
            });
        }
    }
}

fn spells(value: &Value, keyword: &str) -> bool {
    value
        .keyword()
        .is_some_and(|coded| keyword.split('|').any(|spelling| spelling.eq_ignore_ascii_case(coded)))
}
