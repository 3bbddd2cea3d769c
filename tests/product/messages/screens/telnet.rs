//! Line mode, and clients that are cut off.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::time::Duration;

use super::{Emulator, PASSWORD, add_account, listen, office};
use crate::harness::{Server, wait_for};

/// A 3270's whole side of the negotiation, without TN3270E.
const AS_3270: &[u8] =
    b"\xFF\xFC\x28\xFF\xFB\x18\xFF\xFA\x18\0IBM-3278-2\xFF\xF0\xFF\xFB\x19\xFF\xFD\x19\xFF\xFB\0\xFF\xFD\0";
/// It refuses TN3270E and will not say its type.
const AS_TELETYPE: &[u8] = b"\xFF\xFC\x28\xFF\xFC\x18";

/// Connects, and sends as much of this as the server takes.
fn open(server: &Server, bytes: &[u8]) -> TcpStream {
    let mut stream = TcpStream::connect(("127.0.0.1", server.port("TN3270"))).unwrap();
    stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    stream.write_all(bytes).ok();
    stream
}

/// All that the server sends before it ends the connection.
fn rest(mut stream: TcpStream) -> Vec<u8> {
    let mut bytes = Vec::new();
    if let Err(error) = stream.read_to_end(&mut bytes) {
        assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
    }
    bytes
}

#[test]
fn piped_lines_are_answered_in_order() {
    let sandbox = office();
    let server = listen(&sandbox, &[]);
    let typed = "ORDER ANN\r\nPEAT\x08R\n\n3\r\0ECHO süß\\\nand \x1b[2Jmore\n/FORMAT BOOK\nNONE\n";
    let stream = open(&server, typed.as_bytes());
    stream.shutdown(Shutdown::Write).unwrap();
    let printed = String::from_utf8(rest(stream).split_off(3)).unwrap();
    let expected = [
        "DFS3650I ESPALIER IS READY FOR LTERM SALES",
        "WHICH TREE, ANN?",
        "HOW MANY PEAR?",
        "ANN ORDERED 3 PEAR",
        "ECHO süß",
        "and  [2Jmore",
        "/FORMAT NEEDS A 3270",
        "DFS064 NONE IS NEITHER A TRANSACTION NOR A LOGICAL TERMINAL",
    ];
    assert_eq!(Vec::from_iter(printed.split_terminator("\r\n")), expected);

    let mut teletype = Emulator::start(&["-tn", "vt100@PRINTER"]);
    teletype.run(&format!("Connect(\"N:127.0.0.1:{}\")", server.port("TN3270")));
    teletype.shows("READY FOR LTERM PRINTER");
    sandbox.run(&["send", "PRINTER unasked"]).ok();
    teletype.shows("PRINTER unasked");
    teletype.run("String(\"POST KEY\\n\")");
    teletype.shows("POSTED KEY 0001");
}

/// Limit: Screens: Stalling; the time to sign on; failed sign-ons
#[test]
fn line_mode_hides_the_password_and_ends_after_three_wrong_ones() {
    let sandbox = office().capped();
    add_account(&sandbox);
    let server = listen(&sandbox, &[]);
    let session = |typed: &str| {
        let printed = rest(open(&server, &[AS_TELETYPE, typed.as_bytes()].concat()));
        printed.into_iter().map(char::from).collect::<String>()
    };
    let printed = session(&format!("ann\n{PASSWORD}\nECHO inside\n/RCLSDST\n"));
    assert!(printed.contains("USER: \u{FF}\u{FB}\u{1}PASSWORD: \u{FF}\u{FC}\u{1}\r\n"), "{printed:?}");
    assert!(printed.ends_with("COMPLETED\r\nECHO inside\r\n") && !printed.contains(PASSWORD), "{printed:?}");
    let printed = session("ann\nsloe\nann\nhaw\n/SIGN ON ann hip\\\n");
    assert_eq!(printed.matches("IS WRONG").count(), 2, "{printed:?}");
    let log = server.stop();
    assert!(log.contains("3 sign-ons failed") && !log.contains("sloe"), "{log}");
}

/// Limit: Screens: A record or a line from a terminal; a Telnet subnegotiation
/// Limit: Screens: Stalling; the time to sign on; failed sign-ons
#[test]
fn a_malformed_oversized_or_stalled_client_is_cut_off_alone() {
    let sandbox = office().capped();
    let server = listen(&sandbox, &["--tn3270-timeout", "1"]);
    let mut steady = Emulator::connect(&server, "", &[]);
    let in_3270 = |bytes: &[u8]| [AS_3270, bytes].concat();
    let faults = [
        (in_3270(b"\xFF\xEF"), "has an empty record"),
        (in_3270(b"\x7D\x40\xFF\xEF"), "ends within an address"),
        (in_3270(b"\x7D\x40\x40\x11\x7F\x7F\xFF\xEF"), "address outside the screen"),
        (in_3270(&[0x7D; 70_000]), "at most 65536 bytes"),
        (in_3270(b"\x7D\x40"), "stalled within a record"),
        ([&b"\xFF\xFA\x18"[..], &[b'A'; 2_000]].concat(), "subnegotiation has at most"),
        (b"\xFF\xFB\x28".to_vec(), "stalled while it was being set up"),
        (b"\xFF\xFB\x28\xFF\xFA\x28\x03\x04\xFF\xF0".to_vec(), "out of order"),
        (b"\xFF\xFC\x28\xFF\xFB\x18\xFF\xFA\x18\0IBM-3287-1\xFF\xF0".to_vec(), "IBM-3287-1 IS NOT SERVED"),
        (format!("{}\\\n", "A".repeat(30_000)).repeat(40).into_bytes(), "a message has at most"),
    ];
    for (stream, cause) in faults.map(|(bytes, cause)| (open(&server, &bytes), cause)) {
        rest(stream);
        wait_for(cause, || server.log().contains(cause).then_some(()));
    }
    rest(open(&server, &[b'A'; 65_537]));
    wait_for("a long line", || (server.log().matches("at most 65536 bytes").count() == 2).then_some(()));
    let mut random = fastrand::Rng::with_seed(23);
    for start in [&b""[..], AS_TELETYPE, AS_3270].repeat(10) {
        let noise = (0..200).map(|_| if random.u8(..4) == 0 { 0xFF } else { random.u8(..) });
        let stream = open(&server, &Vec::from_iter(start.iter().copied().chain(noise)));
        stream.shutdown(Shutdown::Write).ok();
        rest(stream);
    }
    steady.enter("ECHO still here").shows("ECHO still here");
    assert!(!server.stop().contains("panicked"));
}

/// Limit: Screens: Stalling; the time to sign on; failed sign-ons
#[test]
fn a_terminal_that_never_signs_on_loses_its_place() {
    let sandbox = office().capped();
    add_account(&sandbox);
    let server = listen(&sandbox, &["--tn3270-timeout", "1"]);
    assert!(rest(open(&server, AS_TELETYPE)).ends_with(b"USER: "));
    wait_for("the log", || server.log().contains("did not sign on within 10 seconds").then_some(()));
}
