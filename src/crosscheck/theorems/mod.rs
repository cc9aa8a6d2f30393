//! The paper's theorems and lemmas, each as a check on one scenario.

pub(super) mod certified;
pub(super) mod deadlines;
pub mod online;
pub mod rivals;
pub(super) mod shape;
pub(super) mod water_level;
