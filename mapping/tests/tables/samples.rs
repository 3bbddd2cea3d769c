//! Real definitions with many types.

use std::path::Path;

use espalier_definitions::{Change, SourceFile};
use espalier_mapping::Value;

use crate::fixture::Fixture;

fn sample(path: &str) -> Fixture {
    let samples = std::env::var("ESPALIER_SAMPLES").expect("ESPALIER_SAMPLES names the samples");
    let file =
        SourceFile { name: path.to_owned(), bytes: std::fs::read(Path::new(&samples).join(path)).unwrap() };
    let index = Path::new(&samples).join(path).with_file_name("DEMODX");
    let index = std::fs::read(index).ok().map(|bytes| SourceFile { name: "DEMODX".to_owned(), bytes });
    Fixture::of(&Change { files: [file].into_iter().chain(index).collect(), ..Change::default() })
}

/// Makes each row again from the values of all its columns, as an export and a load do.
fn assert_rows_can_be_made_again(fixture: &mut Fixture, table: &str) {
    let table = fixture.table(table);
    let (rows, _) = fixture.find(&table, &table.search(&[]));
    assert!(!rows.is_empty());
    for row in rows {
        let values: Vec<(usize, Value)> = row.iter().cloned().enumerate().collect();
        let again = table.new_segment(&values).unwrap_or_else(|error| panic!("{error}"));
        assert!((0..row.len()).all(|column| table.value(column, &again, &mut 0) == row[column]));
    }
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn wmgat_takes_rows_of_every_case() {
    let mut fixture = sample("ibm-zos-ims/WMGAT.dbd");
    for case in "123456789X".chars() {
        fixture
            .insert("gr", &format!("isin=DE0005140008; grag={case}; grupda=2024-02-29; grzeit=12:30:01.5"))
            .unwrap();
        fixture.insert("gd", &format!("gr_grkey=DE0005140008{case}; gdslae=5002")).unwrap();
    }
    fixture.insert("gt", "gr_grkey=DE00051400081; gtkey=ED163").unwrap();
    fixture
        .insert("gz", "gr_grkey=DE00051400081; gt_gtkey=ED163; gzkey=001; ed163a=12.3456789; ed163c=Müller")
        .unwrap();
    assert_eq!(fixture.rows("gr", "grupda grzeit")[0], "2024-02-29|12:30:01.5");
    assert_eq!(fixture.rows("gz", "gztext ed163a ed163c ed164c"), ["NULL|12.3456789|Müller|NULL"]);
    assert_eq!(fixture.rows("gd", "edloekz hdloekz")[1..3], ["|NULL", "NULL|"]);
    assert_eq!(fixture.select("gd", "*").0.len(), 10);
    for table in ["gr", "gd", "gt", "gz"] {
        assert_rows_can_be_made_again(&mut fixture, table);
    }
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn demodb_has_structures_arrays_and_overlapping_fields() {
    let mut fixture = sample("demodb/DEMODB");
    fixture.insert("customer", "customernumber=7; lastname=Smith").unwrap();
    fixture
        .insert("depndent", "customer_custno=7; dependent_no=1; dep_city=Ulm; phonenumber={5551234567,1}")
        .unwrap();
    fixture
        .insert("policy", "customer_custno=7; polno=1; policytype=H; policyquote=12.5; homebedrooms=3")
        .unwrap();
    fixture.insert("claim", "customer_custno=7; policy_polno=1; claimpolno=1; claimnumber=2").unwrap();
    assert_eq!(fixture.rows("depndent", "depno dep_city phonenumber"), ["01|Ulm|{5551234567,1,0}"]);
    assert_eq!(fixture.rows("policy", "policyquote homebedrooms homehousevalue term"), ["12.50|3|0|NULL"]);
    for table in ["customer", "depndent", "policy", "claim"] {
        assert_rows_can_be_made_again(&mut fixture, table);
    }
}
