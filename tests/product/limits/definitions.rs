//! The limits of definitions and MFS source.

use std::fs::File;

use crate::harness::Sandbox;

const MIB: u64 = 1 << 20;
const HDAM: &str = "HDAM,RMNAME=R";
const ROOT: &str = " SEGM NAME=S0,BYTES=300\n FIELD NAME=(K,SEQ),START=1,BYTES=4\n";

/// What `define` says of these files, which it must refuse.
fn refusal(files: &[(&str, &str)]) -> String {
    let sandbox = Sandbox::new().capped();
    files.iter().for_each(|(name, text)| sandbox.write(&format!("source/{name}"), text));
    let errors = sandbox.run(&["define", "source"]).failed();
    assert!(!sandbox.path("espalier-data").exists());
    errors
}

#[track_caller]
fn assert_refused(source: &str, message: &str) {
    let errors = refusal(&[("a", source)]);
    assert!(errors.contains(message), "{errors:.2000}");
}

/// `source` makes input of a given size. At `most` it must be accepted, and one past that refused.
#[track_caller]
fn assert_limit(most: usize, message: &str, source: impl Fn(usize) -> String) {
    let sandbox = Sandbox::new().capped();
    sandbox.write("a", source(most));
    sandbox.run(&["define", "--check", "a"]).ok();
    assert_refused(&source(most + 1), message);
}

/// A line for each number from 1 to `count`.
fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (1..=count).map(|number| line(number) + "\n").collect()
}

fn dbd(access: &str, body: impl AsRef<str>) -> String {
    format!(" DBD NAME=D,ACCESS={access}\n{} DBDGEN\n END\n", body.as_ref())
}

fn under_root(body: impl AsRef<str>) -> String {
    dbd(HDAM, format!("{ROOT}{}\n", body.as_ref()))
}

fn psb(body: impl AsRef<str>) -> String {
    format!(" PCB TYPE=DB,NAME=D\n SENSEG NAME=S0{}\n PSBGEN PSBNAME=P\n", body.as_ref())
}

fn screen(body: impl AsRef<str>) -> String {
    format!("F FMT\n DEV TYPE=3270-A8\nA DFLD POS=(1,2),LTH=1\n{}\n FMTEND\n", body.as_ref())
}

fn message(body: impl AsRef<str>) -> String {
    format!("{}M MSG SOR=F\n{}\n MSGEND\n", screen(""), body.as_ref())
}

fn write_oversized(sandbox: &Sandbox, name: &str) {
    sandbox.write(name, "");
    File::create(sandbox.path(name)).unwrap().set_len(32 * MIB + 1).unwrap();
}

/// Limit: Definitions: A source file
#[test]
fn a_large_file() {
    let sandbox = Sandbox::new().capped();
    write_oversized(&sandbox, "source/large");
    sandbox.write("source/small", under_root(""));
    assert!(sandbox.run(&["define", "source/large"]).failed().contains("the limit of 32 MiB"));
    let ran = sandbox.run(&["define", "--check", "source"]);
    assert!(
        ran.stderr.contains("passed over source/large: it is larger than the limit of 32 MiB"),
        "{ran:?}"
    );
    assert_eq!(ran.ok(), "checked DBD D\n");
}

/// Limit: Definitions: One `define`
#[test]
fn many_files_or_bytes() {
    let sandbox = Sandbox::new().capped();
    (0..20_000).for_each(|number| sandbox.write(&format!("source/{number}"), ""));
    assert!(sandbox.run(&["define", "source"]).failed().contains("at most 20000 files and folders"));
    let large = ["1", "2", "3", "4", "5", "6", "7", "8"];
    large.iter().for_each(|name| write_oversized(&sandbox, name));
    assert!(sandbox.run(&[&["define"], &large[..]].concat()).failed().contains("at most 256 MiB"));
}

/// Limit: Definitions: Members of a system
#[test]
fn many_members() {
    assert_refused(&lines(100_001, |_| "DBD".to_owned()), "at most 100000 members");
}

/// Limit: Definitions: Fields of all segments, with those of copybooks and logical DBDs
#[test]
fn many_views_of_a_large_segment() {
    let field = |number| format!(" FIELD NAME=F{number},START=1,BYTES=1,REMARKS={:R<60000}", "");
    let view = |number| {
        format!(" DBD NAME=V{number},ACCESS=LOGICAL\n SEGM NAME=S0,SOURCE=((S0,DATA,D))\n DBDGEN\n END")
    };
    assert_refused(&(under_root(lines(10, field)) + &lines(5_000, view)), "at most 2000000 fields in all");
}

/// Limit: Definitions: Errors shown; errors found
#[test]
fn many_errors() {
    let errors = refusal(&[("a", &under_root(" FIELD NAME=F,START=1,BYTES=1,A=1\n".repeat(5_000)))]);
    assert_eq!(errors.matches("error: ").count(), 200);
    assert!(errors.contains("801 more not shown") && errors.contains("1001 errors"), "{errors}");
}

/// Limit: Definitions: Operands of a statement
#[test]
fn long_or_deep_operands() {
    let field = "NAME=F,START=1,BYTES=1,REMARKS=";
    let long = |length| under_root(format!(" FIELD {field}{}", "R".repeat(length - field.len())));
    assert_limit(65_536, "at most 65536 characters", long);
    assert_refused(
        &under_root(format!("{} FIELD {field}{:R<80}", " ".repeat(70_000), "")),
        "at most 65536 characters",
    );
    let deep = |depth| under_root(format!(" FIELD {field}{}R{}", "(".repeat(depth), ")".repeat(depth)));
    assert_limit(8, "nest at most 8 deep", deep);
}

/// Limit: Definitions: An external name
#[test]
fn a_long_external_name() {
    let source = |length| dbd(HDAM, format!(" SEGM NAME=S,BYTES=1,EXTERNALNAME={}\n", "N".repeat(length)));
    assert_limit(128, "1 to 128 characters", source);
}

/// Limit: Definitions: Segment types, levels
#[test]
fn many_segment_types_or_levels() {
    let children = |count| under_root(lines(count - 1, |n| format!(" SEGM NAME=S{n},PARENT=S0,BYTES=1")));
    assert_limit(255, "at most 255 segment types", children);
    let chain =
        |count| under_root(lines(count - 1, |n| format!(" SEGM NAME=S{n},PARENT=S{},BYTES=1", n - 1)));
    assert_limit(15, "at most 15 levels", chain);
}

/// Limit: Definitions: A segment, a key
#[test]
fn a_long_segment_or_key() {
    assert_limit(32_767, "from 1 to 32767", |bytes| dbd(HDAM, format!(" SEGM NAME=S,BYTES={bytes}\n")));
    let key = |bytes| dbd(HDAM, ROOT.replace("BYTES=4", &format!("BYTES={bytes}")));
    assert_limit(255, "a key has at most 255 bytes", key);
    let index = " FIELD NAME=F,START=1,BYTES=252\n LCHILD NAME=(E,X),PTR=INDX\n XDFLD NAME=X,SRCH=(K,F)";
    assert_refused(&under_root(index), "has 256 bytes; the most is 255");
}

/// Limit: Definitions: Fields of a DBD
#[test]
fn many_or_deep_fields() {
    let many = |count| under_root(lines(count - 1, |n| format!(" FIELD EXTERNALNAME=F{n},START=1,BYTES=1")));
    assert_limit(10_000, "at most 10000 fields", many);
    let structure = |n| {
        let parent = if n == 1 { String::new() } else { format!(",PARENT=F{}", n - 1) };
        format!(" FIELD NAME=F{n},START=1,BYTES=1,DATATYPE=STRUCT{parent}")
    };
    assert_limit(48, "nest at most 48 deep", |depth| under_root(lines(depth, structure)));
}

/// Limit: Definitions: Maps of a segment, cases of a map
#[test]
fn many_maps_or_cases() {
    let maps = |count| lines(count, |n| format!(" DFSMAP NAME=M{n},DEPENDINGON=K"));
    assert_limit(1_000, "at most 1000 maps", |count| under_root(maps(count)));
    let case = |n| format!(" DFSCASE NAME=C{n},CASEID={n},CASEIDTYPE=C,MAPNAME=M1");
    assert_limit(1_000, "at most 1000 cases", |count| under_root(maps(1) + &lines(count, case)));
}

/// Limit: Definitions: LCHILD statements of a DBD
#[test]
fn many_lchild_statements() {
    assert_refused(&under_root(lines(256, |n| format!(" LCHILD NAME=(C,D{n})"))), "at most 255 LCHILD");
}

/// Limit: Definitions: Fields in SRCH, SUBSEQ or DDATA; indexes that share a database; INDICES of a SENSEG
#[test]
fn long_lists_about_indexes() {
    for lists in ["SRCH=(K,K,K,K,K,K)", "SRCH=K,SUBSEQ=(K,K,K,K,K,K)", "SRCH=K,DDATA=(K,K,K,K,K,K)"] {
        let index = format!(" LCHILD NAME=(E,X),PTR=INDX\n XDFLD NAME=X,{lists}");
        assert_refused(&under_root(index), "at most 5 values");
    }
    let names = |count| Vec::from_iter((0..count).map(|n| format!("X{n}"))).join(",");
    assert_refused(&format!(" DBD ACCESS=INDEX,NAME=({})\n DBDGEN", names(17)), "at most 16 values");
    assert_refused(&(under_root("") + &psb(format!(",INDICES=({})", names(33)))), "at most 32 values");
}

/// Limit: Definitions: Data set groups, areas, partitions
#[test]
fn many_groups_areas_or_partitions() {
    let group = |n| format!(" DATASET DD1=G{n}\n SEGM NAME=S{n},PARENT=S0,BYTES=1");
    assert_limit(10, "at most 10 data set groups", |count| under_root(lines(count - 1, group)));
    let area = |n| format!(" AREA DD1=A{n},UOW=(2,1),ROOT=(2,1)");
    assert_limit(2_048, "at most 2048 areas", |count| dbd("DEDB,RMNAME=R", lines(count, area) + ROOT));
    let part = |n| format!(" INIT.PART DBD(D) PART(P{n}) KEYSTRNG({n:04})");
    assert_limit(1_001, "at most 1001 partitions", |count| dbd("PHIDAM", ROOT) + &lines(count, part));
}

/// Limit: Definitions: The text from each database's first INIT.PART in a file to its last, added up
#[test]
fn the_partitions_of_many_databases_mixed() {
    let round = lines(1_000, |n| format!(" INIT.PART DBD(D{n}) PART(P) KEYSTRNG(A)"));
    assert_refused(&round.repeat(2), "put the commands of each database together");
}

/// Limit: Definitions: PCBs of a PSB; SENSEG statements of a PCB; SENFLD statements of a SENSEG
#[test]
fn many_pcbs_or_sensitive_segments_or_fields() {
    let pcbs = |count| " PCB TYPE=TP,MODIFY=YES\n".repeat(count) + " PSBGEN PSBNAME=P";
    assert_limit(2_500, "at most 2500 PCBs", pcbs);
    let sensitive = |body: String| under_root("") + &psb(format!("\n{body}"));
    assert_refused(&sensitive(" SENSEG NAME=S1\n".repeat(255)), "at most 255 sensitive segments");
    let fields = |count| sensitive(lines(count, |n| format!(" SENFLD NAME=K,START={}", 4 * n)));
    assert_limit(1_000, "at most 1000 SENFLD", fields);
}

/// Limit: Definitions: MSLINK statements of a system
#[test]
fn many_links() {
    assert_limit(2_000, "at most 2000 links", |count| lines(count, |n| format!(" MSLINK PARTNER=P{n}")));
}

/// Limit: Screens: A literal; the value of an EQU
#[test]
fn a_long_literal_or_equate() {
    assert_limit(256, "1 to 256 characters", |length| {
        screen(format!(" DFLD '{}',POS=(2,2)", "L".repeat(length)))
    });
    assert_limit(1_024, "1 to 1024 characters", |length| screen(format!("E EQU {}", "V".repeat(length))));
}

/// Limit: Screens: An MFLD; a segment; segments of an LPAGE
#[test]
fn long_or_many_parts_of_a_message() {
    assert_limit(8_000, "from 1 to 8000", |length| message(format!(" MFLD A,LTH={length}")));
    let segment =
        |bytes: usize| message(" MFLD LTH=8000\n".repeat(4) + &format!(" MFLD LTH={}", bytes - 32_000));
    assert_limit(32_763, "the most is 32763", segment);
    assert_limit(1_000, "at most 1000 segments", |count| message(" SEG\n".repeat(count)));
}

/// Limit: Screens: Physical pages of a DPAGE; cycles of a DO
#[test]
fn many_pages_or_cycles() {
    assert_limit(99, "from 1 to 99", |page| screen(format!(" DFLD 'L',POS=(1,2,{page})")));
    assert_limit(99, "from 1 to 99", |count| message(format!(" DO {count}\n MFLD LTH=1\n ENDDO")));
}

/// Limit: Screens: Fields that DO statements make in a system
#[test]
fn many_repeated_fields() {
    let repeated = format!(" DO 99\n{} ENDDO", " MFLD\n".repeat(2_000_000 / 99 + 1));
    assert_refused(&message(repeated), "at most 2000000 fields in a system");
}

/// Limit: Screens: Statements in a file, with those that it copies or unstacks
#[test]
fn many_statements() {
    let stacked = format!(" STACK\n{}{}", " SEG\n".repeat(1_000), " UNSTACK ,KEEP\n".repeat(100));
    assert_refused(&message(stacked), "at most 100000 statements");
}

/// Limit: Screens: Depth of COPY; what COPY, EQU and UNSTACK add to a file, and to a system
#[test]
fn deep_copies_or_much_growth() {
    let refusal_of = |files: Vec<(String, String)>| {
        refusal(&Vec::from_iter(files.iter().map(|(name, text)| (name.as_str(), text.as_str()))))
    };
    let link = |n| (format!("M{n}"), format!(" MFLD\n COPY M{}\n", n + 1));
    let chain = (1..=9).map(link).chain([("top".to_owned(), message(" COPY M1"))]);
    assert!(refusal_of(chain.collect()).contains("COPY nests at most 8 deep"));

    let wide = format!("LABEL{} MFLD\n", "L".repeat(60_000));
    let unstacked = format!(" STACK\n{wide}{}", " UNSTACK ,KEEP\n".repeat(35));
    let equated = format!("E EQU {}\n{}", "V".repeat(1_024), " MFLD E\n".repeat(2_100));
    for body in [unstacked, equated] {
        assert_refused(&message(body), "at most 2 MiB to a file");
    }
    let remarks = ("LONG".to_owned(), format!("E EQU 1\n*{}\n", "-".repeat(2_000_000)));
    let twice = ("top".to_owned(), message(" COPY LONG\n COPY LONG"));
    assert!(refusal_of(vec![remarks.clone(), twice]).contains("at most 2 MiB to a file"));
    let copiers = (0..135).map(|n| (format!("F{n}"), screen(" COPY LONG")));
    assert!(refusal_of(copiers.chain([remarks]).collect()).contains("at most 256 MiB to a system"));
}
