//! Why a message is still on its queue, for a sender who wonders.

use espalier_definitions::Name;

use super::Client;
use crate::settings::Resource;
use crate::state::{QueueName, RegionKind, State};

impl Client {
    /// What keeps the input whose reply is `reply_to` from being processed, if more than other work does.
    pub fn hindrance(&self, reply_to: u64) -> Option<String> {
        let state = self.shared.lock();
        let mut queues = state.queues.iter();
        let (queue, _) = queues.find(|(_, queue)| {
            queue.waiting.iter().rev().any(|own| own.envelope.message.origin.input == reply_to)
        })?;
        match queue {
            QueueName::Transaction(code) => state.hindrance_to_transaction(code),
            QueueName::System(system) => state.hindrance_to_system(system),
            _ => None,
        }
    }
}

impl State {
    fn hindrance_to_transaction(&self, code: Name) -> Option<String> {
        let transaction = self.definition().transactions.get(&code)?;
        let (program, class) = (transaction.program, self.scheduling(transaction).class);
        let Some(psb) = self.catalog.psb(program) else {
            return Some(format!("PSB {program} is not defined"));
        };
        let databases = psb.database_pcbs().map(|(_, _, pcb)| Resource::Database(pcb.dbd));
        let needed = [Resource::Transaction(code), Resource::Program(program), Resource::Class(class)];
        let takes_it = |kind: &RegionKind| match kind {
            RegionKind::Message { classes } => {
                self.priority(transaction) > 0 && (classes.is_empty() || classes.contains(&class))
            }
            RegionKind::Dedicated { psb } => *psb == program,
            RegionKind::Batch { transaction, .. } => *transaction == Some(code),
        };
        self.first_held(needed.into_iter().chain(databases)).or_else(|| {
            if !self.may_run(transaction) && !self.is_ending() {
                Some("a database that it changes is open only for inquiry".to_owned())
            } else if self.definition().programs.get(&program).is_some_and(|own| own.batch) {
                Some(format!("only a BMP reads the queue of {code}"))
            } else {
                let is_served = self.regions.values().any(|region| takes_it(&region.kind));
                (!is_served)
                    .then(|| format!("no region that takes {code} is running; see `serve --programs`"))
            }
        })
    }

    fn hindrance_to_system(&self, system: u16) -> Option<String> {
        let Some(path) = self.path_to(system) else {
            return Some(format!("no MSNAME leads to SYSID {system}"));
        };
        let link = self.link_of(path);
        self.first_held([Resource::Path(path.name), Resource::Link(link)].into_iter())
            .or_else(|| (!self.active_links.contains(&link)).then(|| format!("LINK {link} is not connected")))
    }

    fn first_held(&self, mut resources: impl Iterator<Item = Resource>) -> Option<String> {
        let held = resources.find(|resource| self.settings.holds(*resource))?;
        let (state, verb) = match self.settings.condition(held).is_halted {
            true => ("stopped", "START"),
            false => ("locked", "UNLOCK"),
        };
        Some(format!("{held} is {state}; see `/{verb} {held}`"))
    }
}
