//! The textbook cases of lme4, glmmTMB, MASS, ordinal, nnet, survival, evd and mgcv, under default priors.

use crate::{Answer, Run, rows, run};
use inla::{Result, model};
use serde::Deserialize;

pub const CASES: [&str; 10] =
    ["sleepstudy", "quine", "orange", "salamanders", "mcycle", "wine", "housing", "leuk", "portpirie", "pcod"];

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Night {
    pub reaction: f64,
    pub days: f64,
    pub subject: u32,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Pupil {
    pub eth: String,
    pub sex: String,
    pub age: String,
    pub days: u32,
}

#[derive(Deserialize)]
pub struct Girth {
    #[serde(rename = "Tree")]
    pub tree: u32,
    pub age: f64,
    pub circumference: f64,
}

#[derive(Deserialize)]
pub struct Survey {
    pub site: String,
    pub mined: String,
    #[serde(rename = "spp")]
    pub species: String,
    #[serde(rename = "DOY")]
    pub day: f64,
    pub count: u32,
}

#[derive(Deserialize)]
pub struct Reading {
    pub times: f64,
    pub accel: Option<f64>,
}

#[derive(Deserialize)]
pub struct Tasting {
    pub rating: u8,
    pub temp: String,
    pub contact: String,
    pub judge: u32,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
pub struct Tenants {
    pub sat: String,
    pub infl: String,
    #[serde(rename = "Type")]
    pub kind: String,
    pub cont: String,
    pub freq: u32,
}

#[derive(Deserialize)]
pub struct Patient {
    pub time: f64,
    #[serde(rename = "cens")]
    pub died: u8,
    pub age: f64,
    pub sex: f64,
    pub wbc: f64,
    pub tpi: f64,
}

#[derive(Deserialize)]
pub struct Year {
    pub level: f64,
}

#[derive(Deserialize)]
pub struct Tow {
    pub year: u32,
    pub density: f64,
    pub depth_scaled: f64,
    pub depth_scaled2: f64,
}

model! {
    pub struct Sleep(nights: &[Night]) {
        for r in nights { r.reaction ~ gaussian(1 + r.days + varying(r.subject, [1, r.days])); }
    }

    pub struct Absence(pupils: &[Pupil]) {
        for r in pupils {
            r.days ~ negative_binomial(
                1 + factor(r.eth) + factor(r.sex) + factor(r.age)
                    + factor(r.eth) * factor(r.sex) + factor(r.eth) * factor(r.age) + factor(r.sex) * factor(r.age)
                    + factor(r.eth) * factor(r.sex) * factor(r.age),
            );
        }
    }

    pub struct Growth(girths: &[Girth]) {
        top ~ normal(200.0, 200.0);
        middle ~ normal(700.0, 500.0);
        scale ~ normal(350.0, 200.0);
        tree ~ iid();
        for r in girths {
            r.circumference ~ gaussian(nonlinear((top + tree(r.tree)) / (1.0 + ((middle - r.age) / scale).exp())));
        }
    }

    pub struct Hurdle(surveys: &[Survey]) {
        for r in surveys {
            r.count ~ hurdle_negative_binomial(
                1 + factor(r.species, reference = "GP") + factor(r.mined, reference = "yes") + iid(r.site),
                logit(zero_probability) = 1 + factor(r.species, reference = "GP") + factor(r.mined, reference = "yes"),
            );
        }
    }

    pub struct Crash(readings: &[Reading]) {
        for r in readings { r.accel ~ gaussian(1 + smooth(r.times), log(sd) = 1 + smooth(r.times)); }
    }

    pub struct Bitterness(tastings: &[Tasting]) {
        for r in tastings { r.rating ~ ordinal(factor(r.temp) + factor(r.contact) + iid(r.judge)); }
    }

    pub struct Satisfaction(cells: &[Tenants]) {
        for r in cells {
            r.sat ~ categorical(
                1 + factor(r.infl, reference = "Low") + factor(r.kind, reference = "Tower") + factor(r.cont, reference = "Low"),
                reference = "Low",
                frequency = r.freq,
            );
        }
    }

    pub struct Leukaemia(patients: &[Patient]) {
        for r in patients { r.time ~ cox(r.sex + r.age + r.wbc + r.tpi, censored = r.died == 0); }
    }

    pub struct SeaLevel(years: &[Year]) {
        for r in years { r.level ~ gev(1); }
    }

    pub struct Cod(tows: &[Tow]) {
        level ~ flat();
        for r in tows { r.density ~ tweedie(level(r.year) + r.depth_scaled + r.depth_scaled2); }
    }
}

pub(crate) fn prepare(case: &str) -> Result<Run> {
    macro_rules! plain {
        ($model:ident) => {{
            let data = rows(case, "data")?;
            run!($model::new(&data), |fit| Answer::new(&fit))
        }};
    }
    match case {
        "sleepstudy" => plain!(Sleep),
        "quine" => plain!(Absence),
        "orange" => plain!(Growth),
        "salamanders" => plain!(Hurdle),
        "mcycle" => plain!(Crash),
        "wine" => plain!(Bitterness),
        "housing" => plain!(Satisfaction),
        "leuk" => plain!(Leukaemia),
        "portpirie" => plain!(SeaLevel),
        "pcod" => plain!(Cod),
        other => panic!("there is no case `{other}`; choose from {:?} and {CASES:?}", crate::CASES),
    }
}
