//! Saved fits. The files in `tests/fixtures` were written by the format version in their names, and must open in every
//! later release: neither they nor the models below may ever change.

use crate::support::{
    Row, assert_close, assert_refused, mutations, rows, scattered_map, scratch, square_mesh, written,
};
use inla::{Censored, Date, Fit, Graph, Integration, Mesh, Options, Polygon, Relation, Rows, Window, model};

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

    struct Defaults(data: &[Row], map: &Graph, mesh: &Mesh) {
        curve ~ smooth();
        surface ~ smooth();
        level ~ rw1();
        trend ~ rw2();
        season ~ seasonal(4);
        memory ~ ar1();
        area ~ bym2(map);
        field ~ matern(mesh);
        for r in data {
            r.y ~ gaussian(1 + curve(r.x) + surface(r.at) + level(r.t) + area(r.group)) as measured;
            r.count ~ negative_binomial(offset(1.0) + r.x + trend(r.time) + season(r.t) + field(r.at)) as counted;
            r.y ~ student_t(r.weight + memory(r.t)) as robust;
        }
    }
}

fn spatial(data: &[Row]) -> Spatial {
    let nests: Vec<[f64; 2]> = data.iter().map(|row| row.at).collect();
    let window = Window::new(&Polygon::rectangle([0.0; 2], [1.0; 2]), 0.2).unwrap();
    let herd = Relation::from_pedigree::<u32>([(2, Some(0), Some(1))]).unwrap();
    let wall = Polygon::rectangle([0.5, 0.5], [2.0, 2.0]);
    Spatial::new(data, &nests, &window, &square_mesh(2, 0.0, 1.0), &wall, &herd, &scattered_map())
}

fn components(data: &[Row]) -> Components {
    Components::new(data, &scattered_map(), &square_mesh(2, 0.0, 1.0), Date::new(2020, 1, 1).unwrap())
}

fn fixture(name: &str) -> String {
    format!("{}/fixtures/{name}.fit", env!("CARGO_MANIFEST_DIR"))
}

// Loading assembles a model again. The next three compare what that decides with what the release which wrote format
// version 3 decided. If one fails after a change of a default, the new default needs a new revision of `Spec`.

#[track_caller]
fn assert_nodes(fit: &Fit, expected: &[&str]) {
    let components = fit.summary().components;
    assert_eq!(components.iter().map(|part| format!("{} {}", part.name, part.nodes)).collect::<Vec<_>>(), expected);
}

/// Fixed values are left out, and a run of equal priors is listed once.
#[track_caller]
fn assert_priors(fit: &Fit, expected: &[&str]) {
    let summary = fit.summary();
    let estimated = summary.coefficients.iter().chain(&summary.hyperparameters).filter(|one| one.prior != "fixed");
    let mut priors: Vec<String> = estimated.map(|one| format!("{}: {}", one.name, one.prior)).collect();
    priors.dedup();
    assert_eq!(priors, expected);
}

/// A new row's predictor depends on the scaling, the constraints and the places of the nodes, which no summary shows.
#[track_caller]
fn assert_predicts(new: &Rows, mean_and_sd: (f64, f64)) {
    crate::support::assert_moments(&new.predictor()[1], mean_and_sd, 0.002);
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
    let first = ComponentsFit::load(fixture("v1_components")).unwrap();
    let second = FamiliesFit::load(fixture("v1_families")).unwrap();
    let third = GroupsFit::load(fixture("v1_groups")).unwrap();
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
    let fit = VariedFit::load(fixture("v2_varied")).unwrap();
    let sd = |rows: &Rows| rows.parameter("sd").unwrap().remove(3);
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
    let approximate = GroupsFit::load(fixture("v3_groups")).unwrap();
    let sampled = GroupsFit::load(fixture("v3_sampled")).unwrap();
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
    let fit = EverydayFit::load(fixture("v3_everyday")).unwrap();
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
    let fit = SpatialFit::load(fixture("v3_spatial")).unwrap();
    assert_close(fit.intercept.mean(), 3.120_970_925_159, 1e-9);
    assert_close(fit.kin.at(2).unwrap().sd(), 0.269_508_817_172, 1e-9);
    let again = spatial(&rows(30, 1)).predict(&fit).unwrap();
    crate::support::assert_alike(&again.data.mean()[3], &fit.data.mean()[3], 0.01);
    crate::support::assert_alike(&again.nests.count().unwrap(), &fit.nests.count().unwrap(), 0.05);
}

#[test]
fn stated_components_are_assembled_as_when_saved() {
    let fit = ComponentsFit::load(fixture("v1_components")).unwrap();
    let new = components(&rows(4, 2)).predict(&fit).unwrap();
    assert_nodes(
        &fit,
        &[
            "field 18",
            "varying 9",
            "walk 4",
            "lags 8",
            "decay 8",
            "season 8",
            "near 6",
            "monthly 8",
            "dated 1",
            "t 8",
            "group_x 6",
        ],
    );
    assert_priors(
        &fit,
        &[
            "level: normal(0, 5)",
            "each: normal(0, 1)",
            "group: normal(0, 21.08)",
            "group: normal(0, 24.88)",
            "group: normal(0, 21.08)",
            "group: normal(0, 24.88)",
            "at: normal(0, 28.5)",
            "at: normal(0, 26.97)",
            "measured.sd: sd ~ pc(2.442, 0.01)",
            "gain: gain ~ normal(1, 0.2)",
            "field.space.range: range ~ pc(0.3, 0.1)",
            "field.space.sd: sd ~ pc(2.469, 0.01)",
            "field.pair.corr: corr ~ lkj(1)",
            "varying.log_sd: log_sd ~ normal(-1, 0.2)",
            "varying.log_sd: log_sd ~ normal(0, 0.2)",
            "group_x.sd: sd ~ pc(3.122, 0.01)",
            "group_x.phi: phi ~ uniform(0, 1)",
        ],
    );
    assert_predicts(&new.measured, (0.44531, 0.24580));
    assert_predicts(&new.counted, (1.12194, 0.17572));
}

#[test]
fn families_are_assembled_as_when_saved() {
    let fit = FamiliesFit::load(fixture("v1_families")).unwrap();
    let new = Families::new(&rows(4, 2)).predict(&fit).unwrap();
    assert_nodes(&fit, &[]);
    assert_priors(
        &fit,
        &[
            "level: normal(0, 2)",
            "a.scale: scale ~ half_t(3, 1)",
            "b.size: size ~ gamma(2, 0.5)",
            "c.rho: rho ~ beta(2, 2)",
            "d.shape: shape ~ inv_gamma(2, 2)",
            "e.sd: variance ~ exponential(1)",
            "f.precision: precision ~ half_cauchy(5)",
            "i.shape: shape ~ half_normal(2)",
        ],
    );
    assert_predicts(&new.a, (0.26633, 0.05893));
}

#[test]
fn groups_are_assembled_as_when_saved() {
    for (name, mean_and_sd) in
        [("v1_groups", (-1.99554, 1.16409)), ("v3_groups", (-1.99620, 1.16537)), ("v3_sampled", (-2.38627, 1.08066))]
    {
        let fit = GroupsFit::load(fixture(name)).unwrap();
        assert_nodes(&fit, &["effect 16"]);
        assert_priors(&fit, &["intercept: flat()", "effect.sd: sd ~ log_normal(0.5, 0.3)"]);
        assert_predicts(&Groups::new(&rows(4, 2)).predict(&fit).unwrap().data, mean_and_sd);
    }
}

#[test]
fn predictors_of_parameters_are_assembled_as_when_saved() {
    let fit = VariedFit::load(fixture("v2_varied")).unwrap();
    let new = Varied::new(&rows(4, 2), 0.5, true).predict(&fit).unwrap();
    assert_nodes(&fit, &["cycle 10"]);
    assert_priors(
        &fit,
        &[
            "slope: normal(0, 2)",
            "intercept: flat()",
            "variance_intercept: normal(-1.369, 10.02)",
            "variance_x: normal(0, 5.238)",
            "zero_probability_intercept: normal(-0.8416, 2.5)",
        ],
    );
    assert_predicts(&new.measured, (0.98106, 0.16028));
    assert_predicts(&new.counted, (1.43205, 0.14115));
}

#[test]
fn curves_limits_and_categories_are_assembled_as_when_saved() {
    let fit = EverydayFit::load(fixture("v3_everyday")).unwrap();
    let new = Everyday::new(&rows(4, 2)).predict(&fit).unwrap();
    assert_nodes(&fit, &["group 12", "at 9", "hazards.baseline 12"]);
    assert_priors(
        &fit,
        &[
            "rate: normal(0.3, 0.2)",
            "x: normal(0, 48.99)",
            "time: normal(0, 10.22)",
            "intercept: flat()",
            "ranked.cuts: flat()",
            "ranked.cuts: by its gap",
            "amounts.dispersion: dispersion / mean^(2 - power) ~ log_normal(0, 2.5)",
            "hazards.baseline.sd: sd ~ pc(3, 0.01)",
        ],
    );
    assert_predicts(&new.curved, (1.04372, 0.01711));
    assert_predicts(&new.timed, (0.17257, 0.07532));
    assert_predicts(&new.hazards, (0.05136, 0.22098));
    assert_predicts(&new.ranked, (-0.08345, 0.29982));
    assert_predicts(&new.chosen, (0.0, 0.47140));
    assert_predicts(&new.amounts, (0.06150, 0.22431));
}

#[test]
fn windows_fields_and_relations_are_assembled_as_when_saved() {
    let fit = SpatialFit::load(fixture("v3_spatial")).unwrap();
    let new = spatial(&rows(4, 2)).predict(&fit).unwrap();
    assert_nodes(&fit, &["field 9", "uneven 9", "smoothly 8", "knotted 4", "kin 3", "near 6"]);
    assert_priors(&fit, &["intercept: flat()", "uneven.log_range: log_range ~ normal(0, 0.1)"]);
    assert_predicts(&new.nests, (3.17812, 0.25495));
    assert_predicts(&new.data, (0.10616, 0.32630));
}

#[test]
fn components_without_options_are_assembled_as_when_saved() {
    let fit = DefaultsFit::load(fixture("v3_defaults")).unwrap();
    let new = Defaults::new(&rows(4, 2), &scattered_map(), &square_mesh(2, 0.0, 1.0)).predict(&fit).unwrap();
    assert_nodes(&fit, &["curve 60", "surface 324", "level 8", "trend 8", "season 8", "memory 8", "area 6", "field 9"]);
    assert_priors(
        &fit,
        &[
            "intercept: flat()",
            "x: normal(0, 10.35)",
            "weight: normal(0, 31.22)",
            "measured.sd: sd ~ pc(2.673, 0.01)",
            "counted.size: size ~ pc(3, 0.01)",
            "robust.scale: scale ~ pc(2.673, 0.01)",
            "robust.dof: dof ~ gamma(2, 0.1)",
            "curve.sd: sd ~ pc(2.673, 0.01)",
            "surface.sd: sd ~ pc(2.673, 0.01)",
            "level.sd: sd ~ pc(2.673, 0.01)",
            "trend.sd: sd ~ pc(3, 0.01)",
            "season.sd: sd ~ pc(3, 0.01)",
            "memory.sd: sd ~ pc(2.673, 0.01)",
            "memory.rho: rho ~ uniform(-1, 1)",
            "area.sd: sd ~ pc(2.673, 0.01)",
            "area.phi: phi ~ uniform(0, 1)",
            "field.range: range ~ pc(0.06747, 0.05)",
            "field.sd: sd ~ pc(3, 0.01)",
        ],
    );
    assert_predicts(&new.measured, (0.90147, 0.14614));
    assert_predicts(&new.counted, (1.62534, 0.13839));
    assert_predicts(&new.robust, (1.05131, 0.19344));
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
