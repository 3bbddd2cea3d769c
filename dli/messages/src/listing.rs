//! The state of each kind of resource as a table, for /DISPLAY and for SQL.

use std::collections::HashMap;
use std::fmt;

use espalier_definitions::Name;

use crate::control::ControlRegion;
use crate::settings::Resource;
use crate::state::{QueueName, RegionKind, State};
use crate::traffic::Volume;

/// What a listing is of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Subject {
    Transactions,
    Programs,
    Databases,
    Terminals,
    Nodes,
    Queues,
    /// The queues in which output waits, and those of messages that are kept for the operator.
    Unsent,
    Regions,
    Conversations,
    Links,
    Paths,
    /// Every resource that is not fully started.
    Conditions,
}

/// One value of a listing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Cell {
    Text(String),
    Number(i64),
    Empty,
}

/// Rows whose first cell names the resource.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Listing {
    pub subject: Subject,
    pub rows: Vec<Vec<Cell>>,
}

impl Subject {
    /// The names of the columns. Those that hold numbers start with `#`, which is not part of the name.
    fn headings(self) -> &'static str {
        match self {
            Subject::Transactions => {
                "tran program #class #queued #kept #processed #regions #cpri #npri #lpri #lmct #plmct #parlim #sysid status"
            }
            Subject::Programs => "program type #regions status",
            Subject::Databases => "database type status",
            Subject::Terminals => "lterm node #sysid #queued #sent master status",
            Subject::Nodes => "node #line #pterm lterm user_name connected status",
            Subject::Queues => "destination type #queued #in_progress #enqueued #dequeued",
            Subject::Unsent => "destination type #messages #bytes #oldest_seconds",
            Subject::Regions => "#region type classes tran program #processed status",
            Subject::Conversations => "lterm #id tran status",
            Subject::Links => "link #number partner #queued #in_doubt connected status",
            Subject::Paths => "msname link #remote #local #queued status",
            Subject::Conditions => "resource status",
        }
    }

    /// The name of each column, and whether it holds numbers.
    pub fn columns(self) -> impl Iterator<Item = (&'static str, bool)> {
        self.headings().split(' ').map(|heading| (heading.trim_start_matches('#'), heading.starts_with('#')))
    }
}

impl ControlRegion {
    /// How things stand now.
    pub fn list(&self, subject: Subject) -> Listing {
        self.0.lock().list(subject)
    }
}

fn text(value: impl fmt::Display) -> Cell {
    Some(value.to_string()).filter(|text| !text.is_empty()).map_or(Cell::Empty, Cell::Text)
}

fn name(value: Option<impl fmt::Display>) -> Cell {
    value.map_or(Cell::Empty, text)
}

fn number(value: impl TryInto<i64>) -> Cell {
    value.try_into().map_or(Cell::Empty, Cell::Number)
}

fn optional(value: Option<impl TryInto<i64>>) -> Cell {
    value.map_or(Cell::Empty, number)
}

/// A queue's name and its type. One that is a client's own has none.
fn destination(queue: QueueName) -> Option<[Cell; 2]> {
    Some(match queue {
        QueueName::Transaction(code) => [text(code), text("TRAN")],
        QueueName::Kept(code) => [text(code), text("SUSPEND")],
        QueueName::Terminal(terminal) => [text(terminal), text("LTERM")],
        QueueName::Pipe(pipe) => [text(pipe), text("TPIPE")],
        QueueName::System(system) => [text(system), text("SYSID")],
        QueueName::Client(_) => return None,
    })
}

fn yes(value: bool) -> Cell {
    text(if value { "YES" } else { "NO" })
}

impl State {
    pub(crate) fn list(&self, subject: Subject) -> Listing {
        let rows = match subject {
            Subject::Transactions => self.transactions(),
            Subject::Programs => self.programs(),
            Subject::Databases => {
                let row = |name, organisation| {
                    vec![text(name), text(organisation), self.status(Resource::Database(name))]
                };
                self.catalog.dbds().map(|dbd| row(dbd.name, dbd.organisation)).collect()
            }
            Subject::Terminals => self.terminals(),
            Subject::Nodes => self.nodes(),
            Subject::Queues => self.queue_rows(),
            Subject::Unsent => self.unsent(),
            Subject::Regions => self.region_rows(),
            Subject::Conversations => self.conversations(),
            Subject::Links => self.links(),
            Subject::Paths => self.paths(),
            Subject::Conditions => {
                self.settings.conditions.keys().map(|of| vec![text(of), self.status(*of)]).collect()
            }
        };
        Listing { subject, rows }
    }

    fn status(&self, resource: Resource) -> Cell {
        match (resource, self.settings.condition(resource)) {
            (Resource::Program(_), condition) if condition.is_halted => text("STOPPED"),
            (Resource::Database(_), condition) if condition.takes_no_input && !condition.is_halted => {
                text("INQUIRY ONLY")
            }
            (_, condition) => text(condition),
        }
    }

    fn dequeued(&self, queue: QueueName) -> Cell {
        number(self.queues.get(queue).map_or(0, |queue| queue.dequeued))
    }

    fn program_in(&self, transaction: Option<Name>) -> Option<Name> {
        Some(self.definition().transactions.get(&transaction?)?.program)
    }

    fn transactions(&self) -> Vec<Vec<Cell>> {
        let rows = self.definition().transactions.values().map(|transaction| {
            let (code, scheduling) = (transaction.code, self.scheduling(transaction));
            vec![
                text(code),
                text(transaction.program),
                number(scheduling.class),
                number(self.queues.waiting(QueueName::Transaction(code))),
                number(self.queues.waiting(QueueName::Kept(code))),
                self.dequeued(QueueName::Transaction(code)),
                number(self.regions.values().filter(|region| region.transaction == Some(code)).count()),
                number(self.priority(transaction)),
                number(scheduling.normal_priority),
                number(scheduling.limit_priority),
                number(scheduling.limit_count),
                number(scheduling.message_limit),
                optional(scheduling.parallel_limit),
                optional(self.system_of(transaction)),
                self.status(Resource::Transaction(code)),
            ]
        });
        rows.collect()
    }

    fn programs(&self) -> Vec<Vec<Cell>> {
        let rows = self.definition().programs.values().map(|program| {
            let running = self
                .regions
                .values()
                .filter(|region| self.program_in(region.transaction) == Some(program.name));
            let status = match self.catalog.psb(program.name) {
                Some(_) => self.status(Resource::Program(program.name)),
                None => text("NO PSB"),
            };
            vec![
                text(program.name),
                text(if program.batch { "BMP" } else { "TP" }),
                number(running.count()),
                status,
            ]
        });
        rows.collect()
    }

    fn terminals(&self) -> Vec<Vec<Cell>> {
        let rows = self.definition().terminals.values().map(|terminal| {
            let queue = QueueName::Terminal(terminal.name);
            vec![
                text(terminal.name),
                name(self.node_of(terminal.name)),
                optional(terminal.remote),
                number(self.queues.waiting(queue)),
                self.dequeued(queue),
                yes(terminal.name == self.definition().master),
                self.status(Resource::Terminal(terminal.name)),
            ]
        });
        rows.collect()
    }

    fn nodes(&self) -> Vec<Vec<Cell>> {
        let clients: HashMap<_, _> = self.clients.values().map(|client| (client.node, client)).collect();
        let rows = self.definition().nodes.values().map(|node| {
            let client = clients.get(&Some(node.name));
            vec![
                text(node.name),
                optional(node.address.map(|(line, _)| line)),
                optional(node.address.map(|(_, place)| place)),
                name(self.terminals_of(node.name).next()),
                name(client.and_then(|client| client.user.as_ref())),
                yes(client.is_some()),
                self.status(Resource::Node(node.name)),
            ]
        });
        rows.collect()
    }

    fn queue_rows(&self) -> Vec<Vec<Cell>> {
        let mut queues: Vec<_> = self.queues.iter().collect();
        queues.sort_by_key(|(name, _)| *name);
        let rows = queues.into_iter().filter_map(|(name, queue)| {
            let counts = [queue.waiting.len() as u64, queue.in_hand as u64, queue.enqueued, queue.dequeued]
                .map(number);
            Some(destination(name)?.into_iter().chain(counts).collect())
        });
        rows.collect()
    }

    fn unsent(&self) -> Vec<Vec<Cell>> {
        let mut queues: Vec<_> =
            self.queues.iter().filter(|(name, _)| !matches!(name, QueueName::Transaction(_))).collect();
        queues.sort_by_key(|(name, _)| *name);
        let now = chrono::Utc::now().timestamp_micros();
        let rows = queues.into_iter().filter_map(|(name, queue)| {
            let messages = || queue.waiting.iter().map(|queued| &queued.envelope.message);
            let (volume, oldest) = (Volume::of(messages()), messages().map(|own| own.made_micros).min()?);
            let seconds = now.saturating_sub(oldest).max(0) as u64 / 1_000_000;
            Some(
                destination(name)?
                    .into_iter()
                    .chain([volume.messages, volume.bytes, seconds].map(number))
                    .collect(),
            )
        });
        rows.collect()
    }

    fn region_rows(&self) -> Vec<Vec<Cell>> {
        let rows = self.regions.iter().map(|(id, region)| {
            let (kind, classes, psb) = match &region.kind {
                RegionKind::Message { classes } => {
                    ("TP", classes.as_slice(), self.program_in(region.transaction))
                }
                RegionKind::Dedicated { psb } => ("TP", &[][..], Some(*psb)),
                RegionKind::Batch { psb, .. } => ("BMP", &[][..], Some(*psb)),
            };
            let classes = classes.iter().map(u16::to_string).collect::<Vec<_>>().join(",");
            let status = match region.idle {
                _ if region.is_stopping && region.transaction.is_none() => "STOPPED",
                _ if region.is_stopping => "STOPPING",
                Some(_) => "WAITING",
                None => "ACTIVE",
            };
            vec![
                number(*id),
                text(kind),
                text(classes),
                name(region.transaction),
                name(psb),
                number(region.processed),
                text(status),
            ]
        });
        rows.collect()
    }

    fn conversations(&self) -> Vec<Vec<Cell>> {
        let mut dialogs: Vec<_> = self.dialogs.iter().collect();
        dialogs.sort_by_key(|(terminal, _)| **terminal);
        let rows = dialogs.into_iter().flat_map(|(terminal, dialog)| {
            let active = dialog.conversation.iter().map(|pad| (None, pad, "ACTIVE"));
            let held = dialog.held.iter().map(|(id, pad)| (Some(*id), pad, "HELD"));
            active.chain(held).map(move |(id, pad, status)| {
                vec![text(terminal), optional(id), name(pad.next), text(status)]
            })
        });
        rows.collect()
    }

    fn links(&self) -> Vec<Vec<Cell>> {
        let rows = self.definition().links.values().map(|link| {
            let paths = self.definition().paths.values().filter(|path| self.link_of(path) == link.name);
            let queued: usize = paths.map(|path| self.queues.waiting(QueueName::System(path.remote))).sum();
            let (connected, status) =
                (yes(self.active_links.contains(&link.name)), self.status(Resource::Link(link.name)));
            let in_doubt = number(self.sent.get(&link.name).map_or(0, Vec::len));
            vec![
                text(link.name),
                number(link.number),
                text(link.partner),
                number(queued),
                in_doubt,
                connected,
                status,
            ]
        });
        rows.collect()
    }

    fn paths(&self) -> Vec<Vec<Cell>> {
        let rows = self.definition().paths.values().map(|path| {
            let (queued, status) =
                (self.queues.waiting(QueueName::System(path.remote)), self.status(Resource::Path(path.name)));
            vec![
                text(path.name),
                text(self.link_of(path)),
                number(path.remote),
                number(path.local),
                number(queued),
                status,
            ]
        });
        rows.collect()
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Cell::Text(text) => f.pad(text),
            Cell::Number(number) => number.fmt(f),
            Cell::Empty => f.pad(""),
        }
    }
}
