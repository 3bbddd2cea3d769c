//! Logical relationships and secondary indexes under random changes.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use espalier_definitions::Name;
use espalier_engine::scan::Request;
use espalier_engine::{System, View};
use fastrand::Rng;

use crate::orders::{Books, Design, sequences};

/// Requires a walk of each PCB, and a scan of each of its segment types, to give `expected`.
fn compare_scans(view: &View, expected: &[Vec<String>; 4]) {
    for (pcb, expected) in expected.iter().enumerate() {
        let mut walk = view.walk(pcb, None).unwrap();
        let next = || {
            walk.next().unwrap().map(|(segment, bytes)| (segment, String::from_utf8(bytes.to_vec()).unwrap()))
        };
        let walked: Vec<(usize, String)> = std::iter::from_fn(next).collect();
        assert_eq!(walked.iter().map(|(_, text)| text.clone()).collect::<Vec<_>>(), *expected);
        for segment in 0..view.psb().pcbs[pcb].database().unwrap().segments.len() {
            let mut rows = Vec::new();
            let keep = |row: &espalier_engine::scan::Row| {
                let levels: Vec<_> =
                    (0..=segment).map(|depth| (row.key(depth), row.sequence(depth))).collect();
                assert_eq!(view.locate(pcb, segment, &levels).unwrap().unwrap().as_bytes(), row.id());
                rows.push((segment, String::from_utf8(row.segment().to_vec()).unwrap()));
                ControlFlow::Continue(())
            };
            view.scan(&Request::new(pcb, segment)).unwrap().run(usize::MAX, keep).unwrap();
            assert_eq!(rows, walked.iter().filter(|(own, _)| *own == segment).cloned().collect::<Vec<_>>());
        }
    }
}

#[test]
fn relationships_and_indexes_follow_the_model_and_equal_a_rebuild() {
    let (mut statuses, seeds) = (BTreeSet::new(), crate::seeds(50));
    for seed in seeds.clone() {
        let mut random = Rng::with_seed(seed);
        let design = Design::random(&mut random);
        let system = System::from_text(&design.source()).unwrap_or_else(|error| panic!("{error}"));
        let (mut program, mut books) =
            (system.schedule(system.psb("TRADE").unwrap()).unwrap(), Books::default());
        for _ in 0..100 {
            let before = books.clone();
            statuses.insert(books.change(design, &mut program, &mut random).unwrap());
            assert_eq!(
                sequences(&mut program),
                books.sequences(design),
                "seed {seed}, {design:?}, after {before:?}"
            );
        }
        program.commit().unwrap();
        compare_scans(&program.view(), &books.sequences(design));
        assert_eq!(system.check().unwrap().problems, [""; 0], "seed {seed}");

        let copy = System::from_text(&design.source()).unwrap();
        for name in if random.bool() { ["ORDERS", "PARTS"] } else { ["PARTS", "ORDERS"] } {
            let (name, mut file) = (Name::new(name).unwrap(), Vec::new());
            system.unload(name, &mut file, |_, _| Ok(())).unwrap();
            copy.load(name, file.as_slice(), false).unwrap();
        }
        assert_eq!(
            sequences(&mut copy.schedule(copy.psb("TRADE").unwrap()).unwrap()),
            books.sequences(design)
        );
        assert_eq!(copy.check().unwrap().problems, [""; 0], "seed {seed}");
    }
    assert!(statuses == ["  ", "DX", "GE", "II", "IX", "RX"].into() || seeds.count() < 50, "{statuses:?}");
}
