//! Stored bytes are never converted, so a database that holds data keeps its code page.

use std::sync::Arc;

use espalier_definitions::{Catalog, Dbd, Diagnostic, Diagnostics};

use crate::error::Result;

/// The `intended` catalog, in which each of the `loaded` databases has the code page that it has now. Another is
/// an error if the user `insists` on it, or if both are stated.
pub(super) fn settle(
    intended: &Arc<Catalog>,
    insists: bool,
    loaded: &[&Arc<Dbd>],
    warnings: &mut Vec<Diagnostic>,
) -> Result<Arc<Catalog>> {
    let (mut errors, mut kept) = (Diagnostics::default(), Vec::new());
    for old in loaded {
        let Some(new) = intended.dbd(old.name).filter(|new| new.encoding != old.encoding) else { continue };
        let (name, was, is) = (old.name, old.encoding, new.encoding);
        let detected = intended.library().detected_encoding(name);
        let is_stated = |dbd: &Dbd| dbd.encoding_chosen && Some(dbd.code_page()) != detected;
        if insists || is_stated(old) && is_stated(new) {
            let message = format!("{name} holds data, so its code page cannot change from {was} to {is}");
            errors.push(Diagnostic::error(message).at(&new.span).help(cure(new)));
        } else {
            let message = format!("{name} holds data in {was}, so it keeps that code page instead of {is}");
            warnings.push(Diagnostic::warning(message).at(&new.span).help(cure(new)));
            kept.push((name, was));
        }
    }
    if errors.has_errors() {
        return Err(errors.into());
    }
    if kept.is_empty() {
        return Ok(Arc::clone(intended));
    }
    let mut library = intended.library().clone();
    kept.into_iter().for_each(|(dbd, encoding)| library.impose(dbd, encoding));
    Ok(Arc::new(Catalog::compile(library)?))
}

fn cure(new: &Dbd) -> String {
    let (name, is) = (new.name, new.encoding);
    format!(
        "if its bytes really are in {is}: `espalier unload {name} kept.unload`, DELETE its roots in SQL, define it \
         with `--encoding {is}`, and `espalier load {name} kept.unload`. To convert its text instead, do that with \
         kept.xml"
    )
}
