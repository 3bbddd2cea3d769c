//! A small system to operate on.

use std::fs;

use crate::harness::Sandbox;

pub(super) const SOURCE: &str = "         DBD   NAME=BANK,ACCESS=HIDAM,ENCODING=CP037
         SEGM  NAME=ACCOUNT,PARENT=0,BYTES=100,FREQ=20000
         FIELD NAME=(ID,SEQ,U),START=1,BYTES=8,TYPE=C
         FIELD NAME=OWNER,START=9,BYTES=20,TYPE=C
         DBDGEN
BANK     PCB   TYPE=DB,DBDNAME=BANK,PROCOPT=A,KEYLEN=8
         SENSEG NAME=ACCOUNT,PARENT=0
         PSBGEN LANG=COBOL,PSBNAME=TELLER
         END
";

/// The bank as HDAM, with longer accounts, a new field, a new segment type and an index.
pub(super) fn longer(bytes: u32) -> String {
    let more = " FIELD NAME=CREDIT,START=101,BYTES=4,TYPE=P
 LCHILD NAME=(OWNERS,BYOWNER),PTR=INDX
 XDFLD NAME=XOWNER,SRCH=OWNER
 SEGM NAME=CARD,PARENT=ACCOUNT,BYTES=8
 DBDGEN
 DBD NAME=BYOWNER,ACCESS=INDEX
 SEGM NAME=OWNERS,BYTES=20
 FIELD NAME=(NAME,SEQ,M),START=1,BYTES=20
 LCHILD NAME=(ACCOUNT,BANK),INDEX=XOWNER
 DBDGEN";
    let hashed = SOURCE.replace("HIDAM", "HDAM,RMNAME=ESPHASH");
    hashed.replace("BYTES=100", &format!("BYTES={bytes}")).replace("         DBDGEN", more)
}

pub(super) const VOLUME: &str = "espalier-data/dasd/DAT001.ckd";

/// With accounts numbered from 0, each owned by `OWNER` and its number.
pub(super) fn bank(accounts: u32) -> Sandbox {
    let sandbox = Sandbox::defining(SOURCE);
    let rows: String = (0..accounts).map(|number| format!("{number:08},OWNER{number}\n")).collect();
    sandbox.write("accounts.csv", format!("id,owner\n{rows}"));
    sandbox.run(&["load", "BANK", "accounts.csv", "--segment", "ACCOUNT"]).ok();
    sandbox
}

/// The rows of a result, as CSV without the header.
#[track_caller]
pub(super) fn sql(sandbox: &Sandbox, database: &str, statement: &str) -> String {
    let printed = sandbox.run(&["sql", database, "-c", statement, "--format", "csv"]).ok();
    printed.lines().skip(1).collect::<Vec<_>>().join("\n")
}

#[track_caller]
pub(super) fn accounts(sandbox: &Sandbox) -> u32 {
    sql(sandbox, "TELLER", "SELECT count(*) FROM account").parse().unwrap()
}

pub(super) fn insert(id: &str, owner: &str) -> String {
    format!("INSERT INTO account (id, owner) VALUES ('{id}', '{owner}')")
}

/// Changes the first place in a file that holds these capitals and digits in EBCDIC.
pub(super) fn damage(sandbox: &Sandbox, file: &str, text: &str) {
    let wanted = espalier_definitions::CodePage::named("cp037").unwrap().encode(text).unwrap();
    flip(sandbox, file, &wanted);
}

/// Changes the first place in a file that holds these bytes.
pub(super) fn flip(sandbox: &Sandbox, file: &str, wanted: &[u8]) {
    let mut image = fs::read(sandbox.path(file)).unwrap();
    let at = image.windows(wanted.len()).position(|found| found == wanted).expect("the file holds the text");
    image[at] ^= 0x04;
    sandbox.write(file, image);
}
