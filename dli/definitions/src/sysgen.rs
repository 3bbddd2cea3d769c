//! System definition macros to a [`SystemDefinition`].
//!
//! A resource in a later member replaces one of the same name in an earlier member, with a warning.

mod application;
mod check;
mod network;
pub(crate) mod security;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

pub(crate) use check::check;

use crate::assembler::{Operands, Statements, Value, has_jcl};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;
use crate::psb::Psb;
use crate::system::SystemDefinition;
use crate::text::{Span, Text};

const OPERATIONS: &[&str] = &[
    "IMSCTRL", "DATABASE", "APPLCTN", "TRANSACT", "RTCODE", "TYPE", "LINEGRP", "LINE", "TERMINAL", "NAME",
    "MASTTERM", "POOL", "SUBPOOL", "VTAMPOOL", "MSPLINK", "MSLINK", "MSNAME",
];

/// Macros about z/OS, its libraries, buffers and communication hardware.
const WITHOUT_EFFECT: &[&str] = &[
    "IMSCTF", "IMSGEN", "BUFPOOLS", "MSGQUEUE", "FPCTRL", "SECURITY", "SPAREA", "COMM", "CONFIG", "CTLUNIT",
    "IDLIST", "STATION", "MACLIB", "RESLIB", "PGMLIB", "PSBLIB", "DBDLIB", "PROCLIB",
];

/// The most resources of one kind.
const MAX_RESOURCES: usize = 100_000;

pub(crate) fn is_operation(word: &str) -> bool {
    OPERATIONS.contains(&word) || WITHOUT_EFFECT.contains(&word)
}

/// The linkage editor has a NAME statement too, so that alone does not make a system definition.
pub(crate) fn is_distinctive(word: &str) -> bool {
    is_operation(word) && word != "NAME"
}

/// A system definition under way.
#[derive(Default)]
pub(crate) struct Generation {
    pub(crate) system: SystemDefinition,
    /// The PSBs that `GPSB=` asks for.
    pub(crate) generated: Vec<Psb>,
    /// What the current member has defined, by macro and name.
    defined: BTreeSet<(&'static str, Name)>,
    /// Where any member last defined each of those.
    places: BTreeMap<(&'static str, Name), Span>,
    application: Option<application::Current>,
    network: network::Current,
}

impl Generation {
    pub(crate) fn add_member(&mut self, text: &Arc<Text>, diagnostics: &mut Diagnostics) {
        (self.defined, self.application, self.network) = Default::default();
        let (mut without_effect, mut first_without_effect) = (BTreeSet::new(), None);
        // In a job, the input of other steps may come before the first macro and after END.
        let (is_job, mut is_inside) = (has_jcl(text), false);
        for statement in Statements::new(text, is_operation) {
            if diagnostics.is_swamped() {
                return;
            }
            let operation = statement.operation.as_str();
            is_inside = operation != "END" && (is_inside || !is_job || is_distinctive(operation));
            if !is_inside {
                continue;
            }
            if let Some(known) = WITHOUT_EFFECT.iter().find(|known| **known == operation) {
                without_effect.insert(*known);
                first_without_effect.get_or_insert(statement.span);
                continue;
            }
            let label = statement.label.as_deref().and_then(|label| Name::new(label).ok());
            let mut operands = statement.operands(diagnostics);
            match operation {
                "IMSCTRL" => self.imsctrl(&mut operands),
                "DATABASE" => application::database(&mut operands),
                "APPLCTN" => application::applctn(self, &mut operands),
                "TRANSACT" => application::transact(self, &mut operands),
                "RTCODE" => application::rtcode(self, &mut operands),
                _ if OPERATIONS.contains(&operation) => {
                    network::statement(self, operation, label, &mut operands)
                }
                _ => {
                    let error = Diagnostic::error(format!("{operation} is not a system definition macro"));
                    operands.report(error.at(&statement.span).suggest(operation, OPERATIONS));
                    operands.ignore_rest();
                }
            }
            operands.finish();
        }
        if let Some(first) = first_without_effect {
            let names = Vec::from_iter(without_effect).join(", ");
            diagnostics
                .push(Diagnostic::warning(format!("these macros have no effect here: {names}")).at(&first));
        }
    }

    fn imsctrl(&mut self, operands: &mut Operands) {
        self.system.datastore = operands.optional("IMSID", Value::name).unwrap_or(self.system.datastore);
        operands.ignore_rest();
    }

    /// Adds a resource, unless this member has one of that kind and name already.
    fn define<T: PartialEq>(
        &mut self,
        kind: &'static str,
        table: fn(&mut SystemDefinition) -> &mut BTreeMap<Name, T>,
        (name, resource): (Name, T),
        operands: &mut Operands,
    ) {
        let table = table(&mut self.system);
        if !self.defined.insert((kind, name)) {
            operands.fault(format!("{kind} {name} is defined twice"));
        } else if table.len() == MAX_RESOURCES && !table.contains_key(&name) {
            operands.fault(format!("a system has at most {MAX_RESOURCES} of each resource"));
        } else {
            let earlier = self.places.insert((kind, name), operands.span());
            if let Some(earlier) = earlier.filter(|_| table.get(&name) != Some(&resource)) {
                let warning =
                    Diagnostic::warning(format!("{kind} {name} replaces the one in {}", earlier.file()));
                operands.report(warning.at(&operands.span()).and_at(&earlier, "the first"));
            }
            table.insert(name, resource);
        }
    }
}

/// `SYSID=(remote,local)`.
fn system_identifiers(value: &Value) -> Result<(u16, u16), Diagnostic> {
    let local = value.item(1).ok_or_else(|| value.fault("SYSID= is (remote,local)"))?;
    Ok((value.first_of(2)?.number(1..=2_036)? as u16, local.number(1..=2_036)? as u16))
}

/// A list of names.
fn names(value: &Value) -> Result<Vec<Name>, Diagnostic> {
    value.items().map(Value::name).collect()
}
