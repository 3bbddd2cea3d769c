//! Statements that are large: they are split, spill, or are refused, and the session goes on.

use super::{ask, empty_shop, lines};

#[test]
fn large_statements_spill_or_are_refused() {
    let (_sandbox, server) = empty_shop();
    let mut client = server.client("espalier");
    lines(
        &mut client,
        "insert into reading select n, n * 7919 % 30011, 'r' || n % 9973 from generate_series(1, 30000) n",
    );

    let sum = "select count(*), sum(id) from reading where units + 1 > 0";
    assert_eq!(lines(&mut client, sum), "30000|450015000");
    let plan = lines(&mut client, &format!("explain analyze {sum}"));
    assert!(
        plan.contains("Partitions: METER1, METER2, METER3") && plan.contains("segments read: 30000"),
        "{plan}"
    );
    assert_eq!(plan.contains(" parts"), std::thread::available_parallelism().unwrap().get() > 1, "{plan}");
    let joined =
        "select count(*), sum(r.units) from reading r join (values (5), (20001), (40000)) k (id) using (id)";
    assert_eq!(lines(&mut client, joined), "2|29456");
    let plan = lines(&mut client, &format!("explain analyze {joined}"));
    assert!(plan.contains("GU READING(") && plan.contains("Records read: 2,"), "{plan}");

    let join = "select count(*), max(a.remark || b.remark) from reading a join reading b on a.id = b.units";
    let in_memory = lines(&mut client, join);
    lines(&mut client, "set espalier.query_memory = '4MB'");
    assert!(lines(&mut client, &format!("explain {join}")).contains("SortMergeJoin"));
    assert_eq!(lines(&mut client, join), in_memory);
    let wide = "(select rpad(remark, 200, '.') as text from reading)";
    let plan = lines(&mut client, &format!("explain analyze select text from {wide} w order by text"));
    assert!(plan.contains("spills="), "{plan}");
    let refusal =
        ask(&mut client, &format!("select length(string_agg(text || text, '')) from {wide} w")).unwrap_err();
    assert!(refusal.starts_with("53200"), "{refusal}");
    assert_eq!(lines(&mut client, sum), "30000|450015000");
}
