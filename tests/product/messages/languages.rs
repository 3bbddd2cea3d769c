//! Rust and Python programs that connect as regions, and the examples.

use std::fs::File;
use std::process::Command;
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering};

use espalier_client::{ErrorKind, Function, Operator, Options, Pcb, Program, Server, Ssa, Status, System};

use super::{assert_has, compile, fixture, office, office_with, receive, send, tallies};
use crate::harness::{Ran, Sandbox, wait_for};
use crate::programs::languages::in_sandbox;

fn connected(sandbox: &Sandbox) -> System {
    System::open(sandbox.path("espalier-data")).unwrap()
}

fn hold(program: &mut Program, key: &str) -> espalier_client::Result<Vec<u8>> {
    let wanted = Ssa::new("TALLY").and("ID", Operator::Eq, key);
    Ok(program.get(program.pcb("TALLIES")?, Function::Ghu, &[wanted])?.unwrap().data().to_vec())
}

fn add_one(program: &mut Program, key: &str) -> espalier_client::Result<()> {
    let mut tally = hold(program, key)?;
    tally[11] += 1;
    program.replace(program.pcb("TALLIES")?, &tally)
}

/// The office with tallies of nothing for A and B.
fn counting(more: &str) -> Sandbox {
    let sandbox = office_with(more);
    sandbox.run(&["sql", "post", "-c", "insert into tally values ('A', 0), ('B', 0)"]).ok();
    sandbox
}

fn status_of(outcome: espalier_client::Result<()>) -> &'static str {
    match outcome.map_err(|error| error.kind()) {
        Err(ErrorKind::Status(status)) => status.as_str(),
        other => other.map(|()| Status::Ok.as_str()).unwrap(),
    }
}

#[test]
fn a_deadlock_s_victim_runs_again_and_a_failure_is_an_abend() {
    let sandbox = counting("");
    let server = sandbox.serve(&[]);
    let (both_hold, runs) = (Barrier::new(2), AtomicUsize::new(0));
    let work = || {
        connected(&sandbox).process("POST", |program, message| {
            let text = std::str::from_utf8(&message.segments[0])?;
            let (first, second) = text[5..].split_once(' ').ok_or("two keys are needed")?;
            add_one(program, first)?;
            if runs.fetch_add(1, Ordering::Relaxed) < 2 {
                both_hold.wait();
            }
            add_one(program, second)?;
            Ok(program.reply(b"DONE")?)
        })
    };
    std::thread::scope(|scope| {
        let (server, regions) = (server, [scope.spawn(work), scope.spawn(work)]);
        let senders = ["POST A B", "POST B A"].map(|text| scope.spawn(|| send(&sandbox, text).ok()));
        assert_eq!(senders.map(|sender| sender.join().unwrap()), ["DONE\n"; 2]);
        assert_eq!(runs.load(Ordering::Relaxed), 3);
        assert_eq!(tallies(&server), [("A".to_owned(), 2), ("B".to_owned(), 2)].into());

        sandbox.write("more.gen", " APPLCTN GPSB=LATER\n TRANSACT CODE=LATER\n");
        sandbox.run(&["define", "more.gen"]).ok();
        assert_has(&send(&sandbox, "POST A").failed(), "BACKED OUT: two keys are needed");
        send(&sandbox, "/START PROGRAM POST").ok();
        assert_eq!(send(&sandbox, "POST A A").ok(), "DONE\n");
        send(&sandbox, "/STOP REGION ALL").ok();
        assert_eq!(regions.map(|region| region.join().unwrap()), [Ok(()), Ok(())]);
    });
}

#[test]
fn calls_that_are_not_waited_for_have_the_status_that_they_would_have_had() {
    let sandbox = counting("");
    let server = sandbox.serve(&[]);
    let mut program = connected(&sandbox).join("POST").unwrap();
    let pcb = program.pcb("TALLIES").unwrap();
    sandbox.run(&["send", "--lterm", "SALES", "--no-wait", "POST"]).ok();
    assert_eq!(program.next_message().unwrap().unwrap().terminal, "SALES");
    let mut tally = hold(&mut program, "A").unwrap();
    tally[0] = b'Z';
    assert_eq!(status_of(program.replace(pcb, &tally)), "DA");
    add_one(&mut program, "A").unwrap();
    let tally = hold(&mut program, "A").unwrap();
    assert_eq!(tally[11], 1);
    program.reply(b"UNDONE").unwrap();
    program.rollback().unwrap();
    assert_eq!(status_of(program.replace(pcb, &tally)), "DJ");
    add_one(&mut program, "B").unwrap();
    program.reply(b"DONE").unwrap();
    assert_eq!(status_of(program.send_formatted(Pcb::IO, b"LATE", "MOD")), "A5");
    program.end().unwrap();
    assert_eq!(receive(&sandbox, "SALES"), "DONE\n");
    assert_eq!(tallies(&server), [("A".to_owned(), 0), ("B".to_owned(), 1)].into());
}

#[test]
fn a_message_runs_again_if_such_a_call_fails_after_all() {
    let sandbox = counting("");
    sandbox.write("system.asm", " APPLCTN PSB=POST\n TRANSACT CODE=POST,INQUIRY=YES\n");
    sandbox.run(&["define", "system.asm"]).ok();
    let server = sandbox.serve(&[]);
    let mut program = connected(&sandbox).join("POST").unwrap();
    send(&sandbox, "/DBDUMP DATABASE TALLIES").ok();
    sandbox.run(&["send", "--lterm", "MASTER", "--no-wait", "POST"]).ok();
    let message = program.next_message().unwrap();
    add_one(&mut program, "A").unwrap();
    program.reply(b"DONE").unwrap();
    assert_eq!(program.next_message().unwrap_err().kind(), ErrorKind::Deadlock);
    assert_eq!(program.commit().unwrap_err().kind(), ErrorKind::Deadlock);

    assert_eq!(program.next_message().unwrap(), message);
    assert_eq!(status_of(add_one(&mut program, "A")), "BA");
    program.reply(b"REFUSED").unwrap();
    program.end().unwrap();
    assert_eq!(receive(&sandbox, "MASTER"), "REFUSED\n");
    assert_eq!(tallies(&server)["A"], 0);
}

#[test]
fn a_connected_program_that_goes_or_overruns_loses_its_message_to_another() {
    let sandbox = office();
    let _server = sandbox.serve(&[]);
    let take = |psb| {
        let mut program = connected(&sandbox).join(psb).unwrap();
        (program.next_message().unwrap().unwrap().segments, program)
    };
    sandbox.run(&["send", "--lterm", "SALES", "--no-wait", "LOOP ONCE"]).ok();
    drop(take("LOOP"));
    let (segments, mut program) = take("LOOP");
    assert_eq!(segments, [b"LOOP ONCE"]);
    let told = sandbox.run(&["send", "--lterm", "SALES", "--receive", "--timeout", "100"]);
    assert_has(&(told.stdout + &told.stderr), "U0240");
    assert_eq!(program.commit().unwrap_err().kind(), ErrorKind::Connection);
}

#[test]
fn an_account_on_the_network_reaches_only_the_queues_of_its_psbs() {
    let sandbox = office_with(" APPLCTN GPSB=SWEEP,PGMTYPE=BATCH\n");
    assert_has(&connected(&sandbox).join("ECHO").unwrap_err().to_string(), "needs a running server");
    sandbox.write("password", "pear tree\n");
    let add = &mut sandbox.command(&["user", "add", "clerk", "--psb", "ECHO", "--psb", "SWEEP"]);
    Ran::of(add.stdin(File::open(sandbox.path("password")).unwrap())).ok();
    let server = sandbox.serve(&["--dli", "127.0.0.1:0"]);
    let remote = System::remote(
        Server::new(&format!("127.0.0.1:{}", server.port("DL/I"))).sign_on("clerk", "pear tree"),
    );
    assert_has(&remote.join("POST").unwrap_err().to_string(), "may not use PSB POST");
    assert_has(&remote.join("SWEEP").unwrap_err().to_string(), "no message program");
    let reading = remote.schedule_with("SWEEP", &Options::default().bmp(Some("POST"), None));
    assert_has(&reading.unwrap_err().to_string(), "may not read the queue of POST");

    let mut batch = remote.schedule_with("SWEEP", &Options::default().bmp(None, Some("ECHO"))).unwrap();
    batch.reply(b"ECHO FROM AFAR").unwrap();
    batch.end().unwrap();
    assert_eq!(remote.join("ECHO").unwrap().next_message().unwrap().unwrap().segments, [b"ECHO FROM AFAR"]);
}

#[test]
fn a_python_program_converses_switches_and_abends() {
    let sandbox = office_with(" APPLCTN GPSB=CLERK\n TRANSACT CODE=CLERK\n TRANSACT CODE=GATHER,SPA=80\n");
    let server = sandbox.serve(&[]);
    let at_desk = |text| sandbox.run(&["send", "--lterm", "SALES", text]);
    std::thread::scope(|scope| {
        let _server = server;
        let python = scope.spawn(|| in_sandbox(&sandbox, Command::new("python3").arg(fixture("clerk.py"))));
        assert_eq!(receive(&sandbox, "SALES"), "OPEN\n");
        assert_eq!(
            ["GATHER A", "FEW", "WORDS."].map(|text| at_desk(text).ok()),
            ["A\n", "A FEW\n", "A FEW WORDS.\n"]
        );
        sandbox.write("more.gen", " APPLCTN GPSB=LATER\n TRANSACT CODE=LATER\n");
        sandbox.run(&["define", "more.gen"]).ok();
        assert_eq!(at_desk("CLERK PASS").ok(), "PASSED\n");
        assert_eq!(receive(&sandbox, "PRINTER"), "FROM SALES\n");
        assert_has(&at_desk("CLERK").failed(), "ZeroDivisionError");
        send(&sandbox, "/STOP REGION ALL").ok();
        let ran = python.join().unwrap();
        assert_has(&ran.stderr, "in handle");
        ran.ok();
    });
}

#[test]
fn both_examples_agree_with_sql() {
    let example = |name: &str| fixture(&format!("../../../examples/{name}"));
    let sandbox = Sandbox::new();
    compile(&sandbox, &example("onhand.cbl"));
    let server = sandbox.demo(&["--programs", "programs"]);
    sandbox.run(&["define", &example("onhand.psb"), &example("onhand.gen")]).ok();
    let stock = server.psql("demo", "select on_hand from variety where varcode = 'PECONF'").ok();
    let ask = || ["ONHAND PECONF", "ONHAND X"].map(|text| send(&sandbox, text).ok());
    let answers = ask();
    assert_eq!(answers[0], format!("{:24}{stock:>10}", "Conference"));
    server.stop();

    let server = sandbox.serve(&[]);
    std::thread::scope(|scope| {
        let _server = server;
        let python = scope.spawn(|| in_sandbox(&sandbox, Command::new("python3").arg(example("onhand.py"))));
        wait_for("Python", || send(&sandbox, "/DISPLAY ACTIVE").ok().contains("ONHAND").then_some(()));
        assert_eq!(ask(), answers);
        send(&sandbox, "/STOP REGION ALL").ok();
        python.join().unwrap().ok();
    });
}
