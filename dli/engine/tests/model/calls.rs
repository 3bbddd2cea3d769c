//! Random call sequences, given to the engine and to the plain model.

use std::collections::BTreeMap;

use espalier_definitions::{Change, SourceFile};
use espalier_engine::{Function, Program, System};
use fastrand::Rng;

use crate::call::{Call, Ssa};
use crate::hierarchy::{Hierarchy, KEY, KEYS, key};
use crate::plain::{Feedback, Model};

/// An engine and a model that have been given the same calls.
pub(crate) struct Pair {
    pub(crate) random: Rng,
    pub(crate) system: System,
    pub(crate) program: Program,
    pub(crate) model: Model,
    /// What has been done, for the report of a disagreement.
    history: Vec<String>,
}

fn perform(program: &mut Program, call: &Call) -> (&'static str, Feedback, Vec<u8>) {
    let ssas: Vec<String> = call.ssas.iter().map(Ssa::to_string).collect();
    let ssas: Vec<&[u8]> = ssas.iter().map(String::as_bytes).collect();
    let function = Function::parse(call.function.as_bytes()).unwrap();
    let status = program.call(0, function, &call.area.concat(), &ssas).unwrap();
    let pcb = program.feedback(0);
    (
        status.as_str(),
        Feedback { level: pcb.level().into(), kind: pcb.segment(), key: pcb.key().to_vec() },
        pcb.data().to_vec(),
    )
}

/// The order in which the engine keeps roots, which only a randomizer may choose.
fn root_order(system: &System, hierarchy: &Hierarchy) -> Vec<Vec<u8>> {
    if !hierarchy.is_randomized() {
        return (0..KEYS).map(key).collect();
    }
    let mut program = system.schedule(system.psb("ALL").unwrap()).unwrap();
    let call = |function, area| Call { function, ssas: vec![Ssa::plain(0)], area };
    for number in 0..KEYS {
        let mut root = hierarchy.segment(0, &key(number), &mut Rng::with_seed(0));
        root.iter_mut().skip(KEY.end).for_each(|byte| *byte = number);
        assert_eq!(perform(&mut program, &call("ISRT", vec![root])).0, "  ");
    }
    (0..KEYS)
        .map(|number| perform(&mut program, &call(if number == 0 { "GU" } else { "GN" }, Vec::new())).1.key)
        .collect()
}

impl Pair {
    pub(crate) fn new(seed: u64) -> Pair {
        let mut random = Rng::with_seed(seed);
        let hierarchy = Hierarchy::random(&mut random);
        let source = hierarchy.source(&mut random);
        let (system, mut change) = (System::in_memory().unwrap(), Change::from_text(&source));
        change.files.extend(
            hierarchy.partitions().map(|text| SourceFile { name: "dbrc".into(), bytes: text.into() }),
        );
        system.define(&change).unwrap_or_else(|error| panic!("{error}\n{source}"));
        let order = root_order(&system, &hierarchy);
        let program = system.schedule(system.psb("ALL").unwrap()).unwrap();
        let definition = source
            .lines()
            .filter(|line| ["DBD ", "SEGM", "SEQ", "XDFLD"].iter().any(|word| line.contains(word)));
        let history = vec![format!("seed {seed}\n{}", definition.collect::<Vec<_>>().join("\n"))];
        Pair { random, system, program, model: Model::new(hierarchy, order), history }
    }

    /// Makes `count` calls, and counts each function's statuses.
    pub(crate) fn run(&mut self, count: usize, tally: &mut BTreeMap<(&str, &str), u64>) {
        for _ in 0..count {
            if self.random.u8(..60) == 0 {
                let commit = self.random.u8(..4) > 0;
                self.sync(commit);
            }
            let call = self.random_call();
            if let Some(status) = self.compare(&call) {
                *tally.entry((call.function, status)).or_default() += 1;
            }
        }
    }

    pub(crate) fn sync(&mut self, commit: bool) {
        self.history.push(if commit { "CHKP" } else { "ROLB" }.to_owned());
        self.model.sync(commit);
        if commit { self.program.commit().unwrap() } else { self.program.rollback() }
    }

    fn random_call(&mut self) -> Call {
        let (model, random) = (&self.model, &mut self.random);
        let held = model.held_segments();
        if random.u8(..if held.is_empty() { 40 } else { 2 }) > 0 {
            let known = random.choice(&model.segments).map_or(&[][..], |segment| &segment.path);
            let known = known
                .iter()
                .map(|id| model.segment(*id))
                .map(|segment| (segment.kind, segment.bytes[KEY].to_vec()));
            return Call::random(&model.hierarchy, &known.collect::<Vec<_>>(), random);
        }
        let function = if random.u8(..4) == 0 { "DLET" } else { "REPL" };
        let area = held.iter().map(|segment| {
            let key = if random.u8(..10) == 0 { key(random.u8(..KEYS)) } else { segment.bytes[KEY].to_vec() };
            model.hierarchy.segment(segment.kind, &key, random)
        });
        Call { function, ssas: Vec::new(), area: area.collect() }
    }

    /// Makes the call if the model predicts its status, and requires the engine to agree.
    fn compare(&mut self, call: &Call) -> Option<&'static str> {
        let (predicted, after) = self.model.predict(call)?;
        let (status, feedback, data) = perform(&mut self.program, call);
        self.history.push(format!(
            "{call} -> '{status}' {:?} {}",
            feedback.kind,
            feedback.key.escape_ascii()
        ));
        let agrees = status == predicted.status
            && predicted.feedback.as_ref().is_none_or(|predicted| *predicted == feedback)
            && predicted.data.as_ref().is_none_or(|predicted| *predicted == data);
        assert!(agrees, "{}\nbut the model says {predicted:?}", self.report());
        self.model = after;
        Some(status)
    }

    pub(crate) fn report(&self) -> String {
        let line = |segment: &crate::plain::Segment| {
            let fields = segment.bytes[KEY.start..segment.bytes.len().min(7)].escape_ascii();
            format!("{}S{} {fields}", "  ".repeat(segment.path.len()), segment.kind)
        };
        let recent = &self.history[self.history.len().saturating_sub(6).max(1)..];
        format!(
            "{}\n{}\n{}",
            self.history[0],
            self.model.segments.iter().map(line).collect::<Vec<_>>().join("\n"),
            recent.join("\n")
        )
    }

    /// Requires a GN through the whole database to give what the model holds.
    pub(crate) fn compare_contents(&mut self) {
        let call = |function| Call { function, ssas: Vec::new(), area: Vec::new() };
        self.compare(&call("GU")).unwrap();
        while !self.model.segments.is_empty() && self.compare(&call("GN")).unwrap() != "GB" {}
    }
}

#[test]
fn the_engine_and_the_model_agree_on_status_feedback_and_data() {
    let (mut tally, seeds) = (BTreeMap::new(), crate::seeds(100));
    for seed in seeds.clone() {
        let mut pair = Pair::new(seed);
        pair.run(300, &mut tally);
        pair.sync(true);
        pair.compare_contents();
        assert_eq!(pair.system.check().unwrap().problems, [""; 0], "{}", pair.report());
    }
    let wanted =
        [("GU", "GE"), ("GN", "GA"), ("GN", "GK"), ("GN", "GB"), ("GN", "GE"), ("GNP", "  "), ("GNP", "GP")];
    let changes = [
        ("ISRT", "II"),
        ("ISRT", "NI"),
        ("ISRT", "GE"),
        ("REPL", "DA"),
        ("REPL", "NI"),
        ("DLET", "  "),
        ("DLET", "DJ"),
    ];
    let missed: Vec<_> =
        wanted.iter().chain(&changes).filter(|outcome| !tally.contains_key(outcome)).collect();
    assert!(missed.is_empty() || seeds.count() < 100, "no call gave {missed:?}");
}
