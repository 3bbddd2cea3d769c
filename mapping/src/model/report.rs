//! The DLIModel report: each PCB's segments and fields, indented as the hierarchy.

use super::description::{Description, SegmentDescription};
use super::field::{FieldDescription, Role};

const RULE: &str = "==================================================";

pub(super) fn report(model: &Description<'_>) -> String {
    let package = model.options.package.as_ref().map(|package| format!("  in package: {package}"));
    let mut lines = vec![
        "DLIModel Report".to_owned(),
        "===============".to_owned(),
        format!(
            "Class: {}{}  generated for PSB: {}",
            model.alias,
            package.unwrap_or_default(),
            model.psb.name
        ),
    ];
    for pcb in &model.pcbs {
        lines.extend([String::new(), RULE.to_owned(), format!("PCB: {}", pcb.name)]);
        for segment in &pcb.segments {
            let indent = "    ".repeat(usize::from(segment.sensitive.level) - 1);
            lines.extend(segment_lines(segment).iter().map(|line| format!("{indent}{}", line.trim_end())));
        }
    }
    lines.join("\n") + "\n"
}

fn segment_lines(segment: &SegmentDescription<'_>) -> Vec<String> {
    let widest = |width: fn(&FieldDescription) -> usize| segment.fields.iter().map(width).max().unwrap_or(0);
    let (name_width, type_width) =
        (widest(|field| field.name.chars().count()), widest(|field| type_of(field).len()));
    let fields = segment.fields.iter().map(|field| {
        let notes = [
            (!field.occurs.is_empty())
                .then(|| format!("Occurs={:?}", field.occurs).replace(['[', ']', ' '], "")),
            field.case.as_ref().map(|case| format!("Case={case}")),
            matches!(field.role, Role::Key { .. }).then(|| "++ Primary Key Field ++".to_owned()),
            (field.role == Role::Search).then(|| "(Search Field)".to_owned()),
        ];
        let notes = notes.into_iter().flatten().collect::<Vec<_>>().join("  ");
        format!(
            "Field: {:name_width$}  {:type_width$}  Length={:<4} {notes}",
            field.name,
            type_of(field),
            field.bytes
        )
    });
    let indexes = segment.indexes.iter().flat_map(|index| {
        let parts = index.search.iter().map(|part| format!("    Component: {part}"));
        std::iter::once(format!("Field: {:name_width$}  ++ Secondary Key Field ++", index.name)).chain(parts)
    });
    [RULE.to_owned(), format!("Segment: {}", segment.name)].into_iter().chain(fields).chain(indexes).collect()
}

fn type_of(field: &FieldDescription) -> String {
    let qualifier = field.qualifier.as_ref().map(|qualifier| format!("  Type Qualifier={qualifier}"));
    format!("Type={}{}", field.java_type, qualifier.unwrap_or_default())
}
