//! The EXEC DLI translator: one command to the COBOL statements that carry it out.

mod clauses;
mod database;
mod operands;
mod services;

use std::ops::Range;

use espalier_definitions::Diagnostic;

use super::tokens::{Token, start_with};
use crate::command::{self, Command, MAX_OPERANDS, Verb};
use clauses::{Clauses, Fault};
use operands::Operands;

const DATABASE_VERBS: [(&[&str], Verb); 14] = [
    (&["GU"], Verb::Gu),
    (&["GET", "UNIQUE"], Verb::Gu),
    (&["GNP"], Verb::Gnp),
    (&["GET", "NEXT", "IN", "PARENT"], Verb::Gnp),
    (&["GN"], Verb::Gn),
    (&["GET", "NEXT"], Verb::Gn),
    (&["ISRT"], Verb::Isrt),
    (&["INSERT"], Verb::Isrt),
    (&["LOAD"], Verb::Isrt),
    (&["REPL"], Verb::Repl),
    (&["DLET"], Verb::Dlet),
    (&["DELETE"], Verb::Dlet),
    (&["POS"], Verb::Pos),
    (&["POSITION"], Verb::Pos),
];

/// The DL/I interface block, and the place where a command's numbers are computed.
pub(super) fn declarations() -> String {
    format!(
        "01 DLZDIB. 02 DIBVER PIC XX VALUE SPACES. 02 DIBSTAT PIC XX VALUE SPACES. \
         02 DIBSEGM PIC X(8) VALUE SPACES. 02 DIBFIL01 PIC X. 02 DIBFIL02 PIC X. 02 DIBSEGLV PIC XX VALUE '00'. \
         02 DIBKFBL PIC S9(4) COMP VALUE 0. 02 DIBDBDNM PIC X(8) VALUE SPACES. \
         02 DIBDBORG PIC X(8) VALUE SPACES. 02 DIBFIL03 PIC X(6). \
         01 DLZ-NUMBERS. 02 DLZ-NUMBER PIC S9(9) COMP OCCURS {MAX_OPERANDS}."
    )
}

/// The edits that shorten the verb of `EXEC DLI REPLACE`, which cobc would take for its own REPLACE statement.
pub(super) fn hide_from_preprocessor(tokens: &[Token]) -> Vec<(Range<usize>, String)> {
    let commands = tokens.windows(2).filter(|pair| start_with(pair, &["DLI", "REPLACE"]));
    commands.map(|pair| (pair[1].range(), "REPL".to_owned())).collect()
}

/// Translates the tokens that follow `EXEC DLI`, the last of which is END-EXEC.
pub(super) fn translate<'a>(tokens: &[Token<'a>]) -> Result<String, Fault<'a>> {
    let mut operands = Operands::default();
    let command = parse(tokens, &mut operands)?;
    let encoded =
        command.encode().map_err(|error| Box::new((tokens[0], Diagnostic::error(error.to_string()))))?;
    let literal = hex::encode_upper(encoded);
    let computed = operands.numbers.iter().zip(1..);
    let computed: String =
        computed.map(|(number, at)| format!("COMPUTE DLZ-NUMBER ({at}) = {number} END-COMPUTE ")).collect();
    Ok(format!(
        "{computed}CALL '{}' USING DLZDIB BY CONTENT X'{literal}' BY REFERENCE DLZ-NUMBERS {} END-CALL",
        command::ENTRY,
        operands.areas.join(" ")
    ))
}

fn parse<'a>(tokens: &[Token<'a>], operands: &mut Operands) -> Result<Command, Fault<'a>> {
    let database = DATABASE_VERBS.iter().find(|(words, _)| start_with(tokens, words));
    let words = database.map_or(1, |(words, _)| words.len());
    let mut clauses = Clauses::parse(tokens[0], tokens.get(words..tokens.len() - 1).unwrap_or_default())?;
    let command = match database {
        Some((_, verb)) => database::command(*verb, &mut clauses, operands)?,
        None => services::command(&mut clauses, operands)?,
    };
    clauses.finish()?;
    Ok(command)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::command::{Action, Number, Operand, Target};

    fn parsed(text: &str) -> Result<(Command, Operands), String> {
        let (source, mut operands) = (format!("{text} END-EXEC"), Operands::default());
        let command = parse(&crate::cobol::tokens::split(&source, "").unwrap(), &mut operands);
        Ok((command.map_err(|fault| format!("{}: {}", fault.0.text, fault.1.message()))?, operands))
    }

    #[test]
    fn options_before_a_segment_belong_to_it() {
        let (command, operands) = parsed(
            "GET NEXT USING PCB(N + 1) CURRENT SEGMENT(A) WHERE(K>=LOW OF G (I) AND K ¬= 'it''s') \
             FIELDLENGTH(2 LENGTH OF X) VARIABLE LAST SEGMENT((NAME)) INTO(AREA) SETPARENT",
        )
        .unwrap();
        assert_eq!(command.target, Target::Numbered(Number::Computed(0)));
        assert_eq!(operands.numbers, ["N + 1", "LENGTH OF X"]);
        assert_eq!(operands.areas, ["LOW OF G ( I )", "NAME", "AREA"]);
        let Action::Database { verb: Verb::Gn, levels, .. } = command.action else { panic!("{command:?}") };
        assert_eq!(levels[0].codes, [(b'V', None)]);
        assert_eq!(levels[1].codes, [(b'L', None), (b'P', None)]);
        assert_eq!((levels[0].terms[1].connector, &levels[0].terms[1].operator), (b'&', b"NE"));
        assert_eq!(levels[0].terms[1].value.bytes, Operand::Literal(b"it's".to_vec()));
    }

    #[test]
    fn a_faulty_command_is_refused_at_the_token_at_fault() {
        for (command, expected) in [
            ("", "END-EXEC: END-EXEC is not an EXEC DLI command"),
            ("GU SEGMENT(A) INTU(B)", "INTU: INTU is not an option of GU"),
            ("GU SEGMENT(A) INTO(B", "(: this parenthesis is not closed"),
            ("GU SEGMENT(A) INTO(B) WHERE(K = 5)", "5: a number has no one form in bytes"),
            ("GU SEGMENT(A) INTO(B) WHERE(K B)", "B: an operator is expected here"),
            ("GU SEGMENT(A) INTO('B')", "'B': INTO needs a data item"),
            ("ISRT SEGMENT(A)", "ISRT: ISRT needs FROM on its last segment"),
            ("SCHD PSB(A)", "SCHD: SCHD is for CICS programs"),
            ("CHKP", "CHKP: CHKP needs ID"),
        ] {
            assert_eq!(parsed(command).err().as_deref(), Some(expected));
        }
    }
}
