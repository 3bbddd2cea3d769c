//! Copybooks and control statements, and everything that reads the layouts which they give.

use std::sync::Arc;

use espalier_definitions::{Change, CopybookBinding, Library};
use espalier_engine::{Function, Operator, Ssa, System};
use espalier_trials::Target;

use super::{SHOP_CONTROL, load, request, shop, source, unload};
use crate::files::Format;
use crate::model::{self, Outputs};
use crate::scan::next_row;
use crate::table::{Predicate, Projection, Test};
use crate::{Database, Table, Value};

/// The first byte of a copybook chooses among these encodings and lengths.
const SEGMENTS: [(&str, &str); 4] =
    [("CP037", "90"), ("LATIN1", "90"), ("CP037", "(90,8)"), ("UTF-8", "(90,4)")];

const COPYBOOKS: [&str; 6] = [
    "0       01  SEG-AREA.
000200     05  K PIC X(2).                                              00000200
           05  N PIC S9 COMP-3 VALUE ZERO.
               88  FEW VALUE 1 THRU 3, 9.
      *> espalier: when FEW
           05  A PIC S9(3)V9 SIGN LEADING SEPARATE.
           05  B REDEFINES A PIC X(5) JUST. *> espalier: when RK = 'A', X'C1'
      * ESPALIER WHEN OTHER
           05  C REDEFINES A PIC $$9CR.
           05  FILLER PIC X(3) VALUE 'A
      -    'B'.
           EJECT
           66  D RENAMES K THRU N.",
    "101 R. 05 K PIC 99. 05 A COMP-1. 05 B COMP-2 SYNC. 05 C PIC VPP9(3) COMP. 05 D PIC 9(3)PP PACKED-DECIMAL.
     05 E PIC N(2). 05 F PIC U(2). 05 G PIC G DISPLAY-1. 05 H POINTER. 05 I PIC 9(18) BINARY.
     05 J PIC S99 NATIONAL TRAILING SEPARATE. 05 L PIC 9(3) BLANK WHEN ZERO. 05 M PIC S9(31) COMP-3.",
    "205 LL PIC S9(4) COMP. 05 R PIC 9. 05 C PIC 9. 05 GRID OCCURS 0 TO 3 DEPENDING ON R ASCENDING KEY M INDEXED BY I.
     10 CELL PIC X OCCURS 1 TO 3 TIMES DEPENDING ON C. 10 M PIC 9 COMP SYNC. 05 TAIL PIC X(9).",
    "3REPLACE ==OLD== BY ==NEW==.\n01 R. 05 LL PIC 9(4) COMP. 05 OLD PIC XX.
     COPY PART REPLACING ==:P:== BY ==HOME== TRAILING ==NO== BY ==ID==.
     COPY PART OF LIB REPLACING LEADING ==ZI== BY ==AB== 'x' BY \"y\".\nREPLACE OFF.",
    "0*> espalier: when T OF ONE = 'A'\n01 ONE. 05 T PIC X. 05 A PIC X.
     *> espalier: when T NOT = 'A' THRU 'B'\n01 TWO. 05 T PIC X. 05 A PIC 9.\n77 W PIC 9.",
    "105 K PIC XX. 05 E OCCURS 2. 10 T PIC 9. 88 ON-1 VALUE 1.\n10 A PIC X OCCURS 2. *> espalier: when NOT ON-1
     10 B REDEFINES A PIC 99. *> espalier: when T = 1, 2\n05 G COMP-3. 10 X PIC 9. 10 Y PIC S9V9.",
];

const PART: &str = "05 :P:-PLACE. 10 STREET-NO PIC 99. 10 ZIP PIC X(3) VALUE 'x'.";

const MORE_CONTROLS: &str = "OPTIONS GenXMI=YES FieldOrder=OFFSET PSBds=A.B GenXMLSchemas=RETRIEVE
SEGM DBDName=SHOP,SegmentName=CUSTOMER
FIELD Name=NAME JavaType=VARCHAR Default=\"a b\" XMLType=ATTRIBUTE
FIELD Start=24 Bytes=6 JavaName=At JavaType=TIME TypeQualifier=HHmmss
FIELD Start=24 Bytes=14 JavaName=On JavaType=TIMESTAMP TypeQualifier='yyDDD HH.mm.SS'
FIELD Start=38 Bytes=1 JavaName=Flag JavaType=BIT
FIELD Start=39 Bytes=4 JavaName=Rate JavaType=FLOAT Default=1.5
FIELD Start=43 Bytes=2 JavaName=Few JavaType=ZONEDDECIMAL TypeQualifier=S9V9 // a remark
SEGM DBDName=SHOP SegmentName=ORDER CobolXMI=old/Order.xmi
FIELD JavaName=PRICE When=\"BOOK-COUNT = 1 THRU 2\"
FIELD JavaName=SHELF JavaType=BINARY
SEGM DBDName=SHOP SegmentName=REMARK
FIELD Start=1 Bytes=8 JavaName=Count JavaType=BIGINT
FIELD Start=9 Bytes=4 JavaName=List JavaType=TYPELIST
SEGM DBDName=SHOP SegmentName=LETTER
FIELD Start=5 Bytes=20 JavaName=Body JavaType=CLOB Overflow=MORE
PSB PSBName=SHOPPSB
PCB PCBName=SHOPPCB GenXMLSchema=NO
";

#[test]
fn fuzz_copybooks() {
    let define = |bytes: &[u8]| {
        let (choice, copybook) = bytes.split_first()?;
        let (encoding, length) = SEGMENTS[usize::from(*choice) % SEGMENTS.len()];
        let mut change = Change::from_text(&format!(
            " DBD NAME=DB,ACCESS=HIDAM,ENCODING={encoding}\n DATASET DD1=DB\n SEGM NAME=ROOT,BYTES=1
 FIELD NAME=(RK,SEQ,U),START=1,BYTES=1\n SEGM NAME=SEG,PARENT=ROOT,BYTES={length}
 FIELD NAME=(SK,SEQ,M),START=3,BYTES=2\n DBDGEN\n END\n"
        ));
        change.files.push(source("PART.cpy", PART));
        let binding = CopybookBinding { segment: "SEG".parse().unwrap(), file: source("SEG.cpy", copybook) };
        change.copybooks.push(binding);
        Some(exercise(&change, bytes))
    };
    COPYBOOKS
        .iter()
        .for_each(|seed| define(seed.as_bytes()).unwrap().unwrap_or_else(|error| panic!("{error}")));
    Target::new("copybooks").seeds(COPYBOOKS).rounds(150).run(|bytes| drop(define(bytes)));
}

#[test]
fn fuzz_dlimodel() {
    let (seeds, define) = ([SHOP_CONTROL, MORE_CONTROLS], |bytes: &[u8]| exercise(&shop(bytes), bytes));
    seeds.iter().for_each(|seed| define(seed.as_bytes()).unwrap_or_else(|error| panic!("{error}")));
    Target::new("dlimodel").seeds(seeds).rounds(100).run(|bytes| drop(define(bytes)));
}

/// Defines one database, fills it with segments made of `noise` and of usual bytes, and reads it in every way.
fn exercise(change: &Change, noise: &[u8]) -> Result<(), String> {
    Library::default().apply(change).map_err(|errors| errors.to_string())?;
    let system = System::in_memory().unwrap();
    system.define(change).unwrap();
    let catalog = system.catalog();
    let database = Database::whole(&catalog);
    let Some(schema) = database.schemas.first() else { return Ok(()) };
    let psb = system.psb("SHOPPSB").unwrap_or_else(|_| Arc::clone(&database.psb));
    drop(model::generate(
        &catalog,
        &psb,
        Outputs { xsd: true, report: true, xmi: true, java: true, svg: true },
    ));
    fill(&system, &database, noise);
    schema.tables.iter().for_each(|table| read_and_change(&system, &database, table));

    let (dbd, root) = (schema.dbd.name, schema.dbd.segments[0].name);
    let documents = request(dbd.as_str(), root.as_str(), Format::Xml);
    let has_clob = noise.windows(4).any(|word| word.eq_ignore_ascii_case(b"CLOB"));
    match unload(&system, &documents) {
        // Noise in a CLOB or in its overflow segments is no stored document.
        outcome if has_clob => drop(outcome.and_then(|file| load(&system, &documents, true, &file))),
        outcome => {
            let file = outcome.unwrap();
            let text = String::from_utf8_lossy(&file);
            load(&system, &documents, true, &file).unwrap_or_else(|error| panic!("{error}\n{text}"));
            let hides = noise.windows(4).any(|word| word.eq_ignore_ascii_case(b"NONE"));
            assert!(hides || unload(&system, &documents).unwrap() == file, "{text}");
        }
    }
    Ok(())
}

fn fill(system: &System, database: &Database, noise: &[u8]) {
    let mut program = system.schedule(Arc::clone(&database.psb)).unwrap();
    for (round, pattern) in [&[0xF1][..], b"1", &[0x00, 0x01, 0x1C], noise].into_iter().enumerate() {
        for table in &database.schemas[0].tables {
            let length = table.definition().length;
            let bytes = length.max() / if length.is_variable() && round > 1 { 3 } else { 1 };
            let mut segment: Vec<u8> = pattern.iter().copied().cycle().take(bytes).collect();
            if length.is_variable() {
                segment[..2].copy_from_slice(&(bytes as u16).to_be_bytes());
            }
            program.call_typed(table.pcb, Function::Isrt, &segment, &[Ssa::new(table.segment)]).unwrap();
        }
    }
    program.commit().unwrap();
}

fn read_and_change(system: &System, database: &Database, table: &Arc<Table>) {
    let (view, projection) = (system.view(Arc::clone(&database.psb)), Projection::all(table));
    let (mut batch, mut invalid) = (projection.builder(10), vec![0; table.columns.len()]);
    let (mut scan, mut last) = (view.scan(&table.search(&[]).request()).unwrap(), Vec::new());
    while let Some(values) = next_row(&mut scan, |row| {
        batch.push(row);
        let values: Vec<_> = projection.values(row, &mut invalid).into_iter().enumerate().collect();
        drop(table.changed_segment(row, &last));
        drop(table.new_segment(&values));
        values
    })
    .unwrap()
    {
        last = values;
    }
    for (array, column) in batch.finish().iter().zip(&table.columns) {
        assert_eq!(*array.data_type(), column.sql_type.arrow());
    }
    assert_eq!(batch.take_invalid(), invalid);
    // A search for a value of a row finds a row.
    for (column, value) in last.into_iter().filter(|(_, value)| *value != Value::Null) {
        for operator in [Operator::Eq, Operator::Ge] {
            let (column, test) = (table.reference(column), Test::Compare(operator, value.clone()));
            if table.can_search(column, &test) {
                let search = table.search(&[Predicate { column, test }]);
                let mut scan = view.scan(&search.request()).unwrap();
                let mut rows = std::iter::from_fn(|| next_row(&mut scan, |row| search.accepts(row)).unwrap());
                assert!(!search.is_empty() && rows.any(|accepted| accepted), "{search}");
            }
        }
    }
}
