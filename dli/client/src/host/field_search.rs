//! Converts the values in the I/O area of a FLD call.

use espalier_definitions::Name;
use espalier_definitions::dbd::Segment;

/// A field search argument has a name (8), a status (1) and an operator (1) before its value.
const HEAD: usize = 10;

/// Calls `convert` with the offset of each field and its value. The engine refuses what this cannot follow.
pub(super) fn each_value(
    segment: &Segment,
    mut area: &mut [u8],
    mut convert: impl FnMut(usize, &mut [u8]),
) -> Option<()> {
    loop {
        let field = segment.field(Name::from_padded(area.split_off_mut(..HEAD)?.get(..Name::LENGTH)?)?)?;
        convert(field.offset, area.split_off_mut(..field.length)?);
        area.split_off_first_mut().filter(|connector| **connector == b'*')?;
    }
}
