//! The call interface: masks, the AIB, system services and files.

use std::fs;

use super::{assert_says, cards, compile, compile_c, compile_test, fixture, query, shop};

#[test]
fn a_c_routine_under_cobol_makes_its_own_calls_and_its_child_commits_nothing() {
    let sandbox = shop();
    compile_c(&sandbox, &fixture("wrapper.c"), "WRAPPER.so");
    compile_test(&sandbox, "", "CALL 'WRAPPER' USING 'GHU ' DB-PCB\nCALL 'CBLTDLI' USING 'ROLB' IO-PCB");
    let accounts = query(&sandbox, "select count(*) from books.account");
    let _server = sandbox.serve(&[]);
    assert_eq!(sandbox.run(&["run", "ONLINE", "TEST"]).ok(), "0 0\n");
    assert_eq!(query(&sandbox, "select count(*) from books.account"), accounts);
}

#[test]
fn a_c_module_sees_masks_and_the_aib_to_the_byte() {
    let sandbox = shop();
    compile_c(&sandbox, &fixture("masks.c"), "masks.so");
    let ran = sandbox.run(&["run", "ONLINE", "MASKS"]);
    let expected = "        <0><0>  |
PRINTER <0><0>  |
SHOP    00  AP  <0><0><0><0>HIDAM   <0><0><0><0><0><0><0><2>|
1 1
0
SHOP    02  AP  <0><0><0><0>LINE    <0><0><0><a><0><0><0><2><0><0><0><0><0><0><0><2>02|
<0><0><0><0><0><0><0><2>Zo<eb> [Ltd] <ff><ff><fd><a8><0><6>02ab|
4745
0
414b
SHOP    01AK|
0
<0><0><0>@<0><0><0><16><0><0><0><0><0><0><0><0><0><0><0><0><0><0><0><0><0><0><0><0><0><0><0><0>|
SHOP    01  G   <0><0><0><0>ACCOUNT <0><0><0><8><0><0><0><1>|
";
    assert_eq!((ran.stdout.as_str(), ran.status), (expected, Some(3)), "{}", ran.stderr);
    assert_eq!(query(&sandbox, "select account_number from books.line where lineno = '09'"), "2");
}

#[test]
fn an_aib_names_a_pcb_and_reports_return_and_reason_codes() {
    let sandbox = shop();
    let storage = "01 AIB.
        05 FILLER PIC X(8) VALUE 'DFSAIB'.
        05 FILLER PIC 9(9) COMP VALUE 128.
        05 AIBSFUNC PIC X(8).
        05 AIBRSNM1 PIC X(8) VALUE 'SECRET'.
        05 FILLER PIC X(16).
        05 AIBOALEN PIC 9(9) COMP VALUE 22.
        05 AIBOAUSE PIC 9(9) COMP.
        05 FILLER PIC X(12).
        05 AIBRETRN PIC 9(9) COMP.
        05 AIBREASN PIC 9(9) COMP.
        05 FILLER PIC X(4).
        05 AIBRSA1 USAGE POINTER.
        05 FILLER PIC X(48).
        01 SHOWN. 05 N PIC Z(4)9 OCCURS 3.
        01 INFO PIC X(100).";
    let statements = "CALL 'AIBTDLI' USING 'GU  ' AIB ACCOUNT ACCOUNT-SSA
        PERFORM SHOW
        MOVE 77 TO WANTED
        CALL 'CEETDLI' USING 'GU  ' AIB ACCOUNT ACCOUNT-SSA
        PERFORM SHOW
        SET ADDRESS OF DB-PCB TO AIBRSA1
        DISPLAY DB-STATUS DB-OPTIONS
        MOVE 5 TO AIBOALEN
        CALL 'AIBTDLI' USING 'GU  ' AIB ACCOUNT
        PERFORM SHOW
        MOVE 'NONE' TO AIBRSNM1
        CALL 'AIBTDLI' USING 'GU  ' AIB ACCOUNT
        PERFORM SHOW
        MOVE 'IOPCB' TO AIBRSNM1
        MOVE 'WHAT' TO AIBSFUNC
        CALL 'AIBTDLI' USING 'INQY' AIB INFO
        PERFORM SHOW
        MOVE 'ENVIRON' TO AIBSFUNC
        MOVE 100 TO AIBOALEN
        CALL 'AIBTDLI' USING 'INQY' AIB INFO
        DISPLAY INFO(1:8) INFO(21:8) INFO(33:16)
        GOBACK.
        SHOW.
        MOVE AIBRETRN TO N(1) MOVE AIBREASN TO N(2)
        MOVE AIBOAUSE TO N(3) DISPLAY SHOWN.
        THE-END.";
    compile_test(&sandbox, storage, statements);
    let expected = "    0    0   22\n 2304    0    0\nGEG   \n  256   12   22\n  260  520    0\n  260  536    0\n\
                    IMS1    BMP     TEST    ONLINE  \n";
    assert_eq!(sandbox.run(&["run", "ONLINE", "TEST", "--bmp"]).ok(), expected);
}

#[test]
fn system_services_answer_with_ims_s_status_codes() {
    let sandbox = shop();
    let storage = "01 TEXT-AREA.
        05 LL PIC S9(4) COMP VALUE 17.
        05 ZZ PIC S9(4) COMP VALUE 0.
        05 PHRASE PIC X(13) VALUE 'STATUS GROUPA'.
        01 FIGURES. 05 WORD PIC 9(9) COMP OCCURS 18.";
    let on_io = |arguments: &str| {
        format!("CALL 'CBLTDLI' USING {arguments}\nDISPLAY '[' IO-STATUS ']' NO ADVANCING\n")
    };
    let statements = [
        on_io("'INIT' IO-PCB TEXT-AREA"),
        on_io("'SETS' IO-PCB TEXT-AREA 'TOK1'"),
        "CALL 'CBLTDLI' USING 'GHU ' DB-PCB ACCOUNT\nCALL 'CBLTDLI' USING 'DLET' DB-PCB ACCOUNT\n".to_owned(),
        "MOVE LOW-VALUES TO PHRASE\n".to_owned(),
        on_io("'LOG ' IO-PCB TEXT-AREA"),
        on_io("'INIT' IO-PCB TEXT-AREA"),
        on_io("'ROLS' IO-PCB TEXT-AREA 'TOK2'"),
        on_io("'ROLS' IO-PCB TEXT-AREA 'TOK1'"),
        "DISPLAY PHRASE NO ADVANCING\nMOVE X'A0' TO PHRASE\n".to_owned(),
        on_io("'LOG ' IO-PCB TEXT-AREA"),
        on_io("'CHKP' IO-PCB 'BASIC001'"),
        "CALL 'CBLTDLI' USING 'GHU ' DB-PCB ACCOUNT\nCALL 'CBLTDLI' USING 'DLET' DB-PCB ACCOUNT\n".to_owned(),
        on_io("'ROLB' IO-PCB"),
        on_io("'SYNC' IO-PCB"),
        on_io("'GU  ' IO-PCB ACCOUNT"),
        on_io("'DEQ ' IO-PCB 'Z'"),
        "CALL 'CBLTDLI' USING 'STAT' DB-PCB FIGURES 'DBASU    '
         IF WORD(1) = 17 AND WORD(2) > 0 DISPLAY 'STAT' END-IF
         CALL 'CBLTDLI' USING 'STAT' DB-PCB FIGURES 'VBASU    '\nDISPLAY DB-STATUS
         CALL 'CBLTDLI' USING 'GN  ' DB-PCB\nDISPLAY DB-STATUS
         CALL 'CBLTDLI' USING 'NOPE' DB-PCB ACCOUNT\nDISPLAY DB-STATUS
         CALL 'CBLTDLI' USING 'REPL' DB-PCB ACCOUNT\nDISPLAY DB-STATUS
         MOVE 99 TO LINE-LENGTH
         CALL 'CBLTDLI' USING 'ISRT' DB-PCB A-LINE ACCOUNT-SSA\n'LINE    '\nDISPLAY DB-STATUS"
            .to_owned(),
    ];
    compile_test(&sandbox, storage, &statements.concat());
    let expected = |differing| {
        format!("[  ][  ][GL][AJ][RA][  ]STATUS GROUPA[  ][  ][  ]{differing}[GL]STAT\nGE\nAB\nAD\nDJ\nV1\n")
    };
    assert_eq!(sandbox.run(&["run", "ONLINE", "TEST"]).ok(), expected("[AD][AL]"));
    assert_eq!(sandbox.run(&["run", "ONLINE", "TEST", "--bmp"]).ok(), expected("[  ][AD]"));
    assert_eq!(query(&sandbox, "select count(*) from books.account"), "6");
}

#[test]
fn dd_names_reach_gsam_cobol_files_sysin_and_sysout() {
    let sandbox = shop();
    let source = "IDENTIFICATION DIVISION.
        PROGRAM-ID. FILES.
        ENVIRONMENT DIVISION.
        INPUT-OUTPUT SECTION.
        FILE-CONTROL. SELECT OWN-FILE ASSIGN TO UT-S-OWNDD.
        DATA DIVISION.
        FILE SECTION.
        FD OWN-FILE RECORDING MODE F. 01 OWN-RECORD PIC X(8).
        WORKING-STORAGE SECTION.
        01 RSA PIC X(8).
        01 PHRASE PIC X(8).
        LINKAGE SECTION.
        01 DB-PCB PIC X.
        COPY PCBMASK REPLACING ==:P:== BY ==IN==.
        COPY PCBMASK REPLACING ==:P:== BY ==OUT==.
        PROCEDURE DIVISION USING DB-PCB IN-PCB OUT-PCB.
        CALL 'CBLTDLI' USING 'GN  ' IN-PCB PHRASE
        CALL 'CBLTDLI' USING 'GN  ' IN-PCB PHRASE RSA
        CALL 'CBLTDLI' USING 'CLSE' IN-PCB
        ACCEPT PHRASE
        CALL 'CBLTDLI' USING 'ISRT' OUT-PCB PHRASE
        CALL 'CBLTDLI' USING 'GU  ' IN-PCB PHRASE RSA
        OPEN OUTPUT OWN-FILE
        WRITE OWN-RECORD FROM PHRASE
        DISPLAY IN-DBD IN-OPTIONS IN-STATUS OUT-STATUS
        CALL 'HELPER'
        STOP RUN.";
    sandbox.write("files.cbl", cards(source));
    sandbox.write(
        "helper.cbl",
        cards("ID DIVISION.\nPROGRAM-ID. helper.\nPROCEDURE DIVISION.\nDISPLAY 'CALLED'."),
    );
    compile(&sandbox, "files.cbl").ok();
    sandbox.run(&["compile", "helper.cbl", "-o", "more"]).ok();
    sandbox.write("orders", "first   second  ");
    sandbox.write("cards", "card\n");
    let mut arguments = vec!["run", "BATCH", "FILES", "--programs", ".:more"];
    arguments.extend(
        ["ORDERS=orders", "SYSIN=cards", "SYSOUT=printed", "OWNDD=own"].iter().flat_map(|dd| ["--dd", dd]),
    );

    let ran = sandbox.run(&arguments);
    assert_says(&ran.stderr, &["status AI on GSAM FLAT", "--dd REPORT=FILE"]);
    arguments.extend(["--dd", "REPORT=report"]);
    assert_eq!(sandbox.run(&arguments).ok(), "");
    let written = ["report", "own", "printed"].map(|name| fs::read_to_string(sandbox.path(name)).unwrap());
    assert_eq!(written, ["card    ", "second  ", "FLAT    GS      \nCALLED\n"]);
}

#[test]
fn a_stopped_database_abends_a_program_that_has_not_asked_for_a_status() {
    let sandbox = shop();
    let statements = "DISPLAY DB-STATUS
        EXEC DLI QUERY USING PCB(3) END-EXEC DISPLAY DIBSTAT
        ACCEPT HOLDER
        IF HOLDER = 'Y' EXEC DLI ACCEPT STATUSGROUP('A') END-EXEC.
        CALL 'CBLTDLI' USING 'GU  ' DB-PCB ACCOUNT
        DISPLAY DB-STATUS";
    compile_test(&sandbox, "", statements);
    let system = espalier_engine::System::open(&sandbox.path("espalier-data"), &Default::default()).unwrap();
    system.set_access("SHOP".parse().unwrap(), espalier_engine::Access::Stopped).unwrap();
    system.store().close().unwrap();
    drop(system);
    let run = |accepts| {
        sandbox.write("accepts", accepts);
        sandbox.run(&["run", "ONLINE", "TEST", "--dd", "SYSIN=accepts"])
    };
    assert_eq!(run("Y").ok(), "NA\nNA\nBA\n");
    assert_says(&run("N").failed(), &["U3303"]);
}

#[test]
fn a_database_call_on_the_io_pcb_is_explained_once() {
    let sandbox = shop();
    let calls = "CALL 'CBLTDLI' USING 'GU  ' IO-PCB ACCOUNT\nCALL 'CBLTDLI' USING 'GHN ' IO-PCB ACCOUNT";
    compile_test(&sandbox, "", calls);
    for (more, said) in [(&[][..], "GU on the I/O PCB gave status AL"), (&["--bmp"], "status AD")] {
        let ran = sandbox.run(&[&["run", "ONLINE", "TEST"], more].concat());
        assert_says(&ran.stderr, &[said, "CMPAT=YES", "BMP"]);
        assert_eq!((ran.status, ran.stderr.lines().count()), (Some(0), 1), "{}", ran.stderr);
    }
}

#[test]
fn a_c_routine_is_not_given_the_count_of_another_programs_call() {
    let sandbox = shop();
    compile_c(&sandbox, &fixture("stale.c"), "STALE.so");
    sandbox.write("ignore.c", "int IGNORE(void) { return 0; }");
    compile_c(&sandbox, "ignore.c", "IGNORE.so");
    let longer = "ID DIVISION.\nPROGRAM-ID. LONGER.\nPROCEDURE DIVISION.
        CALL 'IGNORE' USING 'A' 'B' 'C' 'D' 'E' 'F'\nGOBACK.";
    sandbox.write("longer.cbl", cards(longer));
    compile(&sandbox, "longer.cbl").ok();
    compile_test(&sandbox, "", "CALL 'STALE' USING 'GU  ' DB-PCB");
    assert_eq!(sandbox.run(&["run", "ONLINE", "TEST"]).ok(), "2 2\n0\n");
}
