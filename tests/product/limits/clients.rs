//! The limits of programs that connect.

use std::net::TcpStream;

use espalier_client::{Server, System};

use crate::harness::{allow_many_files, wait_for};
use crate::programs::{assert_says, shop};

/// Limit: Client libraries: Programs on `--dli`
#[test]
fn one_program_too_many_is_told_so_and_gets_in_when_another_goes() {
    allow_many_files();
    let sandbox = shop().capped();
    let server = sandbox.serve(&["--dli", "127.0.0.1:0"]);
    let address = format!("127.0.0.1:{}", server.port("DL/I"));
    let system = System::remote(Server::new(&address));
    let mut programs: Vec<_> = (0..999).map(|_| system.schedule("ONLINE").unwrap()).collect();
    let _not_scheduled = TcpStream::connect(&address).unwrap();
    assert_says(&system.schedule("ONLINE").unwrap_err().to_string(), &["1000 programs connected"]);
    programs.pop();
    wait_for("room for a program", || system.schedule("ONLINE").ok());
}
