//! The value of known bytes, for each picture and each type of the DBD.

use espalier_definitions::CodePage;
use espalier_definitions::layout::{Number, SignPlace, Usage};
use proptest::prelude::*;

use crate::fixture::{Fixture, hex};

/// A field `A`, described by a copybook's clauses or, after `FIELD `, by the operands of a DBD.
fn field(encoding: &str, description: &str, length: usize) -> Fixture {
    match description.strip_prefix("FIELD ") {
        Some(operands) => Fixture::segment(
            encoding,
            &format!("BYTES={length}\nFIELD NAME=A,START=1,BYTES={length},{operands}"),
            None,
        ),
        None => Fixture::segment(encoding, &format!("BYTES={length}"), Some(&format!("05 A {description}."))),
    }
}

fn read(encoding: &str, description: &str, digits: &str) -> (String, u64) {
    let mut fixture = field(encoding, description, hex(digits).len());
    fixture.store("seg", &hex(digits));
    assert_eq!(fixture.rows("seg", "_raw"), [format!("\\x{}", digits.to_lowercase())]);
    let (rows, invalid) = fixture.select("seg", "a");
    (rows.concat(), invalid)
}

/// Checks the type, that the bytes read as the text, and that the text is stored as the bytes.
fn check_both_ways(cases: &[(&str, &str, &str, &str)]) {
    for (description, sql_type, digits, text) in cases {
        assert_eq!(read("CP037", description, digits), (text.to_string(), 0), "{description}");
        let mut fixture = field("CP037", description, hex(digits).len());
        assert_eq!(fixture.table("seg").columns[1].sql_type.to_string(), *sql_type, "{description}");
        let row = fixture.insert("seg", &format!("root_k=A; a={text}")).unwrap();
        assert_eq!(fixture.bytes("seg", &row), hex(digits), "{description}");
    }
}

#[test]
fn pictures() {
    check_both_ways(&[
        ("PIC X(4)", "character varying(4)", "40C18240", " Ab"),
        ("PIC X(4) JUSTIFIED RIGHT", "character varying(4)", "4040C1C2", "AB"),
        ("PIC ZZ9.99-", "character varying(7)", "4040F14BF5F060", "  1.50-"),
        ("PIC N(3)", "character varying(3)", "00C420AC0020", "Ä€"),
        ("PIC U(1)", "character varying(4)", "E282AC20", "€"),
        ("PIC 9(3)", "numeric(3,0)", "F0F4F2", "42"),
        ("PIC S9V99", "numeric(3,2)", "F1F2D3", "-1.23"),
        ("PIC S99 SIGN LEADING", "numeric(2,0)", "D1F2", "-12"),
        ("PIC S99 LEADING SEPARATE", "numeric(2,0)", "60F1F2", "-12"),
        ("PIC S99 TRAILING SEPARATE", "numeric(2,0)", "F1F24E", "12"),
        ("PIC S99 NATIONAL LEADING SEPARATE", "numeric(2,0)", "002D00310032", "-12"),
        ("PIC 99 BLANK WHEN ZERO", "numeric(2,0)", "4040", "0"),
        ("PIC 99PPP", "numeric(5,0)", "F1F2", "12000"),
        ("PIC SVPP9(5) COMP-3", "numeric(7,7)", "06547C", "0.0006547"),
        ("PIC 9(4) COMP-3", "numeric(4,0)", "01234F", "1234"),
        (
            "PIC S9(29)V99 COMP-3",
            "numeric(31,2)",
            "1234567890123456789012345678901D",
            "-12345678901234567890123456789.01",
        ),
        ("PIC S9(4) COMP", "smallint", "FFFE", "-2"),
        ("PIC S9(4) COMP", "smallint", "7FFF", "32767"),
        ("PIC 9(4) COMP-5", "integer", "FFFF", "65535"),
        ("PIC 9(9) BINARY", "bigint", "FFFFFFFF", "4294967295"),
        ("PIC S9(7)V99 COMP-4", "numeric(10,2)", "FFFFFF9B", "-1.01"),
        ("PIC S9(18) COMP", "bigint", "8000000000000000", "-9223372036854775808"),
        ("PIC 9(18) COMP-5", "numeric(20,0)", "FFFFFFFFFFFFFFFF", "18446744073709551615"),
        ("COMP-1", "double precision", "C276A000", "-118.625"),
        ("COMP-2", "double precision", "401999999999999A", "0.1"),
    ]);
}

#[test]
fn types_of_the_dbd() {
    let packed_date = "FIELD DATATYPE=DATE\nDFSMARSH USERTYPECONVERTER=a.PackedDateConverter,PROPERTIES=(pattern=yyDDD,positiveSign=19,negativeSign=20)";
    check_both_ways(&[
        ("FIELD TYPE=X", "bytea", "00FF", "\\x00ff"),
        ("FIELD TYPE=P", "numeric(5,0)", "00013D", "-13"),
        ("FIELD TYPE=C,DATATYPE=LONG", "bigint", "0000000000000102", "258"),
        ("FIELD DATATYPE=BIT", "boolean", "01", "t"),
        ("FIELD DATATYPE=BYTE", "smallint", "FF", "-1"),
        ("FIELD DATATYPE=UBYTE", "smallint", "FF", "255"),
        ("FIELD DATATYPE=SHORT", "smallint", "FFFF", "-1"),
        ("FIELD DATATYPE=USHORT", "integer", "FFFF", "65535"),
        ("FIELD DATATYPE=INT", "integer", "FFFFFFFF", "-1"),
        ("FIELD DATATYPE=UINT", "bigint", "FFFFFFFF", "4294967295"),
        ("FIELD DATATYPE=ULONG", "numeric(20,0)", "8000000000000000", "9223372036854775808"),
        ("FIELD DATATYPE=FLOAT", "double precision", "3DCCCCCD", "0.1"),
        ("FIELD DATATYPE=DOUBLE", "double precision", "3FF8000000000000", "1.5"),
        ("FIELD DATATYPE=DECIMAL(4,2)", "numeric(4,2)", "01234C", "12.34"),
        (
            "FIELD DATATYPE=DECIMAL(2,1)\nDFSMARSH INTERNALTYPECONVERTER=ZONEDDECIMAL,ISSIGNED=N",
            "numeric(2,1)",
            "F1F2",
            "1.2",
        ),
        (
            "FIELD DATATYPE=DECIMAL(8,2)\nDFSMARSH INTERNALTYPECONVERTER=BINARY,ISSIGNED=N",
            "numeric(10,2)",
            "00000101",
            "2.57",
        ),
        ("FIELD DATATYPE=CHAR\nDFSMARSH ENCODING=UTF-8", "character varying(3)", "C3A420", "ä"),
        ("FIELD DATATYPE=OTHER\nDFSMARSH USERTYPECONVERTER=a.B", "bytea", "C1", "\\xc1"),
        (
            "FIELD DATATYPE=TIMESTAMP",
            "timestamp without time zone",
            "00000000052663D0",
            "1970-01-02 00:00:02",
        ),
        (
            "FIELD DATATYPE=DATE\nDFSMARSH INTERNALTYPECONVERTER=CHAR,PATTERN='dd.MM.yy'",
            "date",
            "F2F94BF0F24BF2F4",
            "2024-02-29",
        ),
        (
            "FIELD DATATYPE=DATE\nDFSMARSH INTERNALTYPECONVERTER=CHAR,PATTERN='ddMMMyy'",
            "date",
            "F0F1D4C1E8F5F0",
            "1950-05-01",
        ),
        (
            "FIELD DATATYPE=TIME\nDFSMARSH INTERNALTYPECONVERTER=PACKEDDECIMAL,PATTERN='HHmmssS'",
            "time without time zone",
            "0905017C",
            "09:05:01.7",
        ),
        (packed_date, "date", "99365C", "1999-12-31"),
        (packed_date, "date", "99001D", "2099-01-01"),
    ]);
}

#[test]
fn every_valid_sign_is_read() {
    let cases = [
        ("CP037", "PIC 9", "C4", "4"),
        ("CP037", "PIC S9", "F4", "4"),
        ("CP037", "PIC S9", "B4", "-4"),
        ("CP037", "PIC S9 COMP-3", "4A", "4"),
        ("CP037", "PIC S9 COMP-3", "0D", "0"),
        ("LATIN1", "PIC S9(5)", "303030307B", "0"),
        ("LATIN1", "PIC S99", "314A", "-11"),
        ("LATIN1", "PIC S99", "3171", "-11"),
        ("LATIN1", "PIC S99", "3131", "11"),
    ];
    for (encoding, description, digits, text) in cases {
        assert_eq!(read(encoding, description, digits), (text.to_owned(), 0), "{description} {digits}");
    }
}

#[test]
fn invalid_bytes_are_null_and_counted() {
    let date = "FIELD DATATYPE=DATE\nDFSMARSH INTERNALTYPECONVERTER=CHAR,PATTERN='yyMMdd'";
    let cases = [
        ("PIC 9(3)", ["5C5C5C", "404040", "000000", "40F1F2", "F1C2F3", "F1F2D3"]),
        ("PIC S9(4) COMP-3", ["5C5C5C", "404040", "000000", "FFFFFF", "0A123C", "10000C"]),
    ];
    let others =
        [("PIC 9 COMP-3", "1D"), ("PIC N", "D800"), ("FIELD DATATYPE=BIT", "02"), (date, "F2F3F0F2F2F9")];
    for (description, digits) in
        cases.iter().flat_map(|(description, all)| all.map(|digits| (*description, digits))).chain(others)
    {
        assert_eq!(read("CP037", description, digits), ("NULL".to_owned(), 1), "{description} {digits}");
    }
    for unset in ["404040404040", "F0F0F0F0F0F0"] {
        assert_eq!(read("CP037", date, unset), ("NULL".to_owned(), 0));
    }
}

#[test]
fn german_text_has_its_umlauts() {
    assert_eq!(read("CP273", "PIC X(6)", "C799D0A185C0").0, "Grüßeä");
}

#[test]
fn low_values_are_padding_at_the_end_and_visible_before_it() {
    assert_eq!(read("CP037", "PIC X(5)", "C100C20040").0, "A\u{2400}B");
    assert_eq!(read("CP037", "PIC X(2)", "0000").0, "");
}

fn numbers() -> impl Strategy<Value = (Number, usize)> {
    let pages = prop::sample::select(vec![CodePage::CP037, CodePage::LATIN_1]);
    let signs = prop::sample::select(vec![
        SignPlace::Trailing,
        SignPlace::Leading,
        SignPlace::TrailingSeparate,
        SignPlace::LeadingSeparate,
    ]);
    (0..4, 1..=38u8, any::<bool>(), pages, signs, any::<bool>()).prop_map(
        |(kind, digits, signed, code_page, sign, blank_when_zero)| {
            let (count, sign) = (usize::from(digits), if signed { sign } else { SignPlace::Trailing });
            let number = |usage| Number { usage, digits, scale: 0, signed };
            match kind {
                0 => (number(Usage::Packed), count / 2 + 1),
                1 => (Number::binary(count % 8 + 1, signed, 0), count % 8 + 1),
                _ => (
                    number(Usage::Zoned { code_page, sign, national: false, blank_when_zero }),
                    count + usize::from(sign.is_separate()),
                ),
            }
        },
    )
}

proptest! {
    #[test]
    fn numbers_come_back_from_each_of_their_spellings((number, length) in numbers(), seed in any::<i128>(), shift in 0..128u32) {
        let (least, greatest) = number.limits(length);
        let units = ((seed >> shift) % (greatest + 1)).max(least);
        let mut readings = Vec::new();
        number.each_spelling(units, length, |bytes| readings.push(number.read(bytes)));
        prop_assert!(!readings.is_empty() && readings.iter().all(|reading| *reading == Some(units)));
        prop_assert!(!number.write(greatest + 1, &mut vec![0; length]) && !number.write(least - 1, &mut vec![0; length]));
    }

    #[test]
    fn all_bytes_that_read_as_a_number_are_among_its_spellings((number, length) in numbers(), at_end in any::<bool>(), units in 0..3i128) {
        let mut bytes = vec![0; length];
        number.write(units, &mut bytes);
        for byte in 0..=u8::MAX {
            bytes[if at_end { length - 1 } else { 0 }] = byte;
            if let Some(units) = number.read(&bytes) {
                let mut listed = false;
                number.each_spelling(units, length, |spelling| listed |= spelling == bytes);
                prop_assert!(listed, "{bytes:02X?}");
            }
        }
    }
}
