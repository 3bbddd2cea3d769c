//! A program's storage. Bytes are copied in and out, since areas may overlap and no reference to one is safe.

#![allow(unsafe_code)]

use std::cell::Cell;
use std::marker::PhantomData;
use std::ptr::NonNull;

/// An argument of a call.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Area<'a> {
    start: NonNull<u8>,
    /// COBOL tells the size of each argument. C does not.
    length: Option<usize>,
    storage: PhantomData<&'a [Cell<u8>]>,
}

impl<'a> Area<'a> {
    /// # Safety
    ///
    /// For `'a`, `start` must point at `length` bytes that no other thread uses. Without a length, it must point at
    /// as many as DL/I's rules give the argument. They must be writable if the call returns something there.
    pub(crate) unsafe fn new(start: NonNull<u8>, length: Option<usize>) -> Area<'a> {
        Area { start, length, storage: PhantomData }
    }

    pub(crate) fn of(cells: &'a [Cell<u8>]) -> Area<'a> {
        Area { start: NonNull::from(cells).cast(), length: Some(cells.len()), storage: PhantomData }
    }

    pub(crate) fn address(&self) -> usize {
        self.start.as_ptr().expose_provenance()
    }

    pub(crate) fn length(&self) -> Option<usize> {
        self.length
    }

    /// How many of the first `wanted` bytes the area has.
    #[inline]
    pub(crate) fn within(&self, wanted: usize) -> usize {
        self.length.map_or(wanted, |length| length.min(wanted))
    }

    #[inline]
    fn place(&self, offset: usize, length: usize) -> Option<*mut u8> {
        let end = offset.checked_add(length)?;
        (self.within(end) == end).then(|| self.start.as_ptr().wrapping_add(offset))
    }

    #[inline]
    fn read(&self, offset: usize, into: &mut [u8]) -> Option<()> {
        let from = self.place(offset, into.len())?;
        // SAFETY: the bytes are inside the area, and `into` is borrowed uniquely, so it is no part of an area.
        unsafe { from.copy_to_nonoverlapping(into.as_mut_ptr(), into.len()) };
        Some(())
    }

    #[inline]
    pub(crate) fn write(&self, offset: usize, bytes: &[u8]) -> Option<()> {
        let to = self.place(offset, bytes.len())?;
        // SAFETY: the bytes are inside the area, and no slice ever refers to an area.
        unsafe { to.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        Some(())
    }

    pub(crate) fn array<const N: usize>(&self, offset: usize) -> Option<[u8; N]> {
        let mut bytes = [0; N];
        self.read(offset, &mut bytes).map(|()| bytes)
    }

    #[inline]
    pub(crate) fn byte(&self, offset: usize) -> Option<u8> {
        self.array(offset).map(|[byte]| byte)
    }

    pub(crate) fn halfword(&self, offset: usize) -> Option<usize> {
        self.array(offset).map(|bytes| u16::from_be_bytes(bytes).into())
    }

    pub(crate) fn fullword(&self, offset: usize) -> Option<usize> {
        self.array(offset).map(|bytes| u32::from_be_bytes(bytes) as usize)
    }

    /// Text, with blanks from the end of the area or of a C string.
    pub(crate) fn padded<const N: usize>(&self, offset: usize) -> [u8; N] {
        let mut text = [b' '; N];
        let given = (offset..).map_while(|at| self.byte(at).filter(|byte| *byte != 0));
        text.iter_mut().zip(given).for_each(|(place, byte)| *place = byte);
        text
    }

    /// Appends the first `wanted` bytes, or as many as there are.
    pub(crate) fn append_to(&self, bytes: &mut Vec<u8>, wanted: usize) {
        let start = bytes.len();
        bytes.resize(start + self.within(wanted), 0);
        self.read(0, &mut bytes[start..]);
    }

    /// The first `length` bytes, if there are so many.
    pub(crate) fn first(&self, length: usize) -> Option<Vec<u8>> {
        self.place(0, length)?;
        let mut bytes = vec![0; length];
        self.read(0, &mut bytes).map(|()| bytes)
    }
}
