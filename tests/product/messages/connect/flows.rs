//! Transactions, conversations and commands, in each commit mode.

use std::io::Write;
use std::net::{Shutdown, TcpStream};
use std::time::{Duration, Instant};

use super::client::{CM0, CM1, CM1_CONFIRM, Connection, Irm, NO_WAIT};
use super::{BRIEF, command, connect, listening, served};
use crate::messages::{office, office_with, tallies};

#[test]
fn each_exit_and_code_page_runs_each_commit_mode() {
    let (_sandbox, server) = served(&[]);
    for (exit, ebcdic) in [("*SAMPLE*", false), ("*SAMPLE*", true), ("*SAMPL1*", false), ("*SAMPL1*", true)] {
        for (arch, socket) in [(0, 0x10), (1, 0x00), (5, 0x40)] {
            let open = |mode| connect(&server, Irm { exit, ebcdic, arch, socket, ..mode });
            let then = |mut client: Connection| match socket {
                0x10 => assert!(client.ask("ECHO again").starts_with("ECHO again [")),
                _ => assert_eq!(client.next(), "closed"),
            };
            let mut client = open(CM1);
            assert_eq!(client.ask("ECHO Müller|and son"), "ECHO Müller|and son []");
            then(client);

            let mut client = open(CM1_CONFIRM);
            assert_eq!(client.ask("ECHO hello"), "ECHO hello [ack]");
            assert_eq!(client.answer('A', NO_WAIT), "RSM 04/97");
            then(client);

            let mut client = open(CM0);
            assert_eq!(client.ask("ECHO hello"), "ECHO hello [ack]");
            assert_eq!(client.answer('A', BRIEF), if socket == 0x10 { "RSM 28/1" } else { "RSM 20/1" });
            then(client);

            let mut client = open(Irm { f1: 0x02, ..CM0 });
            assert_eq!(client.ask("ECHO hello"), "ECHO hello [ack]");
            client.signal('A', NO_WAIT).unwrap();
            then(client);
        }
    }
    let mut client = connect(&server, Irm { socket: 0, ..CM0 });
    assert_eq!(client.ask("ECHO hello"), "ECHO hello [ack]");
    assert_eq!(client.answer('A', 0), "RSM 24/0");

    let mut client = connect(&server, CM1);
    assert_eq!(client.ask("ECHO hello"), "ECHO hello []");
    assert_eq!(client.last_after('A', ""), "RSM 08/36");
}

#[test]
fn a_program_commits_only_if_its_reply_is_confirmed() {
    let (_sandbox, server) = served(&[]);
    let mut client = connect(&server, CM1_CONFIRM);
    assert_eq!(client.ask("POST NAK"), "POSTED NAK 0001 [ack]");
    let failure = client.answer('N', 0);
    assert!(failure.starts_with("DFS555I TRAN POST") && failure.contains("U0119"), "{failure}");

    assert_eq!(connect(&server, CM1_CONFIRM).ask("POST DROPPED"), "POSTED DROPPED 0001 [ack]");
    let mut hasty = connect(&server, CM1_CONFIRM);
    assert_eq!(hasty.ask("POST HASTY"), "POSTED HASTY 0001 [ack]");
    hasty.signal('A', 0).unwrap();
    drop(hasty);

    for (key, count) in [("NAK", 1), ("DROPPED", 1), ("HASTY", 2)] {
        assert_eq!(client.ask(&format!("POST {key}")), format!("POSTED {key} 000{count} [ack]"));
        assert_eq!(client.answer('A', 0), "RSM 04/97");
    }
    assert_eq!(tallies(&server).into_values().collect::<Vec<_>>(), [1, 2, 1]);

    // PAGES has a time limit of one second, which a slow client does not count against.
    assert_eq!(client.ask("PAGES"), "PAGE 1|PAGE 2|PAGE 3 [ack]");
    std::thread::sleep(Duration::from_millis(1_300));
    assert_eq!(client.answer('A', 0), "RSM 04/97");
}

#[test]
fn a_conversation_goes_on_until_the_program_or_the_client_ends_it() {
    let (_sandbox, server) = served(&[]);
    let mut client = connect(&server, Irm { socket: 0, ebcdic: true, ..CM1_CONFIRM });
    for (text, reply) in [("ORDER ANN", "WHICH TREE, ANN?"), ("PEAR", "HOW MANY PEAR?")] {
        assert_eq!(client.ask(text), format!("{reply} [conversing ack]"));
        client.signal('A', 0).unwrap();
    }
    assert_eq!(client.ask("3"), "ANN ORDERED 3 PEAR [ack]");
    assert_eq!(client.last_after('A', ""), "RSM 04/97");

    let mut client = connect(&server, CM1);
    assert_eq!(client.ask("ORDER BOB"), "WHICH TREE, BOB? [conversing]");
    assert_eq!(client.answer('D', 0), "RSM 04/97");
    assert_eq!(client.ask("ORDER CY"), "WHICH TREE, CY? [conversing]");
    assert!(client.ask("/EXIT").ends_with(" []"));
    assert_eq!(client.ask("ECHO free"), "ECHO free []");
    assert_eq!(client.last_after('D', ""), "RSM 08/36");

    let mut client = connect(&server, CM1_CONFIRM);
    assert_eq!(client.ask("ORDER DI"), "WHICH TREE, DI? [conversing ack]");
    assert!(client.answer('N', 0).ends_with(" []"));
    assert_eq!(client.ask("ORDER ED"), "WHICH TREE, ED? [conversing ack]");
    assert_eq!(client.last_after('D', ""), "RSM 0C/98");

    assert!(connect(&server, CM0).ask("ORDER FLO").starts_with("DFS1299"));
}

#[test]
fn the_system_answers_commands_and_what_no_program_does() {
    let (_sandbox, server) = served(&[]);
    let mut client = connect(&server, Irm { ebcdic: true, ..CM1 });
    assert_eq!(client.ask("PING IMS_CONNECT"), "HWSC0030I *PING RESPONSE* []");
    assert!(client.ask("/DISPLAY TRAN ECHO").contains("ECHO"));
    assert!(client.ask("/NONSENSE").starts_with("DFS107"));
    assert!(client.ask("NOWHERE").starts_with("DFS064 NOWHERE"));
    assert!(client.ask("SILENT").starts_with("DFS2082"));
    assert_eq!(client.ask("SALES a note for a terminal"), " []");
    command(&server, "/STOP TRAN ECHO");
    assert!(client.ask("ECHO hello").starts_with("DFS065"));
    let failure = client.ask("FAIL HALF");
    assert!(failure.starts_with("DFS555I TRAN FAIL") && failure.contains("U0042"), "{failure}");
    assert!(tallies(&server).is_empty());

    let mut client = connect(&server, CM1_CONFIRM);
    assert!(client.ask("SILENT").ends_with("REPLY [ack]"));
    assert_eq!(client.answer('A', 0), "RSM 04/97");
}

#[test]
fn names_pass_between_the_client_and_the_program() {
    let (_sandbox, server) = served(&[]);
    let irm = Irm { arch: 3, lterm: "KIOSK", modname: "SHOWN", user: "ANN", ebcdic: true, ..CM1 };
    assert_eq!(connect(&server, irm).ask("WHOAMI"), "KIOSK   SHOWN   ANN      []");

    let mut client = connect(&server, Irm { f1: 0xC0, client_id: "TILL1", ebcdic: true, ..CM1 });
    assert_eq!(client.ask("SHOW PAGE1 hello").to_uppercase(), "*REQMOD*PAGE1   |*GENCID*TILL1   |HELLO []");
    client.irm.f1 = 0;
    assert_eq!(client.ask("SHOW PAGE1 HELLO"), "HELLO []");

    let mut nameless = connect(&server, Irm { f1: 0x40, ..CM1 });
    let reply = nameless.ask("ECHO");
    assert!(reply.starts_with("*GENCID*") && reply == nameless.ask("ECHO"), "{reply}");
    assert_ne!(reply, connect(&server, nameless.irm).ask("ECHO"));
}

#[test]
fn a_client_id_has_one_connection() {
    let (_sandbox, server) = served(&[]);
    let irm = Irm { client_id: "TILL1", f1: 0x40, ..CM1 };
    for _ in 0..20 {
        assert_eq!(connect(&server, irm).ask("ECHO"), "*GENCID*TILL1   |ECHO []");
    }
    let mut first = connect(&server, irm);
    first.ask("ECHO");
    assert_eq!(connect(&server, irm).last_after(' ', "ECHO"), "RSM 08/56");
    let renamed = connect(&server, Irm { f2: 0x21, ..irm }).ask("ECHO");
    assert!(renamed.ends_with("|ECHO []") && !renamed.contains("TILL1"), "{renamed}");
    assert_eq!(connect(&server, Irm { f3: 0x80, ..irm }).ask("ECHO"), "*GENCID*TILL1   |ECHO []");
    assert_eq!(first.next(), "closed");
}

#[test]
fn a_timer_runs_out_or_is_cancelled() {
    let (_sandbox, server) = served(&["--connect-timeout", "2"]);
    command(&server, "/PSTOP TRAN POST");
    let start = Instant::now();
    assert_eq!(
        connect(&server, Irm { timer: 0x1A, socket: 0, ..CM1 }).last_after(' ', "POST A"),
        "RSM 20/26"
    );
    assert!(start.elapsed() >= Duration::from_millis(300));
    assert_eq!(connect(&server, Irm { timer: 0, socket: 0, ..CM0 }).last_after(' ', "POST B"), "RSM 24/0");

    // Its reply comes too late to be confirmed, and keeps no region or record waiting.
    let mut late = connect(&server, Irm { timer: BRIEF, ..CM1_CONFIRM });
    assert_eq!(late.ask("POST C"), "RSM 28/1");
    command(&server, "/START TRAN POST");
    late.irm = CM1;
    assert_eq!(late.ask("POST C"), "POSTED C 0001 []");

    let irm = Irm { client_id: "WAITER", timer: 0xFF, f5: 0x02, ..CM0 };
    let mut waiter = connect(&server, irm);
    waiter.send('R', &[]).unwrap();
    std::thread::scope(|scope| {
        let waiting = scope.spawn(|| waiter.last());
        while !waiting.is_finished() {
            assert_eq!(connect(&server, irm).last_after('C', ""), "RSM 08/59");
        }
        assert_eq!(waiting.join().unwrap(), "RSM 2C/59");
    });

    let mut waiter = connect(&server, irm);
    assert_eq!(waiter.ask_as('K', "ECHO"), " []");
    assert_eq!(waiter.answer('R', 0xFF), "ECHO [ack]");
    waiter.signal('A', 0xFF).unwrap();
    server.stop();
    assert_eq!(waiter.last(), "RSM 08/73");
}

#[test]
fn requests_may_come_in_pieces_or_together_and_before_a_half_close() {
    let sandbox = office();
    let server = listening(&sandbox, &[]);
    let mut client = connect(&server, CM1);
    CM1.request(' ', &["ECHO slowly"]).chunks(3).for_each(|piece| client.write(piece).unwrap());
    assert_eq!(client.next(), "ECHO slowly []");

    let texts: Vec<_> = (0..30).map(|number| format!("ECHO {}", "x".repeat(number * 30))).collect();
    client.write(&texts.iter().flat_map(|text| CM1.request(' ', &[text])).collect::<Vec<_>>()).unwrap();
    texts.iter().for_each(|text| assert_eq!(client.next(), format!("{text} []")));

    let large = format!("ECHO {}", vec!["y".repeat(1_000); 200].join("|"));
    assert_eq!(client.ask(&large), format!("{large} []"));

    let mut stream = TcpStream::connect(("127.0.0.1", server.port("IMS Connect"))).unwrap();
    stream.write_all(&CM1.request(' ', &["ECHO bye"])).unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    assert_eq!(Connection::on(stream, std::io::sink(), CM1).last(), "ECHO bye []");
}

#[test]
fn the_datastore_and_the_code_page_can_be_set() {
    let sandbox = office_with("\n         IMSCTRL IMSID=PROD\n");
    sandbox.write("espalier-data/espalier.conf", "connect = 127.0.0.1:0\nconnect-encoding = cp273\n");
    let server = crate::messages::serve(&sandbox, &[]);
    assert_eq!(connect(&server, CM1).last_after(' ', "ECHO"), "RSM 08/72");

    // The byte of } in code page 037 is that of ü in 273.
    let irm = Irm { datastore: "PROD", client_id: "TILL1", f5: 0x10, ..CM0 };
    assert_eq!(connect(&server, Irm { ebcdic: true, ..irm }).ask_as('K', "ECHO M}ller"), " []");
    assert_eq!(connect(&server, irm).ask_as('R', ""), "ECHO Müller [ack]");
    assert!(server.stop().contains("datastore \"IMS1\", and this is PROD"));
    assert!(sandbox.run(&["serve", "--connect-encoding", "latin-1"]).stderr.contains("not an EBCDIC"));
}
