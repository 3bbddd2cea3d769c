//! Prepared statements whose results get other columns.

use super::raw::Raw;
use crate::harness::Sandbox;

const SOURCE: &str = " DBD NAME=PARTS,ACCESS=HIDAM\n SEGM NAME=PART,BYTES=8
 FIELD NAME=(ID,SEQ,U),START=1,BYTES=4\n DBDGEN\n END
 PCB TYPE=DB,DBDNAME=PARTS,PROCOPT=A\n SENSEG NAME=PART\n PSBGEN PSBNAME=SHOP\n END\n";

#[test]
fn a_client_that_asks_for_the_columns_gets_the_new_ones_and_any_other_is_told_to_prepare_again() {
    let sandbox = Sandbox::defining(SOURCE);
    let server = sandbox.serve(&[]);
    let (mut raw, mut client) = (Raw::connect(&server), server.client("shop"));
    client.batch_execute("INSERT INTO part (id) VALUES ('P1')").unwrap();
    let [all, named] =
        ["SELECT * FROM part", "SELECT id FROM part"].map(|text| client.prepare(text).unwrap());
    raw.parse("all", "SELECT * FROM part WHERE id = $1", &[]).sync();

    let longer =
        SOURCE.replace("BYTES=8", "BYTES=9").replace(" DBDGEN", " FIELD NAME=BIN,START=9,BYTES=1\n DBDGEN");
    sandbox.write("longer.asm", longer);
    sandbox.run(&["define", "longer.asm"]).ok();
    for _ in 0..2 {
        let described = raw.bind("", "all", &["P1"]).frame(b"D", b"P\0").execute("", 0).sync();
        assert!(described.contains("SELECT 1"), "{described}");
        let undescribed = raw.bind("", "all", &["P1"]).execute("", 0).sync();
        assert!(undescribed.contains("0A000"), "{undescribed}");
    }
    assert_eq!(client.query_one(&named, &[]).unwrap().get::<_, &str>(0), "P1");
    let error = client.query(&all, &[]).unwrap_err();
    assert_eq!(error.as_db_error().unwrap().routine(), Some("RevalidateCachedQuery"));
}
