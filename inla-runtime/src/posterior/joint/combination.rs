//! Weighted sums of nodes and predictors, with their correlations.

use crate::base::{Result, bail, ensure};
use crate::inference::field::{Leader, follow};
use crate::inference::{Conditional, Strategy};
use crate::math::{MAX_SKEW, Skewed, dot};
use crate::posterior::marginal::MixtureComponent;
use crate::posterior::{Fit, Marginal, Posterior};
use std::borrow::Borrow;
use std::sync::Arc;

impl Fit {
    /// The posterior of a weighted sum of this fit's coefficients, nodes and predictors, with their correlations.
    ///
    /// Each call costs about as much as the fit's integration. For many sums, or for functions that are not linear,
    /// use draws.
    ///
    /// ```
    #[doc = garden!()]
    /// let at_three = fit.combination([(1.0, &fit.intercept), (3.0, &fit.water)])?;
    /// assert!((at_three.mean() - (fit.intercept.mean() + 3.0 * fit.water.mean())).abs() < 1e-9);
    /// # inla::Result::Ok(())
    /// ```
    pub fn combination<M: Borrow<Marginal>>(&self, terms: impl IntoIterator<Item = (f64, M)>) -> Result<Marginal> {
        let mut indexed = Vec::new();
        for (position, (weight, marginal)) in terms.into_iter().enumerate() {
            ensure!(weight.is_finite(), Argument, "term {position} of the combination has the weight {weight}");
            indexed.push((
                weight,
                self.index_of(marginal.borrow()).map_err(|error| error.within(format_args!("term {position}")))?,
            ));
        }
        let outcome = &self.0.outcome;
        let spreads = match outcome.sampling {
            Some(_) => vec![Skewed::new(0.0, 0.0, 0.0); outcome.points.len()],
            None => {
                self.0.revisit(&outcome.points, |point, conditional| self.0.spread(point, conditional, &indexed))?
            }
        };
        let components = outcome.points.iter().zip(&outcome.moments).zip(spreads).map(|((point, moments), spread)| {
            let mean = indexed.iter().map(|&(weight, index)| weight * moments.means[index]).sum();
            MixtureComponent::plain(point.weight, Skewed::new(mean, spread.sd, spread.skew()))
        });
        let distribution = self.0.blended(components.collect());
        Ok(Marginal::lazy(None, || distribution))
    }

    /// The posterior of `first − second`. See [`combination`](Self::combination).
    ///
    /// ```
    #[doc = garden!()]
    /// let [south, east] = ["south", "east"].map(|bed| fit.bed.at(bed).expect("it has plants"));
    /// let gap = fit.contrast(&south, &east)?;
    /// // Each effect trades off against the intercept, and their difference does not.
    /// assert!(gap.exceeds(1.0) > 0.95 && gap.sd() < south.sd());
    /// # inla::Result::Ok(())
    /// ```
    pub fn contrast(&self, first: &Marginal, second: &Marginal) -> Result<Marginal> {
        self.combination([(1.0, first), (-1.0, second)])
    }

    /// Counting the nodes, and then the rows.
    pub(in crate::posterior) fn index_of(&self, marginal: &Marginal) -> Result<usize> {
        match marginal.origin() {
            Some((posterior, index)) if Arc::ptr_eq(posterior, &self.0) => {
                let row = index.checked_sub(posterior.model.size);
                ensure!(
                    row.is_none_or(|row| posterior.model.set_of(row).form.has_plain_predictor()),
                    Argument,
                    "the predictor of a `nonlinear` or an `ordinal` row cannot be combined or bounded; use draws"
                );
                Ok(index)
            }
            Some(_) => bail!(Argument, "the marginal belongs to another fit, or to a prediction that is not this one"),
            None => bail!(
                Argument,
                "the marginal is not a coefficient, a node or a row's `predictor()`; use draws for others"
            ),
        }
    }
}

impl Posterior {
    /// A distribution with the sum's sd and skewness at one point.
    fn spread(&self, point: usize, conditional: &mut Conditional<'_>, terms: &[(f64, usize)]) -> Skewed {
        let groups = conditional.group_spread();
        let gaussian = &conditional.gaussian;
        let model = gaussian.density.model;
        let mut weights = vec![0.0; model.size];
        for &(weight, index) in terms {
            match index.checked_sub(model.size) {
                None => weights[index] += weight,
                Some(row) => {
                    for (node, value) in model.design.entries(&gaussian.density.values, row) {
                        weights[node] += weight * value;
                    }
                }
            }
        }
        for node in groups.nodes.clone() {
            weights[node] *= groups.stretch(node);
        }
        let under_gaussian = |weights: &[f64]| {
            let mut covariances = weights.to_vec();
            gaussian.curvature.factor.solve(&mut covariances);
            let sd = dot(weights, &covariances).max(0.0).sqrt();
            if self.options.strategy == Strategy::Gaussian || sd == 0.0 {
                return Skewed::new(0.0, sd, 0.0);
            }
            let along: Vec<f64> = covariances.iter().map(|covariance| covariance / sd).collect();
            Skewed::new(0.0, sd, gaussian.third_derivative(&along).clamp(-MAX_SKEW, MAX_SKEW))
        };
        let mut sum = under_gaussian(&weights);
        for &node in &self.outcome.leaders {
            let alone: Vec<f64> = (0..model.size).map(|other| f64::from(other == node)).collect();
            let slope = dot(&weights, &Leader::new(gaussian, node).slopes);
            sum = follow(sum, slope, under_gaussian(&alone), self.outcome.moments[point].bell(node));
        }
        sum
    }
}
