//! Typed segment search arguments.

use espalier_engine::Operator;
use serde::{Deserialize, Serialize};

/// A segment search argument whose values are encoded as the fields' types require.
///
/// DL/I compares bytes. Ranges therefore follow the stored order, and a number matches only with its preferred
/// sign: C or D if the field is signed, F if not.
///
/// ```
/// use espalier_client::{Operator, Ssa};
///
/// let ssa = Ssa::new("ACCOUNT").and("ACCTNO", Operator::Ge, 100).and("ACCTNO", Operator::Lt, 200).codes("D");
/// ```
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[must_use]
pub struct Ssa {
    pub(crate) segment: String,
    pub(crate) codes: String,
    /// An OR of ANDs.
    pub(crate) groups: Vec<Vec<Term>>,
    pub(crate) concatenated_key: Option<Vec<u8>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Term {
    pub field: String,
    pub operator: Operator,
    pub value: Value,
}

/// What a field is compared with.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Value {
    /// Text, which is padded with blanks. For a numeric field it spells a decimal number, such as `-12.50`.
    Text(String),
    /// A whole number, for a zoned, packed or binary field.
    Integer(i128),
    /// The field's bytes, as they are in an I/O area.
    Bytes(Vec<u8>),
}

impl Ssa {
    /// Any occurrence of `segment`.
    pub fn new(segment: &str) -> Ssa {
        Ssa { segment: segment.to_owned(), codes: String::new(), groups: Vec::new(), concatenated_key: None }
    }

    /// The occurrence with this concatenated key, as [`Feedback::key`](crate::Feedback::key) gives it.
    pub fn with_key(segment: &str, concatenated_key: &[u8]) -> Ssa {
        Ssa { concatenated_key: Some(concatenated_key.to_vec()), ..Ssa::new(segment) }
    }

    /// Adds a comparison that must also hold. `field` is a field of the DBD or of the copybook, or an XDFLD.
    pub fn and(mut self, field: &str, operator: Operator, value: impl Into<Value>) -> Ssa {
        let mut group = self.groups.pop().unwrap_or_default();
        group.push(Term { field: field.to_owned(), operator, value: value.into() });
        self.groups.push(group);
        self
    }

    /// Starts another group of comparisons. One group that holds is enough.
    pub fn or(mut self, field: &str, operator: Operator, value: impl Into<Value>) -> Ssa {
        self.groups.push(Vec::new());
        self.and(field, operator, value)
    }

    /// Adds command codes, written as in a byte SSA: `"D"`, `"FP"`, `"QA"`.
    pub fn codes(mut self, codes: &str) -> Ssa {
        self.codes.push_str(codes);
        self
    }
}

macro_rules! values {
    ($variant:ident: $($source:ty),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Value {
                Value::$variant(value.into())
            }
        }
    )*};
}

values!(Text: &str, String);
values!(Integer: i16, u16, i32, u32, i64, u64, i128);
values!(Bytes: &[u8], Vec<u8>);
