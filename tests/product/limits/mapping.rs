//! The limits of copybooks, XML, CSV and Parquet.

use std::fmt::Write as _;
use std::io::Write as _;
use std::process::Stdio;

use crate::harness::{Ran, Sandbox};

/// A database whose root `SEG` has these operands and is followed by these statements.
fn dbd(segment: &str) -> String {
    format!(
        " DBD NAME=DB,ACCESS=HDAM,RMNAME=HASH\n DATASET DD1=DB\n SEGM NAME=SEG,{segment}\n DBDGEN\n END\n"
    )
}

/// Defines a segment with `copybook`, which may copy `M0`, `M1` and so on from `members`.
fn define(copybook: &str, members: &[String]) -> Ran {
    let sandbox = Sandbox::new().capped();
    sandbox.write("source/DB.dbd", dbd("BYTES=1000"));
    sandbox.write("SEG.cpy", copybook);
    members.iter().enumerate().for_each(|(at, text)| sandbox.write(&format!("source/M{at}.cpy"), text));
    sandbox.run(&["define", "--check", "source", "--copybook", "SEG=SEG.cpy"])
}

#[track_caller]
fn refused(ran: Ran, cause: &str) {
    let error = ran.failed();
    assert!(error.contains(cause), "{error:.2000}");
}

/// Limit: Copybooks: Items in a copybook
#[test]
fn too_many_items() {
    refused(define(&"05 PIC X.\n".repeat(10_001), &[]), "1 to 10000 items");
}

/// Limit: Copybooks: Words in a copybook, with all that it copies
#[test]
fn too_many_words() {
    let condition = format!("05 A PIC X.\n88 B VALUE\n{}.", "1 2 3 4 5\n".repeat(1000));
    refused(define(&"COPY M0.\n".repeat(100), &[condition]), "at most 500000 words");
    refused(
        define(&format!("05 A PIC X.\n88 B VALUE\n{}.", "1 2 3 4 5\n".repeat(100_000)), &[]),
        "at most 500000 words",
    );
}

/// Limit: Copybooks: Text that COPY and REPLACE go through
#[test]
fn too_much_copying() {
    let long = format!("05 A PIC X VALUE '{}'.", "a".repeat(1 << 16));
    refused(define(&"COPY M0.\n".repeat(1 << 10), &[long]), "at most 64 MiB of text");
    // Ten copies at each of twelve levels would be a million million.
    let mut members: Vec<_> = (1..=12).map(|next| format!("COPY M{next}.\n").repeat(10)).collect();
    members.push("05 A PIC X.".to_owned());
    refused(define("COPY M0.", &members), "at most");
}

/// Limit: Copybooks: Nested COPY statements
#[test]
fn copies_nested_too_deep() {
    let chain = |depth: usize| -> Vec<String> {
        (1..depth).map(|next| format!("COPY M{next}.")).chain(["05 A PIC X.".to_owned()]).collect()
    };
    define("COPY M0.", &chain(16)).ok();
    refused(define("COPY M0.", &chain(17)), "at most 16 deep");
}

/// Limit: Copybooks: Nested OCCURS or ARRAY
#[test]
fn arrays_nested_too_deep() {
    let nested = |depth: usize| -> String {
        (2..2 + depth).map(|level| format!("{level} G{level} OCCURS 1.\n")).collect::<String>()
            + "20 A PIC X."
    };
    define(&nested(7), &[]).ok();
    refused(define(&nested(8), &[]), "inside 7 OCCURS, which is the limit");
    let mut fields = "BYTES=1".to_owned();
    for level in 0..8 {
        let place =
            if level == 0 { "START=1".to_owned() } else { format!("RELSTART=1,PARENT=A{}", level - 1) };
        let first = format!(" FIELD EXTERNALNAME=A{level},BYTES=1,{place},");
        write!(fields, "\n{first:71}X\n{:15}DATATYPE=ARRAY,MINOCCURS=1,MAXOCCURS=1", "").unwrap();
    }
    let sandbox = Sandbox::new().capped();
    sandbox.write("DB.dbd", dbd(&format!("{fields}\n FIELD EXTERNALNAME=B,BYTES=1,RELSTART=1,PARENT=A7")));
    refused(sandbox.run(&["define", "DB.dbd"]), "arrays may nest at most 7 deep");
}

/// Limit: Copybooks: Arrays of varying count in a segment
#[test]
fn too_many_varying_arrays() {
    let varying = "05 A PIC X OCCURS 0 TO 1 DEPENDING ON N.\n".repeat(101);
    refused(define(&format!("05 N PIC 9.\n{varying}"), &[]), "at most 100 arrays");
}

/// Limit: Copybooks: Values in the rules of a segment; bytes in a control field
#[test]
fn rules_that_are_too_large() {
    let (values, branches) = ("'A'\n".repeat(1000), "*> espalier: when ON-K\n05 A PIC X.\n".repeat(101));
    refused(
        define(&format!("05 K PIC X.\n88 ON-K VALUE {values}.\n{branches}"), &[]),
        "at most 100000 values",
    );
    refused(define("05 K PIC X(256).\n*> espalier: when K = 'A'\n05 A PIC X.", &[]), "at most 255 bytes");
}

/// Limit: Copybooks: Count of an OCCURS
/// Limit: Copybooks: A record with every OCCURS full
#[test]
fn arrays_that_are_too_large() {
    let varying = |picture: &str, most: usize| {
        define(&format!("05 N PIC 9(5).\n05 A PIC {picture} OCCURS 0 TO {most} DEPENDING ON N."), &[])
    };
    varying("X(16)", 65_535).ok();
    refused(varying("X", 65_536), "a count up to 65535");
    refused(varying("X(17)", 65_535), "limit of 1048576 bytes");
}

/// Limit: Copybooks: Digits in a number
/// Limit: Copybooks: A name
#[test]
fn numbers_and_names_that_are_too_long() {
    define(&format!("05 {} PIC 9(38).\n05 B PIC 9(18) COMP.", "A".repeat(128)), &[]).ok();
    refused(define("05 A PIC 9(39).", &[]), "at most 38 digits");
    refused(define("05 A PIC 9(19) COMP.", &[]), "at most 18 digits");
    refused(define(&format!("05 {} PIC X.", "A".repeat(129)), &[]), "up to 128 characters");
}

fn load(shop: &Sandbox, file: &str, content: impl AsRef<[u8]>) -> Ran {
    shop.write(file, content);
    shop.run(&["load", "SHOP", file, "--segment", "CUSTOMER", "--replace"])
}

/// A customer with a letter that is stored intact.
fn letter(body: &str) -> String {
    format!("<Customer Id='1'><Letter><LETTERNO>1</LETTERNO><Body>{body}</Body></Letter></Customer>")
}

fn nested(name: &str, depth: usize, content: &str) -> String {
    format!("{}{content}{}", format!("<{name}>").repeat(depth), format!("</{name}>").repeat(depth))
}

/// Limit: XML: A DTD, and so any entity but the predefined five
#[test]
fn entities() {
    let shop = Sandbox::bookshop().capped();
    let growing = (1..10).map(|n| format!("<!ENTITY e{n} '{}'>", format!("&e{};", n - 1).repeat(10)));
    let dtd = format!("<!DOCTYPE Customer [<!ENTITY e0 'a'>{}]>", growing.collect::<String>());
    refused(load(&shop, "in.xml", dtd + &letter("&e9;")), "a DTD is not read");
    refused(load(&shop, "in.xml", letter("&e9;")), "the entity `e9` is not known");
    load(&shop, "in.xml", letter("&lt;&gt;&amp;&apos;&quot;")).ok();
}

/// Limit: XML: Nesting of elements
/// Limit: XML: Attributes of one element
#[test]
fn elements_that_are_too_deep_or_too_wide() {
    let shop = Sandbox::bookshop().capped();
    load(&shop, "in.xml", letter(&nested("p", 97, ""))).ok();
    refused(load(&shop, "in.xml", letter(&nested("p", 98, ""))), "limit of 100");
    let attributes: String = (0..10_101).map(|number| format!(" a{number}=''")).collect();
    refused(load(&shop, "in.xml", letter(&format!("<p{attributes}/>"))), "limit of 10100 attributes");
}

/// Limit: XML: The XML of one segment, intact content included; the values for its side segments
/// Limit: XML: Overflow segments of one field
#[test]
fn segments_with_too_much_xml() {
    let shop = Sandbox::bookshop().capped();
    refused(load(&shop, "in.xml", letter(&"a".repeat(16 << 20))), "limit of 16 MiB of XML");
    // Each title has all the text of those inside it.
    let titles = nested("letter", 1, &nested("title", 65, &"a".repeat(256 << 10)));
    refused(load(&shop, "in.xml", letter(&titles)), "side segments pass the limit of 16 MiB");
    // The field and each overflow segment hold 16 bytes.
    refused(load(&shop, "in.xml", letter(&"a".repeat(16 * 65_536 + 1))), "limit of 65535 overflow segments");
}

/// Limit: XML: A document in SQL
#[test]
fn a_document_too_large_for_sql_still_goes_through_a_file() {
    // Each byte of a PART is 1,900 of XML, so that few bytes make a large document.
    let name = |level: usize| format!("{}{level}", "N".repeat(126));
    let groups: String = (3..9).map(|level| format!("{level} {} OCCURS 1.\n", name(level))).collect();
    let sandbox = Sandbox::new().capped();
    sandbox.write(
        "DB.dbd",
        dbd("BYTES=1\n FIELD NAME=(K,SEQ,U),START=1,BYTES=1\n SEGM NAME=PART,PARENT=SEG,BYTES=900"),
    );
    sandbox.write("PART.cpy", format!("2 {} OCCURS 900.\n{groups}9 {} PIC X.", name(2), name(9)));
    sandbox.run(&["define", "DB.dbd", "--copybook", "PART=PART.cpy"]).ok();
    let part = format!("<PART><!--{}--></PART>", " ".repeat(1700 << 10));
    sandbox.write("in.xml", format!("<SEG><K>A</K>{}</SEG>", part.repeat(40)));
    sandbox.run(&["load", "DB", "in.xml"]).ok();
    let sql = |statement: &str| sandbox.run(&["sql", "espalier", "-c", statement]);
    refused(sql("select retrievexml(seg) from seg"), "limit of 64 MiB");
    refused(sql("select storexml('db', repeat(' ', 67108865))"), "limit of 64 MiB");
}

/// Limit: XML: An alias
/// Limit: XML: Steps in a path
#[test]
fn control_statements_that_are_too_long() {
    let shop = Sandbox::bookshop().capped();
    let define = |right: &str, long: String| {
        let control = include_str!("../../../mapping/tests/exchange/shop/SHOP.ctl");
        shop.write("SHOP.ctl", control.replace(right, &long).replace("Copybook=ORDER.cpy", ""));
        shop.run(&["define", "--check", "SHOP.ctl"])
    };
    define("Remark", "R".repeat(63)).ok();
    refused(define("Remark", "R".repeat(64)), "up to 63 bytes");
    define("/letter//title", "/p".repeat(64)).ok();
    refused(define("/letter//title", "/p".repeat(65)), "at most 64 steps");
}

/// Limit: CSV and Parquet: A CSV row
#[test]
fn a_row_that_is_too_long() {
    let shop = Sandbox::bookshop().capped();
    let with_row = |start: &str, bytes: usize| {
        load(&shop, "in.csv", format!("id,name\n{start}{}\n", " ".repeat(bytes - start.len() - 1)))
    };
    with_row("1,a", 4 << 20).ok();
    refused(with_row("1,a", (4 << 20) + 1), "line 2: the row is longer than the limit of 4 MiB");
    refused(with_row("1,\"a", 5 << 20), "column 2: the row is longer than the limit of 4 MiB");
}

/// A file has no limit to pass. This one is larger than a pipe holds, and shows its decimal mark only at its end, so
/// that it must be read twice.
///
/// Limit: CSV and Parquet: The file
#[test]
fn a_file_from_a_pipe() {
    let shop = Sandbox::bookshop().capped();
    let mut command =
        shop.command(&["load", "SHOP", "/dev/stdin", "--format", "csv", "--segment", "CUSTOMER"]);
    let mut child = command.stdin(Stdio::piped()).stdout(Stdio::null()).spawn().unwrap();
    let rows: String = (1..10_000).map(|id| format!("{id};1.000\n")).collect();
    write!(child.stdin.take().unwrap(), "id;balance\n{rows}0;0,5\n").unwrap();
    assert!(child.wait().unwrap().success());
    let total = shop.run(&["sql", "espalier", "-c", "select sum(balance) from customer"]).ok();
    assert!(total.contains("9999000.50"), "{total}");
}
