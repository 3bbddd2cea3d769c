//! Connections that end badly, or that are not of this protocol.

use std::io::{Read, Write};
use std::net::Shutdown;
use std::sync::Barrier;

use espalier_client::internal::host;
use espalier_client::{ErrorKind, Function, Operator, Ssa};

use crate::fixture::{FAMILY, Fixture};

const HELLO: &[u8] = &[0, 1, 0];
/// No answers used, a request, Schedule, PSB TEST, with conversion, no treatments and read-ahead.
const SCHEDULE: &[u8] = b"\0\0\x01\x02\x04TEST\x01\0\x01";
/// No answers used, a call, PCB 0, ISRT, an area, one byte SSA and no typed one.
const INSERT: &[u8] = b"\0\0\0\0\x06\x0401..\x01\x09PARENT   \0";

fn framed(frames: &[&[u8]]) -> Vec<u8> {
    frames.iter().flat_map(|frame| [&(frame.len() as u32).to_be_bytes(), *frame].concat()).collect()
}

/// Sends bytes, and returns all that the server says until it closes the connection.
fn exchange(fixture: &Fixture, bytes: &[u8]) -> String {
    let mut stream = host::connect(fixture.folder.path()).unwrap();
    stream.write_all(&[host::GREETING, bytes].concat()).unwrap();
    stream.shutdown(Shutdown::Write).unwrap();
    let mut said = Vec::new();
    stream.read_to_end(&mut said).ok();
    String::from_utf8_lossy(&said).into_owned()
}

fn parent(key: &str) -> [Ssa; 1] {
    [Ssa::new("PARENT").and("PKEY", Operator::Eq, key)]
}

#[test]
fn another_version_and_bad_frames_are_refused_with_the_reason() {
    let fixture = Fixture::new(FAMILY, &[]);
    for (bytes, reason) in [
        (framed(&[&[0, 2, 0]]), "speaks version 2"),
        (framed(&[HELLO, INSERT]), "malformed"),
        (framed(&[HELLO, SCHEDULE, b"\0\0\x07"]), "malformed"),
        (framed(&[HELLO, SCHEDULE, &[b"\0\x05", &INSERT[2..]].concat()]), "malformed"),
        (framed(&[HELLO, SCHEDULE, &[b"\0\0\0\x09", &INSERT[4..]].concat()]), "not a database PCB"),
    ] {
        let said = exchange(&fixture, &bytes);
        assert!(said.contains(reason), "{reason}: {said:?}");
    }
}

/// Limit: Client libraries: A frame before scheduling; after it
/// Limit: Client libraries: The arguments of one call to a server
#[test]
fn a_frame_or_a_call_past_its_limit_is_refused() {
    espalier_trials::capped(|| {
        let fixture = Fixture::new(FAMILY, &[]);
        for (before, limit) in [(&[][..], 64u32 << 10), (&[HELLO], 64 << 10), (&[HELLO, SCHEDULE], 12 << 20)]
        {
            let said = exchange(&fixture, &[framed(before), (limit + 1).to_be_bytes().into()].concat());
            assert!(said.contains(&format!("passes the limit of {limit}")), "{said:?}");
        }

        let long_insert = [&b"\0\0\0\0\x06\x80\x80\x40"[..], &vec![b'.'; 1 << 20], &INSERT[10..]].concat();
        assert!(exchange(&fixture, &framed(&[HELLO, SCHEDULE, &long_insert])).contains("malformed"));
        let mut program = fixture.connected().schedule("TEST").unwrap();
        let pcb = program.pcb("ONE").unwrap();
        let refusal = program.insert(pcb, &vec![b'.'; 1 << 20], &[Ssa::new("PARENT")]).unwrap_err();
        assert!(refusal.to_string().contains("at most 1048576 bytes"), "{refusal}");
        program.insert(pcb, b"01..", &[Ssa::new("PARENT")]).unwrap();
    });
}

#[test]
fn damaged_conversations_change_nothing_and_leave_no_lock() {
    let fixture = Fixture::new(FAMILY, &[]);
    let clean = framed(&[HELLO, SCHEDULE, INSERT, INSERT]);
    assert!(exchange(&fixture, &clean).contains("II"));
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..300 {
        let mut damaged = clean.clone();
        damaged[random.usize(..clean.len())] = random.u8(..);
        exchange(&fixture, &damaged[..random.usize(clean.len() / 2..=clean.len())]);
    }
    let mut program = fixture.connected().schedule("TEST").unwrap();
    let pcb = program.pcb("ONE").unwrap();
    assert!(program.get(pcb, Function::Gn, &[]).unwrap().is_none());
    program.insert(pcb, b"01..", &[Ssa::new("PARENT")]).unwrap();
}

#[test]
fn a_program_that_goes_while_it_waits_frees_its_locks() {
    let fixture = Fixture::new(FAMILY, &[]);
    let mut holder = fixture.program();
    let pcb = holder.pcb("ONE").unwrap();
    holder.insert(pcb, b"01..", &[Ssa::new("PARENT")]).unwrap();
    let first = [&INSERT[..6], b"02", &INSERT[8..]].concat();
    let said = exchange(&fixture, &framed(&[HELLO, SCHEDULE, &first, INSERT]));
    assert!(said.contains("cancel"), "{said:?}");
    holder.insert(pcb, b"02..", &[Ssa::new("PARENT")]).unwrap();
}

#[test]
fn one_of_two_deadlocked_programs_is_told_so() {
    let fixture = Fixture::new(FAMILY, &[]);
    let both_hold = Barrier::new(2);
    let cross = |own: &str, other: &str| {
        let mut program = fixture.connected().schedule("TEST").unwrap();
        let pcb = program.pcb("ONE").unwrap();
        program.insert(pcb, format!("{own}..").as_bytes(), &[Ssa::new("PARENT")]).unwrap();
        both_hold.wait();
        program.insert(pcb, format!("{other}..").as_bytes(), &[Ssa::new("PARENT")])?;
        assert!(program.get(pcb, Function::Gu, &parent(own))?.is_some());
        program.end()
    };
    let outcomes = std::thread::scope(|scope| {
        [scope.spawn(|| cross("01", "02")), scope.spawn(|| cross("02", "01"))]
            .map(|thread| thread.join().unwrap())
    });
    let failures: Vec<ErrorKind> =
        outcomes.iter().filter_map(|outcome| Some(outcome.as_ref().err()?.kind())).collect();
    assert_eq!(failures, [ErrorKind::Deadlock]);
}
