//! The four ways in which clients speak: for either of two exits, in ASCII or in EBCDIC.

use espalier_definitions::CodePage;

/// An asterisk, with which every exit's name starts.
const EBCDIC_ASTERISK: u8 = 0x5C;

/// Converts between an EBCDIC code page and the programs' latin-1.
pub(super) struct Ebcdic {
    to_program: [u8; 256],
    to_client: [u8; 256],
}

#[derive(Clone, Copy)]
pub(super) struct Dialect<'a> {
    /// Whether a reply starts with its length, as for `*SAMPL1*`.
    pub(super) has_length: bool,
    ebcdic: Option<&'a Ebcdic>,
}

impl Ebcdic {
    pub(super) fn new(code_page: CodePage) -> Ebcdic {
        let programs = CodePage::LATIN_1;
        Ebcdic { to_program: code_page.translation(programs), to_client: programs.translation(code_page) }
    }
}

impl<'a> Dialect<'a> {
    /// For a client that has not said enough to tell.
    pub(super) const PRESUMED: Dialect<'static> = Dialect { has_length: true, ebcdic: None };

    /// The dialect of a client that names this exit, or the likeliest if that is not one of ours.
    pub(super) fn of(mut exit: [u8; 8], ebcdic: &'a Ebcdic) -> Dialect<'a> {
        let guess = Dialect { has_length: true, ebcdic: (exit[0] == EBCDIC_ASTERISK).then_some(ebcdic) };
        guess.to_program(&mut exit);
        Dialect { has_length: exit != *b"*SAMPLE*", ..guess }
    }

    pub(super) fn is_ebcdic(self) -> bool {
        self.ebcdic.is_some()
    }

    pub(super) fn to_program(self, text: &mut [u8]) {
        if let Some(ebcdic) = self.ebcdic {
            translate(&ebcdic.to_program, text);
        }
    }

    pub(super) fn to_client(self, text: &mut [u8]) {
        if let Some(ebcdic) = self.ebcdic {
            translate(&ebcdic.to_client, text);
        }
    }
}

fn translate(table: &[u8; 256], text: &mut [u8]) {
    text.iter_mut().for_each(|byte| *byte = table[usize::from(*byte)]);
}
