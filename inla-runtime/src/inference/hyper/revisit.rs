//! Approximates the field again at a fit's own points, for draws, predictions and cross-validation.

use super::Evaluator;
use super::evaluator::LOOSE;
use crate::base::Result;
use crate::inference::failure::Failure;
use crate::inference::progress::Watch;
use crate::inference::{Conditional, Engine, Options, Point};

/// A point that cannot be reached in one step is approached in at most this many tries.
const MAX_TRIES: usize = 40;

/// The tolerance for a start that has converged before. Asking again may fail on a rough objective.
const AS_FOUND: f64 = f64::INFINITY;

impl Evaluator<'_> {
    /// The first point is approached from the data, and the rest from the first.
    pub fn revisit<T: Send>(
        engine: &Engine,
        points: &[Point],
        options: &Options,
        visit: impl Fn(usize, &mut Conditional<'_>) -> T + Sync + Send,
    ) -> Result<Vec<T>> {
        options.install(|| {
            let watch = Watch::new(options);
            let mut evaluator = Evaluator::new(engine, &watch);
            let explain = |failure: Failure| failure.explain(&engine.model);
            let start: Vec<f64> = engine.model.free_hypers().map(|free| free.start).collect();
            let mut first = evaluator.each(1, |_, conditional| {
                evaluator
                    .reach(conditional, &start, &points[0].theta)
                    .map(|()| (conditional.warm(), visit(0, conditional)))
            })?;
            let (warm, first) = first.remove(0).map_err(explain)?;
            evaluator.move_anchor(&points[0].theta, warm);
            let rest = evaluator.each(points.len() - 1, |index, conditional| {
                evaluator
                    .reach(conditional, &points[0].theta, &points[index + 1].theta)
                    .map(|()| visit(index + 1, conditional))
            })?;
            std::iter::once(Ok(first)).chain(rest).map(|result| result.map_err(explain)).collect()
        })
    }

    /// The fit reached each of its points from a start that is not kept. Where the iteration fails from today's, it is
    /// led there along the line from `origin`, and stops as close as it gets.
    fn reach(
        &self,
        conditional: &mut Conditional<'_>,
        origin: &[f64],
        theta: &[f64],
    ) -> std::result::Result<(), Failure> {
        let Err(failure) = self.solve(conditional, theta, LOOSE) else { return Ok(()) };
        let along =
            |share: f64| origin.iter().zip(theta).map(|(from, to)| from + share * (to - from)).collect::<Vec<f64>>();
        let at_origin = self.solve(conditional, origin, LOOSE);
        at_origin.or_else(|_| self.solve(conditional, origin, AS_FOUND)).map_err(|_| failure)?;
        let mut warm = conditional.warm();
        let mut reached = 0.0;
        let mut step: f64 = 0.25;
        for _ in 0..MAX_TRIES {
            let next = f64::min(reached + step, 1.0);
            if conditional.approximate(&along(next), Some(&warm), LOOSE).is_err() {
                step *= 0.5;
            } else if next == 1.0 {
                return Ok(());
            } else {
                reached = next;
                warm = conditional.warm();
            }
        }
        conditional.approximate(&along(reached), Some(&warm), AS_FOUND)
    }
}
