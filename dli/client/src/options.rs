//! How a program is scheduled.

use crate::dd::Dd;
use crate::protocol::{Role, Scheduling};
use crate::treatment::{Rule, Treatment};

/// Options for [`System::schedule_with`](crate::System::schedule_with).
#[derive(Clone, Debug)]
#[must_use]
pub struct Options {
    pub(crate) convert: bool,
    pub(crate) read_ahead: bool,
    pub(crate) treatments: Vec<Rule>,
    pub(crate) files: Vec<Dd>,
    pub(crate) job: Option<String>,
    /// `None` for a batch program.
    pub(crate) role: Option<Role>,
}

impl Default for Options {
    fn default() -> Options {
        Options {
            convert: true,
            read_ahead: true,
            treatments: Vec::new(),
            files: Vec::new(),
            job: None,
            role: None,
        }
    }
}

impl Options {
    /// Whether EBCDIC text and zoned numbers are converted to and from Latin-1. They are by default.
    pub fn convert(self, convert: bool) -> Options {
        Options { convert, ..self }
    }

    /// Says how to convert bytes that the definitions leave open.
    pub fn treat(mut self, treatment: Treatment) -> Options {
        self.treatments.push(treatment.0);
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

    /// Makes it a BMP, which can send messages. With `input` it reads the queue of that transaction. With `output`
    /// its I/O PCB sends to that transaction or logical terminal while it has no message in hand.
    pub fn bmp(self, input: Option<&str>, output: Option<&str>) -> Options {
        let (input, output) = (input.map(str::to_owned), output.map(str::to_owned));
        Options { role: Some(Role::Bmp { input, output }), ..self }
    }

    /// Makes it a message program, which takes the transactions of its PSB from a running server.
    pub fn message_program(self) -> Options {
        Options { role: Some(Role::Message), ..self }
    }

    pub(crate) fn scheduling(&self, psb: &str) -> Scheduling {
        let Options { convert, read_ahead, .. } = *self;
        Scheduling { psb: psb.to_owned(), convert, treatments: self.treatments.clone(), read_ahead }
    }
}
