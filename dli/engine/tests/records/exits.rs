//! Randomizers and suppression routines, built in and from the user's shared libraries.

use std::path::Path;
use std::process::Command;

use espalier_definitions::Change;
use espalier_engine::{Function, System};
use espalier_storage::Options;

use crate::fixtures::*;
use crate::index::PARTS;

const BACKWARDS: &str = "unsigned BACKWARD(const unsigned char *key, unsigned length, unsigned anchors) {
    return key[0] == 'D' ? '9' - key[length - 1] : anchors;
}";

const NOT_X: &str = "int NOTX(const unsigned char *entry, unsigned entry_length, const unsigned char *source, unsigned length) {
    return entry[entry_length - 1] == 'x' && source[length - 1] == 'x' ? 4 : 0;
}";

fn install(folder: &Path, name: &str, source: &str) {
    std::fs::create_dir_all(folder.join("exits")).unwrap();
    std::fs::write(folder.join("exit.c"), source).unwrap();
    let library = format!("exits/{name}.so");
    assert!(
        Command::new("cc")
            .args(["-shared", "-fPIC", "exit.c", "-o", &library])
            .current_dir(folder)
            .status()
            .unwrap()
            .success()
    );
}

fn roots(system: &System) -> Vec<String> {
    load(system, "COMPANY", &departments(4));
    contents(system, 0).into_iter().step_by(4).collect()
}

#[test]
fn the_order_preserving_randomizer_keeps_key_order() {
    let system = System::in_memory().unwrap();
    assert!(
        system
            .define(&Change::from_text(&company("ACCESS=HDAM,RMNAME=(ESPORDER,2,100)")))
            .unwrap()
            .warnings
            .is_empty()
    );
    assert_eq!(roots(&system), ["D0000LON", "D0001LON", "D0002LON", "D0003LON"]);
}

#[test]
fn the_users_randomizer_is_used_once_it_is_installed_and_needed_from_then_on() {
    let (folder, change) =
        (tempfile::tempdir().unwrap(), Change::from_text(&company("ACCESS=HDAM,RMNAME=(BACKWARD,1,10)")));
    let open = || System::open(folder.path(), &Options::default()).unwrap();
    assert_mentions(open().define(&change).unwrap().warnings, &["BACKWARD", "root order will differ"]);
    install(folder.path(), "BACKWARD", BACKWARDS);
    assert!(open().define(&change).unwrap().warnings.is_empty());
    assert_eq!(roots(&open()), ["D0003LON", "D0002LON", "D0001LON", "D0000LON"]);
    assert_eq!(call(&mut program(&open()), Function::Isrt, "X0000LON", &["DEPT"]), "FM");
    std::fs::remove_dir_all(folder.path().join("exits")).unwrap();
    let error = program(&open()).call(0, Function::Gu, b"", &[b"DEPT    (DNO     = D0001)"]).unwrap_err();
    assert_mentions(error, &["BACKWARD is missing"]);
}

#[test]
fn the_users_routine_suppresses_entries() {
    let folder = tempfile::tempdir().unwrap();
    let system = System::open(folder.path(), &Options::default()).unwrap();
    let change = Change::from_text(&PARTS.replace("SRCH=REF", "SRCH=REF,EXTRTN=NOTX"));
    install(folder.path(), "NOTX", BACKWARDS);
    assert_mentions(system.define(&change).unwrap_err(), &["cannot load the function NOTX"]);
    install(folder.path(), "NOTX", NOT_X);
    system.define(&change).unwrap();
    load(&system, "ORDERS", &[("ORDER", "O1x"), ("ORDER", "O2y"), ("ORDER", "O3x")]);
    assert_eq!(system.unload(name("BYREF"), std::io::sink(), |_, _| Ok(())).unwrap().total(), 1);
    assert_sound(&system);
}
