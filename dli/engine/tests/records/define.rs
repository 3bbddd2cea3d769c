//! Changing definitions, and what a system keeps across a restart.

use std::ops::ControlFlow;

use espalier_definitions::{Change, MemberKind};
use espalier_engine::scan::Request;
use espalier_engine::{Access, Function, System};
use espalier_storage::Options;

use crate::fixtures::*;

#[test]
fn a_database_with_data_keeps_its_code_page() {
    let system = system(&company(HIDAM));
    load(&system, "COMPANY", &SEGMENTS);
    let recoded = Change { encoding: Some("cp273".parse().unwrap()), ..Change::from_text(&company(HIDAM)) };
    assert_mentions(system.define(&recoded).unwrap_err(), &["code page", "latin-1", "cp273"]);
    let stating = |page: &str| Change::from_text(&company(&format!("{HIDAM},ENCODING={page}")));
    assert_mentions(system.define(&stating("CP500")).unwrap().warnings, &["keeps that code page", "cp500"]);
    assert_eq!(system.dbd("COMPANY").unwrap().code_page().name(), "latin-1");
    system.define(&Change::from_text(&format!("* A remark changes nothing.\n{}", company(HIDAM)))).unwrap();
    assert_eq!(contents(&system, 0).len(), SEGMENTS.len());

    let system = crate::fixtures::system(&company("ACCESS=HIDAM,ENCODING=CP037"));
    system.define(&stating("CP273")).unwrap();
    load(&system, "COMPANY", &SEGMENTS);
    assert_mentions(system.define(&stating("CP500")).unwrap_err(), &["cannot change from cp273 to cp500"]);
}

#[test]
fn a_wrong_guess_of_the_code_page_is_corrected_by_a_reload() {
    let german = system(&company("ACCESS=HIDAM,ENCODING=CP273"));
    let (file, system) = (unload_of(&german, "COMPANY", &[("DEPT", "D0001MÜN")]), system(&company(HIDAM)));
    system.load(name("COMPANY"), file.as_slice(), false).unwrap();
    let recode = |page: &str| {
        system.define(&Change { encoding: page.parse().ok(), ..Change::from_text(&company(HIDAM)) })
    };
    assert_mentions(recode("cp273").unwrap_err(), &["from cp037 to cp273", "espalier unload COMPANY"]);
    let kept = unloaded(&system, "COMPANY");
    system.load(name("COMPANY"), unload_of(&german, "COMPANY", &[("", ""); 0]).as_slice(), true).unwrap();
    recode("cp273").unwrap();
    system.load(name("COMPANY"), kept.as_slice(), false).unwrap();
    assert_eq!(system.dbd("COMPANY").unwrap().code_page().name(), "cp273");
    assert_eq!(unloaded(&system, "COMPANY"), file);
}

#[test]
fn every_version_can_be_listed_and_read_as_source() {
    let (system, longer) = (system(&company(HIDAM)), company(HIDAM).replace("BYTES=8", "BYTES=9"));
    for _ in 0..2 {
        system.define(&Change::from_text(&longer)).unwrap();
    }
    let removing = |name: &str| system.define(&Change { removed: vec![name.into()], ..Change::default() });
    assert_mentions(removing("dbd:company").unwrap_err(), &["not defined: COMPANY"]);
    assert_mentions(removing("al").unwrap_err(), &["did you mean ALL?"]);
    removing("all").unwrap();

    let (dbd, psb) = ((MemberKind::Dbd, "COMPANY".to_owned()), (MemberKind::Psb, "ALL".to_owned()));
    let listed: Vec<_> =
        system.versions().unwrap().into_iter().map(|one| (one.changed, one.removed)).collect();
    assert_eq!(listed, [(vec![dbd.clone(), psb.clone()], vec![]), (vec![dbd], vec![]), (vec![], vec![psb])]);
    let source = |version| -> String {
        system
            .library_at(version)
            .unwrap()
            .sources(&[])
            .unwrap()
            .into_iter()
            .map(|member| member.text)
            .collect()
    };
    assert_eq!([source(1), source(2)], [company(HIDAM), longer.clone()]);
    assert!(longer.starts_with(&source(3)) && !source(3).contains("PSBGEN"));
    assert_mentions(system.library_at(4).unwrap_err(), &["no version 4"]);
}

#[test]
fn a_restart_keeps_definitions_values_and_sequence_numbers() {
    let folder = tempfile::tempdir().unwrap();
    let open = || System::open(folder.path(), &Options::default()).unwrap();
    open().define(&Change::from_text(&company(HIDAM))).unwrap();
    load(&open(), "COMPANY", &SEGMENTS);
    open().put_value("user/ann", b"secret").unwrap();
    let mut seen: Vec<i64> = Vec::new();
    for _ in 0..3 {
        let mut program = program(&open());
        assert_eq!(call(&mut program, Function::Ghu, "", &["DEPT    ", "NOTE    *L "]), "  ");
        assert_eq!(call(&mut program, Function::Isrt, "\0\x04xx", &["NOTE"]), "  ");
        program.commit().unwrap();
        let mut numbers = Vec::new();
        let keep = |row: &espalier_engine::scan::Row| {
            numbers.extend(row.sequence(1));
            ControlFlow::Continue(())
        };
        program.view().scan(&Request::new(0, 3)).unwrap().run(100, keep).unwrap();
        let new: Vec<_> = numbers.iter().filter(|number| !seen.contains(number)).collect();
        assert_eq!((numbers.last(), new.len()), (Some(&1), if seen.is_empty() { 2 } else { 1 }));
        seen = numbers;
    }
    let system = open();
    assert_eq!(system.values("user/").unwrap(), [("user/ann".to_owned(), b"secret".to_vec())]);
    assert!(system.delete_value("user/ann").unwrap() && system.value("user/ann").unwrap().is_none());
    assert_mentions(system.dbd("compny").unwrap_err(), &["did you mean COMPANY?"]);
}

#[test]
fn a_newer_format_is_refused() {
    let store = System::in_memory().unwrap().store().clone();
    let mut unit = store.begin();
    unit.put(store.view().tree("CATALOG").unwrap(), b"format", &2u32.to_be_bytes()).unwrap();
    unit.commit().unwrap();
    assert_mentions(System::on_store(store).err().unwrap(), &["format 2", "newer espalier"]);
}

#[test]
fn an_operator_can_keep_a_database_from_change_or_from_use() {
    let (system, company) = (system(&company(HIDAM)), name("COMPANY"));
    load(&system, "COMPANY", &SEGMENTS);
    let refused = |function, area: &[u8]| {
        !program(&system).call(0, function, area, &[b"DEPT"]).is_ok_and(|status| status.is_success())
    };
    for (access, reads, changes) in
        [(Access::ReadOnly, true, false), (Access::Stopped, false, false), (Access::Update, true, true)]
    {
        system.set_access(company, access).unwrap();
        assert_eq!(System::on_store(system.store().clone()).unwrap().access(company), access);
        assert_eq!((refused(Function::Gu, b""), refused(Function::Isrt, b"D0009LON")), (!reads, !changes));
        assert_eq!(program(&system).view().scan(&Request::new(0, 0)).is_ok(), reads);
        assert_eq!(system.load(company, unloaded(&system, "COMPANY").as_slice(), true).is_ok(), changes);
    }
}
