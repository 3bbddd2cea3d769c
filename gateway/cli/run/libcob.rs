//! The functions of GnuCOBOL's run time that a region has its own versions of. Only this binary exports them, so a
//! program that links the client library keeps libcob's.

#![allow(unsafe_code)]

use std::ffi::{c_char, c_int, c_uint, c_void};

use espalier_client::internal::libcob::{self, Field, File};

macro_rules! exports {
    ($($name:ident($($parameter:ident: $kind:ty),*) $(-> $result:ty)?;)*) => {$(
        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($parameter: $kind),*) $(-> $result)? {
            // SAFETY: the caller passes what libcob's function of this name takes.
            unsafe { libcob::$name($($parameter),*) }
        }
    )*};
}

exports! {
    cob_open(file: *mut File, mode: c_int, sharing: c_int, status: *mut Field);
    cob_read_next(file: *mut File, status: *mut Field, options: c_int);
    cob_write(file: *mut File, record: *mut Field, options: c_int, status: *mut Field, checks_page: c_uint);
    cob_close(file: *mut File, status: *mut Field, options: c_int, forgets: c_int);
    cob_file_sort_using(sort: *mut File, input: *mut File);
    cob_module_leave(module: *mut c_void);
    cob_call(name: *const c_char, count: c_int, arguments: *mut *mut c_void) -> c_int;
}

macro_rules! giving {
    ($($file:ident)*) => {
        /// It takes `count` files. Those past the last are never used.
        #[unsafe(no_mangle)]
        unsafe extern "C" fn cob_file_sort_giving(sort: *mut File, count: usize, $($file: *mut File),*) {
            // SAFETY: the caller passes what libcob's function of this name takes.
            unsafe { libcob::cob_file_sort_giving(sort, count, &[$($file),*]) }
        }
    };
}

giving!(a b c d e f g h i j k l m n o p);
