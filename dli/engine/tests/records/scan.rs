//! What a scan reads, how it divides, and what a PCB lets it see.

use std::ops::ControlFlow;

use espalier_engine::scan::{Counters, Progress, Request, Row, Scan};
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

/// Records of every shape, from a root alone to one that fills pages.
fn uneven_company(random: &mut fastrand::Rng) -> Vec<(&'static str, String)> {
    let mut segments = Vec::new();
    for number in 0..200 {
        let most = if random.u8(..40) == 0 { 99 } else { 4 };
        segments.push((
            "DEPT",
            format!("D{number:04}{}", random.choice(["LON", "OSL", "\x02\x03\x04"]).unwrap()),
        ));
        for staff in 0..random.u8(..most) {
            segments.push(("STAFF", format!("{staff:02}{}100", random.char('A'..='C'))));
            let skills = random.usize(..8);
            segments.extend((0..skills).map(|skill| ("SKILL", format!("K{}", skill / 2))));
        }
        for _ in 0..random.u8(..most) {
            let length = random.u8(4..70);
            let text = random.char('a'..='c').to_string().repeat(usize::from(length) - 2);
            segments.push(("NOTE", format!("\0{}{text}", char::from(length))));
        }
    }
    segments
}

#[test]
fn filters_on_any_level_hold_across_pages() {
    let (mut random, mut total) = (fastrand::Rng::with_seed(5), 0);
    let sources = [
        company(HIDAM),
        company(HDAM),
        company(HIDAM).replace("RULES=(,HERE)", "COMPRTN=Z").replace("(SNO,SEQ,U)", "(SNO,SEQ,M)"),
    ];
    let paths: [&[&str]; 4] = [&["DEPT"], &["DEPT", "STAFF"], &["DEPT", "STAFF", "SKILL"], &["DEPT", "NOTE"]];
    for source in sources {
        let (system, segments) = (system(&source), uneven_company(&mut random));
        load(&system, "COMPANY", &segments);
        let view = system.view(system.psb("ALL").unwrap());
        for (target, path) in paths.into_iter().enumerate().cycle().take(16) {
            let mut test = |kind: &&str| {
                let (at, value) = match *kind {
                    "DEPT" => (5, "O"),
                    "STAFF" => (2, "B"),
                    "SKILL" => (1, "1"),
                    _ => (20, "b"),
                };
                random
                    .bool()
                    .then(|| (at, random.choice([Operator::Eq, Operator::Ne, Operator::Le]).unwrap(), value))
            };
            let tests: Vec<_> = path.iter().map(&mut test).collect();
            let ssa = |(kind, test): (&&str, &Option<(usize, Operator, &str)>)| {
                test.map(|(at, operator, value)| {
                    Ssa::new(name(kind)).and(Term::new(at..at + 1, operator, value))
                })
            };
            let ssas = path.iter().zip(&tests).filter_map(ssa).collect();

            let (mut expected, mut above) = (Vec::new(), Vec::<&str>::new());
            for (kind, text) in &segments {
                let Some(depth) = path.iter().position(|own| own == kind) else { continue };
                above.truncate(depth);
                above.push(text);
                let passes = |(text, test): (&&str, &Option<(usize, Operator, &str)>)| {
                    test.is_none_or(|(at, operator, value)| {
                        text.get(at..at + 1).is_some_and(|field| operator.holds(field.cmp(value)))
                    })
                };
                expected.extend(
                    (depth + 1 == path.len() && above.iter().zip(&tests).all(passes)).then(|| above.concat()),
                );
            }

            let mut found = Vec::new();
            let request = Request { ssas, ancestors: true, ..Request::new(0, target) };
            let (budget, batch) = (random.usize(1..2000), random.usize(1..300));
            let mut keep = |row: &Row| {
                found.push(
                    (0..path.len())
                        .map(|depth| String::from_utf8_lossy(row.bytes(depth)))
                        .collect::<String>(),
                );
                if found.len() % batch == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            };
            for mut part in view.scan(&request).unwrap().split(2).unwrap() {
                while part.run(budget, &mut keep).unwrap() == Progress::More {}
            }
            found.sort_by(|one, other| one[..5].cmp(&other[..5]));
            assert_eq!(found, expected, "{request:?}");
            total += found.len();
        }
    }
    assert!(total > 10_000, "{total}");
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
    let keep = |row: &Row| {
        rows.push([row.key(0), row.segment()].concat());
        ControlFlow::Continue(())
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
