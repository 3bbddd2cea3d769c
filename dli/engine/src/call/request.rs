//! The SSAs of one call, compiled and checked against the PCB.

mod criteria;
mod permission;
mod text;

pub(super) use criteria::{Criterion, Fault, Request, Way, keyed_path};
pub(super) use text::outline;
pub use text::{SsaOutline, SsaValue};

use super::function::Function;
use crate::ssa::{MAX_SSAS, Qualification, Ssa};
use crate::status::Status;
use crate::structure::Structure;
use text::Shape;

/// How many compiled calls a PCB remembers. A program uses few shapes of call on one PCB, with many values.
const REMEMBERED: usize = 8;

/// The compiled calls of one PCB.
#[derive(Default)]
pub(super) struct Requests {
    remembered: Vec<Remembered>,
    /// The entry that is compiled over next.
    oldest: usize,
    typed: Request,
}

#[derive(Default)]
struct Remembered {
    /// `None` if the entry cannot be used again.
    function: Option<Function>,
    shapes: Vec<Shape>,
    ssas: usize,
    request: Request,
}

impl Requests {
    /// Compiles byte SSAs, unless they differ from those of an earlier call only in their values.
    #[inline]
    pub(super) fn bytes(
        &mut self,
        structure: &Structure,
        function: Function,
        ssas: &[&[u8]],
    ) -> Result<&Request, Fault> {
        let place = match self.remembered.iter().position(|remembered| remembered.fits(function, ssas)) {
            Some(place) => {
                let Remembered { shapes, request, .. } = &mut self.remembered[place];
                shapes.iter().zip(ssas).for_each(|(shape, ssa)| shape.copy_values(ssa, request));
                place
            }
            None => self.compile(structure, function, ssas)?,
        };
        Ok(&self.remembered[place].request)
    }

    pub(super) fn typed(
        &mut self,
        structure: &Structure,
        function: Function,
        ssas: &[Ssa],
    ) -> Result<&Request, Fault> {
        let request = &mut self.typed;
        request.clear();
        for ssa in ssas {
            let node = structure.node_named(ssa.segment).ok_or(Status::Hierarchy)?;
            let criterion = request.open(structure, node, ssa.codes)?;
            match &ssa.qualification {
                Qualification::None => Ok(()),
                Qualification::Groups(groups) => node.qualify(&mut criterion.predicate, groups),
                Qualification::ConcatenatedKey(key) => request.spread_key(structure, key),
            }
            .map_err(|status| Fault::at(node, status))?;
        }
        request.complete(structure, function)?;
        permission::check(structure, function, request)?;
        Ok(request)
    }

    #[cold]
    fn compile(&mut self, structure: &Structure, function: Function, ssas: &[&[u8]]) -> Result<usize, Fault> {
        if ssas.len() > MAX_SSAS {
            return Err(Status::Hierarchy.into());
        }
        let place = self.oldest;
        if place == self.remembered.len() {
            self.remembered.push(Remembered::default());
        }
        let entry = &mut self.remembered[place];
        entry.function = None;
        entry.request.clear();
        entry.shapes.resize_with(entry.shapes.len().max(ssas.len()), Shape::default);
        let mut reusable = true;
        for (ssa, shape) in ssas.iter().zip(&mut entry.shapes) {
            reusable &= shape.compile(structure, ssa, &mut entry.request)?;
        }
        entry.request.complete(structure, function)?;
        permission::check(structure, function, &entry.request)?;
        if reusable {
            (entry.function, entry.ssas) = (Some(function), ssas.len());
            self.oldest = (place + 1) % REMEMBERED;
        }
        Ok(place)
    }
}

impl Remembered {
    #[inline]
    fn fits(&self, function: Function, ssas: &[&[u8]]) -> bool {
        self.function == Some(function)
            && self.ssas == ssas.len()
            && self.shapes.iter().zip(ssas).all(|(shape, ssa)| shape.fits(ssa))
    }
}
