//! Comparing fits of the same rows.

use super::cross_validation::sum_and_se;
use crate::base::{Error, Result, ensure};
use crate::math::Abscissa;
use crate::posterior::{CrossValidation, Fit};
use serde::Serialize;
use std::fmt;

/// Fits ranked by leave-one-out elpd, from [`compare`]. It prints as a table.
///
/// ```
#[doc = garden!()]
/// let table: inla::Comparison = inla::compare(&[("beds", &fit)])?;
/// assert!(table.fits.len() == 1 && table.to_string().contains("elpd"));
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Comparison {
    /// The best first.
    pub fits: Vec<Compared>,
}

/// One line of a [`Comparison`].
///
/// ```
#[doc = garden!()]
/// # inla::model! { struct Pooled(plants: &[Plant]) { for p in plants { p.weight ~ gaussian(1 + p.water); } } }
/// let pooled = Pooled::new(&plants).fit()?; // The same without `iid(p.bed)`.
/// let table = inla::compare(&[("pooled", &pooled), ("beds", &fit)])?;
/// let worse: &inla::Compared = &table.fits[1];
/// assert!(worse.name == "pooled" && worse.difference < -2.0 * worse.difference_se);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Compared {
    /// The name that it was given.
    pub name: String,
    /// The leave-one-out elpd.
    pub elpd: f64,
    /// Its standard error.
    pub se: f64,
    /// The elpd less that of the best fit.
    pub difference: f64,
    /// The standard error of that difference, from the paired rows.
    pub difference_se: f64,
    /// The deviance information criterion.
    pub dic: f64,
    /// The widely applicable information criterion.
    pub waic: f64,
}

struct Scored<'a> {
    name: &'a str,
    fit: &'a Fit,
    loo: CrossValidation,
}

/// Ranks named fits of the same responses, which may come from different models.
///
/// ```
/// # struct Car { speed: f64, distance: f64 }
/// # inla::model! { struct Flat(cars: &[Car]) { for c in cars { c.distance ~ gaussian(1); } } }
/// # inla::model! { struct Line(cars: &[Car]) { for c in cars { c.distance ~ gaussian(1 + c.speed); } } }
/// # let cars: Vec<Car> = (0..20).map(f64::from).map(|x| Car { speed: x, distance: 3.0 * x + (7.0 * x).sin() }).collect();
/// let (flat, line) = (Flat::new(&cars).fit()?, Line::new(&cars).fit()?);
/// let table = inla::compare(&[("flat", &flat), ("line", &line)])?;
/// assert_eq!(table.fits[0].name, "line");
/// # inla::Result::Ok(())
/// ```
pub fn compare(fits: &[(&str, &Fit)]) -> Result<Comparison> {
    let mut scored = Vec::new();
    for &(name, fit) in fits {
        let blame = |error: Error| error.within(format_args!("`{name}`"));
        fit.check_same_responses(fits[0].1).map_err(blame)?;
        scored.push(Scored { name, fit, loo: fit.loo().map_err(blame)? });
    }
    scored.sort_by(|a, b| b.loo.elpd.total_cmp(&a.loo.elpd));
    let line = |Scored { name, fit, loo }: &Scored<'_>| {
        let pairs = loo.rows.iter().zip(&scored[0].loo.rows);
        let (difference, difference_se) =
            sum_and_se(pairs.map(|(own, best)| Abscissa { at: own.elpd - best.elpd, weight: own.frequency }));
        Ok(Compared {
            name: (*name).to_owned(),
            elpd: loo.elpd,
            se: loo.se,
            difference,
            difference_se,
            dic: fit.dic()?.value,
            waic: fit.waic()?.value,
        })
    };
    Ok(Comparison { fits: scored.iter().map(line).collect::<Result<_>>()? })
}

impl Fit {
    pub(in crate::posterior) fn check_same_responses(&self, other: &Self) -> Result<()> {
        let [ours, theirs] = [self, other].map(|fit| fit.0.observed_rows());
        let [own, others] = [self, other].map(|fit| &fit.0.model);
        let advice = "only fits of the same responses, in the same order and units, can be compared";
        ensure!(
            ours.len() == theirs.len(),
            Undefined,
            "the fits have {} and {} observed rows; {advice}",
            ours.len(),
            theirs.len()
        );
        for (&row, &twin) in ours.iter().zip(&theirs) {
            let a = own.response(row);
            let b = others.response(twin);
            ensure!(
                a == b,
                Undefined,
                "{} has the response {a} in one fit and {b} in the other; {advice}",
                own.place(row)
            );
            ensure!(
                own.observations[row].frequency == others.observations[twin].frequency,
                Undefined,
                "{} has two different frequencies; {advice}",
                own.place(row)
            );
            ensure!(
                own.observations[row].censored == others.observations[twin].censored,
                Undefined,
                "{} is censored in one fit only, so one gives it a chance and the other a density; {advice}",
                own.place(row)
            );
            let is_alike =
                own.noise(row).likelihood.support().is_atom(a) == others.noise(twin).likelihood.support().is_atom(a);
            ensure!(
                is_alike,
                Undefined,
                "{} is a count in one fit and continuous in the other, so its densities cannot be compared",
                own.place(row)
            );
        }
        Ok(())
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = self.fits.iter().map(|fit| fit.name.chars().count()).max().unwrap_or(0);
        write!(
            f,
            "{:width$} {:>10} {:>8} {:>11} {:>8} {:>10} {:>10}",
            "", "elpd", "se", "difference", "se", "DIC", "WAIC"
        )?;
        for Compared { name, elpd, se, difference, difference_se, dic, waic } in &self.fits {
            write!(
                f,
                "\n{name:width$} {elpd:10.1} {se:8.1} {difference:11.1} {difference_se:8.1} {dic:10.1} {waic:10.1}"
            )?;
        }
        Ok(())
    }
}
