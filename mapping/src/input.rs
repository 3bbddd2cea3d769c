//! What the readers of CSV, Parquet and XML share: encodings, values that must fit exactly, and errors.

mod charset;
mod fault;
mod value;

pub(crate) use charset::Charset;
pub use fault::Fault;
pub(crate) use fault::{Position, shown};
pub(crate) use value::{fit, fit_element, parse};

use espalier_engine::Status;

use crate::table::ChangeError;

/// Why data was not exchanged.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// The file or the document is at fault.
    #[error(transparent)]
    Input(#[from] Fault),
    /// DL/I would not take a segment of a document.
    #[error("{fault}")]
    Call { status: Status, fault: Fault },
    /// The definitions do not allow what was asked.
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Engine(#[from] espalier_engine::Error),
    #[error(transparent)]
    Io(#[from] std::io::Error),
}

impl Error {
    /// PostgreSQL's code for the error. [`Error::Engine`] has more exact ones of its own.
    pub fn sqlstate(&self) -> &'static str {
        match self {
            Error::Input(_) => "2200M",
            Error::Call { status: Status::Duplicate | Status::IndexDuplicate, .. } => "23505",
            Error::Call { status: Status::NotFound | Status::InsertRule, .. } => "23503",
            Error::Call { status: Status::NotAllowed, .. } => "42501",
            Error::Call { .. } => "23000",
            Error::Refused(_) => "55000",
            Error::Engine(_) => "XX000",
            Error::Io(_) => "58030",
        }
    }

    /// Adds to the place of a fault in the input.
    pub(crate) fn map_fault(self, change: impl FnOnce(Fault) -> Fault) -> Error {
        match self {
            Error::Input(fault) => Error::Input(change(fault)),
            Error::Call { status, fault } => Error::Call { status, fault: change(fault) },
            other => other,
        }
    }
}

impl From<ChangeError> for Error {
    fn from(error: ChangeError) -> Error {
        let detail = error.detail().map(|detail| format!(". {detail}")).unwrap_or_default();
        let call =
            |status, cause: &str| Error::Call { status, fault: Fault::new(format!("{cause}{detail}")) };
        match error {
            ChangeError::Engine(error) => Error::Engine(error),
            ChangeError::Misfit { column, misfit } => Fault::new(misfit.to_string()).in_field(&column).into(),
            ChangeError::Missing { column, .. } => {
                Fault::new("this part of the key has no value").in_field(&column).into()
            }
            ChangeError::Duplicate { .. } => {
                call(Status::Duplicate, "a segment with this key is already there")
            }
            ChangeError::NoParent { .. } => call(Status::NotFound, "the segment has no parent"),
            ChangeError::IndexDuplicate { .. } => call(Status::IndexDuplicate, &error.to_string()),
            ChangeError::Barred { .. } => call(Status::NotAllowed, &error.to_string()),
            ChangeError::Refused { status, .. } => call(status, &error.to_string()),
            ChangeError::Conflict { .. } => {
                Fault::new(error.to_string()).help("make them agree, or give only one").into()
            }
            _ => Fault::new(error.to_string()).into(),
        }
    }
}
