//! What `check` finds in data that was changed behind the engine's back.

use espalier_engine::System;

use crate::fixtures::*;
use crate::index::{PARTS, STOCK};

/// The problems after one key of a tree has been set or deleted.
fn problems(system: &System, tree: &str, key: &[u8], value: Option<&[u8]>) -> String {
    assert_sound(system);
    let (tree, mut unit) = (system.store().view().tree(tree).unwrap(), system.store().begin());
    match value {
        Some(value) => unit.put(tree, key, value).unwrap(),
        None => unit.delete(tree, key).unwrap(),
    }
    unit.commit().unwrap();
    system.check().unwrap().problems.join("\n")
}

#[test]
fn faulty_segments_are_named_by_their_keys() {
    let changed = |dbd, key: &[u8], value| {
        let system = system(&company(dbd));
        load(&system, "COMPANY", &SEGMENTS);
        problems(&system, "COMPANY.COMPANY", key, value)
    };
    assert_mentions(
        changed(HIDAM, b"D0002", None),
        &["COMPANY: STAFF X'44303030325331'", "parent is missing"],
    );
    assert_mentions(changed(HIDAM, b"D0002", Some(b"\0D0003OSL")), &["DEPT", "hold the key"]);
    assert_mentions(changed(HIDAM, b"D0002", Some(b"\0D0002")), &["5 bytes"]);
    assert_mentions(changed(HIDAM, b"D0002", Some(b"\x80")), &["cannot be decoded"]);
    assert_mentions(changed(HIDAM, b"D0002\x03K1\x82", Some(b"\0K1")), &["SKILL", "wrong type"]);
    assert_mentions(changed(HIDAM, b"D0002\x09", Some(b"\0")), &["not the path of a segment"]);
    assert_mentions(changed(HDAM, b"\0\0\x10\0D0009", Some(b"\0D0009OSL")), &["randomizer"]);
}

#[test]
fn indexes_and_links_are_compared_with_a_rebuild() {
    let changed = |tree, key: &[u8], value| {
        let system = system(PARTS);
        load(&system, "PARTS", &STOCK);
        load(&system, "ORDERS", &[("ORDER", "O1x"), ("ITEM", "P11"), ("ORDER", "O2y")]);
        problems(&system, tree, key, value)
    };
    assert_eq!(changed("BYREF.BYREF", b"x", None), "ORDERS: the entry X'78' is missing from index BYREF");
    assert_eq!(
        changed("BYREF.BYREF", b"z", Some(b"\0z")),
        "ORDERS: the entry X'7A' in index BYREF belongs to no segment"
    );
    assert_mentions(changed("BYREF.BYREF", b"x", Some(b"\x20\0\x02O2x")), &["differs from its segment"]);
    assert_mentions(
        changed("ORDERS.ITEM.LINKS", b"P1\x86", None),
        &["missing from the logical twin chains of ITEM"],
    );
}

/// Limit: Loading: Problems that `check` lists for a database
#[test]
fn problems_past_the_twentieth_are_counted() {
    espalier_trials::capped(|| {
        let system = system(&company(HIDAM));
        let (tree, mut unit) =
            (system.store().view().tree("COMPANY.COMPANY").unwrap(), system.store().begin());
        (0..25).for_each(|key| unit.put(tree, &[key], b"\0").unwrap());
        unit.commit().unwrap();
        assert_eq!(system.check().unwrap().problems[20..], ["COMPANY: 5 more problems"]);
    });
}
