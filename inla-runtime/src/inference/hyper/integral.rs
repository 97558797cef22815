//! What every design over θ produces.

use crate::inference::{Conditional, Moments, Strategy};
use crate::math::Table;

/// An sd of θ below this leaves little skew, and a composite design is then as good as a grid.
pub(super) const NARROW: f64 = 0.2;

/// One θ's log posterior, and its moments unless it is too far out to matter.
pub(in crate::inference) struct Visit {
    pub theta: Vec<f64>,
    pub value: f64,
    pub moments: Option<Moments>,
    /// Empty unless it was asked for.
    pub gradient: Vec<f64>,
}

pub(in crate::inference) struct Integral {
    /// Each visit after the log of its weight, the mode first.
    pub weighted: Vec<(f64, Visit)>,
    pub marginals: Vec<Table>,
    pub log_evidence: f64,
    /// The number of likely points at which the field could not be approximated.
    pub lost: usize,
    /// The sd of the log ratio of the posterior to the normal that the design assumes.
    pub roughness: f64,
}

impl Visit {
    /// It has moments if its log posterior is above `floor`.
    pub fn of(conditional: &mut Conditional<'_>, strategy: Strategy, floor: f64) -> Self {
        let value = conditional.log_posterior;
        let moments = (value > floor).then(|| conditional.moments(strategy));
        Self { theta: conditional.theta().to_vec(), value, moments, gradient: Vec::new() }
    }
}
