use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, StringArray};
use proptest::prelude::*;

use super::{Reader, Writer};
use crate::error::{Result, SqlState};
use crate::syntax::command::{Command, parse};
use crate::syntax::copy::Options;
use crate::types::column::Column;
use crate::types::oid::Type;

type Row = Vec<Option<String>>;

fn options(text: &str) -> Options {
    match parse(&format!("copy t from stdin {text}")).unwrap() {
        (Command::Copy(transfer), _) => transfer.options,
        other => panic!("{other:?}"),
    }
}

fn columns() -> [Column; 2] {
    ["a", "b"].map(|name| Column::computed(name, Type::TEXT))
}

fn read(options: &Options, data: &[u8], piece_bytes: usize) -> Result<Vec<Row>> {
    let columns = columns();
    let mut reader = Reader::new(options, &columns)?;
    let mut rows = Vec::new();
    for piece in data.chunks(piece_bytes).map(Some).chain([None]) {
        match piece {
            Some(piece) => reader.push(piece),
            None => reader.finish(),
        }
        while let Some(row) = reader.next_row()? {
            rows.push(row);
        }
    }
    Ok(rows)
}

#[test]
fn files_as_windows_and_spreadsheets_save_them_read_alike() {
    let expected = [["1", "x\ny"], ["2", "z"]].map(|row| row.map(|text| Some(text.to_owned())).to_vec());
    for data in ["1,\"x\ny\"\n2,z\n", "\u{FEFF}1,\"x\ny\"\r\n2,z", "1,\"x\ny\"\r2,z\r\\.\r\n"] {
        assert_eq!(read(&options("csv"), data.as_bytes(), 1).unwrap(), expected, "{data:?}");
    }
}

#[test]
fn malformed_data_is_refused() {
    let cases =
        [("csv", "1,\"open\n"), ("", "1\n"), ("", "1\t2\t3\n"), ("", "\\.\n1\t2\n"), ("binary", "1\t2\n")];
    for (layout, data) in cases.into_iter().chain([("(format csv, header match)", "b,a\n")]) {
        assert_eq!(
            read(&options(layout), data.as_bytes(), 3).unwrap_err().state,
            SqlState::BAD_COPY_FILE_FORMAT
        );
    }
}

proptest! {
    #[test]
    fn what_is_written_reads_back_however_it_is_cut(
        layout in prop::sample::select(vec![
            "", "binary", "csv header", "delimiter ',' null 'N'", "(format csv, escape '\\', null 'N', force_quote (b))",
        ]),
        rows in prop::collection::vec(prop::collection::vec(prop::option::of("[é,.\"\\\\\t\n\r ]{0,4}"), 2), 0..5),
        piece_bytes in 1..20usize,
    ) {
        let (options, columns) = (options(layout), columns());
        let array = |index: usize| Arc::new(rows.iter().map(|row| row[index].clone()).collect::<StringArray>()) as ArrayRef;
        let mut writer = Writer::new(&options, &columns, "UTC".parse().unwrap()).unwrap();
        let mut data = writer.header();
        (0..rows.len()).for_each(|row| writer.put_row(&[array(0), array(1)], row, &mut data).unwrap());
        data.extend_from_slice(writer.trailer());
        prop_assert_eq!(read(&options, &data, piece_bytes).unwrap(), rows);
    }
}
