//! The outline of SQL text: where statements end, how deep they nest, and what kind each is.
//!
//! Statements that steer the session are parsed here, since sqlparser lacks many of PostgreSQL's forms
//! and is too slow for `BEGIN` and `COMMIT`. Queries are passed on as text.

pub(crate) mod command;
pub(crate) mod copy;
pub(crate) mod lexer;
mod parser;
pub(crate) mod quoting;
mod refusal;
pub(crate) mod script;
