//! `area`: the areas of a DEDB, and their sequential dependents.

use std::io::{BufWriter, Write};

use anyhow::Result;
use espalier_definitions::Name;
use espalier_engine::{Error, SequentialDependent};
use serde::{Deserialize, Serialize};

use crate::job::{Context, Job};

/// Takes one file, for the results.
#[derive(Serialize, Deserialize)]
pub struct Area {
    pub dbd: String,
    pub action: Action,
}

/// What to do with the areas.
#[derive(Serialize, Deserialize)]
pub enum Action {
    List,
    Stop(Name),
    Start(Name),
    /// Writes the sequential dependents between two positions as JSON lines.
    Scan {
        area: Name,
        from: u64,
        through: u64,
    },
    Delete {
        area: Name,
        through: u64,
    },
}

/// One line of a scan.
#[derive(Serialize)]
struct Line {
    position: String,
    key: String,
    data: String,
    key_hex: String,
    data_hex: String,
}

impl Job for Area {
    const NAME: &'static str = "area";
    type Output = ();

    fn run(self, context: &mut Context) -> Result<()> {
        let (system, mut output) = (context.system(), BufWriter::new(context.file()?));
        let dbd = system.dbd(&self.dbd)?;
        let state = |stopped| if stopped { "stopped" } else { "started" };
        match self.action {
            Action::List => {
                for area in system.areas(dbd.name)? {
                    writeln!(
                        output,
                        "{:<8}  {}  {} segments",
                        area.name,
                        state(area.stopped),
                        area.segments
                    )?;
                }
            }
            Action::Stop(area) | Action::Start(area) => {
                let stopped = matches!(self.action, Action::Stop(_));
                system.set_area_stopped(dbd.name, area, stopped)?;
                writeln!(output, "{} area {area} of {}", state(stopped), dbd.name)?;
            }
            Action::Scan { area, from, through } => {
                system.scan_sequential(
                    dbd.name,
                    area,
                    (from, through),
                    |SequentialDependent { position, root_key, bytes }| {
                        let (position, page) = (format!("{position:016x}"), dbd.code_page());
                        let (key, data) = (page.decode(root_key), page.decode(bytes));
                        let line = Line {
                            position,
                            key,
                            data,
                            key_hex: hex::encode(root_key),
                            data_hex: hex::encode(bytes),
                        };
                        let written = serde_json::to_writer(&mut output, &line)
                            .map_err(Into::into)
                            .and_then(|()| writeln!(output));
                        written.map_err(|cause| Error::Io { action: "write the results", cause })
                    },
                )?;
            }
            Action::Delete { area, through } => {
                let count = system.delete_sequential(dbd.name, area, through)?;
                writeln!(output, "deleted {count} sequential dependents from area {area} of {}", dbd.name)?;
            }
        }
        Ok(output.flush()?)
    }
}
