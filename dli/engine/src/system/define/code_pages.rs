//! Stored bytes are never converted, so a database that holds data keeps its code page, unless that was a guess.

use std::sync::Arc;

use espalier_definitions::{Catalog, CodePage, Dbd, Diagnostic, Diagnostics, Name};

use crate::error::Result;

/// The `intended` catalog, in which each of the `loaded` databases has the code page that it has now, or a correction
/// of the one that its unload suggested. Another is an error if the user `insists` on it, or if both are stated.
pub(super) fn settle(
    (before, intended): (&Catalog, &Arc<Catalog>),
    insists: bool,
    loaded: &[&Arc<Dbd>],
    warnings: &mut Vec<Diagnostic>,
) -> Result<Arc<Catalog>> {
    let (mut errors, mut kept, mut guessed) = (Diagnostics::default(), Vec::new(), None);
    for old in loaded {
        let Some(new) = intended.dbd(old.name).filter(|new| new.encoding != old.encoding) else { continue };
        let (name, was, is) = (old.name, old.encoding, new.encoding);
        let detected = intended.library().detected_encoding(name);
        let is_stated = |dbd: &Dbd| dbd.encoding_chosen && Some(dbd.code_page()) != detected;
        if old.code_page().is_ebcdic() == new.code_page().is_ebcdic()
            && guessed.get_or_insert_with(|| following_unloads(before, new.code_page())).contains(&name)
        {
            let message = format!("{name} now reads its bytes as {is}; {was} was a guess from an unload");
            let help = format!("text that SQL or a program has stored since that load is still in {was}");
            warnings.push(Diagnostic::warning(message).at(&new.span).help(help));
        } else if insists || is_stated(old) && is_stated(new) {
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

/// The databases whose code page comes from an unload, their own or a relative's. They are those that would have
/// another if every unload had shown `other`.
fn following_unloads(catalog: &Catalog, other: CodePage) -> Vec<Name> {
    let loaded = catalog.dbds().filter(|dbd| catalog.library().detected_encoding(dbd.name).is_some());
    let library = loaded
        .fold(catalog.library().clone(), |library, dbd| library.with_detected_encoding(dbd.name, other));
    let Ok(probe) = Catalog::compile(library) else { return Vec::new() };
    let follows = |dbd: &&Arc<Dbd>| probe.dbd(dbd.name).is_some_and(|probed| probed.encoding != dbd.encoding);
    catalog.dbds().filter(follows).map(|dbd| dbd.name).collect()
}

fn cure(new: &Dbd) -> String {
    let (name, is) = (new.name, new.encoding);
    format!(
        "if its bytes really are in {is}: `espalier unload {name} kept.unload`, DELETE its roots in SQL, define it \
         with `--encoding {is}`, and `espalier load {name} kept.unload`. To convert its text instead, do that with \
         kept.xml"
    )
}
