//! Queries on workers that serve an image copy.

use std::process::Command;

use postgres::Client;
use postgres::fallible_iterator::FallibleIterator;

use super::corpus::{first_difference, is_query, observe, statements};
use super::{ask, described, lines, shop};
use crate::harness::{Ran, Sandbox, Server};

const SUMMARY: &str = "select town, count(*), sum(total) from customer join invoice on customer_id = id \
                       where state = 'open' group by town order by town";

/// The shop with some more statements run on it, and an image copy of that in `copy`.
fn copied_shop(further: &str) -> Sandbox {
    let (sandbox, server) = shop();
    lines(&mut server.client("espalier"), further);
    sandbox.run(&["copy", "copy"]).ok();
    sandbox
}

fn worker(sandbox: &Sandbox, log: &str, arguments: &[&str]) -> Server {
    sandbox.listening(&[&["worker", "--listen", "0"], arguments].concat(), log, "queries")
}

fn pair(sandbox: &Sandbox, arguments: &[&str]) -> ([Server; 2], String) {
    let workers =
        ["one.log", "two.log"].map(|log| worker(sandbox, log, &[&["--copy", "copy"], arguments].concat()));
    let addresses = format!("{},127.0.0.1:{}", workers[0].port("queries"), workers[1].port("queries"));
    (workers, addresses)
}

fn on_workers(server: &Server, database: &str) -> Client {
    let mut client = server.client(database);
    lines(&mut client, "set espalier.workers = on");
    client
}

#[test]
fn two_workers_give_the_answers_of_one_process() {
    let sandbox = copied_shop("");
    let (_workers, addresses) = pair(&sandbox, &[]);
    let server = sandbox.serve(&["--workers", &addresses]);
    let (mut spread, mut alone) = (on_workers(&server, "espalier"), server.client("espalier"));

    let (mut staged, mut differences) = (0, Vec::new());
    for (sql, remark) in statements().into_iter().filter(|(sql, _)| is_query(sql) && sql.contains(" from ")) {
        let [spread_out, whole] =
            [&mut spread, &mut alone].map(|client| observe(client, &sql, remark.contains("approximate")));
        differences.extend(
            first_difference(&spread_out, &whole).map(|difference| format!("{sql}\n    {difference}")),
        );
        let plan = ask(&mut spread, &format!("explain {sql}")).unwrap_or_default();
        staged += usize::from(plan.first().is_some_and(|line| line[0].as_deref() == Some("DistributedExec")));
    }
    assert!(differences.is_empty(), "{} differ:\n{}", differences.len(), differences.join("\n"));
    assert!(staged >= 100, "only {staged} plans were in stages");

    let plan = lines(&mut spread, &format!("explain {SUMMARY}"));
    for part in ["DistributedExec", "NetworkShuffleExec", "input_tasks=2", "INVOICE(STATE = 'open')"] {
        assert!(plan.contains(part), "{part}: {plan}");
    }
}

#[test]
fn a_scan_in_parts_keeps_its_limit() {
    let sandbox = copied_shop("insert into reading (id) select n from generate_series(9001, 11000) n");
    let (_workers, addresses) = pair(&sandbox, &[]);
    let server = sandbox.serve(&["--workers", &addresses]);
    let mut spread = on_workers(&server, "espalier");
    // With small batches, these few rows are worth cutting into parts.
    lines(&mut spread, "set espalier.query_memory = '4MB'");
    let page = "select id from reading where id >= 0 order by id limit 2 offset 1500";
    let plan = lines(&mut spread, &format!("explain {page}"));
    assert!(plan.contains("limit 1502, in "), "{plan}");
    assert_eq!(lines(&mut spread, page), "10501\n10502");
    let both = "select count(*) from ((select id from reading limit 5) union all (select id from reading limit 7)) t";
    assert_eq!(lines(&mut spread, both), "12");
}

#[test]
fn a_query_reads_the_copy_only_when_asked_to_and_says_so() {
    let sandbox = copied_shop("");
    let (_workers, addresses) = pair(&sandbox, &[]);
    let server = sandbox.serve(&["--workers", &addresses]);
    let (mut copy, mut live) = (on_workers(&server, "espalier"), server.client("espalier"));
    lines(&mut copy, "delete from customer where id > 0");
    let queries = [
        ("select count(*) from customer", "39", "3"),
        ("select name from customer where id = 7", "Ada 7", ""),
        ("select id from customer where id > 35 limit 1", "36", ""),
        ("select count(*) from invoice where customer_id = (select max(id) from customer)", "1", "0"),
        (
            "with recursive r(n) as (select 33 union all select id from r, customer where id = n + 1) select max(n) from r",
            "36",
            "33",
        ),
    ];
    for (sql, before, now) in queries {
        assert_eq!([lines(&mut copy, sql), lines(&mut live, sql)], [before, now], "{sql}");
    }
    let document = ask(&mut copy, "select retrievexml(customer) from customer").unwrap_err();
    assert!(document.starts_with("0A000 retrievexml on workers"), "{document}");

    let told = server.psql("espalier", "set espalier.workers = on; select count(*) from customer").stderr;
    assert!(told.starts_with("NOTICE:  this query reads the image copy of 20"), "{told}");
    let ran =
        sandbox.run(&["sql", "espalier", "--workers", &addresses, "--format", "csv", "-c", queries[0].0]);
    assert!(ran.stderr.contains("note: this query reads the image copy"), "{}", ran.stderr);
    assert_eq!(ran.ok().lines().last(), Some("39"));
}

#[test]
fn invalid_values_are_counted_across_workers() {
    let definition = |kind: &str| {
        format!(
            " DBD NAME=ODD,ACCESS=HISAM\n DATASET DD1=ODD,OVFLW=ODDO\n SEGM NAME=ODD,BYTES=6\n \
             FIELD NAME=(K,SEQ,U),START=1,BYTES=4,DATATYPE=INT\n FIELD NAME=P,START=5,BYTES=2,TYPE={kind}\n DBDGEN\n END\n"
        )
    };
    let (text, packed) = (Sandbox::defining(&definition("C")), Sandbox::defining(&definition("P")));
    text.run(&["sql", "espalier", "-c", "insert into odd select n, 'zz' from generate_series(1, 3000) n"])
        .ok();
    text.run(&["unload", "ODD", packed.path("odd.unload").to_str().unwrap()]).ok();
    packed.run(&["load", "ODD", "odd.unload"]).ok();
    packed.run(&["copy", "copy"]).ok();
    let (_workers, addresses) = pair(&packed, &[]);
    let run = |sql| packed.run(&["sql", "espalier", "--workers", &addresses, "-c", sql]);
    for (sql, count) in [("select sum(p) from odd", 3000), ("select p from odd limit 5", 5)] {
        let told = run(sql).stderr;
        assert!(told.contains(&format!("read as NULL: {count} in odd.p")), "{told}");
    }
    let told = run("set espalier.invalid_data = 'error'; select sum(p) from odd").failed();
    assert!(told.contains("odd.p holds bytes") && told.contains("22000"), "{told}");
}

#[test]
fn a_worker_keeps_to_the_psb_of_its_copy() {
    let sandbox = copied_shop("");
    let wider = "SHOP PCB TYPE=DB,DBDNAME=SHOP,PROCOPT=G,KEYLEN=14\n SENSEG NAME=CUSTOMER,PARENT=0\n \
                 SENSEG NAME=NOTE,PARENT=CUSTOMER\n PSBGEN PSBNAME=CLERK,LANG=COBOL\n END\n";
    sandbox.write("clerk.psb", wider);
    sandbox.run(&["define", "clerk.psb"]).ok();
    let (_workers, addresses) = pair(&sandbox, &[]);
    let server = sandbox.serve(&["--workers", &addresses]);
    let mut clerk = on_workers(&server, "clerk");
    assert_eq!(lines(&mut clerk, "select count(name) from customer"), "39");
    for sql in ["select sum(credit) from customer", "select id from customer where credit > 0", "table note"]
    {
        let refusal = ask(&mut clerk, sql).unwrap_err();
        assert!(refusal.starts_with("42501 the PSB in the image copy"), "{refusal}");
    }
}

#[test]
fn workers_must_serve_one_copy_of_this_system() {
    let (sandbox, stranger) = (copied_shop(""), copied_shop(""));
    sandbox.run(&["sql", "espalier", "-c", "delete from product"]).ok();
    sandbox.run(&["copy", "later"]).ok();
    let [first, later, foreign] = [(&sandbox, "copy"), (&sandbox, "later"), (&stranger, "copy")]
        .map(|(home, copy)| worker(home, &format!("{copy}.log"), &["--copy", copy]));
    let refusal = |other: &Server| {
        let addresses = format!("{},{}", first.port("queries"), other.port("queries"));
        sandbox.run(&["sql", "espalier", "--workers", &addresses, "-c", SUMMARY]).failed()
    };
    assert!(refusal(&later).contains("Start every worker on the same copy"));
    assert!(refusal(&foreign).contains("serves a copy of another system"));
    let live = sandbox.run(&["worker", "--listen", "0", "--copy", "espalier-data"]).failed();
    assert!(live.contains("not an image copy"), "{live}");
    let none = sandbox.run(&["sql", "espalier", "-c", "set espalier.workers = on; table product"]).failed();
    assert!(none.contains("--workers"), "{none}");
    assert!(first.stop().contains("listening for queries"));
}

#[test]
fn a_worker_that_dies_fails_the_query() {
    let sandbox = copied_shop("");
    let sql =
        "select repeat(a.name, 500), b.id, c.id, d.id from customer a, customer b, customer c, customer d";
    for gently in [false, true] {
        let (workers, addresses) = pair(&sandbox, &[]);
        let server = sandbox.serve(&["--workers", &addresses]);
        let mut client = on_workers(&server, "espalier");
        let mut rows = client.query_raw(sql, [0i32; 0]).unwrap();
        assert!(rows.next().unwrap().is_some());
        for worker in workers {
            gently.then(|| worker.stop());
        }
        let error = described(rows.count().unwrap_err());
        assert!(error.starts_with("58030 no answer from the worker 127.0.0.1:"), "{error}");
        let next = ask(&mut client, SUMMARY).unwrap_err();
        assert!(next.starts_with("58030"), "{next}");
    }
}

#[test]
fn beyond_loopback_it_takes_a_secret_and_tls() {
    let sandbox = copied_shop("");
    sandbox.write("secret", "correct horse battery staple\n");
    sandbox.write("saved", "\u{FEFF}correct horse battery staple\r\n");
    sandbox.write("wrong", "incorrect horse battery staple\n");
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem -subj /CN=test \
                   -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=critical,CA:FALSE";
    Ran::of(Command::new("openssl").args(request.split_whitespace()).current_dir(sandbox.path(""))).ok();
    let (secret, tls) = (["--workers-secret", "secret"], ["--tls-cert", "cert.pem", "--tls-key", "key.pem"]);
    let tls = [&tls[..], &["--workers-ca", "cert.pem"]].concat();
    for half in [&secret[..], &tls] {
        let refusal =
            sandbox.run(&[&["worker", "--listen", "0.0.0.0:0", "--copy", "copy"], half].concat()).failed();
        assert!(refusal.contains("only with a secret and TLS"), "{refusal}");
    }

    let (_workers, addresses) = pair(&sandbox, &[&secret[..], &tls].concat());
    let run = |more: &[&str]| {
        sandbox.run(&[&["sql", "espalier", "-c", SUMMARY, "--workers", &addresses], more].concat())
    };
    let alone = sandbox.run(&["sql", "espalier", "-c", SUMMARY]).ok();
    assert_eq!(run(&["--workers-secret", "saved", "--workers-ca", "cert.pem"]).ok(), alone);
    for more in
        [&["--workers-ca", "cert.pem"][..], &["--workers-ca", "cert.pem", "--workers-secret", "wrong"]]
    {
        assert!(run(more).failed().contains("does not accept the secret"));
    }
    assert!(run(&secret).failed().contains("both ends use TLS"));

    let mut add = sandbox.command(&["user", "add", "ann", "--admin"]);
    Ran::of(add.stdin(std::fs::File::open(sandbox.path("secret")).unwrap())).ok();
    sandbox.run(&["copy", "guarded"]).ok();
    let open = sandbox.run(&["worker", "--listen", "0", "--copy", "guarded"]).failed();
    assert!(open.contains("has accounts, so its worker needs a secret"), "{open}");
}
