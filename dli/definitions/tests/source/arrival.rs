//! Source as it really arrives means the same as clean source.

use espalier_definitions::{Change, CodePage, Library, MemberKind, SourceFile};

use crate::{ORDERS, compile};

fn assert_same(form: &str, bytes: impl Into<Vec<u8>>) {
    let change =
        Change { files: vec![SourceFile { name: form.into(), bytes: bytes.into() }], ..Change::default() };
    let applied = Library::default().apply(&change).unwrap_or_else(|errors| panic!("{form}: {errors}"));
    let clean = compile(ORDERS);
    assert!(applied.warnings.is_empty(), "{form}: {}", applied.warnings);
    assert!(applied.catalog.dbds().eq(clean.dbds()) && applied.catalog.psbs().eq(clean.psbs()), "{form}");
}

fn each_line(change: impl Fn(usize, &str) -> String) -> String {
    ORDERS.lines().enumerate().map(|(number, line)| change(number, line)).collect()
}

#[test]
fn encodings_and_line_ends() {
    let cards = each_line(|number, line| format!("{line:72}{:08}", number * 10));
    assert_same("records", CodePage::CP037.encode(&cards).unwrap());
    assert_same("NEL", CodePage::CP1047.encode(&ORDERS.replace('\n', "\u{85}")).unwrap());
    assert_same("Windows", format!("\u{feff}{}\u{1a}", ORDERS.replace('\n', "\r\n")));
    assert_same("no final newline", ORDERS.trim_end());
    assert_same("lower case", ORDERS.to_lowercase());
    assert_same(
        "tabs",
        each_line(|_, line| line.replacen("        ", "\t", usize::from(line.starts_with(' '))) + "\n"),
    );
}

#[test]
fn any_mark_continues_a_word_that_is_split_at_column_71() {
    for mark in ['X', '*', ',', '1', '\''] {
        let split = each_line(|_, line| match line.split_once("SEGM  ") {
            Some((_, operands)) => {
                format!("{:>71}{mark}\n{:15}{}\n", format!("SEGM {}", &operands[..7]), "", &operands[7..])
            }
            None => format!("{line}\n"),
        });
        assert_same("split", split);
    }
}

#[test]
fn an_editor_may_drop_the_mark_or_run_past_it() {
    let (head, tail) = ORDERS.split_once("          X\n").unwrap();
    assert_same("no mark", format!("{head}\n{tail}"));
    assert_same("misplaced mark", format!("{head}   X\n  {tail}"));
    assert_same("one long line", format!("{head}{}", tail.trim_start()));
    assert_same("flush left", ORDERS.replace("\n         S", "\nS").replace("\n         F", "\nF"));
}

#[test]
fn remarks_labels_listing_instructions_and_jcl_are_passed_over() {
    let remarks = each_line(|_, line| {
        if line.len() < 50 && line.contains('=') {
            format!("{line} it's (a remark\n")
        } else {
            format!("{line}\n")
        }
    });
    assert_same(
        "remarks",
        remarks.replace("END\n", "END  ,  done\n").replace("         SEGM", "LABEL    SEGM"),
    );
    let listing =
        "* A comment\n.* Another\n TITLE 'It''s a title'\n PRINT NOGEN\n SPACE 2\n EJECT\n\n         DBDGEN";
    assert_same("listing", ORDERS.replace("         DBDGEN", listing));
    let job = format!(
        "//GEN JOB 1\n// EXEC DBDGEN\n//C.SYSIN DD *\n{ORDERS}/*\n//L.SYSIN DD *\n NAME ORDERS(R)\n/*\n"
    );
    assert_same("JCL", job);
}

#[test]
fn operands_have_several_spellings() {
    let spellings = [
        (" NAME=ORDERS,", " NAME=(ORDERS),VERSION=,"),
        ("BYTES=40", "BYTES=(40)"),
        ("START=5,TYPE=C", "START=00005,TYPE=C"),
        ("PARENT=CLIENT,BYTES", "PARENT=((CLIENT,)),BYTES"),
        ("(CLIENTNO,SEQ,U)", "(CLIENTNO,SEQ)"),
        ("NULLVAL=BLANK", "NULLVAL=C' '"),
    ];
    for (plain, other) in spellings {
        assert!(ORDERS.contains(plain));
        assert_same(other, ORDERS.replace(plain, other));
    }
}

#[test]
fn members_come_in_any_order() {
    let mut members: Vec<&str> = ORDERS.split_inclusive("         END\n").collect();
    members.reverse();
    assert_same("reversed", members.concat());
}

#[test]
fn a_file_is_not_mistaken_for_another_kind() {
    let kinds = |source: &str| {
        let applied =
            Library::default().apply(&Change::from_text(source)).map_err(|errors| errors.to_string())?;
        Ok::<_, String>(Vec::from_iter(applied.members.into_iter().map(|(kind, _)| kind)))
    };
    for name in ["NAME", "AREA", "LINE"] {
        assert_eq!(kinds(&format!("01 PERSON.\n05 {name} PIC X(9).")), Ok(vec![MemberKind::Copybook]));
    }
    let screen = "//S EXEC MFSUTL\nF FMT\n DEV TYPE=3270\nFIELD DFLD POS=(2,2),LTH=1\n FMTEND";
    assert_eq!(kinds(screen), Ok(vec![MemberKind::Formats]));
    let link_edit = kinds("//S EXEC IGYWCL\n//LKED.SYSIN DD *\n NAME PAYROLL(R)\n/*").unwrap_err();
    assert!(link_edit.contains("it is not a DBD, a PSB"), "{link_edit}");
}

#[test]
fn a_job_says_which_other_definitions_it_passes_over() {
    let job = format!("//S EXEC DBDGEN\n{ORDERS}//T EXEC ASM\n APPLCTN PSB=SALES\n");
    let warnings = Library::default().apply(&Change::from_text(&job)).unwrap().warnings.to_string();
    assert!(warnings.contains("APPLCTN is passed over"), "{warnings}");
}
