//! A picture of one PCB: its segments as cards, from the root down.

mod card;

use super::description::{Description, PcbDescription};
use crate::xml::Markup;
use card::{Card, Mark};

const MARGIN: usize = 28;
const TITLE_HEIGHT: usize = 62;
const LEGEND_HEIGHT: usize = 38;
const COLUMN_GAP: usize = 24;
const LEVEL_GAP: usize = 56;
const LEAST_WIDTH: usize = 560;

const SANS: &str = "'Segoe UI', 'Helvetica Neue', 'DejaVu Sans', Arial, sans-serif";
const PAPER: &str = "#fbfaf5";
const BRANCH: &str = "#8a7a5c";

/// A card with its place.
struct Placed {
    card: Card,
    x: usize,
    y: usize,
    children: Vec<usize>,
    /// The width of the card or of all that hangs from it, whichever is greater.
    span: usize,
}

impl Placed {
    fn middle(&self) -> usize {
        self.x + self.card.width / 2
    }
}

pub(super) fn picture(model: &Description<'_>, pcb: &PcbDescription<'_>) -> String {
    let title = format!("{} / {}", model.psb.name, pcb.name);
    let subtitle = subtitle(pcb);
    let mut cards = measured(pcb);
    let span = cards.first().map_or(0, |root| root.span);
    let inner = span.max(LEAST_WIDTH).max(title.chars().count() * 13).max(subtitle.chars().count() * 8);
    if !cards.is_empty() {
        place(&mut cards, 0, MARGIN + (inner - span) / 2, MARGIN + TITLE_HEIGHT);
    }
    let bottom =
        cards.iter().map(|placed| placed.y + placed.card.height).max().unwrap_or(MARGIN + TITLE_HEIGHT);
    let (width, height) = (inner + 2 * MARGIN, bottom + LEGEND_HEIGHT + MARGIN);

    let mut svg = Markup::declared();
    let (namespace, view) = ("http://www.w3.org/2000/svg", format!("0 0 {width} {height}"));
    svg.open(
        "svg",
        &[
            ("xmlns", &namespace),
            ("width", &width),
            ("height", &height),
            ("viewBox", &view),
            ("font-family", &SANS),
        ],
    );
    svg.leaf("title", &[], &title);
    svg.empty("rect", &[("width", &width), ("height", &height), ("rx", &12), ("fill", &PAPER)]);
    svg.leaf(
        "text",
        &[
            ("x", &MARGIN),
            ("y", &(MARGIN + 16)),
            ("font-size", &19),
            ("font-weight", &"bold"),
            ("fill", &card::INK),
        ],
        &title,
    );
    svg.leaf(
        "text",
        &[("x", &MARGIN), ("y", &(MARGIN + 37)), ("font-size", &12), ("fill", &card::FAINT)],
        &subtitle,
    );
    for parent in &cards {
        parent.children.iter().for_each(|child| branch(&mut svg, parent, &cards[*child]));
    }
    cards.iter().for_each(|placed| placed.card.draw(&mut svg, placed.x, placed.y));
    legend(&mut svg, &cards, bottom + LEGEND_HEIGHT - 4);
    svg.finish()
}

fn subtitle(pcb: &PcbDescription<'_>) -> String {
    let sequence =
        pcb.view.processing_sequence.map(|index| format!(" · PROCSEQ={index}")).unwrap_or_default();
    format!(
        "{} database {} · {} · PROCOPT={}{sequence}",
        pcb.dbd.organisation, pcb.dbd.name, pcb.dbd.encoding, pcb.view.options
    )
}

fn measured(pcb: &PcbDescription<'_>) -> Vec<Placed> {
    let unplaced = |segment| Placed { card: Card::of(segment), x: 0, y: 0, children: Vec::new(), span: 0 };
    let mut cards: Vec<Placed> = pcb.segments.iter().map(unplaced).collect();
    // Children come after their parents, so each is measured first.
    for (index, segment) in pcb.segments.iter().enumerate().rev() {
        cards[index].span = cards[index].card.width.max(children_width(&cards, index));
        segment.sensitive.parent.into_iter().for_each(|parent| cards[parent].children.insert(0, index));
    }
    cards
}

fn children_width(cards: &[Placed], parent: usize) -> usize {
    cards[parent]
        .children
        .iter()
        .map(|child| cards[*child].span + COLUMN_GAP)
        .sum::<usize>()
        .saturating_sub(COLUMN_GAP)
}

fn place(cards: &mut [Placed], index: usize, left: usize, y: usize) {
    let (span, width, children) = (cards[index].span, cards[index].card.width, cards[index].children.clone());
    let mut next = left + (span - children_width(cards, index)) / 2;
    for child in &children {
        place(cards, *child, next, y + cards[index].card.height + LEVEL_GAP);
        next += cards[*child].span + COLUMN_GAP;
    }
    let ends = children.first().zip(children.last());
    let middle =
        ends.map_or(left + span / 2, |(first, last)| (cards[*first].middle() + cards[*last].middle()) / 2);
    cards[index].x = middle.saturating_sub(width / 2).clamp(left, left + span - width);
    cards[index].y = y;
}

/// The line from a parent to a child, which ends in a crow's foot since a child has many occurrences.
fn branch(svg: &mut Markup, parent: &Placed, child: &Placed) {
    let (from, to, top, end) = (parent.middle(), child.middle(), parent.y + parent.card.height, child.y);
    let (rail, radius) = (top + LEVEL_GAP / 2 - 4, from.abs_diff(to).min(10));
    let before_corner = if to > from { to - radius } else { to + radius };
    let stem = format!("M{from} {top}V{rail}H{before_corner}Q{to} {rail} {to} {}V{end}", rail + radius);
    let path = format!("{stem}M{} {end}L{to} {}L{} {end}", to - 7, end - 11, to + 7);
    svg.empty(
        "path",
        &[
            ("d", &path),
            ("fill", &"none"),
            ("stroke", &BRANCH),
            ("stroke-width", &1.6),
            ("stroke-linejoin", &"round"),
        ],
    );
}

fn legend(svg: &mut Markup, cards: &[Placed], y: usize) {
    let mut x = MARGIN + 6;
    for (mark, meaning) in
        Mark::MEANINGS.iter().filter(|(mark, _)| cards.iter().any(|placed| placed.card.has(*mark)))
    {
        mark.draw(svg, x, y);
        svg.leaf(
            "text",
            &[("x", &(x + 13)), ("y", &(y + 4)), ("font-size", &11), ("fill", &card::FAINT)],
            meaning,
        );
        x += 36 + meaning.len() * 6;
    }
}
