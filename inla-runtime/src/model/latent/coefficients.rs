//! Coefficients: single, one for each label, treatment contrasts and their products, or a block of columns.

use super::layout::Axis;
use crate::base::{Key, Levels, Result, bail, ensure};
use crate::component::TermKind;
use crate::linalg::Share;
use crate::math::{Abscissa, mean_and_sd};
use crate::model::terms::Mention;
use crate::model::{Form, Kind, Layout, Term, varied};
use crate::prior::{Density, Prior};
use std::collections::HashSet;

/// By default, one sd of a covariate may move the response by about this many of its own.
const COEFFICIENT_SDS: f64 = 10.0;

/// A covariate whose sd is below this share of its mean is constant.
const ROUNDING: f64 = 1e-13;

/// A message lists this many levels.
const MOST_LISTED: usize = 12;

pub(crate) struct Coefficients {
    /// Normal or flat.
    pub priors: Vec<Prior>,
    /// For each index, the label that its contrasts are measured from, if it has contrasts.
    pub references: Vec<Option<Key>>,
}

impl Coefficients {
    pub(in crate::model) fn new(
        name: &str,
        kind: &Kind,
        shared: Option<Prior>,
        mentions: &[Mention<'_>],
    ) -> Result<(Self, Layout)> {
        let labels = |index: usize, with_new: bool| {
            let positions =
                mentions.iter().filter(|m| m.is_fitted || with_new).flat_map(|m| m.term.positions.get(index));
            positions.flatten().map(|position| position.label()).collect::<Result<Vec<&Key>>>()
        };
        let mut axes = Vec::new();
        let mut references = Vec::new();
        if is_by_category(mentions) {
            axes.push(Axis::of(TermKind::Factor, Levels::distinct(labels(0, false)?)));
            references.push(None);
        }
        let mut stated = shared;
        let mut wanted: &[Option<Key>] = &[];
        match kind {
            Kind::Intercept => {
                stated = shared.or(Some(mentions[0].varied().map_or(Prior::flat(), |varied| varied.intercept_prior)))
            }
            Kind::Coefficient(prior) => stated = prior.or(shared),
            Kind::Labelled(prior) => {
                // A proper prior says what an unseen label's coefficient may be; a flat one does not.
                axes.push(Axis::of(
                    TermKind::Labelled,
                    Levels::distinct(labels(axes.len(), prior.0 != Density::Flat)?),
                ));
                references.push(None);
                stated = Some(*prior);
            }
            Kind::Contrasts(reference) => wanted = std::slice::from_ref(reference),
            Kind::Interaction(references) => wanted = references,
            Kind::Columns(names) => {
                axes.push(Axis::of(TermKind::Columns, column_names(name, names.as_deref(), mentions)?))
            }
            Kind::Field(_) | Kind::Multiplier(_) => unreachable!("only coefficients are passed in"),
        }
        for reference in wanted {
            let (levels, reference) = contrasts(name, labels(axes.len(), false)?, reference.as_ref())?;
            axes.push(Axis::of(TermKind::Factor, levels));
            references.push(Some(reference));
        }
        if wanted.len() > 1 {
            check_cells(name, &axes, &references, mentions[0])?;
        }
        if let Some(polynomial) = &mentions[0].term.polynomial {
            axes.push(Axis::of(
                TermKind::Columns,
                Levels::Steps { first: 1, count: polynomial.degree as usize, unit: None },
            ));
        }
        let layout =
            if axes.is_empty() { Layout::single(TermKind::Coefficient, Levels::counted(1)) } else { Layout { axes } };
        let mut coefficients = Self { priors: Vec::new(), references };
        coefficients.priors = match stated {
            Some(prior) => {
                prior.0.check().map_err(|error| error.within(format_args!("`{name}`")))?;
                vec![prior; layout.size()]
            }
            None => coefficients.default_priors(name, &layout, mentions)?,
        };
        Ok((coefficients, layout))
    }

    /// normal(0, 10 s / sd(x)), where s is the response's scale.
    fn default_priors(&self, name: &str, layout: &Layout, mentions: &[Mention<'_>]) -> Result<Vec<Prior>> {
        let mut columns = vec![Vec::new(); layout.size()];
        let mut shares = Vec::new();
        let mut rows = 0.0;
        for mention in mentions {
            for row in mention.observed_rows() {
                shares.clear();
                self.read(layout, mention.term, row, &mut shares).map_err(|error| mention.blame(name, row, error))?;
                let weight = mention.observations[row].frequency;
                for share in shares.iter() {
                    columns[share.node as usize].push(Abscissa { at: share.weight / mention.scale(), weight });
                }
                rows += weight;
            }
        }
        if is_by_category(mentions) {
            rows /= layout.axes[0].size as f64;
        }
        let is_of_parameter = mentions[0].varied().is_some();
        let width = if is_of_parameter { varied::COEFFICIENT_SDS } else { COEFFICIENT_SDS };
        let prior = |column: Vec<Abscissa>| {
            // An indicator's effect is that of its whole step, however rare it is (Gelman et al. 2008).
            let step = column.iter().fold(0.0, |most: f64, value| most.max(value.at.abs()));
            if is_of_parameter && step > 0.0 && column.iter().all(|value| [0.0, step].contains(&value.at.abs())) {
                return Prior::normal(0.0, width / step);
            }
            let zeros = Abscissa { at: 0.0, weight: rows - column.iter().map(|value| value.weight).sum::<f64>() };
            let (mean, sd) = mean_and_sd(column.into_iter().chain([zeros]));
            let spread = [sd, mean.abs()].into_iter().find(|&size| size > ROUNDING * mean.abs());
            Prior::normal(0.0, spread.map_or(width * mentions[0].scale(), |spread| width / spread))
        };
        Ok(columns.into_iter().map(prior).collect())
    }

    pub(in crate::model) fn read(&self, layout: &Layout, term: &Term, row: usize, out: &mut Vec<Share>) -> Result<()> {
        let mut node = 0;
        let mut is_reference = false;
        for ((axis, positions), reference) in layout.axes.iter().zip(&term.positions).zip(&self.references) {
            let label = positions[row].label()?;
            match axis.levels.find(label) {
                Some(level) => node = node * axis.size + level,
                None if reference.as_ref() == Some(label) => is_reference = true,
                None => bail!(Data, "the fit never saw the label {label:?}; for effects of new groups, use `iid`"),
            }
        }
        let columns = term.columns.get(row).map_or(&[1.0][..], Vec::as_slice);
        let width = columns.len();
        let expected = layout.axes.get(term.positions.len()).map_or(1, |axis| axis.size);
        ensure!(width == expected, Data, "there are {width} columns, where {expected} are expected");
        if !is_reference {
            out.extend(
                columns.iter().enumerate().map(|(column, x)| Share::new(node * width + column, x * term.value(row))),
            );
        }
        Ok(())
    }

    pub fn means_and_precisions(&self) -> impl Iterator<Item = (f64, f64)> {
        self.priors
            .iter()
            .map(|prior| if let Density::Normal { mean, sd } = prior.0 { (mean, sd.powi(-2)) } else { (0.0, 0.0) })
    }
}

fn is_by_category(mentions: &[Mention<'_>]) -> bool {
    matches!(mentions[0].source.form, Form::Categories)
}

/// Refuses an interaction with a combination of levels that no observed row has.
fn check_cells(name: &str, axes: &[Axis], references: &[Option<Key>], mention: Mention<'_>) -> Result<()> {
    let crossed = || (0..axes.len()).filter(|&index| references[index].is_some());
    let cell = |row: usize| crossed().map(|index| mention.term.positions[index][row].label().cloned()).collect();
    let seen: HashSet<Vec<Key>> = mention.observed_rows().map(cell).collect::<Result<_>>()?;
    // Among one more cell than were seen, an empty one must turn up.
    let cells = crossed().fold(1usize, |count, index| count.saturating_mul(axes[index].size + 1));
    for number in 0..cells.min(seen.len() + 1) {
        let mut rest = number;
        let label = |index: usize| {
            let level = rest % (axes[index].size + 1);
            rest /= axes[index].size + 1;
            references[index].clone().filter(|_| level == 0).unwrap_or_else(|| axes[index].levels.key(level - 1))
        };
        let labels: Vec<Key> = crossed().map(label).collect();
        ensure!(
            seen.contains(&labels),
            Data,
            "`{name}`: no observed row is in the cell {}, so the data cannot determine the interaction. Merge levels, or \
             use a `factor` or an `iid` on the tuple of labels in its place",
            Key::Tuple(labels)
        );
    }
    Ok(())
}

fn contrasts(name: &str, labels: Vec<&Key>, wanted: Option<&Key>) -> Result<(Levels, Key)> {
    let levels = Levels::distinct(labels);
    let mut keys: Vec<Key> = (0..levels.len()).map(|level| levels.key(level)).collect();
    ensure!(!keys.is_empty(), Data, "`{name}`: no row reads it");
    let Some(position) = wanted.map_or(Some(0), |key| levels.find(key)) else {
        let shown = &keys[..keys.len().min(MOST_LISTED)];
        let more = if keys.len() > MOST_LISTED { " and more" } else { "" };
        bail!(
            Data,
            "`{name}`: the reference level {:?} is in no row; the levels are {shown:?}{more}",
            wanted.unwrap_or(&keys[0])
        );
    };
    let reference = keys.remove(position);
    Ok((Levels::Sorted(keys), reference))
}

fn column_names(name: &str, names: Option<&[String]>, mentions: &[Mention<'_>]) -> Result<Levels> {
    let Some(names) = names else {
        return Ok(Levels::counted(mentions[0].term.columns.first().map_or(0, Vec::len)));
    };
    let keys: Vec<Key> = names.iter().cloned().map(Key::Text).collect();
    ensure!(Levels::distinct(&keys).len() == keys.len(), Argument, "`{name}`: the column names {names:?} repeat");
    Ok(Levels::Listed(keys))
}
