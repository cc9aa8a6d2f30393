//! Time in equal slots, as most papers have it, and what a list of one value per slot means.

use hopcert_verify::Number;
use hopcert_verify::curve::{CurveError, Polyline, PolylineBuilder};
pub use hopcert_verify::online::Arrives;
use hopcert_verify::scenario::Gain;

use crate::exact::count;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Slotting {
    pub count: usize,
    pub length: Number,
    pub arrives: Arrives,
}

impl Slotting {
    /// When the slot of this index starts.
    pub fn start(&self, slot: usize) -> Number {
        &self.length * count(slot)
    }

    pub fn deadline(&self) -> Number {
        self.start(self.count)
    }

    pub fn ends(&self) -> Vec<Number> {
        (1..=self.count).map(|slot| self.start(slot)).collect()
    }

    pub fn curve(&self, amounts: &[Number]) -> Result<Polyline, CurveError> {
        let mut line = PolylineBuilder::default();
        for (slot, amount) in amounts.iter().enumerate() {
            match self.arrives {
                Arrives::Start => line.push_lump(self.start(slot), amount),
                Arrives::During => line.push(self.start(slot + 1), &line.last().total + amount),
                Arrives::End => line.push_lump(self.start(slot + 1), amount),
            }?;
        }
        Ok(line.finish())
    }

    pub fn gain(&self, values: &[Number]) -> Result<Gain, CurveError> {
        let mut gain = Gain::default();
        for (slot, value) in values.iter().enumerate() {
            gain.push(self.start(slot), value.clone())?;
        }
        Ok(gain)
    }
}
