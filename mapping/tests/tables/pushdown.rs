//! A search gives the rows that a full scan and a comparison of values give.

use std::cmp::Ordering;
use std::collections::BTreeSet;

use espalier_engine::Operator::{self, Eq, Ge, Gt, Le, Lt, Ne};
use espalier_engine::{Function, Ssa};
use espalier_mapping::table::{Predicate, Projection, Search, Test};
use espalier_mapping::{Decimal, SqlType, Table, Value};
use fastrand::Rng;

use crate::fixture::{Fixture, dbd, hex, predicate};

/// Pictures of two bytes, so that random bytes are often valid and often equal.
const PICTURES: [&str; 11] = [
    "PIC S99V9 COMP-3",
    "PIC 99 COMP-3",
    "PIC S99",
    "PIC 99P BLANK WHEN ZERO",
    "PIC S99 LEADING",
    "PIC S9 TRAILING SEPARATE",
    "PIC S9(4) COMP",
    "PIC 99V99 COMP",
    "PIC XX",
    "PIC XX JUST",
    "PIC X OCCURS 2",
];
const BYTES: &[u8] = b"\x00\x00\x00\x01\x0C\x0D\x0F\x1B\x1C\x1D\x1F\x20\x2B\x2D\x30\x31\x40\x41\x4A\x4E\x60\x61\x7B\x81\xC0\xC1\xD0\xD1\xF0\xF0\xF1\xF1\xFF";
const CHARACTERS: [char; 12] = ['\u{1}', ' ', '-', '0', '1', 'A', 'B', 'J', 'a', 'ä', '€', '\u{2400}'];

fn bytes(random: &mut Rng, length: usize) -> Vec<u8> {
    (0..length).map(|_| BYTES[random.usize(..BYTES.len())]).collect()
}

/// Roots with a key of two items, and children of variable length, each with three items in all.
fn random_database(random: &mut Rng) -> Fixture {
    let mut items = |prefix: &str| {
        (0..3)
            .map(|at| format!("05 {prefix}{at} {}.\n", PICTURES[random.usize(..PICTURES.len())]))
            .collect::<String>()
    };
    let (root, child) = (items("R"), format!("05 LL PIC S9(4) COMP.\n{}", items("C")));
    let key_bytes = [2, 2, 3, 4][random.usize(..4)];
    let segments = format!(
        "SEGM NAME=ROOT,BYTES=6\nFIELD NAME=(RK,SEQ,U),START=1,BYTES={key_bytes}
         SEGM NAME=CHILD,PARENT=ROOT,BYTES=(8,4)\nFIELD NAME=(CK,SEQ,M),START=3,BYTES=2"
    );
    let mut source = dbd(["CP037", "LATIN1"][random.usize(..2)], &segments);
    if random.usize(..4) == 0 {
        source = source.replace("HISAM", "HDAM,RMNAME=HASH").replace(",OVFLW=DBO", "");
    }
    let mut fixture = Fixture::new(&source, &[("ROOT", &root), ("CHILD", &child)]);
    let keys: BTreeSet<Vec<u8>> = (0..120).map(|_| bytes(random, key_bytes)).collect();
    // A root key of high-values is reserved.
    for key in keys.into_iter().filter(|key| key.iter().any(|byte| *byte != 0xFF)) {
        fixture.store("root", &[key, bytes(random, 6 - key_bytes)].concat());
        for _ in 0..random.usize(..3) {
            let length = random.u8(4..=8);
            let child = [vec![0, length], bytes(random, usize::from(length) - 2)].concat();
            let ssa = Ssa::new(fixture.table("child").segment);
            fixture.program.call_typed(0, Function::Isrt, &child, &[ssa]).unwrap();
        }
    }
    fixture
}

/// A stored value, or one that is near it, too long, too exact or out of range.
fn literal(random: &mut Rng, sql_type: &SqlType, stored: &Value) -> Value {
    match (sql_type, random.usize(..3)) {
        (_, 0 | 1) if !stored.is_null() => stored.clone(),
        (SqlType::Varchar(_), _) => Value::Text(
            (0..random.usize(..4)).map(|_| CHARACTERS[random.usize(..CHARACTERS.len())]).collect(),
        ),
        (SqlType::Bytea(_), _) => {
            let length = random.usize(..5);
            Value::Bytes(bytes(random, length))
        }
        _ => Value::Decimal(Decimal {
            units: random.i128(-12..=12),
            scale: [0, 0, 1, 2, -1, -4, -40, 40][random.usize(..8)],
        }),
    }
}

fn random_predicate(random: &mut Rng, table: &Table, rows: &[Vec<Value>], column: usize) -> Predicate {
    let value = |random: &mut Rng| {
        let row = &rows[random.usize(..rows.len())];
        literal(random, &table.columns[column].sql_type, &row[column])
    };
    let test = match (random.usize(..9), value(random)) {
        (0, _) => Test::In((0..random.usize(..5)).map(|_| value(random)).chain([Value::Null]).collect()),
        (1, Value::Text(text)) => Test::StartsWith(text.chars().take(random.usize(..3)).collect()),
        (_, value) => Test::Compare([Eq, Eq, Ne, Lt, Le, Gt, Ge][random.usize(..7)], value),
    };
    Predicate { column: table.reference(column), test }
}

fn passes(test: &Test, value: &Value) -> bool {
    match test {
        Test::Compare(operator, other) => value.compare(other).is_some_and(|order| operator.holds(order)),
        Test::In(values) => values.iter().any(|other| value.compare(other) == Some(Ordering::Equal)),
        Test::StartsWith(start) => !value.is_null() && value.to_string().starts_with(start),
    }
}

#[test]
fn pushdown_never_changes_a_result() {
    let mut found = 0;
    for seed in 0..40 {
        let random = &mut Rng::with_seed(seed);
        let mut fixture = random_database(random);
        for table in [fixture.table("root"), fixture.table("child")] {
            let (all, _) = fixture.find(&table, &table.search(&[]));
            for _ in 0..60 {
                let first = random.usize(..table.columns.len());
                let columns: Vec<usize> = (0..random.usize(1..4))
                    .map(|_| (first + random.usize(..2)) % table.columns.len())
                    .collect();
                let mut predicates: Vec<Predicate> =
                    columns.iter().map(|column| random_predicate(random, &table, &all, *column)).collect();
                predicates.retain(|predicate| table.can_search(predicate.column, &predicate.test));
                let wanted = |row: &&Vec<Value>| {
                    predicates.iter().all(|predicate| passes(&predicate.test, &row[predicate.column.column]))
                };
                let search = table.search(&predicates);
                let (rows, _) = fixture.find(&table, &search);
                assert_eq!(
                    rows,
                    all.iter().filter(wanted).cloned().collect::<Vec<_>>(),
                    "seed {seed}: {predicates:?}"
                );
                if !table.dbd.organisation.is_randomized() {
                    assert_in_order(&rows, &search.ordered_columns());
                }
                found += usize::from(!rows.is_empty());
            }
        }
    }
    assert!(found > 1300, "{found}");
}

#[test]
fn a_lookup_gives_the_rows_of_a_search() {
    let (mut found, mut respelled) = (0, 0);
    for seed in 0..40 {
        let random = &mut Rng::with_seed(seed);
        let mut fixture = random_database(random);
        let table = fixture.table("root");
        let mut twins = Vec::new();
        fixture.scan(&table.search(&[]).request(), |row| {
            // A packed or zoned key with the sign C has the same value with F.
            let last = row.key(0).len() - 1;
            for (half, sign) in [(0x0F, 0x0C), (0xF0, 0xC0)] {
                let mut twin = row.segment().to_vec();
                twin[last] |= half;
                twins.extend((row.segment()[last] & half == sign).then_some(twin));
            }
        });
        for twin in &twins {
            fixture.program.call_typed(0, Function::Isrt, twin, &[Ssa::new(table.segment)]).unwrap();
        }
        let (all, key) = (fixture.find(&table, &table.search(&[])).0, table.primary_key[0]);
        for _ in 0..40 {
            let (row, other) = (random.usize(..all.len()), random.usize(..table.columns.len()));
            let value = literal(random, &table.columns[key].sql_type, &all[row][key]);
            let mut predicates =
                vec![Predicate { column: table.reference(key), test: Test::Compare(Eq, value) }];
            predicates.extend(random.bool().then(|| random_predicate(random, &table, &all, other)));
            predicates.retain(|predicate| table.can_search(predicate.column, &predicate.test));
            let (projection, mut rows) = (Projection::all(&table), Vec::new());
            let applies = table.look_up(&fixture.program.view(), &predicates, |row| {
                rows.push(format!("{:?}", projection.values(row, &mut vec![0; table.columns.len()])));
            });
            let searched =
                if applies.unwrap() { fixture.find(&table, &table.search(&predicates)).0 } else { vec![] };
            let mut searched: Vec<String> = searched.iter().map(|row| format!("{row:?}")).collect();
            searched.sort();
            rows.sort();
            assert_eq!(rows, searched, "seed {seed}: {predicates:?}");
            (found, respelled) =
                (found + usize::from(!rows.is_empty()), respelled + usize::from(rows.len() > 1));
        }
    }
    assert!(found > 300 && respelled > 0, "{found} {respelled}");
}

fn assert_in_order(rows: &[Vec<Value>], columns: &[usize]) {
    for pair in rows.windows(2) {
        let mut orders = columns.iter().map(|column| pair[0][*column].compare(&pair[1][*column]).unwrap());
        assert_ne!(orders.find(|order| order.is_ne()), Some(Ordering::Greater), "{pair:?}");
    }
}

fn keyed(picture: &str, keys: &[&str]) -> Fixture {
    let segments =
        "SEGM NAME=ROOT,BYTES=2\nFIELD NAME=(K,SEQ,U),START=1,BYTES=2\nSEGM NAME=CHILD,PARENT=ROOT,BYTES=1";
    let mut fixture = Fixture::new(&dbd("CP037", segments), &[("ROOT", &format!("05 A {picture}."))]);
    keys.iter().for_each(|key| drop(fixture.store("root", &hex(key))));
    fixture
}

/// The keys that pass, and how many records were read.
fn matching(fixture: &mut Fixture, tests: &[(Operator, &str)]) -> (String, u64) {
    let table = fixture.table("root");
    let predicates: Vec<Predicate> =
        tests.iter().map(|(operator, text)| predicate(&table, "a", *operator, text)).collect();
    let (rows, counters) = fixture.find(&table, &table.search(&predicates));
    (rows.iter().map(|row| row[0].to_string()).collect::<Vec<_>>().join(" "), counters.records)
}

#[test]
fn equality_finds_every_sign_and_reads_nothing_else() {
    let mut fixture = keyed("PIC S999 COMP-3", &["000C", "000D", "005C", "005D", "005F", "006C", "4040"]);
    assert_eq!(matching(&mut fixture, &[(Eq, "5.0")]), ("5 5".to_owned(), 2));
    assert_eq!(matching(&mut fixture, &[(Eq, "0")]), ("0 0".to_owned(), 2));
}

#[test]
fn ranges_keep_negative_keys_and_leave_out_invalid_ones() {
    let mut fixture = keyed("PIC S999 COMP-3", &["001C", "002D", "003C", "0040", "900D", "901C"]);
    assert_eq!(matching(&mut fixture, &[(Lt, "2")]).0, "1 -2 -900");
    assert_eq!(matching(&mut fixture, &[(Ne, "1")]).0, "-2 3 -900 901");
    assert_eq!(matching(&mut fixture, &[(Ge, "-2"), (Le, "3")]), ("1 -2 3".to_owned(), 3));
    let mut fixture = keyed("PIC S9(4) COMP", &["0001", "7FFF", "8000", "FFFE"]);
    assert_eq!(matching(&mut fixture, &[(Gt, "-3"), (Lt, "2")]), ("1 -2".to_owned(), 2));
}

#[test]
fn ranges_of_ebcdic_text_follow_the_order_of_sql() {
    let mut fixture = keyed("PIC XX", &["8140", "C140", "E940", "F140", "F940"]);
    assert_eq!(matching(&mut fixture, &[(Ge, "A")]).0, "a A Z");
    assert_eq!(matching(&mut fixture, &[(Lt, "B")]).0, "A 1 9");
    assert_eq!(matching(&mut fixture, &[(Ge, "0"), (Le, "5")]), ("1".to_owned(), 1));
}

#[test]
fn a_literal_that_does_not_fit_is_neither_cut_nor_rounded() {
    let (numbers, text) = (keyed("PIC S999 COMP-3", &[]), keyed("PIC XX", &[]));
    for (fixture, literal) in
        [(&numbers, "5.4"), (&numbers, "1005"), (&text, "ABC"), (&text, "A "), (&text, "€")]
    {
        let table = fixture.table("root");
        assert!(table.search(&[predicate(&table, "a", Eq, literal)]).is_empty(), "{literal}");
    }
}

#[test]
fn a_search_prints_as_ssas_and_is_keyed_by_either_name() {
    let mut fixture = keyed("PIC S999 COMP-3", &[]);
    let (root, child) = (fixture.table("root"), fixture.table("child"));
    let searches = [
        root.search(&[predicate(&root, "a", Eq, "13")]),
        child.search(&[predicate(&child, "root_k", Eq, "13")]),
    ];
    assert_eq!(searches.each_ref().map(Search::to_string), ["ROOT(K = 13)", "ROOT(K = 13) CHILD"]);
    assert!(searches.iter().all(|search| fixture.program.view().scan(&search.request()).unwrap().is_keyed()));
}
