use super::*;
use crate::{Diagnostics, Name, Text};

const CLEAN: &str = "\
// The shop's model
OPTIONS PSBds=SHOP.PSBSRC DBDds=SHOP.DBDSRC DBDds=SHOP.OLD
  GenJavaSource GenXMI=NO GenXMLSchemas=STORE Package=com.example.shop
PSB PSBName=shoppsb JavaName=ShopView
PCB PCBName=SHOPPCB JavaName=Shop XMLRootElement=Buyer
SEGM DBDName=SHOPDB SegmentName=CUSTOMER JavaName=Buyer
FIELD Name=CUSTNO JavaName=Number XMLType=ATTRIBUTE
FIELD Start=7 Bytes=5 JavaName=Limit JavaType=PACKEDDECIMAL
      TypeQualifier=S9(7)V99 Default=100
FIELD Start=12 Bytes=30 JavaName=Notes JavaType=CLOB
      XMLStorageType=INTACT Overflow=MORE
SIDESEG XPath=//note/@by Source=AUTHOR Field=NAME
XDFLD Name=XNAME JavaName=ByName
";

fn parse(file: &str, source: &str, diagnostics: &mut Diagnostics) -> ControlFile {
    ControlFile::parse(&Text::decode(file, source.as_bytes()).unwrap(), diagnostics)
}

fn controls(source: &str) -> Controls {
    let mut diagnostics = Diagnostics::default();
    let controls = Controls::merge(&[parse("a.ctl", source, &mut diagnostics)], &mut diagnostics);
    assert!(diagnostics.is_empty(), "{diagnostics}");
    controls
}

fn name(text: &str) -> Name {
    Name::new(text).unwrap()
}

#[test]
fn every_statement_is_read() {
    let controls = controls(CLEAN);
    let psb = controls.psb(name("SHOPPSB")).unwrap();
    assert_eq!(psb.options.package.as_deref(), Some("com.example.shop"));
    assert_eq!((psb.options.java_source, psb.options.xmi), (true, false));
    assert_eq!(psb.options.xml_schemas, Some(SchemaMode::Store));
    assert_eq!(psb.pcb(name("SHOPPCB")).unwrap().xml_root.as_deref(), Some("Buyer"));
    let segment = controls.segment(name("SHOPDB"), name("CUSTOMER")).unwrap();
    let [number, limit, notes] = &segment.fields[..] else { panic!("{segment:?}") };
    assert_eq!((number.name, number.xml_type), (Some(name("CUSTNO")), XmlType::Attribute));
    assert_eq!((limit.offset, limit.bytes, limit.default.as_deref()), (Some(6), Some(5), Some("100")));
    assert_eq!(limit.java_type, Some(JavaType::PackedDecimal("S9(7)V99".to_owned())));
    assert_eq!(notes.side_segments[0].path.attribute(), Some("by"));
    assert_eq!(segment.xdflds[0].alias, "ByName");
}

#[test]
fn spacing_case_and_sequence_numbers_change_nothing() {
    let numbered = |prefix: &str| -> String {
        let width = 8 - prefix.len();
        CLEAN.lines().enumerate().map(|(n, line)| format!("{line:72}{prefix}{n:0width$}\n")).collect()
    };
    let forms = [
        CLEAN.replace('=', " = "),
        CLEAN.replace(" JavaName", ",JavaName"),
        CLEAN.replace("JavaName", "javaname").replace("FIELD", "field").replace("CLOB", "clob"),
        CLEAN.replace("Default=100", "Default=\"100\" // a remark"),
        CLEAN.replace(' ', "\t"),
        CLEAN.replace("\n ", " "),
        numbered(""),
        numbered("SHP"),
    ];
    for form in forms {
        assert!(is_control_text(&Text::new("a", 1, form.as_str())), "{form}");
        assert_eq!(controls(&form), controls(CLEAN), "{form}");
    }
}

#[test]
fn a_long_line_is_not_cut_at_column_72() {
    let source = format!("SEGM DBDName=D SegmentName=S\n{:63}JavaName=LongerOne\n", "FIELD Name=A");
    assert_eq!(controls(&source).segments[0].fields[0].alias.as_deref(), Some("LongerOne"));
}

#[test]
fn dbd_and_psb_source_is_not_control_text() {
    for source in [" DBD NAME=A", " PCB TYPE=DB,DBDNAME=A,PCBNAME=B", " SEGM NAME=A", "PSB PCB TYPE=DB", ""] {
        assert!(!is_control_text(&Text::new("a", 1, source)), "{source}");
    }
}

#[test]
fn each_fault_is_reported_once_at_its_place() {
    let cases = [
        ("JavaName=Limit", "JavName=Limit", "8:23", "did you mean JavaName?"),
        ("TypeQualifier=S9(7)V99", "", "8:38", "needs a TypeQualifier"),
        ("Start=7", "Start=0", "8:7", "a number from 1 to 32767"),
        ("=PACKEDDECIMAL", "=PACKEDECIMAL", "8:38", "did you mean PACKEDDECIMAL?"),
        ("Default=100", "Default='100", "9:30", "no closing quote"),
        ("JavaName=Number", "JavaName=", "7:19", "has no value"),
        ("JavaName=Number", "JavaName=a<b", "7:19", "is not a name"),
        ("DBDName=SHOPDB ", "", "6:1", "SEGM needs DBDName="),
        ("//note/@by", "//note[1]", "12:9", "not a path of elements"),
        ("XDFLD Name=XNAME", "PCB PCBName=X", "13:1", "must follow its PSB"),
        ("Default=100", "Start=8", "9:30", "given twice"),
    ];
    for (right, wrong, place, message) in cases {
        let mut diagnostics = Diagnostics::default();
        parse("a.ctl", &CLEAN.replace(right, wrong), &mut diagnostics);
        let text = diagnostics.to_string();
        assert!(text.contains(message) && text.contains(&format!("a.ctl:{place}")), "{wrong}: {text}");
        assert_eq!(diagnostics.error_count(), 1, "{text}");
    }
}

#[test]
fn an_included_psb_takes_the_options_of_the_top_file() {
    let mut diagnostics = Diagnostics::default();
    let top = parse("top", "OPTIONS Package=p\nINCLUDE Dataset=SHOP.CNTL(PART)", &mut diagnostics);
    let part = parse("models/part.txt", "PSB PSBName=P", &mut diagnostics);
    assert_eq!(Controls::merge(&[part, top], &mut diagnostics).psbs[0].options.package.as_deref(), Some("p"));
}

#[test]
fn the_newer_of_two_descriptions_holds_with_a_warning() {
    let mut diagnostics = Diagnostics::default();
    let files = ["Old", "New"].map(|alias| {
        parse(alias, &format!("SEGM DBDName=D SegmentName=S JavaName={alias}"), &mut diagnostics)
    });
    assert_eq!(Controls::merge(&files, &mut diagnostics).segments[0].alias.as_deref(), Some("New"));
    assert!(!diagnostics.has_errors() && diagnostics.to_string().contains("described in two files"));
}

#[test]
fn named_files_are_found_beside_the_control_file() {
    let folder = tempfile::tempdir().unwrap();
    for file in ["stock.cpy", "Stock.xmi", "part.txt"] {
        std::fs::write(folder.path().join(file), "").unwrap();
    }
    let source = "SEGM DBDName=D SegmentName=S CobolXMI=u/old/Stock.xmi\n\
                  INCLUDE Dataset=SHOP.CNTL(PART)\nINCLUDE Dataset=absent";
    let file = parse("top", source, &mut Diagnostics::default());
    let found: Vec<_> =
        file.references().iter().map(|named| named.locate(&folder.path().join("top"))).collect();
    assert_eq!(found[0].as_ref().unwrap(), &folder.path().join("stock.cpy"));
    assert_eq!(found[1].as_ref().unwrap(), &folder.path().join("part.txt"));
    assert_eq!(found[2].as_ref().unwrap_err().message(), "cannot find absent");
}

#[test]
fn paths_match_as_in_xpath() {
    let elements = ["book", "part", "title"];
    let cases = [
        ("/book/part/title", true),
        ("//title", true),
        ("part/x:title/text()", true),
        ("/book//title", true),
        ("/*/*/*", true),
        ("//@id", true),
        ("/book/title", false),
        ("/book/part", false),
        ("/title", false),
    ];
    for (path, expected) in cases {
        assert_eq!(XPath::parse(path).unwrap().matches(&elements), expected, "{path}");
    }
    for path in ["", "/", "/a/", "/a/@b/c", "/@a", "a|b", "../a"] {
        assert_eq!(XPath::parse(path), None, "{path}");
    }
}
