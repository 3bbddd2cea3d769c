//! What the listeners of a running server share.

use espalier_engine::System;
use espalier_messages::ControlRegion;
use tokio_util::sync::CancellationToken;

use crate::security::Security;

#[derive(Clone)]
pub(crate) struct Services {
    pub(crate) system: System,
    pub(crate) control: ControlRegion,
    pub(crate) security: Security,
    /// Cancelled when the server stops, by a signal or by a /CHECKPOINT command.
    pub(crate) stop: CancellationToken,
}
