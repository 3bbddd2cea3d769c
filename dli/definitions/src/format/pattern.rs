//! Date and time patterns, in the letters of Java's SimpleDateFormat.

/// Whether a value is a date, a time or both.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TemporalKind {
    Date,
    Time,
    Timestamp,
}

/// A pattern in which every part has a fixed width, such as `yyyy-MM-dd`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Pattern {
    /// As written.
    pub text: String,
    pub parts: Vec<PatternPart>,
}

/// One part of a [`Pattern`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PatternPart {
    Year,
    YearOfCentury,
    Month,
    /// `JAN` to `DEC`.
    MonthName,
    Day,
    DayOfYear,
    Hour,
    Minute,
    Second,
    /// This many decimals of a second, up to 6.
    Fraction(usize),
    Literal(char),
}

impl PatternPart {
    /// How many characters the part takes.
    pub fn width(self) -> usize {
        match self {
            PatternPart::Year => 4,
            PatternPart::MonthName | PatternPart::DayOfYear => 3,
            PatternPart::Fraction(decimals) => decimals,
            PatternPart::Literal(_) => 1,
            _ => 2,
        }
    }

    fn of(letter: char, count: usize) -> Option<PatternPart> {
        Some(match (letter, count) {
            ('y', 2) => PatternPart::YearOfCentury,
            ('y', 3 | 4) => PatternPart::Year,
            ('M', 2) => PatternPart::Month,
            ('M', 3) => PatternPart::MonthName,
            ('d', 2) => PatternPart::Day,
            ('D', 3) => PatternPart::DayOfYear,
            ('H', 2) => PatternPart::Hour,
            ('m', 2) => PatternPart::Minute,
            ('s', 2) => PatternPart::Second,
            ('S', 1..=6) => PatternPart::Fraction(count),
            _ => return None,
        })
    }
}

impl Pattern {
    /// Reads a pattern for a value of `kind`, or says what is wrong with it.
    pub(crate) fn parse(text: &str, kind: TemporalKind) -> Result<Pattern, String> {
        let mut parts = Vec::new();
        let mut characters = text.chars().peekable();
        let mut quoted = false;
        while let Some(character) = characters.next() {
            if character == '\'' && characters.next_if_eq(&'\'').is_none() {
                quoted = !quoted;
            } else if quoted || !character.is_ascii_alphabetic() {
                parts.push(PatternPart::Literal(character));
            } else {
                let count = 1 + std::iter::from_fn(|| characters.next_if_eq(&character)).count();
                parts.push(PatternPart::of(character, count).ok_or_else(|| {
                    let letters = String::from(character).repeat(count.min(10));
                    format!(
                        "`{letters}` is not one of yyyy, yy, MM, MMM, dd, DDD, HH, mm, ss and S to SSSSSS"
                    )
                })?);
            }
        }
        let pattern = Pattern { text: text.to_owned(), parts };
        pattern.fault(kind).map_or(Ok(pattern), |fault| Err(fault.to_owned()))
    }

    fn fault(&self, kind: TemporalKind) -> Option<&'static str> {
        use PatternPart::*;
        let has = |wanted: &[PatternPart]| self.parts.iter().any(|part| wanted.contains(part));
        let dated = has(&[Year, YearOfCentury, Month, MonthName, Day, DayOfYear]);
        let timed = has(&[Hour, Minute, Second]) || self.parts.iter().any(|part| matches!(part, Fraction(_)));
        match kind {
            TemporalKind::Time if dated || !has(&[Hour]) => {
                Some("a time needs HH, and has no year, month or day")
            }
            TemporalKind::Time => None,
            TemporalKind::Date if timed => {
                Some("a date has no hours, minutes (mm) or seconds; months are MM")
            }
            _ if !has(&[Year, YearOfCentury]) => Some("a date needs a year"),
            _ if has(&[DayOfYear]) && has(&[Month, MonthName, Day]) => {
                Some("DDD goes with neither MM nor dd")
            }
            _ if has(&[Day]) && !has(&[Month, MonthName]) => Some("dd needs MM"),
            _ => None,
        }
    }

    /// How many characters a value has.
    pub fn width(&self) -> usize {
        self.parts.iter().map(|part| part.width()).sum()
    }

    /// Whether a value has only digits.
    pub fn is_numeric(&self) -> bool {
        !self.parts.iter().any(|part| matches!(part, PatternPart::Literal(_) | PatternPart::MonthName))
    }
}
