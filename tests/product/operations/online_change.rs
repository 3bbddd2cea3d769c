//! `define` on a system that holds data and is in use.

use std::fs;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed};
use std::thread;

use espalier_definitions::{Change, Library, SourceFile};
use espalier_engine::unload::UnloadWriter;
use postgres::Client;

use super::bank::{SOURCE, accounts, bank, insert, longer, sql};
use crate::harness::{Sandbox, Server, sample, wait_for};

/// What one client does again and again. It hears how often it has done so.
type Load<'a> = &'a (dyn Fn(&mut Client, u32) + Sync);

/// Runs `change` while each of `loads` runs on a connection of its own, before, during and after it. Returns how
/// often each ran.
fn under_load(server: &Server, database: &str, loads: &[Load], change: impl FnOnce()) -> Vec<u32> {
    struct Ending<'a>(&'a AtomicBool);
    impl Drop for Ending<'_> {
        fn drop(&mut self) {
            self.0.store(true, Relaxed);
        }
    }
    let (done, rounds) = (AtomicBool::new(false), Vec::from_iter(loads.iter().map(|_| AtomicU32::new(0))));
    let go_on = || {
        for count in &rounds {
            let target = count.load(Relaxed) + 2;
            wait_for("queries", || (count.load(Relaxed) >= target || done.load(Relaxed)).then_some(()));
        }
    };
    thread::scope(|scope| {
        for (load, count) in loads.iter().zip(&rounds) {
            let (mut client, ending) = (server.client(database), Ending(&done));
            scope.spawn(move || {
                let ending = ending;
                while !ending.0.load(Relaxed) {
                    load(&mut client, count.load(Relaxed));
                    count.fetch_add(1, Relaxed);
                }
            });
        }
        let _ending = Ending(&done);
        go_on();
        change();
        go_on();
    });
    rounds.into_iter().map(AtomicU32::into_inner).collect()
}

fn count(client: &mut Client, query: &str) -> i64 {
    client.query_one(query, &[]).unwrap().get(0)
}

/// 200 customers, each with one segment of every other type, as an unload in EBCDIC.
fn demodb_unload() -> Vec<u8> {
    let source =
        SourceFile { name: "plain".into(), bytes: fs::read(sample("demodb-plain/DEMODBOO")).unwrap() };
    let change =
        Change { files: vec![source], encoding: Some("cp1047".parse().unwrap()), ..Change::default() };
    let catalog = Library::default().apply(&change).unwrap().catalog;
    let dbd = catalog.dbds().next().unwrap();
    let (mut writer, mut random) = (UnloadWriter::new(Vec::new(), dbd).unwrap(), fastrand::Rng::with_seed(3));
    for number in 1..=200u32 {
        for segment in &dbd.segments {
            let mut bytes: Vec<u8> = (0..segment.length.max()).map(|_| random.u8(..)).collect();
            bytes[..4].copy_from_slice(&number.to_be_bytes());
            bytes[14..34].copy_from_slice(&dbd.code_page().encode(&format!("NAME{number:<16}")).unwrap());
            writer.segment(segment.code, &bytes).unwrap();
        }
    }
    writer.finish().unwrap().0
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn demodb_gets_its_fields_under_load_with_no_failed_query_and_no_changed_byte() {
    let sandbox = Sandbox::new();
    sandbox.run(&["define", &sample("demodb-plain")]).ok();
    sandbox.write("demodb.unload", demodb_unload());
    sandbox.run(&["load", "DEMODB", "demodb.unload"]).ok();
    let server = sandbox.serve(&[]);
    let unloaded = || {
        sandbox.run(&["unload", "DEMODB", "again.unload"]).ok();
        fs::read(sandbox.path("again.unload")).unwrap()
    };
    let (before, mut idle) = (unloaded(), server.client("espalier"));
    let prepared = idle.prepare("SELECT count(*) FROM commhist").unwrap();

    let loads: [Load; 3] = [
        &|client, _| assert_eq!(count(client, "SELECT count(*) FROM claim"), 200),
        &|client, _| drop(client.simple_query("SELECT * FROM customer LIMIT 5").unwrap()),
        &|client, _| {
            let mut transaction = client.transaction().unwrap();
            let join = "SELECT count(*) FROM customer JOIN policy ON custno = customer_custno";
            assert_eq!(transaction.query_one(join, &[]).unwrap().get::<_, i64>(0), 200);
            transaction.commit().unwrap();
        },
    ];
    under_load(&server, "espalier", &loads, || {
        let plan = sandbox.run(&["define", &sample("demodb")]).ok();
        assert!(
            plan.contains("add to CUSTOMER the fields")
                && plan.ends_with("keep its 1000 segments, without a rewrite\n"),
            "{plan}"
        );
    });
    assert_eq!(idle.query_one(&prepared, &[]).unwrap().get::<_, i64>(0), 200);
    assert_eq!(server.psql("demo01", "SELECT lastname FROM customer WHERE custno = 77").ok(), "NAME77\n");
    assert!(unloaded() == before);
    sandbox.run(&["check"]).ok();
}

#[test]
fn no_statement_fails_and_no_update_is_lost_while_a_database_is_migrated() {
    let sandbox = bank(2000);
    sandbox.run(&["copy", "backup"]).ok();
    let server = sandbox.serve(&[]);
    let loads: [Load; 4] = [
        &|client, round| client.batch_execute(&insert(&format!("N{round:07}"), "NEW")).unwrap(),
        &|client, round| {
            let mut transaction = client.transaction().unwrap();
            transaction.simple_query("SELECT * FROM account WHERE id = '00000008'").unwrap();
            let update = "UPDATE account SET owner = $1 WHERE id = '00000007'";
            assert_eq!(transaction.execute(update, &[&format!("R{round}")]).unwrap(), 1);
            transaction.commit().unwrap();
        },
        &|client, _| {
            assert_eq!(count(client, "SELECT count(*) FROM account WHERE owner LIKE 'OWNER1%'"), 1111)
        },
        &|client, _| {
            assert_eq!(
                client.execute("UPDATE account SET owner = owner WHERE owner = 'OWNER5'", &[]).unwrap(),
                1
            )
        },
    ];
    let rounds = under_load(&server, "teller", &loads, || {
        for bytes in [110, 120, 130] {
            sandbox.write("longer.asm", longer(bytes));
            assert!(sandbox.run(&["define", "longer.asm"]).ok().contains("build the index BYOWNER"));
        }
    });

    // The copy is from before the migrations, and the log has all that came after it.
    drop(server);
    for is_recovered in [false, true] {
        if is_recovered {
            fs::remove_dir_all(sandbox.path("espalier-data/dasd")).unwrap();
            sandbox.run(&["recover", "backup"]).ok();
        }
        assert_eq!(accounts(&sandbox), 2000 + rounds[0]);
        let updated = sql(&sandbox, "TELLER", "SELECT owner, credit FROM account WHERE id = '00000007'");
        assert_eq!(updated, format!("R{},0", rounds[1] - 1));
        sandbox.run(&["check"]).ok();
    }
}

#[test]
fn an_open_transaction_holds_a_change_up_only_with_its_locks() {
    let sandbox = bank(10);
    sandbox.write(
        "other.asm",
        SOURCE.replace("BANK", "OTHER").replace("ACCOUNT", "NOTE").replace("TELLER", "CLERK"),
    );
    sandbox.write("longer.asm", longer(110));
    sandbox.run(&["define", "other.asm"]).ok();
    let server = sandbox.serve(&[]);
    let [mut writer, mut bystander, mut repeating] =
        ["teller", "espalier", "teller"].map(|name| server.client(name));
    writer.batch_execute(&format!("BEGIN; {}", insert("LATE", "ANN"))).unwrap();
    bystander
        .batch_execute(
            "BEGIN; INSERT INTO note (id) VALUES ('1'); DECLARE old CURSOR FOR SELECT * FROM account",
        )
        .unwrap();
    repeating.batch_execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1 FROM account").unwrap();

    let plan = sandbox.run(&["define", "--check", "longer.asm"]).ok();
    assert!(
        plan.contains("BANK: lengthen ACCOUNT from 100 to 110 bytes\n")
            && plan.ends_with("rewrite 10 segments\n"),
        "{plan}"
    );
    let refusal = sandbox.run(&["define", "longer.asm", "--wait", "0"]).failed();
    assert!(
        refusal.contains("unit of work of TELLER in BANK") && refusal.contains("nothing was defined"),
        "{refusal}"
    );
    thread::scope(|scope| {
        let defining = scope.spawn(|| sandbox.run(&["define", "longer.asm"]).ok());
        wait_for("a wait", || {
            (sql(&sandbox, "espalier", "SELECT waiting FROM sys.locks") == "1").then_some(())
        });
        writer.batch_execute("COMMIT").unwrap();
        assert!(defining.join().unwrap().ends_with("rewrite 11 segments\n"));
    });

    assert_eq!(count(&mut repeating, "SELECT count(*) FROM account"), 10);
    assert_eq!(bystander.execute("UPDATE account SET credit = 5", &[]).unwrap(), 11);
    assert_eq!(bystander.execute("MOVE ALL IN old", &[]).unwrap(), 10);
    bystander.batch_execute("COMMIT").unwrap();
    assert_eq!(
        sql(&sandbox, "espalier", "SELECT sum(credit), (SELECT count(*) FROM note) FROM account"),
        "55,1"
    );
}

#[test]
fn earlier_versions_are_listed_and_printed_as_source() {
    let sandbox = bank(1);
    sandbox.write("longer.asm", longer(110));
    sandbox.run(&["define", "longer.asm"]).ok();
    assert_eq!(sandbox.run(&["define", "--remove", "teller"]).ok(), "removed PSB TELLER\n");
    let listed = |arguments: &[&str]| -> Vec<String> {
        let lines = sandbox.run(&[&["versions"], arguments].concat()).ok();
        let untimed = |line: &str| {
            format!("{}{}", &line[..1], &line[line.find(" defined").or(line.find(" removed")).unwrap()..])
        };
        lines.lines().map(untimed).collect()
    };
    assert_eq!(listed(&["psb:teller"]), ["1 defined PSB TELLER", "3 removed PSB TELLER"]);
    assert_eq!(listed(&[]).len(), 5);
    assert_eq!(sandbox.run(&["source", "--at", "1"]).ok(), SOURCE);
    assert!(sandbox.run(&["source", "bank"]).ok().contains("BYTES=110"));
    for (arguments, cause) in [
        (&["source", "teller"][..], "no definition is named teller"),
        (&["source", "--at", "9"], "no version 9"),
        (&["versions", "never"], "never"),
        (&["define", "source.asm", "--remove", "byowner"], "would be cut from 110 bytes to 100"),
    ] {
        assert!(sandbox.run(arguments).failed().contains(cause), "{cause}");
    }
}
