//! Offsets, lengths and names.

use espalier_definitions::layout::Format;

use crate::{define, layout_of, places, places_of};

#[test]
fn each_picture_and_usage_has_its_length() {
    let lengths = [
        ("PIC X(3)AX", 5),
        ("PIC 9(3)V99", 5),
        ("PIC S9(3)PP", 3),
        ("PIC S999 SIGN LEADING SEPARATE", 4),
        ("PIC S999 TRAILING", 3),
        ("PIC SVPP9(5) COMP-3", 3),
        ("PIC 9(4) PACKED-DECIMAL", 3),
        ("PIC S9(31) USAGE IS COMPUTATIONAL-3", 16),
        ("PIC 9 COMP", 2),
        ("PIC S9(5) COMP-4", 4),
        ("PIC 9(9) COMP-5", 4),
        ("PIC S9(8)V99 BINARY", 8),
        ("COMP-1", 4),
        ("USAGE COMP-2", 8),
        ("POINTER", 4),
        ("PIC N(3)", 6),
        ("PIC S9(3) USAGE NATIONAL SIGN TRAILING SEPARATE", 8),
        ("PIC ZZ9 NATIONAL", 6),
        ("PIC G(2) DISPLAY-1", 4),
        ("PIC U(2)", 8),
        ("PIC $$,$$9.99CR", 11),
        ("PIC -Z(4)9V99", 8),
        ("PIC 99/99/9(4)", 10),
        ("PIC ZZ9.", 4),
        ("PIC +9.9(3)E+99", 10),
        ("pic xxBxx0 just right", 6),
    ];
    for (clauses, length) in lengths {
        assert_eq!(places_of(&format!("05 A {clauses}.")), format!("A 0+{length}"), "{clauses}");
    }
}

#[test]
fn a_group_hands_down_its_usage_and_sign() {
    let copybook =
        "05 G COMP-3. 10 A PIC 9(5). 10 H. 15 B PIC S9. 05 S LEADING SEPARATE. 10 C PIC S9. 10 D PIC 9.";
    assert_eq!(places_of(copybook), "A 0+3, B 3+1, C 4+2, D 6+1");
}

#[test]
fn synchronized_items_get_slack_bytes_as_on_the_mainframe() {
    let copybook = "01 R. 05 A PIC X. 05 B PIC S9(4) COMP SYNC. 05 C PIC S9(18) COMP SYNC. 05 D COMP-2 SYNC.
                    05 E PIC X. 05 T OCCURS 3. 10 F PIC X. 10 G PIC S9(9) COMP SYNC. 10 H PIC X. 05 I PIC X.";
    assert_eq!(places_of(copybook), "A 0+1, B 2+2, C 4+8, D 16+8, E 24+1, F 25+1, G 28+4, H 32+1, I 49+1");
}

#[test]
fn redefinitions_share_bytes_and_the_longest_counts() {
    let copybook =
        "05 A PIC X(4). 05 B REDEFINES A. 10 C PIC X. 10 D PIC X(5). 05 E REDEFINES A PIC 9. 05 F PIC X.";
    assert_eq!(places_of(copybook), "A 0+4, C 0+1, D 1+5, E 0+1, F 6+1");
}

#[test]
fn each_record_starts_at_the_first_byte() {
    assert_eq!(
        places_of("01 ONE. 05 A PIC X(2). 01 TWO. 05 B PIC X. 05 C PIC X. 01 D PIC 9."),
        "A 0+2, B 0+1, C 1+1, D 0+1"
    );
}

#[test]
fn records_named_after_other_segments_are_left_out() {
    let copybook = b"01 CHILD-AREA. 05 A PIC X(9). 01 SEG-AREA. 05 B PIC X(2). 01 EXTRA. 05 C PIC X(2).";
    let layout = layout_of(define("BYTES=2\n SEGM NAME=CHILD,PARENT=SEG,BYTES=9", copybook, &[]));
    assert_eq!(places(&layout), "B 0+2, C 0+2");
}

#[test]
fn renames_gives_another_name_to_an_item_or_a_range() {
    let copybook = "01 R. 05 A PIC X. 05 B PIC 99. 05 C PIC 9 COMP-3. 66 D RENAMES C. 66 E RENAMES A THRU B. 66 F RENAMES B THRU C.";
    let layout = layout_of(define("BYTES=4", copybook.as_bytes(), &[]));
    assert_eq!(places(&layout), "A 0+1, B 1+2, C 3+1, D 3+1, E 0+3, F 1+3");
    let formats: Vec<&Format> = layout.items[3..].iter().map(|item| &item.format).collect();
    assert!(matches!(formats[..], [Format::Number(_), Format::Text(_), Format::Bytes]));
}

#[test]
fn repeated_names_take_the_group_that_tells_them_apart() {
    let copybook = "01 R. 05 HOME. 10 AT. 15 CITY PIC X. 05 WORK. 10 AT. 15 CITY PIC X. 05 X PIC X. 05 X PIC X. 05 X-2 PIC X.";
    assert_eq!(places_of(copybook), "HOME-CITY 0+1, WORK-CITY 1+1, X 2+1, X-3 3+1, X-2 4+1");
}

#[test]
fn an_item_with_the_name_and_bytes_of_a_field_is_that_field() {
    let layout = layout_of(define(
        "BYTES=4\n FIELD NAME=(ID,SEQ),START=1,BYTES=3",
        b"05 ID PIC S9(5) COMP-3. 05 B PIC X.",
        &[],
    ));
    assert_eq!(places(&layout), "ID 0+3, B 3+1");
    assert!(matches!(layout.items[0].format, Format::Number(_)));
}

#[test]
fn a_copybook_of_a_variable_segment_may_have_ll_or_not() {
    let segment = "BYTES=(12,6)\n FIELD NAME=(K,SEQ),START=3,BYTES=2";
    for (copybook, expected, warns) in [
        ("05 LL PIC S9(4) COMP. 05 A PIC XX. 05 B PIC X(8).", "K 2+2, LL 0+2, A 2+2, B 4+8", false),
        ("05 FILLER PIC XX. 05 A PIC XX. 05 B PIC X(8).", "K 2+2, A 2+2, B 4+8", false),
        ("05 A PIC XX. 05 B PIC X(8).", "K 2+2, A 2+2, B 4+8", true),
        ("05 A PIC S9(4) COMP. 05 B PIC X(8).", "K 2+2, A 2+2, B 4+8", true),
        ("05 A PIC X(5).", "K 2+2, A 2+5", true),
    ] {
        let applied = define(segment, copybook.as_bytes(), &[]);
        let warned = applied.as_ref().is_ok_and(|applied| applied.warnings.to_string().contains("has no LL"));
        assert_eq!((places(&layout_of(applied)).as_str(), warned), (expected, warns), "{copybook}");
    }
}

#[test]
fn level_77_beside_a_record_is_not_in_the_segment() {
    assert_eq!(places_of("77 SEG-LENGTH PIC S9(4) COMP VALUE 3. 01 R. 05 A PIC X(3). 77 N PIC 9."), "A 0+3");
    assert_eq!(places_of("77 WHOLE PIC X(3)."), "WHOLE 0+3");
}

#[test]
fn date_format_changes_no_place() {
    let copybook = "05 DATE PIC 9(6) DATE FORMAT IS YYXXXX COMP-3. 05 B PIC X(8) DATE FORMAT YYYYXXXX.";
    assert_eq!(places_of(copybook), "DATE 0+4, B 4+8");
}
