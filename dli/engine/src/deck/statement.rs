//! What the cards of a deck say.

use espalier_definitions::Span;

#[derive(Debug)]
pub(super) enum Statement {
    Status(Selection),
    Call(Box<Call>),
    /// A T card, or with `always` a U card.
    Comment {
        text: String,
        always: bool,
    },
    /// A WTO or WTOR card.
    Console(String),
    /// The statements between STAK and END.
    Loop {
        count: usize,
        body: Vec<Statement>,
    },
    Abend,
}

/// An S card.
#[derive(Debug)]
pub(super) struct Selection {
    /// `None` if the PCB stays the same.
    pub(super) pcb: Option<Target>,
    pub(super) print: PrintOptions,
    /// `$LISTALL`: whether every PCB is listed.
    pub(super) lists: bool,
}

/// The PCB to which calls go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    /// The I/O PCB or an alternate one.
    Terminal,
    /// The place among the PSB's PCBs.
    Database(usize),
}

/// What the listing shows of a call.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct PrintOptions {
    pub(super) comments: Print,
    pub(super) call: Print,
    pub(super) compare: Print,
    pub(super) pcb: Print,
    pub(super) segment: Print,
    pub(super) time: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Print {
    Never,
    #[default]
    Always,
    OnMismatch,
}

/// An L card, with the cards that belong to it.
#[derive(Debug)]
pub(super) struct Call {
    pub(super) function: String,
    pub(super) repeat: usize,
    /// Each SSA as a program would write it. A service call has its token here.
    pub(super) ssas: Vec<String>,
    pub(super) data: Vec<Data>,
    pub(super) compares: Vec<Compare>,
    pub(super) span: Span,
}

/// One segment of an I/O area, from a DATA card and its continuations.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Data {
    pub(super) prefix: Prefix,
    /// As the cards have it.
    pub(super) written: String,
    /// What is repeated after that. Without it, blanks are.
    pub(super) filler: Option<String>,
    /// In characters, without the prefix.
    pub(super) length: usize,
    /// Whether the card gives a length.
    pub(super) measured: bool,
}

/// What goes before the text of a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Prefix {
    None,
    Ll,
    Llzz,
}

/// An E card, with the cards that belong to it.
#[derive(Clone, Debug)]
pub(super) struct Compare {
    pub(super) expected: Expected,
    /// H: it applies to the calls that follow, too.
    pub(super) held: bool,
    /// Snap option 8: a mismatch ends the run.
    pub(super) stops: bool,
    pub(super) span: Span,
}

#[derive(Clone, Debug)]
pub(super) enum Expected {
    Pcb(ExpectedPcb),
    Data { segments: Vec<Data>, check_length: bool },
    Aib { return_code: Option<u32>, reason_code: Option<u32> },
}

/// What is `None` is not compared.
#[derive(Clone, Debug)]
pub(super) struct ExpectedPcb {
    pub(super) level: Option<usize>,
    /// Two characters.
    pub(super) status: String,
    pub(super) segment: Option<String>,
    pub(super) key_length: Option<usize>,
    pub(super) key: Option<String>,
}

impl Print {
    pub(super) fn applies(self, mismatch: bool) -> bool {
        self == Print::Always || self == Print::OnMismatch && mismatch
    }
}

impl Data {
    /// The text, cut or filled to its length. It is made for each use, since one card can stand for 12,499 characters.
    pub(super) fn text(&self) -> String {
        let filler = self.filler.as_deref().unwrap_or(" ").chars().cycle();
        self.written.chars().chain(filler).take(self.length).collect()
    }
}

impl Prefix {
    pub(super) fn bytes(self) -> usize {
        match self {
            Prefix::None => 0,
            Prefix::Ll => 2,
            Prefix::Llzz => 4,
        }
    }
}
