//! How one cell's variables answer to the gradients on them.
//!
//! The branches of its rate act as one, at their mean tangent by weight; their spread only adds to the
//! weights. The Hessian is then a diagonal plus the square of that tangent's normal, and by
//! Cauchy–Binet its inverse is a sum of squares, in which nothing cancels.

use super::layout::Triple;

#[derive(Clone, Copy, Default)]
pub struct Cell {
    pub data_weight: f64,
    pub energy_weight: f64,
    pub rate_weight: f64,
    pub slope: f64,
    /// One over the determinant of the cell's Hessian, without the share's weight; 0 in a dead slot.
    pub scale: f64,
    /// The heaviest branch. Differences from it are taken first, so that nothing large cancels.
    pub main_branch: usize,
    /// The mean slope less the main branch's.
    pub slope_offset: f64,
    /// For the step in hand: the gradients at the present prices, and the rate's mean residual.
    pub data_gradient: f64,
    pub energy_gradient: f64,
    pub residual: f64,
    pub residual_offset: f64,
}

/// What a share adds to a cell. The energy is counted beyond `power` × share, which makes the weights
/// of the two a diagonal.
#[derive(Clone, Copy, Default)]
pub struct Shared {
    pub power: f64,
    pub weight: f64,
    /// What a unit of share sends along the mean tangent, at that power.
    pub rate: f64,
    /// The mean intercept less the main branch's.
    pub intercept_offset: f64,
    pub gradient: f64,
}

impl Cell {
    /// Adds `weight` × (`energy` × Δe + `share` × Δs)² to the Hessian.
    #[inline(always)]
    pub fn add_square(
        &mut self,
        shared: Option<&mut Shared>,
        weight: f64,
        energy: f64,
        share: f64,
    ) {
        let before = self.energy_weight;
        self.energy_weight += weight * energy * energy;
        if let Some(shared) = shared {
            let across = share + shared.power * energy;
            shared.weight += before / self.energy_weight * weight * across * across;
            shared.power = (before * shared.power - weight * energy * share) / self.energy_weight;
        }
    }

    /// Sets the scale, once the weights and the tangent are complete.
    #[inline(always)]
    pub fn invert(&mut self, shared: Option<&Shared>) {
        let Self { data_weight, energy_weight, rate_weight, slope, .. } = *self;
        let both = data_weight * energy_weight;
        let of_share =
            shared.map_or(0.0, |shared| both * shared.rate * shared.rate / shared.weight);
        self.scale =
            1.0 / (both + rate_weight * (data_weight * slope * slope + energy_weight + of_share));
    }

    /// The gradient on the share, and its two mixes with the others along the tangent.
    #[inline(always)]
    fn mixes(&self, shared: &Shared, [data, energy, share]: Triple) -> Triple {
        let share = share + shared.power * energy;
        [share, shared.rate * data + share, shared.rate * energy - self.slope * share]
    }

    /// The changes in its variables under the given gradients.
    #[inline(always)]
    pub fn response(&self, shared: Option<&Shared>, gradients: Triple, residual: f64) -> Triple {
        let Self { data_weight, energy_weight, rate_weight, slope, scale, .. } = *self;
        let along = rate_weight * (slope * gradients[0] + gradients[1]);
        let pull = rate_weight * residual;
        let data = scale * (energy_weight * (gradients[0] + pull) + slope * along);
        let energy = scale * (data_weight * (gradients[1] - pull * slope) + along);
        let Some(shared) = shared else { return [data, energy, 0.0] };
        let ([own, with_data, with_energy], scale) =
            (self.mixes(shared, gradients), scale / shared.weight);
        let [with_data, with_energy] = [energy_weight * with_data, data_weight * with_energy]
            .map(|mix| scale * rate_weight * mix);
        let share = scale * data_weight * energy_weight * (own - pull * shared.rate) + with_data
            - slope * with_energy;
        [
            data + shared.rate * with_data,
            energy + shared.rate * with_energy + shared.power * share,
            share,
        ]
    }

    /// By how much the mean branch tightens in that response. Through the changes, it would be a
    /// rounding error beside a huge weight.
    #[inline(always)]
    pub fn tightening(&self, shared: Option<&Shared>, gradients: Triple) -> f64 {
        let of_share = shared
            .map_or(0.0, |shared| shared.rate * self.mixes(shared, gradients)[0] / shared.weight);
        self.scale
            * (self.energy_weight * (gradients[0] - self.data_weight * (self.residual + of_share))
                - self.data_weight * self.slope * gradients[1])
    }

    /// Two gradients multiplied through the inverse Hessian. For equal ones it is a sum of squares.
    #[inline(always)]
    pub fn product(&self, shared: Option<&Shared>, first: Triple, second: Triple) -> f64 {
        let Self { data_weight, energy_weight, rate_weight, slope, scale, .. } = *self;
        let along = |[data, energy, _]: Triple| slope * data + energy;
        let of_share = shared.map_or(0.0, |shared| {
            let [one, other] = [first, second].map(|gradients| self.mixes(shared, gradients));
            (data_weight * energy_weight * one[0] * other[0]
                + rate_weight
                    * (energy_weight * one[1] * other[1] + data_weight * one[2] * other[2]))
                / shared.weight
        });
        scale
            * (energy_weight * first[0] * second[0]
                + data_weight * first[1] * second[1]
                + rate_weight * along(first) * along(second)
                + of_share)
    }
}
