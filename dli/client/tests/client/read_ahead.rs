//! Read-ahead must never show: a connected program gets what an embedded one does.

use std::time::Duration;

use espalier_client::{Function, Pcb, Program, Ssa};
use fastrand::Rng;

use crate::fixture::{FAMILY, Fixture};

fn family() -> Fixture {
    let fixture = Fixture::new(FAMILY, &[]);
    let (mut program, mut random) = (fixture.program(), Rng::with_seed(1));
    let pcb = program.pcb("ONE").unwrap();
    for parent in (0..100).step_by(2) {
        program.insert(pcb, format!("{parent:02}..").as_bytes(), &[Ssa::new("PARENT")]).unwrap();
        for child in 0..random.u8(..6) {
            program.insert(pcb, format!("{:02}..", child * 2).as_bytes(), &[Ssa::new("CHILD")]).unwrap();
        }
    }
    program.end().unwrap();
    fixture
}

/// Bursts of sequential calls, with other calls between them. Returns every feedback.
fn walk(mut program: Program, seed: u64) -> Vec<String> {
    let (mut random, mut seen) = (Rng::with_seed(seed), Vec::new());
    let pcbs: Vec<Pcb> = program.pcbs().collect();
    for _ in 0..150 {
        let (pcb, other) = (pcbs[random.usize(..2)], pcbs[random.usize(..2)]);
        let (key, burst, choice) = (format!("{:02}", random.u8(..100)), random.usize(1..40), random.u8(..10));
        if choice == 9 {
            program.rollback().unwrap();
        }
        let mut call = |pcb, function, area: &str, ssas: &[&str]| {
            let ssas: Vec<&[u8]> = ssas.iter().map(|ssa| ssa.as_bytes()).collect();
            let feedback = program.call(pcb, function, area.as_bytes(), &ssas).unwrap();
            seen.push(format!("{function:?} {feedback:?}"));
            feedback.status().is_success()
        };
        let mut found = false;
        for _ in 0..if choice < 5 { burst } else { 1 } {
            found = match choice {
                0 | 9 => call(pcb, Function::Gn, "", &[]),
                1 => call(pcb, Function::Gn, "", &["PARENT  *D ", "CHILD    "]),
                2 => call(pcb, Function::Gn, "", &[]) & call(other, Function::Gn, "", &["PARENT   "]),
                3 if found => call(pcb, Function::Gnp, "", &[]),
                3 => call(pcb, Function::Gn, "", &["PARENT   "]),
                4 if found => call(pcb, Function::Gnp, "", &["CHILD    "]),
                4 | 5 => call(pcb, Function::Gu, "", &[&format!("PARENT  (PKEY    >={key})")]),
                6 => call(pcb, Function::Isrt, &format!("{key}++"), &["CHILD    "]),
                7 => {
                    call(pcb, Function::Ghn, "", &[])
                        & call(other, Function::Gn, "", &[])
                        & call(pcb, Function::Dlet, "", &[])
                }
                _ => call(pcb, Function::Isrt, &format!("{key}++"), &["PARENT   "]),
            };
        }
    }
    program.rollback().unwrap();
    seen
}

#[test]
fn random_calls_get_the_same_answers_embedded_and_connected() {
    let fixture = family();
    for seed in 0..20 {
        let expected = walk(fixture.program(), seed);
        let connected = walk(fixture.connected().schedule("TEST").unwrap(), seed);
        let difference = expected.iter().zip(&connected).enumerate().find(|(_, (one, other))| one != other);
        assert_eq!(difference, None, "seed {seed}");
    }
}

#[test]
fn an_old_answer_gives_way_to_a_newer_commit() {
    let fixture = family();
    let mut reader = fixture.connected().schedule("TEST").unwrap();
    let (pcb, parent) = (reader.pcb("ONE").unwrap(), [Ssa::new("PARENT")]);
    for _ in 0..10 {
        reader.get(pcb, Function::Gn, &parent).unwrap();
    }
    let mut writer = fixture.program();
    writer.insert(pcb, b"19++", &parent).unwrap();
    writer.end().unwrap();
    std::thread::sleep(Duration::from_millis(25));
    assert_eq!(reader.get(pcb, Function::Gn, &parent).unwrap().unwrap().data(), b"19++");
}

#[test]
fn no_database_is_locked_before_the_program_asks_for_it() {
    let other = " DBD NAME=OTHER,ACCESS=HIDAM\n SEGM NAME=ROOT,BYTES=2\n FIELD NAME=(K,SEQ,U),START=1,BYTES=2\n DBDGEN\n";
    let alone = "ALONE PCB TYPE=DB,DBDNAME=OTHER,PROCOPT=AE,KEYLEN=2\n SENSEG NAME=ROOT,PARENT=0\n PSBGEN";
    let fixture = Fixture::new(&format!("{other}{}", FAMILY.replace("    PSBGEN", alone)), &[]);
    let mut reader = fixture.connected().schedule("TEST").unwrap();
    let [shared, alone] = ["ONE", "ALONE"].map(|name| reader.pcb(name).unwrap());
    for key in 10..30 {
        reader.insert(shared, format!("{key}..").as_bytes(), &[Ssa::new("PARENT")]).unwrap();
        reader.insert(alone, format!("{key}").as_bytes(), &[Ssa::new("ROOT")]).unwrap();
    }
    reader.commit().unwrap();
    for pcb in [shared, alone].repeat(10) {
        reader.get(pcb, Function::Gn, &[]).unwrap().unwrap();
    }
    reader.commit().unwrap();
    reader.get(shared, Function::Gn, &[]).unwrap().unwrap();
    fixture.program().insert(alone, b"99", &[Ssa::new("ROOT")]).unwrap();
}
