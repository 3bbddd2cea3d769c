//! The changes that a log record holds, at the level of keys and trees.

use crate::codec::{Decoder, Encode};
use crate::limits::{MAX_KEY_LEN, MAX_VALUE_LEN};
use crate::tree_id::TreeId;

/// Names the tree of the operations that follow.
const SELECT: u8 = 0;
const CREATE: u8 = 1;
const CLEAR: u8 = 2;
const DROP: u8 = 3;
const PUT: u8 = 4;
const DELETE: u8 = 5;

/// What was done to a tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Action<'a> {
    /// It was made, empty.
    Create,
    /// All its entries were removed.
    Clear,
    /// It was removed.
    Drop,
    /// A key was given a value.
    Put { key: &'a [u8], value: &'a [u8] },
    /// A key was removed, if it was there.
    Delete { key: &'a [u8] },
}

/// One change of a commit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Operation<'a> {
    /// The tree's number.
    pub tree: TreeId,
    /// The tree's name.
    pub name: &'a str,
    /// What was done to it.
    pub action: Action<'a>,
}

/// The net changes of a commit, or of a part of one: tree by tree, in key order.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Operations(pub(super) Vec<u8>);

impl Operations {
    /// `None` if the bytes are malformed.
    pub(super) fn decode(bytes: &[u8]) -> Option<Self> {
        let mut reader = Reader { input: Decoder(bytes), selected: None };
        while !reader.input.0.is_empty() {
            reader.next()?;
        }
        Some(Self(bytes.into()))
    }

    /// Each operation in order.
    pub fn iter(&self) -> impl Iterator<Item = Operation<'_>> {
        Reader { input: Decoder(&self.0), selected: None }
    }
}

struct Reader<'a> {
    input: Decoder<'a>,
    selected: Option<(TreeId, &'a str)>,
}

impl<'a> Iterator for Reader<'a> {
    type Item = Operation<'a>;

    fn next(&mut self) -> Option<Operation<'a>> {
        let input = &mut self.input;
        let mut tag = input.number()?;
        if tag == SELECT {
            self.selected = Some((TreeId(input.number()?), input.text()?));
            tag = input.number()?;
        }
        let mut field = |limit| input.bytes().filter(|bytes| bytes.len() <= limit);
        let action = match tag {
            CREATE => Action::Create,
            CLEAR => Action::Clear,
            DROP => Action::Drop,
            PUT => Action::Put { key: field(MAX_KEY_LEN)?, value: field(MAX_VALUE_LEN)? },
            DELETE => Action::Delete { key: field(MAX_KEY_LEN)? },
            _ => return None,
        };
        self.selected.map(|(tree, name)| Operation { tree, name, action })
    }
}

#[derive(Default)]
pub(crate) struct OperationsWriter {
    bytes: Vec<u8>,
    selected: Option<TreeId>,
}

impl OperationsWriter {
    pub(crate) fn push(&mut self, operation: Operation) {
        let bytes = &mut self.bytes;
        if self.selected.replace(operation.tree) != Some(operation.tree) {
            bytes.reserve(512);
            bytes.push(SELECT);
            bytes.number(operation.tree.0);
            bytes.bytes(operation.name.as_bytes());
        }
        let (tag, fields) = match operation.action {
            Action::Create => (CREATE, [None, None]),
            Action::Clear => (CLEAR, [None, None]),
            Action::Drop => (DROP, [None, None]),
            Action::Put { key, value } => (PUT, [Some(key), Some(value)]),
            Action::Delete { key } => (DELETE, [Some(key), None]),
        };
        bytes.push(tag);
        fields.into_iter().flatten().for_each(|field| bytes.bytes(field));
    }

    pub(crate) fn size_bytes(&self) -> usize {
        self.bytes.len()
    }

    /// What has been pushed. The writer starts afresh.
    pub(crate) fn take(&mut self) -> Operations {
        Operations(std::mem::take(self).bytes)
    }
}
