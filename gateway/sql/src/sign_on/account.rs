//! An account, and the outcomes of asking to connect.

use espalier_definitions::Name;

/// Someone who has signed on, and what they may use.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Account {
    /// The name to sign on with.
    pub name: String,
    /// Whether the account may use every PSB, and the database `espalier`.
    pub administrator: bool,
    /// The PSBs that it is granted.
    pub psbs: Vec<Name>,
}

impl Account {
    /// An administrator, as is anyone on a system without accounts.
    pub fn unrestricted(name: &str) -> Self {
        Self { name: name.to_owned(), administrator: true, psbs: Vec::new() }
    }

    /// Whether the account may schedule this PSB, or connect to it.
    pub fn may_use(&self, psb: Name) -> bool {
        self.administrator || self.psbs.contains(&psb)
    }
}

/// What a connection must do before it is served.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Admission {
    /// Nothing: the system has no accounts, and the peer is on this machine.
    Open,
    /// Sign on.
    SignOn,
}

/// Why a connection is turned away. The text is for the client.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// The system has no accounts, and the peer is on another machine.
    #[error("the server has no accounts, so it serves only this machine; add one with `espalier user add`")]
    NotLocal,
    /// The peer is on another machine and did not start TLS, which the server has.
    #[error("a connection from another machine must use TLS")]
    NotEncrypted,
    /// The user is unknown or the password is wrong. The client is not told which.
    #[error("password authentication failed for user \"{0}\"")]
    Password(String),
    /// A message of the exchange breaks its rules.
    #[error("malformed SCRAM message: {0}")]
    Malformed(&'static str),
    /// The accounts cannot be read. The server's log says why.
    #[error("the server cannot read its accounts")]
    Unavailable,
}
