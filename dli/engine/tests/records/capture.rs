//! Captured calls, replayed as a deck.

use std::time::Duration;

use espalier_engine::{CaptureScope, Function, Operator, Program, Ssa, Term};

use crate::deck::run;
use crate::fixtures::*;

const EBCDIC: &str = "ACCESS=HIDAM,ENCODING=CP037";

/// The deck that `work` makes, which must give the same results and the same data in another system.
fn replayed(work: impl FnOnce(&mut Program)) -> String {
    let (original, other, file) =
        (system(&company(EBCDIC)), system(&company(EBCDIC)), tempfile::NamedTempFile::new().unwrap());
    let scope = CaptureScope { programs: Some(1), running: false };
    let capture = original.capture("all", file.reopen().unwrap(), scope).unwrap();
    work(&mut program(&original));
    assert!(capture.wait(Duration::ZERO).unwrap());
    let deck = std::fs::read_to_string(file.path()).unwrap();
    let (summary, listing) = run(&other, &deck);
    let differences: Vec<_> = listing.lines().filter(|line| line.starts_with("***")).collect();
    assert!(summary.compares >= summary.calls / 2 && summary.mismatches == 0, "{differences:#?}");
    assert_eq!(contents(&other, 0), contents(&original, 0));
    deck
}

#[test]
fn calls_with_text_make_a_plain_deck_and_what_is_not_committed_is_backed_out() {
    let deck = replayed(|program| {
        let key = [0xC4, 0xF0, 0xF0, 0xF0, 0xF1];
        program.call(0, Function::Isrt, &[&key[..], &[0x40; 3]].concat(), &[b"DEPT     left over"]).unwrap();
        program.commit().unwrap();
        let ssa = Ssa::new(name("DEPT")).and(Term::new(name("DNO"), Operator::Eq, key));
        program.call_typed(0, Function::Ghu, b"", &[ssa]).unwrap();
        program.call(0, Function::Dlet, b"", &[]).unwrap();
    });
    assert_mentions(
        &deck,
        &["L        GHU   DEPT    (DNO     = D0001)\nE   01    DEPT     0005D0001\nE   0008 DATA  D0001\n"],
    );
    assert!(deck.ends_with("L        ROLB\n") && !deck.contains("HEX"), "{deck}");
}

#[test]
fn random_calls_with_any_bytes_replay_to_the_same_results() {
    for seed in 0..10 {
        let mut random = fastrand::Rng::with_seed(seed);
        replayed(|program| {
            for _ in 0..200 {
                let mut bytes = |count: usize| -> Vec<u8> { (0..count).map(|_| random.u8(..)).collect() };
                let (mut dept, note) = (bytes(8), [&[0, 70][..], &bytes(68)].concat());
                dept[..5].fill(random.choice([0x00, 0x25, 0x40, 0xC1, 0xE0]).unwrap());
                let qualified = [b"DEPT    (DNO     EQ", &dept[..5], b")"].concat();
                let terms = (0..4).map(|at| Term::new(at..at + 1, Operator::Ge, [dept[0]]));
                let typed = terms.fold(Ssa::new(name("DEPT")), Ssa::and).or(Term::new(
                    name("SITE"),
                    Operator::Eq,
                    &dept[5..],
                ));
                let called = match random.usize(..14) {
                    0 | 1 => program.call(0, Function::Isrt, &dept, &[b"DEPT    "]),
                    2 | 3 => program.call(0, Function::Isrt, &note, &[&qualified, b"NOTE    "]),
                    4 => program.call(0, Function::Ghu, b"", &[&qualified]),
                    5 => program.call(0, Function::Repl, &dept, &[]),
                    6 => program.call(0, Function::Dlet, b"", &[]),
                    7 => program.call(random.usize(..2), Function::Gn, b"", &[]),
                    8 => program.call_typed(0, Function::Ghu, b"", &[typed]),
                    9 => program.call(0, Function::Gu, b"", &[b"DEPT    (NOSUCH  = \0)"]),
                    10 => Ok(program.sets([0, b' ', b'\\', 1], b"data")),
                    11 => Ok(program.rols([0, b' ', b'\\', 1]).err().unwrap_or_default()),
                    12 => program.commit().map(|()| Default::default()),
                    _ => {
                        // A call on trial, as the conversion of an I/O area makes one.
                        let (savepoint, positions) =
                            (program.savepoint(), [0, 1].map(|pcb| program.position(pcb)));
                        program.call(0, Function::Isrt, &note, &[&qualified, b"NOTE    "]).unwrap();
                        program.rollback_to(&savepoint);
                        (0..2).for_each(|pcb| program.set_position(pcb, &positions[pcb]));
                        program.call(0, Function::Isrt, &note, &[&qualified, b"NOTE    "])
                    }
                };
                called.unwrap();
            }
        });
    }
}
