//! A target under libFuzzer, which follows coverage.
//!
//! A panic does not end the run: the shortest input for each place that panics is saved, so one run shows every
//! kind of fault. A hang, a crash or too much memory does end it, and libFuzzer saves that input.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::collections::HashMap;
use std::ffi::{CString, c_char, c_int};
use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use libfuzzer_sys as _;

const HANG: Duration = Duration::from_secs(30);
const MEMORY_MB: usize = 2048;

type Trial<'a> = &'a mut dyn FnMut(&[u8]);

unsafe extern "C" {
    fn LLVMFuzzerRunDriver(
        count: *mut c_int,
        arguments: *mut *mut *const c_char,
        callback: extern "C" fn(*const u8, usize) -> c_int,
    ) -> c_int;
}

thread_local! {
    /// The `Trial` of the run, since libFuzzer's callback takes no context.
    static TRIAL: Cell<*mut ()> = const { Cell::new(std::ptr::null_mut()) };
}

static INPUTS_TRIED: AtomicU64 = AtomicU64::new(0);
/// The place and the text of the first panic that the current input caused, on any thread.
static PANIC: Mutex<Option<(String, String)>> = Mutex::new(None);

/// Fuzzes for `ESPALIER_FUZZ_SECONDS`, and ends the process. `folder` gets the `corpus` and the `finds`.
pub(crate) fn run(folder: &Path, seeds: impl Iterator<Item = Vec<u8>>, parser: Trial) {
    let (corpus, finds) = (folder.join("corpus"), folder.join("finds"));
    fs::create_dir_all(&corpus).unwrap();
    fs::create_dir_all(&finds).unwrap();
    for (number, seed) in seeds.enumerate() {
        fs::write(corpus.join(format!("seed-{number}")), seed).unwrap();
    }
    note_panics();
    std::thread::spawn(abort_on_a_hang);

    let mut shortest = HashMap::new();
    let mut trial = |input: &[u8]| {
        let _ = catch_unwind(AssertUnwindSafe(|| parser(input)));
        INPUTS_TRIED.fetch_add(1, Ordering::Relaxed);
        let Some((place, text)) = PANIC.lock().unwrap().take() else { return };
        if shortest.get(&place).is_none_or(|&length| input.len() < length) {
            fs::write(finds.join(&place), input).unwrap();
            fs::write(finds.join(format!("{place}.txt")), text).unwrap();
            shortest.insert(place, input.len());
        }
    };
    let arguments = [
        "fuzz".to_owned(),
        format!("-max_total_time={}", std::env::var("ESPALIER_FUZZ_SECONDS").unwrap()),
        format!("-artifact_prefix={}/", finds.display()),
        format!("-rss_limit_mb={MEMORY_MB}"),
        "-print_final_stats=1".to_owned(),
        corpus.display().to_string(),
    ];
    drive(arguments.map(|argument| CString::new(argument).unwrap()).as_slice(), &mut trial);
}

fn note_panics() {
    std::panic::set_hook(Box::new(|panic| {
        let place = panic.location().unwrap();
        let file: Vec<_> = place.file().rsplit('/').take(2).collect();
        let name = format!("panic-{}-{}", file.join("-"), place.line());
        PANIC.lock().unwrap().get_or_insert((name, format!("{panic}\n")));
    }));
}

/// libFuzzer's own timer is a signal, which does not reach a test's thread.
fn abort_on_a_hang() {
    loop {
        let before = INPUTS_TRIED.load(Ordering::Relaxed);
        std::thread::sleep(HANG);
        if INPUTS_TRIED.load(Ordering::Relaxed) == before {
            eprintln!("an input has run for {HANG:?}");
            std::process::abort();
        }
    }
}

fn drive(arguments: &[CString], mut trial: Trial) {
    let mut pointers: Vec<_> = arguments.iter().map(|argument| argument.as_ptr()).collect();
    pointers.push(std::ptr::null());
    TRIAL.set((&raw mut trial).cast());
    // SAFETY: the arguments are C strings that end with a null pointer, and they and `trial` outlive the call.
    unsafe { LLVMFuzzerRunDriver(&mut (arguments.len() as c_int), &mut pointers.as_mut_ptr(), callback) };
}

extern "C" fn callback(data: *const u8, length: usize) -> c_int {
    // SAFETY: libFuzzer calls on the thread that is inside `drive`, with `length` bytes at a pointer that is not null.
    let (trial, input) =
        unsafe { (&mut *TRIAL.get().cast::<Trial>(), std::slice::from_raw_parts(data, length)) };
    trial(input);
    0
}
