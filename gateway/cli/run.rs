//! `espalier run`.

mod libcob;

use std::path::PathBuf;
use std::process::ExitCode;

use anyhow::Result;
use espalier_client::internal::region::{Region, Step};
use espalier_client::{Dd, Options, Treatment, internal};
use espalier_server::{Access, Site};

/// Run a COBOL or C program in a batch region
#[derive(clap::Args)]
pub(crate) struct Arguments {
    /// The PSB whose PCBs the program gets
    psb: String,

    /// The module's name, or its path
    program: String,

    /// A folder with the program and those that it calls
    #[arg(long, value_name = "DIR", env = "ESPALIER_PROGRAMS", default_value = ".", value_delimiter = ':')]
    programs: Vec<PathBuf>,

    /// The file for a DD name. It can take ,FILEDATA=TEXT ,DISP=MOD ,RECFM=F|V|U ,LRECL=n and for GSAM ,CCSID=n
    #[arg(long, value_name = "NAME=FILE")]
    dd: Vec<Dd>,

    /// Restart from the job's last checkpoint: its ID, or LAST
    #[arg(long, value_name = "ID")]
    restart: Option<String>,

    /// Run as a BMP, which always gets the I/O PCB and can send messages
    #[arg(long)]
    bmp: bool,

    /// The transaction whose queue the BMP reads
    #[arg(long = "in", value_name = "TRAN", requires = "bmp")]
    input: Option<String>,

    /// The transaction or logical terminal to which the BMP's I/O PCB sends while it has no input
    #[arg(long = "out", value_name = "NAME", requires = "bmp")]
    output: Option<String>,

    /// The name under which checkpoints are kept [default: the program's]
    #[arg(long, value_name = "NAME")]
    job: Option<String>,

    /// How to convert EBCDIC bytes that the definitions leave open: [SEGMENT[:FROM-TO]=]text|binary
    #[arg(long, value_name = "RULE")]
    treat: Vec<Treatment>,

    /// Give the program the stored bytes, even if they are EBCDIC
    #[arg(long, conflicts_with = "treat")]
    no_conversion: bool,

    /// Make a server answer each call only when it is made
    #[arg(long)]
    no_read_ahead: bool,

    /// Let calls use an area past its declared size, as the host does
    #[arg(long)]
    unchecked_areas: bool,

    /// Write the program's database calls to this file, as a deck for `espalier dli`
    #[arg(long, value_name = "DECK")]
    capture: Option<PathBuf>,
}

pub(crate) fn run(site: &Site, arguments: Arguments) -> Result<ExitCode> {
    let Arguments { psb, program, programs: libraries, restart, unchecked_areas, .. } = arguments;
    let options = Options::default().convert(!arguments.no_conversion).read_ahead(!arguments.no_read_ahead);
    let options = arguments.dd.into_iter().fold(options, Options::dd);
    let options = arguments.treat.into_iter().fold(options, Options::treat);
    let options = arguments.job.iter().fold(options, |options, job| options.job(job));
    let (input, output) = (arguments.input.as_deref(), arguments.output.as_deref());
    let options = if arguments.bmp { options.bmp(input, output) } else { options };
    let region =
        Region::load(Step { psb: psb.clone(), program, libraries, restart, unchecked_areas, options })?;
    let access = site.reach()?;
    arguments.capture.iter().try_for_each(|deck| crate::capture::start(site, &access, &psb, deck))?;
    let system = match access {
        Access::Direct(system) => internal::embedded(system),
        Access::Served(_) => internal::served(&site.directory),
    };
    Ok(region.run(system)?.into())
}
