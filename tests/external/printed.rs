//! Reads what R printed, and compares posteriors with it.

use inla::Marginal;
use inla_reference::everyday::Survey;
use inla_reference::path;

pub struct Estimate {
    pub name: String,
    pub value: f64,
    pub se: f64,
}

/// One of glmmTMB's printed fits.
pub struct Printed {
    pub log_likelihood: f64,
    pub site_sd: f64,
    pub size: f64,
    pub of_mean: Vec<Estimate>,
    pub of_parameter: Vec<Estimate>,
}

pub fn printed(number: usize) -> Printed {
    let text = std::fs::read_to_string(path("salamanders", "ml.txt")).unwrap();
    let sections: Vec<&str> = text.split("glmmTMB(").nth(number).unwrap().split('$').collect();
    let figures = sections[0].lines().last().unwrap().split_whitespace();
    let figures: Vec<f64> = figures.map(|word| word.parse().unwrap_or(f64::NAN)).collect();
    let estimate = |line: &str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [name, value, se] => Some(Estimate { name: name.to_owned(), value: value.parse().ok()?, se: se.parse().ok()? }),
        _ => None,
    };
    Printed {
        log_likelihood: figures[0],
        site_sd: figures[2],
        size: figures[3],
        of_mean: sections[1].lines().filter_map(estimate).collect(),
        of_parameter: sections[2].lines().filter_map(estimate).collect(),
    }
}

pub fn predictor(estimates: &[Estimate], survey: &Survey) -> f64 {
    let covariate = |name: &str| match name {
        "(Intercept)" => 1.0,
        "DOY" => survey.day,
        _ => f64::from(name == format!("spp{}", survey.species) || name == format!("mined{}", survey.mined)),
    };
    estimates.iter().map(|estimate| estimate.value * covariate(&estimate.name)).sum()
}

#[track_caller]
pub fn assert_covers(ours: &Marginal, value: f64) {
    let (low, high) = ours.interval(0.95);
    assert!((low..high).contains(&value), "{ours:?} does not cover {value}");
}

#[track_caller]
pub fn assert_near(ours: &Marginal, exact: &Marginal, shift: f64, ratio: f64) {
    let is_near =
        (ours.mean() - exact.mean()).abs() < shift * exact.sd() && (ours.sd() / exact.sd() - 1.0).abs() < ratio;
    assert!(is_near, "{ours:?} against {exact:?}");
}

/// The numbers after a label, on the first line of a case's answer that starts with it.
pub fn figures(case: &str, label: &str) -> Vec<f64> {
    all_figures(case, label).remove(0)
}

pub fn all_figures(case: &str, label: &str) -> Vec<Vec<f64>> {
    let text = std::fs::read_to_string(path(case, "ml.txt")).unwrap();
    let rests =
        text.lines().filter_map(|line| line.trim_start().strip_prefix(label)).filter(|rest| rest.starts_with(' '));
    rests.map(|rest| rest.split_whitespace().filter_map(|word| word.parse().ok()).collect()).collect()
}
