//! `espalier sql`.

use super::shop::shop;

const QUERY: &str = "select custno, name, fortune, scores, nullif(custno, 1) > 0 as later, '' as custno from customer order by 1";

const TABLE: &str = " purno | item\n-------+--------\n    10 | pear\n    11 | quince\n(2 rows)\n";

const CSV: &str = r#"custno,name,fortune,scores,later,custno
1,Müller,99999999999999999999999999999.99,"{1,2,3}",,""
2,"O'Hara, ""Jo""",0.00,"{-1,0,1}",t,""
"#;

const JSON: &str = r#"[
  {"custno":1,"name":"Müller","fortune":99999999999999999999999999999.99,"scores":[1,2,3],"later":null,"custno_2":""},
  {"custno":2,"name":"O'Hara, \"Jo\"","fortune":0.00,"scores":[-1,0,1],"later":true,"custno_2":""}
]
"#;

#[test]
fn each_format_is_the_same_with_and_without_a_server() {
    let sandbox = shop();
    let check = || {
        let sql = |text, format| sandbox.run(&["sql", "SHOP", "-c", text, "--format", format]).ok();
        assert_eq!(
            sql("select purno, item from purchase where customer_custno = 1 order by 1", "table"),
            TABLE
        );
        assert_eq!(sql(QUERY, "csv"), CSV);
        assert_eq!(sql(QUERY, "json"), JSON);
        assert_eq!(sql("select * from note where false", "json"), "[]\n");
        assert_eq!(sql("update note set remark = 'x'", "table"), "UPDATE 1\n");
    };
    check();
    let _server = sandbox.serve(&[]);
    check();
}

#[test]
fn a_failure_names_its_place_and_changes_nothing() {
    let sandbox = shop();
    let sql = |text| sandbox.run(&["sql", "shop", "--format", "csv", "-c", text]);
    let message = sql("delete from note;\nbegin wrok").failed();
    assert!(
        message.contains("syntax error at or near \"wrok\"") && message.contains("line 2, column 7"),
        "{message}"
    );
    assert!(sql("select customer-custno from purchase").failed().contains("_ in place of -"));
    assert!(!sql("select 1 between false and true").failed().contains("DataFusion"));
    assert!(sql("begin; delete from note").failed().contains("COMMIT"));
    assert_eq!(sql("select count(*) from note").ok(), "count\n1\n");
    assert!(sandbox.run(&["sql", "shoe", "-c", "select 1"]).failed().contains("Try espalier, clerk, shop"));
}
