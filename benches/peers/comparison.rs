//! Two sides measured in turn, and the table of their rates.

use std::fmt::{self, Write};
use std::time::Instant;

use anyhow::{Result, ensure};

use crate::stage::Settings;

/// One round of one side.
pub(crate) struct Round {
    /// Operations a second.
    pub(crate) rate: f64,
    /// What the other side must find too.
    pub(crate) answer: String,
}

/// One row of the table.
pub(crate) struct Trial {
    pub(crate) work: &'static str,
    pub(crate) peer: &'static str,
    /// What a rate counts.
    pub(crate) unit: &'static str,
    pub(crate) target: f64,
}

pub(crate) struct Comparison {
    pub(crate) trial: Trial,
    ours: Rates,
    theirs: Rates,
}

/// The rates of a side's rounds, in order of size.
pub(crate) struct Rates(Vec<f64>);

impl Round {
    /// Times `work`, which does so many operations.
    pub(crate) fn timing<A: ToString>(operations: u32, work: impl FnOnce() -> Result<A>) -> Result<Round> {
        let start = Instant::now();
        let answer = work()?;
        Ok(Round { rate: f64::from(operations) / start.elapsed().as_secs_f64(), answer: answer.to_string() })
    }
}

impl Trial {
    /// Runs the sides in turn, after one round of each that warms it and does not count.
    pub(crate) fn run(
        self,
        settings: &Settings,
        mut ours: impl FnMut() -> Result<Round>,
        mut theirs: impl FnMut() -> Result<Round>,
    ) -> Result<Comparison> {
        let mut rates = (Vec::new(), Vec::new());
        for _ in 0..=settings.rounds {
            let (our, their) = (ours()?, theirs()?);
            let (work, peer) = (self.work, self.peer);
            ensure!(
                our.answer == their.answer,
                "{work}: we found {}, and {peer} {}",
                our.answer,
                their.answer
            );
            rates.extend([(our.rate, their.rate)]);
        }
        let [ours, theirs] = [rates.0, rates.1].map(|mut rates| Rates::new(rates.split_off(1)));
        let comparison = Comparison { trial: self, ours, theirs };
        eprintln!("{comparison}");
        Ok(comparison)
    }
}

impl Rates {
    pub(crate) fn new(mut rates: Vec<f64>) -> Rates {
        rates.sort_by(f64::total_cmp);
        Rates(rates)
    }

    pub(crate) fn median(&self) -> f64 {
        let Rates(rates) = self;
        rates[(rates.len() - 1) / 2].midpoint(rates[rates.len() / 2])
    }
}

impl fmt::Display for Rates {
    /// The median, and half the distance from the slowest round to the fastest.
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (median, range) = (self.median(), self.0[self.0.len() - 1] - self.0[0]);
        match median {
            1e6.. => write!(out, "{:.2} M", median / 1e6)?,
            _ => write!(out, "{:.1} k", median / 1e3)?,
        }
        write!(out, " ±{:.0}%", 50.0 * range / median)
    }
}

impl Comparison {
    pub(crate) fn ratio(&self) -> f64 {
        self.ours.median() / self.theirs.median()
    }

    pub(crate) fn is_met(&self) -> bool {
        self.ratio() >= self.trial.target
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Comparison { trial: Trial { work, peer, unit, target }, ours, theirs } = self;
        let (ratio, verdict) = (self.ratio(), if self.is_met() { "" } else { ", missed" });
        write!(out, "| {work} | {unit} | {ours} | {peer} | {theirs} | **{ratio:.2}x** | {target}x{verdict} |")
    }
}

/// The comparisons, in Markdown.
pub(crate) fn table(comparisons: &[Comparison]) -> String {
    let heading = "| Work | Per second | Espalier | Peer | Its rate | Ratio | Target |\n|---|---|---|---|---|---|---|\n";
    let mut table = String::from(if comparisons.is_empty() { "" } else { heading });
    comparisons.iter().for_each(|comparison| writeln!(table, "{comparison}").expect("a string has room"));
    table
}
