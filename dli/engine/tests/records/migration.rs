//! What a change of definition does to the data, and what it refuses.

use espalier_definitions::{Change, SourceFile};
use espalier_engine::{DefineOptions, Defined, Error, Function, System};

use crate::fixtures::*;
use crate::index::PARTS;

/// The index BYPAY on STAFF, whose entries have room for two bytes of user data.
pub(crate) fn with_index(source: &str, sequence: &str) -> String {
    let target = " FIELD NAME=PAY,START=4,BYTES=3\n";
    source
        .replace(target, &format!("{target} LCHILD NAME=(PAID,BYPAY),PTR=INDX\n XDFLD NAME=XPAY,SRCH=PAY\n"))
        + &format!(
            " DBD NAME=BYPAY,ACCESS=INDEX\n DATASET DD1=BYPAY\n SEGM NAME=PAID,BYTES=5
 FIELD NAME=(KEY,SEQ,{sequence}),START=1,BYTES=3\n LCHILD NAME=(STAFF,COMPANY),INDEX=XPAY\n DBDGEN\n END
 PCB TYPE=DB,DBDNAME=BYPAY,PROCOPT=GR\n SENSEG NAME=PAID\n PSBGEN PSBNAME=BYPAY\n END\n"
        )
}

/// The new segment type ROOM before STAFF, which shifts every code but the root's.
pub(crate) fn with_room(source: &str) -> String {
    source.replace(" SEGM NAME=STAFF", " SEGM NAME=ROOM,PARENT=DEPT,BYTES=4\n SEGM NAME=STAFF")
}

pub(crate) fn loaded(source: &str) -> System {
    let system = system(source);
    load(&system, "COMPANY", &SEGMENTS);
    system
}

/// Makes a change, after a check that must give the same answer and change nothing.
fn attempt(system: &System, change: &Change) -> Result<Defined, Error> {
    let commit = || system.store().view().sequence();
    let (before, checked) =
        (commit(), system.define_with(change, DefineOptions { check: true, ..Default::default() }));
    let defined = (commit(), system.define(change));
    let answer = |result: &Result<Defined, Error>| {
        result.as_ref().map(|one| one.steps.clone()).map_err(Error::to_string)
    };
    assert_eq!((before, answer(&checked)), (defined.0, answer(&defined.1)));
    assert!(defined.1.is_ok() || commit() == before);
    assert_sound(system);
    assert_sound(&System::on_store(system.store().clone()).unwrap());
    defined.1
}

#[track_caller]
fn migrate(system: &System, source: &str) -> String {
    attempt(system, &Change::from_text(source)).unwrap().steps.join("\n")
}

#[track_caller]
fn refuse(system: &System, source: &str, words: &[&str]) {
    assert_mentions(attempt(system, &Change::from_text(source)).unwrap_err(), words);
}

fn as_loaded() -> Vec<&'static str> {
    SEGMENTS.map(|(_, text)| text).to_vec()
}

fn count(system: &System, dbd: &str) -> u64 {
    system.unload(name(dbd), std::io::sink(), |_, _| Ok(())).unwrap().total()
}

#[test]
fn new_fields_leave_the_data_sets_alone() {
    let system = loaded(&company(HIDAM));
    let trees = system.store().view().trees();
    let more =
        company(HIDAM).replace(" SEGM NAME=STAFF", " FIELD NAME=AREA,START=6,BYTES=1\n SEGM NAME=STAFF");
    assert_eq!(
        migrate(&system, &more),
        "COMPANY: add to DEPT the field AREA\nCOMPANY: keep its 8 segments, without a rewrite"
    );
    let last_type =
        more.replace(" DBDGEN", " SEGM NAME=ROOM,PARENT=DEPT,BYTES=4\n DBDGEN").replace("(70,", "(90,");
    assert_mentions(
        migrate(&system, &last_type),
        &["add the segment type ROOM", "allow NOTE 90", "keep its 8"],
    );
    assert_eq!(
        (system.store().view().trees(), contents(&system, 0)),
        (trees, as_loaded().into_iter().map(String::from).collect())
    );
}

#[test]
fn longer_segments_get_the_initial_values_of_their_new_fields() {
    let system = loaded(&company(HIDAM));
    let longer =
        company(HIDAM).replace("DEPT,BYTES=6", "DEPT,BYTES=11\n FIELD NAME=BONUS,START=8,BYTES=2,TYPE=P");
    assert_mentions(migrate(&system, &longer), &["lengthen STAFF from 6 to 11 bytes", "rewrite 8 segments"]);
    assert_eq!(contents(&system, 0)[..3], ["D0001LON", "S1A100 \0\x0C  ", "K1"]);
}

#[test]
fn every_layout_leads_to_every_other_with_the_same_segments() {
    let haldb = |access: &str, keys: &[&str]| {
        let mut change = Change::from_text(&company(access));
        let commands =
            keys.iter().map(|key| format!(" INIT.PART DBD(COMPANY) PART(P{key}) KEYSTRNG({key})\n"));
        change
            .files
            .push(SourceFile { name: "partitions".into(), bytes: commands.collect::<String>().into() });
        change
    };
    let note = " SEGM NAME=NOTE,PARENT=DEPT,BYTES=(70,4),RULES=(,HERE)\n";
    let plain = [
        company(HIDAM),
        company(HDAM),
        company("ACCESS=HISAM"),
        with_room(&company("ACCESS=HDAM,RMNAME=(DFSHDC40,1,3)")),
        company(HIDAM).replace(" SEGM NAME=SKILL", " DATASET DD1=SECOND\n SEGM NAME=SKILL,COMPRTN=ANY"),
        company(HIDAM).replace(note, "").replace(" SEGM NAME=STAFF", &format!("{note} SEGM NAME=STAFF")),
        company(HIDAM).replace("(SNO,SEQ,U)", "(SNO,SEQ,M)"),
    ];
    let partitioned = [
        haldb("ACCESS=PHIDAM", &["D0003", "D9"]),
        haldb("ACCESS=PHIDAM", &["D0001", "D0007", "D9"]),
        haldb("ACCESS=PHDAM,RMNAME=(DFSHDC40,1,3)", &["D0005", "D9"]),
    ];
    let (system, mut random) = (system(&company(HIDAM)), fastrand::Rng::with_seed(9));
    let mut segments = departments(12);
    segments.extend(
        [("SKILL", "K1"), ("SKILL", "K1"), ("NOTE", "\0\x03b"), ("NOTE", "\0\x03a")]
            .map(|(kind, text)| (kind, text.into())),
    );
    load(&system, "COMPANY", &segments);
    let (original, mut has_partitions) = (contents(&system, 0), false);
    for _ in 0..40 {
        let choice = random.usize(..plain.len() + partitioned.len());
        let mut change = plain
            .get(choice)
            .map_or_else(|| partitioned[choice - plain.len()].clone(), |source| Change::from_text(source));
        change.removed.extend((has_partitions && choice < plain.len()).then(|| "partitions:COMPANY".into()));
        has_partitions = choice >= plain.len();
        attempt(&system, &change).unwrap_or_else(|error| panic!("{choice}: {error}"));
        let found = contents(&system, 0);
        let mut records: Vec<_> = found.chunk_by(|_, next| !next.starts_with('D')).collect();
        records.sort();
        assert_eq!(records.concat(), original, "{choice}");
    }
}

#[test]
fn a_new_key_puts_twins_in_its_order_unless_it_is_not_unique() {
    let system = loaded(&company(HIDAM));
    let by_site = company(HIDAM).replace("(DNO,SEQ,U)", "DNO").replace("NAME=SITE", "NAME=(SITE,SEQ,U)");
    let mut program = program(&system);
    assert_eq!(call(&mut program, Function::Isrt, "D0003BER", &["DEPT"]), "  ");
    program.commit().unwrap();
    assert_mentions(migrate(&system, &by_site), &["give DEPT another key"]);
    assert_eq!(contents(&system, 0)[..3], ["D0003BER", "D0001LON", "S1A100"]);
    refuse(
        &system,
        &by_site.replace("(CODE,SEQ,M)", "(CODE,SEQ,U)"),
        &["two segments would be SKILL", "unique"],
    );
}

#[test]
fn a_change_that_would_lose_data_is_refused_with_its_cause() {
    let (source, system) = (company(HIDAM), loaded(&company(HIDAM)));
    let without_skill = source.lines().filter(|line| !line.contains("SKILL") && !line.contains("CODE"));
    let without_skill: String = without_skill.map(|line| format!("{line}\n")).collect();
    refuse(&system, &without_skill, &["COMPANY holds data", "SKILL segments would be lost", "source:1"]);
    for (from, to, cause) in [
        ("STAFF,BYTES=2", "STAFF,BYTES=(4,4)", "length field"),
        ("(70,4)", "(6,4)", "NOTE X'4430303031' would not fit"),
        ("SKILL,PARENT=STAFF", "SKILL,PARENT=DEPT", "would have no parent"),
        ("GRADE,START=3", "GRADE,START=4", "GRADE would move from bytes 3-3 to 4-4"),
        ("DEPT,BYTES=6", "DEPT,BYTES=6,PTR=NOTWIN", "NOTWIN"),
    ] {
        refuse(&system, &source.replace(from, to).replace("KEYLEN=9", "KEYLEN=20"), &[cause]);
    }
    refuse(
        &system,
        &source.replace("BYTES=8", "BYTES=7").replace("START=6,BYTES=3", "START=6,BYTES=2"),
        &["cut from 8 bytes to 7"],
    );
    let removal = Change { removed: vec!["ALL".into(), "COMPANY".into()], ..Change::default() };
    assert_mentions(attempt(&system, &removal).unwrap_err(), &["cannot be removed"]);
    let mut narrow = Change::from_text(&company("ACCESS=PHIDAM"));
    narrow.files.push(SourceFile {
        name: "p".into(),
        bytes: b" INIT.PART DBD(COMPANY) PART(P1) KEYSTRNG(D0001)\n".into(),
    });
    assert_mentions(attempt(&system, &narrow).unwrap_err(), &["DEPT X'4430303032' would have no place"]);
    assert_eq!(contents(&system, 0), as_loaded());

    load(&system, "COMPANY", &departments(1));
    assert_mentions(migrate(&system, &without_skill), &["remove the segment type SKILL"]);
}

#[test]
fn an_index_is_built_and_dropped_and_its_user_data_is_kept() {
    let system = system(&company(HIDAM));
    load(&system, "COMPANY", &departments(2));
    refuse(&system, &with_index(&company(HIDAM), "U"), &["two segments", "index BYPAY"]);
    assert_mentions(migrate(&system, &with_index(&company(HIDAM), "M")), &["build the index BYPAY"]);
    assert_eq!(count(&system, "BYPAY"), 6);

    load(&system, "COMPANY", &SEGMENTS);
    let replace_second = |entry: &str| {
        let mut program = system.schedule(system.psb("BYPAY").unwrap()).unwrap();
        assert_eq!(call(&mut program, Function::Ghu, "", &["PAID    (KEY      =200)"]), "  ");
        let former = program.feedback(0).data().to_vec();
        assert_eq!(call(&mut program, Function::Repl, entry, &[]), "  ");
        program.commit().unwrap();
        former
    };
    replace_second("200xy");
    migrate(&system, &with_index(&with_room(&company(HDAM)), "U"));
    let mut dropping = Change::from_text(&with_room(&company(HDAM)));
    dropping.removed = vec!["dbd:BYPAY".into(), "psb:BYPAY".into()];
    assert_mentions(
        attempt(&system, &dropping).unwrap_err(),
        &["user data", "BYPAY", "STAFF X'44303030315332'"],
    );
    assert_eq!(replace_second("200\0\0"), b"200xy");
    assert_eq!(
        attempt(&system, &dropping).unwrap().steps,
        ["COMPANY: drop the index BYPAY", "COMPANY: keep its 8 segments, without a rewrite"]
    );
    assert!(system.store().view().trees().iter().all(|(_, tree)| !tree.starts_with("BYPAY")));
}

#[test]
fn a_new_relationship_links_the_children_that_have_logical_parents() {
    let unrelated =
        PARTS.replace(" LCHILD NAME=(ITEM,ORDERS)\n", "").replace("((ORDER),(PART,P,PARTS))", "ORDER");
    let system = system(&unrelated);
    load(&system, "PARTS", &[("PART", "P1AB\0\x1CX")]);
    load(&system, "ORDERS", &[("ORDER", "O1x"), ("ITEM", "P13"), ("ITEM", "P24")]);
    refuse(&system, PARTS, &["ITEM X'4F31' would have no logical parent PARTS.PART X'5032'"]);
    load(&system, "PARTS", &[("PART", "P1AB\0\x1CX"), ("PART", "P2CD\0\x2CY")]);
    assert_mentions(
        migrate(&system, PARTS),
        &["link ITEM to its logical parent PARTS.PART", "PARTS: keep its 2"],
    );
    refuse(
        &system,
        &PARTS.replace("(PKEY,SEQ,U),START=1", "(PKEY,SEQ,U),START=2"),
        &["concatenated key of PARTS.PART"],
    );
    migrate(&system, &PARTS.replace("ORDERS,ACCESS=HIDAM", &format!("ORDERS,{HDAM}")));
    migrate(&system, &unrelated);
    assert_eq!((count(&system, "ORDERS"), count(&system, "BYREF")), (3, 1));
}

#[test]
fn new_areas_keep_subset_pointers_and_the_order_of_sequential_dependents() {
    let bank = |areas: usize, pointers: usize| {
        let areas: String =
            (0..areas).map(|at| format!(" AREA DD1=A{at},SIZE=4096,UOW=(10,2),ROOT=(10,2)\n")).collect();
        format!(
            " DBD NAME=BANK,ACCESS=DEDB,RMNAME=ESPHASH\n{areas} SEGM NAME=ACCOUNT,PARENT=0,BYTES=(4,4)
 FIELD NAME=(ID,SEQ,U),START=3,BYTES=2\n SEGM NAME=JOURNAL,PARENT=ACCOUNT,BYTES=(4,4),TYPE=SEQ
 SEGM NAME=CARD,PARENT=ACCOUNT,BYTES=(4,4),SSPTR={pointers}\n DBDGEN\n END
 PCB TYPE=DB,DBDNAME=BANK,PROCOPT=A\n SENSEG NAME=ACCOUNT\n SENSEG NAME=JOURNAL,PARENT=ACCOUNT
 SENSEG NAME=CARD,PARENT=ACCOUNT,SSPTR=(({pointers},U))\n PSBGEN PSBNAME=ALL\n END\n"
        )
    };
    let system = system(&bank(1, 2));
    let (mut storing, account) = (program(&system), "ACCOUNT (ID       =A1)");
    assert_eq!(call(&mut storing, Function::Isrt, "\0\x04A1", &["ACCOUNT "]), "  ");
    for (area, ssa) in
        [("j1", "JOURNAL "), ("j2", "JOURNAL "), ("c1", "CARD "), ("c2", "CARD    *S2 "), ("c3", "CARD ")]
    {
        assert_eq!(call(&mut storing, Function::Isrt, &format!("\0\x04{area}"), &[account, ssa]), "  ");
    }
    storing.commit().unwrap();
    let before = contents(&system, 0);
    assert_mentions(migrate(&system, &bank(3, 2)), &["3 area(s)"]);
    assert_eq!(call(&mut storing, Function::Gu, "", &[account, "CARD    *R2 "]), "  ");
    assert_eq!((storing.feedback(0).data(), contents(&system, 0)), (&b"\0\x04c2"[..], before));
    drop(storing);
    refuse(&system, &bank(3, 1), &["subset pointer 2"]);
}
