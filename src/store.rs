//! A battery's or a queue's step, exactly or in floats. Outside the checker, this is its only home.
//!
//! A store makes two kinds of move. A *lump* is stored at once, and what does not fit is lost. A *flow*
//! brings and draws evenly over some time, so that what is used as it comes is never stored, and loses nothing.

use std::ops::{Add, Div, Mul, Sub};

use hopcert_verify::Number;
use hopcert_verify::online::Arrives;
use hopcert_verify::scenario::Hop;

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
    pub level: T,
    /// The least that a draw may leave. Below this the store is overdrawn.
    pub floor: T,
    pub capacity: Option<T>,
    /// All that has not fitted.
    pub spilled: T,
    /// Of charging and of discharging; `None` if both are 1.
    pub efficiencies: Option<[T; 2]>,
}

impl<T: Amount> Store<T> {
    pub fn holding(level: T, capacity: Option<T>) -> Self {
        Self { level, floor: T::default(), capacity, spilled: T::default(), efficiencies: None }
    }

    /// The hop's battery before anything has arrived, with each number as an `amount`.
    pub fn battery(hop: &Hop, amount: fn(&Number) -> T) -> Self {
        let losses = hop.losses.as_ref();
        Self {
            efficiencies: losses
                .map(|own| [&own.charge_efficiency, &own.discharge_efficiency].map(amount)),
            ..Self::holding(T::default(), hop.battery.as_ref().map(amount))
        }
    }

    pub fn queue(hop: &Hop, amount: fn(&Number) -> T) -> Self {
        Self::holding(T::default(), hop.buffer.as_ref().map(amount))
    }

    /// What it holds above its floor.
    pub fn free(&self) -> T {
        self.level.clone() - self.floor.clone()
    }

    /// Raises an overdrawn store to its floor, and returns what it lacked.
    pub fn cancel_debt(&mut self) -> Option<T> {
        let is_overdrawn = self.level < self.floor;
        is_overdrawn
            .then(|| self.floor.clone() - std::mem::replace(&mut self.level, self.floor.clone()))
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
        self.spendable_at(self.level.clone(), inflow)
    }

    /// The same if it held this `level`. Below the floor, the inflow must make that up.
    pub fn spendable_at(&self, level: T, inflow: T) -> T {
        let free = level - self.floor.clone();
        match &self.efficiencies {
            None => free + inflow,
            Some([charge, _]) if free < T::default() => free / charge.clone() + inflow,
            Some([_, discharge]) => free * discharge.clone() + inflow,
        }
    }

    pub fn flow(&mut self, inflow: T, drawn: T) {
        self.fill_to(match self.efficiencies {
            None => self.level.clone() + inflow - drawn,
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
