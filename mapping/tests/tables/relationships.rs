//! Secondary indexes and logical relationships.

use espalier_engine::Operator::{Eq, Ge, Le};

use crate::fixture::{Fixture, predicate, show};

fn indexed(length: &str, xdfld: &str) -> Fixture {
    let source = format!(
        "DBD NAME=DB,ACCESS=HDAM,RMNAME=HASH,ENCODING=CP037
        DATASET DD1=DB
        SEGM NAME=TEAM,BYTES=1
        FIELD NAME=(T,SEQ,U),START=1,BYTES=1
        SEGM NAME=PERSON,PARENT=TEAM,BYTES={length}
        FIELD NAME=(ID,SEQ,U),START=3,BYTES=1
        FIELD NAME=CITY,START=4,BYTES=4
        FIELD NAME=/SX1
        LCHILD NAME=(ENTRY,BYCITY),POINTER=INDX
        XDFLD NAME=XCITY,SRCH=CITY,SUBSEQ=/SX1{xdfld}
        DBDGEN
        END
        DBD NAME=BYCITY,ACCESS=INDEX
        DATASET DD1=BYCITY
        SEGM NAME=ENTRY,BYTES=8
        FIELD NAME=(KEY,SEQ,U),START=1,BYTES=8
        LCHILD NAME=(PERSON,DB),INDEX=XCITY
        DBDGEN
        END
        PCB TYPE=DB,DBDNAME=DB,PROCOPT=GR,KEYLEN=9,PROCSEQ=BYCITY
        SENSEG NAME=PERSON
        SENSEG NAME=TEAM,PARENT=PERSON
        PSBGEN PSBNAME=BYPLACE,LANG=COBOL
        END"
    );
    let mut fixture = Fixture::new(&source, &[]);
    for (team, id, city) in [("A", 1, "Ulm"), ("B", 2, "Bonn"), ("C", 3, ""), ("D", 4, "Ulm")] {
        fixture.insert("team", &format!("t={team}")).unwrap();
        fixture.insert("person", &format!("team_t={team}; id={id}; city={city}")).unwrap();
    }
    fixture
}

/// The people of a city, and whether the index found them.
fn people_of(fixture: &mut Fixture, city: &str) -> (String, bool) {
    let table = fixture.table("person");
    let search = table.search(&[predicate(&table, "city", Eq, city)]);
    let mut ids: Vec<String> = fixture.find(&table, &search).0.iter().map(|row| row[1].to_string()).collect();
    ids.sort();
    (ids.join(" "), search.index().is_some())
}

#[test]
fn an_index_serves_equality_and_closed_ranges_unless_the_root_is_known() {
    let mut fixture = indexed("7", "");
    assert_eq!(people_of(&mut fixture, "Ulm"), ("1 4".to_owned(), true));
    let table = fixture.table("person");
    let range = table.search(&[predicate(&table, "city", Ge, "B"), predicate(&table, "city", Le, "C")]);
    assert_eq!(range.to_string(), "TEAM PERSON(CITY >= 'B' & CITY <= 'C') using index BYCITY(XCITY)");
    assert_eq!(fixture.find(&table, &range).0.iter().map(|row| show(row)).collect::<Vec<_>>(), ["B|2|Bonn"]);
    assert_eq!(
        table.search(&[predicate(&table, "city", Eq, "Ulm"), predicate(&table, "team_t", Eq, "A")]).index(),
        None
    );
}

#[test]
fn a_sparse_index_is_used_only_where_it_hides_nothing() {
    let mut fixture = indexed("7", ",NULLVAL=X'40'");
    assert_eq!(
        fixture.rows("bycity.entry", "*").len(),
        3,
        "stored blanks are EBCDIC, so NULLVAL suppresses them"
    );
    assert_eq!(people_of(&mut fixture, "Ulm"), ("1 4".to_owned(), true));
    assert_eq!(people_of(&mut fixture, ""), ("3".to_owned(), false));
}

#[test]
fn an_index_is_not_used_where_a_short_segment_would_have_no_entry() {
    let mut fixture = indexed("(7,3)", "");
    assert_eq!(people_of(&mut fixture, "Ulm"), ("1 4".to_owned(), false));
    assert_eq!(people_of(&mut fixture, "Bonn"), ("2".to_owned(), true));
}

#[test]
fn procseq_inverts_the_tables_and_keys_them_by_the_index() {
    let mut fixture = indexed("7", "");
    fixture.use_psb("BYPLACE");
    assert_eq!(fixture.rows("person", "xcity id"), ["|3", "Bonn|2", "Ulm|1", "Ulm|4"]);
    assert_eq!(fixture.rows("team", "person_xcity t"), ["|C", "Bonn|B", "Ulm|A", "Ulm|D"]);
    let team = fixture.table("team");
    assert_eq!(fixture.find(&team, &team.search(&[predicate(&team, "person_xcity", Eq, "Ulm")])).0.len(), 2);
}

fn parts() -> Fixture {
    let source = "DBD NAME=PARTS,ACCESS=HDAM,RMNAME=HASH,ENCODING=CP037
        DATASET DD1=PARTS
        SEGM NAME=PART,BYTES=6,RULES=(PPV)
        FIELD NAME=(NO,SEQ,U),START=1,BYTES=2,TYPE=P
        LCHILD NAME=(USES,PARTS),PAIR=USEDIN,PTR=DBLE
        SEGM NAME=USES,BYTES=4,PTR=(LP,LTB,TB),PARENT=((PART,SNGL),(PART,P,PARTS))
        SEGM NAME=USEDIN,PARENT=PART,PTR=PAIRED,SOURCE=((USES,DATA,PARTS))
        DBDGEN
        END
        DBD NAME=BILL,ACCESS=LOGICAL
        DATASET LOGICAL
        SEGM NAME=ASSEMBLY,SOURCE=((PART,,PARTS))
        SEGM NAME=PIECE,PARENT=ASSEMBLY,SOURCE=((USES,DATA,PARTS),(PART,DATA,PARTS))
        SEGM NAME=WHOLE,PARENT=ASSEMBLY,SOURCE=((USEDIN,KEY,PARTS),(PART,DATA,PARTS))
        DBDGEN
        END";
    let copybooks = [("PART", "05 FILLER PIC XX. 05 NAME PIC X(4)."), ("USES", "05 QUANTITY PIC 99.")];
    let mut fixture = Fixture::new(source, &copybooks);
    fixture.insert("part", "no=1; name=cart").unwrap();
    fixture.insert("part", "no=2; name=axle").unwrap();
    fixture.insert("uses", "part_no=1; logical_part_no=2; quantity=4").unwrap();
    fixture
}

#[test]
fn a_logical_child_has_a_foreign_key_to_its_logical_parent() {
    let mut fixture = parts();
    for table in [fixture.table("uses"), fixture.table("usedin")] {
        let key = &table.foreign_keys[1];
        assert_eq!(
            (key.logical, table.columns[key.columns[0]].name.as_str(), key.table.as_str()),
            (true, "logical_part_no", "part")
        );
    }
    assert_eq!(fixture.rows("usedin", "part_no logical_part_no quantity"), ["2|1|4"]);
    assert_eq!(fixture.insert("uses", "part_no=1; logical_part_no=9").unwrap_err().sqlstate(), "23503");
    assert_eq!(fixture.insert("uses", "part_no=1").unwrap_err().sqlstate(), "23502");
}

#[test]
fn a_logical_parent_is_found_whatever_the_sign_of_its_key() {
    let mut fixture = parts();
    fixture.store("part", b"\x00\x3F\x40\x40\x40\x40");
    fixture.insert("uses", "part_no=1; logical_part_no=3").unwrap();
    assert_eq!(fixture.rows("piece", "no"), ["2", "3"]);
}

#[test]
fn a_concatenated_segment_has_the_columns_of_both_parts() {
    let mut fixture = parts();
    assert_eq!(fixture.rows("piece", "assembly_no quantity no name"), ["1|4|2|axle"]);
    assert_eq!(fixture.rows("whole", "assembly_no no name"), ["2|1|cart"]);
    assert_eq!(fixture.table("whole").column_named("quantity"), None);
    let piece = fixture.table("piece");
    assert_eq!(fixture.find(&piece, &piece.search(&[predicate(&piece, "name", Eq, "axle")])).0.len(), 1);
    let row = fixture.insert("piece", "assembly_no=2; logical_part_no=1; no=1; name=cart").unwrap();
    fixture.update("piece", &row, "quantity=9").unwrap();
    assert!(fixture.rows("uses", "part_no quantity").contains(&"2|9".to_owned()));
    assert_eq!(
        fixture.insert("piece", "assembly_no=2; logical_part_no=1; no=1").unwrap_err().column(),
        Some("name")
    );
}

#[test]
fn a_concatenated_segment_needs_the_destination_key_only_once() {
    let mut fixture = parts();
    fixture.insert("piece", "assembly_no=2; logical_part_no=1; name=cart").unwrap();
    assert!(fixture.rows("piece", "assembly_no no name").contains(&"2|1|cart".to_owned()));
}
