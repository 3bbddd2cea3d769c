//! Sign-on, grants and TLS.

use std::process::{Command, Stdio};

use super::client::{CM0, CM1, Connection, Irm};
use super::{BRIEF, connect, listening};
use crate::harness::{Ran, Sandbox};
use crate::messages::office;

const ANN: Irm = Irm { user: "ANN", password: "Secret1", ..CM1 };
const BOB: Irm = Irm { user: "BOB", password: "Secret2", ebcdic: true, ..CM1 };

fn with_accounts() -> Sandbox {
    let sandbox = office();
    for (arguments, password) in [
        (&["ann", "--psb", "ECHO"][..], "Secret1"),
        (&["bob", "--psb", "ECHO"], "Secret2"),
        (&["the.operator", "--admin"], "a-long-Secret"),
    ] {
        sandbox.write("password", password);
        let typed = std::fs::File::open(sandbox.path("password")).unwrap();
        Ran::of(sandbox.command(&["user", "add"]).args(arguments).stdin(typed)).ok();
    }
    sandbox
}

#[test]
fn a_client_signs_on_and_reaches_only_what_is_its_own() {
    let sandbox = with_accounts();
    let server = listening(&sandbox, &[]);
    for stranger in [CM1, Irm { password: "guess", ..ANN }, Irm { user: "NOBODY", ..ANN }] {
        for (f4, text) in [(' ', "ECHO"), (' ', "/DISPLAY TRAN ALL"), ('S', "ECHO"), ('C', "")] {
            assert_eq!(connect(&server, stranger).last_after(f4, text), "RSM 08/40");
        }
    }
    assert_eq!(connect(&server, ANN).last_after(' ', "POST MINE"), "RSM 08/40");
    assert_eq!(connect(&server, ANN).last_after(' ', "/STOP TRAN ECHO"), "RSM 08/40");

    let mut bob = connect(&server, BOB);
    assert_eq!(bob.ask("ECHO hello"), "ECHO hello []");
    bob.irm.password = "guess";
    assert_eq!(bob.last_after(' ', "ECHO hello"), "RSM 08/40");

    let queue = |user: Irm<'static>| Irm { client_id: "TILL1", f2: CM0.f2, f3: 0x81, ..user };
    let mut ann = connect(&server, queue(ANN));
    assert_eq!(ann.ask("ECHO private"), "ECHO private [ack]");
    assert_eq!(connect(&server, queue(BOB)).last_after('R', ""), "RSM 08/56");
    drop(ann);
    assert_eq!(connect(&server, queue(BOB)).answer('R', BRIEF), "RSM 28/1");
    assert_eq!(connect(&server, queue(ANN)).answer('R', BRIEF), "ECHO private [ack]");

    let mut operator = connect(&server, CM1);
    assert!(operator.ask("/SIGN ON the.operator a-long-Secret").contains("COMPLETED"));
    assert_eq!(operator.ask("POST MINE"), "POSTED MINE 0001 []");
    assert!(operator.ask("/SIGN OFF").contains("COMPLETED"));
    assert_eq!(operator.last_after(' ', "POST MINE"), "RSM 08/40");

    let log = server.stop();
    assert!(log.contains("SECURITY VIOLATION") && !log.contains("Secret") && !log.contains("guess"), "{log}");
}

#[test]
fn a_client_may_start_tls_and_must_speak_in_time() {
    let sandbox = with_accounts();
    let request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out cert.pem \
                   -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
    Ran::of(Command::new("openssl").args(request.split_whitespace()).current_dir(sandbox.path(""))).ok();
    let server =
        listening(&sandbox, &["--tls-cert", "cert.pem", "--tls-key", "key.pem", "--connect-timeout", "3"]);
    let mut silent = connect(&server, CM1);

    let mut openssl = Command::new("openssl");
    openssl.args(["s_client", "-quiet", "-verify_return_error", "-CAfile", "cert.pem", "-connect"]);
    openssl.arg(format!("127.0.0.1:{}", server.port("IMS Connect"))).current_dir(sandbox.path(""));
    let mut tunnel =
        openssl.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut client = Connection::on(tunnel.stdout.take().unwrap(), tunnel.stdin.take().unwrap(), ANN);
    assert_eq!(client.ask("ECHO hidden"), "ECHO hidden []");
    client.irm.socket = 0;
    assert_eq!(client.last_after(' ', "ECHO last"), "ECHO last []");
    assert!(tunnel.wait().unwrap().success());

    assert_eq!(connect(&server, ANN).ask("ECHO plain"), "ECHO plain []");
    assert_eq!(silent.next(), "closed");
}
