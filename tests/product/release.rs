//! What release 0.1 stored. Every later release must pass these tests as they are; docs/format.md has the promise.
//!
//! `release/0.1/write` made the archive, and shows what is in it. The system's last server was killed.

use std::fs;
use std::process::Command;

use postgres::{Client, SimpleQueryMessage};

use crate::harness::{Ran, Sandbox, Server, wait_for};

fn kept(name: &str) -> String {
    format!("{}/tests/product/release/0.1/{name}", env!("CARGO_MANIFEST_DIR"))
}

/// The archive's content, and the user's randomizer, which is no part of a system.
fn unpacked() -> Sandbox {
    let sandbox = Sandbox::new();
    let run =
        |line: &[&str]| Ran::of(Command::new(line[0]).args(&line[1..]).current_dir(sandbox.path(""))).ok();
    run(&["tar", "-xzf", &kept("system.tar.gz")]);
    run(&["gcc", "-shared", "-fPIC", &kept("programs/LASTBYTE.c"), "-o", "LASTBYTE.so"]);
    for system in ["espalier-data", "copy"] {
        sandbox.write(&format!("{system}/exits/LASTBYTE.so"), fs::read(sandbox.path("LASTBYTE.so")).unwrap());
    }
    sandbox
}

fn compile(sandbox: &Sandbox, program: &str) {
    sandbox.run(&["compile", &kept(&format!("programs/{program}.cbl")), "-o", "programs"]).ok();
}

fn sign_on(server: &Server, user: &str, password: &str, database: &str) -> Result<Client, postgres::Error> {
    let mut config = postgres::Config::new();
    config.host("127.0.0.1").port(server.port("SQL")).user(user).password(password).dbname(database);
    config.connect(postgres::NoTls)
}

fn administrator(server: &Server) -> Client {
    sign_on(server, "ann", "open sesame", "espalier").unwrap()
}

/// In the order of their text.
#[track_caller]
fn rows(client: &mut Client, query: &str) -> Vec<String> {
    let line = |message| {
        let SimpleQueryMessage::Row(row) = message else { return None };
        Some((0..row.len()).map(|column| row.get(column).unwrap_or_default()).collect::<Vec<_>>().join("|"))
    };
    let messages = client.simple_query(query).unwrap_or_else(|error| panic!("{query}: {error:?}"));
    let mut rows: Vec<_> = messages.into_iter().filter_map(line).collect();
    rows.sort();
    rows
}

#[track_caller]
fn assert_has(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "{parts:?} in: {text}");
}

/// Finds what the operator had stopped, starts it, and then finds all else.
fn assert_whole(sandbox: &Sandbox, server: &Server) {
    let mut client = administrator(server);
    for statement in ["select * from till", "update rate set percent = 0", "select * from account"] {
        let refusal = client.batch_execute(statement).unwrap_err();
        assert_eq!(refusal.code().unwrap().code(), "55000", "{refusal:?}");
    }
    sandbox.run(&["area", "start", "LEDGER", "HIGH"]).ok();
    sandbox.run(&["send", "/START DATABASE TILLS RATES"]).ok();

    for block in include_str!("release/0.1/contents.txt").split("\n\n").skip(1) {
        let (query, expected) = block.split_once('\n').unwrap();
        let mut expected: Vec<_> = expected.lines().collect();
        expected.sort_unstable();
        assert_eq!(rows(&mut client, query), expected, "{query}");
    }
    sandbox.run(&["dli", "CLERK", &kept("order.deck")]).ok();
    assert_has(
        &sandbox.run(&["area", "scan", "LEDGER", "LOW"]).ok(),
        &["0100000000000001", "0100000000000003"],
    );
    sandbox.run(&["check"]).ok();
}

#[test]
fn the_system_restarts_with_all_that_it_held_and_takes_changes() {
    let sandbox = unpacked();
    let server = sandbox.serve(&[]);
    assert_whole(&sandbox, &server);
    let changes = "
        insert into note (client_custno, text) values (2, 'later');
        insert into holder (item_code, who, amount) values ('pear', '0002', 9);
        insert into journal (account_id, text) values ('é1', 'late');
        update shop.client set town = 'Bath' where custno = 3;
        delete from reading where id between 1000 and 3000";
    administrator(&server).batch_execute(changes).unwrap();
    drop(server);

    let server = sandbox.serve(&[]);
    let changed = "select (select count(distinct note_seq) from note), (select sum(amount) from holding), \
                   (select count(*) from journal), (select min(key) from townkey), (select count(*) from remarks)";
    assert_eq!(rows(&mut administrator(&server), changed), ["5|17|4|Bath    0003|2499"]);
    sandbox.run(&["check"]).ok();
}

#[test]
fn its_copy_its_archive_and_its_log_recover_it() {
    let sandbox = unpacked();
    fs::remove_dir_all(sandbox.path("espalier-data/dasd")).unwrap();
    sandbox.run(&["recover", "copy", "--log", "archive"]).ok();
    assert_whole(&sandbox, &sandbox.serve(&[]));
}

#[test]
fn a_worker_serves_its_copy() {
    let sandbox = unpacked();
    sandbox.write("secret", "the secret of these workers");
    let secret = ["--workers-secret", "secret"];
    let worker = ["worker", "--listen", "0", "--copy", "copy"];
    let worker = sandbox.listening(&[&worker[..], &secret].concat(), "worker.log", "queries");
    let (query, port) = ("select count(*), sum(units) from reading", worker.port("queries").to_string());
    let asked = ["sql", "espalier", "--format", "csv", "-c", query, "--workers", &port];
    assert_has(&sandbox.run(&[&asked[..], &secret].concat()).ok(), &["\n4000,24006000\n"]);
    sandbox.run(&["--system", "copy", "check"]).ok();
}

#[test]
fn its_log_can_be_printed() {
    let sandbox = unpacked();
    let kinds = "application,archived,clear,dequeue,enqueue,recovered,seal,traffic";
    let print = |log| sandbox.run(&["log", "print", log, "--type", kinds]).ok();
    let archived =
        ["a note for the log", " clear ", " dequeue ", " recovered", " seal", "ECHO piped", "tran=GATHER"];
    assert_has(&print("archive"), &archived);
    assert_has(&print("espalier-data"), &[" archived", "LATER ONLY IN THE LOG", "received link=LINK1"]);
    assert_has(&sandbox.run(&["log", "list"]).ok(), &["/copy", "/archive"]);
}

#[test]
fn its_definitions_are_there_in_every_version_and_can_be_changed() {
    let sandbox = unpacked();
    let source = |arguments: &[&str]| sandbox.run(&[&["source"], arguments].concat()).ok();
    let stored = source(&[]);
    for file in fs::read_dir(kept("source")).unwrap() {
        let given = fs::read_to_string(file.unwrap().path()).unwrap();
        let is_stored =
            |line: &&str| !["*", "TITLE", "PRINT"].iter().any(|start| line.trim().starts_with(start));
        assert_has(&stored, &given.lines().filter(is_stored).collect::<Vec<_>>());
    }
    assert_has(&source(&["TREES", "GONE", "--at", "2"]), &["ACCESS=HISAM", "PSBNAME=GONE"]);
    assert_has(&sandbox.run(&["versions", "GONE"]).ok(), &["defined PSB GONE", "removed PSB GONE"]);

    sandbox.write("trees.asm", source(&["TREES"]).replace("HDAM,RMNAME=ESPHASH", "HIDAM"));
    sandbox.run(&["define", "trees.asm"]).ok();
    let grafts = [
        "sql",
        "espalier",
        "--format",
        "csv",
        "-c",
        "select tree_name, graft_seq from graft where text = 'whip'",
    ];
    assert_has(&sandbox.run(&grafts).ok(), &["\nSüß,2\n"]);
}

#[test]
fn its_accounts_sign_on_and_its_formats_show() {
    let sandbox = unpacked();
    let server = sandbox.serve(&["--tn3270", "0"]);
    let mut clerk = sign_on(&server, "bob", "let me in", "clerk").unwrap();
    assert_eq!(rows(&mut clerk, "select cust_name from front.client where custno = 2"), ["Bram"]);
    assert!(sign_on(&server, "bob", "open sesame", "clerk").is_err());
    assert!(sign_on(&server, "bob", "let me in", "espalier").is_err());

    let keys = "Wait(InputField)\nString(\"ann\\topen sesame\")\nEnter\nClear\nString(\"/FORMAT HELLO\")\nEnter\nAscii\n";
    sandbox.write("keys", format!("Connect(127.0.0.1:{})\n{keys}", server.port("TN3270")));
    let mut emulator = Command::new("timeout");
    emulator.args(["120", "s3270", "-model", "2"]).stdin(fs::File::open(sandbox.path("keys")).unwrap());
    assert_has(&Ran::of(&mut emulator).ok(), &["KEPT FORM", "SECOND LINE"]);
}

#[test]
fn its_messages_and_conversations_go_on() {
    let sandbox = unpacked();
    ["ECHO", "GATHER"].iter().for_each(|program| compile(&sandbox, program));
    let _server = sandbox.serve(&["--programs", "programs"]);
    let send = |terminal, text| sandbox.run(&["send", "--lterm", terminal, text]);
    let receive = |terminal| send(terminal, "--receive").ok();
    assert_eq!(receive("PRINTER"), "PRINTER for the printer\nsecond segment\nPRINTER over the link\n");

    assert_eq!(send("SALES", "fig").ok().trim_end(), "PLUM    FIG");
    ["/EXIT", "/RELEASE CONVERSATION 1"].iter().for_each(|command| drop(send("SALES", command).ok()));
    assert_eq!(send("SALES", "fig").ok().trim_end(), "APPLE   PEAR    FIG");

    assert_has(&send("SALES", "/EXIT").ok(), &["EXIT"]);
    assert_has(&send("SALES", "LATER(APPLE) with the password that was changed").failed(), &["DFS066"]);
    for command in ["/DEQUEUE SUSPEND", "/START TRAN LATER"] {
        sandbox.run(&["send", command]).ok();
    }
    let mut replies = String::new();
    wait_for("three replies", || {
        replies += &receive("OFFICE");
        (replies.lines().count() >= 3).then_some(())
    });
    assert_has(&replies, &["ECHO kept", "LATER CHECKPOINTED", "LATER ONLY IN THE LOG"]);
}

#[test]
fn its_job_restarts_from_the_checkpoint() {
    let sandbox = unpacked();
    compile(&sandbox, "SWEEP");
    let run = |more: &[&str]| {
        let files = ["--dd", "WORDS=words", "--dd", "REPORT=report"];
        sandbox.run(&[&["run", "SWEEP", "SWEEP", "--programs", "programs"][..], &files, more].concat())
    };
    assert_has(&run(&["--job", "WHOLE", "--restart", "LAST"]).failed(), &["ended normally"]);
    run(&["--restart", "SWEEP002"]).ok();
    // A checkpoint loses the position among the plots, and only a restart goes back to it.
    assert_eq!(fs::read_to_string(sandbox.path("report")).unwrap(), "1oneDell2twoDell3sixLea 4tenDell");
}

#[test]
fn its_other_devices_and_its_unload_file_are_read() {
    let sandbox = unpacked();
    let skill = |system: &str| {
        let query = "select text from skill where person_name = 'Bob'";
        sandbox.run(&["--system", system, "sql", "espalier", "--format", "csv", "-c", query]).ok()
    };
    for device in ["2314", "3330", "3350", "3380"] {
        let system = format!("devices/{device}");
        assert_eq!(skill(&system), format!("text\non {device}\n"));
        sandbox.run(&["--system", &system, "check"]).ok();
    }
    sandbox.run(&["--system", "devices/3380", "load", "STAFF", "staff.unload", "--replace"]).ok();
    assert_eq!(skill("devices/3380"), "text\non 2314\n");
}
