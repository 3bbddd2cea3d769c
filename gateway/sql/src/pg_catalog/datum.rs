//! The values in catalog tables.

use std::cmp::Ordering;
use std::sync::Arc;

/// A value. Object identifiers and timestamps are integers; a record is an array of its fields.
#[derive(Clone, Debug, Default)]
pub(crate) enum Datum {
    #[default]
    Null,
    Bool(bool),
    Integer(i64),
    Float(f64),
    Text(Arc<str>),
    /// The subscript of the first element, and the elements.
    Array(i8, Arc<[Datum]>),
}

/// One row. Columns beyond its end are NULL, so an empty row pads an outer join.
pub(super) type Row = Arc<[Datum]>;

impl Datum {
    pub(super) fn array<T: Into<Self>>(elements: impl IntoIterator<Item = T>) -> Self {
        Self::Array(1, elements.into_iter().map(Into::into).collect())
    }

    pub(super) fn vector<T: Into<Self>>(elements: impl IntoIterator<Item = T>) -> Self {
        Self::Array(0, elements.into_iter().map(Into::into).collect())
    }

    pub(super) fn is_null(&self) -> bool {
        matches!(self, Self::Null)
    }

    pub(super) fn truth(&self) -> Option<bool> {
        if let Self::Bool(truth) = self { Some(*truth) } else { None }
    }

    pub(super) fn integer(&self) -> Option<i64> {
        if let Self::Integer(integer) = self { Some(*integer) } else { None }
    }

    pub(super) fn oid(&self) -> u32 {
        self.integer().and_then(|integer| integer.try_into().ok()).unwrap_or(0)
    }

    pub(super) fn float(&self) -> Option<f64> {
        if let Self::Float(float) = self {
            Some(*float)
        } else {
            self.integer().map(|integer| integer as f64)
        }
    }

    /// The text, or none for a value of another kind.
    pub(super) fn text(&self) -> &str {
        if let Self::Text(text) = self { text } else { "" }
    }

    pub(super) fn elements(&self) -> &[Self] {
        if let Self::Array(_, elements) = self { elements } else { &[] }
    }

    /// The subscripts of an array.
    pub(super) fn subscripts(&self) -> std::ops::Range<i64> {
        let first = if let Self::Array(first, _) = self { i64::from(*first) } else { 1 };
        first..first + self.elements().len() as i64
    }

    /// About how much memory a copy of the value would take.
    pub(super) fn weight(&self) -> usize {
        size_of::<Self>() + self.text().len() + self.elements().iter().map(Self::weight).sum::<usize>()
    }
}

/// The order of ORDER BY, in which NULL comes last and equals itself.
impl Ord for Datum {
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => a.cmp(b),
            (Self::Text(a), Self::Text(b)) => a.cmp(b),
            (Self::Bool(a), Self::Bool(b)) => a.cmp(b),
            (Self::Array(_, a), Self::Array(_, b)) => a.cmp(b),
            _ => match (self.float(), other.float()) {
                (Some(a), Some(b)) => a.total_cmp(&b),
                _ => self.is_null().cmp(&other.is_null()),
            },
        }
    }
}

impl PartialOrd for Datum {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Datum {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Datum {}

macro_rules! conversions {
    ($($variant:ident: $($source:ty),+;)+) => {
        $($(impl From<$source> for Datum {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        })+)+
    };
}

conversions! {
    Bool: bool;
    Integer: i16, i32, i64, u32;
    Float: f64;
    Text: &str, String;
}

impl From<&String> for Datum {
    fn from(text: &String) -> Self {
        text.as_str().into()
    }
}

impl From<usize> for Datum {
    fn from(count: usize) -> Self {
        Self::Integer(count as i64)
    }
}

impl<T: Into<Datum>> From<Option<T>> for Datum {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
