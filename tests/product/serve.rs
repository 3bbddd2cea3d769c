//! `espalier serve`: starting, stopping, and commands through its socket.

use std::io::{Read, Write};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::net::UnixStream;

use crate::harness::Sandbox;

const DBD: &str = " DBD NAME=NOTES,ACCESS=SHISAM\n SEGM NAME=NOTE,BYTES=4
 FIELD NAME=(NOTENO,SEQ,U),START=1,BYTES=4\n DBDGEN";

#[test]
fn sigterm_keeps_commits_and_backs_out_the_rest() {
    let sandbox = Sandbox::defining(DBD);
    let server = sandbox.serve(&[]);
    let mut client = server.client("espalier");
    client.batch_execute("insert into note values ('kept')").unwrap();
    client.batch_execute("begin; insert into note values ('lost')").unwrap();
    let log = server.stop();
    assert!(log.contains("no accounts are defined") && log.ends_with("stopped\n"), "{log}");
    assert!(!sandbox.path("espalier-data/espalier.sock").exists());
    assert_eq!(sandbox.serve(&[]).psql("espalier", "select noteno from note").ok(), "kept\n");
}

#[test]
fn commands_work_through_a_server_and_after_it_is_killed() {
    let sandbox = Sandbox::defining(DBD);
    sandbox.write("reader.psb", " PCB TYPE=DB,DBDNAME=NOTES\n SENSEG NAME=NOTE\n PSBGEN PSBNAME=READER");
    let server = sandbox.serve(&[]);
    sandbox.run(&["define", "reader.psb"]).ok();
    assert_eq!(server.psql("reader", "select count(*) from note").ok(), "0\n");
    let refusal = sandbox.run(&["serve", "--sql", "0"]).failed();
    assert!(
        refusal.contains("a server already has") && refusal.contains(&format!("process {}", server.pid()))
    );
    drop(server);
    sandbox.run(&["define", "reader.psb"]).ok();
    sandbox.serve(&[]).stop();
}

#[test]
fn a_system_may_lie_deeper_than_a_socket_address_reaches() {
    let (sandbox, deep) = (Sandbox::new(), "deep/".repeat(40));
    sandbox.write("notes.dbd", DBD);
    sandbox.run(&["define", "notes.dbd", "--system", &deep]).ok();
    let server = sandbox.serve(&["--system", &deep]);
    sandbox.run(&["define", "notes.dbd", "--system", &deep]).ok();
    server.stop();
}

/// Limit: The server: A command's request or result
#[test]
fn the_socket_is_private_and_cuts_off_nonsense() {
    let sandbox = Sandbox::defining(DBD).capped();
    let server = sandbox.serve(&[]);
    let socket = sandbox.path("espalier-data/espalier.sock");
    assert_eq!(socket.metadata().unwrap().permissions().mode() & 0o077, 0);
    for nonsense in
        [&b"GET / HT"[..], b"ESPALJOB\xff\xff\xff\xff", b"ESPALJOB\x20\0\0\x01", b"ESPALJOB\0\0\0\x01\xff"]
    {
        let mut stream = UnixStream::connect(&socket).unwrap();
        stream.write_all(nonsense).unwrap();
        assert_eq!(stream.read(&mut [0]).unwrap(), 0);
    }
    sandbox.run(&["define", "source.asm"]).ok();
    server.stop();
}

#[test]
fn a_command_of_another_release_is_refused() {
    let sandbox = Sandbox::defining(DBD);
    let _server = sandbox.serve(&[]);
    let mut stream = UnixStream::connect(sandbox.path("espalier-data/espalier.sock")).unwrap();
    let mut answer = Vec::new();
    stream.write_all(b"ESPALJOB\0\0\0\x0E\x0699.0.0\x05check\0").unwrap();
    stream.read_to_end(&mut answer).unwrap();
    assert!(answer.ends_with(b"and this command 99.0.0; restart the server"), "{answer:?}");
}

#[test]
fn a_missing_system_or_a_taken_port_is_named() {
    assert!(Sandbox::new().run(&["serve"]).failed().contains("there is no system in espalier-data"));
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let address = taken.local_addr().unwrap().to_string();
    let errors = Sandbox::defining(DBD).run(&["serve", "--sql", &address]).failed();
    assert!(errors.contains(&format!("cannot listen on {address}")) && errors.contains("--sql"), "{errors}");
}
