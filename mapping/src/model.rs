//! What the DLIModel utility writes about a PSB: XML schemas, a report, XMI, a Java class and pictures.

mod description;
mod field;
mod java;
mod report;
mod svg;
mod xmi;

use std::sync::Arc;

use espalier_definitions::dlimodel::SchemaMode;
use espalier_definitions::{Catalog, Psb};
use serde::{Deserialize, Serialize};

use crate::input::Error;
use crate::table::Database;
use crate::xml::Documents;
use description::Description;

/// Which outputs are wanted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Outputs {
    pub xsd: bool,
    pub report: bool,
    pub xmi: bool,
    pub java: bool,
    pub svg: bool,
}

/// One output. Its name has no folder in it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Generated {
    pub name: String,
    pub content: String,
}

/// Makes the `wanted` outputs. If none is wanted, makes those that the PSB's control statements ask for, or else all.
pub fn generate(catalog: &Catalog, psb: &Arc<Psb>, wanted: Outputs) -> Result<Vec<Generated>, Error> {
    let model = Description::of(catalog, psb);
    if model.pcbs.is_empty() {
        return Err(Error::Refused(format!(
            "PSB {} has no database PCB, so there is nothing to model",
            psb.name
        )));
    }
    let all = Outputs { xsd: true, report: true, xmi: true, java: true, svg: true };
    let asked = asked_by_statements(&model);
    let outputs = [wanted, asked].into_iter().find(|outputs| *outputs != Outputs::default()).unwrap_or(all);
    let unless_told = (outputs != wanted && outputs == asked).then_some(SchemaMode::No);
    let (tables, mut files) = (Database::of_psb(catalog, psb), Vec::new());
    let mut add = |name: String, content: String| files.push(Generated { name, content });
    for pcb in &model.pcbs {
        if outputs.xsd && pcb.xml_schema.or(unless_told) != Some(SchemaMode::No) {
            add(
                format!("{}-{}.xsd", psb.name, pcb.name),
                Documents::of(catalog, &tables, pcb.index)?.schema(),
            );
        }
        if outputs.svg {
            add(format!("{}-{}.svg", psb.name, pcb.name), svg::picture(&model, pcb));
        }
    }
    if outputs.report {
        add(format!("{}JavaReport.txt", psb.name), report::report(&model));
    }
    if outputs.xmi {
        add(format!("{}.xmi", psb.name), xmi::document(&model));
    }
    if outputs.java {
        add(format!("{}.java", java::class_name(&model)), java::class(&model));
    }
    if files.is_empty() {
        return Err(Error::Refused(format!(
            "the control statements of PSB {} say GenXMLSchema=NO for every PCB",
            psb.name
        )));
    }
    Ok(files)
}

fn asked_by_statements(model: &Description<'_>) -> Outputs {
    let xsd =
        model.pcbs.iter().any(|pcb| matches!(pcb.xml_schema, Some(SchemaMode::Store | SchemaMode::Retrieve)));
    let options = &model.options;
    Outputs { xsd, report: options.java_source, xmi: options.xmi, java: options.java_source, svg: false }
}
