//! The user's edit routines, from C.

use super::{assert_has, compile, fixture, office_with, send, serve};

const EDITED: &str = "
         TYPE  UNITYPE=SLUTYPE2,EDIT=(BRACKET)
         TERMINAL NAME=DESK3,EDIT=(YES)
         NAME  FRONT
         APPLCTN GPSB=MIRROR
         TRANSACT CODE=MIRROR,EDIT=(ULC,SIGNED)
";

#[test]
fn routines_edit_and_refuse_segments_once_they_are_installed() {
    let sandbox = office_with(EDITED);
    let echo = std::fs::read_to_string(fixture("ECHO.cbl")).unwrap();
    sandbox.write("MIRROR.cbl", echo.replace("'ECHO'", "'MIRROR'"));
    compile(&sandbox, "MIRROR.cbl");
    compile(&sandbox, &fixture("EDITS.c"));
    let server = serve(&sandbox, &[]);
    assert_has(&send(&sandbox, "MIRROR").failed(), "put SIGNED.so in the system's folder `exits`");

    let module = std::fs::read(sandbox.path("programs/EDITS.so")).unwrap();
    for name in ["SIGNED", "BRACKET"] {
        sandbox.write(&format!("espalier-data/exits/{name}.so"), &module);
    }
    let at_front = |text| sandbox.run(&["send", "--lterm", "FRONT", text]);
    assert_eq!(at_front("MIRROR one \ntwo ").ok(), "<MIRROR one FRONT>\n<two FRONT>\n");
    assert_has(&at_front("MIRROR why?").failed(), "SIGNED REFUSED THE MESSAGE: return code 8");
    assert_has(&at_front("MIRROR no!").failed(), "in an area of 32763");

    server.stop();
    assert_has(&at_front("MIRROR why?").failed(), "SIGNED REFUSED THE MESSAGE: return code 8");
    assert_has(&at_front("MIRROR later").stderr, "the message stays queued");
}
