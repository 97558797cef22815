//! Geographically weighted regression (Fotheringham, Brunsdon and Charlton 2002): a quadratic in nitrogen around each
//! plot, by least squares with Gaussian weights. It is the baseline that the authors compare with.

use crate::trial::{Plot, Quadratic};

// The bandwidths tried run from under one plot to about nine, in equal ratios.
const NARROWEST: f64 = 0.8;
const WIDENING: f64 = 1.25;
const BANDWIDTHS: i32 = 12;

/// In squared bandwidths. A plot that is further away has a negligible weight.
const REACH: f64 = 50.0;

pub struct Baseline {
    /// In plots.
    pub bandwidth: f64,
    /// The error of predicting each plot without it.
    pub error: f64,
    pub coefficients: Vec<Quadratic>,
}

/// Takes the bandwidth with the least leave-one-out error.
pub fn fit(plots: &[Plot]) -> Baseline {
    let error_at = |bandwidth: f64| {
        let residual =
            |(index, plot): (usize, &Plot)| plot.r#yield - local(plots, plot, bandwidth, Some(index)).at(plot.nitro);
        crate::support::mean(plots.iter().enumerate().map(residual).map(|residual| residual * residual)).sqrt()
    };
    let mut bandwidth = f64::NAN;
    let mut error = f64::INFINITY;
    for tried in (0..BANDWIDTHS).map(|step| NARROWEST * WIDENING.powi(step)) {
        let its_error = error_at(tried);
        if its_error < error {
            bandwidth = tried;
            error = its_error;
        }
    }
    Baseline { bandwidth, error, coefficients: plots.iter().map(|plot| local(plots, plot, bandwidth, None)).collect() }
}

/// Solves the weighted normal equations around one plot, by Gauss–Jordan elimination.
fn local(plots: &[Plot], centre: &Plot, bandwidth: f64, left_out: Option<usize>) -> Quadratic {
    let mut system = [[0.0; 4]; 3];
    for (index, plot) in plots.iter().enumerate() {
        let distance =
            f64::from((plot.row - centre.row).pow(2) + (plot.col - centre.col).pow(2)) / (bandwidth * bandwidth);
        if Some(index) != left_out && distance < REACH {
            let weight = (-0.5 * distance).exp();
            let values = [1.0, plot.nitro, plot.nitro * plot.nitro, plot.r#yield];
            system = std::array::from_fn(|i| std::array::from_fn(|j| system[i][j] + weight * values[i] * values[j]));
        }
    }
    for pivot in 0..3 {
        let unit = system[pivot].map(|value| value / system[pivot][pivot]);
        system = std::array::from_fn(|i| {
            if i == pivot { unit } else { std::array::from_fn(|j| system[i][j] - system[i][pivot] * unit[j]) }
        });
    }
    let [level, slope, bend] = system.map(|[.., solution]| solution);
    Quadratic { level, slope, bend }
}
