//! Fuzzes the steps of a compilation that are ours, and runs the EXEC DLI commands that they translate.
//!
//! An input is a program, and after [`BREAK`] the copybook MEMBER.

use std::cell::Cell;
use std::path::Path;

use espalier_definitions::{CodePage, Diagnostics, Text};

use super::copybooks::Libraries;
use super::options::Options;
use super::staging::Stage;
use super::translation;
use crate::fixture::Fixture;
use crate::interface::{Area, Interface};

const BREAK: u8 = 0x1D;

const CARDS: &str = "// EXEC IGYWC
 CBL APOST,TRUNC(STD),PGMNAME(LM),SQL
000100 IDENTIFICATION DIVISION.
000200 PROGRAM-ID. 'pay#1'.
000300 AUTHOR. NOBODY'S
000400     COPY NOTHING.
000500 DATA DIVISION.
000600 WORKING-STORAGE SECTION.
000700     COPY MEMBER OF SYSLIB REPLACING ==:X:== BY ==OUR==.
       ++INCLUDE MEMBER
-INC MEMBER
      * A comment
000800 01  LONG-TEXT PIC X(50) VALUE 'CONTINUED
000900-    'IT''S'.
\t01 CURSOR OCCURS 2 INDEXED BY NEW. 05 N COMP-5. 05 F COMP-2.
001100 PROCEDURE DIVISION.
001150 COMMIT SECTION.
001200D    DISPLAY X'C1' \"\u{E9}\" *> why
001300     EXEC DLI RO
001400-    LB END-EXEC.
\u{1D}       01  :X:-BYTES PIC X.
";

/// A data item stands for as many bytes as its name has, and holds that name.
const COMMANDS: [&str; 4] = [
    "GET UNIQUE USING PCB(3) KEYFEEDBACK(KEYS) FEEDBACKLEN(N + 1) SEGMENT(TOP) INTO(AREA) \
       WHERE(TOWN >= BUR AND KIND ¬= 'X' OR KIND EQ X'41') FIELDLENGTH(3, 1, 1) FIRST SEGMENT((LOW)) INTO(AREA) LOCKED
     REPLACE SEGMENT(LOW) FROM(AREA)
     GNP LAST SEGMENT(NOTE) INTO(LONG-AREA) SEGLENGTH(4) SETPARENT
     GN INTO(LONG-AREA)
     GU SEGMENT(LOW) KEYS(ABC) KEYLENGTH(3) INTO(AREA OF GROUP (1))",
    "INSERT SEGMENT(TOP) FROM(WNEW) VARIABLE SEGMENT(LOW) FROM(AREA) OFFSET(2)
     GU SEGMENT(TOP) INTO(AREA) LOCKCLASS('B')
     DLET SEGMENT(TOP) FROM(AREA)
     DEQ LOCKCLASS('B')
     ROLB
     POS USING PCB(5) INTO(LONG-AREA) SEGMENT(COUNTER) GETFIRST('1') SET('2')",
    "XRST ID('') MAXLENGTH(8) AREA1(AREA) LENGTH1(4)
     ACCEPT STATUSGROUP('B')
     REFRESH DBQUERY
     QUERY USING PCB(4)
     RETRIEVE KEYFEEDBACK(KEYS)
     LOG FROM(AREA) LENGTH(2)
     SYMCHKP ID(LONG-ENOUGH-FOR-A-MESSAGE) AREA1(AREA)
     ROLL",
    "SETU TOKEN('T1') AREA(AREA)
     ROLS TOKEN('T1') AREA(AREA)
     CHKP ID(LONG-ENOUGH-FOR-A-MESSAGE)
     STAT INTO(AREA) NONVSAM SUMMARY
     GN AIB(DFSAIB)",
];

#[test]
fn fuzz_cobol() {
    let (mut fixture, folder) = (Fixture::default(), tempfile::tempdir().unwrap());
    let records: String = CARDS.lines().take(9).map(|line| format!("{line:80}")).collect();
    let mut seeds = vec![CARDS.into(), CodePage::CP037.encode(&records).unwrap()];
    seeds.extend(COMMANDS.map(|commands| {
        let commands: String = commands.lines().map(|line| format!("EXEC DLI {line}\nEND-EXEC\n")).collect();
        format!("       >>SOURCE FORMAT FREE\nPROGRAM-ID. P.\nPROCEDURE DIVISION.\n{commands}").into_bytes()
    }));
    for seed in &seeds {
        prepare(folder.path(), seed).unwrap_or_else(|found| panic!("{found}"));
    }
    espalier_trials::Target::new("cobol").seeds(seeds).rounds(400).run(|bytes| {
        match prepare(folder.path(), bytes) {
            Ok(source) if source.contains("ESPEXDLI") => {
                fixture.interface("COBOL").into_iter().for_each(|interface| execute(interface, &source));
            }
            Ok(_) => {}
            Err(found) => drop(found.to_string()),
        }
    });
}

/// The translated source. Without cobc, copybooks are staged but not put in place.
fn prepare(folder: &Path, input: &[u8]) -> Result<String, Diagnostics> {
    let (mut parts, mut found) = (input.splitn(2, |byte| *byte == BREAK), Diagnostics::default());
    let paths = ["program.cbl", "member.cpy"].map(|name| folder.join(name));
    for path in &paths {
        let bytes = parts.next().unwrap_or_default();
        if Text::decode("", bytes).is_ok_and(|text| could_name_a_path(text.as_str())) {
            return Err(found);
        }
        std::fs::write(path, bytes).unwrap();
    }
    let mut stage = Stage::new(Libraries::new(&[], &paths[0])).unwrap();
    let Some((name, stated)) = stage.program(&paths[0], &mut found) else { return Err(found) };
    Options::read(&stated, &mut found).flags(true, &mut found);
    let expanded = format!("#line 1 \"{name}\"\n{}", CodePage::LATIN_1.decode(&stage.read(&name).unwrap()));
    let translated = translation::translate(&expanded, &paths[0], &stage, &mut found).ok_or(found)?;
    assert_eq!(translated.source.lines().count(), expanded.lines().count());
    Ok(translated.source)
}

/// No input may make COPY read outside the folder.
fn could_name_a_path(text: &str) -> bool {
    text.split('/').skip(1).any(|after| !after.is_empty() && !after.starts_with([' ', '\n', '*']))
}

fn execute(mut interface: Interface, source: &str) {
    for call in source.split("BY CONTENT X'").skip(1) {
        let Some((literal, rest)) = call.split_once("' BY REFERENCE DLZ-NUMBERS ") else { continue };
        let mut storage = vec![vec![0; 40], hex::decode(literal).unwrap_or_default(), [0, 0, 0, 3].repeat(4)];
        storage.extend(rest.split_whitespace().take_while(|word| *word != "END-CALL").map(Vec::from));
        let areas =
            storage.iter_mut().map(|bytes| Area::of(Cell::from_mut(&mut bytes[..]).as_slice_of_cells()));
        // An abend would end the program, but the next command might as well be another program's first.
        interface.execute(&areas.collect::<Vec<_>>()).ok();
    }
}
