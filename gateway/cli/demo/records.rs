//! The demo's records, the same on every run.

use anyhow::{Result, ensure};
use espalier_definitions::{CodePage, Name};
use espalier_engine::{Function, Program, Ssa, Status, System};
use fastrand::Rng;

const CUSTOMERS: u64 = 2_000;
const FIRST_CUSTOMER: u64 = 100_001;
const SALES_PCB: usize = 0;
const STOCK_PCB: usize = 1;

/// Code, cultivar, fruit, and price in cents.
const VARIETIES: &[(&str, &str, &str, u64)] = &[
    ("APBOSK", "Belle de Boskoop", "apple", 3_450),
    ("APCALV", "Calville Blanc", "apple", 4_275),
    ("APDISC", "Discovery", "apple", 2_995),
    ("APEGRE", "Egremont Russet", "apple", 3_295),
    ("APGRAV", "Gravenstein", "apple", 3_150),
    ("CHMORE", "Morello", "cherry", 3_895),
    ("CHSUNB", "Sunburst", "cherry", 4_150),
    ("FIBRUN", "Brunswick", "fig", 2_650),
    ("PECOMI", "Doyenné du Comice", "pear", 4_495),
    ("PECONF", "Conference", "pear", 3_350),
    ("PLMIRA", "Mirabelle de Nancy", "plum", 3_725),
    ("QUVRAN", "Vranja", "quince", 3_975),
];
const TOWNS: &[&str] = &[
    "Angers",
    "Aarhus",
    "Bolzano",
    "Évora",
    "Gent",
    "Graz",
    "Hereford",
    "Lleida",
    "Malmö",
    "Utrecht",
    "Würzburg",
    "Zürich",
];
const PLACES: &[&str] =
    &["Abbey", "Hillside", "Meadow", "Mill", "Old Wall", "Riverside", "South Slope", "Valley"];
const TRADES: &[&str] =
    &["Allotments", "Cider Works", "Farm Shop", "Garden Centre", "Landscapes", "Orchards"];

/// Inserts the records in one unit of work, unless they are there already.
pub(super) fn fill(system: &System, psb: &str) -> Result<()> {
    let mut books =
        Books { program: system.schedule(system.psb(psb)?)?, random: Rng::with_seed(1968), invoices: 0 };
    if books.program.call(STOCK_PCB, Function::Gu, &[], &[])? == Status::Ok {
        return Ok(());
    }
    for (code, cultivar, fruit, price) in VARIETIES {
        let on_hand = books.random.u32(50..900).to_be_bytes().to_vec();
        let fields = [text(code, 6)?, text(cultivar, 24)?, text(fruit, 8)?, packed(*price, 4)?, on_hand];
        books.insert(STOCK_PCB, "VARIETY", &fields)?;
    }
    (FIRST_CUSTOMER..FIRST_CUSTOMER + CUSTOMERS).try_for_each(|number| books.add_customer(number))?;
    Ok(books.program.commit()?)
}

struct Books {
    program: Program,
    random: Rng,
    invoices: u64,
}

struct Invoice {
    month: u32,
    is_paid: bool,
    /// Code, quantity and price.
    items: Vec<(&'static str, u16, u64)>,
}

impl Invoice {
    fn total(&self) -> u64 {
        self.items.iter().map(|(_, quantity, price)| u64::from(*quantity) * price).sum()
    }
}

impl Books {
    /// A customer's balance is what its open invoices add up to.
    fn add_customer(&mut self, number: u64) -> Result<()> {
        let invoices: Vec<Invoice> = (0..self.random.u32(1..=3)).map(|order| self.invoice(order)).collect();
        let balance = invoices.iter().filter(|invoice| !invoice.is_paid).map(Invoice::total).sum();
        let (business, town) = (format!("{} {}", self.pick(PLACES), self.pick(TRADES)), self.pick(TOWNS));
        let limit = packed(self.random.u64(2..=20) * 100_000, 5)?;
        let fields = [
            text(&number.to_string(), 6)?,
            text(&business, 30)?,
            text(town, 20)?,
            limit,
            packed(balance, 5)?,
        ];
        self.insert(SALES_PCB, "CUSTOMER", &fields)?;
        invoices.iter().try_for_each(|invoice| self.add_invoice(invoice))?;
        for invoice in invoices.iter().filter(|invoice| invoice.is_paid) {
            let fields = [self.day_of(invoice.month + 1)?, packed(invoice.total(), 5)?];
            self.insert(SALES_PCB, "PAYMENT", &fields)?;
        }
        Ok(())
    }

    fn invoice(&mut self, order: u32) -> Invoice {
        let count = self.random.usize(1..=4);
        let chosen = self.random.choose_multiple(VARIETIES, count);
        let items =
            chosen.iter().map(|(code, _, _, price)| (*code, self.random.u16(1..=12), *price)).collect();
        Invoice { month: order * 3 + self.random.u32(1..=3), is_paid: self.random.u8(..4) > 0, items }
    }

    fn add_invoice(&mut self, invoice: &Invoice) -> Result<()> {
        self.invoices += 1;
        let state = text(if invoice.is_paid { "PAID" } else { "OPEN" }, 4)?;
        let fields =
            [packed(self.invoices, 4)?, self.day_of(invoice.month)?, state, packed(invoice.total(), 5)?];
        self.insert(SALES_PCB, "INVOICE", &fields)?;
        invoice.items.iter().try_for_each(|(code, quantity, price)| {
            self.insert(
                SALES_PCB,
                "ITEM",
                &[text(code, 6)?, quantity.to_be_bytes().to_vec(), packed(*price, 4)?],
            )
        })
    }

    /// Inserts under the parents on which the PCB stands.
    fn insert(&mut self, pcb: usize, segment: &str, fields: &[Vec<u8>]) -> Result<()> {
        let status = self.program.call_typed(
            pcb,
            Function::Isrt,
            &fields.concat(),
            &[Ssa::new(Name::new(segment)?)],
        )?;
        ensure!(status == Status::Ok, "the demo's {segment} was refused with status {}", status.as_str());
        Ok(())
    }

    fn pick(&mut self, words: &[&'static str]) -> &'static str {
        words[self.random.usize(..words.len())]
    }

    fn day_of(&mut self, month: u32) -> Result<Vec<u8>> {
        text(&format!("2025-{month:02}-{:02}", self.random.u32(1..=28)), 10)
    }
}

fn text(value: &str, length: usize) -> Result<Vec<u8>> {
    Ok(CodePage::CP037.encode(&format!("{value:length$}"))?)
}

fn packed(value: u64, length: usize) -> Result<Vec<u8>> {
    let mut field = vec![0; length];
    espalier_client::packed::write(value.into(), &mut field)?;
    Ok(field)
}
