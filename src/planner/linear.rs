//! Solves (1 + ε)·x − P·x = b for the sparse matrix P of a Markov process.

use std::cell::Cell;

use crate::exact::dot;

/// Elimination is used at once if it takes fewer operations than the first, and at all up to the second.
const CHEAP: usize = 100_000_000;
const AFFORDABLE: usize = 4_000_000_000;
const MOST_ENTRIES: usize = 50_000_000;
const OPERATIONS_PER_WORK: usize = 8;
const KRYLOV_STEPS: usize = 120;
/// A Newton step need not be more exact than this.
const REDUCTION: f64 = 1e-3;

/// Each row's columns and chances.
pub type Transitions = Vec<Vec<(u32, f64)>>;

/// Adds its own to the search's `work`.
pub fn solve(matrix: &Transitions, discount: f64, right: &[f64], work: &Cell<usize>) -> Vec<f64> {
    let count = |operations: usize| work.set(work.get() + operations / OPERATIONS_PER_WORK);
    let mut end = 0;
    let span = |(index, row): (usize, &Vec<(u32, f64)>)| {
        let columns = || row.iter().map(|(column, _)| *column as usize).chain([index]);
        end = columns().fold(end, usize::max);
        columns().min().unwrap_or(index)..end + 1
    };
    let spans: Vec<_> = matrix.iter().enumerate().map(span).collect();
    let cost: usize = spans
        .iter()
        .enumerate()
        .map(|(index, span)| (index - span.start) * (span.end - index))
        .sum();
    if cost > CHEAP {
        let (found, is_close) = krylov(matrix, discount, right);
        count(KRYLOV_STEPS * matrix.iter().map(|row| row.len() + KRYLOV_STEPS).sum::<usize>());
        if is_close
            || cost > AFFORDABLE
            || spans.iter().enumerate().map(|(index, span)| span.end - index).sum::<usize>()
                > MOST_ENTRIES
        {
            return found;
        }
    }
    // The matrix is diagonally dominant, so it needs no pivoting, and fills only within the spans.
    let (mut upper, mut found) = (Vec::<Vec<f64>>::new(), right.to_vec());
    for (index, span) in spans.iter().enumerate() {
        let mut row = vec![0.0; span.len()];
        count(OPERATIONS_PER_WORK * span.len() / 2);
        row[index - span.start] = 1.0 + discount;
        matrix[index]
            .iter()
            .for_each(|(column, chance)| row[*column as usize - span.start] -= chance);
        for earlier in span.start..index {
            let factor = row[earlier - span.start] / upper[earlier][0];
            if factor.abs() > 1e-30 {
                add(&mut row[earlier - span.start..], -factor, &upper[earlier]);
                found[index] -= factor * found[earlier];
                count(upper[earlier].len());
            }
        }
        upper.push(row.split_off(index - span.start));
    }
    for (index, row) in upper.iter().enumerate().rev() {
        found[index] = (found[index] - dot(&row[1..], &found[index + 1..])) / row[0];
    }
    found
}

fn add(to: &mut [f64], factor: f64, vector: &[f64]) {
    to.iter_mut().zip(vector).for_each(|(own, other)| *own += factor * other);
}

/// The generalised conjugate residual method. It finds x only up to a constant, which no caller needs.
fn krylov(matrix: &Transitions, discount: f64, right: &[f64]) -> (Vec<f64>, bool) {
    let times = |vector: &[f64]| -> Vec<f64> {
        let mean = vector.iter().sum::<f64>() / vector.len() as f64;
        let later = |row: &Vec<(u32, f64)>| {
            row.iter().map(|(column, chance)| chance * vector[*column as usize]).sum::<f64>()
        };
        matrix
            .iter()
            .zip(vector)
            .map(|(row, own)| (1.0 + discount) * own - later(row) + mean)
            .collect()
    };
    let (mut found, mut left) = (vec![0.0; right.len()], right.to_vec());
    let mut tried: Vec<(Vec<f64>, Vec<f64>, f64)> = Vec::new();
    let enough = REDUCTION * REDUCTION * dot(right, right);
    while tried.len() < KRYLOV_STEPS && dot(&left, &left) > enough {
        let (mut direction, mut image) = (left.clone(), times(&left));
        for (earlier, its_image, size) in &tried {
            let overlap = -dot(&image, its_image) / size;
            add(&mut direction, overlap, earlier);
            add(&mut image, overlap, its_image);
        }
        let size = dot(&image, &image);
        if !size.is_normal() {
            break;
        }
        let length = dot(&left, &image) / size;
        add(&mut found, length, &direction);
        add(&mut left, -length, &image);
        tried.push((direction, image, size));
    }
    (found, dot(&left, &left) <= enough)
}
