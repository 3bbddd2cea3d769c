//! Commands that change what the definitions say: /ASSIGN, /CHANGE, /DELETE and /MSASSIGN.

use espalier_definitions::Name;
use espalier_definitions::system::{MAX_CLASS, MAX_PRIORITY};

use super::syntax::Keyword::{self, *};
use super::syntax::{Command, fault};
use super::{Execution, selection};
use crate::error::Refusal;
use crate::state::{QueueName, RegionKind, State};

type Result<T = ()> = std::result::Result<T, Refusal>;

const SCHEDULING: [Keyword; 8] = [
    Class,
    CurrentPriority,
    NormalPriority,
    LimitPriority,
    LimitCount,
    MessageLimit,
    ParallelLimit,
    MaxRegions,
];
/// As a limit, this means none.
const UNLIMITED: u32 = 65_535;

/// The names that one keyword of the command gives.
fn names(state: &State, command: &Command, keywords: &[Keyword]) -> Result<Vec<Name>> {
    let mut names = Vec::new();
    for clause in command.clauses.iter().filter(|clause| keywords.contains(&clause.keyword)) {
        names.extend(
            selection::named_by(state, command, clause)?
                .into_iter()
                .filter_map(|(resource, _)| resource.name()),
        );
    }
    Ok(names)
}

fn one(state: &State, command: &Command, keywords: &[Keyword], what: &str) -> Result<Name> {
    match names(state, command, keywords)?[..] {
        [only] => Ok(only),
        _ => fault(format!("{} NEEDS ONE {what}", command.verb)),
    }
}

pub(super) fn assign(execution: &mut Execution, command: &Command) -> Result {
    let state = &mut *execution.state;
    if let (Some(regions), Some(classes)) = (command.clause(Region), command.clause(Class)) {
        command.allow(&[Region, Class])?;
        let assigned = selection::classes(state, classes)?;
        for id in selection::regions(state, regions)? {
            if let Some(RegionKind::Message { classes }) =
                state.regions.get_mut(&id).map(|region| &mut region.kind)
            {
                classes.clone_from(&assigned);
            }
        }
    } else if command.has(Terminal) {
        command.allow(&[Terminal, Node, Line, Pterm])?;
        let node = one(state, command, &[Node, Line], "NODE, OR LINE AND PTERM")?;
        for terminal in names(state, command, &[Terminal])? {
            state.settings.nodes.insert(terminal, node);
        }
    } else {
        reschedule(state, command)?;
    }
    Ok(())
}

/// `/ASSIGN NPRI 5 TO TRAN A`, `/ASSIGN TRAN A TO CLASS 2` or `/CHANGE TRAN A MAXRGN 4`.
fn reschedule(state: &mut State, command: &Command) -> Result {
    command.allow(&[&SCHEDULING[..], &[Transaction]].concat())?;
    let codes = names(state, command, &[Transaction])?;
    if codes.is_empty() || command.clauses.iter().all(|clause| clause.keyword == Transaction) {
        return fault(format!(
            "{} NEEDS TRAN AND ONE OF CLASS, CPRI, NPRI, LPRI, LMCT, PLMCT, PARLIM, MAXRGN",
            command.verb
        ));
    }
    let number =
        |keyword, range| command.clause(keyword).map(|clause| clause.one()?.number(range)).transpose();
    let priority =
        |keyword| Ok::<_, Refusal>(number(keyword, 0..=MAX_PRIORITY.into())?.map(|priority| priority as u8));
    let current = priority(CurrentPriority)?;
    for code in &codes {
        let mut scheduling = state.scheduling(&state.definition().transactions[code]);
        scheduling.class =
            number(Class, 1..=MAX_CLASS.into())?.map_or(scheduling.class, |class| class as u16);
        scheduling.normal_priority = priority(NormalPriority)?.unwrap_or(scheduling.normal_priority);
        scheduling.limit_priority = priority(LimitPriority)?.unwrap_or(scheduling.limit_priority);
        scheduling.limit_count = number(LimitCount, 1..=UNLIMITED)?.unwrap_or(scheduling.limit_count);
        scheduling.message_limit = number(MessageLimit, 0..=UNLIMITED)?.unwrap_or(scheduling.message_limit);
        if let Some(limit) = number(ParallelLimit, 0..=UNLIMITED)? {
            scheduling.parallel_limit = Some(limit).filter(|limit| *limit != UNLIMITED);
        }
        if let Some(most) = number(MaxRegions, 0..=UNLIMITED)? {
            scheduling.max_regions = Some(most).filter(|most| *most > 0);
        }
        state.settings.scheduling.insert(*code, scheduling);
    }
    for code in codes.into_iter().filter(|_| current.is_some()) {
        state.queues.get_mut(QueueName::Transaction(code)).raised_to = current;
    }
    Ok(())
}

/// `/CHANGE PASSWORD old TO new`, or a transaction's scheduling.
pub(super) fn change(execution: &mut Execution, command: &Command) -> Result {
    let state = &mut *execution.state;
    let Some(clause) = command.clause(Password) else { return reschedule(state, command) };
    let [old, new] = &clause.parameters[..] else {
        return fault("ENTER /CHANGE PASSWORD, THE OLD ONE AND THE NEW");
    };
    let (old, new) = (old.name()?, new.name()?);
    let defined: Vec<Name> = state.definition().security.passwords.values().flatten().copied().collect();
    match defined.iter().find(|defined| state.password_now(**defined) == old) {
        None => Err(Refusal::Password("/CHANGE".to_owned())),
        Some(_) if defined.iter().any(|other| state.password_now(*other) == new) => {
            fault("THE NEW PASSWORD IS IN USE")
        }
        Some(defined) => {
            state.settings.passwords.insert(*defined, new);
            Ok(())
        }
    }
}

/// `/DELETE PASSWORD SECURITY FOR TRAN A`, or `/DELETE TERMINAL SECURITY FOR TRAN A`.
pub(super) fn delete(execution: &mut Execution, command: &Command) -> Result {
    command.allow(&[
        Password,
        TerminalSecurity,
        Transaction,
        Program,
        Database,
        Terminal,
        Node,
        Line,
        Pterm,
    ])?;
    let selected = selection::resources(execution.state, command)?;
    let settings = &mut execution.state.settings;
    let exempt = match (command.has(Password), command.has(TerminalSecurity)) {
        (true, false) if !selected.is_empty() => &mut settings.without_password,
        (false, true) if !selected.is_empty() => &mut settings.from_any_terminal,
        _ => return fault("ENTER /DELETE PASSWORD OR /DELETE TERMINAL, AND THE RESOURCES"),
    };
    exempt.extend(selected.into_iter().filter_map(|(resource, _)| selection::protected(resource)));
    Ok(())
}

/// `TRAN A TO LOCAL`, `TRAN A TO MSNAME B`, `MSNAME B TO LINK 1` or `SYSID 3 TO MSNAME B`.
pub(super) fn msassign(execution: &mut Execution, command: &Command) -> Result {
    command.require(&[Transaction, Local, Path, Link, System])?;
    let state = &mut *execution.state;
    let path = |state: &State| one(state, command, &[Path], "MSNAME");
    if command.has(Transaction) {
        let system =
            if command.has(Local) { None } else { Some(state.definition().paths[&path(state)?].remote) };
        for code in names(state, command, &[Transaction])? {
            if system.is_none()
                && !state.definition().programs.contains_key(&state.definition().transactions[&code].program)
            {
                return fault(format!("TRAN {code} HAS NO PROGRAM IN THIS SYSTEM"));
            }
            state.settings.systems.insert(code, system);
        }
        execution.changes = state.reroute();
    } else if let Some(systems) = command.clause(System) {
        let path = path(state)?;
        for system in &systems.parameters {
            state.settings.paths.insert(system.number(1..=2_036)? as u16, path);
        }
    } else {
        let (path, link) = (path(state)?, one(state, command, &[Link], "LINK")?);
        state.settings.links.insert(path, link);
    }
    Ok(())
}
