//! Which transaction runs next.

use espalier_messages::{Cell, ControlRegion, RegionKind, Subject};

use crate::{Running, Terminal, name, start};

fn figure(control: &ControlRegion, code: &str, column: &str) -> Cell {
    let place = Subject::Transactions.columns().position(|(name, _)| name == column).unwrap();
    let rows = control.list(Subject::Transactions).rows;
    rows.into_iter().find(|row| row[0] == Cell::Text(code.to_owned())).unwrap().swap_remove(place)
}

/// Normal priority 3, limit priority 12, limit count 10: the priority is 3 with four messages queued, 12 from the
/// tenth, and 3 again only when none is left.
#[test]
fn the_limit_priority_holds_from_the_limit_count_until_the_queue_is_empty() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    let run_one = || {
        let mut running = Running::next(&control);
        let text = running.get();
        running.commit();
        text
    };
    (0..4).for_each(|_| desk.expect("POST", ""));
    (0..2).for_each(|_| desk.expect("RUSH", ""));
    assert_eq!((figure(&control, "POST", "cpri"), run_one()), (Cell::Number(3), "RUSH".to_owned()));
    (4..10).for_each(|_| desk.expect("POST", ""));
    for _ in 0..10 {
        assert_eq!((figure(&control, "POST", "cpri"), run_one()), (Cell::Number(12), "POST".to_owned()));
    }
    desk.expect("POST", "");
    assert_eq!((figure(&control, "POST", "cpri"), run_one()), (Cell::Number(3), "RUSH".to_owned()));
}

#[test]
fn a_region_takes_its_classes_in_its_own_order() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    ["POST", "NIGHT"].into_iter().for_each(|text| desk.expect(text, ""));
    for (classes, expected) in [(vec![1, 2], "POST"), (vec![2, 1], "NIGHT")] {
        let mut region = Running::join(&control, RegionKind::Message { classes });
        assert_eq!(region.schedule().unwrap().transaction, name(expected));
    }
}

#[test]
fn proclim_ends_a_program_only_if_other_work_comes_first() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    ["POST 1", "POST 2", "POST 3"].into_iter().for_each(|text| desk.expect(text, ""));
    let mut clerk = Running::next(&control);
    assert_eq!([clerk.get(), clerk.get()], ["POST 1", "POST 2"]);
    desk.expect("RUSH", "");
    assert_eq!(clerk.get(), "QC");
    clerk.region.end_program(&mut clerk.program).unwrap();
    assert_eq!(clerk.region.schedule().unwrap().transaction, name("RUSH"));
}

#[test]
fn parlim_and_maxrgn_bound_the_regions_of_a_transaction() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    ["RUSH", "RUSH", "RUSH", "RUSH", "RUSH", "POST"].into_iter().for_each(|text| desk.expect(text, ""));
    let regions = [(); 3].map(|()| Running::next(&control));
    assert_eq!(
        regions.each_ref().map(|running| running.region.transaction().unwrap()),
        ["RUSH", "RUSH", "POST"]
    );
    assert_eq!(figure(&control, "RUSH", "regions"), Cell::Number(2));
}

#[test]
fn a_waiting_program_gets_the_next_message_and_qc_at_shutdown() {
    let control = start();
    let mut desk = Terminal::at(&control, "DESK1");
    let region = Running::join(&control, RegionKind::Dedicated { psb: name("CLERK") });
    let mut clerk = Running::of(&control, "CLERK", region);
    let echoing = std::thread::spawn(move || {
        while let text = clerk.get()
            && text != "QC"
        {
            clerk.reply(&text);
        }
    });
    for text in ["ASK 1", "POST 2", "ASK 3"] {
        desk.expect(text, "");
        assert_eq!(desk.read(), text);
    }
    control.freeze();
    echoing.join().unwrap();
    desk.expect("ASK", "SHUTTING DOWN");
}
