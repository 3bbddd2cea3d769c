//! The transaction manager's figures. Names that clients choose are never labels, since they have no bound.

use std::collections::BTreeMap;

use espalier_definitions::Name;
use espalier_messages::{Cell, ControlRegion, Flow, Listing, Subject, Summary, Times, Usage, Volume};

use super::{Page, labels};

/// The upper bounds of the response times' buckets.
const BOUNDS_MICROS: [u64; 16] = [
    250, 500, 1_000, 2_500, 5_000, 10_000, 25_000, 50_000, 100_000, 250_000, 500_000, 1_000_000, 2_500_000,
    5_000_000, 10_000_000, 60_000_000,
];

impl Page {
    pub(super) fn messages(&mut self, control: &ControlRegion) {
        let (summary, catalog) = (control.summary(), control.system().catalog());
        self.response_times(&summary.times);
        self.usage(&summary);
        let defined = |name: &Name| catalog.system().terminals.contains_key(name);
        let shown =
            |name: Option<Name>| name.filter(defined).map(|name| name.to_string()).unwrap_or_default();
        self.flows("terminal", "lterm", summary.terminals.iter().map(|(name, flow)| (shown(*name), *flow)));
        self.flows("link", "link", summary.links.iter().map(|(name, flow)| (name.to_string(), *flow)));
        self.resources(control);
    }

    fn response_times(&mut self, all: &BTreeMap<Name, Times>) {
        let help = "From a message being queued to its program's sync point.";
        self.heading("transaction_seconds", help, "histogram");
        for (code, times) in all {
            let tran = ("tran", code.as_str());
            let finite = BOUNDS_MICROS.map(|bound| (seconds(bound).to_string(), times.within(bound)));
            for (bound, count) in finite.into_iter().chain([("+Inf".to_owned(), times.committed)]) {
                self.sample("transaction_seconds_bucket", &labels(&[tran, ("le", &bound)]), count as f64);
            }
            self.sample("transaction_seconds_sum", &labels(&[tran]), seconds(times.total_micros));
            self.sample("transaction_seconds_count", &labels(&[tran]), times.committed as f64);
        }
    }

    fn usage(&mut self, summary: &Summary) {
        let mut each = |name, help, value: fn(&Usage) -> f64| {
            let samples = summary.usage.iter().map(|((program, code, _), used)| {
                (labels(&[("program", program.as_str()), ("tran", code.as_str())]), value(used))
            });
            self.totals(name, help, samples);
        };
        each("transactions_committed_total", "Messages that a program committed.", |used| {
            used.committed as f64
        });
        each("transactions_failed_total", "Messages that were backed out for good.", |used| {
            used.failed as f64
        });
        each("transaction_calls_total", "Database calls for committed messages.", |used| used.calls as f64);
        each("transaction_region_seconds_total", "Time that messages spent in regions.", |used| {
            seconds(used.ran_micros)
        });
    }

    fn flows(&mut self, kind: &str, label: &str, flows: impl Iterator<Item = (String, Flow)> + Clone) {
        let mut each = |unit: &str, help, value: fn(Volume) -> u64| {
            let samples = flows.clone().flat_map(|(name, flow)| {
                [("in", flow.inward), ("out", flow.outward)].map(|(way, volume)| {
                    (labels(&[(label, &name), ("direction", way)]), value(volume) as f64)
                })
            });
            self.totals(&format!("{kind}_{unit}_total"), help, samples);
        };
        each("messages", "Messages that came in or went out.", |volume| volume.messages);
        each("bytes", "The text of those messages.", |volume| volume.bytes);
    }

    fn resources(&mut self, control: &ControlRegion) {
        let waiting = cells(control.list(Subject::Queues), ["destination", "type", "queued"]);
        let waiting = waiting.map(|[name, kind, queued]| {
            let kind = kind.to_string();
            let name = if kind == "TPIPE" { String::new() } else { name.to_string() };
            (labels(&[("destination", &name), ("type", &kind)]), amount(&queued))
        });
        self.totals("queued_messages", "Messages that wait on a queue.", waiting);
        let regions = cells(control.list(Subject::Regions), ["status"]);
        let regions = regions.map(|[status]| (labels(&[("status", &status.to_string())]), 1.0));
        self.totals("regions", "Regions that are running.", regions);
        let links = cells(control.list(Subject::Links), ["link", "connected"]);
        let links =
            links.map(|[link, connected]| (labels(&[("link", &link.to_string())]), amount(&connected)));
        self.totals("link_connected", "Whether a link is connected.", links);
    }

    /// A family in which samples with the same labels are added up.
    fn totals(&mut self, name: &str, help: &str, samples: impl Iterator<Item = (String, f64)>) {
        let mut sums = BTreeMap::<_, f64>::new();
        samples.for_each(|(labels, value)| *sums.entry(labels).or_default() += value);
        self.family(name, help, sums.into_iter());
    }
}

fn seconds(micros: u64) -> f64 {
    micros as f64 / 1e6
}

fn cells<const N: usize>(listing: Listing, columns: [&str; N]) -> impl Iterator<Item = [Cell; N]> + use<N> {
    let places = columns.map(|wanted| listing.subject.columns().position(|(name, _)| name == wanted));
    listing
        .rows
        .into_iter()
        .map(move |row| places.map(|place| place.map_or(Cell::Empty, |place| row[place].clone())))
}

fn amount(cell: &Cell) -> f64 {
    match cell {
        Cell::Number(number) => *number as f64,
        Cell::Text(text) => f64::from(text == "YES"),
        Cell::Empty => 0.0,
    }
}
