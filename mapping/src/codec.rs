//! Values, and their conversion to and from the bytes of a field.

pub(crate) mod column;
mod decimal;
mod field;
mod parse;
mod sql_type;
mod temporal;
pub(crate) mod text;
mod value;
mod vector;

pub use decimal::Decimal;
pub(crate) use field::{decode, encode, sequence_number};
pub use sql_type::SqlType;
pub use value::Value;

/// Why a value cannot be stored in a field.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Misfit {
    #[error("value too long for type {0}")]
    TooLong(SqlType),
    #[error("{value} is out of range; the field holds {least} to {greatest}")]
    OutOfRange { value: String, least: String, greatest: String },
    #[error("the pattern {pattern} cannot hold {value}")]
    OutsidePattern { value: String, pattern: String },
    #[error("the character {character:?} is not in code page {encoding}")]
    Unmappable { character: char, encoding: String },
    #[error("invalid input syntax for type {sql_type}: \"{text}\"")]
    Syntax { text: String, sql_type: SqlType },
    #[error("a value of type {given} cannot be stored as {wanted}")]
    WrongType { given: &'static str, wanted: SqlType },
    #[error("{given} elements are too many; the array holds {most}")]
    TooManyElements { given: usize, most: usize },
    #[error(
        "NULL cannot be stored, since any bytes here are a value; leave the column out to get its default"
    )]
    Null,
}

impl Misfit {
    /// PostgreSQL's code for the error.
    pub(crate) fn sqlstate(&self) -> &'static str {
        match self {
            Misfit::TooLong(_) => "22001",
            Misfit::OutOfRange { .. } => "22003",
            Misfit::OutsidePattern { .. } => "22008",
            Misfit::Unmappable { .. } => "22P05",
            Misfit::Syntax { sql_type: SqlType::Date | SqlType::Time | SqlType::Timestamp, .. } => "22007",
            Misfit::Syntax { .. } => "22P02",
            Misfit::WrongType { .. } => "42804",
            Misfit::TooManyElements { .. } => "2202E",
            Misfit::Null => "23502",
        }
    }
}
