//! Users crossed with items, and two small fits with several hyperparameters.

use crate::{Answer, Run, rows, run};
use inla::{Result, model, read_csv};
use serde::Deserialize;
use std::path::Path;

/// Their rows are written by the peer.
pub const CASES: [&str; 5] = ["ratings", "ratings_binary", "crossed", "crossed_binary", "crossed_large"];

#[derive(Deserialize)]
pub struct Meeting {
    #[serde(alias = "student")]
    pub user: u32,
    #[serde(alias = "lecturer")]
    pub item: u32,
    #[serde(default)]
    pub department: u32,
    pub x: f64,
    pub y: f64,
}

impl Meeting {
    fn is_liked(&self) -> bool {
        self.y > 0.0
    }
}

#[derive(Deserialize)]
#[serde(rename_all = "UPPERCASE")]
pub struct Chick {
    pub index: u32,
    pub ticks: u32,
    pub brood: u32,
    pub year: u32,
    pub location: u32,
    #[serde(rename = "cHEIGHT")]
    pub height: f64,
}

#[derive(Deserialize)]
pub struct Outcome {
    pub y: u32,
    pub x0: f64,
    pub x1: f64,
    pub x2: f64,
    pub x3: f64,
}

model! {
    pub struct Scores(meetings: &[Meeting], has_departments: bool) {
        for r in meetings {
            r.y ~ gaussian(1 + r.x + iid(r.user) + iid(r.item) + if has_departments { iid(r.department) });
        }
    }

    pub struct Likes(meetings: &[Meeting], has_departments: bool) {
        for r in meetings {
            r.is_liked() ~ bernoulli(1 + r.x + iid(r.user) + iid(r.item) + if has_departments { iid(r.department) });
        }
    }

    pub struct Ticks(chicks: &[Chick]) {
        for r in chicks {
            r.ticks ~ poisson(1 + factor(r.year) + r.height + iid(r.brood) + iid(r.index) + iid(r.location));
        }
    }

    pub struct Additive(outcomes: &[Outcome]) {
        for r in outcomes { r.y ~ bernoulli(1 + smooth(r.x0) + smooth(r.x1) + smooth(r.x2) + smooth(r.x3)); }
    }
}

pub fn prepare(case: &str, file: &Path) -> Result<Run> {
    let meetings: Vec<Meeting> = read_csv(file)?;
    let has_departments = case.starts_with("ratings");
    if case.ends_with("_binary") {
        return run!(Likes::new(&meetings, has_departments), |fit| Answer::new(&fit));
    }
    run!(Scores::new(&meetings, has_departments), |fit| Answer::new(&fit))
}

pub fn grouse() -> Result<Run> {
    let chicks = rows("grouse", "data")?;
    run!(Ticks::new(&chicks), |fit| Answer::new(&fit))
}

pub fn gam() -> Result<Run> {
    let outcomes = rows("gam", "data")?;
    run!(Additive::new(&outcomes), |fit| Answer::new(&fit))
}
