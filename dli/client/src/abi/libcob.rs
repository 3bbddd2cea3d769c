//! GnuCOBOL's run-time library, found through the module that needs it. Nothing here links against it.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::{self, NonNull};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;

use crate::interface::tell;

// The first members of three structures in libcob/common.h, which are the same in every GnuCOBOL 3.
#[repr(C)]
struct Global {
    error_file: *const c_void,
    current_module: *const Module,
    texts: [*const c_char; 13],
    exception_code: c_int,
    /// Of the last CALL that any program made.
    argument_count: c_int,
}

#[repr(C)]
struct Module {
    next: *const Module,
    call_parameters: *const *const Field,
    pointers: [*const c_void; 10],
    numbers: [c_int; 6],
    /// Of the CALL that entered it.
    argument_count: c_int,
}

/// A data item.
#[repr(C)]
pub struct Field {
    pub(super) size: usize,
    pub(super) data: *mut u8,
    pub(super) attributes: *const c_void,
}

impl Field {
    /// # Safety
    ///
    /// The field must have its storage, and nothing may change that while the bytes are in use.
    pub(super) unsafe fn bytes(&self) -> &[u8] {
        // SAFETY: passed on from the caller.
        if self.data.is_null() { &[] } else { unsafe { std::slice::from_raw_parts(self.data, self.size) } }
    }
}

/// libcob's own function of this name and these parameters, even if we export one in its place.
macro_rules! original {
    ($name:literal, fn($($parameter:ty),*) $(-> $result:ty)?) => {{
        static FOUND: std::sync::OnceLock<unsafe extern "C" fn($($parameter),*) $(-> $result)?> =
            std::sync::OnceLock::new();
        *FOUND.get_or_init(|| $crate::abi::libcob::next_function($name))
    }};
}
pub(super) use original;

/// # Safety
///
/// `F` must be the function's pointer type.
pub(super) unsafe fn next_function<F: Copy>(name: &CStr) -> F {
    // SAFETY: the caller vouches for the type.
    let found = NonNull::new(libc::RTLD_NEXT).and_then(|later| unsafe { function(later, name) });
    found.unwrap_or_else(|| {
        tell(format_args!("error: GnuCOBOL's run time has no {}", name.to_string_lossy()));
        std::process::abort()
    })
}

type ErrorProcedure = extern "C" fn(*const c_char) -> c_int;

pub(crate) struct Libcob {
    global: unsafe extern "C" fn() -> *const Global,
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
/// `library` must be `RTLD_NEXT` or a handle from `dlopen` that is never closed, and `F` the function's pointer type.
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
    ///
    /// Each program has a list of its own, but libcob has one count for all. [`cob_module_leave`] and [`cob_call`]
    /// keep that true of the running program. An entry is read only when it is asked for.
    pub(crate) fn last_call(&self) -> impl ExactSizeIterator<Item = (*mut u8, usize)> + Clone {
        // SAFETY: libcob is running.
        let (list, count) = unsafe {
            let global = (self.global)();
            let list = (*global).current_module.as_ref().map_or(ptr::null(), |module| module.call_parameters);
            (list, if list.is_null() { 0 } else { (*global).argument_count })
        };
        (0..usize::try_from(count).unwrap_or_default()).map(move |place| {
            // SAFETY: the list has an entry for each argument of the CALL. That is null for an OMITTED one, and
            // otherwise valid until the CALL returns.
            let field = unsafe { (*list.add(place)).as_ref() };
            field.map_or((ptr::null_mut(), 0), |field| (field.data, field.size))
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

/// Ends a program, and puts back the count of arguments that its own CALLs have replaced.
///
/// # Safety
///
/// `module` must be the running program's.
pub unsafe fn cob_module_leave(module: *mut c_void) {
    // SAFETY: passed on from the caller.
    unsafe {
        let global = original!(c"cob_get_global_ptr", fn() -> *mut Global)();
        (*global).argument_count = (*module.cast::<Module>()).argument_count;
        original!(c"cob_module_leave", fn(*mut c_void))(module);
    }
}

/// Calls a program for a C routine, and puts back the count of arguments of the CALL that led to that.
///
/// # Safety
///
/// The arguments must be as libcob's function of this name takes them.
pub unsafe fn cob_call(name: *const c_char, count: c_int, arguments: *mut *mut c_void) -> c_int {
    // SAFETY: passed on from the caller.
    unsafe {
        let global = original!(c"cob_get_global_ptr", fn() -> *mut Global)();
        let before = (*global).argument_count;
        let call = original!(c"cob_call", fn(*const c_char, c_int, *mut *mut c_void) -> c_int);
        let result = call(name, count, arguments);
        (*global).argument_count = before;
        result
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
