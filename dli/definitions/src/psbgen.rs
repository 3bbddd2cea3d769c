//! PSB source to a draft: everything that a PSB can check without its DBDs.

mod pcb;
mod sensitivity;

use std::sync::Arc;

use crate::assembler::{Operands, Statement, Statements, Value};
use crate::diagnostic::{Diagnostic, Diagnostics};
use crate::name::Name;
use crate::psb::{Language, MAX_PCBS, Pcb, PcbKind, ProcOpt, Psb};
use crate::text::{Span, Text};

const OPERATIONS: &[&str] = &["PCB", "SENSEG", "SENFLD", "PSBGEN"];

pub(crate) fn is_operation(word: &str) -> bool {
    OPERATIONS.contains(&word)
}

/// A PSB whose database PCBs have no segments yet.
pub(crate) struct Draft {
    pub(crate) psb: Psb,
    /// One for each PCB.
    pub(crate) views: Vec<View>,
}

/// What a PCB's statements say of its DBD, and where.
pub(crate) struct View {
    pub(crate) dbd: Option<Value>,
    pub(crate) key_length: Option<Span>,
    pub(crate) segments: Vec<Senseg>,
}

/// A SENSEG statement.
pub(crate) struct Senseg {
    pub(crate) name: Name,
    pub(crate) parent: Option<Value>,
    pub(crate) options: Option<ProcOpt>,
    pub(crate) indices: Vec<Value>,
    pub(crate) subset_pointers: Vec<(u8, bool)>,
    pub(crate) fields: Vec<Senfld>,
    pub(crate) span: Span,
}

/// A SENFLD statement.
pub(crate) struct Senfld {
    pub(crate) name: Value,
    pub(crate) offset: usize,
    pub(crate) replace: bool,
}

/// Compiles one member, which ends with its PSBGEN. What is sound in a member with errors is still returned,
/// so that it is checked against its DBDs in the same run.
pub(crate) fn compile(text: &Arc<Text>, diagnostics: &mut Diagnostics) -> Option<Draft> {
    let (mut pcbs, mut views, mut psb) = (Vec::new(), Vec::new(), None);
    // The last PCB was refused, so the statements under it are passed over.
    let mut lost = false;
    for statement in Statements::new(text, is_operation) {
        if diagnostics.is_swamped() {
            return None;
        }
        let operation = statement.operation.as_str();
        if operation == "END" || (lost && operation.starts_with("SEN")) {
            continue;
        }
        if !is_operation(operation) {
            let error =
                Diagnostic::error(format!("{operation} is not a statement of a PSB")).at(&statement.span);
            diagnostics.push(error.suggest(operation, OPERATIONS));
            continue;
        }
        let mut operands = statement.operands(diagnostics);
        let view = views.last_mut().filter(|_| pcbs.last().and_then(Pcb::database).is_some());
        match (operation, view) {
            _ if psb.is_some() => {
                operands.fault(format!("{operation} comes after PSBGEN"));
                continue;
            }
            ("PCB", _) => lost = add_pcb(&statement, &mut pcbs, &mut views, &mut operands).is_none(),
            ("PSBGEN", _) => psb = psbgen(&mut operands),
            ("SENSEG", Some(view)) => sensitivity::senseg(view, &mut operands),
            (_, Some(view)) => sensitivity::senfld(view, &mut operands),
            (_, None) => {
                operands.fault(format!("{operation} must follow a PCB with TYPE=DB"));
                continue;
            }
        }
        operands.finish();
    }
    Some(Draft { psb: Psb { pcbs, ..psb? }, views })
}

fn add_pcb(
    statement: &Statement,
    pcbs: &mut Vec<Pcb>,
    views: &mut Vec<View>,
    operands: &mut Operands,
) -> Option<()> {
    let (pcb, view) = pcb::pcb(statement, operands)?;
    let rank = |pcb: &Pcb| match pcb.kind {
        PcbKind::Alternate(_) => 0,
        PcbKind::Database(_) => 1,
        PcbKind::Gsam(_) => 2,
    };
    if pcbs.len() == MAX_PCBS {
        operands.fault(format!("a PSB has at most {MAX_PCBS} PCBs"));
        return None;
    }
    if pcbs.last().is_some_and(|last| rank(last) > rank(&pcb)) {
        operands.fault("PCBs come in this order: TYPE=TP, TYPE=DB, TYPE=GSAM");
    }
    if let Some(first) = pcbs.iter().find(|other| other.name.is_some() && other.name == pcb.name) {
        let error = Diagnostic::error("two PCBs have the same name").at(&pcb.span);
        operands.report(error.and_at(&first.span, "the first"));
    }
    pcbs.push(pcb);
    views.push(view);
    Some(())
}

fn psbgen(operands: &mut Operands) -> Option<Psb> {
    let languages = [
        ("COBOL", Language::Cobol),
        ("PL/I|PLI|PL1|PL/1", Language::Pli),
        ("ASSEM|C", Language::Assembler),
        ("PASCAL", Language::Pascal),
        ("JAVA", Language::Java),
    ];
    let name = operands.required("PSBNAME", Value::name);
    let language = operands.optional("LANG", |value| value.word(&languages)).unwrap_or(Language::Any);
    let compatibility = operands.flag("CMPAT");
    let max_q = operands.optional("MAXQ", |value| value.number(0..=32_767)).unwrap_or(0);
    operands.flag("OLIC");
    operands.flag("GSROLBOK");
    operands.ignore_numbers(&["IOASIZE", "SSASIZE"], 0..=256_000);
    operands.ignore_numbers(&["LOCKMAX"], 0..=255);
    operands.ignore(&["IOEROPN", "DBLEVEL", "REMARKS"]);
    Some(Psb { name: name?, language, compatibility, max_q, pcbs: Vec::new(), span: operands.span() })
}
