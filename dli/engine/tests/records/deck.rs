//! DFSDDLT0 decks.

use espalier_definitions::Text;
use espalier_engine::System;
use espalier_engine::deck::{Deck, Listing, Summary};

use crate::fixtures::*;

pub(crate) fn run(system: &System, cards: &str) -> (Summary, String) {
    let mut program = program(system);
    let deck =
        Deck::parse(&Text::new("deck", 1, cards), program.psb()).unwrap_or_else(|errors| panic!("{errors}"));
    let mut listing = Listing(Vec::new());
    let summary = deck.run(system, &mut program, &mut |event| listing.write(&event)).unwrap();
    listing.finish(&summary).unwrap();
    (summary, String::from_utf8(listing.0).unwrap())
}

#[test]
fn every_kind_of_card_gives_its_listing_in_either_code_page() {
    let listing = |dbd| run(&system(&company(dbd)), include_str!("decks/every-card.deck")).1;
    let (ascii, ebcdic) = (listing(HIDAM), listing("ACCESS=HIDAM,ENCODING=CP037"));

    assert_eq!(ascii, include_str!("decks/every-card.listing"));
    let text = |listing: &str| {
        listing.lines().filter(|line| !line.contains("X'") && !line.contains("=(.")).collect::<String>()
    };
    assert_eq!(text(&ebcdic), text(&ascii));
}

#[test]
fn a_deck_commits_at_its_end_and_backs_out_on_request() {
    let insert = |key: &str| format!("L        ISRT  DEPT\nL        DATA  {key}LON\n");
    let cases = [
        ("", None, 2),
        ("L        ROLB\n", None, 1),
        ("L        ROLS  PT01\n", None, 1),
        ("L        ROLL\n", Some("U0778"), 1),
        ("ABEND\n", Some("U0252"), 1),
        ("E 8    GE\nL        ROLB\n", None, 2),
    ];
    for (ending, abend, kept) in cases {
        let system = system(&company(HIDAM));
        let cards =
            [&insert("D0001"), "L        SYNC\nL        SETS  PT01\n", &insert("D0002"), ending].concat();
        assert_eq!((run(&system, &cards).0.abend, contents(&system, 0).len()), (abend, kept), "{ending}");
    }
}

#[test]
fn each_field_of_a_compare_can_fail() {
    let system = system(&company(HIDAM));
    load(&system, "COMPANY", &SEGMENTS);
    let cases = [
        ("E   01    DEPT     0005D0001", 0),
        ("E      XX", 0),
        ("E   02", 1),
        ("E      GE", 1),
        ("E         STAFF", 1),
        ("E                  0004", 1),
        ("E                      D0002", 1),
        ("E   0005 DATA  D0001", 0),
        ("E        DATA  D0001", 1),
        ("EH  01\nL   0003 GN", 3),
    ];
    for (compare, mismatches) in cases {
        assert_eq!(run(&system, &format!("L        GU\n{compare}\n")).0.mismatches, mismatches, "{compare}");
    }
}

#[test]
fn propagated_data_has_its_escapes_read() {
    let system = system(&company(HIDAM));
    let insert = "HEX\nL        ISRT  DEPT\nL P 0008 DATA  \\44\\00001\\5CON\nL        ISRT  NOTE\nL PV0060 DATA  \\41\n";
    run(&system, insert);
    assert_eq!(contents(&system, 0), ["D\x00001\\ON".to_owned(), format!("\0>{:48}{:12}", "A", "A")]);
}

#[test]
fn data_that_a_service_call_cannot_take_is_an_error() {
    let system = system(&company(HIDAM));
    let (mut program, cards) = (program(&system), "L        SETS  PT01\nL        DATA  €\n");
    let deck = Deck::parse(&Text::new("deck", 1, cards), program.psb()).unwrap();
    assert_mentions(deck.run(&system, &mut program, &mut |_| Ok(())).unwrap_err(), &["deck:1", "€"]);
}

#[test]
fn faulty_cards_are_reported_with_line_and_column() {
    let psb = system(&company(HIDAM)).psb("ALL").unwrap();
    let long = format!("L        GU\nL        DATA  {}", "x".repeat(70));
    let marked = format!("{:71}X\nE      GE", "L        GU    DEPT");
    let cases = [
        ("L GU DEPT", "deck:1:9"),
        ("L\tGU", "tab"),
        ("L   00x1 GN", "not a number"),
        ("L        DATA  x", "must follow its call"),
        ("S              NOWHERE", "no PCB NOWHERE"),
        ("L        STAK", "no END"),
        ("L        STAT", "cannot make the STAT call"),
        ("L        GU\nE GE", "deck:2"),
        ("select 1", "deck:1"),
        ("", "no DFSDDLT0 cards"),
        (&long, "longer than 80"),
        (&marked, "deck:1:72"),
    ];
    for (cards, message) in cases {
        assert_mentions(Deck::parse(&Text::new("deck", 1, cards), &psb).expect_err(cards), &[message]);
    }
}

#[test]
fn a_damaged_deck_is_refused_or_runs_to_its_end() {
    let (system, mut random) = (system(&company(HDAM)), fastrand::Rng::with_seed(3));
    let mut ran = 0;
    for _ in 0..300 {
        let mut cards: Vec<char> = include_str!("decks/every-card.deck").chars().collect();
        for _ in 0..3 {
            let at = random.usize(..cards.len());
            cards[at] = random.choice([' ', '1', 'L', 'E', 'V', 'P', '(', '\n', 'é', '€']).unwrap();
        }
        let mut program = program(&system);
        if let Ok(deck) = Deck::parse(&Text::new("deck", 1, String::from_iter(cards)), program.psb()) {
            ran += usize::from(
                deck.run(&system, &mut program, &mut |event| Listing(std::io::sink()).write(&event)).is_ok(),
            );
        }
    }
    assert!(ran > 10);
    assert_sound(&system);
}
