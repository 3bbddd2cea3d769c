//! Random changes to related databases, under every combination of rules.

use espalier_engine::{Function, Status};

use crate::script;
use crate::session::Session;

/// Each PCB with the calls that reach its segments. `c` stands for a customer, `l` for a loan, and `x` for data.
const PHYSICAL_PAIRING: &[&str] = &[
    "@MAIN CUSTOMER : cx",
    "@MAIN CUSTOMER(c) BORROW : lx",
    "@MAIN CUSTOMER(c) BORROW(l) PAYMENTS : Px",
    "@LOANS LOANS : lx",
    "@LOANS LOANS(l) CUST : cx",
    "@BYLOAN LOANS(l) CUST : cxcx",
    "@BYLOAN LOANS(l) CUST(c) PAYMENTS : Px",
];
const VIRTUAL_PAIRING: &[&str] = &[
    "@MAIN CUSTOMER : cx",
    "@MAIN CUSTOMER(c) BORROW : lx",
    "@LOANS LOANS : lx",
    "@BYCUST CUSTOMER(c) BORROW : lxlx",
    "@BYCUST CUSTOMER(c) BORROW(l) PAYMENTS : Px",
    "@BYCUST CUSTOMER(c) BORROW(l) TERMS : Tx",
    "@BYLOAN LOANS(l) CUST : cxcx",
    "@BYLOAN LOANS(l) CUST(c) PAYMENTS : Px",
    "@BYLOAN LOANS(l) CUST(c) ADDRESS : Ax",
];

fn rules(random: &mut fastrand::Rng, delete: &str) -> String {
    ["PLV", delete, "PLV"]
        .iter()
        .map(|letters| random.choice(letters.as_bytes()).map(|rule| char::from(*rule)).unwrap())
        .collect()
}

/// What every PCB sees. A logical child without its parent would make that an error.
fn contents(session: &mut Session) -> [String; 3] {
    let contents = ["@MAIN ALL", "@LOANS ALL", "@BYLOAN ALL"].map(|all| session.answer(all, ""));
    assert!(!contents.iter().any(|answer| ["Refused", "Corrupt"].contains(&answer.as_str())), "{contents:?}");
    contents
}

fn change(session: &mut Session, random: &mut fastrand::Rng, targets: &[&str], log: &mut Vec<String>) {
    let target = random.choice(targets).unwrap().replace('c', &format!("C{}", random.u8(1..3)));
    let target =
        target.replace('l', &format!("L{}", random.u8(1..3))).replace('x', &random.u8(..10).to_string());
    let (pcb, call) = target.split_once(' ').unwrap();
    let (ssas, area) = call.split_once(" : ").unwrap();
    let before = contents(session);
    let line = match random.u8(..10) {
        0..6 => format!("{pcb} ISRT {call}"),
        _ if session.answer(&format!("{pcb} GHU {ssas}"), "bb") != "bb" => return,
        6 => format!("REPL : {area}"),
        _ => "DLET".to_owned(),
    };
    let status = session.answer(&line, "bb");
    log.push(format!("{target}: {line} => {status}"));
    assert!(["bb", "GE", "II", "IX", "RX", "DX", "DA"].contains(&status.as_str()), "{log:#?}");
    assert!(status == "bb" || contents(session) == before, "{log:#?}");
}

/// Deletes all that any path reaches, logical children first.
fn delete_everything(session: &mut Session) {
    for target in ["@BYLOAN GHU LOANS CUST", "@MAIN GHU CUSTOMER BORROW", "@MAIN GHU", "@LOANS GHU"] {
        while session.answer(target, "bb") == "bb" {
            assert_eq!(session.answer("DLET", "bb"), "bb", "{target}");
        }
    }
}

fn exercise(name: &str, targets: &[&str], delete_rules: [&str; 3]) {
    for seed in 0..40 {
        let mut random = fastrand::Rng::with_seed(seed);
        let variant = delete_rules.map(|delete| rules(&mut random, delete));
        let system = script::system(name, &variant.each_ref().map(String::as_str));
        let (mut session, mut log) =
            (Session::new(&system, false), vec![format!("seed {seed}: {variant:?}")]);
        for _ in 0..3 {
            (0..20).for_each(|_| change(&mut session, &mut random, targets, &mut log));
            session.answer("CHKP", "");
            assert_eq!(system.check().unwrap().problems, [""; 0], "{log:#?}");
        }
        delete_everything(&mut session);
        assert_eq!(session.answer("STORED", ""), "0 0", "{log:#?}");
    }
}

#[test]
fn virtual_pairs_stay_sound_and_leave_nothing_behind() {
    exercise("virtual_pairing", VIRTUAL_PAIRING, ["PLVB", "PLV", "PLV"]);
}

#[test]
fn physical_pairs_stay_sound_and_leave_nothing_behind() {
    exercise("physical_pairing", PHYSICAL_PAIRING, ["PLV", "PLV", "PLV"]);
}

#[test]
fn a_deletion_spreads_to_more_segments_than_its_backlog_holds_in_memory() {
    let system = script::system("virtual_pairing", &["LBP", "LVV", "LLP"]);
    let psb = system.catalog().psbs().next().cloned().unwrap();
    let mut program = system.schedule(psb).unwrap();
    let mut call = |pcb, function, area: &[u8], ssa: &[u8; 9]| {
        assert_eq!(program.call(pcb, function, area, &[ssa]).unwrap(), Status::Ok);
    };
    call(1, Function::Isrt, b"L1x", b"LOANS    ");
    for [high, low] in (0..1500).map(u16::to_be_bytes) {
        call(0, Function::Isrt, &[high, low, b'x'], b"CUSTOMER ");
        call(0, Function::Isrt, b"L1x", b"BORROW   ");
    }
    call(1, Function::Ghu, b"", b"LOANS    ");
    call(1, Function::Dlet, b"", b"LOANS    ");
    program.commit().unwrap();
    assert_eq!(Session::new(&system, false).answer("STORED", ""), "0 0");
    assert_eq!(system.check().unwrap().problems, [""; 0]);
}
