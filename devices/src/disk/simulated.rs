//! A disk in memory that fails on demand, the same way for the same seed.

mod content;

use std::any::Any;
use std::collections::BTreeMap;
use std::io;
use std::sync::{Arc, Weak};

use fastrand::Rng;
use parking_lot::{Mutex, MutexGuard};

use super::interface::{Disk, DiskFile};
use content::Content;

/// How a [`SimulatedDisk`] misbehaves. By default it does not.
#[derive(Debug, Clone, Default)]
pub struct Faults {
    /// The process dies at this many more changes or syncs: that one and all later calls fail.
    pub crash_after: Option<u64>,
    /// The chance that a sync fails, having stored only some of its writes.
    pub sync_failure_chance: f64,
    /// The chance that a write fails, having stored only its start.
    pub write_failure_chance: f64,
    /// Files cannot grow once they hold this many bytes in all.
    pub capacity_bytes: Option<u64>,
    /// Files in this folder report every sync as done, and do nothing.
    pub unsynced_folder: Option<String>,
}

type Names = BTreeMap<String, Arc<Mutex<Content>>>;

struct State {
    random: Rng,
    faults: Faults,
    names: Names,
    /// What `names` has been since the last sync of a folder. A power cut may leave any of them.
    earlier_names: Vec<Names>,
    /// Counts restarts. A handle from an earlier life is dead.
    life: u64,
    lock: Weak<()>,
}

/// A disk in memory. Until it is given [`Faults`] it is simply a fast place for a test's system.
#[derive(Clone)]
pub struct SimulatedDisk {
    state: Arc<Mutex<State>>,
    life: u64,
}

impl SimulatedDisk {
    /// An empty disk whose every choice follows from `seed`.
    pub fn new(seed: u64) -> Self {
        let state = State {
            random: Rng::with_seed(seed),
            faults: Faults::default(),
            names: Names::new(),
            earlier_names: Vec::new(),
            life: 0,
            lock: Weak::new(),
        };
        Self { state: Arc::new(Mutex::new(state)), life: 0 }
    }

    /// Changes how it misbehaves from now on.
    pub fn set_faults(&self, faults: Faults) {
        self.state.lock().faults = faults;
    }

    /// Kills the process: its handles go dead, its lock is gone and the faults are cleared, but the operating
    /// system keeps what was written. Returns the disk as the next process finds it.
    #[must_use]
    pub fn kill(&self) -> Self {
        let mut state = self.state.lock();
        state.life += 1;
        state.lock = Weak::new();
        state.faults = Faults::default();
        Self { state: self.state.clone(), life: state.life }
    }

    /// Like [`Self::kill`], and whatever was not synced is lost, torn or reordered.
    #[must_use]
    pub fn cut_power(&self) -> Self {
        let next = self.kill();
        let state = &mut *self.state.lock();
        let mut earlier = std::mem::take(&mut state.earlier_names);
        let choice = state.random.usize(..=earlier.len());
        if choice < earlier.len() {
            state.names = earlier.swap_remove(choice);
        }
        for content in state.names.values() {
            content.lock().lose_power(&mut state.random);
        }
        next
    }

    /// The bytes in all named files.
    pub fn used_bytes(&self) -> u64 {
        self.state.lock().used_bytes()
    }

    /// A file's bytes; none if there is no such file.
    pub fn contents(&self, path: &str) -> Vec<u8> {
        self.state.lock().names.get(path).map(|content| content.lock().cached.clone()).unwrap_or_default()
    }

    /// Changes one bit of a file for good.
    ///
    /// # Panics
    /// If there is no such byte.
    pub fn flip(&self, path: &str, offset: usize) {
        self.state.lock().names[path].lock().flip(offset);
    }

    fn alive(&self) -> io::Result<MutexGuard<'_, State>> {
        let state = self.state.lock();
        if state.life != self.life || state.faults.crash_after == Some(0) {
            return Err(io::Error::other("the simulated process has crashed"));
        }
        Ok(state)
    }

    /// Counts a change or a sync towards the crash.
    fn step(&self) -> io::Result<MutexGuard<'_, State>> {
        if let Some(steps) = &mut self.alive()?.faults.crash_after {
            *steps -= 1;
        }
        self.alive()
    }

    fn change_names(&self, change: impl FnOnce(&mut Names)) -> io::Result<()> {
        let state = &mut *self.step()?;
        state.earlier_names.push(state.names.clone());
        change(&mut state.names);
        Ok(())
    }

    fn file(&self, path: &str, content: Arc<Mutex<Content>>) -> Arc<dyn DiskFile> {
        Arc::new(SimulatedFile { disk: self.clone(), path: path.into(), content })
    }
}

impl State {
    fn used_bytes(&self) -> u64 {
        self.names.values().map(|content| content.lock().cached.len() as u64).sum()
    }
}

fn within<'a>(path: &'a str, folder: &str) -> Option<&'a str> {
    path.strip_prefix(folder)?.strip_prefix('/')
}

impl Disk for SimulatedDisk {
    fn place(&self, path: &str) -> String {
        format!("memory:/{path}")
    }

    fn create_root(&self) -> io::Result<()> {
        Ok(())
    }

    fn lock(&self) -> io::Result<Box<dyn Any + Send + Sync>> {
        let mut state = self.alive()?;
        if state.lock.strong_count() > 0 {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let lock = Arc::new(());
        state.lock = Arc::downgrade(&lock);
        Ok(Box::new(lock))
    }

    fn open(&self, path: &str) -> io::Result<Arc<dyn DiskFile>> {
        let content = self.alive()?.names.get(path).cloned().ok_or(io::ErrorKind::NotFound)?;
        Ok(self.file(path, content))
    }

    fn create(&self, path: &str) -> io::Result<Arc<dyn DiskFile>> {
        self.change_names(|names| drop(names.insert(path.into(), Arc::default())))?;
        self.open(path)
    }

    fn create_temporary(&self) -> io::Result<Arc<dyn DiskFile>> {
        let mut content = Content::default();
        content.temporary = true;
        Ok(self.file("", Arc::new(Mutex::new(content))))
    }

    fn list(&self, folder: &str) -> io::Result<Vec<String>> {
        Ok(self.alive()?.names.keys().filter_map(|path| within(path, folder)).map(String::from).collect())
    }

    fn remove(&self, path: &str) -> io::Result<()> {
        self.change_names(|names| names.retain(|name, _| name != path && within(name, path).is_none()))
    }

    fn rename_folder(&self, from: &str, to: &str) -> io::Result<()> {
        if !self.list(to)?.is_empty() {
            return Err(io::ErrorKind::DirectoryNotEmpty.into());
        }
        let renamed = |path: String| within(&path, from).map(|name| format!("{to}/{name}")).unwrap_or(path);
        self.change_names(|names| {
            *names =
                std::mem::take(names).into_iter().map(|(path, content)| (renamed(path), content)).collect();
        })
    }

    fn sync_folder(&self, _folder: &str) -> io::Result<()> {
        self.step()?.earlier_names.clear();
        Ok(())
    }
}

struct SimulatedFile {
    disk: SimulatedDisk,
    path: String,
    content: Arc<Mutex<Content>>,
}

impl DiskFile for SimulatedFile {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let _state = self.disk.alive()?;
        let content = self.content.lock();
        let bytes = content.cached.get(offset as usize..offset as usize + buffer.len());
        buffer.copy_from_slice(bytes.ok_or(io::ErrorKind::UnexpectedEof)?);
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let state = &mut *self.disk.step()?;
        let room = state.faults.capacity_bytes.map(|capacity| capacity.saturating_sub(state.used_bytes()));
        let mut content = self.content.lock();
        let fits = room.map_or(u64::MAX, |room| (content.cached.len() as u64 + room).saturating_sub(offset));
        let (stored, outcome) = if state.random.f64() < state.faults.write_failure_chance {
            (state.random.usize(..=bytes.len()), Err(io::Error::other("simulated write failure")))
        } else if fits < bytes.len() as u64 {
            (fits as usize, Err(io::ErrorKind::StorageFull.into()))
        } else {
            (bytes.len(), Ok(()))
        };
        content.write(offset as usize, &bytes[..stored]);
        outcome
    }

    fn size(&self) -> io::Result<u64> {
        let _state = self.disk.alive()?;
        Ok(self.content.lock().cached.len() as u64)
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        let _state = self.disk.step()?;
        self.content.lock().truncate(size as usize);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        let state = &mut *self.disk.step()?;
        if state.random.f64() < state.faults.sync_failure_chance {
            self.content.lock().sync_partly(&mut state.random);
            return Err(io::Error::other("simulated sync failure"));
        }
        if state.faults.unsynced_folder.as_ref().is_none_or(|folder| within(&self.path, folder).is_none()) {
            self.content.lock().sync();
        }
        Ok(())
    }
}
