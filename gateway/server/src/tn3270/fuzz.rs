//! Any bytes from a terminal, from its negotiation on.

use std::sync::mpsc;
use std::time::{Duration, Instant};

use espalier_definitions::CodePage;
use tokio::runtime::Runtime;

use super::{Peer, Port, Tn3270Settings};
use crate::accept::Blocking;
use crate::fuzz::{Echo, Office, PEER, connection, holds, runtime};

const FORMATS: &str = "
SLIP FMT\n DEV TYPE=3270-A2,SYSMSG=NOTE,PFK=(KEY,2='TALK ',3='=L.',4=NEXTMSG)
TREE DFLD POS=(1,2),LTH=6\nNOTE DFLD POS=(2,2),LTH=70,ATTR=PROT\n DFLD 'OVER',POS=(1,2,2)\n FMTEND
SLIPIN MSG SOR=SLIP,NXT=SLIPOUT\n MFLD (KEY,'ECHO ')\n MFLD TREE,LTH=6\n MSGEND
SLIPOUT MSG TYPE=OUTPUT,SOR=SLIP,NXT=SLIPIN,PAGE=YES\n MFLD NOTE,LTH=11\n MSGEND";

const BY_TYPE: &[u8] = b"\xFF\xFC\x28\xFF\xFB\x18\xFF\xFA\x18\0IBM-3278-4@SALES\xFF\xF0\
    \xFF\xFB\x19\xFF\xFD\x19\xFF\xFB\0\xFF\xFD\0";
/// It is refused one name, asks for too many functions, and answers the query with 50 lines and code page 273.
const EXTENDED: &[u8] = b"\xFF\xFB\x28\xFF\xFA\x28\x02\x07IBM-DYNAMIC\x01NOWHERE\xFF\xF0\
    \xFF\xFA\x28\x02\x07IBM-3279-2-E\x01DESK1\xFF\xF0\xFF\xFA\x28\x03\x07\0\x02\xFF\xF0\xFF\xFA\x28\x03\x04\0\xFF\xF0\
    \0\0\0\0\0\x88\0\x0A\x81\x81\x01\0\0\x64\0\x32\0\0\x81\x85\x02\0\0\0\0\0\0\0\x07\0\0\0\x02\xB9\x01\x11\xFF\xEF";
const TELETYPE: &[u8] = b"\xFF\xFC\x28\xFF\xFB\x18\xFF\xFA\x18\0vt100\xFF\xF0\xFF\xFD\x03";
const LINES: &[u8] = b"ECHO pear\r\nECHO a\\\nb\r\0TALX\x08K s\xC3\xBC\xFF\xF7\nmore\n/EXIT\nno\xFF\xF8FAIL\n/SIGN ON a b\n/RCL\n";
/// The answer to a timing mark, and the attention key.
const SIGNALS: &[u8] = b"\xFF\xFC\x06\xFF\xF4";

/// Enter, PF and PA keys and Clear, on plain and formatted screens.
fn keys(header: &[u8]) -> Vec<u8> {
    let typed = [
        (0x7D, "ECHO pear"),
        (0x7D, "/DIS TRAN ALL"),
        (0xF1, "SLIPOUT"),
        (0x7D, "fig"),
        (0x6C, ""),
        (0xF3, ""),
        (0x6E, ""),
        (0xF2, "plum"),
        (0x6D, ""),
        (0x7D, "/EXIT"),
        (0x7D, "SALES note"),
    ];
    let record = |(key, text): (u8, &str)| {
        [header, &[key, 0, 1, 0x11, 0, 1], &CodePage::CP037.encode(text).unwrap(), b"\xFF\xEF", SIGNALS]
            .concat()
    };
    typed.map(record).concat()
}

/// All that the terminal is sent. In line mode it may wait for a reply that never comes, so its time is limited.
fn converse(runtime: &Runtime, office: &mut Office, sent: &[u8], limit: Duration) -> Vec<u8> {
    let port =
        Port { services: office.open(), settings: Tn3270Settings::default(), blocking: Blocking::new() };
    let ((sender, output), mut echo) = (mpsc::channel(), Box::new(Echo::new(&port.services)));
    let stream = connection(sent, move |bytes| {
        sender.send(bytes.to_vec()).unwrap();
        echo.run(Some(Instant::now()));
    });
    let connecting = async { Ok((stream, Peer { address: PEER, is_encrypted: false })) };
    runtime.block_on(async { drop(tokio::time::timeout(limit, port.converse(connecting)).await) });
    output.try_iter().flatten().collect()
}

#[test]
fn fuzz_tn3270() {
    let mut office = Office::new(&[FORMATS]);
    let (runtime, shown) = (runtime(), CodePage::CP037.encode("ECHO FIG").unwrap());
    let screens = [[BY_TYPE, &keys(&[])].concat(), [EXTENDED, &keys(&[0; 5])].concat()];
    let lines = [[TELETYPE, LINES].concat(), LINES.to_vec()];
    for (seeds, expected) in [(&screens, shown.as_slice()), (&lines, b"MORE\r\n".as_slice())] {
        assert!(
            seeds
                .iter()
                .all(|seed| holds(&converse(&runtime, &mut office, seed, Duration::from_secs(60)), expected))
        );
    }
    espalier_trials::Target::new("tn3270").seeds(screens).seeds(lines).rounds(40).run(|bytes| {
        converse(&runtime, &mut office, bytes, Duration::from_millis(100));
    });
}
