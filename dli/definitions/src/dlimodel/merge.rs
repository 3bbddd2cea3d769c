//! The control files of a system joined into one set of statements.

use std::collections::HashMap;
use std::hash::Hash;
use std::path::Path;

use super::control::{Controls, Options, PsbControl};
use super::file::ControlFile;
use super::reference::Target;
use crate::{Diagnostic, Diagnostics, Span};

impl Controls {
    /// Joins `files`, the newest last. A PSB or a segment has one description: the last.
    pub(crate) fn merge(files: &[ControlFile], diagnostics: &mut Diagnostics) -> Controls {
        let psbs = files.iter().flat_map(|file| {
            let options =
                file.options.as_ref().or_else(|| inherited(file, files)).cloned().unwrap_or_default();
            file.psbs.iter().map(move |psb| PsbControl { options: options.clone(), ..psb.clone() })
        });
        let segments = files.iter().flat_map(|file| file.segments.iter().cloned());
        Controls {
            psbs: last_of_each(psbs, |psb| (format!("PSB {}", psb.name), &psb.span), diagnostics),
            segments: last_of_each(
                segments,
                |control| (format!("segment {}.{}", control.dbd, control.segment), &control.span),
                diagnostics,
            ),
        }
    }
}

/// The options of the newest file that includes `file`.
fn inherited<'a>(file: &ControlFile, files: &'a [ControlFile]) -> Option<&'a Options> {
    let includes = |top: &&ControlFile| {
        let mut includes = top.references().iter().filter(|reference| reference.target == Target::Include);
        includes.any(|include| include.may_mean(Path::new(&file.file)))
    };
    files.iter().rev().filter(includes).find_map(|top| top.options.as_ref())
}

fn last_of_each<T: PartialEq, K: Hash + Eq + std::fmt::Display>(
    controls: impl Iterator<Item = T>,
    subject: impl Fn(&T) -> (K, &Span),
    diagnostics: &mut Diagnostics,
) -> Vec<T> {
    let mut kept: Vec<T> = Vec::new();
    let mut places = HashMap::new();
    for control in controls {
        let (name, span) = subject(&control);
        let Some(earlier) = places.get(&name).and_then(|place: &usize| kept.get_mut(*place)) else {
            places.insert(name, kept.len());
            kept.push(control);
            continue;
        };
        if *earlier != control {
            let first = subject(earlier).1;
            let found = match first.file() == span.file() {
                true => {
                    Diagnostic::error(format!("{name} is described twice")).help("join the two statements")
                }
                false => Diagnostic::warning(format!("{name} is described in two files; this one holds")),
            };
            diagnostics.push(found.at(span).and_at(first, "also described here"));
        }
        *earlier = control;
    }
    kept
}
