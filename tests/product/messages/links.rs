//! Two systems on loopback: a branch, which dials, and the office, which has the programs.

mod relay;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::time::Duration;

use super::console::{at, await_output, await_rows, piped, received, rows};
use super::reports::metrics;
use super::{office_with, send, serve, tallies};
use crate::harness::{Ran, Sandbox, Server, wait_for};
use relay::Relay;

const SECRET: &str = "a secret that both systems have";
const OFFICE: &str = " MSLINK PARTNER=AB\nWEST MSNAME SYSID=(1,2)\n NAME BRANCH\n MSLINK PARTNER=CD\n";
const BRANCH: &str = "
         MSLINK PARTNER=AB
EAST     MSNAME SYSID=(2,1)
         NAME  PRINTER
         MSLINK PARTNER=CD
         APPLCTN PSB=POST,SYSID=(2,1)
         TRANSACT CODE=(POST,FAIL,GONE)
         TRANSACT CODE=ECHO,EDIT=ULC
         TRANSACT CODE=ORDER,SPA=64
         TYPE  UNITYPE=SLUTYPE2
         TERMINAL NAME=DESK9
         NAME  BRANCH
";

struct Pair {
    branch: Sandbox,
    office: Sandbox,
    relay: Relay,
}

impl Pair {
    /// The branch has its settings in its configuration file.
    fn new() -> Pair {
        let pair =
            Pair { branch: Sandbox::defining(BRANCH), office: office_with(OFFICE), relay: Relay::new() };
        let settings = format!("link-to = AB=127.0.0.1:{}\nlink-secret = link.secret\n", pair.relay.port());
        pair.branch.write("espalier-data/espalier.conf", settings);
        pair.branch.write("espalier-data/link.secret", format!("\u{FEFF}{SECRET}\r\n"));
        ["secrets/AB", "secrets/CD"].into_iter().for_each(|file| pair.office.write(file, SECRET));
        pair
    }

    fn capped() -> Pair {
        let Pair { branch, office, relay } = Pair::new();
        Pair { branch: branch.capped(), office: office.capped(), relay }
    }

    fn start_office(&self, more: &[&str]) -> Server {
        let server =
            serve(&self.office, &[&["--link-listen", "0", "--link-secret", "secrets"], more].concat());
        self.relay.aim(Some(server.port("links")));
        server
    }

    fn kill_office(&self, server: Server) {
        self.relay.aim(None);
        drop(server);
    }

    fn await_first_link(&self, connected: &str) {
        for sandbox in [&self.branch, &self.office] {
            await_rows(sandbox, "SELECT connected FROM sys.links WHERE partner = 'AB'", connected);
        }
    }
}

fn await_log(server: &Server, text: &str) {
    wait_for(text, || server.log().contains(text).then_some(()));
}

#[test]
fn transactions_conversations_and_terminal_messages_cross_a_link() {
    let pair = Pair::new();
    let (branch, office) = (&pair.branch, &pair.office);
    let dialling = branch.serve(&["--metrics", "0"]);
    let early = at(branch, "BRANCH", &["--timeout", "0.1", "POST A"]).failed();
    assert!(early.contains("LINK LINK1 is not connected"), "{early}");
    let _listening = pair.start_office(&[]);
    assert_eq!(await_output(branch, "BRANCH", 1), ["POSTED A 0001"]);

    let talk = piped(branch, &["send"], "ORDER ANN\nPEAR\n3\n").ok();
    assert_eq!(talk, "WHICH TREE, ANN?\nHOW MANY PEAR?\nANN ORDERED 3 PEAR\n");
    assert!(
        send(branch, "GONE").failed().contains("DFS064 GONE")
            && send(branch, "FAIL A").failed().contains("U0042")
    );
    send(branch, "PRINTER from the branch").ok();
    send(office, "/BROADCAST LTERM BRANCH. from the office").ok();
    assert_eq!(await_output(office, "PRINTER", 1), ["PRINTER from the branch"]);
    assert_eq!(await_output(branch, "BRANCH", 1), ["from the office"]);

    for (stopping, waiting) in [(branch, "POSTED B 0001"), (office, "POSTED B 0002")] {
        send(stopping, "/PSTOP LINK 1").ok();
        pair.await_first_link("NO");
        at(branch, "BRANCH", &["--no-wait", "POST B"]).ok();
        assert_eq!(rows(branch, "SELECT destination, messages FROM sys.unsent WHERE type = 'SYSID'"), "2,1");
        send(stopping, "/RSTART LINK LINK1").ok();
        assert_eq!(await_output(branch, "BRANCH", 1), [waiting]);
    }
    for sandbox in [branch, office] {
        await_rows(
            sandbox,
            "SELECT link, sum(messages_in), sum(messages_out) FROM sys.link_traffic GROUP BY 1",
            "LINK1,9,9",
        );
    }
    assert!(branch.run(&["report", "links"]).ok().contains("LINK1"));
    assert!(
        metrics(&dialling).contains("espalier_link_messages_total{link=\"LINK1\",direction=\"out\"} 9\n")
    );

    let other = office.path("espalier-data");
    let merged = branch
        .run(&["log", "merge", "espalier-data", other.to_str().unwrap(), "--contains", "from the branch"])
        .ok();
    let fields: Vec<Vec<&str>> = merged.lines().map(|line| line.split(' ').collect()).collect();
    let input = |line: usize| fields[line].iter().find(|field| field.starts_with("input=")).unwrap();
    assert!(fields.len() == 2 && fields[0][1] != fields[1][1] && input(0) == input(1), "{merged}");
}

#[test]
fn msassign_moves_a_path_without_doubling_the_message_in_doubt() {
    let pair = Pair::new();
    let (branch, office) = (&pair.branch, &pair.office);
    let (listening, dialling) = (pair.start_office(&[]), branch.serve(&[]));
    pair.await_first_link("YES");
    send(office, "/MSASSIGN MSNAME WEST TO LINK 2").ok();
    pair.relay.make_one_way(true);
    at(branch, "BRANCH", &["--no-wait", "POST A"]).ok();
    await_rows(office, "SELECT times FROM tally", "1");
    drop(dialling);

    pair.relay.aim(None);
    let both = format!("AB={},CD=127.0.0.1:{}", pair.relay.port(), listening.port("links"));
    let _dialling = branch.serve(&["--link-to", &both]);
    send(branch, "/MSASSIGN MSNAME EAST TO LINK 2").ok();
    assert_eq!(at(branch, "BRANCH", &["POST B"]).ok(), "POSTED B 0001\n");
    assert_eq!(await_output(branch, "BRANCH", 1), ["POSTED A 0001"]);
    await_rows(branch, "SELECT link, queued, in_doubt FROM sys.links", "LINK1,0,1 LINK2,1,0");

    pair.relay.make_one_way(false);
    pair.relay.aim(Some(listening.port("links")));
    await_rows(branch, "SELECT sum(queued + in_doubt) FROM sys.links", "0");
    assert_eq!(at(branch, "BRANCH", &["POST A"]).ok(), "POSTED A 0002\n");
}

#[test]
fn a_system_passes_messages_on_and_its_partner_checks_whose_they_are() {
    let pair = Pair::new();
    let (branch, office) = (&pair.branch, &pair.office);
    let define = |sandbox: &Sandbox, file: &str, source: &str| {
        sandbox.write(file, source);
        sandbox.run(&["define", file]).ok();
    };
    define(
        branch,
        "yard.asm",
        "YARDLINK MSLINK PARTNER=EF\nYARD MSNAME SYSID=(3,1)\n APPLCTN GPSB=SHOW\n TRANSACT CODE=SHOW\n",
    );
    define(office, "yard.asm", " MSLINK PARTNER=AB\nYARD MSNAME SYSID=(3,2)\n");
    define(office, "security.txt", ")( TRANSACT ECHO\n TERMINAL WEST\n");
    let yard = Sandbox::defining(
        " MSLINK PARTNER=EF\nEAST MSNAME SYSID=(2,3)\n APPLCTN PSB=POST,SYSID=(2,3)\n TRANSACT CODE=(POST,ECHO)\n",
    );
    yard.write("secret", SECRET);
    let (_office, middle) = (pair.start_office(&[]), branch.serve(&["--link-listen", "0"]));
    let _yard =
        yard.serve(&["--link-secret", "secret", "--link-to", &format!("EF={}", middle.port("links"))]);
    assert_eq!(send(&yard, "POST A").ok(), "POSTED A 0001\n");
    assert!(send(&yard, "ECHO").failed().contains("DFS067"));
    assert_eq!(send(branch, "ECHO").ok(), "ECHO\n");

    at(branch, "BRANCH", &["--no-wait", "SHOW ANY MOVED"]).ok();
    send(branch, "/MSASSIGN TRAN SHOW TO MSNAME EAST").ok();
    assert_eq!(await_output(branch, "BRANCH", 1), ["MOVED"]);
}

#[test]
fn a_full_system_makes_its_partner_wait() {
    let pair = Pair::new();
    let (branch, office) = (&pair.branch, &pair.office);
    let _servers = (pair.start_office(&["--queue-memory", "1"]), branch.serve(&[]));
    send(office, "/PSTOP TRAN ECHO").ok();
    let refusal =
        piped(office, &["send", "--no-wait"], format!("ECHO {}\n", "x".repeat(30_000)).repeat(40)).failed();
    assert!(refusal.contains("DFS070"), "{refusal}");
    at(branch, "BRANCH", &["--no-wait", "ECHO patient"]).ok();
    wait_for("an attempt", || pair.relay.has_carried("patient").then_some(()));
    await_rows(branch, "SELECT queued, connected FROM sys.links WHERE partner = 'AB'", "1,YES");
    send(office, "/DEQUEUE TRAN ECHO PURGE").ok();
    send(office, "/START TRAN ECHO").ok();
    assert_eq!(await_output(branch, "BRANCH", 1), ["ECHO patient"]);
}

#[test]
fn a_link_needs_the_secret_and_the_version_and_can_use_tls() {
    let pair = Pair::new();
    let (branch, office) = (&pair.branch, &pair.office);
    assert!(
        office.run(&["serve", "--sql", "0", "--link-listen", "0"]).failed().contains("need --link-secret")
    );
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem \
                   -subj /CN=office -addext subjectAltName=IP:127.0.0.1";
    for sandbox in [branch, office] {
        Ran::of(Command::new("openssl").args(request.split_whitespace()).current_dir(sandbox.path(""))).ok();
    }
    let listening = pair.start_office(&["--tls-cert", "cert.pem", "--tls-key", "key.pem"]);
    let greeting = |version: u8| [b"ESPLINK".as_slice(), &[version], b"AB      ", &[7; 32]].concat();
    for (bytes, cause) in [
        (vec![b'x'; 48], "not a link of Espalier"),
        (greeting(9), "version 9"),
        ([greeting(1), vec![0xFF; 4]].concat(), "a frame of 4294967295 bytes"),
    ] {
        let (mut stream, mut answer) =
            (TcpStream::connect(("127.0.0.1", listening.port("links"))).unwrap(), Vec::new());
        stream.write_all(&bytes).unwrap();
        assert!(stream.read_to_end(&mut answer).unwrap() <= 48);
        await_log(&listening, cause);
    }

    await_log(&branch.serve(&["--link-ca", "cert.pem"]), "TLS failed");
    branch.write("espalier-data/link.secret", "not the secret of the office");
    let dialling = branch.serve(&["--link-ca", office.path("cert.pem").to_str().unwrap()]);
    at(branch, "BRANCH", &["--no-wait", "ECHO confidential"]).ok();
    await_log(&dialling, "did not accept the secret");
    assert!(await_output(office, "MASTER", 1)[0].contains("WRONG SECRET FOR PARTNER AB"));
    assert_eq!(rows(office, "SELECT count(*) FROM sys.link_traffic"), "0");

    branch.write("espalier-data/link.secret", SECRET);
    assert_eq!(await_output(branch, "BRANCH", 1), ["ECHO confidential"]);
    assert!(!pair.relay.has_carried("confidential") && !pair.relay.has_carried(SECRET));
}

/// Limit: Links: Systems that pass one message on
#[test]
fn a_message_that_goes_in_circles_comes_back_as_a_failure() {
    let pair = Pair::capped();
    // Each takes the other for the way to system 9, by a different link.
    pair.branch.write(
        "source.asm",
        BRANCH.replace("PRINTER\n", "PRINTER\nLOST MSNAME SYSID=(9,1)\n NAME NOWHERE\n"),
    );
    pair.branch.run(&["define", "source.asm"]).ok();
    pair.office.write("system.asm", format!("{OFFICE}LOST MSNAME SYSID=(9,2)\n"));
    pair.office.run(&["define", "system.asm"]).ok();
    let listening = pair.start_office(&[]);
    let _dialling = pair.branch.serve(&["--link-to", &format!("AB={0},CD={0}", listening.port("links"))]);
    at(&pair.branch, "BRANCH", &["NOWHERE hello"]).ok();
    let told = await_output(&pair.branch, "BRANCH", 1);
    assert_eq!(told, ["DFS064 SYSTEM 9 CANNOT BE REACHED: THE MESSAGE WAS PASSED ON 16 TIMES"]);
    assert_eq!(rows(&pair.office, "SELECT sum(messages_in) FROM sys.link_traffic"), "9");
}

/// Limit: Links: Opening a connection; silence on it
#[test]
fn a_silent_line_is_given_up_and_its_message_still_crosses_once() {
    let pair = Pair::capped();
    let (listening, dialling) = (pair.start_office(&[]), pair.branch.serve(&[]));
    pair.await_first_link("YES");
    let _mute = TcpStream::connect(("127.0.0.1", listening.port("links"))).unwrap();
    pair.relay.make_one_way(true);
    at(&pair.branch, "BRANCH", &["--no-wait", "POST A"]).ok();
    await_log(&listening, "it did not say who it is in time");
    await_log(&dialling, "IS DISCONNECTED: the other end has fallen silent");
    pair.relay.make_one_way(false);
    assert_eq!(await_output(&pair.branch, "BRANCH", 1), ["POSTED A 0001"]);
    assert_eq!(tallies(&listening), [("A".to_owned(), 1)].into());
}

/// `ESPALIER_LINK_TRANSACTIONS` sets the size, and `ESPALIER_SEED` the seed.
#[test]
fn each_transaction_is_applied_once_with_the_link_cut_and_either_side_killed() {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (size, seed): (usize, _) =
        (setting("ESPALIER_LINK_TRANSACTIONS", 240), setting("ESPALIER_SEED", 1) as u64);
    let (pair, mut random, burst) = (Pair::new(), fastrand::Rng::with_seed(seed), (size / 60).max(30));
    pair.relay.make_trouble(Some(seed));
    let (mut office, mut branch) = (pair.start_office(&[]), pair.branch.serve(&[]));
    let (mut replies, mut kills) = (Vec::new(), [0, 0]);
    for first in (0..size).step_by(burst) {
        let mut client = branch.client("espalier");
        let entry = client.prepare("SELECT queue_message($1, 'BRANCH')").unwrap();
        for key in first..size.min(first + burst) {
            client.execute(&entry, &[&format!("POST {key:05}")]).unwrap();
        }
        // The kill comes while this burst is on its way.
        let (mut reader, applied) = (office.client("post"), first as i64 + random.i64(-5..burst as i64 / 2));
        let count = reader.prepare("SELECT count(*) FROM tally").unwrap();
        wait_for("progress", || {
            (reader.query_one(&count, &[]).unwrap().get::<_, i64>(0) >= applied.min(size as i64))
                .then_some(())
        });
        std::thread::sleep(Duration::from_micros(random.u64(..5_000)));
        let victim = random.usize(..2);
        kills[victim] += 1;
        if victim == 0 {
            drop(branch);
            branch = pair.branch.serve(&[]);
        } else {
            pair.kill_office(office);
            office = pair.start_office(&[]);
        }
        replies.extend(received(&pair.branch, "BRANCH"));
    }
    pair.relay.make_trouble(None);
    replies.extend(await_output(&pair.branch, "BRANCH", size - replies.len()));
    let failures = pair.relay.failures();
    println!(
        "{size} transactions, {failures} failures of the line, {kills:?} kills of the branch and the office"
    );
    assert!(failures > 0 && !kills.contains(&0));
    replies.sort();
    assert_eq!(replies, Vec::from_iter((0..size).map(|key| format!("POSTED {key:05} 0001"))));

    for sandbox in [&pair.branch, &pair.office] {
        await_rows(
            sandbox,
            "SELECT count(*) FROM sys.queues WHERE destination <> 'MASTER' AND queued + in_progress > 0",
            "0",
        );
        assert_eq!(
            rows(sandbox, "SELECT sum(messages_in), sum(messages_out) FROM sys.link_traffic"),
            format!("{size},{size}")
        );
    }
    assert_eq!(Vec::from_iter(tallies(&office).into_values()), vec![1; size]);
    assert_eq!(rows(&pair.office, "SELECT sum(committed) FROM sys.accounting"), size.to_string());
}
