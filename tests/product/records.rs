//! `load`, `unload`, `dli`, `check` and `area`, directly and through a server.

use std::fs;

use crate::harness::{Ran, Sandbox, sample};

const SOURCE: &str = " DBD NAME=COMPANY,ACCESS=HIDAM,ENCODING=CP037
 DATASET DD1=COMPANY
 SEGM NAME=DEPT,PARENT=0,BYTES=8
 FIELD NAME=(DNO,SEQ,U),START=1,BYTES=2
 SEGM NAME=STAFF,PARENT=DEPT,BYTES=2
 FIELD NAME=(SNO,SEQ,U),START=1,BYTES=2
 DBDGEN
 END
 DBD NAME=BANK,ACCESS=DEDB,RMNAME=DBFHDC40
 AREA DD1=ONLY,SIZE=4096,UOW=(10,2),ROOT=(10,2)
 SEGM NAME=ACCOUNT,PARENT=0,BYTES=(4,4)
 FIELD NAME=(ID,SEQ,U),START=3,BYTES=2
 SEGM NAME=JOURNAL,PARENT=ACCOUNT,BYTES=(4,4),TYPE=SEQ
 DBDGEN
 END
 PCB TYPE=DB,DBDNAME=COMPANY,PROCOPT=A,KEYLEN=4
 SENSEG NAME=DEPT,PARENT=0
 SENSEG NAME=STAFF,PARENT=DEPT
 PCB TYPE=DB,DBDNAME=BANK,PROCOPT=A,KEYLEN=2
 SENSEG NAME=ACCOUNT,PARENT=0
 SENSEG NAME=JOURNAL,PARENT=ACCOUNT
 PSBGEN PSBNAME=ALL,LANG=COBOL
 END
";

const FILL: &str = "L        ISRT  DEPT\nL        DATA  D1Zürich\nL        ISRT  STAFF\nL        DATA  S1\n";

fn deck(sandbox: &Sandbox, cards: &str, options: &[&str]) -> Ran {
    sandbox.write("deck", cards);
    sandbox.run(&[&["dli", "all", "deck"], options].concat())
}

fn filled() -> Sandbox {
    let sandbox = Sandbox::defining(SOURCE);
    assert!(deck(&sandbox, FILL, &[]).ok().contains("CALLS=0002"));
    sandbox
}

fn decks_loads_and_checks_work(sandbox: &Sandbox) {
    let calls = deck(sandbox, "L        GU\nL        GNP   STAFF   (SNO     = S9)\n", &["--json"]).ok();
    let expected = [
        r#"{"function":"GU","status":"  ","level":1,"segment":"DEPT","key":"D1","data":"D1Zürich","key_hex":"c4f1","data_hex":"c4f1e9dc99898388"}"#,
        r#"{"function":"GNP","status":"GE","level":1,"segment":"DEPT","key":"D1","data":null,"key_hex":"c4f1","data_hex":null}"#,
    ];
    assert_eq!(calls.lines().collect::<Vec<_>>(), expected);
    let unequal = deck(sandbox, "L        GU\nE      GE\n", &["--json"]).failed();
    assert!(unequal.contains("deck:2:1") && unequal.contains("1 of 1 compares failed"), "{unequal}");

    assert_eq!(
        sandbox.run(&["unload", "company", "a.unload"]).ok(),
        "unloaded 2 segments from COMPANY\n  DEPT      1\n  STAFF     1\n"
    );
    assert!(sandbox.run(&["load", "company", "a.unload"]).failed().contains("--replace"));
    let file = fs::read(sandbox.path("a.unload")).unwrap();
    sandbox.write("cut.unload", &file[..150]);
    assert!(
        sandbox
            .run(&["load", "company", "cut.unload", "--replace"])
            .failed()
            .contains("cut.unload, record 3: the file is cut off")
    );
    assert!(
        sandbox
            .run(&["load", "company", "a.unload", "--replace"])
            .ok()
            .starts_with("loaded 2 segments into COMPANY")
    );
    assert_eq!(sandbox.command(&["unload", "company", "-"]).output().unwrap().stdout, file);

    assert!(sandbox.run(&["unload", "nowhere", "a.unload"]).failed().contains("DBD NOWHERE is not defined"));
    assert_eq!(fs::read(sandbox.path("a.unload")).unwrap(), file);
    assert!(sandbox.run(&["check"]).ok().ends_with("checked COMPANY: 2 segments\nno problems found\n"));
}

#[test]
fn the_commands_work_on_a_closed_system() {
    decks_loads_and_checks_work(&filled());
}

#[test]
fn the_commands_work_through_a_server() {
    let sandbox = filled();
    let server = sandbox.serve(&[]);
    decks_loads_and_checks_work(&sandbox);
    server.stop();
}

#[test]
fn check_names_the_volume_of_a_damaged_block() {
    let sandbox = filled();
    let path = sandbox.path("espalier-data/dasd/DAT001.ckd");
    let mut volume = fs::read(&path).unwrap();
    let places: Vec<_> =
        (0..volume.len() - 6).filter(|at| volume[*at..].starts_with(b"\xE9\xDC\x99\x89\x83\x88")).collect();
    places.iter().for_each(|at| volume[*at] ^= 1);
    fs::write(&path, volume).unwrap();
    assert!(sandbox.run(&["check"]).failed().contains("DAT001"));
    assert!(sandbox.run(&["unload", "COMPANY", "a.unload"]).failed().contains("DAT001"));
    assert!(!sandbox.path("a.unload").exists());
}

#[test]
fn an_area_stops_and_starts_and_gives_up_its_sequential_dependents() {
    let sandbox = Sandbox::defining(SOURCE);
    let journal = "S              BANK\nL        ISRT  ACCOUNT\nL  V0002 DATA  A1\nL   0002 ISRT  JOURNAL\nL  V0002 DATA  j1\n";
    deck(&sandbox, journal, &[]).ok();
    sandbox.run(&["area", "stop", "bank", "only"]).ok();
    assert_eq!(sandbox.run(&["area", "list", "bank"]).ok(), "ONLY      stopped  3 segments\n");
    deck(&sandbox, "S              BANK\nL        GU\nE      FH\n", &[]).ok();
    sandbox.run(&["area", "start", "bank", "only"]).ok();
    let scanned = sandbox.run(&["area", "scan", "bank", "only"]).ok();
    let oldest: serde_json::Value = serde_json::from_str(scanned.lines().next().unwrap()).unwrap();
    let deleted = sandbox
        .run(&["area", "delete", "bank", "only", "--through", oldest["position"].as_str().unwrap()])
        .ok();
    assert!(deleted.starts_with("deleted 1 "));
    assert_eq!(
        sandbox.run(&["area", "scan", "bank", "only"]).ok().trim_end(),
        scanned.lines().nth(1).unwrap()
    );
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn carddemo_unloads_with_the_same_segments_in_the_same_order() {
    let sandbox = Sandbox::carddemo();
    sandbox.run(&["unload", "DBPAUTP0", "again.unload"]).ok();
    let segments = |file: Vec<u8>| {
        let (mut rest, mut segments) = (file.as_slice(), Vec::new());
        while let Some(record) =
            rest.first_chunk().and_then(|length| rest.split_off(..usize::from(u16::from_be_bytes(*length))))
        {
            segments.extend((record[4] != 0).then(|| [&record[..18], &record[39..]].concat()));
        }
        segments
    };
    let original = segments(fs::read(sample("carddemo/DBPAUTP0.unload")).unwrap());
    assert_eq!(original.len(), 224);
    assert_eq!(segments(fs::read(sandbox.path("again.unload")).unwrap()), original);
}

#[test]
fn slips_with_load_and_unload_lose_nothing() {
    let (full, empty) = (filled(), Sandbox::defining(SOURCE));
    assert!(full.run(&["unload", "company", "a.json"]).stderr.contains("is an HD unload"));
    let file = fs::read(full.path("a.json")).unwrap();
    empty.write("a.unload", &file);
    assert!(empty.run(&["unload", "company", "a.unload"]).failed().contains("use `load`"));
    assert_eq!(fs::read(empty.path("a.unload")).unwrap(), file);
    assert!(empty.run(&["load", "a.unload", "company"]).failed().contains("espalier load company a.unload"));
    for _ in 0..2 {
        empty.run(&["unload", "company", "b.unload"]).ok();
    }
}

#[test]
fn xml_from_another_code_page_is_not_loaded_silently() {
    let (ebcdic, latin) = (filled(), Sandbox::defining(&SOURCE.replace(",ENCODING=CP037", "")));
    let file = ebcdic.path("a.xml").display().to_string();
    ebcdic.run(&["unload", "company", &file]).ok();
    let converted = latin.run(&["load", "company", &file]);
    assert!(converted.status == Some(0) && converted.stderr.contains("`--encoding cp037`"), "{converted:?}");
    let same = ebcdic.run(&["load", "company", &file, "--replace"]);
    assert!(same.status == Some(0) && !same.stderr.contains("converted"), "{same:?}");
}
