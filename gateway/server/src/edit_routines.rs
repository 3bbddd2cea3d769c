//! The user's routines that EDIT= names, which lie where the system's other exits do.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use espalier_definitions::Name;
use espalier_engine::{EditRoutine, Exits, System};
use espalier_messages::{EditRoutines, MAX_SEGMENT_TEXT, Segment};

pub(crate) struct Installed {
    exits: Exits,
    loaded: Mutex<HashMap<Name, EditRoutine>>,
}

impl Installed {
    pub(crate) fn of(system: &System) -> Installed {
        Installed { exits: Exits::of_system(system.path()), loaded: Mutex::default() }
    }

    /// One that is missing is sought again each time, so that it can be installed while the server runs.
    fn routine(&self, name: Name) -> espalier_engine::Result<EditRoutine> {
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(routine) = loaded.get(&name) {
            return Ok(routine.clone());
        }
        self.exits.edit_routine(name).inspect(|routine| drop(loaded.insert(name, routine.clone())))
    }
}

impl EditRoutines for Installed {
    fn edit(&self, routine: Name, terminal: Name, segment: &mut Segment) -> Result<(), String> {
        let edited =
            self.routine(routine).and_then(|routine| routine.edit(terminal, &segment.text, MAX_SEGMENT_TEXT));
        segment.text = edited.map_err(|error| error.to_string())?;
        Ok(())
    }
}
