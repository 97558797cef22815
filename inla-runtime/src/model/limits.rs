//! How much of a response's spread is hidden beyond the limits of its instrument.

use crate::family::{Censored, Observation};
use crate::math::{normal_pdf, normal_quantile};

/// The sd of a standard normal that is held between limits which as many rows pass as these do.
pub(super) fn shrinkage_by_limits(rows: impl Iterator<Item = Observation> + Clone) -> f64 {
    let exact = rows.clone().filter(|row| !row.is_censored());
    let [least, greatest] = exact
        .fold([f64::MAX, f64::MIN], |[least, greatest], row| [least.min(row.response), greatest.max(row.response)]);
    if least > greatest {
        return 1.0;
    }
    let count = |is_counted: &dyn Fn(&Observation) -> bool| {
        rows.clone().filter(is_counted).map(|row| row.frequency).sum::<f64>()
    };
    let below = count(&|row| row.censored == Censored::Left && row.response <= least);
    let above = count(&|row| row.censored == Censored::Right && row.response >= greatest);
    let mut mean = 0.0;
    let mut square = 1.0;
    for (share, sign) in [(below, 1.0), (above, -1.0)].map(|(beyond, sign)| (beyond / count(&|_| true), sign)) {
        if share > 0.0 {
            let limit = normal_quantile(share);
            let density = normal_pdf(limit);
            mean += sign * (limit * share + density);
            square += (limit * limit - 1.0) * share + limit * density;
        }
    }
    (square - mean * mean).max(f64::EPSILON).sqrt()
}
