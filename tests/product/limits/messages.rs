//! The limits of messages, regions and their listeners. Those that need a protocol's own client are with its tests.

use std::io::{ErrorKind, Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::os::unix::net::UnixStream;
use std::process::Command;
use std::time::Duration;

use crate::harness::{Ran, Sandbox, Server, allow_many_files, wait_for};
use crate::messages::console::piped;
use crate::messages::{assert_has, office, serve};

fn small_system() -> Sandbox {
    let sandbox = Sandbox::defining(" APPLCTN GPSB=ECHO\n TRANSACT CODE=ECHO\n").capped();
    sandbox.write("secret", "the secret of a link");
    sandbox
}

/// Connects, and sends these bytes. An attempt that finds the listener's backlog full is made again soon.
fn connect(port: u16, first: &[u8]) -> TcpStream {
    let address = SocketAddr::from(([127, 0, 0, 1], port));
    let mut stream =
        wait_for("a connection", || TcpStream::connect_timeout(&address, Duration::from_millis(50)).ok());
    stream.set_read_timeout(Some(Duration::from_secs(120))).unwrap();
    stream.write_all(first).ok();
    stream
}

/// All that comes before the connection ends.
fn rest(mut stream: impl Read) -> String {
    let mut bytes = Vec::new();
    if let Err(error) = stream.read_to_end(&mut bytes) {
        assert_eq!(error.kind(), ErrorKind::ConnectionReset);
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Opens connections until one is refused, which must not be before `most` are open, and ends the server.
fn crowd<S: Read>(server: Server, most: usize, open: impl Fn() -> S) {
    let mut held = Vec::from_iter((0..most).map(|_| open()));
    assert!(!server.log().contains("refused"), "{}", server.log());
    let refusal = format!("{most} are connected already");
    // On a slow machine the first may have run out of time by now.
    wait_for(&refusal, || {
        held.push(open());
        server.log().contains(&refusal).then_some(())
    });
    assert_eq!(rest(open()), "");
    assert_eq!(server.psql("espalier", "select 1").ok(), "1\n");
    drop(server);
}

/// One test has them all, since each takes half the descriptors that a process may have.
///
/// Limit: IMS Connect: Connections
/// Limit: Screens: Terminals connected
/// Limit: Links: Connections
/// Limit: The server: Commands and programs on its socket
/// Limit: Metrics: Connections
#[test]
fn each_listener_turns_away_a_connection_past_its_limit() {
    allow_many_files();
    let sandbox = small_system();
    let patient = ["--tn3270-timeout", "600", "--link-secret", "secret"];
    for (option, listener, most, first) in [
        ("--connect", "IMS Connect", 10_000, &b""[..]),
        ("--tn3270", "TN3270", 10_000, b"\xFF\xFB\x28"),
        ("--link-listen", "links", 1_000, b""),
        ("--metrics", "metrics", 64, b""),
    ] {
        let server = sandbox.serve(&[&[option, "0"], &patient[..]].concat());
        let port = server.port(listener);
        crowd(server, most, || connect(port, first));
    }
    crowd(sandbox.serve(&[]), 1_000, || {
        let mut stream = UnixStream::connect(sandbox.path("espalier-data/espalier.sock")).unwrap();
        stream.write_all(b"ESPALJOB").ok();
        stream
    });
}

/// Limit: Metrics: A request
#[test]
fn a_request_for_metrics_is_short_and_prompt() {
    let sandbox = small_system();
    let server = sandbox.serve(&["--metrics", "0"]);
    let ask = |request: &str| rest(connect(server.port("metrics"), request.as_bytes()));
    let padded = |end: &str| format!("{:x<1$}{end}", "GET /health HTTP/1.1\r\nPadding: ", (16 << 10) - 4);
    assert_has(&ask(&padded("\r\n\r\n")), "200 OK");
    assert_has(&ask(&padded("xx\r\n")), "400 Bad Request");
    assert_eq!(ask("GET /health HTTP/1.1\r\n"), "");
}

/// Limit: Messages: A segment; a message
/// Limit: Messages: Parameters of a command's keyword
#[test]
fn a_long_segment_message_or_command_is_refused() {
    let sandbox = small_system();
    let send = |segments: &[usize]| {
        let mut command = sandbox.command(&["send", "--no-wait", "ECHO"]);
        Ran::of(command.args(segments.iter().map(|length| format!("--segment={}", "x".repeat(*length)))))
    };
    // With the code and four bytes for each segment, this makes 1 MiB.
    let full = |last: usize| [vec![32_763; 32], vec![last]].concat();
    send(&full(20)).ok();
    assert_has(&send(&full(21)).failed(), "DFS074");
    assert_has(&send(&[32_764]).failed(), "DFS074");

    let display = |names: usize| sandbox.run(&["send", &format!("/DISPLAY TRAN{}", " ALL".repeat(names))]);
    assert_eq!(display(1_000).ok().lines().count(), 2);
    assert_has(&display(1_001).failed(), "TRAN TAKES AT MOST 1000 PARAMETERS");
}

/// Limit: Messages: Held conversations of a terminal
#[test]
fn a_terminal_holds_a_hundred_conversations() {
    let sandbox = office().capped();
    let _server = serve(&sandbox, &["--regions", "1"]);
    let ran = piped(&sandbox, &["send"], "ORDER ANN\n/HOLD\n".repeat(101));
    assert_has(&ran.stdout, "ID IS 0100");
    assert_has(&ran.failed(), "line 202: DFS107 A TERMINAL HOLDS AT MOST 100 CONVERSATIONS");
}

/// One check serves every kind, and this tries it with transactions.
///
/// Limit: Messages: Resources of each kind
#[test]
fn a_system_has_so_many_transactions() {
    let (sandbox, codes) =
        (Sandbox::new().capped(), Vec::from_iter((0..100_001).map(|code| format!("T{code:X}"))));
    let macros = codes.chunks(7).map(|codes| format!(" TRANSACT CODE=({})\n", codes.join(",")));
    sandbox.write("many.asm", format!(" APPLCTN GPSB=MANY\n{}", String::from_iter(macros)));
    assert_has(&sandbox.run(&["define", "--check", "many.asm"]).failed(), "at most 100000 of each resource");
}

/// Limit: Regions: Regions that a server keeps; all regions
#[test]
fn a_server_keeps_at_most_255_regions() {
    let sandbox = small_system();
    let start = |regions| sandbox.run(&["serve", "--sql", "0", "--programs", ".", "--regions", regions]);
    assert_has(&start("256").stderr, "up to 255 regions");
    assert_has(&start("255,1:9").failed(), "at most 255 message regions, not 256");
}

/// Limit: Accounts: A name; a password
#[test]
fn an_account_has_a_short_name_and_password() {
    let sandbox = small_system();
    let add = |name: usize, password: usize| {
        piped(&sandbox, &["user", "add", &"a".repeat(name), "--admin"], "p".repeat(password))
    };
    assert_has(&add(64, 1_024).failed(), "1 to 63 letters");
    assert_has(&add(63, 1_025).failed(), "1 to 1024 bytes");
    add(63, 1_024).ok();
}

/// Limit: Accounts: A file of certificates
/// Limit: Links: The secret
#[test]
fn files_of_certificates_and_secrets_are_read_only_so_far() {
    let sandbox = small_system();
    let refusal = |arguments: &[&str]| sandbox.run(&[&["serve", "--sql", "0"], arguments].concat()).failed();
    for arguments in [
        &["--tls-cert", "/dev/zero", "--tls-key", "secret"][..],
        &["--workers-ca", "/dev/zero"],
        &["--link-listen", "0", "--link-secret", "secret", "--link-ca", "/dev/zero"],
    ] {
        assert_has(&refusal(arguments), "the certificates in /dev/zero: the file is over 4 MiB");
    }
    for length in [15, 1_025] {
        sandbox.write("odd", "s".repeat(length));
        assert_has(&refusal(&["--link-listen", "0", "--link-secret", "odd"]), "from 16 to 1024 bytes");
    }

    let request =
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=a";
    Ran::of(Command::new("openssl").args(request.split(' ')).current_dir(sandbox.path(""))).ok();
    assert_has(
        &refusal(&["--tls-cert", "cert", "--tls-key", "/dev/zero"]),
        "holds no unencrypted private key",
    );
    for file in ["cert", "key"] {
        let text = std::fs::read_to_string(sandbox.path(file)).unwrap();
        sandbox.write(file, format!("\u{FEFF}{}", text.replace('\n', "\r\n")));
    }
    sandbox.serve(&["--tls-cert", "cert", "--tls-key", "key"]);
}
