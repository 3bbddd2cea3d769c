//! Scans, walks and unloads of random databases, against the model's list.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use espalier_definitions::Name;
use espalier_engine::scan::{Counters, IndexSearch, Progress, Request, Scan};
use espalier_engine::{Operator, Qualification, RowId, Term, View};

use crate::call::{self, Ssa};
use crate::calls::Pair;
use crate::hierarchy::{F, Keying, name};

/// For each level of a row: its key, its sequence number and its bytes.
type Levels = Vec<(Vec<u8>, Option<i64>, Vec<u8>)>;

fn operator(term: &call::Term) -> Operator {
    use Operator::{Eq, Ge, Gt, Le, Lt, Ne};
    [Eq, Ne, Lt, Le, Gt, Ge]
        [["EQ", "NE", "LT", "LE", "GT", "GE"].iter().position(|own| *own == term.operator).unwrap()]
}

fn typed(ssa: &Ssa) -> espalier_engine::Ssa {
    let term = |term: &call::Term| Term::new(term.field.clone(), operator(term), term.value.clone());
    let groups = ssa.groups.iter().map(|group| group.iter().map(term).collect()).collect();
    let qualification =
        if ssa.groups.is_empty() { Qualification::None } else { Qualification::Groups(groups) };
    espalier_engine::Ssa { qualification, ..espalier_engine::Ssa::new(Name::new(&name(ssa.kind)).unwrap()) }
}

/// Runs a scan in small steps, stopping after every row, and again in large ones, which sweep through pages.
fn rows(scan: Scan, levels: usize) -> Vec<(Levels, RowId)> {
    let stepped = run(scan.clone(), levels, (3, 1));
    assert_eq!(run(scan, levels, (1000, 5)), stepped);
    stepped.0
}

fn run(mut scan: Scan, levels: usize, (budget, batch): (usize, usize)) -> (Vec<(Levels, RowId)>, Counters) {
    let mut rows = Vec::new();
    let mut keep = |row: &espalier_engine::scan::Row| {
        let level = |depth| (row.key(depth).to_vec(), row.sequence(depth), row.bytes(depth).to_vec());
        rows.push(((0..levels).map(level).collect(), RowId::from_bytes(row.id())));
        if rows.len() % batch == 0 { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    };
    while scan.run(budget, &mut keep).unwrap() == Progress::More {}
    (rows, scan.counters())
}

fn bytes(rows: &[(Levels, RowId)]) -> Vec<Vec<Vec<u8>>> {
    rows.iter().map(|(levels, _)| levels.iter().map(|(.., bytes)| bytes.clone()).collect()).collect()
}

/// Compares one random scan, and returns how many rows it had.
fn compare_scan(pair: &mut Pair, view: &View) -> usize {
    let (model, random) = (&pair.model, &mut pair.random);
    let target = random.usize(..model.hierarchy.kinds.len());
    let path = model.hierarchy.path(target);
    let ssas: Vec<Ssa> = path
        .iter()
        .map(|kind| if random.bool() { Ssa::random(*kind, random) } else { Ssa::plain(*kind) })
        .collect();
    let mut request =
        Request { ssas: ssas.iter().map(typed).collect(), ancestors: true, ..Request::new(0, target) };
    let paths = model.segments.iter().filter(|segment| segment.kind == target);
    let paths = paths
        .map(|segment| segment.path.iter().map(|id| model.segment(*id).bytes.clone()).collect::<Vec<_>>());
    let mut expected: Vec<_> =
        paths.filter(|levels| levels.iter().zip(&ssas).all(|(bytes, ssa)| ssa.admits(bytes))).collect();
    let parts = view.scan(&request).unwrap().split(3).unwrap();
    let found: Vec<_> = parts.into_iter().flat_map(|part| rows(part, path.len())).collect();
    assert_eq!(bytes(&found), expected, "{request:?}");
    for (levels, id) in &found {
        let numbered = path.iter().zip(levels).all(|(kind, level)| {
            level.1.is_some() == (model.hierarchy.kinds[*kind].keying != Keying::Unique)
        });
        assert!(numbered);
        let keys: Vec<_> = levels.iter().map(|(key, sequence, _)| (key.as_slice(), *sequence)).collect();
        assert_eq!(view.locate(0, target, &keys).unwrap().as_ref(), Some(id));
        let alone = Request { row: Some(id.clone()), ..request.clone() };
        assert_eq!(rows(view.scan(&alone).unwrap(), path.len()), [(levels.clone(), id.clone())]);
    }
    if let Some(depth) = path.iter().position(|kind| Some(*kind) == model.hierarchy.sparse_source) {
        let term = call::Term { field: F, value: vec![b'0' + random.u8(..3)], ..call::Term::random(random) };
        let groups = vec![vec![Term::new(Name::new("XBYF").unwrap(), operator(&term), term.value.clone())]];
        request.index = Some(IndexSearch { dbd: Name::new("BYF").unwrap(), groups });
        expected.retain(|levels| term.holds(&levels[depth]) && levels[depth][F] != *b"0");
        let mut indexed = bytes(&rows(view.scan(&request).unwrap(), path.len()));
        assert!(indexed.is_sorted_by_key(|levels| levels[depth][F.start]));
        indexed.sort();
        expected.sort();
        assert_eq!(indexed, expected, "{request:?}");
    }
    found.len()
}

fn walked(view: &View) -> Vec<(usize, Vec<u8>)> {
    let mut walk = view.walk(0, None).unwrap();
    std::iter::from_fn(|| walk.next().unwrap().map(|(kind, bytes)| (kind, bytes.to_vec()))).collect()
}

#[test]
fn scans_select_what_a_filter_of_the_model_selects() {
    let mut total = 0;
    for seed in crate::seeds(40) {
        let mut pair = Pair::new(seed);
        pair.run(200, &mut BTreeMap::new());
        let view = pair.program.view();
        total += (0..30).map(|_| compare_scan(&mut pair, &view)).sum::<usize>();
        let expected: Vec<_> =
            pair.model.segments.iter().map(|segment| (segment.kind, segment.bytes.clone())).collect();
        assert_eq!(walked(&view), expected, "{}", pair.report());
        pair.sync(true);
        let committed = pair.program.view();
        total += (0..15).map(|_| compare_scan(&mut pair, &committed)).sum::<usize>();
    }
    assert!(total > 0);
}

#[test]
fn a_reloaded_database_goes_on_as_the_model_does() {
    let tree = Name::new("TREE").unwrap();
    for seed in crate::seeds(20) {
        let (mut pair, mut file) = (Pair::new(seed), Vec::new());
        pair.run(150, &mut BTreeMap::new());
        pair.sync(true);
        pair.system.unload(tree, &mut file, |_, _| Ok(())).unwrap();
        assert_eq!(
            pair.system.load(tree, file.as_slice(), true).unwrap().total(),
            pair.model.segments.len() as u64
        );
        pair.compare_contents();
        pair.run(150, &mut BTreeMap::new());
        pair.sync(true);
        assert_eq!(pair.system.check().unwrap().problems, [""; 0], "{}", pair.report());
    }
}
