//! What commands have changed. It is stored, so it holds across a restart and across a new definition.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use espalier_definitions::Name;
use espalier_definitions::system::{Protected, Scheduling};
use serde::{Deserialize, Serialize};

use crate::message::ScratchPad;

#[derive(Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Settings {
    /// Only resources that are not fully started.
    pub(crate) conditions: BTreeMap<Resource, Condition>,
    pub(crate) scheduling: BTreeMap<Name, Scheduling>,
    /// The physical terminal of each logical one that was assigned.
    pub(crate) nodes: BTreeMap<Name, Name>,
    /// Each password of the definition that was changed, with what it is now.
    pub(crate) passwords: BTreeMap<Name, Name>,
    pub(crate) without_password: BTreeSet<Protected>,
    pub(crate) from_any_terminal: BTreeSet<Protected>,
    /// The system that runs each transaction that was assigned; `None` for this one.
    pub(crate) systems: BTreeMap<Name, Option<u16>>,
    /// The link of each link path that was assigned.
    pub(crate) links: BTreeMap<Name, Name>,
    /// The link path to each system that was assigned.
    pub(crate) paths: BTreeMap<u16, Name>,
}

/// Something that can be started and stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) enum Resource {
    Transaction(Name),
    Program(Name),
    Database(Name),
    Terminal(Name),
    Node(Name),
    Class(u16),
    Path(Name),
    Link(Name),
}

/// /STOP sets the first two, /PURGE the first, /PSTOP the second and /LOCK the third.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Condition {
    pub(crate) takes_no_input: bool,
    pub(crate) is_halted: bool,
    pub(crate) is_locked: bool,
}

/// A terminal's conversations and modes.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Dialog {
    /// As the last reply left it.
    pub(crate) conversation: Option<ScratchPad>,
    /// By the number that /HOLD gave each.
    pub(crate) held: BTreeMap<u16, ScratchPad>,
    /// /SET: the destination of input that names none.
    pub(crate) preset: Option<Name>,
    /// /TEST: input comes straight back.
    pub(crate) is_testing: bool,
    /// /EXCLUSIVE: only replies are sent.
    pub(crate) is_exclusive: bool,
}

impl Settings {
    pub(crate) fn condition(&self, resource: Resource) -> Condition {
        self.conditions.get(&resource).copied().unwrap_or_default()
    }

    pub(crate) fn change(&mut self, resource: Resource, change: impl FnOnce(&mut Condition)) {
        let mut condition = self.conditions.remove(&resource).unwrap_or_default();
        change(&mut condition);
        if condition != Condition::default() {
            self.conditions.insert(resource, condition);
        }
    }

    /// Whether nothing is scheduled or sent for it.
    pub(crate) fn holds(&self, resource: Resource) -> bool {
        let condition = self.condition(resource);
        condition.is_halted || condition.is_locked
    }
}

impl Resource {
    /// `None` for a class.
    pub(crate) fn name(self) -> Option<Name> {
        use Resource::*;
        match self {
            Transaction(name) | Program(name) | Database(name) | Terminal(name) | Node(name) | Path(name)
            | Link(name) => Some(name),
            Class(_) => None,
        }
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stopped = match (self.takes_no_input, self.is_halted) {
            (true, true) => Some("STOPPED"),
            (true, false) => Some("PURGING"),
            (false, true) => Some("PSTOPPED"),
            (false, false) => None,
        };
        f.write_str(
            &stopped.into_iter().chain(self.is_locked.then_some("LOCKED")).collect::<Vec<_>>().join(","),
        )
    }
}

impl fmt::Display for Resource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Resource::Transaction(name) => write!(f, "TRAN {name}"),
            Resource::Program(name) => write!(f, "PROGRAM {name}"),
            Resource::Database(name) => write!(f, "DATABASE {name}"),
            Resource::Terminal(name) => write!(f, "LTERM {name}"),
            Resource::Node(name) => write!(f, "NODE {name}"),
            Resource::Class(class) => write!(f, "CLASS {class}"),
            Resource::Path(name) => write!(f, "MSNAME {name}"),
            Resource::Link(name) => write!(f, "LINK {name}"),
        }
    }
}
