//! /DISPLAY and /RDISPLAY.

use std::collections::HashSet;

use espalier_definitions::Name;
use espalier_engine::System;

use super::syntax::Keyword::{self, *};
use super::syntax::{Clause, Command, fault};
use super::{Effect, Execution, selection};
use crate::error::{Refusal, Result};
use crate::listing::{Cell, Listing, Subject};

const SUBJECTS: [(Keyword, Subject); 14] = [
    (Status, Subject::Conditions),
    (Queue, Subject::Queues),
    (Pipe, Subject::Queues),
    (Active, Subject::Regions),
    (Region, Subject::Regions),
    (Conversation, Subject::Conversations),
    (Transaction, Subject::Transactions),
    (Priority, Subject::Transactions),
    (Program, Subject::Programs),
    (Database, Subject::Databases),
    (Terminal, Subject::Terminals),
    (Node, Subject::Nodes),
    (Link, Subject::Links),
    (Path, Subject::Paths),
];
/// A table wider than a terminal's line is shown in parts, each with the first column. A later part
/// without any value is left out.
const LINE_WIDTH: usize = 79;

pub(super) fn display(execution: &mut Execution, command: &Command) -> std::result::Result<(), Refusal> {
    let keywords: Vec<Keyword> =
        SUBJECTS.iter().map(|(keyword, _)| *keyword).chain([Master, Area, Line, Pterm, Assignment]).collect();
    command.require(&keywords)?;
    if command.has(Master) {
        return master(execution, command);
    }
    if let Some(clause) = command.clause(Area) {
        let areas = execution.state.catalog.dbds().flat_map(|dbd| dbd.areas.iter().map(|area| area.name));
        execution
            .effects
            .push(Effect::ShowAreas(clause.select(areas)?.into_iter().map(|(area, _)| area).collect()));
        return Ok(());
    }
    let found = SUBJECTS
        .iter()
        .chain(&[(Line, Subject::Nodes)])
        .find_map(|(keyword, subject)| Some((command.clause(*keyword)?, *subject)));
    let Some((clause, subject)) = found else { return fault("/DISPLAY NEEDS A KIND OF RESOURCE") };
    let mut listing = execution.state.list(subject);
    if !clause.parameters.is_empty() {
        narrow(execution, command, clause, &mut listing)?;
    }
    execution.lines = table(subject.columns().map(|(name, _)| name), &listing.rows);
    Ok(())
}

fn narrow(
    execution: &Execution,
    command: &Command,
    clause: &Clause,
    listing: &mut Listing,
) -> std::result::Result<(), Refusal> {
    let named: HashSet<String> = selection::named_by(execution.state, command, clause)?
        .into_iter()
        .filter_map(|(own, _)| Some(own.name()?.to_string()))
        .collect();
    let heading = match clause.keyword {
        Priority => "cpri",
        Conversation if clause.parameters.iter().any(|parameter| parameter.word == "HELD") => "status",
        _ => "",
    };
    let column = listing.subject.columns().position(|(name, _)| name == heading).unwrap_or(0);
    listing.rows.retain(|row| {
        let cell = row[column].to_string();
        named.contains(&cell)
            || (named.is_empty() && clause.parameters.iter().any(|parameter| parameter.matches(&cell)))
    });
    Ok(())
}

pub(super) fn master(execution: &mut Execution, command: &Command) -> std::result::Result<(), Refusal> {
    command.allow(&[Master])?;
    let master = execution.state.definition().master;
    execution.lines.push(format!("LTERM {master}"));
    execution.lines.extend(execution.state.node_of(master).map(|node| format!("NODE {node}")));
    Ok(())
}

pub(super) fn areas(system: &System, wanted: &[Name]) -> Result<Vec<String>> {
    let mut rows = Vec::new();
    for dbd in system.catalog().dbds().filter(|dbd| dbd.areas.iter().any(|area| wanted.contains(&area.name)))
    {
        for area in system.areas(dbd.name)?.into_iter().filter(|area| wanted.contains(&area.name)) {
            let status = if area.stopped { Cell::Text("STOPPED".to_owned()) } else { Cell::Empty };
            rows.push(vec![Cell::Text(area.name.to_string()), Cell::Text(dbd.name.to_string()), status]);
        }
    }
    Ok(table(["area", "database", "status"].into_iter(), &rows))
}

fn table<'h>(headings: impl Iterator<Item = &'h str>, rows: &[Vec<Cell>]) -> Vec<String> {
    let headings: Vec<Cell> = headings.map(|heading| Cell::Text(heading.to_uppercase())).collect();
    let all = || std::iter::once(&headings).chain(rows);
    let widths: Vec<usize> = (0..headings.len())
        .map(|column| all().map(|row| row[column].to_string().len()).max().unwrap_or(0))
        .collect();
    let mut parts: Vec<Vec<usize>> = Vec::new();
    for column in 1..headings.len() {
        match parts.last_mut().filter(|part| {
            part.iter().map(|shown| widths[*shown] + 1).sum::<usize>() + widths[column] <= LINE_WIDTH
        }) {
            Some(part) => part.push(column),
            None => parts.push(vec![0, column]),
        }
    }
    let line = |row: &Vec<Cell>, part: &[usize]| {
        let cells: Vec<String> =
            part.iter().map(|column| format!("{:1$}", row[*column], widths[*column])).collect();
        cells.join(" ").trim_end().to_owned()
    };
    let has_values =
        |part: &[usize]| rows.iter().any(|row| part[1..].iter().any(|own| row[*own] != Cell::Empty));
    let shown = parts.iter().take(1).chain(parts.iter().skip(1).filter(|part| has_values(part)));
    shown.flat_map(|part| all().map(|row| line(row, part))).collect()
}
