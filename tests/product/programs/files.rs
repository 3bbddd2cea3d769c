//! DD statements for a COBOL program's own files.

use super::{assert_says, compile, fixture};
use crate::harness::{Ran, Sandbox};

fn copier() -> Sandbox {
    let sandbox = Sandbox::defining(include_str!("shop.asm"));
    compile(&sandbox, &fixture("COPYFILE.cbl")).ok();
    sandbox
}

fn run(sandbox: &Sandbox, way: &str, dds: &[&str]) -> Ran {
    sandbox.write("way", way);
    let dds = ["SYSIN=way"].iter().chain(dds).flat_map(|dd| ["--dd", *dd]);
    sandbox.run(&["run", "ONLINE", "COPYFILE"].into_iter().chain(dds).collect::<Vec<_>>())
}

#[test]
fn records_are_read_and_written_as_their_dds_say() {
    let sandbox = copier();
    let (text, lines) = (",FILEDATA=TEXT", "\u{FEFF}pear\r\n\r\nZoë  \r\nfig");
    let cases = [
        ("FIXED", lines, text, ",LRECL=10,FILEDATA=TEXT", "pear\n\nZoë\nfig\n"),
        ("FIXED", "a\nb\n", ",RECFM=FB,LRECL=8,FILEDATA=TEXT", "", "a         b         "),
        ("FIXED", "12345678", "", ",DISP=MOD", "old12345678  "),
        ("FIXED", "12345678", ",LRECL=8", ",DISP=MOD,FILEDATA=TEXT", "old\n12345678\n"),
        ("FIXED", "\0\x06\0\0ab", ",RECFM=V", text, "ab\n"),
        ("VARYING", "a\nbcd\n", text, ",RECFM=VB,LRECL=12", "\0\x05\0\0a\0\x07\0\0bcd"),
        ("VARYING", "\0\x05\0\0a\0\x07\0\0bc ", ",RECFM=V", text, "a\nbc \n"),
        ("VARYING", "\0\x01\0\0a", "", ",RECFM=F", "a       "),
        ("SORT", "pear\nfig\n", text, text, "fig\npear\n"),
        ("SORT", "pear    fig     ", "", "", "fig       pear      "),
    ];
    let written = |name: &str| std::fs::read_to_string(sandbox.path(name)).unwrap();
    for (way, input, read_as, write_as, expected) in cases {
        sandbox.write("in", input);
        sandbox.write("out", "old");
        let ran = run(&sandbox, way, &[&format!("CARDIN=in{read_as}"), &format!("RPTOUT=out{write_as}")]);
        assert_eq!((ran.stderr.as_str(), written("out").as_str()), ("", expected), "{way} {input:?}");
        assert_eq!(ran.ok(), if way == "VARYING" { "10\n" } else { "" });
    }
    run(&sandbox, "FIXED", &["CARDIN=in", "RPTOUT=new,DISP=MOD"]).ok();
    assert_eq!(written("new"), "pear      fig       ");
    run(&sandbox, "PRINT", &["RPTOUT=out,RECFM=FBA,LRECL=11,FILEDATA=TEXT"]).ok();
    assert_eq!(written("out"), "\x0CTITLE\n\nLINE\n");
}

#[test]
fn a_file_that_would_be_misread_is_refused_with_the_cure() {
    let sandbox = copier();
    let cases: [(&str, &str, &str, &[&str]); 10] = [
        ("FIXED", "pear\nfig\n", "", &["DD CARDIN (in)", "9 bytes", "8-byte records", "add ,FILEDATA=TEXT"]),
        ("FIXED", "fig\nnut\n", "", &["looks like lines of text", "FILEDATA=BINARY"]),
        ("SORT", "pear\nfig\n", "", &["DD CARDIN (in)", "add ,FILEDATA=TEXT"]),
        ("VARYING", "pear\nfig\n", "", &["does not start with a length", "add ,FILEDATA=TEXT"]),
        ("FIXED", "fig\nblackberry\n", ",FILEDATA=TEXT", &["at byte 5", "longer than the record's 8"]),
        ("FIXED", "", ",LRECL=80", &["LRECL=80 does not fit", "give LRECL=8,"]),
        ("VARYING", "", ",RECFM=V,LRECL=8", &["give LRECL=12,"]),
        ("FIXED", "", ",CCSID=37", &["CCSID cannot convert", "iconv"]),
        ("UPDATE", "", ",FILEDATA=TEXT", &["OPEN I-O cannot"]),
        ("KEYED", "", ",FILEDATA=TEXT", &["INDEXED or RELATIVE"]),
    ];
    for (way, input, read_as, said) in cases {
        sandbox.write("in", input);
        let refusal = run(&sandbox, way, &[&format!("CARDIN=in{read_as}"), "RPTOUT=out"]).failed();
        assert_says(&refusal, &[said, &["U4038", "backed out"]].concat());
    }
    let full = run(&sandbox, "PRINT", &["RPTOUT=/dev/full,FILEDATA=TEXT"]).failed();
    assert_says(&full, &["DD RPTOUT (/dev/full)", "No space left"]);
    assert_says(&run(&sandbox, "PRINT", &["RPTOUT=out,RECFM=V"]).failed(), &["ADVANCING needs lines"]);
}

#[test]
fn a_dd_that_is_missing_or_unused_is_named() {
    let sandbox = copier();
    let mistyped = run(&sandbox, "FIXED", &["CARDSIN=DUMMY"]).failed();
    assert_says(&mistyped, &["give --dd CARDIN=FILE", "is --dd CARDSIN meant"]);
    assert_says(&run(&sandbox, "SORT", &[]).failed(), &["give --dd CARDIN=FILE", "status 35 on CARDS"]);
    let absent = run(&sandbox, "FIXED", &["CARDIN=absent,FILEDATA=TEXT"]).failed();
    assert_says(&absent, &["cannot open absent for DD CARDIN"]);
    let ran = run(&sandbox, "PRINT", &["REPORT=out"]);
    assert_says(
        &ran.stderr,
        &["give --dd RPTOUT=FILE", "warning: the program opened no file for --dd REPORT"],
    );
    ran.ok();
}
