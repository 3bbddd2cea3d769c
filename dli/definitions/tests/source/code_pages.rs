//! Code pages against the C library's.

use std::io::Write;
use std::process::{Command, Stdio};

use espalier_definitions::CodePage;

fn iconv(name: &str, bytes: &[u8]) -> String {
    let mut command = Command::new("iconv");
    let command = command.args(["-f", name, "-t", "UTF-8"]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().unwrap();
    child.stdin.take().unwrap().write_all(bytes).unwrap();
    String::from_utf8(child.wait_with_output().unwrap().stdout).unwrap()
}

#[test]
fn every_code_page_agrees_with_iconv() {
    for page in CodePage::all() {
        let unassigned = |byte: &u8| {
            page.name().starts_with("windows") && *byte >= 0x80 && page.character(*byte).is_control()
        };
        let bytes: Vec<u8> = (0..=255).filter(|byte| !unassigned(byte)).collect();
        let expected = match page.ccsid() {
            // glibc departs from IBM's tables in these three, but not in their twins with the euro.
            278 => iconv("IBM1143", &bytes).replace('€', "¤"),
            285 => iconv("IBM1146", &bytes).replace('€', "¤"),
            871 => iconv("IBM1149", &bytes).replace('€', "¤"),
            923 => iconv("ISO-8859-15", &bytes),
            ccsid @ (1250 | 1252) => iconv(&format!("CP{ccsid}"), &bytes),
            ccsid => iconv(&format!("IBM{ccsid:03}"), &bytes),
        };
        assert_eq!(page.decode(&bytes), expected, "{page}");
        assert_eq!(page.encode(&expected).unwrap(), bytes, "{page}");
    }
    assert_eq!(CodePage::all().count(), 28);
}

#[test]
fn a_translation_is_undone_by_its_opposite() {
    for page in CodePage::all() {
        let (there, back) = (page.translation(CodePage::LATIN_1), CodePage::LATIN_1.translation(page));
        assert!((0..=255).all(|byte| back[usize::from(there[usize::from(byte)])] == byte), "{page}");
    }
}

#[test]
fn usual_spellings_name_a_code_page() {
    for (spelling, ccsid) in
        [("37", 37), ("Cp037", 37), ("IBM-1047", 1047), ("ISO-8859-1", 819), ("cp1252", 1252)]
    {
        assert_eq!(CodePage::named(spelling).unwrap().ccsid(), ccsid);
    }
    assert!(CodePage::named("cp930").unwrap_err().to_string().contains("cp1141"));
}
