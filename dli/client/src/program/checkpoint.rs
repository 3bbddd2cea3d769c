//! Symbolic checkpoints and restart.
//!
//! A job has one restart record, which each checkpoint replaces in the same commit as the program's changes.
//! The record therefore always matches the databases, however the program or the system ends.

use espalier_definitions::CodePage;
use espalier_engine::{Function, Status};
use serde::{Deserialize, Serialize};

use super::Program;
use crate::error::{Error, ErrorKind, Result};
use crate::gsam::Mark;
use crate::protocol::{self, Call, MAX_CHECKPOINT_AREAS, MAX_CHECKPOINT_BYTES, Reply, Role, Service};
use crate::ssa::Ssa;

/// The first byte of a restart record. A [`Record`] in postcard's encoding follows.
const RECORD_VERSION: u8 = 1;
const ID_BYTES: usize = 8;

/// The checkpoint from which a program is restarted.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Checkpoint {
    /// Its ID, without trailing blanks.
    pub id: String,
    /// The areas that were saved with it.
    pub areas: Vec<Vec<u8>>,
}

#[derive(Serialize, Deserialize)]
enum Record {
    /// A run that has not ended. It has no checkpoint from its XRST until its first CHKP.
    Running {
        checkpoint: Option<Taken>,
        places: Vec<Place>,
    },
    Ended {
        time: String,
    },
}

/// A [`Checkpoint`] as it is stored.
#[derive(Serialize, Deserialize)]
struct Taken {
    id: String,
    areas: Vec<Vec<u8>>,
}

/// Where one PCB stood.
#[derive(Serialize, Deserialize)]
enum Place {
    Nowhere,
    Segment { name: String, key: Vec<u8> },
    File(Mark),
}

impl Record {
    fn encode(&self) -> Result<Vec<u8>> {
        let mut bytes = vec![RECORD_VERSION];
        protocol::encode(self, &mut bytes).map(|()| bytes)
    }

    fn decode(bytes: &[u8]) -> Result<Record> {
        match bytes.split_first() {
            Some((&RECORD_VERSION, rest)) => {
                protocol::decode(rest).map_err(|_| Error::system("the restart record is damaged"))
            }
            _ => Err(Error::system("the restart record was written by a newer release of Espalier")),
        }
    }
}

/// The record of a normal end.
pub(super) fn ended() -> Result<Vec<u8>> {
    Record::Ended { time: chrono::Utc::now().format("%F %T UTC").to_string() }.encode()
}

impl Program {
    /// XRST: makes the program restartable. It comes before any change, and only once.
    ///
    /// With `None` the job starts afresh. With a checkpoint's ID or `"LAST"`, the GSAM files and database PCBs go
    /// back to where they were at the job's last checkpoint, and that is returned. `"LAST"` starts from the
    /// beginning if the job took none, and fails if it ended normally.
    pub fn restart(&mut self, from: Option<&str>) -> Result<Option<Checkpoint>> {
        if matches!(self.role, Some(Role::Message)) {
            return Err(Error::new(
                ErrorKind::Status(Status::BadFunction),
                "a message program cannot issue XRST",
            ));
        }
        if self.restartable {
            return Err(Error::new(
                ErrorKind::Status(Status::BadFunction),
                "a program can issue XRST only once",
            ));
        }
        let record = match (self.service(Service::Claim { job: self.job.clone() })?, from) {
            (Reply::Bytes(bytes), Some(_)) => Some(Record::decode(&bytes)?),
            _ => None,
        };
        if let Some(wanted) = from {
            self.check_wanted(wanted, record.as_ref())?;
        }
        let checkpoint = if let Some(Record::Running { checkpoint, places }) = record {
            self.reposition(&places)?;
            checkpoint.map(|Taken { id, areas }| Checkpoint { id, areas })
        } else {
            let record = Record::Running { checkpoint: None, places: self.places()? };
            self.service(Service::Record(record.encode()?))?;
            None
        };
        self.restartable = true;
        Ok(checkpoint)
    }

    /// Symbolic CHKP: commits, and keeps up to seven `areas` and the program's positions for [`Program::restart`].
    /// The ID has at most eight characters.
    pub fn checkpoint(&mut self, id: &str, areas: &[&[u8]]) -> Result<()> {
        if !self.restartable {
            let cause = "a symbolic checkpoint needs an XRST before it";
            return Err(Error::new(ErrorKind::Status(Status::BadFunction), cause));
        }
        if !CodePage::LATIN_1.encode(id).is_ok_and(|id| id.len() <= ID_BYTES) {
            return Err(Error::usage(format!("a checkpoint ID has at most {ID_BYTES} Latin-1 characters")));
        }
        let bytes: usize = areas.iter().map(|area| area.len()).sum();
        if areas.len() > MAX_CHECKPOINT_AREAS || bytes > MAX_CHECKPOINT_BYTES {
            return Err(Error::usage(format!(
                "a checkpoint can save at most {MAX_CHECKPOINT_AREAS} areas, of {} MiB in all",
                MAX_CHECKPOINT_BYTES >> 20
            )));
        }
        let areas = areas.iter().map(|area| area.to_vec()).collect();
        let checkpoint = Some(Taken { id: id.trim_end_matches(' ').to_owned(), areas });
        let record = Record::Running { checkpoint, places: self.places()? }.encode()?;
        self.service(Service::Commit { record: Some(record) }).map(drop)
    }

    /// Only the last checkpoint will do: the databases hold everything that was done up to it.
    fn check_wanted(&self, wanted: &str, record: Option<&Record>) -> Result<()> {
        let cause = match record {
            Some(Record::Ended { time }) => {
                format!("it ended normally at {time}, so nothing is left to restart")
            }
            _ if wanted.eq_ignore_ascii_case("LAST") => return Ok(()),
            Some(Record::Running { checkpoint: Some(last), .. }) if last.id.eq_ignore_ascii_case(wanted) => {
                return Ok(());
            }
            Some(Record::Running { checkpoint: Some(last), .. }) => format!(
                "its changes are committed up to checkpoint {}\nhelp: restart from that one, or from LAST",
                last.id.escape_debug()
            ),
            _ => "it has taken no checkpoint\nhelp: restart from LAST, which then starts at the beginning"
                .to_owned(),
        };
        Err(Error::usage(format!(
            "cannot restart job {} of PSB {} from {wanted}: {cause}",
            self.job, self.view.name
        )))
    }

    fn places(&mut self) -> Result<Vec<Place>> {
        let pcbs = self.view.pcbs.iter().zip(&self.answers).zip(&mut self.files);
        let places = pcbs.map(|((pcb, answer), file)| match (file, pcb.database(), answer.segment) {
            (Some(file), ..) => Ok(file.mark()?.map_or(Place::Nowhere, Place::File)),
            (None, Some(pcb), Some(segment)) if pcb.may_get => Ok(Place::Segment {
                name: pcb.segments[usize::from(segment)].name.to_string(),
                key: answer.key.clone(),
            }),
            _ => Ok(Place::Nowhere),
        });
        places.collect()
    }

    fn reposition(&mut self, places: &[Place]) -> Result<()> {
        let changed =
            || Error::usage("the PSB has changed since the checkpoint, so the job cannot be restarted");
        if places.len() != self.files.len() {
            return Err(changed());
        }
        for (pcb, place) in places.iter().enumerate() {
            match place {
                Place::Nowhere => {}
                Place::File(mark) => self.files[pcb].as_mut().ok_or_else(changed)?.reposition(mark)?,
                Place::Segment { name, key } => {
                    let ssa = if key.is_empty() { Ssa::new(name) } else { Ssa::with_key(name, key) };
                    self.issue(&Call {
                        pcb,
                        function: Function::Gu,
                        area: &[],
                        byte_ssas: &[],
                        typed_ssas: &[ssa],
                    })?;
                }
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn restart_records_of_version_1_stay_readable_and_a_newer_one_is_refused() {
        let checkpoint = Some(Taken { id: "ID".into(), areas: vec![b"ab".into()] });
        let places = vec![
            Place::Nowhere,
            Place::Segment { name: "S".into(), key: b"k".into() },
            Place::File(Mark { offset: 300, witness: b"w".into(), open: true }),
        ];
        let cases: [(Record, &[u8]); 2] = [
            (
                Record::Running { checkpoint, places },
                b"\x01\0\x01\x02ID\x01\x02ab\x03\0\x01\x01S\x01k\x02\xAC\x02\x01w\x01",
            ),
            (Record::Ended { time: "t".into() }, b"\x01\x01\x01t"),
        ];
        for (record, bytes) in cases {
            assert_eq!(record.encode().unwrap(), bytes);
            assert_eq!(Record::decode(bytes).unwrap().encode().unwrap(), bytes);
        }
        assert!(
            Record::decode(b"\x02\x01\x01t").is_err_and(|error| error.to_string().contains("newer release"))
        );
    }
}
