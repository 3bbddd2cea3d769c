//! Exports the DL/I entries, and our versions of some functions of libcob, from the binary,
//! where the modules that `espalier run` loads will find them.

const ENTRIES: &[&str] = &[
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
    "cob_open",
    "cob_read_next",
    "cob_write",
    "cob_close",
    "cob_file_sort_using",
    "cob_file_sort_giving",
    "cob_module_leave",
    "cob_call",
];

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    for entry in ENTRIES {
        println!("cargo::rustc-link-arg-bins=-Wl,--undefined={entry},--export-dynamic-symbol={entry}");
    }
}
