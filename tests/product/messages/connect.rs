//! IMS Connect, with a client of the tests' own.

mod client;
mod crashes;
mod flows;
mod limits;
mod queues;
mod security;

use client::{CM1, Connection, Irm};

use super::{compile, office_with, serve};
use crate::harness::{Sandbox, Server};

/// A timer of 10 ms, where no output is expected.
const BRIEF: u8 = 0x01;

const PROBE: &str = "
         APPLCTN GPSB=PROBE
         TRANSACT CODE=(WHOAMI,PAGES,SILENT),PROCLIM=(9,1)
";

/// A server for the office and PROBE, with these further arguments.
fn served(arguments: &[&str]) -> (Sandbox, Server) {
    let sandbox = office_with(PROBE);
    compile(&sandbox, concat!(env!("CARGO_MANIFEST_DIR"), "/tests/product/messages/connect/PROBE.cbl"));
    let server = listening(&sandbox, arguments);
    (sandbox, server)
}

fn listening(sandbox: &Sandbox, arguments: &[&str]) -> Server {
    serve(sandbox, &[&["--connect", "127.0.0.1:0"], arguments].concat())
}

fn connect<'a>(server: &Server, irm: Irm<'a>) -> Connection<'a> {
    Connection::open(server.port("IMS Connect"), irm).unwrap()
}

#[track_caller]
fn command(server: &Server, text: &str) {
    let answer = connect(server, CM1).ask(text);
    assert!(answer.contains("COMMAND COMPLETED"), "{text}: {answer}");
}

impl Connection<'_> {
    /// The next reply, or `closed`.
    fn next(&mut self) -> String {
        self.receive().map_or_else(|_| "closed".to_owned(), |reply| reply.to_string())
    }

    /// Sends text whose segments are parted by `|`, and gives the reply.
    fn ask_as(&mut self, f4: char, text: &str) -> String {
        self.send(f4, &text.split_terminator('|').collect::<Vec<_>>()).unwrap();
        self.next()
    }

    fn ask(&mut self, text: &str) -> String {
        self.ask_as(' ', text)
    }

    /// Sends a request with no data, and gives the reply.
    fn answer(&mut self, f4: char, timer: u8) -> String {
        self.signal(f4, timer).unwrap();
        self.next()
    }

    /// The reply that is due, which must be the last on the socket.
    #[track_caller]
    fn last(&mut self) -> String {
        let reply = self.next();
        assert_eq!(self.next(), "closed", "after {reply}");
        reply
    }

    #[track_caller]
    fn last_after(&mut self, f4: char, text: &str) -> String {
        self.send(f4, &text.split_terminator('|').collect::<Vec<_>>()).unwrap();
        self.last()
    }
}
