//! Random database definitions.
//!
//! Every segment has the same fields: two bytes for LL, the key K, a digit F, two digits U, and padding.

use std::fmt::Write;
use std::ops::Range;

use fastrand::Rng;

pub(crate) const KEY: Range<usize> = 2..4;
pub(crate) const F: Range<usize> = 4..5;
pub(crate) const U: Range<usize> = 5..7;
const LENGTH: usize = 40;
pub(crate) const KEYS: u8 = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keying {
    Unique,
    Multiple,
    None,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Rule {
    First,
    Last,
    Here,
}

/// A segment type. They are numbered from 0, in hierarchic order.
#[derive(Clone, Debug)]
pub(crate) struct Kind {
    pub(crate) parent: Option<usize>,
    pub(crate) keying: Keying,
    pub(crate) rule: Rule,
    pub(crate) variable: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Hierarchy {
    pub(crate) kinds: Vec<Kind>,
    access: &'static str,
    /// The source of the index BYF on F, which has duplicates and leaves out zeros. Its target is the root.
    pub(crate) sparse_source: Option<usize>,
    /// The source of the unique index BYU on U.
    pub(crate) unique_source: Option<usize>,
}

pub(crate) fn name(kind: usize) -> String {
    format!("S{kind}")
}

pub(crate) fn key(number: u8) -> Vec<u8> {
    vec![b'K', b'0' + number]
}

impl Hierarchy {
    pub(crate) fn random(random: &mut Rng) -> Hierarchy {
        let access = random.choice(["HIDAM", "HIDAM", "HDAM", "HDAM", "HISAM", "PHIDAM", "PHDAM"]).unwrap();
        let mut hierarchy = Hierarchy { kinds: Vec::new(), access, sparse_source: None, unique_source: None };
        for number in 0..random.usize(2..8) {
            let parent = number.checked_sub(1).map(|last| random.choice(hierarchy.path(last)).unwrap());
            let keying = match random.u8(..4) {
                _ if parent.is_none() => Keying::Unique,
                0 => Keying::None,
                1 => Keying::Multiple,
                _ => Keying::Unique,
            };
            let rule = random.choice([Rule::First, Rule::Last, Rule::Here]).unwrap();
            hierarchy.kinds.push(Kind { parent, keying, rule, variable: random.u8(..4) == 0 });
        }
        let mut source =
            || Some(random.usize(..hierarchy.kinds.len())).filter(|_| random.bool() && access != "HISAM");
        (hierarchy.sparse_source, hierarchy.unique_source) = (source(), source());
        hierarchy
    }

    pub(crate) fn is_randomized(&self) -> bool {
        self.access.ends_with("HDAM")
    }

    /// The types from the root down to `kind`.
    pub(crate) fn path(&self, kind: usize) -> Vec<usize> {
        let mut path = self.kinds[kind].parent.map_or(Vec::new(), |parent| self.path(parent));
        path.push(kind);
        path
    }

    pub(crate) fn segment(&self, kind: usize, key: &[u8], random: &mut Rng) -> Vec<u8> {
        let mut digit = |limit: u8| b'0' + random.u8(..limit);
        let mut bytes = [b"..", key, &[digit(3), digit(5), digit(10)]].concat();
        bytes.resize(LENGTH, digit(10));
        if self.kinds[kind].variable {
            bytes.truncate(random.choice([KEY.end, U.end, 20, LENGTH]).unwrap());
            let length = bytes.len() as u16;
            bytes[..2].copy_from_slice(&length.to_be_bytes());
        }
        bytes
    }

    /// The DBD TREE with its indexes, and the PSB ALL.
    pub(crate) fn source(&self, random: &mut Rng) -> String {
        let partitioned = self.access.starts_with('P');
        let randomizer = if self.is_randomized() { ",RMNAME=(DFSHDC40,1,3)" } else { "" };
        let mut source = format!(" DBD NAME=TREE,ACCESS={}{randomizer}\n", self.access);
        for number in 0..self.kinds.len() {
            let group = number == 0 || self.access != "HISAM" && random.u8(..4) == 0;
            if group && !partitioned {
                writeln!(source, " DATASET DD1=G{number}").unwrap();
            }
            self.write_segment(number, random.u8(..4) == 0, &mut source);
        }
        source += " DBDGEN\n END\n";
        for (index, length, unique) in
            self.indexes().map(|(index, _, field)| (index, field.len(), index == "BYU"))
        {
            let (access, pointer) = if partitioned { ("PSINDEX", ",RKSIZE=2") } else { ("INDEX", "") };
            let (length, keying) = if partitioned && !unique {
                (length + 8, 'U')
            } else {
                (length, if unique { 'U' } else { 'M' })
            };
            writeln!(source, " DBD NAME={index},ACCESS={access}").unwrap();
            source += if partitioned { "" } else { " DATASET DD1=ENTRIES\n" };
            writeln!(source, " SEGM NAME=ENTRY,PARENT=0,BYTES={length}").unwrap();
            writeln!(source, " FIELD NAME=(KEY,SEQ,{keying}),START=1,BYTES={length}").unwrap();
            writeln!(source, " LCHILD NAME=(S0,TREE),INDEX=X{index}{pointer}\n DBDGEN\n END").unwrap();
        }
        source += " PCB TYPE=DB,DBDNAME=TREE,PROCOPT=AP,KEYLEN=32\n";
        for (number, kind) in self.kinds.iter().enumerate() {
            writeln!(source, " SENSEG NAME=S{number},PARENT={}", kind.parent.map_or("0".to_owned(), name))
                .unwrap();
        }
        source + " PSBGEN PSBNAME=ALL,LANG=COBOL\n END\n"
    }

    /// The partitions of a HALDB.
    pub(crate) fn partitions(&self) -> Option<String> {
        let command = |(part, key)| format!(" INIT.PART DBD(TREE) PART({part}) KEYSTRNG({key})\n");
        self.access
            .starts_with('P')
            .then(|| [("LOW", "K1"), ("MIDDLE", "K2"), ("HIGH", "K9")].map(command).concat())
    }

    /// Each index with its source and its search field.
    pub(crate) fn indexes(&self) -> impl Iterator<Item = (&'static str, usize, Range<usize>)> {
        let sparse = self.sparse_source.map(|source| ("BYF", source, F));
        sparse.into_iter().chain(self.unique_source.map(|source| ("BYU", source, U)))
    }

    fn write_segment(&self, number: usize, compressed: bool, source: &mut String) {
        let (kind, partitioned) = (&self.kinds[number], self.access.starts_with('P'));
        let parent = kind.parent.map_or("0".to_owned(), name);
        let bytes = if kind.variable { format!("({LENGTH},4)") } else { LENGTH.to_string() };
        let (rule, compression) =
            (format!("{:?}", kind.rule).to_uppercase(), if compressed { ",COMPRTN=Z" } else { "" });
        writeln!(source, " SEGM NAME=S{number},PARENT={parent},BYTES={bytes},RULES=(,{rule}){compression}")
            .unwrap();
        let key = match kind.keying {
            Keying::Unique => "(K,SEQ,U)",
            Keying::Multiple => "(K,SEQ,M)",
            Keying::None => "K",
        };
        writeln!(source, " FIELD NAME={key},START=3,BYTES=2\n FIELD NAME=F,START=5,BYTES=1").unwrap();
        *source += " FIELD NAME=U,START=6,BYTES=2\n";
        *source += if partitioned && self.sparse_source == Some(number) { " FIELD NAME=/SX1\n" } else { "" };
        for (index, indexed, _) in self.indexes().filter(|_| number == 0) {
            let rest = match index {
                "BYU" => "U",
                _ if partitioned => "F,NULLVAL=C'0',SUBSEQ=/SX1",
                _ => "F,NULLVAL=C'0'",
            };
            writeln!(source, " LCHILD NAME=(ENTRY,{index}),POINTER=INDX").unwrap();
            writeln!(source, " XDFLD NAME=X{index},SEGMENT=S{indexed},SRCH={rest}").unwrap();
        }
    }
}
