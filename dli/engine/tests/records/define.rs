//! Changing definitions, and what a system keeps across a restart.

use std::ops::ControlFlow;

use espalier_definitions::Change;
use espalier_engine::scan::Request;
use espalier_engine::{Access, Error, Function, System};
use espalier_storage::Options;

use crate::fixtures::*;

fn longer() -> Change {
    Change::from_text(&company(HIDAM).replace("BYTES=8", "BYTES=9"))
}

#[test]
fn a_database_with_data_keeps_its_definition_and_its_code_page() {
    let system = system(&company(HIDAM));
    load(&system, "COMPANY", &SEGMENTS);
    assert_mentions(system.check_definition(&longer()).unwrap_err(), &["COMPANY holds data"]);
    assert_mentions(system.define(&longer()).unwrap_err(), &["COMPANY holds data", "source:1"]);
    let recoded = Change { encoding: Some("cp273".parse().unwrap()), ..Change::from_text(&company(HIDAM)) };
    assert_mentions(system.define(&recoded).unwrap_err(), &["code page", "latin-1", "cp273"]);
    system.define(&Change::from_text(&format!("* A remark changes nothing.\n{}", company(HIDAM)))).unwrap();
    assert_eq!(contents(&system, 0).len(), SEGMENTS.len());
}

#[test]
fn a_program_cannot_store_under_a_definition_that_was_replaced() {
    let system = system(&company(HIDAM));
    let mut old = program(&system);
    assert_eq!(call(&mut old, Function::Gu, "", &[]), "GE");
    system.define(&longer()).unwrap();
    assert!(!old.is_current());
    assert!(matches!(old.call(0, Function::Isrt, b"D0001LON", &[b"DEPT"]), Err(Error::Redefined { .. })));
    assert_eq!(call(&mut program(&system), Function::Isrt, "D0001LOND", &["DEPT"]), "  ");
}

#[test]
fn define_waits_for_a_program_that_is_storing_and_then_sees_its_data() {
    let system = system(&company(HIDAM));
    let mut running = program(&system);
    assert_eq!(call(&mut running, Function::Isrt, "D0001LON", &["DEPT"]), "  ");
    // The definition of another database disturbs nobody.
    system
        .define(&Change::from_text(&company(HDAM).replace("COMPANY", "OTHER").replace("=ALL", "=OTHER")))
        .unwrap();
    std::thread::scope(|scope| {
        let defining = scope.spawn(|| system.define(&longer()));
        std::thread::sleep(std::time::Duration::from_millis(50));
        running.commit().unwrap();
        assert_mentions(defining.join().unwrap().unwrap_err(), &["holds data"]);
    });
    assert_eq!(contents(&system, 0), ["D0001LON"]);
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
