//! The message calls.

use espalier_messages::{
    Attachment, Destination, Entered, Input, Purpose, RegionKind, Replies, Segment, Wanted, wait_for,
};

use crate::{EXPRESS, MODIFIABLE, PATIENCE, Running, Terminal, has_marks, name, restart, start};

#[test]
fn the_change_and_the_reply_come_with_the_sync_point() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    desk.expect("  ask one\ntwo", "");
    desk.expect("ASK AGAIN", "HAS NOT COME YET");
    let mut clerk = Running::next(&control);
    assert_eq!(
        [clerk.get_next(), clerk.get(), clerk.get_next(), clerk.get_next()],
        ["QE", "ASK ONE", "TWO", "QD"]
    );
    assert_eq!(clerk.region.input().unwrap().terminal(), name("SALES"));
    clerk.mark("K001");
    ["A", "B", "C"].into_iter().for_each(|text| clerk.reply(text));
    assert_eq!(clerk.insert(Destination::Origin, "D"), "A7");
    assert!(desk.is_quiet() && !has_marks(&control));
    clerk.commit();
    assert!(has_marks(&control));
    assert_eq!(desk.read(), "A\nB\nC");
    desk.expect("ASK AGAIN", "");
}

#[test]
fn queued_input_and_unread_output_survive_a_restart() {
    let first = start();
    Terminal::at(&first, "DESK1").expect("POST Mixed case", "");
    let second = restart(&first);
    let mut clerk = Running::next(&second);
    assert_eq!(clerk.get(), "POST Mixed case");
    clerk.reply("DONE");
    clerk.commit();
    let third = restart(&second);
    assert_eq!(Terminal::at(&third, "DESK1").read(), "DONE");
    assert!(Terminal::at(&restart(&third), "DESK1").is_quiet());
}

#[test]
fn a_program_switch_keeps_the_sender_and_a_silent_end_tells_it() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    desk.expect("ASK", "");
    let mut clerk = Running::next(&control);
    clerk.get();
    assert_eq!(
        [clerk.insert(MODIFIABLE, "X"), clerk.change("NOBODY"), clerk.change("RUSH")],
        ["A3", "A1", "  "]
    );
    assert_eq!([clerk.insert(MODIFIABLE, "RUSH ON"), clerk.change("SALES")], ["  ", "A2"]);
    clerk.commit();
    let mut other = Running::next(&control);
    assert_eq!(other.get(), "RUSH ON");
    assert!(desk.is_quiet());
    other.commit();
    assert!(desk.read().starts_with("DFS2082"));
}

#[test]
fn purged_express_output_outlives_a_rollback() {
    let control = start();
    let (mut desk, mut printer) = (Terminal::at(&control, "DESK1"), Terminal::at(&control, "DESK2"));
    desk.expect("POST 1", "");
    let mut clerk = Running::next(&control);
    clerk.get();
    clerk.reply("UNDONE");
    clerk.insert(EXPRESS, "SENT");
    clerk.region.purge(clerk.program.psb(), EXPRESS).unwrap();
    clerk.insert(EXPRESS, "NOT PURGED");
    let status = clerk.region.roll_back(&mut clerk.program, true);
    assert_eq!(clerk.returned(status), "POST 1");
    clerk.commit();
    assert_eq!(printer.read(), "SENT");
    assert!(desk.is_quiet() && printer.is_quiet());
}

#[test]
fn a_backout_point_does_not_bring_back_an_express_message_that_has_been_sent() {
    let control = start();
    let mut printer = Terminal::at(&control, "DESK2");
    printer.expect("POST", "");
    let mut clerk = Running::next(&control);
    clerk.get();
    clerk.insert(EXPRESS, "ONCE");
    clerk.reply("KEPT");
    let point = clerk.region.output_point();
    clerk.region.purge(clerk.program.psb(), EXPRESS).unwrap();
    clerk.region.roll_back_to(&point);
    clerk.commit();
    assert_eq!([printer.read(), printer.read()], ["ONCE", "KEPT"]);
    assert!(printer.is_quiet());
}

#[test]
fn malformed_segments_get_their_statuses() {
    let control = start();
    Terminal::at(&control, "DESK1").expect("POST", "");
    let mut clerk = Running::next(&control);
    clerk.get();
    let areas: [&[u8]; 5] = [b"\0", b"\0\x04\0\0", b"\0\x09\0\0A", b"\0\x05\x01\0A", b"\xff\xff\0\0A"];
    assert_eq!(
        areas.map(|area| clerk.insert_area(Destination::Origin, area)),
        ["AB", "QF", "AB", "XC", "A6"]
    );
}

#[test]
fn a_bmp_reads_its_queue_to_the_end() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    ["PILE 1", "PILE 2"].into_iter().for_each(|text| desk.expect(text, ""));
    let region =
        Running::join(&control, RegionKind::Batch { psb: name("SWEEP"), transaction: Some(name("PILE")) });
    let mut sweep = Running::of(&control, "SWEEP", region);
    assert_eq!([sweep.get(), sweep.get(), sweep.get()], ["PILE 1", "PILE 2", "QC"]);
}

#[test]
fn a_reply_that_must_be_confirmed_commits_only_on_its_acknowledgement() {
    for confirms in [false, true] {
        let control = start();
        let mut client = control.attach(Attachment::Pipe { name: None }).unwrap();
        let input = Input { replies: Replies::Direct { confirm: true }, ..Input::from_text("ASK") };
        let Ok(Entered::Queued { reply_to: Some(input), .. }) = client.enter(input) else {
            panic!("not queued")
        };
        let mut clerk = Running::next(&control);
        clerk.get();
        clerk.mark("K001");
        clerk.reply("SURE?");
        let committing = std::thread::spawn(move || clerk.region.commit(&mut clerk.program).is_ok());
        let reply = wait_for(client.receive(Wanted::ReplyTo(input)), PATIENCE).unwrap().message;
        assert_eq!(
            (reply.purpose, reply.segments),
            (Purpose::Unconfirmed, vec![Segment::from_text("SURE?")])
        );
        assert!(!has_marks(&control));
        if confirms {
            drop(client.acknowledge().unwrap());
        }
        let ending = wait_for(client.receive(Wanted::ReplyTo(input)), PATIENCE).unwrap().message.purpose;
        assert_eq!(ending, if confirms { Purpose::Committed } else { Purpose::Failure });
        assert_eq!((committing.join().unwrap(), has_marks(&control)), (confirms, confirms));
    }
}
