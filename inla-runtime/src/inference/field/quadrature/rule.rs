//! One group's posterior on a grid. The trapezoid rule converges geometrically here, however skewed that is.

use super::groups::{Groups, Member};
use crate::family::Derivatives;
use crate::inference::field::{Density, State};
use crate::math::Abscissa;

/// Classes are shared out among threads if there are more than this.
const GRAIN: usize = 64;

/// The grid's centre need only be within a tenth of an sd of the mode. A step towards it moves no predictor by more
/// than this at first.
const MODE_DECREMENT: f64 = 0.01;
const LONGEST_STEP: f64 = 2.0;
const MAX_MODE_STEPS: usize = 200;

/// The grid's spacing: in posterior sds; at most this in any predictor; but no finer than this in prior sds.
const SPACING: f64 = 0.8;
const WIDEST_SPACING: f64 = 0.7;
const FINEST_SPACING: f64 = 0.01;

/// Each side of the grid ends where the log density has fallen this far, or after this many points.
const DEPTH: f64 = 18.0;
const MAX_POINTS: i32 = 3000;

/// Where the rows give less than this share of the prior's precision, `τ′` is lost in rounding and makes no difference.
const LEAST_RESOLVED: f64 = 1e-3;

/// What one class of groups contributes.
pub(super) struct GroupState {
    pub log_mass: f64,
    pub mean: f64,
    pub variance: f64,
    pub third_moment: f64,
    /// `S`.
    pub curvature: f64,
    /// `I`.
    pub information: f64,
    /// `τ′ − τ`.
    pub stiffening: f64,
}

pub(super) struct Rule<'g> {
    pub members: &'g [Member],
    /// The members' predictors without the group's effect.
    pub rests: Vec<f64>,
    pub points: Vec<Abscissa>,
    /// For each point, each member's likelihood.
    sites: Vec<Derivatives>,
    log_mass: f64,
}

impl Groups {
    pub(super) fn map_classes<T: Send>(
        &self,
        density: &Density<'_>,
        state: &State,
        f: impl Fn(usize, Rule<'_>) -> T + Sync,
    ) -> Vec<T> {
        let of_class = |class: usize| f(class, Rule::new(density, state, self, self.representatives[class]));
        density.map(self.representatives.len(), GRAIN, of_class)
    }
}

impl<'g> Rule<'g> {
    fn new(density: &Density<'_>, state: &State, groups: &'g Groups, group: usize) -> Self {
        let members = &groups.members[group][..];
        let precision = groups.precision(density);
        let start = state.x[groups.first + group];
        let rests: Vec<f64> = members.iter().map(|member| state.eta[member.row] - member.loading * start).collect();
        let at =
            |u: f64| members.iter().zip(&rests).map(move |(m, rest)| density.derivatives(m.row, rest + m.loading * u));
        let reach = Member::reach(members);
        let (mode, curvature) = find_mode(start, LONGEST_STEP * reach, |u| {
            let of_prior = (-precision * u, precision);
            at(u).zip(members).fold(of_prior, |(slope, curvature), (site, member)| {
                (slope + member.loading * site.slope, curvature + member.loading.powi(2) * site.curvature)
            })
        });

        let spacing = (SPACING / curvature.sqrt()).min((WIDEST_SPACING * reach).max(FINEST_SPACING / precision.sqrt()));
        let mut points = Vec::new();
        let mut sites = Vec::new();
        let mut peak = f64::NEG_INFINITY;
        for (first, direction) in [(0, 1.0), (1, -1.0)] {
            for u in (first..MAX_POINTS).map(|k| mode + direction * spacing * f64::from(k)) {
                let start = sites.len();
                sites.extend(at(u));
                let log_density = sites[start..].iter().map(|site| site.value).sum::<f64>() - 0.5 * precision * u * u;
                peak = peak.max(log_density);
                if log_density.is_nan() || log_density <= peak - DEPTH {
                    sites.truncate(start);
                    break;
                }
                points.push(Abscissa { at: u, weight: log_density });
            }
        }
        for point in &mut points {
            point.weight = (point.weight - peak).exp();
        }
        let total: f64 = points.iter().map(|point| point.weight).sum();
        for point in &mut points {
            point.weight /= total;
        }
        Self { members, rests, points, sites, log_mass: peak + (total * spacing).ln() }
    }

    pub fn rows(&self) -> impl Iterator<Item = (Abscissa, &[Derivatives])> {
        let count = self.members.len();
        self.points.iter().enumerate().map(move |(k, &point)| (point, &self.sites[k * count..][..count]))
    }

    fn expect(&self, f: impl Fn(f64, &[Derivatives]) -> f64) -> f64 {
        self.rows().map(|(point, sites)| point.weight * f(point.at, sites)).sum()
    }

    /// A function's deviation from its mean at each point, times the point's weight.
    pub fn centred(&self, f: impl Fn(f64, &[Derivatives]) -> f64) -> Vec<f64> {
        let mean = self.expect(&f);
        self.rows().map(|(point, sites)| point.weight * (f(point.at, sites) - mean)).collect()
    }

    /// Also returns each member's expected site.
    pub fn summarise(&self, precision: f64) -> (GroupState, Vec<Derivatives>) {
        let mut expected = vec![Derivatives::default(); self.members.len()];
        for (point, sites) in self.rows() {
            for (sum, site) in expected.iter_mut().zip(sites) {
                sum.slope += point.weight * site.slope;
                sum.curvature += point.weight * site.curvature;
                sum.third += point.weight * site.third;
            }
        }
        let mean = self.expect(|u, _| u);
        let [variance, third_moment] = [2, 3].map(|power| self.expect(|u, _| (u - mean).powi(power)));
        let curvature: f64 =
            self.members.iter().zip(&expected).map(|(member, site)| member.loading.powi(2) * site.curvature).sum();
        // By Stein's identity this is τ − τ² Var(u), without the cancellation.
        let slope =
            |sites: &[Derivatives]| self.members.iter().zip(sites).map(|(m, site)| m.loading * site.slope).sum::<f64>();
        let information = -precision * self.expect(|u, sites| (u - mean) * slope(sites));
        let is_resolved = curvature > LEAST_RESOLVED * precision && information > 0.0 && information < curvature;
        let stiffening =
            if is_resolved { information * curvature / (curvature - information) - precision } else { 0.0 };
        let log_mass = self.log_mass;
        (GroupState { log_mass, mean, variance, third_moment, curvature, information, stiffening }, expected)
    }
}

/// Newton's method on a function's slope and curvature, with a limit on the step that halves whenever it turns back.
fn find_mode(start: f64, mut limit: f64, slope_and_curvature: impl Fn(f64) -> (f64, f64)) -> (f64, f64) {
    let mut mode = start;
    let mut step = 0.0;
    let mut last_curvature = f64::NAN;
    for _ in 0..MAX_MODE_STEPS {
        let (slope, curvature) = slope_and_curvature(mode);
        limit *= if slope * step < 0.0 { 0.5 } else { 1.0 };
        step = (slope / curvature).max(-limit).min(limit);
        mode += step;
        last_curvature = curvature;
        if step * step * curvature < MODE_DECREMENT {
            break;
        }
    }
    (mode, last_curvature)
}
