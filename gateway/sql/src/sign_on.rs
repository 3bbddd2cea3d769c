//! Who may connect, and how a client proves who it is. The server keeps the accounts; every listener uses
//! these types.

mod account;
mod scram;

pub use account::{Account, Admission, Refusal};
pub use scram::{Challenge, Verifier};

/// The source of accounts for a listener.
pub trait SignOn: Send + Sync {
    /// What a new connection must do before it is served.
    fn admit(&self, peer: std::net::IpAddr, encrypted: bool) -> Result<Admission, Refusal>;

    /// Answers the first message of a SCRAM-SHA-256 exchange. An unknown user gets an answer too.
    fn challenge(&self, user: &str, client_first: &[u8]) -> Result<(Challenge, String), Refusal>;
}
