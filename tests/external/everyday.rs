//! The textbook cases. Each density is checked against R's log likelihood, each posterior against R's estimates, and
//! each approximation against MCMC.

use crate::printed::{all_figures, assert_covers, figures};
use inla::{Marginal, Nuts, Options, Strategy, model};
use inla_reference::everyday::*;
use inla_reference::{Engine, prepare, rows};

/// A prior this narrow pins a coefficient, and the evidence is then the likelihood.
const PINNED: f64 = 1e-7;

/// With the estimate first, and then its standard error.
#[track_caller]
fn assert_matches(ours: &Marginal, theirs: &[f64]) {
    let is_near = (ours.mean() - theirs[0]).abs() < 0.35 * theirs[1] && (0.95..1.25).contains(&(ours.sd() / theirs[1]));
    assert!(is_near, "{ours:?} against {theirs:?}");
}

#[track_caller]
fn assert_likelihood(ours: f64, theirs: f64, rounding: f64) {
    assert!((ours - theirs).abs() < rounding, "{ours} against {theirs}");
}

#[test]
fn each_approximation_matches_mcmc() {
    for case in CASES.into_iter().filter(|case| *case != "mcycle") {
        let run = prepare(case).unwrap();
        let ours = run(&Engine::Inla(Options::default())).unwrap().fit.summary();
        assert!(ours.diagnostics.is_empty(), "{ours}");
        let exact = run(&Engine::Nuts(Nuts::default().chains(2).draws(3000))).unwrap().fit.summary();
        for (ours, exact, [shift, ratio]) in [
            (&ours.coefficients, &exact.coefficients, [0.1, 0.07]),
            (&ours.hyperparameters, &exact.hyperparameters, [0.15, 0.1]),
        ] {
            for (ours, exact) in ours.iter().zip(exact) {
                let is_near =
                    (ours.mean - exact.mean).abs() < shift * exact.sd && (ours.sd / exact.sd - 1.0).abs() < ratio;
                assert!(is_near, "{case}: {ours:?} against {exact:?}");
            }
        }
    }
}

#[test]
fn sleepstudy() {
    model! {
        struct AtEstimates(nights: &[Night]) {
            coefficients ~ flat();
            for r in nights {
                r.reaction ~ gaussian(1 + r.days + varying(r.subject, [1, r.days], sd = [24.741, 5.922], corr = 0.0656), sd = 25.592);
            }
        }
    }
    let nights = rows("sleepstudy", "data").unwrap();
    let fit = Sleep::new(&nights).fit().unwrap();
    assert_matches(&fit.intercept, &figures("sleepstudy", "(Intercept)"));
    assert_matches(&fit.days, &figures("sleepstudy", "Days"));
    assert_covers(&fit.subject.sd[0], 24.741);
    assert_covers(&fit.subject.sd[1], 5.922);
    assert_covers(&fit.subject.corr(0, 1).unwrap(), 0.07);
    // Under flat coefficients the evidence is the restricted likelihood, whose deviance lme4 gives as 1743.628.
    let at_estimates = AtEstimates::new(&nights).fit().unwrap();
    assert_likelihood(-2.0 * at_estimates.log_evidence(), 1743.628, 2e-3);
    assert_likelihood(at_estimates.days.sd(), figures("sleepstudy", "Days")[1], 1e-3);
}

#[test]
fn quine() {
    let pupils: Vec<Pupil> = rows("quine", "data").unwrap();
    let fit = Absence::new(&pupils).fit().unwrap();
    assert_matches(&fit.eth_sex.at(("N", "M")).unwrap(), &figures("quine", "EthN:SexM"));
    for age in ["F1", "F2", "F3"] {
        assert_matches(&fit.eth_age.at(("N", age)).unwrap(), &figures("quine", &format!("EthN:Age{age}")));
        assert_matches(
            &fit.eth_sex_age.at(("N", "M", age)).unwrap(),
            &figures("quine", &format!("EthN:SexM:Age{age}")),
        );
    }
    assert_covers(&fit.pupils.size, 1.517_02);
}

#[test]
fn orange() {
    model! {
        struct AtEstimates(girths: &[Girth]) {
            top ~ normal(192.053, PINNED);
            middle ~ normal(727.904, PINNED);
            scale ~ normal(348.072, PINNED);
            for r in girths {
                r.circumference ~ gaussian(nonlinear((top + iid(r.tree, sd = 31.646)) / (1.0 + ((middle - r.age) / scale).exp())), sd = 7.843);
            }
        }
    }
    let girths = rows("orange", "data").unwrap();
    let fit = Growth::new(&girths).fit().unwrap();
    for (ours, name) in [(&fit.top, "Asym"), (&fit.middle, "xmid"), (&fit.scale, "scal")] {
        assert_covers(ours, all_figures("orange", name).concat()[0]);
    }
    assert_covers(&fit.tree.sd, 31.646);
    assert_covers(&fit.girths.sd, 7.843);
    // As lme4 gives it.
    assert_likelihood(AtEstimates::new(&girths).fit().unwrap().log_evidence(), -131.572, 2e-3);
}

#[test]
fn wine() {
    model! {
        struct AtEstimates(tastings: &[Tasting]) {
            // The first cut is pinned at zero, and its estimate moves to the offset.
            coefficients ~ normal(0.0, PINNED);
            for r in tastings {
                let known = 1.623 + 3.062 * f64::from(r.temp == "warm") + 1.833 * f64::from(r.contact == "yes");
                r.rating ~ ordinal(offset(known) + iid(r.judge, sd = 1.135), gaps = [3.136, 2.714, 1.859]);
            }
        }
    }
    let tastings = rows("wine", "data").unwrap();
    let fit = Bitterness::new(&tastings).fit().unwrap();
    assert_matches(&fit.temp.at("warm").unwrap(), &figures("wine", "tempwarm"));
    assert_matches(&fit.contact.at("yes").unwrap(), &figures("wine", "contactyes"));
    for (cut, name) in fit.tastings.cuts.iter().zip(["1|2", "2|3", "3|4", "4|5"]) {
        assert_matches(cut, &figures("wine", name));
    }
    assert_covers(&fit.judge.sd, 1.13);
    assert_likelihood(
        AtEstimates::new(&tastings).fit().unwrap().log_evidence(),
        figures("wine", "logit flexible")[1],
        0.01,
    );
}

#[test]
fn housing() {
    let model = Satisfaction::new(&rows("housing", "data").unwrap());
    let fit = model.fit().unwrap();
    for category in ["Medium", "High"] {
        let [estimates, errors] = &all_figures("housing", category)[..] else { panic!("two tables") };
        let of_influence = ["Medium", "High"].map(|level| fit.infl.at((category, level)));
        let of_kind = ["Apartment", "Atrium", "Terrace"].map(|level| fit.kind.at((category, level)));
        let ours =
            [&[fit.intercept.at(category)][..], &of_influence, &of_kind, &[fit.cont.at((category, "High"))]].concat();
        for (k, ours) in ours.iter().enumerate() {
            assert_matches(ours.as_ref().unwrap(), &[estimates[k], errors[k]]);
        }
    }
    let at_mode = model.fit_with(&Options::default().strategy(Strategy::Gaussian)).unwrap().dic().unwrap();
    assert_likelihood(
        at_mode.value - 2.0 * at_mode.effective_parameters,
        figures("housing", "Residual Deviance:")[0],
        0.01,
    );
}

#[test]
fn leuk() {
    model! {
        struct Accelerated(patients: &[Patient]) {
            for r in patients { r.time ~ log_normal(1 + r.sex + r.age + r.wbc + r.tpi, censored = r.died == 0); }
        }
    }
    let patients = rows("leuk", "data").unwrap();
    let cox = Leukaemia::new(&patients).fit().unwrap();
    let times = Accelerated::new(&patients).fit().unwrap();
    let pairs = [(&cox.sex, &times.sex), (&cox.age, &times.age), (&cox.wbc, &times.wbc), (&cox.tpi, &times.tpi)];
    for ((of_hazard, of_time), name) in pairs.into_iter().zip(["sex", "age", "wbc", "tpi"]) {
        let [by_coxph, by_survreg] = &all_figures("leuk", name)[..] else { panic!("two tables") };
        assert_matches(of_hazard, &[by_coxph[0], by_coxph[2]]);
        assert_matches(of_time, by_survreg);
    }
    assert_matches(&times.patients.sd.map(f64::ln), &figures("leuk", "Log(scale)"));
}

#[test]
fn portpirie() {
    model! {
        struct AtEstimates(years: &[Year]) {
            level ~ normal(3.8748, PINNED);
            for r in years { r.level ~ gev(level, scale = 0.1980, shape = -0.0501); }
        }
    }
    let years = rows("portpirie", "data").unwrap();
    let fit = SeaLevel::new(&years).fit().unwrap();
    assert_matches(&fit.intercept, &[3.8748, 0.0279]);
    assert_matches(&fit.years.scale, &[0.1980, 0.0202]);
    assert_matches(&fit.years.shape, &[-0.0501, 0.0983]);
    assert_likelihood(
        -2.0 * AtEstimates::new(&years).fit().unwrap().log_evidence(),
        figures("portpirie", "Deviance:")[0],
        1e-3,
    );
}

#[test]
fn pcod() {
    model! {
        struct AtEstimates(tows: &[Tow], levels: &[f64]) {
            depth ~ normal(-1.3276, PINNED);
            for r in tows {
                let known = levels[r.year as usize - 2003] - 0.9516 * r.depth_scaled2;
                r.density ~ tweedie(offset(known) + depth * r.depth_scaled, dispersion = 14.7, power = 1.61655);
            }
        }
    }
    let tows = rows("pcod", "data").unwrap();
    let fit = Cod::new(&tows).fit().unwrap();
    let mut levels = [f64::NAN; 15];
    for (year, ours) in fit.level.iter() {
        let theirs = figures("pcod", &format!("factor(year){year}"));
        assert_matches(&ours, &theirs);
        levels[year.as_i64().unwrap() as usize - 2003] = theirs[0];
    }
    assert_matches(&fit.depth_scaled, &figures("pcod", "depth_scaled"));
    assert_covers(&fit.tows.power, 1.616_55);
    assert_covers(&fit.tows.dispersion, 14.7);
    assert_likelihood(AtEstimates::new(&tows, &levels).fit().unwrap().log_evidence(), -6513.4, 0.06);
}
