//! The description of a column of a result.

use super::oid::{NO_MODIFIER, Type};

/// A column of a result.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Column {
    /// Its name, which other columns may share.
    pub name: String,
    pub(crate) data_type: Type,
    pub(crate) modifier: i32,
    /// The table that it comes from unchanged, and its number there. Both are 0 otherwise.
    pub(crate) source: (u32, i16),
}

impl Column {
    pub(crate) fn computed(name: impl Into<String>, data_type: Type) -> Self {
        Self { name: name.into(), data_type, modifier: NO_MODIFIER, source: (0, 0) }
    }

    /// Whether its values are arrays.
    pub fn is_array(&self) -> bool {
        self.data_type.element().is_some()
    }

    /// Whether its values, or their elements, are numbers.
    pub fn is_number(&self) -> bool {
        self.base().is_integer() || self.base().is_float() || self.base() == Type::NUMERIC
    }

    /// Whether its values, or their elements, are true or false.
    pub fn is_boolean(&self) -> bool {
        self.base() == Type::BOOL
    }

    pub(crate) fn base(&self) -> Type {
        self.data_type.element().unwrap_or(self.data_type)
    }
}
