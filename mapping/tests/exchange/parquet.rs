use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int8Array, RecordBatch, StringArray};
use espalier_mapping::files::Format::{Csv, Parquet, Xml};
use parquet::arrow::ArrowWriter;

use crate::shop::{CUSTOMERS, DOCUMENT, Shop};

fn file(balances: [f64; 2]) -> Vec<u8> {
    let columns: [(&str, ArrayRef); 4] = [
        ("Joined", Arc::new(StringArray::from(vec![Some("2024-01-05"), None]))),
        ("extra", Arc::new(Int8Array::from(vec![0, 0]))),
        ("balance", Arc::new(Float64Array::from(balances.to_vec()))),
        ("ID", Arc::new(Int8Array::from(vec![2, 1]))),
    ];
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

#[test]
fn every_table_comes_back_from_its_own_file() {
    let (from, to) = (Shop::new(), Shop::new());
    from.load(Xml, "CUSTOMER", DOCUMENT).unwrap();
    from.load(Csv, "CUSTOMER", CUSTOMERS).unwrap();
    for segment in ["CUSTOMER", "ORDER", "REMARK"] {
        to.load(Parquet, segment, from.unload(Parquet, segment)).unwrap();
    }
    let mut expected = from.segments();
    expected.retain(|(segment, _)| *segment < 3);
    assert_eq!(to.segments(), expected);
}

#[test]
fn other_types_are_taken_if_their_values_fit_exactly() {
    let shop = Shop::new();
    let error = shop.load(Parquet, "CUSTOMER", file([0.1, 0.125])).unwrap_err();
    assert!(error.starts_with("in, row 2, column 3 (balance): 0.125 is finer than the field"), "{error}");
    shop.load(Parquet, "CUSTOMER", file([0.1, -1234.56])).unwrap();
    assert_eq!(shop.rows("CUSTOMER"), ["1,,-1234.56,,1,0000", "2,,0.10,2024-01-05,1,0000"]);
}

#[test]
fn a_file_that_is_cut_off_or_damaged_is_refused_whole() {
    let (shop, whole) = (Shop::new(), file([1.0, 2.0]));
    assert!(
        shop.load(Parquet, "CUSTOMER", &whole[..whole.len() - 9])
            .unwrap_err()
            .contains("cannot be read as Parquet")
    );
    let mut damaged = whole;
    damaged[4..60].fill(0xFF);
    assert!(shop.load(Parquet, "CUSTOMER", damaged).unwrap_err().contains("cannot be read as Parquet"));
    assert_eq!(shop.segments(), []);
}
