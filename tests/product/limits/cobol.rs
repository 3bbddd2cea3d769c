//! The limits of COBOL programs.

use espalier_client::{ErrorKind, Options, Status, System};

use crate::harness::{Ran, Sandbox};
use crate::programs::{assert_says, cards, compile_c, compile_test, shop};

const HEAD: &str = "ID DIVISION.\nPROGRAM-ID. P.\nDATA DIVISION.\nWORKING-STORAGE SECTION.\n01 X PIC X.\nPROCEDURE DIVISION.\n";

fn compile_file(sandbox: &Sandbox, source: &str) -> Ran {
    sandbox.write("p.cbl", source);
    sandbox.run(&["compile", "p.cbl", "-o", "out"])
}

fn compile(sandbox: &Sandbox, statements: &str) -> Ran {
    compile_file(sandbox, &cards(&format!("{HEAD}{statements}")))
}

/// Limit: COBOL: A source file
#[test]
fn a_source_file_has_a_greatest_size_and_a_most_lines() {
    let sandbox = Sandbox::new().capped();
    assert_says(&compile_file(&sandbox, &" ".repeat((32 << 20) + 1)).failed(), &["p.cbl", "32 MiB"]);
    assert_says(&compile_file(&sandbox, &"\n".repeat(1_000_000)).failed(), &["more than 999999 lines"]);
}

/// Limit: COBOL: A program with its copybooks
#[test]
fn neither_copy_nor_replace_makes_a_program_of_any_size() {
    let sandbox = Sandbox::new().capped();
    sandbox.write("c0.cpy", cards("CONTINUE."));
    for level in 1..=12 {
        sandbox.write(&format!("c{level}.cpy"), cards(&format!("COPY C{}.\n", level - 1).repeat(10)));
    }
    assert_says(&compile(&sandbox, "COPY C12.").failed(), &["passes 64 MiB"]);

    let replace = format!("REPLACE ==A== BY ==\n{}==.\n", format!("{}\n", "B".repeat(60)).repeat(2_000));
    assert_says(&compile(&sandbox, &(replace + &"A\n".repeat(10_000))).failed(), &["passes 64 MiB"]);
}

/// Limit: COBOL: A program with its copybooks
#[test]
fn a_program_has_a_most_words_and_symbols() {
    let symbols = format!("{}\n", "+".repeat(50)).repeat(40_001);
    assert_says(&compile(&Sandbox::new().capped(), &symbols).failed(), &["more than 2000000 words"]);
}

/// Limit: COBOL: A line in free format, or one with the words that continue it
#[test]
fn a_line_that_gnucobol_would_cut_is_refused() {
    let sandbox = Sandbox::new().capped();
    let free = |length: usize| format!("       >>SOURCE FREE\n{HEAD}{:>length$}\n", "DISPLAY X.");
    assert_eq!(compile_file(&sandbox, &free(510)).stderr, "");
    assert_says(&compile_file(&sandbox, &free(511)).failed(), &["passes 510 characters", "p.cbl:8"]);
    let continued = cards(&format!("{HEAD}A")) + &format!("      -    {}\n", "A".repeat(50)).repeat(11);
    assert_says(&compile_file(&sandbox, &continued).failed(), &["passes 510 characters", "p.cbl:18"]);
}

/// Limit: COBOL: Nesting of copybooks
#[test]
fn copybooks_nest_32_deep_in_whatever_order_they_are_met() {
    let sandbox = Sandbox::new().capped();
    sandbox.write("c1.cpy", cards("CONTINUE."));
    for level in 2..=33 {
        sandbox.write(&format!("c{level}.cpy"), cards(&format!("COPY C{}.", level - 1)));
    }
    compile(&sandbox, "COPY C32.").ok();
    for statements in ["COPY C33.", "COPY C20.\nCOPY C33."] {
        assert_says(&compile(&sandbox, statements).failed(), &["nested more than 32 deep"]);
    }
}

/// Limit: COBOL: Data items in one EXEC DLI command; its options
#[test]
fn a_command_has_a_most_data_items_and_options() {
    let sandbox = Sandbox::new().capped();
    let get = |options: String| compile(&sandbox, &format!("EXEC DLI GU SEGMENT(S)\n{options}END-EXEC."));
    let comparing = |items: usize| format!("WHERE(\n{}K = X)\n", "K = X OR\n".repeat(items - 1));
    get(comparing(96)).ok();
    assert_says(&get(comparing(97)).failed(), &["at most 96 data items"]);
    assert_says(&get("SET('1')\n".repeat(500)).failed(), &["at most 500 options"]);
}

/// Limit: COBOL: Arguments of a call
#[test]
fn a_twentieth_argument_is_an_abend() {
    let sandbox = shop().capped();
    let get = |count: usize| format!("'GU  ' DB-PCB ACCOUNT\n{}", "ACCOUNT-SSA\n".repeat(count - 3));
    let statements =
        format!("CALL 'CBLTDLI' USING N {}DISPLAY 'MADE'\nCALL 'CBLTDLI' USING {}", get(19), get(20));
    compile_test(&sandbox, "01 N PIC S9(9) COMP VALUE 19.", &statements);
    let ran = sandbox.run(&["run", "ONLINE", "TEST"]);
    assert_eq!(ran.stdout, "MADE\n");
    assert_says(&ran.failed(), &["U0261", "more than 19 arguments"]);
}

/// Limit: COBOL: PCBs passed to a module's entry
#[test]
fn pcbs_past_those_of_the_entry_are_in_the_list() {
    let pcb = " PCB TYPE=DB,DBDNAME=D,PROCOPT=G,KEYLEN=1\n SENSEG NAME=S,PARENT=0\n";
    let dbd =
        " DBD NAME=D,ACCESS=HIDAM\n SEGM NAME=S,BYTES=1\n FIELD NAME=(K,SEQ,U),START=1,BYTES=1\n DBDGEN\n";
    let sandbox = Sandbox::defining(&format!("{dbd}{} PSBGEN PSBNAME=MANY", pcb.repeat(300))).capped();
    let parameters: String = (1..256).map(|place| format!("void *p{place}, ")).collect();
    let source = format!(
        r#"#include <espalier.h>
        #include <stdio.h>
        int MANY({parameters}void *last) {{
            void **list = espalier_pcb_list();
            char area[1];
            printf("%d %x", last == list[255], ctdli("GU", list[299], area));
            return 0;
        }}"#
    );
    sandbox.write("many.c", source);
    compile_c(&sandbox, "many.c", "MANY.so");
    assert_eq!(sandbox.run(&["run", "MANY", "MANY"]).ok(), "1 4745");
}

/// Limit: COBOL: Files in a GIVING phrase
/// Limit: COBOL: A record of a COBOL file with FILEDATA=TEXT, or a RECFM that is not its FD's
#[test]
fn a_sort_has_a_most_outputs_and_a_text_file_a_longest_record() {
    let sandbox = Sandbox::defining(include_str!("../programs/shop.asm")).capped();
    let each = |last: usize, text: &str| -> String {
        (0..=last).map(|file| text.replace('#', &file.to_string())).collect()
    };
    let source = format!(
        "ID DIVISION.\nPROGRAM-ID. P.\nENVIRONMENT DIVISION.\nINPUT-OUTPUT SECTION.\nFILE-CONTROL.
        {}SELECT W ASSIGN TO W.\nSELECT L ASSIGN TO L.\nSELECT I ASSIGN TO I.\nDATA DIVISION.\nFILE SECTION.
        {}SD W. 01 K PIC X.\nFD L. 01 RL PIC X(32761).\nFD I. 01 RI PIC X(32760).\nPROCEDURE DIVISION.
        OPEN OUTPUT L\nSORT W ASCENDING K USING I GIVING\n{}DISPLAY 'SORTED'
        SORT W ASCENDING K USING I GIVING\n{}GOBACK.",
        each(16, "SELECT F# ASSIGN TO F#.\n"),
        each(16, "FD F#. 01 R# PIC X.\n"),
        each(15, "F#\n"),
        each(16, "F#\n"),
    );
    compile_file(&sandbox, &cards(&source)).ok();
    sandbox.write("in", "b\na\n");
    let run = |dd| sandbox.run(&["run", "ONLINE", "out/P.so", "--dd", "I=in,FILEDATA=TEXT", "--dd", dd]);
    assert_says(&run("L=long,FILEDATA=TEXT").failed(), &["U4038", "DD L", "at most 32760 bytes"]);
    let ran = run("L=long");
    assert_eq!(
        (ran.stdout.as_str(), std::fs::read(sandbox.path("F15")).unwrap()),
        ("SORTED\n", b"ab".into())
    );
    assert_says(&ran.failed(), &["U4038", "more than 16 files"]);
}

/// Limit: COBOL: The areas of one checkpoint
/// Limit: COBOL: A job's name
#[test]
fn a_checkpoint_that_is_too_large_is_not_taken() {
    let sandbox = shop().capped();
    let statements = "EXEC DLI XRST AREA1(LARGE) END-EXEC
        EXEC DLI SYMCHKP ID('FULL') AREA1(LARGE) END-EXEC
        EXEC DLI SYMCHKP ID('OVER') AREA1(LARGE)
        AREA2(HOLDER) LENGTH2(1) END-EXEC";
    compile_test(&sandbox, "01 LARGE PIC X(8388608).", statements);
    let run =
        |job: &str, more: &[&str]| sandbox.run(&[&["run", "ONLINE", "TEST", "--job", job], more].concat());
    assert_says(&run(&"J".repeat(65), &[]).failed(), &["U0102", "1 to 64 bytes"]);
    assert_says(&run(&"J".repeat(64), &[]).failed(), &["8 MiB in all"]);
    assert_says(&run(&"J".repeat(64), &["--restart", "OVER"]).failed(), &["up to checkpoint FULL"]);

    let mut program = System::open(sandbox.path("espalier-data")).unwrap().schedule("ONLINE").unwrap();
    program.restart(None).unwrap();
    program.checkpoint("SEVEN", &[&b"a"[..]; 7]).unwrap();
    assert_says(&program.checkpoint("EIGHT", &[&b"a"[..]; 8]).unwrap_err().to_string(), &["at most 7 areas"]);
}

/// Limit: COBOL: A GSAM record
#[test]
fn neither_a_dd_nor_a_dbd_allows_a_longer_record() {
    espalier_trials::capped(|| {
        let sandbox = Sandbox::defining(
            " DBD NAME=FLAT,ACCESS=GSAM\n DATASET DD1=OUT,RECFM=U,RECORD=(32761)\n DBDGEN
              PCB TYPE=GSAM,DBDNAME=FLAT,PROCOPT=L\n PSBGEN PSBNAME=WRITER",
        );
        let ran = sandbox.run(&["run", "WRITER", "ANY", "--dd", "OUT=out,LRECL=32761"]);
        assert_eq!((ran.status, ran.stderr.contains("LRECL=1…32760")), (Some(2), true), "{}", ran.stderr);

        let system = System::open(sandbox.path("espalier-data")).unwrap();
        let write = |attributes: &str, length: usize| {
            let dd = format!("OUT={}{attributes}", sandbox.path("out").display()).parse().unwrap();
            let mut program = system.schedule_with("WRITER", &Options::default().dd(dd)).unwrap();
            program.insert(program.pcb("FLAT").unwrap(), &vec![0; length], &[]).map_err(|error| error.kind())
        };
        assert_eq!(write("", 32_761), Err(ErrorKind::Status(Status::OpenFailed)));
        assert_eq!(write(",LRECL=32760", 32_761), Err(ErrorKind::Status(Status::BadRecord)));
        assert_eq!(write(",LRECL=32760", 32_760), Ok(()));
    });
}
