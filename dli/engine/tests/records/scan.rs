//! What a scan reads, how it divides, and what a PCB lets it see.

use espalier_engine::scan::{Counters, Request, Scan};
use espalier_engine::{Operator, Ssa, System, Term};

use crate::fixtures::*;

fn dept(operator: Operator, key: &str) -> Ssa {
    Ssa::new(name("DEPT")).and(Term::new(name("DNO"), operator, key))
}

fn scan(system: &System, segment: usize, ssas: &[Ssa]) -> Scan {
    system
        .view(system.psb("ALL").unwrap())
        .scan(&Request { ssas: ssas.to_vec(), ..Request::new(0, segment) })
        .unwrap()
}

#[test]
fn root_keys_read_only_their_records() {
    for dbd in [HIDAM, HDAM] {
        let system = system(&company(dbd));
        load(&system, "COMPANY", &departments(300));
        let two = dept(Operator::Eq, "D0200").or(Term::new(name("DNO"), Operator::Eq, "D0013"));
        let mut keyed = scan(&system, 1, &[two]);
        assert_eq!((keyed.is_keyed(), keyed.estimate().unwrap(), rows(&mut keyed).len()), (true, 6, 6));
        assert_eq!(keyed.counters(), Counters { records: 2, segments: 8 });
        let mut range = scan(&system, 0, &[dept(Operator::Gt, "D0289")]);
        assert_eq!(
            (range.is_keyed(), range.in_key_order(), rows(&mut range).len()),
            (false, dbd == HIDAM, 10)
        );
        assert_eq!(range.counters().records, if dbd == HIDAM { 10 } else { 300 });
    }
}

#[test]
fn a_filter_on_roots_finds_the_same_rows_on_any_page() {
    let mut segments = departments(3000);
    segments.iter_mut().step_by(4 * 7).for_each(|(_, dept)| *dept = dept.replace("LON", "OSL"));
    for source in [company(HIDAM), company(HDAM), company(HIDAM).replace("BYTES=8", "BYTES=8,COMPRTN=Z")] {
        let system = system(&source);
        load(&system, "COMPANY", &segments);
        let in_oslo = Term::new(name("SITE"), Operator::Eq, "OSL");
        let whole = scan(&system, 0, &[dept(Operator::Lt, "D2500").and(in_oslo)]);
        let mut parts = whole.split(3).unwrap();
        let mut found: Vec<_> = parts.iter_mut().flat_map(rows).collect();
        found.sort();
        assert_eq!(found, (0..2500).step_by(7).map(|number| format!("D{number:04}OSL")).collect::<Vec<_>>());
        let records: u64 = parts.iter().map(|part| part.counters().records).sum();
        assert_eq!(records, if whole.in_key_order() { 2500 } else { 3000 });
    }
}

#[test]
fn a_dependents_key_is_sought_and_not_searched_for() {
    let system = system(&company(HIDAM));
    let staff = (0..100).map(|number| ("STAFF", format!("{number:02}A100")));
    load(&system, "COMPANY", &[("DEPT", "D0001LON".to_owned())].into_iter().chain(staff).collect::<Vec<_>>());
    let mut one =
        scan(&system, 1, &[Ssa::new(name("STAFF")).and(Term::new(name("SNO"), Operator::Eq, "50"))]);
    assert_eq!(rows(&mut one), ["50A100"]);
    assert!(one.counters().segments <= 4);
}

#[test]
fn the_parts_of_a_split_give_every_row_once_and_in_order() {
    for system in [system(&company(HDAM)), partitioned("ACCESS=PHIDAM", &["D0099", "D9999"])] {
        load(&system, "COMPANY", &departments(5000));
        let mut whole = scan(&system, 1, &[]);
        assert!((13_000..17_000).contains(&whole.estimate().unwrap()));
        let parts: Vec<_> = whole.split(4).unwrap().iter_mut().map(rows_with_roots).collect();
        assert!(
            parts.len() == 4 && parts.iter().all(|part| part.len() > 1500),
            "{:?}",
            parts.iter().map(Vec::len).collect::<Vec<_>>()
        );
        assert_eq!(parts.concat(), rows_with_roots(&mut whole));
    }
}

fn rows_with_roots(scan: &mut Scan) -> Vec<Vec<u8>> {
    let mut rows = Vec::new();
    let keep = |row: &espalier_engine::scan::Row| {
        rows.push([row.key(0), row.segment()].concat());
        std::ops::ControlFlow::Continue(())
    };
    scan.run(usize::MAX, keep).unwrap();
    rows
}

#[test]
fn partitions_are_pruned_by_their_high_keys() {
    for dbd in ["ACCESS=PHIDAM", "ACCESS=PHDAM,RMNAME=(DFSHDC40,2,100)"] {
        let system = partitioned(dbd, &["D0009", "D0019", "D0029"]);
        load(&system, "COMPANY", &departments(30));
        let cases = [
            (Operator::Eq, "D0019", &["PD0019"][..], 1),
            (Operator::Le, "D0009", &["PD0009"], 10),
            (Operator::Gt, "D0009", &["PD0019", "PD0029"], 20),
            (Operator::Ge, "D0030", &[], 0),
        ];
        for (operator, key, parts, count) in cases {
            let mut scan = scan(&system, 0, &[dept(operator, key)]);
            assert_eq!(scan.parts(), parts);
            assert_eq!(rows(&mut scan).len(), count);
        }
    }
}

#[test]
fn sensitivity_and_procopt_hold_in_a_scan() {
    let system = system(&company(HIDAM));
    load(&system, "COMPANY", &SEGMENTS);
    let view = system.view(system.psb("ALL").unwrap());
    assert_eq!(rows(&mut view.scan(&Request::new(1, 0)).unwrap()), ["D0001\0\0\0", "D0002\0\0\0"]);
    assert_eq!(rows(&mut view.scan(&Request::new(1, 1)).unwrap()), ["S1A\0\0\0", "S2B\0\0\0", "S1A\0\0\0"]);
    assert_mentions(view.scan(&Request::new(1, 2)).err().unwrap(), &["AM", "NOTE"]);
    let by_pay = vec![Ssa::new(name("STAFF")).and(Term::new(3..6, Operator::Eq, "100"))];
    assert_mentions(view.scan(&Request { ssas: by_pay, ..Request::new(1, 1) }).err().unwrap(), &["AK"]);
}
