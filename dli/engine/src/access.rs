//! How far an operator has opened a database to programs.

use std::fmt;

/// What programs, SQL and loads may do with a database. `unload` and `check` can always read it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Access {
    /// Anything.
    #[default]
    Update = 0,
    /// Read it. A change gets BA.
    ReadOnly = 1,
    /// Nothing. Every call gets BA.
    Stopped = 2,
}

impl Access {
    #[inline]
    pub(crate) fn from_byte(byte: u8) -> Access {
        match byte {
            0 => Access::Update,
            1 => Access::ReadOnly,
            _ => Access::Stopped,
        }
    }
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Access::Update => "open for update",
            Access::ReadOnly => "read-only",
            Access::Stopped => "stopped",
        })
    }
}
