//! Reference formats, and the statements that work on text.

use espalier_definitions::{Change, CodePage, Library, MemberKind};

use crate::{define, layout_of, places, places_of};

const LINES: [&str; 6] = [
    "01  ACCOUNT.",
    "    05  ID       PIC S9(7)",
    "                 COMP-3.",
    "    05  STATE    PIC X VALUE '.'.",
    "        88 OPEN-ONE VALUES 'A', 'B' THRU 'D'.",
    "    05  BALANCE  PIC S9(5)V99 COMP-3.",
];
const PLACES: &str = "ID 0+4, STATE 4+1, BALANCE 5+4";

fn is_copybook(text: &str) -> bool {
    let applied = Library::default().apply(&Change::from_text(text));
    applied.is_ok_and(|applied| applied.members[0].0 == MemberKind::Copybook)
}

fn laid_out(line: impl Fn(usize, &str) -> String) -> String {
    LINES.iter().enumerate().map(|(number, code)| line(number, code) + "\n").collect()
}

#[test]
fn every_reference_format_gives_the_same_layout() {
    let forms = [
        laid_out(|_, code| code.to_owned()),
        laid_out(|_, code| code.trim().to_owned()),
        laid_out(|_, code| format!("       {code}")),
        laid_out(|_, code| format!("\t{code}")),
        laid_out(|number, code| format!("{:06} {code}", number * 100)),
        laid_out(|number, code| format!("{:06} {code:65}{number:08}", number * 100)),
        laid_out(|number, code| format!("CR{number:04} {code:>65}ACCT{number:04}")),
        laid_out(|number, code| format!("       {code:65}{}", if number == 1 { "CHANGED" } else { "" })),
        laid_out(|number, code| format!("{number:06} {code:>90}")),
        laid_out(|_, code| format!("{code:>90}")),
        laid_out(|_, code| format!("      * 05 OLD PIC X. It's gone\n      /\n       EJECT\n       {code}")),
        laid_out(|_, code| format!("      D    05 DEBUG PIC X.\n       {code}")),
        laid_out(|_, code| format!("*> 05 OLD PIC X.\n{code} *> it's a remark.")),
        laid_out(|_, code| format!("*>         05 OLD PIC X.\n       {code}")),
        laid_out(|number, code| format!("  *>       05 OLD PIC X.\n{number:06} {code:65}{number:08}")),
        format!("       >>SOURCE FORMAT IS FREE\nLINKAGE SECTION.\n{}", LINES.join(" ")),
    ];
    for form in forms {
        assert_eq!(places_of(&form), PLACES, "{form}");
        assert!(is_copybook(&form), "{form}");
    }
}

#[test]
fn a_copybook_may_be_ebcdic_cards_or_come_from_windows() {
    let cards = laid_out(|number, code| format!("{number:06} {code:65}{number:08}"));
    let ebcdic = CodePage::CP037.encode(&cards.replace('\n', "")).unwrap();
    for bytes in [ebcdic, format!("\u{feff}{}\u{1a}", cards.replace('\n', "\r\n")).into_bytes()] {
        assert_eq!(places(&layout_of(define("BYTES=9", &bytes, &[]))), PLACES);
    }
}

#[test]
fn words_and_literals_continue_on_the_next_line() {
    let copybook = "       05 LONG-\n      -    NAME PIC X(3) VALUE 'A. 05 B\n      -    'C'.\n       05 D PIC 9(2) COMP\n      -    -3.";
    assert_eq!(places_of(copybook), "LONG-NAME 0+3, D 3+2");
}

#[test]
fn other_source_is_not_a_copybook() {
    let others = [
        "",
        " DBD NAME=A,ACCESS=HIDAM\n DBDGEN\n END",
        "IDENTIFICATION DIVISION. PROGRAM-ID. A. DATA DIVISION. 01 B PIC X. 01 C PIC X. 01 D PIC X.",
        "Read this first. 10 reasons to use it. Copy the file. It is short. There is no more.",
        "OPTIONS GenJavaSource\nPSB PSBName=A",
    ];
    for text in others {
        assert!(!is_copybook(text), "{text}");
    }
}

#[test]
fn copy_replaces_words_tags_and_parts_of_words() {
    let address = "10 :P:-CITY PIC X(:N:).\n10 OLD-ZIP PIC 9(5).\n10 FLAG-X PIC X.\nCOPY INNER.";
    let copybook = "05 HOME.\nCOPY ADDRESS REPLACING ==:P:== BY ==HOME== ==:N:== BY ==8==\n LEADING ==OLD-== BY ====\n \
                    TRAILING ==-X== BY ==-Y== ==PIC 9(5)== BY ==PIC 9(5) COMP-3==, DEEP BY LOW.\n\
                    REPLACE ==SIZE== BY ==2==.\n05 A PIC X(SIZE).\nREPLACE OFF.\n05 SIZE PIC X.";
    let files = [("lib/address.cpy", address), ("INNER", "10 DEEP PIC X.")];
    let layout = layout_of(define("BYTES=16", copybook.as_bytes(), &files));
    assert_eq!(places(&layout), "HOME-CITY 0+8, ZIP 8+3, FLAG-Y 11+1, LOW 12+1, A 13+2, SIZE 15+1");
}

#[test]
fn a_tag_that_nothing_replaces_stands_for_itself() {
    assert_eq!(places_of("05 :ACCT:-ID PIC X(2). 05 (ACCT)-KIND PIC X."), "ACCT-ID 0+2, ACCT-KIND 2+1");
}
