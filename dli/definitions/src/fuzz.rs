//! Fuzz targets. An input is the files of one `define`, with a form feed between them.

mod seeds;

use espalier_trials::Target;

use crate::layout::Record;
use crate::mfs::Formats;
use crate::psb::{Pcb, ProcOpt};
use crate::{Catalog, Change, CodePage, Dbd, Library, SourceFile};

#[test]
fn fuzz_definitions() {
    let cards: String = seeds::ORDERS.lines().map(|line| format!("{line:72}00000010")).collect();
    Target::new("definitions")
        .seeds(seeds::DEFINITIONS)
        .seeds([CodePage::CP037.encode(&cards).unwrap()])
        .rounds(500)
        .run(|bytes| define(&Library::default(), bytes).iter().for_each(use_databases));
}

#[test]
fn fuzz_control_statements() {
    let stored = define(&Library::default(), [seeds::HALDB, seeds::SYSTEM].join("\x0C").as_bytes()).unwrap();
    Target::new("control_statements").seeds(seeds::CONTROL_STATEMENTS).rounds(500).run(|bytes| {
        let Some(catalog) = define(stored.library(), bytes) else { return };
        let system = catalog.system();
        assert!(system.terminals.contains_key(&system.master));
        assert!(system.paths.values().all(|path| system.links.contains_key(&path.link)));
        let mut nodes = system.terminals.values().filter_map(|terminal| terminal.node);
        assert!(nodes.all(|node| system.nodes.contains_key(&node)));
        for dbd in catalog.dbds() {
            assert!(dbd.partitions.is_sorted_by(|low, high| low.high_key < high.high_key));
        }
    });
}

#[test]
fn fuzz_mfs() {
    Target::new("mfs").seeds(seeds::FORMATS).rounds(400).run(|bytes| {
        define(&Library::default(), bytes).inspect(|catalog| use_formats(catalog.formats()));
    });
}

#[test]
fn the_seeds_are_sound() {
    let stored = [seeds::HALDB, seeds::SYSTEM].join("\x0C");
    let stored = Library::default().apply(&change(stored.as_bytes())).unwrap().catalog;
    for seed in seeds::DEFINITIONS.iter().chain(&seeds::CONTROL_STATEMENTS).chain(&seeds::FORMATS) {
        stored.library().apply(&change(seed.as_bytes())).unwrap_or_else(|errors| panic!("{errors}"));
    }
}

fn change(bytes: &[u8]) -> Change {
    let files = bytes.split(|byte| *byte == b'\x0C').enumerate();
    let files = files.map(|(place, bytes)| SourceFile { name: format!("F{place}"), bytes: bytes.to_vec() });
    Change { files: files.collect(), ..Change::default() }
}

/// Prints what is found. Source that is accepted must mean the same when its revision is read back.
fn define(stored: &Library, bytes: &[u8]) -> Option<Catalog> {
    let applied = stored.apply(&change(bytes));
    let findings = applied.as_ref().map_or_else(|errors| errors, |applied| &applied.warnings);
    assert_eq!(findings.to_string().is_empty(), findings.is_empty());
    let catalog = applied.ok()?.catalog;
    let revision = catalog.library().revision_since(stored);
    let again = Catalog::compile(revision.into_iter().fold(stored.clone(), Library::revised)).unwrap();
    assert!(again.dbds().eq(catalog.dbds()) && again.psbs().eq(catalog.psbs()));
    assert_eq!(again.system(), catalog.system());
    Some(catalog)
}

fn use_databases(catalog: &Catalog) {
    for dbd in catalog.dbds() {
        assert!(dbd.segments.iter().skip(1).all(|segment| segment.parent.is_some()), "one root");
        assert_eq!(dbd.segments.is_empty(), dbd.file.is_some());
        for segment in &dbd.segments {
            assert!(segment.group < dbd.groups.len());
            assert!(segment.fields.iter().all(|field| field.range().end <= segment.length.max()));
            assert_eq!(segment.sequence.is_some(), segment.key_bytes() > 0);
        }
        use_pcb(catalog, dbd, &Pcb::covering(dbd, ProcOpt::ALL));
    }
    for (_, pcb, view) in catalog.psbs().flat_map(|psb| psb.database_pcbs()) {
        use_pcb(catalog, catalog.dbd(view.dbd).unwrap(), pcb);
    }
}

fn use_pcb(catalog: &Catalog, dbd: &Dbd, pcb: &Pcb) {
    for sensitive in &pcb.database().unwrap().segments {
        let (segment, stored) = (dbd.segment(sensitive.code), catalog.layout(dbd.name, sensitive.code));
        assert_eq!(stored.key_formats(dbd, segment).count(), segment.key_fields().count());
        for layout in [stored.sensitive(segment, sensitive), stored.visible(segment, sensitive)] {
            let bytes = layout.initial(dbd.code_page().blank());
            let record = Record::new(&layout, &bytes, &|_| None);
            for item in &layout.items {
                record.each_range(item, |range| assert!(range.end <= layout.length));
            }
        }
    }
}

fn use_formats(formats: &Formats) {
    for device in formats.formats.values().flat_map(|format| &format.devices) {
        assert!(!device.pages.is_empty());
        for field in device.pages.iter().flat_map(|page| &page.fields) {
            let start = device.size.address(field.position).unwrap();
            assert!(start > 0 && start + field.length <= device.size.area());
            assert!(field.table.is_none_or(|table| formats.tables.contains_key(&table)));
        }
    }
    for descriptor in formats.descriptors.values() {
        assert!(formats.formats.contains_key(&descriptor.format) && !descriptor.pages.is_empty());
        for page in &descriptor.pages {
            assert!(!page.segments.is_empty());
            assert!(page.condition.as_ref().is_none_or(|condition| !condition.holds(b"", 0)));
        }
    }
    for table in formats.tables.values() {
        for data in ["", "+", "P2"] {
            table.function(data.as_bytes());
        }
    }
}
