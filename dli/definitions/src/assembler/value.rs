//! The value of an operand: a word, a quoted string or a list in parentheses.

use std::collections::HashMap;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use crate::code_page::CodePage;
use crate::diagnostic::Diagnostic;
use crate::name::Name;
use crate::text::{Span, Text};

/// How deep lists may nest.
const MAX_NESTING: usize = 8;
const MAX_EXTERNAL_NAME: usize = 128;

/// The operands of a statement, gathered from its lines, each character with its offset in the text.
#[derive(Clone)]
pub(super) struct Characters {
    text: Arc<Text>,
    characters: Vec<(usize, char)>,
    quoting: bool,
    /// The last quote was a curled one.
    curled: bool,
}

/// A value, with the keyword in front of it if there is one.
#[derive(Clone, Debug)]
pub(crate) struct Value {
    pub(super) keyword: Option<(String, Span)>,
    /// As written, without the keyword.
    text: String,
    items: Option<Vec<Value>>,
    pub(crate) span: Span,
}

impl Characters {
    pub(super) fn new(text: &Arc<Text>) -> Characters {
        Characters { text: Arc::clone(text), characters: Vec::new(), quoting: false, curled: false }
    }

    pub(super) fn push(&mut self, offset: usize, character: char) {
        // A word processor curls the quotes around a string, but an apostrophe inside one is left alone.
        let opens = !self.quoting && matches!(character, '\u{2018}' | '\u{2019}');
        let closes = self.quoting && self.curled && character == '\u{2019}';
        let character = if opens || closes { '\'' } else { character };
        if character == '\'' {
            (self.quoting, self.curled) = (!self.quoting, opens || closes);
        }
        self.characters.push((offset, character));
    }

    pub(super) fn len(&self) -> usize {
        self.characters.len()
    }

    pub(super) fn is_quoting(&self) -> bool {
        self.quoting
    }

    pub(super) fn ends_in_comma(&self) -> bool {
        !self.quoting && self.characters.last().is_some_and(|(_, last)| *last == ',')
    }

    /// Replaces the symbols outside quotes, and joins values that have a period between them. It gives up past
    /// `most` characters.
    pub(super) fn substitute(&mut self, symbols: &HashMap<String, String>, most: usize) -> bool {
        let (mut result, mut index, mut quoting) = (Vec::<(usize, char)>::new(), 0, false);
        let mut joins = false;
        while let Some(&(offset, first)) = self.characters.get(index) {
            let is_symbol =
                |(_, c): &&(usize, char)| !quoting && (c.is_alphanumeric() || "@#$_".contains(*c));
            let word = index..index + self.characters[index..].iter().take_while(is_symbol).count().max(1);
            index = word.end;
            if first == '.' && !quoting {
                joins = true;
                continue;
            }
            let is_keyword = self.characters.get(index).is_some_and(|(_, next)| matches!(next, '=' | '\''));
            let value = symbols.get(&self.string(word.clone()).to_uppercase());
            let start = result.len();
            match value.filter(|_| !quoting && !is_keyword) {
                Some(value) => result.extend(value.chars().map(|character| (offset, character))),
                None => result.extend(&self.characters[word]),
            }
            let is_quote = |place: usize| result.get(place).is_some_and(|(_, c)| *c == '\'');
            if std::mem::take(&mut joins) && start > 0 && is_quote(start - 1) && is_quote(start) {
                result.drain(start - 1..=start);
            }
            quoting ^= first == '\'';
            if result.len() > most {
                return false;
            }
        }
        self.characters = result;
        true
    }

    /// The operands, in order.
    pub(super) fn parse(&self) -> Result<Vec<Value>, Diagnostic> {
        self.list(0..self.len(), 0)
    }

    fn span(&self, range: &Range<usize>) -> Span {
        let offset = |index: usize| self.characters.get(index).or(self.characters.last()).map_or(0, |c| c.0);
        self.text.span(offset(range.start)..offset(range.end.saturating_sub(1)) + 1)
    }

    pub(super) fn string(&self, range: Range<usize>) -> String {
        self.characters[range].iter().map(|(_, character)| character).collect()
    }

    fn list(&self, range: Range<usize>, nesting: usize) -> Result<Vec<Value>, Diagnostic> {
        let fault =
            |message: &str, index: usize| Diagnostic::error(message).at(&self.span(&(index..index + 1)));
        if nesting > MAX_NESTING {
            return Err(fault(&format!("lists nest at most {MAX_NESTING} deep"), range.start));
        }
        let (mut values, mut start, mut open, mut quote) = (Vec::new(), range.start, Vec::new(), None);
        for index in range.clone() {
            match self.characters[index].1 {
                '\'' => quote = quote.xor(Some(index)),
                _ if quote.is_some() => {}
                '(' => open.push(index),
                ')' if open.pop().is_none() => return Err(fault("this parenthesis closes nothing", index)),
                ',' if open.is_empty() => {
                    values.push(self.value(start..index, nesting)?);
                    start = index + 1;
                }
                _ => {}
            }
        }
        let help = "a statement goes on in column 16 of the next line, after any character in column 72";
        match (quote, open.first()) {
            (Some(index), _) => return Err(fault("this string is not closed", index).help(help)),
            (None, Some(index)) => return Err(fault("this parenthesis is not closed", *index).help(help)),
            (None, None) => values.push(self.value(start..range.end, nesting)?),
        }
        Ok(values)
    }

    fn value(&self, mut range: Range<usize>, nesting: usize) -> Result<Value, Diagnostic> {
        let word =
            self.characters[range.clone()].iter().take_while(|(_, c)| c.is_alphanumeric() || *c == '_');
        let word = range.start..range.start + word.count();
        let mut keyword = None;
        if !word.is_empty() && word.end < range.end && self.characters[word.end].1 == '=' {
            keyword = Some((self.string(word.clone()), self.span(&word)));
            range.start = word.end + 1;
        }
        let text = self.string(range.clone());
        let is_list = text.starts_with('(') && text.ends_with(')');
        let items = is_list.then(|| self.list(range.start + 1..range.end - 1, nesting + 1)).transpose()?;
        Ok(Value { keyword, text, items, span: self.span(&range) })
    }
}

impl Value {
    /// Whether nothing is written here, as in `VERSION=` or the first place of `(,HERE)`.
    pub(crate) fn is_empty(&self) -> bool {
        self.items.as_ref().map_or(self.text.is_empty(), |items| items.iter().all(Value::is_empty))
    }

    /// Whether this is in parentheses.
    pub(crate) fn is_list(&self) -> bool {
        self.items.is_some()
    }

    /// The keyword of a value inside a list, as written.
    pub(crate) fn keyword(&self) -> Option<&str> {
        self.keyword.as_ref().map(|(keyword, _)| keyword.as_str())
    }

    fn places(&self) -> &[Value] {
        self.items.as_deref().unwrap_or(std::slice::from_ref(self))
    }

    /// What the list holds, less its empty places. A single value is a list of one.
    pub(crate) fn items(&self) -> impl Iterator<Item = &Value> {
        self.places().iter().filter(|item| !item.is_empty())
    }

    /// The value at this place of the list, unless the place is empty.
    pub(crate) fn item(&self, index: usize) -> Option<&Value> {
        self.places().get(index).filter(|item| !item.is_empty())
    }

    /// The first value of a list of at most `most`.
    pub(crate) fn first_of(&self, most: usize) -> Result<&Value, Diagnostic> {
        self.at_most(most)?;
        self.item(0).ok_or_else(|| self.fault("the first value of this list is missing"))
    }

    /// Refuses a list of more than `most` places.
    pub(crate) fn at_most(&self, most: usize) -> Result<(), Diagnostic> {
        match self.places().iter().skip(most).find(|item| !item.is_empty()) {
            Some(extra) => Err(extra.fault(format!("this list has at most {most} values"))),
            None => Ok(()),
        }
    }

    /// The text of a single value, which may stand in parentheses.
    pub(crate) fn text(&self) -> &str {
        match self.items.as_deref() {
            Some([only, rest @ ..]) if rest.iter().all(Value::is_empty) => only.text(),
            _ => &self.text,
        }
    }

    /// Whether this is `word`, in either case.
    pub(crate) fn is(&self, word: &str) -> bool {
        self.text().eq_ignore_ascii_case(word)
    }

    /// An error at this value.
    pub(crate) fn fault(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(message).at(&self.span)
    }

    pub(crate) fn name(&self) -> Result<Name, Diagnostic> {
        Name::new(self.text()).map_err(|invalid| self.fault(invalid.to_string()))
    }

    /// An `EXTERNALNAME=`.
    pub(crate) fn external_name(&self) -> Result<String, Diagnostic> {
        Some(self.string())
            .filter(|name| (1..=MAX_EXTERNAL_NAME).contains(&name.chars().count()))
            .ok_or_else(|| self.fault(format!("an external name has 1 to {MAX_EXTERNAL_NAME} characters")))
    }

    /// The text, without the quotes that it may have.
    pub(crate) fn string(&self) -> String {
        match self.text().strip_prefix('\'').and_then(|rest| rest.strip_suffix('\'')) {
            Some(quoted) => quoted.replace("''", "'").replace("&&", "&"),
            None => self.text().to_owned(),
        }
    }

    /// A decimal, X'…' or B'…' number within `range`.
    pub(crate) fn number(&self, range: RangeInclusive<usize>) -> Result<usize, Diagnostic> {
        let (digits, radix) = match self.typed_string() {
            Some(('X', digits)) => (digits, 16),
            Some(('B', digits)) => (digits, 2),
            _ => (self.text(), 10),
        };
        usize::from_str_radix(digits, radix).ok().filter(|number| range.contains(number)).ok_or_else(|| {
            self.fault(format!("a number from {} to {} is needed here", range.start(), range.end()))
        })
    }

    /// The meaning of one of these words. `A|B` gives two spellings.
    pub(crate) fn word<T: Copy>(&self, words: &[(&str, T)]) -> Result<T, Diagnostic> {
        let found = words.iter().find(|(spellings, _)| spellings.split('|').any(|word| self.is(word)));
        found.map(|(_, meaning)| *meaning).ok_or_else(|| {
            let usual: Vec<&str> =
                words.iter().filter_map(|(spellings, _)| spellings.split('|').next()).collect();
            self.fault(format!("`{}` is not one of {}", self.text(), usual.join(", ")))
                .suggest(self.text(), usual)
        })
    }

    pub(crate) fn yes_or_no(&self) -> Result<bool, Diagnostic> {
        self.word(&[("YES|Y", true), ("NO|N", false)])
    }

    /// A self-defining term of one byte: a number, or C'…' in `code_page`.
    pub(crate) fn byte(&self, code_page: CodePage) -> Result<u8, Diagnostic> {
        let Some(('C', quoted)) = self.typed_string() else {
            return Ok(self.number(0..=255)? as u8);
        };
        match code_page.encode(&quoted.replace("''", "'").replace("&&", "&")).as_deref() {
            Ok([byte]) => Ok(*byte),
            Ok(_) => Err(self.fault("one character is needed here")),
            Err(unmappable) => Err(self.fault(unmappable.to_string())),
        }
    }

    /// The letter and the contents of a constant such as X'4F'.
    pub(crate) fn typed_string(&self) -> Option<(char, &str)> {
        let (letter, quoted) = self.text().split_at_checked(1)?;
        Some((letter.chars().next()?.to_ascii_uppercase(), quoted.strip_prefix('\'')?.strip_suffix('\'')?))
    }
}
