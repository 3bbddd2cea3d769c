//! A Get that takes a short way answers as a search does. The hold forms always search, and lock nothing on a PCB that
//! only reads.

use espalier_engine::{Function, Program, Status, System};
use fastrand::Rng;

const KEYS: u8 = 40;
const WRITER: usize = 0;
const BY_COLOUR: usize = 4;

fn system(access: &str) -> System {
    let all = "SENSEG NAME=TREE,PARENT=0
        SENSEG NAME=BRANCH,PARENT=TREE
        SENSEG NAME=FRUIT,PARENT=BRANCH
        SENSEG NAME=NOTE,PARENT=TREE";
    let source = format!(
        " DBD NAME=ORCHARD,ACCESS={access}
          SEGM NAME=TREE,BYTES=200
          FIELD NAME=(KEY,SEQ,U),START=1,BYTES=1
          FIELD NAME=COLOUR,START=2,BYTES=1
          LCHILD NAME=(ENTRY,COLOURS),PTR=INDX
          XDFLD NAME=XCOLOUR,SRCH=COLOUR
          SEGM NAME=BRANCH,PARENT=TREE,BYTES=200
          FIELD NAME=(KEY,SEQ,U),START=1,BYTES=1
          FIELD NAME=COLOUR,START=2,BYTES=1
          SEGM NAME=FRUIT,PARENT=BRANCH,BYTES=200,COMPRTN=ANY
          FIELD NAME=(KEY,SEQ,M),START=1,BYTES=1
          SEGM NAME=NOTE,PARENT=TREE,BYTES=200
          DBDGEN
          DBD NAME=COLOURS,ACCESS=INDEX
          SEGM NAME=ENTRY,BYTES=1
          FIELD NAME=(KEY,SEQ,M),START=1,BYTES=1
          LCHILD NAME=(TREE,ORCHARD),INDEX=XCOLOUR
          DBDGEN
          PCB TYPE=DB,DBDNAME=ORCHARD,PROCOPT=A,KEYLEN=3
          {all}
          PCB TYPE=DB,DBDNAME=ORCHARD,PROCOPT=G,KEYLEN=3
          {all}
          PCB TYPE=DB,DBDNAME=ORCHARD,PROCOPT=G,KEYLEN=3,POS=M
          {all}
          PCB TYPE=DB,DBDNAME=ORCHARD,PROCOPT=G,KEYLEN=3
          SENSEG NAME=TREE,PARENT=0,PROCOPT=K
          SENSEG NAME=BRANCH,PARENT=TREE
          SENFLD NAME=COLOUR,START=1
          SENSEG NAME=NOTE,PARENT=TREE
          PCB TYPE=DB,DBDNAME=ORCHARD,PROCOPT=G,KEYLEN=3,PROCSEQ=COLOURS
          {all}
          PSBGEN PSBNAME=PICKER"
    );
    System::from_text(&source).unwrap()
}

fn keyed(start: &str, key: u8) -> Vec<u8> {
    [start.as_bytes(), &[key, b')']].concat()
}

/// The SSAs of a path whose last level, unless it `is_keyed`, is only named.
fn ssas(random: &mut Rng, pcb: usize, is_keyed: bool) -> Vec<Vec<u8>> {
    let root = if pcb == BY_COLOUR { "TREE    (XCOLOUR = " } else { "TREE    (KEY     = " };
    let (tree, branch) = (keyed(root, random.u8(..KEYS)), keyed("BRANCH  (KEY     = ", random.u8(..3)));
    match (random.u8(..4), is_keyed) {
        (0, false) => vec![b"TREE     ".into()],
        (1, false) => vec![tree, b"BRANCH   ".into()],
        (0 | 1, true) => vec![tree],
        (2, true) => vec![tree, branch],
        (2, false) => vec![tree, branch, b"FRUIT    ".into()],
        _ => vec![tree, b"NOTE     ".into()],
    }
}

fn call(program: &mut Program, pcb: usize, function: Function, area: &[u8], ssas: &[Vec<u8>]) -> Status {
    program.call(pcb, function, area, &ssas.iter().map(Vec::as_slice).collect::<Vec<_>>()).unwrap()
}

fn insert(program: &mut Program, random: &mut Rng) {
    let (ssas, mut segment) = (ssas(random, WRITER, false), [random.u8(..KEYS); 200]);
    segment[0] = random.u8(..if ssas.len() == 1 { KEYS } else { 3 });
    call(program, WRITER, Function::Isrt, &segment, &ssas);
}

#[test]
fn a_get_answers_as_its_hold_form_does() {
    use Function::{Dlet, Ghn, Ghnp, Ghu, Gn, Gnp, Gu};
    for (seed, access) in (0..).zip(["HIDAM", "HDAM,RMNAME=(DFSHDC40,2,9)"]) {
        let (system, random) = (system(access), &mut Rng::with_seed(seed));
        let [mut writer, mut short, mut long] =
            [(); 3].map(|()| system.schedule(system.psb("PICKER").unwrap()).unwrap());
        (0..800).for_each(|_| insert(&mut writer, random));
        writer.commit().unwrap();
        let mut successes = 0;
        for number in 0..12_000 {
            if random.u8(..50) == 0 {
                if call(&mut writer, WRITER, Ghu, b"", &ssas(random, WRITER, true)) == Status::Ok {
                    assert_eq!(call(&mut writer, WRITER, Dlet, b"", &[]), Status::Ok);
                }
                (0..20).for_each(|_| insert(&mut writer, random));
                writer.commit().unwrap();
            }
            let pcb = 1 + number / 3000;
            let (get, hold) =
                random.choice([(Gu, Ghu), (Gn, Ghn), (Gn, Ghn), (Gnp, Ghnp), (Gnp, Ghnp)]).unwrap();
            let ssas = match random.u8(..8) {
                _ if get == Gu => ssas(random, pcb, true),
                0..4 => Vec::new(),
                4 => vec![b"TREE    *P ".into(), b"BRANCH   ".into()],
                _ => vec![
                    random.choice([b"TREE     ", b"BRANCH   ", b"FRUIT    ", b"NOTE     "]).unwrap().into(),
                ],
            };
            let [answer, expected] = [(&mut short, get), (&mut long, hold)].map(|(program, function)| {
                call(program, pcb, function, b"", &ssas);
                format!("{:?} {:?}", program.feedback(pcb), program.row_id(pcb))
            });
            assert_eq!(answer, expected, "{access}, call {number}: {get} {ssas:?}");
            successes += usize::from(short.feedback(pcb).status().is_success());
        }
        assert!(successes > 4000, "{successes}");
    }
}
