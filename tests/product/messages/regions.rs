//! Message regions as processes: how they start, what a failure costs, and how they end.

use std::collections::BTreeMap;
use std::fs;
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::process::{Pid, Signal, kill_process};

use super::{
    assert_has, compile, fixture, office, office_with, receive, region_processes, send, serve, tallies,
};
use crate::harness::{Ran, Sandbox, Server, wait_for};

const PROBE: &str = "
         APPLCTN GPSB=PROBE
         TRANSACT CODE=ONCE,PROCLIM=(0,2)
         TRANSACT CODE=PROBE
         TRANSACT CODE=WAITER,WFI
         TRANSACT CODE=QUICK,FPATH=YES
         TRANSACT CODE=NIGHT,MSGTYPE=(,,7)
         APPLCTN GPSB=ABSENT
         TRANSACT CODE=ABSENT
";

fn probing() -> Sandbox {
    let sandbox = office_with(PROBE);
    compile(&sandbox, &fixture("PROBE.c"));
    sandbox
}

/// The process in which this program runs.
fn running(server: &Server, program: &str) -> Option<Pid> {
    let name = |process: &Pid| fs::read_to_string(format!("/proc/{process}/comm")).unwrap_or_default();
    region_processes(server).into_iter().find(|process| name(process).trim_end() == program)
}

fn is_alive(process: &Pid) -> bool {
    fs::read_to_string(format!("/proc/{process}/stat")).is_ok_and(|status| !status.contains(") Z "))
}

#[test]
fn cobol_programs_reply_update_converse_and_switch() {
    let sandbox = office();
    let server = serve(&sandbox, &[]);
    let at_desk = |text| sandbox.run(&["send", "--lterm", "SALES", text]).ok();
    assert_eq!(send(&sandbox, "ECHO Zoë\nand more").ok(), "ECHO Zoë\nand more\n");
    assert_eq!(
        ["POST A", "post b", "POST A"].map(at_desk),
        ["POSTED A 0001\n", "POSTED B 0001\n", "POSTED A 0002\n"]
    );
    assert_eq!(tallies(&server), [("A".to_owned(), 2), ("B".to_owned(), 1)].into());
    assert_eq!(
        ["ORDER ANN", "PEAR", "3", "ECHO OVER"].map(at_desk),
        ["WHICH TREE, ANN?\n", "HOW MANY PEAR?\n", "ANN ORDERED 3 PEAR\n", "ECHO OVER\n"]
    );
    assert_eq!(["RELAY POST B", "RELAY NOBODY"].map(at_desk), ["POSTED B 0002\n", "STATUS A1\n"]);
    send(&sandbox, "RELAY PRINTER HELLO");
    assert_eq!(sandbox.run(&["send", "--lterm", "PRINTER", "--receive"]).ok(), "PRINTER HELLO\n");
    assert_has(&sandbox.run(&["send", "--json", "SHOW MENU Text"]).ok(), "MENU");
    assert!(!server.stop().contains("error"));
}

#[test]
fn an_abend_backs_out_and_keeps_the_message_for_a_corrected_program() {
    let sandbox = office();
    let server = serve(&sandbox, &["--regions", "1"]);
    assert_has(&sandbox.run(&["send", "--lterm", "SALES", "FAIL K"]).failed(), "BACKED OUT: abend U0042");
    assert_eq!(tallies(&server), BTreeMap::new());
    assert_has(&server.log(), "FAIL.cbl:");
    assert_has(&send(&sandbox, "/DISPLAY PROGRAM FAIL").ok(), "STOPPED");
    assert_eq!(send(&sandbox, "ECHO NEXT").ok(), "ECHO NEXT\n");

    sandbox.write("FAIL.cbl", fs::read_to_string(fixture("POST.cbl")).unwrap().replace("'POST'.", "'FAIL'."));
    compile(&sandbox, "FAIL.cbl");
    send(&sandbox, "/DEQUEUE SUSPEND").ok();
    send(&sandbox, "/START PROGRAM FAIL").ok();
    assert_eq!(receive(&sandbox, "SALES"), "POSTED K 0001\n");
}

#[test]
fn each_way_to_fail_is_told_to_the_sender_and_costs_the_region_nothing() {
    let sandbox = probing();
    let _server = serve(&sandbox, &["--regions", "1"]);
    for (input, cause, is_stopped) in [
        ("LOOP", "U0240", true),
        ("ABSENT", "S806: there is no module ABSENT.so", true),
        ("PROBE CRASH", "S0C4", true),
        ("PROBE VANISH", "status 3 and no sync point", true),
        ("PROBE DIE", "its region died each time", true),
        ("PROBE ROLL", "U0778", false),
        ("PROBE ROLS", "U3303", false),
    ] {
        let program = input.split(' ').next().unwrap();
        let told = send(&sandbox, input).failed();
        assert!(told.contains(cause) && told.contains("SEE /START PROGRAM") == is_stopped, "{told}");
        let shown = send(&sandbox, &format!("/DISPLAY PROGRAM {program}")).ok();
        assert_eq!(shown.contains("STOPPED"), is_stopped, "{input}: {shown}");
        send(&sandbox, &format!("/START PROGRAM {program}")).ok();
    }
    assert_has(&send(&sandbox, "/DEQUEUE SUSPEND PURGE").ok(), "6 THROWN AWAY");
    assert_has(&send(&sandbox, "ONCE LINGER").ok(), "MESSAGE 1");
    assert_has(&send(&sandbox, "PROBE EXIT").ok(), "MESSAGE 1");
}

#[test]
fn a_program_that_waits_too_long_for_a_lock_runs_again() {
    let sandbox = office();
    sandbox.write("espalier-data/espalier.conf", "lock-timeout = 1\n");
    let server = serve(&sandbox, &[]);
    let mut holder = server.client("post");
    holder.batch_execute("begin; insert into tally values ('A', 10)").unwrap();
    sandbox.run(&["send", "--lterm", "SALES", "--no-wait", "POST A"]).ok();
    wait_for("the abend", || server.log().contains("U3310").then_some(()));
    holder.batch_execute("commit").unwrap();
    assert_eq!(receive(&sandbox, "SALES"), "POSTED A 0011\n");
}

#[test]
fn storage_is_fresh_at_each_scheduling_and_lasts_while_a_program_waits() {
    let sandbox = probing();
    let server = serve(&sandbox, &["--regions", "1"]);
    let count = |input| send(&sandbox, input).ok().trim_end().replace("MESSAGE ", "");
    assert_eq!(["ONCE", "ONCE", "PROBE"].map(count), ["1", "1", "1"]);
    wait_for("an idle program to end", || running(&server, "PROBE").is_none().then_some(()));
    for code in ["QUICK", "WAITER"] {
        assert_eq!(count(code), "1");
        std::thread::sleep(std::time::Duration::from_millis(1_500));
        assert_eq!(count(code), "2");
    }
    send(&sandbox, "/STOP PROGRAM PROBE").ok();
    wait_for("a stopped program to end", || running(&server, "PROBE").is_none().then_some(()));
}

#[test]
fn regions_take_their_classes_from_the_settings_and_obey_commands() {
    let sandbox = probing();
    sandbox.write(
        "espalier-data/espalier.conf",
        "programs = ../programs\nregions = 1:1,2:9+8\nunchecked-areas = true\n",
    );
    let server = sandbox.serve(&[]);
    let await_processes =
        |count| wait_for("the regions", || (region_processes(&server).len() == count).then_some(()));
    await_processes(3);
    sandbox.run(&["send", "--lterm", "SALES", "--no-wait", "NIGHT"]).ok();
    send(&sandbox, "/STOP REGION 2").ok();
    await_processes(2);
    send(&sandbox, "/ASSIGN REGION 2 CLASS 7").ok();
    assert_has(&send(&sandbox, "/DISPLAY ACTIVE").ok(), "STOPPED");
    assert_eq!(sandbox.run(&["send", "--lterm", "SALES", "--receive"]).stdout, "");
    send(&sandbox, "/START REGION 2").ok();
    assert_eq!(receive(&sandbox, "SALES"), "MESSAGE 1\n");
    server.stop();

    assert_has(
        &sandbox.run(&["serve", "--sql", "0", "--programs", "none"]).failed(),
        "cannot read the programs in none",
    );
    assert_has(&sandbox.run(&["serve", "--regions", "2:0"]).stderr, "classes from 1 to 999");
}

#[test]
fn no_process_outlives_the_server_and_an_interrupted_message_stays_queued() {
    let sandbox = probing();
    let server = serve(&sandbox, &["--regions", "2"]);
    sandbox.run(&["send", "--lterm", "SALES", "--no-wait", "PROBE AWAIT"]).ok();
    wait_for("the program", || sandbox.path("waiting").exists().then_some(()));
    let processes = region_processes(&server);
    drop(server);
    wait_for("the regions to die", || (!processes.iter().any(is_alive)).then_some(()));

    sandbox.write("go", "");
    let server = serve(&sandbox, &[]);
    assert_eq!(receive(&sandbox, "SALES"), "MESSAGE 1\n");
    let processes = region_processes(&server);
    server.stop();
    assert!(!processes.iter().any(is_alive));
}

#[test]
fn a_killed_program_s_message_runs_again_and_the_operator_can_abend_one() {
    let sandbox = probing();
    let server = serve(&sandbox, &["--regions", "1"]);
    let await_program = || wait_for("the program", || fs::remove_file(sandbox.path("waiting")).ok());
    sandbox.run(&["send", "--lterm", "SALES", "--no-wait", "PROBE AWAIT"]).ok();
    for (which, signal) in [(0, Signal::KILL), (1, Signal::KILL), (1, Signal::TERM)] {
        await_program();
        kill_process(region_processes(&server)[which], signal).unwrap();
    }
    await_program();
    send(&sandbox, "/STOP REGION 1 ABDUMP").ok();
    let told = sandbox.run(&["send", "--lterm", "SALES", "--receive", "--timeout", "100"]);
    assert_has(&(told.stdout + &told.stderr), "U0474");
    assert_eq!(send(&sandbox, "ECHO").ok(), "ECHO\n");
}

#[test]
fn killing_regions_at_random_loses_and_doubles_nothing() {
    const SENDERS: usize = 4;
    const EACH: usize = 150;
    let sandbox = office();
    let server = serve(&sandbox, &["--regions", "3"]);
    sandbox.write("inputs", (0..EACH).map(|number| format!("POST K{}\n", number % 3)).collect::<String>());
    let is_done = AtomicBool::new(false);
    let enter_all =
        || Ran::of(sandbox.command(&["send"]).stdin(fs::File::open(sandbox.path("inputs")).unwrap()));
    // Kills follow the progress, so that on a slow machine no one message meets them all.
    let kill_some = || {
        let (mut random, mut reader, mut due) = (fastrand::Rng::with_seed(8), server.client("post"), 0);
        while !is_done.load(Ordering::Relaxed) {
            let rows = reader.query("select times from tally", &[]).unwrap();
            let posted: i32 = rows.iter().map(|row| row.get::<_, i32>(0)).sum();
            if let Some(process) = random.choice(region_processes(&server)).filter(|_| posted >= due) {
                kill_process(process, if random.bool() { Signal::KILL } else { Signal::TERM }).ok();
                due = posted + 2 * SENDERS as i32;
            }
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
    };
    let ran = std::thread::scope(|scope| {
        scope.spawn(kill_some);
        let ran = [(); SENDERS].map(|()| scope.spawn(enter_all)).map(|sender| sender.join());
        is_done.store(true, Ordering::Relaxed);
        ran
    });
    let replies = ran.map(|ran| ran.unwrap().ok()).concat();
    let mut replies: Vec<&str> = replies.lines().collect();
    replies.sort_unstable();
    let times = SENDERS * EACH / 3;
    let expected = (0..3).flat_map(|key| (1..=times).map(move |sum| format!("POSTED K{key} {sum:04}")));
    assert_eq!(replies, expected.collect::<Vec<_>>());
    assert!(tallies(&server).values().all(|tally| *tally as usize == times));
}
