//! The trial's plots, and a simulation of them from the published estimates.

use crate::support::Random;

#[derive(serde::Deserialize)]
pub struct Plot {
    pub row: i32,
    pub col: i32,
    pub nitro: f64,
    pub r#yield: f64,
}

/// How a plot's yield responds to nitrogen.
#[derive(Clone, Copy)]
pub struct Quadratic {
    pub level: f64,
    pub slope: f64,
    pub bend: f64,
}

impl Quadratic {
    pub fn at(self, nitro: f64) -> f64 {
        self.level + (self.slope + self.bend * nitro) * nitro
    }

    /// The rate within the trial's range that gives the most yield.
    pub fn best_rate(self) -> f64 {
        let turning_point = (-0.5 * self.slope / self.bend).clamp(0.0, HIGHEST_RATE);
        let mut best = 0.0;
        for rate in [HIGHEST_RATE, turning_point] {
            if self.at(rate) > self.at(best) {
                best = rate;
            }
        }
        best
    }
}

/// In kg a hectare.
pub const HIGHEST_RATE: f64 = 124.6;

/// The rates of neighbouring strips, which repeat across the field.
const RATES: [f64; 6] = [HIGHEST_RATE, 75.4, 99.8, 0.0, 50.6, 39.0];

/// Strips of nitrogen along the rows. The coefficients vary as AR(1) by AR(1), and the noise is Student's t.
pub fn simulate(rows: usize) -> Vec<Plot> {
    const COLUMNS: usize = 18;
    let mut random = Random::new(1);
    let [a, b, c] = [(); 3].map(|()| {
        let mut field: Vec<f64> = (0..rows * COLUMNS).map(|_| random.normal()).collect();
        for (stride, rho) in [(1, 0.91), (COLUMNS, 0.93)] {
            for cell in (stride..field.len()).filter(|cell| stride > 1 || cell % COLUMNS > 0) {
                field[cell] = rho * field[cell - stride] + f64::sqrt(1.0 - rho * rho) * field[cell];
            }
        }
        field
    });
    let plot = |cell: usize| {
        // The Cholesky factor of the published correlations, −0.65, 0.54 and −0.43.
        let level = a[cell];
        let slope = -0.65 * a[cell] + 0.76 * b[cell];
        let bend = 0.54 * a[cell] - 0.10 * b[cell] + 0.84 * c[cell];
        let nitro = RATES[cell % COLUMNS % RATES.len()];
        let expected =
            78.7 + 9.1 * level + (0.0126 + 0.0173 * slope) * nitro + (0.0002 + 0.00017 * bend) * nitro * nitro;
        Plot {
            row: (cell / COLUMNS) as i32 + 1,
            col: (cell % COLUMNS) as i32 + 1,
            nitro,
            r#yield: expected + 2.64 * random.student(4.1),
        }
    };
    (0..rows * COLUMNS).map(plot).collect()
}
