//! System definition and security maintenance.

use std::time::Duration;

use espalier_definitions::system::{Protected, Verb};
use espalier_definitions::{Catalog, Change, Library, SourceFile};

use crate::{compile, name};

const SYSTEM: &str = include_str!("system.asm");

#[test]
fn macros_define_transactions_terminals_and_links() {
    let applied = Library::default().apply(&Change::from_text(SYSTEM)).unwrap();
    assert!(applied.warnings.to_string().contains("no effect here: BUFPOOLS, IMSGEN"));
    let system = applied.catalog.system();
    assert_eq!((system.datastore, system.master), (name("PROD"), name("BOSS")));
    let [drop, talk, far, debit] =
        ["DROP", "TALK", "FAR", "DEBIT"].map(|code| &system.transactions[&name(code)]);
    let scheduling = drop.scheduling;
    assert_eq!(
        (scheduling.class, scheduling.limit_priority, scheduling.limit_count, scheduling.message_limit),
        (4, 12, 10, 5)
    );
    assert_eq!(
        (drop.time_limit, drop.upper_case, drop.edit),
        (Duration::from_secs(20), false, Some(name("TIDY")))
    );
    assert_eq!(
        (talk.spa_bytes, talk.scheduling.class, talk.wait_for_input, talk.response),
        (Some(80), 7, true, true)
    );
    assert_eq!((far.remote, debit.fast_path, debit.program), (Some(2), true, name("QUICK")));
    let terminal = |of: &str| (system.terminals[&name(of)].node, system.terminals[&name(of)].remote);
    assert_eq!(
        [terminal("BOSS"), terminal("RETURNS")],
        [(Some(name("L1T1")), None), (Some(name("DESK1")), None)]
    );
    assert_eq!((terminal("DEPOT"), system.paths[&name("NORTH")].link), ((None, Some(2)), name("LINK1")));
    assert_eq!(
        (system.terminals[&name("BOSS")].edit, system.nodes[&name("L1T1")].edit),
        (Some(name("OUTED")), Some(name("INED")))
    );
    assert_eq!(applied.catalog.psb(name("CLERK")).unwrap().pcbs[0].name, Some(name("TPPCB1")));
}

#[test]
fn no_macro_or_name_is_lost_after_an_end_or_an_empty_place() {
    let more = " APPLCTN GPSB=LATER\n TERMINAL NAME=DESK2\n NAME FIRST,,THIRD\n END\n";
    let job = format!("//A EXEC PGM=X\n DELETE OLD\n//B EXEC ASM\n{SYSTEM}//C EXEC LKED\n NAME X(R)\n{more}");
    for source in [format!("{SYSTEM}{more}"), job] {
        let catalog = compile(&source);
        assert!(catalog.system().programs.contains_key(&name("LATER")));
        assert!(catalog.system().terminals.contains_key(&name("THIRD")));
    }
}

#[test]
fn a_resource_in_a_later_file_replaces_another_with_a_warning() {
    let bytes = " APPLCTN GPSB=QUICK\n TRANSACT CODE=ADD\n TERMINAL NAME=DESK1".into();
    let change = Change { files: vec![SourceFile { name: "later".into(), bytes }], ..Change::default() };
    let applied = compile(SYSTEM).library().apply(&change).unwrap();
    let warnings = applied.warnings.to_string();
    assert!(warnings.contains("transaction ADD replaces the one in source"), "{warnings}");
    assert!(!warnings.contains("DESK1 replaces"), "it is the same: {warnings}");
    assert_eq!(applied.catalog.system().transactions[&name("ADD")].program, name("QUICK"));
}

#[test]
fn faulty_macros_are_refused() {
    for (right, wrong, message) in [
        ("CODE=TALK", "CODE=ADD", "transaction ADD is defined twice"),
        ("CODE=TALK", "CODE=SALES", "both a transaction and a logical terminal"),
        ("PRTY=(3,12", "PRTY=(3,15", "from 0 to 14"),
        ("FAR,SYSID=(2,1)", "FAR,SYSID=(3,1)", "no MSNAME leads to system 3"),
        ("QUICK,FPATH=YES", "QUICK", "APPLCTN with FPATH=YES"),
        ("MSPLINK=WIRE", "MSPLINK=CABLE", "not the label of an earlier MSPLINK"),
    ] {
        let errors = Catalog::from_text(&SYSTEM.replacen(right, wrong, 1)).unwrap_err().to_string();
        assert!(errors.contains(message), "{errors}");
    }
}

#[test]
fn security_statements_mean_the_same_from_either_side_and_never_show_a_password() {
    let apply = |text: &str| {
        let files = vec![SourceFile { name: "security".into(), bytes: text.into() }];
        compile(SYSTEM).library().apply(&Change { files, ..Change::default() })
    };
    let by_resource =
        apply(")( TRANSACT ADD\n PASSWORD SESAME\n TERMINAL SALES\n)( CTRANS DROP\n TCOMMAND STOP\n");
    let by_key =
        apply("* Profiles\n)( PAS SESAME\n TRA ADD\n)( TER SALES\n TRA ADD  remark\n)( TCO STO\n CTR DROP\n");
    let security = by_resource.unwrap().catalog.system().security.clone();
    assert_eq!(security, by_key.unwrap().catalog.system().security);
    assert_eq!(security.passwords[&Protected::Transaction(name("ADD"))], [name("SESAME")].into());
    assert_eq!(security.program_commands, [(name("DROP"), Verb::new("/stop"))].into());
    let errors = apply(")( SIGN\n PASSWORD SESAME\n)( TRANSACT NONE\n").unwrap_err().to_string();
    assert!(
        errors.contains("security:2:1")
            && errors.contains("NONE is not defined")
            && !errors.contains("SESAME"),
        "{errors}"
    );
}
