//! The bookshop's system, in memory.

use std::io::{Seek, Write};
use std::process::Command;

use espalier_definitions::{Change, Name, SourceFile};
use espalier_engine::System;
use espalier_engine::unload::Loaded;
use espalier_mapping::files::{self, CsvOptions, Format, Request};
use espalier_mapping::model::{self, Outputs};

pub(crate) const CUSTOMERS: &str = include_str!("shop/customers.csv");
pub(crate) const DOCUMENT: &str = include_str!("shop/customer.xml");
pub(crate) const CONTROL: &str = include_str!("shop/SHOP.ctl");

pub(crate) struct Shop {
    pub(crate) system: System,
    pub(crate) csv: CsvOptions,
}

impl Shop {
    pub(crate) fn new() -> Shop {
        Shop::controlled_by(CONTROL).unwrap()
    }

    pub(crate) fn controlled_by(control: &str) -> Result<Shop, String> {
        let sources = [
            ("SHOP.dbd", include_str!("shop/SHOP.dbd")),
            ("SHOPPSB.psb", include_str!("shop/SHOPPSB.psb")),
            ("SHOP.ctl", control),
        ];
        let files =
            sources.map(|(name, text)| SourceFile { name: name.to_owned(), bytes: text.into() }).into();
        let change = Change { files, ..Change::default() }
            .with_copybook("ORDER", include_str!("shop/ORDER.cpy"))
            .unwrap();
        let system = System::in_memory().unwrap();
        system.define(&change).map_err(|error| error.to_string())?;
        Ok(Shop { system, csv: CsvOptions::default() })
    }

    fn request(&self, format: Format, segment: &str) -> Request {
        Request {
            dbd: Name::new("SHOP").unwrap(),
            segment: Some(segment.to_owned()),
            format,
            csv: self.csv.clone(),
        }
    }

    pub(crate) fn load(
        &self,
        format: Format,
        segment: &str,
        content: impl AsRef<[u8]>,
    ) -> Result<Loaded, String> {
        let mut file = tempfile::tempfile().unwrap();
        file.write_all(content.as_ref()).and_then(|()| file.rewind()).unwrap();
        files::load(&self.system, &self.request(format, segment), false, file, "in", &mut |_| Ok(()))
            .map_err(|error| error.to_string())
    }

    pub(crate) fn unload(&self, format: Format, segment: &str) -> Vec<u8> {
        self.try_unload(format, segment).unwrap()
    }

    pub(crate) fn try_unload(&self, format: Format, segment: &str) -> Result<Vec<u8>, String> {
        let mut out = Vec::new();
        let unloaded = files::unload(&self.system, &self.request(format, segment), &mut out, &mut |_| Ok(()));
        unloaded.map(|_| out).map_err(|error| error.to_string())
    }

    /// The rows of a segment type as plain CSV, sorted and without the header.
    pub(crate) fn rows(&self, segment: &str) -> Vec<String> {
        let plain = Shop { system: self.system.clone(), csv: CsvOptions::default() };
        let text = String::from_utf8(plain.unload(Format::Csv, segment)).unwrap();
        let mut rows: Vec<String> = text.lines().skip(1).map(str::to_owned).collect();
        rows.sort();
        rows
    }

    /// Every stored segment with its bytes, in hierarchic sequence.
    pub(crate) fn segments(&self) -> Vec<(usize, Vec<u8>)> {
        let mut walk = self.system.view(self.system.psb("SHOPPSB").unwrap()).walk(0, None).unwrap();
        std::iter::from_fn(|| walk.next().unwrap().map(|(segment, bytes)| (segment, bytes.to_vec())))
            .collect()
    }

    /// A folder with these outputs of `model`.
    pub(crate) fn model(&self, outputs: Outputs) -> tempfile::TempDir {
        let folder = tempfile::tempdir().unwrap();
        for file in
            model::generate(&self.system.catalog(), &self.system.psb("SHOPPSB").unwrap(), outputs).unwrap()
        {
            std::fs::write(folder.path().join(file.name), file.content).unwrap();
        }
        folder
    }
}

/// What a program prints in `folder`: its output if it succeeds, and else its errors.
pub(crate) fn tool(folder: &tempfile::TempDir, program: &str, arguments: &[&str]) -> Result<String, String> {
    let ran = Command::new(program).args(arguments).current_dir(folder.path()).output();
    let ran = ran.unwrap_or_else(|error| panic!("{program}: {error}; tests/run installs it"));
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).trim().to_owned();
    if ran.status.success() { Ok(text(&ran.stdout)) } else { Err(text(&ran.stderr)) }
}
