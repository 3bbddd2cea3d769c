//! The transaction manager's resources, as system definition macros describe them.

mod security;

pub use security::{Protected, Security, Verb};

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::name::Name;
use crate::text::{Span, Text};

/// The highest scheduling priority. A transaction with priority 0 is never scheduled into a message region.
pub const MAX_PRIORITY: u8 = 14;
/// The highest transaction class.
pub const MAX_CLASS: u16 = 999;

/// Every program, transaction, terminal and link of a system.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SystemDefinition {
    /// `IMSID=`: the name by which IMS Connect clients ask for this system.
    pub datastore: Name,
    /// The master terminal, which is among `terminals`.
    pub master: Name,
    /// The secondary master, which is given only to a client that asks for it.
    pub secondary: Option<Name>,
    pub programs: BTreeMap<Name, Application>,
    /// A Fast Path routing code is a transaction too.
    pub transactions: BTreeMap<Name, Transaction>,
    pub terminals: BTreeMap<Name, LogicalTerminal>,
    /// The physical terminals.
    pub nodes: BTreeMap<Name, Node>,
    pub links: BTreeMap<Name, Link>,
    /// The MSNAME statements.
    pub paths: BTreeMap<Name, LinkPath>,
    pub security: Security,
}

/// An APPLCTN statement. The program has its PSB's name.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Application {
    pub name: Name,
    /// `PGMTYPE=BATCH`: only a BMP reads its transactions' queues.
    pub batch: bool,
    /// `SCHDTYP=PARALLEL`: it may run in several regions at once.
    pub parallel: bool,
    pub(crate) span: Span,
}

/// A TRANSACT or RTCODE statement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Transaction {
    pub code: Name,
    pub program: Name,
    pub scheduling: Scheduling,
    /// `SNGLSEG`.
    pub single_segment: bool,
    /// `RESPONSE`: a terminal waits for the reply before it takes more input.
    pub response: bool,
    /// `SPA=`: the size of a conversation's scratch pad area.
    pub spa_bytes: Option<usize>,
    /// `WFI`: the program stays in its region while the queue is empty.
    pub wait_for_input: bool,
    /// Its messages go ahead of those that are scheduled by priority.
    pub fast_path: bool,
    /// `EDIT=UC`: lower case input from a terminal becomes upper case.
    pub upper_case: bool,
    /// The input edit routine.
    pub edit: Option<Name>,
    /// `INQUIRY=YES`: it may run while a database is open only for reading.
    pub inquiry: bool,
    /// `SEGSIZE=`: the longest output segment.
    pub segment_bytes: Option<usize>,
    /// `SEGNO=`: the most output segments for one input message.
    pub segment_count: Option<usize>,
    /// The second value of `PROCLIM=`: how long one message may take.
    pub time_limit: Duration,
    /// The system that runs it, if that is not this one.
    pub remote: Option<u16>,
    pub(crate) span: Span,
}

/// What decides when and where a transaction runs. Commands can change it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Scheduling {
    pub class: u16,
    pub normal_priority: u8,
    /// The priority from when `limit_count` messages wait until none does.
    pub limit_priority: u8,
    pub limit_count: u32,
    /// The first value of `PROCLIM=`: how many messages a program takes before others get their turn.
    pub message_limit: u32,
    /// `PARLIM=`: another region starts when more messages than this wait for each that is running.
    pub parallel_limit: Option<u32>,
    /// `MAXRGN=`.
    pub max_regions: Option<u32>,
}

/// A NAME statement.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LogicalTerminal {
    pub name: Name,
    /// Its physical terminal, unless it is remote or in a pool.
    pub node: Option<Name>,
    /// The system that has it, if that is not this one.
    pub remote: Option<u16>,
    /// The output edit routine.
    pub edit: Option<Name>,
    pub(crate) span: Span,
}

/// A TERMINAL statement. One without `NAME=` is called `LnTm`, after its line and its place on the line.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Node {
    pub name: Name,
    /// Its line and its place on that line, from 1.
    pub address: Option<(u16, u16)>,
    /// The input edit routine.
    pub edit: Option<Name>,
}

/// An MSLINK statement: a logical link, known by its label or else as `LINKn`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub name: Name,
    /// Its place among the MSLINK statements, from 1.
    pub number: u16,
    /// The two characters that both ends of the link have.
    pub partner: Name,
    /// The label of its MSPLINK.
    pub physical: Option<Name>,
    pub(crate) span: Span,
}

/// An MSNAME statement: how messages reach another system.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct LinkPath {
    pub name: Name,
    pub link: Name,
    pub remote: u16,
    /// The identifier by which that system knows this one.
    pub local: u16,
    pub(crate) span: Span,
}

impl Default for SystemDefinition {
    /// A system with nothing but a master terminal.
    fn default() -> SystemDefinition {
        let master = Name::constant("MASTER");
        let span = Text::new("", 1, "").span(0..0);
        SystemDefinition {
            datastore: Name::constant("IMS1"),
            master,
            secondary: None,
            programs: BTreeMap::new(),
            transactions: BTreeMap::new(),
            terminals: [(
                master,
                LogicalTerminal { name: master, node: None, remote: None, edit: None, span },
            )]
            .into(),
            nodes: BTreeMap::new(),
            links: BTreeMap::new(),
            paths: BTreeMap::new(),
            security: Security::default(),
        }
    }
}
