//! Which transaction a region runs next.

use std::cmp::Reverse;

use espalier_definitions::Name;
use espalier_definitions::system::Transaction;

use super::{QueueName, RegionKind, State};
use crate::settings::Resource;

impl State {
    pub(super) fn raise_priority_at_limit(&mut self, code: Name) {
        let Some(scheduling) = self.definition().transactions.get(&code).map(|known| self.scheduling(known))
        else {
            return;
        };
        let queue = self.queues.get_mut(QueueName::Transaction(code));
        if queue.waiting.len() >= scheduling.limit_count as usize {
            queue.raised_to.get_or_insert(scheduling.limit_priority);
        }
    }

    pub(crate) fn priority(&self, transaction: &Transaction) -> u8 {
        let raised =
            self.queues.get(QueueName::Transaction(transaction.code)).and_then(|queue| queue.raised_to);
        raised.unwrap_or(self.scheduling(transaction).normal_priority)
    }

    /// Whether nothing that the transaction needs is stopped, locked or undefined.
    pub(crate) fn may_run(&self, transaction: &Transaction) -> bool {
        let Some(psb) = self.catalog.psb(transaction.program) else { return false };
        // /DBDUMP leaves a database to inquiries, as /PURGE leaves a queue to what it holds already.
        let is_barred = |database: Name| {
            let resource = Resource::Database(database);
            self.settings.holds(resource)
                || self.changing_access.contains(&database)
                || (self.settings.condition(resource).takes_no_input && !transaction.inquiry)
        };
        let own = [
            Resource::Transaction(transaction.code),
            Resource::Program(transaction.program),
            Resource::Class(self.scheduling(transaction).class),
        ];
        !self.is_ending()
            && ((self.settings.conditions.is_empty() && self.changing_access.is_empty())
                || (own.into_iter().all(|resource| !self.settings.holds(resource))
                    && psb.database_pcbs().all(|(_, _, pcb)| !is_barred(pcb.dbd))))
    }

    /// The best transaction for a region that has none: Fast Path first, then by the region's order of classes,
    /// then by priority, and among equals the one that has waited longest.
    pub(crate) fn next_transaction(&self, region: u32) -> Option<&Transaction> {
        let kind = &self.regions.get(&region).filter(|own| !own.is_stopping)?.kind;
        let ready = self.queues.ready().filter_map(|code| self.definition().transactions.get(&code));
        let ranked = ready.filter_map(|transaction| {
            let class_rank = self.class_rank(kind, transaction)?;
            let oldest = self.queues.get(QueueName::Transaction(transaction.code))?.waiting.front()?.id;
            let is_open = self.may_run(transaction)
                && self.has_room(transaction)
                && !self.is_left_to_another(region, transaction);
            is_open.then_some((
                (!transaction.fast_path, class_rank, Reverse(self.priority(transaction)), oldest),
                transaction,
            ))
        });
        ranked.min_by_key(|(rank, _)| *rank).map(|(_, transaction)| transaction)
    }

    /// The regions that wait for input which has come, and one idle region that has work to take.
    pub(crate) fn takers(&self) -> impl Iterator<Item = u32> {
        let has_input = |code| self.queues.waiting(QueueName::Transaction(code)) > 0;
        let waiting = self.regions.iter().filter(move |(_, region)| {
            region.deadline.is_none() && region.transaction.is_some_and(has_input)
        });
        let idle = self
            .regions
            .iter()
            .find(|(id, region)| region.idle.is_some() && self.next_transaction(**id).is_some());
        waiting.chain(idle).map(|(id, _)| *id)
    }

    /// `None` if a region of this kind does not take the transaction.
    fn class_rank(&self, kind: &RegionKind, transaction: &Transaction) -> Option<usize> {
        let is_online =
            self.definition().programs.get(&transaction.program).is_some_and(|program| !program.batch);
        let is_dedicated = |other: &RegionKind| *other == RegionKind::Dedicated { psb: transaction.program };
        match kind {
            RegionKind::Batch { transaction: wanted, .. } => (*wanted == Some(transaction.code)).then_some(0),
            _ if !is_online || self.priority(transaction) == 0 => None,
            RegionKind::Dedicated { .. } => is_dedicated(kind).then_some(0),
            RegionKind::Message { .. } if self.regions.values().any(|other| is_dedicated(&other.kind)) => {
                None
            }
            RegionKind::Message { classes } if classes.is_empty() => Some(0),
            RegionKind::Message { classes } => {
                classes.iter().position(|class| *class == self.scheduling(transaction).class)
            }
        }
    }

    /// Whether one more region may run the transaction.
    fn has_room(&self, transaction: &Transaction) -> bool {
        let definition = self.definition();
        let scheduled =
            self.regions.values().filter_map(|region| definition.transactions.get(&region.transaction?));
        let (mut same_program, mut same_code) = (0, 0);
        for other in scheduled.filter(|other| other.program == transaction.program) {
            same_program += 1;
            same_code += u32::from(other.code == transaction.code);
        }
        let is_parallel = transaction.fast_path
            || definition.programs.get(&transaction.program).is_some_and(|own| own.parallel);
        let (scheduling, waiting) =
            (self.scheduling(transaction), self.queues.waiting(QueueName::Transaction(transaction.code)));
        let wants_another = scheduling
            .parallel_limit
            .is_some_and(|limit| waiting as u64 > u64::from(limit) * u64::from(same_code))
            && scheduling.max_regions.is_none_or(|most| same_code < most);
        same_program == 0 || (is_parallel && (same_code == 0 || wants_another))
    }

    /// An idle region that still has the program loaded saves another from loading it.
    fn is_left_to_another(&self, region: u32, transaction: &Transaction) -> bool {
        let has_it_loaded = |id: &u32| self.regions[id].idle == Some(Some(transaction.program));
        let would_take = |id: &u32| self.class_rank(&self.regions[id].kind, transaction).is_some();
        !has_it_loaded(&region) && self.regions.keys().any(|id| has_it_loaded(id) && would_take(id))
    }

    /// Whether no region has a message, and none could get one.
    pub(crate) fn is_drained(&self) -> bool {
        self.regions.iter().all(|(id, region)| {
            let waits = |code| !self.is_ending() && self.queues.waiting(QueueName::Transaction(code)) > 0;
            let is_busy = region.deadline.is_some() || region.transaction.is_some_and(waits);
            !is_busy && self.next_transaction(*id).is_none()
        })
    }
}
