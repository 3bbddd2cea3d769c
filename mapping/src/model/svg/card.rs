//! One segment in a picture: its name, then a row for each field, index and logical parent.

use espalier_definitions::dbd::Length;

use crate::codec::SqlType;
use crate::model::description::SegmentDescription;
use crate::model::field::{FieldDescription, Role};
use crate::xml::Markup;

pub(super) const INK: &str = "#1f2d24";
pub(super) const FAINT: &str = "#66736a";
const LEAF: &str = "#2f6846";
const EDGE: &str = "#c5cfc3";
const MONO: &str = "Menlo, Consolas, 'DejaVu Sans Mono', 'Liberation Mono', monospace";

const HEADER_HEIGHT: usize = 32;
const ROW_HEIGHT: usize = 20;
const PADDING: usize = 12;
/// Where a row's name starts, after its mark.
const NAME_INDENT: usize = 30;
/// The most fields on a card, apart from keys. The rest are counted.
const MAX_FIELD_ROWS: usize = 30;
const MAX_LABEL_CHARACTERS: usize = 40;

/// The sign at the start of a row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mark {
    UniqueKey,
    Key,
    Search,
    Index,
    LogicalParent,
}

struct Row {
    mark: Option<Mark>,
    name: String,
    detail: String,
}

pub(super) struct Card {
    name: String,
    size: String,
    rows: Vec<Row>,
    pub(super) width: usize,
    pub(super) height: usize,
}

impl Card {
    pub(super) fn of(segment: &SegmentDescription<'_>) -> Card {
        let rows = rows(segment);
        let name = shortened(segment.name);
        let bytes = match segment.segment.length {
            Length::Fixed(bytes) => format!("{bytes} bytes"),
            Length::Variable { max, min } => format!("{min}–{max} bytes"),
        };
        let size = if segment.segment.name == segment.name {
            bytes
        } else {
            format!("{} · {bytes}", segment.segment.name)
        };
        // A character of these fonts is at most 0.61 of their size wide.
        let across = |text: &str, font_size: usize| (text.chars().count() * font_size * 61).div_ceil(100);
        let row_widths = rows.iter().map(|row| NAME_INDENT + across(&row.name, 12) + across(&row.detail, 11));
        let content = row_widths.fold(PADDING + across(&name, 14) + across(&size, 11), usize::max);
        let height = HEADER_HEIGHT + rows.len() * ROW_HEIGHT + 10;
        Card { name, size, rows, width: (content + 20 + PADDING).next_multiple_of(4), height }
    }

    pub(super) fn has(&self, mark: Mark) -> bool {
        self.rows.iter().any(|row| row.mark == Some(mark))
    }

    pub(super) fn draw(&self, svg: &mut Markup, x: usize, y: usize) {
        let (width, height, right) = (self.width, self.height, self.width - PADDING);
        svg.open("g", &[("transform", &format!("translate({x} {y})")), ("font-family", &MONO)]);
        svg.empty(
            "rect",
            &[
                ("y", &3),
                ("width", &width),
                ("height", &height),
                ("rx", &8),
                ("fill", &INK),
                ("opacity", &0.08),
            ],
        );
        svg.empty(
            "rect",
            &[("width", &width), ("height", &height), ("rx", &8), ("fill", &"white"), ("stroke", &EDGE)],
        );
        let header =
            format!("M0 {HEADER_HEIGHT}V8Q0 0 8 0H{}Q{width} 0 {width} 8V{HEADER_HEIGHT}Z", width - 8);
        svg.empty("path", &[("d", &header), ("fill", &LEAF), ("stroke", &LEAF)]);
        svg.leaf(
            "text",
            &[("x", &PADDING), ("y", &21), ("font-size", &14), ("font-weight", &"bold"), ("fill", &"white")],
            &self.name,
        );
        svg.leaf(
            "text",
            &[("x", &right), ("y", &21), ("font-size", &11), ("text-anchor", &"end"), ("fill", &"#cfe5d4")],
            &self.size,
        );
        for (index, row) in self.rows.iter().enumerate() {
            row.draw(svg, HEADER_HEIGHT + 5 + index * ROW_HEIGHT, width);
        }
        svg.close();
    }
}

impl Row {
    fn draw(&self, svg: &mut Markup, top: usize, width: usize) {
        if let Some(tint) = self.mark.and_then(Mark::tint) {
            svg.empty(
                "rect",
                &[
                    ("x", &5),
                    ("y", &(top + 1)),
                    ("width", &(width - 10)),
                    ("height", &(ROW_HEIGHT - 2)),
                    ("rx", &4),
                    ("fill", &tint),
                ],
            );
        }
        self.mark.into_iter().for_each(|mark| mark.draw(svg, 17, top + ROW_HEIGHT / 2));
        let weight = if matches!(self.mark, Some(Mark::UniqueKey | Mark::Key)) { "bold" } else { "normal" };
        let (y, right) = (top + 14, width - PADDING);
        svg.leaf(
            "text",
            &[("x", &NAME_INDENT), ("y", &y), ("font-size", &12), ("font-weight", &weight), ("fill", &INK)],
            &self.name,
        );
        svg.leaf(
            "text",
            &[("x", &right), ("y", &y), ("font-size", &11), ("text-anchor", &"end"), ("fill", &FAINT)],
            &self.detail,
        );
    }
}

impl Mark {
    pub(super) const MEANINGS: [(Mark, &str); 5] = [
        (Mark::UniqueKey, "unique key"),
        (Mark::Key, "shared key"),
        (Mark::Search, "search field"),
        (Mark::Index, "secondary index"),
        (Mark::LogicalParent, "logical parent"),
    ];

    fn tint(self) -> Option<&'static str> {
        match self {
            Mark::UniqueKey | Mark::Key => Some("#fdf3d7"),
            Mark::Search => None,
            Mark::Index => Some("#e6f0fa"),
            Mark::LogicalParent => Some("#f4eaf6"),
        }
    }

    /// Draws the mark around a point.
    pub(super) fn draw(self, svg: &mut Markup, x: usize, y: usize) {
        const KEY: &str = "m-1 0a3 3 0 1 0-6 0a3 3 0 1 0 6 0h7v3m-3-3v2";
        let (shape, stroke, fill) = match self {
            Mark::UniqueKey => (KEY, "#b7791f", "#b7791f"),
            Mark::Key => (KEY, "#b7791f", "none"),
            Mark::Search => ("m2 0a2 2 0 1 0-4 0a2 2 0 1 0 4 0", LEAF, "none"),
            Mark::Index => ("m-5-4h10m-10 4h7m-7 4h4", "#2b6cb0", "none"),
            Mark::LogicalParent => ("m-6 0h11m-4-4l4 4l-4 4", "#8a4a97", "none"),
        };
        // The teeth of a key are lines, so only its bow is filled.
        if fill != "none" {
            svg.empty("circle", &[("cx", &(x - 4)), ("cy", &y), ("r", &3), ("fill", &fill)]);
        }
        let path = format!("M{x} {y}{shape}");
        svg.empty(
            "path",
            &[
                ("d", &path),
                ("fill", &"none"),
                ("stroke", &stroke),
                ("stroke-width", &1.5),
                ("stroke-linecap", &"round"),
            ],
        );
    }
}

fn rows(segment: &SegmentDescription<'_>) -> Vec<Row> {
    let shown =
        segment.fields.iter().enumerate().filter(|(index, field)| *index < MAX_FIELD_ROWS || field.is_key());
    let mut rows: Vec<Row> = shown.map(|(_, field)| field_row(field)).collect();
    let hidden = segment.fields.len() - rows.len();
    rows.extend((hidden > 0).then(|| Row {
        mark: None,
        name: "…".to_owned(),
        detail: format!("and {hidden} more"),
    }));
    rows.extend(segment.fields.is_empty().then(|| Row {
        mark: None,
        name: String::new(),
        detail: "no fields".to_owned(),
    }));
    rows.extend(segment.indexes.iter().map(|index| Row {
        mark: Some(Mark::Index),
        name: shortened(&index.name),
        detail: shortened(&format!("on {}", index.search.join(", "))),
    }));
    rows.extend(segment.destination.map(|parent| Row {
        mark: Some(Mark::LogicalParent),
        name: parent.segment.to_string(),
        detail: format!("in {}", parent.dbd),
    }));
    rows
}

fn field_row(field: &FieldDescription) -> Row {
    let mark = match field.role {
        Role::Key { unique: true } => Some(Mark::UniqueKey),
        Role::Key { unique: false } => Some(Mark::Key),
        Role::Search => Some(Mark::Search),
        Role::Data => None,
    };
    let element = match &field.sql_type {
        SqlType::Varchar(characters) => format!("varchar({characters})"),
        SqlType::Bytea(bytes) => format!("bytea({bytes})"),
        SqlType::Numeric { precision, scale: 0 } => format!("numeric({precision})"),
        other => other.to_string().split(' ').next().unwrap_or_default().to_owned(),
    };
    let detail = field.occurs.iter().fold(element, |inner, count| format!("{inner}[{count}]"));
    Row { mark, name: shortened(&field.name), detail }
}

fn shortened(label: &str) -> String {
    match label.char_indices().nth(MAX_LABEL_CHARACTERS) {
        Some((end, _)) => format!("{}…", &label[..end]),
        None => label.to_owned(),
    }
}
