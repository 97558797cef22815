//! Data that leave the posterior improper are refused at once, and data that leave only the prior are warned of.

use crate::support::{Random, assert_close, assert_moments, assert_refused, integrate, logistic, simplified};
use inla::{DiagnosticKind, ErrorKind, Fit, Options, model};
use std::ops::ControlFlow;

#[derive(Clone, Copy)]
struct Row {
    k: u32,
    /// Six rows have each.
    g: u32,
    /// 0 and 1 in turn.
    arm: u32,
    x: f64,
    /// The same within a group.
    level: f64,
    /// Between 0 and 1, and unrelated to the rest.
    u: f64,
}

fn rows() -> Vec<Row> {
    let mut random = Random::new(1);
    let row = |k: u32| Row {
        k,
        g: k / 6,
        arm: k % 2,
        x: random.normal(),
        level: f64::from(k / 6 * 7).sin(),
        u: random.uniform(),
    };
    (0..60).map(row).collect()
}

macro_rules! case {
    (|$r:ident| $($declaration:ident ~ $prior:expr;)* => $($statement:tt)*) => {{
        model! { struct Case(data: &[Row]) { $($declaration ~ $prior;)* for $r in data { $($statement)*; } } }
        Case::new(&rows())
    }};
}

/// A search that began would be cancelled, which is another kind of error.
macro_rules! assert_improper {
    ($model:expr, $($phrase:expr),*) => {{
        let result = $model.fit_with(&Options::default().on_progress(|_| ControlFlow::Break(()))).map(drop);
        assert_eq!(result.as_ref().map_err(inla::Error::kind), Err(ErrorKind::Numerical), "{result:?}");
        assert_refused(result, &["no proper posterior", $($phrase),*]);
    }};
}

#[test]
fn responses_all_at_one_end_are_refused() {
    assert_improper!(
        case!(|r| => 0 ~ zero_inflated_poisson(1 + r.x)),
        "`intercept`",
        "every response is zero",
        "prior"
    );
    assert_improper!(case!(|r| => 0 ~ negative_binomial(1 + iid(r.g))), "every response is zero");
    assert_improper!(case!(|r| => 0 ~ hurdle_poisson(1 + r.x)), "every response is zero");
    assert_improper!(case!(|r| => 0.0 ~ hurdle_gamma(1 + r.x)), "every response is zero");
    assert_improper!(case!(|r| => 0.0 ~ tweedie(1 + r.x)), "every response is zero");
    assert_improper!(case!(|r| => true ~ bernoulli(1 + r.x)), "every trial is a success");
    assert_improper!(case!(|r| => 5 ~ beta_binomial(1 + r.x, trials = 5)), "every trial is a success");
    assert_improper!(case!(|r| => r.u ~ weibull(1 + r.x, censored = true)), "every response is censored");
    assert_improper!(case!(|r| => r.k % 2 ~ hurdle_poisson(1 + r.x)), "an end of its range");
}

#[test]
fn separation_under_flat_priors_is_refused() {
    assert_improper!(case!(|r| coefficients ~ flat(); => r.x > 0.4 ~ bernoulli(1 + r.x)), "separation");
    assert_improper!(case!(|r| => r.k > 40 ~ bernoulli(1 + rw2(r.k))), "separation");
}

#[test]
fn a_constant_response_is_refused() {
    assert_improper!(case!(|r| => 0.3 ~ gamma(1 + r.x)), "constant, at 0.3", "`shape = ..`");
    assert_improper!(case!(|r| => 0.3 ~ gaussian(1 + rw1(r.k))), "constant", "`sd = ..`");
    assert_improper!(case!(|r| => 0.3 ~ gaussian(1, log(sd) = 1 + r.x)), "constant");
    assert_improper!(case!(|r| => 0.3 ~ student_t(1 + iid(r.g))), "constant");
    assert_improper!(case!(|r| => 0.3 ~ beta(1 + r.x)), "constant");
    assert_improper!(case!(|r| => 0.3 ~ weibull(1 + r.x)), "constant");
    assert_improper!(case!(|r| => 0.3 ~ tweedie(1 + r.x)), "constant");
    assert_improper!(case!(|r| => 0.3 ~ gev(1 + r.x)), "constant");
    assert_improper!(case!(|r| => f64::from(r.k % 2) ~ hurdle_log_normal(1 + r.x)), "constant, at 1");
    assert_improper!(case!(|r| => r.u * f64::from(r.g) ~ gaussian(1, by = r.g)), "`by` is 0", "constant");
}

#[test]
fn a_mean_that_fits_every_row_is_refused() {
    assert_improper!(case!(|r| => r.level ~ gaussian(1 + r.x + iid(r.g))), "constant within the groups of `g`");
    assert_improper!(case!(|r| => r.level.exp() ~ gamma(1 + rw1(r.g) + ar1(r.k))), "the groups of `g`");
    assert_improper!(case!(|r| => r.level ~ gaussian(1 + factor(r.g))), "fits every row exactly");
    assert_improper!(
        case!(|r| => 3.0 * r.x + r.u + 2000.0 ~ gaussian(1 + r.x + offset(r.u))),
        "fits every row exactly"
    );
    assert_improper!(case!(|r| => 0.1 * f64::from(r.k) ~ gaussian(1 + rw2(r.k))), "fits every row exactly");
    let crossed =
        case!(|r| item ~ iid(); => r.level + f64::from(r.k % 7).cos() ~ gaussian(1 + iid(r.g) + item(r.k % 7)));
    assert_improper!(crossed, "`g`", "`item`");
}

#[test]
fn the_same_data_fit_where_the_posterior_is_proper() {
    let zeros = case!(|_r| b ~ normal(0.0, 1.0); => 0 ~ poisson(b)).fit().unwrap();
    assert_moments(&zeros.b, integrate(&[[-9.0, 1.0]], 999, |b| -60.0 * b[0].exp() - 0.5 * b[0] * b[0])[0], 0.05);
    let zeros = case!(|_r| b ~ normal(0.0, 1.0); => 0.0 ~ tweedie(b, dispersion = 2.0, power = 1.5)).fit().unwrap();
    assert_moments(
        &zeros.b,
        integrate(&[[-9.0, 1.0]], 999, |b| -60.0 * (0.5 * b[0]).exp() - 0.5 * b[0] * b[0])[0],
        0.05,
    );
    let known = case!(|_r| => 0.3 ~ gaussian(1, sd = 2.0)).fit().unwrap();
    assert_moments(&known.intercept, (0.3, 2.0 / 60f64.sqrt()), 1e-6);
    // The precision's posterior is a gamma with the shape 1 + 59 / 2 and the prior's rate.
    let conjugate = case!(|_r| => 0.3 ~ gaussian(1, precision ~ gamma(1.0, 0.01))).fit().unwrap();
    assert_close(conjugate.data.sd.map(|sd| sd.powi(-2)).mean(), 3050.0, 15.0);
    let faint = case!(|r| => r.x + 1e-5 * r.u ~ gaussian(1 + r.x)).fit().unwrap();
    assert_close(faint.data.sd.mean(), 1e-5 / 12f64.sqrt(), 3.0 * faint.data.sd.sd());
    case!(|r| => r.level + r.u ~ gaussian(1 + rw1(r.k))).fit().unwrap();
}

#[track_caller]
fn assert_separated(fit: &Fit, name: &str) {
    let diagnostics = fit.diagnostics();
    let is_named = |found: &inla::Diagnostic| found.kind == DiagnosticKind::Separation && found.finding.contains(name);
    assert!(diagnostics.iter().any(is_named), "{diagnostics}");
}

macro_rules! fit {
    ($($case:tt)*) => { case!($($case)*).fit_with(&simplified().quiet()).unwrap() };
}

#[test]
fn separation_is_reported() {
    assert_separated(&case!(|r| => r.x > 0.4 ~ bernoulli(1 + r.x)).fit().unwrap(), "`x`");
    // Neither covariate separates the outcomes alone.
    assert_separated(&fit!(|r| => r.x > 2.0 * r.level ~ bernoulli(1 + r.x + r.level, link = probit)), "`level`");
    assert_separated(
        &fit!(|r| => (r.k % 4).max(4 * u32::from(r.g == 3)) ~ binomial(1 + factor(r.g), trials = 4)),
        "`g[3]`",
    );
    assert_separated(&fit!(|r| => r.k % 4 * u32::from(r.g != 5) ~ poisson(1 + r.x + factor(r.g))), "`g[5]`");
    assert_separated(&fit!(|r| => r.k % 4 * r.g.min(1) ~ negative_binomial(1 + factor(r.g))), "5 more");
    assert_separated(&fit!(|r| => u32::from(r.x > -0.5) + u32::from(r.x > 0.5) ~ ordinal(r.x)), "`x`");
    assert_separated(&fit!(|r| => r.arm.max(2 * u32::from(r.x > 0.5)) ~ categorical(1 + r.x)), "`x[2]`");
    assert_separated(&fit!(|r| => r.u ~ weibull(1 + factor(r.arm), censored = r.arm == 1)), "`arm[1]`");
    for arm in [0, 1] {
        model! {
            struct Arms(data: &[Row], arm: u32) {
                for r in data { let treated = r.k % 2 == 1; r.u ~ cox(treated + r.x, censored = r.k % 2 == arm); }
            }
        }
        assert_separated(&Arms::new(&rows(), arm).fit_with(&simplified()).unwrap(), "bounds `treated`:");
    }
}

#[test]
fn overlap_and_stated_priors_are_not_reported() {
    let fits: [&Fit; 7] = [
        &fit!(|r| => r.u < logistic(4.0 * r.x) ~ bernoulli(1 + r.x + r.level)),
        &fit!(|r| => (r.k > 30) != (r.k == 29) ~ bernoulli(1 + r.k)),
        &fit!(|r| => r.k % 6 == 0 ~ bernoulli(1 + factor(r.g))),
        &fit!(|r| => r.k % 4 * u32::from(r.g != 5) ~ poisson(1 + r.x + iid(r.g))),
        &fit!(|r| => r.u ~ cox(factor(r.arm), censored = r.arm == 1 && r.k != 7)),
        &fit!(|r| coefficients ~ normal(0.0, 10.0); => r.x > 0.4 ~ bernoulli(1 + r.x)),
        &fit!(|r| b ~ normal(0.0, 10.0); => r.x > 0.4 ~ bernoulli(1 + b * r.x)),
    ];
    for fit in fits {
        assert!(!fit.diagnostics().has(DiagnosticKind::Separation), "{}", fit.summary());
    }
}
