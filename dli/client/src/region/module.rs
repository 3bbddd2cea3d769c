//! Finds, loads and enters a program's module.

use std::ffi::{CStr, CString, c_char, c_int, c_void};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::ptr::{self, NonNull};

use espalier_definitions::closest;

use super::allocation::SingleThreaded;
use crate::abi::libcob::{self, Libcob};
use crate::cobol::INSTALL_HELP;
use crate::error::{Error, Result};

pub(super) struct Module {
    name: String,
    entry: Entry,
}

enum Entry {
    /// DLITCBL, or a function named after the module. Its parameters are the PCBs.
    WithPcbs(NonNull<c_void>),
    Main(unsafe extern "C" fn(c_int, *const *const c_char) -> c_int),
}

/// The file of `program`: a path, or `PROGRAM.so` in any case in the first library that has it.
pub(super) fn find(program: &str, libraries: &[PathBuf]) -> Result<PathBuf> {
    if program.contains('/') {
        return Ok(PathBuf::from(program));
    }
    let name = program.strip_suffix(".so").unwrap_or(program);
    let mut known = Vec::new();
    for library in libraries {
        let unreadable =
            |error| Error::usage(format!("cannot read the programs in {}: {error}", library.display()));
        let mut modules: Vec<PathBuf> =
            library.read_dir().map_err(unreadable)?.flatten().map(|file| file.path()).collect();
        modules.retain(|path| path.extension().is_some_and(|extension| extension == "so"));
        modules.sort_by_key(|path| (stem(path) != name, path.clone()));
        if let Some(found) = modules.iter().find(|path| stem(path).eq_ignore_ascii_case(name)) {
            return Ok(found.clone());
        }
        known.extend(modules.iter().map(|path| stem(path)));
    }
    let searched: Vec<String> = libraries.iter().map(|library| library.display().to_string()).collect();
    let help = closest(name, known).map_or_else(
        || "`espalier compile SOURCE -o DIR` makes a module, and --programs DIR names its folder".to_owned(),
        |known| format!("did you mean {known}?"),
    );
    Err(Error::usage(format!(
        "there is no module {}.so in {}\nhelp: {help}",
        name.to_uppercase(),
        searched.join(" or ")
    )))
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into_owned()
}

/// The C name that GnuCOBOL gives a program.
fn symbol(program: &str) -> String {
    let encoded = program.bytes().map(|byte| match byte {
        b'-' => "__".to_owned(),
        _ if byte == b'_' || byte.is_ascii_alphanumeric() => char::from(byte).to_string(),
        _ => format!("_{byte:02X}"),
    });
    let lead = program.starts_with(|first: char| first.is_ascii_digit()).then(|| "_".to_owned());
    lead.into_iter().chain(encoded).collect()
}

impl Module {
    /// Loads a module for as long as the process lasts, and starts the COBOL run time if it needs that.
    pub(super) fn load(path: &Path, _: &SingleThreaded) -> Result<Module> {
        let library = open(path)?;
        let name = stem(path).to_uppercase();
        // SAFETY: the handle stays open, and each entry has the type that C's or IMS's convention gives it.
        let entry = unsafe {
            Libcob::start(library);
            let with_pcbs =
                |symbol: &str| libcob::function(library, &CString::new(symbol).ok()?).map(Entry::WithPcbs);
            (with_pcbs("DLITCBL").or_else(|| with_pcbs(&symbol(&name))))
                .or_else(|| libcob::function(library, c"main").map(Entry::Main))
                .or_else(|| with_pcbs(&symbol(&stem(path))))
        };
        let missing = || Error::usage(format!("{} has no entry DLITCBL, {name} or main", path.display()));
        Ok(Module { entry: entry.ok_or_else(missing)?, name })
    }

    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// Runs the program with the addresses of its PCBs, and gives its return code.
    pub(super) fn enter(&self, pcbs: &[usize]) -> c_int {
        let name = CString::new(self.name.clone()).unwrap_or_default();
        // SAFETY: running the user's module is what a region is for. The masks last until the program has ended.
        unsafe {
            match self.entry {
                Entry::WithPcbs(function) => call_with(function, pcbs),
                Entry::Main(main) => main(1, [name.as_ptr(), ptr::null()].as_ptr()),
            }
        }
    }
}

fn open(path: &Path) -> Result<NonNull<c_void>> {
    let file = CString::new(path.as_os_str().as_bytes()).map_err(Error::usage)?;
    // SAFETY: `file` is a C string. Its symbols are global so that a CALL finds the other programs in the module.
    let library = unsafe { libc::dlopen(file.as_ptr(), libc::RTLD_NOW | libc::RTLD_GLOBAL) };
    NonNull::new(library).ok_or_else(|| {
        // SAFETY: after a failure, `dlerror` gives a C string.
        let cause = unsafe { CStr::from_ptr(libc::dlerror()) }.to_string_lossy();
        let help =
            if cause.starts_with("libcob") { INSTALL_HELP } else { "`espalier compile` makes a module" };
        Error::usage(format!("cannot load {}: {cause}\nhelp: {help}", path.display()))
    })
}

/// Calls a C function with 256 arguments, more than a COBOL entry can have; those past the list are null. The
/// caller removes arguments from the stack, so a function may take fewer.
unsafe fn call_with(function: NonNull<c_void>, arguments: &[usize]) -> c_int {
    let mut given = arguments.iter().copied();
    let mut next = || given.next().unwrap_or_default();
    macro_rules! doubling {
        ([$($kind:ty),*] [$($value:expr),*] x $($more:tt)*) => {
            doubling!([$($kind,)* $($kind),*] [$($value,)* $($value),*] $($more)*)
        };
        ([$($kind:ty),*] [$($value:expr),*]) => {
            std::mem::transmute::<NonNull<c_void>, unsafe extern "C" fn($($kind),*) -> c_int>(function)($($value),*)
        };
    }
    // SAFETY: passed on from the caller.
    unsafe { doubling!([usize] [next()] x x x x x x x x) }
}
