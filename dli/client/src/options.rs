//! How a program is scheduled.

use crate::dd::Dd;
use crate::treatment::Treatment;

/// Options for [`System::schedule_with`](crate::System::schedule_with).
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) convert: bool,
    pub(crate) read_ahead: bool,
    pub(crate) treatments: Vec<Treatment>,
    pub(crate) files: Vec<Dd>,
    pub(crate) job: Option<String>,
}

impl Default for Options {
    fn default() -> Options {
        Options { convert: true, read_ahead: true, treatments: Vec::new(), files: Vec::new(), job: None }
    }
}

impl Options {
    /// Whether EBCDIC text and zoned numbers are converted to and from Latin-1. They are by default.
    pub fn convert(self, convert: bool) -> Options {
        Options { convert, ..self }
    }

    /// Says how to convert bytes that the definitions leave open.
    pub fn treat(mut self, treatment: Treatment) -> Options {
        self.treatments.push(treatment);
        self
    }

    /// Whether a server may answer GN and GNP calls up to 20 ms before they are made. By default it may.
    pub fn read_ahead(self, read_ahead: bool) -> Options {
        Options { read_ahead, ..self }
    }

    /// Gives a GSAM database its file.
    pub fn dd(mut self, dd: Dd) -> Options {
        self.files.push(dd);
        self
    }

    /// The name under which symbolic checkpoints are kept. It is the PSB's unless given.
    pub fn job(self, name: &str) -> Options {
        Options { job: Some(name.to_owned()), ..self }
    }
}
