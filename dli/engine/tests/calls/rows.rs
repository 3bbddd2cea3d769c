//! What SQL and the call boundary use beside the calls: rows, savepoints, outlines and values.

use espalier_definitions::Name;
use espalier_engine::{Function, Program, SsaValue, Status, System};

const PHYSICAL: usize = 0;
const INVERTED: usize = 1;

fn program() -> (System, Program) {
    let system = System::from_text(
        " DBD NAME=SHOP,ACCESS=HIDAM
          SEGM NAME=ORDER,BYTES=2
          FIELD NAME=(NUMBER,SEQ,U),START=1,BYTES=2
          SEGM NAME=ITEM,PARENT=ORDER,BYTES=3
          FIELD NAME=PART,START=1,BYTES=2
          LCHILD NAME=(ENTRY,BYPART),PTR=INDX
          XDFLD NAME=XPART,SRCH=PART
          DBDGEN
          DBD NAME=BYPART,ACCESS=INDEX
          SEGM NAME=ENTRY,BYTES=2
          FIELD NAME=(KEY,SEQ,M),START=1,BYTES=2
          LCHILD NAME=(ITEM,SHOP),INDEX=XPART
          DBDGEN
          PCB TYPE=DB,DBDNAME=SHOP,PROCOPT=A,KEYLEN=2
          SENSEG NAME=ORDER,PARENT=0
          SENSEG NAME=ITEM,PARENT=ORDER
          PCB TYPE=DB,DBDNAME=SHOP,PROCOPT=A,KEYLEN=4,PROCSEQ=BYPART
          SENSEG NAME=ITEM,PARENT=0
          SENSEG NAME=ORDER,PARENT=ITEM
          PSBGEN PSBNAME=CLERK",
    );
    let system = system.unwrap();
    let mut program = system.schedule(system.psb("CLERK").unwrap()).unwrap();
    for (ssa, area) in [("ORDER", "01"), ("ITEM", "P2a"), ("ITEM", "P1b")] {
        assert_eq!(call(&mut program, PHYSICAL, Function::Isrt, area, &[ssa]), Status::Ok);
    }
    program.commit().unwrap();
    (system, program)
}

fn call(program: &mut Program, pcb: usize, function: Function, area: &str, ssas: &[&str]) -> Status {
    let ssas: Vec<&[u8]> = ssas.iter().map(|ssa| ssa.as_bytes()).collect();
    program.call(pcb, function, area.as_bytes(), &ssas).unwrap()
}

#[test]
fn a_row_can_be_held_again_until_it_is_gone() {
    let (_, mut program) = program();
    call(&mut program, PHYSICAL, Function::Gu, "", &["ITEM    *L "]);
    let physical = program.row_id(PHYSICAL).unwrap();
    call(&mut program, INVERTED, Function::Gu, "", &[]);
    let inverted = program.row_id(INVERTED).unwrap();
    program.commit().unwrap();

    assert_eq!(program.hold(INVERTED, 0, &inverted).unwrap(), Status::Ok);
    assert_eq!(call(&mut program, INVERTED, Function::Repl, "P9c", &[]), Status::Ok);
    assert_eq!(program.hold(PHYSICAL, 1, &physical).unwrap(), Status::Ok);
    assert_eq!(
        (program.feedback(PHYSICAL).key(), program.feedback(PHYSICAL).data()),
        (&b"01"[..], &b"P9c"[..])
    );
    assert_eq!(program.held_segments(PHYSICAL).len(), 1);
    assert_eq!(call(&mut program, PHYSICAL, Function::Dlet, "", &[]), Status::Ok);
    assert_eq!(program.hold(PHYSICAL, 1, &physical).unwrap(), Status::NotFound);
    assert_eq!(program.hold(INVERTED, 0, &inverted).unwrap(), Status::NotFound);
    assert_eq!(program.hold(PHYSICAL, 0, &physical).unwrap(), Status::NotFound);
}

#[test]
fn a_savepoint_undoes_changes_and_keeps_locks() {
    let (system, mut program) = program();
    let savepoint = program.savepoint();
    call(&mut program, PHYSICAL, Function::Ghu, "", &[]);
    assert_eq!(call(&mut program, PHYSICAL, Function::Dlet, "", &[]), Status::Ok);
    program.rollback_to(&savepoint);
    assert_eq!(call(&mut program, INVERTED, Function::Gn, "", &[]), Status::Ok);

    let mut other = system.schedule(program.psb().clone()).unwrap();
    other.set_waiting(false);
    assert!(other.call(PHYSICAL, Function::Ghu, b"", &[]).is_err());
    program.commit().unwrap();
    assert_eq!(call(&mut other, PHYSICAL, Function::Ghu, "", &[]), Status::Ok);
}

#[test]
fn a_value_commits_with_the_data() {
    let (system, mut program) = program();
    program.put_value("checkpoint", b"lost").unwrap();
    program.rollback();
    program.put_value("checkpoint", b"kept").unwrap();
    assert_eq!(system.value("checkpoint").unwrap(), None);
    program.commit().unwrap();
    assert_eq!(system.value("checkpoint").unwrap().unwrap(), b"kept");
}

#[test]
fn an_outline_finds_the_values_and_the_end_of_an_ssa() {
    let (_, mut program) = program();
    let outline = program.outline(INVERTED, b"ITEM    *D(XPART   = ))&PART    > \0\0)garbage").unwrap();
    let xdfld = SsaValue::Indexed(Name::new("XPART").unwrap());
    assert_eq!((outline.segment, outline.length), (0, 37));
    assert_eq!(outline.values[..], [(xdfld, 21..23), (SsaValue::Bytes(0..2), 34..36)]);
    assert_eq!(program.outline(PHYSICAL, b"ITEM    (XPART   = P1)"), Err(Status::UnknownField));
}
