//! What a screen shows of its surroundings, and depends on.

use espalier_definitions::Name;
use espalier_definitions::mfs::Formats;

use crate::client::Client;

/// How things stand with the system and the terminal at one moment.
#[derive(Clone, Copy)]
pub struct Context<'c> {
    pub(super) formats: &'c Formats,
    pub(super) terminal: Name,
    pub(super) has_output: bool,
    pub(super) awaits_reply: bool,
    pub(super) must_sign_on: bool,
}

impl<'c> Context<'c> {
    /// How they stand now for this client.
    pub fn new(formats: &'c Formats, client: &Client) -> Context<'c> {
        Context {
            formats,
            terminal: client.terminal(),
            has_output: client.has_output(),
            awaits_reply: client.awaited().is_some(),
            must_sign_on: client.must_sign_on(),
        }
    }
}
