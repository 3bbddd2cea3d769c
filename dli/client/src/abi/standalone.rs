//! For a C program with a `main` of its own, which schedules its PSB itself.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char, c_int};
use std::fmt::Display;
use std::ptr;

use super::current;
use crate::error::{Error, Result};
use crate::interface::{Interface, Settings};
use crate::{Options, Server, System};

thread_local! {
    static LAST_ERROR: RefCell<CString> = RefCell::default();
}

#[derive(Default)]
struct Parameters {
    directory: Option<String>,
    server: Option<String>,
    user: Option<String>,
    password: String,
    certificates: Option<String>,
    is_bmp: bool,
    input: Option<String>,
    output: Option<String>,
    options: Options,
    settings: Settings,
}

impl Parameters {
    fn with(mut self, given: &str) -> Result<Parameters> {
        let (name, value) = given.split_once('=').unwrap_or((given, ""));
        match (name, value) {
            ("system", _) => self.directory = Some(value.to_owned()),
            ("server", _) => self.server = Some(value.to_owned()),
            ("user", _) => self.user = Some(value.to_owned()),
            ("password", _) => value.clone_into(&mut self.password),
            ("tls", _) => self.certificates = Some(value.to_owned()),
            ("bmp", "") => self.is_bmp = true,
            ("in", _) => self.input = Some(value.to_owned()),
            ("out", _) => self.output = Some(value.to_owned()),
            ("mpp", "") => self.options = self.options.message_program(),
            ("restart", _) => self.settings.restart = Some(value.to_owned()),
            ("dd", _) => self.options = self.options.dd(value.parse()?),
            ("treat", _) => self.options = self.options.treat(value.parse()?),
            ("job", _) => self.options = self.options.job(value),
            ("no-conversion", "") => self.options = self.options.convert(false),
            ("no-read-ahead", "") => self.options = self.options.read_ahead(false),
            _ => {
                return Err(Error::usage(format!(
                    "`{name}` is not an option as it is written; espalier.h lists them"
                )));
            }
        }
        Ok(self)
    }

    fn schedule(mut self, psb: &str) -> Result<()> {
        if self.is_bmp || self.input.is_some() || self.output.is_some() {
            if self.options.role.is_some() {
                return Err(Error::usage("`mpp` does not go with `bmp`, `in` or `out`"));
            }
            self.options = self.options.bmp(self.input.as_deref(), self.output.as_deref());
        }
        let system = match (&self.server, &self.directory) {
            (Some(_), Some(_)) => return Err(Error::usage("give a system or a server, and not both")),
            (Some(address), None) => {
                let account = self.user.map(|user| (user, self.password));
                System::remote(Server::with(address, account, self.certificates.map(Into::into)))
            }
            (None, Some(directory)) => System::open(directory)?,
            (None, None) => System::open_default()?,
        };
        let settings = Settings { name: psb.to_uppercase(), ..self.settings };
        current::install(Interface::new(system.schedule_with(psb, &self.options)?, settings)?)
    }
}

fn reported(outcome: Result<(), impl Display>) -> c_int {
    let Err(error) = outcome else { return 0 };
    LAST_ERROR.set(CString::new(error.to_string().replace('\0', " ")).unwrap_or_default());
    -1
}

unsafe fn text<'a>(string: *const c_char) -> Result<&'a str> {
    // SAFETY: passed on from the caller.
    let string = (!string.is_null()).then(|| unsafe { CStr::from_ptr(string) }.to_str().ok()).flatten();
    string.ok_or_else(|| Error::usage("an argument is null, or is not UTF-8"))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn espalier_schedule(psb: *const c_char, options: *const *const c_char) -> c_int {
    // SAFETY: the header asks for a C string, and for null or a list of C strings that ends with null.
    unsafe {
        let listed =
            (0..).map_while(|at| (!options.is_null()).then(|| *options.add(at)).filter(|one| !one.is_null()));
        let parameters =
            listed.map(|option| text(option)).try_fold(Parameters::default(), |all, one| all.with(one?));
        reported(parameters.and_then(|parameters| parameters.schedule(text(psb)?)))
    }
}

#[unsafe(no_mangle)]
extern "C" fn espalier_pcb_list() -> *const usize {
    current::peek(|interface| interface.pcb_list().as_ptr()).unwrap_or(ptr::null())
}

#[unsafe(no_mangle)]
extern "C" fn espalier_end() -> c_int {
    reported(
        current::take().ok_or_else(|| Error::usage("no PSB is scheduled").into()).and_then(Interface::end),
    )
}

#[unsafe(no_mangle)]
extern "C" fn espalier_error() -> *const c_char {
    LAST_ERROR.with_borrow(|error| error.as_ptr())
}
