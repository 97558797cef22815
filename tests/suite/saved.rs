//! Saved fits. The files in `tests/fixtures` were written by the format version in their names, and must open in every
//! later release: neither they nor the models below may ever change.

use crate::support::{
    Row, assert_close, assert_refused, mutations, rows, scattered_map, scratch, square_mesh, written,
};
use inla::{Censored, Date, Graph, Integration, Mesh, Options, Polygon, Relation, Window, model};

model! {
    struct Components(data: &[Row], map: &Graph, mesh: &Mesh, day: Date) {
        level ~ normal(0.0, 5.0);
        each ~ normal(0.0, 1.0);
        gain ~ multiplier(normal(1.0, 0.2));
        field ~ kron(space = matern(mesh, range ~ pc(0.3, 0.1)), pair = correlated(2));
        varying ~ matern(mesh, kappa = 3.0, sd = log_linear(mesh.vertices(), [normal(-1.0, 0.2), normal(0.0, 0.2)]));
        walk ~ rw2(sd = 0.2, knots = 4);
        lags ~ ar(2, sd = 0.2, pacf = [0.5, 0.1]);
        decay ~ ou(sd = 0.2, range = 3.0);
        season ~ seasonal(2, sd = 0.1);
        near ~ leroux(map, sd = 0.2, phi = 0.5);
        monthly ~ iid(sd = 0.1);
        dated ~ ar1(sd = 0.1, rho = 0.5);
        for r in data {
            r.y ~ gaussian(
                level + factor(r.group) + columns(r.at) + each(r.t % 2) * r.x + rw1(r.t, sd = 0.3) + field(r.at, r.t % 2) + walk(r.time)
                    + lags(r.t) + decay(r.time) + season(r.t) + monthly((r.t, "a", 0.5)) + dated(day.by_month()) + offset(0.1),
                by = r.group % 2,
                weight = r.weight,
            ) as measured;
            r.count ~ poisson(gain * level + bym2(r.group, map) * r.x + near(r.group) + varying(Polygon::rectangle([0.0, 0.0], r.at))) as counted;
        }
    }

    struct Families(data: &[Row]) {
        level ~ normal(0.0, 2.0);
        for r in data {
            r.y ~ student_t(level, dof = 4.0, scale ~ half_t(3.0, 1.0)) as a;
            r.count ~ negative_binomial(level, size ~ gamma(2.0, 0.5)) as b;
            r.count ~ beta_binomial(level, trials = 40, rho ~ beta(2.0, 2.0), link = cloglog) as c;
            r.weight ~ gamma(level, shape ~ inv_gamma(2.0, 2.0)) as d;
            r.weight ~ log_normal(level, variance ~ exponential(1.0)) as e;
            r.at[0] ~ beta(level, precision ~ half_cauchy(5.0), link = probit) as f;
            r.count ~ zero_inflated_poisson(level, zero_probability = 0.1) as g;
            r.count ~ zero_inflated_negative_binomial(level, size = 2.0, zero_probability = 0.1) as h;
            r.weight ~ weibull(level, censored = r.t == 0, shape ~ half_normal(2.0)) as i;
        }
    }

    struct Groups(data: &[Row]) {
        effect ~ iid(sd ~ log_normal(0.5, 0.3));
        for r in data { r.x > 0.5 ~ bernoulli(1 + effect((r.t, r.group))); }
    }

    struct Varied(data: &[Row], centre: f64, with_x: bool) {
        cycle ~ rw1(sd = 0.4, period = 10.0);
        slope ~ normal(0.0, 2.0);
        for r in data {
            r.y ~ gaussian(1 + cycle(r.t) + slope * (r.x - centre), log(variance) = 1 + offset(r.weight) + if with_x { r.x }) as measured;
            r.count ~ zero_inflated_poisson(offset(1.0) + cycle(r.t), probit(zero_probability) = 1) as counted;
        }
    }

    struct Everyday(data: &[Row]) {
        rate ~ normal(0.3, 0.2);
        for r in data {
            let ending = if r.t == 0 { Censored::Left } else { Censored::Between(r.time + 1.0) };
            r.y ~ gaussian(nonlinear((rate * r.x).exp()), sd = r.weight, frequency = 1 + r.t % 2) as curved;
            r.time + 0.5 ~ weibull(poly(r.x, 2), censored = ending, truncated_below = 0.1, shape = 1.0) as timed;
            r.weight ~ cox(standardized(r.time), strata = r.t % 2) as hazards;
            r.count.map(|count| count.min(2)) ~ ordinal(varying(r.group, [1, r.x], sd = 0.3, corr = 0.0), gaps = 1.0) as ranked;
            r.t % 3 ~ categorical(1) as chosen;
            r.y.map(|y| y.max(0.0)) ~ tweedie(smooth(r.at, sd = 0.3, knots = 3), power = 1.5) as amounts;
        }
    }

    struct Spatial(data: &[Row], nests: &[[f64; 2]], window: &Window, mesh: &Mesh, wall: &Polygon, herd: &Relation, map: &Graph) {
        field ~ matern(mesh, sd = 0.5, range = 0.8, barrier = wall, anisotropic = true, ratio = 2.0, angle = 30.0);
        uneven ~ matern(mesh, sd = 0.3, range = log_linear(mesh.vertices(), [normal(0.0, 0.1), normal(0.0, 0.1)]));
        smoothly ~ matern1d(sd = 0.3, range = 4.0);
        knotted ~ ar1(sd = 0.3, rho = 0.5, knots = 4);
        kin ~ related(herd, sd = 0.3);
        near ~ sar(map, sd = 0.3, rho = 0.4);
        for s in nests { s ~ poisson_process(1 + field(*s), over = window); }
        for r in data {
            r.y ~ gaussian(field(r.at) + uneven(r.at) + smoothly(r.time) + knotted(r.time) + kin(r.group % 3) + near(r.group), sd = 0.5);
        }
    }
}

fn spatial() -> Spatial {
    let data = rows(30, 1);
    let nests: Vec<[f64; 2]> = data.iter().map(|row| row.at).collect();
    let window = Window::new(&Polygon::rectangle([0.0; 2], [1.0; 2]), 0.2).unwrap();
    let herd = Relation::from_pedigree::<u32>([(2, Some(0), Some(1))]).unwrap();
    let wall = Polygon::rectangle([0.5, 0.5], [2.0, 2.0]);
    Spatial::new(&data, &nests, &window, &square_mesh(2, 0.0, 1.0), &wall, &herd, &scattered_map())
}

fn components(data: &[Row]) -> Components {
    Components::new(data, &scattered_map(), &square_mesh(2, 0.0, 1.0), Date::new(2020, 1, 1).unwrap())
}

#[test]
fn a_loaded_fit_predicts_and_draws_as_the_original() {
    let original =
        components(&rows(48, 1)).fit_with(&Options::default().integration(Integration::CentralComposite)).unwrap();
    original.save(scratch("round.fit")).unwrap();
    let [before, after] = [original, ComponentsFit::load(scratch("round.fit")).unwrap()].map(|fit| {
        let predicted = components(&rows(5, 2)).predict(&fit).unwrap().counted.observation()[4].mean();
        (
            serde_json::to_string(&fit.summary()).unwrap(),
            predicted,
            fit.sample(3, 1).unwrap().map(|draw| draw.measured.observation()).collect::<Vec<_>>(),
        )
    });
    assert_eq!(before, after);
}

#[test]
fn files_of_version_1_open_whole() {
    let path = |name: &str| format!("{}/fixtures/v1_{name}.fit", env!("CARGO_MANIFEST_DIR"));
    let first = ComponentsFit::load(path("components")).unwrap();
    let second = FamiliesFit::load(path("families")).unwrap();
    let third = GroupsFit::load(path("groups")).unwrap();
    let stored = [
        first.gain.mean(),
        first.field.at((4, 1)).unwrap().mean(),
        first.group_x.phi.sd(),
        second.level.mean(),
        second.i.shape.mean(),
        third.intercept.sd(),
    ];
    for (read, written) in stored.into_iter().zip([
        1.016_904_257_04,
        -0.170_099_251_25,
        0.231_746_923_12,
        0.266_329_725_37,
        3.510_102_134_75,
        0.507_420_877_72,
    ]) {
        assert_close(read, written, 1e-9);
    }
    // Predicting the fitted rows rebuilds the model from the file, and must land on the stored posterior.
    let again = [
        components(&rows(48, 1)).predict(&first).unwrap().counted,
        Families::new(&rows(16, 1)).predict(&second).unwrap().c,
        Groups::new(&rows(48, 1)).predict(&third).unwrap().data,
    ];
    for (again, stored) in again.iter().zip([&*first.counted, &*second.c, &*third.data]) {
        crate::support::assert_alike(&again.mean()[3], &stored.mean()[3], 0.01);
    }
    let drawn: [Vec<f64>; 3] = [
        first.sample(4000, 1).unwrap().map(|draw| draw.gain).collect(),
        second.sample(4000, 1).unwrap().map(|draw| draw.level).collect(),
        third.sample(4000, 1).unwrap().map(|draw| draw.intercept).collect(),
    ];
    for (drawn, stored) in drawn.iter().zip([&first.gain, &second.level, &third.intercept]) {
        crate::support::assert_moments(stored, crate::support::sample_moments(drawn), 0.1);
    }
}

#[test]
fn a_file_of_version_2_opens_whole() {
    let path = format!("{}/fixtures/v2_varied.fit", env!("CARGO_MANIFEST_DIR"));
    let fit = VariedFit::load(path).unwrap();
    let sd = |rows: &inla::Rows| rows.parameter("sd").unwrap().remove(3);
    assert_close(fit.slope.mean(), 0.407_407_813_881, 1e-9);
    assert_close(sd(&fit.measured).mean(), 0.573_897_649_921, 1e-9);
    assert_close(fit.zero_probability_intercept.sd(), 0.947_116_819_649, 1e-9);
    let again = Varied::new(&rows(48, 1), 0.5, true).predict(&fit).unwrap();
    crate::support::assert_alike(&sd(&again.measured), &sd(&fit.measured), 0.01);
    crate::support::assert_alike(&again.counted.mean()[3], &fit.counted.mean()[3], 0.01);
    assert_refused(Varied::new(&rows(48, 1), 0.7, true).predict(&fit), &["centre"]);
    assert_refused(Varied::new(&rows(48, 1), 0.5, false).predict(&fit), &["with_x"]);
}

#[test]
fn files_of_version_3_open_whole() {
    let load = |name: &str| GroupsFit::load(format!("{}/fixtures/v3_{name}.fit", env!("CARGO_MANIFEST_DIR")));
    let approximate = load("groups").unwrap();
    let sampled = load("sampled").unwrap();
    assert_close(approximate.intercept.sd(), 0.509_774_257_259, 1e-9);
    assert_close(approximate.data.predictor()[3].mean(), -0.990_811_688_486, 1e-9);
    assert_close(sampled.effect.sd.mean(), 1.299_159_498_993, 1e-9);
    for fit in [approximate, sampled] {
        let again = Groups::new(&rows(48, 1)).predict(&fit).unwrap();
        crate::support::assert_alike(&again.data.predictor()[3], &fit.data.predictor()[3], 0.01);
    }
}

#[test]
fn a_file_of_version_3_keeps_its_curves_limits_and_categories() {
    let path = format!("{}/fixtures/v3_everyday.fit", env!("CARGO_MANIFEST_DIR"));
    let fit = EverydayFit::load(path).unwrap();
    assert_close(fit.rate.mean(), 0.215_040_421_913, 1e-9);
    assert_close(fit.ranked.cuts[1].mean(), -1.748_815_360_797, 1e-9);
    assert_close(fit.amounts.dispersion.mean(), 1.533_581_795_699, 1e-6);
    let again = Everyday::new(&rows(24, 1)).predict(&fit).unwrap();
    for (again, stored) in [
        (&again.curved, &*fit.curved),
        (&again.timed, &fit.timed),
        (&again.hazards, &fit.hazards),
        (&again.ranked, &fit.ranked),
        (&again.chosen, &fit.chosen),
        (&again.amounts, &fit.amounts),
    ] {
        assert_close(again.mean()[3].quantile(0.5), stored.mean()[3].quantile(0.5), 0.1 * stored.mean()[3].sd());
    }
}

#[test]
fn a_file_of_version_3_keeps_its_windows_fields_and_relations() {
    let fit = SpatialFit::load(format!("{}/fixtures/v3_spatial.fit", env!("CARGO_MANIFEST_DIR"))).unwrap();
    assert_close(fit.intercept.mean(), 3.120_970_925_159, 1e-9);
    assert_close(fit.kin.at(2).unwrap().sd(), 0.269_508_817_172, 1e-9);
    let again = spatial().predict(&fit).unwrap();
    crate::support::assert_alike(&again.data.mean()[3], &fit.data.mean()[3], 0.01);
    crate::support::assert_alike(&again.nests.count().unwrap(), &fit.nests.count().unwrap(), 0.05);
}

#[test]
fn a_wrong_file_is_a_clear_error_and_a_failed_save_loses_nothing() {
    let fit = Groups::new(&rows(48, 1)).fit().unwrap();
    let file = scratch("whole.fit");
    fit.save(&file).unwrap();
    let (bytes, load) = (std::fs::read(&file).unwrap(), |bytes: &[u8]| GroupsFit::load(written("changed.fit", bytes)));
    assert_refused(load(&bytes[..bytes.len() - 9]), &["truncated"]);
    assert_refused(load(&bytes[..10]), &["truncated"]);
    assert_refused(load(&[&bytes[..8], &[9], &bytes[9..]].concat()), &["version 9", "upgrade"]);
    assert_refused(load(b"t,y\n1,2\n"), &["not a fit"]);
    assert_refused(FamiliesFit::load(&file), &["fit of `Groups`", "another model"]);
    assert!(mutations(&bytes, 500).all(|changed| changed == bytes || load(&changed).is_err()));
    assert_refused(fit.save(file.join("inside.fit")), &["cannot write"]);
    assert_eq!(std::fs::read(&file).unwrap(), bytes);
}
