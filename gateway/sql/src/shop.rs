//! For this crate's tests: the shop of the product's tests in memory, and a way to run statements on it.

use std::sync::Arc;

use espalier_definitions::{Change, SourceFile};
use espalier_engine::System;
use espalier_storage::{SimulatedDisk, Store};
use tokio::runtime::Runtime;

use crate::error::{Error, Result};
use crate::{Column, Gateway, LocalSession, Options, Receiver, STACK_BYTES, TextRow};

macro_rules! file_of_shop {
    ($name:literal) => {
        include_str!(concat!("../../../tests/product/planning/shop/", $name))
    };
}

/// Statements of every kind, one on each line.
pub(crate) const STATEMENTS: &str = file_of_shop!("queries.sql");

/// Few and keyed, so that a system is soon made.
const ROWS: &str = "
    insert into customer values (1, 'Ada', 'york', 10.5, 3, '2020-01-31', 0.5), (2, 'bo', 'Leeds', null, 0, null, 2),
        (-7, 'Émile', 'york', -900, 11, '1999-12-31', 1e10);
    insert into invoice values (1, 11, 99.95, 'open', '2024-01-31 08:30:00'), (1, 12, null, 'PAID', null),
        (2, 21, -1, 'open', '2024-02-29 23:59:59');
    insert into item values (1, 11, 'AX01', 2, 4.5), (2, 21, 'ax02', 1, 0.01);
    insert into note (customer_id, body) values (1, 'pays late'), (1, 'pays late');
    insert into product values ('AX01', 'Tool', 1.25, 700, '{1,2,7}'), ('ax02', '', -3, 0, '{0,0,0}');
    insert into reading values (5, 50, 'low'), (15000, 7, 'middle'), (25000, -1, 'high')";

pub(crate) fn runtime() -> Runtime {
    let mut runtime = tokio::runtime::Builder::new_multi_thread();
    runtime.worker_threads(1).thread_stack_size(STACK_BYTES).enable_all().build().unwrap()
}

/// Runs work on a thread that has the stack for SQL.
pub(crate) fn complete<T: Send + 'static>(
    runtime: &Runtime,
    work: impl Future<Output = T> + Send + 'static,
) -> T {
    runtime.block_on(runtime.spawn(work)).unwrap()
}

pub(crate) fn empty() -> System {
    let change = Change::from_text(file_of_shop!("shop.asm"));
    let mut change = change.with_copybook("PRODUCT", file_of_shop!("product.cpy")).unwrap();
    change
        .files
        .push(SourceFile { name: "meter.dbrc".to_owned(), bytes: file_of_shop!("meter.dbrc").into() });
    let system = System::in_memory().unwrap();
    system.define(&change).unwrap();
    system
}

pub(crate) fn filled(runtime: &Runtime) -> System {
    let system = empty();
    let mut session =
        Gateway::new(system.clone(), Options::default()).unwrap().session("espalier", &[]).unwrap();
    complete(runtime, async move { rows(&mut session, ROWS).await }).unwrap();
    system
}

/// An image copy.
pub(crate) fn copy(live: &System) -> System {
    let disk = Arc::new(SimulatedDisk::new(0));
    live.store().copy(disk.clone(), &mut |_, _| true).unwrap();
    System::on_store(Store::open_on(disk, &Default::default()).unwrap()).unwrap()
}

/// The rows of some statements, each result between its column names and its tag.
pub(crate) async fn rows(session: &mut LocalSession, text: &str) -> Result<Vec<TextRow>> {
    let mut rows = Vec::new();
    session.run(text, &mut rows).await.map(|()| rows)
}

impl Receiver for Vec<TextRow> {
    fn columns(&mut self, columns: &[Column]) -> Result<()> {
        self.row(columns.iter().map(|column| Some(column.name.clone())).collect())
    }

    fn row(&mut self, row: TextRow) -> Result<()> {
        self.push(row);
        Ok(())
    }

    fn complete(&mut self, tag: &str, _: Vec<Error>) -> Result<()> {
        self.row(vec![Some(tag.to_owned())])
    }
}
