//! The fuzz target for all that a PostgreSQL client can send. The first byte of an input says what the rest is.

use std::io::Cursor;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;
use std::time::Duration;

use tokio::io::AsyncReadExt;

use crate::error::{Result, SqlState};
use crate::sign_on::{Admission, Challenge, Refusal, SignOn, Verifier};
use crate::{Gateway, Options, TextRow, shop, wire};

/// The bytes of a connection, as they are.
const RAW: u8 = 0;
/// Messages without their lengths, from a client that has begun a session.
const SESSION: u8 = 1;
/// The same from the first one on, to a server with accounts.
const SIGN_ON: u8 = 2;

/// What stands between two messages of an input.
const BREAK: u8 = 0xFE;

const STARTUP: &[u8] = b"\0\x03\0\0user\0ann\0database\0espalier\0options\0-c statement_timeout=500\0\0";

/// An input can turn `statement_timeout` off, and ask for any number of rows.
const PATIENCE: Duration = Duration::from_secs(10);
const REPLY_MAX_BYTES: u64 = 1 << 20;

/// How a session reports a panic. Another error may quote these words, if the input has them.
const FAULT: &str = "the statement met a fault in the server";

const SCRIPTS: &[&str] = &[
    "select name, credit from customer where id = 1 and visits between 1 and 5",
    "update invoice set total = total * 2 - 0.5, state = 'x' where customer_id = 1 and invno = 11 returning *",
    "insert into reading values (6, -1, 'it''s') on conflict do nothing returning id",
    "delete from item where customer_id = 1 and invoice_invno = 11 and code = 'AX01'",
    "select * from product where code = 'AX01' for update",
    "savepoint a; set local timezone = 'Asia/Tokyo'; show all; rollback to a; release a; reset all",
    "prepare p (int, text[]) as select $1 + id, $2 from customer; execute p (1, '{a,\"b\"}'); deallocate p",
    "declare c binary cursor with hold for table note; fetch forward 1 from c; move absolute 2 c; close all",
    "explain (analyze, verbose) select * from customer join invoice on customer_id = id where town = 'york'",
    "select retrievexml(c), raw_segment(c), to_char(joined, 'FMDay DD'), to_char(credit, 'S990.00') from customer c",
    "select c.oid::regclass, array(select attname from pg_attribute where attrelid = c.oid order by attnum) \
     from pg_class c left join pg_namespace n on n.oid = relnamespace where relname ~ '^no' limit 2",
    "with recursive r(n) as (select 1 union all select n + 1 from r where n < 3) \
     select format('%I', max(amname)), sum(n), rank() over (order by n) from r, pg_am group by n",
];

const CONVERSATIONS: &[&[&[u8]]] = &[
    &[
        b"Ps\0select $1::numeric, $2::int4[], $3::timestamptz, name from customer where id > $4\0\0\x01\0\0\x06\xA4",
        b"DSs\0",
        b"Bp\0s\0\0\x04\0\x01\0\x01\0\x01\0\0\0\x04\0\0\0\x0A\0\x01\0\0\0\0\0\x02\0\x07\
          \0\0\0\x1C\0\0\0\x01\0\0\0\0\0\0\0\x17\0\0\0\x01\0\0\0\x01\0\0\0\x04\0\0\0\x09\
          \0\0\0\x08\0\0\0\0\0\0\0\x01\0\0\0\x010\0\x01\0\x01",
        b"DPp\0",
        b"Ep\0\0\0\0\x01",
        b"H",
        b"CPp\0",
        b"S",
    ],
    &[
        b"P\0update customer set visits = visits + $1 where id = $2\0\0\0",
        b"B\0\0\0\0\0\x02\0\0\0\x011\0\0\0\x012\0\0",
        b"E\0\0\0\0\0",
        b"S",
    ],
    &[b"Qcopy reading from stdin\0", b"d7\t\\N\ta\\x41\\n\r\n8\t1", b"d\tb\n\\.\n", b"c"],
    &[
        b"Qcopy reading (id, remark) from stdin (format csv, header match, force_null (remark), escape '\\')\0",
        b"did,remark\n9,\"a\\\"\n\"\n",
        b"fenough\0",
    ],
    &[
        b"Qcopy reading (id) from stdin binary\0",
        b"dPGCOPY\n\xFF\r\n\0\0\0\0\0\0\0\0\0\0\x01\0\0\0\x04\0\0\0\x0A\xFF\xFF",
        b"c",
    ],
    &[b"Qcopy product to stdout csv header force quote *; copy (table invoice) to stdout binary\0", b"F", b"X"],
];

/// Knows no one, but goes through the exchange.
struct Strangers;

impl SignOn for Strangers {
    fn admit(&self, _: IpAddr, _: bool) -> Result<Admission, Refusal> {
        Ok(Admission::SignOn)
    }

    fn challenge(&self, user: &str, client_first: &[u8]) -> Result<(Challenge, String), Refusal> {
        Challenge::begin(user, None, Verifier::decoy(b"secret", user), client_first)
    }
}

/// The messages with their lengths. The first of a connection has no type byte.
fn framed<'a>(messages: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    let frame = |(index, message): (usize, &[u8])| {
        let (kind, body) = message.split_at(index.min(1).min(message.len()));
        [kind, &(body.len() as u32 + 4).to_be_bytes(), body].concat()
    };
    messages.into_iter().enumerate().flat_map(frame).collect()
}

fn seeds() -> Vec<Vec<u8>> {
    let joined = |kind: u8, messages: &[&[u8]]| [vec![kind], messages.join(&BREAK)].concat();
    let mut seeds: Vec<_> = CONVERSATIONS.iter().map(|messages| joined(SESSION, messages)).collect();
    let scram = b"pSCRAM-SHA-256\0\0\0\0\x0Bn,,n=,r=abc";
    seeds.push(joined(SIGN_ON, &[STARTUP, scram, b"pc=biws,r=abc,p=AAAA"]));
    let (tls, cancel) =
        (framed([&b"\x04\xD2\x16\x2F"[..]]), framed([&b"\x04\xD2\x16\x2E\0\0\0\x01\0\0\0\x02"[..]]));
    seeds.push([vec![RAW], tls, framed([STARTUP, b"Qshow timezone\0"])].concat());
    seeds.push([vec![RAW], cancel].concat());
    // The product's tests run them all, so the quick form takes a sample.
    let step = if std::env::var_os("ESPALIER_FUZZ_FOLDER").is_some() { 1 } else { 20 };
    let statements = shop::STATEMENTS.lines().filter(|line| !line.starts_with("--")).step_by(step);
    seeds.extend(statements.chain(SCRIPTS.iter().copied()).map(Vec::from));
    seeds
}

async fn converse(gateway: Gateway, sent: Vec<u8>) {
    let ((near, far), mut replies) = (tokio::io::duplex(1 << 16), Vec::new());
    let serving =
        wire::serve(&gateway.0, tokio::io::join(Cursor::new(sent), far), (Ipv4Addr::LOCALHOST, 1).into());
    let reading = async { near.take(REPLY_MAX_BYTES).read_to_end(&mut replies).await };
    let _ = tokio::time::timeout(PATIENCE, futures::future::join(serving, reading)).await;
    assert!(!String::from_utf8_lossy(&replies).contains(&format!("\0CXX000\0M{FAULT}\0")));
}

/// The sorted answer to statements in a transaction that is rolled back, and whether they took the key path.
async fn answer(gateway: &Gateway, text: &str, key_path: &str) -> (Result<Vec<TextRow>, SqlState>, bool) {
    let settings = [("statement_timeout", "500"), ("espalier.key_path", key_path)];
    let settings = settings.map(|(name, value)| (name.to_owned(), value.to_owned()));
    let mut session = gateway.session("espalier", &settings).unwrap();
    shop::rows(&mut session, "begin").await.unwrap();
    let is_keyed = session.0.recognise(text).is_some();
    let answer = match tokio::time::timeout(PATIENCE, shop::rows(&mut session, text)).await {
        Ok(Ok(mut rows)) => {
            rows.sort();
            Ok(rows)
        }
        Ok(Err(error)) => {
            assert_ne!(error.message, FAULT);
            Err(error.state)
        }
        Err(_) => Err(SqlState::QUERY_CANCELED),
    };
    (answer, is_keyed)
}

/// Both roads must give the same answer, unless that depends on the clock, on an order, or on a limit of the planner.
async fn compare(gateway: Gateway, text: String) {
    let (first, is_keyed) = answer(&gateway, &text, "on").await;
    let lower = text.to_lowercase();
    if is_keyed && !["now", "current_", "localtimestamp", "limit"].iter().any(|word| lower.contains(word)) {
        let (second, _) = answer(&gateway, &text, "off").await;
        let gave_up = |answer: &Result<_, _>| {
            matches!(answer, Err(SqlState::QUERY_CANCELED | SqlState::STATEMENT_TOO_COMPLEX))
        };
        assert!(first == second || gave_up(&first) || gave_up(&second), "{text}: {first:?}, {second:?}");
    }
}

#[test]
fn fuzz_postgresql() {
    let runtime = shop::runtime();
    let system = shop::filled(&runtime);
    let [open, guarded] = [None, Some(Arc::new(Strangers) as Arc<dyn SignOn>)]
        .map(|sign_on| Gateway::new(system.clone(), Options { sign_on, ..Options::default() }).unwrap());
    espalier_trials::Target::new("postgresql").seeds(seeds()).rounds(300).run(|input| {
        let messages = input.get(1..).unwrap_or_default().split(|byte| *byte == BREAK);
        match input {
            [RAW, sent @ ..] => shop::complete(&runtime, converse(open.clone(), sent.to_vec())),
            [SESSION, ..] => {
                let sent = framed([STARTUP, b"Qbegin\0"].into_iter().chain(messages));
                shop::complete(&runtime, converse(open.clone(), sent));
            }
            [SIGN_ON, ..] => shop::complete(&runtime, converse(guarded.clone(), framed(messages))),
            // No text from a client holds NUL.
            text => shop::complete(
                &runtime,
                compare(open.clone(), String::from_utf8_lossy(text).replace('\0', " ")),
            ),
        }
    });
}
