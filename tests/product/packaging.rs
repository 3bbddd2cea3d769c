//! The Debian package and the wheel, made from the build under test and used outside the checkout.

use std::path::Path;
use std::process::Command;

use crate::harness::{Ran, Sandbox};

const APPLE: &str = "select min(cultivar) from variety where fruit = 'apple'";
const DEBTOR: &str = "select min(business) from customer join invoice on customer_custno = custno \
                      where custno <= 100010 and state = 'OPEN'";
const BUSINESS: &str = "select business from customer where custno = 100001";

/// Runs a packaging script, and gives the path of what it made.
fn package(sandbox: &Sandbox, script: &str) -> String {
    let mut command = Command::new(Path::new(env!("CARGO_MANIFEST_DIR")).join("packaging").join(script));
    command.arg(sandbox.path("")).arg(Path::new(env!("CARGO_BIN_EXE_espalier")).parent().unwrap());
    Ran::of(command.env("DPKG_DEB_COMPRESSOR_TYPE", "none")).ok().trim_end().to_owned()
}

/// A sandbox whose `espalier` is the package's, unpacked under `root`.
fn installed() -> Sandbox {
    let sandbox = Sandbox::new();
    shell(&sandbox, &format!("dpkg-deb --extract '{}' root", package(&sandbox, "debian/build")));
    sandbox.using("root/usr/bin/espalier")
}

#[track_caller]
fn shell(sandbox: &Sandbox, script: &str) -> String {
    let mut bash = Command::new("bash");
    bash.args(["-ec", script]).current_dir(sandbox.path("")).env_remove("ESPALIER_LIBRARY");
    Ran::of(bash.env("ESPALIER_SYSTEM", "espalier-data")).ok()
}

#[test]
fn the_debian_package_runs_the_demo_and_its_examples() {
    let sandbox = installed();
    let server = sandbox.demo(&[]);
    assert!(server.psql("demo", "select count(*) > 100 from customer").ok().starts_with('t'));

    sandbox.run(&["compile", "root/usr/share/doc/espalier/examples/owing.cbl", "-o", "programs"]).ok();
    let owing = sandbox.run(&["run", "DEMO", "OWING", "--programs", "programs"]).ok();
    assert!(owing.contains(server.psql("demo", DEBTOR).ok().trim()), "{owing}");
    let from_c = "cc root/usr/share/doc/espalier/examples/stock.c -I root/usr/include -L root/usr/lib/*-gnu \
                  -lespalier_client -o stock; LD_LIBRARY_PATH=$(echo root/usr/lib/*-gnu) ./stock";
    assert!(shell(&sandbox, from_c).contains(server.psql("demo", APPLE).ok().trim()));

    assert!(shell(&sandbox, "zcat root/usr/share/man/man1/espalier-load.1.gz").contains("replace"));
    let completed = ". root/usr/share/bash-completion/completions/espalier; COMP_WORDS=(espalier def); COMP_CWORD=1; \
                     _espalier espalier def espalier; echo $COMPREPLY";
    assert_eq!(shell(&sandbox, completed), "define\n");
    assert!(shell(&sandbox, "cat root/lib/systemd/system/*").contains("ExecStart=/usr/bin/espalier serve"));

    let wheel = package(&sandbox, "wheel");
    let from_python = format!(
        "python3 -m zipfile -e '{wheel}' site; PYTHONPATH=site python3 root/usr/share/doc/espalier/examples/invoices.py"
    );
    assert!(shell(&sandbox, &from_python).starts_with(&server.psql("demo", BUSINESS).ok()));
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn the_debian_package_loads_and_serves_carddemo() {
    let sandbox = installed().with_carddemo();
    let totals = "select count(*), sum(pa_transaction_amt) from pautdtl1";
    assert_eq!(sandbox.serve(&[]).psql("psbpautb", totals).ok(), "202|1838.30\n");
}
