//! Refuses rows that push an unknown with a flat prior without limit, as counts that are all zero do.

use super::{Directions, Gaps, Model, Separation};
use crate::base::{Result, bail};
use crate::family::{Observation, Support};

/// The search takes a pass or two over the rows for each direction. Any beyond these are left to the fit, which fails
/// on them.
const MOST_DIRECTIONS: usize = 100;

impl Model {
    pub(super) fn check_bounded(&self, observations: &[Observation]) -> Result<()> {
        let directions = Directions::new(self, &self.flat_coefficients(), MOST_DIRECTIONS);
        if directions.nodes.is_empty() {
            return Ok(());
        }
        let Some(Separation { nodes, row }) = self.separation(&directions, Gaps::Held, observations) else {
            return Ok(());
        };
        let set = self.set_of(row);
        let observed = || observations[set.rows.clone()].iter().filter(|row| row.is_observed());
        let has_trials = self.noise(row).likelihood.support() == Support::Successes;
        let cause = if observed().all(|row| row.is_censored()) {
            "every response is censored"
        } else if observed().all(|row| row.response == 0.0) {
            "every response is zero"
        } else if has_trials && observed().all(|row| row.response == row.size) {
            "every trial is a success"
        } else {
            "every response that it bears on is at an end of its range, as under separation or in a group of zeros"
        };
        let block = self.block_of(nodes[0]);
        let (name, remedy) = match block.field() {
            None => (block.title(nodes[0]), "give a proper prior, such as `coefficients ~ normal(0.0, 10.0);`"),
            Some(_) => (block.name.clone(), "use a component with a proper prior, such as `ar1` or a centred `rw1`"),
        };
        bail!(
            Numerical,
            "`{name}` has no finite mode: in `{}`, {cause}, and under a flat prior that leaves no proper posterior. \
             Check that the response is the right column, or {remedy}",
            set.name
        )
    }
}
