//! A battery's or a queue's step, exactly or in floats. Outside the checker, this is its only home.
//!
//! A store makes two kinds of move. A *lump* is stored at once, and what does not fit is lost. A *flow*
//! brings and draws evenly over some time, so that what is used as it comes is never stored.

use std::ops::{Add, Sub};

use hopcert_verify::online::Arrives;

/// An exact number or a float.
pub trait Amount: Clone + Default + PartialOrd + Add<Output = Self> + Sub<Output = Self> {}

impl<T: Clone + Default + PartialOrd + Add<Output = T> + Sub<Output = T>> Amount for T {}

#[derive(Clone, Debug)]
pub struct Store<T> {
    /// Negative if it is overdrawn.
    pub level: T,
    pub capacity: Option<T>,
    /// All that has not fitted.
    pub spilled: T,
}

impl<T: Amount> Store<T> {
    pub fn holding(level: T, capacity: Option<T>) -> Self {
        Self { level, capacity, spilled: T::default() }
    }

    pub fn lump(&mut self, amount: T) {
        self.fill_to(self.level.clone() + amount);
    }

    /// The most that a flow can draw while it brings `inflow`.
    pub fn spendable(&self, inflow: T) -> T {
        self.level.clone() + inflow
    }

    pub fn flow(&mut self, inflow: T, drawn: T) {
        self.fill_to(self.spendable(inflow) - drawn);
    }

    fn fill_to(&mut self, level: T) {
        self.level = match &self.capacity {
            Some(capacity) if capacity < &level => {
                self.spilled = self.spilled.clone() + (level - capacity.clone());
                capacity.clone()
            }
            _ => level,
        };
    }

    /// A whole slot in which `amount` arrives. `draw` is told what may be spent, which is also returned.
    pub fn play_slot(&mut self, arrives: Arrives, amount: T, draw: impl FnOnce(T) -> T) -> T {
        let at = |when: Arrives| if arrives == when { amount.clone() } else { T::default() };
        self.lump(at(Arrives::Start));
        let spendable = self.spendable(at(Arrives::During));
        self.flow(at(Arrives::During), draw(spendable.clone()));
        self.lump(at(Arrives::End));
        spendable
    }
}
