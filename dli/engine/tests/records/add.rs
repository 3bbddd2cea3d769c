//! Adding rows in any order.

use espalier_engine::{Error, Function, RowProblem, System};

use crate::fixtures::*;

/// A segment's name, its ancestors' keys, its sequence number and its bytes.
type Row = (&'static str, &'static [&'static str], Option<i64>, &'static str);

fn add(system: &System, replace: bool, rows: &[Row]) -> Result<u64, (u64, RowProblem)> {
    let mut adder = system.add(name("COMPANY"), replace).unwrap();
    let pushed = (1..).zip(rows).try_for_each(|(line, (segment, parents, sequence, bytes))| {
        let parents: Vec<_> = parents.iter().map(|key| (key.as_bytes(), None)).collect();
        adder.push(
            adder.dbd().segment_named(name(segment)).unwrap().code,
            &parents,
            *sequence,
            bytes.as_bytes(),
            line,
        )
    });
    match pushed.and_then(|()| adder.finish()) {
        Ok(loaded) => Ok(loaded.total()),
        Err(Error::Row { line, problem }) => Err((line, problem)),
        Err(error) => panic!("{error}"),
    }
}

#[test]
fn rows_find_their_parents_among_stored_and_later_rows() {
    let system = system(&company(HIDAM));
    load(&system, "COMPANY", &SEGMENTS[..1]);
    let rows: &[Row] = &[
        ("SKILL", &["D0000", "S9"], None, "K5"),
        ("NOTE", &["D0001"], None, "\0\x04zz"),
        ("NOTE", &["D0001"], Some(900), "\0\x04bb"),
        ("NOTE", &["D0001"], None, "\0\x04yy"),
        ("NOTE", &["D0001"], Some(-3), "\0\x04aa"),
        ("STAFF", &["D0000"], None, "S9A100"),
        ("DEPT", &[], None, "D0000ROM"),
    ];
    assert_eq!(add(&system, false, rows), Ok(7));
    let mut program = program(&system);
    assert_eq!(
        call(&mut program, Function::Isrt, "\0\x04ww", &["DEPT    (DNO     = D0001)", "NOTE    *L "]),
        "  "
    );
    program.commit().unwrap();
    let notes = ["aa", "bb", "zz", "yy", "ww"].map(|text| format!("\0\x04{text}"));
    assert_eq!(
        contents(&system, 0),
        [&["D0000ROM", "S9A100", "K5", "D0001LON"].map(String::from)[..], &notes].concat()
    );
    assert_eq!(add(&system, true, &rows[6..]), Ok(1));
    assert_eq!(contents(&system, 0), ["D0000ROM"]);
    assert_sound(&system);
}

#[test]
fn a_bad_row_is_named_and_nothing_is_stored() {
    let system = system(&company(HDAM));
    load(&system, "COMPANY", &SEGMENTS);
    let (before, good): (_, Row) = (contents(&system, 0), ("DEPT", &[], None, "D0003ROM"));
    let cases: [(Row, RowProblem); 6] = [
        (good, RowProblem::Duplicate { other: Some(1) }),
        (("DEPT", &[], None, "D0001ROM"), RowProblem::Duplicate { other: None }),
        (("NOTE", &["D0001"], Some(1), "\0\x04aa"), RowProblem::Duplicate { other: None }),
        (("SKILL", &["D0001", "S7"], None, "K1"), RowProblem::NoParent),
        (("STAFF", &["D0001"], None, "S7"), RowProblem::Length { length: 2, min: 6, max: 6 }),
        (("NOTE", &["D0001"], Some(i64::MIN), "\0\x04aa"), RowProblem::Sequence { max: 1 << 53 }),
    ];
    for (row, problem) in cases {
        assert_eq!(add(&system, false, &[good, row]), Err((2, problem)));
        assert_eq!(contents(&system, 0), before);
    }
}
