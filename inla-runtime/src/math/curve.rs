//! A log density on a line, interpolated from a few values and slopes.

use super::Real;
use serde::{Deserialize, Serialize};

/// The search for the extent takes this many steps over the knots' span, so it overshoots by little.
const EXTENT_STEPS: f64 = 200.0;

/// This far below its peak, a log density is a ten-millionth of it.
const NEGLIGIBLE_DROP: f64 = 16.0;

/// A function's value and slope at one place.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Knot {
    pub at: f64,
    pub value: f64,
    pub slope: f64,
}

/// A log density known at two or more places: cubic between them, and a concave quadratic beyond.
#[derive(Clone, Debug)]
pub(crate) struct Curve(Vec<Knot>);

impl Curve {
    pub fn new(mut knots: Vec<Knot>) -> Self {
        knots.sort_by(|a, b| a.at.total_cmp(&b.at));
        // Fritsch and Carlson 1980: a slope far above the secant's would make the cubic overshoot.
        for right in 1..knots.len() {
            let a = knots[right - 1];
            let b = knots[right];
            let limit = 3.0 * ((b.value - a.value) / (b.at - a.at)).abs();
            if a.slope * b.slope > 0.0 {
                knots[right - 1].slope = a.slope.clamp(-limit, limit);
                knots[right].slope = b.slope.clamp(-limit, limit);
            }
        }
        Self(knots)
    }

    /// Takes each slope from the parabola through a place and its neighbours. Needs three or more, in order.
    pub fn through(places: &[f64], values: &[f64]) -> Self {
        let secant = |i: usize| (values[i + 1] - values[i]) / (places[i + 1] - places[i]);
        let knot = |i: usize| {
            let left = i.saturating_sub(1).min(places.len() - 3);
            let bend = (secant(left + 1) - secant(left)) / (places[left + 2] - places[left]);
            let slope = secant(left) + bend * (2.0 * places[i] - places[left] - places[left + 1]);
            Knot { at: places[i], value: values[i], slope }
        };
        Self::new((0..places.len()).map(knot).collect())
    }

    pub fn at<D: Real>(&self, x: D) -> D {
        let above = self.0.partition_point(|knot| knot.at <= x.re());
        let right = above.clamp(1, self.0.len() - 1);
        let a = self.0[right - 1];
        let b = self.0[right];
        let width = b.at - a.at;
        if above != right {
            let end = if above == 0 { a } else { b };
            let step = x - end.at;
            return (step * (0.5 * (b.slope - a.slope) / width).min(0.0) + end.slope) * step + end.value;
        }
        let t = (x - a.at) / width;
        let secant = (b.value - a.value) / width;
        let bend = t * (a.slope + b.slope - 2.0 * secant) + (3.0 * secant - 2.0 * a.slope - b.slope);
        (bend * t + a.slope) * t * width + a.value
    }

    /// The interval that holds all but a negligible share of the mass, reaching at most one span beyond the knots.
    pub fn extent(&self) -> [f64; 2] {
        let first = self.0[0].at;
        let last = self.0[self.0.len() - 1].at;
        let peak = self.0.iter().max_by(|a, b| a.value.total_cmp(&b.value)).unwrap_or(&self.0[0]);
        let step = (last - first) / EXTENT_STEPS;
        let floor = peak.value - NEGLIGIBLE_DROP;
        [(first - EXTENT_STEPS * step, -step), (last + EXTENT_STEPS * step, step)].map(|(limit, step)| {
            let mut x = peak.at;
            let mut previous = peak.value;
            while (limit - x) / step > 0.5 && previous > floor {
                let next = self.at(x + step);
                // Beyond the knots a rise can only be an artefact of the extrapolation.
                if next > previous && !(first..=last).contains(&(x + step)) {
                    break;
                }
                x += step;
                previous = next;
            }
            x
        })
    }
}
