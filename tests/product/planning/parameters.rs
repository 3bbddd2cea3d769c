//! The types that parameters are given, and their values on both roads.

use postgres::types::Type;

use super::{lines, shop};

#[test]
fn each_parameter_takes_its_type_from_where_it_stands() {
    let (_sandbox, server) = shop();
    let mut client = server.client("espalier");
    let cases: [(&str, &[&str]); 12] = [
        ("insert into customer (id, name, credit) values ($1, upper($2), $3)", &["int4", "text", "numeric"]),
        ("insert into customer (id, joined) select $2, $1", &["date", "int4"]),
        ("update customer set visits = visits + $1, joined = $2 where id = $3", &["int2", "date", "int4"]),
        ("update customer set credit = coalesce($1, credit) returning $2::bigint", &["numeric", "int8"]),
        ("delete from invoice where issued between $1 and $2", &["timestamp", "timestamp"]),
        ("select * from customer where id in ($1, $2) limit $3 offset $4", &["int4", "int4", "int8", "int8"]),
        ("select * from customer where id = any($1) and name like $2", &["_int4", "text"]),
        ("select left(name, $1), $2 from customer", &["int8", "text"]),
        ("select town from customer group by town having count(*) > $1", &["int8"]),
        ("select id from customer where exists (select 1 from item where qty = $1)", &["int4"]),
        (
            "insert into customer (id) values ($1) on conflict (id) do update set rating = $2",
            &["int4", "float8"],
        ),
        ("explain select * from product where code = $1 and $2", &["text", "bool"]),
    ];
    for (sql, expected) in cases {
        let prepared = client.prepare(sql).unwrap_or_else(|error| panic!("{sql}: {error:?}"));
        assert_eq!(prepared.params().iter().map(Type::name).collect::<Vec<_>>(), expected, "{sql}");
    }
}

#[test]
fn a_prepared_statement_gives_the_same_on_both_roads() {
    let (_sandbox, server) = shop();
    let mut client = server.client("espalier");
    let insert =
        client.prepare("insert into customer (id, name, visits) values ($1, upper($2), $3)").unwrap();
    let add =
        client.prepare("update customer set visits = visits + $1 where id = $2 returning visits").unwrap();
    let find = client.prepare("select name from customer where id = $1").unwrap();
    let among = client.prepare("select count(*) from customer where id = any($1) and visits < $2").unwrap();
    for (id, key_path) in [(100, "on"), (101, "off")] {
        lines(&mut client, &format!("set espalier.key_path = {key_path}"));
        assert_eq!(client.execute(&insert, &[&id, &"new", &30_000i16]).unwrap(), 1);
        assert_eq!(client.query_one(&add, &[&7i16, &id]).unwrap().get::<_, i16>(0), 30_007);
        assert_eq!(client.query(&add, &[&7000i16, &id]).unwrap_err().code().unwrap().code(), "22003");
        assert_eq!(client.query_one(&find, &[&id]).unwrap().get::<_, &str>(0), "NEW");
        assert!(client.query(&find, &[&None::<i32>]).unwrap().is_empty());
        assert_eq!(client.query_one(&among, &[&vec![1, 2, id, 999], &100i16]).unwrap().get::<_, i64>(0), 2);
    }
}

#[test]
fn a_cached_shape_follows_the_search_path() {
    let (_sandbox, server) = shop();
    let mut client = server.client("espalier");
    assert_eq!(lines(&mut client, "select name from customer where id = 1"), "bo 1");
    lines(&mut client, "set search_path = stock");
    assert!(
        super::ask(&mut client, "select name from customer where id = 2").unwrap_err().starts_with("42P01")
    );
}
