//! Copies of keys and paths, which are too short to repay a call of `memcpy`.

/// Makes `bytes` all that `buffer` has from `start` on. It is quickest if they take the place of as many.
#[inline(always)]
pub(crate) fn set_tail(buffer: &mut Vec<u8>, start: usize, bytes: &[u8]) {
    match buffer.get_mut(start..).filter(|tail| tail.len() == bytes.len()) {
        Some(tail) => copy(tail, bytes),
        None => {
            buffer.truncate(start);
            buffer.extend_from_slice(bytes);
        }
    }
}

/// `copy_from_slice`.
#[inline(always)]
pub(crate) fn copy(to: &mut [u8], from: &[u8]) {
    match from.len() {
        length if length != to.len() || !(2..=16).contains(&length) => to.copy_from_slice(from),
        ..4 => copy_ends::<2>(to, from),
        4..8 => copy_ends::<4>(to, from),
        _ => copy_ends::<8>(to, from),
    }
}

/// Copies the first and the last `N` bytes, which may overlap.
#[inline(always)]
fn copy_ends<const N: usize>(to: &mut [u8], from: &[u8]) {
    let (Some(&first), Some(&last)) = (from.first_chunk::<N>(), from.last_chunk::<N>()) else { return };
    to.first_chunk_mut().into_iter().for_each(|start| *start = first);
    to.last_chunk_mut().into_iter().for_each(|end| *end = last);
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tail_of_any_length_takes_the_place_of_any_other() {
        for (old, new) in (0..20).flat_map(|old| (0..20).map(move |new| (old, new))) {
            let (mut buffer, bytes) = (vec![0xFF; 3 + old], Vec::from_iter(0..new));
            set_tail(&mut buffer, 3, &bytes);
            assert_eq!(buffer, [&[0xFF; 3], &bytes[..]].concat());
        }
    }
}
