//! A temporary folder with a program and its copybooks as cobc can read them.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use espalier_definitions::{CodePage, Diagnostic, Diagnostics, MAX_SOURCE_BYTES, Span, Text};
use tempfile::TempDir;

use super::copybooks::Libraries;
use super::tokens::{self, Kind, Token};
use super::{exec_dli, reference_format};

/// How deep copybooks may be nested.
const MAX_COPY_DEPTH: usize = 32;
/// The largest program, with all its copybooks in place.
pub(super) const MAX_EXPANDED_BYTES: usize = 64 << 20;
/// The most lines in a file, as on the host.
const MAX_LINES: usize = 999_999;

pub(super) struct Stage {
    folder: TempDir,
    libraries: Libraries,
    /// The user's text for each staged name, and where its lines start.
    texts: HashMap<String, (Arc<Text>, Vec<usize>)>,
    staged: HashMap<PathBuf, Staged>,
    /// The copybooks that are being read, outermost first.
    open: Vec<PathBuf>,
}

#[derive(Clone)]
struct Staged {
    name: String,
    expanded_bytes: usize,
    /// How many levels of copybooks lie below it.
    depth: usize,
}

/// The part of a COPY statement that names the member.
struct Reference<'a> {
    member: &'a str,
    library: Option<&'a str>,
    range: Range<usize>,
    line: usize,
}

impl Stage {
    pub(super) fn new(libraries: Libraries) -> Result<Stage, Diagnostic> {
        let folder = tempfile::tempdir().map_err(temporary_fault)?;
        Ok(Stage { folder, libraries, texts: HashMap::new(), staged: HashMap::new(), open: Vec::new() })
    }

    pub(super) fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// Stages a program. Returns its name here, and its CBL lines.
    pub(super) fn program(
        &mut self,
        path: &Path,
        found: &mut Diagnostics,
    ) -> Option<(String, Vec<(String, Span)>)> {
        let text = found.keep(read_text(path))?;
        let member = reference_format::read(&text, found);
        // cobc tells COBOL from C and object files by the extension.
        let name = self.admit(&path.with_extension("cbl"), text);
        Some((self.stage(name, &member.lines, found)?.name, member.options))
    }

    fn copybook(&mut self, path: PathBuf, found: &mut Diagnostics) -> Result<Option<Staged>, Diagnostic> {
        if self.open.contains(&path) {
            return Err(Diagnostic::error(format!("{} copies itself", path.display())));
        }
        let known = self.staged.get(&path).cloned();
        if self.open.len() + known.as_ref().map_or(0, |staged| staged.depth) >= MAX_COPY_DEPTH {
            return Err(Diagnostic::error(format!("copybooks are nested more than {MAX_COPY_DEPTH} deep")));
        }
        if known.is_some() {
            return Ok(known);
        }
        let text = read_text(&path)?;
        let lines = reference_format::read(&text, found).lines;
        let name = self.admit(&path, text);
        self.open.push(path.clone());
        let staged = self.stage(name, &lines, found);
        self.open.pop();
        self.staged.extend(staged.clone().map(|staged| (path, staged)));
        Ok(staged)
    }

    /// Writes `lines` with each COPY pointed at a staged file.
    fn stage(&mut self, name: String, lines: &[String], found: &mut Diagnostics) -> Option<Staged> {
        let source = lines.join("\n") + "\n";
        let tokens = found.keep(tokens::split(&source, ""))?;
        let (references, mut edits) =
            (references(&source, &tokens), exec_dli::hide_from_preprocessor(&tokens));
        // They would otherwise be held at every level of nesting.
        drop(tokens);
        let (mut expanded_bytes, mut depth) = (source.len(), 0);
        for reference in references {
            let span = self.span(&name, reference.line, reference.member)?;
            let path = self.libraries.find(reference.member, reference.library);
            let staged = path.and_then(|path| self.copybook(path, found));
            let Some(staged) = found.keep(staged.map_err(|fault| fault.at(&span))) else { continue };
            let staged = staged?;
            (expanded_bytes, depth) = (expanded_bytes + staged.expanded_bytes, depth.max(staged.depth + 1));
            if expanded_bytes > MAX_EXPANDED_BYTES {
                found.push(too_large().at(&span));
                return None;
            }
            let line_ends: String = source[reference.range.clone()].matches('\n').collect();
            edits.push((reference.range, format!("\"{}\"{line_ends}", staged.name)));
        }
        found.keep(self.write(&name, &tokens::edited(&source, edits)))?;
        Some(Staged { name, expanded_bytes, depth })
    }

    /// Gives a file a name here. It is close to the user's, since run-time errors show it.
    fn admit(&mut self, path: &Path, text: Arc<Text>) -> String {
        let own = path.file_name().unwrap_or_default().to_string_lossy();
        let plain = own.replace(|c: char| !c.is_ascii_alphanumeric() && c != '.' && c != '-', "_");
        let mut name = plain[plain.len().saturating_sub(60)..].to_owned();
        while !name.starts_with(|first: char| first.is_ascii_alphanumeric()) || self.texts.contains_key(&name)
        {
            name = format!("{}-{name}", self.texts.len());
        }
        let starts = text.lines().map(|(start, _)| start).collect();
        self.texts.insert(name.clone(), (text, starts));
        name
    }

    /// The place in the user's file of a staged line: of `word` if it is there, or else of all the code.
    pub(super) fn span(&self, name: &str, line: usize, word: &str) -> Option<Span> {
        let (text, starts) = self.texts.get(name.trim_start_matches("./"))?;
        let start = starts.get(line.saturating_sub(1)).or(starts.last()).copied().unwrap_or_default();
        let card = text.as_str()[start..].lines().next().unwrap_or_default();
        let column = |wanted| card.char_indices().nth(wanted).map_or(card.len(), |(at, _)| at);
        let code = &card[column(7)..column(72)];
        let word_at = code.to_ascii_uppercase().find(&word.to_ascii_uppercase()).filter(|_| !word.is_empty());
        let whole = (code.len() - code.trim_start().len(), code.trim().len());
        let (at, length) = word_at.map_or(whole, |at| (at, word.len()));
        let at = start + column(7) + at;
        Some(text.span(at..at + length))
    }

    /// Places `diagnostic` at a token of the expanded program.
    pub(super) fn at(&self, token: &Token, diagnostic: Diagnostic) -> Diagnostic {
        match self.span(token.file, token.line, token.text) {
            Some(span) => diagnostic.at(&span),
            None => diagnostic,
        }
    }

    pub(super) fn write(&self, name: &str, source: &str) -> Result<(), Diagnostic> {
        let bytes = CodePage::LATIN_1.encode(source).map_err(|fault| Diagnostic::error(fault.to_string()))?;
        std::fs::write(self.folder().join(name), bytes).map_err(temporary_fault)
    }

    pub(super) fn read(&self, name: &str) -> Result<Vec<u8>, Diagnostic> {
        std::fs::read(self.folder().join(name)).map_err(temporary_fault)
    }
}

pub(super) fn too_large() -> Diagnostic {
    Diagnostic::error(format!("with its copybooks the program passes {} MiB", MAX_EXPANDED_BYTES >> 20))
}

pub(super) fn temporary_fault(error: std::io::Error) -> Diagnostic {
    Diagnostic::error(format!("cannot use a temporary folder in {}: {error}", std::env::temp_dir().display()))
        .help("set TMPDIR to a folder with room in it")
}

fn read_text(path: &Path) -> Result<Arc<Text>, Diagnostic> {
    let fault = |cause: String| Diagnostic::error(format!("cannot read {}: {cause}", path.display()));
    let mut bytes = Vec::new();
    let read =
        File::open(path).and_then(|file| file.take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes));
    read.map_err(|error| fault(error.to_string()))?;
    let text = Text::decode(&path.display().to_string(), &bytes).map_err(|error| fault(error.to_string()))?;
    if text.lines().nth(MAX_LINES).is_some() {
        return Err(fault(format!("it has more than {MAX_LINES} lines")));
    }
    Ok(text)
}

fn references<'a>(source: &'a str, tokens: &[Token<'a>]) -> Vec<Reference<'a>> {
    let mut references: Vec<Reference> = Vec::new();
    for (index, copy) in tokens.iter().enumerate().filter(|(_, token)| token.is("COPY")) {
        let follows_last = references.last().is_none_or(|last| last.range.end <= copy.start);
        if follows_last && source[..copy.start].ends_with([' ', '.']) {
            references.extend(reference(source, &tokens[index + 1..]));
        }
    }
    references
}

fn reference<'a>(source: &'a str, tokens: &[Token<'a>]) -> Option<Reference<'a>> {
    let first = tokens.first()?;
    let (member, mut end) = text_name(source, first)?;
    let mut library = None;
    if let [of, name, ..] = &tokens[tokens.iter().take_while(|token| token.start < end).count()..]
        && of.is_any(&["OF", "IN"])
    {
        let named = text_name(source, name)?;
        (library, end) = (Some(named.0), named.1);
    }
    Some(Reference { member, library, range: first.start..end, line: first.line })
}

/// The name that starts at `token`, and its end. Without quotation marks it may still have an extension.
fn text_name<'a>(source: &'a str, token: &Token<'a>) -> Option<(&'a str, usize)> {
    match token.kind {
        Kind::Literal => Some((token.text.trim_matches(['\'', '"']), token.range().end)),
        Kind::Word => {
            let name = source[token.start..].split_whitespace().next()?.trim_end_matches(['.', ',', ';']);
            Some((name, token.start + name.len()))
        }
        Kind::Symbol => None,
    }
}
