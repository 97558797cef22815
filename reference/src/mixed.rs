//! Mixed models.

use crate::{Answer, Run, rows, run};
use inla::{Result, model};
use serde::Deserialize;

#[derive(Clone, Deserialize)]
pub struct Plate {
    pub plate: u32,
    pub germinated: Option<u32>,
    pub sown: u32,
    pub o73: bool,
    pub cucumber: bool,
}

#[derive(Deserialize)]
pub struct Visit {
    visit: u32,
    subject: u32,
    seizures: u32,
    treated: bool,
    log_base: f64,
    log_age: f64,
    last_visit: bool,
}

#[derive(Deserialize)]
pub struct Checkup {
    child: u32,
    wheeze: bool,
    age: f64,
    smoke: bool,
}

#[derive(Deserialize)]
pub struct Rating {
    student: u32,
    lecturer: u32,
    department: u32,
    service: bool,
    rating: f64,
}

model! {
    pub struct Seeds(plates: &[Plate]) {
        coefficients ~ normal(0.0, 100.0);
        for p in plates {
            p.germinated ~ binomial(1 + p.o73 + p.cucumber + p.o73 * p.cucumber + iid(p.plate, sd ~ pc(1.0, 0.01)), trials = p.sown);
        }
    }

    pub struct Epilepsy(visits: &[Visit]) {
        coefficients ~ normal(0.0, 100.0);
        for v in visits {
            v.seizures ~ poisson(
                1 + v.treated + v.log_base + v.treated * v.log_base + v.log_age + v.last_visit
                    + iid(v.subject, sd ~ pc(1.0, 0.01)) + iid(v.visit, sd ~ pc(1.0, 0.01))
            );
        }
    }

    pub struct Wheeze(checkups: &[Checkup]) {
        coefficients ~ normal(0.0, 100.0);
        for c in checkups {
            c.wheeze ~ bernoulli(1 + c.age + c.smoke + iid(c.child, sd ~ pc(3.0, 0.01)));
        }
    }

    pub struct Ratings(ratings: &[Rating]) {
        coefficients ~ normal(0.0, 100.0);
        for r in ratings {
            r.rating ~ gaussian(
                1 + r.service + iid(r.student, sd ~ pc(1.0, 0.01)) + iid(r.lecturer, sd ~ pc(1.0, 0.01))
                    + iid(r.department, sd ~ pc(1.0, 0.01)),
                sd ~ pc(3.0, 0.01),
            ) as noise;
        }
    }
}

pub fn seeds() -> Result<Run> {
    let plates: Vec<Plate> = rows("seeds", "data")?;
    run!(Seeds::new(&plates), |fit| Answer::new(&fit).scalar("both", &fit.o73_cucumber).latent("plate", &fit.plate))
}

pub fn epilepsy() -> Result<Run> {
    let visits: Vec<Visit> = rows("epilepsy", "data")?;
    run!(Epilepsy::new(&visits), |fit| {
        Answer::new(&fit)
            .scalar("both", &fit.treated_log_base)
            .latent("subject", &fit.subject)
            .latent("visit", &fit.visit)
    })
}

pub fn wheeze() -> Result<Run> {
    let checkups: Vec<Checkup> = rows("wheeze", "data")?;
    run!(Wheeze::new(&checkups), |fit| Answer::new(&fit).latent("child", &fit.child))
}

pub fn ratings() -> Result<Run> {
    let ratings: Vec<Rating> = rows("ratings", "data")?;
    run!(Ratings::new(&ratings), |fit| {
        Answer::new(&fit)
            .latent("student", &fit.student)
            .latent("lecturer", &fit.lecturer)
            .latent("department", &fit.department)
    })
}
