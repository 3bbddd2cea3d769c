//! `espalier.conf`.

use std::fs;

use super::bank::{SOURCE, accounts, bank, insert, sql};
use crate::harness::Sandbox;

const FILE: &str = "espalier-data/espalier.conf";

#[test]
fn settings_come_from_the_file_unless_the_command_line_gives_them() {
    let sandbox = bank(1);
    sandbox.write(FILE, "\u{FEFF}# Ours\r\nPool = 16   # MB\r\nmetrics='0'\r\nsql = 1\r\nlock_timeout=5");
    let pool_mb = |more: &[&str]| {
        let report = sandbox.run(&[&["report", "pool", "--format", "csv"], more].concat()).ok();
        report.lines().nth(1).unwrap().split(',').next().unwrap().parse::<u64>().unwrap() >> 20
    };
    assert_eq!((pool_mb(&[]), pool_mb(&["--pool", "32"])), (16, 32));
    let server = sandbox.serve(&[]);

    assert!(server.port("metrics") > 1 && server.port("SQL") > 1);
    drop(server);

    sandbox.write(FILE, "\u{FEFF}pool = 24".encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>());
    assert_eq!(pool_mb(&[]), 24);
    sandbox.write(FILE, b"pool = 40 # r\xE9serve");
    assert_eq!(pool_mb(&[]), 40);
}

#[test]
fn a_wrong_setting_is_refused_with_its_line() {
    let sandbox = bank(1);
    let cases = [
        ("poool = 16", "espalier.conf:2: there is no setting \"poool\""),
        ("pool = lots", "espalier.conf:2: pool cannot be \"lots\""),
        ("max-connections = -1", "espalier.conf:2: max-connections cannot be"),
        ("lock-timeout = 0", "espalier.conf:2: lock-timeout is a number of seconds"),
        ("pool 16", "espalier.conf:2: write a setting as"),
        ("pool = 16\npool = 32", "espalier.conf:3: pool is already set"),
        ("log-volumes = /no/such/disk", "espalier.conf:2: cannot use /no/such/disk"),
        ("data-volumes = ..", "move that folder there"),
    ];
    for (lines, expected) in cases {
        sandbox.write(FILE, format!("\n{lines}\n"));
        let refusal = sandbox.run(&["check"]).failed();
        assert!(refusal.contains(expected), "{refusal}");
    }
}

#[test]
fn volumes_go_where_the_file_says_and_are_recovered_there() {
    let sandbox = Sandbox::new();
    sandbox.write(FILE, "data-volumes = ../big\nlog-volumes = ../fast\n");
    sandbox.write("source.asm", SOURCE);
    ["big", "fast"].iter().for_each(|disk| fs::create_dir(sandbox.path(disk)).unwrap());
    sandbox.run(&["define", "source.asm"]).ok();
    sandbox.run(&["copy", "backup"]).ok();
    sql(&sandbox, "TELLER", &insert("A1", "ANN"));

    fs::remove_dir_all(sandbox.path("big/dasd")).unwrap();
    assert!(sandbox.run(&["check"]).failed().contains("big/dasd/DAT001.ckd is missing"));
    for _ in 0..2 {
        sandbox.run(&["recover", "backup"]).ok();
    }
    assert!(sandbox.path("big/dasd/DAT001.ckd").exists() && sandbox.path("fast/log/L00001.ckd").exists());
    assert_eq!(accounts(&sandbox), 1);
}
