//! Commands. Each is all or nothing, and is durable before it is answered.

mod assign;
mod dequeue;
mod display;
mod selection;
mod status;
mod syntax;
mod terminal;

use espalier_definitions::Name;
use espalier_definitions::system::{Protected, Verb};
use espalier_engine::Access;

pub(crate) use syntax::{ends_in_cancel, sign};

use crate::control::{Changes, Shared};
use crate::error::{Refusal, Result};
use crate::journal::Key;
use crate::message::Segment;
use crate::speaker::Speaker;
use crate::state::{Shutdown, State};
use syntax::{Command, Keyword};

/// IMS's abend code for a region that the operator stopped.
const ABEND_BY_OPERATOR: u16 = 474;

/// What a command leaves for its client to do.
#[derive(Default)]
pub(crate) enum Sequel {
    #[default]
    None,
    /// The terminal no longer waits for a program's reply.
    StopWaiting,
    Format(Name),
    Disconnect,
}

/// Who may enter a command, unless security maintenance says more.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    /// It concerns the terminal itself, so anyone may, and no program can.
    Terminal,
    /// It concerns the system, so it is for administrators.
    System,
    /// It is open to anyone, programs too.
    Open,
}

type Step = fn(&mut Execution, &Command) -> std::result::Result<(), Refusal>;

const COMMANDS: &[(&str, Scope, Step)] = &[
    ("ASSIGN", Scope::System, assign::assign),
    ("BROADCAST", Scope::Open, terminal::broadcast),
    ("CHANGE", Scope::System, assign::change),
    ("CHECKPOINT", Scope::System, checkpoint),
    ("DBDUMP", Scope::System, status::dbdump),
    ("DBRECOVERY", Scope::System, status::dbrecovery),
    ("DELETE", Scope::System, assign::delete),
    ("DEQUEUE", Scope::System, dequeue::dequeue),
    ("DISPLAY", Scope::System, display::display),
    ("END", Scope::Terminal, terminal::end),
    ("ERESTART", Scope::System, restart),
    ("EXCLUSIVE", Scope::Terminal, terminal::exclusive),
    ("EXIT", Scope::Terminal, terminal::exit),
    ("FORMAT", Scope::Terminal, terminal::format),
    ("HOLD", Scope::Terminal, terminal::hold),
    ("IAM", Scope::Terminal, terminal::iam),
    ("LOCK", Scope::Open, status::lock),
    ("LOG", Scope::Open, terminal::log),
    ("MSASSIGN", Scope::System, assign::msassign),
    ("NRESTART", Scope::System, restart),
    ("PSTOP", Scope::System, status::pstop),
    ("PURGE", Scope::System, status::purge),
    ("RCLSDST", Scope::Terminal, terminal::disconnect),
    ("RDISPLAY", Scope::Open, display::master),
    ("RELEASE", Scope::Terminal, terminal::release),
    ("RESET", Scope::Terminal, terminal::reset),
    ("RSTART", Scope::System, status::start),
    ("SET", Scope::Terminal, terminal::set),
    ("START", Scope::System, status::start),
    ("STOP", Scope::System, status::stop),
    ("TEST", Scope::Terminal, terminal::test),
    ("UNLOCK", Scope::Open, status::unlock),
];

/// A command under way. It changes `state.settings` and the speaker's dialog, which are put back if it fails,
/// and lists whatever else it does.
struct Execution<'a> {
    state: &'a mut State,
    speaker: &'a Speaker,
    lines: Vec<String>,
    changes: Changes,
    effects: Vec<Effect>,
    sequel: Sequel,
}

/// What a command does outside the control region's lock.
enum Effect {
    Access(Name, Access),
    Area { dbd: Name, area: Name, stopped: bool },
    ShowAreas(Vec<Name>),
    CancelRegion(u32),
    Log(String),
    Checkpoint,
}

impl Effect {
    fn database(&self) -> Option<Name> {
        match self {
            Effect::Access(dbd, _) | Effect::Area { dbd, .. } => Some(*dbd),
            _ => None,
        }
    }
}

/// A command's entries in [`State::changing_access`], which go however it ends.
struct ChangingAccess<'a> {
    shared: &'a Shared,
    databases: Vec<Name>,
}

impl Drop for ChangingAccess<'_> {
    fn drop(&mut self) {
        let mut state = self.shared.lock();
        for database in &self.databases {
            if let Some(place) = state.changing_access.iter().position(|entry| entry == database) {
                state.changing_access.swap_remove(place);
            }
        }
        self.shared.wake(&mut state);
    }
}

/// IMS's answer to a command that has nothing to show.
pub(crate) fn completed(verb: &str) -> Segment {
    Segment::from_text(&format!(
        "DFS058I {} {verb} COMMAND COMPLETED",
        chrono::Local::now().format("%H:%M:%S")
    ))
}

/// Carries out a client's command.
pub(crate) fn run(
    shared: &Shared,
    speaker: &Speaker,
    segments: &[Segment],
) -> Result<(Vec<Segment>, Sequel)> {
    let command = Command::parse(segments)?;
    let (name, scope, step) = find(command.verb)?;
    let resource = Protected::Command(command.verb);
    let state = shared.lock();
    state.check_terminal(resource, speaker.terminal)?;
    state.check_password(resource, command.password.as_deref())?;
    drop(state);
    if scope == Scope::System && !speaker.is_administrator() {
        return Err(Refusal::User(format!("/{name}")).into());
    }
    let (mut reply, sequel) = execute(shared, speaker, &command, step)?;
    if reply.is_empty() {
        reply.push(completed(name));
    }
    Ok((reply, sequel))
}

/// Carries out a program's command, if security maintenance has given it to its transaction.
pub(crate) fn run_for_program(shared: &Shared, transaction: Name, text: &Segment) -> Result<Vec<Segment>> {
    let command = Command::parse(std::slice::from_ref(text))?;
    let (name, scope, step) = find(command.verb)?;
    let is_given = |verb| shared.lock().definition().security.program_commands.contains(&(transaction, verb));
    if scope == Scope::Terminal || !(is_given(None) || is_given(Some(command.verb))) {
        shared.notify(&format!("DFS286 SECURITY VIOLATION: TRAN {transaction} MAY NOT ISSUE /{name}"));
        return Err(Refusal::User(format!("/{name}")).into());
    }
    let speaker =
        Speaker { client: None, terminal: transaction, node: None, user: None, awaits_reply: false };
    Ok(execute(shared, &speaker, &command, step)?.0)
}

fn find(verb: Verb) -> std::result::Result<(&'static str, Scope, Step), Refusal> {
    let found = COMMANDS.iter().find(|(name, ..)| Verb::new(name) == Some(verb));
    found.copied().ok_or_else(|| {
        // The client itself deals with the last two.
        let verbs = Vec::from_iter(COMMANDS.iter().map(|(name, ..)| *name).chain(["CANCEL", "SIGN"]));
        Refusal::Command(format!("{verb} IS NOT A COMMAND; THE COMMANDS ARE {}", verbs.join(", ")))
    })
}

fn execute(
    shared: &Shared,
    speaker: &Speaker,
    command: &Command,
    step: Step,
) -> Result<(Vec<Segment>, Sequel)> {
    let turn = shared.commanding.lock();
    let mut state = shared.lock();
    let before = (state.settings.clone(), state.dialog(speaker).clone());
    let (lines, changes, effects, sequel) = Default::default();
    let mut execution = Execution { state: &mut state, speaker, lines, changes, effects, sequel };
    let stepped = step(&mut execution, command);
    let Execution { mut lines, changes, effects, sequel, .. } = execution;
    if let Err(refusal) = stepped {
        state.settings = before.0;
        *state.dialog(speaker) = before.1;
        return Err(refusal.into());
    }
    let settings = Some(state.settings.clone()).filter(|settings| *settings != before.0);
    let dialog = state.dialogs.get(&speaker.terminal);
    let dialog = dialog.filter(|dialog| **dialog != before.1 && state.stores_dialog(speaker)).cloned();
    let changing = Vec::from_iter(effects.iter().filter_map(Effect::database));
    state.changing_access.extend(&changing);
    shared.wake(&mut state);
    drop(state);
    let _changing = (!changing.is_empty()).then(|| ChangingAccess { shared, databases: changing });
    let durable = shared.commit(changes, |unit| {
        settings.map_or(Ok(()), |settings| shared.journal.put(unit, Key::Settings, &settings))?;
        dialog.map_or(Ok(()), |dialog| shared.journal.put(unit, Key::Dialog(speaker.terminal), &dialog))
    })?;
    drop(turn);
    durable.wait()?;
    for effect in effects {
        carry_out(shared, speaker, effect, &mut lines)?;
    }
    Ok((lines.iter().map(|line| Segment::from_text(line)).collect(), sequel))
}

fn carry_out(shared: &Shared, speaker: &Speaker, effect: Effect, lines: &mut Vec<String>) -> Result<()> {
    let (system, store) = (&shared.system, shared.system.store());
    match effect {
        Effect::Access(dbd, access) => system.set_access(dbd, access)?,
        Effect::Area { dbd, area, stopped } => system.set_area_stopped(dbd, area, stopped)?,
        Effect::ShowAreas(wanted) => lines.extend(display::areas(system, &wanted)?),
        Effect::CancelRegion(region) => {
            shared.doom(region, ABEND_BY_OPERATOR, "the operator stopped its region")
        }
        Effect::Log(text) => store.log(speaker.terminal.as_str(), text.as_bytes())?,
        Effect::Checkpoint => store.checkpoint()?,
    }
    Ok(())
}

/// /CHECKPOINT. Queues are always durable, so FREEZE and DUMPQ are one and the same.
fn checkpoint(execution: &mut Execution, command: &Command) -> std::result::Result<(), Refusal> {
    command.allow(&[Keyword::Freeze, Keyword::Purge, Keyword::Abdump, Keyword::Snapshot])?;
    if command.has(Keyword::Freeze) {
        execution.state.shutdown = Some(Shutdown::Finishing);
    } else if command.has(Keyword::Purge) {
        execution.state.shutdown.get_or_insert(Shutdown::Draining);
    }
    execution.effects.push(Effect::Checkpoint);
    Ok(())
}

fn restart(_: &mut Execution, _: &Command) -> std::result::Result<(), Refusal> {
    Err(Refusal::Command("RESTART IS AUTOMATIC, AND IS COMPLETE".to_owned()))
}
