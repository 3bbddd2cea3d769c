//! `unload`: writes a database to a file.

use anyhow::Result;
use espalier_mapping::files;
use serde::{Deserialize, Serialize};

use super::load::{FileForm, Moved};
use crate::job::{Context, Job};

/// Takes one file, open for writing.
#[derive(Serialize, Deserialize)]
pub struct Unload {
    pub dbd: String,
    pub form: FileForm,
}

impl Job for Unload {
    const NAME: &'static str = "unload";
    type Output = Moved;

    fn run(self, context: &mut Context) -> Result<Moved> {
        let (system, file) = (context.system(), context.file()?);
        let dbd = system.dbd(&self.dbd)?.name;
        let unloaded = match self.form.request(dbd)? {
            Some(request) => files::unload(system, &request, file, &mut |done| context.progress(done, 0))?,
            None => system.unload(dbd, file, |done, total| context.progress(done, total))?,
        };
        Ok(Moved::noting(dbd, unloaded, context))
    }
}
