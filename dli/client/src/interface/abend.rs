//! The abnormal end of a program, with the code that IMS gives for the same cause.

use std::fmt::{self, Display};
use std::io::Write;

use super::area::Area;
use crate::error::{Error, ErrorKind};
use crate::protocol::Disposal;

#[derive(Debug)]
pub(crate) struct Abend {
    code: Option<String>,
    cause: String,
    /// What becomes of the message in hand.
    pub(super) disposal: Disposal,
}

impl Abend {
    pub(crate) fn new(code: impl Display, cause: impl Display) -> Abend {
        Abend { code: Some(code.to_string()), cause: cause.to_string(), disposal: Disposal::Stop }
    }

    pub(super) fn disposing(self, disposal: Disposal) -> Abend {
        Abend { disposal, ..self }
    }

    pub(crate) fn bad_list(cause: impl Display) -> Abend {
        Abend::new("U0261", cause)
    }

    pub(super) fn bad_pcb(function: &[u8], list: &str) -> Abend {
        let function = function.trim_ascii().escape_ascii();
        let cause = format!(
            "the second argument of a {function} call is neither a PCB nor an AIB\n\
             help: pass a mask from the entry's USING list, and not a copy; the program was entered with {list}"
        );
        Abend::new("U0476", cause)
    }

    pub(super) fn short_area(function: &[u8], area: &Area, needed: usize) -> Abend {
        Abend::bad_list(format!(
            "an area of a {} call has {} bytes, and the call needs {needed}\n\
             help: if the area is really longer than it is declared, run with --unchecked-areas",
            function.trim_ascii().escape_ascii(),
            area.length().unwrap_or_default()
        ))
    }

    pub(super) fn roll() -> Abend {
        Abend::new("U0778", "the program issued ROLL").disposing(Disposal::Discard)
    }
}

impl From<Error> for Abend {
    fn from(error: Error) -> Abend {
        let (disposal, message) = (error.disposal(), error.to_string());
        let coded = message.strip_prefix("abend ").and_then(|rest| rest.split_once(": "));
        match (error.kind(), coded) {
            (ErrorKind::Deadlock, _) => Abend::new("U0777", error).disposing(disposal),
            (ErrorKind::LockTimeout, _) => Abend::new("U3310", error).disposing(disposal),
            (ErrorKind::Abend, Some((code, cause))) => Abend::new(code, cause),
            _ => Abend { code: None, cause: message, disposal },
        }
    }
}

impl Display for Abend {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.code {
            Some(code) => write!(f, "abend {code}: {}", self.cause),
            None => write!(f, "abend: {}", self.cause),
        }
    }
}

/// Prints a line on standard error, if that is still open.
pub(crate) fn tell(line: impl Display) {
    writeln!(std::io::stderr(), "{line}").ok();
}
