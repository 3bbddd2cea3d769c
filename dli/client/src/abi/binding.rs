//! What the Python package calls: one JSON request in, and one JSON reply out. It is no public interface.
//!
//! Systems and programs are known by number. Bytes travel as strings, one Latin-1 character for each.

mod messages;

use std::collections::BTreeMap;
use std::ffi::{CStr, CString, c_char};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use espalier_definitions::CodePage;
use espalier_engine::Function;
use parking_lot::Mutex;
use serde::Deserialize;
use serde_json::{Value, json};

use crate::error::{Error, ErrorKind, Result};
use crate::protocol::{Call, Role};
use crate::{Options, Pcb, Program, Server, Ssa, System, Treatment};

/// The package refuses a library with another number.
const VERSION: u32 = 1;

static NEXT_HANDLE: AtomicU64 = AtomicU64::new(1);
static SYSTEMS: Mutex<BTreeMap<u64, System>> = Mutex::new(BTreeMap::new());
static PROGRAMS: Mutex<BTreeMap<u64, Arc<Mutex<Option<Program>>>>> = Mutex::new(BTreeMap::new());

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Request {
    Version {},
    Open { directory: Option<PathBuf> },
    Remote { address: String, account: Option<(String, String)>, certificates: Option<PathBuf> },
    Schedule(Scheduling),
    On { program: u64, action: Action },
    Close { handle: u64 },
}

#[derive(Deserialize)]
struct Scheduling {
    system: u64,
    psb: String,
    dd: Vec<String>,
    treat: Vec<String>,
    job: Option<String>,
    convert: bool,
    read_ahead: bool,
    role: Option<Role>,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Action {
    Pcb {
        name: String,
    },
    Call {
        pcb: usize,
        function: String,
        area: String,
        byte_ssas: Vec<String>,
        #[serde(with = "crate::ssa")]
        typed_ssas: Vec<Ssa>,
    },
    Commit {},
    Rollback {},
    Restart {
        id: Option<String>,
    },
    Checkpoint {
        id: String,
        areas: Vec<String>,
    },
    End {},
    Message(messages::Action),
}

#[unsafe(no_mangle)]
unsafe extern "C" fn espalier_binding(request: *const c_char) -> *mut c_char {
    // SAFETY: the package passes a C string.
    let request = serde_json::from_slice(unsafe { CStr::from_ptr(request) }.to_bytes());
    let reply = request
        .map_err(|error| wrong_argument(&error))
        .and_then(serve)
        .map_or_else(|error| failure(&error), |ok| json!({ "ok": ok }));
    CString::new(reply.to_string()).unwrap_or_default().into_raw()
}

#[unsafe(no_mangle)]
unsafe extern "C" fn espalier_binding_free(reply: *mut c_char) {
    // SAFETY: the package passes each reply of `espalier_binding` once.
    drop(unsafe { CString::from_raw(reply) });
}

/// The package's user knows nothing of the JSON, so its place is left out.
fn wrong_argument(error: &serde_json::Error) -> Error {
    let cause = error.to_string();
    let cause = cause.rsplit_once(" at line ").map_or(cause.as_str(), |(cause, _)| cause);
    Error::usage(format!("an argument is wrong: {cause}"))
}

fn failure(error: &Error) -> Value {
    match error.kind() {
        ErrorKind::Status(status) => {
            json!({ "error": "Status", "status": status.as_str(), "message": error.to_string() })
        }
        kind => json!({ "error": format!("{kind:?}"), "message": error.to_string() }),
    }
}

fn serve(request: Request) -> Result<Value> {
    match request {
        Request::Version {} => Ok(VERSION.into()),
        Request::Open { directory } => {
            Ok(keep(&SYSTEMS, directory.map_or_else(System::open_default, System::open)?))
        }
        Request::Remote { address, account, certificates } => {
            Ok(keep(&SYSTEMS, System::remote(Server::with(&address, account, certificates))))
        }
        Request::Schedule(scheduling) => {
            Ok(keep(&PROGRAMS, Arc::new(Mutex::new(Some(schedule(scheduling)?)))))
        }
        Request::On { program, action } => {
            let program = PROGRAMS.lock().get(&program).cloned().ok_or_else(closed)?;
            act(&mut program.lock(), action)
        }
        Request::Close { handle } => {
            let system = SYSTEMS.lock().remove(&handle);
            let program = PROGRAMS.lock().remove(&handle);
            drop((system, program));
            Ok(Value::Null)
        }
    }
}

fn keep<T>(table: &Mutex<BTreeMap<u64, T>>, value: T) -> Value {
    let handle = NEXT_HANDLE.fetch_add(1, Ordering::Relaxed);
    table.lock().insert(handle, value);
    handle.into()
}

fn closed() -> Error {
    Error::usage("this system or program is closed")
}

fn schedule(scheduling: Scheduling) -> Result<Program> {
    let system = SYSTEMS.lock().get(&scheduling.system).cloned().ok_or_else(closed)?;
    let options = Options {
        convert: scheduling.convert,
        read_ahead: scheduling.read_ahead,
        treatments: scheduling
            .treat
            .iter()
            .map(|given| given.parse().map(|Treatment(rule)| rule))
            .collect::<Result<_>>()?,
        files: scheduling.dd.iter().map(|given| given.parse()).collect::<Result<_>>()?,
        job: scheduling.job,
        role: scheduling.role,
    };
    system.schedule_with(&scheduling.psb, &options)
}

fn act(slot: &mut Option<Program>, action: Action) -> Result<Value> {
    let program = slot.as_mut().ok_or_else(closed)?;
    match action {
        Action::Pcb { name } => return Ok(program.pcb(&name)?.0.into()),
        Action::Call { pcb, function, area, byte_ssas, typed_ssas } => {
            let function = Function::parse(function.as_bytes())
                .ok_or_else(|| Error::usage(format!("`{function}` is not a database call")))?;
            let byte_ssas = all_bytes(&byte_ssas)?;
            let byte_ssas: Vec<&[u8]> = byte_ssas.iter().map(Vec::as_slice).collect();
            program.issue(&Call {
                pcb,
                function,
                area: &bytes(&area)?,
                byte_ssas: &byte_ssas,
                typed_ssas: &typed_ssas,
            })?;
            let feedback = program.feedback(Pcb(pcb))?;
            let (status, key, data) = (feedback.status(), string(feedback.key()), string(feedback.data()));
            return Ok(json!([
                status.as_str(),
                status.meaning(),
                feedback.level(),
                feedback.segment(),
                key,
                data
            ]));
        }
        Action::Restart { id } => {
            let strings = |areas: &[Vec<u8>]| areas.iter().map(|area| string(area)).collect::<Vec<_>>();
            return Ok(json!(program.restart(id.as_deref())?.map(|last| (strings(&last.areas), last.id))));
        }
        Action::Checkpoint { id, areas } => {
            program.checkpoint(&id, &all_bytes(&areas)?.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
        }
        Action::Message(action) => return messages::act(program, action),
        Action::Commit {} => program.commit()?,
        Action::Rollback {} => program.rollback()?,
        Action::End {} => slot.take().map_or(Ok(()), Program::end)?,
    }
    Ok(Value::Null)
}

fn bytes(string: &str) -> Result<Vec<u8>> {
    CodePage::LATIN_1.encode(string).map_err(Error::usage)
}

fn all_bytes(strings: &[String]) -> Result<Vec<Vec<u8>>> {
    strings.iter().map(|string| bytes(string)).collect()
}

fn string(bytes: &[u8]) -> String {
    CodePage::LATIN_1.decode(bytes)
}
