//! Random calls, in a form that the model reads and that prints as byte SSAs.

use std::fmt;
use std::ops::Range;

use fastrand::Rng;

use crate::hierarchy::{F, Hierarchy, KEY, KEYS, key, name};

#[derive(Clone, Debug)]
pub(crate) struct Call {
    pub(crate) function: &'static str,
    pub(crate) ssas: Vec<Ssa>,
    /// The segments in the I/O area.
    pub(crate) area: Vec<Vec<u8>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Ssa {
    pub(crate) kind: usize,
    pub(crate) codes: String,
    /// An OR of ANDs. Empty if unqualified.
    pub(crate) groups: Vec<Vec<Term>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Term {
    pub(crate) field: Range<usize>,
    pub(crate) operator: &'static str,
    pub(crate) value: Vec<u8>,
}

impl Term {
    pub(crate) fn random(random: &mut Rng) -> Term {
        let operator = random.choice(["EQ", "EQ", "NE", "LT", "LE", "GT", "GE"]).unwrap();
        match random.bool() {
            true => Term { field: KEY, operator, value: key(random.u8(..KEYS)) },
            false => Term { field: F, operator, value: vec![b'0' + random.u8(..3)] },
        }
    }

    pub(crate) fn holds(&self, bytes: &[u8]) -> bool {
        let (Some(field), value) = (bytes.get(self.field.clone()), self.value.as_slice()) else {
            return false;
        };
        match self.operator {
            "EQ" => field == value,
            "NE" => field != value,
            "LT" => field < value,
            "LE" => field <= value,
            "GT" => field > value,
            _ => field >= value,
        }
    }
}

impl Ssa {
    pub(crate) fn plain(kind: usize) -> Ssa {
        Ssa { kind, codes: String::new(), groups: Vec::new() }
    }

    pub(crate) fn keyed(kind: usize, key: &[u8]) -> Ssa {
        Ssa {
            groups: vec![vec![Term { field: KEY, operator: "EQ", value: key.to_vec() }]],
            ..Ssa::plain(kind)
        }
    }

    pub(crate) fn random(kind: usize, random: &mut Rng) -> Ssa {
        let group = |random: &mut Rng| (0..random.usize(1..3)).map(|_| Term::random(random)).collect();
        match random.u8(..3) {
            0 => Ssa::plain(kind),
            1 => Ssa::keyed(kind, &key(random.u8(..KEYS))),
            _ => Ssa { groups: (0..random.usize(1..3)).map(|_| group(random)).collect(), ..Ssa::plain(kind) },
        }
    }

    pub(crate) fn has(&self, code: char) -> bool {
        self.codes.contains(code)
    }

    pub(crate) fn admits(&self, bytes: &[u8]) -> bool {
        self.groups.is_empty() || self.groups.iter().any(|group| group.iter().all(|term| term.holds(bytes)))
    }

    /// The key, if the qualification is one equality on it.
    pub(crate) fn only_key(&self) -> Option<&[u8]> {
        let [group] = self.groups.as_slice() else { return None };
        let [term] = group.as_slice() else { return None };
        (term.field == KEY && term.operator == "EQ").then_some(&term.value)
    }
}

impl Call {
    /// A get or an insert. `known` is the way down to some segment, by type and key, so that many calls succeed.
    pub(crate) fn random(hierarchy: &Hierarchy, known: &[(usize, Vec<u8>)], random: &mut Rng) -> Call {
        let function = random
            .choice(["GU", "GHU", "GN", "GN", "GHN", "GNP", "GNP", "GHNP", "ISRT", "ISRT", "ISRT"])
            .unwrap();
        let mut call = Call { function, ssas: Vec::new(), area: Vec::new() };
        if random.u8(..if function.contains('N') { 3 } else { 40 }) == 0 {
            return call;
        }
        let target = known.last().map(|(kind, _)| *kind).filter(|_| random.bool());
        let path = hierarchy.path(target.unwrap_or_else(|| random.usize(..hierarchy.kinds.len())));
        let (keyed, gaps) =
            (!function.contains('N') && random.u8(..4) > 0, random.u8(..3) == 0 || function.ends_with('P'));
        let inserted =
            if function == "ISRT" { 1 + usize::from(path.len() > 1 && random.u8(..5) == 0) } else { 0 };
        for (depth, &kind) in path.iter().enumerate() {
            let (left, known) =
                (path.len() - depth, known.get(depth).filter(|(own, _)| *own == kind && keyed));
            let mut ssa = match known {
                _ if left <= inserted => Ssa::plain(kind),
                _ if left > 1 && gaps && random.u8(..3) > 0 => continue,
                Some((_, key)) if random.u8(..8) > 0 => Ssa::keyed(kind, key),
                _ => Ssa::random(kind, random),
            };
            let codes = match function {
                "ISRT" if left == inserted && inserted > 1 => "D",
                "ISRT" if left <= inserted => random.choice(["", "", "", "", "F", "L"]).unwrap(),
                "ISRT" => "",
                _ if random.u8(..4) > 0 => "",
                _ => random.choice(["D", "D", "F", "L", "P", "U", "V", "-"]).unwrap(),
            };
            ssa.codes = codes.to_owned();
            call.area
                .extend((left <= inserted).then(|| hierarchy.segment(kind, &key(random.u8(..KEYS)), random)));
            call.ssas.push(ssa);
        }
        call
    }
}

impl fmt::Display for Ssa {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:8}{}{}", name(self.kind), if self.codes.is_empty() { "" } else { "*" }, self.codes)?;
        let term = |term: &Term| {
            format!(
                "{:8}{}{}",
                if term.field == KEY { "K" } else { "F" },
                term.operator,
                term.value.escape_ascii()
            )
        };
        let groups: Vec<String> =
            self.groups.iter().map(|group| group.iter().map(term).collect::<Vec<_>>().join("&")).collect();
        if groups.is_empty() { write!(f, " ") } else { write!(f, "({})", groups.join("|")) }
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:5}", self.function)?;
        self.ssas.iter().try_for_each(|ssa| {
            write!(f, "{} ", ssa.to_string().split_whitespace().collect::<Vec<_>>().join(" "))
        })?;
        self.area
            .iter()
            .try_for_each(|segment| write!(f, "<{}>", segment[2..segment.len().min(7)].escape_ascii()))
    }
}
