//! Commands.

use std::sync::{Arc, mpsc};

use espalier_engine::Function;
use espalier_messages::{Attachment, Options, RegionKind, Segment};

use crate::{PATIENCE, Running, Terminal, define, name, restart, start, start_with};

#[test]
fn stop_refuses_input_pstop_holds_it_and_both_outlast_a_restart() {
    let first = start();
    let mut master = Terminal::master(&first);
    master.expect("/STOP TRAN ASK,TALK", "STOP COMMAND COMPLETED");
    master.expect("/psto tran=rush. for now", "COMPLETED");
    master.expect("/LOCK TRAN POST, NOSUCH", "TRAN NOSUCH IS NOT DEFINED");
    let control = restart(&first);
    let mut desk = Terminal::at(&control, "DESK1");
    assert_eq!(
        desk.enter("/DIS STATUS"),
        "RESOURCE  STATUS\nTRAN ASK  STOPPED\nTRAN RUSH PSTOPPED\nTRAN TALK STOPPED"
    );
    desk.expect("ASK", "TRAN ASK IS STOPPED");
    ["RUSH", "POST"].into_iter().for_each(|text| desk.expect(text, ""));
    assert_eq!(Running::next(&control).get(), "POST");
    desk.expect("/START TRAN ALL", "COMPLETED");
    assert_eq!(Running::next(&control).get(), "RUSH");
    desk.expect("/PURGE TRAN R*", "COMPLETED");
    desk.expect("RUSH", "IS STOPPED");
}

#[test]
fn assign_changes_priorities_and_terminals() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    ["RUSH", "POST"].into_iter().for_each(|text| desk.expect(text, ""));
    desk.expect("/ASSIGN NPRI 15 TO TRAN POST", "15 IS NOT A NUMBER FROM 0 TO 14");
    desk.expect("/ASSIGN NPRI 8 TO TRAN POST", "COMPLETED");
    assert_eq!(Running::next(&control).get(), "POST");
    desk.expect("/CHANGE TRAN RUSH MAXRGN 3", "COMPLETED");
    desk.expect("PRINTER for the other desk", "");
    assert!(desk.is_quiet());
    desk.expect("/ASSIGN LTERM PRINTER TO NODE DESK1", "COMPLETED");
    assert_eq!(desk.read(), "PRINTER for the other desk");
}

#[test]
fn a_terminal_has_modes() {
    let control = start();
    let (mut desk, mut master) = (Terminal::at(&control, "DESK1"), Terminal::master(&control));
    let script = [
        ("/TEST", "COMPLETED"),
        ("ASK echo", "ASK echo"),
        ("/END", "COMPLETED"),
        ("POST one\n/CANCEL", "CANCEL COMMAND COMPLETED"),
        ("/LOG Shift change", "COMPLETED"),
        ("/SET MODE TRAN POST", "COMPLETED"),
        ("two", ""),
        ("/RESET", "COMPLETED"),
        ("/LOCK PTERM", "COMPLETED"),
        ("POST three", "NODE DESK1 IS STOPPED"),
        ("/UNLOCK PTERM", "COMPLETED"),
        ("/FORMAT menu", "format MENU"),
        ("/RDISPLAY MASTER", "LTERM MASTER"),
        ("/IAM LTERM PRINTER", "COMPLETED"),
        ("/EXCLUSIVE", "COMPLETED"),
        ("/NRESTART", "AUTOMATIC"),
        ("/HELP", "/HEL IS NOT A COMMAND; THE COMMANDS ARE ASSIGN, BROADCAST"),
        ("/DIS PSB SWEEP", "SWEEP   BMP"),
        ("/DBD PSB", "PSB IS NOT A KEYWORD OF /DBD, WHICH TAKES DATABASE, NOFEOV"),
        ("/STOP", "NEEDS ONE OF"),
    ];
    script.into_iter().for_each(|(text, answer)| desk.expect(text, answer));
    assert_eq!((Running::next(&control).get(), desk.0.terminal()), ("POST two".to_owned(), name("PRINTER")));
    master.expect("/BROADCAST TO LTERM PRINTER. Lunch", "COMPLETED");
    assert!(desk.is_quiet());
    desk.expect("/END", "COMPLETED");
    assert_eq!(desk.read(), "Lunch");
}

#[test]
fn dbdump_leaves_a_database_to_readers_and_dbrecovery_to_nobody() {
    let control = start();
    let mut master = Terminal::master(&control);
    let works = |function, area: &[u8]| {
        let mut program = control.system().schedule(control.system().psb("CLERK").unwrap()).unwrap();
        program
            .call(2, function, area, &[b"MARK     "])
            .is_ok_and(|status| ["  ", "GE"].contains(&status.as_str()))
    };
    for (command, expected) in
        [("/DBDUMP", [true, false]), ("/DBRECOVERY", [false, false]), ("/START", [true, true])]
    {
        master.expect(&format!("{command} DB TALLY"), "COMPLETED");
        assert_eq!([works(Function::Gu, b""), works(Function::Isrt, b"K001")], expected, "{command}");
    }
}

#[test]
fn checkpoint_purge_ends_the_system_when_the_queues_are_empty() {
    let (end, ended) = mpsc::channel();
    let control = start_with(Options {
        on_shutdown: Some(Arc::new(move || end.send(()).unwrap())),
        ..Options::default()
    });
    let mut desk = Terminal::at(&control, "DESK1");
    ["RUSH 1", "RUSH 2"].into_iter().for_each(|text| desk.expect(text, ""));
    let mut other = Running::next(&control);
    desk.expect("/CHECKPOINT PURGE", "COMPLETED");
    desk.expect("RUSH 3", "SHUTTING DOWN");
    assert_eq!([other.get(), other.get()], ["RUSH 1", "RUSH 2"]);
    assert!(ended.try_recv().is_err());
    assert_eq!(other.get(), "QC");
    ended.recv_timeout(PATIENCE).unwrap();
}

#[test]
fn a_program_issues_the_commands_that_its_transaction_is_given() {
    let control = start();
    define(control.system(), "security", ")( CTRANS POST\n TCOMMAND DISPLAY\n");
    Terminal::at(&control, "DESK1").expect("POST", "");
    let mut clerk = Running::next(&control);
    clerk.get();
    let mut command = |text: &str| {
        let mut area = Vec::new();
        Segment::from_text(text).write(&mut area);
        clerk.region.command(&area).unwrap().as_str()
    };
    assert_eq!(
        [command("/STOP TRAN ASK"), command("/DIS NOTHING"), command("/DIS PGM SWEEP")],
        ["CD", "CA", "CC"]
    );
    let replies = [(); 2].map(|()| {
        let status = clerk.region.next_command_reply();
        clerk.returned(status)
    });
    assert_eq!(replies, ["SWEEP   BMP        0", "QD"]);
}

#[test]
fn no_command_text_causes_a_panic() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    let verbs = "ASS BRO CHA DEL DEQ DIS EXI HOL IAM LOC MSA PST REL SET SIG STA STO UNL".split(' ');
    let words = "TRAN ASK ALL LTERM SALES NODE LINE 1 PTERM CLASS REGION PASSWORD (X) ( é , . TO LINK MSNAME LOCAL \
                 SUSPEND PURGE CONV AREA DB CPRI PRIORITY Q * SYSID TPIPE";
    let (verbs, words): (Vec<&str>, Vec<&str>) = (verbs.collect(), words.split(' ').collect());
    let mut random = fastrand::Rng::with_seed(8);
    for _ in 0..3_000 {
        let rest: Vec<&str> = (0..random.usize(..6)).map(|_| *random.choice(&words).unwrap()).collect();
        let text = format!("/{} {}", random.choice(&verbs).unwrap(), rest.join(" "));
        assert!(!desk.enter(&text).is_empty(), "{text}");
    }
}

#[test]
fn a_repeated_keyword_adds_to_the_first_or_is_refused() {
    let control = start();
    let _regions = [(); 3].map(|()| Running::join(&control, RegionKind::Message { classes: Vec::new() }));
    let mut master = Terminal::master(&control);
    master.expect("/STOP REGION 1\tREGION 3", "COMPLETED");
    assert_eq!(master.enter("/DISPLAY ACTIVE").matches("STOPPED").count(), 2);
    master.expect("/STOP LINE 1 PTERM 1 LINE 2 PTERM 2", "A COMMAND FOR EACH LINE");
    master.expect("/ASSIGN NPRI 1 NPRI 2 TO TRAN POST", "NPRI TAKES ONE PARAMETER");
    master.expect("/SET TRAN POST LTERM SALES", "ONE KEYWORD");
    master.expect("/STOP CLASS", "CLASS NEEDS A NUMBER");
    assert!(master.enter(&format!("/STOP TRAN {}", "ß".repeat(32_000))).len() < 200);
}

#[test]
fn a_preset_destination_keeps_the_text_whole_and_within_the_limit() {
    let control = start();
    define(control.system(), "security", ")( TRANSACT POST\n PASSWORD SESAME\n");
    let mut desk = Terminal::at(&control, "DESK1");
    desk.expect("/SET TRAN POST(SESAME)", "COMPLETED");
    desk.expect(&"x".repeat(32_763), "DFS074");
    desk.expect("(ripe) pears", "");
    assert_eq!(Running::next(&control).get(), "POST (ripe) pears");
}

#[test]
fn a_client_may_take_another_terminal_while_it_has_output_in_hand() {
    let control = start();
    for acknowledges in [true, false] {
        let mut guest = Terminal(control.attach(Attachment::Console { terminal: None }).unwrap());
        let own = guest.0.terminal();
        guest.expect(&format!("{own} a note"), "");
        guest.take();
        guest.expect("/IAM LTERM SALES", "COMPLETED");
        if acknowledges {
            guest.0.acknowledge().unwrap().wait().unwrap();
        }
        assert!(guest.is_quiet() && !guest.enter("/DISPLAY QUEUE").contains(own.as_str()));
    }
}

#[test]
fn a_wide_table_goes_on_only_with_columns_that_have_values() {
    let mut master = Terminal::master(&start());
    assert_eq!(master.enter("/DISPLAY TRAN POST").lines().count(), 2);
    master.expect("/STOP TRAN POST", "COMPLETED");
    let shown = master.enter("/DISPLAY TRAN POST");
    assert!(shown.lines().count() == 4 && shown.ends_with("STOPPED"), "{shown}");
}
