//! Mixed, additive and wide regressions under default priors, whose rows another program generates at any size.

use crate::{Answer, Run, run};
use inla::{Result, model, read_csv};
use serde::Deserialize;
use std::collections::HashMap;
use std::path::Path;

pub const MODELS: [&str; 16] = [
    "binary",
    "pairs",
    "nested",
    "binaryslopes",
    "counts",
    "slopes",
    "gam",
    "binarygam",
    "noise",
    "ordinal",
    "likert",
    "series",
    "frailty",
    "student",
    "wide",
    "binarywide",
];

/// The covariates of a wide model, which are named from `w0` on.
const WIDTH: usize = 50;

/// A file has only the columns that its model reads.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Row {
    y: f64,
    x: f64,
    x1: f64,
    x2: f64,
    x3: f64,
    /// The step, in a series.
    #[serde(rename = "g")]
    group: i64,
    site: i64,
    event: bool,
}

struct WideRow {
    y: f64,
    covariates: [f64; WIDTH],
}

model! {
    struct Binary(rows: &[Row]) {
        for r in rows { r.y > 0.0 ~ bernoulli(1 + r.x + iid(r.group)); }
    }

    struct Nested(rows: &[Row]) {
        for r in rows { r.y > 0.0 ~ bernoulli(1 + r.x + iid(r.group) + iid(r.site)); }
    }

    struct BinarySlopes(rows: &[Row]) {
        for r in rows { r.y > 0.0 ~ bernoulli(1 + r.x + varying(r.group, [1, r.x])); }
    }

    struct Counts(rows: &[Row]) {
        for r in rows { (r.y as u32) ~ poisson(1 + r.x + iid(r.group)); }
    }

    struct Slopes(rows: &[Row]) {
        for r in rows { r.y ~ gaussian(1 + r.x + varying(r.group, [1, r.x])); }
    }

    struct Additive(rows: &[Row]) {
        for r in rows { r.y ~ gaussian(1 + smooth(r.x) + smooth(r.x1) + smooth(r.x2) + smooth(r.x3)); }
    }

    struct BinaryAdditive(rows: &[Row]) {
        for r in rows { r.y > 0.0 ~ bernoulli(1 + smooth(r.x) + smooth(r.x1) + smooth(r.x2) + smooth(r.x3)); }
    }

    struct Heteroscedastic(rows: &[Row]) {
        for r in rows { r.y ~ gaussian(1 + smooth(r.x), log(sd) = 1 + smooth(r.x)); }
    }

    struct Ranks(rows: &[Row]) {
        for r in rows { (r.y as i64) ~ ordinal(r.x + iid(r.group)); }
    }

    struct Series(rows: &[Row]) {
        for r in rows { (r.y as u32) ~ negative_binomial(1 + r.x + ar1(r.group)); }
    }

    struct Frailty(rows: &[Row]) {
        for r in rows { r.y ~ cox(r.x + iid(r.group), censored = !r.event); }
    }

    struct Robust(rows: &[Row]) {
        for r in rows { r.y ~ student_t(1 + r.x + r.x1 + r.x2); }
    }

    struct Wide(rows: &[WideRow]) {
        for r in rows { r.y ~ gaussian(1 + columns(r.covariates)); }
    }

    struct BinaryWide(rows: &[WideRow]) {
        for r in rows { r.y > 0.0 ~ bernoulli(1 + columns(r.covariates)); }
    }
}

fn wide_rows(file: &Path) -> Result<Vec<WideRow>> {
    let row = |cells: HashMap<String, f64>| WideRow {
        y: cells["y"],
        covariates: std::array::from_fn(|k| cells[&format!("w{k}")]),
    };
    Ok(read_csv(file)?.into_iter().map(row).collect())
}

pub fn prepare(model: &str, file: &Path) -> Result<Run> {
    macro_rules! prepared {
        ($stated:ident, $read:ident) => {{
            let rows = $read(file)?;
            run!($stated::new(&rows), |fit| Answer::new(&fit))
        }};
    }
    match model {
        "binary" | "pairs" => prepared!(Binary, read_csv),
        "nested" => prepared!(Nested, read_csv),
        "binaryslopes" => prepared!(BinarySlopes, read_csv),
        "counts" => prepared!(Counts, read_csv),
        "slopes" => prepared!(Slopes, read_csv),
        "gam" => prepared!(Additive, read_csv),
        "binarygam" => prepared!(BinaryAdditive, read_csv),
        "noise" => prepared!(Heteroscedastic, read_csv),
        "ordinal" | "likert" => prepared!(Ranks, read_csv),
        "series" => prepared!(Series, read_csv),
        "frailty" => prepared!(Frailty, read_csv),
        "student" => prepared!(Robust, read_csv),
        "wide" => prepared!(Wide, wide_rows),
        "binarywide" => prepared!(BinaryWide, wide_rows),
        other => panic!("there is no model `{other}`; choose from {MODELS:?}"),
    }
}
