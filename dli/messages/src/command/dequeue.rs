//! /DEQUEUE: gives kept messages back to their transactions, or throws messages away.

use std::collections::BTreeSet;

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
    let mut queues = Vec::new();
    for clause in &command.clauses {
        match clause.keyword {
            Transaction => {
                // A transaction that is no longer defined may still have messages.
                let mut codes: BTreeSet<Name> = state.definition().transactions.keys().copied().collect();
                codes.extend(existing().filter_map(|name| match name {
                    QueueName::Transaction(code) | QueueName::Kept(code) => Some(code),
                    _ => None,
                }));
                let queue = if command.has(Suspend) { QueueName::Kept } else { QueueName::Transaction };
                queues.extend(clause.select(codes.iter().copied())?.into_iter().map(|(code, _)| queue(code)));
            }
            Terminal | Path | Pipe if !command.has(Purge) => {
                return fault(format!("{} NEEDS PURGE", clause.word));
            }
            Pipe => {
                let pipes: Vec<Name> = existing()
                    .filter_map(|name| if let QueueName::Pipe(pipe) = name { Some(pipe) } else { None })
                    .collect();
                queues.extend(
                    clause.select(pipes.into_iter())?.into_iter().map(|(pipe, _)| QueueName::Pipe(pipe)),
                );
            }
            _ => {
                let named = selection::named_by(state, command, clause)?.into_iter();
                queues.extend(named.filter_map(|(resource, _)| match resource {
                    Resource::Terminal(name) => Some(QueueName::Terminal(name)),
                    Resource::Path(name) => Some(QueueName::System(state.definition().paths[&name].remote)),
                    _ => None,
                }));
            }
        }
    }
    if command.has(Suspend) && !command.has(Transaction) {
        queues.extend(existing().filter(|name| matches!(name, QueueName::Kept(_))));
    }
    Ok(queues)
}
