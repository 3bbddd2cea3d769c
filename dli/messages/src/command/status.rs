//! Commands that start, stop and lock resources.

use espalier_definitions::Name;
use espalier_engine::Access;

use super::syntax::Keyword::{self, *};
use super::syntax::{Command, fault};
use super::{Effect, Execution, selection};
use crate::error::Refusal;
use crate::settings::{Condition, Resource};

type Result = std::result::Result<(), Refusal>;

/// What has a queue, and so can take input or not and be served or not.
const QUEUED: [Keyword; 6] = [Transaction, Terminal, Node, Line, Pterm, Path];

pub(super) fn start(execution: &mut Execution, command: &Command) -> Result {
    command.require(
        &[&QUEUED[..], &[Program, Database, Area, Class, Link, Region, Keyword::Access, Communications]]
            .concat(),
    )?;
    if let Some(clause) = command.clause(Keyword::Access) {
        command.allow(&[Database, Keyword::Access])?;
        match clause.one()?.word.as_str() {
            _ if !command.has(Database) => return fault("ACCESS NEEDS A DATABASE"),
            "UP" | "EX" => {}
            "RD" | "RO" => return leave_to_readers(execution, command),
            _ => return fault("ACCESS IS UP, EX, RD OR RO"),
        }
    }
    let regions =
        command.clause(Region).map(|clause| selection::regions(execution.state, clause)).transpose()?;
    set_access(execution, command, Access::Update)?;
    set(execution, command, |condition| (condition.takes_no_input, condition.is_halted) = (false, false))?;
    for id in regions.unwrap_or_default() {
        execution.state.regions.entry(id).and_modify(|region| region.is_stopping = false);
    }
    Ok(())
}

/// A stopped database is only kept from being scheduled; /DBRECOVERY closes it to everyone.
pub(super) fn stop(execution: &mut Execution, command: &Command) -> Result {
    command.require(&[&QUEUED[..], &[Program, Database, Area, Class, Region, Abdump]].concat())?;
    let regions =
        command.clause(Region).map(|clause| selection::regions(execution.state, clause)).transpose()?;
    set_areas(execution, command, true)?;
    set(execution, command, |condition| (condition.takes_no_input, condition.is_halted) = (true, true))?;
    for id in regions.unwrap_or_default() {
        if let Some(clause) = command.clause(Abdump) {
            // With a name, the operator spares whatever the region has gone on to.
            let running = execution.state.regions.get(&id).and_then(|region| region.transaction);
            if let Some(named) = clause.parameters.first()
                && !running.is_some_and(|code| named.matches(code.as_str()))
            {
                return fault(format!("REGION {id} IS NOT RUNNING {}", named.word));
            }
            execution.effects.push(Effect::CancelRegion(id));
        } else if let Some(region) = execution.state.regions.get_mut(&id) {
            region.is_stopping = true;
        }
    }
    Ok(())
}

pub(super) fn pstop(execution: &mut Execution, command: &Command) -> Result {
    command.require(&[&QUEUED[..], &[Link], class_filter(command)].concat())?;
    set(execution, command, |condition| (condition.takes_no_input, condition.is_halted) = (false, true))
}

pub(super) fn purge(execution: &mut Execution, command: &Command) -> Result {
    command.require(&[&QUEUED[..], class_filter(command)].concat())?;
    set(execution, command, |condition| (condition.takes_no_input, condition.is_halted) = (true, false))
}

/// CLASS, where it only chooses among transactions.
fn class_filter(command: &Command) -> &'static [Keyword] {
    if command.has(Transaction) { &[Class] } else { &[] }
}

pub(super) fn dbdump(execution: &mut Execution, command: &Command) -> Result {
    command.require(&[Database, NoLogSwitch])?;
    leave_to_readers(execution, command)
}

fn leave_to_readers(execution: &mut Execution, command: &Command) -> Result {
    set_access(execution, command, Access::ReadOnly)?;
    set(execution, command, |condition| (condition.takes_no_input, condition.is_halted) = (true, false))
}

pub(super) fn dbrecovery(execution: &mut Execution, command: &Command) -> Result {
    command.require(&[Database, Area, NoLogSwitch])?;
    set_access(execution, command, Access::Stopped)?;
    set(execution, command, |condition| (condition.takes_no_input, condition.is_halted) = (true, true))
}

pub(super) fn lock(execution: &mut Execution, command: &Command) -> Result {
    set_lock(execution, command, true)
}

pub(super) fn unlock(execution: &mut Execution, command: &Command) -> Result {
    set_lock(execution, command, false)
}

fn set(execution: &mut Execution, command: &Command, change: fn(&mut Condition)) -> Result {
    let master = Resource::Terminal(execution.state.definition().master);
    // The master terminal stays up, or nobody would hear why the rest is down.
    for (resource, _) in
        selection::resources(execution.state, command)?.into_iter().filter(|(own, _)| *own != master)
    {
        execution.state.settings.change(resource, change);
    }
    Ok(())
}

fn set_access(execution: &mut Execution, command: &Command, access: Access) -> Result {
    for (resource, _) in selection::resources(execution.state, command)? {
        if let Resource::Database(name) = resource
            && execution.state.catalog.dbd(name).is_some_and(|dbd| dbd.organisation.holds_records())
        {
            execution.effects.push(Effect::Access(name, access));
        }
    }
    set_areas(execution, command, access == Access::Stopped)
}

fn set_areas(execution: &mut Execution, command: &Command, stopped: bool) -> Result {
    let Some(clause) = command.clause(Area) else { return Ok(()) };
    let areas =
        execution.state.catalog.dbds().flat_map(|dbd| dbd.areas.iter().map(|area| (dbd.name, area.name)));
    let selected: Vec<Name> =
        clause.select(areas.clone().map(|(_, area)| area))?.into_iter().map(|(area, _)| area).collect();
    let effects = areas.filter(|(_, area)| selected.contains(area)).map(|(dbd, area)| Effect::Area {
        dbd,
        area,
        stopped,
    });
    execution.effects.extend(effects);
    Ok(())
}

/// Anyone may lock their own terminal. Any other resource takes an administrator, or its password.
fn set_lock(execution: &mut Execution, command: &Command, is_locked: bool) -> Result {
    command.require(&[Transaction, Program, Database, Terminal, Node, Pterm])?;
    let (state, speaker) = (&mut *execution.state, execution.speaker);
    let is_own_node = |keyword| command.clause(keyword).is_some_and(|clause| clause.parameters.is_empty());
    let selected = match is_own_node(Node) || is_own_node(Pterm) {
        true => vec![(
            speaker.node.map_or(Resource::Terminal(speaker.terminal), Resource::Node),
            command.password.as_deref(),
        )],
        false => selection::resources(state, command)?,
    };
    for (resource, password) in selected {
        let protected = selection::protected(resource).filter(|protected| state.has_password(*protected));
        let is_own = resource == Resource::Terminal(speaker.terminal)
            || Some(resource) == speaker.node.map(Resource::Node);
        match protected {
            Some(protected) => state.check_password(protected, password)?,
            None if is_own || speaker.is_administrator() => {}
            None => return Err(Refusal::User(resource.to_string())),
        }
        state.settings.change(resource, |condition| condition.is_locked = is_locked);
    }
    Ok(())
}
