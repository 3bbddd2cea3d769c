//! The runtime on which listeners and queries run, and the signals that stop it.

use std::io;

use tokio::runtime::Builder;
use tokio::signal::unix::{Signal, SignalKind, signal};

/// A runtime whose threads have the stack that planning a query needs.
pub(crate) fn builder() -> Builder {
    let mut builder = Builder::new_multi_thread();
    builder.thread_stack_size(espalier_sql::STACK_BYTES).enable_all();
    builder
}

/// SIGTERM and SIGINT.
pub(crate) struct StopSignals([Signal; 2]);

impl StopSignals {
    /// From now on they no longer end the process. This needs a runtime.
    pub(crate) fn catch() -> io::Result<StopSignals> {
        Ok(StopSignals([signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?]))
    }

    pub(crate) async fn received(&mut self) {
        let [terminate, interrupt] = &mut self.0;
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    }
}
