//! A Latin-1 program on an EBCDIC database.

use espalier_client::{Function, Operator, Options, Program, Ssa, Status};
use proptest::prelude::*;

use crate::fixture::Fixture;

/// One segment type of `bytes` bytes, whose key is its first two.
fn single(bytes: usize, encoding: &str, copybook: &str) -> Fixture {
    let source = format!(
        " DBD NAME=HOST,ACCESS=HIDAM,ENCODING={encoding}
          SEGM NAME=REC,BYTES={bytes}
          FIELD NAME=(KEY,SEQ,U),START=1,BYTES=2
          DBDGEN
          PCB TYPE=DB,DBDNAME=HOST,PROCOPT=A,KEYLEN=2
          SENSEG NAME=REC,PARENT=0
          PSBGEN PSBNAME=TEST"
    );
    let copybooks = [("REC", copybook)];
    Fixture::new(&source, &copybooks[..usize::from(!copybook.is_empty())])
}

fn treating(fixture: &Fixture, rules: &[&str]) -> Program {
    let options = rules.iter().fold(Options::default(), |options, rule| options.treat(rule.parse().unwrap()));
    fixture.embedded.schedule_with("TEST", &options).unwrap()
}

fn raw(fixture: &Fixture) -> Program {
    fixture.embedded.schedule_with("TEST", &Options::default().convert(false)).unwrap()
}

fn everything(mut program: Program) -> Vec<Vec<u8>> {
    let pcb = program.pcb("HOST").unwrap();
    std::iter::from_fn(|| Some(program.get(pcb, Function::Gn, &[]).unwrap()?.data().to_vec())).collect()
}

/// Inserts `seen`, checks that it reads back, and returns what is stored. The database is left empty.
fn stored(fixture: &Fixture, mut program: Program, seen: &[u8]) -> Vec<u8> {
    let pcb = program.pcb("HOST").unwrap();
    program.insert(pcb, seen, &[Ssa::new("REC")]).unwrap();
    program.commit().unwrap();
    let stored = everything(raw(fixture)).concat();
    assert_eq!(program.get(pcb, Function::Ghu, &[]).unwrap().unwrap().data(), seen);
    program.delete(pcb).unwrap();
    program.end().unwrap();
    stored
}

const CHOSEN: &str = "
    05 K PIC XX.
    05 KIND PIC X.
    05 WORDS PIC XX. *> espalier: when KIND = 'W'
    05 MONEY REDEFINES WORDS PIC S999 COMP-3. *> espalier: when other
    05 N PIC 9.
    05 EACH PIC S9 COMP-3 OCCURS 0 TO 2 DEPENDING ON N.
    05 TAIL PIC X.";

#[test]
fn text_and_zoned_fields_convert_and_the_others_do_not() {
    let copybook =
        "05 K PIC S999 COMP-3.\n05 T PIC XX.\n05 Z PIC S99.\n05 B PIC S9(4) COMP.\n05 FILLER PIC X.";
    let fixture = single(9, "CP273", copybook);
    let stored = stored(&fixture, fixture.program(), b"\x12\x3C\xE4\xFF1{AB ");
    assert_eq!(stored, b"\x12\x3C\xC0\xFF\xF1\xC0AB\x40");
}

#[test]
fn control_fields_and_counts_decide_which_bytes_are_text() {
    let fixture = single(9, "CP037", CHOSEN);
    assert_eq!(stored(&fixture, fixture.program(), b"01WAB1\x4CZ "), b"\xF0\xF1\xE6\xC1\xC2\xF1\x4C\xE9\x40");
    assert_eq!(
        stored(&fixture, fixture.program(), b"01M\x41\x4C2\x4C\x5CZ"),
        b"\xF0\xF1\xD4\x41\x4C\xF2\x4C\x5C\xE9"
    );
    let mut program = fixture.program();
    let refusal = program.insert(program.pcb("HOST").unwrap(), b"01WAB*...", &[Ssa::new("REC")]).unwrap_err();
    assert!(refusal.to_string().contains("the count of EACH is not valid"), "{refusal}");
}

#[test]
fn any_stored_segment_converts_back_to_itself() {
    let fixture = single(9, "CP037", CHOSEN);
    let segments = (any::<[u8; 9]>(), prop_oneof![Just(0xE6), any::<u8>()], 0xF0u8..=0xF2);
    proptest!(ProptestConfig::with_cases(64), |((mut bytes, kind, count) in segments)| {
        (bytes[0], bytes[2], bytes[5]) = (bytes[0] >> 1, kind, count);
        let mut program = raw(&fixture);
        let pcb = program.pcb("HOST").unwrap();
        program.insert(pcb, &bytes, &[Ssa::new("REC")]).unwrap();
        program.end().unwrap();
        let mut program = fixture.program();
        let seen = program.get(pcb, Function::Ghu, &[]).unwrap().unwrap().data().to_vec();
        program.delete(pcb).unwrap();
        prop_assert_eq!(stored(&fixture, program, &seen), bytes);
    });
}

#[test]
fn bytes_that_could_be_either_stop_the_scheduling_until_the_user_says() {
    let undescribed = single(5, "CP037", "");
    let refusal = undescribed.embedded.schedule("TEST").unwrap_err().to_string();
    assert!(refusal.contains("no field describes REC:3-5"), "{refusal}");
    assert_eq!(stored(&undescribed, treating(&undescribed, &["binary"]), b"01ABC"), b"\xF0\xF1ABC");
    assert_eq!(
        stored(&undescribed, treating(&undescribed, &["text", "rec:4=binary"]), b"01ABC"),
        b"\xF0\xF1\xC1B\xC3"
    );

    let disputed = single(4, "CP037", "05 K PIC XX.\n05 T PIC XX.\n05 P REDEFINES T PIC S999 COMP-3.");
    let refusal = disputed.embedded.schedule("TEST").unwrap_err().to_string();
    assert!(refusal.contains("T and P share REC:3-4"), "{refusal}");
    assert_eq!(stored(&disputed, treating(&disputed, &["REC=text"]), b"01AB"), b"\xF0\xF1\xC1\xC2");

    let agreed = single(4, "CP037", "05 K PIC XX.\n05 T PIC XX.\n05 Z REDEFINES T PIC S99.");
    assert_eq!(stored(&agreed, agreed.program(), b"011}"), b"\xF0\xF1\xF1\xD0");
    let ascii = single(5, "ISO-8859-1", "");
    assert_eq!(stored(&ascii, ascii.program(), b"01ABC"), b"01ABC");
}

const HIERARCHY: &str = "
    DBD NAME=HOST,ACCESS=HIDAM,ENCODING=CP1047
    SEGM NAME=TOP,BYTES=4
    FIELD NAME=(KIND,SEQ,U),START=1,BYTES=1
    FIELD NAME=TOWN,START=2,BYTES=3
    LCHILD NAME=(ENTRY,BYTOWN),POINTER=INDX
    XDFLD NAME=XTOWN,SRCH=TOWN
    SEGM NAME=LOW,PARENT=TOP,BYTES=4
    FIELD NAME=(NUMBER,SEQ,U),START=1,BYTES=2,TYPE=P
    DFSMAP NAME=M,DEPENDINGON=KIND,CTLSEGNM=TOP
    DFSCASE NAME=TEXT,CASEID=T,CASEIDTYPE=C,MAPNAME=M
    FIELD EXTERNALNAME=WORDS,START=3,BYTES=2,CASENAME=TEXT
    DFSCASE NAME=BINARY,CASEID=B,CASEIDTYPE=C,MAPNAME=M
    FIELD EXTERNALNAME=N,START=3,BYTES=2,TYPE=H,CASENAME=BINARY
    DBDGEN
    DBD NAME=BYTOWN,ACCESS=INDEX
    SEGM NAME=ENTRY,BYTES=3
    FIELD NAME=(TOWN,SEQ,U),START=1,BYTES=3,TYPE=X
    LCHILD NAME=(TOP,HOST),INDEX=XTOWN
    DBDGEN
    PCB TYPE=DB,DBDNAME=HOST,PROCOPT=AP,KEYLEN=3
    SENSEG NAME=TOP,PARENT=0
    SENSEG NAME=LOW,PARENT=TOP
SORTED PCB TYPE=DB,DBDNAME=HOST,PROCOPT=A,KEYLEN=3,PROCSEQ=BYTOWN
    SENSEG NAME=TOP,PARENT=0
    SENFLD NAME=TOWN,START=3
    PCB TYPE=DB,DBDNAME=BYTOWN,PROCOPT=G,KEYLEN=3
    SENSEG NAME=ENTRY,PARENT=0
    PSBGEN PSBNAME=TEST
";

fn hierarchy() -> Fixture {
    let fixture = Fixture::new(HIERARCHY, &[]);
    let mut program = fixture.program();
    let pcb = program.pcb("HOST").unwrap();
    for path in [b"BAYR\x04\x1CAB", b"TELY\x04\x1CAB"] {
        program.insert(pcb, path, &[Ssa::new("TOP").codes("D"), Ssa::new("LOW")]).unwrap();
    }
    program
        .insert(pcb, b"\x04\x2CCD", &[Ssa::new("TOP").and("KIND", Operator::Eq, "B"), Ssa::new("LOW")])
        .unwrap();
    program.end().unwrap();
    fixture
}

#[test]
fn a_parent_s_key_chooses_the_case_of_a_new_child() {
    let expected: [&[u8]; 5] =
        [b"\xC2\xC1\xE8\xD9", b"\x04\x1CAB", b"\x04\x2CCD", b"\xE3\xC5\xD3\xE8", b"\x04\x1C\xC1\xC2"];
    assert_eq!(everything(raw(&hierarchy())), expected);
}

#[test]
fn ssas_and_key_feedback_convert_field_by_field() {
    let fixture = hierarchy();
    let mut program = fixture.connected().schedule("TEST").unwrap();
    let [host, sorted, index] = ["HOST", "SORTED", "BYTOWN"].map(|name| program.pcb(name).unwrap());
    let mut get = |pcb, ssas: &[&[u8]]| {
        let found = program.call(pcb, Function::Gu, &[], ssas).unwrap();
        assert_eq!(found.status(), Status::Ok);
        [found.key(), b"|", found.data()].concat()
    };
    assert_eq!(
        get(host, &[b"TOP     *D(TOWN    = ELY)", b"LOW     (NUMBER  = \x04\x1C)"]),
        b"T\x04\x1C|TELY\x04\x1CAB"
    );
    assert_eq!(get(host, &[b"LOW     *C(B\x04\x2C)"]), b"B\x04\x2C|\x04\x2CCD");
    assert_eq!(get(host, &[b"TOP     (KIND    > B&KIND    < \xFF)"]), b"T|TELY");
    assert_eq!(get(sorted, &[b"TOP     (XTOWN   = ELY)"]), b"ELY|  ELY");
    assert_eq!(get(index, &[b"ENTRY   (TOWN    = ELY)"]), b"ELY|ELY");
}

const RELATED: &str = "
    DBD NAME=PARTS,ACCESS=HIDAM,ENCODING=CP037
    SEGM NAME=PART,BYTES=6
    FIELD NAME=(PNO,SEQ,U),START=1,BYTES=2,TYPE=P
    FIELD NAME=PNAME,START=3,BYTES=4
    LCHILD NAME=(USES,ORDERS)
    DBDGEN
    DBD NAME=ORDERS,ACCESS=HIDAM,ENCODING=CP037
    SEGM NAME=ORD,BYTES=2
    FIELD NAME=(ONO,SEQ,U),START=1,BYTES=2
    SEGM NAME=USES,PARENT=((ORD),(PART,P,PARTS)),BYTES=4
    FIELD NAME=(UKEY,SEQ,U),START=1,BYTES=2
    FIELD NAME=NOTE,START=3,BYTES=2
    DBDGEN
    DBD NAME=BOTH,ACCESS=LOGICAL
    DATASET LOGICAL
    SEGM NAME=ORD,SOURCE=((ORD,,ORDERS))
    SEGM NAME=UP,PARENT=ORD,SOURCE=((USES,,ORDERS),(PART,,PARTS))
    DBDGEN
    DBD NAME=HOST,ACCESS=DEDB,RMNAME=DBFHDC40,ENCODING=CP037
    AREA DD1=A1,SIZE=4096,UOW=(10,2),ROOT=(10,2)
    SEGM NAME=COUNTER,BYTES=(10,10)
    FIELD NAME=(K,SEQ,U),START=3,BYTES=2
    FIELD NAME=T,START=5,BYTES=3
    FIELD NAME=N,START=8,BYTES=3,TYPE=P
    DBDGEN
    PCB TYPE=DB,DBDNAME=BOTH,PROCOPT=A,KEYLEN=4
    SENSEG NAME=ORD,PARENT=0
    SENSEG NAME=UP,PARENT=ORD
    PCB TYPE=DB,DBDNAME=HOST,PROCOPT=A,KEYLEN=2
    SENSEG NAME=COUNTER,PARENT=0
    PSBGEN PSBNAME=TEST
";

#[test]
fn a_logical_child_s_copy_of_a_packed_key_is_left_alone() {
    let fixture = Fixture::new(RELATED, &[]);
    let mut program = fixture.program();
    let pcb = program.pcb("BOTH").unwrap();
    program.insert(pcb, b"01", &[Ssa::new("ORD")]).unwrap();
    program.insert(pcb, b"\x04\x1Chi\x04\x1CBOLT", &[Ssa::new("UP")]).unwrap();
    program.end().unwrap();
    let mut program = raw(&fixture);
    let stored = program.get(pcb, Function::Gu, &[Ssa::new("UP")]).unwrap().unwrap();
    assert_eq!(stored.data(), b"\x04\x1C\x88\x89\x04\x1C\xC2\xD6\xD3\xE3");
}

#[test]
fn the_values_of_a_fld_call_convert_by_their_fields() {
    let fixture = Fixture::new(RELATED, &[]);
    let mut program = fixture.program();
    let pcb = program.pcb("HOST").unwrap();
    program.insert(pcb, b"\0\x0A01abc\0\0\x1C", &[Ssa::new("COUNTER")]).unwrap();
    let area = b"T        Eabc*N        +\0\0\x4C ";
    let answered = program.call(pcb, Function::Fld, area, &[b"COUNTER (K       = 01)"]).unwrap();
    assert_eq!((answered.status(), answered.data()), (Status::Ok, &area[..]));
    program.end().unwrap();
    assert_eq!(everything(raw(&fixture)), [b"\0\x0A\xF0\xF1\x81\x82\x83\0\0\x5C"]);
}
