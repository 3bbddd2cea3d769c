//! An EXEC DLI command, as the translator hands it to the run time.
//!
//! The translator writes `CALL 'ESPEXDLI' USING dib command numbers area…`. The command is a literal:
//! [`VERSION`] and then a [`Command`] in postcard's encoding. Compiled modules hold it, so any change to these
//! types needs a new version.

use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::protocol;

pub(crate) const ENTRY: &str = "ESPEXDLI";
const VERSION: u8 = 1;

/// The most host variables in one command, and the most numbers that it computes.
pub(crate) const MAX_OPERANDS: usize = 96;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Command {
    pub target: Target,
    pub action: Action,
}

impl Command {
    pub(crate) fn encode(&self) -> Result<Vec<u8>> {
        let mut bytes = vec![VERSION];
        protocol::encode(self, &mut bytes).map(|()| bytes)
    }

    /// `None` if another release encoded it.
    pub(crate) fn decode(bytes: &[u8]) -> Option<Command> {
        protocol::decode(bytes.strip_prefix(&[VERSION])?).ok()
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn modules_that_were_compiled_with_version_1_stay_readable() {
        let measured = |length| Measured { bytes: Operand::Area(2), length };
        let level = Level {
            segment: Some(Operand::Literal(b"S".into())),
            codes: vec![(b'Q', Some(Operand::Area(1)))],
            data: Some(measured(Some(Number::Computed(4)))),
            terms: vec![Term {
                connector: b'(',
                field: *b"FIELD   ",
                operator: *b"GE",
                value: measured(None),
            }],
            keys: None,
        };
        let arguments = vec![Argument::Bytes(Operand::Area(1)), Argument::Length(measured(None))];
        let cases: [(Target, Action, &[u8]); 4] = [
            (
                Target::Numbered(Number::Literal(3)),
                Action::Database { verb: Verb::Gn, levels: vec![level], key_feedback: None },
                b"\x01\x02\0\x03\0\x01\x01\x01\x01\x01S\x01Q\x01\0\x01\x01\0\x02\x01\x01\x04\x01(FIELD   GE\0\x02\0\0\0",
            ),
            (Target::FirstDatabase, Action::Report { key_feedback: Some(measured(None)) }, b"\x01\x01\x01\x01\0\x02\0"),
            (Target::Aib(Operand::Area(5)), Action::Log(measured(None)), b"\x01\x03\0\x05\x02\0\x02\0"),
            (Target::Io, Action::Service { function: *b"CHKP", arguments }, b"\x01\0\x03CHKP\x02\0\0\x01\x01\0\x02\0"),
        ];
        for (target, action, bytes) in cases {
            let command = Command { target, action };
            assert_eq!(command.encode().unwrap(), bytes);
            assert_eq!(Command::decode(bytes), Some(command));
            assert_eq!(Command::decode(&[&[2], &bytes[1..]].concat()), None);
        }
        let verbs = [Verb::Gu, Verb::Gn, Verb::Gnp, Verb::Isrt, Verb::Repl, Verb::Dlet, Verb::Pos];
        assert_eq!(postcard::to_stdvec(&verbs).unwrap(), [0, 1, 2, 3, 4, 5, 6]);
    }
}
