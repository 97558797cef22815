//! Small fits with several wide hyperparameters.

use crate::{Answer, Run, rows, run};
use inla::{Result, model};
use serde::Deserialize;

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
    pub struct Ticks(chicks: &[Chick]) {
        for r in chicks {
            r.ticks ~ poisson(1 + factor(r.year) + r.height + iid(r.brood) + iid(r.index) + iid(r.location));
        }
    }

    pub struct Additive(outcomes: &[Outcome]) {
        for r in outcomes { r.y ~ bernoulli(1 + smooth(r.x0) + smooth(r.x1) + smooth(r.x2) + smooth(r.x3)); }
    }
}

pub fn grouse() -> Result<Run> {
    let chicks = rows("grouse", "data")?;
    run!(Ticks::new(&chicks), |fit| Answer::new(&fit))
}

pub fn gam() -> Result<Run> {
    let outcomes = rows("gam", "data")?;
    run!(Additive::new(&outcomes), |fit| Answer::new(&fit))
}
