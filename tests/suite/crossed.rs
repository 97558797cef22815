//! Users crossed with items, where conjugate gradients stand in for a dense factor.

use crate::support::{
    Random, assert_alike, assert_close, assert_moments, logistic, sample_moments, scratch, simplified,
};
use inla::{Integration, Marginal, Options, model};

const USERS: usize = 3000;
const ITEMS: usize = 2600;

#[derive(Clone)]
struct Meeting {
    user: usize,
    item: usize,
    season: usize,
    x: f64,
    score: Option<f64>,
    liked: bool,
    count: u32,
    weight: f64,
}

// An `ar1` without correlation is an `iid` that the solver does not recognise, so those models take the factor.
model! {
    struct Scores(data: &[Meeting]) {
        user ~ iid(sd = 0.5);
        item ~ iid(sd ~ pc(1.0, 0.01));
        for r in data { r.score ~ gaussian(1 + r.x + rw1(r.season, sd = 0.2) + user(r.user) + item(r.item), sd = 1.0); }
    }

    struct FactoredScores(data: &[Meeting]) {
        user ~ iid(sd = 0.5);
        item ~ ar1(sd ~ pc(1.0, 0.01), rho = 0.0);
        for r in data { r.score ~ gaussian(1 + r.x + rw1(r.season, sd = 0.2) + user(r.user) + item(r.item), sd = 1.0); }
    }

    struct Weighted(data: &[Meeting]) {
        for r in data { r.score ~ gaussian(1 + iid(r.user, sd = 2.0) + iid(r.item, sd = 2.0), sd = 1.0, weight = r.weight); }
    }

    struct FactoredWeighted(data: &[Meeting]) {
        for r in data {
            r.score ~ gaussian(1 + iid(r.user, sd = 2.0) + ar1(r.item, sd = 2.0, rho = 0.0), sd = 1.0, weight = r.weight);
        }
    }

    struct Counts(data: &[Meeting]) {
        for r in data { r.count ~ poisson(1 + r.x + iid(r.user, sd = 0.5) + ar1(r.item, sd = 0.7, rho = 0.0)); }
    }

    struct Likes(data: &[Meeting]) {
        for r in data { r.liked ~ bernoulli(1 + r.x + iid(r.user, sd = 0.5) + iid(r.item, sd = 0.7)); }
    }

    struct FactoredLikes(data: &[Meeting]) {
        for r in data { r.liked ~ bernoulli(1 + r.x + iid(r.user, sd = 0.5) + ar1(r.item, sd = 0.7, rho = 0.0)); }
    }
}

/// Low-numbered users and items have more rows.
fn meetings() -> Vec<Meeting> {
    let mut random = Random::new(1);
    let of_users: Vec<f64> = (0..USERS).map(|_| 0.5 * random.normal()).collect();
    let of_items: Vec<f64> = (0..ITEMS).map(|_| 0.7 * random.normal()).collect();
    let meeting = |row: usize| {
        let [user, item] = [USERS, ITEMS].map(|count| (random.uniform().powf(1.3) * count as f64) as usize);
        let (user, item) = if row < USERS { (row, row % ITEMS) } else { (user, item) };
        let season = random.below(8);
        let x = random.normal();
        let predictor = 0.2 + 0.5 * x + 0.05 * season as f64 + of_users[user] + of_items[item];
        let liked = random.uniform() < logistic(predictor);
        Meeting {
            user,
            item,
            season,
            x,
            score: Some(predictor + random.normal()),
            liked,
            count: random.poisson(predictor.exp()),
            weight: 1.0,
        }
    };
    (0..50_000).map(meeting).collect()
}

fn assert_all_alike(ours: impl Iterator<Item = Marginal>, exact: impl Iterator<Item = Marginal>) {
    let [ours, exact]: [Vec<Marginal>; 2] = [ours.collect(), exact.collect()];
    assert_eq!(ours.len(), exact.len());
    for (ours, exact) in ours.iter().zip(&exact) {
        assert_alike(ours, exact, 0.02);
    }
}

#[test]
fn conjugate_gradients_agree_with_the_factor_in_every_view() {
    let data = meetings();
    let at_mode = Options::default().integration(Integration::Mode);
    let fit = Scores::new(&data).fit_with(&at_mode).unwrap();
    let exact = FactoredScores::new(&data).fit_with(&at_mode).unwrap();
    assert!(fit.summary().method.contains("conjugate gradients"), "{}", fit.summary());
    assert!(!exact.summary().method.contains("conjugate gradients"));
    assert!(fit.diagnostics().is_empty(), "{}", fit.diagnostics());
    assert_close(fit.log_evidence(), exact.log_evidence(), 0.3);
    assert_alike(&fit.intercept, &exact.intercept, 0.01);
    assert_alike(&fit.item.sd, &exact.item.sd, 0.02);
    assert_all_alike(fit.user.values(), exact.user.values());
    assert_all_alike(fit.item.values(), exact.item.values());
    assert_all_alike(fit.season.values(), exact.season.values());
    assert_all_alike(fit.data.predictor().into_iter(), exact.data.predictor().into_iter());

    // Pairs that never met, and a user who is new.
    let new_row = |k: usize| Meeting { user: USERS - 40 + k, item: 60 * k, score: None, ..data[k].clone() };
    let new: Vec<Meeting> = (0..=40).map(new_row).collect();
    let path = scratch("crossed.fit");
    fit.save(&path).unwrap();
    let opened = ScoresFit::load(&path).unwrap();
    std::fs::remove_file(path).unwrap();
    assert_eq!(opened.summary().method, fit.summary().method);
    let predicted = Scores::new(&new).predict(&opened).unwrap();
    let expected = FactoredScores::new(&new).predict(&exact).unwrap();
    assert_all_alike(predicted.data.predictor().into_iter(), expected.data.predictor().into_iter());

    let draws = fit.sample(1500, 1).unwrap();
    let sums: Vec<f64> =
        draws.map(|draw| draw.intercept + draw.user.at(0).unwrap() + draw.item.at(0).unwrap()).collect();
    let terms = [exact.intercept.clone(), exact.user.at(0).unwrap(), exact.item.at(0).unwrap()];
    let sum = exact.combination(terms.map(|term| (1.0, term))).unwrap();
    assert_moments(&sum, sample_moments(&sums), 0.08);
}

#[test]
fn they_agree_under_binary_data_and_on_any_threads() {
    let data = meetings();
    let [fit, single] = [2, 1].map(|threads| Likes::new(&data).fit_with(&Options::default().threads(threads)).unwrap());
    let exact = FactoredLikes::new(&data).fit().unwrap();
    assert!(fit.summary().method.contains("conjugate gradients"), "{}", fit.summary());
    assert_eq!(fit.log_evidence().to_bits(), single.log_evidence().to_bits());
    assert_close(fit.log_evidence(), exact.log_evidence(), 0.3);
    assert_alike(&fit.x, &exact.x, 0.02);
    assert_all_alike(fit.user.values(), exact.user.values());
    assert_all_alike(fit.item.values(), exact.item.values());
}

#[test]
fn tight_pairs_and_uneven_weights_get_the_right_sds() {
    let mut data = meetings();
    let mut random = Random::new(2);
    for row in &mut data {
        row.weight = (0.7 * random.normal()).exp();
    }
    // Each meets nobody else, so its row's variance is a small difference of large ones.
    let pairs: Vec<Meeting> =
        (0..5).map(|k| Meeting { user: USERS + k, item: ITEMS + k, weight: 200.0, ..data[k].clone() }).collect();
    data.extend(pairs);
    let fit = Weighted::new(&data).fit().unwrap();
    let exact = FactoredWeighted::new(&data).fit().unwrap();
    assert!(fit.summary().method.contains("conjugate gradients"), "{}", fit.summary());
    for (ours, exact) in fit.data.predictor().iter().zip(exact.data.predictor()) {
        assert_alike(ours, &exact, 0.04);
    }
}

#[test]
fn quadrature_gives_way_beside_another_wide_term() {
    let data: Vec<Meeting> = meetings().into_iter().filter(|row| row.user < 500 && row.item < 400).collect();
    let model = Counts::new(&data);
    let fit = model.fit_with(&Options::default().integration(Integration::Mode)).unwrap();
    let first_choice = model.fit_with(&simplified()).unwrap().summary().method;
    assert!(first_choice.contains("quadrature"), "{first_choice}");
    let exact = model.nuts(&inla::Nuts::default()).unwrap();
    assert!(fit.summary().method.contains("expectation propagation"), "{}", fit.summary());
    for (ours, exact) in fit.user.values().zip(exact.user.values()) {
        assert_alike(&ours, &exact, 0.1);
    }
}
