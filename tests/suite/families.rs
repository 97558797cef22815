//! Each family against brute-force integration of a density that is written out here, and against the truth.

use crate::support::{Random, assert_close, assert_moments, integrate, logistic, sample_moments};
use inla::{ln_gamma, ln_normal_cdf, model};

struct Row {
    y: f64,
    x: f64,
    is_censored: bool,
}

const TRUTH: [f64; 2] = [0.4, 0.6];

/// `draw` and `density` take the predictor and the hyperparameters, whose priors are uniform over the given ranges.
macro_rules! case {
    ($name:ident, |$r:ident| $response:expr, $family:ident($($options:tt)*), [$($hyper:ident in $low:literal..$high:literal is $true:literal),*],
     $draw:expr, $density:expr) => {
        #[test]
        fn $name() {
            model! {
                struct Case(data: &[Row]) {
                    coefficients ~ normal(0.0, 3.0);
                    for $r in data {
                        $response ~ $family(1 + $r.x, $($hyper ~ uniform($low, $high),)* $($options)*);
                    }
                }
            }
            let (draw, density): (fn(&mut Random, f64, &[f64]) -> f64, fn(&Row, f64, &[f64]) -> f64) = ($draw, $density);
            let (truth, is_timed) = ([&TRUTH[..], &[$($true),*]].concat(), ["weibull", "exponential"].contains(&stringify!($family)));
            let data = simulate(3000, is_timed, |random, x| draw(random, truth[0] + truth[1] * x, &truth[2..]));
            let [small, large] = [&data[..70], &data].map(|data| Case::new(data).fit().unwrap());
            let [few, many] = [&small, &large].map(|fit| [fit.intercept.clone(), fit.x.clone() $(, fit.data.$hyper.clone())*]);

            let around = |k: usize| [-6.0, 6.0].map(|z| few[k].mean() + z * few[k].sd());
            let hyper_ranges: &[[f64; 2]] = &[$([$low, $high]),*];
            let clipped = hyper_ranges.iter().enumerate().map(|(k, [low, high])| [around(k + 2)[0].max(*low), around(k + 2)[1].min(*high)]);
            let ranges: Vec<[f64; 2]> = [around(0), around(1)].into_iter().chain(clipped).collect();
            let exact = integrate(&ranges, if ranges.len() == 4 { 18 } else { 36 }, |p| {
                data[..70].iter().map(|row| density(row, p[0] + p[1] * row.x, &p[2..])).sum::<f64>() - (p[0] * p[0] + p[1] * p[1]) / 18.0
            });
            for (k, exact) in exact.into_iter().enumerate() {
                assert_moments(&few[k], exact, if k < 2 { 0.07 } else { 0.15 });
                assert_close(many[k].mean(), truth[k], 3.5 * many[k].sd());
            }

            let predicted = &small.data.observation()[0];
            let drawn: Vec<f64> = small.sample(6000, 1).unwrap().map(|draw| draw.data.observation()[0]).collect();
            assert_moments(predicted, sample_moments(&drawn), 0.1);
            for cut in [0.2, 0.8].map(|p| predicted.quantile(p)) {
                assert_close(predicted.cdf(cut), drawn.iter().filter(|&&y| y <= cut).count() as f64 / 6000.0, 0.025);
            }
        }
    };
}

fn simulate(count: usize, is_timed: bool, draw: impl Fn(&mut Random, f64) -> f64) -> Vec<Row> {
    let mut random = Random::new(7);
    let row = |_| {
        let x = random.normal();
        let y = draw(&mut random, x);
        Row { y: if is_timed { y.min(1.2) } else { y }, x, is_censored: y > 1.2 }
    };
    (0..count).map(row).collect()
}

fn poisson_log(y: f64, eta: f64) -> f64 {
    y * eta - eta.exp() - ln_gamma(y + 1.0)
}

fn negative_binomial_log(y: f64, eta: f64, size: f64) -> f64 {
    let p = size / (size + eta.exp());
    ln_gamma(y + size) - ln_gamma(size) - ln_gamma(y + 1.0) + size * p.ln() + y * (1.0 - p).ln()
}

fn overdispersed(random: &mut Random, eta: f64, size: f64) -> f64 {
    let mean = eta.exp() * random.gamma(size) / size;
    random.poisson(mean).into()
}

fn inflated(y: f64, zero: f64, log_count: f64) -> f64 {
    (zero * f64::from(y == 0.0) + (1.0 - zero) * log_count.exp()).ln()
}

fn ln_beta(a: f64, b: f64) -> f64 {
    ln_gamma(a) + ln_gamma(b) - ln_gamma(a + b)
}

fn proportion(random: &mut Random, eta: f64, precision: f64) -> f64 {
    let a = random.gamma(precision * logistic(eta));
    let b = random.gamma(precision * logistic(-eta));
    a / (a + b)
}

fn successes(y: f64, p: f64) -> f64 {
    y * p.ln() + (5.0 - y) * (1.0 - p).ln()
}

case!(gaussian_with_a_log_link, |r| r.y, gaussian(link = log), [sd in 0.05..3.0 is 0.5],
    |random, eta, h| eta.exp() + h[0] * random.normal(), |r, eta, h| -0.5 * ((r.y - eta.exp()) / h[0]).powi(2) - h[0].ln());
case!(student_t, |r| r.y, student_t(), [scale in 0.05..3.0 is 0.5, dof in 4.5..12.0 is 6.0],
    |random, eta, h| eta + h[0] * random.normal() / (2.0 * random.gamma(h[1] / 2.0) / h[1]).sqrt(),
    |r, eta, h| -0.5 * (h[1] + 1.0) * (((r.y - eta) / h[0]).powi(2) / h[1]).ln_1p() - h[0].ln() - 0.5 * h[1].ln() - ln_beta(0.5, h[1] / 2.0));
case!(
    poisson,
    |r| r.y as u32,
    poisson(exposure = 2.0),
    [],
    |random, eta, _| random.poisson(2.0 * eta.exp()).into(),
    |r, eta, _| poisson_log(r.y, eta + 2f64.ln())
);
case!(negative_binomial, |r| r.y as u32, negative_binomial(), [size in 0.2..8.0 is 2.0],
    |random, eta, h| overdispersed(random, eta, h[0]), |r, eta, h| negative_binomial_log(r.y, eta, h[0]));
case!(
    probit,
    |r| r.y as u32,
    binomial(trials = 5, link = probit),
    [],
    |random, eta, _| (0..5).filter(|_| random.normal() < eta).count() as f64,
    |r, eta, _| successes(r.y, ln_normal_cdf(eta).exp())
);
case!(
    cloglog,
    |r| r.y as u32,
    binomial(trials = 5, link = cloglog),
    [],
    |random, eta, _| random.binomial(5, 1.0 - (-eta.exp()).exp()).into(),
    |r, eta, _| r.y * (1.0 - (-eta.exp()).exp()).ln() - (5.0 - r.y) * eta.exp()
);
case!(
    bernoulli,
    |r| r.y == 1.0,
    bernoulli(),
    [],
    |random, eta, _| random.binomial(1, logistic(eta)).into(),
    |r, eta, _| r.y * eta - eta.exp().ln_1p()
);
case!(beta_binomial, |r| r.y as u32, beta_binomial(trials = 10), [rho in 0.01..0.9 is 0.2],
    |random, eta, h| { let p = proportion(random, eta, 1.0 / h[0] - 1.0); random.binomial(10, p).into() },
    |r, eta, h| { let [a, b] = [eta, -eta].map(|e| logistic(e) * (1.0 / h[0] - 1.0)); ln_beta(a + r.y, b + 10.0 - r.y) - ln_beta(a, b) });
case!(gamma, |r| r.y, gamma(), [shape in 0.2..20.0 is 3.0],
    |random, eta, h| eta.exp() * random.gamma(h[0]) / h[0], |r, eta, h| h[0] * (h[0].ln() - eta + r.y.ln() - r.y / eta.exp()) - ln_gamma(h[0]));
case!(log_normal, |r| r.y, log_normal(), [sd in 0.05..3.0 is 0.4],
    |random, eta, h| (eta + h[0] * random.normal()).exp(), |r, eta, h| -0.5 * ((r.y.ln() - eta) / h[0]).powi(2) - h[0].ln());
case!(beta, |r| r.y, beta(), [precision in 1.0..60.0 is 12.0], |random, eta, h| proportion(random, eta, h[0]),
    |r, eta, h| { let [a, b] = [eta, -eta].map(|e| logistic(e) * h[0]); a * r.y.ln() + b * (1.0 - r.y).ln() - ln_beta(a, b) });
case!(zero_inflated_poisson, |r| r.y as u32, zero_inflated_poisson(exposure = 3.0), [zero_probability in 0.0..1.0 is 0.3],
    |random, eta, h| if random.uniform() < h[0] { 0.0 } else { random.poisson(3.0 * eta.exp()).into() },
    |r, eta, h| inflated(r.y, h[0], poisson_log(r.y, eta + 3f64.ln())));
case!(zero_inflated_negative_binomial, |r| r.y as u32, zero_inflated_negative_binomial(exposure = 6.0),
    [size in 1.0..10.0 is 4.0, zero_probability in 0.0..1.0 is 0.3],
    |random, eta, h| if random.uniform() < h[1] { 0.0 } else { overdispersed(random, eta + 6f64.ln(), h[0]) },
    |r, eta, h| inflated(r.y, h[1], negative_binomial_log(r.y, eta + 6f64.ln(), h[0])));
case!(
    exponential,
    |r| r.y,
    exponential(censored = r.is_censored),
    [],
    |random, eta, _| -random.uniform().ln() / eta.exp(),
    |r, eta, _| eta * f64::from(!r.is_censored) - r.y * eta.exp()
);
case!(weibull, |r| r.y, weibull(censored = r.is_censored), [shape in 0.2..6.0 is 1.8],
    |random, eta, h| (-random.uniform().ln() / eta.exp()).powf(1.0 / h[0]),
    |r, eta, h| (eta + h[0].ln() + (h[0] - 1.0) * r.y.ln()) * f64::from(!r.is_censored) - r.y.powf(h[0]) * eta.exp());
case!(linear_negative_binomial, |r| r.y as u32, negative_binomial(overdispersion = linear), [size in 0.1..4.0 is 0.7],
    |random, eta, h| overdispersed(random, eta, h[0] * eta.exp()), |r, eta, h| negative_binomial_log(r.y, eta, h[0] * eta.exp()));
case!(zero_inflated_binomial, |r| r.y as u32, zero_inflated_binomial(trials = 5), [zero_probability in 0.0..1.0 is 0.3],
    |random, eta, h| if random.uniform() < h[0] { 0.0 } else { random.binomial(5, logistic(eta)).into() },
    |r, eta, h| inflated(r.y, h[0], successes(r.y, logistic(eta))));

fn hurdle(y: f64, zero: f64, log_positive: impl Fn() -> f64) -> f64 {
    if y == 0.0 { zero.ln() } else { (1.0 - zero).ln() + log_positive() }
}

fn beyond_hurdle(random: &mut Random, zero: f64, draw: impl Fn(&mut Random) -> f64) -> f64 {
    if random.uniform() < zero { 0.0 } else { std::iter::repeat_with(|| draw(random)).find(|&y| y > 0.0).unwrap() }
}

case!(hurdle_poisson, |r| r.y as u32, hurdle_poisson(), [zero_probability in 0.0..1.0 is 0.3],
    |random, eta, h| beyond_hurdle(random, h[0], |random| random.poisson(eta.exp()).into()),
    |r, eta, h| hurdle(r.y, h[0], || poisson_log(r.y, eta) - (1.0 - poisson_log(0.0, eta).exp()).ln()));
case!(hurdle_negative_binomial, |r| r.y as u32, hurdle_negative_binomial(exposure = 3.0),
    [size in 1.0..10.0 is 4.0, zero_probability in 0.0..1.0 is 0.3],
    |random, eta, h| beyond_hurdle(random, h[1], |random| overdispersed(random, eta + 3f64.ln(), h[0])),
    |r, eta, h| { let log = |y| negative_binomial_log(y, eta + 3f64.ln(), h[0]); hurdle(r.y, h[1], || log(r.y) - (1.0 - log(0.0).exp()).ln()) });
case!(hurdle_gamma, |r| r.y, hurdle_gamma(), [shape in 0.2..20.0 is 3.0, zero_probability in 0.0..1.0 is 0.3],
    |random, eta, h| beyond_hurdle(random, h[1], |random| eta.exp() * random.gamma(h[0]) / h[0]),
    |r, eta, h| hurdle(r.y, h[1], || h[0] * (h[0].ln() - eta + r.y.ln() - r.y / eta.exp()) - ln_gamma(h[0])));
case!(hurdle_log_normal, |r| r.y, hurdle_log_normal(), [sd in 0.05..3.0 is 0.4, zero_probability in 0.0..1.0 is 0.3],
    |random, eta, h| beyond_hurdle(random, h[1], |random| (eta + h[0] * random.normal()).exp()),
    |r, eta, h| hurdle(r.y, h[1], || -0.5 * ((r.y.ln() - eta) / h[0]).powi(2) - h[0].ln()));

/// With a power of 1.5, each amount is exponential.
fn tweedie_log(y: f64, eta: f64, dispersion: f64) -> f64 {
    let [rate, scale] = [2.0 / dispersion, 0.5 * dispersion].map(|factor| factor * (0.5 * eta).exp());
    let mut term = rate / scale;
    let mut sum = 0.0;
    for count in (1..80).map(f64::from) {
        sum += term;
        term *= rate * y / (scale * count * (count + 1.0));
    }
    if y == 0.0 { -rate } else { sum.ln() - rate - y / scale }
}

case!(tweedie, |r| r.y, tweedie(power = 1.5), [dispersion in 0.5..6.0 is 2.0],
    |random, eta, h| { let count = random.poisson(2.0 * (0.5 * eta).exp() / h[0]); (0..count).map(|_| 0.5 * h[0] * (0.5 * eta).exp() * random.gamma(1.0)).sum() },
    |r, eta, h| tweedie_log(r.y, eta, h[0]));

/// The log of `(1 + shape × score)^(−1 / shape)`.
fn log_tail(score: f64, shape: f64) -> f64 {
    -(shape * score).ln_1p() / shape
}

fn or_impossible(log: f64) -> f64 {
    if log.is_nan() { f64::NEG_INFINITY } else { log }
}

case!(gev, |r| r.y, gev(), [scale in 0.05..3.0 is 0.5, shape in 0.01..0.2 is 0.1],
    |random, eta, h| eta + h[0] * ((-random.uniform().ln()).powf(-h[1]) - 1.0) / h[1],
    |r, eta, h| { let log = log_tail((r.y - eta) / h[0], h[1]); or_impossible((h[1] + 1.0) * log - log.exp() - h[0].ln()) });
case!(generalized_pareto, |r| r.y, generalized_pareto(), [shape in 0.01..0.2 is 0.1],
    |random, eta, h| eta.exp() * (random.uniform().powf(-h[0]) - 1.0) / h[0],
    |r, eta, h| (h[0] + 1.0) * log_tail(r.y / eta.exp(), h[0]) - eta);
