//! `load` and `unload` of CSV, Parquet and XML, and documents in SQL.

use std::fs;
use std::path::PathBuf;

use crate::harness::{Sandbox, sample};

fn pyarrow(sandbox: &Sandbox, script: &str) -> String {
    let variable = |name| std::env::var_os(name).map(PathBuf::from);
    let usual = || {
        variable("XDG_CACHE_HOME")
            .or_else(|| Some(variable("HOME")?.join(".cache")))
            .unwrap()
            .join("espalier")
    };
    let python = variable("ESPALIER_TEST_CACHE").unwrap_or_else(usual).join("pyarrow/bin/python");
    sandbox.tool(python.to_str().unwrap(), &["-c", &format!("import pyarrow.parquet as pq\n{script}")]).ok()
}

#[test]
fn a_file_is_known_by_its_name_or_its_content() {
    let shop = Sandbox::bookshop();
    fs::rename(shop.path("customers.csv"), shop.path("customers.txt")).unwrap();
    fs::rename(shop.path("customer.xml"), shop.path("customer.dat")).unwrap();
    assert!(
        shop.run(&["load", "SHOP", "customers.txt", "--segment", "customer"])
            .ok()
            .starts_with("loaded 3 segments")
    );
    assert!(shop.run(&["load", "SHOP", "customer.dat"]).ok().starts_with("loaded 16 segments"));
    shop.run(&["unload", "SHOP", "titles.TSV", "--segment", "TITLE"]).ok();
    assert!(
        fs::read_to_string(shop.path("titles.TSV")).unwrap().ends_with("7\t0001\tEmma\n7\t0001\tKim & Co\n")
    );
    let piped = shop
        .run(&["unload", "SHOP", "-", "--segment", "CUSTOMER", "--format", "csv", "--decimal", "comma"])
        .ok();
    assert!(piped.contains("\n102;Smith, J;-12,00;2023-11-23;1200;7781\n"), "{piped}");
    assert!(shop.run(&["unload", "SHOP", "all.csv"]).failed().contains("--segment"));
    assert!(shop.run(&["unload", "SHOP", "all.hd", "--segment", "TITLE"]).failed().contains("--format"));
    assert!(!shop.path("all.csv").exists());
}

#[test]
fn replacing_is_all_or_nothing() {
    let shop = Sandbox::bookshop();
    shop.run(&["load", "SHOP", "customer.xml"]).ok();
    shop.write("bad.csv", "id,visits\n1,2\n2,many\n");
    let error = shop.run(&["load", "SHOP", "bad.csv", "--segment", "CUSTOMER", "--replace"]).failed();
    assert!(
        error.contains("bad.csv, line 3, column 2 (visits)") && error.contains("SHOP is unchanged"),
        "{error}"
    );
    assert!(
        shop.run(&["load", "SHOP", "bad.csv", "--segment", "ORDER", "--replace"])
            .failed()
            .contains("parents")
    );
    assert!(shop.run(&["unload", "SHOP", "before.xml"]).ok().starts_with("unloaded 16 segments"));
    shop.run(&["load", "SHOP", "customers.csv", "--segment", "CUSTOMER", "--replace"]).ok();
    assert!(shop.run(&["unload", "SHOP", "after.xml"]).ok().starts_with("unloaded 3 segments"));
}

#[test]
fn pyarrow_reads_our_parquet_with_exact_decimals_and_we_read_its() {
    let (shop, copy) = (Sandbox::bookshop(), Sandbox::bookshop());
    shop.run(&["load", "SHOP", "customer.xml"]).ok();
    for (segment, file) in [("CUSTOMER", "c.parquet"), ("ORDER", "o.parquet")] {
        shop.run(&["unload", "SHOP", file, "--segment", segment]).ok();
        pyarrow(
            &shop,
            &format!("pq.write_table(pq.read_table('{file}'), '{file}.again', compression='zstd')"),
        );
        copy.run(&[
            "load",
            "SHOP",
            shop.path(format!("{file}.again")).to_str().unwrap(),
            "--segment",
            segment,
        ])
        .ok();
        let csv = |sandbox: &Sandbox| {
            sandbox.run(&["unload", "SHOP", "-", "--segment", segment, "--format", "csv"]).ok()
        };
        assert_eq!(csv(&copy), csv(&shop));
    }
    let script = "t = pq.read_table('c.parquet')\n\
        print(t['balance'].type, t['balance'].to_pylist(), t['joined'][0], pq.read_table('o.parquet')['price'].to_pylist())";
    assert_eq!(
        pyarrow(&shop, script),
        "decimal128(9, 2) [Decimal('-12.50')] 2024-02-29 [[Decimal('9.99'), Decimal('120.00')], []]\n"
    );
}

#[test]
fn timestamps_as_spark_writes_them_keep_their_year_and_a_checksum_is_checked() {
    let shop = Sandbox::bookshop();
    pyarrow(
        &shop,
        "import datetime, pyarrow\n\
         t = pyarrow.table({'id': [1], 'name': ['Ann'], 'joined': [datetime.datetime(9999, 12, 31)]})\n\
         pq.write_table(t, 'c.parquet', compression='none', write_page_checksum=True, use_deprecated_int96_timestamps=True)\n\
         open('bad.parquet', 'wb').write(open('c.parquet', 'rb').read().replace(b'Ann', b'Anm'))",
    );
    let load = |file| shop.run(&["load", "SHOP", file, "--segment", "CUSTOMER"]);
    assert!(load("bad.parquet").failed().contains("a page of column \"name\" is damaged"));
    load("c.parquet").ok();
    let rows = shop.run(&["unload", "SHOP", "-", "--segment", "CUSTOMER", "--format", "csv"]).ok();
    assert!(rows.contains("1,Ann,0.00,9999-12-31,"), "{rows}");
}

fn empty_carddemo() -> Sandbox {
    let sandbox = Sandbox::carddemo();
    sandbox.write("none.xml", "<records/>");
    sandbox.run(&["load", "DBPAUTP0", "none.xml", "--replace"]).ok();
    sandbox
}

fn unloaded(sandbox: &Sandbox) -> Vec<u8> {
    sandbox.run(&["unload", "DBPAUTP0", "all.unload"]).ok();
    fs::read(sandbox.path("all.unload")).unwrap()
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn carddemo_comes_back_byte_for_byte_from_xml_and_value_for_value_from_csv() {
    let (original, copy) = (Sandbox::carddemo(), empty_carddemo());
    let path = |file: &str| original.path(file).to_str().unwrap().to_owned();
    original.run(&["unload", "DBPAUTP0", "all.xml"]).ok();
    original.run(&["model", "PSBPAUTB", "--xsd"]).ok();
    original.tool("xmllint", &["--noout", "--schema", "PSBPAUTB-PAUTBPCB.xsd", "all.xml"]).ok();
    copy.run(&["load", "DBPAUTP0", &path("all.xml")]).ok();
    assert_eq!(unloaded(&copy), unloaded(&original));
    for (segment, mode) in [("PAUTSUM0", "--replace"), ("PAUTDTL1", "--decimal=point")] {
        original.run(&["unload", "DBPAUTP0", "rows.csv", "--segment", segment]).ok();
        copy.run(&["load", "DBPAUTP0", &path("rows.csv"), "--segment", segment, mode]).ok();
        let again = copy.run(&["unload", "DBPAUTP0", "-", "--segment", segment, "--format", "csv"]).ok();
        assert_eq!(again, fs::read_to_string(path("rows.csv")).unwrap());
    }
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn every_carddemo_document_validates_and_storing_them_gives_the_same_tables() {
    let (original, copy) = (Sandbox::carddemo(), empty_carddemo());
    original.run(&["model", "PSBPAUTB", "--xsd"]).ok();
    let (from, to) = (original.serve(&[]), copy.serve(&[]));
    let documents =
        from.client("psbpautb").query("select retrievexml(pautsum0)::text from pautsum0", &[]).unwrap();
    assert_eq!(documents.len(), 22);
    let mut client = to.client("psbpautb");
    for document in documents.iter().map(|row| row.get::<_, &str>(0)) {
        original.write("one.xml", document);
        original.tool("xmllint", &["--noout", "--schema", "PSBPAUTB-PAUTBPCB.xsd", "one.xml"]).ok();
        client.execute("select storexml($1)", &[&document]).unwrap();
    }
    for (table, count) in [("pautsum0", 22), ("pautdtl1", 202)] {
        let expected = from.psql("psbpautb", &format!("select * from {table}")).ok();
        assert_eq!(expected.lines().count(), count);
        assert_eq!(to.psql("psbpautb", &format!("select * from {table}")).ok(), expected);
    }
}

#[test]
fn a_logical_child_is_stored_only_if_its_logical_parent_is_there() {
    let sandbox = Sandbox::defining(
        " DBD NAME=PARTS,ACCESS=HIDAM
          DATASET DD1=PARTS
          SEGM NAME=PART,PARENT=0,BYTES=4,RULES=(PLL)
          LCHILD NAME=(USES,PARTS)
          FIELD NAME=(PNO,SEQ,U),START=1,BYTES=4
          SEGM NAME=USES,PARENT=((PART),(PART,P,PARTS)),BYTES=4
          FIELD NAME=(CNO,SEQ,U),START=1,BYTES=4
          DBDGEN
          END",
    );
    let store =
        |document: &str| sandbox.run(&["sql", "espalier", "-c", &format!("select storexml('{document}')")]);
    let bike = "<PART><PNO>1</PNO><USES><CNO>2</CNO></USES></PART>";
    assert!(store(bike).failed().contains("status IX"));
    store("<PART><PNO>2</PNO></PART>").ok();
    store(bike).ok();
    assert!(sandbox.run(&["check"]).ok().contains("PARTS: 3 segments"));
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn the_largest_sample_comes_back_from_each_format_with_its_cases() {
    let (original, copy) = (Sandbox::new(), Sandbox::new());
    original.run(&["define", &sample("ibm-zos-ims/WMGAT.dbd"), &sample("ibm-zos-ims/PWMGAT.psb")]).ok();
    original.tool("cp", &["-r", "espalier-data", copy.path(".").to_str().unwrap()]).ok();
    let documents = "<GR><ISIN>A</ISIN><GRAG>1</GRAG><GD><ED007>2024-02-29</ED007><ED014>1.25</ED014></GD></GR>\
                     <GR><ISIN>B</ISIN><GRAG>2</GRAG><GD><HDLOEKZ>x</HDLOEKZ></GD></GR>";
    original.write("in.xml", documents);
    original.run(&["load", "WMGAT", "in.xml"]).ok();
    let as_xml = |sandbox: &Sandbox| sandbox.run(&["unload", "WMGAT", "-", "--format", "xml"]).ok();
    let expected = as_xml(&original);
    assert!(expected.contains("<ED014>1.250</ED014>") && expected.matches("<HDLOEKZ>").count() == 1);
    for files in [
        &[("GR", "gr.xml")][..],
        &[("GR", "gr.csv"), ("GD", "gd.csv")],
        &[("GR", "gr.parquet"), ("GD", "gd.parquet")],
    ] {
        for (segment, file) in files {
            let path = copy.path(file).to_str().unwrap().to_owned();
            original.run(&["unload", "WMGAT", &path, "--segment", segment]).ok();
            let arguments = ["load", "WMGAT", &path, "--segment", segment, "--replace"];
            copy.run(&arguments[..5 + usize::from(*segment == "GR")]).ok();
        }
        assert_eq!(as_xml(&copy), expected, "{files:?}");
    }
}
