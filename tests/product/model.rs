//! `model`, and control statements as an input to `define`.

use std::fs;
use std::process::Command;

use crate::harness::{Ran, Sandbox, sample};

const SHOP: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/mapping/tests/exchange/shop");

impl Sandbox {
    /// A system with the bookshop's definitions. The control file brings in the copybook.
    pub(crate) fn bookshop() -> Sandbox {
        let (sandbox, files) =
            (Sandbox::new(), ["SHOP.ctl", "SHOP.dbd", "SHOPPSB.psb"].map(|file| format!("{SHOP}/{file}")));
        sandbox.run(&["define", &files[0], &files[1], &files[2]]).ok();
        for data in ["customers.csv", "customer.xml"] {
            sandbox.write(data, fs::read(format!("{SHOP}/{data}")).unwrap());
        }
        sandbox
    }

    pub(crate) fn tool(&self, program: &str, arguments: &[&str]) -> Ran {
        Ran::of(Command::new(program).args(arguments).current_dir(self.path(".")))
    }
}

#[test]
fn model_writes_the_files_that_it_lists() {
    let shop = Sandbox::bookshop();
    let listed = shop.run(&["model", "shoppsb", "--xsd", "--java", "-o", "new/folder"]).ok();
    let expected = ["SHOPPSB-Books.xsd", "SHOPPSB-ORDERS.xsd", "SHOPPSB-SHOP.xsd", "ShopView.java"]
        .map(|name| format!("new/folder/{name}"));
    assert_eq!(listed.lines().collect::<Vec<_>>(), expected);
    shop.tool("xmllint", &["--noout", "--schema", &expected[0], "customer.xml"]).ok();
    assert!(shop.run(&["model", "SHOPPSA"]).failed().contains("SHOPPSB"));
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn the_outputs_for_the_largest_sample_compile() {
    let sandbox = Sandbox::new();
    sandbox.run(&["define", &sample("ibm-zos-ims/WMGAT.dbd"), &sample("ibm-zos-ims/PWMGAT.psb")]).ok();
    sandbox.write("none.xml", "<records/>");
    for file in sandbox.run(&["model", "PWMGAT"]).ok().lines() {
        match file.rsplit('.').next().unwrap() {
            "xsd" => sandbox.tool("xmllint", &["--noout", "--schema", file, "none.xml"]).ok(),
            "xmi" | "svg" => sandbox.tool("xmllint", &["--noout", file]).ok(),
            "java" => sandbox.tool("javac", &["-Xlint", "-Werror", file]).ok(),
            _ => sandbox.tool("grep", &["Primary Key Field", file]).ok(),
        };
    }
    assert!(sandbox.path("PWMGAT.class").exists());
}

/// The text of IBM's utilities reference, which is kept beside the samples.
struct Manual(String);

impl Manual {
    /// The lines above a figure's caption, from the last one that starts with `start`.
    fn figure(&self, number: u32, start: &str) -> String {
        let above = &self.0[..self.0.find(&format!("\nFigure {number}. ")).unwrap()];
        let lines: Vec<&str> = above.lines().map(str::trim).collect();
        let first = lines.iter().rposition(|line| line.starts_with(start)).unwrap();
        lines[first..]
            .iter()
            .map(
                |line| {
                    if line.contains(" PCB TYPE") { format!("{line}\n") } else { format!("        {line}\n") }
                },
            )
            .collect()
    }
}

/// Each PCB, segment and field of a report: its name, its type, and whether it is a key or a search field.
fn facts(report: &str) -> Vec<String> {
    let is_fact =
        |line: &&str| ["PCB:", "Segment:", "Field:"].iter().any(|start| line.trim().starts_with(start));
    let words = |line: &str| {
        line.split_whitespace().filter(|word| !word.starts_with("Length=")).collect::<Vec<_>>().join(" ")
    };
    report.lines().filter(is_fact).map(|line| words(line).to_uppercase().replace("9(6)", "999999")).collect()
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn the_examples_of_the_utilities_reference_give_its_reports() {
    let manual =
        Manual(fs::read_to_string(sample("../reference/manuals/ims-v9-utilities-reference.txt")).unwrap());
    for (psb, [dbd, pcb, control, report]) in
        [("DFSIVP37", [56, 57, 58, 59]), ("DFSIVP67", [60, 61, 62, 63]), ("AUTPSB4", [64, 65, 67, 71])]
    {
        let sandbox = Sandbox::new();
        // The scanned text has points for two commas.
        sandbox.write("dbd", manual.figure(dbd, "DBD ").replace("40.1.10", "40,1,10"));
        sandbox.write("psb", manual.figure(pcb, if psb == "AUTPSB4" { "DLRPCB1" } else { "PHONEAP" }));
        sandbox.write("control", manual.figure(control, "OPTIONS"));
        // The manual's report spells this name as its statement meant to.
        sandbox.write(
            "cntrstm2",
            manual.figure(68, "SEGM  DBDName=DEALERDB  SegmentName=DEALER").replace("FirstNme", "FirstName"),
        );
        sandbox.write("AutoStock.cpy", manual.figure(69, "01 "));
        sandbox.run(&["define", "dbd", "psb", "control"]).ok();
        sandbox.run(&["model", psb]).ok();
        let ours = fs::read_to_string(sandbox.path(format!("{psb}JavaReport.txt"))).unwrap();
        assert!(facts(&ours).len() >= 6);
        assert_eq!(facts(&ours), facts(&manual.figure(report, "Class:")));
    }
}
