//! Errors and warnings about source, with their place, cause and cure.

use std::collections::BTreeSet;
use std::fmt;

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};

use crate::text::Span;

/// The most errors, and the most warnings, that one run keeps. The rest are only counted.
const MAX_SHOWN: usize = 200;
/// Past this many errors the compilers stop looking, since each error can cost a search for its cure.
const MAX_ERRORS: usize = 1_000;
/// The most names that are compared with a misspelled one.
const MAX_CANDIDATES: usize = 10_000;
/// A place on a longer line is named, but the line is not shown.
const MAX_EXCERPT_BYTES: usize = 1_000;

/// Whether a [`Diagnostic`] stops the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Severity {
    Error,
    Warning,
}

/// One finding about source.
#[derive(Clone, Debug)]
pub struct Diagnostic {
    severity: Severity,
    message: String,
    /// The first is where the fault lies. Others, with their labels, are what it conflicts with.
    places: Vec<(Span, String)>,
    help: Option<String>,
}

impl Diagnostic {
    /// A finding that stops the work.
    pub fn error(message: impl Into<String>) -> Diagnostic {
        Diagnostic { severity: Severity::Error, message: message.into(), places: Vec::new(), help: None }
    }

    /// A finding that the user should know of.
    pub fn warning(message: impl Into<String>) -> Diagnostic {
        Diagnostic { severity: Severity::Warning, ..Diagnostic::error(message) }
    }

    /// Names the place of the fault.
    pub fn at(self, span: &Span) -> Diagnostic {
        self.and_at(span, "")
    }

    /// Names a further place, such as the other end of a relationship.
    pub(crate) fn and_at(mut self, span: &Span, label: impl Into<String>) -> Diagnostic {
        self.places.push((span.clone(), label.into()));
        self
    }

    /// Says how to mend the fault.
    pub fn help(mut self, help: impl Into<String>) -> Diagnostic {
        self.help = Some(help.into());
        self
    }

    /// Asks "did you mean …?" if one of `candidates` is close to `given`.
    pub fn suggest<S: AsRef<str>>(self, given: &str, candidates: impl IntoIterator<Item = S>) -> Diagnostic {
        match closest(given, candidates) {
            Some(candidate) => self.help(format!("did you mean {}?", candidate.as_ref())),
            None => self,
        }
    }

    /// The cause, without place or cure.
    pub fn message(&self) -> &str {
        &self.message
    }

    /// Where the fault lies.
    pub fn span(&self) -> Option<&Span> {
        self.places.first().map(|(span, _)| span)
    }
}

/// The candidate that `given` is most likely a misspelling of.
pub fn closest<S: AsRef<str>>(given: &str, candidates: impl IntoIterator<Item = S>) -> Option<S> {
    let given: String = given.chars().take(128).collect::<String>().to_uppercase();
    let most_edits = given.len().div_ceil(3);
    candidates
        .into_iter()
        .take(MAX_CANDIDATES)
        .filter(|candidate| candidate.as_ref().len() <= 2 * (given.len() + most_edits))
        .map(|candidate| (strsim::osa_distance(&given, &candidate.as_ref().to_uppercase()), candidate))
        .filter(|(distance, _)| *distance <= most_edits)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        let mut group = Group::with_title(level.primary_title(&self.message));
        for (span, label) in &self.places {
            let (line, range) = span.excerpt();
            if line.len() > MAX_EXCERPT_BYTES {
                group = group.element(Origin::path(span.file()).line(span.line()).char_column(span.column()));
                continue;
            }
            let mark =
                AnnotationKind::Primary.span(range).label((!label.is_empty()).then_some(label.as_str()));
            group = group
                .element(Snippet::source(line).path(span.file()).line_start(span.line()).annotation(mark));
        }
        f.write_str(&Renderer::plain().render(&[group]))?;
        self.help.iter().try_for_each(|help| write!(f, "\nhelp: {help}"))
    }
}

impl std::error::Error for Diagnostic {}

/// Everything that one run found.
#[derive(Clone, Debug, Default)]
pub struct Diagnostics {
    kept: Vec<Diagnostic>,
    errors: usize,
    warnings: usize,
    /// If present, a warning whose places are all in other files is dropped.
    warned_files: Option<BTreeSet<String>>,
}

impl Diagnostics {
    /// No findings yet, and no use for warnings about other files than these.
    pub(crate) fn warning_only_about(files: impl IntoIterator<Item = String>) -> Diagnostics {
        Diagnostics { warned_files: Some(files.into_iter().collect()), ..Diagnostics::default() }
    }

    /// Adds a finding.
    pub fn push(&mut self, diagnostic: Diagnostic) {
        let is_unwanted = !self.wants_warning(&diagnostic);
        let count = match diagnostic.severity {
            Severity::Error => &mut self.errors,
            Severity::Warning if is_unwanted => return,
            Severity::Warning => &mut self.warnings,
        };
        *count += 1;
        if *count <= MAX_SHOWN {
            self.kept.push(diagnostic);
        }
    }

    /// The value, or `None` after keeping the error.
    pub fn keep<T>(&mut self, result: Result<T, Diagnostic>) -> Option<T> {
        result.map_err(|diagnostic| self.push(diagnostic)).ok()
    }

    /// Adds a warning. `complete` adds what is costly to find, and is called only if that will be shown.
    pub(crate) fn warn(&mut self, warning: Diagnostic, complete: impl FnOnce(Diagnostic) -> Diagnostic) {
        let is_shown = self.warnings < MAX_SHOWN && self.wants_warning(&warning);
        self.push(if is_shown { complete(warning) } else { warning });
    }

    fn wants_warning(&self, warning: &Diagnostic) -> bool {
        let is_about =
            |files: &BTreeSet<String>| warning.places.iter().any(|(span, _)| files.contains(span.file()));
        warning.places.is_empty() || self.warned_files.as_ref().is_none_or(is_about)
    }

    /// Whether there are too many errors to look for more.
    pub(crate) fn is_swamped(&self) -> bool {
        self.errors >= MAX_ERRORS
    }

    /// How many errors were found.
    pub fn error_count(&self) -> usize {
        self.errors
    }

    /// Whether any finding is an error.
    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// Whether nothing was found.
    pub fn is_empty(&self) -> bool {
        self.kept.is_empty()
    }

    /// The findings in the order in which they were made.
    pub fn iter(&self) -> std::slice::Iter<'_, Diagnostic> {
        self.kept.iter()
    }
}

impl From<Diagnostic> for Diagnostics {
    fn from(diagnostic: Diagnostic) -> Diagnostics {
        let mut diagnostics = Diagnostics::default();
        diagnostics.push(diagnostic);
        diagnostics
    }
}

impl Extend<Diagnostic> for Diagnostics {
    fn extend<I: IntoIterator<Item = Diagnostic>>(&mut self, diagnostics: I) {
        diagnostics.into_iter().for_each(|diagnostic| self.push(diagnostic));
    }
}

impl fmt::Display for Diagnostics {
    /// Prints the findings by file and line, with an empty line between them.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut ordered: Vec<&Diagnostic> = self.kept.iter().collect();
        ordered
            .sort_by_key(|found| found.span().map(|span| (span.file(), span.line(), span.offset_in_line())));
        let mut parts: Vec<String> = ordered.iter().map(ToString::to_string).collect();
        match self.errors + self.warnings - self.kept.len() {
            0 => {}
            more => parts.push(format!("{more} more not shown")),
        }
        f.write_str(&parts.join("\n\n"))
    }
}

impl std::error::Error for Diagnostics {}
