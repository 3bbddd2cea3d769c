//! Searches and keys with more ranges or spellings than are tried.

use espalier_mapping::Value;
use espalier_mapping::table::{Predicate, Test};
use espalier_trials::capped;

use crate::fixture::{Fixture, dbd, hex};

/// Limit: Copybooks: Key ranges in one search
#[test]
fn a_list_of_too_many_keys_is_checked_in_a_scan() {
    capped(|| {
        let segments = "SEGM NAME=ROOT,BYTES=4\nFIELD NAME=(K,SEQ,U),START=1,BYTES=4,TYPE=F";
        let mut fixture = Fixture::new(&dbd("CP037", segments), &[]);
        for key in [0, 16_383, 20_000] {
            fixture.insert("root", &format!("k={key}")).unwrap();
        }
        let table = fixture.table("root");
        for (keys, is_scan) in [(16_384, false), (16_385, true)] {
            let test = Test::In((0..keys).map(Value::Integer).collect());
            let search = table.search(&[Predicate { column: table.reference(0), test }]);
            assert_eq!(search.filter_text().is_some(), is_scan);
            assert_eq!(fixture.find(&table, &search).0, [[Value::Integer(0)], [Value::Integer(16_383)]]);
        }
    });
}

/// Limit: Copybooks: Spellings of a key that are tried for a parent or a duplicate
#[test]
fn the_signs_of_a_sixth_decimal_field_are_not_tried() {
    capped(|| {
        for (fields, is_found) in [(5, true), (6, false)] {
            let levels = (0..fields).map(|level| {
                let parent = if level == 0 { "0".to_owned() } else { format!("L{}", level - 1) };
                let child = if level == fields - 1 { "\nLCHILD NAME=(LINK,DB)" } else { "" };
                format!("SEGM NAME=L{level},PARENT={parent},BYTES=1,RULES=(PLL){child}\nFIELD NAME=(K,SEQ,U),START=1,BYTES=1,TYPE=P\n")
            });
            let link = format!("SEGM NAME=LINK,PARENT=((L0),(L{},P,DB)),BYTES={fields}", fields - 1);
            let source = dbd("CP037", &(levels.collect::<String>() + &link));
            let mut fixture = Fixture::new(&source.replace("HISAM", "HIDAM").replace(",OVFLW=DBO", ""), &[]);
            (0..fields).for_each(|level| drop(fixture.store(&format!("l{level}"), &hex("1F"))));
            let link = fixture.table("link");
            let keys: Vec<_> = (0..=fields).map(|column| (column, Value::Integer(1))).collect();
            let inserted =
                link.insert(&mut fixture.program, &keys).map(drop).map_err(|error| error.sqlstate());
            assert_eq!(inserted, if is_found { Ok(()) } else { Err("23503") });
        }
    });
}
