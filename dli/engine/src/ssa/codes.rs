//! Command codes.

use std::fmt;
use std::ops::BitOr;

use serde::{Deserialize, Serialize};

/// The letters of the codes that take no argument, in the order of their bits.
const LETTERS: &[u8; 11] = b"DFLNPUVAGCO";
/// The letters of the codes that take a subset pointer's number, in the order of `CommandCodes::pointers`.
const POINTER_LETTERS: &[u8; 5] = b"RSWMZ";

/// The command codes of one SSA.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct CommandCodes {
    flags: u16,
    /// One bit for each class of Q, from A.
    classes: u16,
    /// For each pointer code, one bit for each pointer.
    pointers: [u8; 5],
}

/// What a call does with a subset pointer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PointerUse {
    /// R: start the search there.
    Retrieve,
    /// S: set it to the segment.
    Set,
    /// W: set it to the segment if it is zero.
    SetIfZero,
    /// M: set it to the segment's next twin.
    MoveNext,
    /// Z: set it to zero.
    Zero,
}

impl CommandCodes {
    /// No code, or only the null code.
    pub(crate) const NONE: CommandCodes = CommandCodes { flags: 0, classes: 0, pointers: [0; 5] };
    /// D: return this level too, or insert from this level down.
    pub const PATH: CommandCodes = CommandCodes::flag(0);
    /// F: start at the first twin.
    pub(crate) const FIRST: CommandCodes = CommandCodes::flag(1);
    /// L: take the last twin that qualifies.
    pub(crate) const LAST: CommandCodes = CommandCodes::flag(2);
    /// N: do not replace this level.
    pub(crate) const NO_REPLACE: CommandCodes = CommandCodes::flag(3);
    /// P: set parentage on this level.
    pub(crate) const PARENTAGE: CommandCodes = CommandCodes::flag(4);
    /// U: stay on the current occurrence of this level.
    pub(crate) const STAY: CommandCodes = CommandCodes::flag(5);
    /// V: U on this level and on all above it.
    pub(crate) const STAY_ABOVE: CommandCodes = CommandCodes::flag(6);
    /// A: forget the position.
    pub(crate) const RESTART: CommandCodes = CommandCodes::flag(7);
    /// G: search in sequence, without the randomizer.
    pub(crate) const SEQUENTIAL: CommandCodes = CommandCodes::flag(8);
    /// C and O only say how a byte SSA is written. A typed SSA says so in its qualification.
    pub(crate) const CONCATENATED_KEY: CommandCodes = CommandCodes::flag(9);
    pub(crate) const OFFSETS: CommandCodes = CommandCodes::flag(10);

    const fn flag(bit: usize) -> CommandCodes {
        CommandCodes { flags: 1 << bit, ..CommandCodes::NONE }
    }

    /// Reads codes as an SSA has them, in ASCII: `DP`, `QA`, `R1S2`, `--`. A Q without a class has class A.
    pub fn parse(mut letters: &[u8]) -> Option<CommandCodes> {
        let mut codes = CommandCodes::NONE;
        while let [letter, rest @ ..] = letters {
            letters = rest;
            if let Some(bit) = LETTERS.iter().position(|known| known == letter) {
                codes.flags |= 1 << bit;
            } else if let Some(place) = POINTER_LETTERS.iter().position(|known| known == letter) {
                let [digit @ b'1'..=b'8', rest @ ..] = letters else { return None };
                if *letter == b'R' && codes.pointers[place] != 0 {
                    return None;
                }
                codes.pointers[place] |= 1 << (digit - b'1');
                letters = rest;
            } else if let (b'Q', [class @ b'A'..=b'J', rest @ ..]) = (letter, letters) {
                codes.classes |= 1 << (class - b'A');
                letters = rest;
            } else if *letter == b'Q' {
                codes.classes |= 1;
            } else if *letter != b'-' {
                return None;
            }
        }
        Some(codes)
    }

    /// Whether all of `other` is among these.
    pub fn contains(self, other: CommandCodes) -> bool {
        self | other == self
    }

    /// Whether this code without an argument is among these.
    #[inline]
    pub(crate) fn has(self, code: CommandCodes) -> bool {
        self.flags & code.flags != 0
    }

    /// One bit for each class that Q names, from A.
    #[inline]
    pub(crate) fn classes(self) -> u16 {
        self.classes
    }

    pub(crate) fn uses_pointers(self) -> bool {
        self.pointers != [0; 5]
    }

    /// Each use of a subset pointer, with the pointer's number. An R comes first.
    pub(crate) fn pointer_uses(self) -> impl Iterator<Item = (PointerUse, u8)> {
        use PointerUse::{MoveNext, Retrieve, Set, SetIfZero, Zero};
        let uses = [Retrieve, Set, SetIfZero, MoveNext, Zero].into_iter().zip(self.pointers);
        uses.flat_map(|(usage, bits)| {
            (1..=8).filter(move |n| bits >> (n - 1) & 1 != 0).map(move |n| (usage, n))
        })
    }

    /// The pointer that R names.
    #[inline]
    pub(crate) fn subset(self) -> Option<u8> {
        (self.pointers[0] != 0).then(|| self.pointers[0].trailing_zeros() as u8 + 1)
    }

    #[inline]
    pub(crate) fn changes_pointers(self) -> bool {
        self.pointers[1..] != [0; 4]
    }

    /// Whether the codes ask for two starting places, or for two values of one pointer.
    pub(crate) fn pointers_clash(self) -> bool {
        let [retrieve, changes @ ..] = self.pointers;
        let changed = changes.iter().fold(0, |all, bits| all | bits);
        let starts = retrieve.count_ones() + u32::from(self.has(CommandCodes::FIRST));
        starts > 1 || changed.count_ones() != changes.iter().map(|bits| bits.count_ones()).sum()
    }
}

impl BitOr for CommandCodes {
    type Output = CommandCodes;

    #[inline]
    fn bitor(self, other: CommandCodes) -> CommandCodes {
        CommandCodes {
            flags: self.flags | other.flags,
            classes: self.classes | other.classes,
            pointers: std::array::from_fn(|place| self.pointers[place] | other.pointers[place]),
        }
    }
}

impl fmt::Display for CommandCodes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (_, letter) in LETTERS.iter().enumerate().filter(|(bit, _)| self.flags >> bit & 1 != 0) {
            write!(f, "{}", char::from(*letter))?;
        }
        for (_, class) in ('A'..='J').enumerate().filter(|(bit, _)| self.classes >> bit & 1 != 0) {
            write!(f, "Q{class}")?;
        }
        self.pointer_uses().try_for_each(|(usage, number)| {
            write!(f, "{}{number}", char::from(POINTER_LETTERS[usage as usize]))
        })
    }
}

impl fmt::Debug for CommandCodes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "*{self}")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_are_read_with_their_arguments() {
        assert_eq!(CommandCodes::parse(b"-P-D").unwrap(), CommandCodes::PATH | CommandCodes::PARENTAGE);
        assert_eq!(CommandCodes::parse(b"Z8QDR1D").unwrap().to_string(), "DQDR1Z8");
        for bad in ["X", "R", "R9", "R1R1", "S0", "d"] {
            assert_eq!(CommandCodes::parse(bad.as_bytes()), None, "{bad}");
        }
    }

    #[test]
    fn a_pointer_takes_one_new_value() {
        let clash = |text: &str| CommandCodes::parse(text.as_bytes()).unwrap().pointers_clash();
        assert!(clash("S1Z1") && clash("M2W2") && clash("R1F"));
        assert!(!clash("R1S1Z2"));
    }
}
