//! A small database, and short ways to fill and read it.

use std::ops::ControlFlow;

use espalier_definitions::{Change, CodePage, Name, SourceFile};
use espalier_engine::scan::{Progress, Scan};
use espalier_engine::unload::UnloadWriter;
use espalier_engine::{Function, Program, System};

/// DEPT over STAFF and the unkeyed, variable-length NOTE; STAFF over SKILL. `dbd` is what follows the DBD's name.
pub(crate) fn company(dbd: &str) -> String {
    let data_set = if dbd.contains("=PH") { "" } else { " DATASET DD1=COMPANY\n" };
    format!(
        " DBD NAME=COMPANY,{dbd}
{data_set} SEGM NAME=DEPT,PARENT=0,BYTES=8
 FIELD NAME=(DNO,SEQ,U),START=1,BYTES=5
 FIELD NAME=SITE,START=6,BYTES=3
 SEGM NAME=STAFF,PARENT=DEPT,BYTES=6
 FIELD NAME=(SNO,SEQ,U),START=1,BYTES=2
 FIELD NAME=GRADE,START=3,BYTES=1
 FIELD NAME=PAY,START=4,BYTES=3
 SEGM NAME=SKILL,PARENT=STAFF,BYTES=2
 FIELD NAME=(CODE,SEQ,M),START=1,BYTES=2
 SEGM NAME=NOTE,PARENT=DEPT,BYTES=(70,4),RULES=(,HERE)
 DBDGEN
 END
 PCB TYPE=DB,DBDNAME=COMPANY,PROCOPT=AP,KEYLEN=9,PCBNAME=WHOLE
 SENSEG NAME=DEPT,PARENT=0
 SENSEG NAME=STAFF,PARENT=DEPT
 SENSEG NAME=SKILL,PARENT=STAFF
 SENSEG NAME=NOTE,PARENT=DEPT
 PCB TYPE=DB,DBDNAME=COMPANY,PROCOPT=G,KEYLEN=9,PCBNAME=NARROW
 SENSEG NAME=DEPT,PARENT=0,PROCOPT=K
 SENSEG NAME=STAFF,PARENT=DEPT
 SENFLD NAME=GRADE,START=1
 SENSEG NAME=NOTE,PARENT=DEPT,PROCOPT=I
 PSBGEN PSBNAME=ALL,LANG=COBOL
 END
"
    )
}

pub(crate) const HIDAM: &str = "ACCESS=HIDAM";
pub(crate) const HDAM: &str = "ACCESS=HDAM,RMNAME=(DFSHDC40,2,100)";

pub(crate) const SEGMENTS: [(&str, &str); 8] = [
    ("DEPT", "D0001LON"),
    ("STAFF", "S1A100"),
    ("SKILL", "K1"),
    ("SKILL", "K1"),
    ("STAFF", "S2B200"),
    ("NOTE", "\0\x07first"),
    ("DEPT", "D0002OSL"),
    ("STAFF", "S1A300"),
];

pub(crate) fn name(text: &str) -> Name {
    Name::new(text).unwrap()
}

pub(crate) fn system(source: &str) -> System {
    System::from_text(source).unwrap_or_else(|error| panic!("{error}"))
}

/// COMPANY as a HALDB, whose partitions end at these keys.
pub(crate) fn partitioned(dbd: &str, high_keys: &[&str]) -> System {
    let commands =
        high_keys.iter().map(|key| format!(" INIT.PART DBD(COMPANY) PART(P{key}) KEYSTRNG({key})\n"));
    let (system, mut change) = (System::in_memory().unwrap(), Change::from_text(&company(dbd)));
    change.files.push(SourceFile { name: "partitions".into(), bytes: commands.collect::<String>().into() });
    system.define(&change).unwrap_or_else(|error| panic!("{error}"));
    system
}

/// An unload of these segments, in the code page that `dbd` has in `system`.
pub(crate) fn unload_of(system: &System, dbd: &str, segments: &[(&str, impl AsRef<str>)]) -> Vec<u8> {
    let dbd = system.dbd(dbd).unwrap();
    let mut writer = UnloadWriter::new(Vec::new(), &dbd).unwrap();
    for (segment, text) in segments {
        let (segment, text) = (dbd.segment_named(name(segment)).unwrap(), text.as_ref());
        let (length, text) = text.split_at(if segment.length.is_variable() { 2 } else { 0 });
        writer
            .segment(segment.code, &[length.as_bytes(), &dbd.code_page().encode(text).unwrap()].concat())
            .unwrap();
    }
    writer.finish().unwrap().0
}

pub(crate) fn load(system: &System, dbd: &str, segments: &[(&str, impl AsRef<str>)]) -> Vec<String> {
    system.load(name(dbd), unload_of(system, dbd, segments).as_slice(), true).unwrap().notes
}

pub(crate) fn unloaded(system: &System, dbd: &str) -> Vec<u8> {
    let mut file = Vec::new();
    system.unload(name(dbd), &mut file, |_, _| Ok(())).unwrap();
    file
}

/// `count` departments with three staff each.
pub(crate) fn departments(count: usize) -> Vec<(&'static str, String)> {
    let staff = (1..=3).map(|number| ("STAFF", format!("S{number}A100")));
    (0..count)
        .flat_map(|number| [("DEPT", format!("D{number:04}LON"))].into_iter().chain(staff.clone()))
        .collect()
}

pub(crate) fn program(system: &System) -> Program {
    system.schedule(system.psb("ALL").unwrap()).unwrap()
}

/// Makes a call on the first PCB, and returns its status.
pub(crate) fn call(program: &mut Program, function: Function, area: &str, ssas: &[&str]) -> &'static str {
    let ssas: Vec<&[u8]> = ssas.iter().map(|ssa| ssa.as_bytes()).collect();
    program.call(0, function, &CodePage::LATIN_1.encode(area).unwrap(), &ssas).unwrap().as_str()
}

/// Every segment that a PCB of the PSB ALL sees, as latin-1.
pub(crate) fn contents(system: &System, pcb: usize) -> Vec<String> {
    let mut walk = system.view(system.psb("ALL").unwrap()).walk(pcb, None).unwrap();
    std::iter::from_fn(|| walk.next().unwrap().map(|(_, bytes)| CodePage::LATIN_1.decode(bytes))).collect()
}

pub(crate) fn rows(scan: &mut Scan) -> Vec<String> {
    let mut rows = Vec::new();
    let progress = scan.run(usize::MAX, |row| {
        rows.push(CodePage::LATIN_1.decode(row.segment()));
        ControlFlow::Continue(())
    });
    assert_eq!(progress.unwrap(), Progress::Done);
    rows
}

#[track_caller]
pub(crate) fn assert_mentions(text: impl ToString, words: &[&str]) {
    let text = text.to_string();
    assert!(words.iter().all(|word| text.contains(word)), "{words:?} are not all in: {text}");
}

#[track_caller]
pub(crate) fn assert_sound(system: &System) {
    assert_eq!(system.check().unwrap().problems, [""; 0]);
}
