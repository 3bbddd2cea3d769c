//! MFS source.

use espalier_definitions::mfs::{Action, Colour, Content, Control, Fill, Intensity, Source};
use espalier_definitions::{Applied, Catalog, Change, CodePage, Diagnostics, Library, SourceFile};

use crate::{compile, name};

const STOCK: &str = include_str!("stock.mfs");

fn apply(library: &Library, files: &[(&str, &[u8])]) -> Result<Applied, Diagnostics> {
    let files =
        files.iter().map(|(name, bytes)| SourceFile { name: name.to_string(), bytes: bytes.to_vec() });
    library.apply(&Change { files: files.collect(), ..Change::default() })
}

#[test]
fn a_format_has_its_fields_in_place_on_each_device() {
    let applied = Library::default().apply(&Change::from_text(STOCK)).unwrap();
    assert!(applied.warnings.is_empty(), "{}", applied.warnings);
    let [narrow, wide] = &applied.catalog.formats().formats[&name("STOCK")].devices[..] else { panic!() };
    assert_eq!((narrow.control, narrow.key_field), (0xA0, Some(name("KEY"))));
    assert_eq!(narrow.keys[&8], Action::Control(Control::NextPhysicalPage));
    let (page, fields) = (&narrow.pages[0], &narrow.pages[0].fields);
    assert_eq!((page.fill, page.is_cursor(name("WHERE"))), (Some(Fill::Character(b'.')), true));
    assert_eq!(fields[0].content, Content::Literal(b"Pears & plums".to_vec()));
    let looks = fields[0].attributes;
    assert_eq!(
        (looks.protected, looks.intensity, looks.colour),
        (true, Intensity::Bright, Some(Colour::Turquoise))
    );
    assert!(matches!(&fields[1].content, Content::Literal(text) if text.ends_with(b"on in the next")));
    let repeated = |fields: &[espalier_definitions::mfs::DeviceField]| {
        let places = fields[3..8].iter().map(|field| (field.name.unwrap(), field.position));
        places.map(|(name, at)| format!("{name} {},{}", at.line, at.column)).collect::<Vec<_>>().join(" ")
    };
    assert_eq!(repeated(fields), "VARIET03 5,2 VARIET04 5,32 VARIET05 5,62 VARIET06 7,2 VARIET07 7,32");
    assert_eq!(
        repeated(&wide.pages[0].fields),
        "VARIET03 5,2 VARIET04 5,32 VARIET05 5,62 VARIET06 5,92 VARIET07 7,2"
    );
}

#[test]
fn messages_lay_out_their_fields_and_tables_choose_functions() {
    let catalog = compile(STOCK);
    let [input, output] =
        ["STOCKIN", "STOCKOUT"].map(|own| &catalog.formats().descriptors[&name(own)].pages[0]);
    let tree = &input.segments[0].fields[1];
    assert_eq!((tree.offset, tree.skipped, tree.length, tree.fill), (10, 1, 4, Fill::Character(b'0')));
    let fields = &output.segments[0].fields;
    assert_eq!(fields.iter().map(|field| field.offset).collect::<Vec<_>>(), [0, 0, 2, 18, 30, 42, 54, 66]);
    assert_eq!((&fields[1].source, fields[2].attribute_bytes()), (&Source::Control, 4));
    // In EBCDIC digits come after capitals, and small letters before them.
    let holds = |text: &str| output.condition.as_ref().unwrap().holds(text.as_bytes(), 0);
    assert_eq!(["....A", "....1", "....z", "...."].map(holds), [true, true, false, false]);
    let table = &catalog.formats().tables[&name("TURN")];
    assert_eq!(
        ["+", "P", "P2", "+2"].map(|data| table.function(data.as_bytes())),
        [Some(Control::NextLogicalPage), None, Some(Control::PageRequest), None]
    );
}

#[test]
fn faults_are_named_with_their_places() {
    for (right, wrong, expected) in [
        ("POS=(3,10)", "POS=(2,60)", &["overlaps another", "source:22", "this ends at (2,60)"][..]),
        ("POS=(24,2)", "POS=(24,3)", &["does not fit on a screen of 24 lines and 80 columns"]),
        ("POS=(1,2)", "POS=(1,1)", &["no field can start at (1,1)"]),
        ("(NUM,MOD)", "(NUM,PORT)", &["did you mean PROT?"]),
        ("SOR=STOCK,", "SOR=STOCKS,", &["FMT STOCKS, which is not defined", "did you mean STOCK?"]),
        ("SOR=LIST", "SOR=LOST", &["has no DPAGE LOST", "source:37", "source:13"]),
        ("NXT=STOCKOUT", "NXT=STOCKIN", &["NXT= must name a message with TYPE=OUTPUT"]),
        ("OPCTL=TURN", "OPCTL=TORN", &["TABLE TORN, which is not defined"]),
        ("SYSMSG=NOTE", "SYSMSG=NODE", &["SYSMSG= names NODE"]),
        ("KIND(3)", "KINK(3)", &["KINK is not the label of an MFLD"]),
        ("LENGTH>1,MANY", "LENGTH>1,MONEY", &["nor the label of a later IF"]),
        ("JUST=R", "EXIT=(1,2)", &["EXIT= is not supported"]),
        ("PX'00'", "EGCS", &["double-byte fields are not supported"]),
        ("LTH=16", "LTH=3", &["ATTR= takes 4 bytes"]),
        ("         ENDDO\n", "", &["ends with ENDDO"]),
        ("         FMTEND\n", "", &["this FMT has no FMTEND"]),
        ("TREE     DFLD", "TREE     DFDL", &["DFDL is not an MFS statement", "did you mean DFLD?"]),
        ("         UNSTACK", "         COPY  GONE", &["no MFS source named GONE"]),
        ("STOCKOUT MSG", "STOCKIN  MSG", &["STOCKIN is defined twice"]),
    ] {
        let errors = Catalog::from_text(&STOCK.replacen(right, wrong, 1)).unwrap_err().to_string();
        assert!(expected.iter().all(|part| errors.contains(part)), "{wrong}: {errors}");
    }
    for (right, wrong, expected) in [
        ("MFLD  TREE,LTH=(", "MFLD  TRUE,LTH=(", "has no DFLD TRUE"),
        ("NXT=STOCKOUT", "NXT=LATER", "MSG LATER, which is not defined"),
        ("3270-A07", "SCS1", "TYPE=SCS1 is passed over"),
    ] {
        let applied = Library::default().apply(&Change::from_text(&STOCK.replacen(right, wrong, 1))).unwrap();
        assert!(applied.warnings.to_string().contains(expected), "{}", applied.warnings);
    }
}

#[test]
fn members_copy_each_other_and_a_new_copy_changes_those_that_use_it() {
    let main = b"         COPY SIZES\nF FMT\n DEV TYPE=3270,2\n COPY HEAD\n FMTEND\n";
    let files =
        [("main.mfs", &main[..]), ("sizes.txt", b"N EQU 7\n"), ("lib/head", b"A DFLD POS=(1,2),LTH=N\n")];
    let length = |applied: &Applied| {
        assert!(applied.warnings.is_empty(), "{}", applied.warnings);
        applied.catalog.formats().formats[&name("F")].devices[0].pages[0].fields[0].length
    };
    let first = apply(&Library::default(), &files).unwrap();
    let second = apply(first.catalog.library(), &[("sizes.txt", b"N EQU 9\n")]).unwrap();
    assert_eq!((length(&first), length(&second)), (7, 9));

    let alone = apply(&Library::default(), &files[2..]).unwrap();
    assert!(alone.warnings.to_string().contains("none copies them"));
    let again = |other: &str| format!(" DFLD 'X',POS=(1,2)\n{}", format!(" COPY {other}\n").repeat(20));
    let (head, tail) = (again("TAIL"), again("HEAD"));
    let looping = [files[0], files[1], ("head", head.as_bytes()), ("tail", tail.as_bytes())];
    assert!(apply(&Library::default(), &looping).unwrap_err().to_string().contains("COPY nests at most"));
}

#[test]
fn source_means_the_same_as_it_arrives_from_a_mainframe() {
    let numbered: Vec<String> =
        STOCK.lines().enumerate().map(|(n, line)| format!("{line:72}{n:08}")).collect();
    let job = format!("//MFS JOB\n//S1 EXEC MFSUTL\n//SYSIN DD *\n{STOCK}/*\n//S2 EXEC PGM=X\n DELETE OLD\n");
    let expected = compile(STOCK);
    for bytes in
        [CodePage::CP037.encode(&numbered.concat()).unwrap(), numbered.join("\r\n").into(), job.into()]
    {
        let catalog = apply(&Library::default(), &[("STOCK", &bytes)]).unwrap().catalog;
        assert_eq!(catalog.formats().formats, expected.formats().formats);
        assert_eq!(catalog.formats().descriptors, expected.formats().descriptors);
    }
}

#[test]
fn the_rest_of_a_literal_may_look_like_a_statement() {
    let first = format!("{:-<71}X", " DFLD 'PF1=HELP PF2=");
    let source = format!("F FMT\n DEV TYPE=3270\n{first}\n{:15}PRINT PF3=END',POS=(2,2)\n FMTEND", "");
    let catalog = compile(&source);
    let field = &catalog.formats().formats[&name("F")].devices[0].pages[0].fields[0];
    assert!(matches!(&field.content, Content::Literal(text) if text.ends_with(b"--PRINT PF3=END")));
}
