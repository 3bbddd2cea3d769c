//! The settings of an open store.

use std::time::Duration;

use espalier_devices::Device;

/// How to open a store. Write `..Options::default()` for the rest.
#[derive(Debug, Clone)]
pub struct Options {
    /// Whether to create the system if there is none.
    pub create: bool,
    /// The device type of a new system.
    pub device: Device,
    /// The cylinders at which a new system's volumes are full, if less than the real device has.
    pub volume_cylinders: u32,
    /// The size of the buffer pool.
    pub pool_bytes: usize,
    /// The changes that a unit of work keeps in memory before it spills them to work files. At most 16 MB.
    pub unit_memory_bytes: usize,
    /// How long a unit waits for a lock, unless it sets its own limit.
    pub lock_timeout: Duration,
    /// A checkpoint starts after this much log, which bounds the time of a restart.
    pub checkpoint_log_bytes: u64,
    /// The log goes on to a new volume after this many bytes. At most 16 MB.
    pub log_volume_bytes: u64,
    /// How many log volumes to keep, for reports, beyond those that restart and the newest image copy need.
    pub log_volumes_kept: u32,
    /// Whether threads write the log, the checkpoints and loads. Without them callers do that work, so that a
    /// simulation repeats exactly.
    pub background: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            create: true,
            device: Device::default(),
            volume_cylinders: u32::MAX,
            pool_bytes: 256 << 20,
            unit_memory_bytes: 8 << 20,
            lock_timeout: Duration::from_secs(30),
            checkpoint_log_bytes: 32 << 20,
            log_volume_bytes: 16 << 20,
            log_volumes_kept: 4,
            background: true,
        }
    }
}

impl Options {
    /// These options within their limits. A log volume must fit on the smallest device, and so must one record.
    pub(crate) fn clamped(&self) -> Self {
        Self {
            unit_memory_bytes: self.unit_memory_bytes.min(16 << 20),
            log_volume_bytes: self.log_volume_bytes.min(16 << 20),
            ..self.clone()
        }
    }
}
