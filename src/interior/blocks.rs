//! Symmetric block-tridiagonal equations whose off-diagonal blocks are diagonal.
//!
//! Slot k's unknowns have their own block S, and are tied to those of slot k + 1 by the diagonal D,
//! as nodes are by conductances. Eliminating the slot passes on D(S + D)⁻¹S. The usual form,
//! D − D(S + D)⁻¹D, is the same, but cancels once the ties are strong.

/// A pivot that rounding has taken below this fraction of its diagonal entry is raised to that.
const LEAST_PIVOT: f64 = 1e-15;

pub struct Blocks {
    size: usize,
    /// Per slot and unknown, the tie to the next slot.
    pub ties: Vec<f64>,
    /// Per slot, (S + D)⁻¹.
    inverses: Vec<f64>,
    /// The block of the slot that is being built, with what earlier slots pass on.
    block: Vec<f64>,
    scratch: Vec<f64>,
}

impl Blocks {
    pub fn new(slots: usize, size: usize) -> Self {
        let [ties, inverses, block, scratch] =
            [slots * size, slots * size * size, size * size, size * size]
                .map(|length| vec![0.0; length]);
        Self { size, ties, inverses, block, scratch }
    }

    pub fn restart(&mut self) {
        self.block.fill(0.0);
    }

    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        self.block[row * self.size + column] += value;
    }

    /// Eliminates a slot whose block and ties are complete.
    pub fn eliminate(&mut self, slot: usize) {
        // With its size known, the compiler unrolls the loops of a small block.
        match self.size {
            2 => self.eliminate_sized(slot, 2),
            4 => self.eliminate_sized(slot, 4),
            6 => self.eliminate_sized(slot, 6),
            size => self.eliminate_sized(slot, size),
        }
    }

    #[inline(always)]
    fn eliminate_sized(&mut self, slot: usize, size: usize) {
        let inverse = &mut self.inverses[slot * size * size..][..size * size];
        let ties = &self.ties[slot * size..][..size];
        let (block, scratch) = (&mut self.block[..size * size], &mut self.scratch[..size * size]);
        inverse.copy_from_slice(block);
        for (index, tie) in ties.iter().enumerate() {
            inverse[index * size + index] += tie;
        }
        // Gauss–Jordan, in place.
        for (pivot, tie) in ties.iter().enumerate() {
            let diagonal = pivot * size + pivot;
            let scale = 1.0 / inverse[diagonal].max(LEAST_PIVOT * (block[diagonal] + tie).abs());
            inverse[diagonal] = 1.0;
            let pivot_row = &mut scratch[..size];
            for (scaled, entry) in pivot_row.iter_mut().zip(&inverse[pivot * size..]) {
                *scaled = entry * scale;
            }
            for row in inverse.chunks_exact_mut(size) {
                let factor = std::mem::take(&mut row[pivot]);
                row.iter_mut().zip(&*pivot_row).for_each(|(entry, above)| *entry -= factor * above);
            }
            inverse[pivot * size..][..size].copy_from_slice(pivot_row);
        }
        scratch.fill(0.0);
        for ((product, row), tie) in
            scratch.chunks_exact_mut(size).zip(inverse.chunks_exact(size)).zip(ties)
        {
            for (factor, own) in row.iter().zip(block.chunks_exact(size)) {
                product.iter_mut().zip(own).for_each(|(sum, entry)| *sum += tie * factor * entry);
            }
        }
        for row in 0..size {
            for column in 0..size {
                block[row * size + column] =
                    0.5 * (scratch[row * size + column] + scratch[column * size + row]);
            }
        }
    }

    /// Replaces a right-hand side by the solution, once every slot is eliminated.
    pub fn solve(&mut self, values: &mut [f64]) {
        match self.size {
            2 => self.solve_sized(values, 2),
            4 => self.solve_sized(values, 4),
            6 => self.solve_sized(values, 6),
            size => self.solve_sized(values, size),
        }
    }

    #[inline(always)]
    fn solve_sized(&mut self, values: &mut [f64], size: usize) {
        let carried = &mut self.scratch[..size];
        let times_inverse = |inverse: &[f64], vector: &[f64], result: &mut [f64]| {
            for (entry, row) in result.iter_mut().zip(inverse.chunks_exact(size)) {
                *entry = row.iter().zip(vector).map(|(a, b)| a * b).sum();
            }
        };
        let slots = || self.inverses.chunks_exact(size * size).zip(self.ties.chunks_exact(size));
        carried.fill(0.0);
        for (own, (inverse, ties)) in values.chunks_exact_mut(size).zip(slots()) {
            own.iter_mut().zip(&*carried).for_each(|(value, carried)| *value += carried);
            times_inverse(inverse, own, carried);
            carried.iter_mut().zip(ties).for_each(|(carried, tie)| *carried *= tie);
        }
        carried.fill(0.0);
        for (own, (inverse, ties)) in values.chunks_exact_mut(size).zip(slots()).rev() {
            for ((value, later), tie) in own.iter_mut().zip(&*carried).zip(ties) {
                *value += tie * later;
            }
            times_inverse(inverse, own, carried);
            own.copy_from_slice(carried);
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
            let (mut blocks, mut dense) =
                (Blocks::new(slots, size), DMatrix::zeros(slots * size, slots * size));
            for slot in 0..slots {
                for row in 0..size {
                    let (index, tie) = (slot * size + row, ((slot + 2 * row) % 4) as f64);
                    for column in 0..size {
                        let value = (1 + slot) as f64 / (1 + row + column) as f64
                            + f64::from(row == column);
                        blocks.add(row, column, value);
                        dense[(index, slot * size + column)] += value;
                    }
                    blocks.ties[index] = tie;
                    dense[(index, index)] += tie;
                    if slot + 1 < slots {
                        dense[(index + size, index + size)] += tie;
                        dense[(index, index + size)] -= tie;
                        dense[(index + size, index)] -= tie;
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
