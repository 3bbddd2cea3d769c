//! Passages added up, in bounded memory. The same sums serve the reports from the log and the live metrics.

use std::collections::BTreeMap;

use espalier_definitions::Name;
use serde::{Deserialize, Serialize};

use super::{Passage, Processing};

/// Clients choose their own names, and without accounts their users'. Those past this many are counted together
/// with the unnamed.
const MAX_NAMES: usize = 100_000;

/// The traffic of some period.
#[derive(Clone, Debug, Default)]
pub struct Summary {
    /// The response times of each transaction.
    pub times: BTreeMap<Name, Times>,
    /// By program, transaction and user.
    pub usage: BTreeMap<(Name, Name, Option<String>), Usage>,
    pub terminals: BTreeMap<Option<Name>, Flow>,
    pub links: BTreeMap<Name, Flow>,
}

/// How long the committed messages of a transaction took, from being queued to their sync points.
#[derive(Clone, Debug, Default)]
pub struct Times {
    pub committed: u64,
    pub failed: u64,
    pub total_micros: u64,
    /// The part of the total that was spent on the queue.
    pub waited_micros: u64,
    longest_micros: u64,
    /// How many took each time, rounded up to two significant digits.
    spread: BTreeMap<u64, u64>,
}

/// What programs have spent on messages.
#[derive(Clone, Copy, Debug, Default)]
pub struct Usage {
    pub committed: u64,
    pub failed: u64,
    pub outputs: u64,
    pub calls: u64,
    pub reads: u64,
    pub ran_micros: u64,
}

/// What came into this system through a terminal or a link, and what left it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Flow {
    pub inward: Volume,
    pub outward: Volume,
}

/// An amount of messages.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Volume {
    pub messages: u64,
    /// Of their text.
    pub bytes: u64,
}

impl Summary {
    pub(crate) fn add(&mut self, passage: &Passage) {
        let one = |bytes| Volume { messages: 1, bytes };
        match passage {
            Passage::Entered { terminal, bytes, .. } => self.terminal(*terminal).inward.add(one(*bytes)),
            Passage::Delivered { terminal, bytes } => self.terminal(*terminal).outward.add(one(*bytes)),
            Passage::Received { link, volume } => self.links.entry(*link).or_default().inward.add(*volume),
            Passage::Sent { link, volume } => self.links.entry(*link).or_default().outward.add(*volume),
            Passage::Processed(done) => {
                self.times.entry(done.transaction).or_default().add(done);
                let mut key = (done.program, done.transaction, done.user.clone());
                if self.usage.len() >= MAX_NAMES && !self.usage.contains_key(&key) {
                    key.2 = None;
                }
                self.usage.entry(key).or_default().add(done);
            }
        }
    }

    /// Roughly how many entries it holds.
    pub(crate) fn entries(&self) -> usize {
        let times: usize = self.times.values().map(|times| 1 + times.spread.len() / 8).sum();
        times + self.usage.len() + self.terminals.len() + self.links.len()
    }

    fn terminal(&mut self, name: Option<Name>) -> &mut Flow {
        let has_room = self.terminals.len() < MAX_NAMES || self.terminals.contains_key(&name);
        self.terminals.entry(name.filter(|_| has_room)).or_default()
    }
}

impl Times {
    fn add(&mut self, done: &Processing) {
        if done.failed {
            self.failed += 1;
            return;
        }
        let micros = done.waited_micros.saturating_add(done.ran_micros);
        self.committed += 1;
        self.total_micros = self.total_micros.saturating_add(micros);
        self.waited_micros = self.waited_micros.saturating_add(done.waited_micros);
        self.longest_micros = self.longest_micros.max(micros);
        let step = 10_u64.pow(micros.max(10).ilog10() - 1);
        *self.spread.entry(micros.div_ceil(step).saturating_mul(step)).or_default() += 1;
    }

    /// The time within which this share of the messages was done, rounded up to two significant digits.
    pub fn percentile_micros(&self, percent: u64) -> Option<u64> {
        let (rank, mut seen) = ((self.committed * percent).div_ceil(100), 0);
        let found = self.spread.iter().find(|(_, count)| {
            seen += **count;
            seen >= rank
        });
        found.map(|(micros, _)| self.longest_micros.min(*micros))
    }

    /// How many took no longer than a time of at most two significant digits.
    pub fn within(&self, micros: u64) -> u64 {
        self.spread.range(..=micros).map(|(_, count)| count).sum()
    }
}

impl Usage {
    fn add(&mut self, done: &Processing) {
        self.committed += u64::from(!done.failed);
        self.failed += u64::from(done.failed);
        self.outputs += done.outputs;
        self.calls += done.calls;
        self.reads += done.reads;
        self.ran_micros += done.ran_micros;
    }
}

impl Volume {
    fn add(&mut self, more: Volume) {
        self.messages += more.messages;
        self.bytes += more.bytes;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const NAME: Name = Name::constant("T");

    fn taking(micros: u64) -> Processing {
        Processing {
            transaction: NAME,
            program: NAME,
            user: None,
            failed: false,
            waited_micros: micros / 3,
            ran_micros: micros - micros / 3,
            calls: 0,
            reads: 0,
            outputs: 0,
        }
    }

    /// Limit: Messages: Terminals and users that reports tell apart
    #[test]
    fn names_past_the_limit_are_counted_together() {
        espalier_trials::capped(|| {
            let mut summary = Summary::default();
            for name in (0..100_005).map(|number| number.to_string()) {
                summary.add(&Passage::Delivered { terminal: Name::new(&name).ok(), bytes: 1 });
                summary.add(&Passage::Processed(Processing { user: Some(name), ..taking(1) }));
            }
            assert_eq!([summary.usage.len(), summary.terminals.len()], [100_001; 2]);
            assert_eq!(summary.usage[&(NAME, NAME, None)].committed, 5);
            assert_eq!(summary.terminals[&None].outward.messages, 5);
        });
    }

    #[test]
    fn percentiles_are_those_of_a_sorted_list_to_two_digits() {
        let mut random = fastrand::Rng::with_seed(1);
        for count in [1, 2, 7, 100, 5_000] {
            let mut all: Vec<u64> = (0..count).map(|_| random.u64(..1 << 30) >> random.u32(..30)).collect();
            let mut times = Times::default();
            for micros in &all {
                times.add(&taking(*micros));
            }
            all.sort_unstable();
            for percent in [50, 90, 99, 100] {
                let exact = all[(count * percent as usize).div_ceil(100) - 1];
                let found = times.percentile_micros(percent).unwrap();
                assert!((exact..=exact + exact / 10).contains(&found), "{found} for {exact}");
            }
            assert_eq!(times.within(2_500), all.iter().filter(|micros| **micros <= 2_500).count() as u64);
        }
    }
}
