//! The PCB statement.

use super::View;
use crate::assembler::{Operands, Statement, Value};
use crate::diagnostic::Diagnostic;
use crate::name::Name;
use crate::psb::{AlternatePcb, DatabasePcb, GsamPcb, Pcb, PcbKind, ProcOpt};

type Reader = fn(&mut View, &mut Operands) -> Option<PcbKind>;

pub(super) fn pcb(statement: &Statement, operands: &mut Operands) -> Option<(Pcb, View)> {
    let readers: [(&str, Reader); 3] = [("DB", database), ("TP", alternate), ("GSAM", gsam)];
    let label = statement.label.as_ref().and_then(|label| {
        operands.keep(
            Name::new(label).map_err(|invalid| Diagnostic::error(invalid.to_string()).at(&statement.span)),
        )
    });
    let coded = operands.optional("PCBNAME", Value::name);
    if label.is_some() && coded.is_some() && label != coded {
        operands.fault("a PCB is named by its label or by PCBNAME=, not by both");
    }
    let name = coded.or(label);
    let external_name = operands.optional("EXTERNALNAME", Value::external_name);
    let listed = operands.optional("LIST", Value::yes_or_no).unwrap_or(true);
    if !listed && name.is_none() {
        operands.fault("a PCB with LIST=NO needs a name, by a label or PCBNAME=");
    }
    operands.ignore(&["REMARKS"]);
    let mut view = View { dbd: None, key_length: None, segments: Vec::new() };
    let Some(read) = operands.required("TYPE", |value| value.word(&readers)) else {
        operands.ignore_rest();
        return None;
    };
    let kind = read(&mut view, operands)?;
    Some((Pcb { name, external_name, listed, kind, span: operands.span() }, view))
}

pub(super) fn options(value: &Value) -> Result<ProcOpt, Diagnostic> {
    ProcOpt::parse(value.text()).map_err(|conflict| value.fault(conflict))
}

fn dbd(view: &mut View, operands: &mut Operands) -> Option<Name> {
    view.dbd = operands.required("DBDNAME|NAME", |value| Ok(value.clone()));
    operands.keep(view.dbd.as_ref()?.name())
}

fn database(view: &mut View, operands: &mut Operands) -> Option<PcbKind> {
    let dbd = dbd(view, operands);
    let options = operands.optional("PROCOPT", |value| match options(value)? {
        options if options.key_only() => Err(value.fault("PROCOPT=K is for a SENSEG")),
        options => Ok(options),
    });
    let key_length = operands.optional("KEYLEN", |value| Ok((value.number(0..=32_767)?, value.span.clone())));
    let processing_sequence = operands.optional("PROCSEQ", Value::name);
    let positioning =
        operands.optional("POS", |value| value.word(&[("SINGLE|S", false), ("MULTIPLE|M", true)]));
    let view_kind = operands.optional("VIEW", |value| value.word(&[("MSDB|MSDBL", true), ("DEDB", false)]));
    operands.optional("SB", |value| value.word(&[("NO", ()), ("COND", ())]));
    operands.ignore_numbers(&["DBVER"], 0..=i32::MAX as usize);
    operands.refuse("PROCSEQD", "is not supported: a DEDB has no secondary indexes here");
    let (key_length, key_span) = key_length.unzip();
    view.key_length = key_span;
    Some(PcbKind::Database(DatabasePcb {
        dbd: dbd?,
        options: options.unwrap_or(ProcOpt::DEFAULT),
        key_length: key_length.unwrap_or(0),
        multiple_positioning: positioning == Some(true),
        processing_sequence,
        msdb_view: view_kind == Some(true),
        segments: Vec::new(),
    }))
}

fn alternate(_: &mut View, operands: &mut Operands) -> Option<PcbKind> {
    if operands.flag("MODIFY") == operands.has("LTERM|NAME") {
        operands.fault("an alternate PCB has either a destination, LTERM= or NAME=, or MODIFY=YES");
    }
    Some(PcbKind::Alternate(AlternatePcb {
        destination: operands.optional("LTERM|NAME", Value::name),
        response: operands.flag("ALTRESP"),
        same_terminal: operands.flag("SAMETRM"),
        express: operands.flag("EXPRESS"),
    }))
}

fn gsam(view: &mut View, operands: &mut Operands) -> Option<PcbKind> {
    let dbd = dbd(view, operands);
    let options =
        operands.required("PROCOPT", |value| value.word(&[("G|GS", ()), ("L|LS", ())]).and(options(value)));
    operands.ignore(&["KEYLEN"]);
    Some(PcbKind::Gsam(GsamPcb { dbd: dbd?, options: options? }))
}
