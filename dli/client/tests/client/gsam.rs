//! GSAM on ordinary files.

use std::fs;

use espalier_client::{ErrorKind, Function, Result, Status};
use rustix::fs::{CWD, Mode, OFlags, mkfifoat};

use crate::fixture::Fixture;

fn files(format: &str) -> Fixture {
    let source = format!(
        " DBD NAME=FLAT,ACCESS=(GSAM,BSAM)
          DATASET DD1=IN,DD2=OUT,{format}
          DBDGEN
READER    PCB TYPE=GSAM,DBDNAME=FLAT,PROCOPT=G
WRITER    PCB TYPE=GSAM,DBDNAME=FLAT,PROCOPT=L
          PSBGEN PSBNAME=TEST"
    );
    Fixture::new(&source, &[])
}

fn read(fixture: &Fixture, content: &[u8], attributes: &str) -> Result<Vec<Vec<u8>>> {
    fs::write(fixture.path("in"), content).unwrap();
    let mut program =
        fixture.embedded.schedule_with("TEST", &fixture.files(&[&format!("IN=in{attributes}")]))?;
    let (reader, mut records) = (program.pcb("READER")?, Vec::new());
    while let Some(record) = program.get(reader, Function::Gn, &[])? {
        records.push(record.data().to_vec());
    }
    Ok(records)
}

fn write(fixture: &Fixture, areas: &[&[u8]], attributes: &str) -> Result<Vec<u8>> {
    let mut program =
        fixture.embedded.schedule_with("TEST", &fixture.files(&[&format!("OUT=out{attributes}")]))?;
    let writer = program.pcb("WRITER")?;
    areas.iter().try_for_each(|area| program.insert(writer, area, &[]))?;
    program.end()?;
    Ok(fs::read(fixture.path("out")).unwrap())
}

#[test]
fn each_format_is_stored_as_on_the_host_and_read_back() {
    let fixture = files("RECFM=FB,RECORD=(4)");
    type Areas = [&'static [u8]; 2];
    let cases: [(&str, Areas, &[u8]); 5] = [
        ("", [b"ab  ", b"cd\xE9f"], b"ab  cd\xE9f"),
        (",CCSID=37", [b"AB  ", b"1234"], b"\xC1\xC2\x40\x40\xF1\xF2\xF3\xF4"),
        (",FILEDATA=TEXT", [b"ab  ", b"cd\xE9f"], "ab\ncdéf\n".as_bytes()),
        (",RECFM=VB,LRECL=8", [b"\0\x03a", b"\0\x06bcde"], b"\0\x05\0\0a\0\x08\0\0bcde"),
        (",RECFM=U", [b"a", b"bcd"], b"\0\x05\0\0a\0\x07\0\0bcd"),
    ];
    for (attributes, areas, stored) in cases {
        assert_eq!(write(&fixture, &areas, attributes).unwrap(), stored, "{attributes}");
        assert_eq!(read(&fixture, stored, attributes).unwrap(), areas, "{attributes}");
    }
}

#[test]
fn output_starts_empty_unless_it_is_appended_to() {
    let fixture = files("RECFM=F,RECORD=(2)");
    write(&fixture, &[b"ab"], "").unwrap();
    assert_eq!(write(&fixture, &[b"cd"], ",DISP=MOD").unwrap(), b"abcd");
    assert_eq!(write(&fixture, &[], "").unwrap(), b"");

    let neither_exists = fixture.files(&["IN=missing", "OUT=new"]);
    fixture.embedded.schedule_with("TEST", &neither_exists).unwrap().end().unwrap();
    assert_eq!(fs::read(fixture.path("new")).unwrap(), b"");
}

#[test]
fn lines_read_the_same_however_an_editor_saved_them() {
    let fixture = files("RECFM=F,RECORD=(4)");
    let forms: [&[u8]; 5] = [
        b"a\n\xE9\n",
        b"a\r\n\xC3\xA9\r\n",
        b"\xEF\xBB\xBFa\n\xC3\xA9",
        b"a\r\n\xE9\r\n\x1A",
        b"a      \n\xE9\n",
    ];
    for form in forms {
        assert_eq!(read(&fixture, form, ",FILEDATA=TEXT").unwrap(), [b"a   ", b"\xE9   "], "{form:?}");
    }
}

#[test]
fn a_file_of_another_shape_is_refused_with_the_likely_cause() {
    let fixture = files("RECFM=F,RECORD=(4)");
    let cases: [(&[u8], &str, Status, &str); 6] = [
        (b"abcdef", "", Status::OpenFailed, "not a whole number of 4-byte records"),
        (b"aaaa\nbbbb\ncccc\ndddd\n", "", Status::OpenFailed, "FILEDATA=TEXT"),
        (b"a\nabcde\n", ",FILEDATA=TEXT", Status::IoFailed, "at byte 3, a line is longer"),
        (b"\xFF\xFEa\0\n\0", ",FILEDATA=TEXT", Status::IoFailed, "not UTF-8 or Latin-1"),
        (b"text\n", ",RECFM=V,LRECL=80", Status::IoFailed, "not the descriptor"),
        (b"\0\x08\0\0ab", ",RECFM=V,LRECL=80", Status::IoFailed, "ends in the middle of a record"),
    ];
    for (content, attributes, status, cause) in cases {
        let error = read(&fixture, content, attributes).unwrap_err();
        assert!(error.kind() == ErrorKind::Status(status) && error.to_string().contains(cause), "{error}");
    }
    let too_long = write(&fixture, &[b"\0\x07abcde"], ",RECFM=V,LRECL=8").unwrap_err();
    assert_eq!(too_long.kind(), ErrorKind::Status(Status::BadRecord));
}

#[test]
fn an_rsa_leads_back_to_its_record() {
    let fixture = files("RECFM=V,RECORD=(10)");
    fs::write(fixture.path("in"), b"\0\x05\0\0a\0\x06\0\0bc\0\x05\0\0d").unwrap();
    let mut program = fixture.embedded.schedule_with("TEST", &fixture.files(&["IN=in"])).unwrap();
    let reader = program.pcb("READER").unwrap();
    let mut call = |function, ssas: &[&[u8]]| {
        let feedback = program.call(reader, function, &[], ssas).unwrap();
        (format!("{}{}", feedback.status(), feedback.data().escape_ascii()), feedback.key().to_vec())
    };
    call(Function::Gn, &[]);
    let (_, mut rsa) = call(Function::Gn, &[]);
    call(Function::Gn, &[]);
    assert_eq!(call(Function::Gu, &[&rsa]).0, r"  \x00\x04bc");
    assert_eq!([(); 3].map(|()| call(Function::Gn, &[]).0), [r"  \x00\x03d", "GB", r"  \x00\x03a"]);
    assert_eq!(call(Function::Gu, &[&[0, 0, 0, 1, 0, 0, 0, 0]]).0, r"  \x00\x03a");
    rsa[7] += 1;
    assert_eq!(
        [call(Function::Gu, &[&rsa]).0, call(Function::Gu, &[]).0, call(Function::Isrt, &[]).0],
        ["AJ", "AH", "AM"]
    );
}

#[test]
fn no_commit_follows_output_that_was_lost() {
    let fixture = files("RECFM=F,RECORD=(2)");
    mkfifoat(CWD, fixture.path("pipe"), Mode::RWXU).unwrap();
    let other_end = rustix::fs::open(fixture.path("pipe"), OFlags::NONBLOCK, Mode::empty()).unwrap();
    let mut program = fixture.embedded.schedule_with("TEST", &fixture.files(&["OUT=pipe"])).unwrap();
    program.insert(program.pcb("WRITER").unwrap(), b"ab", &[]).unwrap();
    drop(other_end);
    assert_eq!(program.commit().unwrap_err().kind(), ErrorKind::Status(Status::IoFailed));
    assert!(program.end().is_err());
}
