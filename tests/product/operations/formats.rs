//! What a later release has stored is refused as such. The storage crate tests that of volumes and the log.

use espalier_storage::{Options, Store};

use super::bank::bank;

#[test]
fn each_stored_value_of_a_newer_format_is_refused_as_newer() {
    let cases = [
        ("CATALOG", &b"format"[..], &[0, 0, 0, 2][..], &["check"][..]),
        ("CATALOG", b"value/account/ann", &[2], &["user", "list"]),
        ("SYSTEM.QUEUES", b"S\0\0\0\0\0\0\0\0", &[2], &["send", "/DISPLAY QUEUE"]),
    ];
    for (tree, key, value, command) in cases {
        let sandbox = bank(1);
        sandbox.run(&["send", "/DISPLAY QUEUE"]).ok();
        let store = Store::open(&sandbox.path("espalier-data"), &Options::default()).unwrap();
        let mut unit = store.begin();
        unit.put(store.view().tree(tree).unwrap(), key, value).unwrap();
        unit.commit().unwrap();
        drop((unit, store));
        let refusal = sandbox.run(command).failed();
        assert!(refusal.contains("newer") && !refusal.contains("damaged"), "{refusal}");
    }
}
