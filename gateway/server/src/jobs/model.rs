//! `model`: the DLIModel outputs of a PSB.

use anyhow::Result;
use espalier_mapping::model::{self, Generated, Outputs};
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};

/// Gives the outputs, for the command to write.
#[derive(Serialize, Deserialize)]
pub struct Model {
    pub psb: String,
    pub outputs: Outputs,
}

impl Job for Model {
    const NAME: &'static str = "model";
    type Output = Vec<Generated>;

    fn run(self, context: &mut Context) -> Result<Vec<Generated>> {
        let system = context.system();
        Ok(model::generate(&system.catalog(), &system.psb(&self.psb)?, self.outputs)?)
    }
}
