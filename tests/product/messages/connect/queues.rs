//! A client's durable queue: send-only, resuming, and output that is not taken.

use super::client::{CM0, CM1, Connection, Irm, NO_WAIT};
use super::{BRIEF, command, connect, listening, served};
use crate::harness::Server;

const SINGLE: u8 = 0x01;
const AUTO: u8 = 0x02;
const NO_AUTO: u8 = 0x04;
const SINGLE_WITH_WAIT: u8 = 0x10;

/// Waits until each ECHO that has been entered has its reply queued. They run in order.
fn settle(server: &Server) {
    assert_eq!(connect(server, CM1).ask("ECHO"), "ECHO []");
}

/// Takes all that is queued for a client.
fn held(server: &Server, client_id: &str) -> Vec<String> {
    let mut client = connect(server, Irm { client_id, ..CM0 });
    let replies = std::iter::successors(Some(client.answer('R', BRIEF)), |last| {
        last.ends_with("ack]").then(|| client.answer('A', BRIEF))
    });
    replies.filter_map(|reply| Some(reply.split_once(" [")?.0.to_owned())).collect()
}

fn resume(client: &mut Connection, f5: u8, timer: u8) {
    client.irm.f5 = f5;
    client.signal('R', timer).unwrap();
}

#[test]
fn replies_to_send_only_input_outlast_a_crash_and_are_resumed_in_order() {
    let (sandbox, server) = served(&[]);
    let irm = Irm { client_id: "TILL1", ebcdic: true, ..CM0 };
    let mut client = connect(&server, irm);
    for (f4, text) in [('S', "ECHO 1"), ('S', "NOWHERE"), ('J', "ECHO 2"), ('S', "SILENT"), ('S', "ECHO 3")] {
        client.send(f4, &[text]).unwrap();
    }
    assert_eq!(client.ask_as('K', "ECHO 4"), " []");
    for f4 in ['J', 'K'] {
        assert_eq!(connect(&server, CM0).last_after(f4, "NOWHERE"), "RSM 10/26/1D");
    }
    assert!(server.log().contains("dropped a send-only message: DFS064 NOWHERE"));
    drop(server);

    let server = listening(&sandbox, &[]);
    settle(&server);
    let mut client = connect(&server, irm);
    resume(&mut client, SINGLE, BRIEF);
    assert_eq!(client.next(), "ECHO 1 [more ack]");
    assert_eq!(client.answer('N', BRIEF), "RSM 28/1");
    assert_eq!(client.answer('R', BRIEF), "ECHO 1 [more ack]");
    assert_eq!(client.answer('A', BRIEF), "RSM 28/1");
    assert_eq!(client.answer('R', BRIEF), "ECHO 2 [more ack]");
    client.signal('A', NO_WAIT).unwrap();
    resume(&mut client, NO_AUTO, BRIEF);
    assert_eq!(client.next(), "ECHO 3 [more ack]");
    assert_eq!(client.answer('A', BRIEF), "ECHO 4 [ack]");
    assert_eq!(client.answer('A', BRIEF), "RSM 28/1");
    drop(server);

    let server = listening(&sandbox, &[]);
    assert_eq!(connect(&server, Irm { socket: 0, timer: 0, ..irm }).last_after('R', ""), "RSM 24/0");
    assert_eq!(connect(&server, CM1).last_after('R', ""), "RSM 08/93");
}

#[test]
fn only_auto_and_single_with_wait_take_later_output() {
    let (_sandbox, server) = served(&[]);
    let mut client = connect(&server, Irm { client_id: "TILL1", ..CM0 });
    for (mode, replies) in [
        (AUTO, &["ECHO 1", "ECHO 2"][..]),
        (SINGLE_WITH_WAIT, &["ECHO 1"]),
        (SINGLE, &[]),
        (NO_AUTO, &[]),
        (0, &[]),
    ] {
        command(&server, "/PSTOP TRAN ECHO");
        ["ECHO 1", "ECHO 2"].iter().for_each(|text| assert_eq!(client.ask_as('K', text), " []"));
        resume(&mut client, mode, 0xFF);
        std::thread::sleep(std::time::Duration::from_millis(200));
        command(&server, "/START TRAN ECHO");
        settle(&server);
        for reply in replies {
            assert!(client.next().starts_with(reply));
            client.signal('A', 0xFF).unwrap();
        }
        // The next request ends the wait.
        assert_eq!(client.ask("PING IMS_CONNECT"), "RSM 28/255");
        assert!(client.next().contains("PING RESPONSE"));
        drop(client);
        assert_eq!(held(&server, "TILL1").len(), 2 - replies.len());
        client = connect(&server, Irm { client_id: "TILL1", ..CM0 });
    }
}

#[test]
fn a_reply_that_is_not_taken_is_kept_purged_or_rerouted() {
    let (_sandbox, server) = served(&[]);
    let all = ["ECHO refused", "ECHO dropped", "ECHO late"];
    for (f3, own, other) in
        [(0x01, &all[..], &[][..]), (0x05, &[], &[]), (0x09, &[], &all), (0x0D, &all, &[])]
    {
        let irm = Irm { client_id: "TILL1", arch: 1, reroute: "SPARE", f3, ..CM0 };
        let mut client = connect(&server, irm);
        assert_eq!(client.ask("ECHO taken"), "ECHO taken [ack]");
        assert_eq!(client.answer('A', BRIEF), "RSM 28/1");
        assert_eq!(client.ask("ECHO refused"), "ECHO refused [ack]");
        assert_eq!(client.answer('N', BRIEF), "RSM 28/1");
        assert!(client.ask("ECHO dropped").starts_with("ECHO dropped"));
        drop(client);

        command(&server, "/PSTOP TRAN ECHO");
        assert_eq!(connect(&server, Irm { timer: BRIEF, ..irm }).ask("ECHO late"), "RSM 28/1");
        command(&server, "/START TRAN ECHO");
        settle(&server);
        assert_eq!([held(&server, "TILL1"), held(&server, "SPARE")], [own, other], "IRM_F3 {f3:02X}");
    }

    let mut client = connect(&server, Irm { client_id: "TILL1", arch: 1, reroute: "SPARE", f3: 0x09, ..CM0 });
    assert_eq!(client.ask_as('K', "ECHO sent on"), " []");
    settle(&server);
    assert!(held(&server, "TILL2").is_empty());
    let mut reader = connect(&server, Irm { client_id: "TILL2", arch: 1, reroute: "SPARE", ..CM0 });
    assert_eq!(reader.answer('R', BRIEF), "ECHO sent on [ack]");
}

#[test]
fn each_purg_makes_a_reply_unless_the_client_wants_one() {
    let (_sandbox, server) = served(&[]);
    let mut client = connect(&server, CM0);
    assert_eq!(client.ask("PAGES"), "PAGE 1 [more ack]");
    assert_eq!(client.answer('A', BRIEF), "PAGE 2 [more ack]");
    client.irm.f3 = 0x05;
    assert_eq!(client.answer('N', BRIEF), "RSM 28/1");
    client.irm.f3 = 0x21;
    assert_eq!(client.ask("PAGES"), "PAGE 1|PAGE 2|PAGE 3 [ack]");
    assert_eq!(connect(&server, CM1).ask("PAGES"), "PAGE 1|PAGE 2|PAGE 3 []");
}
