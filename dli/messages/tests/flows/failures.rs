//! Programs that fail, and regions that die.

use std::sync::{Arc, mpsc};

use espalier_messages::{Backout, Error, MAX_SEGMENT_TEXT, RegionKind};

use crate::{PATIENCE, Running, Terminal, has_marks, restart, start};

#[test]
fn an_abend_backs_out_stops_the_program_keeps_the_message_and_tells_the_sender() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    desk.expect("ASK WHY", "");
    let mut clerk = Running::next(&control);
    clerk.get();
    clerk.mark("K001");
    clerk.reply("NEVER SENT");
    clerk.region.abandon(&mut clerk.program, Backout::Abend("division by zero".to_owned()));
    assert_eq!(
        desk.read(),
        "DFS555I TRAN ASK FAILED AND WAS BACKED OUT: division by zero. \
         PROGRAM CLERK IS STOPPED; SEE /START PROGRAM AND /DEQUEUE SUSPEND"
    );
    assert!(!has_marks(&control));

    let control = restart(&control);
    let mut master = Terminal::master(&control);
    assert!(master.read().contains("PROGRAM CLERK IS STOPPED"));
    master.expect("/DISPLAY PROGRAM CLERK", "STOPPED");
    master.expect("/DEQUEUE SUSPEND", "1 QUEUED AGAIN");
    master.expect("/START PROGRAM CLERK", "COMPLETED");
    assert_eq!(Running::next(&control).get(), "ASK WHY");
}

#[test]
fn a_message_is_tried_again_when_its_region_dies_but_not_for_ever() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    desk.expect("ASK", "");
    for _ in 0..6 {
        assert!(desk.is_quiet());
        assert_eq!(Running::next(&control).get(), "ASK");
    }
    assert!(desk.read().contains("its region died each time"));
}

#[test]
fn a_program_that_loops_is_interrupted_at_its_time_limit() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    desk.expect("POST", "");
    let (interrupt, interrupted) = mpsc::channel();
    let kind = RegionKind::Message { classes: Vec::new() };
    let mut region = control.join(kind, Arc::new(move || interrupt.send(()).unwrap())).unwrap();
    region.schedule();
    let mut clerk = Running::of(&control, "CLERK", region);
    clerk.get();
    interrupted.recv_timeout(PATIENCE).unwrap();
    assert!(matches!(clerk.region.commit(&mut clerk.program), Err(Error::Abend { code: 240, .. })));
    assert!(desk.read().contains("abend U0240"));
}

#[test]
fn a_program_that_never_reads_its_message_is_stopped() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    desk.expect("ASK", "");
    let mut clerk = Running::next(&control);
    clerk.region.end_program(&mut clerk.program).unwrap();
    assert!(desk.read().contains("without a GU"));
}

#[test]
fn a_long_cause_is_cut_to_fit_a_segment() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    desk.expect("ASK", "");
    let mut clerk = Running::next(&control);
    clerk.region.abandon(&mut clerk.program, Backout::Abend("why ".repeat(20_000)));
    assert_eq!([desk.read().len(), Terminal::master(&control).read().len()], [MAX_SEGMENT_TEXT; 2]);
}
