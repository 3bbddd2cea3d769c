//! The message calls of COBOL programs, in a message region and in a BMP.

use std::fs::File;

use super::{assert_has, compile, fixture, office_defining, office_with, receive, send, serve, tallies};
use crate::harness::{Ran, Sandbox};

const PSB: &str = "
         PCB   TYPE=TP,MODIFY=YES
         PCB   TYPE=TP,LTERM=PRINTER,EXPRESS=YES
         PCB   TYPE=DB,DBDNAME=TALLIES,PROCOPT=A,KEYLEN=8
         SENSEG NAME=TALLY,PARENT=0
         PSBGEN LANG=COBOL,PSBNAME=CALLS
";

fn calling() -> Sandbox {
    let sandbox = office_defining(PSB, " APPLCTN PSB=CALLS\n TRANSACT CODE=CALLS,SEGSIZE=100\n");
    sandbox.write("security", ")( CTRANS CALLS\n TCOMMAND DISPLAY\n");
    sandbox.run(&["define", "security"]).ok();
    compile(&sandbox, &fixture("CALLS.cbl"));
    sandbox
}

#[test]
fn the_mask_and_inqy_tell_where_a_message_comes_from() {
    let sandbox = calling();
    let _server = serve(&sandbox, &[]);
    let today = || chrono::Local::now().format("01%y%j").to_string();
    let (before, shown) = (today(), sandbox.run(&["send", "--lterm", "SALES", "CALLS MASK\nSECOND"]).ok());
    let expected = |day| {
        format!(
            "SALES   SALES           01 MPP     CALLS   CALLS   CALLS   SALES   {day} 10SE[QD][AD][AB][AD]\n"
        )
    };
    assert!([before, today()].map(expected).contains(&shown), "{shown}");

    sandbox.write("inputs", "ECHO\nCALLS MASK\n");
    let inputs = File::open(sandbox.path("inputs")).unwrap();
    assert_has(&Ran::of(sandbox.command(&["send"]).stdin(inputs)).ok(), " 02 MPP ");
}

#[test]
fn output_commands_and_backouts_answer_with_ims_s_status_codes() {
    let sandbox = calling();
    let server = serve(&sandbox, &[]);
    let sent = "AFTER\n[A3][A2][  ][  ][A2][  ][  ][A5][XC][QF][A6]PRINTER\n";
    assert_eq!(send(&sandbox, "CALLS SEND").ok(), sent);
    assert_eq!(receive(&sandbox, "PRINTER").split_whitespace().collect::<Vec<_>>(), ["FIRST", "AFTER"]);

    assert_eq!(send(&sandbox, "CALLS UNDO").ok(), format!("KEPT.\n{}CALLS UNDO\n", "[  ]".repeat(8)));
    assert_eq!(receive(&sandbox, "PRINTER"), "HURRY\n");
    assert_eq!(send(&sandbox, "CALLS TELL").ok(), "[QE][CD][CA][CC][  ][QD]POST\n");
    assert_eq!(send(&sandbox, "CALLS SYNC").ok(), "EARLY\n");
    assert_eq!(tallies(&server), [("EARLY".to_owned(), 1)].into());
}

#[test]
fn a_response_pcb_replies_through_any_logical_terminal_of_the_senders_node() {
    let sandbox = office_defining(
        " PCB TYPE=TP,MODIFY=YES,ALTRESP=YES,SAMETRM=YES\n PSBGEN LANG=COBOL,PSBNAME=REPLY\n",
        " NAME LABELS\n APPLCTN PSB=REPLY\n TRANSACT CODE=REPLY,MSGTYPE=(SNGLSEG,RESPONSE)\n",
    );
    sandbox.write("REPLY.cbl", include_str!("RELAY.cbl").replace("'RELAY'", "'REPLY'"));
    compile(&sandbox, "REPLY.cbl");
    let _server = serve(&sandbox, &[]);
    let replies = ["PRINTER", "LABELS", "SALES", "ECHO"]
        .map(|to| sandbox.run(&["send", "--lterm", "PRINTER", &format!("REPLY {to} HI")]).ok());
    assert_eq!(replies, ["PRINTER HI\n", "LABELS HI\n", "STATUS A9\n", "STATUS AA\n"]);
}

#[test]
fn a_rule_for_one_segment_leaves_the_other_programs_alone() {
    let sandbox = office_defining(
        " DBD NAME=NOTES,ACCESS=HISAM,ENCODING=CP037\n SEGM NAME=NOTE,BYTES=9\n FIELD NAME=(ID,SEQ,U),START=1,BYTES=4
 DBDGEN\n END\n PCB TYPE=DB,DBDNAME=NOTES,KEYLEN=4\n SENSEG NAME=NOTE\n PSBGEN LANG=COBOL,PSBNAME=JOT\n",
        " APPLCTN PSB=JOT\n TRANSACT CODE=JOT\n",
    );
    sandbox.write("JOT.cbl", include_str!("ECHO.cbl").replace("'ECHO'", "'JOT'"));
    compile(&sandbox, "JOT.cbl");
    let misspelt = sandbox.run(&["serve", "--sql", "0", "--programs", ".", "--treat", "NOET=text"]).failed();
    assert_has(&misspelt, "NOET, which is not a segment");
    let server = serve(&sandbox, &[]);
    assert_has(&send(&sandbox, "JOT").failed(), "could be text or binary. PROGRAM JOT IS STOPPED");
    assert_has(&server.stop(), "--treat");

    let _server = serve(&sandbox, &["--treat", "NOTE=text"]);
    send(&sandbox, "/START PROGRAM JOT").ok();
    let replies = ["JOT A", "ECHO B", "POST C"].map(|input| send(&sandbox, input).ok());
    assert_eq!(replies, ["JOT A\n", "ECHO B\n", "POSTED C 0001\n"]);
}

#[test]
fn input_that_overflows_the_area_is_kept_and_stops_nobody_else() {
    let sandbox = calling();
    let _server = serve(&sandbox, &[]);
    assert_has(
        &send(&sandbox, &format!("CALLS {}", "X".repeat(40))).failed(),
        "has 30 bytes, and the call needs 50",
    );
    assert_has(&send(&sandbox, "CALLS TELL").ok(), "POST");
    assert_has(&send(&sandbox, "/DEQUEUE SUSPEND PURGE").ok(), "1 THROWN AWAY");
}

#[test]
fn a_bmp_reads_a_queue_with_a_server_or_without() {
    let sandbox = office_with(" APPLCTN GPSB=SWEEP,PGMTYPE=BATCH\n TRANSACT CODE=PILE\n");
    let pile = |text| sandbox.run(&["send", "--lterm", "SALES", "--no-wait", text]).ok();
    let sweep = |more: &[&str]| {
        sandbox.run(&[&["run", "POST", "POST", "--programs", "programs", "--bmp"], more].concat())
    };
    let server = serve(&sandbox, &[]);
    pile("PILE A");
    pile("PILE A");
    sweep(&["--in", "pile"]).ok();
    assert_eq!(tallies(&server), [("A".to_owned(), 2)].into());
    pile("PILE B");
    assert_has(&sweep(&["--in", "NONE"]).failed(), "no transaction NONE");
    assert_has(&sweep(&["--out", "NONE"]).failed(), "NONE IS NEITHER");
    server.stop();

    sweep(&["--in", "PILE"]).ok();
    let _server = serve(&sandbox, &[]);
    let replies = receive(&sandbox, "SALES");
    let replies: Vec<&str> = replies.lines().filter(|line| !line.is_empty()).collect();
    assert_eq!(replies, ["POSTED A 0001", "POSTED A 0002", "POSTED B 0001"]);
}
