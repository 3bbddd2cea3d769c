//! The time of a message, in the packed forms of the I/O PCB.

use chrono::{DateTime, Datelike, FixedOffset, Local, Timelike};

pub(super) struct Stamp {
    /// Local `0cyyddd`, where `c` counts the centuries since 1900.
    pub date: [u8; 4],
    /// Local `hhmmsst`.
    pub time: [u8; 4],
    /// `yyyyddd`, then `hhmmss` and microseconds without a sign, then the local offset in quarters of an hour.
    pub universal: [u8; 12],
}

impl Stamp {
    pub(super) fn local(micros: i64) -> Stamp {
        Stamp::of(
            DateTime::from_timestamp_micros(micros).unwrap_or_default().with_timezone(&Local).fixed_offset(),
        )
    }

    fn of(local: DateTime<FixedOffset>) -> Stamp {
        let day = |at: &DateTime<FixedOffset>| u64::from(at.year_ce().1 * 1_000 + at.ordinal());
        let clock =
            |at: &DateTime<FixedOffset>| u64::from(at.hour() * 10_000 + at.minute() * 100 + at.second());
        let (utc, micros) = (local.to_utc().fixed_offset(), u64::from(local.timestamp_subsec_micros()));
        let quarters = local.offset().local_minus_utc() / 900;
        let mut universal = [0; 12];
        universal[..4].copy_from_slice(&packed::<4>(day(&utc), Some(0xF)));
        universal[4..10].copy_from_slice(&packed::<6>(clock(&utc) * 1_000_000 + micros, None));
        let sign = if quarters < 0 { 0xD } else { 0xC };
        universal[10..].copy_from_slice(&packed::<2>(quarters.unsigned_abs().into(), Some(sign)));
        Stamp {
            date: packed(day(&local).saturating_sub(1_900_000), Some(0xF)),
            time: packed(clock(&local) * 10 + micros / 100_000, Some(0xF)),
            universal,
        }
    }
}

fn packed<const N: usize>(value: u64, sign: Option<u8>) -> [u8; N] {
    let digits = std::iter::successors(Some(value), |rest| Some(rest / 10)).map(|rest| (rest % 10) as u8);
    let (mut nibbles, mut bytes) = (sign.into_iter().chain(digits), [0; N]);
    for byte in bytes.iter_mut().rev() {
        *byte = nibbles.next().unwrap_or(0) | nibbles.next().unwrap_or(0) << 4;
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_local_fields_and_the_universal_stamp_can_be_of_different_years() {
        let stamp = Stamp::of(DateTime::parse_from_rfc3339("2024-12-31T20:05:09.876543-05:30").unwrap());
        assert_eq!((stamp.date, stamp.time), ([0x01, 0x24, 0x36, 0x6F], [0x20, 0x05, 0x09, 0x8F]));
        assert_eq!(stamp.universal, [0x20, 0x25, 0x00, 0x1F, 0x01, 0x35, 0x09, 0x87, 0x65, 0x43, 0x02, 0x2D]);
    }
}
