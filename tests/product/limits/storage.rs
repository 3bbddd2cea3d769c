//! The limits of storage. The others are in the storage crate, since no command reaches them quickly.

use crate::harness::Sandbox;

/// Limit: Storage: `espalier.conf`
#[test]
fn a_configuration_file_over_64_kb_is_refused() {
    let sandbox = Sandbox::defining(" DBD NAME=D,ACCESS=HSAM\n SEGM NAME=S,BYTES=1\n DBDGEN").capped();
    sandbox.write("espalier-data/espalier.conf", "#".repeat(64 << 10));
    sandbox.run(&["check"]).ok();
    sandbox.write("espalier-data/espalier.conf", "#".repeat((64 << 10) + 1));
    let refusal = sandbox.run(&["check"]).failed();
    assert!(refusal.contains("espalier.conf is over 64 KB"), "{refusal}");
}
