//! `nonlinear`, against brute force and against linear models in disguise.

use crate::support::{
    Random, Row, assert_alike, assert_close, assert_moments, assert_refused, integrate, rows, scratch,
};
use inla::{DiagnosticKind, Real, model};

#[derive(Clone, Copy)]
struct Assay {
    conc: f64,
    rate: f64,
}

fn assays() -> Vec<Assay> {
    let mut random = Random::new(1);
    let doses = [0.0, 0.02, 0.06, 0.11, 0.22, 0.56, 1.1].repeat(2);
    doses.into_iter().map(|conc| Assay { conc, rate: 200.0 * conc / (0.1 + conc) + 12.0 * random.normal() }).collect()
}

model! {
    struct Kinetics(assays: &[Assay]) {
        top ~ normal(150.0, 100.0);
        log_half ~ normal(-1.0, 2.0);
        for r in assays {
            r.rate ~ gaussian(nonlinear(top * r.conc / (log_half.exp() + r.conc)), sd ~ half_normal(30.0));
        }
    }
}

#[test]
fn a_curve_matches_brute_force_and_survives_saving() {
    let data = assays();
    let exact = integrate(&[[140.0, 280.0], [-3.6, -1.0], [4.0, 45.0]], 70, |at| {
        let of_row =
            |r: &Assay| -0.5 * ((r.rate - at[0] * r.conc / (at[1].exp() + r.conc)) / at[2]).powi(2) - at[2].ln();
        let prior = ((at[0] - 150.0) / 100.0).powi(2) + (0.5 * (at[1] + 1.0)).powi(2) + (at[2] / 30.0).powi(2);
        data.iter().map(of_row).sum::<f64>() - 0.5 * prior
    });
    Kinetics::new(&data).fit().unwrap().save(scratch("kinetics.fit")).unwrap();
    let fit = KineticsFit::load(scratch("kinetics.fit")).unwrap();
    for (ours, exact) in [&fit.top, &fit.log_half, &fit.assays.sd].into_iter().zip(exact) {
        assert_moments(ours, exact, 0.06);
    }
    let predicted = Kinetics::new(&[0.0, 1e9].map(|conc| Assay { conc, rate: 0.0 })).predict(&fit).unwrap();
    assert_eq!(predicted.assays.mean()[0].mean(), 0.0);
    assert_alike(&predicted.assays.mean()[1], &fit.top, 0.05);
    assert!(predicted.diagnostics().has(DiagnosticKind::Extrapolation));
}

#[test]
fn a_linear_model_in_disguise_is_the_same_model() {
    fn halved<D: Real>(value: D, divisor: f64) -> D {
        value / divisor
    }

    model! {
        struct Plain(data: &[Row]) {
            a ~ normal(0.5, 1.0);
            b ~ normal(0.5, 1.0);
            u ~ ar1(sd ~ half_normal(1.0));
            for r in data { r.count ~ poisson(a + b * r.x.max(0.0) + u(r.t)); }
        }

        struct Disguised(data: &[Row]) {
            a ~ normal(0.5, 1.0);
            b ~ normal(0.5, 1.0);
            u ~ ar1(sd ~ half_normal(1.0));
            for r in data {
                r.count ~ poisson(nonlinear(
                    (halved(a + u(r.t), 2.0).exp().powi(2) * if r.x > 0.0 { r.x.ln().exp().exp().powf(b) } else { 1.0 }).ln()
                ));
            }
        }

        struct OnePart(data: &[Row]) {
            a ~ normal(1.0, 1.0);
            for r in data { r.y ~ gaussian(nonlinear(a.exp()), sd = 0.8); }
        }
    }
    let data = rows(120, 2);
    let plain = Plain::new(&data).fit().unwrap();
    let disguised = Disguised::new(&data).fit().unwrap();
    assert_alike(&disguised.b, &plain.b, 0.06);
    assert_alike(&disguised.u.sd, &plain.u.sd, 0.08);
    assert_alike(&disguised.data.mean()[3], &plain.data.mean()[3], 0.06);
    assert_close(disguised.log_evidence(), plain.log_evidence(), 0.1);
    assert_close(disguised.loo().unwrap().elpd, plain.loo().unwrap().elpd, 0.5);

    let exact = integrate(&[[-2.5, 0.5]], 300, |at| {
        -0.5 * (data.iter().map(|r| ((r.y.unwrap() - at[0].exp()) / 0.8).powi(2)).sum::<f64>() + (at[0] - 1.0).powi(2))
    });
    assert_moments(&OnePart::new(&data).fit().unwrap().a, exact[0], 0.06);
}

#[test]
fn a_bad_start_is_refused_and_a_second_mode_is_reported() {
    model! {
        struct Logged(assays: &[Assay]) {
            half ~ normal(0.0, 1.0);
            top ~ normal(100.0, 100.0);
            for r in assays { r.rate ~ gaussian(nonlinear(top * (r.conc / half).ln_1p())); }
        }

        struct Squared(assays: &[Assay]) {
            root ~ normal(0.5, 20.0);
            slope ~ normal(0.0, 100.0);
            for r in assays { r.rate ~ gaussian(nonlinear(root * root + slope * r.conc)); }
        }
    }
    assert_refused(Logged::new(&assays()).fit(), &["row 0", "`nonlinear`", "prior"]);
    assert_refused(Kinetics::new(&[Assay { conc: f64::NAN, rate: 1.0 }]).fit(), &["row 0", "NaN"]);
    assert!(Squared::new(&assays()).fit().unwrap().diagnostics().has(DiagnosticKind::DoubtfulLaplace));
}

#[test]
fn a_tweedies_default_prior_is_free_of_units_under_a_curve() {
    model! {
        struct Catch(catches: &[f64], unit: f64) {
            level ~ normal(unit.ln(), 3.0);
            for y in catches { y * unit ~ tweedie(nonlinear(level * 1.0)); }
        }
    }
    let catches = [0.0, 1.3, 0.2, 0.0, 4.1, 0.9, 2.2, 0.0, 0.5, 3.0, 1.1, 0.0];
    let fit = |unit: f64| Catch::new(&catches, unit).fit_with(&crate::support::simplified()).unwrap();
    assert_alike(&fit(1e4).catches.power, &fit(1.0).catches.power, 0.03);
}
