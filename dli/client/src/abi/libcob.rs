//! GnuCOBOL's run-time library, found through the module that needs it. Nothing here links against it.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::{self, NonNull};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

// The first members of three structures in libcob/common.h, which are the same in every GnuCOBOL 3.
#[repr(C)]
struct Global {
    error_file: *const c_void,
    current_module: *const Module,
}

#[repr(C)]
struct Module {
    next: *const Module,
    call_parameters: *const *const Field,
}

#[repr(C)]
struct Field {
    size: usize,
    data: *mut u8,
}

type ErrorProcedure = extern "C" fn(*const c_char) -> c_int;

pub(crate) struct Libcob {
    global: unsafe extern "C" fn() -> *const Global,
    parameter_count: unsafe extern "C" fn() -> c_int,
    runtime_error: unsafe extern "C" fn(*const c_char, ...),
    tidy: unsafe extern "C" fn() -> c_int,
}

static STARTED: OnceLock<Libcob> = OnceLock::new();
/// Set once libcob has been shut down, after which it must not be called.
static STOPPED: AtomicBool = AtomicBool::new(false);
static FAILED: AtomicBool = AtomicBool::new(false);
/// Present while [`Libcob::location`] waits for its answer.
static LOCATION: Mutex<Option<String>> = Mutex::new(None);

/// The function `name` of a loaded library, or of one that it needs.
///
/// # Safety
///
/// `library` must be a handle from `dlopen` that is never closed, and `F` the function's pointer type.
pub(crate) unsafe fn function<F: Copy>(library: NonNull<c_void>, name: &CStr) -> Option<F> {
    // SAFETY: the caller vouches for the handle and for the type.
    unsafe {
        NonNull::new(libc::dlsym(library.as_ptr(), name.as_ptr()))
            .map(|found| std::mem::transmute_copy(&found))
    }
}

impl Libcob {
    /// Starts libcob, if `module` needs it.
    ///
    /// # Safety
    ///
    /// `module` must be a handle from `dlopen` that is never closed, and no other thread may be running.
    pub(crate) unsafe fn start(module: NonNull<c_void>) -> Option<&'static Libcob> {
        // SAFETY: each type is that of the function's declaration in libcob/common.h.
        unsafe {
            let init: unsafe extern "C" fn(c_int, *mut *mut c_char) = function(module, c"cob_init")?;
            let on_error: unsafe extern "C" fn(*const u8, *const ErrorProcedure) -> c_int =
                function(module, c"cob_sys_error_proc")?;
            let libcob = Libcob {
                global: function(module, c"cob_get_global_ptr")?,
                parameter_count: function(module, c"cob_get_num_params")?,
                runtime_error: function(module, c"cob_runtime_error")?,
                tidy: function(module, c"cob_tidy")?,
            };
            Some(STARTED.get_or_init(|| {
                init(0, ptr::null_mut());
                on_error(&0, &(note_error as ErrorProcedure));
                libcob
            }))
        }
    }

    pub(crate) fn running() -> Option<&'static Libcob> {
        STARTED.get().filter(|_| !STOPPED.load(Ordering::Relaxed))
    }

    /// Whether libcob has reported a run-time error. It ends the process just as STOP RUN does.
    pub(crate) fn has_failed() -> bool {
        FAILED.load(Ordering::Relaxed)
    }

    /// The address and size of each argument of the last CALL that the running COBOL program made.
    pub(crate) fn last_call(&self) -> impl ExactSizeIterator<Item = (*mut u8, usize)> + Clone {
        // SAFETY: libcob is running, and the current module's list has an entry for each argument of its CALL.
        let fields: &[*const Field] = unsafe {
            match (*(self.global)()).current_module.as_ref().map(|module| module.call_parameters) {
                Some(list) if !list.is_null() => std::slice::from_raw_parts(
                    list,
                    usize::try_from((self.parameter_count)()).unwrap_or_default(),
                ),
                _ => &[],
            }
        };
        fields.iter().map(|field| {
            // SAFETY: an entry is null for an OMITTED argument, and otherwise valid until the CALL returns.
            unsafe { field.as_ref() }.map_or((ptr::null_mut(), 0), |field| (field.data, field.size))
        })
    }

    /// The file and line of the statement that is running. Only libcob's error messages tell them.
    pub(crate) fn location(&self) -> Option<String> {
        *LOCATION.try_lock()? = Some(String::new());
        if !Libcob::has_failed() {
            // SAFETY: the format is a C string that takes no arguments.
            unsafe { (self.runtime_error)(c"".as_ptr()) };
        }
        let message = LOCATION.try_lock()?.take()?;
        Some(message.trim_end_matches([':', ' ']).to_owned()).filter(|place| !place.is_empty())
    }

    /// Closes the program's files.
    pub(crate) fn stop(&self) {
        // SAFETY: libcob is running.
        unsafe { (self.tidy)() };
        Libcob::note_stopped();
    }

    pub(crate) fn note_stopped() {
        STOPPED.store(true, Ordering::Relaxed);
    }
}

/// Returns whether libcob is to go on and print the message.
extern "C" fn note_error(message: *const c_char) -> c_int {
    FAILED.store(true, Ordering::Relaxed);
    let mut wanted = LOCATION.lock();
    let Some(location) = wanted.as_mut().filter(|_| !message.is_null()) else { return 1 };
    // SAFETY: libcob passes a C string.
    *location = unsafe { CStr::from_ptr(message) }.to_string_lossy().into_owned();
    0
}
