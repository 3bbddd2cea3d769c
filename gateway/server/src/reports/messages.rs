//! The transaction manager's views: its resources as /DISPLAY shows them, and its traffic by the hour, from the log.

use espalier_definitions::Name;
use espalier_mapping::SqlType;
use espalier_messages::{Cell, ControlRegion, Flow, Subject, Summary};
use espalier_sql::error::Result;
use espalier_sql::{SystemView, TextRow};

use super::row::{COUNT, TEXT, TIME, row, utc};
use crate::messenger::failure;
use crate::queues::Queues;

const LISTINGS: [(&str, Subject); 10] = [
    ("transactions", Subject::Transactions),
    ("programs", Subject::Programs),
    ("queues", Subject::Queues),
    ("unsent", Subject::Unsent),
    ("regions", Subject::Regions),
    ("terminals", Subject::Terminals),
    ("nodes", Subject::Nodes),
    ("conversations", Subject::Conversations),
    ("links", Subject::Links),
    ("link_paths", Subject::Paths),
];
const MILLISECONDS: SqlType = SqlType::Double;
const FLOW: [(&str, SqlType); 4] =
    [("messages_in", COUNT), ("bytes_in", COUNT), ("messages_out", COUNT), ("bytes_out", COUNT)];

pub(super) fn views(queues: &Queues) -> impl Iterator<Item = SystemView> {
    let listings = LISTINGS.map(|(name, subject)| listing(name, subject, queues.clone()));
    let reports = [transaction_times, accounting, terminal_traffic, link_traffic];
    listings.into_iter().chain(reports.map(|view| view(queues.clone())))
}

fn ask<T>(
    queues: &Queues,
    question: impl FnOnce(ControlRegion) -> espalier_messages::Result<T>,
) -> Result<T> {
    tokio::task::block_in_place(|| queues.control().and_then(question)).map_err(failure)
}

fn listing(name: &'static str, subject: Subject, queues: Queues) -> SystemView {
    let columns: Vec<_> =
        subject.columns().map(|(name, is_number)| (name, if is_number { COUNT } else { TEXT })).collect();
    SystemView::new(name, &columns, move || {
        let rows = ask(&queues, |control| Ok(control.list(subject)))?.rows.into_iter();
        let value = |cell: Cell| (cell != Cell::Empty).then(|| cell.to_string());
        Ok(rows.map(|row| row.into_iter().map(value).collect()).collect())
    })
}

/// A view whose first column is the hour.
fn hourly(
    name: &'static str,
    queues: Queues,
    columns: &[(&str, SqlType)],
    rows: fn(Summary) -> Vec<TextRow>,
) -> SystemView {
    SystemView::new(name, &[&[("hour_utc", TIME)], columns].concat(), move || {
        let hours = ask(&queues, |control| control.history())?.into_iter();
        let of_hour =
            |(hour, summary)| rows(summary).into_iter().map(move |row| [row![utc(hour)], row].concat());
        Ok(hours.flat_map(of_hour).collect())
    })
}

fn milliseconds(micros: u64) -> String {
    format!("{}.{:03}", micros / 1_000, micros % 1_000)
}

fn transaction_times(queues: Queues) -> SystemView {
    let times = ["mean_queued_ms", "mean_ms", "p50_ms", "p90_ms", "p95_ms", "p99_ms", "max_ms"];
    let counts = [("tran", TEXT), ("committed", COUNT), ("failed", COUNT)];
    hourly(
        "transaction_times",
        queues,
        &[&counts[..], &times.map(|name| (name, MILLISECONDS))].concat(),
        |summary| {
            let rows = summary.times.into_iter().map(|(code, times)| {
                let means =
                    [times.waited_micros, times.total_micros].map(|sum| sum.checked_div(times.committed));
                let all = means
                    .into_iter()
                    .chain([50, 90, 95, 99, 100].map(|percent| times.percentile_micros(percent)));
                [row![code, times.committed, times.failed], all.map(|time| time.map(milliseconds)).collect()]
                    .concat()
            });
            rows.collect()
        },
    )
}

fn accounting(queues: Queues) -> SystemView {
    let names = ["program", "tran", "user_name"].map(|name| (name, TEXT));
    let counts = ["committed", "failed", "outputs", "calls", "reads"].map(|name| (name, COUNT));
    hourly("accounting", queues, &[&names[..], &counts, &[("region_ms", MILLISECONDS)]].concat(), |summary| {
        let rows = summary.usage.into_iter().map(|((program, code, user), used)| {
            let spent = milliseconds(used.ran_micros);
            let figures = row![used.committed, used.failed, used.outputs, used.calls, used.reads, spent];
            [row![program, code], vec![user], figures].concat()
        });
        rows.collect()
    })
}

fn terminal_traffic(queues: Queues) -> SystemView {
    hourly("terminal_traffic", queues, &[&[("lterm", TEXT)], &FLOW[..]].concat(), |summary| {
        summary.terminals.into_iter().map(|(name, flow)| flow_row(name, flow)).collect()
    })
}

fn link_traffic(queues: Queues) -> SystemView {
    hourly("link_traffic", queues, &[&[("link", TEXT)], &FLOW[..]].concat(), |summary| {
        summary.links.into_iter().map(|(name, flow)| flow_row(Some(name), flow)).collect()
    })
}

fn flow_row(name: Option<Name>, Flow { inward, outward }: Flow) -> TextRow {
    let figures = row![inward.messages, inward.bytes, outward.messages, outward.bytes];
    [vec![name.map(|name| name.to_string())], figures].concat()
}
