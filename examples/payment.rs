//! Books a payment of 25.00 from one customer of the demo.
//!
//!     cargo run --release --example payment

use std::error::Error;

use espalier_client::{Function, Operator, Ssa, System, packed};

const BALANCE: std::ops::Range<usize> = 61..66;
const CENTS: i128 = 2_500;

fn main() -> Result<(), Box<dyn Error>> {
    println!("the balance is now {} cents", pay(&System::open_default()?)?);
    Ok(())
}

pub(crate) fn pay(system: &System) -> Result<i128, Box<dyn Error>> {
    let mut program = system.schedule("DEMO")?;
    let sales = program.pcb("SALES")?;

    let wanted = Ssa::new("CUSTOMER").and("CUSTNO", Operator::Eq, 100_001);
    let found = program.get(sales, Function::Ghu, &[wanted])?.ok_or("there is no such customer")?;
    let mut customer = found.data().to_vec();
    let balance = packed::read(&customer[BALANCE])? - CENTS;
    packed::write(balance, &mut customer[BALANCE])?;
    program.replace(sales, &customer)?;

    let mut payment = *b"2026-01-15     ";
    packed::write(CENTS, &mut payment[10..])?;
    program.insert(sales, &payment, &[Ssa::new("PAYMENT")])?;
    program.end()?;
    Ok(balance)
}
