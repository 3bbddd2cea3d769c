//! The functions of database calls.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What a call on a database PCB does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Function {
    /// Get unique: the first segment that qualifies.
    Gu,
    /// Get next: the next segment that qualifies.
    Gn,
    /// Get next within the parent.
    Gnp,
    /// GU with a hold.
    Ghu,
    /// GN with a hold.
    Ghn,
    /// GNP with a hold.
    Ghnp,
    /// Insert.
    Isrt,
    /// Replace what is held.
    Repl,
    /// Delete what is held, with its dependents.
    Dlet,
    /// Verify and change fields of a Fast Path segment.
    Fld,
    /// Locate a sequential dependent.
    Pos,
}

impl Function {
    /// Every function, in the order of their declaration.
    pub(crate) const ALL: [Function; 11] = {
        use Function::{Dlet, Fld, Ghn, Ghnp, Ghu, Gn, Gnp, Gu, Isrt, Pos, Repl};
        [Gu, Gn, Gnp, Ghu, Ghn, Ghnp, Isrt, Repl, Dlet, Fld, Pos]
    };

    /// Reads a function code in ASCII, with or without the blanks that pad it.
    pub fn parse(code: &[u8]) -> Option<Function> {
        Function::ALL.into_iter().find(|function| function.as_str().as_bytes() == code.trim_ascii_end())
    }

    /// The function code without padding.
    pub fn as_str(self) -> &'static str {
        match self {
            Function::Gu => "GU",
            Function::Gn => "GN",
            Function::Gnp => "GNP",
            Function::Ghu => "GHU",
            Function::Ghn => "GHN",
            Function::Ghnp => "GHNP",
            Function::Isrt => "ISRT",
            Function::Repl => "REPL",
            Function::Dlet => "DLET",
            Function::Fld => "FLD",
            Function::Pos => "POS",
        }
    }

    /// Whether this is one of the six Get calls.
    #[inline]
    pub fn is_get(self) -> bool {
        matches!(self, Function::Gu | Function::Gn | Function::Gnp) || self.holds()
    }

    /// Whether this is a Get Hold call.
    #[inline]
    pub(crate) fn holds(self) -> bool {
        matches!(self, Function::Ghu | Function::Ghn | Function::Ghnp)
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}
