//! Each diagnostic fires where it should. The reference tests check that they stay quiet elsewhere.

use crate::support::{Random, Row, rows, simplified, square_mesh};
use inla::{DiagnosticKind, Fit, Graph, Mesh, Nuts, Options, model};

#[track_caller]
fn assert_warns(fit: &Fit, kind: DiagnosticKind, phrase: &str) {
    let summary = fit.summary();
    assert!(summary.diagnostics.iter().any(|found| found.kind == kind && found.finding.contains(phrase)), "{summary}");
    assert!(summary.to_string().contains(phrase));
}

macro_rules! fit {
    (|$r:ident| $($statement:tt)*) => {{
        model! { struct Case(data: &[Row]) { for $r in data { $($statement)*; } } }
        Case::new(&rows(200, 1))
    }};
}

#[test]
fn no_convergence() {
    let model = fit!(|r| r.y ~ gaussian(1 + r.x + iid(r.t) + iid(r.group)));
    assert_warns(
        &model.fit_with(&Options::default().max_iterations(0).quiet()).unwrap(),
        DiagnosticKind::NotConverged,
        "did not converge",
    );
    assert_warns(&model.nuts(&Nuts::default().chains(2).draws(20)).unwrap(), DiagnosticKind::NotConverged, "R-hat");
}

#[test]
fn a_flat_hessian_and_a_prior_that_stands_alone() {
    let model = fit!(|r| r.y ~ gaussian(1 + ar1(r.group, rho ~ beta(0.02, 0.02), sd = 1e-4)));
    assert_warns(&model.fit().unwrap(), DiagnosticKind::FlatHessian, "`group.rho`");
    assert_warns(
        &fit!(|r| r.y ~ gaussian(1 + ar1(r.group, sd = 1e-4))).fit().unwrap(),
        DiagnosticKind::PriorOnly,
        "`group.rho`",
    );
}

#[test]
fn terms_that_cannot_be_told_apart() {
    let warns = |fit: &Fit, phrase| assert_warns(fit, DiagnosticKind::Confounded, phrase);
    warns(&fit!(|r| r.y ~ gaussian(1 + iid(r.x))).fit().unwrap(), "`x` has one observed row for each level");
    warns(&fit!(|r| r.y ~ gaussian(1 + iid(r.t) + iid(r.time))).fit().unwrap(), "group the rows in the same way");
    warns(
        &fit!(|r| let twice = 2.0 * r.x; r.y ~ gaussian(1 + r.x + twice)).fit().unwrap(),
        "`x`, `twice` are collinear",
    );
    warns(&fit!(|r| let step = r.t; r.y ~ gaussian(1 + step + rw2(r.t))).fit().unwrap(), "prior of `step`");
}

#[test]
fn a_mesh_that_does_not_suit_the_range() {
    model! {
        struct Field(data: &[Row], mesh: &Mesh, range: f64) {
            for r in data { r.y ~ gaussian(1 + matern(r.at, mesh, range = range)); }
        }
    }
    let fit = |range| Field::new(&rows(200, 1), &square_mesh(10, 0.0, 1.0), range).fit().unwrap();
    assert_warns(&fit(0.1), DiagnosticKind::MeshTooCoarse, "edges of about 0.1");
    assert_warns(&fit(2.0), DiagnosticKind::MeshTooSmall, "1.414 across");
    assert!(fit(0.5).diagnostics().is_empty());
}

#[test]
fn a_doubtful_laplace_approximation() {
    model! {
        struct Flips(flips: &[bool]) {
            for (t, flip) in flips.iter().enumerate() { flip ~ bernoulli(1 + ar1(t, sd = 3.0, rho = 0.3)); }
        }
    }
    let mut random = Random::new(1);
    let model = Flips::new(&(0..200).map(|_| random.uniform() < 0.3).collect::<Vec<_>>());
    assert_warns(&model.fit_with(&simplified()).unwrap(), DiagnosticKind::DoubtfulLaplace, "far from normal");
    assert!(model.fit().unwrap().diagnostics().is_empty());
}

#[test]
fn small_groups_that_quadrature_does_not_cover() {
    model! {
        struct Nested(flips: &[bool]) {
            pair ~ iid();
            family ~ iid();
            for (k, flip) in flips.iter().enumerate() { flip ~ bernoulli(1 + pair(k / 2) + family(k / 4)); }
        }
    }
    let mut random = Random::new(1);
    let effects: Vec<f64> = (0..1200).map(|_| 1.5 * random.normal()).collect();
    let flips: Vec<bool> =
        (0..1600).map(|k| random.uniform() < crate::support::logistic(effects[k / 2] + effects[800 + k / 4])).collect();
    assert_warns(
        &Nested::new(&flips).fit_with(&simplified()).unwrap(),
        DiagnosticKind::DoubtfulLaplace,
        "too little data in each group",
    );
}

#[test]
fn a_missing_intercept() {
    let warns = |fit: &Fit, phrase| assert_warns(fit, DiagnosticKind::MissingIntercept, phrase);
    warns(&fit!(|r| r.y ~ gaussian(r.x)).fit().unwrap(), "`data` has no intercept");
    warns(&fit!(|r| r.count ~ poisson(factor(r.group))).fit().unwrap(), "reference level 0 at 0");
    warns(
        &fit!(|r| r.y.map(|y| y + 100.0) ~ gaussian(iid(r.group, sd ~ half_normal(100.0)))).fit().unwrap(),
        "`group` carries a level of about 100",
    );
    let is_quiet = |fit: &Fit| !fit.diagnostics().has(DiagnosticKind::MissingIntercept);
    assert!(is_quiet(&fit!(|r| r.y.map(|y| y - 0.55) ~ gaussian(r.x + iid(r.group))).fit().unwrap()));
    assert!(is_quiet(&fit!(|r| r.y ~ gaussian(rw1(r.t, centered = false))).fit().unwrap()));
}

#[test]
fn one_sd_for_an_intercept_and_a_slope() {
    model! {
        struct Slopes(data: &[Row], form: u8) {
            shared ~ kron(group = iid(), pair = correlated(2));
            own ~ kron(group = iid(), pair = correlated(2, sd ~ pc(3.0, 0.01)));
            single ~ iid();
            for r in data {
                r.y ~ gaussian(
                    1 + if form == 0 { shared(r.group, 0) + shared(r.group, 1) * r.x }
                        + if form == 1 { single((r.group, 0)) + single((r.group, 1)) * r.x }
                        + if form == 2 { own(r.group, 0) + own(r.group, 1) * r.x }
                        + if form == 3 { single(r.t) * r.weight + single(r.group) * (1.5 - r.weight) }
                );
            }
        }
    }
    let fit = |form| Slopes::new(&rows(200, 1), form).fit().unwrap();
    assert_warns(&fit(0), DiagnosticKind::SharedScale, "`shared.group.sd`");
    assert_warns(&fit(1), DiagnosticKind::SharedScale, "`single.sd`");
    assert!([2, 3].iter().all(|&form| !fit(form).diagnostics().has(DiagnosticKind::SharedScale)));
}

#[test]
fn a_graph_in_pieces() {
    model! {
        struct Map(data: &[Row], map: &Graph, has_levels: bool) {
            for r in data {
                let piece = r.group / 3;
                r.y ~ gaussian(1 + besag(r.group, map) + if has_levels { factor(piece) });
            }
        }
    }
    let fit = |edges: &[(u32, u32)], has_levels| {
        Map::new(&rows(200, 1), &Graph::from_edges::<u32>(edges).unwrap().with_nodes(0..6), has_levels).fit().unwrap()
    };
    let warns = |fit: &Fit, phrase| assert_warns(fit, DiagnosticKind::DisconnectedGraph, phrase);
    let halves = [(0, 1), (1, 2), (3, 4), (4, 5)];
    let chain = [(0, 1), (1, 2), (2, 3), (3, 4)];
    warns(&fit(&halves, false), "2 pieces (0 with 2 more; 3 with 2 more). Its `besag` sums to zero in each");
    warns(&fit(&chain, false), "2 pieces (0 with 4 more; 5 alone)");
    warns(&fit(&[], false), "no edges");
    assert!(!fit(&halves, true).diagnostics().has(DiagnosticKind::DisconnectedGraph));
}
