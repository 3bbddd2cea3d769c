//! Stored bytes are never converted, so a database that holds data keeps its code page.

use std::sync::Arc;

use espalier_definitions::{Catalog, Dbd, Diagnostic, Diagnostics};

use super::plan::Intent;
use crate::error::Result;

const CURE: &str =
    "to convert its text, unload it as CSV or XML, empty it, define the code page, and load it again";

/// The intended catalog, in which each of the `loaded` databases has the code page that it has now. One that was
/// stated and is now stated otherwise is an error; if either is only implied, a warning will do.
pub(super) fn settle(
    intent: &Intent,
    loaded: &[&Arc<Dbd>],
    warnings: &mut Vec<Diagnostic>,
) -> Result<Arc<Catalog>> {
    let (catalog, mut errors, mut kept) = (&intent.catalog, Diagnostics::default(), Vec::new());
    for old in loaded {
        let Some(new) = catalog.dbd(old.name).filter(|new| new.encoding != old.encoding) else { continue };
        let (name, was, is) = (old.name, old.encoding, new.encoding);
        let detected = catalog.library().detected_encoding(name);
        let is_stated = |dbd: &Dbd| dbd.encoding_chosen && Some(dbd.code_page()) != detected;
        if intent.insists || is_stated(old) && is_stated(new) {
            let message = format!("{name} holds data, so its code page cannot change from {was} to {is}");
            errors.push(Diagnostic::error(message).at(&new.span).help(CURE));
        } else {
            let message = format!("{name} holds data in {was}, so it keeps that code page instead of {is}");
            warnings.push(Diagnostic::warning(message).at(&new.span).help(CURE));
            kept.push((name, was));
        }
    }
    if errors.has_errors() {
        return Err(errors.into());
    }
    if kept.is_empty() {
        return Ok(Arc::clone(catalog));
    }
    let mut library = catalog.library().clone();
    kept.into_iter().for_each(|(dbd, encoding)| library.impose(dbd, encoding));
    Ok(Arc::new(Catalog::compile(library)?))
}
