//! The message regions that a server starts and keeps. Each has a process, and a thread here that serves its calls.

use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;
use std::str::FromStr;

use anyhow::{Context as _, Result, ensure};
use espalier_client::internal::host::MessageRegion;
use espalier_client::{Options, Treatment};
use espalier_definitions::system::MAX_CLASS;
use tokio::task::JoinSet;
use tokio_util::sync::CancellationToken;

use crate::accept::{FAREWELL, see_out};
use crate::services::Services;

/// The first argument of the server's own binary in a region's process. The rest are for [`run_region`].
pub const REGION_VERB: &str = "message-region";
const UNCHECKED: &str = "unchecked-areas";
const MAX_REGIONS: usize = 255;

/// The message regions that a server keeps.
pub struct RegionSettings {
    /// The folders with the modules.
    pub libraries: Vec<PathBuf>,
    pub groups: Vec<RegionGroup>,
    pub treatments: Vec<Treatment>,
    pub unchecked_areas: bool,
}

/// Regions that are alike: `N`, or `N:CLASS+CLASS…`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RegionGroup {
    count: usize,
    /// In order of preference. None stands for all.
    classes: Vec<u16>,
}

impl FromStr for RegionGroup {
    type Err = String;

    fn from_str(text: &str) -> Result<RegionGroup, String> {
        let (count, classes) =
            text.split_once(':').map_or((text, None), |(count, classes)| (count, Some(classes)));
        let class = |class: &str| class.trim().parse().ok().filter(|class| (1..=MAX_CLASS).contains(class));
        let classes = classes.into_iter().flat_map(|classes| classes.split('+')).map(class).collect();
        let count = count.trim().parse().ok().filter(|count| *count <= MAX_REGIONS);
        Option::zip(count, classes).map(|(count, classes)| RegionGroup { count, classes }).ok_or_else(|| {
            format!(
                "write up to {MAX_REGIONS} regions as N, or with classes from 1 to {MAX_CLASS} as in 2:5+1"
            )
        })
    }
}

/// Checks the settings and numbers the regions. They work once the result is polled, until the server stops.
pub(crate) fn prepare(
    services: &Services,
    settings: &RegionSettings,
) -> Result<impl Future<Output = ()> + use<>> {
    let total: usize = settings.groups.iter().map(|group| group.count).sum();
    ensure!(total <= MAX_REGIONS, "a server keeps at most {MAX_REGIONS} message regions, not {total}");
    let mut arguments = vec![OsString::from(REGION_VERB)];
    arguments.extend(settings.unchecked_areas.then(|| UNCHECKED.into()));
    for library in &settings.libraries {
        library.read_dir().with_context(|| format!("cannot read the programs in {}", library.display()))?;
        arguments.push(std::path::absolute(library)?.into());
    }
    let options = settings.treatments.iter().cloned().fold(Options::default(), Options::treat);
    let regions =
        settings.groups.iter().flat_map(|group| std::iter::repeat_n(group, group.count)).map(|group| {
            // This is the running binary, even after its file has been replaced.
            let mut command = Command::new("/proc/self/exe");
            command.arg0("espalier").args(&arguments);
            MessageRegion::join(&services.control, group.classes.clone(), command, options.clone())
        });
    Ok(keep(regions.collect::<Result<_, _>>()?, services.stop.clone()))
}

/// At `stop` each program may finish its message. One that takes too long is killed, and its message stays queued.
async fn keep(regions: Vec<MessageRegion>, stop: CancellationToken) {
    let interrupts: Vec<_> = regions.iter().map(MessageRegion::interrupt).collect();
    let mut threads = JoinSet::new();
    regions.into_iter().for_each(|region| drop(threads.spawn_blocking(|| region.run())));
    stop.cancelled().await;
    let mut ended = std::pin::pin!(see_out(threads));
    while tokio::time::timeout(FAREWELL, &mut ended).await.is_err() {
        interrupts.iter().for_each(|interrupt| interrupt());
    }
}

/// Is the process of a region, given the arguments after [`REGION_VERB`].
pub fn run_region(arguments: impl Iterator<Item = OsString>) -> Result<()> {
    let (flags, libraries): (Vec<_>, Vec<_>) =
        arguments.map(PathBuf::from).partition(|given| given == UNCHECKED);
    Ok(espalier_client::internal::region::run_programs(&libraries, !flags.is_empty())?)
}
