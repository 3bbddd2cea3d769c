//! `espalier define`.

use crate::harness::{Sandbox, sample};

const DBD: &str = " DBD NAME=PARTS,ACCESS=HISAM\n DATASET DD1=PARTS\n SEGM NAME=PART,BYTES=12
 FIELD NAME=(PARTNO,SEQ,U),START=1,BYTES=4\n DBDGEN\n END\n";
const PSB: &str = " PCB TYPE=DB,DBDNAME=PARTS,KEYLEN=4\n SENSEG NAME=PART\n PSBGEN PSBNAME=STORES\n END\n";
const COPYBOOK: &str = "       01  PART.\n           05  PARTNO PIC X(4).\n           05  WEIGHT PIC 9(8).\n";

#[test]
fn a_folder_may_hold_members_in_any_order_and_other_files() {
    let sandbox = Sandbox::new();
    for (name, content) in
        [("a.txt", PSB), ("deep/z", DBD), ("part.cpy", COPYBOOK), ("README", "Our parts.\n")]
    {
        sandbox.write(&format!("source/{name}"), content);
    }
    let ran = sandbox.run(&["define", "source"]);
    assert!(ran.stderr.contains("passed over source/README"), "{ran:?}");
    assert_eq!(ran.ok(), "defined DBD PARTS\ndefined PSB STORES\ndefined copybook PART\n");
    assert!(sandbox.run(&["define", "source/README"]).failed().contains("it is not a DBD, a PSB"));
}

#[test]
fn errors_and_check_store_nothing() {
    let sandbox = Sandbox::new();
    sandbox.write("parts.dbd", DBD);
    sandbox.write("stores.psb", PSB);
    sandbox.write("wrong.psb", PSB.replace("NAME=PART\n", "NAME=PARK\n"));
    assert_eq!(sandbox.run(&["define", "--check", "parts.dbd"]).ok(), "checked DBD PARTS\n");
    let errors = sandbox.run(&["define", "parts.dbd", "wrong.psb"]).failed();
    assert!(errors.contains("--> wrong.psb:2:14") && errors.contains("did you mean PART?"), "{errors}");
    assert!(!sandbox.path("espalier-data").exists());

    sandbox.run(&["define", "parts.dbd"]).ok();
    sandbox.write("other.dbd", DBD.replace("PARTS", "OTHER"));
    sandbox.write("other.psb", PSB.replace("PARTS", "OTHER"));
    sandbox.run(&["define", "other.dbd", "wrong.psb"]).failed();
    assert!(sandbox.run(&["define", "other.psb"]).failed().contains("not defined: OTHER"));
    sandbox.run(&["define", "stores.psb"]).ok();
}

#[test]
fn a_database_that_holds_data_cannot_lose_bytes() {
    let sandbox = Sandbox::defining(&format!("{DBD}{PSB}"));
    sandbox.write("longer.dbd", DBD.replace("BYTES=12", "BYTES=16"));
    sandbox.run(&["define", "longer.dbd"]).ok();
    sandbox.run(&["sql", "stores", "-c", "insert into part (partno) values ('A1')"]).ok();
    sandbox.run(&["define", "longer.dbd"]).ok();
    assert!(sandbox.run(&["define", "source.asm"]).failed().contains("holds data"));
}

#[test]
fn define_says_when_bytes_of_a_segment_have_no_column() {
    let sandbox = Sandbox::new();
    sandbox.write("parts.dbd", DBD);
    sandbox.write("part.cpy", COPYBOOK);
    let bare = sandbox.run(&["define", "parts.dbd"]).stderr;
    assert!(bare.contains("most bytes of PARTS.PART have no field") && bare.contains("--copybook"), "{bare}");
    assert_eq!(sandbox.run(&["define", "parts.dbd", "part.cpy"]).stderr, "");
    sandbox.write("parts.dbd", DBD.replace("BYTES=12", "BYTES=16"));
    let longer = sandbox.run(&["define", "--check", "parts.dbd"]).stderr;
    assert!(longer.contains("describes 12 bytes, but segment PART has 16"), "{longer}");
}

#[test]
fn wrong_usage_has_status_2() {
    let sandbox = Sandbox::new();
    for arguments in
        [&["define"][..], &["define", "--copybook", "PART"], &["define", "x", "--encoding", "cp9"]]
    {
        assert_eq!(sandbox.run(arguments).status, Some(2), "{arguments:?}");
    }
    assert!(sandbox.run(&["define", "absent.dbd"]).failed().contains("cannot read absent.dbd"));
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn every_sample_compiles_but_the_psb_whose_dbds_are_absent() {
    let zos = |file: &str| sample(&format!("ibm-zos-ims/{file}"));
    for folder in ["carddemo/ims", "demodb", "demodb-plain"] {
        assert!(Sandbox::new().run(&["define", &sample(folder)]).ok().contains("defined DBD"));
    }
    let sandbox = Sandbox::new();
    let defined = sandbox.run(&["define", &zos("PWMGAT.psb"), &zos("WMGAT.dbd"), &zos("dbdgen02")]).ok();
    assert_eq!(defined, "defined DBD DEDBJN21\ndefined DBD WMGAT\ndefined PSB PWMGAT\n");
    assert!(sandbox.run(&["define", &zos("psbgen01")]).failed().contains("not defined: DH41SK01, DBFSAMD1"));
}
