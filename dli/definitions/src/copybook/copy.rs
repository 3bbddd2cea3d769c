//! The COPY and REPLACE statements.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use super::token::{self, Kind, Token};
use super::{MAX_COPY_DEPTH, MAX_WORDS, member, member_name, sentence};
use crate::diagnostic::Diagnostic;
use crate::text::Text;

/// The most bytes of words that copying and replacing may compare or move for one copybook.
const MAX_WORK_BYTES: usize = 64 << 20;

/// One `old BY new` of REPLACING or REPLACE.
struct Replacement {
    part: Part,
    old: Vec<Token>,
    new: Vec<Token>,
}

#[derive(Clone, Copy, PartialEq)]
enum Part {
    Whole,
    Leading,
    Trailing,
}

struct Expansion<'a> {
    members: &'a [Arc<Text>],
    read: HashMap<&'a str, Rc<Vec<Token>>>,
    open: Vec<&'a str>,
    work_bytes: usize,
}

/// The words of `text`, with every COPY and REPLACE carried out.
pub(super) fn expand<'a>(text: &'a Arc<Text>, members: &'a [Arc<Text>]) -> Result<Vec<Token>, Diagnostic> {
    let mut expansion = Expansion { members, read: HashMap::new(), open: Vec::new(), work_bytes: 0 };
    let copied = expansion.copy(text)?;
    let (mut rest, mut replacements, mut output) = (&copied[..], Vec::new(), Vec::new());
    while let Some((before, statement, after)) = next_statement(rest, "REPLACE")? {
        expansion.replace(before, &replacements, &mut output)?;
        replacements = match &statement[1..] {
            [off] if off.is("OFF") => Vec::new(),
            pairs => parse_replacements(pairs, &statement[0])?,
        };
        rest = after;
    }
    expansion.replace(rest, &replacements, &mut output)?;
    Ok(token::join(output))
}

impl<'a> Expansion<'a> {
    fn copy(&mut self, text: &'a Arc<Text>) -> Result<Vec<Token>, Diagnostic> {
        let tokens = match self.read.get(text.file()) {
            Some(tokens) => Rc::clone(tokens),
            None => Rc::new(sentence::read(text)?.0),
        };
        self.read.insert(text.file(), Rc::clone(&tokens));
        self.open.push(text.file());
        let (mut rest, mut output) = (&tokens[..], Vec::new());
        while let Some((before, statement, after)) = next_statement(rest, "COPY")? {
            self.replace(before, &[], &mut output)?;
            let replacing = statement.iter().position(|token| token.is("REPLACING"));
            let pairs =
                replacing.map(|at| parse_replacements(&statement[at + 1..], &statement[at])).transpose()?;
            let copied = self.member(&statement[..replacing.unwrap_or(statement.len())])?;
            let copied = self.copy(copied)?;
            self.replace(&copied, &pairs.unwrap_or_default(), &mut output)?;
            rest = after;
        }
        self.replace(rest, &[], &mut output)?;
        self.open.pop();
        Ok(output)
    }

    /// The text that `COPY name [OF library] [SUPPRESS]` names.
    fn member(&mut self, statement: &[Token]) -> Result<&'a Arc<Text>, Diagnostic> {
        let name = match statement {
            [_, name, rest @ ..]
                if rest
                    .first()
                    .is_none_or(|next| ["OF", "IN", "SUPPRESS"].iter().any(|word| next.is(word))) =>
            {
                name
            }
            _ => return Err(statement[0].error("COPY needs the name of a copybook, and then a period")),
        };
        self.charge(1024, name)?;
        let text = member(self.members, &name.text).ok_or_else(|| {
            name.error(format!("there is no copybook {}", name.text))
                .help("give its file, or the folder that holds it, to the same `define`")
                .suggest(&name.text, self.members.iter().map(|text| member_name(text.file())))
        })?;
        if self.open.contains(&text.file()) {
            return Err(name.error(format!("copybook {} copies itself", name.text)));
        }
        if self.open.len() > MAX_COPY_DEPTH {
            return Err(name.error(format!("COPY statements may nest at most {MAX_COPY_DEPTH} deep")));
        }
        Ok(text)
    }

    fn replace(
        &mut self,
        mut rest: &[Token],
        pairs: &[Replacement],
        output: &mut Vec<Token>,
    ) -> Result<(), Diagnostic> {
        let compared: usize = pairs.iter().map(|pair| pair.old.len()).sum();
        // After a replacement by nothing, the next word is glued only if the replaced words were too.
        let mut may_glue = true;
        while let Some(first) = rest.first() {
            let applied = pairs.iter().find_map(|pair| Some((pair.apply(rest)?, pair.old.len())));
            let (mut new, used) = applied.unwrap_or_else(|| (vec![first.clone()], 1));
            self.charge(compared + new.iter().map(|token| token.text.len() + 1).sum::<usize>(), first)?;
            may_glue &= first.glued;
            if let Some(token) = new.first_mut() {
                token.glued = std::mem::replace(&mut may_glue, true);
            }
            output.append(&mut new);
            if output.len() > MAX_WORDS {
                return Err(first
                    .error(format!("a copybook may have at most {MAX_WORDS} words, with those it copies")));
            }
            rest = &rest[used..];
        }
        Ok(())
    }

    fn charge(&mut self, bytes: usize, at: &Token) -> Result<(), Diagnostic> {
        self.work_bytes += bytes;
        if self.work_bytes > MAX_WORK_BYTES {
            return Err(at.error(format!(
                "COPY and REPLACE may go through at most {} MiB of text",
                MAX_WORK_BYTES >> 20
            )));
        }
        Ok(())
    }
}

impl Replacement {
    /// What the start of `tokens` becomes, if it matches.
    fn apply(&self, tokens: &[Token]) -> Option<Vec<Token>> {
        let (first, old) = (tokens.first()?, self.old.first()?);
        let same = |(one, other): (&Token, &Token)| {
            one.is(&other.text) && other.kind == Kind::Word
                || one.kind == other.kind && one.text == other.text
        };
        let new = self.new.first().map_or("", |new| &new.text);
        let text = match self.part {
            Part::Whole => {
                let matches = tokens.get(..self.old.len())?.iter().zip(&self.old).all(same);
                return matches.then(|| self.new.clone());
            }
            Part::Leading => {
                let (start, rest) = first.text.split_at_checked(old.text.len())?;
                start.eq_ignore_ascii_case(&old.text).then(|| format!("{new}{rest}"))?
            }
            Part::Trailing => {
                let (rest, end) =
                    first.text.split_at_checked(first.text.len().checked_sub(old.text.len())?)?;
                end.eq_ignore_ascii_case(&old.text).then(|| format!("{rest}{new}"))?
            }
        };
        (first.kind == Kind::Word).then(|| vec![Token { text, ..first.clone() }])
    }
}

type Split<'t> = (&'t [Token], &'t [Token], &'t [Token]);

/// The tokens before the next statement that starts with `verb`, the statement less its period, and the rest.
fn next_statement<'t>(tokens: &'t [Token], verb: &str) -> Result<Option<Split<'t>>, Diagnostic> {
    let Some(start) = tokens.iter().position(|token| token.is(verb) && !token.glued) else { return Ok(None) };
    let mut quoted = false;
    let length = tokens[start..].iter().position(|token| {
        quoted ^= token.kind == Kind::Pseudo;
        !quoted && token.kind == Kind::Period
    });
    let end =
        start + length.ok_or_else(|| tokens[start].error(format!("this {verb} statement has no period")))?;
    Ok(Some((&tokens[..start], &tokens[start..end], &tokens[end + 1..])))
}

fn parse_replacements(mut rest: &[Token], verb: &Token) -> Result<Vec<Replacement>, Diagnostic> {
    let mut replacements = Vec::new();
    loop {
        let start = rest.first().unwrap_or(verb);
        let malformed = || start.error("a replacement is written `==old== BY ==new==`");
        let part = [("LEADING", Part::Leading), ("TRAILING", Part::Trailing)]
            .into_iter()
            .find(|(word, _)| start.is(word));
        rest = &rest[usize::from(part.is_some())..];
        let old = operand(&mut rest).filter(|old| !old.is_empty()).ok_or_else(malformed)?;
        rest.split_off_first().filter(|by| by.is("BY")).ok_or_else(malformed)?;
        let new = operand(&mut rest).ok_or_else(malformed)?;
        if part.is_some() && (old.len() > 1 || new.len() > 1) {
            return Err(start.error("LEADING and TRAILING replace part of one word"));
        }
        replacements.push(Replacement { part: part.map_or(Part::Whole, |(_, part)| part), old, new });
        if rest.is_empty() {
            return Ok(replacements);
        }
    }
}

/// Takes pseudo-text, a literal or a word from the front of `rest`.
fn operand(rest: &mut &[Token]) -> Option<Vec<Token>> {
    let (first, following) = rest.split_first()?;
    let (operand, used) = if first.kind == Kind::Pseudo {
        let length = following.iter().position(|token| token.kind == Kind::Pseudo)?;
        (&following[..length], length + 2)
    } else {
        let length = 1 + following.iter().take_while(|token| token.glued && token.kind == Kind::Word).count();
        (&rest[..length], length)
    };
    *rest = &rest[used..];
    Some(operand.to_vec())
}
