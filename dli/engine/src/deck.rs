//! DFSDDLT0, IBM's test program: a deck of cards that make DL/I calls and compare their results.
//!
//! A deck is read whole before any call is made, so one with a faulty card changes nothing. Its text is converted
//! to the code page of the database that each call goes to.

mod card;
mod compare;
mod event;
mod listing;
mod operands;
mod parse;
mod run;
mod service;
mod statement;
mod status;

pub use event::{Called, Comparison, Event, Summary};
pub use listing::Listing;

use statement::Statement;

/// A deck that has been read and checked against a PSB.
#[derive(Debug)]
pub struct Deck {
    statements: Vec<Statement>,
}
