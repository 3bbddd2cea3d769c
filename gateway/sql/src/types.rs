//! PostgreSQL's data types, and values in its text and binary formats.

pub(crate) mod array;
pub(crate) mod column;
pub(crate) mod decode;
pub(crate) mod encode;
pub(crate) mod number;
pub(crate) mod oid;
pub(crate) mod time;
