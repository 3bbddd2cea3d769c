//! What statements and operands mean.

use espalier_definitions::dbd::{
    FieldType, IndexPart, Length, Logical, MsdbKind, Organisation, Pairing, Placement, SegmentRef,
};
use espalier_definitions::psb::{Language, PcbKind};
use espalier_definitions::{Change, CodePage, Encoding, Library};

use crate::{ORDERS, RELATED, compile, dbd, name};

#[test]
fn segments_have_their_lengths_groups_and_rules() {
    let catalog = compile(ORDERS);
    let orders = dbd(&catalog, "orders");
    let seen = orders.segments.iter().map(|s| (s.name.as_str(), s.level, s.group, s.length, s.placement));
    let expected = [
        ("CLIENT", 1, 0, Length::Fixed(40), Placement::Last),
        ("ORDER", 2, 1, Length::Variable { max: 60, min: 10 }, Placement::Last),
        ("LINE", 3, 0, Length::Fixed(20), Placement::Here),
    ];
    assert_eq!(seen.collect::<Vec<_>>(), expected);
    let (order, randomizer) = (&orders.segments[1], orders.randomizer.as_ref().unwrap());
    assert_eq!(
        (order.key_range(), order.has_unique_key(), order.frequency_hundredths),
        (2..5, false, Some(250))
    );
    assert_eq!((randomizer.anchors, randomizer.blocks), (2, Some(500)));
}

#[test]
fn an_index_takes_its_parts_from_a_later_segment_and_its_blank_from_the_code_page() {
    let change =
        Change { encoding: Some(Encoding::SingleByte(CodePage::CP037)), ..Change::from_text(ORDERS) };
    let catalog = Library::default().apply(&change).unwrap().catalog;
    let index = &dbd(&catalog, "ORDERS").segments[0].indexes[0];
    assert_eq!(index.search, [IndexPart::Field { offset: 0, length: 6, field_type: FieldType::Character }]);
    assert_eq!(index.subsequence, [IndexPart::Unique { length: 4 }]);
    assert_eq!(index.duplicate_data, [IndexPart::ConcatenatedKey { offset: 4, length: 3 }]);
    assert_eq!((index.source.get(), index.suppression.null_value), (3, Some(0x40)));
    let indexed = dbd(&catalog, "ITEMX").indexed.as_ref().unwrap();
    assert_eq!((indexed.primary, indexed.protected), (false, false));
}

#[test]
fn a_psb_has_its_pcbs_options_and_key_lengths() {
    let catalog = compile(ORDERS);
    let psb = catalog.psb(name("SALES")).unwrap();
    assert_eq!((psb.language, psb.compatibility, psb.max_q), (Language::Pli, true, 4));
    assert!(matches!(&psb.pcbs[0].kind, PcbKind::Alternate(pcb) if pcb.express && pcb.destination.is_none()));
    let (plain, indexed) = (psb.pcbs[1].database().unwrap(), psb.pcbs[2].database().unwrap());
    let (client, order) = (&plain.segments[0], &plain.segments[1]);
    assert_eq!(
        (client.options.replace(), client.options.path(), order.options.delete()),
        (false, true, true)
    );
    assert_eq!((client.fields[0].field, client.fields[0].offset, client.fields[0].replace), (1, 0, false));
    assert_eq!((plain.key_length, indexed.key_length), (7, 6));
}

#[test]
fn a_virtual_pair_and_a_logical_database_take_their_shape_from_the_real_segments() {
    let catalog = compile(RELATED);
    let held = SegmentRef { dbd: name("STAFF"), segment: name("HELD") };
    let person = SegmentRef { segment: name("PERSON"), ..held };
    let skills = dbd(&catalog, "SKILLS");
    let child = Logical::Child { parent: person, key_bytes: 7, pairing: Pairing::Virtual(held) };
    assert_eq!((&skills.segments[1].logical, skills.code_page()), (&child, CodePage::CP037));
    let (_, held) = catalog.segment(held);
    assert_eq!((held.length, held.field(name("GRADE")).unwrap().range()), (Length::Fixed(5), 3..5));
    let expert = &dbd(&catalog, "BYSKILL").segments[1];
    assert_eq!((expert.length, expert.key_range()), (Length::Fixed(39), 0..7));
    assert_eq!(expert.field(name("PERSONNO")).unwrap().range(), 9..14);
}

#[test]
fn the_forms_of_ims_360_define_a_hisam_database() {
    let catalog = compile(
        " DBD NAME=OLD,ACCESS=INDEX\n DMAN DD1=PRIME,DEV1=2311,DLIOF=OVER\n SEGM NAME=TOP,PARENT=0,BYTES=9,FREQ=5
          FLDK NAME=KEY,TYPE=C,BYTES=6,START=1\n FLD NAME=REST,TYPE=P,BYTES=3,START=7
          SEGM NAME=LOW,PARENT=TOP,BYTES=4,FREQ=0\n DBDGEN\n FINISH\n END
          PCB TYPE=DB,DBDNAME=OLD,PROCOPT=A,KEYLEN=6\n SENSEG TOP\n SENSEG LOW,TOP\n PSBGEN LANG=COBOL,PSBNAME=P\n END",
    );
    let old = dbd(&catalog, "OLD");
    assert_eq!((old.organisation, old.segments[0].has_unique_key()), (Organisation::Hisam, true));
    assert_eq!(catalog.psb(name("P")).unwrap().pcbs[0].database().unwrap().segments[1].parent, Some(0));
}

#[test]
fn fast_path_and_gsam_have_their_own_statements() {
    let catalog = compile(
        "DBD NAME=D,ACCESS=DEDB,RMNAME=(R,2,,,XCI)\nAREA DD1=A1,SIZE=1024,UOW=(64,14),ROOT=(936,36)
         SEGM NAME=R,BYTES=(20,8)\n FIELD NAME=(K,SEQ,U),START=3,BYTES=2\n SEGM NAME=S,PARENT=R,BYTES=(9,4),TYPE=SEQ
         SEGM NAME=T,PARENT=R,BYTES=9,SSPTR=3\n DBDGEN
         DBD NAME=M,ACCESS=MSDB\n DATASET REL=(FIXED,TERMINAL)\n SEGM NAME=S,BYTES=8\n DBDGEN
         DBD NAME=G,ACCESS=(GSAM,BSAM)\n DATASET DD1=IN,RECFM=VB,RECORD=(200,4)\n DBDGEN",
    );
    let (dedb, msdb, gsam) =
        (dbd(&catalog, "D"), dbd(&catalog, "M"), dbd(&catalog, "G").file.as_ref().unwrap());
    assert_eq!(dedb.areas[0].anchors, 45_000);
    let placements: Vec<_> = dedb.segments[1..].iter().map(|s| (s.placement, s.subset_pointers)).collect();
    assert_eq!(placements, [(Placement::First, 0), (Placement::Here, 3)]);
    assert_eq!(
        (msdb.organisation, msdb.terminal_key),
        (Organisation::Msdb(MsdbKind::Fixed), Some(name("TERMINAL")))
    );
    assert_eq!((gsam.output, gsam.record_bytes), (name("IN"), Some(200)));
}

#[test]
fn partitions_come_from_init_part_and_sort_by_high_key() {
    let haldb = "DBD NAME=H,ACCESS=PHIDAM,ENCODING=CP037\n SEGM NAME=R,BYTES=9\n FIELD NAME=(K,SEQ),START=1,BYTES=3\n DBDGEN";
    let first = compile(haldb);
    assert_eq!(dbd(&first, "H").partitions[0].high_key, [0xFF; 3]);
    let commands =
        " INIT.DB DBD(H) TYPHALDB\n INIT.PART DBD(H) PART(HIGH) -\n   KEYSTRNG(X'FF') DSNPREFX(A.B)
                    INIT.PART DBD(H) PART(LOW) KEYSTRNG('M)')";
    let second = first.library().apply(&Change::from_text(commands)).unwrap().catalog;
    let partitions: Vec<_> =
        dbd(&second, "H").partitions.iter().map(|p| (p.name.as_str(), &p.high_key[..])).collect();
    assert_eq!(partitions, [("LOW", &[0xD4, 0x5D, 0xFF][..]), ("HIGH", &[0xFF; 3])]);
    assert_eq!(dbd(&compile(&format!("{haldb}\n END\n{commands}")), "H"), dbd(&second, "H"));

    let commented = format!(
        "{:71}-PARTDEFS\n KEYSTRNG(X'FF')
         /* was KEYSTRNG(A) */ INIT.PART\tDBD(H) - /* it's the first */
         PART(LOW) /* not KEYSTRNG(B), -\n nor KEYSTRNG(C) */ KEYSTRNG('M)')",
        " INIT.PART DBD(H) PART(HIGH) /* é */"
    );
    let third = first.library().apply(&Change::from_text(&commented)).unwrap().catalog;
    assert_eq!(dbd(&third, "H"), dbd(&second, "H"));
}

#[test]
fn the_users_encoding_beats_the_dbds_which_beats_the_unloads() {
    let page = |library: Library, of: &str| {
        dbd(&espalier_definitions::Catalog::compile(library).unwrap(), of).code_page()
    };
    let plain = compile(ORDERS).library().clone();
    assert_eq!(page(plain.clone(), "ITEMX"), CodePage::LATIN_1);
    assert_eq!(page(plain.with_detected_encoding(name("ORDERS"), CodePage::CP037), "ITEMX"), CodePage::CP037);
    let declared = compile(RELATED).library().with_detected_encoding(name("STAFF"), CodePage::CP1047);
    assert_eq!(page(declared.clone(), "STAFF"), CodePage::CP037);
    let change = Change { encoding: Some("IBM-273".parse().unwrap()), ..Change::from_text(RELATED) };
    assert_eq!(page(declared.apply(&change).unwrap().catalog.library().clone(), "STAFF").ccsid(), 273);
}
