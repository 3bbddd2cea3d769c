//! The limits of DL/I calls and decks.
