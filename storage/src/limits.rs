//! The sizes past which input is refused.

/// The longest key: room for 15 levels of 255-byte keys, each with a code and a tie-breaker.
pub const MAX_KEY_LEN: usize = 4608;

/// The longest value, and the longest application log record.
pub(crate) const MAX_VALUE_LEN: usize = 16 << 20;

/// The longest name of a tree, in bytes.
pub(crate) const MAX_TREE_NAME_LEN: usize = 255;

/// A unit's label is cut to this many bytes.
pub(crate) const MAX_LABEL_LEN: usize = 64;
