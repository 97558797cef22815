//! A component and a family written outside the crates, against the built-in ones that they restate.

use crate::gradients::assert_exact_gradient;
use crate::support::{Row, assert_alike, assert_close, assert_refused, rows, scratch};
use inla::{Component, Family, Hyperparameter, Key, Link, Observation, Precision, Prior, Real, ln_gamma, model};

struct Autoregression;

impl Component for Autoregression {
    fn labels(&self) -> Vec<Key> {
        (0..8).rev().map(Key::of).collect()
    }

    fn hyperparameters(&self) -> Vec<Hyperparameter> {
        vec![Hyperparameter::new("memory", Prior::uniform(-1.0, 1.0))]
    }

    fn precision<D: Real>(&self, hyper: &[D], matrix: &mut Precision<D>) {
        let innovation = (-hyper[0] * hyper[0] + 1.0).recip();
        matrix.add(0, 0, D::from(1.0));
        for t in 1..8 {
            matrix.add(t, t, innovation);
            matrix.add(t - 1, t, -hyper[0] * innovation);
            matrix.add(t - 1, t - 1, hyper[0] * hyper[0] * innovation);
        }
    }
}

struct Walk(usize);

impl Component for Walk {
    fn labels(&self) -> Vec<Key> {
        (0..6).map(Key::of).collect()
    }

    fn precision<D: Real>(&self, _: &[D], matrix: &mut Precision<D>) {
        for t in 1..self.0 {
            for (i, j, value) in [(t, t, 1.0), (t - 1, t - 1, 1.0), (t, t - 1, -1.0)] {
                matrix.add(i, j, D::from(value));
            }
        }
    }

    fn null_space(&self) -> Vec<Vec<f64>> {
        vec![vec![1.0; 6]]
    }
}

struct Overdispersed;

impl Family for Overdispersed {
    fn link(&self) -> Link {
        Link::Log
    }

    fn hyperparameters(&self) -> Vec<Hyperparameter> {
        vec![Hyperparameter::new("size", Prior::gamma(2.0, 0.2))]
    }

    fn log_density<D: Real>(&self, row: Observation, predictor: D, hyper: &[D]) -> D {
        let y = row.response;
        let size = hyper[0];
        let mean = predictor.exp() * row.size;
        ln_gamma(size + y) - ln_gamma(size) - ln_gamma(y + 1.0)
            + (mean / (mean + size)).ln() * y
            + (size / (mean + size)).ln() * size
    }

    fn is_count(&self) -> bool {
        true
    }

    fn cdf(&self, mut row: Observation, predictor: f64, hyper: &[f64]) -> Option<f64> {
        let last = row.response as u32;
        let mass = |y: u32| {
            row.response = y.into();
            self.log_density(row, predictor, hyper).exp()
        };
        Some((0..=last).map(mass).sum())
    }
}

model! {
    struct Own(data: &[Row], steps: usize) {
        for r in data { r.count ~ custom(Overdispersed, 1 + r.x + custom(r.t, Autoregression) + custom(r.group, Walk(steps)), size = r.weight); }
    }

    struct BuiltIn(data: &[Row]) {
        for r in data {
            r.count ~ negative_binomial(1 + r.x + ar1(r.t) + rw1(r.group, scaled = false), size ~ gamma(2.0, 0.2), exposure = r.weight);
        }
    }
}

#[test]
fn custom_parts_match_their_built_in_twins() {
    let data = rows(200, 1);
    let options = inla::Options::default().integration(inla::Integration::Grid);
    let own = Own::new(&data, 6).fit_with(&options).unwrap();
    let built_in = BuiltIn::new(&data).fit_with(&options).unwrap();
    assert_close(own.log_evidence(), built_in.log_evidence(), 0.01);
    assert_alike(&own.t.hyperparameter("memory").unwrap(), &built_in.t.rho, 0.02);
    assert_alike(&own.data.hyperparameter("size").unwrap(), &built_in.data.size, 0.02);
    assert_alike(&own.t.at(2).unwrap(), &built_in.t.at(2).unwrap(), 0.02);
    assert_alike(&own.group.at(5).unwrap(), &built_in.group.at(5).unwrap(), 0.02);
    assert_close(own.data.observation()[0].cdf(2.0), built_in.data.observation()[0].cdf(2.0), 1e-3);
    assert_exact_gradient(&own, 1e-4);

    let simulated: Vec<f64> = own.sample(20, 1).unwrap().flat_map(|draw| draw.data.observation()).collect();
    let expected = built_in.data.fitted().iter().map(|m| m.mean()).sum::<f64>() / 200.0;
    assert!(simulated.iter().all(|count| count.fract() == 0.0));
    assert_close(simulated.iter().sum::<f64>() / 4000.0, expected, 0.08 * expected);
    assert_refused(own.data.r_squared(), &["implement `variance`"]);
    assert_refused(own.save(scratch("custom.fit")), &["custom"]);
}

#[test]
fn a_faulty_component_is_refused() {
    assert_refused(Own::new(&rows(50, 1), 7).fit(), &["`group`", "entry at [6, 6]"]);
    assert_refused(Own::new(&rows(50, 1), 4).fit(), &["`group`", "not positive definite"]);
}
