//! The ratios as bars on a logarithmic scale, each with a mark at its target.

use crate::comparison::{Comparison, Trial};

const LABELS: f64 = 400.0;
/// The width of a factor of two.
const OCTAVE: f64 = 60.0;
/// The scale runs between these powers of two.
const OCTAVES: (i32, i32) = (-3, 4);
const ROW: usize = 26;
const TOP: usize = 52;

fn place(ratio: f64) -> f64 {
    let (low, high) = (f64::from(OCTAVES.0), f64::from(OCTAVES.1));
    LABELS + (ratio.log2().clamp(low, high) - low) * OCTAVE
}

pub(crate) fn svg(comparisons: &[Comparison]) -> String {
    let (width, bottom) = (place(f64::MAX) + 70.0, TOP + ROW * comparisons.len());
    let grid = (OCTAVES.0..=OCTAVES.1).map(|power| grid_line(2f64.powi(power), bottom));
    let bars = comparisons.iter().enumerate().map(|(index, comparison)| bar(comparison, TOP + ROW * index));
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {}" font-family="sans-serif" font-size="12">
<rect width="100%" height="100%" fill="white"/>
<text x="10" y="20" font-size="14">Espalier's rate as a multiple of the peer's. A black mark is the target.</text>
{}</svg>
"#,
        bottom + 10,
        grid.chain(bars).collect::<String>()
    )
}

fn grid_line(ratio: f64, bottom: usize) -> String {
    let (x, colour, top) = (place(ratio), if ratio == 1.0 { "gray" } else { "gainsboro" }, TOP - 4);
    format!(
        r#"<path d="M{x} {top}V{bottom}" stroke="{colour}"/><text x="{x}" y="{}" text-anchor="middle">{ratio}x</text>
"#,
        top - 4
    )
}

fn bar(comparison: &Comparison, y: usize) -> String {
    let (Trial { work, peer, target, .. }, ratio) = (&comparison.trial, comparison.ratio());
    let (end, mark, baseline) = (place(ratio), place(*target), y + 14);
    let colour = if comparison.is_met() { "seagreen" } else { "darkorange" };
    format!(
        r#"<text x="{}" y="{baseline}" text-anchor="end">{work} / {peer}</text>
<path d="M{LABELS} {}H{end:.1}" stroke="{colour}" stroke-width="16"/><path d="M{mark:.1} {y}v20" stroke="black" stroke-width="2"/>
<text x="{:.1}" y="{baseline}">{ratio:.2}x</text>
"#,
        LABELS - 8.0,
        y + 10,
        end.max(mark) + 6.0
    )
}
