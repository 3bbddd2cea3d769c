//! What DataFusion needs to run a stage, at either end.

use std::sync::Arc;

use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::prelude::SessionConfig;
use datafusion_distributed::DistributedExt;

use super::channels::Channels;
use super::codec::Codec;
use crate::error::Result;
use crate::query::functions;

/// What is received for one partition before its operator asks for it.
const BUFFERED_BYTES: usize = 1 << 20;

/// Adds to a statement's state its way to read plans and to reach workers.
pub(super) fn equip(
    state: SessionState,
    config: SessionConfig,
    runtime: &Arc<RuntimeEnv>,
    codec: Arc<Codec>,
    channels: Channels,
) -> Result<SessionStateBuilder> {
    let mut builder = SessionStateBuilder::new_from_existing(state);
    builder.scalar_functions().get_or_insert_default().extend(functions::implied_functions());
    Ok(builder
        .with_config(config)
        .with_runtime_env(Arc::clone(runtime))
        .with_distributed_user_codec_arc(codec)
        .with_distributed_channel_resolver(channels)
        .with_distributed_worker_connection_buffer_budget_bytes(BUFFERED_BYTES)?)
}
