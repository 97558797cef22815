//! The same models in the language, fitted by the engine.

use super::model::{Model, Priors, Terms};
use inla::{Fit, Marginal, Options, Result, model};

struct Row {
    y: f64,
    t: usize,
    a: usize,
    b: usize,
}

model! {
    struct Rw1(rows: &[Row]) {
        for r in rows { r.y ~ gaussian(1 + rw1(r.t)); }
    }

    struct Rw2(rows: &[Row]) {
        for r in rows { r.y ~ gaussian(1 + rw2(r.t)); }
    }

    struct Ar1(rows: &[Row]) {
        for r in rows { r.y ~ gaussian(1 + ar1(r.t)); }
    }

    struct Seasonal(rows: &[Row], period: i64) {
        season ~ seasonal(period);
        for r in rows { r.y ~ gaussian(1 + rw2(r.t) + season(r.t)); }
    }

    struct Iid(rows: &[Row]) {
        for r in rows { r.y ~ gaussian(1 + iid(r.a)); }
    }

    struct TwoIids(rows: &[Row]) {
        for r in rows { r.y ~ gaussian(1 + iid(r.a) + iid(r.b)); }
    }

    struct GammaRw1(rows: &[Row]) {
        t ~ rw1(precision ~ gamma(1.0, 5e-5), scaled = false);
        for r in rows { r.y ~ gaussian(1 + t(r.t), precision ~ gamma(1.0, 5e-5)); }
    }

    struct GammaRw2(rows: &[Row]) {
        t ~ rw2(precision ~ gamma(1.0, 5e-5), scaled = false);
        for r in rows { r.y ~ gaussian(1 + t(r.t), precision ~ gamma(1.0, 5e-5)); }
    }

    struct GammaAr1(rows: &[Row]) {
        t ~ ar1(precision ~ gamma(1.0, 5e-5));
        for r in rows { r.y ~ gaussian(1 + t(r.t), precision ~ gamma(1.0, 5e-5)); }
    }

    struct GammaSeasonal(rows: &[Row], period: i64) {
        t ~ rw2(precision ~ gamma(1.0, 5e-5), scaled = false);
        season ~ seasonal(period, precision ~ gamma(1.0, 5e-5));
        for r in rows { r.y ~ gaussian(1 + t(r.t) + season(r.t), precision ~ gamma(1.0, 5e-5)); }
    }

    struct GammaIid(rows: &[Row]) {
        a ~ iid(precision ~ gamma(1.0, 5e-5));
        for r in rows { r.y ~ gaussian(1 + a(r.a), precision ~ gamma(1.0, 5e-5)); }
    }

    struct GammaTwoIids(rows: &[Row]) {
        a ~ iid(precision ~ gamma(1.0, 5e-5));
        b ~ iid(precision ~ gamma(1.0, 5e-5));
        for r in rows { r.y ~ gaussian(1 + a(r.a) + b(r.b), precision ~ gamma(1.0, 5e-5)); }
    }
}

/// A fit, with its marginals in the order of the grid's.
pub(super) struct Fitted {
    pub fit: Fit,
    pub hyperparameters: Vec<Marginal>,
    pub predictors: Vec<Marginal>,
}

impl Fitted {
    pub fn new(model: &Model, options: &Options) -> Result<Self> {
        let row = |(t, &y): (usize, &f64)| match &model.terms {
            Terms::Iid(a) => Row { y, t, a: a[t], b: 0 },
            Terms::TwoIids([a, b]) => Row { y, t, a: a[t], b: b[t] },
            _ => Row { y, t, a: 0, b: 0 },
        };
        let rows: &[Row] = &model.responses.iter().enumerate().map(row).collect::<Vec<_>>();
        macro_rules! fitted {
            ($stated:expr, $($term:ident.$hyperparameter:ident),*) => {{
                let fit = $stated.fit_with(options)?;
                let predictors = fit.rows.predictor();
                Self {
                    fit: Fit::clone(&fit),
                    hyperparameters: vec![fit.rows.sd.clone(), $(fit.$term.$hyperparameter.clone()),*],
                    predictors: model.compared_rows().into_iter().map(|row| predictors[row].clone()).collect(),
                }
            }};
        }
        Ok(match (model.priors, &model.terms) {
            (Priors::Default, Terms::Rw1) => fitted!(Rw1::new(rows), t.sd),
            (Priors::Default, Terms::Rw2) => fitted!(Rw2::new(rows), t.sd),
            (Priors::Default, Terms::Ar1) => fitted!(Ar1::new(rows), t.sd, t.rho),
            (Priors::Default, &Terms::Rw2AndSeasonal { period }) => {
                fitted!(Seasonal::new(rows, period as i64), t.sd, season.sd)
            }
            (Priors::Default, Terms::Iid(_)) => fitted!(Iid::new(rows), a.sd),
            (Priors::Default, Terms::TwoIids(_)) => fitted!(TwoIids::new(rows), a.sd, b.sd),
            (Priors::Gamma, Terms::Rw1) => fitted!(GammaRw1::new(rows), t.sd),
            (Priors::Gamma, Terms::Rw2) => fitted!(GammaRw2::new(rows), t.sd),
            (Priors::Gamma, Terms::Ar1) => fitted!(GammaAr1::new(rows), t.sd, t.rho),
            (Priors::Gamma, &Terms::Rw2AndSeasonal { period }) => {
                fitted!(GammaSeasonal::new(rows, period as i64), t.sd, season.sd)
            }
            (Priors::Gamma, Terms::Iid(_)) => fitted!(GammaIid::new(rows), a.sd),
            (Priors::Gamma, Terms::TwoIids(_)) => fitted!(GammaTwoIids::new(rows), a.sd, b.sd),
        })
    }
}
