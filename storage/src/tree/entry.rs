//! Keys and values outside a page.

use std::ops::{Deref, Range};
use std::sync::Arc;

use crate::page::Node;

/// A change to one key: its new value, or its deletion.
#[derive(Clone)]
pub(crate) struct Entry {
    bytes: Arc<[u8]>,
    key_length: u16,
    deleted: bool,
}

impl Entry {
    pub(crate) fn new(key: &[u8], value: Option<&[u8]>) -> Self {
        let stored = value.unwrap_or_default();
        let mut bytes: Arc<[u8]> = std::iter::repeat_n(0, key.len() + stored.len()).collect();
        let (start, rest) = Arc::make_mut(&mut bytes).split_at_mut(key.len());
        start.copy_from_slice(key);
        rest.copy_from_slice(stored);
        Self { bytes, key_length: key.len() as u16, deleted: value.is_none() }
    }

    #[inline]
    pub(crate) fn key(&self) -> &[u8] {
        &self.bytes[..self.key_length.into()]
    }

    #[inline]
    pub(crate) fn value(&self) -> Option<&[u8]> {
        (!self.deleted).then(|| &self.bytes[self.key_length.into()..])
    }

    pub(crate) fn shared_value(&self) -> Option<Value> {
        let range = self.key_length.into()..self.bytes.len();
        (!self.deleted).then(|| Value { holder: Holder::Entry(self.bytes.clone()), range })
    }

    pub(crate) fn size_bytes(&self) -> usize {
        self.bytes.len()
    }
}

#[derive(Clone)]
enum Holder {
    Page(Node),
    Entry(Arc<[u8]>),
}

/// A stored value. It shares the memory that it was found in.
#[derive(Clone)]
pub struct Value {
    holder: Holder,
    range: Range<usize>,
}

impl Value {
    pub(super) fn in_page(leaf: &Node, index: usize) -> Self {
        Self { holder: Holder::Page(leaf.clone()), range: leaf.cell(index).1 }
    }

    pub(crate) fn without_first_byte(mut self) -> Self {
        self.range.start += 1;
        self
    }
}

impl Deref for Value {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match &self.holder {
            Holder::Page(node) => &node.bytes()[self.range.clone()],
            Holder::Entry(bytes) => &bytes[self.range.clone()],
        }
    }
}

impl AsRef<[u8]> for Value {
    fn as_ref(&self) -> &[u8] {
        self
    }
}

impl std::fmt::Debug for Value {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "\"{}\"", self.escape_ascii())
    }
}
