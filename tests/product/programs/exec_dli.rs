//! Translated EXEC DLI commands.

use super::{assert_says, cards, compile, compile_test, query, shop};

#[test]
fn path_commands_move_each_level_to_its_own_area() {
    let sandbox = shop();
    let storage = "01 NAMED PIC X(8) VALUE 'LINE'.\n01 KEYS-AREA PIC X(10).\n01 N PIC 99.\n01 LOWEST PIC XX VALUE '02'.";
    let statements = "MOVE 7 TO ACCOUNT-NO WANTED MOVE 'NEW' TO HOLDER
        MOVE 6 TO LINE-LENGTH MOVE 1 TO LINE-NO
        MOVE 'hi' TO LINE-NOTE
        EXEC DLI INSERT SEGMENT(ACCOUNT) FROM(ACCOUNT)
          VARIABLE SEGMENT(LINE) FROM(A-LINE) END-EXEC
        EXEC DLI ISRT SEGMENT(ACCOUNT) FROM(ACCOUNT) END-EXEC
        DISPLAY DIBSTAT
        MOVE 2 TO WANTED
        EXEC DLI GET UNIQUE USING PCB(1 + 2)
          KEYFEEDBACK(KEYS-AREA), FEEDBACKLEN(10),
          SEGMENT(ACCOUNT) INTO(ACCOUNT) WHERE(NUMBER=WANTED)
          SEGMENT((NAMED)) INTO(A-LINE)
          WHERE(LINENO>=LOWEST AND LINENO ¬= '02')
          FIELDLENGTH(2, 2)
        END-EXEC
        MOVE DIBKFBL TO N
        DISPLAY DIBSTAT DIBSEGM DIBSEGLV N DIBDBDNM DIBDBORG
          KEYS-AREA(9:2) LINE-NOTE(1:3) HOLDER(1:2)
        MOVE 'CHANGED' TO HOLDER LINE-NOTE
        EXEC DLI REPLACE SEGMENT(LINE) FROM(A-LINE) END-EXEC
        EXEC DLI GU SEGMENT(LINE) INTO(A-LINE) KEYS(KEYS-AREA)
        END-EXEC
        DISPLAY LINE-NOTE(1:3)
        EXEC DLI GN INTO(ACCOUNT) END-EXEC
        DISPLAY DIBSTAT DIBSEGM
        EXEC DLI GNP LAST SEGMENT(LINE) INTO(A-LINE) END-EXEC
        DISPLAY LINE-NO
        EXEC DLI ACCEPT STATUSGROUP('A') END-EXEC
        EXEC DLI CHKP ID('ONE') END-EXEC
        EXEC DLI GU SEGMENT(ACCOUNT) INTO(ACCOUNT) END-EXEC
        EXEC DLI DLET SEGMENT(ACCOUNT) FROM(ACCOUNT) END-EXEC
        EXEC DLI DLET SEGMENT(ACCOUNT) FROM(ACCOUNT) END-EXEC";
    compile_test(&sandbox, storage, statements);
    let ran = sandbox.run(&["run", "ONLINE", "TEST"]);
    assert_eq!(
        ran.stdout, "II\n  LINE    0210SHOP    HIDAM   03abcZo\nCHA\nGAACCOUNT \n03\n",
        "{}",
        ran.stderr
    );
    assert_says(&ran.failed(), &["abend DHDJ", "test.cbl:47"]);
    assert_eq!(
        query(&sandbox, "select holder from books.account where number in (1, 2, 7)"),
        "Zoë [Ltd] Zoë [Ltd] NEW"
    );
    assert_eq!(query(&sandbox, "select count(*) from books.line"), "16");
}

#[test]
fn symchkp_and_xrst_carry_areas_across_an_abend() {
    let sandbox = shop();
    let storage = "01 STEP PIC 9 VALUE 0.\n01 RESTARTED PIC X(12) VALUE SPACES.\n01 KEYS-AREA PIC X(10).";
    let statements = "EXEC DLI XRST ID(RESTARTED) AREA1(STEP) END-EXEC
        EXEC DLI RETRIEVE USING PCB(3) KEYFEEDBACK(KEYS-AREA)
        END-EXEC
        DISPLAY RESTARTED(1:8) STEP DIBSEGM KEYS-AREA(9:2)
        ADD 1 TO STEP
        EXEC DLI GN SEGMENT(LINE) INTO(A-LINE) END-EXEC
        EXEC DLI SYMCHKP ID('HALFWAY') AREA1(STEP) LENGTH1(1)
        END-EXEC
        EXEC DLI ROLL END-EXEC";
    compile_test(&sandbox, storage, statements);
    let run = |more: &[&str]| sandbox.run(&[&["run", "ONLINE", "TEST"], more].concat());
    assert_eq!(run(&[]).stdout.trim(), "0");
    assert_eq!(run(&["--restart", "HALFWAY"]).stdout, "HALFWAY 1LINE    01\n");
    assert_eq!(run(&["--restart", "last"]).stdout, "HALFWAY 2LINE    02\n");
    assert_says(&run(&["--restart", "OTHER"]).failed(), &["U0102", "up to checkpoint HALFWAY"]);
}

#[test]
fn a_nested_program_without_a_data_division_gets_its_own_dib() {
    let sandbox = shop();
    let source = "ID DIVISION.\nPROGRAM-ID. OUTER.\nPROCEDURE DIVISION.\nCALL 'INNER'.\nGOBACK.
        ID DIVISION.\nPROGRAM-ID. INNER.\nPROCEDURE DIVISION.
        EXEC DLI QUERY USING PCB(3) END-EXEC DISPLAY DIBDBORG.
        EXEC DLI GN USING PCB(9) END-EXEC.
        END PROGRAM INNER.\nEND PROGRAM OUTER.";
    sandbox.write("nested.cbl", cards(source));
    compile(&sandbox, "nested.cbl").ok();
    let ran = sandbox.run(&["run", "ONLINE", "OUTER"]);
    assert_eq!(ran.stdout, "HIDAM   \n");
    assert_says(&ran.failed(), &["needs PCB(9)", "the I/O PCB, an alternate PCB, BOOKS"]);
}
