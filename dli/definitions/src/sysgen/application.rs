//! The DATABASE, APPLCTN, TRANSACT and RTCODE macros.

use std::ops::RangeInclusive;
use std::time::Duration;

use super::{Generation, names, system_identifiers};
use crate::assembler::{Operands, Value};
use crate::dbd::MAX_SEGMENT_BYTES;
use crate::diagnostic::Diagnostic;
use crate::name::Name;
use crate::psb::Psb;
use crate::system::{Application, MAX_CLASS, MAX_PRIORITY, Scheduling, Transaction};

/// IMS's default for a count: in effect, no limit.
const UNLIMITED: usize = 65_535;
/// A program that loops is stopped after this long, unless PROCLIM says otherwise.
const DEFAULT_TIME_LIMIT: Duration = Duration::from_secs(300);
/// A scratch pad area holds at least its length, four reserved bytes, a transaction code and some data.
const MIN_SPA_BYTES: usize = 16;

type Setting = fn(&mut Transaction);

/// What the last APPLCTN passes on to its transactions.
#[derive(Clone, Copy)]
pub(super) struct Current {
    program: Name,
    class: u16,
    fast_path: bool,
    remote: Option<u16>,
}

/// A database is usable once its DBD is defined, so this only checks its form.
pub(super) fn database(operands: &mut Operands) {
    operands.switch("RESIDENT");
    operands.switch("INDEX");
    operands.required("DBD", names);
    operands.optional("ACCESS", |value| value.word(&[("EX|UP|RD|RO", ())]));
    operands.ignore(&["INTENT", "LOG"]);
}

pub(super) fn applctn(generation: &mut Generation, operands: &mut Operands) {
    let generated = operands.optional("GPSB", Value::name);
    let name = generated.or_else(|| operands.required("PSB", Value::name));
    let (batch, class) = operands.optional("PGMTYPE", program_type).unwrap_or((false, 1));
    let parallel = operands.optional("SCHDTYP", |value| value.word(&[("SERIAL", false), ("PARALLEL", true)]));
    let fast_path = is_fast_path(operands);
    let remote = operands.optional("SYSID", system_identifiers).map(|(remote, _)| remote);
    operands.switch("RESIDENT");
    operands.switch("DOPT");
    operands.ignore(&["LANG", "IQF", "TRANSTAT"]);
    generation.application = name.map(|program| Current { program, class, fast_path, remote });
    generation.generated.extend(generated.map(|name| Psb::generated(name, operands.span())));
    if let Some(name) = name.filter(|_| remote.is_none()) {
        let program = Application { name, batch, parallel: parallel == Some(true), span: operands.span() };
        generation.define("program", |system| &mut system.programs, (name, program), operands);
    }
}

/// `PGMTYPE=(TP|BATCH,OVLY,class)`.
fn program_type(value: &Value) -> Result<(bool, u16), Diagnostic> {
    value.at_most(3)?;
    let batch = value.item(0).map(|kind| kind.word(&[("TP", false), ("BATCH", true)])).transpose()?;
    Ok((batch == Some(true), number_at(value, 2, 1..=MAX_CLASS.into())?.unwrap_or(1) as u16))
}

/// `FPATH=YES`, or the size of a buffer.
fn is_fast_path(operands: &mut Operands) -> bool {
    let read = |value: &Value| value.number(0..=30_720).map(|size| size > 0).or_else(|_| value.yes_or_no());
    operands.optional("FPATH", read) == Some(true)
}

fn number_at(list: &Value, place: usize, range: RangeInclusive<usize>) -> Result<Option<usize>, Diagnostic> {
    list.item(place).map(|item| item.number(range)).transpose()
}

pub(super) fn transact(generation: &mut Generation, operands: &mut Operands) {
    let Some(mut transaction) = under_application(generation, operands) else { return };
    let positive = |value: &Value| value.number(0..=UNLIMITED).map(|number| (number > 0).then_some(number));
    operands.optional("MSGTYPE", |value| message_type(value, &mut transaction));
    operands.optional("PRTY", |value| priorities(value, &mut transaction.scheduling));
    operands.optional("PROCLIM", |value| processing_limits(value, &mut transaction));
    operands.optional("EDIT", |value| edit(value, &mut transaction));
    let parallel_limit = operands.optional("PARLIM", |value| value.number(0..=UNLIMITED));
    let is_serial = operands.flag("SERIAL");
    let scheduling = &mut transaction.scheduling;
    let parallel_limit = parallel_limit.map(|limit| limit as u32).or(scheduling.parallel_limit);
    scheduling.parallel_limit = parallel_limit.filter(|limit| !is_serial && *limit as usize != UNLIMITED);
    scheduling.max_regions = operands.optional("MAXRGN", positive).flatten().map(|regions| regions as u32);
    transaction.spa_bytes =
        operands.optional("SPA", |value| value.first_of(3)?.number(MIN_SPA_BYTES..=MAX_SEGMENT_BYTES));
    transaction.segment_bytes = operands.optional("SEGSIZE", positive).flatten();
    transaction.segment_count = operands.optional("SEGNO", positive).flatten();
    transaction.inquiry = is_inquiry(operands);
    transaction.fast_path |= is_fast_path(operands);
    transaction.wait_for_input |= operands.switch("WFI");
    transaction.response |= transaction.fast_path || transaction.spa_bytes.is_some();
    let remote = operands.optional("SYSID", system_identifiers).map(|(remote, _)| remote);
    transaction.remote = remote.or(transaction.remote);
    operands.optional("MODE", |value| value.word(&[("SNGL|MULT", ())]));
    operands.ignore(&["AOI", "DCLWA", "EXPRTIME", "ROUTING", "SCHD", "TRANSTAT"]);
    for code in operands.required("CODE", names).unwrap_or_default() {
        let transaction = Transaction { code, ..transaction.clone() };
        generation.define("transaction", |system| &mut system.transactions, (code, transaction), operands);
    }
}

/// A routing code sends its messages to the Fast Path program above it. A TRANSACT of the same name makes one too.
pub(super) fn rtcode(generation: &mut Generation, operands: &mut Operands) {
    let Some(transaction) = under_application(generation, operands) else { return };
    if !transaction.fast_path {
        operands.fault("RTCODE must follow an APPLCTN with FPATH=YES");
    }
    let inquiry = is_inquiry(operands);
    for code in operands.required("CODE", names).unwrap_or_default() {
        let routed = Transaction { code, inquiry, ..transaction.clone() };
        if !generation.defined.contains(&("transaction", code)) {
            generation.define("transaction", |system| &mut system.transactions, (code, routed), operands);
        } else {
            // A transaction that may go either way, FPATH=YES under an ordinary program, goes by its routing code.
            generation.system.transactions.entry(code).and_modify(|earlier| {
                *earlier = Transaction { edit: earlier.edit, upper_case: earlier.upper_case, ..routed };
            });
        }
    }
}

fn is_inquiry(operands: &mut Operands) -> bool {
    let read = |value: &Value| value.item(0).map(Value::yes_or_no).transpose();
    operands.optional("INQUIRY|INQ", read).flatten() == Some(true)
}

/// A transaction with every default of the last APPLCTN.
fn under_application(generation: &Generation, operands: &mut Operands) -> Option<Transaction> {
    let Some(Current { program, class, fast_path, remote }) = generation.application else {
        operands.fault("this macro must follow an APPLCTN");
        operands.ignore_rest();
        return None;
    };
    let scheduling = Scheduling {
        class,
        normal_priority: 1,
        limit_priority: 1,
        limit_count: UNLIMITED as u32,
        message_limit: UNLIMITED as u32,
        parallel_limit: fast_path.then_some(0),
        max_regions: None,
    };
    Some(Transaction {
        code: program,
        program,
        scheduling,
        single_segment: fast_path,
        response: fast_path,
        spa_bytes: None,
        wait_for_input: false,
        fast_path,
        upper_case: true,
        edit: None,
        inquiry: false,
        segment_bytes: None,
        segment_count: None,
        time_limit: DEFAULT_TIME_LIMIT,
        remote,
        span: operands.span(),
    })
}

/// `MSGTYPE=(SNGLSEG|MULTSEG,RESPONSE|NONRESPONSE,class)`, in any order.
fn message_type(value: &Value, transaction: &mut Transaction) -> Result<(), Diagnostic> {
    let words: [(&str, Setting); 4] = [
        ("SNGLSEG", |transaction| transaction.single_segment = true),
        ("MULTSEG", |transaction| transaction.single_segment = false),
        ("RESPONSE", |transaction| transaction.response = true),
        ("NONRESPONSE", |transaction| transaction.response = false),
    ];
    for item in value.items() {
        if item.text().starts_with(|first: char| first.is_ascii_digit()) {
            transaction.scheduling.class = item.number(1..=MAX_CLASS.into())? as u16;
        } else {
            item.word(&words)?(transaction);
        }
    }
    Ok(())
}

/// `PRTY=(normal,limit,count)`.
fn priorities(value: &Value, scheduling: &mut Scheduling) -> Result<(), Diagnostic> {
    value.at_most(3)?;
    scheduling.normal_priority = number_at(value, 0, 0..=MAX_PRIORITY.into())?.unwrap_or(1) as u8;
    scheduling.limit_priority = number_at(value, 1, 0..=MAX_PRIORITY.into())?.unwrap_or(1) as u8;
    scheduling.limit_count = number_at(value, 2, 1..=UNLIMITED)?.unwrap_or(UNLIMITED) as u32;
    Ok(())
}

/// `PROCLIM=(count,seconds)`.
fn processing_limits(value: &Value, transaction: &mut Transaction) -> Result<(), Diagnostic> {
    value.at_most(2)?;
    transaction.scheduling.message_limit = number_at(value, 0, 0..=UNLIMITED)?.unwrap_or(UNLIMITED) as u32;
    let seconds = number_at(value, 1, 1..=UNLIMITED)?;
    transaction.time_limit =
        seconds.map_or(DEFAULT_TIME_LIMIT, |seconds| Duration::from_secs(seconds as u64));
    Ok(())
}

/// `EDIT=(UC|ULC,routine)`.
fn edit(value: &Value, transaction: &mut Transaction) -> Result<(), Diagnostic> {
    value.at_most(2)?;
    transaction.upper_case =
        value.item(0).map(|case| case.word(&[("UC", true), ("ULC", false)])).transpose()? != Some(false);
    transaction.edit = value.item(1).map(Value::name).transpose()?;
    Ok(())
}
