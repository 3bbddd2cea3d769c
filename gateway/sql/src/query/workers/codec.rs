//! Writes the scans of a plan for the network, and reads them against one database.

use std::sync::Arc;

use datafusion::common::{Result as PlanResult, not_impl_err};
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use espalier_mapping::Database;

use super::share::Share;
use super::{protocol, report};
use crate::error::Error;
use crate::query::scan::Reading;

#[derive(Debug)]
pub(super) struct Codec {
    pub database: Arc<Database>,
    pub reading: Arc<Reading>,
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> PlanResult<()> {
        let Some(share) = node.downcast_ref::<Share>() else {
            return not_impl_err!("{} cannot run on a worker", node.name());
        };
        bytes.extend(postcard::to_stdvec(&share.order()?).map_err(Error::internal)?);
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        _: &[Arc<dyn ExecutionPlan>],
        _: &TaskContext,
        _: &dyn PhysicalProtoConverterExtension,
    ) -> PlanResult<Arc<dyn ExecutionPlan>> {
        let order = postcard::from_bytes(bytes).map_err(|_| protocol::malformed());
        let share = order.and_then(|order| Share::filling(order, &self.database, &self.reading));
        Ok(Arc::new(share.map_err(|error| report::packed(&error))?))
    }
}
