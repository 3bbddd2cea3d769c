//! Typed segment search arguments.

use espalier_engine::Operator;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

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
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Ssa(pub(crate) Search);

/// What a field is compared with. It is made from one of these:
///
/// - Text, which is padded with blanks. For a numeric field it spells a decimal number, such as `-12.50`.
/// - A whole number, for a zoned, packed or binary field.
/// - The field's bytes, as they are in an I/O area.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Value(Datum);

/// An [`Ssa`] as it travels. It is a type apart so that its encoding is no part of the API.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Search {
    pub segment: String,
    pub codes: String,
    /// An OR of ANDs.
    pub groups: Vec<Vec<Term>>,
    pub concatenated_key: Option<Vec<u8>>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Term {
    pub field: String,
    pub operator: Operator,
    pub value: Datum,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Datum {
    Text(String),
    Integer(i128),
    Bytes(Vec<u8>),
}

impl Ssa {
    /// Any occurrence of `segment`.
    pub fn new(segment: &str) -> Ssa {
        Ssa(Search { segment: segment.to_owned(), ..Search::default() })
    }

    /// The occurrence with this concatenated key, as [`Feedback::key`](crate::Feedback::key) gives it.
    pub fn with_key(segment: &str, concatenated_key: &[u8]) -> Ssa {
        Ssa(Search { concatenated_key: Some(concatenated_key.to_vec()), ..Ssa::new(segment).0 })
    }

    /// Adds a comparison that must also hold. `field` is a field of the DBD or of the copybook, or an XDFLD.
    pub fn and(mut self, field: &str, operator: Operator, value: impl Into<Value>) -> Ssa {
        let mut group = self.0.groups.pop().unwrap_or_default();
        group.push(Term { field: field.to_owned(), operator, value: value.into().0 });
        self.0.groups.push(group);
        self
    }

    /// Starts another group of comparisons. One group that holds is enough.
    pub fn or(mut self, field: &str, operator: Operator, value: impl Into<Value>) -> Ssa {
        self.0.groups.push(Vec::new());
        self.and(field, operator, value)
    }

    /// Adds command codes, written as in a byte SSA: `"D"`, `"FP"`, `"QA"`.
    pub fn codes(mut self, codes: &str) -> Ssa {
        self.0.codes.push_str(codes);
        self
    }
}

pub(crate) fn serialize<S: Serializer>(ssas: &[Ssa], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(ssas.iter().map(|ssa| &ssa.0))
}

pub(crate) fn deserialize<'a, D: Deserializer<'a>>(deserializer: D) -> Result<Vec<Ssa>, D::Error> {
    Ok(Vec::deserialize(deserializer)?.into_iter().map(Ssa).collect())
}

macro_rules! values {
    ($variant:ident: $($source:ty),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Value {
                Value(Datum::$variant(value.into()))
            }
        }
    )*};
}

values!(Text: &str, String, &String);
values!(Integer: i16, u16, i32, u32, i64, u64, i128);
values!(Bytes: &[u8], Vec<u8>);

impl<const N: usize> From<&[u8; N]> for Value {
    fn from(bytes: &[u8; N]) -> Value {
        bytes.as_slice().into()
    }
}
