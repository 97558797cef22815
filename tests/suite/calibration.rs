//! Simulation-based calibration (Talts et al. 2018): with the truth drawn from the prior, its place in the posterior
//! is uniform. `INLA_CALIBRATION_RUNS` asks for more than the usual 400 data sets.

use crate::support::{Random, Row, logistic};
use inla::model;

macro_rules! case {
    ($name:ident, |$r:ident| $response:expr, $family:ident($($options:tt)*), $observe:expr) => {
        #[test]
        fn $name() {
            model! {
                struct Case(data: &[Row]) {
                    coefficients ~ normal(0.0, 1.0);
                    for $r in data { $response ~ $family(1 + $r.x + iid($r.group, sd ~ half_normal(1.0)), $($options)*); }
                }
            }
            let (observe, runs): (fn(&mut Random, f64) -> f64, u64) = ($observe, std::env::var("INLA_CALIBRATION_RUNS").map_or(400, |runs| runs.parse().unwrap()));
            let places = (0..runs).map(|seed| {
                let mut random = Random::new(seed);
                let (intercept, slope, sd) = (random.normal(), random.normal(), random.normal().abs());
                let effects: Vec<f64> = (0..15).map(|_| sd * random.normal()).collect();
                let row = |k: usize| {
                    let x = random.uniform() - 0.5;
                    Row { x, group: k as u32 / 4, y: Some(observe(&mut random, intercept + slope * x + effects[k / 4])), ..Row::default() }
                };
                let fit = Case::new(&(0..60).map(row).collect::<Vec<_>>()).fit().unwrap();
                [fit.intercept.cdf(intercept), fit.x.cdf(slope), fit.group.sd.cdf(sd), fit.group.at(0).unwrap().cdf(effects[0])]
            });
            assert_uniform(&places.collect::<Vec<_>>());
        }
    };
}

/// Kolmogorov's test at the 0.1% level.
fn assert_uniform(places: &[[f64; 4]]) {
    for quantity in 0..4 {
        let mut sorted: Vec<f64> = places.iter().map(|place| place[quantity]).collect();
        sorted.sort_by(f64::total_cmp);
        let count = sorted.len() as f64;
        let gap = sorted
            .iter()
            .zip(0..)
            .map(|(place, rank)| (place - (f64::from(rank) + 0.5) / count).abs())
            .fold(0.0, f64::max);
        assert!(gap < 1.95 / count.sqrt(), "quantity {quantity} is {gap} from uniform");
    }
}

case!(gaussian, |r| r.y, gaussian(sd = 1.0), |random, eta| eta + random.normal());
case!(poisson, |r| r.y.map(|y| y as u32), poisson(), |random, eta| random.poisson(eta.exp()).into());
case!(binomial, |r| r.y.map(|y| y as u32), binomial(trials = 2), |random, eta| random
    .binomial(2, logistic(eta))
    .into());
