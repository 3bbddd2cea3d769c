//! What a run reports.

use std::time::Duration;

use espalier_definitions::{CodePage, Name, Span};

use super::statement::{Call, PrintOptions};
use crate::status::Status;

/// Something that happened in a run.
pub enum Event<'a> {
    /// A call has returned, and its compares are made.
    Call(&'a Called<'a>),
    /// A U card, or a PCB under `$LISTALL`.
    Comment(&'a str),
    /// A WTO card.
    Console(&'a str),
}

/// A call and its result.
pub struct Called<'a> {
    pub function: &'a str,
    pub status: Status,
    pub level: u8,
    pub segment: Option<Name>,
    /// Cut to the feedback length.
    pub key: &'a [u8],
    /// What the call returned in the I/O area.
    pub data: Option<&'a [u8]>,
    /// That of `key` and `data`.
    pub code_page: CodePage,
    pub comparisons: Vec<Comparison>,
    pub(super) call: &'a Call,
    /// Which of the call's repeats this is, from 1.
    pub(super) repeat: usize,
    pub(super) on_database: bool,
    pub(super) comments: &'a [&'a str],
    pub(super) print: PrintOptions,
    pub(super) elapsed: Duration,
}

/// How a run ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Summary {
    pub calls: u64,
    pub compares: u64,
    pub mismatches: u64,
    /// The code of the abend that ended it, and backed out its last unit of work.
    pub abend: Option<&'static str>,
}

/// The outcome of one compare.
#[derive(Clone, Debug)]
pub struct Comparison {
    /// The compare card.
    pub span: Span,
    /// Each difference in words. Empty if the compare was equal.
    pub differences: Vec<String>,
    /// What was expected, as the listing shows it.
    pub(super) expected: String,
}
