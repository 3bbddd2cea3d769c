//! COBOL's own files. The binary exports these functions of libcob's, so a module's OPEN, READ, WRITE and CLOSE come
//! here first.
//!
//! Where a DD asks for a layout that libcob lacks, libcob opens the null device and we move the records. It still
//! checks the order of the statements, and gives the file statuses.

pub(crate) mod sort;

use std::collections::BTreeMap;
use std::ffi::{c_int, c_uint, c_void};
use std::ptr;

use espalier_definitions::{Name, closest};
use parking_lot::Mutex;

use super::current;
use super::libcob::{Field, original};
use crate::dd::Dd;
use crate::gsam::Fault;
use crate::gsam::cobol_file::{Advancing, Input, Mode, Opening, Organization, Output};
use crate::interface::{Abend, tell};

/// The first members of `cob_file` in libcob/common.h.
#[repr(C)]
pub struct File {
    select_name: *const c_void,
    status: *mut [u8; 2],
    assign: *mut Field,
    record: *mut Field,
    depending_on: *mut Field,
    private: [*const c_void; 5],
    least_bytes: usize,
    most_bytes: usize,
    key_count: usize,
    descriptor: c_int,
    organization: u8,
    access: u8,
    locking: u8,
    open_mode: u8,
}

const INPUT: c_int = 1;
const OUTPUT: c_int = 2;
const I_O: c_int = 3;
const EXTEND: c_int = 4;
const SEQUENTIAL: u8 = 0;
const LINE_SEQUENTIAL: u8 = 1;

// The options of a WRITE.
const LINE_COUNT: c_int = 0xFFFF;
const LINES: c_int = 0x1_0000;
const AFTER: c_int = 0x10_0000;
const BEFORE: c_int = 0x20_0000;

/// The DDs of a job step, each with whether it has been used. A message region has no job step.
static STEP: Mutex<Option<Vec<(Dd, bool)>>> = Mutex::new(None);
/// The open files whose records we move, by the address of their `cob_file`. An abend closes files, so neither lock
/// is held across one, or across a call of libcob.
static STREAMS: Mutex<BTreeMap<usize, (Dd, Stream)>> = Mutex::new(BTreeMap::new());

enum Stream {
    Reading(Input),
    Writing(Output),
}

/// Gives COBOL the DDs of the job step. Those that `has_other_use` need not be opened.
pub(crate) fn allocate(files: &[Dd], has_other_use: impl Fn(&Dd) -> bool) {
    *STEP.lock() = Some(files.iter().map(|dd| (dd.clone(), has_other_use(dd))).collect());
}

pub(crate) fn warn_of_unused() {
    for (dd, _) in STEP.lock().iter().flatten().filter(|(_, used)| !used) {
        tell(format_args!("warning: the program opened no file for --dd {}", dd.name));
    }
}

/// The last DD of this name, which is now used.
fn claim(name: Name) -> Option<Dd> {
    let mut step = STEP.lock();
    let named = step.iter_mut().flatten().filter(|(dd, _)| dd.name == name);
    named.fold(None, |_, (dd, used)| {
        *used = true;
        Some(dd.clone())
    })
}

fn abend(dd: &Dd, fault: &Fault) -> Abend {
    Abend::new("U4038", format!("DD {} ({}): {}", dd.name, dd.path.display(), fault.cause))
}

fn or_abend<T>(dd: &Dd, outcome: Result<T, Fault>) -> T {
    outcome.unwrap_or_else(|fault| current::abend(&abend(dd, &fault)))
}

/// Acts on a file if we move its records.
fn with_stream<T>(file: *mut File, act: impl FnOnce(&mut Stream) -> Result<Option<T>, Fault>) -> Option<T> {
    let outcome = {
        let mut streams = STREAMS.lock();
        let (dd, stream) = streams.get_mut(&file.addr())?;
        act(stream).map_err(|fault| abend(dd, &fault))
    };
    outcome.unwrap_or_else(|cause| current::abend(&cause))
}

/// Each method needs the file to be one that libcob has made, with its status, its name and its record area.
impl File {
    unsafe fn status(&self) -> [u8; 2] {
        // SAFETY: passed on from the caller.
        unsafe { *self.status }
    }

    unsafe fn succeeded(&self) -> bool {
        // SAFETY: passed on from the caller.
        unsafe { self.status()[0] == b'0' }
    }

    /// What ASSIGN names, if that can be a DD.
    unsafe fn dd_name(&self) -> Option<Name> {
        // SAFETY: passed on from the caller.
        let name = unsafe { self.assign.as_ref()?.bytes() };
        Name::new(&str::from_utf8(name.trim_ascii()).ok()?.to_ascii_uppercase()).ok()
    }

    /// Fills the record area with `record` and then blanks.
    unsafe fn fill(&self, mut record: Vec<u8>) {
        record.resize(self.most_bytes, b' ');
        // SAFETY: the area has room for the longest record.
        unsafe { (*self.record).data.copy_from_nonoverlapping(record.as_ptr(), record.len()) };
    }

    fn is_open(&self) -> bool {
        (INPUT..=EXTEND).contains(&self.open_mode.into())
    }

    fn opening(&self, mode: c_int) -> Opening {
        Opening {
            organization: match self.organization {
                SEQUENTIAL => Organization::Sequential,
                LINE_SEQUENTIAL => Organization::LineSequential,
                _ => Organization::Keyed,
            },
            mode: match mode {
                INPUT => Mode::Input,
                OUTPUT => Mode::Output,
                I_O => Mode::Update,
                _ => Mode::Extend,
            },
            record_bytes: self.most_bytes,
            is_variable: self.least_bytes != self.most_bytes,
        }
    }
}

/// # Safety
///
/// The arguments must be as libcob's function of this name takes them.
pub unsafe fn cob_open(file: *mut File, mode: c_int, sharing: c_int, status: *mut Field) {
    // SAFETY: the arguments are those of libcob's function, which copies the name before it returns.
    unsafe {
        let open = original!(c"cob_open", fn(*mut File, c_int, c_int, *mut Field));
        let open_as = |name: &str, mode: c_int| {
            let own = (*file).assign;
            let mut named = Field { size: name.len(), data: name.as_ptr().cast_mut(), ..*own };
            (*file).assign = &raw mut named;
            open(file, mode, sharing, status);
            (*file).assign = own;
            (*file).succeeded()
        };
        let name = if (*file).is_open() { None } else { (*file).dd_name() };
        let Some(dd) = name.and_then(claim) else {
            open(file, mode, sharing, status);
            return name.into_iter().for_each(|name| explain_missing_dd(name, mode, (*file).status()));
        };
        let appends = mode == EXTEND || mode == OUTPUT && dd.attributes.append;
        let format = or_abend(&dd, (*file).opening(mode).format(&dd));
        // For input that is not there, libcob knows whether the file is OPTIONAL.
        if let Some(format) = format.filter(|_| mode != INPUT || dd.path.exists()) {
            if open_as("/dev/null", mode) {
                let stream = match mode {
                    INPUT => Input::open(&dd, format).map(Stream::Reading),
                    _ => Output::open(&dd, format, appends).map(Stream::Writing),
                };
                let stream = or_abend(&dd, stream);
                STREAMS.lock().insert(file.addr(), (dd, stream));
            }
            return;
        }
        let mode = match (appends && dd.attributes.append, dd.path.exists()) {
            (true, true) => EXTEND,
            (true, false) => OUTPUT,
            (false, _) => mode,
        };
        if !open_as(dd.name.as_str(), mode)
            && let Err(error) = dd.path.metadata()
        {
            tell(format_args!("warning: cannot open {} for DD {}: {error}", dd.path.display(), dd.name));
        }
    }
}

/// Without a DD, libcob takes the name for that of a variable of the environment, or else of a file.
fn explain_missing_dd(name: Name, mode: c_int, status: [u8; 2]) {
    let is_set =
        ["DD_", "dd_", ""].iter().any(|prefix| std::env::var_os(format!("{prefix}{name}")).is_some());
    let outcome = match &status {
        b"35" => "its OPEN fails",
        [b'0', _] if mode == OUTPUT && name != "SYSOUT" => "it is written to a file of that name",
        _ => return,
    };
    if let Some(step) = STEP.lock().as_ref().filter(|_| !is_set) {
        let unused = step.iter().filter(|(_, used)| !used).map(|(dd, _)| dd.name.to_string());
        let near = closest(name.as_str(), unused).map(|near| format!("; is --dd {near} meant for it?"));
        let near = near.unwrap_or_default();
        tell(format_args!(
            "warning: DD {name} is not given, so {outcome}\nhelp: give --dd {name}=FILE{near}"
        ));
    }
}

/// # Safety
///
/// The arguments must be as libcob's function of this name takes them.
pub unsafe fn cob_read_next(file: *mut File, status: *mut Field, options: c_int) {
    let record = with_stream(file, |stream| match stream {
        Stream::Reading(input) => input.read(),
        Stream::Writing(_) => Ok(None),
    });
    // SAFETY: the arguments are those of libcob's function, and a FILE STATUS has at least two bytes.
    unsafe {
        let Some(record) = record else {
            return original!(c"cob_read_next", fn(*mut File, *mut Field, c_int))(file, status, options);
        };
        let file = &*file;
        (*file.record).size = record.len().max(file.least_bytes);
        if !file.depending_on.is_null() {
            original!(c"cob_set_int", fn(*mut Field, c_int))(file.depending_on, record.len() as c_int);
        }
        file.fill(record);
        *file.status = *b"00";
        if let Some(status) = status.as_ref() {
            *status.data.cast() = *b"00";
        }
        original!(c"cob_set_exception", fn(c_int))(0);
    }
}

/// # Safety
///
/// The arguments must be as libcob's function of this name takes them.
pub unsafe fn cob_write(
    file: *mut File,
    record: *mut Field,
    options: c_int,
    status: *mut Field,
    checks_page: c_uint,
) {
    let advancing = (options & (AFTER | BEFORE) != 0).then(|| Advancing {
        is_after: options & AFTER != 0,
        lines: (options & LINES != 0).then_some((options & LINE_COUNT) as usize),
    });
    // SAFETY: the arguments are those of libcob's function, which checks the record's size and leaves it in the area.
    unsafe {
        let write = original!(c"cob_write", fn(*mut File, *mut Field, c_int, *mut Field, c_uint));
        write(file, record, options, status, checks_page);
        with_stream(file, |stream| match stream {
            Stream::Writing(output) if (*file).succeeded() => {
                output.write((*(*file).record).bytes().to_vec(), advancing).map(Some)
            }
            _ => Ok(None),
        });
    }
}

/// # Safety
///
/// The arguments must be as libcob's function of this name takes them.
pub unsafe fn cob_close(file: *mut File, status: *mut Field, options: c_int, forgets: c_int) {
    // SAFETY: the arguments are those of libcob's function, which does not free the file.
    let is_open = unsafe {
        original!(c"cob_close", fn(*mut File, *mut Field, c_int, c_int))(file, status, options, forgets);
        (*file).is_open()
    };
    let closed = if is_open { None } else { STREAMS.lock().remove(&file.addr()) };
    if let Some((dd, Stream::Writing(output))) = closed {
        or_abend(&dd, output.close());
    }
}

/// A CLOSE without options or a FILE STATUS.
unsafe fn close(file: *mut File) {
    // SAFETY: passed on from the caller.
    unsafe { cob_close(file, ptr::null_mut(), 0, 0) }
}
