//! Rows whose mean, under a log link, rests on a tail that the fit's points or draws do not reach.
//!
//! The second moment of such a mean is Σ wₖ exp(hₖ) over the points, with hₖ = 2 mₖ + 2 sₖ² for a log mean that has the
//! mean mₖ and the sd sₖ there. If h has the sd t over the points, that sum has its weight t sds from their centre.

use super::{Diagnostic, DiagnosticKind};
use crate::base::Shown;
use crate::family::Link;
use crate::math::{Abscissa, mean_and_sd};
use crate::model::RowSet;
use crate::posterior::marginal::{Slice, WIDEST_LOG_SD};
use crate::posterior::{Fit, Posterior};

/// The largest t that integration points can follow, as they end two or three sds from their centre.
const MOST_TILT_OF_POINTS: f64 = 1.5;

/// The same for a few thousand draws, which then give an sd to about 10%.
const MOST_TILT_OF_DRAWS: f64 = 2.2;

pub(super) fn check(fit: &Fit) -> Vec<Diagnostic> {
    let model = &fit.0.model;
    // In a prediction, the last sets are the new ones.
    let sets = &model.sets[model.sets.len() - model.spec.loops.len()..];
    let with_log_link = sets.iter().filter(|set| !set.form.is_hidden() && model.noises_of(set)[0].link == Link::Log);
    with_log_link.filter_map(|set| check_set(&fit.0, set)).collect()
}

fn check_set(posterior: &Posterior, set: &RowSet) -> Option<Diagnostic> {
    let Posterior { model, outcome, working, .. } = posterior;
    let roughly = |row: usize| {
        let at_points = outcome.points.iter().zip(&outcome.moments);
        Tail::of(at_points.map(|(point, at)| LogMean {
            weight: point.weight,
            mean: at.means[model.size + row],
            sd: at.sd(model.size + row),
        }))
    };
    // A row's own response cuts off the tail, unless it is a zero that may have come about whatever the mean.
    let has_other_zeros =
        model.noises_of(set)[0].hypers.iter().any(|&index| model.hypers[index].name.ends_with(".zero_probability"));
    let is_open = |&row: &usize| match model.observations[row] {
        seen if seen.is_observed() => has_other_zeros && seen.response == 0.0,
        _ => !working[row].is_observed(),
    };
    let open = set.rows.clone().filter(is_open);
    let widths = open.map(|row| (row, roughly(row))).map(|(row, tail)| (row, tail.tilt + tail.sd));
    let (row, _) = widths.max_by(|a, b| a.1.total_cmp(&b.1))?;

    let slices = posterior.slices(row, 0);
    let Tail { tilt, sd } = Tail::of(slices.iter().map(|Slice { weight, bell, parameters }| {
        let map = model.noise(row).likelihood.mean(model.observations[row].size, parameters);
        let mean = map.factor.max(f64::MIN_POSITIVE).ln() + map.slope * bell.mean;
        LogMean { weight: *weight, mean, sd: map.slope.abs() * bell.sd }
    }));
    let is_drawn = outcome.sampling.is_some() || set.needs_draws();
    let (source, most_tilt) =
        if is_drawn { ("draws", MOST_TILT_OF_DRAWS) } else { ("integration points", MOST_TILT_OF_POINTS) };
    // The mean of a row with a response is not asked to predict, so only its first moment, with half the tilt, counts.
    let tilt = if model.observations[row].is_observed() { 0.5 * tilt } else { tilt };
    let finding = format!(
        "the logarithm of the mean of {} has an sd of {}, so the mean and the sd of its `mean()`, and of a `total` \
         with it, rest on a tail that the fit's {source} do not reach",
        model.place(row),
        Shown(sd)
    );
    let advice = "Report its median and its interval, which hold, or tighten the priors on the sds";
    (tilt > most_tilt || sd > WIDEST_LOG_SD).then(|| Diagnostic::new(DiagnosticKind::UnreliableMean, finding, advice))
}

/// The logarithm of a row's mean at one point.
struct LogMean {
    weight: f64,
    mean: f64,
    sd: f64,
}

struct Tail {
    /// The t of this module, measured above the centre alone, since a long lower tail does no harm.
    tilt: f64,
    /// Of the log mean, over all the points.
    sd: f64,
}

impl Tail {
    fn of(points: impl Iterator<Item = LogMean> + Clone) -> Self {
        let average = |value: &dyn Fn(&LogMean) -> f64| {
            mean_and_sd(points.clone().map(|point| Abscissa { at: value(&point), weight: point.weight }))
        };
        let exponent = |point: &LogMean| 2.0 * (point.mean + point.sd * point.sd);
        let centre = average(&exponent).0;
        let tilt = (2.0 * average(&|point| (exponent(point) - centre).max(0.0).powi(2)).0).sqrt();
        Self { tilt, sd: average(&|point| point.mean).1.hypot(average(&|point| point.sd * point.sd).0.sqrt()) }
    }
}
