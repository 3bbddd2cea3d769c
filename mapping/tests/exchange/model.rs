use std::fs;

use espalier_mapping::model::Outputs;

use crate::shop::{CONTROL, Shop, tool};

const ALL: Outputs = Outputs { xsd: true, report: true, xmi: true, java: true, svg: true };

fn listing(folder: &tempfile::TempDir) -> Vec<String> {
    let mut names: Vec<_> =
        fs::read_dir(folder).unwrap().map(|file| file.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn control_statements_choose_the_outputs_unless_the_user_does() {
    let shop = Shop::controlled_by(&CONTROL.replace("GenXMLSchema=RETRIEVE", "GenXMLSchema=NO")).unwrap();
    let asked = ["SHOPPSB-Books.xsd", "SHOPPSB-SHOP.xsd", "SHOPPSBJavaReport.txt", "ShopView.java"];
    assert_eq!(listing(&shop.model(Outputs::default())), asked);
    assert_eq!(listing(&shop.model(Outputs { xmi: true, ..Outputs::default() })), ["SHOPPSB.xmi"]);
    assert_eq!(listing(&Shop::controlled_by("OPTIONS").unwrap().model(Outputs::default())).len(), 9);
}

#[test]
fn pcbs_of_one_name_are_numbered_as_their_schemas_in_sql_are() {
    let control = CONTROL
        .replace("JavaName=Books", "JavaName=SHOP")
        .replace("PCBName=ORDERS", "PCBName=ORDERS JavaName=SHOPS");
    let shop = Shop::controlled_by(&control).unwrap();
    let pictures = listing(&shop.model(Outputs { svg: true, ..Outputs::default() }));
    assert_eq!(pictures, ["SHOPPSB-SHOP.svg", "SHOPPSB-SHOPS.svg", "SHOPPSB-SHOP_2.svg"]);
}

#[test]
fn a_schema_is_nested_as_the_hierarchy_and_states_its_mode() {
    let folder = Shop::new().model(ALL);
    let ask = |file: &str, path: &str| {
        tool(&folder, "xmllint", &["--xpath", &format!("string({path})"), file]).unwrap()
    };
    let length =
        "/*/*[@name='Customer']//*[@name='Purchase']//*[@name='Remark']//*[local-name()='maxLength']/@value";
    assert_eq!(ask("SHOPPSB-Books.xsd", length), "12");
    assert_eq!(ask("SHOPPSB-Books.xsd", "local-name(//*[@name='Id'])"), "attribute");
    assert_eq!(ask("SHOPPSB-Books.xsd", "count(//*[@name='Pin' or @name='MORE'])"), "0");
    assert_eq!(ask("SHOPPSB-Books.xsd", "local-name(//*[@name='Body']/*/*/*)"), "intact");
    assert_eq!(ask("SHOPPSB-ORDERS.xsd", "/*/*/@name"), "Purchase");
    let modes = ["Books", "ORDERS", "SHOP"].map(|pcb| ask(&format!("SHOPPSB-{pcb}.xsd"), "//@mode"));
    assert_eq!(modes, ["store", "retrieve", "retrieve"]);
    assert_eq!(
        ask(
            "SHOPPSB.xmi",
            "//senSegment/senSegment[@alias='Purchase']/senField[@alias='PRICE']/@typeQualifier"
        ),
        "S9(3)V99"
    );
    assert_eq!(
        ask("SHOPPSB-Books.svg", "count(//*[.='Customer' or .='Remark' or .='Id' or .='numeric(9,2)'])"),
        "4"
    );
}

#[test]
fn the_report_gives_types_lengths_and_keys_in_the_order_asked_for() {
    let lines = |control: &str| -> Vec<String> {
        let report = fs::read_to_string(
            Shop::controlled_by(control).unwrap().model(ALL).path().join("SHOPPSBJavaReport.txt"),
        );
        report.unwrap().lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
    };
    let report = lines(CONTROL);
    let place = |report: &[String], line: &str| {
        report
            .iter()
            .position(|found| found.starts_with(line))
            .unwrap_or_else(|| panic!("{line}: {report:#?}"))
    };
    for line in [
        "Class: ShopView in package: com.example.shop generated for PSB: SHOPPSB",
        "Field: Name Type=CHAR Length=20 (Search Field)",
        "Field: Balance Type=PACKEDDECIMAL Type Qualifier=S9(7)V99 Length=5",
        "Field: Joined Type=DATE Type Qualifier=yyyyMMdd Length=8",
        "Field: PLACED Type=CHAR Length=8 ++ Primary Key Field ++",
        "Field: Body Type=CLOB Length=20",
        "Field: SHELF Type=CHAR Length=2 Occurs=4,2",
    ] {
        assert_eq!(report[place(&report, line)], line);
    }
    let key_is_first =
        |report: &[String]| place(report, "Field: PLACED") < place(report, "Field: ORDER-LENGTH");
    assert!(
        key_is_first(&report)
            && !key_is_first(&lines(&CONTROL.replace("OPTIONS", "OPTIONS FieldOrder=OFFSET")))
    );
}

#[test]
fn javac_compiles_the_class_and_a_program_reads_it() {
    let control = CONTROL.replace("JavaName=Name", "JavaName=Größe").replace("example.shop", "example.int");
    let folder = Shop::controlled_by(&control).unwrap().model(ALL);
    let program = r#"public class Main { public static void main(String[] arguments) {
        var field = com.example._int.ShopView.pcb("SHOPPCB").get().segment("Customer").get().field("name").get();
        System.out.println(field.name.equals("Gr\u00f6\u00dfe") + " " + field.start + " " + field.length + " " + field.role); } }"#;
    fs::write(folder.path().join("Main.java"), program).unwrap();
    tool(
        &folder,
        "javac",
        &["-Xlint", "-Werror", "-encoding", "ascii", "-d", ".", "ShopView.java", "Main.java"],
    )
    .unwrap();
    assert_eq!(tool(&folder, "java", &["-cp", ".", "Main"]).unwrap(), "true 4 20 SEARCH");
}

#[test]
fn statements_that_contradict_the_definitions_are_refused() {
    let cases = [
        ("PSBName=SHOPPSB", "PSBName=OTHER", "PSB OTHER is not defined"),
        ("PCBName=ORDERS", "PCBName=ORDER", "did you mean ORDERS?"),
        ("XMLRootElement=Purchase", "XMLRootElement=Letter", "not a segment of this PCB"),
        ("Overflow=MORE", "Overflow=REMARK", "REMARK is not a child of segment LETTER"),
        ("Source=TITLE", "Source=MORE", "already an overflow or side segment"),
        ("JavaName=Remark", "JavaName=Letter", "have the same alias"),
        ("JavaName=Id XMLType=ATTRIBUTE", "XMLType=NONE", "CUSTOMER has XMLType=NONE on its key"),
        (
            "FIELD   Name=NAME JavaName=Name",
            "XDFLD Name=XNAME JavaName=ByName",
            "not an XDFLD of segment CUSTOMER",
        ),
    ];
    for (right, wrong, message) in cases {
        let error = Shop::controlled_by(&CONTROL.replace(right, wrong)).err().unwrap_or_default();
        assert!(error.contains(message), "{wrong}: {error}");
    }
}
