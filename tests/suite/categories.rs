//! `ordinal` and `categorical`, against brute force and against the binary models that they contain.

use crate::support::{
    Random, assert_alike, assert_close, assert_moments, assert_refused, integrate, logistic, sample_moments,
};
use inla::{Key, model};

#[derive(Clone, Copy)]
struct Answer {
    x: f64,
    group: u8,
    rank: Option<i32>,
}

fn answers(count: usize, cuts: &[f64]) -> Vec<Answer> {
    let mut random = Random::new(3);
    let answer = |k: usize| {
        let x = random.normal();
        let latent = 0.8 * x + (k % 7) as f64 / 7.0 + (1.0 / random.uniform() - 1.0).ln();
        Answer { x, group: k as u8 % 7, rank: Some(cuts.iter().filter(|&&cut| cut < latent).count() as i32 - 1) }
    };
    (0..count).map(answer).collect()
}

model! {
    struct Ranks(answers: &[Answer]) {
        slope ~ normal(0.0, 2.0);
        for r in answers { r.rank ~ ordinal(slope * r.x); }
    }

    struct Choices(answers: &[Answer], reference: &str) {
        level ~ normal(0.0, 2.0);
        slope ~ normal(0.0, 2.0);
        for r in answers {
            r.rank.map(|rank| ["bus", "car", "walk"][(rank + 1) as usize]) ~ categorical(level + slope * r.x, reference = reference);
        }
    }
}

#[test]
fn ranks_match_brute_force() {
    let data = answers(50, &[-0.3, 1.2]);
    let exact = integrate(&[[-0.7, 2.9], [-2.4, 1.6], [-0.6, 4.0]], 60, |at| {
        let chance = |r: &Answer| {
            let below = [0.0, logistic(at[1] - at[0] * r.x), logistic(at[2] - at[0] * r.x), 1.0];
            (below[(r.rank.unwrap() + 2) as usize] - below[(r.rank.unwrap() + 1) as usize]).max(0.0)
        };
        data.iter().map(|r| chance(r).ln()).sum::<f64>() - at[0] * at[0] / 8.0 - (at[2] - at[1]).powi(2) / 200.0
    });
    let fit = Ranks::new(&data).fit().unwrap();
    for (ours, exact) in [&fit.slope, &fit.answers.cuts[0], &fit.answers.cuts[1]].into_iter().zip(exact) {
        assert_moments(ours, exact, 0.04);
    }
    assert_eq!(fit.answers.categories(), [-1, 0, 1].map(Key::of));
    let middle = fit.sample(6000, 1).unwrap().map(|draw| {
        let [low, high] = [0, 1].map(|k| logistic(draw.answers.cuts[k] - draw.slope * data[4].x));
        high - low
    });
    let chances = &fit.answers.probabilities().unwrap()[4];
    assert_moments(&chances[1], sample_moments(&middle.collect::<Vec<f64>>()), 0.06);
    assert_close(chances[1].mean(), fit.answers.observation()[4].pdf(0.0), 2e-3);
    assert_alike(&fit.answers.predictor()[4], &fit.slope.map(|slope| slope * data[4].x), 0.05);
}

#[test]
fn choices_match_brute_force() {
    let data = answers(90, &[-0.3, 1.2]);
    let fit = Choices::new(&data, "car").fit().unwrap();
    let ours =
        [fit.level.at("bus"), fit.slope.at("bus"), fit.level.at("walk"), fit.slope.at("walk")].map(Option::unwrap);
    let ranges: Vec<[f64; 2]> = ours.iter().map(|own| [-5.0, 5.0].map(|z| own.mean() + z * own.sd())).collect();
    let exact = integrate(&ranges, 16, |at| {
        let of_row = |r: &Answer| {
            let odds = [(at[0] + at[1] * r.x).exp(), 1.0, (at[2] + at[3] * r.x).exp()];
            (odds[(r.rank.unwrap() + 1) as usize] / odds.iter().sum::<f64>()).ln()
        };
        data.iter().map(of_row).sum::<f64>() - at.iter().map(|value| value * value / 8.0).sum::<f64>()
    });
    for (ours, exact) in ours.iter().zip(exact) {
        assert_moments(ours, exact, 0.06);
    }
    assert!(fit.level.at("car").is_none());
    let chances = Choices::new(&[Answer { x: 2.0, group: 0, rank: None }], "car")
        .predict(&fit)
        .unwrap()
        .answers
        .probabilities()
        .unwrap();
    assert_close(chances[0].iter().map(|chance| chance.mean()).sum(), 1.0, 2e-3);
    assert!(chances[0][2].mean() > chances[0][0].mean());
}

#[test]
fn two_categories_are_a_bernoulli() {
    model! {
        struct Ordered(answers: &[Answer]) {
            for r in answers { r.rank ~ ordinal(r.x + iid(r.group)); }
        }

        struct Unordered(answers: &[Answer]) {
            for r in answers { r.rank ~ categorical(1 + r.x + iid(r.group)); }
        }

        struct Binary(answers: &[Answer]) {
            for r in answers { r.rank == Some(0) ~ bernoulli(1 + r.x + iid(r.group)); }
        }
    }
    let data = answers(250, &[0.2]);
    let binary = Binary::new(&data).fit().unwrap();
    let ordered = Ordered::new(&data).fit().unwrap();
    let unordered = Unordered::new(&data).fit().unwrap();
    assert_alike(&ordered.answers.cuts[0].map(|cut| -cut), &binary.intercept, 0.02);
    assert_alike(&ordered.group.sd, &binary.group.sd, 0.02);
    assert_alike(&unordered.x.at(0).unwrap(), &binary.x, 0.02);
    assert_alike(&unordered.group.at((0, 5)).unwrap(), &binary.group.at(5).unwrap(), 0.03);
    for fit in [&*ordered, &*unordered] {
        assert_close(fit.loo().unwrap().elpd, binary.loo().unwrap().elpd, 0.1);
    }
}

#[test]
fn a_category_that_no_row_has_is_named() {
    let holed: Vec<Answer> = answers(80, &[-0.3, 1.2]).into_iter().filter(|r| r.rank != Some(0)).collect();
    assert_refused(Ranks::new(&holed).fit(), &["category 0", "between -1 and 1"]);
    assert_refused(Choices::new(&holed, "car").fit(), &["reference", "car", "bus"]);
    assert_refused(Ranks::new(&answers(20, &[])).fit(), &["two categories"]);
    assert_refused(Choices::new(&answers(20, &[]), "bus").fit(), &["two categories"]);
}

#[test]
fn a_prediction_takes_a_new_fixed_gap() {
    inla::model! {
        struct Ranked(ranks: &[u32], gap: f64) {
            for rank in ranks { rank ~ ordinal(1, gaps = gap); }
        }
    }
    let ranks: Vec<u32> = (0..300).map(|row| row % 3).collect();
    let fit = Ranked::new(&ranks, 1.0).fit().unwrap();
    let first_cut = fit.ranks.cuts[0].mean();
    let predicted = Ranked::new(&ranks[..1], 3.0).predict(&fit).unwrap().ranks.observation().remove(0);
    crate::support::assert_close(predicted.cdf(1.0), crate::support::logistic(first_cut + 3.0), 0.01);
}

#[test]
fn a_held_out_category_is_its_label() {
    model! {
        struct Sizes(sizes: &[u32]) {
            for size in sizes { size ~ categorical(1); }
        }
    }
    let loo = Sizes::new(&[30, 10, 20].repeat(20)).fit().unwrap().loo().unwrap();
    assert_eq!([0, 1, 2].map(|row| loo.rows[row].observed), [30.0, 10.0, 20.0]);
}
