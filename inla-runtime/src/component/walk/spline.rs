//! A second-order walk away from its nodes, as the integral of Brownian motion (Wahba 1978).
//!
//! On each cell of the line, the second derivative is white noise, expanded in Legendre polynomials. Their
//! coefficients are independent standard normals, the shocks. The cells follow from the nodes alone, so a position's
//! distribution does not depend on which others are asked for.

use super::bridge::Stretch;
use super::nodes::{Nodes, Spot};
use crate::linalg::Share;

/// These leave out under 1% of the variance that a cell adds at its middle.
const POLYNOMIALS: usize = 6;

/// The first polynomial that is not constant, integrated twice over a whole cell of unit length: −1 / √12.
const TILT: f64 = -0.288_675_134_594_812_9;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Shock {
    stretch: Stretch,
    /// Beyond an end, each cell is twice as long as the one before. Cell 0 is the bend at the last node.
    cell: u32,
    degree: usize,
}

/// The walk at one position, as a sum over its nodes and over shocks.
#[derive(Default)]
pub(super) struct Expansion {
    pub nodes: Vec<Share>,
    pub shocks: Vec<(Shock, f64)>,
}

pub(super) fn expand(nodes: &Nodes, spot: Spot) -> Expansion {
    match spot {
        Spot::Resolved { left, share } => Expansion { nodes: nodes.line(left, share).into(), shocks: Vec::new() },
        Spot::Gap { left, share } => within_gap(nodes, left, share),
        Spot::Beyond { is_above, distance } => beyond_end(nodes, is_above, distance),
    }
}

/// The last slope carries on, bent at the last node as at any other, and then by the noise of each cell.
fn beyond_end(nodes: &Nodes, is_above: bool, distance: f64) -> Expansion {
    let last = nodes.places.len() - 1;
    let (end, inner) = if is_above { (last, last - 1) } else { (0, 1) };
    let gap = nodes.gap(end.min(inner));
    let shock = |cell: u32, degree: usize| Shock { stretch: Stretch::Beyond { is_above }, cell, degree };
    let mut shocks = vec![(shock(0, 0), distance * (0.5 * gap).sqrt())];
    let mut length = (nodes.places[last] - nodes.places[0]) / last as f64;
    let mut left_over = distance;
    for cell in 1.. {
        let share = left_over / length;
        let size = length.powf(1.5);
        if share < 1.0 {
            shocks.extend(
                integrals(share).into_iter().enumerate().map(|(k, integral)| (shock(cell, k), size * integral)),
            );
            break;
        }
        // Polynomials of higher degrees leave neither value nor slope behind.
        shocks.extend([(shock(cell, 0), size * (share - 0.5)), (shock(cell, 1), size * TILT)]);
        left_over -= length;
        length *= 2.0;
    }
    Expansion { nodes: vec![Share::new(end, 1.0 + distance / gap), Share::new(inner, -distance / gap)], shocks }
}

/// The mean is the natural cubic spline through the four nearest nodes. The bend at each end of the gap measures the
/// first two shocks, with an error from the neighbouring gap.
fn within_gap(nodes: &Nodes, left: usize, share: f64) -> Expansion {
    let count = nodes.places.len();
    let length = nodes.gap(left);
    let bends: Vec<Bend> = [
        (nodes.period.is_some() || left > 0).then(|| Bend::at(nodes, (left + count - 1) % count, length, true)),
        (nodes.period.is_some() || left + 2 < count).then(|| Bend::at(nodes, left, length, false)),
    ]
    .into_iter()
    .flatten()
    .collect();
    let precision = |i: usize, j: usize| {
        f64::from(i == j) + bends.iter().map(|bend| bend.loadings[i] * bend.loadings[j] / bend.variance).sum::<f64>()
    };
    // The Cholesky factor of that precision, and a solve with it.
    let first = precision(0, 0).sqrt();
    let cross = precision(1, 0) / first;
    let second = (precision(1, 1) - cross * cross).sqrt();
    let whitened = |[a, b]: [f64; 2]| [a / first, (b - cross * a / first) / second];

    let mut weights = integrals(share).map(|integral| integral * length.powf(1.5));
    let ends = [0.5, TILT].map(|integral| integral * length.powf(1.5));
    let [level, tilt] = whitened([weights[0] - share * ends[0], weights[1] - share * ends[1]]);
    weights[0] = level;
    weights[1] = tilt;
    let mut shares: Vec<Share> = nodes.line(left, share).into();
    for bend in &bends {
        let loadings = whitened(bend.loadings);
        let gain = (level * loadings[0] + tilt * loadings[1]) / bend.variance;
        shares.extend(bend.nodes.iter().map(|own| Share { weight: gain * own.weight, ..*own }));
    }
    let shock = |degree: usize| Shock { stretch: Stretch::Gap { left }, cell: 0, degree };
    Expansion { nodes: shares, shocks: weights.into_iter().enumerate().map(|(k, weight)| (shock(k), weight)).collect() }
}

/// The change of slope at one end of a gap.
struct Bend {
    nodes: [Share; 3],
    /// On the gap's first two shocks.
    loadings: [f64; 2],
    /// Of the part that comes from outside the gap.
    variance: f64,
}

impl Bend {
    /// At the node after `previous`.
    fn at(nodes: &Nodes, previous: usize, length: f64, is_start: bool) -> Self {
        let middle = nodes.next(previous);
        let before = nodes.gap(previous);
        let after = nodes.gap(middle);
        Self {
            nodes: [
                Share::new(previous, before.recip()),
                Share::new(middle, -before.recip() - after.recip()),
                Share::new(nodes.next(middle), after.recip()),
            ],
            loadings: [0.5, if is_start { TILT } else { -TILT }].map(|loading| loading * length.sqrt()),
            variance: if is_start { before } else { after } / 3.0,
        }
    }
}

/// The orthonormal Legendre polynomials on the unit interval, each integrated twice from 0 to `t`.
fn integrals(t: f64) -> [f64; POLYNOMIALS] {
    let y = 2.0 * t - 1.0;
    let mut legendre = vec![1.0, y];
    for k in 1..=POLYNOMIALS {
        let degree = k as f64;
        legendre.push(((2.0 * degree + 1.0) * y * legendre[k] - degree * legendre[k - 1]) / (degree + 1.0));
    }
    let integrate = |values: &[f64], k: usize| (values[k + 1] - values[k - 1]) / (2 * k + 1) as f64;
    let once: Vec<f64> = (0..=POLYNOMIALS).map(|k| if k == 0 { y + 1.0 } else { integrate(&legendre, k) }).collect();
    let twice = |k: usize| if k == 0 { 0.5 * (y + 1.0).powi(2) } else { integrate(&once, k) };
    std::array::from_fn(|k| 0.25 * ((2 * k + 1) as f64).sqrt() * twice(k))
}
