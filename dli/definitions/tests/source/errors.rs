//! What is refused, and where the message points.

use espalier_definitions::{Applied, Catalog, Change, Library, SourceFile};

use crate::{ORDERS, RELATED};

/// Each error as `line:column message`.
fn errors(source: &str) -> Vec<String> {
    let found = Catalog::from_text(source).expect_err("the source is faulty");
    let errors = found.iter().filter(|finding| finding.to_string().starts_with("error"));
    errors
        .map(|error| {
            format!("{} {}", error.span().map(ToString::to_string).unwrap_or_default(), error.message())
        })
        .collect()
}

fn assert_each_refused(source: &str, faults: &[(&str, &str, &str)]) {
    for (right, wrong, message) in faults {
        assert!(source.contains(right), "{right}");
        let found = errors(&source.replacen(right, wrong, 1));
        assert!(found.iter().any(|error| error.contains(message)), "{wrong}: {found:#?}");
    }
}

#[test]
fn an_error_shows_its_place_and_the_likely_cure() {
    let source = ORDERS.replace("SENSEG NAME=ORDER,", "SENSEG NAME=ORDRE,");
    let shown = Catalog::from_text(&source).unwrap_err().to_string();
    let lines: Vec<&str> = shown.lines().map(str::trim).collect();
    assert_eq!(lines[..2], ["error: SENSEG ORDRE is not a segment of DBD ORDERS", "--> source:31:22"]);
    assert_eq!(lines.last(), Some(&"help: did you mean ORDER?"));
}

#[test]
fn one_run_reports_every_error_and_none_that_only_follows() {
    let source =
        ORDERS.replace("FREQ=1000", "FRQ=1000").replace("TYPE=P\n", "TYPE=Q\n").replace("MAXQ=4", "MAXQ=X");
    let expected = [
        "source:3:46 SEGM has no operand FRQ=",
        "source:11:58 `Q` is not one of C, X, P, F, H",
        "source:34:56 a number from 0 to 32767 is needed here",
    ];
    assert_eq!(errors(&source), expected);
}

#[test]
fn faulty_statements() {
    assert_each_refused(
        ORDERS,
        &[
            ("         DBDGEN\n         FINISH\n", "", "has no DBDGEN"),
            ("         PSBGEN", "*", "has no PSBGEN"),
            ("FIELD NAME=TOWN", "FEILD NAME=TOWN", "FEILD is not a statement"),
            ("(HASH,2,500,824)", "(HASH,2,500", "parenthesis is not closed"),
            (",RMNAME=(HASH,2,500,824)", "", "needs RMNAME="),
            ("BYTES=16,START=5", "BYTES=16,START=30", "ends at byte 45"),
            ("NAME=TOWN,", "NAME=CLIENTNO,", "two fields named"),
            ("NAME=TOWN,", "NAME=(TOWN,SEQ),", "two sequence fields"),
            ("NAME=TOWN,", "NAME=TOWNSHIPS,", "is not a name"),
            ("BYTES=3,START=3", "BYTES=3,START=1", "overlaps its length field"),
            ("BYTES=40,", "BYTES=40,BYTES=41,", "coded twice"),
            ("NAME=LINE,PARENT=((ORDER,DBLE))", "NAME=LINE", "needs PARENT="),
            ("SRCH=ITEM", "SRCH=TOWN", "not a field of segment LINE"),
            ("SRCH=ITEM,SUBSEQ=/SX1", "SRCH=/SX1,SUBSEQ=ITEM", "/SX goes only"),
            ("BYTES=10,START=1", "BYTES=6,START=1", "make 10"),
            ("INDEX=XITEM", "INDEX=XOTHER", "the XDFLD is named XITEM"),
            ("KEYLEN=7", "KEYLEN=6", "KEYLEN is too small"),
            ("PROCOPT=AP", "PROCOPT=AO", "reads without integrity"),
            ("NAME=ORDER,PARENT=CLIENT\n", "NAME=LINE,PARENT=CLIENT\n", "not the parent of LINE"),
            ("PROCSEQ=ITEMX", "PROCSEQ=ORDERS", "not a secondary index"),
            ("SENFLD NAME=TOWN", "SENFLD NAME=CITY", "not a field of segment CLIENT"),
            ("MODIFY=YES,", "", "either a destination"),
        ],
    );
}

#[test]
fn ends_of_a_relationship_that_do_not_match() {
    assert_each_refused(
        RELATED,
        &[
            ("         LCHILD", "*", "needs LCHILD NAME=(HOLDER,SKILLS)"),
            ("(PERSON,P,STAFF)", "(PERSON,P,STUFF)", "DBD STUFF is not defined"),
            ("PAIR=HELD,", "", "needs PAIR=HELD"),
            ("(UNITNO,SEQ,U),BYTES=2", "(UNITNO,SEQ,U),BYTES=8", "too short for its logical parent's key"),
            ("(PERSONNO,SEQ,U)", "(PERSONNO,SEQ,M)", "PERSON needs a unique key"),
            ("RMNAME=HASH", "RMNAME=HASH,ENCODING=ASCII", "related databases share keys"),
            ("(PERSON,DATA,STAFF)", "(UNIT,DATA,STAFF)", "not a logical child that leads to"),
            ("NAME=UNIT,PARENT=EXPERT", "NAME=UNIT,PARENT=SKILL", "no path leads from SKILL"),
        ],
    );
    let shown = Catalog::from_text(&RELATED.replace("PAIR=HELD,", "")).unwrap_err().to_string();
    assert!(
        shown.contains("source:9:") && shown.contains("NAME=HOLDER") && shown.contains("the other end"),
        "{shown}"
    );
}

#[test]
fn what_would_make_an_unusable_database_is_refused() {
    let xml = " FIELD NAME=EMPTY,START=0,BYTES=0,DATATYPE=XML\n";
    assert_each_refused(
        &ORDERS.replace("         FIELD NAME=/SX1", &format!("{xml} FIELD NAME=/SX1")),
        &[
            ("NAME=EMPTY", "NAME=(EMPTY,SEQ)", "a key has at least one byte"),
            ("SRCH=ITEM,", "SRCH=EMPTY,", "no bytes to index"),
            ("INDEX=XITEM\n", "INDEX=XITEM\n SEGM NAME=SECOND,BYTES=1\n DMAN DD1=D\n", "DMAN is for"),
            ("FREQ=1000", "EXTERNALNAME=''", "an external name has 1 to"),
            ("MAXQ=4\n", "MAXQ=4\n SENSEG NAME=ORDER,PARENT=CLIENT\n", "SENSEG comes after PSBGEN"),
        ],
    );
    let twice = " DBD NAME=G,ACCESS=GSAM\n DATASET DD1=A\n DATASET DD1=B\n DBDGEN";
    assert!(errors(twice)[0].contains("has one DATASET"));
}

#[test]
fn a_fault_between_two_partitions_is_reported_once() {
    let source =
        " DBD NAME=H,ACCESS=PHIDAM\n SEGM NAME=R,BYTES=9\n FIELD NAME=(K,SEQ),START=1,BYTES=3\n DBDGEN\n END
 INIT.PART DBD(H) PART(A) KEYSTRNG(A)\n INIT.PART DBD(H) PART(B)\n INIT.PART DBD(H) PART(C) KEYSTRNG(C)";
    assert_eq!(errors(source), ["source:7:2 INIT.PART needs KEYSTRNG(…)"]);
}

#[test]
fn warnings_about_stored_members_do_not_crowd_out_new_ones() {
    let index_lacking = |n| {
        format!(
            " DBD NAME=D{n},ACCESS=HIDAM\n SEGM NAME=R,BYTES=1\n FIELD NAME=(K,SEQ),START=1,BYTES=1
 LCHILD NAME=(X,X{n}),PTR=INDX\n DBDGEN\n"
        )
    };
    let first = Library::default().apply(&Change::from_text(&String::from_iter((0..201).map(index_lacking))));
    let Applied { catalog, warnings, .. } = first.unwrap();
    assert!(warnings.to_string().ends_with("\n1 more not shown"));
    let files = vec![SourceFile { name: "new".into(), bytes: " APPLCTN PSB=ABSENT".into() }];
    let second = catalog.library().apply(&Change { files, ..Change::default() }).unwrap();
    assert_eq!(second.warnings.iter().count(), 1);
    assert!(second.warnings.to_string().contains("PSB ABSENT is not defined"));
}

#[test]
fn an_operand_that_the_assembler_would_drop_gets_a_warning() {
    let applied =
        Library::default().apply(&Change::from_text(&ORDERS.replace(",TYPE=P", " TYPE=P"))).unwrap();
    assert!(applied.warnings.to_string().contains("TYPE= is read as a remark"));
}

#[test]
fn a_change_that_breaks_a_stored_psb_is_refused() {
    let stored = crate::compile(ORDERS);
    let dbd_alone =
        ORDERS.split_inclusive("         END\n").next().unwrap().replace("NAME=TOWN", "NAME=CITY");
    let found = stored.library().apply(&Change::from_text(&dbd_alone)).unwrap_err();
    assert!(found.to_string().contains("SENFLD TOWN is not a field"));
}
