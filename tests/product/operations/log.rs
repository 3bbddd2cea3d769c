//! `espalier log`.

use std::fs;

use serde_json::Value;

use super::bank::{SOURCE, accounts, bank, damage, insert, sql};
use crate::harness::Sandbox;

fn printed(sandbox: &Sandbox, arguments: &[&str]) -> Vec<Value> {
    let lines = sandbox.run(&[&["log"], arguments, &["--json"]].concat()).ok();
    lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

#[test]
fn the_log_is_printed_by_time_type_database_program_and_content_while_it_is_served() {
    let sandbox = Sandbox::defining(SOURCE);
    let _server = sandbox.serve(&[]);
    sql(&sandbox, "TELLER", &insert("A1", "ANN"));
    sql(&sandbox, "espalier", &insert("B2", "BOB"));
    sql(&sandbox, "TELLER", "DELETE FROM account WHERE id = 'A1'");

    let select = |options: &[&str]| printed(&sandbox, &[&["print", "--database", "bank"], options].concat());
    let types =
        |options: &[&str]| -> Vec<_> { select(options).iter().map(|line| line["type"].clone()).collect() };
    assert_eq!(types(&["--type", "put,delete"]), ["put", "put", "delete"]);
    assert_eq!(types(&["--program", "teller"]), ["put", "delete"]);
    assert_eq!(types(&["--hex", "c1f14040"]), ["put", "delete"]);
    let [bob] = &select(&["--contains", "BOB"])[..] else { panic!("one line") };
    assert!(bob["data"].as_str().unwrap().contains("B2      BOB "), "{bob}");
    let time = bob["time"].as_str().unwrap();
    assert_eq!(types(&["--from", time]), ["put", "delete"]);
    assert_eq!(types(&["--from", time, "--to", time]), ["put"]);
    assert!(sandbox.run(&["log", "print", "--contains", "ANN"]).ok().contains(" TELLER put BANK"));
    assert!(sandbox.run(&["log", "print", "nowhere"]).failed().contains("there is no log in"));
}

#[test]
fn logs_are_merged_by_time_and_scrubbed_of_data() {
    let (one, other) = (bank(1), bank(1));
    for (sandbox, id) in [(&one, "FIRST"), (&other, "SECOND"), (&one, "THIRD")] {
        sql(sandbox, "TELLER", &insert(id, "SECRET"));
    }
    let elsewhere = other.path("espalier-data");
    let merged =
        printed(&one, &["merge", "espalier-data", elsewhere.to_str().unwrap(), "--contains", "SECRET"]);
    let ids: Vec<_> = merged.iter().map(|line| line["data"].as_str().unwrap()[1..9].trim()).collect();
    assert_eq!(ids, ["FIRST", "SECOND", "THIRD"]);
    assert_ne!(merged[0]["system"], merged[1]["system"]);

    one.run(&["log", "scrub", "clean"]).ok();
    assert_eq!(printed(&one, &["print", "clean"]).len(), printed(&one, &["print"]).len());
    assert!(printed(&one, &["print", "clean", "--contains", "SECRET"]).is_empty());
}

#[test]
fn recovery_uses_archives_and_accumulated_copies() {
    let sandbox = bank(10);
    sandbox.write("espalier-data/espalier.conf", "log-volumes-kept = 0\n");
    sandbox.run(&["copy", "sunday"]).ok();
    sql(&sandbox, "TELLER", &insert("A1", "ANN"));
    assert!(sandbox.run(&["log", "archive", "tapes"]).ok().contains("log volumes 1 to 1"));
    assert!(!sandbox.path("espalier-data/log/L00001.ckd").exists());
    sandbox.run(&["log", "accumulate", "sunday", "monday"]).ok();
    assert_eq!(sandbox.run(&["log", "list"]).ok().lines().count(), 3);
    sql(&sandbox, "TELLER", &insert("B2", "BOB"));

    for (copy, commits) in [("sunday", "2 commits"), ("monday", "1 commit ")] {
        fs::remove_dir_all(sandbox.path("espalier-data/dasd")).unwrap();
        assert!(sandbox.run(&["recover", copy]).ok().contains(commits));
        assert_eq!(accounts(&sandbox), 12);
    }
    assert!(sandbox.run(&["log", "release"]).ok().starts_with("released copy"));
    assert!(!sandbox.run(&["log", "list"]).ok().contains("copy"));
}

#[test]
fn damage_in_the_log_stops_the_open_until_it_is_repaired() {
    let sandbox = bank(10);
    assert!(sandbox.run(&["log", "repair"]).ok().contains("nothing was changed"));
    let server = sandbox.serve(&[]);
    for id in ["KEPT", "SPOILT", "LOST"] {
        server.psql("teller", &insert(id, "ANN")).ok();
    }
    drop(server);
    damage(&sandbox, "espalier-data/log/L00001.ckd", "SPOILT");

    assert!(sandbox.run(&["check"]).failed().contains("espalier log repair"));
    let print = sandbox.run(&["log", "print"]);
    assert!(print.stdout.contains("KEPT") && print.failed().contains("L00001.ckd at cylinder"));
    sandbox.run(&["log", "repair"]).ok();
    assert_eq!(sql(&sandbox, "TELLER", "SELECT id FROM account WHERE owner = 'ANN'"), "KEPT");
}
