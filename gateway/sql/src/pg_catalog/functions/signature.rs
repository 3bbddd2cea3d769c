//! How a scalar function is declared.

use crate::error::{Error, Result, SqlState};
use crate::pg_catalog::context::Context;
use crate::pg_catalog::datum::Datum;
use crate::types::oid::Type;

/// The longest text that a catalog query may make.
const MAX_TEXT_BYTES: usize = 16 << 20;

pub(crate) struct Function {
    /// One name or several, with blanks between them.
    pub(super) names: &'static str,
    /// The types of the arguments. Any further ones are passed as they are.
    pub(crate) takes: &'static [Type],
    /// How many arguments must be given.
    pub(crate) required: usize,
    /// How many of the first arguments make the result NULL by being NULL.
    pub(crate) strict: usize,
    pub(crate) gives: Type,
    pub(crate) call: Call,
}

type Call = fn(&mut Context<'_>, &[Datum]) -> Result<Datum>;

/// A function that needs all of its arguments, and gives NULL if one is NULL.
pub(super) const fn function(
    names: &'static str,
    takes: &'static [Type],
    gives: Type,
    call: Call,
) -> Function {
    Function { names, takes, required: takes.len(), strict: takes.len(), gives, call }
}

impl Function {
    /// Lets all but the first `count` arguments be left out, or be NULL.
    pub(super) const fn requiring(self, count: usize) -> Self {
        Self { required: count, strict: count, ..self }
    }

    pub(crate) fn is(&self, name: &str) -> bool {
        self.names.split(' ').any(|own| own.eq_ignore_ascii_case(name))
    }
}

/// Refuses a text before it is made, if it would be too long.
pub(crate) fn check_length(bytes: usize) -> Result<()> {
    if bytes <= MAX_TEXT_BYTES {
        return Ok(());
    }
    let message = format!("a text in a query on the catalog may have up to {MAX_TEXT_BYTES} bytes");
    Err(Error::new(SqlState::PROGRAM_LIMIT_EXCEEDED, message))
}
