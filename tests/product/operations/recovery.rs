//! `copy`, `recover` and `reorg`.

use std::fs;
use std::process::Stdio;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::thread;
use std::time::Instant;

use super::bank::{VOLUME, accounts, bank, damage, flip, insert, longer, sql};
use crate::harness::{Sandbox, wait_for};

const KILLS: u32 = 5;

#[test]
fn a_copy_under_load_and_the_log_bring_back_every_acknowledged_commit() {
    let sandbox = bank(1000);
    let server = sandbox.serve(&[]);
    let (mut client, acknowledged) = (server.client("teller"), AtomicU32::new(0));
    let until = |count| wait_for("commits", || (acknowledged.load(Relaxed) >= count).then_some(()));
    thread::scope(|scope| {
        scope.spawn(|| {
            while client.batch_execute(&insert(&format!("N{:07}", acknowledged.load(Relaxed)), "NEW")).is_ok()
            {
                acknowledged.fetch_add(1, Relaxed);
            }
        });
        until(20);
        sandbox.run(&["copy", "backup"]).ok();
        assert!(sandbox.run(&["recover", "backup"]).failed().contains("in use by process"));
        let worker = sandbox.run(&["worker", "--listen", "0", "--copy", "espalier-data"]);
        assert!(worker.failed().contains("not an image copy"));
        until(acknowledged.load(Relaxed) + 20);
        drop(server);
    });

    fs::remove_dir_all(sandbox.path("espalier-data/dasd")).unwrap();
    for command in [&["check"][..], &["define", "source.asm"]] {
        let refusal = sandbox.run(command).failed();
        assert!(
            refusal.contains("DAT001.ckd is missing") && refusal.contains("espalier recover"),
            "{refusal}"
        );
    }
    sandbox.run(&["recover", "backup"]).ok();
    let last = acknowledged.into_inner();
    let kept = sql(
        &sandbox,
        "TELLER",
        &format!("SELECT count(*) FROM account WHERE owner = 'NEW' AND id < 'N{last:07}'"),
    );
    assert_eq!(kept, last.to_string());
    sandbox.run(&["check"]).ok();
}

#[test]
fn recovery_to_a_time_brings_back_rows_deleted_by_mistake() {
    let sandbox = bank(100);
    sandbox.run(&["copy", "backup"]).ok();
    sql(&sandbox, "TELLER", &insert("WANTED", "ANN"));
    let now = chrono::Utc::now();
    sql(&sandbox, "TELLER", "DELETE FROM account");
    assert_eq!(accounts(&sandbox), 0);

    let logged = sandbox.run(&["log", "print", "--contains", "WANTED", "--type", "put"]).ok();
    let forms = ["%Y-%m-%d %H:%M:%S%.6f+00", "%Y-%m-%dT%H:%M:%S%.6fZ", "%Y-%m-%d %H:%M:%S%.6f UTC"];
    let in_tokyo = (now + chrono::Duration::hours(9)).format("%Y-%m-%d %H:%M:%S%.6f").to_string();
    let typed = forms.map(|form| now.format(form).to_string());
    for time in typed.iter().map(String::as_str).chain([in_tokyo.as_str()]).chain(logged.split(' ').next()) {
        let mut recover = sandbox.command(&["recover", "backup", "--to", time]);
        let report = crate::harness::Ran::of(recover.env("TZ", "JST-9")).ok();
        assert!(report.contains("1 commit from the log"), "{time}: {report}");
        assert_eq!(accounts(&sandbox), 101, "{time}");
    }
    assert!(sandbox.run(&["recover", "backup", "--to", "2001-01-01 00:00"]).failed().contains("older copy"));
    assert_eq!(sandbox.run(&["recover", "backup", "--to", "yesterday"]).status, Some(2));
}

#[test]
fn a_flipped_byte_is_found_by_check_and_mended_by_recover() {
    let sandbox = bank(2000);
    for copy in ["backup", "spoilt"] {
        sandbox.run(&["copy", copy]).ok();
    }
    damage(&sandbox, VOLUME, "OWNER1234");
    damage(&sandbox, "spoilt/dasd/DAT001.ckd", "OWNER77");
    let checked = sandbox.run(&["check"]);
    assert!(
        checked.status == Some(1) && (checked.stdout + &checked.stderr).contains("DAT001.ckd at cylinder")
    );

    assert!(sandbox.run(&["recover", "spoilt"]).failed().contains("use another copy"));
    for no_copy in ["nowhere", "source.asm", "espalier-data"] {
        assert!(sandbox.run(&["recover", no_copy]).failed().contains("not a complete image copy"));
    }
    assert!(sandbox.run(&["copy", "backup"]).failed().contains("name a new directory"));
    sandbox.run(&["recover", "backup"]).ok();
    sandbox.run(&["check"]).ok();
    assert_eq!(sql(&sandbox, "TELLER", "SELECT owner FROM account WHERE id = '00001234'"), "OWNER1234");
}

#[test]
fn so_is_one_in_the_definitions_the_manifest_or_migrated_data() {
    let sandbox = bank(500);
    sandbox.write("longer.asm", longer(110));
    sandbox.run(&["define", "longer.asm"]).ok();
    sandbox.run(&["copy", "backup"]).ok();
    // A recovery leaves nothing on the volumes that is no longer in use.
    sandbox.run(&["recover", "backup"]).ok();
    let owner = espalier_definitions::CodePage::CP037.encode(&format!("{:<20}", "OWNER499")).unwrap();
    for place in [&b"PSBNAME=TELLER"[..], b"XDFLD NAME=XOWNER", &owner, b"/backup"] {
        flip(&sandbox, VOLUME, place);
        let checked = sandbox.run(&["check"]);
        assert!(
            checked.status == Some(1) && format!("{checked:?}").contains("DAT001.ckd"),
            "{place:?}: {checked:?}"
        );
        sandbox.run(&["recover", "backup"]).ok();
    }
    sandbox.run(&["check"]).ok();
    assert_eq!(accounts(&sandbox), 500);
}

#[test]
fn a_copy_can_be_queried_and_can_become_a_system_elsewhere() {
    let sandbox = bank(10);
    sandbox.run(&["copy", "backup"]).ok();
    let on = |system, statement: &str| sandbox.run(&["--system", system, "sql", "TELLER", "-c", statement]);
    assert!(on("backup", "SELECT owner FROM account").ok().contains("OWNER9"));
    assert!(on("backup", &insert("X", "Y")).failed().contains("image copy"));
    assert!(sandbox.run(&["--system", "other", "recover", "backup"]).stderr.contains("this is a new one"));
    on("other", &insert("X", "Y")).ok();
}

#[test]
fn reorg_gives_space_back() {
    let sandbox = bank(30_000);
    sql(&sandbox, "TELLER", "DELETE FROM account WHERE owner NOT LIKE '%0'");
    let size = || fs::metadata(sandbox.path(VOLUME)).unwrap().len();
    let before = size();
    let report = sandbox.run(&["reorg", "bank"]).ok();
    assert!(report.starts_with("BANK") && size() < before / 2, "{report}");
    assert_eq!(accounts(&sandbox), 3000);
    sandbox.run(&["check"]).ok();
    assert!(sandbox.run(&["reorg", "BONK"]).failed().contains("did you mean BANK?"));
}

/// Times a run of `command(0)`, and then kills later ones, each at a random point in its own part of that time.
fn kill_throughout(sandbox: &Sandbox, command: impl Fn(u32) -> String, after_kill: impl Fn(&[&str])) {
    let start = Instant::now();
    sandbox.run(&command(0).split(' ').collect::<Vec<_>>()).ok();
    let whole = start.elapsed();
    for round in 1..=KILLS {
        let command = command(round);
        let arguments: Vec<_> = command.split(' ').collect();
        let mut child =
            sandbox.command(&arguments).stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        thread::sleep(whole.mul_f64((f64::from(round) - fastrand::f64()) / f64::from(KILLS)));
        child.kill().unwrap();
        child.wait().unwrap();
        after_kill(&arguments);
    }
}

#[test]
fn killing_copy_recover_or_reorg_loses_nothing_and_running_it_again_completes_it() {
    let sandbox = bank(5000);
    let again = |arguments: &[&str]| drop(sandbox.run(arguments).ok());
    kill_throughout(
        &sandbox,
        |round| format!("copy backup{round}"),
        |arguments| {
            let listed = sandbox.run(&["log", "list"]).ok();
            if !listed.lines().any(|line| line.starts_with("copy") && line.ends_with(arguments[1])) {
                again(arguments);
            }
        },
    );
    sql(&sandbox, "TELLER", &insert("LATER", "ANN"));
    kill_throughout(&sandbox, |round| format!("recover backup{round}"), again);
    kill_throughout(
        &sandbox,
        |_| "reorg --all".into(),
        |arguments| {
            assert_eq!(accounts(&sandbox), 5001);
            again(arguments);
        },
    );
    sandbox.run(&["check"]).ok();
}

#[test]
fn killing_a_migration_leaves_all_old_or_all_new_and_running_it_again_completes_it() {
    let sandbox = bank(5000);
    sandbox.run(&["copy", "backup"]).ok();
    (0..=KILLS).for_each(|round| sandbox.write(&format!("{round}.asm"), longer(110 + round)));
    let state = "SELECT count(DISTINCT owner), min(length(raw_segment(account))), max(length(raw_segment(account))) FROM account";
    let of_length = |bytes: u32| format!("5000,{bytes},{bytes}");
    kill_throughout(
        &sandbox,
        |round| format!("define {round}.asm"),
        |arguments| {
            let (found, bytes) =
                (sql(&sandbox, "TELLER", state), 110 + arguments[1][..1].parse::<u32>().unwrap());
            assert!(found == of_length(bytes - 1) || found == of_length(bytes), "{found}");
            sandbox.run(arguments).ok();
        },
    );
    for command in [&["check"][..], &["recover", "backup"], &["check"]] {
        sandbox.run(command).ok();
        assert_eq!(sql(&sandbox, "TELLER", state), of_length(110 + KILLS));
    }
}
