//! Geographically weighted regression (Fotheringham, Brunsdon and Charlton 2002): a quadratic in nitrogen around each
//! plot, by least squares with Gaussian weights. It is the baseline that the authors compare with.

use crate::trial::Plot;

pub struct Baseline {
    /// In plots.
    pub bandwidth: f64,
    /// The error of predicting each plot without it.
    pub error: f64,
    pub coefficients: Vec<[f64; 3]>,
}

/// Takes the bandwidth with the least leave-one-out error.
pub fn fit(plots: &[Plot]) -> Baseline {
    let error = |bandwidth: f64| {
        let residual = |(index, plot): (usize, &Plot)| {
            plot.r#yield - response(local(plots, plot, bandwidth, Some(index)), plot.nitro)
        };
        crate::support::mean(plots.iter().enumerate().map(residual).map(|residual| residual * residual)).sqrt()
    };
    let tried = (0..12).map(|step| 0.8 * 1.25f64.powi(step)).map(|bandwidth| (error(bandwidth), bandwidth));
    let (error, bandwidth) =
        tried.fold((f64::INFINITY, f64::NAN), |best, next| if next.0 < best.0 { next } else { best });
    Baseline { bandwidth, error, coefficients: plots.iter().map(|plot| local(plots, plot, bandwidth, None)).collect() }
}

pub fn response([level, slope, bend]: [f64; 3], nitro: f64) -> f64 {
    level + (slope + bend * nitro) * nitro
}

fn local(plots: &[Plot], centre: &Plot, bandwidth: f64, left_out: Option<usize>) -> [f64; 3] {
    let mut system = [[0.0; 4]; 3];
    for (index, plot) in plots.iter().enumerate() {
        let distance =
            f64::from((plot.row - centre.row).pow(2) + (plot.col - centre.col).pow(2)) / (bandwidth * bandwidth);
        if Some(index) != left_out && distance < 50.0 {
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
    system.map(|row| row[3])
}
