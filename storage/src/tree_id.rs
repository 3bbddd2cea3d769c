//! How a tree is referred to.

/// A tree's number: from 1, stable for its life, and never that of an earlier committed tree. `TreeId(0)` is
/// free for the names of locks that concern no tree.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct TreeId(pub u32);
