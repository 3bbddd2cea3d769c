//! Segment search arguments: the typed form, the byte form, and the predicate that both compile to.

mod codes;
pub(crate) mod predicate;
pub(crate) mod text;

pub use codes::CommandCodes;
pub(crate) use codes::PointerUse;

use std::cmp::Ordering;
use std::fmt;
use std::ops::Range;

use espalier_definitions::Name;
use serde::{Deserialize, Serialize};

use crate::hex::Hex;

/// The most SSAs in one call.
pub(crate) const MAX_SSAS: usize = 15;
/// The most qualification statements in the byte SSAs of one call.
pub(crate) const MAX_TERMS: usize = 1024;

/// A typed segment search argument. It is displayed in IMS notation.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Ssa {
    pub segment: Name,
    pub codes: CommandCodes,
    pub qualification: Qualification,
}

/// Which occurrences an SSA selects.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Qualification {
    /// Any.
    #[default]
    None,
    /// The one with this concatenated key: command code C.
    ConcatenatedKey(Vec<u8>),
    /// Those for which every term of some group holds. Without a group there are none.
    Groups(Vec<Vec<Term>>),
}

/// A qualification statement. It is false for a segment that is too short to hold the field.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Term {
    pub field: Operand,
    pub operator: Operator,
    /// In the database's bytes, and exactly as long as the field.
    pub value: Vec<u8>,
    /// Whether the independent AND joins it to the term before.
    pub independent: bool,
}

/// What a term compares.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operand {
    /// A field or an XDFLD.
    Field(Name),
    /// Bytes of the stored segment, counted from 0: command code O.
    Bytes { offset: usize, length: usize },
}

/// A relational operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operator {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Ssa {
    /// An unqualified SSA.
    pub fn new(segment: Name) -> Ssa {
        Ssa { segment, codes: CommandCodes::NONE, qualification: Qualification::None }
    }

    /// Adds a term to the last group.
    pub fn and(mut self, term: Term) -> Ssa {
        if let Qualification::Groups(groups) = &mut self.qualification
            && let Some(group) = groups.last_mut()
        {
            group.push(term);
            return self;
        }
        self.or(term)
    }

    /// Opens a new group with this term.
    pub fn or(mut self, term: Term) -> Ssa {
        match &mut self.qualification {
            Qualification::Groups(groups) => groups.push(vec![term]),
            other => *other = Qualification::Groups(vec![vec![term]]),
        }
        self
    }

    /// The byte SSA that means the same, unless this has no group of terms.
    pub(crate) fn to_bytes(&self) -> Option<Vec<u8>> {
        let (mut codes, mut qualification) = (self.codes, Vec::new());
        match &self.qualification {
            Qualification::None => qualification.push(b' '),
            Qualification::ConcatenatedKey(key) => {
                codes = codes | CommandCodes::CONCATENATED_KEY;
                qualification = [b"(", key.as_slice(), b")"].concat();
            }
            Qualification::Groups(groups) => {
                for (place, term) in groups.iter().flat_map(|group| group.iter().enumerate()) {
                    qualification.push(if place == 0 {
                        b'|'
                    } else if term.independent {
                        b'#'
                    } else {
                        b'&'
                    });
                    match term.field {
                        Operand::Field(name) => qualification.extend(name.padded()),
                        Operand::Bytes { offset, length } => {
                            codes = codes | CommandCodes::OFFSETS;
                            qualification.extend(
                                [offset.saturating_add(1), length]
                                    .map(|number| (number as u32).to_be_bytes())
                                    .concat(),
                            );
                        }
                    }
                    qualification.extend(
                        format!("{:<2}", term.operator.symbol()).bytes().chain(term.value.iter().copied()),
                    );
                }
                *qualification.first_mut()? = b'(';
                qualification.push(b')');
            }
        }
        let codes = if codes == CommandCodes::NONE { String::new() } else { format!("*{codes}") };
        Some([self.segment.padded().as_slice(), codes.as_bytes(), &qualification].concat())
    }

    /// Adds command codes.
    pub fn with(mut self, codes: CommandCodes) -> Ssa {
        self.codes = self.codes | codes;
        self
    }
}

impl Term {
    /// A term that the dependent AND joins to the one before.
    pub fn new(field: impl Into<Operand>, operator: Operator, value: impl Into<Vec<u8>>) -> Term {
        Term { field: field.into(), operator, value: value.into(), independent: false }
    }
}

impl From<Name> for Operand {
    fn from(name: Name) -> Operand {
        Operand::Field(name)
    }
}

impl From<Range<usize>> for Operand {
    fn from(bytes: Range<usize>) -> Operand {
        Operand::Bytes { offset: bytes.start, length: bytes.len() }
    }
}

impl Operator {
    /// Whether a field that compares so with the value satisfies the operator.
    pub fn holds(self, ordering: Ordering) -> bool {
        match self {
            Operator::Eq => ordering.is_eq(),
            Operator::Ne => ordering.is_ne(),
            Operator::Lt => ordering.is_lt(),
            Operator::Le => ordering.is_le(),
            Operator::Gt => ordering.is_gt(),
            Operator::Ge => ordering.is_ge(),
        }
    }

    /// The operator as IMS writes it.
    pub fn symbol(self) -> &'static str {
        match self {
            Operator::Eq => "=",
            Operator::Ne => "NE",
            Operator::Lt => "<",
            Operator::Le => "<=",
            Operator::Gt => ">",
            Operator::Ge => ">=",
        }
    }
}

impl fmt::Display for Ssa {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.segment)?;
        if let Qualification::ConcatenatedKey(key) = &self.qualification {
            return write!(f, "*C{}({})", self.codes, Hex(key));
        }
        if self.codes != CommandCodes::NONE {
            write!(f, "*{}", self.codes)?;
        }
        let Qualification::Groups(groups) = &self.qualification else { return Ok(()) };
        f.write_str("(")?;
        for (place, group) in groups.iter().enumerate() {
            f.write_str(if place == 0 { "" } else { " | " })?;
            for (place, term) in group.iter().enumerate() {
                let connector = if term.independent { " # " } else { " & " };
                write!(f, "{}{term}", if place == 0 { "" } else { connector })?;
            }
        }
        f.write_str(")")
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.field {
            Operand::Field(name) => write!(f, "{name}")?,
            Operand::Bytes { offset, length } => write!(f, "{}:{length}", offset.saturating_add(1))?,
        }
        write!(f, " {} {}", self.operator.symbol(), Hex(&self.value))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_ssa_is_displayed_in_ims_notation() {
        let name = |text| Name::new(text).unwrap();
        let ssa = Ssa::new(name("STAFF"))
            .with(CommandCodes::PATH)
            .and(Term::new(name("SNO"), Operator::Ge, *b"S1"))
            .and(Term::new(2..3, Operator::Ne, [0]))
            .or(Term::new(name("SNO"), Operator::Eq, *b"S0"));
        assert_eq!(ssa.to_string(), "STAFF*D(SNO >= X'5331' & 3:1 NE X'00' | SNO = X'5330')");
        let qualification = Qualification::ConcatenatedKey(vec![1, 2]);
        assert_eq!(Ssa { qualification, ..Ssa::new(name("STAFF")) }.to_string(), "STAFF*C(X'0102')");
    }
}
