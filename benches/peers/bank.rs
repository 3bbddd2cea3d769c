//! The bank's accounts and postings, the same on every run, as segments and as lines of CSV.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;

use anyhow::{Context, Result};
use espalier_definitions::{Catalog, CodePage};
use espalier_engine::unload::UnloadWriter;
use fastrand::Rng;

pub(crate) const DEFINITIONS: &str = include_str!("bank.asm");
pub(crate) const POSTINGS: u16 = 6;
pub(crate) const BRANCHES: u32 = 5;
pub(crate) const TELLERS: u32 = 50;

const TOWNS: [&str; 16] = [
    "Aarhus", "Angers", "Bolzano", "Brno", "Cork", "Delft", "Gent", "Graz", "Hereford", "Lleida", "Lund",
    "Porto", "Tartu", "Turku", "Utrecht", "Zadar",
];
const TRADES: [&str; 6] = ["Bakery", "Cider Works", "Farm Shop", "Joinery", "Landscapes", "Print Works"];
const KINDS: [&str; 4] = ["CARD", "CASH", "GIRO", "WIRE"];
/// One posting in so many is a fee.
const FEES: u32 = 50;

pub(crate) struct Account {
    pub(crate) aid: u32,
    opened: u32,
    business: String,
    town: &'static str,
    pub(crate) postings: Vec<Posting>,
}

pub(crate) struct Posting {
    pub(crate) pno: u16,
    cents: i64,
    posted: u32,
    kind: &'static str,
    reference: u32,
}

/// The accounts numbered from 1, in key order.
pub(crate) fn accounts(count: u32) -> impl Iterator<Item = Account> {
    let mut random = Rng::with_seed(1985);
    (1..=count).map(move |aid| Account {
        aid,
        opened: day(&mut random),
        business: format!("{} {}", TRADES[random.usize(..TRADES.len())], random.u32(..10_000_000)),
        town: TOWNS[random.usize(..TOWNS.len())],
        postings: (1..=POSTINGS).map(|pno| Posting::random(pno, &mut random)).collect(),
    })
}

fn day(random: &mut Rng) -> u32 {
    random.u32(2000..2026) * 10_000 + random.u32(1..=12) * 100 + random.u32(1..=28)
}

impl Account {
    fn bid(&self) -> u32 {
        self.aid % BRANCHES + 1
    }

    fn cents(&self) -> i64 {
        self.postings.iter().map(|posting| posting.cents).sum()
    }

    fn remark(&self) -> String {
        format!("Statement cycle {}", self.aid % 28 + 1)
    }

    pub(crate) fn segment(&self) -> Vec<u8> {
        let keys = [self.aid.to_be_bytes(), self.bid().to_be_bytes()].concat();
        let text = format!("{}{:30}{:20}{:26}", self.opened, self.business, self.town, self.remark());
        [keys, packed(self.cents(), 8), ebcdic(&text)].concat()
    }

    fn line(&self) -> String {
        let Account { aid, opened, business, town, .. } = self;
        format!("{aid},{},{},{opened},{business},{town},{}", self.bid(), money(self.cents()), self.remark())
    }
}

impl Posting {
    fn random(pno: u16, random: &mut Rng) -> Posting {
        let kind = if random.u32(..FEES) == 0 { "FEES" } else { KINDS[random.usize(..KINDS.len())] };
        Posting {
            pno,
            cents: random.i64(-200_000..300_000),
            posted: day(random),
            kind,
            reference: random.u32(..),
        }
    }

    fn memo(&self) -> String {
        format!("Ref {:010}", self.reference)
    }

    pub(crate) fn segment(&self) -> Vec<u8> {
        let text = format!("{}{}{:20}", self.posted, self.kind, self.memo());
        [self.pno.to_be_bytes().to_vec(), packed(self.cents, 6), ebcdic(&text)].concat()
    }

    fn line(&self, aid: u32) -> String {
        format!("{aid},{},{},{},{},{}", self.pno, money(self.cents), self.posted, self.kind, self.memo())
    }
}

fn ebcdic(text: &str) -> Vec<u8> {
    text.chars().map(|character| CodePage::CP037.byte(character).expect("the text is ASCII")).collect()
}

fn packed(value: i64, length: usize) -> Vec<u8> {
    let (mut rest, mut nibbles) = (value.unsigned_abs(), if value < 0 { 0xD } else { 0xC });
    for place in 1..16 {
        nibbles |= (rest % 10) << (4 * place);
        rest /= 10;
    }
    nibbles.to_be_bytes()[8 - length..].to_vec()
}

fn money(cents: i64) -> String {
    format!("{}{}.{:02}", if cents < 0 { "-" } else { "" }, cents.abs() / 100, cents.abs() % 100)
}

/// Writes an HD unload of the database ACCOUNTS.
pub(crate) fn write_unload(path: &Path, count: u32) -> Result<()> {
    let catalog = Catalog::from_text(DEFINITIONS)?;
    let dbd = catalog.dbds().find(|dbd| dbd.name.as_str() == "ACCOUNTS").context("the bank has accounts")?;
    let mut writer = UnloadWriter::new(BufWriter::new(File::create(path)?), dbd)?;
    for account in accounts(count) {
        writer.segment(dbd.segments[0].code, &account.segment())?;
        account
            .postings
            .iter()
            .try_for_each(|posting| writer.segment(dbd.segments[1].code, &posting.segment()))?;
    }
    Ok(writer.finish()?.0.into_inner()?.sync_all()?)
}

/// Writes `account.csv` and `posting.csv`.
pub(crate) fn write_csv(folder: &Path, count: u32) -> Result<()> {
    let create = |name| File::create(folder.join(name)).map(BufWriter::new);
    let (mut account_file, mut posting_file) = (create("account.csv")?, create("posting.csv")?);
    for account in accounts(count) {
        writeln!(account_file, "{}", account.line())?;
        account
            .postings
            .iter()
            .try_for_each(|posting| writeln!(posting_file, "{}", posting.line(account.aid)))?;
    }
    [account_file, posting_file].into_iter().try_for_each(|file| Ok(file.into_inner()?.sync_all()?))
}
