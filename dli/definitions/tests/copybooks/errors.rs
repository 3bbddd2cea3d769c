//! Copybooks that are refused, and the limits.

use crate::define;

fn error(copybook: &str, files: &[(&str, &str)]) -> String {
    match define("BYTES=100", copybook.as_bytes(), files) {
        Ok(_) => panic!("accepted: {copybook}"),
        Err(errors) => errors.to_string(),
    }
}

#[test]
fn a_copybook_longer_than_its_segment_gives_both_lengths() {
    assert!(error("05 A PIC X(101).", &[]).contains("describes 101 bytes, but segment SEG has 100"));
}

#[test]
fn a_shorter_one_gives_them_in_a_warning() {
    let warnings = define("BYTES=100", b"05 A PIC X(99).", &[]).unwrap().warnings.to_string();
    assert!(warnings.contains("describes 99 bytes, but segment SEG has 100"), "{warnings}");
}

#[test]
fn each_fault_is_named_with_its_place() {
    let faults = [
        ("05 A PIC 9(3) COMP", "does not end with a period"),
        ("05 A PIC X\n05 B PIC X.", "end A with a period"),
        ("05 A PIC 9(3) COMP3.", "did you mean COMP-3?"),
        ("05 A PIC 9(3) COMP-X.", "a usage of IBM COBOL"),
        ("05 A PIC 9V9V9.", "is not a picture"),
        ("05 A PIC X(0).", "a count is a number from 1"),
        ("05 A PIC 9(39).", "at most 38 digits"),
        ("05 A PIC 9(19) COMP.", "at most 18 digits"),
        ("05 A PIC X COMP-3.", "does not go with its usage"),
        ("05 A PIC X COMP-5.", "a picture of only S, 9, V and P"),
        ("05 A PIC 9 COMP-1.", "takes no picture"),
        ("05 G COMP-3. 10 A PIC X.", "a group's USAGE"),
        ("05 A PIC 9(6) DATE FORMAT COMP-3.", "a date format"),
        ("77 N PIC 9. 01 R. 05 A PIC X OCCURS 1 TO 3 DEPENDING ON N.", "there is no item N"),
        ("05 A PIC 9 SIGN LEADING.", "needs an S"),
        ("05 A PIC X PIC X.", "twice"),
        ("05 A.", "neither a PICTURE nor items"),
        ("05 A PIC X. 10 B PIC X.", "cannot have items under it"),
        ("05 A PIC X VALUE 'B.", "no closing quote"),
        ("05 A PIC X. 78 B VALUE 1.", "a level number"),
        ("05 A PIC X. 05 B PIC X. 05 C REDEFINES A PIC X.", "not the item before it"),
        ("05 A PIC X OCCURS 0.", "a count of at least 1"),
        ("05 A PIC X OCCURS 1 TO 5 DEPENDING ON N. 05 N PIC 9.", "no item N before this OCCURS"),
        ("05 N PIC X. 05 A PIC X OCCURS 1 TO 5 DEPENDING ON N.", "must be a whole number"),
        (
            "05 N PIC 9. 05 A PIC X(5). 05 B REDEFINES A PIC X OCCURS 5 DEPENDING N. 05 C PIC X.",
            "only at the end",
        ),
        ("05 A PIC X(9999) OCCURS 9999.", "past the limit"),
        ("05 A PIC X.\nCOPY NOWHERE.", "there is no copybook NOWHERE"),
        ("05 A PIC X.\nCOPY SEG.", "copies itself"),
        ("05 K PIC X.\n*> espalier: when KIND = 'A'\n05 A PIC X.", "KIND is neither an item"),
        ("05 K PIC X.\n*> espalier: when K = 'AB'\n05 A PIC X.", "longer than its 1 bytes"),
        ("05 K PIC 9.\n*> espalier: when K = 10\n05 A PIC X.", "10 is not one of its values"),
        ("05 K PIC X.\n*> espalier: when K > 'A'\n05 A PIC X.", "a rule is"),
        ("05 K PIC X.\n*> espalier: when other\n05 A PIC X.", "needs another branch"),
        ("05 K PIC X.\n*> espalier: when K = 'A'", "belongs to no item"),
        ("05 K PIC X OCCURS 2.\n*> espalier: when K = 'A'\n05 A PIC X.", "lies in an OCCURS"),
    ];
    for (copybook, expected) in faults {
        let message = error(copybook, &[]);
        assert!(message.contains(expected) && message.contains("SEG.cpy:"), "{copybook}\n{message}");
    }
}

#[test]
fn all_the_faults_of_a_file_come_in_one_run() {
    let message = error("05 A PIC X.\n05 B PIC.\n05 C PIC X.\n05 D OCURS 3 PIC X.", &[]);
    assert!(message.contains("SEG.cpy:2:") && message.contains("SEG.cpy:4:"), "{message}");
}

#[test]
fn damage_never_causes_a_panic() {
    let sound = "       01 R.\n       05 K PIC X. 88 ON-A VALUE 'A' X'C1'.\n       05 N PIC S9 COMP-3.\n      *> espalier: when ON-A\n       \
                 05 A PIC X(4).\n       05 B REDEFINES A PIC 9(4). *> espalier: when N = 1 THRU 2\n       \
                 05 T OCCURS 0 TO 3 DEPENDING ON N.\n       10 C PIC 9 COMP SYNC OCCURS 2.\n       \
                 COPY PART REPLACING LEADING ==PA== BY ==é==.\n       66 E RENAMES K THRU N.\n";
    let files = [("PART", "05 PART PIC N(2).")];
    define("BYTES=100", sound.as_bytes(), &files).unwrap_or_else(|errors| panic!("{errors}"));
    let mut random = fastrand::Rng::with_seed(6);
    let characters: Vec<char> = sound.chars().collect();
    let refused = (0..1500).filter(|_| {
        let mut damaged = characters.clone();
        for _ in 0..random.usize(1..4) {
            let at = random.usize(..damaged.len() - 8);
            damaged.splice(at..at + random.usize(..8), random.choice(&characters).copied());
        }
        let result = define("BYTES=100", damaged.iter().collect::<String>().as_bytes(), &files);
        result.is_err_and(|errors| !errors.to_string().is_empty())
    });
    assert!(refused.count() > 500);
}
