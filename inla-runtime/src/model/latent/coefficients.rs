//! Coefficients: single, one for each label, treatment contrasts, or a block of columns.

use crate::base::{Key, Levels, Result, bail, ensure};
use crate::component::TermKind;
use crate::linalg::Share;
use crate::math::{Abscissa, mean_and_sd};
use crate::model::terms::Mention;
use crate::model::{Kind, Layout, Term, varied};
use crate::prior::{Density, Prior};

/// By default, one sd of a covariate may move the response by about this many of its own.
const COEFFICIENT_SDS: f64 = 10.0;

/// A covariate whose sd is below this share of its mean is constant.
const ROUNDING: f64 = 1e-13;

/// A message lists this many levels.
const MOST_LISTED: usize = 12;

pub(crate) struct Coefficients {
    /// Normal or flat.
    pub priors: Vec<Prior>,
    /// The label that contrasts are measured from.
    pub reference: Option<Key>,
}

impl Coefficients {
    pub(in crate::model) fn new(
        name: &str,
        kind: &Kind,
        shared: Option<Prior>,
        mentions: &[Mention<'_>],
    ) -> Result<(Self, Layout)> {
        let labels = |with_new: bool| {
            let positions = mentions.iter().filter(|m| m.is_fitted || with_new).flat_map(|m| &m.term.positions[0]);
            positions.map(|position| position.label()).collect::<Result<Vec<&Key>>>()
        };
        let single = || Layout::single(TermKind::Coefficient, Levels::counted(1));
        let (layout, stated, reference) = match kind {
            Kind::Intercept => (
                single(),
                shared.or(Some(mentions[0].varied().map_or(Prior::flat(), |varied| varied.intercept_prior))),
                None,
            ),
            Kind::Coefficient(prior) => (single(), prior.or(shared), None),
            // A proper prior says what an unseen label's coefficient may be; a flat one does not.
            Kind::Labelled(prior) => (
                Layout::single(TermKind::Labelled, Levels::distinct(labels(prior.0 != Density::Flat)?)),
                Some(*prior),
                None,
            ),
            Kind::Contrasts(reference) => {
                let (levels, reference) = contrasts(name, labels(false)?, reference.as_ref())?;
                (Layout::single(TermKind::Factor, levels), shared, Some(reference))
            }
            Kind::Columns(names) => {
                (Layout::single(TermKind::Columns, column_names(name, names.as_deref(), mentions)?), shared, None)
            }
            Kind::Field(_) | Kind::Multiplier(_) => unreachable!("only coefficients are passed in"),
        };
        let mut coefficients = Self { priors: Vec::new(), reference };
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
        let mut rows = 0;
        for mention in mentions {
            for row in mention.observed_rows() {
                shares.clear();
                self.read(layout, mention.term, row, &mut shares).map_err(|error| mention.blame(name, row, error))?;
                for share in shares.iter() {
                    columns[share.node as usize].push(share.weight / mention.scale());
                }
                rows += 1;
            }
        }
        let is_of_parameter = mentions[0].varied().is_some();
        let width = if is_of_parameter { varied::COEFFICIENT_SDS } else { COEFFICIENT_SDS };
        let prior = |column: Vec<f64>| {
            // An indicator's effect is that of its whole step, however rare it is (Gelman et al. 2008).
            let step = column.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
            if is_of_parameter && step > 0.0 && column.iter().all(|value| [0.0, step].contains(&value.abs())) {
                return Prior::normal(0.0, width / step);
            }
            let zeros = Abscissa { at: 0.0, weight: (rows - column.len()) as f64 };
            let (mean, sd) = mean_and_sd(column.into_iter().map(Abscissa::from).chain([zeros]));
            let spread = [sd, mean.abs()].into_iter().find(|&size| size > ROUNDING * mean.abs());
            Prior::normal(0.0, spread.map_or(width * mentions[0].scale(), |spread| width / spread))
        };
        Ok(columns.into_iter().map(prior).collect())
    }

    pub(in crate::model) fn read(&self, layout: &Layout, term: &Term, row: usize, out: &mut Vec<Share>) -> Result<()> {
        let value = term.value(row);
        if let Some(columns) = term.columns.get(row) {
            let width = columns.len();
            let expected = layout.size();
            ensure!(width == expected, Data, "there are {width} columns, where {expected} are expected");
            out.extend(columns.iter().enumerate().map(|(node, x)| Share::new(node, x * value)));
        } else if let Some(positions) = term.positions.first() {
            let label = positions[row].label()?;
            match layout.find(label) {
                Some(node) => out.push(Share::new(node, value)),
                None if self.reference.as_ref() == Some(label) => {}
                None => bail!(Data, "the fit never saw the label {label:?}; for effects of new groups, use `iid`"),
            }
        } else {
            out.push(Share::new(0, value));
        }
        Ok(())
    }

    pub fn means_and_precisions(&self) -> impl Iterator<Item = (f64, f64)> {
        self.priors
            .iter()
            .map(|prior| if let Density::Normal { mean, sd } = prior.0 { (mean, sd.powi(-2)) } else { (0.0, 0.0) })
    }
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
