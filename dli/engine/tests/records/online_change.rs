//! Programs and scans that run while their databases are migrated.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use espalier_definitions::Change;
use espalier_engine::scan::Request;
use espalier_engine::{Access, DefineOptions, Error, Function, Program, System};

use crate::fixtures::*;
use crate::migration::{loaded, with_index, with_room};

fn longer() -> Change {
    Change::from_text(&company(HIDAM).replace("BYTES=8", "BYTES=9"))
}

/// A program that may only read.
fn reader(system: &System) -> Program {
    let psb = " PCB TYPE=DB,DBDNAME=COMPANY,PROCOPT=G\n SENSEG NAME=DEPT\n PSBGEN PSBNAME=READER\n END\n";
    system.define(&Change::from_text(psb)).unwrap();
    system.schedule(system.psb("READER").unwrap()).unwrap()
}

#[test]
fn a_program_cannot_go_on_under_a_definition_that_shows_it_other_segments() {
    let system = system(&company(HIDAM));
    let mut old = program(&system);
    assert_eq!(call(&mut old, Function::Gu, "", &[]), "GE");
    old.commit().unwrap();
    system.define(&longer()).unwrap();
    assert!(!old.is_current());
    assert!(matches!(old.call(0, Function::Isrt, b"D0001LON", &[b"DEPT"]), Err(Error::Redefined { .. })));
    assert_eq!(call(&mut program(&system), Function::Isrt, "D0001LOND", &["DEPT"]), "  ");
}

#[test]
fn a_program_cannot_go_on_without_an_index_that_it_may_search() {
    let staff = "SENSEG NAME=STAFF,PARENT=DEPT";
    let searching =
        |dbd| with_index(&company(dbd), "M").replacen(staff, &format!("{staff},INDICES=BYPAY"), 1);
    let system = loaded(&searching(HIDAM));
    let mut old = program(&system);
    system.define(&Change::from_text(&searching(HDAM))).unwrap();
    assert_eq!(call(&mut old, Function::Gu, "", &["STAFF   (XPAY    = 200)"]), "  ");
    old.commit().unwrap();
    system.define(&Change::from_text(&with_index(&company(HIDAM), "M"))).unwrap();
    assert!(matches!(old.call(0, Function::Gu, b"", &[]), Err(Error::Redefined { .. })));
}

#[test]
fn define_waits_for_a_unit_of_work_and_then_migrates_its_data_too() {
    let system = system(&company(HIDAM));
    let mut running = program(&system);
    assert_eq!(call(&mut running, Function::Isrt, "D0001LON", &["DEPT"]), "  ");
    // The definition of another database disturbs nobody.
    let other = company(HDAM).replace("COMPANY", "OTHER").replace("=ALL", "=OTHER");
    system.define(&Change::from_text(&other)).unwrap();
    let impatient = DefineOptions { wait: Duration::from_millis(10), ..DefineOptions::default() };
    assert_mentions(system.define_with(&longer(), impatient).unwrap_err(), &["of ALL in COMPANY", "--wait"]);
    thread::scope(|scope| {
        let defining = scope.spawn(|| system.define(&longer()));
        while system.store().statistics().locks.waiting == 0 {
            thread::sleep(Duration::from_millis(1));
        }
        assert_eq!(call(&mut running, Function::Isrt, "D0002OSL", &["DEPT"]), "  ");
        running.commit().unwrap();
        defining.join().unwrap().unwrap();
    });
    assert_eq!(contents(&system, 0), ["D0001LON ", "D0002OSL "]);
}

#[test]
fn readers_end_their_work_on_the_data_as_it_was_and_then_see_the_new() {
    let system = loaded(&company(HIDAM));
    let (mut sweeping, mut unused) = (reader(&system), reader(&system));
    let (view, mut statement_wise) = (system.view(system.psb("ALL").unwrap()), program(&system));
    statement_wise.set_statement_wise();
    assert_eq!(call(&mut sweeping, Function::Gn, "", &[]), "  ");
    system.define(&Change::from_text(&with_room(&company(HDAM)))).unwrap();
    load(&system, "COMPANY", &[("DEPT", "D0007NEW")]);

    assert_eq!(call(&mut sweeping, Function::Gn, "", &[]), "  ");
    assert_eq!(sweeping.feedback(0).data(), b"D0002OSL");
    for view in [view, statement_wise.view()] {
        assert_eq!(rows(&mut view.scan(&Request::new(0, 0)).unwrap()), ["D0001LON", "D0002OSL"]);
    }
    assert!(statement_wise.is_outdated() && unused.outline(0, b"DEPT    ").is_ok());
    for (program, function) in [(&mut sweeping, Function::Gu), (&mut unused, Function::Gn)] {
        assert_eq!(call(program, function, "", &["DEPT    "]), "  ");
        assert_eq!(program.feedback(0).data(), b"D0007NEW");
    }
}

#[test]
fn a_stopped_database_is_migrated_and_stays_stopped() {
    let system = loaded(&company(HIDAM));
    system.set_access(name("COMPANY"), Access::Stopped).unwrap();
    system.define(&longer()).unwrap();
    assert_eq!(system.access(name("COMPANY")), Access::Stopped);
    system.set_access(name("COMPANY"), Access::Update).unwrap();
    assert_eq!(contents(&system, 0)[0], "D0001LON ");
}

#[test]
fn no_call_fails_and_no_update_is_lost_while_migrations_come_and_go() {
    let (system, done) = (loaded(&with_index(&company(HIDAM), "M")), AtomicBool::new(false));
    let insert = |mut program: Program, letter: char| {
        let mut count = 0;
        while !done.load(Relaxed) && count < 9999 {
            assert_eq!(
                call(&mut program, Function::Isrt, &format!("{letter}{count:04}LON"), &["DEPT"]),
                "  "
            );
            assert_eq!(call(&mut program, Function::Isrt, "S1A100", &["STAFF"]), "  ");
            program.commit().unwrap();
            count += 1;
        }
        2 * count
    };
    let mut reading = reader(&system);
    let inserted: usize = thread::scope(|scope| {
        let writers = ['X', 'Y'].map(|letter| {
            let program = program(&system);
            scope.spawn(move || insert(program, letter))
        });
        scope.spawn(|| {
            while !done.load(Relaxed) {
                assert_eq!(call(&mut reading, Function::Gu, "", &["DEPT    (DNO      =D0002)"]), "  ");
                thread::yield_now();
            }
        });
        let layouts = [with_room(&company(HIDAM)), company(HDAM), company(HIDAM)];
        let mut changes =
            layouts.iter().cycle().take(9).map(|source| Change::from_text(&with_index(source, "M")));
        let migrated = changes.try_for_each(|change| system.define(&change).map(drop));
        done.store(true, Relaxed);
        migrated.unwrap();
        writers.map(|writer| writer.join().unwrap()).iter().sum()
    });
    assert_eq!(contents(&system, 0).len(), SEGMENTS.len() + inserted);
    assert_sound(&system);
}
