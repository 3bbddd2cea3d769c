//! The fuzz target for what we decode of the traffic between a coordinator and its workers. The first byte of an input
//! says what the rest is.

use std::sync::Arc;

use chrono::{DateTime, Utc};
use datafusion::common::DataFusionError;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_distributed::WorkerQueryContext;
use espalier_engine::System;
use espalier_mapping::Database;
use futures::TryStreamExt;

use super::protocol::{self, Greeting, Terms};
use super::share::Share;
use super::{Credentials, Worker, report};
use crate::error::{Error, SqlState};
use crate::query::context::{Context, Scope};
use crate::query::scan::Reading;
use crate::query::scan::exec::SegmentScan;
use crate::query::scan::portable::PortableScan;
use crate::query::statement::Statement;
use crate::query::tables::Tables;
use crate::query::{Facts, Planner, Resources, Session, Settings, Warnings};
use crate::shop;

const ORDER: u8 = 0;
const TERMS: u8 = 1;
const GREETING: u8 = 2;
const ERROR: u8 = 3;

const QUERIES: &[&str] = &[
    "select id, name from customer where id >= 0 order by id limit 2",
    "select joined, rating from customer where town = 'york' and joined < '2021-01-01' and name like 'A%'",
    "select name, total, qty from customer c join invoice i on i.customer_id = id \
     join item t on t.customer_id = id and invoice_invno = invno where total > 1.5 and issued > '2024-01-01 00:00'",
    "select * from product where code in ('AX01', 'b', 'c', 'd') and weight <> 0 and stock <= 700",
    "select raw_segment(r), retrievexml(r) from reading r where id between 1 and 16000",
    "select * from note where customer_id = 1 and note_seq = 1",
];

struct Nobody;

impl Facts for Nobody {
    fn user(&self) -> &str {
        ""
    }

    fn setting(&self, _: &str) -> Option<String> {
        None
    }

    fn transaction_start(&self) -> DateTime<Utc> {
        DateTime::UNIX_EPOCH
    }
}

/// For each scan of the queries, the order for the first two of three parts.
async fn orders(copy: System, database: Arc<Database>) -> Vec<Vec<u8>> {
    let (planner, settings) = (Planner::new(Resources::default()).unwrap(), Settings::default());
    let (view, tables) =
        (copy.view(Arc::clone(&database.psb)), Arc::new(Tables { database, views: Vec::new() }));
    let session = Session { settings: &settings, facts: &Nobody };
    let context =
        Context::new(Scope { planner: &planner, tables: &tables, session, parameters: &[] }, Some(view));
    let mut orders = Vec::new();
    for text in QUERIES {
        let Statement::Select(query) = Statement::parse(text).unwrap() else { panic!("{text}") };
        let plan = context.physical(&context.logical(*query).await.unwrap()).await.unwrap();
        let note = |node: &Arc<dyn ExecutionPlan>| {
            if let Some(scan) = node.downcast_ref::<SegmentScan>() {
                orders
                    .push(postcard::to_stdvec(&(ORDER, PortableScan::of(scan)?, 0..2usize, 3usize)).unwrap());
            }
            Ok(TreeNodeRecursion::Continue)
        };
        plan.apply(note).unwrap();
    }
    orders
}

/// Reads the first parts of a share. Returns whether the order was accepted.
async fn fill(order: &[u8], database: &Database, reading: &Arc<Reading>) -> bool {
    let Ok(order) = postcard::from_bytes(order) else { return false };
    let Ok(share) = Share::filling(order, database, reading) else { return false };
    share.order().unwrap();
    for part in 0..share.properties().partitioning.partition_count().min(3) {
        let batches: Vec<_> = share.execute(part, Arc::default()).unwrap().try_collect().await.unwrap();
        assert!(batches.iter().all(|batch| batch.schema() == share.schema()));
    }
    true
}

#[test]
fn fuzz_workers() {
    let runtime = shop::runtime();
    let copy = shop::copy(&shop::filled(&runtime));
    let database = Arc::new(Database::whole(&copy.catalog()));
    let worker = Worker::new(copy.clone(), Credentials::default(), 64 << 20).unwrap();
    let (view, warnings) = (Some(copy.view(Arc::clone(&database.psb))), Warnings::new(Default::default()));
    let reading = Arc::new(Reading { view, warnings, pushdown: true });

    let mut seeds = shop::complete(&runtime, orders(copy, Arc::clone(&database)));
    assert!(seeds.iter().all(|order| runtime.block_on(fill(&order[1..], &database, &reading))));
    let terms = Terms::new(worker.copy.clone(), "clerk", &Settings::default(), 100);
    seeds.push(postcard::to_stdvec(&(TERMS, terms)).unwrap());
    seeds.push(postcard::to_stdvec(&(GREETING, Greeting { copy: worker.copy.clone(), cores: 4 })).unwrap());
    let packed =
        report::packed(&Error::new(SqlState::DIVISION_BY_ZERO, "division by zero").with_hint("Do not."));
    seeds.push([&[ERROR], packed.to_string().as_bytes()].concat());

    // An empty message is only its header.
    let as_text = |bytes: &[u8]| protocol::write(&()).unwrap() + &hex::encode(bytes);
    espalier_trials::Target::new("workers").seeds(seeds).run(|input| match input {
        [ORDER, order @ ..] => {
            runtime.block_on(fill(order, &database, &reading));
        }
        [TERMS, terms @ ..] => {
            let mut request = WorkerQueryContext::default();
            request.headers.insert(Terms::HEADER, as_text(terms).parse().unwrap());
            let _ = worker.state(request);
        }
        [GREETING, greeting @ ..] => {
            let _ = protocol::read::<Greeting>(&as_text(greeting)).map(|greeting| greeting.copy.to_string());
        }
        text => {
            let error =
                report::unpacked(&DataFusionError::Execution(String::from_utf8_lossy(text).into_owned()));
            assert!(error.is_none_or(|error| report::unpacked(&report::packed(&error)) == Some(error)));
        }
    });
}
