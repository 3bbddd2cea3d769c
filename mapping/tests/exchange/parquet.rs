use std::sync::Arc;

use arrow_array::{
    Array, ArrayRef, DictionaryArray, Float64Array, Int8Array, Int64Array, RecordBatch, StringArray,
    Time32MillisecondArray, TimestampNanosecondArray,
};
use espalier_mapping::files::Format::{Csv, Parquet, Xml};
use espalier_trials::capped;
use parquet::arrow::ArrowWriter;
use parquet::file::properties::WriterProperties;

use crate::shop::{CUSTOMERS, DOCUMENT, Shop};

fn file(balances: [f64; 2]) -> Vec<u8> {
    let columns: [(&str, ArrayRef); 4] = [
        ("Joined", Arc::new(StringArray::from(vec![Some("2024-01-05"), None]))),
        ("extra", Arc::new(Int8Array::from(vec![0, 0]))),
        ("balance", Arc::new(Float64Array::from(balances.to_vec()))),
        ("ID", Arc::new(Int8Array::from(vec![2, 1]))),
    ];
    written(columns.into(), true)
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

#[test]
fn no_damaged_byte_gives_a_panic_or_takes_much_memory() {
    capped(|| {
        let shop = Shop::new();
        shop.load(Xml, "CUSTOMER", DOCUMENT).unwrap();
        let whole = shop.unload(Parquet, "ORDER");
        let mut random = fastrand::Rng::with_seed(3);
        let refusals = (0..300).filter(|_| {
            let (mut damaged, at) = (whole.clone(), random.usize(4..whole.len() - 8));
            let large: &[u8] =
                [&[0xFE, 0xFF, 0xFF, 0xFF, 0x07][..], &[0xFC, 0xFF, 0xFF, 0xFF, 0x07], &[0xFF]]
                    [random.usize(..3)];
            damaged[at..][..large.len()].copy_from_slice(large);
            shop.load(Parquet, "ORDER", damaged).is_err_and(|error| error.contains("as Parquet"))
        });
        assert!(refusals.count() > 100);
    });
}

fn written(columns: Vec<(&str, ArrayRef)>, has_dictionary: bool) -> Vec<u8> {
    let batch = RecordBatch::try_from_iter(columns).unwrap();
    let properties = WriterProperties::builder().set_dictionary_enabled(has_dictionary).build();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

/// Customers from 0 on, each with the same value in another column.
fn customers(rows: i64, name: &str, value: impl Array + 'static) -> Vec<(&str, ArrayRef)> {
    let values = DictionaryArray::new(Int8Array::from(vec![0; rows as usize]), Arc::new(value));
    vec![("id", Arc::new(Int64Array::from_iter_values(0..rows))), (name, Arc::new(values))]
}

#[test]
fn a_time_is_not_cut_from_a_date_however_it_is_written() {
    let shop = Shop::new();
    let load = |value: ArrayRef| {
        let columns = vec![("id", Arc::new(Int8Array::from(vec![1])) as ArrayRef), ("joined", value)];
        shop.load(Parquet, "CUSTOMER", written(columns, false)).unwrap_err()
    };
    assert!(
        load(Arc::new(StringArray::from(vec!["2024-01-05 10:30"]))).contains("would be stored as 2024-01-05")
    );
    assert!(load(Arc::new(StringArray::from(vec!["2024-01-05 00:00+02"]))).contains("has a time zone"));
    assert!(load(Arc::new(TimestampNanosecondArray::from(vec![1]))).contains("past its microseconds"));
    assert!(load(Arc::new(Time32MillisecondArray::from(vec![1]))).contains("type time cannot be stored"));
}

/// Limit: CSV and Parquet: The average row of a Parquet row group, decoded
#[test]
fn rows_that_are_too_large_are_refused_even_if_a_dictionary_holds_them() {
    capped(|| {
        let shop = Shop::new();
        let with_names = |rows, bytes, has_dictionary| {
            let name = StringArray::from(vec![" ".repeat(bytes)]);
            shop.load(Parquet, "CUSTOMER", written(customers(rows, "name", name), has_dictionary))
        };
        assert!(with_names(2, 256 << 10, false).unwrap_err().contains("limit of 256 KiB"));
        assert!(with_names(20, 1 << 19, true).unwrap_err().contains("limit of 256 KiB"));
        with_names(2, 255 << 10, true).unwrap();
    });
}

/// The pages only say that they are this large, as those of a damaged file do.
///
/// Limit: CSV and Parquet: The pages of a Parquet file that are held at once: of each column, its dictionary and one other
#[test]
fn pages_that_are_too_large_are_refused_before_they_are_read() {
    capped(|| {
        let text: ArrayRef = Arc::new(StringArray::from(vec![" ".repeat(1 << 20)]));
        let columns = ["id", "name", "balance", "joined", "visits"].map(|name| (name, Arc::clone(&text)));
        let mut file = written(columns.into(), false);
        // A page's header starts with its type, and then its size in four bytes.
        let starts: Vec<_> = memchr::memmem::find_iter(&file, b"\x15\x00\x15").collect();
        for size in starts.into_iter().map(|start| start + 3..start + 7) {
            if file[size.start + 1..size.end] == [0x80, 0x80, 0x01] {
                file[size].copy_from_slice(&[0xFE, 0xFF, 0xFF, 0x7F]);
            }
        }
        let error = Shop::new().load(Parquet, "CUSTOMER", file).unwrap_err();
        assert!(error.contains("limit of 512 MiB"), "{error}");
    });
}

/// Limit: CSV and Parquet: The footer of a Parquet file; groups around one of its columns
#[test]
fn a_footer_that_is_too_large_or_too_deep_is_refused() {
    capped(|| {
        let with_footer = |mut footer: Vec<u8>| {
            let length = footer.len() as u32;
            footer.extend(length.to_le_bytes().iter().chain(b"PAR1"));
            Shop::new().load(Parquet, "CUSTOMER", footer).unwrap_err()
        };
        assert!(with_footer(vec![0; (256 << 20) + 1]).contains("limit of 256 MiB"));
        // A version, and a schema of 65,536 groups, each named `g` and with one child.
        let schema =
            [&b"\x15\x02\x19\xFC\x80\x80\x04"[..], &b"\x35\x00\x18\x01g\x15\x02\x00".repeat(1 << 16), b"\0"];
        assert!(with_footer(schema.concat()).contains("nested past the limit of 64"));
    });
}
