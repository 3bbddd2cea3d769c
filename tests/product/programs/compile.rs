//! Source as it comes from z/OS, and errors at the user's own lines.

use espalier_definitions::CodePage;

use super::{assert_says, cards, shop};
use crate::harness::{Ran, Sandbox};

const PROGRAM: &str = " CBL APOST,TRUNC(BIN)
000100 IDENTIFICATION DIVISION.
000200 PROGRAM-ID. 'pay#1'.
000300 AUTHOR. THE CUSTOMER'S OWN STAFF, WHO
000400     COPY NOTHING.
000500 DATA DIVISION.
000600 WORKING-STORAGE SECTION.
000700     COPY FIELDS OF SYSLIB REPLACING ==:X:== BY ==OUR==.
000800 01  LONG-TEXT PIC X(50) VALUE 'CONTINUED
000900-    'HERE'.
001000     EJECT
001050 01  CURSOR. 05 TIMESTAMP PIC X. 88 NEW VALUE 'N'.
001100 PROCEDURE DIVISION.
001150 COMMIT. SET NEW TO TRUE.
001200D    DISPLAY 'DEBUGGING'.
001300     MOVE 16706 TO OUR-BINARY
001400     DISPLAY OUR-BYTES QUOTE LONG-TEXT(1:9) LONG-TEXT(35:4)
001500     GOBACK.
";

const COPYBOOK: &str = "       01  :X:-BYTES.
           05  :X:-BINARY PIC S9(4) USAGE COMPUTATIONAL-5.
           05  FILLER PIC S99 VALUE -10.
";

#[test]
fn every_form_of_a_source_compiles_to_the_same_program() {
    let sandbox = shop();
    let numbered = |text: &str| text.lines().map(|line| format!("{line:72}SEQ00010")).collect::<Vec<_>>();
    type Saving<'a> = &'a dyn Fn(&str) -> Vec<u8>;
    let forms: [(&str, Saving); 4] = [
        ("fields.cpy", &|text| text.into()),
        ("Fields.TXT", &|text| format!("\u{feff}{}\r\n\u{1a}", numbered(text).join("\r\n")).into()),
        ("FIELDS", &|text| CodePage::CP037.encode(&numbered(text).concat()).unwrap()),
        ("syslib/fields.copy", &|text| CodePage::CP1047.encode(&text.replace('\n', "\u{85}")).unwrap()),
    ];
    for (at, (copybook, saved)) in forms.into_iter().enumerate() {
        let (source, library, output) =
            (format!("my source/{at}.c"), format!("copy{at}"), format!("out{at}"));
        sandbox.write(&source, saved(PROGRAM));
        sandbox.write(&format!("{library}/{copybook}"), saved(COPYBOOK));
        assert_eq!(
            sandbox.run(&["compile", &source, "-I", &library, "-o", &output]).ok(),
            format!("{output}/PAY#1.so\n")
        );
        assert_eq!(
            sandbox.run(&["run", "ONLINE", "pay#1", "--programs", &output]).ok(),
            "AB1}'CONTINUEDHERE\n"
        );
    }
}

#[test]
fn errors_point_at_the_user_s_files_and_nothing_is_written() {
    let sandbox = Sandbox::new();
    let head = "ID DIVISION.\nPROGRAM-ID. BAD.\nPROCEDURE DIVISION.\n";
    sandbox.write("good.cbl", cards("ID DIVISION.\nPROGRAM-ID. GOOD."));
    sandbox.write("lib/steps.cpy", cards("CONTINUE\nMOVE 1 TO MISSING."));
    sandbox.write("lib/loop.cpy", cards("COPY LOOP."));
    let cases: [(&str, &[&str]); 7] = [
        ("EXEC DLI\nROLB\nEND-EXEC\nDISPLAY NOWHERE.", &["'NOWHERE' is not defined", "src/bad.cbl:7:20"]),
        ("COPY STEPS.", &["'MISSING' is not defined", "lib/steps.cpy:2:22"]),
        ("COPY STEP.", &["copybook STEP is not in lib or src", "src/bad.cbl:4:17", "did you mean steps?"]),
        ("COPY LOOP.", &["copies itself", "lib/loop.cpy:1"]),
        (
            "EXEC DLI GU\nSEGMNT(A) END-EXEC.",
            &["SEGMNT is not an option of GU", "bad.cbl:5:12", "did you mean SEGMENT?"],
        ),
        ("EXEC CICS RETURN END-EXEC.", &["EXEC CICS is not supported", "bad.cbl:4"]),
        ("EXEC DLI ROLB.", &["no END-EXEC", "bad.cbl:4"]),
    ];
    for (statements, said) in cases {
        sandbox.write("src/bad.cbl", cards(&format!("{head}{statements}")));
        assert_says(
            &sandbox.run(&["compile", "src/bad.cbl", "good.cbl", "-I", "lib", "-o", "out"]).failed(),
            said,
        );
    }
    assert_says(&sandbox.run(&["compile", "lib/steps.cpy", "-o", "out"]).failed(), &["has no PROGRAM-ID"]);
    assert!(!sandbox.path("out").exists());
}

#[test]
fn a_missing_compiler_says_what_to_install() {
    let sandbox = Sandbox::new();
    let ran = Ran::of(sandbox.command(&["compile", "a.cbl", "-o", "."]).env("PATH", sandbox.path("")));
    assert_says(&ran.failed(), &["cobc", "apt-get install gnucobol3"]);
}
