//! A series of volumes, and the allocation of their tracks.

use std::sync::Arc;

use parking_lot::Mutex;

use crate::disk::Disk;
use crate::error::{Error, Result};
use crate::extent::{Extent, FreeTracks};
use crate::geometry::Device;
use crate::volume::{Owner, Volume};
use crate::vtoc::{self, VtocEntry};

/// The most volumes in a group. Serials have three digits.
const MAX_VOLUMES: usize = 999;

/// Where a group keeps its volumes.
#[derive(Debug, Clone)]
pub enum Placement {
    /// As `DAT001.ckd` and so on, in this folder of the disk.
    Folder(String),
    /// In nameless files, which vanish with the process.
    Temporary,
}

struct Member {
    volume: Arc<Volume>,
    free: FreeTracks,
    dscbs: usize,
    /// Whether the folder's entry for the file is durable.
    listed: bool,
}

/// Volumes of one device type that share their tracks among data sets.
///
/// A VTOC is rewritten in place and so can tear. The group's user therefore keeps the true list of extents
/// in some atomic way, and the VTOCs follow it.
pub struct VolumeGroup {
    disk: Arc<dyn Disk>,
    placement: Placement,
    device: Device,
    owner: Owner,
    cylinders_max: u32,
    members: Mutex<Vec<Member>>,
}

impl VolumeGroup {
    /// A group that has no volume until tracks are needed. A volume is full at `cylinders_max`, or at the size
    /// of the real device if that is less.
    pub fn new(
        disk: Arc<dyn Disk>,
        placement: Placement,
        device: Device,
        owner: Owner,
        cylinders_max: u32,
    ) -> Self {
        let cylinders_max = cylinders_max.clamp(1, device.cylinders());
        Self { disk, placement, device, owner, cylinders_max, members: Mutex::default() }
    }

    /// Opens the first volume in `folder`, which tells the device and the owner.
    pub fn open_first(disk: &dyn Disk, folder: &str) -> Result<Volume> {
        Volume::open(disk, &path(folder, 0), &serial(0))
    }

    /// Opens the volumes of a new group's folder, given the cylinders that each had when its extents were
    /// last recorded. Cylinders and volumes added since then hold nothing, and are removed.
    pub fn mount(&self, cylinders: &[u32]) -> Result<()> {
        let Placement::Folder(folder) = &self.placement else { return Ok(()) };
        let is_possible = |count: &u32| (1..=self.cylinders_max).contains(count);
        if !(1..=MAX_VOLUMES).contains(&cylinders.len()) || !cylinders.iter().all(is_possible) {
            let problem = "the sizes that it records of the volumes are impossible".into();
            return Err(Error::Damaged { place: self.disk.place(&path(folder, 0)), problem });
        }
        let mut members = self.members.lock();
        for index in 0..cylinders.len() {
            let volume = Volume::open(&*self.disk, &path(folder, index), &serial(index))?;
            if (volume.owner(), volume.device()) != (self.owner, self.device) {
                let problem = format!("it belongs to system {}, not to {}", volume.owner(), self.owner);
                return Err(Error::Damaged { place: volume.place().into(), problem });
            }
            members.push(self.member(volume, true));
        }
        for (member, &cylinders) in members.iter().zip(cylinders) {
            member.volume.truncate(cylinders)?;
        }
        let present =
            self.disk.list(folder).map_err(|cause| Error::io("list", self.disk.place(folder), cause))?;
        let is_present =
            |index: &usize| present.iter().any(|name| name.strip_suffix(".ckd") == Some(&serial(*index)));
        let extra = cylinders.len()..if present.len() > cylinders.len() { MAX_VOLUMES } else { 0 };
        extra.filter(is_present).try_for_each(|index| self.remove(index))
    }

    /// The model of every volume.
    pub fn device(&self) -> Device {
        self.device
    }

    /// The system that the volumes belong to.
    pub fn owner(&self) -> Owner {
        self.owner
    }

    /// The size at which a volume is full.
    pub fn cylinders_max(&self) -> u32 {
        self.cylinders_max
    }

    /// The volumes, in order.
    pub fn volumes(&self) -> Vec<Arc<Volume>> {
        self.members.lock().iter().map(|member| member.volume.clone()).collect()
    }

    /// Makes the VTOCs list `entries`, which must be data sets of this group. Returns the cylinders that they need of
    /// each volume, for [`Self::mount`].
    ///
    /// A data set without tracks is listed on the first volume that has a DSCB to spare.
    pub fn write_vtocs(&self, entries: &[VtocEntry]) -> Result<Vec<u32>> {
        let extents = || entries.iter().flat_map(|entry| &entry.extents);
        let count = extents().map(|extent| usize::from(extent.volume) + 1).max().unwrap_or(0);
        let mut empty = entries.iter().filter(|entry| entry.extents.is_empty());
        let mut sizes = Vec::new();
        for (index, volume) in (0..).zip(self.volumes().iter().take(count)) {
            let end = extents().filter(|extent| extent.volume == index).map(Extent::end_track).max();
            let cylinders = end.unwrap_or(1).div_ceil(self.device.heads());
            let dscbs = |entry: &VtocEntry| vtoc::dscbs_for(count_on(&entry.extents, index));
            let spare = vtoc::capacity(self.device) - entries.iter().map(dscbs).sum::<usize>();
            let listed = entries.iter().filter(|entry| dscbs(entry) > 0).chain(empty.by_ref().take(spare));
            volume.write_vtoc(index, cylinders, listed.cloned().collect())?;
            sizes.push(cylinders);
        }
        Ok(sizes)
    }

    /// Makes every earlier write and every new volume durable.
    pub fn sync(&self) -> Result<()> {
        self.volumes().iter().try_for_each(|volume| volume.sync())?;
        let mut members = self.members.lock();
        if let Placement::Folder(folder) = &self.placement
            && members.iter().any(|member| !member.listed)
        {
            let failed = |cause| Error::SyncFailed { place: self.disk.place(folder), cause: Arc::new(cause) };
            self.disk.sync_folder(folder).map_err(failed)?;
            members.iter_mut().for_each(|member| member.listed = true);
        }
        Ok(())
    }

    /// Gives the free cylinders at the end of each volume, and the empty volumes at the end of the group, back
    /// to the file system.
    pub fn trim(&self) -> Result<()> {
        let mut members = self.members.lock();
        while members.pop_if(|member| member.dscbs == 0).is_some() {
            self.remove(members.len())?;
        }
        let needed = |member: &Member| member.free.high_water().div_ceil(self.device.heads());
        members.iter().try_for_each(|member| member.volume.truncate(needed(member)))
    }

    pub(crate) fn is_temporary(&self) -> bool {
        matches!(self.placement, Placement::Temporary)
    }

    /// Takes the tracks of a recorded data set, and returns the volume of each extent.
    pub(crate) fn claim(&self, extents: &[Extent]) -> Result<Vec<Arc<Volume>>> {
        let mut members = self.members.lock();
        let mut volumes = Vec::new();
        for (index, extent) in extents.iter().enumerate() {
            let count = count_on(&extents[..index], extent.volume);
            let member = members.get_mut(usize::from(extent.volume)).filter(|member| {
                extent.end_track() <= member.volume.cylinders() * self.device.heads()
                    && self.can_list(member, count)
            });
            let Some(member) = member.and_then(|member| member.free.take(extent).then_some(member)) else {
                let problem = format!("track {} is recorded twice or lies outside it", extent.first_track);
                return Err(Error::Damaged { place: serial(extent.volume.into()), problem });
            };
            member.dscbs += added_dscbs(count);
            volumes.push(member.volume.clone());
        }
        Ok(volumes)
    }

    /// Gives a data set that has `held` up to `tracks` more, and at least one. The result either directly
    /// follows its last extent, and so lengthens it, or is a new extent.
    pub(crate) fn allocate(&self, held: &[Extent], tracks: u32) -> Result<(Extent, Arc<Volume>)> {
        let mut members = self.members.lock();
        let adjoining = held.last().and_then(|last| {
            let run = members[usize::from(last.volume)].free.run_at(last.end_track())?;
            Some(Extent { volume: last.volume, first_track: last.end_track(), tracks: run.min(tracks) })
        });
        let extent = match adjoining.or_else(|| self.first_fit(&members, held, tracks)) {
            Some(extent) => extent,
            None => self.add_volume(&mut members, tracks)?,
        };
        let member = &mut members[usize::from(extent.volume)];
        member.volume.grow(extent.end_track().div_ceil(self.device.heads()))?;
        assert!(member.free.take(&extent), "the extent was found among the free tracks");
        if adjoining.is_none() {
            member.dscbs += added_dscbs(count_on(held, extent.volume));
        }
        Ok((extent, member.volume.clone()))
    }

    /// Frees the last `tracks` of a data set's last extent.
    pub(crate) fn release(&self, held: &[Extent], tracks: u32) {
        let Some((last, others)) = held.split_last() else { return };
        let member = &mut self.members.lock()[usize::from(last.volume)];
        member.free.give(&Extent { first_track: last.end_track() - tracks, tracks, ..*last });
        if tracks == last.tracks {
            member.dscbs -= added_dscbs(count_on(others, last.volume));
        }
    }

    fn first_fit(&self, members: &[Member], held: &[Extent], tracks: u32) -> Option<Extent> {
        (0..).zip(members).find_map(|(volume, member)| {
            let (first_track, run) = member.free.first_fit(tracks.div_ceil(4))?;
            let extent = Extent { volume, first_track, tracks: run.min(tracks) };
            self.can_list(member, count_on(held, volume)).then_some(extent)
        })
    }

    /// Whether a volume's VTOC can take one more extent of a data set that has `extents` there.
    fn can_list(&self, member: &Member, extents: usize) -> bool {
        extents < vtoc::MAX_EXTENTS && member.dscbs + added_dscbs(extents) <= vtoc::capacity(self.device)
    }

    fn add_volume(&self, members: &mut Vec<Member>, tracks: u32) -> Result<Extent> {
        let index = members.len();
        if index == MAX_VOLUMES {
            return Err(Error::TooManyVolumes(MAX_VOLUMES));
        }
        let path = match &self.placement {
            Placement::Folder(folder) => Some(path(folder, index)),
            Placement::Temporary => None,
        };
        let volume = Volume::create(&*self.disk, path.as_deref(), &serial(index), self.device, self.owner);
        let volume = volume.inspect_err(|_| drop(self.remove(index)))?;
        members.push(self.member(volume, false));
        let first_track = self.device.first_data_track();
        let room = self.cylinders_max * self.device.heads() - first_track;
        Ok(Extent { volume: index as u16, first_track, tracks: tracks.min(room) })
    }

    fn member(&self, volume: Volume, listed: bool) -> Member {
        let free = FreeTracks::new(self.device.first_data_track(), self.cylinders_max * self.device.heads());
        Member { volume: Arc::new(volume), free, dscbs: 0, listed }
    }

    fn remove(&self, index: usize) -> Result<()> {
        let Placement::Folder(folder) = &self.placement else { return Ok(()) };
        let path = path(folder, index);
        self.disk.remove(&path).map_err(|cause| Error::io("remove", self.disk.place(&path), cause))
    }
}

fn serial(index: usize) -> String {
    format!("DAT{:03}", index + 1)
}

fn path(folder: &str, index: usize) -> String {
    format!("{folder}/{}.ckd", serial(index))
}

fn count_on(extents: &[Extent], volume: u16) -> usize {
    extents.iter().filter(|extent| extent.volume == volume).count()
}

/// The DSCBs that one more extent costs a data set that has `extents` on the volume.
fn added_dscbs(extents: usize) -> usize {
    vtoc::dscbs_for(extents + 1) - vtoc::dscbs_for(extents)
}
