//! Our volumes as Hercules' own tools read them. Those exit with 0 after errors, so only their output counts.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::process::{Command, Stdio};

use espalier_storage::{Device, Options, Store};

use crate::fixtures::{assert_sound, create_tree, key, load, put};

fn run(directory: &Path, tool: &str, arguments: &[&str]) -> String {
    let output = Command::new(tool).args(arguments).current_dir(directory).stdin(Stdio::null()).output();
    let output = output.unwrap_or_else(|error| panic!("{tool}: {error}; tests/setup/hercules installs it"));
    String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned()
}

/// Two data sets that grow by turns, and so have many extents; one that spans volumes; one without tracks.
fn build(directory: &Path, device: Device) {
    let store =
        Store::open(directory, &Options { device, volume_cylinders: 12, ..Options::default() }).unwrap();
    let growing = ["BANK.POSTINGS", "BANK.HISTORY"].map(|name| create_tree(&store, name));
    for number in 0..20 {
        for tree in growing {
            put(&store, tree, &key(number), &key(number).repeat(device.data_bytes_per_track() as usize / 10))
                .unwrap();
        }
        store.checkpoint().unwrap();
    }
    let tracks = 10 * u64::from(device.heads());
    load(&store, create_tree(&store, "BANK.ACCOUNTS"), (tracks * device.data_bytes_per_track() / 100) as u32)
        .unwrap();
    create_tree(&store, "no entries");
    assert!(store.data_sets()[0].extents > 8);
    assert_sound(&store);
}

fn check(device: Device) {
    let directory = tempfile::tempdir().unwrap();
    let directory = directory.path();
    build(directory, device);
    let listed = [
        (
            "dasd/DAT001.ckd",
            &["DAT001", "ESPALIER.ROOT", "BANK.POSTINGS", "BANK.ACCOUNTS", "NO.ENTRIES.T0000004"][..],
        ),
        ("dasd/DAT002.ckd", &["DAT002", "BANK.ACCOUNTS"]),
        ("log/L00001.ckd", &["L00001", "ESPALIER.LOG.L00001"]),
    ];
    for (volume, names) in listed {
        for arguments in [&[volume][..], &["-hdr", "-info", volume]] {
            let listing = run(directory, "dasdls", arguments);
            assert!(names.iter().all(|name| listing.contains(name)) && !listing.contains("HHC"), "{listing}");
        }
        let compressed = run(directory, "dasdcopy", &["-q", "-r", "-o", "CCKD", volume, "there.cckd"]);
        let expanded = run(directory, "dasdcopy", &["-q", "-r", "-o", "CKD", "there.cckd", "back.ckd"]);
        let [original, back] = [volume, "back.ckd"].map(|name| fs::read(directory.join(name)).unwrap());
        ["there.cckd", "back.ckd"].iter().for_each(|name| fs::remove_file(directory.join(name)).unwrap());
        assert!(
            original == back,
            "{volume}: {} and {} bytes\n{compressed}{expanded}",
            original.len(),
            back.len()
        );
        assert!(
            fs::metadata(directory.join(volume)).unwrap().blocks() * 512 >= original.len() as u64,
            "sparse"
        );
    }

    // dasdseq follows the chain of format 3 DSCBs, so it finds every value only if every extent is right.
    let report = run(directory, "dasdseq", &["dasd/DAT001.ckd", "BANK.POSTINGS"]);
    let extracted = fs::read(directory.join("BANK.POSTINGS")).unwrap_or_else(|_| panic!("{report}"));
    for value in (0..20).map(|number| key(number).repeat(device.data_bytes_per_track() as usize / 10)) {
        assert!(memchr::memmem::find(&extracted, &value).is_some(), "{report}");
    }
}

#[test]
fn hercules_reads_every_device_type() {
    Device::ALL.into_iter().for_each(check);
}
