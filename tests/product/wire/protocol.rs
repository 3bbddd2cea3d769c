//! The protocol, message by message.

use super::raw::Raw;
use super::shop::{ask, served};

#[test]
fn statements_and_parameters() {
    let (_sandbox, server, _) = served();
    let mut raw = Raw::connect(&server);
    for empty in ["", ";;;", "-- nothing"] {
        assert_eq!(raw.query(empty), "I Z:I");
        assert_eq!(
            raw.parse("", empty, &[]).bind("", "", &[]).frame(b"D", b"P\0").execute("", 0).sync(),
            "1 2 n I Z:I"
        );
    }

    let eleven = ["a", "b", "c", "d", "e", "f", "g", "h", "i", "j", "k"];
    raw.parse("", "select $11, $10, $2, $1 || $3 || $4 || $5 || $6 || $7 || $8 || $9", &[]);
    assert_eq!(raw.bind("", "", &eleven).execute("", 0).sync(), "1 2 D:k|j|b|acdefghi C:SELECT 1 Z:I");

    // No type, the type "unknown", uuid, and a type that does not exist.
    raw.parse("odd", "select $1, $2, $3, $4", &[0, 705, 2950, 987_654]).frame(b"D", b"Sodd\0");
    assert_eq!(
        raw.bind("", "odd", &eleven[..4]).execute("", 0).sync(),
        "1 t:25|25|2950|987654 T 2 D:a|b|c|d C:SELECT 1 Z:I"
    );

    raw.parse("", "insert into purchase values ($1, $2, upper($3))", &[]).frame(b"D", b"S\0");
    assert_eq!(raw.sync(), "1 t:23|23|25 n Z:I");
    assert_eq!(raw.parse("odd", "select 1", &[]).sync(), "E:42P05 Z:I");
    assert_eq!(raw.bind("", "odd", &["too few"]).sync(), "E:08P01 Z:I");
    assert_eq!(raw.frame(b"C", b"Sodd\0").bind("", "odd", &[]).sync(), "3 E:26000 Z:I");
    assert_eq!(raw.parse("", "select 1; select 2", &[]).sync(), "E:42601 Z:I");
}

#[test]
fn a_portal_is_suspended_and_ends_with_its_transaction() {
    let (_sandbox, server, _) = served();
    let mut raw = Raw::connect(&server);
    assert_eq!(raw.query("begin"), "C:BEGIN Z:T");
    raw.parse("", "select item from purchase order by 1", &[]).bind("p", "", &[]);
    assert_eq!(raw.execute("p", 2).sync(), "1 2 D:medlar D:pear s Z:T");
    assert_eq!(raw.query("delete from purchase"), "C:DELETE 3 Z:T");
    assert_eq!(raw.execute("p", 2).execute("p", 2).sync(), "D:quince C:SELECT 1 C:SELECT 0 Z:T");
    assert_eq!(raw.query("rollback"), "C:ROLLBACK Z:I");
    assert_eq!(raw.execute("p", 0).sync(), "E:34000 Z:I");
}

#[test]
fn an_error_in_a_pipeline_undoes_and_skips_up_to_the_sync() {
    let (_sandbox, server, mut other) = served();
    let mut raw = Raw::connect(&server);
    raw.parse("", "insert into purchase values (2, $1, 'fig')", &[]);
    for number in ["1", "1", "2"] {
        raw.bind("", "", &[number]).execute("", 0);
    }
    raw.frame(b"S", &[]).bind("", "", &["3"]).execute("", 0).frame(b"H", &[]);
    assert_eq!(raw.replies(), "1 2 C:INSERT 0 1 2 E:23505 Z:I");
    assert_eq!([raw.reply(), raw.reply()], ["2", "C:INSERT 0 1"]);
    assert_eq!(ask(&mut other, "select purno from purchase where item = 'fig'"), "");
    assert_eq!(raw.sync(), "Z:I");
    assert_eq!(ask(&mut other, "select purno from purchase where item = 'fig'"), "3");
}

#[test]
fn tags_warnings_and_changed_settings_are_reported() {
    let (_sandbox, server, _) = served();
    let mut raw = Raw::connect(&server);
    assert_eq!(raw.query("commit"), "N:25P01 C:COMMIT Z:I");
    assert_eq!(
        raw.query("begin; begin; set application_name = 'x'"),
        "C:BEGIN N:25001 C:BEGIN C:SET S:application_name=x Z:T"
    );
    assert_eq!(raw.query("select * from nowhere"), "E:42P01 Z:E");
    assert_eq!(raw.query("commit"), "C:ROLLBACK S:application_name Z:I");
}

#[test]
fn copy_is_all_or_nothing() {
    let (_sandbox, server, _) = served();
    let mut raw = Raw::connect(&server);
    assert_eq!(raw.query("copy purchase from stdin csv"), "G");
    assert_eq!(
        raw.frame(b"d", b"2,1,fig\n2,2,\"a").frame(b"d", b",b\"\n").frame(b"c", &[]).replies(),
        "C:COPY 2 Z:I"
    );
    assert_eq!(raw.query("copy purchase from stdin"), "G");
    assert_eq!(
        raw.frame(b"d", b"2\t3\tfig\n9\t4\tfig\n").frame(b"d", b"2\t5\tfig\n").frame(b"c", &[]).replies(),
        "E:23503 Z:I"
    );
    assert_eq!(raw.query("copy purchase from stdin"), "G");
    assert_eq!(raw.frame(b"d", b"2\t6\tfig\n").frame(b"f", b"changed my mind\0").replies(), "E:57014 Z:I");
    let out =
        raw.query("copy (select purno, item from purchase where purno < 10 order by 1) to stdout csv header");
    assert_eq!(out, "H d:purno,item\n d:1,fig\n d:2,\"a,b\"\n c C:COPY 2 Z:I");
}

#[test]
fn a_malformed_message_gets_an_error() {
    let (_sandbox, server, _) = served();
    let mut raw = Raw::connect(&server);
    assert_eq!(raw.frame(b"B", b"\0\0\0\x05").sync(), "E:08P01 Z:I");
    assert_eq!(raw.frame(b"Q", b"select '\xFF'\0").replies(), "E:22021 Z:I");
    assert_eq!(raw.frame(b"?", &[]).replies(), "E:08P01 closed");
    assert_eq!(Raw::socket(&server).frame(&[], b"\0\x02\0\0").replies(), "E:0A000 closed");
    let newer = Raw::socket(&server).frame(&[], b"\0\x03\0\x02user\0tester\0database\0shop\0\0").replies();
    assert!(newer.starts_with("v R ") && newer.ends_with("Z:I"), "{newer}");
    assert!(!server.stop().contains("panicked"));
}

#[test]
fn a_client_that_does_not_read_holds_up_neither_others_nor_a_stop() {
    let (_sandbox, server, mut other) = served();
    let (mut stalled, mut idle) = (Raw::connect(&server), Raw::connect(&server));
    stalled.frame(b"Q", b"select * from generate_series(1, 1000000000000)\0");
    assert_eq!([stalled.reply(), stalled.reply()], ["T", "D:1"]);
    assert_eq!(ask(&mut other, "select count(*) from customer"), "2");
    assert!(!server.stop().contains("did not end in time"));
    assert_eq!(idle.replies(), "E:57P01 closed");
}
