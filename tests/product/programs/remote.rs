//! `serve --dli`: sign-on, grants and TLS.

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;

use espalier_client::{Function, Result, Server, System};

use super::{assert_says, shop};
use crate::harness::Ran;

/// The holder of the first account.
fn first_holder(server: Server, psb: &str) -> Result<Vec<u8>> {
    let mut program = System::remote(server).schedule(psb)?;
    Ok(program.get(program.pcb("SHOP")?, Function::Gu, &[])?.unwrap().data()[8..10].to_vec())
}

#[test]
fn an_account_makes_sign_on_necessary_and_limits_the_psbs() {
    let sandbox = shop();
    let serving = sandbox.serve(&["--dli", "127.0.0.1:0"]);
    let address = format!("127.0.0.1:{}", serving.port("DL/I"));
    let server = || Server::new(&address);
    assert_eq!(first_holder(server(), "ONLINE").unwrap(), b"Zo");

    let mut stray = TcpStream::connect(&address).unwrap();
    stray.write_all(b"GET / HT").unwrap();
    assert_eq!(stray.read(&mut [0; 16]).unwrap(), 0);

    sandbox.write("password", "pear tree\n");
    let add = &mut sandbox.command(&["user", "add", "clerk", "--psb", "ONLINE"]);
    Ran::of(add.stdin(File::open(sandbox.path("password")).unwrap())).ok();
    let refusal = |server, psb| first_holder(server, psb).unwrap_err().to_string();
    assert_says(&refusal(server(), "ONLINE"), &["requires sign-on"]);
    assert_says(&refusal(server().sign_on("clerk", "wrong"), "ONLINE"), &["password"]);
    assert_says(&refusal(server().sign_on("clerk", "pear tree"), "BATCH"), &["may not use PSB BATCH"]);
    assert_eq!(first_holder(server().sign_on("clerk", "pear tree"), "online").unwrap(), b"Zo");

    let _connected = System::remote(server().sign_on("clerk", "pear tree")).schedule("ONLINE").unwrap();
    assert!(!serving.stop().contains("pear tree"));
}

#[test]
fn tls_needs_the_server_s_certificate() {
    let sandbox = shop();
    for name in ["own", "other"] {
        let request = format!(
            "req -x509 -newkey ed25519 -nodes -subj /CN=localhost -keyout {name}.key -out {name}.pem"
        );
        Ran::of(Command::new("openssl").args(request.split(' ')).current_dir(sandbox.path(""))).ok();
    }
    let serving = sandbox.serve(&["--dli", "127.0.0.1:0", "--tls-cert", "own.pem", "--tls-key", "own.key"]);
    let trusting = |file| Server::new(&format!("127.0.0.1:{}", serving.port("DL/I"))).tls(sandbox.path(file));
    assert_eq!(first_holder(trusting("own.pem"), "ONLINE").unwrap(), b"Zo");
    assert_says(&first_holder(trusting("other.pem"), "ONLINE").unwrap_err().to_string(), &["certificate"]);
}
