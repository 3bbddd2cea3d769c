//! From cards to statements.

use std::iter::Peekable;
use std::sync::Arc;

use espalier_definitions::{Diagnostic, Diagnostics, Psb, Text};

use super::card::{self, Card};
use super::operands::{self, GAPS};
use super::statement::{Call, Compare, Data, Expected, Statement};
use super::{Deck, service, status};
use crate::capture::MAX_CARDS;

/// The most data that the DATA cards of one call and of its compares may stand for.
const MAX_DATA_BYTES: usize = 4 << 20;

struct Parser<'a, I: Iterator> {
    cards: Peekable<I>,
    psb: &'a Psb,
    statements: Vec<Statement>,
    /// Inside a STAK: its card, its count, and the statements before it.
    outer: Option<(Card<'a>, usize, Vec<Statement>)>,
    /// That of the last call, which a card without one repeats.
    function: String,
    /// The place in `statements` of the call that DATA and compare cards belong to. Only comments may follow it.
    open_call: Option<usize>,
    /// What the DATA cards since the last call stand for.
    data_bytes: usize,
}

impl Deck {
    /// Reads a deck whose calls will go to `psb`, and reports every faulty card.
    pub fn parse(text: &Arc<Text>, psb: &Psb) -> Result<Deck, Diagnostics> {
        if let Some(card) = card::cards(text).nth(MAX_CARDS) {
            let error = card.error(1..=1, format!("the deck has over {MAX_CARDS} cards"));
            return Err(error.help("divide it").into());
        }
        let cards = card::cards(text).peekable();
        let mut parser = Parser {
            cards,
            psb,
            statements: Vec::new(),
            outer: None,
            function: String::new(),
            open_call: None,
            data_bytes: 0,
        };
        let mut errors = Diagnostics::default();
        while let Some(card) = parser.cards.next() {
            errors.keep(parser.card(card));
        }
        if let Some((card, ..)) = parser.outer {
            errors.push(card.error(10..=13, "this STAK has no END"));
        } else if parser.statements.is_empty() && !errors.has_errors() {
            errors.push(Diagnostic::error(format!("{} has no DFSDDLT0 cards", text.file())));
        }
        if errors.has_errors() { Err(errors) } else { Ok(Deck { statements: parser.statements }) }
    }
}

impl<'a, I: Iterator<Item = Card<'a>>> Parser<'a, I> {
    fn card(&mut self, card: Card<'a>) -> Result<(), Diagnostic> {
        let rest = |first: usize| card.columns(first..=72).trim_end().to_owned();
        match card.kind {
            'L' => self.l_card(card)?,
            'E' => self.compare(card)?,
            'S' => self.push(Statement::Status(status::read(&card, self.psb)?)),
            'T' | 'U' => self.push(Statement::Comment { text: rest(2), always: card.kind == 'U' }),
            'W' if card.word(1..=3) == "WTO" => {
                self.push(Statement::Console(rest(5).trim_start().to_owned()))
            }
            'A' if card.word(1..=5) == "ABEND" => self.push(Statement::Abend),
            // An OPTION card governs dumps, of which there are none here.
            'O' => {}
            'C' if card.word(1..=3) == "CTL" => {
                return Err(card
                    .error(1..=3, "CTL cards, which punch a new deck, are not supported")
                    .help("remove the card"));
            }
            _ => {
                let error = card.error(1..=1, "column 1 does not give a card type");
                return Err(error.help("the types are S, L, E, T, U, N, O, WTO, ABEND and HEX"));
            }
        }
        Ok(())
    }

    fn push(&mut self, statement: Statement) {
        match statement {
            Statement::Comment { .. } | Statement::Console(_) => {}
            Statement::Call(_) => (self.open_call, self.data_bytes) = (Some(self.statements.len()), 0),
            _ => self.open_call = None,
        }
        self.statements.push(statement);
    }

    fn l_card(&mut self, card: Card<'a>) -> Result<(), Diagnostic> {
        match card.word(10..=15).as_str() {
            "STAK" if self.outer.is_some() => {
                return Err(card.error(10..=13, "a STAK cannot lie inside another"));
            }
            "STAK" => {
                let count = card.number(5..=8, "the count")?.unwrap_or(1);
                self.outer = Some((card, count, std::mem::take(&mut self.statements)));
                self.open_call = None;
            }
            "END" => {
                let (_, count, outer) =
                    self.outer.take().ok_or_else(|| card.error(10..=12, "this END has no STAK"))?;
                let body = std::mem::replace(&mut self.statements, outer);
                self.push(Statement::Loop { count, body });
            }
            "SKIP" => _ = self.cards.find(|next| next.kind == 'L' && next.word(10..=15) == "START"),
            "START" => {}
            "DATA" => {
                let data = self.data(card)?;
                self.last_call(&card, "DATA")?.data.push(data);
            }
            "CONT" => return Err(card.error(10..=13, "the card before this CONT has no mark in column 72")),
            _ => self.call(card)?,
        }
        Ok(())
    }

    fn call(&mut self, card: Card<'a>) -> Result<(), Diagnostic> {
        if !card.function().is_empty() {
            self.function = card.function();
        }
        // The call stands even if it is faulty, so that the cards which belong to it are not blamed as well.
        let checked = card.check_columns(&GAPS).and_then(|()| card.number(5..=8, "the repeat count"));
        let ssas = operands::ssas(card, &mut self.cards);
        let call = Call {
            function: self.function.clone(),
            repeat: checked.clone().ok().flatten().unwrap_or(1),
            ssas: ssas.clone().unwrap_or_default(),
            data: Vec::new(),
            compares: Vec::new(),
            span: card.span(1..=71),
        };
        self.push(Statement::Call(Box::new(call)));
        checked.and(ssas)?;
        match self.function.as_str() {
            "" => Err(card.error(10..=13, "the first call needs a function in columns 10-13")),
            function if service::UNSUPPORTED.contains(&function) => Err(card
                .error(10..=13, format!("a deck cannot make the {function} call"))
                .help("remove the card")),
            _ => Ok(()),
        }
    }

    fn compare(&mut self, card: Card<'a>) -> Result<(), Diagnostic> {
        let expected = match card.word(9..=14).as_str() {
            "DATA" => {
                Expected::Data { segments: vec![self.data(card)?], check_length: card.word(3..=3) == "L" }
            }
            "AIB" => operands::expected_aib(&card)?,
            _ => operands::expected_pcb(card, &mut self.cards)?,
        };
        let compares = &mut self.last_call(&card, "compare")?.compares;
        // Further DATA cards are the further segments of a path.
        if let (Some(Expected::Data { segments, .. }), Expected::Data { segments: more, .. }) =
            (compares.last_mut().map(|compare| &mut compare.expected), &expected)
        {
            segments.extend_from_slice(more);
            return Ok(());
        }
        let (held, stops) = (card.word(2..=2) == "H", card.column(3) == '8');
        // Most calls have one or two, and a deck can have very many calls.
        compares.reserve_exact(if compares.is_empty() { 2 } else { 0 });
        compares.push(Compare { expected, held, stops, span: card.span(1..=71) });
        Ok(())
    }

    fn data(&mut self, card: Card<'a>) -> Result<Data, Diagnostic> {
        let data = operands::data(card, &mut self.cards)?;
        self.data_bytes += data.length;
        if self.data_bytes > MAX_DATA_BYTES {
            self.data_bytes = 0;
            return Err(card.error(1..=1, format!("the call has over {} MiB of data", MAX_DATA_BYTES >> 20)));
        }
        Ok(data)
    }

    fn last_call(&mut self, card: &Card, kind: &str) -> Result<&mut Call, Diagnostic> {
        match self.open_call.and_then(|place| self.statements.get_mut(place)) {
            Some(Statement::Call(call)) => Ok(call),
            _ => Err(card.error(1..=1, format!("a {kind} card must follow its call"))),
        }
    }
}
