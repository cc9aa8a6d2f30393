//! A battery's or a queue's step, exactly or in floats. Outside the checker, this is its only home.
//!
//! A store makes two kinds of move. A *lump* is stored at once, and what does not fit is lost. A *flow*
//! brings and draws evenly over some time, so that what is used as it comes is never stored, and loses nothing.

use std::ops::{Add, Div, Mul, Sub};

use hopcert_verify::online::Arrives;

/// An exact number or a float.
pub trait Amount:
    Clone
    + Default
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
}

impl<
    T: Clone
        + Default
        + PartialOrd
        + Add<Output = T>
        + Sub<Output = T>
        + Mul<Output = T>
        + Div<Output = T>,
> Amount for T
{
}

#[derive(Clone, Debug)]
pub struct Store<T> {
    /// Negative if it is overdrawn.
    pub level: T,
    pub capacity: Option<T>,
    /// All that has not fitted.
    pub spilled: T,
    /// Of charging and of discharging; `None` if both are 1.
    pub efficiencies: Option<[T; 2]>,
}

impl<T: Amount> Store<T> {
    pub fn holding(level: T, capacity: Option<T>) -> Self {
        Self { level, capacity, spilled: T::default(), efficiencies: None }
    }

    /// By how much the level changes if this much more comes than is drawn.
    pub fn stored(&self, surplus: T) -> T {
        match &self.efficiencies {
            None => surplus,
            Some([_, discharge]) if surplus < T::default() => surplus / discharge.clone(),
            Some([charge, _]) => surplus * charge.clone(),
        }
    }

    pub fn lump(&mut self, amount: T) {
        self.fill_to(self.level.clone() + self.stored(amount));
    }

    /// The most that a flow can draw while it brings `inflow`.
    pub fn spendable(&self, inflow: T) -> T {
        self.spendable_of(self.level.clone(), inflow)
    }

    /// The same if only so much of the level is `free`. Below 0, the inflow must make that up.
    pub fn spendable_of(&self, free: T, inflow: T) -> T {
        match &self.efficiencies {
            None => free + inflow,
            Some([charge, _]) if free < T::default() => free / charge.clone() + inflow,
            Some([_, discharge]) => free * discharge.clone() + inflow,
        }
    }

    pub fn flow(&mut self, inflow: T, drawn: T) {
        self.fill_to(match self.efficiencies {
            None => self.spendable(inflow) - drawn,
            Some(_) => self.level.clone() + self.stored(inflow - drawn),
        });
    }

    /// A debt does not leak.
    pub fn leak(&mut self, left_of: impl FnOnce(&T) -> T) {
        if self.level > T::default() {
            self.level = left_of(&self.level);
        }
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
    #[inline]
    pub fn play_slot(&mut self, arrives: Arrives, amount: T, draw: impl FnOnce(T) -> T) -> T {
        let at = |when: Arrives| if arrives == when { amount.clone() } else { T::default() };
        self.lump(at(Arrives::Start));
        let spendable = self.spendable(at(Arrives::During));
        self.flow(at(Arrives::During), draw(spendable.clone()));
        self.lump(at(Arrives::End));
        spendable
    }
}
