//! Which passwords and terminals the security maintenance statements tie to each resource.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use serde::{Deserialize, Serialize};

use crate::name::Name;

/// A command verb, of which only the first three letters count.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Verb([u8; 3]);

/// Something that a password or a list of terminals can protect.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Protected {
    Transaction(Name),
    Command(Verb),
    Terminal(Name),
    Node(Name),
    Program(Name),
    Database(Name),
}

/// What the security maintenance statements say. A resource that they do not name is not restricted by them.
#[derive(Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Security {
    /// Any one of these opens the resource.
    pub passwords: BTreeMap<Protected, BTreeSet<Name>>,
    /// Only these logical terminals may enter the transaction or command.
    pub terminals: BTreeMap<Protected, BTreeSet<Name>>,
    /// Each transaction with a command that its program may issue, or with `None` for all of them.
    pub program_commands: BTreeSet<(Name, Option<Verb>)>,
    /// The physical terminals that must sign on, or `None` for all of them.
    pub sign_on: BTreeSet<Option<Name>>,
}

impl Verb {
    /// The verb of `/DISPLAY`, `DISPLAY` or `dis`.
    pub fn new(word: &str) -> Option<Verb> {
        let letters = word.strip_prefix('/').unwrap_or(word).as_bytes();
        letters
            .iter()
            .all(u8::is_ascii_alphabetic)
            .then_some(Verb(letters.first_chunk()?.map(|letter| letter & !0x20)))
    }
}

impl fmt::Display for Verb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "/{}", String::from_utf8_lossy(&self.0))
    }
}

impl fmt::Display for Protected {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Protected::Transaction(name) => write!(f, "TRAN {name}"),
            Protected::Command(verb) => write!(f, "COMMAND {verb}"),
            Protected::Terminal(name) => write!(f, "LTERM {name}"),
            Protected::Node(name) => write!(f, "NODE {name}"),
            Protected::Program(name) => write!(f, "PROGRAM {name}"),
            Protected::Database(name) => write!(f, "DATABASE {name}"),
        }
    }
}

impl fmt::Debug for Security {
    /// Leaves out the passwords.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Security").field("terminals", &self.terminals).finish_non_exhaustive()
    }
}
