//! The message program of the transaction CUSTOMER. It runs in a region inside the server.

use std::error::Error;
use std::ops::Range;

use espalier_client::{Function, Message, Operator, Program, Ssa, System, packed};
use espalier_definitions::CodePage;

use crate::console;

const PSB: &str = "INQUIRY";
/// The newest invoices that fit on the screen.
const INVOICES_SHOWN: usize = 7;

// CUSTOMER.cpy
const BUSINESS: Range<usize> = 6..36;
const TOWN: Range<usize> = 36..56;
const CREDIT_LIMIT: Range<usize> = 56..61;
const BALANCE: Range<usize> = 61..66;
// INVOICE.cpy
const INVOICE_NUMBER: Range<usize> = 0..4;
const ISSUED: Range<usize> = 4..14;
const STATE: Range<usize> = 14..18;
const TOTAL: Range<usize> = 18..23;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// Answers on a thread of its own until the server stops.
pub(super) fn start(system: System) {
    std::thread::spawn(move || {
        if let Err(error) = system.process(PSB, answer) {
            console::note(&format!("error: the transaction CUSTOMER has stopped: {error}"));
        }
    });
}

fn answer(program: &mut Program, message: &Message) -> Result<()> {
    let input = message.segments.first().map(|segment| text(segment)).unwrap_or_default();
    let lines = match input.split_whitespace().nth(1).and_then(|word| word.parse().ok()) {
        Some(number @ 0..=999_999) => describe(program, number)?,
        _ => vec!["Enter a customer's number, as in CUSTOMER 100042.".to_owned()],
    };
    for line in lines {
        program.reply(&CodePage::LATIN_1.encode(&line)?)?;
    }
    Ok(())
}

fn describe(program: &mut Program, number: i64) -> Result<Vec<String>> {
    let (sales, wanted) = (program.pcb("SALES")?, Ssa::new("CUSTOMER").and("CUSTNO", Operator::Eq, number));
    let Some(customer) = program.get(sales, Function::Gu, &[wanted])?.map(|found| found.data().to_vec())
    else {
        return Ok(vec![format!("There is no customer {number}.")]);
    };
    let mut invoices = Vec::new();
    while let Some(found) = program.get(sales, Function::Gnp, &[Ssa::new("INVOICE")])? {
        let invoice = found.data();
        let (number, total) = (packed::read(&invoice[INVOICE_NUMBER])?, amount(&invoice[TOTAL])?);
        invoices.push(format!(
            "{number:>7}  {:10}  {:5} {total:>11}",
            text(&invoice[ISSUED]),
            text(&invoice[STATE])
        ));
    }
    let mut lines = vec![
        format!("{number}  {}, {}", text(&customer[BUSINESS]), text(&customer[TOWN])),
        format!("Balance {}, credit limit {}", amount(&customer[BALANCE])?, amount(&customer[CREDIT_LIMIT])?),
        " ".to_owned(),
        if invoices.is_empty() { "No invoices." } else { "Invoice  Issued      State       Total" }
            .to_owned(),
    ];
    let earlier = invoices.len().saturating_sub(INVOICES_SHOWN);
    lines.extend(invoices.into_iter().rev().take(INVOICES_SHOWN));
    lines.extend((earlier > 0).then(|| format!("and {earlier} earlier")));
    Ok(lines)
}

fn text(field: &[u8]) -> String {
    CodePage::LATIN_1.decode(field).trim_end().to_owned()
}

fn amount(field: &[u8]) -> Result<String> {
    let cents = packed::read(field)?;
    Ok(format!("{}{}.{:02}", if cents < 0 { "-" } else { "" }, cents.abs() / 100, cents.abs() % 100))
}
