//! Copybooks as they are written and saved, and the layouts that they give.

mod errors;
mod formats;
mod meaning;

use espalier_definitions::layout::Layout;
use espalier_definitions::{Applied, Change, Diagnostics, Library, Name, SegmentCode, SourceFile};

/// Defines a segment `SEG` with these operands and statements, its copybook, and further files.
fn define(segment: &str, copybook: &[u8], files: &[(&str, &str)]) -> Result<Applied, Diagnostics> {
    let dbd = format!(
        " DBD NAME=DB,ACCESS=HDAM,RMNAME=HASH\n DATASET DD1=DB\n SEGM NAME=SEG,{segment}\n DBDGEN\n END\n"
    );
    let mut change = Change::from_text(&dbd).with_copybook("SEG", "").unwrap();
    change.copybooks[0].file.bytes = copybook.to_vec();
    let files = files
        .iter()
        .map(|(name, text)| SourceFile { name: name.to_string(), bytes: text.as_bytes().to_vec() });
    change.files.extend(files);
    Library::default().apply(&change)
}

fn layout_of(applied: Result<Applied, Diagnostics>) -> Layout {
    let applied = applied.unwrap_or_else(|errors| panic!("{errors}"));
    Layout::clone(applied.catalog.layout(Name::new("DB").unwrap(), SegmentCode::ROOT))
}

/// Each named item as `name offset+length`.
fn places(layout: &Layout) -> String {
    let items =
        layout.named_items().map(|(_, item)| format!("{} {}+{}", item.label(), item.offset, item.length));
    items.collect::<Vec<_>>().join(", ")
}

fn places_of(copybook: &str) -> String {
    places(&layout_of(define("BYTES=500", copybook.as_bytes(), &[])))
}
