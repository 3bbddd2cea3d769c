//! The bytes of index entries, and logical relationships across loads.

use espalier_engine::scan::{IndexSearch, Request};
use espalier_engine::{Function, Operator, Term};

use crate::fixtures::*;

/// PART with the primary index PRIMARY, and the indexes BYNAME and BYPRICE, which share a database.
pub(crate) const PARTS: &str = " DBD NAME=PARTS,ACCESS=HIDAM
 DATASET DD1=PARTS
 SEGM NAME=PART,PARENT=0,BYTES=7
 FIELD NAME=(PKEY,SEQ,U),START=1,BYTES=2
 FIELD NAME=PNAME,START=3,BYTES=2
 FIELD NAME=PRICE,START=5,BYTES=2,TYPE=P
 FIELD NAME=BIN,START=7,BYTES=1
 FIELD NAME=/SX1
 FIELD NAME=/CK1,START=2,BYTES=1
 LCHILD NAME=(KEYS,PRIMARY),PTR=INDX
 LCHILD NAME=(NAMES,BYNAME),PTR=INDX
 XDFLD NAME=XNAME,SRCH=PNAME,SUBSEQ=/SX1,DDATA=(BIN,/CK1),CONST=C'N'
 LCHILD NAME=(PRICES,BYPRICE),PTR=INDX
 XDFLD NAME=XPRICE,SRCH=PRICE,SUBSEQ=(PKEY,PNAME),CONST=C'P',          X
               NULLVAL=X'9C'
 LCHILD NAME=(ITEM,ORDERS)
 DBDGEN
 END
 DBD NAME=PRIMARY,ACCESS=INDEX
 DATASET DD1=PRIMARY
 SEGM NAME=KEYS,PARENT=0,BYTES=2
 FIELD NAME=(KEY,SEQ,U),START=1,BYTES=2
 LCHILD NAME=(PART,PARTS),INDEX=PKEY
 DBDGEN
 END
 DBD NAME=(BYNAME,BYPRICE),ACCESS=INDEX
 DATASET DD1=SHARED
 SEGM NAME=NAMES,PARENT=0,BYTES=11
 FIELD NAME=(KEY,SEQ,U),START=1,BYTES=7
 LCHILD NAME=(PART,PARTS),INDEX=XNAME
 SEGM NAME=PRICES,PARENT=0,BYTES=7
 FIELD NAME=(KEY,SEQ,U),START=1,BYTES=7
 LCHILD NAME=(PART,PARTS),INDEX=XPRICE
 DBDGEN
 END
 DBD NAME=ORDERS,ACCESS=HIDAM
 DATASET DD1=ORDERS
 SEGM NAME=ORDER,PARENT=0,BYTES=3
 FIELD NAME=(OKEY,SEQ,U),START=1,BYTES=2
 FIELD NAME=REF,START=3,BYTES=1
 LCHILD NAME=(REFS,BYREF),PTR=INDX
 XDFLD NAME=XREF,SRCH=REF
 SEGM NAME=ITEM,PARENT=((ORDER),(PART,P,PARTS)),BYTES=3
 DBDGEN
 END
 DBD NAME=BYREF,ACCESS=INDEX
 DATASET DD1=BYREF
 SEGM NAME=REFS,PARENT=0,BYTES=1
 FIELD NAME=(KEY,SEQ,U),START=1,BYTES=1
 LCHILD NAME=(ORDER,ORDERS),INDEX=XREF
 DBDGEN
 END
 PCB TYPE=DB,DBDNAME=PARTS,PROCOPT=A,KEYLEN=2
 SENSEG NAME=PART,PARENT=0
 PCB TYPE=DB,DBDNAME=BYNAME,PROCOPT=GR,KEYLEN=7
 SENSEG NAME=NAMES,PARENT=0
 PCB TYPE=DB,DBDNAME=BYPRICE,PROCOPT=G,KEYLEN=7
 SENSEG NAME=PRICES,PARENT=0
 PCB TYPE=DB,DBDNAME=PRIMARY,PROCOPT=G,KEYLEN=2
 SENSEG NAME=KEYS,PARENT=0
 PSBGEN PSBNAME=ALL,LANG=COBOL
 END
";

pub(crate) const STOCK: [(&str, &str); 3] =
    [("PART", "P1zz\x01\x0Ca"), ("PART", "P2aa\u{99}\u{9C}b"), ("PART", "P3zz\u{99}\u{9F}c")];

#[test]
fn an_entry_has_its_constant_search_subsequence_and_duplicate_data() {
    let system = system(PARTS);
    load(&system, "PARTS", &STOCK);
    assert_eq!(contents(&system, 1), ["Naa\0\0\0\x03b2\0\0", "Nzz\0\0\0\x02a1\0\0", "Nzz\0\0\0\x04c3\0\0"]);
    assert_eq!(contents(&system, 2), ["P\x01\x0CP1zz", "P\u{99}\u{9F}P3zz"]);
    assert_eq!(contents(&system, 3), ["P1", "P2", "P3"]);
    let search =
        IndexSearch { dbd: name("BYNAME"), groups: vec![vec![Term::new(name("XNAME"), Operator::Eq, "zz")]] };
    let mut scan =
        program(&system).view().scan(&Request { index: Some(search), ..Request::new(0, 0) }).unwrap();
    assert_eq!((scan.is_keyed(), scan.estimate().unwrap()), (true, 2));
    assert_eq!(
        (rows(&mut scan), scan.counters().records),
        (vec![STOCK[0].1.to_owned(), STOCK[2].1.to_owned()], 2)
    );
}

#[test]
fn the_unload_of_a_shared_index_has_every_index_in_key_order() {
    let system = system(&PARTS.replace("CONST=C'N'", "CONST=C'Q'"));
    load(&system, "PARTS", &STOCK);
    let mut file = Vec::new();
    let counts = system.unload(name("BYPRICE"), &mut file, |_, _| Ok(())).unwrap().counts;
    assert_eq!(counts, [(name("NAMES"), 3), (name("PRICES"), 2)]);
    assert_eq!(file, unloaded(&system, "BYNAME"));
    let (mut rest, mut segments) = (file.as_slice(), Vec::new());
    while let [high, low, ..] = rest {
        let (record, after) = rest.split_at(usize::from(u16::from_be_bytes([*high, *low])));
        segments.extend((record[4] > 0).then(|| (record[4], record[10], record[39])));
        rest = after;
    }
    let (names, prices) = ((1, b'N', b'Q'), (2, b'P', b'P'));
    assert_eq!(segments, [prices, prices, names, names, names]);
}

#[test]
fn a_scan_leaves_out_a_logical_parent_that_is_physically_deleted() {
    let system = system(PARTS);
    load(&system, "PARTS", &STOCK);
    load(&system, "ORDERS", &[("ORDER", "O1x"), ("ITEM", "P21")]);
    let mut program = program(&system);
    assert_eq!(call(&mut program, Function::Ghu, "", &["PART    (PKEY    = P2)"]), "  ");
    assert_eq!(call(&mut program, Function::Dlet, STOCK[1].1, &[]), "  ");
    program.commit().unwrap();
    assert_eq!(system.unload(name("PARTS"), Vec::new(), |_, _| Ok(())).unwrap().total(), 3);
    assert_eq!(rows(&mut program.view().scan(&Request::new(0, 0)).unwrap()), [STOCK[0].1, STOCK[2].1]);
}

#[test]
fn user_data_stays_while_the_entrys_key_does() {
    let system = system(PARTS);
    load(&system, "PARTS", &STOCK[..1]);
    let mut program = program(&system);
    program.call(1, Function::Ghu, b"", &[]).unwrap();
    assert!(program.call(1, Function::Repl, b"Nzz\0\0\0\x02a1UD", &[]).unwrap().is_success());
    for (part, entry) in [("P1zz\x01\x0Cq", "Nzz\0\0\0\x02q1UD"), ("P1yy\x01\x0Cq", "Nyy\0\0\0\x02q1\0\0")] {
        assert_eq!(
            (call(&mut program, Function::Ghu, "", &[]), call(&mut program, Function::Repl, part, &[])),
            ("  ", "  ")
        );
        program.commit().unwrap();
        assert_eq!(contents(&system, 1), [entry]);
        assert_sound(&system);
    }
}

#[test]
fn a_load_refuses_a_duplicate_in_a_unique_index_and_the_index_itself() {
    let system = system(PARTS);
    let file = unload_of(&system, "ORDERS", &[("ORDER", "O1x"), ("ORDER", "O2y"), ("ORDER", "O3x")]);
    assert_mentions(
        system.load(name("ORDERS"), file.as_slice(), false).unwrap_err(),
        &["record 4", "record 2", "BYREF"],
    );
    assert_mentions(
        system.load(name("BYREF"), file.as_slice(), false).unwrap_err(),
        &["load ORDERS instead"],
    );
}

#[test]
fn children_without_a_logical_parent_are_reported_until_it_arrives() {
    let system = system(PARTS);
    let notes =
        load(&system, "ORDERS", &[("ORDER", "O1x"), ("ITEM", "P11"), ("ITEM", "P31"), ("ITEM", "P32")]);
    assert_mentions(notes.concat(), &["3 of the logical children ORDERS.ITEM", "PARTS has not been loaded"]);
    assert_mentions(load(&system, "PARTS", &STOCK[..2]).concat(), &["2 of the logical children", "X'5033'"]);
    assert_mentions(system.check().unwrap().problems.concat(), &["2 of the logical children"]);
    assert_eq!(load(&system, "PARTS", &STOCK), [""; 0]);
    assert_sound(&system);
}
