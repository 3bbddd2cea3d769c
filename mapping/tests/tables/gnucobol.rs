//! Generated copybooks, checked against GnuCOBOL: it moves values into records, and we must read those values
//! from its bytes, and write its bytes from those values.

use std::fmt::Write;
use std::process::Command;

use espalier_definitions::layout::Record;
use espalier_mapping::Value;
use fastrand::Rng;

use crate::fixture::{Fixture, show};

const RECORDS: u64 = 150;
const SEGMENT_BYTES: usize = 8000;

/// Makes random values for one item.
type Maker = Box<dyn Fn(&mut Rng) -> Value>;

/// A copybook, the statements that fill it, and the values of the items that they fill.
struct Generated {
    random: Rng,
    prefix: String,
    names: usize,
    copybook: String,
    moves: String,
    values: Vec<(String, Value)>,
}

impl Generated {
    fn new(seed: u64) -> Generated {
        let (prefix, random) = (format!("R{seed}"), Rng::with_seed(seed));
        let copybook = format!("01 {prefix}.\n");
        let mut record =
            Generated { random, prefix, names: 0, copybook, moves: String::new(), values: Vec::new() };
        let varies = record.random.bool();
        // GnuCOBOL has IBM's slack bytes only outside arrays, and in a record that does not vary.
        for _ in 0..record.random.usize(1..4) {
            record.elementary(5, &[], if varies { "" } else { " SYNC" });
        }
        // With DEPENDING ON, GnuCOBOL 3.1 counts the bytes of a REDEFINES twice.
        for _ in 0..record.random.usize(1..7) {
            match record.random.usize(..3) {
                0 if varies => record.varying(),
                0 => record.redefined(),
                _ => record.item(5, &[]),
            }
        }
        record
    }

    fn name(&mut self) -> String {
        self.names += 1;
        format!("{}-{}", self.prefix, self.names)
    }

    fn item(&mut self, level: u8, counts: &[usize]) {
        if level > 15 || self.random.usize(..3) > 0 {
            return self.elementary(level, counts, "");
        }
        let (name, count) = (self.name(), self.random.bool().then(|| self.random.usize(1..4)));
        let occurs = count.map(|count| format!(" OCCURS {count}")).unwrap_or_default();
        writeln!(self.copybook, "{level} {name}{occurs}.").unwrap();
        for _ in 0..self.random.usize(1..4) {
            self.item(level + 5, &[counts, count.as_slice()].concat());
        }
    }

    fn varying(&mut self) {
        let (counter, name, count) = (self.name(), self.name(), self.random.usize(..4));
        writeln!(self.copybook, "5 {counter} PIC 9 COMP-3.\n5 {name} OCCURS 0 TO 3 DEPENDING ON {counter}.")
            .unwrap();
        writeln!(self.moves, "MOVE {count} TO {counter}").unwrap();
        self.values.push((counter, Value::Integer(count as i64)));
        for _ in 0..self.random.usize(1..3) {
            self.elementary(10, &[count], "");
        }
    }

    fn redefined(&mut self) {
        let (first, second) = (self.name(), self.name());
        writeln!(self.copybook, "5 {first} PIC X(60).\n5 {second} REDEFINES {first}.").unwrap();
        self.elementary(10, &[], "");
        self.elementary(10, &[], "");
    }

    fn elementary(&mut self, level: u8, counts: &[usize], sync: &str) {
        let name = self.name();
        // GnuCOBOL stores the first three as this machine does, so only their lengths can be compared.
        let unfilled =
            ["COMP-1", "COMP-2", "PIC S9(7) COMP-5", "PIC $$,$$9.99CR", "PIC -(5)9V9", "PIC XBX/9"];
        let (clauses, value) = match self.random.usize(..8) {
            0 => {
                return writeln!(
                    self.copybook,
                    "{level} {name} {}.",
                    unfilled[self.random.usize(..unfilled.len())]
                )
                .unwrap();
            }
            1 | 2 => self.text(),
            _ => self.number(sync),
        };
        writeln!(self.copybook, "{level} {name} {clauses}.").unwrap();
        let value = self.fill(&name, counts, &[], &*value);
        self.values.push((name, value));
    }

    fn text(&mut self) -> (String, Maker) {
        let (length, justified) =
            (self.random.usize(1..9), if self.random.bool() { " JUSTIFIED" } else { "" });
        let value = move |random: &mut Rng| {
            Value::Text((0..random.usize(1..=length)).map(|_| random.alphanumeric()).collect())
        };
        (format!("PIC X({length}){justified}"), Box::new(value))
    }

    fn number(&mut self, sync: &str) -> (String, Maker) {
        let signed = self.random.bool();
        let signs = [" SIGN LEADING", " SIGN LEADING SEPARATE", " SIGN TRAILING SEPARATE"];
        let (usage, most) = match self.random.usize(..5) {
            0 => (format!(" COMP{sync}"), if sync.is_empty() { 18 } else { 9 }),
            1 | 2 => (" COMP-3".to_owned(), 27),
            3 if signed => (signs[self.random.usize(..3)].to_owned(), 27),
            _ => (String::new(), 27),
        };
        let digits = self.random.u32(1..=most);
        let decimals = self.random.u32(..=digits);
        let (picture, scale) = match (self.random.usize(..8), digits - decimals) {
            (0, _) if usage.is_empty() => (format!("9({digits})PP"), -2),
            (1, _) if usage.is_empty() => (format!("VPP9({digits})"), digits as i32 + 2),
            (_, 0) => (format!("V9({digits})"), digits as i32),
            (_, whole) if whole == digits => (format!("9({digits})"), 0),
            (_, whole) => (format!("9({whole})V9({decimals})"), decimals as i32),
        };
        let limit = 10i128.pow(digits);
        let value = move |random: &mut Rng| {
            Value::Decimal(espalier_mapping::Decimal {
                units: random.i128(if signed { 1 - limit } else { 0 }..limit),
                scale,
            })
        };
        (format!("PIC {}{picture}{usage}", if signed { "S" } else { "" }), Box::new(value))
    }

    fn fill(
        &mut self,
        name: &str,
        counts: &[usize],
        subscripts: &[String],
        value: &dyn Fn(&mut Rng) -> Value,
    ) -> Value {
        let Some((count, inner)) = counts.split_first() else {
            let value = value(&mut self.random);
            let quote = if matches!(value, Value::Text(_)) { "'" } else { "" };
            let subscripts =
                if subscripts.is_empty() { String::new() } else { format!("({})", subscripts.join(" ")) };
            writeln!(self.moves, "MOVE {quote}{value}{quote} TO {name} {subscripts}").unwrap();
            return value;
        };
        Value::Array(
            (1..=*count)
                .map(|at| self.fill(name, inner, &[subscripts, &[at.to_string()]].concat(), value))
                .collect(),
        )
    }
}

/// The bytes of each record, once GnuCOBOL has filled it.
fn run(records: &[Generated]) -> Vec<Vec<u8>> {
    let mut program = "IDENTIFICATION DIVISION. PROGRAM-ID. FILL. DATA DIVISION. WORKING-STORAGE SECTION.\n01 N PIC 9(4).\n".to_owned();
    program.extend(records.iter().map(|record| record.copybook.as_str()));
    program.push_str("PROCEDURE DIVISION.\n");
    for Generated { prefix, moves, .. } in records {
        writeln!(
            program,
            "{moves}MOVE FUNCTION LENGTH({prefix}) TO N\nDISPLAY N {prefix} WITH NO ADVANCING."
        )
        .unwrap();
    }
    program.push_str("STOP RUN.\n");
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("fill.cob"), program).unwrap();
    let options = ["-x", "-j", "-free", "-w", "-std=ibm", "-fsign=EBCDIC", "-fodoslide", "fill.cob"];
    let output =
        Command::new("cobc").args(options).current_dir(&directory).output().expect("GnuCOBOL is installed");
    assert!(output.status.success(), "{}: {}", output.status, String::from_utf8_lossy(&output.stderr));
    let mut rest = &output.stdout[..];
    let next = |_| {
        let length: usize = String::from_utf8_lossy(rest.split_off(..4).unwrap()).parse().unwrap();
        rest.split_off(..length).unwrap().to_vec()
    };
    records.iter().map(next).collect()
}

#[test]
fn offsets_lengths_and_values_agree_with_gnucobol() {
    let records: Vec<Generated> = (0..RECORDS).map(Generated::new).collect();
    for (record, bytes) in records.iter().zip(run(&records)) {
        let fixture = Fixture::segment("LATIN1", &format!("BYTES={SEGMENT_BYTES}"), Some(&record.copybook));
        let table = fixture.table("seg");
        let column = |name: &str| table.column_named(&name.to_lowercase().replace('-', "_")).unwrap();
        let mut values: Vec<(usize, Value)> =
            record.values.iter().map(|(name, value)| (column(name), value.clone())).collect();
        let theirs = table.occurrence(vec![(b"A".to_vec(), None), (Vec::new(), None)], &bytes);
        let read: Vec<Value> =
            values.iter().map(|(column, _)| table.value(*column, &theirs, &mut 0)).collect();
        let moved: Vec<Value> = values.iter().map(|(_, value)| value.clone()).collect();
        assert_eq!(show(&read), show(&moved), "{}", record.copybook);

        values.push((0, Value::from("A")));
        let ours = table.new_segment(&values).unwrap().bytes;
        let catalog = fixture.system.catalog();
        let layout = catalog.layout(table.dbd.name, table.dbd.segments[1].code);
        let (placed, mut end) = (Record::new(layout, &ours, &|_| None), 0);
        layout.items.iter().for_each(|item| placed.each_range(item, |range| end = end.max(range.end)));
        assert_eq!(end, bytes.len(), "{}", record.copybook);
        for item in record.values.iter().map(|(name, _)| &layout.items[layout.item_named(name).unwrap()]) {
            placed.each_range(item, |range| {
                assert_eq!(ours[range.clone()], bytes[range], "{} of {}", item.label(), record.copybook)
            });
        }
    }
}
