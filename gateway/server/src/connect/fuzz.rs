//! Any bytes from an IMS Connect client. Whatever it is sent must be a well-formed reply.

use std::sync::mpsc;
use std::time::Duration;

use espalier_definitions::CodePage;
use tokio::runtime::Runtime;

use super::{ConnectSettings, Port, Session, Wire};
use crate::fuzz::{Echo, Office, PEER, connection, holds, runtime};
use crate::security::Admission;

const END: &[u8] = &[0, 4, 0, 0];

/// Bytes of the IRM, each with its offset.
type Fields<'f> = &'f [(usize, &'f [u8])];

const CONFIRM: Fields = &[(33, &[0x20, 0x01])];
const MODE_0: Fields = &[(24, b"TILL"), (32, &[0xC0, 0x40, 0x01])];
const REROUTE: Fields = &[(24, b"TILL"), (33, &[0x41, 0x89]), (92, b"SPARE")];
const NAMES: Fields = &[(8, b"*SAMPLE*"), (52, b"PORCH"), (60, b"ann"), (76, b"pear"), (116, b"MENU")];
const OTHERS: Fields = &[(20, &[0x02]), (33, &[0x40, 0x01]), (92, b"SPARE")];

/// A request on a persistent socket, without its length. Its segments are parted by `|`.
fn request(page: CodePage, kind: char, fields: Fields, text: &str) -> Vec<u8> {
    let (mut bytes, kind) = (vec![0; 124], [kind as u8]);
    let usual: Fields = &[(5, &[120, 3]), (8, b"*SAMPL1*"), (22, &[0x10]), (35, &kind), (44, b"IMS1")];
    for (offset, field) in usual.iter().chain(fields) {
        bytes[*offset..][..field.len()].copy_from_slice(field);
    }
    let codes = CodePage::LATIN_1.translation(page);
    (8..16).chain(24..32).chain(35..124).for_each(|place| bytes[place] = codes[usize::from(bytes[place])]);
    for segment in text.split_terminator('|') {
        bytes.extend([0, 4 + segment.len() as u8, 0, 0].into_iter().chain(page.encode(segment).unwrap()));
    }
    [&bytes, END].concat()
}

/// Gives each request that has no length the one that its end shows.
fn repaired(sent: &[u8]) -> Vec<u8> {
    let (mut bytes, mut start) = (sent.to_vec(), 0);
    while let Some(end) = bytes[start..].windows(END.len()).position(|window| window == END) {
        let length = end + END.len();
        if bytes[start..].starts_with(&[0; 4]) {
            bytes[start..][..4].copy_from_slice(&(length as u32).to_be_bytes());
        }
        start += length;
    }
    bytes
}

/// Whether these are structures whose lengths add up, with a CSM or an RSM last.
fn is_well_formed(mut rest: &[u8]) -> bool {
    let mut last = rest;
    while let [high @ ..0x80, low, ..] = *rest {
        match rest.split_off(..usize::from(u16::from_be_bytes([high, low]))) {
            Some(structure) if structure.len() >= 4 => last = structure,
            _ => return false,
        }
    }
    rest.is_empty() && matches!(last.len(), 12 | 20) && matches!(last[4], b'*' | 0x5C)
}

/// All that the client is sent.
fn converse(runtime: &Runtime, office: &mut Office, sent: &[u8], timeout: Duration) -> Vec<u8> {
    let port = Port::new(office.open(), ConnectSettings { timeout, ..ConnectSettings::default() });
    let ((sender, replies), mut echo) = (mpsc::channel(), Echo::new(&port.services));
    let stream = connection(&repaired(sent), move |reply| sender.send(reply.to_vec()).unwrap());
    let region = std::thread::spawn(move || echo.run(None));
    runtime.block_on(Session::new(&port, Wire::new(&port, stream), PEER, Ok(Admission::Open)).run());
    port.services.control.freeze();
    region.join().unwrap();
    let replies = Vec::from_iter(replies.try_iter().filter(|reply| !reply.is_empty()));
    for reply in &replies {
        let unframed = reply.strip_prefix(&(reply.len() as u32).to_be_bytes()).unwrap_or(reply);
        assert!(is_well_formed(unframed), "{reply:x?}");
    }
    replies.concat()
}

#[test]
fn fuzz_connect() {
    let mut office = Office::new(&[]);
    let flows: [&[(char, Fields, &str)]; 6] = [
        &[(' ', &[], "ECHO one|two"), (' ', NAMES, "NOWHERE"), (' ', &[], "SALES hello"), (' ', &[], "FAIL")],
        &[(' ', CONFIRM, "ECHO a"), ('A', CONFIRM, ""), (' ', CONFIRM, "POST b"), ('N', CONFIRM, "")],
        &[
            (' ', MODE_0, "ECHO a|b"),
            ('A', MODE_0, ""),
            (' ', REROUTE, "ECHO c"),
            ('N', REROUTE, ""),
            ('R', OTHERS, ""),
            ('A', OTHERS, ""),
        ],
        &[
            ('S', MODE_0, "ECHO a"),
            ('J', MODE_0, "SILENT"),
            ('K', REROUTE, "POST c"),
            (' ', &[], "ECHO"),
            ('R', MODE_0, ""),
            ('N', MODE_0, ""),
        ],
        &[
            (' ', CONFIRM, "TALK ECHO"),
            ('A', CONFIRM, ""),
            (' ', &[], "b"),
            ('D', &[], ""),
            ('C', MODE_0, ""),
        ],
        &[
            (' ', &[], "PING IMS_CONNECT"),
            (' ', &[], "/DIS TRAN ECHO"),
            (' ', &[], "/SIGN OFF"),
            (' ', &[], "/RCL"),
        ],
    ];
    let (runtime, mut seeds) = (runtime(), Vec::new());
    for (flow, page) in flows.iter().flat_map(|flow| [(flow, CodePage::LATIN_1), (flow, CodePage::CP037)]) {
        let seed =
            Vec::from_iter(flow.iter().flat_map(|(kind, fields, text)| request(page, *kind, fields, text)));
        assert!(
            holds(
                &converse(&runtime, &mut office, &seed, Duration::from_secs(60)),
                &page.encode("ECHO").unwrap()
            ),
            "{flow:?}"
        );
        seeds.push(seed);
    }
    espalier_trials::Target::new("connect").seeds(seeds).rounds(120).run(|bytes| {
        converse(&runtime, &mut office, bytes, Duration::from_millis(20));
    });
}
