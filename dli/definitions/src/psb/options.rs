//! Processing options.

use std::fmt;

/// A `PROCOPT=`: up to four letters, kept as they were coded since the PCB mask shows them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ProcOpt {
    letters: [u8; 4],
    /// One bit for each letter that is coded, implied or inherited from the PCB.
    granted: u32,
}

const fn bits(letters: &[u8]) -> u32 {
    match letters {
        [] => 0,
        [letter, rest @ ..] => 1 << (*letter - b'A') | bits(rest),
    }
}

impl ProcOpt {
    /// `AP`: every call but a load, path calls included.
    pub const ALL: ProcOpt = ProcOpt { letters: *b"AP  ", granted: bits(b"AGIRDP") };
    /// `A`, which a PCB has if it codes none.
    pub(crate) const DEFAULT: ProcOpt = ProcOpt { letters: *b"A   ", granted: bits(b"AGIRD") };
    /// `GP`: reading, path calls included.
    pub const READ: ProcOpt = ProcOpt { letters: *b"GP  ", granted: bits(b"GP") };

    /// Reads the letters, or says what is wrong with them.
    pub fn parse(text: &str) -> Result<ProcOpt, String> {
        let coded = text.to_ascii_uppercase().into_bytes();
        let mut letters = *b"    ";
        match letters.get_mut(..coded.len()) {
            Some(start) if !coded.is_empty() => start.copy_from_slice(&coded),
            _ => return Err("PROCOPT has one to four letters".to_owned()),
        }
        if !coded.iter().all(|letter| b"AGIRDPONTELSHK".contains(letter)) {
            return Err("the letters of PROCOPT are A, G, I, R, D, P, O, N, T, E, L, S, H and K".to_owned());
        }
        let mut options = ProcOpt { letters, granted: bits(&coded) };
        for (letter, implied) in
            [(b"A", bits(b"GIRD")), (b"R", bits(b"G")), (b"D", bits(b"G")), (b"H", bits(b"GP"))]
        {
            if options.has(letter) {
                options.granted |= implied;
            }
        }
        options.conflict().map_or(Ok(options), |conflict| Err(conflict.to_owned()))
    }

    fn conflict(self) -> Option<&'static str> {
        if self.has(b"L") && self.has(b"GIO") {
            Some("L cannot be combined with G, I, R, D, A or O")
        } else if self.has(b"O") && (self.has(b"IRDE") || !self.has(b"G")) {
            Some("O reads without integrity, so it goes with G and not with I, R, D, A or E")
        } else if self.has(b"NT") && !self.has(b"O") {
            Some("N and T need O, as in GON and GOT")
        } else if self.has(b"K") && self.has(b"GIL") {
            Some("K gives only the key, so it cannot be combined with G, I, R, D, A or L")
        } else {
            None
        }
    }

    /// These options of a SENSEG, with those that only the PCB can give.
    pub(crate) fn under(self, pcb: ProcOpt) -> ProcOpt {
        let own = if pcb.load() { self.granted & !bits(b"AGIRD") } else { self.granted };
        ProcOpt { letters: self.letters, granted: own | pcb.granted & bits(b"PONTSLEH") }
    }

    fn has(self, any_of: &[u8]) -> bool {
        self.granted & bits(any_of) != 0
    }

    /// The letters in ASCII, padded with blanks.
    pub fn letters(self) -> [u8; 4] {
        self.letters
    }

    /// G, which A, R and D imply.
    #[inline]
    pub fn get(self) -> bool {
        self.granted & const { bits(b"G") } != 0
    }

    /// I, which A implies.
    #[inline]
    pub fn insert(self) -> bool {
        self.granted & const { bits(b"I") } != 0
    }

    /// R, which A implies.
    #[inline]
    pub fn replace(self) -> bool {
        self.granted & const { bits(b"R") } != 0
    }

    /// D, which A implies.
    #[inline]
    pub fn delete(self) -> bool {
        self.granted & const { bits(b"D") } != 0
    }

    /// Whether any call may change the database.
    #[inline]
    pub fn changes(self) -> bool {
        self.granted & const { bits(b"IRDL") } != 0
    }

    /// P: path calls.
    #[inline]
    pub fn path(self) -> bool {
        self.granted & const { bits(b"P") } != 0
    }

    /// L: load mode.
    #[inline]
    pub fn load(self) -> bool {
        self.granted & const { bits(b"L") } != 0
    }

    /// S: in ascending sequence only.
    #[inline]
    pub fn ascending(self) -> bool {
        self.granted & const { bits(b"S") } != 0
    }

    /// O: reading without locks.
    #[inline]
    pub(crate) fn without_integrity(self) -> bool {
        self.granted & const { bits(b"O") } != 0
    }

    /// E: exclusive use.
    #[inline]
    pub fn exclusive(self) -> bool {
        self.granted & const { bits(b"E") } != 0
    }

    /// K: key sensitivity.
    #[inline]
    pub fn key_only(self) -> bool {
        self.granted & const { bits(b"K") } != 0
    }
}

impl fmt::Display for ProcOpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(String::from_utf8_lossy(&self.letters).trim_end())
    }
}

impl fmt::Debug for ProcOpt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
