//! The USING and GIVING phrases of SORT and MERGE. In some builds of libcob, its own would pass by our OPEN.

use std::ffi::{CStr, c_int};
use std::ptr::null_mut;

use super::{BEFORE, File, INPUT, LINE_SEQUENTIAL, LINES, OUTPUT, close, cob_open, cob_read_next, cob_write};
use crate::abi::current;
use crate::abi::libcob::original;
use crate::interface::Abend;

const READ_NEXT: c_int = 1;

/// No statement of the program can see a file status here, so a failure ends it.
unsafe fn check(file: *mut File) {
    // SAFETY: passed on from the caller. The name is a C string.
    unsafe {
        if !(*file).succeeded() {
            let (name, status) = (CStr::from_ptr((*file).select_name.cast()), (*file).status());
            let cause =
                format!("a SORT or MERGE got status {} on {}", status.escape_ascii(), name.to_string_lossy());
            current::abend(&Abend::new("U4038", cause));
        }
    }
}

unsafe fn has_record(file: *mut File) -> bool {
    // SAFETY: passed on from the caller.
    unsafe {
        if (*file).status() == *b"10" {
            return false;
        }
        check(file);
    }
    true
}

/// # Safety
///
/// The arguments must be as libcob's function of this name takes them.
pub unsafe fn cob_file_sort_using(sort: *mut File, input: *mut File) {
    // SAFETY: the arguments are those of libcob's function.
    unsafe {
        cob_open(input, INPUT, 0, null_mut());
        check(input);
        loop {
            cob_read_next(input, null_mut(), READ_NEXT);
            if !has_record(input) {
                break close(input);
            }
            (*sort).fill((*(*input).record).bytes().to_vec());
            original!(c"cob_file_release", fn(*mut File))(sort);
            check(sort);
        }
    }
}

/// # Safety
///
/// `sort`, and the first `count` of `files`, must be as libcob's function of this name takes them.
pub unsafe fn cob_file_sort_giving(sort: *mut File, count: usize, files: &[*mut File]) {
    let Some(outputs) = files.get(..count) else {
        current::abend(&Abend::new("U4038", format!("GIVING names more than {} files", files.len())))
    };
    // SAFETY: passed on from the caller.
    unsafe {
        for &output in outputs {
            cob_open(output, OUTPUT, 0, null_mut());
            check(output);
        }
        loop {
            original!(c"cob_file_return", fn(*mut File))(sort);
            if !has_record(sort) {
                break;
            }
            let record = (*(*sort).record).bytes().to_vec();
            for &output in outputs {
                let (area, depending_on) = ((*output).record, (*output).depending_on);
                (*output).fill(record.clone());
                (*area).size = (*output).most_bytes;
                // The sort keeps no lengths, so each record is written at its longest.
                (*output).depending_on = null_mut();
                let options = if (*output).organization == LINE_SEQUENTIAL { BEFORE | LINES | 1 } else { 0 };
                cob_write(output, area, options, null_mut(), 0);
                (*output).depending_on = depending_on;
                check(output);
            }
        }
        outputs.iter().for_each(|output| close(*output));
    }
}
