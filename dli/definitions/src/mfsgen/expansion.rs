//! The statements that shape the source itself: COPY, EQU, STACK and UNSTACK.

use std::collections::{BTreeSet, HashMap};
use std::path::Path;
use std::sync::Arc;

use super::{DEFINITIONS, is_operation};
use crate::assembler::{Statement, Statements};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::text::Text;

const MAX_COPY_DEPTH: usize = 8;
/// The most bytes that COPY, EQU and UNSTACK add to one member, and to all together.
const MAX_GROWTH: usize = 2 << 20;
const MAX_TOTAL_GROWTH: usize = 256 << 20;
/// The most statements in a member, with those that it copies and unstacks.
const MAX_STATEMENTS: usize = 100_000;
const MAX_EQUATE_CHARACTERS: usize = 1_024;

/// The members of a library, which can copy each other.
pub(super) struct Members<'t> {
    texts: &'t [Arc<Text>],
    /// The places of the members by the name that a COPY gives: the file's, without its extension.
    named: HashMap<String, Vec<usize>>,
    reached: BTreeSet<usize>,
    total_growth: usize,
}

/// One member under way.
#[derive(Default)]
struct Expansion {
    statements: Vec<Statement>,
    symbols: HashMap<String, String>,
    stacks: HashMap<String, Vec<Statement>>,
    /// The stack that takes a copy of each statement.
    stacking: Option<String>,
    growth: usize,
    statement_count: usize,
}

impl<'t> Members<'t> {
    pub(super) fn new(texts: &'t [Arc<Text>]) -> Members<'t> {
        let mut named = HashMap::<String, Vec<usize>>::new();
        for (place, text) in texts.iter().enumerate() {
            let stem = Path::new(text.file()).file_stem().unwrap_or_default();
            named.entry(stem.to_string_lossy().to_uppercase()).or_default().push(place);
        }
        Members { texts, named, reached: BTreeSet::new(), total_growth: 0 }
    }

    /// The members that are compiled by themselves: those that no other copies, and that define something.
    pub(super) fn roots(&self) -> Vec<usize> {
        let (mut defining, mut copied) = (BTreeSet::new(), BTreeSet::new());
        for (place, text) in self.texts.iter().enumerate() {
            for statement in Statements::new(text, is_operation) {
                let is_copy = statement.operation == "COPY";
                if is_copy || DEFINITIONS.iter().any(|(start, _)| *start == statement.operation) {
                    defining.insert(place);
                }
                copied.extend(is_copy.then(|| self.find(&statement, place)).flatten());
            }
        }
        defining.difference(&copied).copied().collect()
    }

    /// The statements of a member, with all that it copies and its symbols replaced. `None` ends the compilation.
    pub(super) fn expand(&mut self, place: usize, diagnostics: &mut Diagnostics) -> Option<Vec<Statement>> {
        let mut expansion = Expansion::default();
        self.read(place, 0, &mut expansion, diagnostics);
        self.total_growth += expansion.growth;
        let excess = if expansion.growth > MAX_GROWTH {
            format!("COPY, EQU and UNSTACK add at most {} MiB to a file", MAX_GROWTH >> 20)
        } else if self.total_growth > MAX_TOTAL_GROWTH {
            format!("COPY, EQU and UNSTACK add at most {} MiB to a system", MAX_TOTAL_GROWTH >> 20)
        } else if expansion.statement_count > MAX_STATEMENTS {
            format!("a file of MFS source has at most {MAX_STATEMENTS} statements")
        } else {
            return (!diagnostics.is_swamped()).then_some(expansion.statements);
        };
        diagnostics.push(Diagnostic::error(excess).at(&self.texts[place].span(0..0)));
        None
    }

    pub(super) fn report_unused(&self, diagnostics: &mut Diagnostics) {
        for (_, text) in self.texts.iter().enumerate().filter(|(place, _)| !self.reached.contains(place)) {
            let warning =
                Diagnostic::warning("these statements are in no FMT, MSG or TABLE, and none copies them");
            diagnostics.push(warning.at(&text.span(0..0)));
        }
    }

    fn find(&self, copy: &Statement, from: usize) -> Option<usize> {
        self.named.get(&copy.operand_text().to_uppercase())?.iter().copied().rfind(|place| *place != from)
    }

    fn read(&mut self, place: usize, depth: usize, expansion: &mut Expansion, diagnostics: &mut Diagnostics) {
        self.reached.insert(place);
        let texts = self.texts;
        for statement in Statements::new(&texts[place], is_operation) {
            if expansion.is_too_large() || diagnostics.is_swamped() {
                return;
            }
            if statement.operation != "COPY" {
                let taken = expansion.take(statement, diagnostics);
                diagnostics.keep(taken);
                continue;
            }
            let name = statement.operand_text();
            match self.find(&statement, place) {
                Some(_) if depth == MAX_COPY_DEPTH => diagnostics.push(
                    Diagnostic::error(format!("COPY nests at most {MAX_COPY_DEPTH} deep"))
                        .at(&statement.span),
                ),
                Some(copied) => {
                    expansion.growth += texts[copied].as_str().len();
                    self.read(copied, depth + 1, expansion, diagnostics)
                }
                None => diagnostics.push(
                    Diagnostic::error(format!("there is no MFS source named {name} to copy"))
                        .at(&statement.span)
                        .help(format!("define the file {name}, with any extension, together with this one")),
                ),
            }
        }
    }
}

impl Expansion {
    fn is_too_large(&self) -> bool {
        self.growth > MAX_GROWTH || self.statement_count > MAX_STATEMENTS
    }

    fn take(&mut self, statement: Statement, diagnostics: &mut Diagnostics) -> Result<(), Diagnostic> {
        match statement.operation.as_str() {
            "STACK" => {
                let (switch, name) = two_words(&statement, diagnostics);
                self.stacking = match switch.as_str() {
                    "" | "ON" => Some(name),
                    "OFF" => None,
                    _ => return Err(Diagnostic::error("STACK takes ON or OFF").at(&statement.span)),
                };
                self.stacks.extend(self.stacking.clone().map(|name| (name, Vec::new())));
                Ok(())
            }
            "UNSTACK" => self.unstack(&statement, diagnostics),
            _ => self.pass(statement),
        }
    }

    fn unstack(&mut self, statement: &Statement, diagnostics: &mut Diagnostics) -> Result<(), Diagnostic> {
        let (name, disposition) = two_words(statement, diagnostics);
        let fault = |message: &str| Diagnostic::error(message).at(&statement.span);
        if !["", "KEEP", "DELETE"].contains(&disposition.as_str()) {
            return Err(fault("UNSTACK takes a stack's name, and then KEEP or DELETE"));
        }
        self.stacking.take_if(|stacking| *stacking == name);
        let stack =
            self.stacks.remove(&name).ok_or_else(|| fault("no STACK has kept statements for this"))?;
        for kept in &stack {
            self.growth += kept.extent.len();
            if self.is_too_large() {
                break;
            }
            self.pass(kept.clone())?;
        }
        if disposition == "KEEP" {
            self.stacks.insert(name, stack);
        }
        Ok(())
    }

    fn pass(&mut self, mut statement: Statement) -> Result<(), Diagnostic> {
        self.statement_count += 1;
        if let Some(stack) = self.stacking.as_ref().and_then(|name| self.stacks.get_mut(name)) {
            stack.push(statement.clone());
        }
        if !self.symbols.is_empty() {
            let written = statement.operand_text().len();
            statement.substitute(&self.symbols)?;
            self.growth += statement.operand_text().len().saturating_sub(written);
        }
        match statement.operation.as_str() {
            // Any character may stand in a literal, and a symbol's value is always scanned for other symbols.
            "ALPHA" | "RESCAN" | "END" => {}
            "EQU" => {
                let value = statement.operand_text();
                let is_usable = (1..=MAX_EQUATE_CHARACTERS).contains(&value.chars().count());
                let Some(symbol) = statement.label.filter(|_| is_usable) else {
                    let message =
                        format!("EQU needs a label, and a value of 1 to {MAX_EQUATE_CHARACTERS} characters");
                    return Err(Diagnostic::error(message).at(&statement.span));
                };
                self.symbols.insert(symbol, value);
            }
            _ => self.statements.push(statement),
        }
        Ok(())
    }
}

/// A statement's two operands in upper case. One that is left out is empty.
fn two_words(statement: &Statement, diagnostics: &mut Diagnostics) -> (String, String) {
    let mut operands = statement.operands(diagnostics);
    let mut word = || operands.positional().map(|value| value.text().to_uppercase()).unwrap_or_default();
    let words = (word(), word());
    operands.finish();
    words
}
