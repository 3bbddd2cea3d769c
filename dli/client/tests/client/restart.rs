//! Symbolic checkpoints.

use std::fs;

use espalier_client::{Function, Program, Ssa};

use crate::fixture::{FAMILY, Fixture};

fn with_files() -> Fixture {
    let gsam = " DBD NAME=FLAT,ACCESS=GSAM\n DATASET DD1=IN,DD2=OUT,RECFM=F,RECORD=(2)\n DBDGEN\n";
    let pcbs =
        "READER PCB TYPE=GSAM,DBDNAME=FLAT,PROCOPT=G\nWRITER PCB TYPE=GSAM,DBDNAME=FLAT,PROCOPT=L\n PSBGEN";
    let fixture = Fixture::new(&format!("{gsam}{}", FAMILY.replace("    PSBGEN", pcbs)), &[]);
    fs::write(fixture.path("in"), "01020304").unwrap();
    fixture
}

fn start(fixture: &Fixture) -> Program {
    fixture.connected().schedule_with("TEST", &fixture.files(&["IN=in", "OUT=out,DISP=MOD"])).unwrap()
}

/// Copies the next input record to the database and to the output.
fn copy_one(program: &mut Program) {
    let [database, reader, writer] = ["ONE", "READER", "WRITER"].map(|name| program.pcb(name).unwrap());
    let key = program.get(reader, Function::Gn, &[]).unwrap().unwrap().data().to_vec();
    program.insert(database, &[&key[..], b".."].concat(), &[Ssa::new("PARENT")]).unwrap();
    program.insert(writer, &key, &[]).unwrap();
}

#[test]
fn a_restart_goes_on_from_the_last_checkpoint() {
    let fixture = with_files();
    fs::write(fixture.path("out"), "--").unwrap();
    let mut program = start(&fixture);
    assert_eq!(program.restart(None).unwrap(), None);
    copy_one(&mut program);
    drop(program);

    let mut program = start(&fixture);
    assert_eq!(program.restart(Some("LAST")).unwrap(), None);
    for id in ["FIRST", "SECOND"] {
        copy_one(&mut program);
        program.checkpoint(id, &[id.as_bytes(), b""]).unwrap();
    }
    copy_one(&mut program);
    drop(program);
    assert_eq!(fs::read(fixture.path("out")).unwrap(), b"--010203");

    let refusal = start(&fixture).restart(Some("FIRST")).unwrap_err().to_string();
    assert!(refusal.contains("committed up to checkpoint SECOND"), "{refusal}");
    let mut program = start(&fixture);
    assert_eq!(program.restart(Some("second")).unwrap().unwrap().areas, [&b"SECOND"[..], b""]);
    assert_eq!(program.feedback(program.pcb("ONE").unwrap()).unwrap().key(), b"02");
    copy_one(&mut program);
    copy_one(&mut program);
    let reader = program.pcb("READER").unwrap();
    assert!(program.get(reader, Function::Gn, &[]).unwrap().is_none());
    program.checkpoint("AT-END", &[]).unwrap();
    drop(program);

    let mut program = start(&fixture);
    program.restart(Some("LAST")).unwrap();
    assert!(program.get(reader, Function::Gn, &[]).unwrap().is_none());
    program.end().unwrap();
    assert_eq!(fs::read(fixture.path("out")).unwrap(), b"--01020304");
    assert!(start(&fixture).restart(Some("LAST")).unwrap_err().to_string().contains("ended normally"));
}

#[test]
fn a_restart_refuses_a_file_that_is_not_the_checkpoint_s() {
    let fixture = with_files();
    let mut program = start(&fixture);
    program.restart(None).unwrap();
    copy_one(&mut program);
    program.checkpoint("ONE", &[]).unwrap();
    drop(program);
    fs::write(fixture.path("out"), "precious").unwrap();
    assert!(
        start(&fixture)
            .restart(Some("LAST"))
            .unwrap_err()
            .to_string()
            .contains("not the file of the checkpoint")
    );
    assert_eq!(fs::read(fixture.path("out")).unwrap(), b"precious");
}

#[test]
fn basic_and_symbolic_checkpoints_do_not_mix() {
    let fixture = with_files();
    let mut program = start(&fixture);
    assert!(program.checkpoint("EARLY", &[]).is_err());
    program.restart(None).unwrap();
    assert!(program.commit().is_err() && program.restart(None).is_err());
    assert!(program.checkpoint("NINE-LONG", &[]).is_err());
}

#[test]
fn a_job_runs_only_once_at_a_time() {
    let fixture = with_files();
    let mut first = start(&fixture);
    first.restart(None).unwrap();
    assert!(start(&fixture).restart(None).unwrap_err().to_string().contains("already running"));
    fixture.embedded.schedule_with("TEST", &fixture.files(&[]).job("OTHER")).unwrap().restart(None).unwrap();
}
