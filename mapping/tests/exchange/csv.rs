use espalier_definitions::CodePage;
use espalier_engine::{Function, Ssa};
use espalier_mapping::files::Format::Csv;
use espalier_mapping::files::{CsvOptions, DateOrder, DecimalMark};

use crate::shop::{CUSTOMERS, Shop};

fn clean_rows() -> Vec<&'static str> {
    CUSTOMERS.lines().skip(1).collect()
}

/// The sample with another separator, and with each cell changed by `change`, which is given its column.
fn rewritten(separator: &str, change: impl Fn(usize, &str) -> String) -> String {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(CUSTOMERS.as_bytes());
    let cells = |row: csv::StringRecord| {
        row.iter().enumerate().map(|(column, cell)| change(column, cell)).collect::<Vec<_>>()
    };
    reader.records().map(|row| cells(row.unwrap()).join(separator) + "\n").collect()
}

fn separated(separator: &str) -> String {
    rewritten(separator, |_, cell| cell.to_owned())
}

fn dated(spell: impl Fn(&str, &str, &str) -> String) -> String {
    rewritten(";", |column, cell| match cell.split('-').collect::<Vec<_>>()[..] {
        [year, month, day] if column == 3 => spell(year, month, day),
        _ => cell.to_owned(),
    })
}

#[test]
fn a_file_as_people_and_spreadsheets_save_it_gives_the_same_rows() {
    let headless = CUSTOMERS.split_once('\n').unwrap().1;
    let reversed = |line: &str| line.split(';').rev().collect::<Vec<_>>().join(";") + "\n";
    let texts = [
        CUSTOMERS.to_owned(),
        format!("\u{feff}{}\u{1a}", CUSTOMERS.replace('\n', "\r\n")),
        CUSTOMERS.replace('\n', "\r"),
        CUSTOMERS.replace("\n102", "\n\n,,,,,\n  \n102").trim_end().to_owned(),
        format!("Our \"best customers\n\"Exported\" today,,,,,\n\n{CUSTOMERS}"),
        format!("sep=|\n{}", separated("|")),
        format!("```csv\n{CUSTOMERS}```\n"),
        CUSTOMERS.replace("\n103", "\nid,name,balance,joined,visits,pin\n103"),
        CUSTOMERS.replace('\n', ",\n"),
        CUSTOMERS.replace("id,name,", " CUSTNO , Name,"),
        CUSTOMERS.replace('\n', ",x\n"),
        CUSTOMERS.replace('é', "e\u{301}"),
        CUSTOMERS.replace("1234.50", "\"1,234.5\"").replace("-12.00", "(12)").replace(",3,", ",3.0,"),
        headless.to_owned(),
        format!("Customers\n\n{headless}"),
        separated("\t"),
        separated(";").replace("1234.50", "1.234,50").replace("-12.00", "12,00-").replace("0.75", "0,75"),
        separated(";").lines().map(reversed).collect(),
        rewritten(", ", |_, cell| format!("\"{cell}\"")),
        dated(|year, month, day| format!("{day}.{month}.{year}")),
        dated(|year, month, day| format!("{day}/{month}/{year}")),
        dated(|year, month, day| format!("{month}/{day}/{year} 00:00")),
    ];
    let encoded = [
        CodePage::WINDOWS_1252.encode(CUSTOMERS).unwrap(),
        CodePage::CP037.encode(&CUSTOMERS.replace('\n', "\u{85}")).unwrap(),
        format!("\u{feff}{}", separated("\t")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for form in texts.map(String::into_bytes).into_iter().chain(encoded) {
        let (shop, text) = (Shop::new(), String::from_utf8_lossy(&form));
        shop.load(Csv, "CUSTOMER", &form).unwrap_or_else(|error| panic!("{text}\n{error}"));
        assert_eq!(shop.rows("CUSTOMER"), clean_rows(), "{text}");
    }
}

#[test]
fn a_fault_is_named_with_its_line_and_column_and_nothing_is_loaded() {
    let cases = [
        ("René Marchal", "René Marchal de Belfort", "in, line 4, column 2 (name): value too long"),
        ("René", "Рене", "line 4, column 2 (name): the character 'Р' is not in code page cp037"),
        ("0.75", "0.755", "line 4, column 3 (balance): 0.755 is finer than the field"),
        ("0.75", "10000000", "line 4, column 3 (balance): 10000000 is out of range"),
        ("0.75", "#DIV/0!", "line 4, column 3 (balance): `#DIV/0!` is not a number"),
        ("2022-03-04", "2022-02-30", "line 4, column 4 (joined): `2022-02-30` is not a date"),
        (
            "2022-03-04",
            "2022-03-04 10:30",
            "line 4, column 4 (joined): 2022-03-04 10:30:00 would be stored as 2022-03-04",
        ),
        (",7,", ",,", "line 4, column 5 (visits): the value is empty"),
        ("103,", "101,", "line 4, column 1 (id): it has the same key as line 2"),
        ("\"Smith, J\"", "Smith, J", "line 3, column 7: the row has 7 cells, not 6"),
        (",7,1200\n", "", "line 4, column 5: the row has 4 cells, not 6"),
        ("René", "\"René", "line 4, column 2: a quote is never closed"),
        (
            ",balance,",
            ",balanse,",
            "line 1, column 3: `balanse` is not a column of customer\nhelp: did you mean balance?",
        ),
        (",balance,", ",name,", "line 1, column 3: a second column is named `name`"),
        ("id,", "number,", "line 1: the key column id is missing"),
        (
            ",7,1200\n",
            ",7,1200\nTotal,,1223.25,,,\n",
            "line 5: the row that starts with `Total` looks like a row of sums",
        ),
        (CUSTOMERS, "", "in: the file is empty"),
        (CUSTOMERS, "PK\u{3}\u{4}", "workbook"),
    ];
    let shop = Shop::new();
    for (right, wrong, message) in cases {
        let error = shop.load(Csv, "CUSTOMER", CUSTOMERS.replace(right, wrong)).unwrap_err();
        assert!(error.contains(message), "{wrong}: {error}");
        assert_eq!(shop.segments(), []);
    }
}

#[test]
fn what_is_ambiguous_is_named_with_the_option_that_settles_it() {
    let plain = CsvOptions::default;
    let cases: [(&[u8], &str, CsvOptions, &str); 5] = [
        (
            b"id;balance\n1;1.200\n",
            "--decimal",
            CsvOptions { decimal: Some(DecimalMark::Comma), ..plain() },
            "1,,1200.00,,1,0000",
        ),
        (
            b"id,joined\n1,01/02/2024\n",
            "--date-order",
            CsvOptions { date_order: Some(DateOrder::DayFirst), ..plain() },
            "1,,0.00,2024-02-01,1,0000",
        ),
        (
            b"id,name\n1,M\x81ller\n",
            "--encoding",
            CsvOptions { encoding: Some("cp850".into()), ..plain() },
            "1,Müller,0.00,,1,0000",
        ),
        (
            b"a,b,c,d,e,f\n1,x,2,,3,4\n",
            "--no-header",
            CsvOptions { no_header: true, skip_lines: Some(1), ..plain() },
            "1,x,2.00,,3,4",
        ),
        (
            b"who,who,how\nid,name,visits\n1,x,2\n",
            "--skip-lines 1",
            CsvOptions { skip_lines: Some(1), ..plain() },
            "1,x,0.00,,2,0000",
        ),
    ];
    for (file, option, csv, row) in cases {
        let shop = Shop::new();
        let error = shop.load(Csv, "CUSTOMER", file).unwrap_err();
        assert!(error.contains(option), "{error}");
        let shop = Shop { csv, ..shop };
        shop.load(Csv, "CUSTOMER", file).unwrap();
        assert_eq!(shop.rows("CUSTOMER"), [row]);
    }
}

#[test]
fn what_was_assumed_is_told() {
    let notes = Shop::new()
        .load(Csv, "CUSTOMER", b"Title\nid,name,colour\n1, Ren\xe9,red\n")
        .unwrap()
        .notes
        .join("\n");
    for part in
        ["1252", "above the header on line 2", "`colour`", "balance, joined, visits, pin", "dropped blanks"]
    {
        assert!(notes.contains(part), "{part}: {notes}");
    }
}

#[test]
fn dependents_come_in_any_order_and_add_to_what_is_there() {
    let shop = Shop::new();
    shop.load(Csv, "CUSTOMER", CUSTOMERS).unwrap();
    let orders = "customer_id,placed,price\n103,20240102,\"{1.5,2}\"\n101,20240109,{}\n103,20240101,{3}\n";
    assert_eq!(shop.load(Csv, "purchase", orders).unwrap().counts, [("ORDER".parse().unwrap(), 3)]);
    shop.load(Csv, "ORDER", "customer_id,placed\n103,20240101\n").unwrap();
    let orphan = shop.load(Csv, "ORDER", "placed,customer_id\n20240101,101\n20240101,104\n").unwrap_err();
    assert!(
        orphan.starts_with("in, line 3, column 2 (customer_id): its parent is not in the database"),
        "{orphan}"
    );
    assert!(shop.load(Csv, "CUSTOMER", "id\n102\n").unwrap_err().contains("already in the database"));
    let rows = shop.rows("ORDER");
    assert_eq!(rows.len(), 4);
    assert!(rows[3].starts_with("103,20240102,26,2,") && rows[3].contains("\"{1.50,2.00}\""), "{rows:?}");
}

#[test]
fn a_key_is_found_whatever_sign_it_is_stored_with() {
    let shop = Shop::new();
    let mut program = shop.system.schedule(shop.system.psb("SHOPPSB").unwrap()).unwrap();
    let customer = [&[0x00, 0x00, 0x5F][..], &[0x40; 41]].concat();
    program.call_typed(0, Function::Isrt, &customer, &[Ssa::new("CUSTOMER".parse().unwrap())]).unwrap();
    program.commit().unwrap();
    shop.load(Csv, "ORDER", "customer_id,placed\n5,20240101\n").unwrap();
    assert!(shop.load(Csv, "CUSTOMER", "id\n5\n").unwrap_err().contains("already in the database"));
}

#[test]
fn every_table_comes_back_from_its_own_file_in_any_dialect() {
    let original = Shop::new();
    original.load(espalier_mapping::files::Format::Xml, "CUSTOMER", crate::shop::DOCUMENT).unwrap();
    original.load(Csv, "CUSTOMER", "id,name\n1,\" a;b\"\"\nc\"\n2,=1+1\n3,'-2\n4,\"Total\"\n").unwrap();
    let plain = CsvOptions::default;
    let dialects = [
        plain(),
        CsvOptions { decimal: Some(DecimalMark::Comma), encoding: Some("utf-16".into()), ..plain() },
        CsvOptions { no_header: true, spreadsheet_safe: true, separator: Some(b'|'), ..plain() },
    ];
    for csv in dialects {
        let (from, to) =
            (Shop { system: original.system.clone(), csv: csv.clone() }, Shop { csv, ..Shop::new() });
        for segment in ["CUSTOMER", "ORDER", "REMARK"] {
            to.load(Csv, segment, from.unload(Csv, segment)).unwrap();
            assert_eq!(to.rows(segment), from.rows(segment));
        }
    }
}

#[test]
fn text_is_kept_from_running_as_a_formula_and_numbers_are_left_alone() {
    let shop = Shop::new();
    shop.load(Csv, "CUSTOMER", "id,name,balance,pin\n1,=SUM(A1),-5,@a\n").unwrap();
    let safe =
        Shop { csv: CsvOptions { spreadsheet_safe: true, no_header: true, ..CsvOptions::default() }, ..shop };
    assert_eq!(
        String::from_utf8(safe.unload(Csv, "CUSTOMER")).unwrap(),
        "\u{feff}1,'=SUM(A1),-5.00,,1,'@a\n"
    );
}
