//! A latent marginal: a mixture with one skewed component for each integration point.

use super::distribution::{Distribution, invert};
use super::moments::{MixtureMoments, moment_rule};
use crate::family::{Link, Mean};
use crate::math::{Abscissa, Skewed, mean_and_sd, normal_cdf, normal_pdf, normal_quantile};
use num_dual::Dual64;

/// The distribution of a node or a predictor at one point, and the map from that to the quantity.
#[derive(Clone, Copy)]
pub(in crate::posterior) struct MixtureComponent {
    pub weight: f64,
    pub latent: Skewed,
    pub map: Mean,
}

impl MixtureComponent {
    pub fn plain(weight: f64, latent: Skewed) -> Self {
        Self { weight, latent, map: Mean::new(Link::Identity, 1.0) }
    }

    fn mean_and_sd(&self) -> (f64, f64) {
        let Self { latent, map, .. } = *self;
        if map.link == Link::Identity {
            return (map.at(latent.mean), (map.factor * map.slope * latent.sd).abs());
        }
        mean_and_sd(moment_rule(latent, map).into_iter().map(|point| Abscissa { at: map.at(point.at), ..point }))
    }

    fn predictor(&self, x: f64) -> f64 {
        self.map.link.apply((x - self.map.shift) / self.map.factor) / self.map.slope
    }
}

pub(in crate::posterior) struct Mixture(pub Vec<MixtureComponent>);

pub(super) fn moments_of(components: &[MixtureComponent]) -> MixtureMoments {
    MixtureMoments::of(components.iter().map(|component| (component.weight, component.mean_and_sd())))
}

impl Distribution for Mixture {
    fn mean_and_sd(&self) -> (f64, f64) {
        let moments = moments_of(&self.0);
        (moments.mean, moments.sd())
    }

    fn cdf(&self, x: f64) -> f64 {
        let below = |component: &MixtureComponent| {
            component.weight
                * normal_cdf(component.map.slope.signum() * component.latent.score(component.predictor(x)).0)
        };
        self.0.iter().map(below).sum::<f64>().min(1.0)
    }

    fn pdf(&self, x: f64) -> f64 {
        let density = |component: &MixtureComponent| {
            let eta = component.predictor(x);
            let Mean { link, factor, slope, .. } = component.map;
            let (z, rate) = component.latent.score(eta);
            let stretch = link.invert(Dual64::new(slope * eta, slope)).eps * factor;
            if z.is_finite() && stretch != 0.0 { component.weight * normal_pdf(z) * rate / stretch.abs() } else { 0.0 }
        };
        self.0.iter().map(density).sum()
    }

    fn quantile(&self, p: f64) -> f64 {
        let z = normal_quantile(p);
        let own =
            self.0.iter().map(|component| component.map.at(component.latent.at(component.map.slope.signum() * z)));
        invert(self, p, own.fold([f64::MAX, f64::MIN], |[low, high], x| [low.min(x), high.max(x)]))
    }
}
