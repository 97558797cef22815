//! `cox` against the partial likelihood and the truth, and survival curves against draws.

use crate::support::{Random, assert_alike, assert_close, assert_moments, assert_refused, integrate, sample_moments};
use inla::model;

#[derive(Clone, Copy, Default)]
struct Life {
    x: f64,
    stratum: u8,
    ward: u8,
    entry: f64,
    exit: f64,
    is_censored: bool,
}

/// The hazard rises in one stratum, and falls in the other.
fn true_survival(life: &Life, time: f64) -> f64 {
    (-(0.7 * life.x).exp() * time.powf([2.0, 0.7][usize::from(life.stratum)])).exp()
}

/// Those who left before their entry were never seen.
fn lives(count: usize, frailty: f64) -> Vec<Life> {
    let mut random = Random::new(9);
    let wards: Vec<f64> = (0..40).map(|_| frailty * random.normal()).collect();
    let life = |k: usize| {
        let x = random.normal();
        let stratum = k as u8 % 2;
        let ward = random.below(wards.len());
        let time = (random.gamma(1.0) / (0.7 * x + wards[ward]).exp()).powf([0.5, 1.0 / 0.7][usize::from(stratum)]);
        let entry = (random.uniform() - 0.5).max(0.0);
        let end = entry + 3.0 * random.uniform();
        Life { x, stratum, ward: ward as u8, entry, exit: time.min(end), is_censored: time > end }
    };
    (0..).map(life).filter(|life| life.exit > life.entry).take(count).collect()
}

model! {
    struct Hazards(lives: &[Life], unit: f64, has_frailty: bool) {
        for r in lives {
            unit * r.exit ~ cox(
                r.x + if has_frailty { iid(r.ward) },
                censored = r.is_censored,
                truncated_below = unit * r.entry,
                strata = r.stratum,
            );
        }
    }
}

#[test]
fn strata_and_late_entry_match_the_partial_likelihood_in_any_unit() {
    let data = lives(600, 0.0);
    let exact = integrate(&[[0.3, 1.1]], 80, |at| {
        let of_event = |event: &Life| {
            let at_risk =
                data.iter().filter(|r| r.stratum == event.stratum && r.entry < event.exit && r.exit >= event.exit);
            at[0] * event.x - at_risk.map(|r| (at[0] * r.x).exp()).sum::<f64>().ln()
        };
        data.iter().filter(|r| !r.is_censored).map(of_event).sum()
    });
    let fit = Hazards::new(&data, 1.0, false).fit().unwrap();
    let (mean, sd) = exact[0];
    assert!(
        (fit.x.mean() - mean).abs() < 0.5 * sd && (fit.x.sd() / sd - 1.0).abs() < 0.05,
        "{:?} against {mean} ± {sd}",
        fit.x
    );
    assert_alike(&Hazards::new(&data, 365.0, false).fit().unwrap().x, &fit.x, 1e-3);

    let new = [0, 1].map(|stratum| Life { x: 0.5, stratum, exit: 1.0, ..Life::default() });
    let predicted = Hazards::new(&new, 1.0, false).predict(&fit).unwrap().lives;
    for time in [0.3, 0.7, 1.2] {
        for (ours, life) in predicted.survival(time).unwrap().iter().zip(&new) {
            assert_close(ours.mean(), true_survival(life, time), 3.0 * ours.sd());
            assert!(ours.sd() < 0.04);
        }
    }
    let svg = predicted.plot_survival(&[("<rising>", 0), ("falling", 1)]).unwrap().svg();
    assert!(
        roxmltree::Document::parse(&svg)
            .unwrap()
            .descendants()
            .any(|node| node.text().is_some_and(|text| text.contains("<rising>")))
    );
}

#[test]
fn a_frailty_is_found_and_pit_values_are_uniform() {
    let fit = Hazards::new(&lives(800, 0.6), 1.0, true).fit().unwrap();
    let sd = &fit.ward.as_ref().unwrap().sd;
    assert_close(sd.mean(), 0.6, 2.5 * sd.sd());
    let pits: Vec<f64> = fit.loo().unwrap().rows.iter().map(|row| row.pit.unwrap()).collect();
    let (mean, spread) = sample_moments(&pits);
    assert!((mean - 0.5).abs() < 0.03 && (spread - 12f64.sqrt().recip()).abs() < 0.015, "{mean} ± {spread}");
}

#[test]
fn a_parametric_curve_matches_its_draws() {
    model! {
        struct Power(lives: &[Life]) {
            for r in lives { r.exit ~ weibull(1 + r.x, censored = r.is_censored, truncated_below = r.entry); }
        }
    }
    let data = lives(80, 0.0);
    let fit = Power::new(&data).fit().unwrap();
    let drawn = fit
        .sample(6000, 1)
        .unwrap()
        .map(|draw| (-(draw.intercept + draw.x * data[2].x).exp() * 1.5f64.powf(draw.lives.shape)).exp());
    assert_moments(&fit.lives.survival(1.5).unwrap()[2], sample_moments(&drawn.collect::<Vec<f64>>()), 0.05);
    assert_eq!(fit.lives.survival(0.0).unwrap()[2].mean(), 1.0);
}

#[test]
fn rows_that_a_cox_cannot_take_are_named() {
    let with = |life: Life| Hazards::new(&[vec![life], lives(60, 0.0)].concat(), 1.0, false).fit();
    assert_refused(with(Life { entry: 2.0, exit: 1.0, ..Life::default() }), &["row 0", "entry"]);
    assert_refused(with(Life { exit: -1.0, ..Life::default() }), &["row 0", "positive"]);
    assert_refused(with(Life { exit: 1.0, stratum: 7, is_censored: true, ..Life::default() }), &["row 0", "stratum 7"]);
    let unfinished: Vec<Life> = lives(60, 0.0).into_iter().map(|life| Life { is_censored: true, ..life }).collect();
    assert_refused(Hazards::new(&unfinished, 1.0, false).fit(), &["events", "`censored`"]);
}

#[test]
fn each_stratum_is_followed_on_its_own_stretch_of_time() {
    let mut random = Random::new(3);
    // One stratum enters at 60 and lasts about ten years. The other is at risk from zero, and has its events near 280.
    let cumulative = |stratum: u8, time: f64| match stratum {
        0 => ((time - 60.0).max(0.0) / 10.0).powi(2),
        _ => (time / 280.0).powi(30),
    };
    let life = |k: usize| {
        let x = random.normal();
        let used = -random.uniform().ln() * (-0.7 * x).exp();
        match k % 2 {
            0 => Life { x, entry: 60.0, exit: 60.0 + 10.0 * used.sqrt(), ..Life::default() },
            _ => Life { x, stratum: 1, exit: 280.0 * used.powf(30.0_f64.recip()), ..Life::default() },
        }
    };
    let lives: Vec<Life> = (0..1600).map(life).collect();
    let fit = Hazards::new(&lives, 1.0, false).fit().unwrap();
    assert_close(fit.x.mean(), 0.7, 2.5 * fit.x.sd());
    let typical = [0, 1].map(|stratum| Life { stratum, exit: 100.0, ..Life::default() });
    let predicted = Hazards::new(&typical, 1.0, false).predict(&fit).unwrap();
    for time in [50.0, 62.0, 70.0, 200.0, 250.0, 280.0] {
        for (stratum, chance) in (0..).zip(predicted.lives.survival(time).unwrap()) {
            assert_close(chance.mean(), (-cumulative(stratum, time)).exp(), 3.0 * chance.sd() + 2e-3);
        }
    }
    // The mean of a Weibull time of shape 2 is Γ(1.5) scales.
    assert_close(predicted.lives.mean()[0].mean(), 68.862, 0.5);
}
