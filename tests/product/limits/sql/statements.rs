//! The form of a statement, and the values that it builds.

use super::{listed, nested, refused, served};
use crate::wire::shop::ask;

/// Limit: SQL statements: Operators in one chain, such as `OR` or `UNION`
#[test]
fn a_chain_of_operators_runs_or_is_refused() {
    let (_sandbox, _server, mut client) = served(&[]);
    let chains: [fn(usize) -> String; 5] = [
        |length| format!("select custno{} from customer where custno = 1", " + 0".repeat(length)),
        |length| {
            format!("select custno from customer where custno = 1{}", " or custno < 0".repeat(length / 2))
        },
        |length| format!("select custno{} from customer where custno = 1", "::int".repeat(length)),
        |length| format!("select 1{}", " union all select 2 where false".repeat(length)),
        |length| {
            let product = " * 1".repeat(length);
            format!("update customer set balance = balance{product} where custno = 1 returning custno")
        },
    ];
    for chain in chains {
        assert_eq!(ask(&mut client, &chain(40)), "1");
        for length in [3001, 50_000] {
            refused(&mut client, &chain(length), "54001", "3000 operators");
        }
    }
}

/// Limit: SQL statements: Operators and calls within one another, apart from `AND` and `OR`
/// Limit: SQL statements: Subqueries nested within expressions
/// Limit: SQL statements: Relations in a statement
/// Limit: SQL statements: Joins that lead to one row
/// Limit: SQL statements: Fields in a row comparison
/// Limit: SQL statements: Elements of a `CUBE`; grouping sets
#[test]
fn a_statement_of_too_many_parts_is_refused() {
    let (_sandbox, _server, mut client) = served(&[]);
    refused(&mut client, &format!("select 1{}", " + 1".repeat(150)), "54001", "150 deep");
    refused(&mut client, &format!("select {}", nested(11, ["(select ", "1", ")"])), "54001", "10 deep");
    let tables = listed(1001, ", ", |number| format!("note n{number}"));
    refused(&mut client, &format!("select 1 from {tables}"), "54001", "1000 relations");
    let tables = listed(102, ", ", |number| format!("note n{number}"));
    refused(&mut client, &format!("select 1 from {tables}"), "54001", "100 joins");
    let compared =
        |fields| format!("select ({0}) <= ({0})", listed(fields, ", ", |number| number.to_string()));
    assert_eq!(ask(&mut client, &compared(32)), "t");
    refused(&mut client, &compared(33), "54001", "32 fields");
    let keys = listed(13, ", ", |number| format!("custno + {number}"));
    refused(&mut client, &format!("select 1 from customer group by cube ({keys})"), "54001", "12 elements");
    let sets = listed(13, ", ", |number| format!("rollup (custno + {number})"));
    refused(&mut client, &format!("select 1 from customer group by {sets}"), "54001", "4096");
}

/// Limit: SQL statements: Operands and operators that [planning repeats](planning.md#limits)
#[test]
fn a_statement_that_doubles_with_each_level_is_refused() {
    let (_sandbox, _server, mut client) = served(&[]);
    let views = |count: usize, uses: usize| {
        let view = |number: usize| {
            format!(
                "v{number} as ({})",
                listed(uses, " union all ", |_| format!("select * from v{}", number - 1))
            )
        };
        format!("with v0 as (select 1), {} select count(*) from v{count}", listed(count, ", ", view))
    };
    assert_eq!([ask(&mut client, &views(3, 2)), ask(&mut client, &views(70, 1))], ["8", "1"]);
    refused(&mut client, &views(30, 2), "54001", "200000 parts");
    let sums = |depth| {
        let doubled = nested(depth, ["(select a + a as a from ", "generate_series(1, 2) a", ") t"]);
        format!("select a from {doubled} where a > 8")
    };
    assert_eq!(ask(&mut client, &sums(3)), "16");
    refused(&mut client, &sums(30), "54001", "200000 parts");
    for form in [
        ["(", "(custno > 0)", " between false and true)"],
        ["coalesce(", "balance", ", 0)"],
        ["((", "custno > 0", ", 1) < (true, 2))"],
    ] {
        assert_eq!(ask(&mut client, &format!("select count({}) from customer", nested(3, form))), "2");
        refused(&mut client, &format!("select {} from customer", nested(30, form)), "54001", "200000 parts");
    }
}

/// Limit: SQL statements: What a function builds for one batch of rows
#[test]
fn a_function_builds_only_so_much() {
    let (_sandbox, _server, mut client) = served(&[]);
    let (long, pieces) = ("repeat('a', 20000)", "string_to_array(repeat('a', 20000), null)");
    for call in [
        "repeat('ab', 128 * 1024 * 1024 + 1)".to_owned(),
        "lpad('a', 256 * 1024 * 1024 + 1)".to_owned(),
        "rpad(n::text, 2000000000)".to_owned(),
        format!("replace({long}, 'a', {long})"),
        format!("regexp_replace({long}, 'a', {long}, 'g')"),
        format!("array_to_string({pieces}, {long})"),
        format!("array_replace_all({pieces}, 'a', {long})"),
        format!("array_replace_n({pieces}, 'a', {long}, 20000)"),
        format!("string_to_array(repeat({long}, 1700), null)"),
        "repeat(repeat(n::text, 1000), 100)".to_owned(),
        format!("concat_ws(repeat({long}, 200), {})", listed(100, ", ", |_| "n".to_owned())),
        format!("regexp_match(repeat({long}, 200), '{}')", nested(100, ["(", ".*", ")"])),
    ] {
        refused(
            &mut client,
            &format!("select count({call}) from generate_series(1, 8000) n"),
            "54000",
            "256 MB",
        );
    }
    let seldom = "select sum(length(replace(rpad(n::text, 1000), 'x', repeat('y', 1000)))) from generate_series(1, 300) n";
    assert_eq!(ask(&mut client, seldom), "300000");
    // In one batch, the copies of this constant would pass the cap.
    let constant =
        "select max(octet_length(repeat(repeat('a', 1000), 200) || n)) from generate_series(1, 8000) n";
    assert_eq!(ask(&mut client, constant), "200004");
}

/// A value of a megabyte that the planner cannot compute.
const MEGABYTE: &str = "(select repeat(repeat(n::text, 1024), 1024) as a from generate_series(1, 1) n) wide";

/// Limit: SQL statements: What a function builds for one batch of rows
#[test]
fn a_value_cannot_be_doubled_without_end() {
    let listing = format!("(select array[a] as a from {MEGABYTE}) t");
    for (step, seed) in [
        ("a || a", MEGABYTE),
        ("a || a", "(select repeat(repeat('a', 1024), 1024) as a) t"),
        ("concat(a, a, a)", MEGABYTE),
        ("format('%s%s', a, a)", MEGABYTE),
        ("a || a", &listing),
    ] {
        let (_sandbox, _server, mut client) = served(&[]);
        let doubled = nested(30, [&format!("(select {step} as a from "), seed, ") t"]);
        refused(&mut client, &format!("select a from {doubled}"), "54000", "256 MB");
    }
    let (_sandbox, _server, mut client) = served(&[]);
    let recursion =
        format!("with recursive r as (select a from {MEGABYTE} union all select a || a || a from r)");
    let state = ask(&mut client, &format!("{recursion} select max(octet_length(a)) from r"));
    assert!(["53200", "54000"].contains(&state.as_str()), "{state}");
}

/// Limit: SQL statements: The results of functions that are in use at once
#[test]
fn many_large_results_are_counted_together() {
    let (_sandbox, _server, mut client) = served(&["--query-memory", "4"]);
    for value in ["a", "repeat(repeat('a', 1024), 1024)"] {
        let columns = listed(200, ", ", |number| format!("repeat({value}, 10 + {number} % 2) || '{number}'"));
        refused(&mut client, &format!("select {columns} from {MEGABYTE}"), "53200", "272629760 bytes");
    }
    let in_turn =
        "select sum(octet_length(repeat(repeat('a', 1024), 100 + n % 2))) from generate_series(1, 4000) n";
    assert_eq!(ask(&mut client, in_turn), (4000 * 1024 * 201 / 2).to_string());
}

/// Limit: SQL statements: [Copies of wide rows](planning.md#limits) in one batch
#[test]
fn a_wide_row_is_copied_a_few_at_a_time() {
    let (_sandbox, _server, mut client) = served(&[]);
    let count = "select count(*) filter (where starts_with(a, (m % 2)::text))";
    let many = "generate_series(1, 1500) m";
    for rows in [
        format!("{MEGABYTE}, {many}"),
        format!("{MEGABYTE} join {many} on ascii(a) = 49 + m / 2000"),
        format!(
            "(select first_value(a) over (order by m) as a, m from (select a, 1 as m from {MEGABYTE} union all select '', m + 1 from generate_series(1, 1499) m) t) t"
        ),
    ] {
        assert_eq!(ask(&mut client, &format!("{count} from {rows}")), "750", "{rows}");
    }
    let spread = format!("select a, unnest(string_to_array(repeat('x', 2000), null)) from {MEGABYTE}");
    refused(&mut client, &spread, "54000", "256 MB");
    let late = "select repeat('a', case n when 9000 then 1000000 else 1 end) as a, n from generate_series(1, 9000) n";
    let joined = format!("select starts_with(a, m::text) from generate_series(1, 2) m, ({late}) t");
    refused(&mut client, &joined, "54000", "too wide");
}

/// Limit: SQL statements: Digits of a `numeric`
#[test]
fn a_numeric_has_38_digits() {
    let (_sandbox, _server, mut client) = served(&[]);
    let most = "9".repeat(38);
    assert_eq!(ask(&mut client, &format!("select {most}")), most);
    assert_eq!(ask(&mut client, &format!("select {most} - 1 + 1, {most} * 1")), format!("{most}|{most}"));
    refused(&mut client, &format!("select {most}9"), "22003", "38 digits");
    for result in [
        format!("{most} * 10"),
        format!("{most} + {most}"),
        format!("{most} + 1"),
        format!("-{most} - n from generate_series(0, 1) n"),
        format!("6{} * 2", "0".repeat(37)),
        format!("sum({most}) from generate_series(1, 3)"),
    ] {
        assert_eq!(ask(&mut client, &format!("select {result}")), "22003", "{result}");
    }
}
