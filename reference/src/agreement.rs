//! How far an answer is from a stored one, in the stored posterior's sds.

use crate::{Answer, path};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

/// A stored answer lists every node of a field up to this size.
const MOST_LISTED_IN_FULL: usize = 1000;

/// Of a larger field it lists one node in this many, to keep its file small.
const THINNING: usize = 10;

#[derive(Clone, Copy, Deserialize, Serialize)]
pub struct Figures {
    pub mean: f64,
    pub sd: f64,
    pub q50: Option<f64>,
}

#[derive(Deserialize, Serialize)]
pub struct Field {
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
}

#[derive(Deserialize, Serialize)]
pub struct Stored {
    pub fixed: BTreeMap<String, Figures>,
    pub hyper: BTreeMap<String, Figures>,
    #[serde(default)]
    pub latent: BTreeMap<String, Field>,
    #[serde(default)]
    pub criteria: BTreeMap<String, f64>,
    pub forecast: Option<Field>,
}

pub fn json<T: serde::de::DeserializeOwned>(case: &str, file: &str) -> T {
    parse(&path(case, &format!("{file}.json")))
}

/// R-INLA's answer.
pub fn expected(case: &str) -> Stored {
    let name = case.trim_end_matches(char::is_numeric);
    json(name, &if name == case { "expected".to_owned() } else { format!("expected_{}", &case[name.len()..]) })
}

/// Where the `exact` program keeps its answer for a case.
pub fn recomputed_path(case: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("answers").join(format!("{case}.json"))
}

pub fn recomputed(case: &str) -> Stored {
    parse(&recomputed_path(case))
}

fn parse<T: serde::de::DeserializeOwned>(path: &Path) -> T {
    let text = std::fs::read_to_string(path).unwrap_or_else(|cause| panic!("cannot read {}: {cause}", path.display()));
    serde_json::from_str(&text).expect("a stored answer")
}

/// The largest gap in the centre, and the largest relative gap in the sd.
#[derive(Clone, Copy)]
pub struct Limit {
    pub centre: f64,
    pub sd: f64,
}

#[derive(Clone, Copy)]
pub struct Tolerance {
    pub latent: Limit,
    pub hyper: Limit,
    /// Whether hyperparameters are compared by their medians, not their means.
    pub by_median: bool,
}

const fn limit(centre: f64, sd: f64) -> Limit {
    Limit { centre, sd }
}

pub const R_INLA: Tolerance = Tolerance { latent: limit(0.1, 0.1), hyper: limit(0.25, 0.25), by_median: true };
pub const R_INLA_MANY: Tolerance = Tolerance { hyper: limit(0.5, 0.35), ..R_INLA };
pub const EXACT: Tolerance = Tolerance { latent: limit(0.1, 0.07), hyper: limit(0.15, 0.1), by_median: false };
pub const PUBLISHED: Tolerance = Tolerance { latent: limit(0.5, 0.25), hyper: limit(0.75, 0.25), by_median: false };

pub struct Gap {
    pub name: String,
    pub centre: f64,
    pub sd: f64,
    pub limit: Limit,
}

impl Gap {
    pub fn is_within(&self) -> bool {
        self.centre.abs() <= self.limit.centre && self.sd.abs() <= self.limit.sd
    }
}

impl Answer {
    /// This answer, in the shape of a stored one.
    pub fn restated(&self, like: &Stored) -> Stored {
        let summary = self.fit.summary();
        let figures = |name: &String| {
            let own = self.scalars.iter().find(|(own, _)| own == name).map(|(_, m)| Figures {
                mean: m.mean(),
                sd: m.sd(),
                q50: Some(m.quantile(0.5)),
            });
            let listed =
                summary.coefficients.iter().chain(&summary.hyperparameters).find(|estimate| estimate.name == *name);
            let figures = own.or(listed.map(|e| Figures { mean: e.mean, sd: e.sd, q50: Some(e.q50) }));
            (name.clone(), figures.unwrap_or_else(|| panic!("the fit has no `{name}`")))
        };
        let field = |(name, stored): (&String, &Field)| {
            let latent = self
                .latent
                .iter()
                .find(|latent| latent.name == name)
                .unwrap_or_else(|| panic!("the fit has no `{name}`"));
            let nodes: Vec<_> = latent.nodes.values().collect();
            let listed = (0..nodes.len())
                .step_by(if nodes.len() > MOST_LISTED_IN_FULL { THINNING } else { 1 })
                .map(latent.arrange);
            let (mean, sd): (Vec<f64>, _) =
                listed.map(|(node, unit)| (unit * nodes[node].mean(), unit * nodes[node].sd())).unzip();
            assert_eq!(mean.len(), stored.mean.len(), "the nodes of `{name}`");
            (name.clone(), Field { mean, sd })
        };
        let [fixed, hyper] = [&like.fixed, &like.hyper].map(|stored| stored.keys().map(figures).collect());
        Stored {
            fixed,
            hyper,
            latent: like.latent.iter().map(field).collect(),
            criteria: BTreeMap::new(),
            forecast: None,
        }
    }

    /// One gap for each scalar, and the worst over each field.
    pub fn gaps(&self, stored: &Stored, tolerance: Tolerance) -> Vec<Gap> {
        let ours = self.restated(stored);
        let mut gaps = Vec::new();
        let groups = [
            (&stored.fixed, &ours.fixed, tolerance.latent, false),
            (&stored.hyper, &ours.hyper, tolerance.hyper, tolerance.by_median),
        ];
        for (theirs, ours, limit, by_median) in groups {
            let centre = |figures: &Figures| figures.q50.filter(|_| by_median).unwrap_or(figures.mean);
            gaps.extend(theirs.iter().map(|(name, stored)| Gap {
                name: name.clone(),
                centre: (centre(&ours[name]) - centre(stored)) / stored.sd,
                sd: ours[name].sd / stored.sd - 1.0,
                limit,
            }));
        }
        gaps.extend(stored.latent.iter().map(|(name, field)| field.gap(name, &ours.latent[name], tolerance.latent)));
        gaps
    }

    pub fn assert_agrees(&self, stored: &Stored, tolerance: Tolerance) {
        assert_within(&self.gaps(stored, tolerance));
    }
}

impl Field {
    pub fn gap(&self, name: &str, ours: &Self, limit: Limit) -> Gap {
        let worst = |gap: &dyn Fn(usize) -> f64| {
            (0..self.mean.len()).map(gap).max_by(|a, b| a.abs().total_cmp(&b.abs())).expect("a node")
        };
        Gap {
            name: name.to_owned(),
            centre: worst(&|k| (ours.mean[k] - self.mean[k]) / self.sd[k]),
            sd: worst(&|k| ours.sd[k] / self.sd[k] - 1.0),
            limit,
        }
    }
}

pub fn assert_within(gaps: &[Gap]) {
    let line = |gap: &Gap| {
        format!(
            "{:18} {:+.3} sd, sd {:+.1}% {}\n",
            gap.name,
            gap.centre,
            100.0 * gap.sd,
            if gap.is_within() { "" } else { "MISS" }
        )
    };
    let table: String = gaps.iter().map(line).collect();
    print!("{table}");
    assert!(!gaps.is_empty() && gaps.iter().all(Gap::is_within), "outside the tolerance");
}
