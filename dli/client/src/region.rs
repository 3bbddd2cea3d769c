//! A region: this process, running COBOL or C modules. A batch or BMP region runs one.

#![allow(unsafe_code)]

mod allocation;
mod messages;
mod module;
mod termination;

use std::path::PathBuf;

use crate::abi::libcob::Libcob;
use crate::abi::{current, files};
use crate::error::{Error, Result};
use crate::interface::{Interface, Settings};
use crate::options::Options;
use crate::protocol::PcbKind;
use crate::system::System;
pub use messages::run_programs;
use module::Module;

/// What a job step says.
pub struct Step {
    /// The PSB to schedule.
    pub psb: String,
    /// The name of the module, or its path.
    pub program: String,
    /// The folders that hold it and the modules that it calls.
    pub libraries: Vec<PathBuf>,
    /// The checkpoint from which to restart, or `LAST`.
    pub restart: Option<String>,
    /// Whether a call may use an area past its declared size.
    pub unchecked_areas: bool,
    /// The files, the queues and how bytes are converted. The job is named after the program unless these name it.
    pub options: Options,
}

/// A region with its module loaded.
pub struct Region {
    step: Step,
    module: Module,
}

impl Region {
    /// Loads the module. It changes the environment, so it fails if the process has started another thread.
    pub fn load(step: Step) -> Result<Region> {
        let path = module::find(&step.program, &step.libraries).map_err(|error| {
            let Step { psb, program, libraries, .. } = &step;
            match module::find(psb, libraries) {
                Ok(_) => Error::usage(format!(
                    "{error}\nhelp: {psb} is a module, so the names may be swapped; the PSB comes first: \
                     espalier run {program} {psb}"
                )),
                Err(_) => error,
            }
        })?;
        let libraries = step.libraries.iter().map(PathBuf::as_path).chain(path.parent());
        let alone = allocation::SingleThreaded::check()?;
        alone.allocate(&step.options.files, libraries)?;
        Ok(Region { module: Module::load(&path, &alone)?, step })
    }

    /// Runs the program, commits, and gives its return code. An abend or a STOP RUN ends the process instead.
    pub fn run(self, system: System) -> Result<u8> {
        let Region { step, module } = self;
        let options =
            Options { job: step.options.job.clone().or(Some(module.name().to_owned())), ..step.options };
        let program = system.schedule_with(&step.psb, &options)?;
        drop(system);
        let is_gsam = |name| {
            program.view().pcbs.iter().any(|pcb| matches!(&pcb.kind, PcbKind::Gsam(gsam) if gsam.dd == name))
        };
        let is_cobol = Libcob::running().is_some();
        for dd in options.files.iter().filter(|dd| !is_gsam(dd.name)) {
            allocation::check_attributes(dd, is_cobol)?;
        }
        // What a C program opens cannot be seen.
        files::allocate(&options.files, |dd| !is_cobol || is_gsam(dd.name) || allocation::is_standard(dd));
        allocation::redirect(options.files.iter().filter(|dd| !is_gsam(dd.name)))?;

        let interface = Interface::new(
            program,
            Settings { name: module.name().to_owned(), transaction: None, restart: step.restart },
        )?;
        let pcbs = interface.pcb_list().to_vec();
        current::install(interface)?;
        if step.unchecked_areas {
            current::trust_areas();
        }
        termination::prepare();
        Ok(termination::end_normally(module.enter(&pcbs)))
    }
}
