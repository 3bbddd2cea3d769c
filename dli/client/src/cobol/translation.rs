//! Edits an expanded program: EXEC DLI becomes calls, and COMP-5 becomes big-endian.

use std::collections::BTreeSet;
use std::ops::Range;
use std::path::Path;

use espalier_definitions::{Diagnostic, Diagnostics};

use super::staging::Stage;
use super::tokens::{self, Token, start_with};
use super::{exec_dli, reserved};

pub(super) struct Translated {
    pub source: String,
    /// The first PROGRAM-ID.
    pub program: String,
    /// The names that it defines.
    pub names: BTreeSet<String>,
    /// Whether any field is COMP-5.
    pub has_native_binary: bool,
}

/// What is known of the program or nested program that is being read.
#[derive(Default)]
struct Unit {
    has_data_division: bool,
    /// Where the DIB would go, and the headers that must come before it.
    storage: Option<(usize, &'static str)>,
    has_dib: bool,
}

struct Translator<'a> {
    stage: &'a Stage,
    found: &'a mut Diagnostics,
    edits: Vec<(Range<usize>, String)>,
    unit: Unit,
    program: Option<String>,
    has_native_binary: bool,
    has_floating_point: bool,
}

pub(super) fn translate(
    source: &str,
    path: &Path,
    stage: &Stage,
    found: &mut Diagnostics,
) -> Option<Translated> {
    let tokens = found.keep(tokens::split(source, ""))?;
    let mut translator = Translator {
        stage,
        found,
        edits: Vec::new(),
        unit: Unit::default(),
        program: None,
        has_native_binary: false,
        has_floating_point: false,
    };
    let mut rest = tokens.as_slice();
    while !rest.is_empty() {
        rest = &rest[translator.step(source, rest)..];
    }
    let Translator { edits, program, has_native_binary, .. } = translator;
    if program.is_none() && !found.has_errors() {
        let fault = Diagnostic::error(format!("{} has no PROGRAM-ID", path.display()));
        found.push(fault.help("give programs to compile, and name the folder of their copybooks with -I"));
    }
    let program = program?;
    (!found.has_errors()).then(|| Translated {
        source: tokens::edited(source, edits),
        program,
        names: reserved::defined_names(&tokens),
        has_native_binary,
    })
}

impl Translator<'_> {
    /// Deals with what starts at the first token, and returns how many tokens that took.
    fn step(&mut self, source: &str, tokens: &[Token]) -> usize {
        let token = &tokens[0];
        if starts_command(tokens) {
            return self.exec(source, tokens);
        }
        if token.is("PROGRAM-ID") {
            self.program_id(tokens);
        } else if token.is_any(&["COMP-5", "COMPUTATIONAL-5"]) {
            // GnuCOBOL's COMP-5 has the machine's byte order. Its COMP is big-endian, and is not truncated.
            self.edits.push((token.range(), "COMP".to_owned()));
            self.has_native_binary = true;
        } else if token.is_any(&["COMP-1", "COMP-2", "COMPUTATIONAL-1", "COMPUTATIONAL-2"]) {
            self.floating_point(token);
        } else {
            self.unit.note_header(tokens);
        }
        1
    }

    fn program_id(&mut self, tokens: &[Token]) {
        self.unit = Unit::default();
        let Some(name) = tokens[1..].iter().find(|token| !token.is(".")) else { return };
        let allowed = |character: char| character.is_ascii_alphanumeric() || "-_#@$".contains(character);
        if name.unquoted().is_empty() || !name.unquoted().chars().all(allowed) {
            let fault = Diagnostic::error(format!("{} cannot be the name of a module", name.text))
                .help("use letters, digits and the characters - _ # @ $");
            self.found.push(self.stage.at(name, fault));
        }
        self.program.get_or_insert_with(|| name.unquoted().to_owned());
    }

    fn floating_point(&mut self, token: &Token) {
        if !std::mem::replace(&mut self.has_floating_point, true) {
            let warning = Diagnostic::warning(
                "COMP-1 and COMP-2 are this machine's IEEE numbers, not the host's",
            )
            .help("they compute as usual, but such fields in a segment or a host file are not converted");
            self.found.push(self.stage.at(token, warning));
        }
    }

    fn exec(&mut self, source: &str, tokens: &[Token]) -> usize {
        let end = (2..tokens.len()).find(|at| tokens[*at].is("END-EXEC") || starts_command(&tokens[*at..]));
        let Some(end) = end.filter(|end| tokens[*end].is("END-EXEC")) else {
            self.found.push(self.stage.at(&tokens[0], Diagnostic::error("this EXEC has no END-EXEC")));
            return 1;
        };
        if !tokens[1].is("DLI") {
            let cause = format!("EXEC {} is not supported; only EXEC DLI is", tokens[1].text.to_uppercase());
            self.found.push(self.stage.at(&tokens[1], Diagnostic::error(cause)));
            return end + 1;
        }
        match exec_dli::translate(&tokens[2..=end]) {
            Ok(statements) => {
                let range = tokens[0].start..tokens[end].range().end;
                self.edits.push((range.clone(), statements + &line_structure(&source[range])));
                self.edits.extend(self.unit.declare_dib());
            }
            Err(fault) => self.found.push(self.stage.at(&fault.0, fault.1)),
        }
        end + 1
    }
}

fn starts_command(tokens: &[Token]) -> bool {
    let [exec, language, ..] = tokens else { return false };
    exec.is_any(&["EXEC", "EXECUTE"]) && language.is_any(&["DLI", "CICS", "SQL", "SQLIMS"])
}

impl Unit {
    fn note_header(&mut self, tokens: &[Token]) {
        const STORAGE: &str = "WORKING-STORAGE SECTION.";
        const DIVISION: &str = "DATA DIVISION. WORKING-STORAGE SECTION.";
        let is_later = |section| start_with(tokens, &[section, "SECTION"]);
        if self.storage.is_some() {
            return;
        }
        if start_with(tokens, &["DATA", "DIVISION"]) {
            self.has_data_division = true;
        } else if start_with(tokens, &["WORKING-STORAGE", "SECTION", "."]) {
            self.storage = Some((tokens[2].range().end, ""));
        } else if is_later("LOCAL-STORAGE")
            || is_later("LINKAGE")
            || start_with(tokens, &["PROCEDURE", "DIVISION"])
        {
            self.storage = Some((tokens[0].start, if self.has_data_division { STORAGE } else { DIVISION }));
        }
    }

    fn declare_dib(&mut self) -> Option<(Range<usize>, String)> {
        let (at, headers) = self.storage.filter(|_| !std::mem::replace(&mut self.has_dib, true))?;
        Some((at..at, format!(" {headers} {} ", exec_dli::declarations())))
    }
}

/// The line ends and `#line` marks of `replaced`, so that what follows it keeps its place.
fn line_structure(replaced: &str) -> String {
    let kept = replaced.split('\n').skip(1).map(|line| if line.starts_with("#line ") { line } else { " " });
    kept.flat_map(|line| ["\n", line]).collect()
}
