//! S cards: which PCB the calls go to, and what is printed.

use espalier_definitions::psb::{Pcb, PcbKind};
use espalier_definitions::{Diagnostic, Psb};

use super::card::Card;
use super::statement::{Print, PrintOptions, Selection, Target};

/// The PCB of a deck without an S card.
pub(super) fn first_database(psb: &Psb) -> Target {
    psb.database_pcbs().next().map_or(Target::Terminal, |(index, ..)| Target::Database(index))
}

pub(super) fn read(card: &Card, psb: &Psb) -> Result<Selection, Diagnostic> {
    card.check_columns(&[13, 14])?;
    let option =
        |column: usize| match card.column(column) {
            ' ' | '0' => Ok(Print::Never),
            '1' => Ok(Print::Always),
            '2' => Ok(Print::OnMismatch),
            _ => Err(card
                .error(column..=column, "a print option is blank (never), 1 (always) or 2 (on a mismatch)")),
        };
    let (comments, call, compare, pcb, segment) =
        (option(3)?, option(5)?, option(7)?, option(9)?, option(11)?);
    let print = PrintOptions { comments, call, compare, pcb, segment, time: option(12)? == Print::Always };
    let lists = card.column(15) == '5' || card.word(16..=23) == "$LISTALL";
    let pcb = if lists { None } else { target(card, psb)? };
    Ok(Selection { pcb, print, lists })
}

fn target(card: &Card, psb: &Psb) -> Result<Option<Target>, Diagnostic> {
    let (word, options) = (card.word(16..=23), card.word(25..=28));
    let databases = || psb.database_pcbs().map(|(index, _, database)| (index, database));
    let by_name = || psb.pcbs.iter().position(|pcb| pcb.name.is_some_and(|name| name == word.as_str()));
    let by_dbd = || {
        let mut same = databases().filter(|(_, database)| database.dbd == word.as_str());
        same.find(|(_, database)| options.is_empty() || database.options.to_string() == options)
            .map(|(index, _)| index)
    };
    let number = word.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
    let by_database_number = || databases().nth(number?).map(|(index, _)| index);
    let found = match card.column(15) {
        _ if word.is_empty() => return Ok(None),
        ' ' | '1' if word == "IOPCB" || word == "TP" => return Ok(Some(Target::Terminal)),
        '4' if psb.compatibility && number == Some(0) => return Ok(Some(Target::Terminal)),
        '1' => by_name(),
        '2' => by_dbd(),
        '3' => by_database_number(),
        '4' => number.map(|number| number - usize::from(psb.compatibility)),
        ' ' => by_database_number().or_else(by_name).or_else(by_dbd),
        _ => {
            return Err(
                card.error(15..=15, "column 15 is blank or 1 to 5, and the PCB is named from column 16")
            );
        }
    };
    match found.and_then(|index| Some((index, &psb.pcbs.get(index)?.kind))) {
        Some((index, PcbKind::Database(_))) => Ok(Some(Target::Database(index))),
        Some((_, PcbKind::Alternate(_))) => Ok(Some(Target::Terminal)),
        Some((_, PcbKind::Gsam(_))) => Err(card
            .error(16..=23, "a deck cannot use a GSAM PCB")
            .help("`espalier run` gives a program its files")),
        None => {
            let pcbs: Vec<String> = psb.pcbs.iter().take(20).map(describe).collect();
            Err(card
                .error(16..=23, format!("PSB {} has no PCB {word}", psb.name))
                .help(format!("it has {}", pcbs.join("; "))))
        }
    }
}

pub(super) fn describe(pcb: &Pcb) -> String {
    let name = pcb.name.map(|name| format!(" {name}")).unwrap_or_default();
    match &pcb.kind {
        PcbKind::Database(database) => {
            format!("DB PCB{name} on {}, PROCOPT={}", database.dbd, database.options)
        }
        PcbKind::Gsam(gsam) => format!("GSAM PCB{name} on {}", gsam.dbd),
        PcbKind::Alternate(_) => format!("alternate PCB{name}"),
    }
}
