//! The reference cases whose data are in the repository, from default starting values.

use crate::support::{assert_alike, assert_close};
use inla::{Bounds, DiagnosticKind, Graph, Mesh, Nuts, Options, model};
use inla_reference::agreement::{EXACT, R_INLA, expected, json};
use inla_reference::fields::{Gauge, Rainfall, Triangles};
use inla_reference::{Answer, Engine, prepare, rows};
use std::collections::BTreeMap;

fn fit(case: &str) -> Answer {
    prepare(case).unwrap()(&Engine::Inla(Options::default())).unwrap()
}

fn assert_quiet(answer: &Answer) {
    assert!(answer.fit.diagnostics().is_empty(), "{}", answer.fit.diagnostics());
}

#[test]
fn drivers_oral_and_rainfall_agree_with_r_inla() {
    for case in ["drivers1", "drivers2", "drivers3", "oral", "rainfall"] {
        let answer = fit(case);
        answer.assert_agrees(&expected(case), R_INLA);
        assert_quiet(&answer);
    }
}

#[test]
fn colorado_agrees_with_r_inla() {
    let answer = fit("colorado");
    answer.assert_agrees(&expected("colorado"), R_INLA);
    // The stored mesh is 18 across for a range of 13.
    assert_eq!(
        answer.fit.diagnostics().iter().map(|found| found.kind).collect::<Vec<_>>(),
        [DiagnosticKind::MeshTooSmall]
    );
}

#[test]
fn default_fits_agree_with_exact_answers() {
    for case in ["seeds", "epilepsy", "wheeze", "sids"] {
        let answer = fit(case);
        answer.assert_agrees(&json(case, "exact"), EXACT);
        assert_quiet(&answer);
    }
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn nuts_agrees_with_exact_answers() {
    for case in ["seeds", "epilepsy", "wheeze", "sids"] {
        let answer =
            prepare(case).unwrap()(&Engine::Nuts(Nuts::default().chains(2).draws(5000).target_acceptance(0.85)))
                .unwrap();
        answer.assert_agrees(&json(case, "exact"), EXACT);
        let sampling = answer.fit.sampling().unwrap();
        assert!(
            sampling.divergences < 100 && sampling.mixing.iter().all(|m| m.r_hat < 1.02 && m.effective_draws > 300.0),
            "{sampling:?}"
        );
    }
}

#[test]
fn criteria_agree_with_r_inla() {
    for case in ["drivers1", "drivers2", "drivers3", "seeds", "sids"] {
        let fit = fit(case).fit;
        let stored = expected(case).criteria;
        assert_close(fit.dic().unwrap().value, stored["dic"], 3.0);
        assert_close(fit.waic().unwrap().value, stored["waic"], 3.0);
    }
    // With proper priors throughout, R-INLA's evidence has all its constants.
    assert_close(fit("seeds").fit.log_evidence(), expected("seeds").criteria["log_evidence"], 0.2);
}

#[test]
fn our_own_mesh_agrees_with_the_stored_one_on_rainfall() {
    let gauges: Vec<Gauge> = rows("rainfall", "data").unwrap();
    let own = Mesh::around(&gauges.iter().map(|gauge| [gauge.x, gauge.y]).collect::<Vec<_>>()).build().unwrap();
    let [ours, stored] = [own, Triangles::read("rainfall").unwrap().mesh().unwrap()]
        .map(|mesh| Rainfall::new(&gauges, &mesh, 1.0).fit().unwrap());
    for (ours, stored) in [
        (&ours.elevation_km, &stored.elevation_km),
        (&ours.field.range, &stored.field.range),
        (&ours.field.sd, &stored.field.sd),
    ] {
        assert_alike(ours, stored, 1.0);
    }
    let gaps = ours
        .noise
        .fitted()
        .into_iter()
        .zip(stored.noise.fitted())
        .map(|(a, b)| ((a.mean() - b.mean()) / b.sd()).powi(2));
    assert_close((gaps.sum::<f64>() / gauges.len() as f64).sqrt(), 0.0, 0.35);
    assert!(ours.diagnostics().is_empty(), "{}", ours.diagnostics());
}

#[test]
fn the_mode_under_bounds_agrees_with_quadprog() {
    #[derive(serde::Deserialize)]
    struct Stored {
        degrees_of_freedom: f64,
        coefficients: BTreeMap<String, Vec<f64>>,
    }
    model! {
        struct Unmixing(sites: &[[f64; 8]], tree: &Graph, sds: [f64; 4]) {
            cover ~ kron(kind = iid(), site = besag(tree, precision = 50.0, scaled = false, centered = false));
            for &[site, _, _, sif, a, b, c, d] in sites {
                sif ~ gaussian(
                    cover(0, site) * a / sds[0] + cover(1, site) * b / sds[1] + cover(2, site) * c / sds[2] + cover(3, site) * d / sds[3],
                    sd = 1.0,
                );
            }
        }
    }
    let sites: Vec<[f64; 8]> = rows("fluorescence", "data").unwrap();
    let stored: Stored = json("fluorescence", "expected");
    let sds = [4, 5, 6, 7].map(|k| {
        crate::support::sample_moments(&sites.iter().map(|site| site[k]).collect::<Vec<_>>()).1
            * (100.0f64 / 99.0).sqrt()
    });
    let fit = Unmixing::new(
        &sites,
        &Graph::spanning_tree(sites.iter().map(|site| (site[0], [site[1], site[2]]))).unwrap(),
        sds,
    )
    .fit()
    .unwrap();
    let mut bounds = Bounds::new();
    for (node, site) in fit.cover.values().zip(sites.iter().cycle()) {
        bounds.at_least(&node, 0.0).at_most(&node, if site[3] == 0.0 { 0.0 } else { f64::INFINITY });
    }
    let mode = fit.mode_within(&bounds).unwrap();
    for (kind, name) in ["corn", "soy", "forest", "grass"].into_iter().enumerate() {
        for (site, stored) in (1..).zip(&stored.coefficients[name]) {
            assert_close(mode.cover.at((kind, site)).unwrap(), stored * sds[kind], 1e-6);
        }
    }
    assert_close(fit.degrees_of_freedom_within(&bounds).unwrap(), stored.degrees_of_freedom, 1e-5);
}
