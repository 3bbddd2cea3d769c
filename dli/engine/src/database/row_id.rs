//! The identity of a row.

/// Names one segment occurrence as a PCB sees it, for as long as it exists. On a physical PCB it is the path.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct RowId(Box<[u8]>);

impl RowId {
    /// The identity whose bytes these are. Bytes that never were one name no row.
    pub fn from_bytes(bytes: &[u8]) -> RowId {
        RowId(bytes.into())
    }

    /// The bytes, which mean nothing outside the engine.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }
}
