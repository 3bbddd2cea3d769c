//! Commands, security statements, full queues and new definitions, on the binary.

use super::console::{at, await_output, await_rows, piped, received, rows};
use super::{office, office_with, send, serve, tallies};
use crate::harness::Sandbox;

/// Each line is `input => part of the answer`, and `!` before that part means a refusal.
#[track_caller]
fn script(sandbox: &Sandbox, terminal: &str, steps: &str) {
    for (input, expected) in steps.lines().filter_map(|line| line.trim().split_once(" => ")) {
        let ran = at(sandbox, terminal, &[&input.replace("\\n", "\n")]);
        let answer = if expected.starts_with('!') { ran.failed() } else { ran.ok() };
        let answer = answer.split_whitespace().collect::<Vec<_>>().join(" ");
        assert!(answer.contains(expected.trim_start_matches('!')), "{input}: {answer}");
    }
}

#[test]
fn commands_start_stop_and_reassign_resources() {
    let sandbox = office();
    let server = serve(&sandbox, &[]);
    script(
        &sandbox,
        "MASTER",
        "/STOP TRAN POST => COMPLETED
         POST A => !TRAN POST IS STOPPED
         /DISPLAY STATUS => TRAN POST STOPPED
         /PURGE TRAN POST => COMPLETED
         POST A => !TRAN POST IS STOPPED
         /sta tra post => !TRA IS NOT A KEYWORD
         /sta tran post => COMPLETED
         POST A => POSTED A 0001
         /LOCK PROGRAM POST => COMPLETED
         /DIS PROGRAM POST => LOCKED
         /UNLOCK PROGRAM POST => COMPLETED
         /ASSIGN NPRI 9 TO TRAN POST => COMPLETED
         /ASSIGN TRAN POST TO CLASS 3 => COMPLETED
         /CHANGE TRAN POST MAXRGN 2 => COMPLETED
         /ASSIGN LTERM PRINTER TO NODE DESK1 => COMPLETED
         /PSTOP TRAN ECHO NOSUCH => !NOSUCH IS NOT DEFINED
         ECHO still there => still there
         /BROADCAST TO LTERM SALES PRINTER. Back at two => COMPLETED
         /LOG tape 7 is mounted => COMPLETED
         /CHECKPOINT => COMPLETED
         /ERESTART => !RESTART IS AUTOMATIC
         /PSTOP TRAN SHOW => COMPLETED",
    );
    drop(server);
    assert_eq!(rows(&sandbox, "SELECT class, npri FROM sys.transactions WHERE tran = 'POST'"), "3,9");
    assert_eq!(
        rows(&sandbox, "SELECT tran, status FROM sys.transactions WHERE status IS NOT NULL"),
        "SHOW,PSTOPPED"
    );
    assert_eq!(rows(&sandbox, "SELECT lterm FROM sys.terminals WHERE node = 'DESK1'"), "PRINTER SALES");
    assert_eq!([received(&sandbox, "SALES"), received(&sandbox, "PRINTER")], [["Back at two"]; 2]);
    assert!(
        sandbox
            .run(&["log", "print", "--type", "application"])
            .ok()
            .contains("MASTER application |tape 7 is")
    );
}

#[test]
fn commands_take_the_qualifiers_that_operators_type() {
    let sandbox =
        office_with(" DATABASE INDEX,DBD=TALLIES\n APPLCTN GPSB=LATE,PGMTYPE=(TP,,9)\n TRANSACT CODE=LATE\n");
    let _server = serve(&sandbox, &[]);
    script(
        &sandbox,
        "MASTER",
        "/STOP TRAN ALL CLASS 9 => COMPLETED
         LATE => !TRAN LATE IS STOPPED
         POST A => POSTED A 0001
         /PSTOP TRAN ALL CLASS 9 => COMPLETED
         /DIS STATUS => STATUS TRAN LATE PSTOPPED
         /STOP TRAN POST CLASS 9 => !NO SUCH TRANSACTION IS IN THAT CLASS
         /PSTOP CLASS 9 => !CLASS IS NOT A KEYWORD
         /STOP REGION 1 ABDUMP LATE => !REGION 1 IS NOT RUNNING LATE
         /DBR DB TALLIES NOFEOV => COMPLETED
         /STA DB TALLIES ACCESS=RO => COMPLETED
         /DIS DB TALLIES => INQUIRY ONLY
         /STA DB TALLIES ACCESS=NO => !ACCESS IS UP, EX, RD OR RO
         /STA DB TALLIES ACCESS=UP => COMPLETED
         POST A => POSTED A 0002
         /STA DC => COMPLETED
         /STOP DC => !DC IS NOT A KEYWORD
         /CHE SNAPQ => COMPLETED
         ORDER ANN => WHICH TREE
         /HOLD => 0001
         /DIS CONV HELD => MASTER 1 ORDER HELD",
    );
}

#[test]
fn commands_set_a_terminals_modes() {
    let sandbox = office();
    let _server = serve(&sandbox, &[]);
    script(
        &sandbox,
        "SALES",
        "/SET TRAN POST => COMPLETED
         KEY => POSTED KEY 0001
         /RESET => COMPLETED
         KEY => !DFS064
         /TEST => COMPLETED
         POST KEY => POST KEY
         /END => COMPLETED
         POST KEY\\n/CANCEL => CANCEL COMMAND COMPLETED
         POST KEY => POSTED KEY 0002
         /SIGN ON nobody nothing => !DFS2467
         /SIGN OFF => COMPLETED
         /EXCLUSIVE => COMPLETED",
    );
    send(&sandbox, "SALES lunch?").ok();
    assert!(received(&sandbox, "SALES").is_empty());
    at(&sandbox, "SALES", &["/END"]).ok();
    assert_eq!(received(&sandbox, "SALES"), ["SALES lunch?"]);
    piped(&sandbox, &["send", "--no-wait"], "/IAM LTERM PRINTER\n/SET TRAN ECHO\n").ok();
    assert_eq!(at(&sandbox, "PRINTER", &["hello"]).ok(), "ECHO hello\n");
}

#[test]
fn a_violation_of_the_security_statements_reaches_the_master_terminal_and_the_log() {
    let sandbox = office();
    let statements = ")( TRANSACT POST\n PASSWORD APPLE\n)( TERMINAL SALES\n TRANSACT ECHO\n)( COMMAND STOP\n TERMINAL MASTER\n";
    sandbox.write("security.txt", statements);
    sandbox.run(&["define", "security.txt"]).ok();
    let server = serve(&sandbox, &[]);
    script(
        &sandbox,
        "PRINTER",
        "POST(GUESSED) A => !DFS066
         POST(APPLE) A => POSTED A 0001
         ECHO => !DFS067
         /STOP TRAN POST => !DFS067
         /CHANGE PASSWORD APPLE TO QUINCE => COMPLETED
         POST(QUINCE) A => POSTED A 0002
         /DELETE PASSWORD SECURITY FOR TRAN POST => COMPLETED
         POST A => POSTED A 0003
         /DELETE TERMINAL SECURITY FOR TRAN ECHO => COMPLETED
         ECHO => ECHO",
    );
    let told = await_output(&sandbox, "MASTER", 3).join("\n");
    let logged = sandbox.run(&["log", "print", "--type", "application"]).ok();
    for text in [told, logged, server.stop()] {
        assert_eq!(text.matches("DFS286 SECURITY VIOLATION AT LTERM PRINTER").count(), 3, "{text}");
        assert!(!text.contains("GUESSED"), "{text}");
    }
}

#[test]
fn dbdump_and_dbrecovery_hold_for_sql_and_batch_and_across_a_restart() {
    let sandbox = office();
    let server = serve(&sandbox, &[]);
    sandbox.write("read.deck", "L        GU\n");
    sandbox.write("write.deck", "L        ISRT  TALLY\nL        DATA  BATCH\n");
    let status = |deck| {
        let ran = sandbox.run(&["dli", "POST", deck, "--json"]);
        serde_json::from_str::<serde_json::Value>(&ran.ok()).unwrap()["status"].as_str().unwrap().to_owned()
    };
    let sql = |statement| sandbox.run(&["sql", "POST", "-c", statement]);
    let (select, insert) = ("SELECT * FROM tally", "INSERT INTO tally VALUES ('SQL', 1)");
    send(&sandbox, "POST A").ok();

    send(&sandbox, "/DBDUMP DATABASE TALLIES").ok();
    sql(select).ok();
    assert!(sql(insert).failed().contains("/START DB"));
    assert!(status("read.deck") == "  " && status("write.deck") == "BA");
    assert!(at(&sandbox, "SALES", &["--timeout", "0.1", "POST A"]).failed().contains("only for inquiry"));

    send(&sandbox, "/DBRECOVERY DATABASE TALLIES").ok();
    drop(server);
    assert!(sql(select).failed().contains("TALLIES") && status("read.deck") == "BA");
    let server = serve(&sandbox, &[]);
    server.psql("post", "SELECT times FROM tally WHERE id = 'A'").failed();

    send(&sandbox, "/START DATABASE TALLIES").ok();
    assert_eq!(await_output(&sandbox, "SALES", 1), ["POSTED A 0002"]);
    sql(insert).ok();
    assert_eq!(status("write.deck"), "  ");
}

#[test]
fn checkpoint_stops_the_server_and_the_next_one_goes_on() {
    let sandbox = office();
    for (round, how) in ["FREEZE", "DUMPQ"].into_iter().enumerate() {
        let server = sandbox.serve(&[]);
        at(&sandbox, "SALES", &["--no-wait", "POST A"]).ok();
        assert!(send(&sandbox, &format!("/CHECKPOINT {how}")).ok().contains("COMPLETED"));
        server.ended();
        assert_eq!(
            rows(&sandbox, "SELECT queued FROM sys.transactions WHERE tran = 'POST'"),
            (round + 1).to_string()
        );
    }

    send(&sandbox, "/PSTOP TRAN POST").ok();
    piped(&sandbox, &["send", "--lterm", "SALES", "--no-wait"], "POST A\n".repeat(98)).ok();
    let server = serve(&sandbox, &[]);
    send(&sandbox, "ECHO the regions are up").ok();
    piped(&sandbox, &["send"], "/START TRAN POST\n/CHECKPOINT PURGE\n").ok();
    server.ended();
    assert_eq!(rows(&sandbox, "SELECT times FROM tally"), "100");
    assert_eq!(received(&sandbox, "SALES").len(), 100);
}

/// Limit: Messages: Memory for all queued messages
#[test]
fn a_full_queue_pushes_back_and_loses_nothing() {
    let sandbox = office().capped();
    let _server = serve(&sandbox, &["--queue-memory", "1"]);
    send(&sandbox, "/PSTOP TRAN ECHO").ok();
    let line = format!("ECHO {}", "x".repeat(900));
    let refusal =
        piped(&sandbox, &["send", "--lterm", "SALES", "--no-wait"], format!("{line}\n").repeat(2000))
            .failed();
    let accepted: usize =
        rows(&sandbox, "SELECT queued FROM sys.queues WHERE destination = 'ECHO'").parse().unwrap();
    assert!(accepted > 500 && refusal.contains(&format!("line {}: DFS070", accepted + 1)), "{refusal}");
    send(&sandbox, "/START TRAN ECHO").ok();
    assert_eq!(await_output(&sandbox, "SALES", accepted), vec![line; accepted]);
    send(&sandbox, "ECHO room again").ok();
}

#[test]
fn a_running_server_follows_new_transactions_and_terminals() {
    let sandbox = office();
    let server = serve(&sandbox, &[]);
    let define = |source: &str| {
        sandbox.write("more.asm", source);
        sandbox.run(&["define", "more.asm"]).ok();
    };
    let with_both = " APPLCTN PSB=POST\n TRANSACT CODE=BOOK\n TERMINAL NAME=DESK3\n NAME STORE\n";
    send(&sandbox, "BOOK A").failed();
    define(with_both);
    assert_eq!(at(&sandbox, "STORE", &["BOOK A"]).ok(), "POSTED A 0001\n");

    piped(&sandbox, &["send", "--no-wait"], "/PSTOP TRAN BOOK\nBOOK A\nSTORE closing early\n").ok();
    define(" TERMINAL NAME=DESK3\n NAME YARD\n");
    assert_eq!(await_output(&sandbox, "MASTER", 1), ["STORE closing early"]);
    send(&sandbox, "BOOK A").failed();
    assert_eq!(rows(&sandbox, "SELECT queued FROM sys.queues WHERE destination = 'BOOK'"), "1");
    define(with_both);
    await_rows(&sandbox, "SELECT times FROM tally", "2");
    assert_eq!(tallies(&server).len(), 1);
}

#[test]
fn macros_for_zos_are_accepted_and_listed() {
    let sandbox = office_with(" APPLCTN GPSB=QUICK,FPATH=YES\n RTCODE CODE=FAST\n DATABASE DBD=TALLIES\n");
    sandbox.write(
        "zos.asm",
        " IMSCTRL IMSID=EAST\n IMSCTF SVCNO=(,203,202)\n BUFPOOLS PSB=12\n IMSGEN ASM=HLASM\n",
    );
    assert!(sandbox.run(&["define", "zos.asm"]).stderr.contains("no effect here: BUFPOOLS, IMSCTF, IMSGEN"));
    assert_eq!(rows(&sandbox, "SELECT program FROM sys.transactions WHERE tran = 'FAST'"), "QUICK");
}
