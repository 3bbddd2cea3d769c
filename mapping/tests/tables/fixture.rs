//! A system with one program, driven by table and column names.

use std::ops::ControlFlow;
use std::sync::Arc;

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_schema::DataType;
use espalier_definitions::{Change, SourceFile};
use espalier_engine::scan::{Counters, Progress, Request, Row};
use espalier_engine::{Function, Operator, Program, RowId, Ssa, Status, System};
use espalier_mapping::table::{ChangeError, Predicate, Projection, Search, Test};
use espalier_mapping::{Database, Decimal, Table, Value};

pub(crate) struct Fixture {
    pub(crate) system: System,
    pub(crate) database: Database,
    pub(crate) program: Program,
}

/// Source with one statement on each line, however long, as cards.
pub(crate) fn cards(source: &str) -> String {
    let statement = |line: &str| {
        let line = format!(" {}", line.trim());
        let (first, rest) = line.split_at(line.len().min(71));
        let continued =
            rest.as_bytes().chunks(56).map(|part| format!("X\n{:15}{}", "", String::from_utf8_lossy(part)));
        format!("{first}{}\n", continued.collect::<String>())
    };
    source.lines().filter(|line| !line.trim().is_empty()).map(statement).collect()
}

/// A HISAM database `DB` with these statements.
pub(crate) fn dbd(encoding: &str, statements: &str) -> String {
    format!(
        "DBD NAME=DB,ACCESS=HISAM,ENCODING={encoding}\nDATASET DD1=DB,OVFLW=DBO\n{statements}\nDBDGEN\nEND\n"
    )
}

pub(crate) fn hex(digits: &str) -> Vec<u8> {
    let digits = digits.replace(' ', "");
    (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap()).collect()
}

/// Reads `column=text; column=text`, in which the text `NULL` is NULL.
pub(crate) fn assignments(table: &Table, list: &str) -> Vec<(usize, Value)> {
    let assignment = |(name, text): (&str, &str)| {
        let column = table.column_named(name.trim()).unwrap_or_else(|| panic!("no column {name}"));
        (column, if text == "NULL" { Value::Null } else { Value::from(text) })
    };
    list.split(';').filter_map(|part| part.split_once('=')).map(assignment).collect()
}

pub(crate) fn predicate(table: &Table, name: &str, operator: Operator, text: &str) -> Predicate {
    let column = table.column_named(name).unwrap_or_else(|| panic!("no column {name}"));
    let value = table.column(column).sql_type.parse(text).unwrap();
    Predicate { column: table.reference(column), test: Test::Compare(operator, value) }
}

pub(crate) fn show(values: &[Value]) -> String {
    values
        .iter()
        .map(|value| if value.is_null() { "NULL".to_owned() } else { value.to_string() })
        .collect::<Vec<_>>()
        .join("|")
}

impl Fixture {
    pub(crate) fn new(source: &str, copybooks: &[(&str, &str)]) -> Fixture {
        Fixture::with_controls(source, copybooks, None)
    }

    pub(crate) fn with_controls(source: &str, copybooks: &[(&str, &str)], controls: Option<&str>) -> Fixture {
        let bind =
            |change: Change, (segment, text): &(&str, &str)| change.with_copybook(segment, text).unwrap();
        let mut change = copybooks.iter().fold(Change::from_text(&cards(source)), bind);
        change
            .files
            .extend(controls.map(|text| SourceFile { name: "controls".to_owned(), bytes: text.into() }));
        Fixture::of(&change)
    }

    pub(crate) fn of(change: &Change) -> Fixture {
        let system = System::in_memory().unwrap();
        system.define(change).unwrap_or_else(|error| panic!("{error}"));
        let database = Database::whole(&system.catalog());
        Fixture { program: system.schedule(Arc::clone(&database.psb)).unwrap(), database, system }
    }

    /// A root `ROOT` with a key `K` of one character, and under it `SEG` with `operands` and `copybook`.
    pub(crate) fn segment(encoding: &str, operands: &str, copybook: Option<&str>) -> Fixture {
        let statements = format!(
            "SEGM NAME=ROOT,BYTES=1\nFIELD NAME=(K,SEQ,U),START=1,BYTES=1\nSEGM NAME=SEG,PARENT=ROOT,{operands}"
        );
        let mut fixture =
            Fixture::new(&dbd(encoding, &statements), copybook.map(|text| ("SEG", text)).as_slice());
        fixture.insert("root", "k=A").unwrap();
        fixture
    }

    /// Commits, and goes on through a PSB.
    pub(crate) fn use_psb(&mut self, psb: &str) {
        self.program.commit().unwrap();
        self.database = Database::of_psb(&self.system.catalog(), &self.system.psb(psb).unwrap());
        self.program = self.system.schedule(Arc::clone(&self.database.psb)).unwrap();
    }

    /// The table called `name` or `schema.name`.
    pub(crate) fn table(&self, name: &str) -> Arc<Table> {
        let table = match name.split_once('.') {
            Some((schema, name)) => self.database.schema(schema).and_then(|schema| schema.table(name)),
            None => self.database.table(name),
        };
        Arc::clone(table.unwrap_or_else(|| panic!("no table {name}")))
    }

    /// Each column as `name type`.
    pub(crate) fn columns(&self, table: &str) -> String {
        let table = self.table(table);
        table
            .columns
            .iter()
            .map(|column| format!("{} {}", column.name, column.sql_type))
            .collect::<Vec<_>>()
            .join(", ")
    }

    pub(crate) fn insert(&mut self, table: &str, list: &str) -> Result<RowId, ChangeError> {
        let table = self.table(table);
        table.insert(&mut self.program, &assignments(&table, list))
    }

    pub(crate) fn hold(&mut self, table: &Table, row: &RowId) {
        assert_eq!(self.program.hold(table.pcb, table.sensitive, row).unwrap(), Status::Ok);
    }

    pub(crate) fn update(&mut self, table: &str, row: &RowId, list: &str) -> Result<(), ChangeError> {
        let table = self.table(table);
        self.hold(&table, row);
        table.update(&mut self.program, &assignments(&table, list))
    }

    /// Inserts these very bytes, under the first parent.
    pub(crate) fn store(&mut self, table: &str, bytes: &[u8]) -> RowId {
        let table = self.table(table);
        let ssas: Vec<Ssa> = (1..=table.level).map(|level| Ssa::new(table.at_level(level).segment)).collect();
        assert_eq!(self.program.call_typed(table.pcb, Function::Isrt, bytes, &ssas).unwrap(), Status::Ok);
        self.program.row_id(table.pcb).unwrap()
    }

    pub(crate) fn bytes(&mut self, table: &str, row: &RowId) -> Vec<u8> {
        let table = self.table(table);
        self.hold(&table, row);
        self.program.feedback(table.pcb).data().to_vec()
    }

    pub(crate) fn scan(&mut self, request: &Request, mut each: impl FnMut(&Row)) -> Counters {
        let mut scan = self.program.view().scan(request).unwrap();
        let mut visit = |row: &Row| {
            each(row);
            ControlFlow::Continue(())
        };
        while matches!(scan.run(1000, &mut visit).unwrap(), Progress::More) {}
        scan.counters()
    }

    /// Every row of a search, and what was read to find them.
    pub(crate) fn find(&mut self, table: &Arc<Table>, search: &Search) -> (Vec<Vec<Value>>, Counters) {
        let (projection, mut rows) = (Projection::all(table), Vec::new());
        let counters = self.scan(&search.request(), |row| {
            if !search.is_empty() && search.accepts(row) {
                rows.push(projection.values(row, &mut vec![0; table.columns.len()]));
            }
        });
        (rows, counters)
    }

    /// Some columns of every row, and how many values were invalid. Batches and single values must agree.
    pub(crate) fn select(&mut self, table: &str, columns: &str) -> (Vec<String>, u64) {
        let table = self.table(table);
        let named = |name: &str| table.column_named(name).unwrap_or_else(|| panic!("no column {name}"));
        let columns: Vec<usize> = if columns == "*" {
            (0..table.columns.len()).collect()
        } else {
            columns.split(' ').map(named).collect()
        };
        let projection = Projection::new(
            &table,
            &columns.iter().map(|column| table.reference(*column)).collect::<Vec<_>>(),
        );
        let (mut builder, mut rows, mut invalid) =
            (projection.builder(1000), Vec::new(), vec![0; columns.len()]);
        self.scan(&table.search(&[]).request(), |row| {
            builder.push(row);
            rows.push(projection.values(row, &mut invalid));
        });
        let arrays = builder.finish();
        for (place, array) in arrays.iter().enumerate() {
            assert_eq!(*array.data_type(), table.column(columns[place]).sql_type.arrow());
            assert_eq!(values(array), rows.iter().map(|row| row[place].clone()).collect::<Vec<_>>());
        }
        assert_eq!(builder.take_invalid(), invalid);
        (rows.iter().map(|row| show(row)).collect(), invalid.iter().sum())
    }

    /// As [`Fixture::select`], where nothing is invalid.
    pub(crate) fn rows(&mut self, table: &str, columns: &str) -> Vec<String> {
        let (rows, invalid) = self.select(table, columns);
        assert_eq!(invalid, 0, "{rows:?}");
        rows
    }
}

fn values(array: &dyn Array) -> Vec<Value> {
    let value = |at: usize| match array.data_type() {
        _ if array.is_null(at) => Value::Null,
        DataType::Boolean => Value::Boolean(array.as_boolean().value(at)),
        DataType::Int16 => Value::Integer(array.as_primitive::<Int16Type>().value(at).into()),
        DataType::Int32 => Value::Integer(array.as_primitive::<Int32Type>().value(at).into()),
        DataType::Int64 => Value::Integer(array.as_primitive::<Int64Type>().value(at)),
        DataType::Float64 => Value::Float(array.as_primitive::<Float64Type>().value(at)),
        DataType::Decimal128(_, scale) => Value::Decimal(Decimal {
            units: array.as_primitive::<Decimal128Type>().value(at),
            scale: (*scale).into(),
        }),
        DataType::Utf8 => Value::from(array.as_string::<i32>().value(at)),
        DataType::Binary => Value::Bytes(array.as_binary::<i32>().value(at).to_vec()),
        DataType::Date32 => Value::Date(array.as_primitive::<Date32Type>().value_as_date(at).unwrap()),
        DataType::Time64(_) => {
            Value::Time(array.as_primitive::<Time64MicrosecondType>().value_as_time(at).unwrap())
        }
        DataType::Timestamp(..) => {
            Value::Timestamp(array.as_primitive::<TimestampMicrosecondType>().value_as_datetime(at).unwrap())
        }
        _ => Value::Array(values(&array.as_list::<i32>().value(at))),
    };
    (0..array.len()).map(value).collect()
}
