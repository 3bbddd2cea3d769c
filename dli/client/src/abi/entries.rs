//! The language interfaces: CBLTDLI and its kin.
//!
//! They take a varying number of pointers. Each is defined with the most that a call can have, which on the
//! supported machines receives the same registers and stack slots; those past the last argument are never used.
//! COBOL's run time says how many there are and how long. A C caller gives a count, or ends with a null pointer,
//! which the header's macros add. They also put [`FROM_C`] first.

use std::ffi::c_int;
use std::ptr::NonNull;

use espalier_engine::Status;

use super::current;
use super::libcob::Libcob;
use crate::interface::{Abend, Area, MAX_ARGUMENTS, Outcome};

/// No address is this low, so such a first argument is a count that C passed by value.
const LEAST_ADDRESS: usize = 4096;

/// A C routine that COBOL has called finds that CALL's arguments in the run time, and may pass the same ones on with
/// more after them. This first argument tells the two calls apart.
const FROM_C: usize = usize::MAX;

type Pointer = *mut u8;
type Pointers = [Pointer; MAX_ARGUMENTS + 2];

macro_rules! entries {
    ($parameters:tt $($name:ident returns $result:expr;)*) => { $(entries!(@one $parameters $name $result);)* };
    (@one ($($parameter:ident)*) $name:ident $result:expr) => {
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($parameter: Pointer),*) -> c_int {
            // SAFETY: the program vouches for its arguments, as it does to IMS.
            unsafe { call(&[$($parameter),*]) }.map_or(0, $result)
        }
    };
}

entries! {
    (a b c d e f g h i j k l m n o p q r s t u)
    CBLTDLI returns |_| 0;
    CEETDLI returns |_| 0;
    CTDLI returns status_code;
    AIBTDLI returns |outcome| outcome.return_code as c_int;
}

/// Zero for a blank status, and otherwise its two characters as C's `'GE'` has them.
fn status_code(outcome: Outcome) -> c_int {
    if outcome.status == Status::Ok { 0 } else { u16::from_be_bytes(outcome.status.code()).into() }
}

/// Gives no outcome to COBOL, where a result would replace RETURN-CODE.
unsafe fn call(pointers: &Pointers) -> Option<Outcome> {
    let is_marked = pointers[0].addr() == FROM_C;
    let cobol = Libcob::running().filter(|_| !is_marked).map(Libcob::last_call).filter(|given| {
        given.len() > 0 && given.clone().zip(pointers).all(|((address, _), pointer)| address == *pointer)
    });
    let (from_c, listed) = (cobol.is_none(), &pointers[usize::from(is_marked)..]);
    let outcome = current::with(|interface| {
        let mut areas = [Area::of(&[]); MAX_ARGUMENTS];
        // SAFETY: passed on from the caller.
        let count = unsafe {
            match cobol {
                Some(given) => {
                    let sized = !current::trusts_areas();
                    gather(given.map(|(address, size)| (address, sized.then_some(size))), true, &mut areas)
                }
                None => gather(listed.iter().map(|pointer| (*pointer, None)), false, &mut areas),
            }
        }?;
        interface.call(&areas[..count])
    });
    from_c.then_some(outcome)
}

/// Fills `areas` with the arguments that follow the count, if there is one. Returns how many they are.
unsafe fn gather(
    given: impl Iterator<Item = (Pointer, Option<usize>)>,
    exact: bool,
    areas: &mut [Area],
) -> Result<usize, Abend> {
    let mut given = given.peekable();
    // SAFETY: passed on from the caller.
    let area = |(address, size)| NonNull::new(address).map(|address| unsafe { Area::new(address, size) });
    let stated = given.peek().and_then(|first| match first.0.addr() {
        count @ 1..LEAST_ADDRESS => Some(count),
        _ => parameter_count(&area(*first)?),
    });
    given.next_if(|_| stated.is_some());
    let mut count = 0;
    for argument in given.take(stated.unwrap_or(usize::MAX)) {
        let Some(argument) = area(argument) else {
            if exact {
                return Err(Abend::bad_list(format!(
                    "argument {} of a call has no address\n\
                     help: it is OMITTED, or a LINKAGE item that was never set, such as one PCB more than the PSB has",
                    count + 1 + usize::from(stated.is_some())
                )));
            }
            break;
        };
        let too_many = || Abend::bad_list(format!("a call has more than {MAX_ARGUMENTS} arguments"));
        *areas.get_mut(count).ok_or_else(too_many)? = argument;
        count += 1;
    }
    match stated {
        Some(stated) if stated > count => Err(Abend::bad_list(format!(
            "the parameter count of a call is {stated}, but {count} arguments follow it"
        ))),
        _ => Ok(count),
    }
}

/// The count in a first argument that is no function: a fullword in either byte order, or a halfword.
fn parameter_count(first: &Area) -> Option<usize> {
    if first.byte(0)? >= b' ' {
        return None;
    }
    let Some(word) = first.array(0) else { return first.halfword(0) };
    Some(u32::from_be_bytes(word).min(u32::from_le_bytes(word)) as usize)
}

/// The entry that translated EXEC DLI commands call.
#[unsafe(no_mangle)]
unsafe extern "C" fn ESPEXDLI() -> c_int {
    current::with(|interface| {
        let given = Libcob::running().into_iter().flat_map(Libcob::last_call);
        let areas = given.map(|(address, size)| {
            // SAFETY: COBOL gives the address and the size of each data item.
            NonNull::new(address).map(|start| unsafe { Area::new(start, Some(size)) })
        });
        let unset = || Abend::bad_list("an EXEC DLI command refers to a LINKAGE item that has no address");
        interface.execute(&areas.collect::<Option<Vec<Area>>>().ok_or_else(unset)?)
    });
    0
}

/// Ends the program with the code in a fullword, or in the halfword that ILBOABN0 takes.
unsafe fn user_abend(code: Pointer) -> ! {
    let given = Libcob::running()
        .and_then(|libcob| libcob.last_call().next())
        .filter(|(address, _)| *address == code);
    // SAFETY: passed on from the caller.
    let area = NonNull::new(code).map(|code| unsafe { Area::new(code, given.map(|(_, size)| size)) });
    let code = area.and_then(|area| area.fullword(0).or(area.halfword(0))).unwrap_or_default();
    current::abend(&Abend::new(format!("U{:04}", code % 4096), "the program asked for it"))
}

macro_rules! abend_routines {
    ($($name:ident)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name(code: Pointer) -> c_int {
            // SAFETY: the program vouches for its argument.
            unsafe { user_abend(code) }
        }
    )*};
}

abend_routines!(CEE3ABD CEE3AB2 ILBOABN0);
