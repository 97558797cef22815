//! The Pareto k of importance ratios (Vehtari et al. 2024), by the estimator of Zhang and Stephens 2009.

use crate::math::{log_sum_exp, sum_of_logs};

/// How many of the largest ratios are fitted.
pub(super) fn tail_length(count: usize) -> usize {
    (count / 5).min((3.0 * (count as f64).sqrt()) as usize)
}

pub(in crate::posterior) fn pareto_k(mut log_ratios: Vec<f64>) -> f64 {
    let tail = tail_length(log_ratios.len());
    let cut = log_ratios.len() - tail - 1;
    let (_, &mut threshold, largest) = log_ratios.select_nth_unstable_by(cut, f64::total_cmp);
    largest.sort_unstable_by(f64::total_cmp);
    let top = largest[tail - 1];
    let excesses: Vec<f64> = largest.iter().map(|log| (log - top).exp() - (threshold - top).exp()).collect();
    let quartile = excesses[(tail / 4).max(1) - 1].max(1e-300);
    let size = tail as f64;
    if excesses[tail - 1] < 1e-12 {
        return 0.0;
    }
    let shape = |theta: f64| sum_of_logs(excesses.iter().map(|excess| 1.0 - theta * excess)) / size;
    let grid = 20.0 + size.sqrt().floor();
    let candidate =
        |j: i32| excesses[tail - 1].recip() + (1.0 - (grid / (f64::from(j) - 0.5)).sqrt()) / (3.0 * quartile);
    let profile = |theta: f64| {
        let k = shape(theta);
        (theta, size * ((-theta / k).ln() - k - 1.0))
    };
    let profiles: Vec<(f64, f64)> =
        (1..=grid as i32).map(candidate).map(profile).filter(|(_, log)| log.is_finite()).collect();
    let total = log_sum_exp(profiles.iter().map(|(_, log)| *log));
    // A weak prior draws the estimate towards 0.5.
    (size * shape(profiles.iter().map(|(theta, log)| theta * (log - total).exp()).sum()) + 5.0) / (size + 10.0)
}

#[test]
fn recovers_the_shape_of_a_pareto_tail() {
    for shape in [0.2, 0.7, 1.3] {
        let logs = (0..20_000).map(|i| -shape * ((f64::from(i) + 0.5) / 20_000.0).ln()).collect();
        assert!((pareto_k(logs) - shape).abs() < 0.03);
    }
}
