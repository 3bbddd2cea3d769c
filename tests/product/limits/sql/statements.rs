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
/// Limit: SQL statements: Fields in a row comparison
/// Limit: SQL statements: Elements of a `CUBE`; grouping sets
#[test]
fn a_statement_of_too_many_parts_is_refused() {
    let (_sandbox, _server, mut client) = served(&[]);
    refused(&mut client, &format!("select 1{}", " + 1".repeat(150)), "54001", "150 deep");
    refused(&mut client, &format!("select {}", nested(11, ["(select ", "1", ")"])), "54001", "10 deep");
    let tables = listed(1001, ", ", |number| format!("note n{number}"));
    refused(&mut client, &format!("select 1 from {tables}"), "54001", "1000 relations");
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
    for form in [
        ["(", "(custno > 0)", " between false and true)"],
        ["coalesce(", "balance", ", 0)"],
        ["((", "custno > 0", ", 1) < (true, 2))"],
    ] {
        assert_eq!(ask(&mut client, &format!("select count({}) from customer", nested(3, form))), "2");
        refused(&mut client, &format!("select {} from customer", nested(30, form)), "54001", "200000 parts");
    }
}

/// Limit: SQL statements: What `repeat`, `lpad`, `replace` and [their kin](planning.md#limits) build for one batch of rows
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

/// Limit: SQL statements: Digits of a `numeric`
#[test]
fn a_numeric_has_38_digits() {
    let (_sandbox, _server, mut client) = served(&[]);
    let most = "9".repeat(38);
    assert_eq!(ask(&mut client, &format!("select {most}")), most);
    refused(&mut client, &format!("select {most}9"), "22003", "38 digits");
    for result in [
        format!("{most} * 10"),
        format!("{most} + {most}"),
        format!("sum({most}) from generate_series(1, 3)"),
    ] {
        assert_eq!(ask(&mut client, &format!("select {result}")), "22003", "{result}");
    }
}
