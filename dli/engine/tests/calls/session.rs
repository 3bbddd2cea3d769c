//! Performs the lines of a script.
//!
//! ```text
//! @NAME  @NAME/2     use this PCB, in the first or the second program on its PSB
//! ALL => A1 B1       the I/O areas of a GN through the whole database; the position stays
//! FILL SEG:A1 SEG:B1 insert each segment under the one before
//! CHKP  ROLB  SETS token  SETU token  ROLS token  CANCEL  DEQ class  TERMINAL name
//! STOP area  START area  ACCESS ReadOnly
//! STORED => 3 2      how many segments each physical database holds, after a commit
//! ```
//!
//! No program waits for a lock: the answer is then `WAIT`. Any other error is answered as its variant's name.

use std::collections::BTreeMap;

use espalier_definitions::Name;
use espalier_engine::{Access, Error, Function, Program, Ssa, Status, System};

use crate::notation::{bytes, ssa, text, words};

pub(crate) struct Session<'a> {
    system: &'a System,
    typed: bool,
    programs: BTreeMap<(Name, String), Program>,
    current: Option<((Name, String), usize)>,
}

impl<'a> Session<'a> {
    pub(crate) fn new(system: &'a System, typed: bool) -> Session<'a> {
        Session { system, typed, programs: BTreeMap::new(), current: None }
    }

    pub(crate) fn commit_all(self) -> Result<(), String> {
        self.programs
            .into_values()
            .try_for_each(|mut program| program.commit().map_err(|error| error.to_string()))
    }

    pub(crate) fn perform(&mut self, line: &str) -> Result<(), String> {
        let (line, expected) = line.split_once(" => ").unwrap_or((line, "bb"));
        let expected =
            expected.split_whitespace().map(|word| text(&bytes(word))).collect::<Vec<_>>().join(" ");
        let answer = self.answer(line, &expected);
        if answer == expected { Ok(()) } else { Err(format!("answered {answer}")) }
    }

    /// Performs a command, and answers in the form that `expected` has.
    pub(crate) fn answer(&mut self, line: &str, expected: &str) -> String {
        let (command, area) = line.split_once(" : ").unwrap_or((line, ""));
        let mut words = words(command);
        match words[0].strip_prefix('@') {
            Some(pcb) => self.choose(pcb),
            None if self.current.is_none() => self.choose("MAIN"),
            None => {}
        }
        words.retain(|word| !word.starts_with('@'));
        let Some((verb, operands)) = words.split_first() else { return code(Status::Ok) };
        let answer = match Function::parse(verb.as_bytes()) {
            Some(function) => {
                let status = self.call(function, &bytes(area.trim()), operands);
                status.map(|status| self.describe(status, expected))
            }
            None => self.command(verb, operands),
        };
        answer.unwrap_or_else(|error| match error {
            Error::WouldBlock => "WAIT".to_owned(),
            other => format!("{other:?}").split([' ', '(']).next().unwrap().to_owned(),
        })
    }

    fn choose(&mut self, choice: &str) {
        let (name, instance) = choice.split_once('/').unwrap_or((choice, "1"));
        let catalog = self.system.catalog();
        let place = |psb: &espalier_definitions::Psb| {
            psb.pcbs.iter().position(|pcb| pcb.name == Name::new(name).ok())
        };
        let (psb, pcb) =
            catalog.psbs().find_map(|psb| Some((psb, place(psb)?))).expect("a PCB with this name");
        let key = (psb.name, instance.to_owned());
        self.programs.entry(key.clone()).or_insert_with(|| {
            let mut program = self.system.schedule(psb.clone()).unwrap();
            // Exclusive use is taken only by a program that may wait for it.
            let exclusive = |(_, _, pcb): (_, _, &espalier_definitions::psb::DatabasePcb)| {
                pcb.options.load() || pcb.options.exclusive()
            };
            program.set_waiting(psb.database_pcbs().any(exclusive));
            program
        });
        self.current = Some((key, pcb));
    }

    fn program(&mut self) -> (&mut Program, usize) {
        let (key, pcb) = self.current.as_ref().unwrap();
        (self.programs.get_mut(key).unwrap(), *pcb)
    }

    fn dbd_name(&mut self) -> Name {
        let (program, pcb) = self.program();
        program.psb().pcbs[pcb].database().unwrap().dbd
    }

    fn call(&mut self, function: Function, area: &[u8], ssas: &[&str]) -> Result<Status, Error> {
        let dbd = self.system.dbd(self.dbd_name().as_str())?;
        let (written, typed): (Vec<_>, Vec<_>) = ssas.iter().map(|word| ssa(&dbd, word)).unzip();
        let typed = typed.into_iter().collect::<Option<Vec<Ssa>>>().filter(|_| self.typed);
        let (program, pcb) = self.program();
        let status = match typed {
            Some(typed) => program.call_typed(pcb, function, area, &typed)?,
            None => {
                program.call(pcb, function, area, &written.iter().map(Vec::as_slice).collect::<Vec<_>>())?
            }
        };
        assert_eq!(program.feedback(pcb).status(), status);
        Ok(status)
    }

    /// As much of the feedback as `expected` gives. A call that fails must not return data unnoticed.
    fn describe(&mut self, status: Status, expected: &str) -> String {
        let (program, pcb) = self.program();
        let feedback = program.feedback(pcb);
        let (mask, data) =
            expected.split_once(" :").map_or((expected, None), |(mask, data)| (mask, Some(data)));
        let mut answer = vec![code(status)];
        if mask.contains(' ') {
            answer.push(feedback.level().to_string());
            answer.extend(feedback.segment_name().map(|name| name.to_string()));
            answer.push(text(feedback.key()));
        }
        if data.is_some() || !status.is_success() && !feedback.data().is_empty() {
            answer.extend([":".to_owned(), text(feedback.data())]);
        }
        answer.retain(|word| !word.is_empty());
        answer.join(" ")
    }

    fn command(&mut self, verb: &str, operands: &[&str]) -> Result<String, Error> {
        let (system, dbd) = (self.system, self.dbd_name());
        let name = |at: usize| Name::new(operands[at]).unwrap();
        let token = || bytes(operands[0]).try_into().unwrap();
        let (program, _) = self.program();
        match verb {
            "ALL" => return self.all(),
            "FILL" => return self.fill(operands),
            "STORED" => {
                program.commit()?;
                let counts: Vec<_> =
                    system.check()?.databases.iter().map(|(_, count)| count.to_string()).collect();
                return Ok(counts.join(" "));
            }
            "SETS" => return Ok(code(program.sets(token(), operands[0].as_bytes()))),
            "SETU" => return Ok(code(program.setu(token(), operands[0].as_bytes()))),
            "ROLS" => {
                return Ok(program.rols(token()).map_or_else(code, |data| format!("bb : {}", text(data))));
            }
            "DEQ" => return Ok(code(program.deq(operands.first().map(|class| class.as_bytes()[0])))),
            "CHKP" => program.commit()?,
            "ROLB" => program.rollback(),
            "CANCEL" => program.cancel_points(),
            "TERMINAL" => program.set_terminal(Some(name(0))),
            "STOP" | "START" => system.set_area_stopped(dbd, name(0), verb == "STOP")?,
            "ACCESS" => system.set_access(dbd, access(operands[0]))?,
            other => panic!("{other} is not a command"),
        }
        Ok(code(Status::Ok))
    }

    fn all(&mut self) -> Result<String, Error> {
        let (program, pcb) = self.program();
        let (position, mut areas) = (program.position(pcb), Vec::new());
        program.set_position(pcb, &Default::default());
        while program.call(pcb, Function::Gn, b"", &[])?.is_success() {
            areas.push(text(program.feedback(pcb).data()));
        }
        assert_eq!(program.feedback(pcb).status(), Status::EndOfDatabase);
        program.set_position(pcb, &position);
        Ok(if areas.is_empty() { "nothing".to_owned() } else { areas.join(" ") })
    }

    fn fill(&mut self, segments: &[&str]) -> Result<String, Error> {
        for (name, area) in segments.iter().map(|segment| segment.split_once(':').unwrap()) {
            let status = self.call(Function::Isrt, &bytes(area), &[name])?;
            if status != Status::Ok {
                return Ok(format!("{status} at {area}"));
            }
        }
        Ok(code(Status::Ok))
    }
}

fn access(word: &str) -> Access {
    [Access::Update, Access::ReadOnly, Access::Stopped]
        .into_iter()
        .find(|access| format!("{access:?}") == word)
        .unwrap()
}

fn code(status: Status) -> String {
    status.as_str().replace(' ', "b")
}
