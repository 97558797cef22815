//! Users crossed with items.

use crate::{Answer, Run, run};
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

}

pub fn prepare(case: &str, file: &Path) -> Result<Run> {
    let meetings: Vec<Meeting> = read_csv(file)?;
    let has_departments = case.starts_with("ratings");
    if case.ends_with("_binary") {
        return run!(Likes::new(&meetings, has_departments), |fit| Answer::new(&fit));
    }
    run!(Scores::new(&meetings, has_departments), |fit| Answer::new(&fit))
}
