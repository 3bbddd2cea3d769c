use std::ops::ControlFlow;

use espalier_definitions::{Change, CodePage};
use espalier_engine::scan::Request;
use espalier_engine::{Function, RowId, Ssa, Status};
use espalier_mapping::Database;
use espalier_mapping::files::Format::{Csv, Xml};
use espalier_mapping::model::Outputs;
use espalier_mapping::xml::Documents;

use crate::shop::{CONTROL, DOCUMENT, Shop, tool};

const ORDER: usize = 1;

impl Shop {
    fn documents(&self, pcb: usize) -> Documents {
        let catalog = self.system.catalog();
        Documents::of(&catalog, &Database::of_psb(&catalog, &self.system.psb("SHOPPSB").unwrap()), pcb)
            .unwrap()
    }

    /// Stores a document and commits, even after an error.
    fn store(&self, pcb: usize, document: &str) -> Result<u64, String> {
        let mut program = self.system.schedule(self.system.psb("SHOPPSB").unwrap()).unwrap();
        let stored = self.documents(pcb).store(&mut program, document);
        program.commit().unwrap();
        stored.map_err(|error| format!("{} {error}", error.sqlstate()))
    }

    fn retrieve(&self, pcb: usize, segment: usize) -> Vec<String> {
        let (view, mut rows) = (self.system.view(self.system.psb("SHOPPSB").unwrap()), Vec::new());
        let keep = |row: &espalier_engine::scan::Row| {
            rows.push(RowId::from_bytes(row.id()));
            ControlFlow::Continue(())
        };
        view.scan(&Request::new(pcb, segment)).unwrap().run(usize::MAX, keep).unwrap();
        let documents = self.documents(pcb);
        rows.iter().map(|row| documents.retrieve(&view, segment, row).unwrap()).collect()
    }

    fn validate(&self, schema: &str, document: impl AsRef<[u8]>) -> Result<String, String> {
        let folder = self.model(Outputs { xsd: true, ..Outputs::default() });
        std::fs::write(folder.path().join("it.xml"), document).unwrap();
        tool(&folder, "xmllint", &["--noout", "--schema", schema, "it.xml"])
    }
}

#[test]
fn a_stored_document_comes_back_as_it_was_and_follows_the_schema() {
    let shop = Shop::new();
    assert_eq!(shop.store(0, DOCUMENT), Ok(16));
    assert_eq!(shop.retrieve(0, 0), [DOCUMENT.trim_end()]);
    assert_eq!(shop.rows("CUSTOMER"), ["7,Zoë & Co,-12.50,2024-02-29,2,0000"]);
    assert_eq!(shop.rows("TITLE"), ["7,0001,Emma", "7,0001,Kim & Co"]);
    shop.validate("SHOPPSB-Books.xsd", DOCUMENT).unwrap();
    shop.validate("SHOPPSB-Books.xsd", shop.unload(Xml, "CUSTOMER")).unwrap();
}

#[test]
fn loading_gives_what_storing_does_from_a_file_in_any_form() {
    let stored = Shop::new();
    stored.store(0, DOCUMENT).unwrap();
    let declared = |encoding: &str| format!("<?xml version=\"1.0\" encoding=\"{encoding}\"?>\n{DOCUMENT}");
    let forms = [
        stored.unload(Xml, "CUSTOMER"),
        format!("\u{feff}<!-- all --><export>{}</export>\u{1a}", DOCUMENT.replace('\n', "\r\n")).into_bytes(),
        DOCUMENT
            .replace("Customer", "CUSTOMER")
            .replace("BOOK-COUNT", "book_count")
            .replace("Zoë &", "Zoe\u{308} &")
            .into_bytes(),
        DOCUMENT
            .lines()
            .filter(|line| !line.contains("-LENGTH") && !line.contains("-COUNT"))
            .collect::<String>()
            .into_bytes(),
        CodePage::WINDOWS_1252.encode(&declared("windows-1252")).unwrap(),
        CodePage::CP037.encode(&declared("IBM-037")).unwrap(),
        format!("\u{feff}{}", declared("UTF-8")).encode_utf16().flat_map(u16::to_le_bytes).collect(),
    ];
    for form in forms {
        let (loaded, text) = (Shop::new(), String::from_utf8_lossy(&form));
        loaded.load(Xml, "CUSTOMER", &form).unwrap_or_else(|error| panic!("{text}\n{error}"));
        assert_eq!(loaded.segments(), stored.segments(), "{text}");
    }
}

#[test]
fn a_dependent_is_a_document_with_the_keys_above_it() {
    let shop = Shop::new();
    shop.store(0, DOCUMENT).unwrap();
    let order = shop.retrieve(0, ORDER).remove(0);
    assert!(order.starts_with("<Purchase customer_id=\"7\">"), "{order}");
    shop.validate("SHOPPSB-Books.xsd", &order).unwrap();
    shop.validate("SHOPPSB-ORDERS.xsd", shop.retrieve(1, ORDER).remove(0)).unwrap();
    assert_eq!(shop.store(0, &order), Ok(3));
    assert_eq!(shop.retrieve(0, ORDER)[2], order);
    assert!(shop.store(0, &order.replace("\"7\"", "\"8\"")).unwrap_err().starts_with("23503"));
    assert!(shop.store(1, &order).unwrap_err().contains("for RETRIEVE only"));
}

#[test]
fn a_document_has_only_what_the_pcb_may_see() {
    let shop = Shop::new();
    shop.load(Csv, "CUSTOMER", "id,name,balance,pin\n1,Ann,,4711\n").unwrap();
    assert_eq!(shop.retrieve(2, 0), ["<Customer>\n  <Name>Ann</Name>\n</Customer>"]);
    assert!(shop.store(2, "<Customer><Name>Bo</Name></Customer>").unwrap_err().starts_with("42501"));
    let whole = shop.retrieve(0, 0).remove(0);
    assert!(!whole.contains("4711") && !whole.contains("F4F7F1F1"), "{whole}");
}

#[test]
fn a_segment_that_may_not_be_read_is_left_out_with_its_dependents() {
    let shop = Shop::new();
    shop.store(0, DOCUMENT).unwrap();
    let psb = include_str!("shop/SHOPPSB.psb").replacen(
        "ORDER,PARENT=CUSTOMER",
        "ORDER,PARENT=CUSTOMER,PROCOPT=I",
        1,
    );
    shop.system.define(&Change::from_text(&psb)).unwrap();
    let document = shop.retrieve(0, 0).remove(0);
    assert!(
        document.contains("<Letter>") && !document.contains("Purchase") && !document.contains("Remark"),
        "{document}"
    );
}

/// A shop whose segments are random bytes, but for what makes them segments at all.
fn noisy_shop() -> Shop {
    let (shop, mut random) = (Shop::new(), fastrand::Rng::with_seed(6));
    let mut program = shop.system.schedule(shop.system.psb("SHOPPSB").unwrap()).unwrap();
    for number in 0..40 {
        let mut noise = |length: usize| -> Vec<u8> {
            let usual = [0x00, 0x0C, 0x0F, 0x0D, 0x25, 0x40, 0x4C, 0xF0, 0xF1];
            (0..length)
                .map(|_| if number % 2 == 0 { random.u8(..) } else { usual[random.usize(..usual.len())] })
                .collect()
        };
        let customer = [vec![number], noise(37), vec![0xF0; 4], noise(2)].concat();
        let length = 12 + number % 29;
        let order =
            [vec![0, length], noise(8), vec![0xF0, 0xF0 + number % 6], noise(usize::from(length) - 12)]
                .concat();
        for (name, bytes) in [("CUSTOMER", customer), ("ORDER", order), ("REMARK", noise(12))] {
            assert_eq!(
                program.call_typed(0, Function::Isrt, &bytes, &[Ssa::new(name.parse().unwrap())]).unwrap(),
                Status::Ok
            );
        }
    }
    program.commit().unwrap();
    shop
}

#[test]
fn bytes_that_xml_cannot_hold_survive_a_round_trip() {
    let (shop, loaded, stored) = (noisy_shop(), Shop::new(), Shop::new());
    let file = shop.unload(Xml, "CUSTOMER");
    shop.validate("SHOPPSB-Books.xsd", &file).unwrap();
    loaded.load(Xml, "CUSTOMER", file).unwrap();
    assert_eq!(loaded.segments(), shop.segments());
    shop.retrieve(0, 0).iter().for_each(|document| assert_eq!(stored.store(0, document), Ok(3)));
    assert_eq!(stored.segments(), shop.segments());
}

#[test]
fn an_edited_value_wins_over_the_bytes_beside_it() {
    let shop = Shop::new();
    let raw =
        format!("00007FC1{}00000000 0F{}0001F0F0F0F0ABCD", "40".repeat(19), "40".repeat(8)).replace(' ', "");
    let document =
        format!("<Customer Id=\"8\" _raw=\"{raw}\"><Name>Bea</Name><Balance>0.00</Balance></Customer>");
    shop.store(0, &document).unwrap();
    let bytes = shop.segments().remove(0).1;
    assert_eq!(shop.rows("CUSTOMER"), ["8,Bea,0.00,,1,0000"]);
    assert_eq!((bytes[27], &bytes[42..]), (0x0F, &[0xAB, 0xCD][..]));
}

#[test]
fn an_intact_document_may_be_long_and_in_any_script() {
    let shop = Shop::new();
    let body = format!("<letter>{}<![CDATA[<&>]]></letter>", "<p>Привет 世界</p>\r\n".repeat(300));
    shop.store(
        0,
        &format!("<Customer Id='1'><Letter><LETTERNO>1</LETTERNO><Body>{body}</Body></Letter></Customer>"),
    )
    .unwrap();
    assert!(shop.retrieve(0, 0)[0].contains(&format!("<Body>{body}</Body>")));
    assert_eq!(shop.segments().len(), 2 + (body.len() - 16).div_ceil(16));
}

#[test]
fn a_fault_is_named_with_its_line_and_column_and_nothing_is_stored() {
    let deep = format!("{}{}", "<p>".repeat(100), "</p>".repeat(100));
    let cases = [
        ("Zoë &amp; Co", "Zoë &amp; Company of Poets", "line 2, column 3 (Name): value too long"),
        ("-12.50", "-12.505", "line 3, column 3 (Balance): -12.505 is finer"),
        (
            "2024-02-29",
            "2024-02-29T10:30:00",
            "line 4, column 3 (Joined): 2024-02-29 10:30:00 would be stored as",
        ),
        ("-12.50", "1.000000000000000000000000000000000000001", "limit of 38 digits"),
        ("120.00", "lots", "line 18, column 7 (PRICE): `lots` is not a value of type numeric(5,2)"),
        (
            "Visits>",
            "Visit>",
            "line 5, column 3: `Visit` is not a field or a child of Customer\nhelp: did you mean Visits?",
        ),
        (" Id=\"7\"", "", "line 1, column 1: Customer has no Id, which is its key"),
        ("<Visits>", "<Visits>1</Visits><Visits>", "line 5, column 21: Visits is given twice"),
        ("<SHELF>A1", "<SHELF/><SHELF>A1", "line 12, column 7: SHELF occurs more than 2 times"),
        ("</Customer>", "<Visits>3</Visits></Customer>", "fields of a segment come before its children"),
        ("</Customer>", "", "ends inside an element"),
        ("</Joined>", "</Joint>", "line 4, column 21: this is not well-formed XML"),
        ("&amp; Co</Name>", "&nbsp;</Name>", "the entity `nbsp` is not known"),
        ("<Customer ", "<!DOCTYPE c [<!ENTITY e SYSTEM 'customer.txt'>]><Customer ", "a DTD is not read"),
        ("<!-- or -->", &deep, "nested past the limit of 100"),
        (" xmlns:x='urn:x'", "", "the prefix `x` is not declared inside Body"),
        ("Emma", "The Mayor of Casterbridge", "line 37, column 55 (title): value too long"),
        ("</Letter>", "</Letter><Letter><LETTERNO>0001</LETTERNO></Letter>", "line 38, column 12"),
        ("Customer", "Supplier", "`Supplier` is not a segment of this database"),
    ];
    let shop = Shop::new();
    for (right, wrong, message) in cases {
        let document = DOCUMENT.replace(right, wrong);
        for error in
            [shop.store(0, &document).unwrap_err(), shop.load(Xml, "CUSTOMER", &document).unwrap_err()]
        {
            assert!(error.contains(message), "{wrong}: {error}");
        }
        assert_eq!(shop.segments(), []);
    }
}

#[test]
fn a_newer_file_is_refused() {
    let shop = Shop::new();
    assert!(shop.load(Xml, "CUSTOMER", "<records version='2'/>").unwrap_err().contains("of version 2"));
}

#[test]
fn intact_content_of_a_newer_version_is_not_misread() {
    let shop = Shop::new();
    let letter = format!("<Letter _raw='F1F1F1F102000000{}'/>", "40".repeat(16));
    shop.store(0, &format!("<Customer Id='1'>{letter}</Customer>")).unwrap();
    assert!(shop.try_unload(Xml, "CUSTOMER").unwrap_err().contains("it is in a newer format"));
}

#[test]
fn an_alias_that_is_the_ims_name_of_a_sibling_means_its_own_segment() {
    let control = CONTROL.replace("JavaName=Letter", "JavaName=ORDER");
    let shop = Shop::controlled_by(&control).unwrap();
    let document = DOCUMENT.replace("Letter>", "ORDER>");
    shop.store(0, &document).unwrap();
    assert_eq!(shop.retrieve(0, 0), [document.trim_end()]);
}

#[test]
fn invalid_data_is_nil_in_the_chosen_branch_and_the_others_are_left_out() {
    let copybook = "05 KIND PIC X.\n05 PAGES PIC 9(11). *> espalier: when KIND = 'P'\n\
                    05 NOTE REDEFINES PAGES PIC X(11). *> espalier: when other";
    let control = CONTROL.replace("FIELD   Start=1 Bytes=12 JavaName=Text", "");
    let shop = Shop::controlled_by(&control).unwrap();
    shop.system.define(&Change::default().with_copybook("REMARK", copybook).unwrap()).unwrap();
    let remark = format!("<Remark _raw='D7{}'/>", "5C".repeat(11));
    shop.store(0, &format!("<Customer Id='1'><Purchase><PLACED>1</PLACED>{remark}</Purchase></Customer>"))
        .unwrap();
    let document = shop.retrieve(0, 0).remove(0);
    assert!(document.contains("<PAGES xsi:nil=\"true\"/>") && !document.contains("NOTE"), "{document}");
    shop.validate("SHOPPSB-Books.xsd", document).unwrap();
}

#[test]
fn the_schema_holds_documents_to_exact_types_and_lengths() {
    let shop = Shop::new();
    let wrong = [
        ("Zoë &amp; Co", "twenty-one characters"),
        ("-12.50", "0.001"),
        ("-12.50", "10000000"),
        (">2<", ">40000<"),
        ("02-29", "02-30"),
    ];
    for (right, wrong) in wrong {
        assert!(
            shop.validate("SHOPPSB-Books.xsd", DOCUMENT.replace(right, wrong))
                .unwrap_err()
                .contains("fails to validate"),
            "{wrong}"
        );
    }
}
