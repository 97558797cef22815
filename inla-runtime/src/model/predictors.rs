//! The predictors of one row, and the lines of the design matrix that hold them.
//!
//! Line `r` is the main predictor of row `r`. After those come the further lines of each row that has several: one
//! for each other predictor, and one for the sum of each pair. A row's k × k block of curvature is a weighted sum of
//! the outer products of its lines, and their variances give its k × k covariance. So all that works on lines, from
//! the pattern to the selected inverse, needs to know nothing of blocks.

use crate::math::Square;

#[derive(Clone, Copy)]
pub(crate) struct Predictors {
    pub(super) row: usize,
    pub count: usize,
    pub(super) first_further: usize,
    /// The main predictor enters a sum over this, so that its units do not swamp the other's.
    pub(super) scale: f64,
}

impl Predictors {
    /// The number of lines that a row has beside its main one.
    pub(super) fn further_lines(count: usize) -> usize {
        count * (count + 1) / 2 - 1
    }

    /// The line of one predictor. The main one is number 0.
    pub fn own(&self, predictor: usize) -> usize {
        if predictor == 0 { self.row } else { self.first_further + predictor - 1 }
    }

    pub fn own_lines(self) -> impl Iterator<Item = usize> {
        (0..self.count).map(move |predictor| self.own(predictor))
    }

    /// The line of the sum of two different predictors.
    pub fn sum(&self, a: usize, b: usize) -> usize {
        let later = a.max(b);
        self.first_further + self.count - 1 + later * (later - 1) / 2 + a.min(b)
    }

    /// A predictor's weight in a sum.
    pub fn unit(&self, predictor: usize) -> f64 {
        if predictor == 0 { self.scale.recip() } else { 1.0 }
    }

    /// In the order of their lines.
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        (1..self.count).flat_map(|a| (0..a).map(move |b| (a, b)))
    }

    /// The lines that a rise of one predictor moves, and by how much.
    pub fn moved_by(self, predictor: usize) -> impl Iterator<Item = (usize, f64)> {
        let others = (0..self.count).filter(move |&other| other != predictor);
        others.map(move |other| (self.sum(predictor, other), self.unit(predictor))).chain([(self.own(predictor), 1.0)])
    }

    /// The predictors' values, among those of all lines.
    pub fn gather(&self, of_lines: &[f64]) -> Vec<f64> {
        self.own_lines().map(|line| of_lines[line]).collect()
    }

    pub fn covariance(&self, variance_of_line: impl Fn(usize) -> f64) -> Square {
        let scaled = |predictor: usize| self.unit(predictor).powi(2) * variance_of_line(self.own(predictor));
        Square::from_fn(self.count, |a, b| {
            if a == b {
                return variance_of_line(self.own(a));
            }
            let twice = variance_of_line(self.sum(a, b)) - scaled(a) - scaled(b);
            let most = (scaled(a) * scaled(b)).sqrt();
            (0.5 * twice).min(most).max(-most) / (self.unit(a) * self.unit(b))
        })
    }

    /// The block of curvature that the lines' weights add up to.
    pub fn block(&self, weights: &[f64]) -> Square {
        let mut block = Square::from_fn(self.count, |a, b| if a == b { weights[self.own(a)] } else { 0.0 });
        for (a, b) in self.pairs() {
            for (i, j) in [(a, a), (a, b), (b, a), (b, b)] {
                block[(i, j)] += weights[self.sum(a, b)] * self.unit(i) * self.unit(j);
            }
        }
        block
    }

    /// Gives each line its weight in a block of curvature.
    pub fn spread(&self, block: &Square, mut set: impl FnMut(usize, f64)) {
        let of_pair = |a: usize, b: usize| block[(a, b)] / (self.unit(a) * self.unit(b));
        for (a, b) in self.pairs() {
            set(self.sum(a, b), of_pair(a, b));
        }
        for a in 0..self.count {
            let in_sums: f64 = (0..self.count).filter(|&b| b != a).map(|b| of_pair(a, b)).sum();
            set(self.own(a), block[(a, a)] - in_sums * self.unit(a).powi(2));
        }
    }
}
