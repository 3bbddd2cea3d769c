//! Clients that are malformed, oversized or stalled, or want what is not supported.

use super::client::{CM0, CM1, CM1_CONFIRM, Irm};
use super::{command, connect, listening};
use crate::harness::wait_for;
use crate::messages::console::piped;
use crate::messages::office;

/// Limit: IMS Connect: A message; a segment's text
#[test]
fn a_bad_request_ends_its_own_connection_with_a_status_and_a_cause() {
    let sandbox = office().capped();
    let server = listening(&sandbox, &[]);
    let mut bystander = connect(&server, CM1);
    assert_eq!(bystander.ask("ECHO before"), "ECHO before []");

    for irm in [CM1, Irm { exit: "*SAMPLE*", ebcdic: true, ..CM1 }] {
        let good = irm.request(' ', &["ECHO hello"]);
        let with =
            |offset: usize, bytes: &[u8]| [&good[..offset], bytes, &good[offset + bytes.len()..]].concat();
        let segment = " ".repeat(32_000);
        for (request, status, cause) in [
            (with(0, &[0, 0, 0, 87]), "04/7", "the least is 88"),
            (with(0, &[0x7F, 0, 0, 0]), "04/4", "the most is"),
            (with(0, &[0xFF; 4]), "04/4", "4294967295 bytes"),
            (with(4, &[0, 79]), "04/6", "IRM has 79 bytes"),
            (with(4, &[1, 0]), "04/6", "IRM has 256 bytes"),
            (with(6, &[6]), "04/9", "level 6"),
            (with(22, &[0x11]), "04/9", "socket type X'11'"),
            (with(24, &[0x01]), "04/9", "client ID"),
            (with(33, &[0x60]), "04/9", "both commit modes"),
            (with(33, &[0x40]), "08/36", "needs sync level CONFIRM"),
            (with(35, &[0x5A]), "04/9", "message type X'5A'"),
            (with(84, &[0, 3]), "04/9", "segment 1"),
            (with(84, &[0, 99]), "04/9", "segment 1"),
            (with(good.len() - 3, &[5]), "04/9", "segment 2"),
            (irm.request(' ', &[]), "04/12", "no segment"),
            (irm.request(' ', &["ECHO", &"x".repeat(32_764)]), "04/4", "DFS074"),
            (irm.request(' ', &[segment.as_str(); 33]), "04/4", "DFS074"),
            (irm.request('N', &[]), "08/36", "not asked for"),
            (irm.request('M', &["ANSWER"]), "08/71", "synchronous callout is not supported"),
            (with(7, &[0x04]), "08/71", "an IRM extension is not supported"),
            (with(7, &[0x01]), "08/71", "the XML adapter is not supported"),
            (with(34, &[0x02]), "08/71", "SYNCPT is not supported"),
            (with(32, &[0x20]), "04/11", "Unicode is not supported"),
            ([with(0, &[0, 0x20, 0, 0]), segment.repeat(65).into_bytes()].concat(), "04/4", "2097152 bytes"),
        ] {
            let mut client = connect(&server, irm);
            client.write(&request).unwrap();
            assert_eq!(client.last(), format!("RSM {status}"), "{cause}");
            assert!(server.log().contains(cause), "{cause}: {}", server.log());
        }
    }
    assert_eq!(connect(&server, Irm { exit: "*HWSJAV*", ..CM1 }).last_after(' ', "ECHO"), "RSM 04/9");
    assert!(server.log().contains("the exit \"*HWSJAV*\" is not supported"));

    let mut eager = connect(&server, CM0);
    assert_eq!(eager.ask("ECHO first"), "ECHO first [ack]");
    assert_eq!(eager.last_after(' ', "ECHO second"), "RSM 08/36");
    assert_eq!(bystander.ask("ECHO after"), "ECHO after []");
}

/// Limit: IMS Connect: Finishing a request, answering with an ACK, taking a reply, or signing on
#[test]
fn a_stalled_client_is_cut_off_and_an_idle_one_is_not() {
    let sandbox = office().capped();
    let server = listening(&sandbox, &["--connect-timeout", "2"]);
    let mut idle: Vec<_> = (0..200).map(|_| connect(&server, CM1)).collect();
    assert_eq!(idle[0].ask("ECHO"), "ECHO []");

    let mut halfway = connect(&server, CM1);
    halfway.write(&CM1.request(' ', &["ECHO"])[..50]).unwrap();
    let mut undecided = connect(&server, CM1_CONFIRM);
    assert_eq!(undecided.ask("POST HELD"), "POSTED HELD 0001 [ack]");
    assert_eq!([halfway.last(), undecided.last()], ["RSM 08/44", "RSM 08/44"]);

    assert_eq!(idle[0].ask("POST HELD"), "POSTED HELD 0001 []");
    idle.iter_mut().for_each(|client| assert_eq!(client.ask("ECHO"), "ECHO []"));

    // In test mode each message comes straight back, until the socket's buffers are full.
    let (mut deaf, long) = (connect(&server, CM1), CM1.request(' ', &[&"x".repeat(32_000)]));
    deaf.ask("/TEST");
    while deaf.write(&long).is_ok() {}
    assert!(server.log().contains("it takes no output"));

    piped(&sandbox, &["user", "add", "ann", "--admin"], "pear").ok();
    let (mut mute, mut stranger) = (connect(&server, CM1), connect(&server, CM1));
    assert!(stranger.ask("PING IMS_CONNECT").contains("PING RESPONSE"));
    assert_eq!([mute.next(), stranger.last()], ["closed", "RSM 08/44"]);
}

/// Limit: IMS Connect: A full queue
#[test]
fn a_full_queue_pushes_back() {
    let sandbox = office().capped();
    let server = listening(&sandbox, &["--queue-memory", "1"]);
    command(&server, "/PSTOP TRAN ECHO");
    let (segment, irm) = (format!("ECHO {}", "x".repeat(32_000)), Irm { timer: 0x01, ..CM1 });
    let (request, mut client) = (irm.request(' ', &[&segment]), connect(&server, irm));
    let mut replies = (0..40).map(|_| client.write(&request).map(|()| client.next()).unwrap());
    assert_eq!(replies.find(|reply| reply != "RSM 28/1").as_deref(), Some("RSM 10/26/25"));
    assert_eq!(connect(&server, CM0).last_after('K', "POST EARLY"), "RSM 10/26/25");

    let mut patient = connect(&server, Irm { f5: 0x10, ..CM0 });
    patient.send('S', &["POST PATIENT"]).unwrap();
    patient.send('R', &[]).unwrap();
    assert!(connect(&server, CM1).ask("/DEQUEUE TRAN ECHO PURGE").contains("THROWN AWAY"));
    assert_eq!(patient.next(), "POSTED PATIENT 0001 [ack]");
    drop(server);

    let server = listening(&sandbox, &["--queue-memory", "1", "--connect-timeout", "1"]);
    let (request, mut client) = (CM0.request('J', &[&segment]), connect(&server, CM0));
    client.write(&request.repeat(26)).unwrap();
    assert_eq!(client.last(), "RSM 10/26/25");
}

/// Limit: IMS Connect: Requests of over 4 KiB that are still arriving, together
#[test]
fn large_requests_share_their_memory_and_small_ones_need_none_of_it() {
    let sandbox = office().capped();
    let server = listening(&sandbox, &["--connect-timeout", "600"]);
    // Just under 1 MiB, which is set aside once half of it has come.
    let large = CM1.request(' ', &[format!("ECHO {}", "x".repeat(32_755)).as_str(); 32]);
    let begun = |_| {
        let mut client = connect(&server, CM1);
        client.write(&large[..530_000]).ok();
        client
    };
    let refusals = || server.log().matches("too many large requests").count();
    let mut held = Vec::from_iter((0..128).map(begun));
    assert_eq!(connect(&server, CM1).ask("ECHO small"), "ECHO small []");
    assert_eq!(refusals(), 0);
    held.push(begun(128));
    wait_for("the refusal", || (refusals() > 0).then_some(()));
    assert_eq!(connect(&server, CM1).ask("ECHO small"), "ECHO small []");

    let answers = held.into_iter().rev().map(|mut client| {
        client.write(&[&large[530_000..large.len() - 4], &[0xFF; 4]].concat()).ok();
        client.next()
    });
    let answers = std::collections::BTreeSet::from_iter(answers);
    assert_eq!(Vec::from_iter(answers), ["RSM 04/4", "RSM 04/9"]);
}
