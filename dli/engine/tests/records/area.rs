//! The areas of a DEDB, and its sequential dependents.

use espalier_engine::scan::Request;
use espalier_engine::{Function, Operator, Ssa, System, Term};

use crate::fixtures::*;

/// Keys below X'80' go to the area LOW, and the others to HIGH.
const BANK: &str = " DBD NAME=BANK,ACCESS=DEDB,RMNAME=ESPORDER
 AREA DD1=LOW,SIZE=4096,UOW=(10,2),ROOT=(10,2)
 AREA DD1=HIGH,SIZE=4096,UOW=(10,2),ROOT=(10,2)
 SEGM NAME=ACCOUNT,PARENT=0,BYTES=(4,4)
 FIELD NAME=(ID,SEQ,U),START=3,BYTES=2
 SEGM NAME=JOURNAL,PARENT=ACCOUNT,BYTES=(4,4),TYPE=SEQ
 DBDGEN
 END
 PCB TYPE=DB,DBDNAME=BANK,PROCOPT=A,KEYLEN=2
 SENSEG NAME=ACCOUNT,PARENT=0
 SENSEG NAME=JOURNAL,PARENT=ACCOUNT
 PSBGEN PSBNAME=ALL,LANG=COBOL
 END
";

fn bank() -> System {
    let system = system(BANK);
    let loaded =
        [("ACCOUNT", "A1"), ("JOURNAL", "j2"), ("JOURNAL", "j1"), ("ACCOUNT", "A2"), ("ACCOUNT", "é1")];
    load(&system, "BANK", &loaded.map(|(segment, text)| (segment, format!("\0\x04{text}"))));
    system
}

#[test]
fn a_stopped_area_is_unavailable_and_the_others_are_not() {
    let (system, bank, high) = (bank(), name("BANK"), name("HIGH"));
    system.set_area_stopped(bank, high, true).unwrap();
    let system = System::on_store(system.store().clone()).unwrap();
    let states: Vec<_> =
        system.areas(bank).unwrap().iter().map(|area| (area.stopped, area.segments)).collect();
    assert_eq!(states, [(false, 4), (true, 1)]);
    let mut program = program(&system);
    assert_eq!(call(&mut program, Function::Gu, "", &["ACCOUNT (ID      = A2)"]), "  ");
    assert_eq!(call(&mut program, Function::Gnp, "", &[]), "GE");
    assert_eq!(call(&mut program, Function::Isrt, "\0\x04é2", &["ACCOUNT"]), "FH");
    let low = vec![Ssa::new(name("ACCOUNT")).and(Term::new(name("ID"), Operator::Le, "Z9"))];
    assert_eq!(
        rows(&mut program.view().scan(&Request { ssas: low, ..Request::new(0, 0) }).unwrap()).len(),
        2
    );
    let whole =
        program.view().scan(&Request::new(0, 0)).unwrap().run(100, |_| std::ops::ControlFlow::Continue(()));
    assert_mentions(whole.unwrap_err(), &["area HIGH of BANK is stopped"]);
    assert_mentions(&system.check().unwrap().notes[0], &["in part"]);
    system.set_area_stopped(bank, high, false).unwrap();
    assert_eq!(call(&mut program, Function::Isrt, "\0\x04é2", &["ACCOUNT"]), "  ");
}

#[test]
fn sequential_dependents_are_scanned_and_deleted_oldest_first() {
    let (system, bank, low) = (bank(), name("BANK"), name("LOW"));
    let mut program = program(&system);
    for (account, entry) in [("A2", "j3"), ("A1", "j4"), ("A2", "j5")] {
        let ssas = [&format!("ACCOUNT (ID      = {account})"), "JOURNAL"];
        assert_eq!(call(&mut program, Function::Isrt, &format!("\0\x04{entry}"), &ssas), "  ");
    }
    program.commit().unwrap();
    let journal = |from| {
        let mut found = Vec::new();
        let keep = |entry: espalier_engine::SequentialDependent| {
            found.push((
                entry.position,
                String::from_utf8([entry.root_key, &entry.bytes[2..]].concat()).unwrap(),
            ));
            Ok(())
        };
        system.scan_sequential(bank, low, (from, u64::MAX), keep).unwrap();
        found
    };
    let all = journal(0);
    assert_eq!(
        all.iter().map(|(_, text)| text).collect::<Vec<_>>(),
        ["A1j1", "A1j2", "A2j3", "A1j4", "A2j5"]
    );
    assert_eq!(journal(all[3].0), all[3..]);
    assert_eq!(system.delete_sequential(bank, low, all[2].0).unwrap(), 3);
    assert_eq!(journal(0), all[3..]);
    assert_sound(&system);
}
