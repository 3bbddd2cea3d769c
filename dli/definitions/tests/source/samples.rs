//! Real definitions from public projects.

use std::path::Path;

use espalier_definitions::dbd::Organisation;
use espalier_definitions::{Catalog, Change, Diagnostics, Library, SourceFile};

use crate::dbd;

fn define(paths: &[&str]) -> Result<Catalog, Diagnostics> {
    let samples = std::env::var("ESPALIER_SAMPLES").expect("ESPALIER_SAMPLES names the samples");
    let read = |path: &&str| SourceFile {
        name: path.to_string(),
        bytes: std::fs::read(Path::new(&samples).join(path)).unwrap(),
    };
    let change = Change { files: paths.iter().map(read).collect(), ..Change::default() };
    Library::default().apply(&change).map(|applied| applied.catalog)
}

fn compiled(paths: &[&str]) -> Catalog {
    define(paths).unwrap_or_else(|errors| panic!("{errors}"))
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn carddemo() {
    let members = ["DBPAUTP0.dbd", "DBPAUTX0.dbd", "PADFLDBD.DBD", "PASFLDBD.DBD"];
    let programs = ["DLIGSAMP.PSB", "PAUTBUNL.PSB", "PSBPAUTB.psb", "PSBPAUTL.psb"];
    let paths: Vec<String> =
        members.iter().chain(&programs).map(|file| format!("carddemo/ims/{file}")).collect();
    let catalog = compiled(&paths.iter().map(String::as_str).collect::<Vec<_>>());
    assert_eq!((catalog.dbds().count(), catalog.psbs().count()), (4, 4));
    assert!(dbd(&catalog, "DBPAUTX0").indexed.as_ref().unwrap().primary);
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn ebcdic_source_with_arrays_and_maps() {
    let catalog = compiled(&["ibm-zos-ims/WMGAT.dbd", "ibm-zos-ims/PWMGAT.psb", "ibm-zos-ims/dbdgen02"]);
    let wmgat = dbd(&catalog, "WMGAT");
    assert_eq!((wmgat.code_page().ccsid(), wmgat.segments.len()), (1141, 8));
    assert!(wmgat.segments.iter().map(|segment| segment.fields.len()).sum::<usize>() > 2_400);
    assert_eq!(dbd(&catalog, "DEDBJN21").organisation, Organisation::Dedb);
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn a_psb_without_its_dbds_lists_them() {
    let errors = define(&["ibm-zos-ims/psbgen01"]).unwrap_err();
    assert_eq!(errors.error_count(), 1, "{errors}");
    assert!(errors.to_string().contains("DH41SK01, DBFSAMD1, DBFSAMD2, DBFSAMD3, HOSPVARD, DSVNTZ30"));
}

#[test]
#[ignore = "needs ESPALIER_SAMPLES"]
fn demodb_before_and_after() {
    for database in ["demodb/DEMODB", "demodb-plain/DEMODBOO"] {
        let catalog = compiled(&[database, "demodb/DEMODX", "demodb/DEMO01", "demodb/DEMOLOAD"]);
        assert_eq!(dbd(&catalog, "DEMODB").segments.len(), 5);
    }
}
