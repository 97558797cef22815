//! `standardized` and `poly`, which centre and scale a covariate by the fitted rows.

use super::observed;
use super::size::ensure_room_for_polynomials;
use crate::base::{Result, bail, ensure};
use crate::math::{Abscissa, mean_and_sd};
use crate::model::{Loop, Polynomial, Term, Unknown};

/// Beyond this, a polynomial swings wildly between the rows.
const MOST_DEGREE: i64 = 20;

/// A spread below this share of what it is measured from is rounding.
const ROUNDING: f64 = 1e-12;

pub(super) fn apply(rows: &mut Loop, before: Option<&Loop>, unknowns: &[Unknown]) -> Result<()> {
    for number in 0..rows.terms.len() {
        let term = &rows.terms[number];
        let fitted = before.unwrap_or(rows);
        // If a switch has changed the terms, the prediction is refused later.
        let twin = fitted.terms.get(number).filter(|twin| twin.unknown == term.unknown);
        let Some(twin) = twin.filter(|_| term.raw_covariates().next().is_some()) else { continue };
        let name = &unknowns[term.unknown].name;
        for values in term.raw_covariates() {
            if let Some(row) = values.iter().position(|value| !value.is_finite()) {
                bail!(
                    Data,
                    "`{name}` in {}: the covariate is {}; fill it in or drop the row",
                    rows.place(row),
                    values[row]
                );
            }
        }
        let transformed = transformed(term, twin, fitted).map_err(|error| error.within(format_args!("`{name}`")))?;
        rows.terms[number] = transformed;
    }
    Ok(())
}

fn transformed(term: &Term, twin: &Term, fitted: &Loop) -> Result<Term> {
    let mut changed = term.clone();
    for (values, basis) in term.standardized.iter().zip(&twin.standardized) {
        let scaling = Scaling::new(observed(fitted, |row| basis[row]).collect())?;
        changed.values = values.iter().enumerate().map(|(row, &x)| changed.value(row) * scaling.score(x)).collect();
    }
    if let Some((own, Polynomial { degree, values })) = term.polynomial.as_ref().zip(twin.polynomial.as_ref()) {
        ensure!(own.degree == *degree, Argument, "it was fitted with the degree {degree}, and now has {}", own.degree);
        let basis = Orthogonal::new(observed(fitted, |row| values[row]).collect(), *degree)?;
        ensure_room_for_polynomials(own.values.len(), *degree as usize)?;
        changed.columns = own.values.iter().map(|&x| basis.at(x)).collect();
    }
    Ok(changed)
}

struct Scaling {
    mean: f64,
    /// With n − 1, as in R.
    sd: f64,
}

impl Scaling {
    fn new(values: Vec<Abscissa>) -> Result<Self> {
        let count: f64 = values.iter().map(|value| value.weight).sum();
        let (mean, sd) = mean_and_sd(values);
        ensure!(sd > ROUNDING * mean.abs(), Data, "the covariate has one value in all observed rows; drop the term");
        Ok(Self { mean, sd: sd * (count / (count - 1.0)).sqrt() })
    }

    fn score(&self, value: f64) -> f64 {
        (value - self.mean) / self.sd
    }
}

/// Polynomials whose squares sum to 1 over the rows, by the three-term recurrence (Forsythe 1957).
struct Orthogonal {
    scaling: Scaling,
    constant: f64,
    steps: Vec<Step>,
}

struct Step {
    centre: f64,
    norm: f64,
}

impl Orthogonal {
    fn new(values: Vec<Abscissa>, degree: i64) -> Result<Self> {
        ensure!(
            (1..=MOST_DEGREE).contains(&degree),
            Argument,
            "`poly` takes a degree from 1 to {MOST_DEGREE}, and has {degree}"
        );
        let count: f64 = values.iter().map(|value| value.weight).sum();
        let mut basis =
            Self { scaling: Scaling::new(values.clone())?, constant: count.sqrt().recip(), steps: Vec::new() };
        for order in 1..=degree {
            let sum = |basis: &Self, term: &dyn Fn(f64, f64) -> f64| {
                let of_row = |value: &Abscissa| {
                    let last = basis.at(value.at).pop().unwrap_or(basis.constant);
                    value.weight * term(basis.scaling.score(value.at), last)
                };
                values.iter().map(of_row).sum::<f64>()
            };
            let centre = sum(&basis, &|score, last| score * last * last);
            basis.steps.push(Step { centre, norm: 1.0 });
            let square = sum(&basis, &|_, last| last * last);
            ensure!(
                square > ROUNDING,
                Data,
                "`poly` of degree {degree} needs more than {order} distinct values; lower it"
            );
            basis.steps[order as usize - 1].norm = square.sqrt();
        }
        Ok(basis)
    }

    /// From the first degree on.
    fn at(&self, value: f64) -> Vec<f64> {
        let score = self.scaling.score(value);
        let mut last = self.constant;
        let mut carried = 0.0;
        let next = |&Step { centre, norm }: &Step| {
            let value = ((score - centre) * last - carried) / norm;
            carried = norm * last;
            last = value;
            value
        };
        self.steps.iter().map(next).collect()
    }
}
