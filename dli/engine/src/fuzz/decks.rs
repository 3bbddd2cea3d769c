//! Any deck is refused with a message, or runs.

use std::io;

use espalier_definitions::Text;

use super::{Bank, teller};
use crate::Error;
use crate::deck::{Deck, Listing};

/// Repeats and loops can ask for any number of calls, so a run is cut off after so many events.
const EVENTS: usize = 60;

const SEEDS: [&str; 5] = [
    "S 1 1 1 1 11   A
T A path
L        GHU   CUSTOMER*D(KEY     = C1)                                X
L              NOTE     (TAG      >= u|TAG     = v|TAG     = w|TAG     X
L        CONT  = x)
E   02    NOTE     0002C1
E   0004 DATA  C1ax
E LV0032 DATA  u-------------------------------
E        AIB   0000 0000
L        REPL
L   0004 DATA  C1cy
LKPV0003 DATA  ab
L        ROLB
",
    "S 2 2 2 2 2   2LEDGER   A
HEX
L        FLD   ACCOUNT (KEY     = \\C11)
L        DATA  BALANCE  +\\00\\1C
L   0003 POS
EH8    OK
L        SETU  PT01
L  Z0002 DATA  me
L        ISRT  LOG
L  V0002 DATA  \\FF\\5C
L        ROLS  PT01
L        DEQ   A
L        ROLL
",
    "S             5
S   1         49
L   0002 STAK
L   0004 GN
EH     XX
U Again
L        END
S              IOPCB
L        GU
L        LOG
L  Z0002 DATA  éx
WTOR Done
ABEND
",
    "S             310\nL        GHU   TILL    (CASH    > é )\nE        DATA  €\nL        DLET\nL        ROLS\n",
    "S             1D\nL        ISRT  LOAN    (KEY     = L2)\nO\nL        SKIP\nCTL\nL        START\nL        ROLB\n",
];

#[test]
fn fuzz_decks() {
    let mut bank = Bank::new();
    let renamed = [("COMPANY", "LOANDB "), ("NARROW", "F"), ("DEPT", "LOAN"), ("STAFF", "TERM ")];
    let every_card = include_str!("../../tests/records/decks/every-card.deck").to_owned();
    let every_card = renamed.iter().fold(every_card, |deck, (old, new)| deck.replace(old, new));
    espalier_trials::Target::new("decks").seeds(SEEDS).seeds([every_card]).rounds(400).run(|bytes| {
        let Ok(text) = Text::decode("deck", bytes) else { return };
        let system = bank.untouched();
        let mut program = teller(system);
        let deck = match Deck::parse(&text, program.psb()) {
            Ok(deck) => deck,
            Err(errors) => return assert!(errors.to_string().contains("deck")),
        };
        let (mut listing, mut events) = (Listing(Vec::new()), 0..EVENTS);
        let ran = deck.run(system, &mut program, &mut |event| {
            events.next().ok_or(io::ErrorKind::StorageFull)?;
            listing.write(&event)
        });
        match ran {
            Ok(summary) => listing.finish(&summary).unwrap(),
            Err(Error::Io { .. } | Error::Definition(_) | Error::VerifyFailed { .. }) => {}
            Err(error) => panic!("{error}"),
        }
        let listed = String::from_utf8(listing.0).unwrap();
        assert!(listed.chars().all(|character| character == '\n' || !character.is_control()), "{listed:?}");
    });
}
