//! The insert, replace and delete rules: what a change to one segment means for those related to it.
//!
//! Everything here works on stored segments and knows no position. It locks each record before it changes it.

mod backlog;
mod deletion;
mod insertion;
mod replacement;

pub(super) use deletion::{delete_logically, delete_physically};
pub(super) use insertion::{Inserted, Insertion, insert, key_of, logical_placement};
pub(super) use replacement::{keeps_keys, replace};
