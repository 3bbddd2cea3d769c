//! What is committed, and what is said, for each way in which a program can end.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use rustix::process::{Pid, Signal, kill_process};

use super::{assert_says, compile_test, query, shop};
use crate::harness::Sandbox;

const STORAGE: &str = "01 WHICH PIC X(8).
    01 NUMBER-4 PIC S9(9) COMP VALUE 77.
    01 SHORT-AREA. 05 FIRST-BYTE PIC X. 05 FILLER PIC X(40).";

/// It sets one balance to 1 and takes a checkpoint, sets it to 2, and then ends as its input says.
const STATEMENTS: &str = "PERFORM 2 TIMES
        CALL 'CBLTDLI' USING 'CHKP' IO-PCB 'ENDINGS '
        CALL 'CBLTDLI' USING 'GHU ' DB-PCB ACCOUNT ACCOUNT-SSA
        ADD 1 TO NUMBER-4
        COMPUTE BALANCE = NUMBER-4 - 77
        CALL 'CBLTDLI' USING 'REPL' DB-PCB ACCOUNT
    END-PERFORM
    DISPLAY 'READY'
    ACCEPT WHICH
    EVALUATE WHICH
    WHEN 'GOBACK' MOVE 4 TO RETURN-CODE
    WHEN 'STOP' MOVE 256 TO RETURN-CODE STOP RUN
    WHEN 'ABEND' CALL 'CEE3ABD' USING NUMBER-4 NUMBER-4
    WHEN 'ROLL' CALL 'CBLTDLI' USING 'ROLL'
    WHEN 'NOCALL' CALL 'NOWHERE'
    WHEN 'SEGV' MOVE 'X' TO UNSET
    WHEN 'NOPCB' CALL 'CBLTDLI' USING 'GU  '
    WHEN 'BADPCB' CALL 'CBLTDLI' USING 'GU  ' ACCOUNT ACCOUNT
    WHEN 'UNSET' CALL 'CBLTDLI' USING 'GU  ' DB-PCB UNSET
    WHEN 'COUNT' MOVE 5 TO NUMBER-4
        CALL 'CBLTDLI' USING NUMBER-4 'GU  ' DB-PCB ACCOUNT
    WHEN 'SHORT' CALL 'CBLTDLI' USING 'GU  ' DB-PCB FIRST-BYTE
    END-EVALUATE";

fn ending() -> Sandbox {
    let sandbox = shop();
    compile_test(&sandbox, STORAGE, STATEMENTS);
    sandbox
}

fn balance(sandbox: &Sandbox) -> String {
    query(sandbox, "select balance from books.account where number = 1")
}

#[test]
fn a_normal_end_commits_and_any_other_backs_out_to_the_checkpoint() {
    let sandbox = ending();
    let cases: [(&str, i32, &str, &[&str]); 11] = [
        ("GOBACK", 4, "2", &[]),
        ("ABEND", 1, "1", &["abend U0079", "--> test.cbl:27", "TEST is backed out"]),
        ("STOP", 255, "2", &[]),
        ("ROLL", 1, "1", &["U0778"]),
        ("NOCALL", 1, "1", &["'NOWHERE' not found", "U4038"]),
        ("SEGV", 139, "1", &["S0C4", "test.cbl:30"]),
        ("NOPCB", 1, "1", &["U0261", "has no PCB"]),
        ("BADPCB", 1, "1", &["U0476", "the I/O PCB, an alternate PCB, BOOKS"]),
        ("UNSET", 1, "1", &["argument 3 of a call has no address"]),
        ("COUNT", 1, "1", &["count of a call is 5, but 3"]),
        ("SHORT", 1, "1", &["has 1 bytes, and the call needs 22"]),
    ];
    for served in [false, true] {
        let _server = served.then(|| sandbox.serve(&[]));
        for (which, status, committed, said) in cases {
            sandbox.write("which", which);
            let ran = sandbox.run(&["run", "ONLINE", "TEST", "--dd", "SYSIN=which"]);
            assert_eq!(
                (ran.status, balance(&sandbox).as_str()),
                (Some(status), committed),
                "{which}: {}",
                ran.stderr
            );
            assert_says(&ran.stderr, said);
        }
    }
    sandbox.run(&["run", "ONLINE", "TEST", "--dd", "SYSIN=which", "--unchecked-areas"]).ok();
}

#[test]
fn a_signal_loses_the_uncommitted_work_and_the_locks() {
    let sandbox = ending();
    let server = sandbox.serve(&[]);
    for (signal, status) in [(Signal::TERM, Some(143)), (Signal::KILL, None)] {
        let mut command = sandbox.command(&["run", "ONLINE", "TEST"]);
        let mut run =
            command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let _input = run.stdin.take();
        BufReader::new(run.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        kill_process(Pid::from_child(&run), signal).unwrap();
        assert_eq!(run.wait().unwrap().code(), status);
        let changed =
            server.psql("online", "update books.account set balance = balance * 10 where number = 1").ok();
        assert_eq!((changed.trim(), balance(&sandbox).as_str()), ("UPDATE 1", "10"));
    }
    server.stop();
}

#[test]
fn a_run_that_cannot_start_says_why() {
    let sandbox = ending();
    sandbox.write("BROKEN.so", "not a module");
    let refusal = |arguments: &[&str]| sandbox.run(&[&["run"], arguments].concat()).failed();
    assert_says(&refusal(&["ONLINE", "TESTS"]), &["no module TESTS.so", "did you mean TEST?"]);
    assert_says(&refusal(&["ONLINE", "BROKEN"]), &["cannot load ./BROKEN.so"]);
    assert_says(&refusal(&["TEST", "ONLINE"]), &["swapped", "espalier run ONLINE TEST"]);
    assert_says(&refusal(&["ONLIN", "TEST"]), &["ONLIN", "ONLINE"]);
    assert_says(&refusal(&["ONLINE", "TEST", "--dd", "SYSIN=y,LRECL=8"]), &["DD SYSIN is lines of text"]);
    assert_says(&refusal(&["ONLINE", "TEST", "--restart", "LAST"]), &["issued no XRST"]);
    assert_eq!(sandbox.run(&["run", "ONLINE", "TEST", "--dd", "NOFILE"]).status, Some(2));
    assert_eq!(balance(&sandbox), "-300");
}
