//! Parameters with predictors, against maximum likelihood by glmmTMB and mgcv, and against MCMC.

use crate::printed::{Estimate, Printed, assert_covers, assert_near, predictor, printed};
use inla::{DiagnosticKind, Nuts, Options, Strategy, model};
use inla_reference::everyday::{Crash, Reading, Survey};
use inla_reference::{path, rows};

#[test]
fn the_salamanders_likelihoods_are_glmmtmbs() {
    model! {
        struct Zeros(surveys: &[Survey], at: &Printed) {
            for r in surveys {
                r.count ~ zero_inflated_negative_binomial(
                    offset(predictor(&at.of_mean, r)) + iid(&r.site, sd = at.site_sd),
                    size = at.size,
                    logit(zero_probability) = offset(predictor(&at.of_parameter, r)),
                );
            }
        }

        struct Hurdle(surveys: &[Survey], at: &Printed) {
            for r in surveys {
                r.count ~ hurdle_negative_binomial(
                    offset(predictor(&at.of_mean, r)) + iid(&r.site, sd = at.site_sd),
                    size = at.size,
                    logit(zero_probability) = offset(predictor(&at.of_parameter, r)),
                );
            }
        }

        struct Dispersion(surveys: &[Survey], at: &Printed) {
            for r in surveys {
                r.count ~ negative_binomial(
                    offset(predictor(&at.of_mean, r)) + iid(&r.site, sd = at.site_sd),
                    log(size) = offset(predictor(&at.of_parameter, r)),
                );
            }
        }
    }
    let surveys = rows("salamanders", "data").unwrap();
    let laplace = Options::default().strategy(Strategy::Gaussian);
    let zeros = Zeros::new(&surveys, &printed(1)).fit_with(&laplace).unwrap().log_evidence();
    let hurdle = Hurdle::new(&surveys, &printed(2)).fit_with(&laplace).unwrap().log_evidence();
    let dispersion = Dispersion::new(&surveys, &printed(3)).fit_with(&laplace).unwrap().log_evidence();
    for (ours, theirs) in [zeros, hurdle, dispersion].into_iter().zip([1, 2, 3].map(|k| printed(k).log_likelihood)) {
        assert!((ours - theirs).abs() < 1e-3, "{ours} against {theirs}");
    }
}

model! {
    struct Zeros(surveys: &[Survey]) {
        for r in surveys {
            r.count ~ zero_inflated_negative_binomial(
                1 + factor(&r.species, reference = "GP") + factor(&r.mined, reference = "yes") + iid(&r.site),
                logit(zero_probability) = 1 + factor(&r.species, reference = "GP") + factor(&r.mined, reference = "yes"),
            );
        }
    }

    struct Dispersion(surveys: &[Survey]) {
        for r in surveys {
            r.count ~ negative_binomial(
                1 + factor(&r.species, reference = "GP") + factor(&r.mined, reference = "yes") + iid(&r.site),
                log(size) = 1 + r.day,
            );
        }
    }
}

#[test]
fn the_salamanders_zeros_cover_maximum_likelihood() {
    let fit = Zeros::new(&rows("salamanders", "data").unwrap()).fit().unwrap();
    // The zeros at mined sites can be certain ones or small counts, which one Gaussian covers poorly.
    assert!(fit.sampling().is_some() && fit.diagnostics().is_empty(), "{}", fit.summary());
    let theirs = printed(1);
    assert_covers(&fit.site.sd, theirs.site_sd);
    assert_covers(&fit.surveys.size, theirs.size);
    let of_mean = (&theirs.of_mean, &fit.intercept, &fit.species, &fit.mined);
    let of_zeros = (
        &theirs.of_parameter,
        &fit.zero_probability_intercept,
        &fit.zero_probability_species,
        &fit.zero_probability_mined,
    );
    for (estimates, intercept, species, mined) in [of_mean, of_zeros] {
        for Estimate { name, value, .. } in estimates {
            let ours = match name.strip_prefix("spp") {
                Some(label) => species.at(label).unwrap(),
                None if name == "minedno" => mined.at("no").unwrap(),
                None => intercept.clone(),
            };
            assert_covers(&ours, *value);
        }
    }
}

#[test]
fn the_salamanders_dispersion_matches_maximum_likelihood_and_mcmc() {
    let model = Dispersion::new(&rows("salamanders", "data").unwrap());
    let fit = model.fit().unwrap();
    assert!(fit.diagnostics().is_empty(), "{}", fit.diagnostics());
    let theirs = printed(3);
    for (ours, theirs) in [&fit.size_intercept, &fit.size_day].into_iter().zip(&theirs.of_parameter) {
        assert!((ours.mean() - theirs.value).abs() < 0.5 * theirs.se && (ours.sd() / theirs.se - 1.0).abs() < 0.1);
    }
    let exact = model.nuts(&Nuts::default().draws(2000)).unwrap();
    assert_near(&fit.intercept, &exact.intercept, 0.1, 0.07);
    assert_near(&fit.size_intercept, &exact.size_intercept, 0.1, 0.07);
    assert_near(&fit.size_day, &exact.size_day, 0.1, 0.07);
    assert_near(&fit.site.sd, &exact.site.sd, 0.1, 0.07);
}

#[test]
fn the_motorcycle_crash_covers_mgcv_and_its_mean_matches_mcmc() {
    let model = Crash::new(&rows("mcycle", "data").unwrap());
    let fit = model.fit().unwrap();
    for line in std::fs::read_to_string(path("mcycle", "ml.txt")).unwrap().lines().skip(1) {
        let figures: Vec<f64> = line.split_whitespace().map(|word| word.parse().unwrap()).collect();
        let [_, times, mean, sd] = figures[..] else { panic!("{line}") };
        let predicted = Crash::new(&[Reading { times, accel: None }]).predict(&fit).unwrap().readings;
        assert_covers(&predicted.mean()[0], mean);
        assert_covers(&predicted.parameter("sd").unwrap()[0], sd);
    }

    assert!(fit.diagnostics().is_empty(), "{}", fit.diagnostics());

    // At both ends a few rows decide their own means, and there the faster approximation's intervals are too narrow.
    let faster = model.fit_with(&Options::default().strategy(Strategy::SimplifiedLaplace)).unwrap();
    assert!(faster.diagnostics().has(DiagnosticKind::DoubtfulLaplace));
    assert!(fit.sampling().is_some());
    for (ours, exact) in faster.readings.mean().iter().zip(&fit.readings.mean()).skip(15).take(105).step_by(5) {
        assert_near(ours, exact, 0.2, 0.1);
    }
}
