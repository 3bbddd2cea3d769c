//! Loading and unloading HD unload files.

use espalier_definitions::{Change, CodePage};
use espalier_engine::{Function, System};

use crate::fixtures::*;

const EBCDIC: &str = "ACCESS=HIDAM,ENCODING=CP037";

/// The records of a file, each with its descriptor.
fn records(mut file: &[u8]) -> Vec<Vec<u8>> {
    let next = || {
        let record = file.split_off(..usize::from(u16::from_be_bytes(*file.first_chunk()?)))?;
        Some(record.to_vec())
    };
    std::iter::from_fn(next).collect()
}

fn blocked(file: &[u8], descriptor: fn(u32) -> u32) -> Vec<u8> {
    let block = |records: &[Vec<u8>]| {
        let content = records.concat();
        [&descriptor(content.len() as u32 + 4).to_be_bytes()[..], &content].concat()
    };
    records(file).chunks(3).flat_map(block).collect()
}

/// The error for loading `file` over a loaded database, which must stay as it was.
fn refusal(dbd: &str, file: impl FnOnce(&System) -> Vec<u8>) -> String {
    let system = system(&company(dbd));
    load(&system, "COMPANY", &SEGMENTS[..2]);
    let before = unloaded(&system, "COMPANY");
    let error = system.load(name("COMPANY"), file(&system).as_slice(), true).unwrap_err();
    assert_eq!(unloaded(&system, "COMPANY"), before);
    error.to_string()
}

fn damaged(damage: impl FnOnce(Vec<u8>) -> Vec<u8>) -> String {
    refusal(EBCDIC, |system| damage(unload_of(system, "COMPANY", &SEGMENTS)))
}

fn rearranged(dbd: &str, order: &[usize]) -> String {
    refusal(dbd, |system| {
        unload_of(system, "COMPANY", &order.iter().map(|at| SEGMENTS[*at]).collect::<Vec<_>>())
    })
}

#[test]
fn every_framing_of_a_file_loads_the_same_bytes() {
    let system = system(&company(EBCDIC));
    let file = unload_of(&system, "COMPANY", &SEGMENTS);
    let padded = [&file[..], &[0; 100]].concat();
    for form in
        [&file, &blocked(&file, |length| length << 16), &blocked(&file, |length| length | 1 << 31), &padded]
    {
        let loaded = system.load(name("COMPANY"), form.as_slice(), true).unwrap();
        assert_eq!(
            loaded.counts,
            [("DEPT", 2), ("STAFF", 3), ("SKILL", 2), ("NOTE", 1)].map(|(own, count)| (name(own), count))
        );
        assert_eq!(unloaded(&system, "COMPANY"), file);
    }
    assert_sound(&system);
}

#[test]
fn a_file_that_is_cut_off_anywhere_is_refused() {
    let system = system(&company(EBCDIC));
    let file = unload_of(&system, "COMPANY", &SEGMENTS);
    for form in [blocked(&file, |length| length << 16), file] {
        for cut in 0..form.len() {
            assert_mentions(
                system.load(name("COMPANY"), &form[..cut], false).unwrap_err(),
                &["record ", "cut off"],
            );
        }
    }
    assert_eq!(contents(&system, 0), [""; 0]);
}

#[test]
fn a_file_with_any_byte_changed_is_refused_or_loads_soundly() {
    let system = system(&company(HDAM));
    let file = unload_of(&system, "COMPANY", &SEGMENTS);
    let mut refused = 0;
    for (at, change) in (0..file.len()).flat_map(|at| [(at, 1), (at, 0x84)]) {
        let mut file = file.clone();
        file[at] ^= change;
        match system.load(name("COMPANY"), file.as_slice(), true) {
            Ok(loaded) => assert_eq!(loaded.total(), contents(&system, 0).len() as u64, "byte {at}"),
            Err(_) => refused += 1,
        }
    }
    assert!(refused > 200);
    assert_sound(&system);
}

#[test]
fn lost_and_added_records_are_found_by_the_trailer() {
    let without =
        |at: usize| move |file: Vec<u8>| [&records(&file)[..at], &records(&file)[at + 1..]].concat().concat();
    assert_mentions(damaged(without(3)), &["record 9", "counts 2 SKILL", "has 1"]);
    assert_mentions(damaged(without(0)), &["record 1", "no header"]);
    assert_mentions(damaged(|file| file.repeat(2)), &["record 11", "joined"]);
}

#[test]
fn segments_out_of_order_are_refused() {
    assert_mentions(rearranged(HIDAM, &[6, 0]), &["record 3", "DEPT is out of order", "X'4430303031'"]);
    assert_mentions(rearranged(HDAM, &[0, 4, 1]), &["record 4", "STAFF is out of order"]);
    assert_mentions(rearranged(HIDAM, &[0, 5, 1]), &["record 4", "follows NOTE"]);
    assert_mentions(rearranged(HIDAM, &[0, 1, 5, 2]), &["record 5", "no STAFF comes before it"]);
    assert_mentions(rearranged(HIDAM, &[1]), &["record 2", "no DEPT"]);
    assert_mentions(rearranged(HIDAM, &[0, 1, 1]), &["record 4", "duplicate key"]);
    assert_mentions(rearranged(HDAM, &[0, 1, 6, 0, 1]), &["record 5", "duplicate key", "record 2"]);
}

#[test]
fn a_file_of_another_dbd_is_refused() {
    let of = |from: &'static str, to: &'static str, segment: &'static str, text: &'static str| {
        refusal(HIDAM, move |_| {
            unload_of(&system(&company(HIDAM).replace(from, to)), "COMPANY", &[(segment, text)])
        })
    };
    assert_mentions(of("DEPT", "UNIT", "UNIT", "D0001LON"), &["record 1", "UNIT", "another DBD"]);
    assert_mentions(
        of("BYTES=8", "BYTES=9", "DEPT", "D0001LOND"),
        &["record 2", "9 bytes", "says 8", "another version"],
    );
    let bad_length =
        refusal(HIDAM, |system| unload_of(system, "COMPANY", &[SEGMENTS[0], ("NOTE", "\0\x09first")]));
    assert_mentions(bad_length, &["record 3", "NOTE", "first two"]);
}

#[test]
fn a_text_mode_transfer_is_named_as_the_cause() {
    let ascii =
        |bytes: &[u8]| bytes.iter().map(|byte| CodePage::CP037.character(*byte) as u8).collect::<Vec<u8>>();
    let lines = |file: Vec<u8>| {
        records(&file).iter().flat_map(|record| [ascii(&record[4..]), b"\r\n".to_vec()].concat()).collect()
    };
    assert_mentions(damaged(lines), &["record 1", "text-mode"]);
    assert_mentions(damaged(|file| ascii(&file)), &["record 1", "text-mode"]);
    assert_mentions(damaged(|file| CodePage::LATIN_1.decode(&file).into_bytes()), &["record 1", "text-mode"]);
    let with_return = |file: Vec<u8>| [&file[..210], b"\r", &file[210..]].concat();
    assert_mentions(damaged(with_return), &["record 3", "text-mode"]);
    let in_a_key = |file: Vec<u8>| {
        let key = CodePage::CP037.encode("S2B200").unwrap();
        let at = file.windows(key.len()).position(|bytes| *bytes == key[..]).unwrap();
        [&file[..at], b"\r", &file[at..]].concat()
    };
    assert_mentions(damaged(in_a_key), &["record 6", "out of order", "text-mode"]);
    assert_mentions(
        damaged(|file| records(&file).iter().flat_map(|record| record[4..].to_vec()).collect()),
        &["RDW"],
    );
    assert_mentions(damaged(|_| b"dno,site\nD0001,LON\n".to_vec()), &["not an HD unload"]);
}

#[test]
fn roots_in_another_randomizers_order_are_sorted() {
    let (system, segments) = (system(&company(HDAM)), departments(500));
    load(&system, "COMPANY", &segments);
    let (mut found, mut expected) =
        (contents(&system, 0), segments.into_iter().map(|(_, text)| text).collect::<Vec<_>>());
    assert!(found != expected && found.chunks(4).all(|record| record[1..] == expected[1..4]));
    found.sort();
    expected.sort();
    assert_eq!(found, expected);
    assert_eq!(
        call(
            &mut program(&system),
            Function::Gu,
            "",
            &["DEPT    (DNO     = D0321)", "STAFF   (SNO     = S2)"]
        ),
        "  "
    );
    assert_sound(&system);
}

#[test]
fn the_first_unload_chooses_the_code_page_unless_it_fails() {
    let (file, system) =
        (unload_of(&system(&company(EBCDIC)), "COMPANY", &SEGMENTS), system(&company(HIDAM)));
    let code_page = || system.dbd("COMPANY").unwrap().code_page();
    system.load(name("COMPANY"), &file[..file.len() - 1], false).unwrap_err();
    assert_eq!(code_page(), CodePage::LATIN_1);
    assert_mentions(
        &system.load(name("COMPANY"), file.as_slice(), false).unwrap().notes[0],
        &["EBCDIC", "cp037"],
    );
    assert_eq!(code_page(), CodePage::CP037);
    assert_mentions(system.load(name("COMPANY"), file.as_slice(), false).unwrap_err(), &["--replace"]);
    system.define(&Change::from_text(&company(HIDAM))).unwrap();
    assert_eq!(unloaded(&system, "COMPANY"), file);
}

#[test]
fn an_msdb_keeps_the_terminals_that_are_its_keys() {
    let system = system(
        " DBD NAME=DESKS,ACCESS=MSDB\n DATASET REL=(DYNAMIC,LTERM)\n SEGM NAME=DESK,BYTES=4\n DBDGEN\n END
 PCB TYPE=DB,DBDNAME=DESKS,PROCOPT=A,KEYLEN=8\n SENSEG NAME=DESK,PARENT=0\n PSBGEN PSBNAME=ALL\n END\n",
    );
    let mut adder = system.add(name("DESKS"), false).unwrap();
    for (terminal, bytes) in [(b"TERM2   ", b"two."), (b"TERM1   ", b"one.")] {
        adder.push(espalier_definitions::SegmentCode::ROOT, &[(terminal, None)], None, bytes, 1).unwrap();
    }
    adder.finish().unwrap();
    system.load(name("DESKS"), unloaded(&system, "DESKS").as_slice(), true).unwrap();
    let mut program = program(&system);
    assert_eq!(call(&mut program, Function::Gu, "", &["DESK    (LTERM   = TERM2   )"]), "  ");
    assert_eq!(program.feedback(0).data(), b"two.");
    assert_sound(&system);
}

#[test]
fn a_root_beyond_the_last_partition_is_refused() {
    let system = partitioned("ACCESS=PHIDAM", &["D0001"]);
    let error =
        system.load(name("COMPANY"), unload_of(&system, "COMPANY", &SEGMENTS).as_slice(), false).unwrap_err();
    assert_mentions(error, &["record 8", "high key"]);
}

#[test]
fn the_longest_path_and_the_longest_segment_are_stored() {
    let (mut dbd, mut pcb) = (" DBD NAME=DEEP,ACCESS=HIDAM\n DATASET DD1=DEEP\n".to_owned(), String::new());
    let (mut names, mut parent) = (Vec::new(), "0".to_owned());
    for level in 1..=15 {
        dbd += &format!(
            " SEGM NAME=L{level},PARENT={parent},BYTES=32767\n FIELD NAME=(K,SEQ,M),START=1,BYTES=255\n"
        );
        pcb += &format!(" SENSEG NAME=L{level},PARENT={parent}\n");
        parent = format!("L{level}");
        names.push(parent.clone());
    }
    let dbd = dbd.replacen("SEQ,M", "SEQ,U", 1)
        + " DBDGEN\n END\n PCB TYPE=DB,DBDNAME=DEEP,PROCOPT=A,KEYLEN=3825\n";
    let (system, text) = (system(&(dbd + &pcb + " PSBGEN PSBNAME=ALL\n END\n")), "x".repeat(32767));
    load(&system, "DEEP", &names.iter().map(|name| (name.as_str(), &text)).collect::<Vec<_>>());
    let mut program = program(&system);
    assert_eq!(call(&mut program, Function::Isrt, &text, &["L15"]), "  ");
    program.commit().unwrap();
    assert_eq!(contents(&system, 0), vec![text; 16]);
    assert_sound(&system);
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn carddemo_unloads_as_it_was_loaded() {
    let folder = std::path::Path::new(&std::env::var("ESPALIER_SAMPLES").unwrap()).join("carddemo");
    let read = |file: &str| std::fs::read(folder.join(file)).unwrap();
    let source = |name: &str| espalier_definitions::SourceFile { name: name.to_owned(), bytes: read(name) };
    let (system, file) = (System::in_memory().unwrap(), read("DBPAUTP0.unload"));
    system
        .define(&Change {
            files: ["ims/DBPAUTP0.dbd", "ims/DBPAUTX0.dbd"].map(source).into(),
            ..Change::default()
        })
        .unwrap();
    system.load(name("DBPAUTP0"), file.as_slice(), false).unwrap();
    // Old addresses, and the lengths that include IMS's pointers, are all that differs.
    let blank = |mut record: Vec<u8>| {
        match record[4] {
            0 => record[8..].chunks_mut(40).for_each(|entry| entry[39] = 0),
            _ => record[35..39].fill(0),
        }
        record
    };
    let comparable = |file: &[u8]| records(file).into_iter().map(blank).collect::<Vec<_>>();
    assert_eq!(comparable(&file).len(), 22 + 202 + 2);
    assert_eq!(comparable(&unloaded(&system, "DBPAUTP0")), comparable(&file));
}

#[test]
fn a_load_notes_half_a_physical_pair() {
    let half = |name: &str| {
        format!(
            " SEGM NAME={name},PARENT=((PART),(PART,P,PARTS)),BYTES=2,PTR=(T,LP,PAIRED)
 FIELD NAME=(OTHER,SEQ,U),START=1,BYTES=2\n"
        )
    };
    let system = system(&format!(
        " DBD NAME=PARTS,ACCESS=HIDAM,ENCODING=CP037\n DATASET DD1=PARTS\n SEGM NAME=PART,BYTES=2
 FIELD NAME=(PNO,SEQ,U),START=1,BYTES=2
 LCHILD NAME=(USES,PARTS),PAIR=USED\n LCHILD NAME=(USED,PARTS),PAIR=USES\n{}{} DBDGEN\n END\n",
        half("USES"),
        half("USED")
    ));
    let segments = [("PART", "P1"), ("USES", "P2"), ("PART", "P2"), ("USED", "P1")];
    assert_mentions(load(&system, "PARTS", &segments[..3]).concat(), &["USES", "no paired PARTS.USED"]);
    assert_eq!(load(&system, "PARTS", &segments), [""; 0]);
    assert_sound(&system);
}

#[test]
fn the_dependents_of_a_physically_deleted_segment_are_loaded_as_deleted() {
    let link = " LCHILD NAME=(LINK,COMPANY)\n SEGM NAME=STAFF";
    let child = " SEGM NAME=LINK,PARENT=((DEPT),(DEPT,P,COMPANY)),BYTES=5,PTR=LP\n DBDGEN";
    let system = system(&company(HIDAM).replace(" SEGM NAME=STAFF", link).replace(" DBDGEN", child));
    let mut file = records(&unload_of(&system, "COMPANY", &SEGMENTS));
    // The delete byte of the first root.
    file[1][18] = 0x04;
    system.load(name("COMPANY"), file.concat().as_slice(), false).unwrap();
    let by_keys = ["DEPT    (DNO     = D0001)", "STAFF   (SNO     = S1)"];
    assert_eq!(call(&mut program(&system), Function::Gu, "", &by_keys), "GE");
    assert_eq!(contents(&system, 0), ["D0002OSL", "S1A300"]);
}
