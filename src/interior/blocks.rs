//! Symmetric block-tridiagonal equations whose off-diagonal blocks are diagonal.
//!
//! Slot k's unknowns have their own block S, and are coupled to those of slot k + 1 by the diagonal D.
//! Eliminating the slot passes on D − D(S + D)⁻¹D. On the diagonal that
//! cancels where a coupling is large, and the equal form D(S + D)⁻¹S takes its place. Neither then
//! subtracts anything large. If only the parts K of the unknowns reach the next slot, what is passed on is
//! multiplied by K on both sides.

use crate::exact::dot;

/// This fraction of its diagonal entry is added to each pivot, which may be all rounding.
const LEAST_PIVOT: f64 = 1e-15;

pub struct Blocks {
    size: usize,
    /// Per slot and unknown, the coupling to the next slot.
    pub couplings: Vec<f64>,
    /// The same for K, and for K·D. Both are empty if K is 1 throughout.
    pub keeps: Vec<f64>,
    links: Vec<f64>,
    /// Per slot, S + D as L·diag·Lᵀ: L below the diagonal, and one over the pivots on it. An
    /// explicit inverse would be quicker, but leaves large residuals in a long chain.
    factors: Vec<f64>,
    /// The block of the slot that is being built, with what earlier slots pass on.
    block: Vec<f64>,
    scratch: Vec<f64>,
}

impl Blocks {
    pub fn new(slots: usize, size: usize, keeps: Vec<f64>) -> Self {
        let [couplings, factors, block, scratch] =
            [slots * size, slots * size * size, size * size, size].map(|length| vec![0.0; length]);
        Self { size, couplings, links: vec![0.0; keeps.len()], keeps, factors, block, scratch }
    }

    #[inline]
    pub fn keep(&self, index: usize) -> f64 {
        self.keeps.get(index).copied().unwrap_or(1.0)
    }

    pub fn restart(&mut self) {
        self.block.fill(0.0);
    }

    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        self.block[row * self.size + column] += value;
    }

    /// Eliminates a slot whose block and couplings are complete.
    pub fn eliminate(&mut self, slot: usize) {
        // With its size known, the compiler unrolls the loops of a small block.
        match self.size {
            2 => self.eliminate_sized(slot, 2),
            3 => self.eliminate_sized(slot, 3),
            4 => self.eliminate_sized(slot, 4),
            6 => self.eliminate_sized(slot, 6),
            size => self.eliminate_sized(slot, size),
        }
    }

    #[inline(always)]
    fn eliminate_sized(&mut self, slot: usize, size: usize) {
        let factors = &mut self.factors[slot * size * size..][..size * size];
        let couplings = &self.couplings[slot * size..][..size];
        let (block, column) = (&mut self.block[..size * size], &mut self.scratch[..size]);
        for row in 0..size {
            let diagonal = block[row * size + row] + couplings[row];
            let mut pivot = diagonal;
            for earlier in 0..row {
                column[earlier] = block[row * size + earlier]
                    - dot(&column[..earlier], &factors[earlier * size..]);
                factors[row * size + earlier] = column[earlier] * factors[earlier * size + earlier];
                pivot -= column[earlier] * factors[row * size + earlier];
            }
            factors[row * size + row] = 1.0 / (pivot.max(0.0) + LEAST_PIVOT * diagonal);
        }
        for (row, &coupling) in couplings.iter().enumerate() {
            column.fill(0.0);
            column[row] = coupling;
            substitute(factors, column, row);
            let own = &mut block[row * size..][..size];
            let passed =
                if column[row] < 0.5 { coupling * (1.0 - column[row]) } else { dot(column, own) };
            for ((entry, held), coupling) in own.iter_mut().zip(&*column).zip(couplings) {
                *entry = -held * coupling;
            }
            own[row] = passed.max(0.0);
        }
        if let Some(keeps) = self.keeps.get(slot * size..(slot + 1) * size) {
            for (row, own) in block.chunks_exact_mut(size).enumerate() {
                own.iter_mut().zip(keeps).for_each(|(entry, keep)| *entry *= keep * keeps[row]);
                self.links[slot * size + row] = couplings[row] * keeps[row];
            }
        }
    }

    /// Replaces a right-hand side by the solution, once every slot is eliminated.
    pub fn solve(&mut self, values: &mut [f64]) {
        match self.size {
            2 => self.solve_sized(values, 2),
            3 => self.solve_sized(values, 3),
            4 => self.solve_sized(values, 4),
            6 => self.solve_sized(values, 6),
            size => self.solve_sized(values, size),
        }
    }

    #[inline(always)]
    fn solve_sized(&mut self, values: &mut [f64], size: usize) {
        let carried = &mut self.scratch[..size];
        let links = if self.links.is_empty() { &self.couplings } else { &self.links };
        let slots = || self.factors.chunks_exact(size * size).zip(links.chunks_exact(size));
        carried.fill(0.0);
        for (own, (factors, couplings)) in values.chunks_exact_mut(size).zip(slots()) {
            own.iter_mut().zip(&*carried).for_each(|(value, carried)| *value += carried);
            carried.copy_from_slice(own);
            substitute(factors, carried, 0);
            carried.iter_mut().zip(couplings).for_each(|(carried, coupling)| *carried *= coupling);
        }
        carried.fill(0.0);
        for (own, (factors, couplings)) in values.chunks_exact_mut(size).zip(slots()).rev() {
            for ((value, later), coupling) in own.iter_mut().zip(&*carried).zip(couplings) {
                *value += coupling * later;
            }
            substitute(factors, own, 0);
            carried.copy_from_slice(own);
        }
    }
}

/// Multiplies by (S + D)⁻¹ a vector that starts with that many `zeros`.
#[inline(always)]
fn substitute(factors: &[f64], vector: &mut [f64], zeros: usize) {
    let size = vector.len();
    for row in zeros..size {
        vector[row] -= dot(&vector[zeros..row], &factors[row * size + zeros..]);
    }
    for row in zeros..size {
        vector[row] *= factors[row * size + row];
    }
    for row in (0..size).rev() {
        let solved = vector[row];
        for (entry, factor) in vector[..row].iter_mut().zip(&factors[row * size..]) {
            *entry -= factor * solved;
        }
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::{DMatrix, DVector};

    use super::*;

    #[test]
    fn the_recursion_solves_the_dense_system() {
        for size in [2, 4, 6, 8] {
            let slots = 5;
            let keeps =
                (0..slots * size * usize::from(size > 4)).map(|index| 1.0 / (1 + index % 3) as f64);
            let (mut blocks, mut dense) = (
                Blocks::new(slots, size, keeps.collect()),
                DMatrix::zeros(slots * size, slots * size),
            );
            for slot in 0..slots {
                for row in 0..size {
                    let (index, coupling) = (slot * size + row, ((slot + 2 * row) % 4) as f64);
                    for column in 0..size {
                        let value = (1 + slot) as f64 / (1 + row + column) as f64
                            + f64::from(row == column);
                        blocks.add(row, column, value);
                        dense[(index, slot * size + column)] += value;
                    }
                    blocks.couplings[index] = coupling;
                    dense[(index, index)] += coupling;
                    if slot + 1 < slots {
                        let keep = blocks.keep(index);
                        dense[(index + size, index + size)] += coupling * keep * keep;
                        dense[(index, index + size)] -= coupling * keep;
                        dense[(index + size, index)] -= coupling * keep;
                    }
                }
                blocks.eliminate(slot);
            }
            let known = DVector::from_fn(slots * size, |index, _| (index as f64).sin());
            let mut found = &dense * &known;
            blocks.solve(found.as_mut_slice());
            assert!((found - known).amax() < 1e-12, "{size}");
        }
    }
}
