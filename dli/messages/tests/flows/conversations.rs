//! Conversations and the scratch pad area.

use espalier_messages::{ControlRegion, Destination};

use crate::{MODIFIABLE, Running, Terminal, restart, start};

/// One step: returns the code and data that it found and its input, and leaves `next` and `data`.
fn step(control: &ControlRegion, pcb: Destination, next: &str, data: &str) -> String {
    let mut running = Running::next(control);
    running.get();
    let mut pad = running.region.area().to_vec();
    let found =
        format!("{}|{}", String::from_utf8_lossy(&pad[6..]).trim_end_matches('\0'), running.get_next());
    pad.splice(6..14 + data.len(), format!("{next:8}{data}").into_bytes());
    if pcb == MODIFIABLE {
        running.change(next);
    }
    assert_eq!([running.insert_area(pcb, &pad), running.insert(pcb, "OK")], ["  ", "  "]);
    running.commit();
    found
}

#[test]
fn the_scratch_pad_goes_from_step_to_step_across_a_restart() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    desk.expect("TALK first", "");
    assert_eq!(step(&control, Destination::Origin, "TALK", "ABCDEF"), "TALK    |FIRST");
    Terminal::master(&control).expect("SALES A note", "");
    desk.read();
    assert!(desk.is_quiet(), "other output waits while a terminal converses");

    let control = restart(&control);
    let mut desk = Terminal::at(&control, "DESK1");
    desk.expect("second", "");
    assert_eq!(step(&control, MODIFIABLE, "MORE", "GH"), "TALK    ABCDEF|SECOND");
    assert_eq!(step(&control, Destination::Origin, "TALK", "IJ"), "MORE    GH|OK");
    desk.read();
    desk.expect("third", "");
    assert_eq!(step(&control, Destination::Origin, "", ""), "TALK    IJCDEF|THIRD");
    assert_eq!([desk.read(), desk.read()], ["OK", "SALES A note"]);
    desk.expect("fourth", "DFS064");
}

#[test]
fn a_conversation_can_be_held_released_and_left() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    desk.expect("TALK", "");
    step(&control, Destination::Origin, "TALK", "KEPT");
    desk.read();
    desk.expect("/HOLD", "ID IS 0001");
    desk.expect("/DISPLAY CONVERSATION", "SALES  1 TALK HELD");
    desk.expect("AGAIN", "DFS064");
    desk.expect("/RELEASE CONVERSATION 0001", "COMPLETED");
    desk.expect("AGAIN", "");
    assert_eq!(step(&control, Destination::Origin, "TALK", ""), "TALK    KEPT|AGAIN");
    desk.read();
    desk.expect("/EXIT", "COMPLETED");
    desk.expect("/EXIT", "NO SUCH CONVERSATION");
}

#[test]
fn a_program_either_replies_or_switches() {
    let control = start();
    Terminal::at(&control, "DESK1").expect("TALK", "");
    let mut clerk = Running::next(&control);
    clerk.get();
    let pad = clerk.region.area().to_vec();
    clerk.change("RUSH");
    assert_eq!(clerk.insert_area(MODIFIABLE, &pad), "X4");
    clerk.change("MORE");
    clerk.reply("DONE");
    assert_eq!(clerk.insert_area(MODIFIABLE, &pad), "XA");
    clerk.region.roll_back(&mut clerk.program, false);
    clerk.change("MORE");
    assert_eq!([clerk.insert_area(MODIFIABLE, &pad), clerk.insert(Destination::Origin, "X")], ["  ", "XB"]);
}
