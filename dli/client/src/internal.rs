//! What the `espalier` binary and its server need of this crate. None of it is for programs, and any release may
//! change it.

use std::path::Path;

use espalier_messages::ControlRegion;

use crate::system::{Place, System};

/// Compiles COBOL.
pub mod cobol {
    pub use crate::cobol::{Compiler, Module};
}

/// Serves programs.
pub mod host {
    pub use crate::host::*;
    pub use crate::protocol::GREETING;
    pub use crate::protocol::socket::{bind, connect, socket_path};
}

/// What the binary exports in place of libcob's functions.
pub mod libcob {
    pub use crate::abi::files::sort::{cob_file_sort_giving, cob_file_sort_using};
    pub use crate::abi::files::{File, cob_close, cob_open, cob_read_next, cob_write};
    pub use crate::abi::libcob::{Field, cob_call, cob_module_leave};
}

/// Runs modules.
pub mod region {
    pub use crate::region::{Region, Step, run_programs};
}

/// A system that this process has open, and does not serve.
pub fn embedded(system: espalier_engine::System) -> System {
    System(Place::embedded(system))
}

/// The system in `directory`, through its server.
pub fn served(directory: &Path) -> System {
    System(Place::socket(directory))
}

/// The system of the server that this process is.
pub fn in_server(control: ControlRegion) -> System {
    System(Place::Server(control))
}
