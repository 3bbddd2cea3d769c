//! Exports the DL/I entries from the binary, where the modules that `espalier run` loads will find them.

const ENTRIES: [&str; 12] = [
    "CBLTDLI",
    "AIBTDLI",
    "CEETDLI",
    "CTDLI",
    "ESPEXDLI",
    "CEE3ABD",
    "CEE3AB2",
    "ILBOABN0",
    "espalier_pcb_list",
    "espalier_schedule",
    "espalier_end",
    "espalier_error",
];

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    for entry in ENTRIES {
        println!("cargo::rustc-link-arg-bins=-Wl,--undefined={entry},--export-dynamic-symbol={entry}");
    }
}
