//! Damaged SSAs and I/O areas get a status, and change nothing.

use espalier_engine::{Function, Program, RowId, Status, System};

fn program() -> (System, Program) {
    let system = System::from_text(
        " DBD NAME=SHOP,ACCESS=DEDB,RMNAME=DBFHDC40
          AREA DD1=AREA1,SIZE=1024,UOW=(4,2),ROOT=(4,2)
          SEGM NAME=ORDER,BYTES=(12,6)
          FIELD NAME=(NUMBER,SEQ,U),START=3,BYTES=2
          FIELD NAME=TOTAL,START=5,BYTES=2,TYPE=P
          SEGM NAME=LOG,PARENT=ORDER,BYTES=(12,4),TYPE=SEQ
          SEGM NAME=ITEM,PARENT=ORDER,BYTES=(12,4),SSPTR=2
          FIELD NAME=PART,START=3,BYTES=2
          DBDGEN
          PCB TYPE=DB,DBDNAME=SHOP,PROCOPT=A,KEYLEN=2
          SENSEG NAME=ORDER,PARENT=0
          SENSEG NAME=LOG,PARENT=ORDER,PROCOPT=GI
          SENSEG NAME=ITEM,PARENT=ORDER,SSPTR=((1,U),(2,R))
          PSBGEN PSBNAME=CLERK",
    );
    let system = system.unwrap();
    let program = system.schedule(system.psb("CLERK").unwrap()).unwrap();
    (system, program)
}

fn contents(program: &mut Program) -> Vec<Vec<u8>> {
    let view = program.view();
    let mut walk = view.walk(0, None).unwrap();
    std::iter::from_fn(|| walk.next().unwrap().map(|(_, bytes)| bytes.to_vec())).collect()
}

fn damage(random: &mut fastrand::Rng, sound: &[&[u8]]) -> Vec<u8> {
    let mut bytes = sound[random.usize(..sound.len())].to_vec();
    for _ in 0..random.usize(..3) {
        match (random.usize(..=bytes.len()), random.u8(..6)) {
            (at, 0) => bytes.truncate(at),
            (at, 1) => bytes.insert(at, random.u8(..)),
            (at, 2) if at < bytes.len() => bytes[at] = b"*()&|# \0\xFF1DCOU"[random.usize(..14)],
            _ => {}
        }
    }
    bytes
}

#[test]
fn a_call_that_fails_changes_nothing() {
    use Function::{Dlet, Fld, Ghn, Ghnp, Ghu, Gn, Gnp, Gu, Isrt, Pos, Repl};
    let roots: [&[u8]; 4] = [
        b"ORDER    ",
        b"ORDER   *DP(NUMBER  = 01)",
        b"ORDER   *V ",
        b"ORDER   (NUMBER  >=02|TOTAL   NE\0\x0C)",
    ];
    let dependents: [&[u8]; 6] = [
        b"ITEM     ",
        b"LOG      ",
        b"ITEM    *R1M1QB ",
        b"ITEM    *LS1(PART    <=P2)",
        b"ITEM    *C(01)",
        b"ITEM    *O(\0\0\0\x03\0\0\0\x02= P1)",
    ];
    let areas: [&[u8]; 5] = [
        b"\x00\x0601\0\x1C",
        b"\0\x0702\0\x2C.",
        b"\0\x04P1",
        b"\x00\x0601\0\x1C\0\x04P2",
        b"TOTAL    H\0\x1C*TOTAL    +\0\x1C ",
    ];
    let (mut random, (system, mut program)) = (fastrand::Rng::with_seed(7), program());
    let mut statuses = std::collections::HashSet::new();
    for round in 0..20_000 {
        let function = random.choice([Gu, Gn, Gnp, Ghu, Ghn, Ghnp, Isrt, Repl, Dlet, Fld, Pos]).unwrap();
        let ssas = [damage(&mut random, &roots), damage(&mut random, &dependents)];
        let ssas: Vec<&[u8]> = ssas.iter().filter(|_| random.bool()).map(Vec::as_slice).collect();
        let before = contents(&mut program);
        let status = program.call(0, function, &damage(&mut random, &areas), &ssas).unwrap();
        assert!(status.is_success() || contents(&mut program) == before, "{function} {ssas:?} gave {status}");
        statuses.insert(status.as_str());
        if round % 200 == 199 {
            program.rollback();
        }
    }
    for status in ["  ", "AB", "AC", "AH", "AJ", "AK", "AM", "DA", "DJ", "FE", "GE", "II", "V1"] {
        assert!(statuses.contains(status), "no call gave {status}");
    }
    assert_eq!(system.check().unwrap().problems, [""; 0]);
}

#[test]
fn a_pcb_or_a_row_that_does_not_exist_gets_a_status() {
    let (_, mut program) = program();
    assert_eq!(program.call(1, Function::Gu, b"", &[]).unwrap(), Status::BadFunction);
    assert_eq!(program.hold(0, 9, &RowId::from_bytes(b"")).unwrap(), Status::Hierarchy);
    assert_eq!(program.hold(0, 2, &RowId::from_bytes(b"....01\x03\xFF")).unwrap(), Status::NotFound);
}

/// Limit: DL/I calls: FSAs that wait for the sync point; their values
#[test]
fn too_many_waiting_fsas_are_refused() {
    espalier_trials::capped(|| {
        let system = System::from_text(
            " DBD NAME=STOCK,ACCESS=DEDB,RMNAME=DBFHDC40
              AREA DD1=ONLY,SIZE=16384,UOW=(4,2),ROOT=(4,2)
              SEGM NAME=PART,BYTES=8194
              FIELD NAME=(NUMBER,SEQ,U),START=1,BYTES=1
              FIELD NAME=SHORT,START=2,BYTES=1
              FIELD NAME=LONG,START=3,BYTES=8192
              DBDGEN
              PCB TYPE=DB,DBDNAME=STOCK,PROCOPT=A,KEYLEN=1
              SENSEG NAME=PART,PARENT=0
              PSBGEN PSBNAME=STORES",
        );
        let system = system.unwrap();
        let long = format!("LONG     ={}", "x".repeat(8192));
        for (fsa, in_a_call, calls) in [("SHORT    Ex", 1000, 1000), (&long, 8, 1024)] {
            let mut program = system.schedule(system.psb("STORES").unwrap()).unwrap();
            assert_eq!(program.call(0, Function::Isrt, &[b'x'; 8194], &[b"PART"]).unwrap(), Status::Ok);
            let area = vec![fsa; in_a_call].join("*");
            for _ in 0..calls {
                assert_eq!(program.call(0, Function::Fld, area.as_bytes(), &[]).unwrap(), Status::Ok);
            }
            let error = program.call(0, Function::Fld, fsa.as_bytes(), &[]).unwrap_err().to_string();
            assert!(error.contains("1000000 FSAs with 64 MiB"), "{error}");
        }
    });
}
