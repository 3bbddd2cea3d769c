//! Two systems and the link between them.

use std::time::Duration;

use espalier_engine::System;
use espalier_messages::{ControlRegion, LinkEnd, Options, wait_for};

use crate::{Running, Terminal, define, name, restart, start};

const LINK: &str = " MSLINK PARTNER=AB\nFAR MSNAME SYSID=";

fn linked() -> (ControlRegion, ControlRegion) {
    let (front, back) = (System::in_memory().unwrap(), start());
    let remote =
        " APPLCTN PSB=CLERK,SYSID=(2,1)\n TRANSACT CODE=(POST,GONE)\n TERMINAL NAME=DESK9\n NAME BRANCH";
    define(&front, "system", &format!("{LINK}(2,1)\n NAME PRINTER\n{remote}"));
    define(back.system(), "link", &format!("{LINK}(1,2)"));
    (ControlRegion::start(front, Options::default()).unwrap(), back)
}

fn connect(control: &ControlRegion) -> LinkEnd {
    control.connect_link(name("AB")).unwrap()
}

/// Connects, carries one batch, and cuts the link before the sender hears that it arrived.
fn carry(from: &ControlRegion, to: &ControlRegion) -> usize {
    let (mut sender, mut receiver) = (connect(from), connect(to));
    let (received, durable) = receiver.received().unwrap();
    durable.wait().unwrap();
    sender.delivered(&received).unwrap();
    let Some(batch) = wait_for(sender.next_batch(), Duration::ZERO) else { return 0 };
    let (batch, durable) = batch.unwrap().unwrap();
    durable.wait().unwrap();
    let count = batch.len();
    receiver.accept(batch).unwrap().wait().unwrap();
    count
}

#[test]
fn a_remote_transaction_and_its_reply_cross_once_whatever_is_cut() {
    let (front, back) = linked();
    let mut desk = Terminal::at(&front, "DESK9");
    ["POST 1", "PRINTER 2"].into_iter().for_each(|text| desk.expect(text, ""));
    assert_eq!(carry(&front, &back), 2);
    let (front, back) = (restart(&front), restart(&back));
    assert_eq!(carry(&front, &back), 0);
    assert_eq!(Terminal::at(&back, "DESK2").read(), "PRINTER 2");
    let mut clerk = Running::next(&back);
    assert_eq!(
        (clerk.get(), clerk.region.input().unwrap().terminal()),
        ("POST 1".to_owned(), name("BRANCH"))
    );
    clerk.reply("POSTED");
    clerk.commit();
    assert_eq!([carry(&back, &front), carry(&back, &front)], [1, 0]);
    let mut desk = Terminal::at(&front, "DESK9");
    assert_eq!(desk.read(), "POSTED");
    assert!(desk.is_quiet());
}

#[test]
fn a_transaction_that_the_other_system_lacks_comes_back_as_a_failure() {
    let (front, back) = linked();
    let mut desk = Terminal::at(&front, "DESK9");
    desk.expect("GONE", "");
    assert_eq!([carry(&front, &back), carry(&back, &front)], [1, 1]);
    assert!(desk.read().contains("GONE IS NEITHER"));
}

#[test]
fn commands_stop_a_link_and_move_a_transaction() {
    let (front, back) = linked();
    let mut master = Terminal::master(&back);
    let mut end = connect(&back);
    master.expect("/PSTOP LINK 1", "COMPLETED");
    assert!(wait_for(end.next_batch(), Duration::ZERO).unwrap().unwrap().is_none());
    drop(end);
    assert!(back.connect_link(name("AB")).is_err());
    master.expect("/RSTART LINK LINK1", "COMPLETED");
    master.expect("/MSASSIGN TRAN RUSH TO MSNAME FAR", "COMPLETED");
    master.expect("RUSH", "");
    master.expect("/MSASSIGN TRAN RUSH TO LOCAL", "COMPLETED");
    master.expect("RUSH HERE", "");
    assert_eq!((carry(&back, &front), Running::next(&back).get()), (1, "RUSH HERE".to_owned()));
    Terminal::master(&front).expect("/MSASSIGN TRAN POST TO LOCAL", "HAS NO PROGRAM");
}
