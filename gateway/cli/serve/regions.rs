//! The options of `serve` for its message regions.

use std::path::PathBuf;

use espalier_client::Treatment;
use espalier_server::{RegionGroup, RegionSettings};

#[derive(clap::Args)]
#[group(skip)]
pub(super) struct Arguments {
    /// Start message regions, which run the COBOL or C module in this folder that is named after each PSB
    #[arg(long, value_name = "DIR", value_delimiter = ':')]
    programs: Vec<PathBuf>,

    /// How many message regions, and for which classes: 4, or 2:1+5,1:9
    #[arg(long, value_name = "N[:CLASS+…],…", default_value = "4", value_delimiter = ',')]
    regions: Vec<RegionGroup>,

    /// How message regions convert EBCDIC bytes that the definitions leave open, as for `run`
    #[arg(long, value_name = "RULE", value_delimiter = ',')]
    treat: Vec<Treatment>,

    /// Let the calls of message programs use an area past its declared size
    #[arg(long, value_name = "true|false", num_args = 0..=1, require_equals = true, action = clap::ArgAction::Set)]
    #[arg(
        default_value_t = false,
        default_missing_value = "true",
        hide_default_value = true,
        hide_possible_values = true
    )]
    unchecked_areas: bool,
}

impl Arguments {
    pub(super) fn settings(self) -> Option<RegionSettings> {
        let Arguments { programs: libraries, regions: groups, treat: treatments, unchecked_areas } = self;
        (!libraries.is_empty()).then_some(RegionSettings { libraries, groups, treatments, unchecked_areas })
    }
}
