//! Schemas, tables, columns, keys and privileges.

use espalier_mapping::table::ForeignKey;

use crate::fixture::{Fixture, dbd};

fn shop(controls: Option<&str>) -> Fixture {
    let segments = "SEGM NAME=CUST,BYTES=10,EXTERNALNAME=CUSTOMER
        FIELD NAME=(CUSTNO,SEQ,U),START=1,BYTES=3,TYPE=C
        FIELD NAME=CITY,START=4,BYTES=4
        FIELD NAME=SECRET,START=8,BYTES=3
        SEGM NAME=NOTE,PARENT=CUST,BYTES=4
        FIELD NAME=TEXT,START=1,BYTES=4
        SEGM NAME=MARK,PARENT=NOTE,BYTES=4
        FIELD NAME=(WHEN,SEQ,M),START=1,BYTES=4,TYPE=C";
    let psb = "PCB TYPE=DB,DBDNAME=DB,PROCOPT=G,KEYLEN=7
        SENSEG NAME=CUST,PROCOPT=K
        SENSEG NAME=NOTE,PARENT=CUST,PROCOPT=GI
        PCB TYPE=DB,DBDNAME=DB,PROCOPT=A,KEYLEN=7
        SENSEG NAME=CUST
        SENFLD NAME=CITY,START=1
        SENFLD NAME=CUSTNO,START=6,REPL=NO
        PCB TYPE=DB,DBDNAME=DB,PROCOPT=GR,KEYLEN=7,PCBNAME=AUDIT
        SENSEG NAME=CUST
        SENFLD NAME=SECRET,START=1,REPL=NO
        PSBGEN PSBNAME=CLERK,LANG=COBOL
        END";
    let copybooks = [
        (
            "CUST",
            "05 CU-NO PIC S9(5) COMP-3. 05 CU-AT. 10 CU-TOWN PIC XX. 10 FILLER PIC XX. 05 CU-PIN PIC 999.",
        ),
        ("MARK", "05 MK-DAY PIC S9(3) COMP-3. 05 MK-HOUR PIC S9(3) COMP-3."),
    ];
    Fixture::with_controls(&(dbd("LATIN1", segments) + psb), &copybooks, controls)
}

#[test]
fn columns_are_keys_then_fields_then_items_and_the_copybook_types_the_fields() {
    let fixture = shop(None);
    let text = |length| format!("character varying({length})");
    let customer = format!(
        "custno numeric(5,0), city {}, secret numeric(3,0), cu_no numeric(5,0), cu_town {}, cu_pin numeric(3,0)",
        text(4),
        text(2)
    );
    assert_eq!(fixture.columns("db.customer"), customer);
    let mark = "customer_custno numeric(5,0), note_seq bigint, when bytea, mk_day numeric(3,0), mk_hour numeric(3,0), mark_seq bigint";
    assert_eq!(fixture.columns("mark"), mark);
    assert_eq!(fixture.database.name, "espalier");
}

#[test]
fn keys_are_the_concatenated_key_with_sequence_numbers() {
    let fixture = shop(None);
    assert_eq!(fixture.table("note").primary_key, [0, 2]);
    assert_eq!(fixture.table("mark").primary_key, [0, 1, 2, 5]);
    let parent = ForeignKey {
        columns: vec![0, 1],
        schema: "db".into(),
        table: "note".into(),
        referenced: vec![0, 2],
        logical: false,
    };
    assert_eq!(fixture.table("mark").foreign_keys, [parent]);
}

#[test]
fn a_psb_gives_schemas_and_privileges() {
    let mut fixture = shop(None);
    fixture.insert("customer", "custno=7").unwrap();
    fixture.use_psb("CLERK");
    let tables = fixture.database.schemas.iter().flat_map(|schema| &schema.tables).map(|table| {
        let rights = [
            table.privileges.select,
            table.privileges.insert,
            table.privileges.update,
            table.privileges.delete,
        ];
        format!("{}.{} {:?}", table.schema, table.name, rights.map(u8::from))
    });
    assert_eq!(
        tables.collect::<Vec<_>>(),
        ["db.note [1, 1, 0, 0]", "db_2.customer [1, 1, 1, 1]", "audit.customer [1, 0, 1, 0]"]
    );
    let note = fixture.insert("note", "customer_custno=7; text=hi").unwrap();
    assert_eq!(fixture.rows("note", "customer_custno text"), ["7|hi"]);
    assert_eq!(fixture.update("note", &note, "text=no").unwrap_err().sqlstate(), "42501");
    assert_eq!(fixture.insert("audit.customer", "secret=1").unwrap_err().sqlstate(), "42501");
}

#[test]
fn field_sensitivity_hides_columns_and_bytes() {
    let mut fixture = shop(None);
    let row = fixture.insert("customer", "custno=7; city=Bonn; cu_pin=123").unwrap();
    fixture.use_psb("CLERK");
    assert_eq!(fixture.rows("db_2.customer", "*"), ["7|Bonn|7|Bo"]);
    assert_eq!(fixture.rows("db_2.customer", "_raw"), ["\\x426f6e6e2000007c"]);
    fixture.update("db_2.customer", &row, "cu_town=Ba").unwrap();
    assert_eq!(fixture.update("audit.customer", &row, "cu_pin=1").unwrap_err().sqlstate(), "42501");
    assert_eq!(fixture.rows("audit.customer", "*"), ["123|123"]);
    assert_eq!(fixture.rows("db_2.customer", "city"), ["Bann"]);
}

#[test]
fn control_statements_give_aliases_types_and_defaults() {
    let controls = "PSB PSBName=CLERK\nPCB PCBName=AUDIT JavaName=Review
        SEGM DBDName=DB SegmentName=CUST JavaName=Client
        FIELD Name=CUSTNO JavaName=Id
        FIELD Name=CITY Default=Kiel
        SEGM DBDName=DB SegmentName=NOTE JavaName=Memo
        FIELD Start=1 Bytes=4 JavaName=Month JavaType=DATE TypeQualifier=yyMM Default=2401
        FIELD Start=3 Bytes=2 JavaName=Part JavaType=ZONEDDECIMAL TypeQualifier=9V9 Default=0.1";
    let mut fixture = shop(Some(controls));
    assert_eq!(
        fixture.columns("memo"),
        "client_id numeric(5,0), month date, part numeric(2,1), memo_seq bigint"
    );
    fixture.insert("client", "id=1").unwrap();
    fixture.insert("memo", "client_id=1").unwrap();
    assert_eq!(fixture.rows("client", "city"), ["Kiel"]);
    assert_eq!(fixture.rows("memo", "month part"), ["2024-01-01|0.1"]);
    fixture.use_psb("CLERK");
    assert!(fixture.database.schema("review").is_some());
}
