//! Formatted screens.

use super::{Emulator, listen, office};

#[test]
fn a_program_erases_with_its_control_area_and_places_the_cursor() {
    let sandbox = office();
    let server = listen(&sandbox, &[]);
    let mut desk = Emulator::connect(&server, "", &[]);
    let top = |desk: &mut Emulator| desk.screen().split_whitespace().collect::<Vec<_>>().join(" ");
    desk.enter("/FORMAT WIPE LTERM PRINTER").shows("ENTER /FORMAT AND THE NAME OF A MOD");
    desk.enter("/FORMAT WIPE").press("MoveCursor(1,1)").run("String(\"typed\")");
    // The program returns the cursor's position, and then the PF key's literal as its control area.
    assert_eq!(top(desk.press("MoveCursor(9,25)").press("PF(1)")), "typed");
    assert_eq!(desk.geometry(), [24, 80, 10, 26]);
    assert_eq!(top(desk.press("PF(2)")), "");
}

#[test]
fn the_operator_turns_logical_and_physical_pages_with_keys_and_requests() {
    let sandbox = office();
    let server = listen(&sandbox, &[]);
    let mut desk = Emulator::connect(&server, "", &[]);
    let top = |desk: &mut Emulator| desk.screen().split_whitespace().collect::<Vec<_>>().join(" ");
    desk.enter("/FOR BOOK").enter("apple\tmap\tplum");
    assert_eq!(top(&mut desk), "ECHO apple 0001");
    assert_eq!(top(desk.press("PA(1)")), "map");
    assert_eq!(top(desk.press("PA(1)")), "OVERLEAF");
    assert_eq!(top(desk.press("PA(1)")), "plum 0003 THE END");
    assert_eq!(top(desk.press("PF(8)")), "plum 0003 THE END DFS223 THE MESSAGE HAS NO SUCH PAGE");
    assert_eq!(top(desk.press("PF(7)")), "map");
    assert_eq!(top(desk.press("PF(8)")), "plum 0003 THE END");
    assert_eq!(top(desk.enter("#1")), "ECHO apple 0001");
    assert_eq!(top(desk.press("PF(21)")), "plum 0003 THE END");
    assert_eq!(top(desk.press("Clear")), "");
    assert_eq!(top(desk.enter("=1")), "ECHO apple 0001");
    desk.press("PF(4)").shows("NARROW");

    desk.press("Clear").enter("/FOR LONG").enter("left").shows("BACK");
    desk.enter("over").shows("ECHO left over");
}

#[test]
fn fields_have_the_formats_attributes_until_a_program_changes_them() {
    let sandbox = office();
    let server = listen(&sandbox, &[]);
    let mut desk = Emulator::connect(&server, "", &[]);
    desk.enter("/FORMAT LOOKS").shows("......");
    assert_eq!(desk.attributes(1, 1), "SF(c0=f8,42=f6,41=f2)");
    assert_eq!([desk.attributes(2, 1), desk.attributes(3, 1)], ["SF(c0=dd)", "SF(c0=d0)"]);
    assert_eq!((desk.geometry(), desk.attributes(3, 8)), ([24, 80, 2, 2], "SF(c0=fc)".to_owned()));

    // In EBCDIC these are C0 C8, for the cursor and a bright field, and C2 F2, for red.
    desk.press("Clear").enter("SHOW LOOKS {HB242").shows("....42");
    assert_eq!((desk.geometry(), desk.attributes(3, 1)), ([24, 80, 3, 2], "SF(c0=c8,42=f2)".to_owned()));
    desk.press("MoveCursor(3,3)").press("CursorSelect").shows("ECHO picked");

    let mut plain = Emulator::connect(&server, "N:", &["-tn", "IBM-3278-2"]);
    assert_eq!(plain.enter("/FORMAT LOOKS").attributes(1, 1), "SF(c0=f8)");
}

#[test]
fn each_model_gets_its_own_size_and_the_largest_device_that_fits() {
    let sandbox = office();
    let server = listen(&sandbox, &[]);
    for (prefix, options, size, device) in [
        ("N:", &["-model", "3"][..], [32, 80], "NARROW"),
        ("", &["-model", "4"], [43, 80], "NARROW"),
        ("N:", &["-model", "5"], [27, 132], "WIDE"),
        ("", &["-oversize", "160x62"], [62, 160], "WIDE"),
    ] {
        let mut desk = Emulator::connect(&server, prefix, options);
        desk.enter("ECHO size").shows("ECHO size");
        assert_eq!(desk.geometry(), [size[0], size[1], size[0] - 1, 2]);
        desk.enter("/FORMAT LOOKS").shows(device);
        assert_eq!(desk.geometry()[..2], if device == "WIDE" { size } else { [24, 80] });
    }
}

#[test]
fn a_new_definition_takes_effect_with_the_next_screen() {
    let sandbox = office();
    let server = listen(&sandbox, &[]);
    let mut desk = Emulator::connect(&server, "", &[]);
    desk.enter("/FORMAT NOTE").shows("NOT AVAILABLE: MOD NOTE");
    let define = |title: &str, column: usize| {
        let source = format!(
            "NOTEF FMT\n DEV TYPE=3270-A2\n DFLD '{title}',POS=(1,2)\nTEXT DFLD POS=(2,{column}),LTH=9\n FMTEND
NOTE MSG TYPE=OUTPUT,SOR=NOTEF,NXT=NOTEI\n MFLD LTH=5\n MFLD TEXT,LTH=9\n MSGEND
NOTEI MSG SOR=NOTEF,NXT=NOTE\n MFLD 'ECHO '\n MFLD TEXT,LTH=9\n MSGEND\n"
        );
        sandbox.write("note.mfs", source);
        assert_eq!(
            sandbox.run(&["define", "note.mfs"]).ok().lines().next(),
            Some("defined formats note.mfs")
        );
    };
    define("OLD", 2);
    desk.enter("/FORMAT NOTE").shows("OLD");
    define("NEW", 6);
    assert_eq!(desk.enter("kept").screen().trim_end(), " NEW\n     kept");
}
