//! `sql`: runs statements without a client, and prints their results.

mod json;
mod printer;

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Result, anyhow};
use espalier_sql::{Gateway, Options};
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};
use crate::sql_error::explain;
use crate::workers::WorkerList;
use crate::{reports, runtime};
pub use printer::Format;
use printer::Printer;

/// How often the job looks whether the user has given up.
const CANCEL_INTERVAL: Duration = Duration::from_millis(50);

/// Its one file takes the results.
#[derive(Serialize, Deserialize)]
pub struct Sql {
    pub database: String,
    pub text: String,
    pub format: Format,
    /// If there are any, queries run there.
    pub workers: WorkerList,
}

impl Job for Sql {
    const NAME: &'static str = "sql";
    /// False if the reader of the results stopped early.
    type Output = bool;

    fn run(self, context: &mut Context) -> Result<bool> {
        let runtime = runtime::builder().build()?;
        let workers = self.workers.of(context.system())?;
        let settings = [("espalier.workers".to_owned(), workers.is_some().to_string())];
        let options = Options {
            views: reports::views(context.system(), context.queues()),
            messenger: Some(Arc::new(context.queues().clone())),
            workers,
            ..Options::default()
        };
        let session = Gateway::new(context.system().clone(), options)
            .and_then(|gateway| gateway.session(&self.database, &settings));
        let mut session = session.map_err(|error| anyhow!(explain(&error, "")))?;
        let (cancel, given_up) = (session.canceller(), context.cancel_flag());
        let (mut printer, text) = (Printer::new(context.file()?, self.format), self.text.clone());
        let mut work = runtime.spawn(async move {
            let outcome = session.run(&text, &mut printer).await;
            (outcome, printer, session.in_transaction())
        });
        let (outcome, printer, left_open) = runtime.block_on(async {
            loop {
                match tokio::time::timeout(CANCEL_INTERVAL, &mut work).await {
                    Ok(ended) => break ended,
                    Err(_) if given_up.load(Ordering::Relaxed) => cancel(),
                    Err(_) => {}
                }
            }
        })?;
        runtime.shutdown_background();
        printer.tags.iter().for_each(|tag| context.note(tag));
        for notice in &printer.warnings {
            context.note(format!(
                "{}: {}",
                if notice.is_note() { "note" } else { "warning" },
                explain(notice, "")
            ));
        }
        match outcome {
            Err(_) if printer.reader_gone => Ok(false),
            Err(error) => Err(anyhow!("{}\n  SQLSTATE {}", explain(&error, &self.text), error.state.code())),
            Ok(()) if left_open => {
                Err(anyhow!("the transaction was left open, so it is rolled back\nhelp: end it with COMMIT"))
            }
            Ok(()) => Ok(true),
        }
    }
}
