//! The limits of DL/I calls, decks and loads.

use std::fs;

use crate::harness::{Ran, Sandbox};

const SOURCE: &str = " DBD NAME=SHOP,ACCESS=HIDAM,ENCODING=CP037
 SEGM NAME=ORDER,BYTES=2
 FIELD NAME=(NUMBER,SEQ,U),START=1,BYTES=2
 SEGM NAME=NOTE,PARENT=ORDER,BYTES=1,RULES=(,HERE)
 DBDGEN
 PCB TYPE=DB,DBDNAME=SHOP,PROCOPT=A,KEYLEN=2
 SENSEG NAME=ORDER,PARENT=0
 SENSEG NAME=NOTE,PARENT=ORDER
 PSBGEN PSBNAME=CLERK
 PCB TYPE=DB,DBDNAME=SHOP,PROCOPT=A,KEYLEN=2
 SENSEG NAME=ORDER,PARENT=0
 PSBGEN PSBNAME=FEW,MAXQ=3
";

/// Prints nothing but unequal compares, and inserts an order.
const START: &str = "S\nL        ISRT  ORDER\nL        DATA  01\n";

fn shop() -> Sandbox {
    Sandbox::defining(SOURCE).capped()
}

fn run(sandbox: &Sandbox, psb: &str, cards: &str) -> Ran {
    sandbox.write("deck", [START, cards].concat());
    sandbox.run(&["dli", psb, "deck"])
}

#[track_caller]
fn assert_refused(ran: Ran, words: &str) {
    let error = ran.failed();
    assert!(error.contains(words), "{error}");
}

/// `text` from column 16 of a card that starts with `head`, and of as many more as it takes.
fn continued(head: &str, text: &str) -> String {
    let pieces: Vec<_> = text.as_bytes().chunks(56).map(String::from_utf8_lossy).collect();
    format!("{head:15}{}\n", pieces.join(&format!("X\n{}        CONT  ", &head[..1])))
}

fn expecting(status: &str, ssa: &str) -> String {
    format!("{}E      {status}\n", continued("L        GU", ssa))
}

/// Limit: DL/I calls: SSAs of a call; their terms; the command codes of one
#[test]
fn ssas_past_their_limits_get_a_status() {
    let terms = |count| format!("ORDER   ({})", vec!["NUMBER  = 01"; count].join("|"));
    let codes = |count| format!("ORDER   *{} ", "-".repeat(count));
    let cards = [
        expecting("  ", &terms(1024)),
        expecting("AU", &terms(1025)),
        expecting("  ", &codes(64)),
        expecting("AJ", &codes(65)),
    ];
    assert!(run(&shop(), "clerk", &cards.concat()).ok().contains("COMPARES=0004  UNEQUAL=0000"));

    let parent = |level| if level == 1 { "0".to_owned() } else { format!("L{}", level - 1) };
    let levels = |statement: &str, rest: &str| -> String {
        (1..=15).map(|level| format!(" {statement} NAME=L{level},PARENT={}{rest}\n", parent(level))).collect()
    };
    let deep = Sandbox::defining(&format!(
        " DBD NAME=DEEP,ACCESS=HIDAM\n{} DBDGEN\n PCB TYPE=DB,DBDNAME=DEEP,KEYLEN=15\n{} PSBGEN PSBNAME=DEEP\n",
        levels("SEGM", ",BYTES=1\n FIELD NAME=(KEY,SEQ,U),START=1,BYTES=1"),
        levels("SENSEG", "")
    ))
    .capped();
    let path: String = (1..15).map(|level| format!("L{level:<55}X\n{:15}", "L")).collect();
    let cards = format!(
        "L        GU    {path}L15\nE      GE\nL        GU    {path}{:56}X\n{:15}L15\nE      AC\n",
        "L15", "L"
    );
    deep.write("deck", cards);
    assert!(deep.run(&["dli", "deep", "deck"]).ok().contains("COMPARES=0002  UNEQUAL=0000"));
}

/// Limit: DL/I calls: Backout points
#[test]
fn a_tenth_backout_point_gets_sb() {
    let set =
        |point| format!("L        SETS  PT{point:02}\nE      {}\n", if point < 10 { "OK" } else { "SB" });
    assert!(run(&shop(), "clerk", &String::from_iter((1..=10).map(set))).ok().contains("COMPARES=0010"));
}

/// Limit: DL/I calls: Calls with Q in a unit of work
#[test]
fn too_many_reservations_are_refused() {
    let (shop, calls) = (shop(), |count: usize| format!("L   {count:04} GU    ORDER   *QA\n"));
    assert_refused(run(&shop, "few", &calls(4)), "more than 3 Q");
    assert_refused(run(&shop, "clerk", &calls(8192).repeat(4)), "more than 32767 Q");
    run(&shop, "few", &calls(3)).ok();
}

/// Limit: DL/I calls: Inserts HERE in a row, each between the two before it
#[test]
fn inserts_between_the_last_two_use_up_their_place() {
    let (shop, pair) = (shop(), "L        ISRT  NOTE\nL        GN\nL        ISRT  NOTE\n");
    let rounds = |count: usize| format!("L   0002 ISRT  NOTE\nL   {count:04} STAK\n{pair}L        END\n");
    assert_refused(run(&shop, "clerk", &rounds(9999)), "no room for another at that place");
    run(&shop, "clerk", &rounds(500)).ok();
}

/// Limit: Decks: A deck's text; its cards
#[test]
fn a_deck_that_is_too_large_is_refused() {
    let shop = shop();
    assert_refused(run(&shop, "clerk", &"N".repeat(32 << 20)), "32 MiB");
    assert_refused(run(&shop, "clerk", &"L\n".repeat(1_000_000 - 2)), "over 1000000 cards");
}

/// Limit: Decks: One continued SSA, segment or key; the data of a call and its compares
#[test]
fn cards_that_go_on_too_long_are_refused() {
    let (shop, long) = (shop(), "x".repeat((64 << 10) + 1));
    let key = format!("{:71}X\n{}", "E", continued("E", &long));
    for cards in [continued("L        GU", &long), continued("L        DATA", &long), key] {
        assert_refused(run(&shop, "clerk", &cards), "longer than 65536 bytes");
    }
    for kind in ["L", "E"] {
        assert_refused(
            run(&shop, "clerk", &format!("{kind}K  9999 DATA\n").repeat(336)),
            "over 4 MiB of data",
        );
    }
}

/// Limit: Loading: Padding after the trailer of an unload
#[test]
fn an_unload_with_too_much_padding_is_refused() {
    let shop = shop();
    run(&shop, "clerk", "").ok();
    shop.run(&["unload", "shop", "shop.unload"]).ok();
    let file = fs::read(shop.path("shop.unload")).unwrap();
    let load = |padding: usize| {
        shop.write("padded.unload", [file.clone(), vec![0; padding]].concat());
        shop.run(&["load", "shop", "padded.unload", "--replace"])
    };
    load(64 << 10).ok();
    assert_refused(load((64 << 10) + 1), "more data follows the trailer");
}
