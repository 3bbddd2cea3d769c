//! OCCURS, with and without DEPENDING ON, and the arrays of a DBD.

use crate::fixture::Fixture;

const ORDER: &str =
    "05 N PIC 99. 05 LINE OCCURS 0 TO 99 DEPENDING ON N. 10 SKU PIC X. 10 QTY PIC 9. 05 TOTAL PIC 999.";

fn text(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes).unwrap()
}

#[test]
fn a_field_after_a_varying_array_follows_the_count() {
    let mut fixture = Fixture::segment("LATIN1", "BYTES=203", Some(ORDER));
    for bytes in ["00123", "02A1B2456", "**A1B2456"] {
        fixture.store("seg", format!("{bytes:203}").as_bytes());
    }
    let rows = ["0|{}|{}|123", "2|{A,B}|{1,2}|456", "NULL|NULL|NULL|NULL"];
    assert_eq!(fixture.select("seg", "n sku qty total"), (rows.map(String::from).to_vec(), 4));
}

#[test]
fn an_array_sets_its_count_and_moves_what_follows() {
    let mut fixture = Fixture::segment("LATIN1", "BYTES=203", Some(ORDER));
    let row = fixture.insert("seg", "root_k=A; sku={A,B}; qty={7}; total=456").unwrap();
    let mut steps = vec![text(fixture.bytes("seg", &row))];
    for change in ["sku={A,B,C}", "n=1", "qty={}", "n=2; total=9"] {
        fixture.update("seg", &row, change).unwrap();
        steps.push(text(fixture.bytes("seg", &row)));
    }
    let steps: Vec<&str> = steps.iter().map(|bytes| bytes.trim_end()).collect();
    assert_eq!(steps, ["02A7B0456", "03A7B0C0456", "01A7456", "00456", "02 0 0009"]);
    assert_eq!(fixture.update("seg", &row, "n=1; sku={A,B}").unwrap_err().sqlstate(), "2202E");
}

#[test]
fn nested_arrays_may_vary_in_both_dimensions() {
    let copybook = "05 LL PIC S9(4) COMP. 05 R PIC 9. 05 C PIC 9. 05 GRID OCCURS 0 TO 3 DEPENDING ON R.
                    10 CELL PIC X OCCURS 0 TO 3 DEPENDING ON C. 10 MARK PIC 9. 05 LAST-ONE PIC X.";
    let mut fixture = Fixture::segment("LATIN1", "BYTES=(17,4)", Some(copybook));
    let row = fixture.insert("seg", "root_k=A; cell={{a,b},{c,d}}; mark={1,2}; last_one=z").unwrap();
    assert_eq!(fixture.bytes("seg", &row), b"\0\x0b22ab1cd2z");
    fixture.update("seg", &row, "c=3").unwrap();
    assert_eq!(fixture.bytes("seg", &row), b"\0\x0d23ab 1cd 2z");
    fixture.update("seg", &row, "cell={{q}}").unwrap();
    assert_eq!(fixture.rows("seg", "ll r c cell mark last_one"), ["7|1|1|{{q}}|{1}|z"]);
}

#[test]
fn a_count_that_promises_too_much_is_invalid() {
    let copybook = "05 LL PIC S9(4) COMP. 05 N PIC 9. 05 A PIC 9 OCCURS 1 TO 5 DEPENDING ON N.";
    let mut fixture = Fixture::segment("LATIN1", "BYTES=(8,3)", Some(copybook));
    fixture.store("seg", b"\0\x053 1");
    fixture.store("seg", b"\0\x046 ");
    assert_eq!(fixture.select("seg", "a"), (vec!["{NULL,1,NULL}".to_owned(), "NULL".to_owned()], 3));
}

#[test]
fn an_array_cannot_outgrow_its_segment() {
    for length in ["9", "(11,4)"] {
        let prefix = if length == "9" { "" } else { "05 LL PIC S9(4) COMP." };
        let mut fixture =
            Fixture::segment("LATIN1", &format!("BYTES={length}"), Some(&format!("{prefix} {ORDER}")));
        let row = fixture.insert("seg", "root_k=A; sku={A,B}; total=1").unwrap();
        assert_eq!(fixture.update("seg", &row, "sku={A,B,C}").unwrap_err().sqlstate(), "22001");
        assert_eq!(fixture.rows("seg", "sku total"), ["{A,B}|1"]);
    }
}

#[test]
fn a_short_value_for_a_fixed_array_leaves_defaults() {
    let mut fixture = Fixture::segment("LATIN1", "BYTES=6", Some("05 A OCCURS 2. 10 B PIC 9 OCCURS 3."));
    let row = fixture.insert("seg", "root_k=A; b={{1,2,3},{4,5,6}}").unwrap();
    fixture.update("seg", &row, "b={{7}}").unwrap();
    assert_eq!(fixture.rows("seg", "b"), ["{{7,0,0},{0,0,0}}"]);
    assert_eq!(fixture.update("seg", &row, "b={{1},{2},{3}}").unwrap_err().sqlstate(), "2202E");
}

#[test]
fn a_dbd_has_structures_and_dynamic_arrays() {
    let fields = "BYTES=12
        FIELD EXTERNALNAME=N,START=1,BYTES=1,DATATYPE=UBYTE
        FIELD EXTERNALNAME=PLACE,START=2,BYTES=3,DATATYPE=STRUCT
        FIELD EXTERNALNAME=CITY,START=2,BYTES=3,PARENT=PLACE
        FIELD EXTERNALNAME=PHONES,START=5,MAXBYTES=6,DATATYPE=ARRAY,MINOCCURS=0,MAXOCCURS=3,DEPENDSON=N
        FIELD EXTERNALNAME=PHONE,RELSTART=1,BYTES=2,PARENT=PHONES
        FIELD EXTERNALNAME=NOTE,STARTAFTER=PHONES,BYTES=2";
    let mut fixture = Fixture::segment("LATIN1", fields, None);
    let row = fixture.insert("seg", "root_k=A; city=Ulm; phone={11,22}; note=ok").unwrap();
    assert_eq!(fixture.bytes("seg", &row), b"\x02Ulm1122ok  ");
    assert_eq!(fixture.rows("seg", "n city phone note"), ["2|Ulm|{11,22}|ok"]);
}
