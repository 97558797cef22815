//! A fixed set of draws, which stands for the posterior where a row's moments do not describe it.

use super::{Cells, Draw};
use crate::base::{Result, ensure_room};
use crate::math::stream;
use crate::model::Model;
use crate::posterior::Posterior;

/// Draws that stand for the posterior hold about this many numbers, and number between these. The most give a mean to
/// a sixtieth of its sd.
const STANDING_VALUES: usize = 1 << 26;
const STANDING_DRAWS: [usize; 2] = [500, 4000];

/// They take at most this share of the memory, unless they are the fewest.
const MEMORY_SHARE: f64 = 0.25;

/// The most draws that suit the model's size and the limit on memory that is in force.
fn count_for(model: &Model) -> Result<usize> {
    let [fewest, most] = STANDING_DRAWS;
    // While a batch is sorted, each draw stands in three lists.
    let bytes = (3 * size_of::<Draw>() + size_of::<f64>() * (model.size + 2 * model.hypers.len())) as f64;
    let what = format!("the {fewest} joint draws that the rows' marginals and totals are made from");
    let room_for = |count: f64| ensure_room(bytes * count, &what, "use a model with fewer nodes");
    let mut count = (STANDING_VALUES / model.size).clamp(fewest, most);
    while count > fewest && room_for(count as f64 / MEMORY_SHARE).is_err() {
        count = (count / 2).max(fewest);
    }
    room_for(count as f64).map(|()| count)
}

/// A marginal cannot report an error, so a model whose rows need draws is refused beforehand if they cannot be held.
pub(in crate::posterior) fn ensure_room_for_standing_draws(model: &Model) -> Result<()> {
    if model.sets.iter().any(|set| set.needs_draws()) { count_for(model).map(|_| ()) } else { Ok(()) }
}

impl Posterior {
    /// Draws that stand for the posterior, for the rows that its moments do not describe.
    pub(in crate::posterior) fn drawn(&self) -> Result<&[Draw]> {
        if let Some(drawn) = self.drawn.get() {
            return Ok(drawn);
        }
        // Not within `get_or_init`, where a thread that steals work could wait for itself.
        let count = self.options.install(|| count_for(&self.model))?;
        let points = &self.outcome.points;
        let drawn = match self.outcome.sampling {
            None => self.recentred(self.batch(Some(&Cells::new(&self.outcome)), 0..count, 0, false)?),
            Some(_) => {
                let held: Vec<usize> = (0..points.len()).filter(|&k| points[k].weight > 0.0).collect();
                // A chain's own draws are thinned only where the memory or the field's size asks for it.
                let stride = if count < STANDING_DRAWS[1] { held.len().div_ceil(count).max(1) } else { 1 };
                held.into_iter().step_by(stride).map(|k| self.draw(k, None, stream(0, 0))).collect()
            }
        };
        Ok(self.drawn.get_or_init(|| drawn))
    }

    /// Makes them now if any row needs them, before many threads would each do so.
    pub(in crate::posterior) fn prepare_draws(&self) -> Result<()> {
        if self.model.sets.iter().any(|set| set.needs_draws()) { self.drawn().map(|_| ()) } else { Ok(()) }
    }

    /// Moves draws until they have the field's mean, which takes most of their noise out of any other mean.
    fn recentred(&self, mut draws: Vec<Draw>) -> Vec<Draw> {
        let mut shifts = self.field_mean();
        for draw in &draws {
            for (shift, x) in shifts.iter_mut().zip(&draw.x) {
                *shift -= x / draws.len() as f64;
            }
        }
        for draw in &mut draws {
            for (x, shift) in draw.x.iter_mut().zip(&shifts) {
                *x += shift;
            }
        }
        draws
    }

    fn field_mean(&self) -> Vec<f64> {
        let mut x = vec![0.0; self.model.size];
        for (point, moments) in self.outcome.points.iter().zip(&self.outcome.moments) {
            for (sum, mean) in x.iter_mut().zip(&moments.means) {
                *sum += point.weight * mean;
            }
        }
        x
    }

    /// The field's mean, with these hyperparameters.
    pub(in crate::posterior) fn draw_at_means(&self, natural: Vec<f64>) -> Draw {
        Draw { x: self.field_mean(), of_rows: natural.clone(), natural, ..self.draw(0, None, stream(0, 0)) }
    }

    /// Where no draw can be made, every marginal that needs one is NaN.
    pub(in crate::posterior) fn draw_of_nothing(&self) -> Draw {
        Draw { x: vec![f64::NAN; self.model.size], ..self.draw(0, None, stream(0, 0)) }
    }
}
