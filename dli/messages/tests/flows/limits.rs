//! The limits that the binary would take too long to reach.

use std::sync::Arc;

use espalier_messages::{
    Attachment, Cell, ControlRegion, Destination, Error, Input, Refusal, RegionKind, Replies, Segment,
    Subject,
};
use espalier_trials::capped;

use crate::{Running, Terminal, name, start};

/// A BMP whose I/O PCB sends to a terminal that keeps its output only in memory.
fn sender(control: &ControlRegion) -> (Running, Terminal) {
    let reader = Terminal(control.attach(Attachment::Console { terminal: None }).unwrap());
    let mut region = Running::join(control, RegionKind::Batch { psb: name("SWEEP"), transaction: None });
    region.set_default_destination(reader.0.terminal()).unwrap();
    (Running::of(control, "SWEEP", region), reader)
}

/// Sends messages of one segment until one is refused, and gives their number.
fn send_all(sender: &mut Running, text: &str) -> usize {
    let mut area = Vec::new();
    Segment::from_text(text).write(&mut area);
    let mut count = 0;
    while sender.insert_area(Destination::Origin, &area) == "  " {
        sender.region.purge(sender.program.psb(), Destination::Origin).unwrap();
        count += 1;
    }
    assert_eq!(sender.insert_area(Destination::Origin, &area), "A7");
    count
}

/// Limit: Messages: Memory for all queued messages
#[test]
fn input_fills_three_quarters_of_the_default_memory() {
    capped(|| {
        let control = start();
        let mut client = control.attach(Attachment::Pipe { name: None }).unwrap();
        let input = |segments: usize| {
            let segments =
                vec![Segment { control: [0; 2], text: [&b"POST "[..], &[b'x'; 32_700]].concat() }; segments];
            Input { segments, replies: Replies::Direct { confirm: false }, ..Input::default() }
        };
        assert!(matches!(client.enter(input(33)), Err(Error::Refused(Refusal::TooLong))));
        let refusal = (0..300).find_map(|count| Some((count, client.enter(input(32)).err()?)));
        assert!(matches!(refusal, Some((193, Error::Refused(Refusal::QueueFull(_))))), "{refusal:?}");
        Terminal::master(&control).expect("/DEQUEUE TRAN POST PURGE", "THROWN AWAY");
        assert!(client.enter(input(32)).is_ok());
    });
}

/// Limit: Messages: Messages on one queue
/// Limit: Regions: The output of one unit of work
#[test]
fn a_queue_and_a_unit_of_work_take_so_many_messages() {
    capped(|| {
        let control = start();
        let (mut sender, reader) = sender(&control);
        assert_eq!(send_all(&mut sender, "X"), 100_000);
        sender.commit();
        Terminal::master(&control).expect(&format!("{} hello", reader.0.terminal()), "DFS070");
        assert_eq!(send_all(&mut sender, "X"), 100_000);
        sender.commit();
        assert_eq!(send_all(&mut sender, "X"), 0);
    });
}

/// Limit: Regions: The output of one unit of work
/// Limit: Messages: A segment; a message
#[test]
fn a_program_sends_so_many_bytes() {
    capped(|| {
        let control = start();
        let (mut sender, _reader) = sender(&control);
        assert_eq!(sender.insert(Destination::Origin, &"x".repeat(32_764)), "A6");
        assert_eq!(send_all(&mut sender, &"x".repeat(16_380)), 2_048);
        sender.region.roll_back(&mut sender.program, false);
        // Each insert costs the same, however many segments come before it.
        for _ in 0..2 {
            let taken =
                (0..).take_while(|_| sender.insert_area(Destination::Origin, b"\0\x08\0\0four") == "  ");
            assert_eq!(taken.count(), (1 << 20) / 8);
            sender.region.purge(sender.program.psb(), Destination::Origin).unwrap();
        }
    });
}

/// Limit: Messages: Notices on the master terminal's queue
#[test]
fn notices_past_the_limit_are_not_queued() {
    capped(|| {
        let control = start();
        for count in [1_000, 50] {
            (0..count).for_each(|_| control.notify("frost"));
            // A command is answered after all that came before it is on its queue.
            Terminal::master(&control).expect("/LOG noon", "COMPLETED");
            assert_eq!(control.list(Subject::Unsent).rows[0][2], Cell::Number(1_000));
        }
    });
}

/// Limit: Regions: Regions that a server keeps; all regions
#[test]
fn the_thousandth_region_is_refused() {
    capped(|| {
        let control = start();
        let join = || control.join(RegionKind::Dedicated { psb: name("CLERK") }, Arc::new(|| ()));
        let mut regions = Vec::from_iter((0..999).map(|_| join().unwrap()));
        assert_eq!(join().err().unwrap().to_string(), "EACH OF 999 REGIONS IS IN USE");
        regions.pop();
        assert!(join().is_ok());
    });
}
