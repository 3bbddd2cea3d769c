//! Text of one byte a character. The padding is cut from each value, and what is left is translated as a whole.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, u8x32, u8x64};

/// The bytes of a value that are looked at and copied at once.
const PIECE_BYTES: usize = 32;
const BLOCK_BYTES: usize = 64;

/// The values that lie side by side in `bytes`, without the `padding` at their ends and translated by `table`, and
/// their offsets. `None` if the table gives anything but ASCII for one of them.
pub(in crate::codec) fn ascii(
    level: Level,
    (table, padding): (&[u8; 256], [u8; 2]),
    width: usize,
    bytes: &[u8],
) -> Option<(Vec<u8>, Vec<i32>)> {
    let (mut text, mut offsets) = (vec![0; bytes.len() + BLOCK_BYTES], vec![0; bytes.len() / width + 1]);
    let length = dispatch!(level, simd => {
        let length = trim(simd, (bytes, width), padding, &mut text, &mut offsets[1..]);
        translate(simd, table, &mut text[..length.next_multiple_of(BLOCK_BYTES)]);
        length
    });
    text.truncate(length);
    text.is_ascii().then_some((text, offsets))
}

/// Copies the values to `text` without their padding, notes where each ends, and returns where the last does.
#[inline(always)]
fn trim<S: Simd>(
    simd: S,
    (bytes, width): (&[u8], usize),
    [blank, low]: [u8; 2],
    text: &mut [u8],
    ends: &mut [i32],
) -> usize {
    let mut length = 0;
    for (place, end) in ends.iter_mut().enumerate() {
        let (mut done, mut kept) = (0, 0);
        while done < width {
            let piece = piece(simd, &bytes[place * width + done..]);
            piece.store_slice(&mut text[length + done..][..PIECE_BYTES]);
            let own = (1u64 << (width - done).min(PIECE_BYTES)) - 1;
            let content = !(piece.simd_eq(blank) | piece.simd_eq(low)).to_bitmask() & own;
            if content != 0 {
                kept = done + content.ilog2() as usize + 1;
            }
            done += PIECE_BYTES;
        }
        length += kept;
        *end = length as i32;
    }
    length
}

/// The first bytes of `bytes`, filled up with zeros.
#[inline(always)]
fn piece<S: Simd>(simd: S, bytes: &[u8]) -> u8x32<S> {
    if let Some(whole) = bytes.first_chunk() {
        return u8x32::load_array_ref(simd, whole);
    }
    let mut filled = [0; PIECE_BYTES];
    filled[..bytes.len()].copy_from_slice(bytes);
    u8x32::load_array(simd, filled)
}

#[inline(always)]
fn translate<S: Simd>(simd: S, table: &[u8; 256], text: &mut [u8]) {
    let quarters = table.as_chunks::<BLOCK_BYTES>().0;
    let (first, second) = (u8x64::load_array(simd, quarters[0]), u8x64::load_array(simd, quarters[1]));
    let (third, fourth) = (u8x64::load_array(simd, quarters[2]), u8x64::load_array(simd, quarters[3]));
    for block in text.as_chunks_mut::<BLOCK_BYTES>().0 {
        let bytes = u8x64::load_array_ref(simd, block);
        let index = bytes & 0x7F;
        let (lower, upper) =
            (first.concat_swizzle_dyn(second, index), third.concat_swizzle_dyn(fourth, index));
        bytes.simd_eq(index).select(lower, upper).store_array(block);
    }
}
