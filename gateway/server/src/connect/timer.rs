//! IRM_TIMER: how long a client waits for output.

use std::time::Duration;

use super::status::Status;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Timer(pub(super) u8);

impl Timer {
    pub(super) const NO_WAIT: Timer = Timer(0xE9);
    const FOR_EVER: Timer = Timer(0xFF);

    /// The time that it names, else `default`. `None` is for ever.
    pub(super) fn or(self, default: Duration) -> Option<Duration> {
        (self != Timer::FOR_EVER).then(|| self.interval().unwrap_or(default))
    }

    /// What the client is told when it runs out.
    pub(super) fn expiry(self, keeps_socket: bool) -> Status {
        let code = match self.interval() {
            _ if keeps_socket => 0x28,
            Some(_) => 0x20,
            None => 0x24,
        };
        Status::new(code, self.0.into())
    }

    fn interval(self) -> Option<Duration> {
        let value = u64::from(self.0);
        match self.0 {
            0x01..=0x19 => Some(Duration::from_millis(10 * value)),
            0x1A..=0x27 => Some(Duration::from_millis(300 + 50 * (value - 0x1A))),
            0x28..=0x62 => Some(Duration::from_secs(value - 0x27)),
            0x63..=0x9E => Some(Duration::from_mins(value - 0x62)),
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_range_has_its_own_step() {
        let codes = [0x00, 0x01, 0x19, 0x1A, 0x27, 0x28, 0x62, 0x63, 0x9E, 0x9F, 0xE9];
        let millis = codes.map(|code| Timer(code).or(Duration::from_millis(7)).unwrap().as_millis());
        assert_eq!(millis, [7, 10, 250, 300, 950, 1_000, 59_000, 60_000, 3_600_000, 7, 7]);
        assert_eq!(Timer(0xFF).or(Duration::ZERO), None);
    }
}
