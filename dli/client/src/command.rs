//! An EXEC DLI command, as the translator hands it to the run time.
//!
//! The translator writes `CALL 'ESPEXDLI' USING dib command numbers area…`. The command is a literal:
//! [`VERSION`] and then a [`Command`] in postcard's encoding. Compiled modules hold it, so any change to these
//! types needs a new version.

use serde::{Deserialize, Serialize};

pub(crate) const ENTRY: &str = "ESPEXDLI";
pub(crate) const VERSION: u8 = 1;

/// The most host variables in one command, and the most numbers that it computes.
pub(crate) const MAX_OPERANDS: usize = 96;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Command {
    pub target: Target,
    pub action: Action,
}

/// The PCB of a command.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Target {
    Io,
    FirstDatabase,
    /// Its place in the PCB list, from 1.
    Numbered(Number),
    /// An AIB that names it.
    Aib(Operand),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Action {
    Database {
        verb: Verb,
        levels: Vec<Level>,
        key_feedback: Option<Measured>,
    },
    /// RETRIEVE, or QUERY if there is no key feedback. They only report on a PCB.
    Report {
        key_feedback: Option<Measured>,
    },
    Log(Measured),
    /// A command that is a system service call with these arguments after the PCB.
    Service {
        function: [u8; 4],
        arguments: Vec<Argument>,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Verb {
    Gu,
    Gn,
    Gnp,
    Isrt,
    Repl,
    Dlet,
    Pos,
}

/// The options for one level of a path.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Level {
    /// Only a command with one level may lack it.
    pub segment: Option<Operand>,
    /// Command codes, each with its lock class or subset pointer.
    pub codes: Vec<(u8, Option<Operand>)>,
    /// INTO or FROM, with SEGLENGTH.
    pub data: Option<Measured>,
    pub terms: Vec<Term>,
    /// KEYS, with KEYLENGTH.
    pub keys: Option<Measured>,
}

/// One comparison of a WHERE option.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Term {
    /// What comes before it in an SSA: `(`, `&`, `|` or `#`.
    pub connector: u8,
    pub field: [u8; 8],
    pub operator: [u8; 2],
    /// With its FIELDLENGTH.
    pub value: Measured,
}

/// Bytes, and their length if the command states one.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Measured {
    pub bytes: Operand,
    pub length: Option<Number>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Argument {
    Bytes(Operand),
    /// A fullword with the length of these bytes.
    Length(Measured),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Operand {
    /// A host variable, by its place among the areas of the call.
    Area(usize),
    Literal(Vec<u8>),
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Number {
    Literal(u32),
    /// The place of a fullword in the numbers of the call.
    Computed(usize),
}
