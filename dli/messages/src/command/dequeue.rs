//! /DEQUEUE: gives kept messages back to their transactions, or throws messages away.

use espalier_definitions::Name;

use super::syntax::Keyword::{Path, Pipe, Purge, Suspend, Terminal, Transaction};
use super::syntax::{Command, fault};
use super::{Execution, selection};
use crate::error::Refusal;
use crate::message::{Envelope, Purpose};
use crate::settings::Resource;
use crate::state::{QueueName, State};

pub(super) fn dequeue(execution: &mut Execution, command: &Command) -> Result<(), Refusal> {
    command.require(&[Suspend, Purge, Transaction, Terminal, Path, Pipe])?;
    if !command.has(Suspend) && !command.has(Purge) {
        return fault(
            "ENTER /DEQUEUE SUSPEND TO TRY KEPT MESSAGES AGAIN, OR ADD PURGE TO THROW MESSAGES AWAY",
        );
    }
    let mut count = 0;
    for queue in queues(execution.state, command)? {
        for queued in execution.state.queues.take_all(queue) {
            let origin = &queued.envelope.message.origin;
            let next = match queue {
                _ if !command.has(Purge) => Some(Envelope::clone(&queued.envelope)),
                QueueName::Transaction(_) if origin.waits => {
                    origin.answer(Purpose::Failure, "DFS555I THE OPERATOR DEQUEUED THE MESSAGE")
                }
                _ => None,
            };
            execution.changes.postings.extend(next.and_then(|envelope| execution.state.address(envelope)));
            execution.changes.finished.push((queue, queued));
            count += 1;
        }
    }
    execution
        .lines
        .push(format!("{count} {}", if command.has(Purge) { "THROWN AWAY" } else { "QUEUED AGAIN" }));
    Ok(())
}

fn queues(state: &State, command: &Command) -> Result<Vec<QueueName>, Refusal> {
    let existing = || state.queues.iter().map(|(name, _)| name);
    let named =
        selection::resources(state, command)?.into_iter().filter_map(|(resource, _)| match resource {
            Resource::Transaction(code) if command.has(Suspend) => Some(QueueName::Kept(code)),
            _ if !command.has(Purge) => None,
            Resource::Transaction(code) => Some(QueueName::Transaction(code)),
            Resource::Terminal(name) => Some(QueueName::Terminal(name)),
            Resource::Path(name) => Some(QueueName::System(state.definition().paths[&name].remote)),
            _ => None,
        });
    let mut queues: Vec<QueueName> = named.collect();
    if let Some(clause) = command.clause(Pipe).filter(|_| command.has(Purge)) {
        let pipes: Vec<Name> = existing()
            .filter_map(|name| if let QueueName::Pipe(pipe) = name { Some(pipe) } else { None })
            .collect();
        queues.extend(clause.select(pipes.into_iter())?.into_iter().map(|(pipe, _)| QueueName::Pipe(pipe)));
    }
    if command.has(Suspend) && !command.has(Transaction) {
        queues.extend(existing().filter(|name| matches!(name, QueueName::Kept(_))));
    }
    Ok(queues)
}
