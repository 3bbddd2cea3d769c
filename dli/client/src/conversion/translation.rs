//! Byte tables between each EBCDIC code page and Latin-1.

use std::ops::Range;
use std::sync::LazyLock;

use espalier_definitions::CodePage;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Direction {
    Program,
    Database,
}

/// What happens to a byte: nothing, or the translation of one code page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Class(Option<u8>);

struct Tables {
    code_page: CodePage,
    to_program: [u8; 256],
    to_database: [u8; 256],
}

static TABLES: LazyLock<Vec<Tables>> =
    LazyLock::new(|| CodePage::all().filter(|page| page.is_ebcdic()).map(Tables::new).collect());

impl Tables {
    fn new(code_page: CodePage) -> Tables {
        let mut to_program = code_page.translation(CodePage::LATIN_1);
        // HIGH-VALUE must stay the highest byte. It changes places with the letter that Latin-1 has there.
        let displaced = to_program.iter().position(|byte| *byte == u8::MAX).unwrap_or(255);
        to_program.swap(displaced, 255);
        let mut to_database = [0; 256];
        for (stored, seen) in (0..=u8::MAX).zip(to_program) {
            to_database[usize::from(seen)] = stored;
        }
        Tables { code_page, to_program, to_database }
    }
}

impl Class {
    pub(super) const KEPT: Class = Class(None);

    pub(super) fn text(code_page: CodePage) -> Class {
        Class(TABLES.iter().position(|tables| tables.code_page == code_page).map(|at| at as u8))
    }

    /// A program has `{` and `}` for a signed zero, whatever letters the code page has at X'C0' and X'D0'.
    pub(super) fn zoned(code_page: CodePage) -> Class {
        let national = code_page.is_ebcdic() && code_page.decode(&[0xC0, 0xD0]) != "{}";
        Class::text(if national { CodePage::CP037 } else { code_page })
    }

    pub(super) fn is_kept(self) -> bool {
        self == Class::KEPT
    }

    pub(super) fn convert(self, bytes: &mut [u8], to: Direction) {
        let Some(tables) = self.0.map(|at| &TABLES[usize::from(at)]) else { return };
        let table = if to == Direction::Program { &tables.to_program } else { &tables.to_database };
        bytes.iter_mut().for_each(|byte| *byte = table[usize::from(*byte)]);
    }
}

/// The stretches of a segment that are translated.
#[derive(Debug, Default, PartialEq, Eq)]
pub(super) struct Runs(Vec<(Range<usize>, Class)>);

impl Runs {
    pub(super) fn of(classes: &[Class]) -> Runs {
        Runs(stretches(classes).filter(|(_, class)| !class.is_kept()).collect())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Converts `bytes`, which lie at `offset` in the segment.
    pub(super) fn convert(&self, offset: usize, bytes: &mut [u8], to: Direction) {
        let end = offset + bytes.len();
        for (range, class) in self.0.iter().take_while(|(range, _)| range.start < end) {
            if range.end > offset {
                class.convert(&mut bytes[range.start.max(offset) - offset..range.end.min(end) - offset], to);
            }
        }
    }
}

/// Each longest range of equal values.
pub(super) fn stretches<T: Copy + PartialEq>(values: &[T]) -> impl Iterator<Item = (Range<usize>, T)> {
    values.chunk_by(PartialEq::eq).scan(0, |start, chunk| {
        *start += chunk.len();
        Some((*start - chunk.len()..*start, chunk[0]))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_byte_converts_back_and_the_figurative_values_stay() {
        for page in CodePage::all().filter(|page| page.is_ebcdic()) {
            let all: Vec<u8> = (0..=u8::MAX).collect();
            let mut bytes = all.clone();
            Class::text(page).convert(&mut bytes, Direction::Program);
            assert_eq!([bytes[0x00], bytes[0x40], bytes[0xC1], bytes[0xFF]], *b"\0 A\xFF", "{page}");
            Class::text(page).convert(&mut bytes, Direction::Database);
            assert_eq!(bytes, all, "{page}");

            let mut signs = [0xC0, 0xD0, 0xD9, 0xF5];
            Class::zoned(page).convert(&mut signs, Direction::Program);
            assert_eq!(&signs, b"{}R5", "{page}");
        }
    }
}
