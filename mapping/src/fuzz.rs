//! Fuzz targets. Definitions that compile are given data, and data that loads must come back.

mod layouts;

use std::io::{self, Write};
use std::sync::Arc;

use espalier_definitions::{Change, Name, SourceFile};
use espalier_engine::System;
use espalier_engine::unload::Loaded;
use espalier_trials::Target;

use crate::files::{self, CsvOptions, Error, Format, Request};
use crate::xml::Documents;
use crate::{Database, Value};

const SHOP: &str = include_str!("../tests/exchange/shop/SHOP.dbd");
const SHOP_PSB: &str = include_str!("../tests/exchange/shop/SHOPPSB.psb");
const SHOP_CONTROL: &str = include_str!("../tests/exchange/shop/SHOP.ctl");
const ORDER: &str = include_str!("../tests/exchange/shop/ORDER.cpy");
const CUSTOMERS: &str = include_str!("../tests/exchange/shop/customers.csv");
const CUSTOMER: &str = include_str!("../tests/exchange/shop/customer.xml");

/// A field of each type that the bookshop lacks.
const KINDS: &str = " DBD NAME=KINDS,ACCESS=HIDAM
 DATASET DD1=KINDS
 SEGM NAME=KIND,PARENT=0,BYTES=71
 FIELD NAME=(K,SEQ,U),START=1,BYTES=2,DATATYPE=USHORT
 FIELD NAME=BIG,START=3,BYTES=8,DATATYPE=ULONG
 FIELD NAME=WIDE,START=11,BYTES=16,DATATYPE=DECIMAL(31,9)
 FIELD NAME=REAL,START=31,BYTES=8,DATATYPE=DOUBLE
 FIELD NAME=FLAG,START=39,BYTES=1,DATATYPE=BIT
 FIELD NAME=BLOB,START=40,BYTES=3,TYPE=X
 FIELD NAME=CLOCK,START=43,BYTES=9,DATATYPE=TIME
 DFSMARSH PATTERN='HHmmssSSS'
 FIELD NAME=STAMP,START=52,BYTES=8,DATATYPE=TIMESTAMP
 FIELD NAME=WORD,START=60,BYTES=12,DATATYPE=CHAR
 DFSMARSH ENCODING=UTF-8
 DBDGEN
 END
";
const KINDS_ROW: &str =
    "1;18446744073709551615;-1.5e3;2.5E-7;yes;\\x00c1;13:45:00.25;2024-02-29 01:02:03;世界";

fn source(name: &str, content: impl AsRef<[u8]>) -> SourceFile {
    SourceFile { name: name.to_owned(), bytes: content.as_ref().to_vec() }
}

fn shop(control: &[u8]) -> Change {
    let files = vec![
        source("SHOP.dbd", SHOP),
        source("SHOPPSB.psb", SHOP_PSB),
        source("ORDER.cpy", ORDER),
        source("SHOP.ctl", control),
    ];
    Change { files, ..Change::default() }
}

/// The file of one segment type.
fn request(dbd: &str, segment: &str, format: Format) -> Request {
    let (dbd, segment) = (Name::new(dbd).unwrap(), Some(segment.to_owned()));
    Request { dbd, segment, format, csv: CsvOptions::default() }
}

fn load(system: &System, request: &Request, replace: bool, content: &[u8]) -> Result<Loaded, Error> {
    let mut file = tempfile::tempfile().unwrap();
    file.write_all(content).unwrap();
    // A few bytes of Parquet can rightly stand for a billion rows.
    let mut reports = 0..100;
    let mut progress = |_| reports.next().map(drop).ok_or(io::ErrorKind::TimedOut.into());
    files::load(system, request, replace, file, "input", &mut progress)
}

fn unload(system: &System, request: &Request) -> Result<Vec<u8>, Error> {
    let mut content = Vec::new();
    files::unload(system, request, &mut content, &mut |_| Ok(())).map(|_| content)
}

/// What the first byte of a document chooses: a table, and a format or else SQL.
const TABLES: [(&str, &str); 3] = [("SHOP", "CUSTOMER"), ("SHOP", "ORDER"), ("KINDS", "KIND")];
const ROADS: [Option<Format>; 4] = [Some(Format::Csv), Some(Format::Xml), Some(Format::Parquet), None];

fn choosing(table: usize, road: usize, content: impl AsRef<[u8]>) -> Vec<u8> {
    [&[(table * ROADS.len() + road) as u8], content.as_ref()].concat()
}

fn with_documents() -> System {
    let (system, mut change) = (System::in_memory().unwrap(), shop(SHOP_CONTROL.as_bytes()));
    change.files.push(source("KINDS.dbd", KINDS));
    system.define(&change).unwrap_or_else(|error| panic!("{error}"));
    system
}

fn restock(system: &System) {
    load(system, &request("SHOP", "CUSTOMER", Format::Xml), true, CUSTOMER.as_bytes()).unwrap();
}

fn document_seeds() -> Vec<Vec<u8>> {
    let system = with_documents();
    restock(&system);
    load(&system, &request("KINDS", "KIND", Format::Csv), true, KINDS_ROW.as_bytes()).unwrap();
    let spreadsheet = "sep=;\r\nOur customers\r\n\r\nID;Name;Balance;Joined\r\n\
                       5;\" a\"\"b\";(1.234,50 €);31.01.2024\r\n6;Ren\u{e9};1E+2;1 Feb 2024 12:00 AM\r\n";
    let with_bytes = format!(
        "<?xml version='1.0' encoding='ISO-8859-1'?><all><Customer Id='8' _raw='00008F{}'>\
         <Name><![CDATA[<]]>&#x41;</Name><Balance xsi:nil='true'/></Customer></all>",
        "F1".repeat(41)
    );
    let mut seeds = vec![
        choosing(0, 0, CUSTOMERS),
        choosing(0, 0, spreadsheet),
        choosing(0, 0, CUSTOMERS.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()),
        choosing(1, 0, "customer_id|placed|shelf|price\n7|20240102|{{a,\"b\"},{NULL}}|{1.5,2}\n"),
        choosing(2, 0, KINDS_ROW),
        choosing(0, 1, with_bytes),
        choosing(0, 3, CUSTOMER),
        choosing(1, 3, "7;20240102;26;2;{{a,b},{c}};{1.5,2}"),
        choosing(2, 3, KINDS_ROW),
    ];
    for (table, (dbd, segment)) in TABLES.into_iter().enumerate() {
        for (road, format) in ROADS.into_iter().flatten().enumerate() {
            seeds.push(choosing(table, road, unload(&system, &request(dbd, segment, format)).unwrap()));
        }
    }
    seeds
}

/// Gives `text` to `storexml`, and its parts between semicolons to an INSERT. Neither is committed.
fn through_sql(system: &System, (dbd, segment): (&str, &str), text: &str) {
    let catalog = system.catalog();
    let database = Database::whole(&catalog);
    let schema = database.schema(&dbd.to_lowercase()).unwrap();
    let mut program = system.schedule(Arc::clone(&database.psb)).unwrap();
    let documents = Documents::of(&catalog, &database, schema.pcb).unwrap();
    if documents.accepts(text) {
        drop(documents.store(&mut program, text));
    }
    let table = schema.tables.iter().find(|table| table.segment == segment).unwrap();
    let values: Vec<_> = (0..table.columns.len()).zip(text.split(';').map(Value::from)).collect();
    drop(table.insert(&mut program, &values));
}

#[test]
fn fuzz_documents() {
    let (mut system, mut inputs) = (with_documents(), 0);
    Target::new("documents").seeds(document_seeds()).rounds(300).run(|bytes| {
        let Some((choice, content)) = bytes.split_first() else { return };
        let choice = usize::from(*choice);
        let (dbd, segment) = TABLES[choice / ROADS.len() % TABLES.len()];
        // The log of a system in memory only grows.
        inputs += 1;
        if inputs % 500 == 0 {
            system = with_documents();
        }
        let is_root = segment != "ORDER";
        if !is_root {
            restock(&system);
        }
        let Some(format) = ROADS[choice % ROADS.len()] else {
            return through_sql(&system, (dbd, segment), &String::from_utf8_lossy(content));
        };
        let request = request(dbd, segment, format);
        match load(&system, &request, is_root, content) {
            Err(error) => assert!(!error.to_string().is_empty()),
            // Only `_raw` can bring in a CLOB that cannot be read.
            Ok(_) if !is_root || content.windows(4).any(|word| word == b"_raw") => {
                drop(unload(&system, &request))
            }
            Ok(_) => {
                let file = unload(&system, &request).unwrap();
                load(&system, &request, true, &file).unwrap_or_else(|error| panic!("{error}"));
                assert!(unload(&system, &request).unwrap() == file, "{}", String::from_utf8_lossy(&file));
            }
        }
    });
}
