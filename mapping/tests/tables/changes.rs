//! INSERT, UPDATE and DELETE.

use espalier_mapping::Value;

use crate::fixture::{Fixture, dbd, hex};

fn bank() -> Fixture {
    let segments = "SEGM NAME=ACCOUNT,BYTES=14
        FIELD NAME=(ID,SEQ,U),START=1,BYTES=2,TYPE=P
        SEGM NAME=NOTE,PARENT=ACCOUNT,BYTES=(12,4)
        SEGM NAME=TAG,PARENT=NOTE,BYTES=1
        FIELD NAME=(NO,SEQ,U),START=1,BYTES=1,TYPE=P";
    let account =
        "05 AC-ID PIC S999 COMP-3. 05 NAME PIC X(3). 05 BALANCE PIC S9V99 COMP-3. 05 HITS PIC S9(4) COMP.
                   05 RATE PIC 99. 05 FILLER PIC X.";
    let note = "05 LL PIC S9(4) COMP. 05 KIND PIC X. 05 RANK PIC 99. 05 BODY PIC X(7).";
    Fixture::new(&dbd("CP037", segments), &[("ACCOUNT", account), ("NOTE", note)])
}

#[test]
fn what_is_not_set_is_blank_or_zero() {
    let mut fixture = bank();
    let row = fixture.insert("account", "ac_id=1").unwrap();
    assert_eq!(fixture.bytes("account", &row), hex("001C 404040 000C 0000 F0F0 40 4040"));
}

#[test]
fn an_update_leaves_every_other_byte() {
    let mut fixture = bank();
    let row = fixture.store("account", &hex("001F C10000 FFFF 0001 F1C2 99 DEAD"));
    fixture.update("account", &row, "hits=2; id=1; name=A; rate=12; balance=NULL").unwrap();
    assert_eq!(fixture.bytes("account", &row), hex("001F C10000 FFFF 0002 F1C2 99 DEAD"));
}

#[test]
fn decimals_are_rounded_and_null_is_blanks() {
    let mut fixture = bank();
    fixture.insert("account", "id=1; balance=-1.005; rate=NULL; name=AB    ").unwrap();
    assert_eq!(fixture.select("account", "balance rate name"), (vec!["-1.01|NULL|AB".to_owned()], 1));
}

#[test]
fn a_float_is_rounded_as_postgresql_does_for_each_type() {
    let table = bank().table("account");
    let columns = ["hits", "rate"].map(|name| table.column_named(name).unwrap());
    let row = table.new_segment(&columns.map(|column| (column, Value::Float(2.5)))).unwrap();
    assert_eq!(columns.map(|column| table.value(column, &row, &mut 0).to_string()), ["2", "3"]);
}

#[test]
fn digits_that_no_float_holds_are_not_stored_as_infinity() {
    let mut fixture =
        Fixture::segment("CP037", "BYTES=8\nFIELD NAME=A,START=1,BYTES=8,DATATYPE=DOUBLE", None);
    fixture.insert("seg", "root_k=A; a=1e999").unwrap_err();
    fixture.insert("seg", "root_k=A; a=-Infinity").unwrap();
    assert_eq!(fixture.rows("seg", "a"), ["-Infinity"]);
}

#[test]
fn a_root_key_of_high_values_is_not_called_a_duplicate() {
    let segments = "SEGM NAME=ROOT,BYTES=2\nFIELD NAME=(ID,SEQ,U),START=1,BYTES=2,TYPE=H";
    let error = Fixture::new(&dbd("CP037", segments), &[]).insert("root", "id=-1").unwrap_err();
    assert!(error.sqlstate() == "23514" && error.to_string().contains("reserves"), "{error}");
}

#[test]
fn each_refusal_has_its_sqlstate_and_changes_nothing() {
    let mut fixture = bank();
    let row = fixture.insert("account", "id=1").unwrap();
    let inserts = [
        ("account", "id=1", "23505"),
        ("account", "name=A", "23502"),
        ("account", "id=NULL", "23502"),
        ("account", "id=2; hits=NULL", "23502"),
        ("account", "id=2; ac_id=3", "23514"),
        ("account", "id=1000", "22003"),
        ("account", "id=2; balance=9.995", "22003"),
        ("account", "id=2; rate=-1", "22003"),
        ("account", "id=2; hits=32768", "22003"),
        ("account", "id=2; name=ABCD", "22001"),
        ("account", "id=2; name=€", "22P05"),
        ("account", "id=two", "22P02"),
        ("account", "id=2; _raw=\\x00", "428C9"),
        ("note", "account_id=2", "23503"),
        ("note", "kind=A", "23502"),
        ("note", "account_id=1; note_seq=1", "428C9"),
        ("note", "account_id=1; ll=5; body=long", "22001"),
        ("note", "account_id=1; ll=13", "22001"),
        ("tag", "account_id=1; note_seq=99; no=1", "23503"),
    ];
    for (table, list, sqlstate) in inserts {
        assert_eq!(fixture.insert(table, list).unwrap_err().sqlstate(), sqlstate, "{list}");
    }
    let error = fixture.update("account", &row, "name=X; ac_id=2").unwrap_err();
    assert_eq!(error.to_string(), "column \"ac_id\" is part of the key of \"account\", which cannot change");
    assert_eq!(fixture.rows("account", "id name"), ["1|"]);
    assert!(fixture.rows("note", "*").is_empty());
}

#[test]
fn a_key_with_another_sign_is_the_same_key() {
    let mut fixture = bank();
    fixture.store("account", &hex("005F 404040 000C 0000 F0F0 40 4040"));
    assert_eq!(
        fixture.insert("account", "id=5").unwrap_err().detail().unwrap(),
        "Key (id)=(5) already exists."
    );
    fixture.insert("note", "account_id=5").unwrap();
    fixture.store("tag", &hex("1F"));
    let parent = format!("account_id=5; note_seq={}", fixture.rows("note", "note_seq")[0]);
    assert_eq!(fixture.insert("tag", &format!("{parent}; no=1")).unwrap_err().sqlstate(), "23505");
    fixture.insert("tag", &format!("{parent}; no=2")).unwrap();
    assert_eq!(fixture.rows("tag", "account_id no"), ["5|1", "5|2"]);
}

#[test]
fn children_join_to_an_unkeyed_parent_by_its_sequence_number() {
    let mut fixture = bank();
    fixture.insert("account", "id=1").unwrap();
    let first = fixture.insert("note", "account_id=1; kind=A").unwrap();
    fixture.insert("note", "account_id=1; kind=B").unwrap();
    let numbers = fixture.rows("note", "note_seq");
    for (number, no) in numbers.iter().zip([7, 8]) {
        fixture.insert("tag", &format!("account_id=1; note_seq={number}; no={no}")).unwrap();
    }
    let note = fixture.table("note");
    fixture.hold(&note, &first);
    note.delete(&mut fixture.program).unwrap();
    assert_eq!(fixture.rows("note", "kind note_seq"), [format!("B|{}", numbers[1])]);
    assert_eq!(fixture.rows("tag", "note_seq no"), [format!("{}|8", numbers[1])]);
}

#[test]
fn a_variable_segment_is_as_long_as_its_values_need() {
    let mut fixture = bank();
    fixture.insert("account", "id=1").unwrap();
    let row = fixture.insert("note", "account_id=1; rank=3").unwrap();
    let mut steps = fixture.rows("note", "ll kind rank body");
    for change in ["body=hi", "ll=7; body=longer", "ll=5", "ll=12"] {
        fixture.update("note", &row, change).unwrap();
        steps.extend(fixture.rows("note", "ll kind rank body"));
    }
    assert_eq!(steps, ["5||3|NULL", "7||3|hi", "11||3|longer", "5||3|NULL", "12||3|"]);
}

#[test]
fn the_least_length_never_ends_inside_a_number() {
    let mut fixture = bank();
    fixture.insert("account", "id=1").unwrap();
    fixture.insert("note", "account_id=1; kind=A").unwrap();
    assert_eq!(fixture.rows("note", "ll rank"), ["5|0"]);
}
