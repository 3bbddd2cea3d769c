//! REDEFINES branches and DFSCASE layouts that a control field chooses.

use crate::fixture::{Fixture, dbd, hex};

const POLICY: &str = "
       05 KIND PIC X.
          88 IS-HOME VALUE 'H' 'F'.
      *> espalier: when KIND = 'A' THRU 'C'
       05 CAR.
          10 PLATE PIC X(3).
       05 HOME REDEFINES CAR.  *> espalier: when IS-HOME
          10 ROOMS PIC S9(5) COMP-3.
      * ESPALIER WHEN OTHER
       05 CODE-NO REDEFINES CAR PIC 9(3).";

#[test]
fn only_the_chosen_branch_has_values() {
    let mut fixture = Fixture::segment("CP037", "BYTES=4", Some(POLICY));
    for bytes in ["C2 E7E8E9", "C6 00004C", "E9 F0F0F7"] {
        fixture.store("seg", &hex(bytes));
    }
    assert_eq!(
        fixture.rows("seg", "kind plate rooms code_no"),
        ["B|XYZ|NULL|NULL", "F|NULL|4|NULL", "Z|NULL|NULL|7"]
    );
}

#[test]
fn without_a_rule_every_branch_is_read() {
    let mut fixture = Fixture::segment("LATIN1", "BYTES=2", Some("05 A PIC XX. 05 B REDEFINES A PIC 99."));
    fixture.insert("seg", "root_k=A; b=12").unwrap();
    fixture.insert("seg", "root_k=A").unwrap();
    assert_eq!(fixture.select("seg", "a b"), (vec!["12|12".to_owned(), "|NULL".to_owned()], 1));
}

#[test]
fn a_new_row_gets_the_defaults_of_its_branch_and_no_value_of_another() {
    let mut fixture = Fixture::segment("CP037", "BYTES=4", Some(POLICY));
    let row = fixture.insert("seg", "root_k=A; kind=H; plate=NULL").unwrap();
    assert_eq!(fixture.bytes("seg", &row), hex("C8 00000C"));
    let error = fixture.update("seg", &row, "plate=X").unwrap_err();
    assert_eq!(
        error.to_string(),
        "column \"plate\" belongs to CAR, which the control field of this row does not choose"
    );
    fixture.update("seg", &row, "plate=X; kind=A").unwrap();
    assert_eq!(fixture.rows("seg", "plate rooms"), ["X|NULL"]);
}

#[test]
fn a_number_chooses_by_its_value_and_for_each_element() {
    let copybook = "05 ENTRY-NO OCCURS 2.\n10 T PIC S9 COMP-3.\n10 A PIC X. *> espalier: when T = 1,2\n\
                    10 B REDEFINES A PIC 9. *> espalier: when T not = 1, 2";
    let mut fixture = Fixture::segment("CP037", "BYTES=4", Some(copybook));
    fixture.store("seg", &hex("1F C1 3C F5"));
    assert_eq!(fixture.rows("seg", "a b"), ["{A,NULL}|{NULL,5}"]);
}

#[test]
fn records_may_be_chosen_by_a_type_field_that_each_repeats() {
    let copybook = "*> espalier: when T = 'A'\n01 ONE. 05 T PIC X. 05 A PIC X.\n*> espalier: when T = 'B'\n01 TWO. 05 T PIC X. 05 B PIC 9.";
    let mut fixture = Fixture::segment("LATIN1", "BYTES=2", Some(copybook));
    fixture.store("seg", b"Ax");
    fixture.insert("seg", "root_k=A; two_t=B; b=7").unwrap();
    assert_eq!(fixture.rows("seg", "one_t a two_t b"), ["A|x|NULL|NULL", "NULL|NULL|B|7"]);
}

#[test]
fn a_control_file_can_state_the_rule_and_an_ancestors_key_can_choose() {
    let source = dbd(
        "LATIN1",
        "SEGM NAME=ROOT,BYTES=1\nFIELD NAME=(K,SEQ,U),START=1,BYTES=1\nSEGM NAME=SEG,PARENT=ROOT,BYTES=1",
    );
    let controls = "SEGM DBDName=DB SegmentName=SEG JavaName=Seg\nFIELD JavaName=G When=\"K = 'A'\"\nFIELD JavaName=B When=other";
    let mut fixture = Fixture::with_controls(
        &source,
        &[("SEG", "05 G. 10 A PIC X. 05 B REDEFINES G PIC 9.")],
        Some(controls),
    );
    for (key, value) in [("A", "a=x"), ("B", "b=5")] {
        fixture.insert("root", &format!("k={key}")).unwrap();
        fixture.insert("seg", &format!("root_k={key}; {value}")).unwrap();
    }
    assert_eq!(fixture.rows("seg", "a b"), ["x|NULL", "NULL|5"]);
}

#[test]
fn a_map_of_the_dbd_chooses_in_the_same_way() {
    let fields = "BYTES=3
        FIELD NAME=T,START=1,BYTES=1
        DFSMAP NAME=M,DEPENDINGON=T
        DFSCASE NAME=ONE,CASEID=A,CASEIDTYPE=C,MAPNAME=M
        FIELD EXTERNALNAME=V,START=2,BYTES=2,CASENAME=ONE
        DFSCASE NAME=TWO,CASEID=C2,CASEIDTYPE=X,MAPNAME=M
        FIELD EXTERNALNAME=V,START=2,BYTES=2,DATATYPE=SHORT,CASENAME=TWO";
    let mut fixture = Fixture::segment("CP037", fields, None);
    for list in ["t=A; one_v=hi", "t=B; two_v=-1", "t=C"] {
        fixture.insert("seg", &format!("root_k=A; {list}")).unwrap();
    }
    assert_eq!(fixture.rows("seg", "one_v two_v"), ["hi|NULL", "NULL|-1", "NULL|NULL"]);
}
