//! The bytes of version 1, which libraries in the field send and expect.

use espalier_engine::Operator;

use super::*;

#[track_caller]
fn pinned<T: Serialize + for<'a> Deserialize<'a>>(cases: impl IntoIterator<Item = (T, impl AsRef<[u8]>)>) {
    let encoded = |value: &T| postcard::to_stdvec(value).unwrap().escape_ascii().to_string();
    for (value, bytes) in cases {
        assert_eq!(encoded(&value), bytes.as_ref().escape_ascii().to_string());
        assert_eq!(encoded(&decode(bytes.as_ref()).unwrap()), encoded(&value));
    }
}

/// Each of `values` is one byte: its place.
#[track_caller]
fn in_order<T: Serialize + for<'a> Deserialize<'a>>(values: impl IntoIterator<Item = T>) {
    pinned(values.into_iter().zip((0..).map(|place| [place])));
}

fn name(text: &str) -> espalier_definitions::Name {
    text.parse().unwrap()
}

#[test]
fn the_opening() {
    assert_eq!((GREETING, VERSION, [CALL, OTHER, DEFERRED]), (b"ESPALDLI", 1, [0, 1, 2]));
    let scheduling =
        |treatments| Scheduling { psb: "P".into(), convert: true, treatments, read_ahead: false };
    let rule = Rule { segment: Some(name("S")), bytes: Some(4..6), text: false };
    let bmp = Role::Bmp { input: Some("I".into()), output: None };
    pinned([
        (Request::SignOn { user: "U".into(), message: vec![7] }, &b"\0\x01U\x01\x07"[..]),
        (Request::Proof(vec![7]), b"\x01\x01\x07"),
        (Request::Schedule(scheduling(vec![rule])), b"\x02\x01P\x01\x01\x01\x01S\x01\x04\x06\0\0"),
        (Request::Service(Service::Rollback), b"\x03\x01"),
        (Request::Join(scheduling(Vec::new()), Role::Message), b"\x04\x01P\x01\0\0\0"),
        (Request::Join(scheduling(Vec::new()), bmp), b"\x04\x01P\x01\0\0\x01\x01\x01I\0"),
    ]);
}

#[test]
fn a_call_and_its_answer() {
    use Function::{Dlet, Fld, Ghn, Ghnp, Ghu, Gn, Gnp, Gu, Isrt, Pos, Repl};
    in_order([Gu, Gn, Gnp, Ghu, Ghn, Ghnp, Isrt, Repl, Dlet, Fld, Pos]);
    in_order([Operator::Eq, Operator::Ne, Operator::Lt, Operator::Le, Operator::Gt, Operator::Ge]);

    let compared = Ssa::new("S").codes("D").and("F", Operator::Ne, "t").and("G", Operator::Eq, -2);
    let typed_ssas = &[compared.or("H", Operator::Ge, b"b"), Ssa::with_key("T", b"k")];
    let call = Call { pcb: 300, function: Isrt, area: b"ab", byte_ssas: &[b"c"], typed_ssas };
    let bytes = b"\xAC\x02\x06\x02ab\x01\x01c\x02\
                  \x01S\x01D\x02\x02\x01F\x01\0\x01t\x01G\0\x01\x03\x01\x01H\x05\x02\x01b\0\x01T\0\0\x01\x01k";
    assert_eq!(postcard::to_stdvec(&call).unwrap(), bytes);
    assert_eq!(postcard::to_stdvec(&decode::<ReceivedCall>(bytes).unwrap().as_call()).unwrap(), bytes);

    let answer = Answer {
        status: Status::MovedUp,
        level: 2,
        segment: Some(3),
        key: b"k".into(),
        data: b"ab".into(),
        returned: vec![Part { segment: 3, length: 2 }],
        held: vec![Part { segment: 0, length: 5 }, Part { segment: 3, length: 2 }],
    };
    let (mut encoded, mut decoded) = (Vec::new(), Answer::default());
    answer.encode(&mut encoded);
    assert_eq!(encoded, b"GA\x02\x04\x01\x02\0\x01\0\0\0\x02kab\x03\0\0\0\x02\0\0\0\0\x05\x03\0\0\0\x02");
    decoded.decode(&mut &encoded[..], 4).unwrap();
    assert_eq!(decoded, answer);
}

#[test]
fn services() {
    let token = *b"TOKN";
    pinned([
        (Service::Commit { record: Some(vec![7]) }, &b"\0\x01\x01\x07"[..]),
        (Service::Rollback, b"\x01"),
        (Service::SetPoint { token, data: vec![7], tolerant: false }, b"\x02TOKN\x01\x07\0"),
        (Service::CancelPoints, b"\x03"),
        (Service::RollBackTo { token }, b"\x04TOKN"),
        (Service::Dequeue { class: Some(b'A') }, b"\x05\x01A"),
        (Service::Log(vec![7]), b"\x06\x01\x07"),
        (Service::Statistics, b"\x07"),
        (Service::Availability, b"\x08"),
        (Service::Claim { job: "J".into() }, b"\x09\x01J"),
        (Service::Record(vec![7]), b"\x0A\x01\x07"),
        (Service::End { record: None }, b"\x0B\0"),
        (Service::Message(MessageCall::Purge { pcb: None }), b"\x0C\x02\0"),
    ]);
    pinned([
        (MessageCall::GetUnique { patience_ms: Some(100) }, &b"\0\x01\x64"[..]),
        (
            MessageCall::Insert { pcb: Some(2), area: vec![7], format: Some(name("M")) },
            b"\x01\x01\x02\x01\x07\x01\x01M",
        ),
        (MessageCall::Change { pcb: None, name: *b"TERMINAL" }, b"\x03\0TERMINAL"),
        (MessageCall::Command(vec![7]), b"\x04\x01\x07"),
        (MessageCall::Abandon(Disposal::Stop, "c".into()), b"\x05\x03\x01c"),
    ]);
    in_order([Disposal::Retry, Disposal::Discard, Disposal::Suspend, Disposal::Stop]);
}

#[test]
fn replies() {
    let input = Input {
        transaction: name("T"),
        terminal: name("L"),
        user: Some("u".into()),
        format: None,
        number: 9,
        entered_micros: 4,
        converses: true,
        areas: vec![7],
        allowance: Some(Allowance { segments: 5, segment_bytes: 6 }),
    };
    let pool = PoolStatistics { bytes: 1, found: 2, reads: 3, written_bytes: 4, commits: 5 };
    let failed = |kind| Reply::from(Error::new(kind, "m"));
    pinned([
        (Reply::Done, &b"\0"[..]),
        (Reply::Bytes(vec![7]), b"\x01\x01\x07"),
        (Reply::Status(*b"QC"), b"\x03QC"),
        (Reply::Statistics(pool), b"\x04\x01\x02\x03\x04\x05"),
        (failed(ErrorKind::Status(Status::VerifyFailed)), b"\x05\0FV\x01m"),
        (failed(ErrorKind::Deadlock), b"\x05\x01\x01m"),
        (failed(ErrorKind::LockTimeout), b"\x05\x02\x01m"),
        (failed(ErrorKind::Usage), b"\x05\x03\x01m"),
        (failed(ErrorKind::Connection), b"\x05\x04\x01m"),
        (failed(ErrorKind::System), b"\x05\x05\x01m"),
        (failed(ErrorKind::Abend), b"\x05\x06\x01m"),
        (Reply::Input(input), b"\x06\x01T\x01L\x01\x01u\0\x09\x08\x01\x01\x07\x01\x05\x06"),
        (Reply::NoInput(Lull::Ended), b"\x07\x02"),
    ]);
    in_order([Lull::Idle, Lull::Redefined, Lull::Ended]);
}

#[test]
fn the_description_of_a_psb() {
    let segment = SegmentView {
        name: name("S"),
        parent: None,
        parts: vec![Extent { max: 9, variable: true }],
        concatenated_key_length: 3,
        fields: vec![(name("F"), 4)],
        plain_key: Some(2..5),
    };
    let database = DatabaseView {
        dbd: name("D"),
        organisation: "HDAM".into(),
        options: *b"AP  ",
        may_hold: false,
        may_get: true,
        key_length: 6,
        segments: vec![segment],
    };
    let gsam = GsamView {
        dbd: name("G"),
        options: *b"L   ",
        writes: true,
        dd: name("O"),
        records: Records::Undefined,
        record_bytes: Some(8),
    };
    let pcb = PcbView {
        name: Some(name("N")),
        external_name: None,
        listed: true,
        kind: PcbKind::Alternate { destination: Some(name("L")) },
    };
    let psb = PsbView { name: name("P"), compatibility: false, pcbs: vec![pcb] };
    pinned([(Reply::Scheduled(psb), b"\x02\x01P\0\x01\x01\x01N\0\x01\0\x01\x01L")]);
    pinned([
        (
            PcbKind::Database(database),
            &b"\x01\x01D\x04HDAMAP  \0\x01\x06\x01\x01S\0\x01\x09\x01\x03\x01\x01F\x04\x01\x02\x05"[..],
        ),
        (PcbKind::Gsam(gsam), b"\x02\x01GL   \x01\x01O\x02\x01\x08"),
    ]);
    in_order([Records::Fixed, Records::Variable, Records::Undefined]);
}
