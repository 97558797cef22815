//! Parameters that have predictors of their own, against brute force, MCMC, refits and their constant twins.

use crate::support::{
    Random, Row, assert_alike, assert_close, assert_moments, assert_refused, integrate, logistic, rows, sample_moments,
    scratch, simplified,
};
use inla::{DiagnosticKind, Family, Fit, Hyperparameter, Link, Nuts, Observation, Options, Prior, Real, model};

/// The noise grows with `weight`, and so does the chance of a certain zero.
fn noisy(count: usize, seed: u64) -> Vec<Row> {
    let mut random = Random::new(!seed);
    let mut data = rows(count, seed);
    for r in &mut data {
        let signal = 0.5 * r.x + 0.6 * (r.t as f64).sin();
        r.y = Some(signal + (2.0 * r.weight - 2.5 + 0.3 * f64::from(r.group).cos()).exp() * random.normal());
        let mean = (1.5 + signal).exp() * random.gamma(4.0) / 4.0;
        r.count = Some(if random.uniform() < logistic(3.0 * r.weight - 3.5) { 0 } else { random.poisson(mean) });
    }
    data
}

model! {
    struct Noise(data: &[Row]) {
        for r in data { r.y ~ gaussian(1 + r.x + ar1(r.t, rho = 0.5), log(sd) = 1 + r.weight + iid(r.group)); }
    }

    struct Robust(data: &[Row]) {
        for r in data { r.y ~ student_t(1 + r.x + iid(r.t), log(scale) = 1 + r.weight); }
    }

    struct Zeros(data: &[Row]) {
        for r in data {
            r.count ~ zero_inflated_negative_binomial(1 + r.x + iid(r.t), logit(zero_probability) = 1 + r.weight);
        }
    }

    struct Three(data: &[Row]) {
        for r in data {
            r.count ~ zero_inflated_negative_binomial(
                1 + r.x + iid(r.t),
                logit(zero_probability) = 1 + r.weight,
                log(size) = 1 + r.x,
            );
        }
    }
}

/// Every coefficient and hyperparameter: the median within 0.1 sd, and the width of the 95% interval within 7%.
#[track_caller]
fn assert_matches_mcmc(fit: &Fit, exact: &Fit) {
    let all = |fit: &Fit| {
        let summary = fit.summary();
        summary.coefficients.into_iter().chain(summary.hyperparameters)
    };
    let mut misses = Vec::new();
    for (ours, theirs) in all(fit).zip(all(exact)) {
        let width = (theirs.q975 - theirs.q025) / 3.92;
        let shift = (ours.q50 - theirs.q50) / width;
        let ratio = (ours.q975 - ours.q025) / 3.92 / width - 1.0;
        if shift.abs() > 0.1 || ratio.abs() > 0.07 {
            misses.push(format!("{}: {shift:.2} sds, {ratio:.2} wider", ours.name));
        }
    }
    assert!(misses.is_empty(), "{misses:?}");
}

fn sampler() -> Nuts {
    Nuts::default().draws(2500)
}

#[test]
fn a_small_model_matches_brute_force() {
    model! {
        struct Small(data: &[Row]) {
            mean ~ normal(0.0, 2.0);
            level ~ normal(0.0, 1.0);
            slope ~ normal(0.0, 1.0);
            for r in data { r.y ~ gaussian(mean, log(sd) = level + slope * r.x); }
        }
    }
    let data = noisy(60, 1);
    let exact = integrate(&[[-1.0, 1.2], [-0.8, 0.8], [-0.7, 0.7]], 60, |at| {
        let log_density = |r: &Row| {
            let log_sd = at[1] + at[2] * r.x;
            -log_sd - 0.5 * ((r.y.unwrap() - at[0]) / log_sd.exp()).powi(2)
        };
        data.iter().map(log_density).sum::<f64>() - 0.5 * (at[0] * at[0] / 4.0 + at[1] * at[1] + at[2] * at[2])
    });
    let fit = Small::new(&data).fit().unwrap();
    for (ours, exact) in [&fit.mean, &fit.level, &fit.slope].into_iter().zip(exact) {
        assert_moments(ours, exact, 0.06);
    }
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn a_model_for_the_noise_matches_mcmc() {
    let model = Noise::new(&noisy(240, 2));
    let fit = model.fit().unwrap();
    assert!(fit.diagnostics().is_empty(), "{}", fit.diagnostics());
    let exact = model.nuts(&sampler()).unwrap();
    assert_matches_mcmc(&fit, &exact);
    assert_alike(&fit.data.parameter("sd").unwrap()[3], &exact.data.parameter("sd").unwrap()[3], 0.1);
    assert_alike(&fit.data.observation()[3], &exact.data.observation()[3], 0.05);
    assert_close(fit.waic().unwrap().value, exact.waic().unwrap().value, 1.5);
    assert_close(fit.dic().unwrap().value, exact.dic().unwrap().value, 1.5);
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn heavy_tails_match_mcmc() {
    let model = Robust::new(&noisy(240, 3));
    assert_matches_mcmc(&model.fit().unwrap(), &model.nuts(&sampler()).unwrap());
}

#[test]
fn a_model_for_the_zeros_matches_mcmc() {
    let model = Zeros::new(&noisy(300, 4));
    let fit = model.fit().unwrap();
    let exact = model.nuts(&sampler()).unwrap();
    assert_matches_mcmc(&fit, &exact);
    assert_alike(&fit.data.mean()[5], &exact.data.mean()[5], 0.1);
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn three_predictors_match_mcmc() {
    let model = Three::new(&noisy(500, 5));
    assert_matches_mcmc(&model.fit().unwrap(), &model.nuts(&sampler()).unwrap());
}

#[test]
fn a_predictor_of_one_number_is_a_hyperparameter() {
    model! {
        struct Constant(data: &[Row]) {
            for r in data { r.y ~ gaussian(1 + r.x + iid(r.t), sd ~ log_normal(0.0, 1.0)); }
        }

        struct ByVariance(data: &[Row]) {
            level ~ normal(0.0, 2.0);
            for r in data { r.y ~ gaussian(1 + r.x + iid(r.t), log(variance) = level); }
        }
    }
    let data = rows(300, 6);
    let constant = Constant::new(&data).fit().unwrap();
    let varying = ByVariance::new(&data).fit().unwrap();
    assert_alike(&varying.data.parameter("sd").unwrap()[0], &constant.data.sd, 0.05);
    assert_alike(&varying.x, &constant.x, 0.03);
    assert_alike(&varying.t.sd, &constant.t.sd, 0.05);
    assert_alike(&varying.data.observation()[0], &constant.data.observation()[0], 0.01);
    assert_close(varying.log_evidence(), constant.log_evidence(), 0.1);
    assert_close(varying.loo().unwrap().elpd, constant.loo().unwrap().elpd, 0.3);
}

#[test]
fn units_of_the_response_change_nothing() {
    let data = noisy(160, 7);
    let fit = Noise::new(&data).fit().unwrap();
    for unit in [1e-6, 1e7] {
        let scaled: Vec<Row> = data.iter().map(|r| Row { y: r.y.map(|y| unit * (y + 50.0)), ..r.clone() }).collect();
        let other = Noise::new(&scaled).fit().unwrap();
        assert_alike(&other.sd_weight, &fit.sd_weight, 0.01);
        assert_alike(&other.x.map(|slope| slope / unit), &fit.x, 0.01);
    }
}

#[test]
fn a_loaded_fit_predicts_as_a_refit_and_draws_as_its_marginals() {
    let data = noisy(200, 8);
    let new: Vec<Row> = noisy(3, 9).into_iter().map(|r| Row { y: None, t: r.t + 7, group: r.group + 5, ..r }).collect();
    let compare = |options: &inla::Options, [of_moments, of_cdf]: [f64; 2]| {
        Noise::new(&data).fit_with(options).unwrap().save(scratch("noise.fit")).unwrap();
        let fit = NoiseFit::load(scratch("noise.fit")).unwrap();
        let predicted = Noise::new(&new).predict(&fit).unwrap();
        let refit = Noise::new(&[&new[..], &data].concat()).fit_with(options).unwrap();
        for row in 0..new.len() {
            let log_sd = |rows: &inla::Rows| rows.parameter("sd").unwrap()[row].map(f64::ln);
            assert_alike(&log_sd(&predicted.data), &log_sd(&refit.data), of_moments);
            assert_close(predicted.data.observation()[row].cdf(1.0), refit.data.observation()[row].cdf(1.0), of_cdf);
        }
        fit
    };
    compare(&crate::support::simplified(), [0.03, 0.005]);
    // Two independent runs with 4,000 effective draws differ by a standard error of 0.022 sds.
    let fit = compare(&inla::Options::default(), [0.07, 0.015]);
    assert!(fit.sampling().is_some());

    let draws: Vec<_> = fit.sample(4000, 1).unwrap().collect();
    let sds: Vec<f64> = draws.iter().map(|draw| draw.data.parameter("sd").unwrap()[2]).collect();
    assert_moments(&fit.data.parameter("sd").unwrap()[2], sample_moments(&sds), 0.07);
    let simulated: Vec<f64> = draws.iter().map(|draw| draw.data.observation()[2]).collect();
    assert_moments(&fit.data.observation()[2], sample_moments(&simulated), 0.06);
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn leaving_one_out_matches_refits() {
    let data = noisy(120, 10);
    let of_noise = Noise::new(&data).fit().unwrap().loo().unwrap();
    let of_zeros = Zeros::new(&data).fit().unwrap().loo().unwrap();
    for row in (0..data.len()).step_by(16) {
        let mut others = data.clone();
        others[row] = Row { y: None, count: None, ..data[row].clone() };
        let predictive = Noise::new(&others).fit().unwrap().data.observation().remove(row);
        assert_close(of_noise.rows[row].elpd, predictive.pdf(data[row].y.unwrap()).ln(), 0.1);
        assert_close(of_noise.rows[row].pit.unwrap(), predictive.cdf(data[row].y.unwrap()), 0.02);
        let predictive = Zeros::new(&others).fit().unwrap().data.observation().remove(row);
        assert_close(of_zeros.rows[row].elpd, predictive.pdf(data[row].count.unwrap().into()).ln(), 0.1);
    }
}

#[test]
fn the_report_and_the_export_show_the_parameter() {
    let fit = Noise::new(&noisy(80, 11)).fit().unwrap();
    fit.report(scratch("noise.html")).unwrap();
    assert!(std::fs::read_to_string(scratch("noise.html")).unwrap().contains("sd_weight"));
    fit.data.export().write_csv(scratch("noise.csv")).unwrap();
    assert_eq!(std::fs::read_to_string(scratch("noise.csv")).unwrap().matches(",sd,").count(), 1 + 80);
    assert!(fit.data.parameter("size").is_none());
}

#[test]
fn threads_change_no_digit() {
    let model = Zeros::new(&noisy(600, 12));
    let [one, two] = [1, 2].map(|threads| model.fit_with(&Options::default().threads(threads)).unwrap());
    assert_eq!(one.zero_probability_weight.mean(), two.zero_probability_weight.mean());
    assert_eq!(one.log_evidence(), two.log_evidence());
}

struct Bell;

impl Family for Bell {
    fn link(&self) -> Link {
        Link::Identity
    }

    fn hyperparameters(&self) -> Vec<Hyperparameter> {
        vec![Hyperparameter::new("spread", Prior::exponential(1.0))]
    }

    fn log_density<D: Real>(&self, row: Observation, predictor: D, hyper: &[D]) -> D {
        -((predictor - row.response) / hyper[0]).powi(2) * 0.5 - hyper[0].ln() - 0.5 * std::f64::consts::TAU.ln()
    }
}

#[test]
fn a_custom_family_takes_several_predictors() {
    model! {
        struct Own(data: &[Row]) {
            beta ~ normal(0.0, 3.0);
            for r in data { r.y ~ custom(Bell, beta(0) + beta(1) * r.x, log(spread) = beta(2) + beta(3) * r.weight); }
        }

        struct BuiltIn(data: &[Row]) {
            beta ~ normal(0.0, 3.0);
            for r in data { r.y ~ gaussian(beta(0) + beta(1) * r.x, log(sd) = beta(2) + beta(3) * r.weight); }
        }

        struct Misspelt(data: &[Row]) {
            for r in data { r.y ~ custom(Bell, 1, log(sd) = 1 + r.x); }
        }

        struct WrongLink(data: &[Row]) {
            for r in data { r.y ~ custom(Bell, 1, logit(spread) = 1 + r.x); }
        }
    }
    let data = noisy(150, 13);
    let own = Own::new(&data).fit().unwrap();
    let built_in = BuiltIn::new(&data).fit().unwrap();
    assert_close(own.log_evidence(), built_in.log_evidence(), 1e-3);
    assert_alike(&own.data.parameter("spread").unwrap()[0], &built_in.data.parameter("sd").unwrap()[0], 1e-3);
    assert_refused(Misspelt::new(&data).fit(), &["no parameter `sd`", "`spread`"]);
    assert_refused(WrongLink::new(&data).fit(), &["is positive", "log(spread)"]);
}

#[test]
fn noise_that_rests_on_few_rows_is_flagged() {
    let diagnostics = Noise::new(&noisy(40, 14)).fit_with(&simplified()).unwrap().diagnostics();
    assert!(
        diagnostics.has(DiagnosticKind::DoubtfulLaplace) && diagnostics.to_string().contains("the noise of `data`")
    );
}

model! {
    struct ByGroup(data: &[Row], has_terms: bool) {
        for r in data { r.y ~ gaussian(1 + factor(r.group), log(sd) = if has_terms { 1 + factor(r.group) }); }
    }
}

#[test]
fn a_group_too_small_or_too_even_for_its_own_noise_is_named() {
    let mut data = rows(240, 15);
    assert!(ByGroup::new(&data, true).fit().unwrap().diagnostics().is_empty());
    assert_refused(ByGroup::new(&data, false).fit(), &["`sd`", "switched off"]);
    for r in &mut data[..2] {
        r.group = 9;
    }
    assert!(
        ByGroup::new(&data, true).fit_with(&simplified()).unwrap().diagnostics().has(DiagnosticKind::DoubtfulLaplace)
    );
    for r in data.iter_mut().filter(|r| r.group == 0) {
        r.y = Some(1.0);
    }
    assert_refused(ByGroup::new(&data, true).fit(), &["responses are all equal"]);
}

#[test]
fn twins_in_a_parameters_predictor_are_confounded() {
    model! {
        struct Twins(data: &[Row]) {
            twin ~ iid();
            for r in data { r.y ~ gaussian(1, log(sd) = 1 + iid(r.group) + twin(r.group + 1)); }
        }
    }
    assert!(Twins::new(&noisy(60, 16)).fit().unwrap().diagnostics().has(DiagnosticKind::Confounded));
}

#[test]
fn a_chance_that_rounds_to_its_ends_still_scales_the_mean() {
    model! {
        struct Certain(data: &[Row]) {
            for r in data { r.count ~ zero_inflated_poisson(1, probit(zero_probability) = 1 + r.weight); }
        }
    }
    let fit = Certain::new(&noisy(200, 17)).fit().unwrap();
    let far = [-50.0, 50.0].map(|weight| Row { weight, ..Row::default() });
    let means = Certain::new(&far).predict(&fit).unwrap().data.mean();
    assert_close(means[0].mean(), fit.intercept.map(f64::exp).mean(), 0.01);
    assert_close(means[1].mean(), 0.0, 0.01);
}

#[test]
fn an_enormous_size_is_poisson() {
    model! {
        struct Limit(data: &[Row], log_size: f64) {
            for r in data { r.count ~ negative_binomial(1 + r.x, log(size) = offset(log_size)); }
        }

        struct Plain(data: &[Row]) {
            for r in data { r.count ~ poisson(1 + r.x); }
        }
    }
    let data = rows(60, 18);
    let plain = Plain::new(&data).fit().unwrap();
    for log_size in [20.0, 45.0] {
        let limit = Limit::new(&data, log_size).fit().unwrap();
        assert_close(limit.log_evidence(), plain.log_evidence(), 1e-5);
        assert_close(limit.data.observation()[0].cdf(2.0), plain.data.observation()[0].cdf(2.0), 1e-3);
    }
}
