//! The same rows with pushdown and the key path on and off, over data that is awkward on purpose.

use fastrand::Rng;
use postgres::Client;

use super::{Answer, ask, lines};
use crate::harness::{Sandbox, Server};

#[derive(Clone, Copy)]
enum Kind {
    Packed,
    Zoned,
    Binary,
    Text,
}

/// Each root's name, the kind of its key, and its organisation. Its child has a key of the next kind.
const ROOTS: [(&str, Kind, &str); 5] = [
    ("pk", Kind::Packed, "(HISAM,VSAM)"),
    ("zk", Kind::Zoned, "(HISAM,VSAM)"),
    ("bk", Kind::Binary, "(HISAM,VSAM)"),
    ("tk", Kind::Text, "(HISAM,VSAM)"),
    ("hk", Kind::Packed, "HDAM,RMNAME=(DFSHDC40,2,3)"),
];

/// The fields after the key: name, kind, start and length.
const FIELDS: [(&str, Kind, usize, usize); 4] = [
    ("p", Kind::Packed, 3, 3),
    ("t", Kind::Text, 6, 4),
    ("z", Kind::Zoned, 10, 2),
    ("b", Kind::Binary, 12, 2),
];

impl Kind {
    fn next(self) -> Self {
        [Self::Zoned, Self::Binary, Self::Text, Self::Packed][self as usize]
    }

    /// FIELD statements for a field, and for a twin that gives its bytes.
    fn source(self, name: &str, start: usize, bytes: usize) -> String {
        let data_type = match self {
            Self::Packed if bytes == 3 => "DATATYPE=DECIMAL(5,2)",
            Self::Packed => "DATATYPE=DECIMAL(3,0)",
            Self::Zoned => "DATATYPE=DECIMAL(2,0)\n DFSMARSH INTERNALTYPECONVERTER=ZONEDDECIMAL",
            Self::Binary => "DATATYPE=SHORT",
            Self::Text => "TYPE=C",
        };
        let upper = name.to_uppercase();
        let own = if name == "k" { "(K,SEQ,U)" } else { &upper };
        let place = format!("START={start},BYTES={bytes}");
        format!(" FIELD NAME={own},{place},{data_type}\n FIELD NAME={upper}X,{place},TYPE=X\n")
    }

    /// A `bytea` literal. Values are few, so that tests often meet them.
    fn bytes(self, length: usize, rng: &mut Rng) -> String {
        let sign = *rng.choice(&['C', 'C', 'D', 'D', 'F', 'A', 'B', 'E']).unwrap();
        let hex = match self {
            Self::Packed | Self::Zoned if rng.u8(..8) == 0 => {
                rng.choice(["40", "00", "5C", "FF"]).unwrap().repeat(length)
            }
            Self::Packed if length == 3 => format!("{:05}{sign}", rng.u32(..8) * 50),
            Self::Packed => format!("{:03}{sign}", rng.choice([0, 1, 2, 3, 5, 10, 12, 99, 999]).unwrap()),
            Self::Zoned => format!("F{}{sign}{}", rng.u8(..2), rng.u8(..4)),
            Self::Binary => format!(
                "{:04X}",
                rng.choice([i16::MIN, -256, -2, -1, 0, 1, 2, 3, 12, 256, i16::MAX]).unwrap()
            ),
            Self::Text => (0..length)
                .map(|_| rng.choice(["40", "40", "C1", "81", "F1", "E9", "05", "51"]).unwrap())
                .collect(),
        };
        format!("'\\x{hex}'")
    }

    fn literal(self, rng: &mut Rng) -> String {
        let numbers =
            "0 1 2 3 5 10 12 -1 -2 -3 -12 0.5 1.5 -1.50 2.001 1.0 999 1000 -32768 40000 5000000000 '2' null";
        match self {
            Self::Text if rng.u8(..30) == 0 => "null".to_owned(),
            Self::Text => format!(
                "'{}'",
                (0..rng.choice([0, 1, 1, 2, 2, 5]).unwrap())
                    .map(|_| rng.choice("Aa1Z é\t€".chars().collect::<Vec<_>>()).unwrap())
                    .collect::<String>()
            ),
            _ => rng.choice(numbers.split(' ').collect::<Vec<_>>()).unwrap().to_owned(),
        }
    }
}

/// A server with a database for each of [`ROOTS`], all in EBCDIC, and two of them with secondary indexes.
pub(super) fn odd_system() -> (Sandbox, Server) {
    let segment = |name: &str, parent: &str, key: Kind| {
        let fields = FIELDS.iter().map(|(name, kind, start, bytes)| kind.source(name, *start, *bytes));
        format!(
            " SEGM NAME={name},PARENT={parent},BYTES=13\n{}{}",
            key.source("k", 1, 2),
            fields.collect::<String>()
        )
    };
    let mut source = String::new();
    for (name, key, access) in ROOTS {
        let (root, indexed) =
            (name.to_uppercase(), [("hk", "P", 5), ("bk", "T", 6)].into_iter().find(|index| index.0 == name));
        let overflow = if access.contains("HISAM") { ",OVFLW=MORE" } else { "" };
        source +=
            &format!(" DBD NAME={root}DB,ACCESS={access},ENCODING=CP037\n DATASET DD1={root}{overflow}\n");
        source += &segment(&root, "0", key);
        if let Some((_, field, _)) = indexed {
            source += &format!(
                " LCHILD NAME=(ENTRY,{root}X),POINTER=SYMB\n XDFLD NAME=BY{field},SRCH={field},SUBSEQ=K\n"
            );
        }
        source += &(segment(&format!("{root}C"), &root, key.next()) + " DBDGEN\n END\n");
        if let Some((_, field, bytes)) = indexed {
            source += &format!(
                " DBD NAME={root}X,ACCESS=INDEX\n DATASET DD1={root}X\n SEGM NAME=ENTRY,PARENT=0,BYTES={}\n \
                 FIELD NAME=(KEY,SEQ,U),START=1,BYTES={bytes}\n LCHILD NAME=({root},{root}DB),INDEX=BY{field},POINTER=SYMB\n \
                 DBDGEN\n END\n",
                bytes + 2
            );
        }
    }
    let sandbox = Sandbox::defining(&source);
    let server = sandbox.serve(&[]);
    (sandbox, server)
}

fn fill(client: &mut Client, (root, key, _): (&str, Kind, &str), rng: &mut Rng) {
    let rows = |key: Kind, count: usize, rng: &mut Rng| {
        let row = |_| {
            let fields: Vec<_> = FIELDS.iter().map(|(_, kind, _, bytes)| kind.bytes(*bytes, rng)).collect();
            // IMS reserves the root key that is all high-values.
            format!("({}, {})", key.bytes(2, rng).replace("FFFF", "FFFD"), fields.join(", "))
        };
        (0..count).map(row).collect::<Vec<_>>().join(", ")
    };
    lines(
        client,
        &format!(
            "insert into {root} (kx, px, tx, zx, bx) values {} on conflict do nothing",
            rows(key, 40, rng)
        ),
    );
    for parent in ask(client, &format!("select k from {root} where k is not null")).unwrap() {
        let children = rows(key.next(), rng.usize(1..6), rng)
            .replace('(', &format!("('{}', ", parent[0].as_ref().unwrap()));
        lines(
            client,
            &format!(
                "insert into {root}c ({root}_k, kx, px, tx, zx, bx) values {children} on conflict do nothing"
            ),
        );
    }
}

fn test_of(column: &str, kind: Kind, rng: &mut Rng) -> String {
    let (a, b, c) = (kind.literal(rng), kind.literal(rng), kind.literal(rng));
    let operator = rng.choice(["=", "=", "<>", "<", "<=", ">", ">="]).unwrap();
    match rng.u8(..12) {
        0 => format!("{column} in ({a}, {b}, {c}, {})", kind.literal(rng)),
        1 => format!("{column} between {a} and {b}"),
        2 => format!("({column} = {a} or {column} {operator} {b})"),
        3 => format!("not ({column} {operator} {a})"),
        4 => format!("{a} {operator} {column}"),
        5 => format!("{column} is {} null", if rng.bool() { "not" } else { "" }),
        6 if matches!(kind, Kind::Text) => {
            format!("{column} like {a} || '{}'", rng.choice(["%", "_%", "%a"]).unwrap())
        }
        _ => format!("{column} {operator} {a}"),
    }
}

fn condition(columns: &[(String, Kind)], rng: &mut Rng) -> String {
    let test = |rng: &mut Rng| {
        let (column, kind) = rng.choice(columns).unwrap();
        test_of(column, *kind, rng)
    };
    match rng.u8(..6) {
        0 => format!("({} and {} or {})", test(rng), test(rng), test(rng)),
        1 | 2 => format!("{} and {}", test(rng), test(rng)),
        _ => test(rng),
    }
}

/// Statements, and whether the order of their rows is fixed.
fn statement((root, key, _): (&str, Kind, &str), rng: &mut Rng) -> (String, bool) {
    let columns = |alias: &str, key: Kind| {
        let own = [("k", key); 3].into_iter().chain(FIELDS.map(|(name, kind, ..)| (name, kind)));
        own.map(|(name, kind)| (format!("{alias}.{name}"), kind)).collect::<Vec<_>>()
    };
    let (upper, lower) =
        (columns("r", key), [columns("c", key.next()), vec![(format!("c.{root}_k"), key); 2]].concat());
    let (on_root, on_child, value) = (condition(&upper, rng), condition(&lower, rng), key.literal(rng));
    let undone =
        |change: String| format!("begin; {change}; select * from {root}; select * from {root}c; rollback");
    let sql = match rng.u8(..12) {
        0 => {
            return (
                format!("select r.k from {root} r where {on_root} order by r.k limit {}", rng.u8(1..20)),
                true,
            );
        }
        1 => return (format!("select {root}_k, c.k from {root}c c where {on_child} order by 1, 2"), true),
        2 => format!("select * from {root} r where r.k = {value}"),
        3 => format!("select * from {root}c c where {root}_k = {value} and {on_child}"),
        4 => format!(
            "select r.p, r.t, c.* from {root} r join {root}c c on c.{root}_k = r.k where {on_root} and {on_child}"
        ),
        5 => format!(
            "select r.k, count(*), sum(c.p) from {root}c c, {root} r where r.k = c.{root}_k and c.b < r.b group by 1"
        ),
        6 => format!(
            "select r.k, o.kx from {root} r join hk o on o.{} = r.z where {on_root}",
            rng.choice(["k", "p"]).unwrap()
        ),
        7 => undone(format!(
            "update {root} r set b = b - 1, p = p * 2 + 0.005, t = 'new' where r.k = {value} returning k, p"
        )),
        8 => undone(format!(
            "delete from {root}c c where {root}_k = {value} and k = {} returning *",
            key.next().literal(rng)
        )),
        9 => undone(format!("delete from {root} r where {on_root}")),
        10 => format!("select * from {root}c c where {on_child}"),
        _ => format!("select * from {root} r where {on_root}"),
    };
    (sql, false)
}

fn answer(client: &mut Client, sql: &str, ordered: bool) -> Answer {
    let mut answer = ask(client, sql);
    match &mut answer {
        Ok(rows) if !ordered => rows.sort(),
        Ok(_) => {}
        Err(_) => client.batch_execute("rollback").unwrap(),
    }
    answer
}

/// `ESPALIER_SEED` chooses other data and other statements.
#[test]
fn pushdown_and_the_key_path_never_change_a_result() {
    let seed = std::env::var("ESPALIER_SEED").map_or(1, |seed| seed.parse().unwrap());
    let mut rng = Rng::with_seed(seed);
    let (_sandbox, server) = odd_system();
    let mut clients = [("off", "off"), ("on", "off"), ("on", "on")].map(|(pushdown, key_path)| {
        let mut client = server.client("espalier");
        lines(
            &mut client,
            &format!("set espalier.pushdown = {pushdown}; set espalier.key_path = {key_path}"),
        );
        client
    });
    ROOTS.into_iter().for_each(|root| fill(&mut clients[2], root, &mut rng));

    let (mut with_rows, mut failed) = (0, 0);
    for round in 0..200 {
        let (sql, ordered) = statement(ROOTS[round % ROOTS.len()], &mut rng);
        let [plain, pushed, keyed] = clients.each_mut().map(|client| answer(client, &sql, ordered));
        assert_eq!(pushed, plain, "seed {seed}, with pushdown: {sql}");
        assert_eq!(keyed, plain, "seed {seed}, with the key path: {sql}");
        with_rows += usize::from(plain.as_ref().is_ok_and(|rows| !rows.is_empty()));
        failed += usize::from(plain.is_err());
    }
    assert!(with_rows > 100 && failed < 10, "{with_rows} statements had rows, and {failed} failed");
}
