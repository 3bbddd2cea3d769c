//! All the trees of a system: their versions, and how one version leads to the next.

mod reclaim;
mod spaces;
mod version;

pub(crate) use spaces::Forest;
pub(crate) use version::{Published, Trees, Version};
