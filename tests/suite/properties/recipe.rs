//! Small random models and data. `model!` fixes a model at compile time, so these fill in what it would generate.

use super::family::Family;
use crate::support::{Random, scattered_map, square_mesh};
use inla::__private::{
    self as private, Factor, Kind, Reader, Scale, Setting, Spec, Term, Unknown, columns, components,
};
use inla::{Date, Fit, Graph, Integration, Key, Marginal, Options, Polygon, Relation, Result};
use proptest::prelude::*;
use std::sync::Arc;

pub const STEPS: i64 = 12;
pub const GROUPS: u32 = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Index {
    Integer,
    Float,
    /// Dates a week apart, counted in days.
    Days,
    Months,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Nodes {
    Plain,
    Knots,
    Cyclic,
    Period,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Iid,
    Besag,
    Bym2,
    Leroux,
    Matern,
    Correlated,
    Walk {
        order: u8,
        index: Index,
        nodes: Nodes,
    },
    Seasonal,
    Ar {
        order: i64,
        index: Index,
    },
    Ou(Index),
    Smooth,
    Matern1d(Index),
    /// An `ar1` between knots.
    Knotted,
    /// A `matern` with a barrier and anisotropy.
    Uneven,
    Related,
    Sar,
}

#[derive(Clone, Debug)]
pub struct Recipe {
    pub family: Family,
    /// The factors of each field.
    pub fields: Vec<Vec<Part>>,
    pub is_scaled: bool,
    /// Whether a parameter of the family, if it has one, depends on the covariate.
    pub varies_parameter: bool,
    pub rows: usize,
    pub seed: u64,
}

#[derive(Clone, Debug)]
pub struct Row {
    pub response: Option<f64>,
    pub x: f64,
    pub group: u32,
    pub step: i64,
    pub time: f64,
    pub at: [f64; 2],
    pub effect: u8,
}

/// Another way to write the same data down.
#[derive(Clone, Copy, Debug)]
pub struct Units {
    pub origin: i64,
    pub time: f64,
    pub covariate: [f64; 2],
    pub response: [f64; 2],
    pub renames_groups: bool,
}

pub const AS_GIVEN: Units =
    Units { origin: 0, time: 1.0, covariate: [0.0, 1.0], response: [0.0, 1.0], renames_groups: false };

fn temporal() -> impl Strategy<Value = Part> {
    let any_index = || prop::sample::select(vec![Index::Integer, Index::Float, Index::Days, Index::Months]);
    let stepped = prop::sample::select(vec![Index::Integer, Index::Days, Index::Months]);
    let nodes = prop::sample::select(vec![Nodes::Plain, Nodes::Plain, Nodes::Knots, Nodes::Cyclic, Nodes::Period]);
    prop_oneof![
        5 => (1..=2u8, any_index(), nodes).prop_map(|(order, index, nodes)| Part::Walk { order, index, nodes }),
        1 => Just(Part::Seasonal),
        2 => (1..=2i64, stepped).prop_map(|(order, index)| Part::Ar { order, index }),
        1 => any_index().prop_map(Part::Ou),
        1 => Just(Part::Smooth),
        1 => any_index().prop_map(Part::Matern1d),
        1 => Just(Part::Knotted),
    ]
}

fn grouping() -> impl Strategy<Value = Part> {
    use Part::{Besag, Bym2, Correlated, Iid, Leroux, Matern, Related, Sar, Uneven};
    prop::sample::select(vec![Iid, Iid, Besag, Bym2, Leroux, Matern, Correlated, Uneven, Related, Sar])
}

pub fn recipes() -> impl Strategy<Value = Recipe> {
    use Family::*;
    let families = vec![
        Gaussian,
        Gaussian,
        Gaussian,
        StudentT,
        LogNormal,
        Gamma,
        Beta,
        Poisson,
        Poisson,
        NegativeBinomial,
        ZeroInflated,
        Binomial,
        BetaBinomial,
        Weibull,
        Tweedie,
        HurdleCounts,
        HurdleGamma,
        ZeroInflatedBinomial,
        LinearCounts,
        TruncatedCounts,
        Censored,
        Tabled,
        Ordinal,
        Categorical,
        Cox,
        Gev,
        GeneralizedPareto,
        Nonlinear,
    ];
    let field = prop_oneof![
        3 => temporal().prop_map(|part| vec![part]),
        2 => grouping().prop_map(|part| vec![part]),
        2 => (grouping(), temporal()).prop_map(|(a, b)| vec![a, b]),
        1 => (temporal(), grouping()).prop_map(|(a, b)| vec![a, b]),
    ];
    (prop::sample::select(families), prop::collection::vec(field, 1..=2), any::<bool>(), 70..110usize, any::<u64>())
        .prop_map(|(family, fields, is_scaled, rows, seed)| Recipe {
            family,
            fields,
            is_scaled,
            varies_parameter: seed % 5 == 0,
            rows,
            seed,
        })
}

impl Recipe {
    pub fn parts(&self) -> impl Iterator<Item = Part> {
        self.fields.iter().flatten().copied()
    }

    /// The times have a gap in their middle.
    pub fn data(&self) -> Vec<Row> {
        let mut random = Random::new(self.seed);
        let mut row = |k: usize| {
            let step = [0, 11, 1, 10, 2, 9, 3, 8, 4, 7][k % 10];
            let mut row = Row {
                response: None,
                x: random.normal(),
                group: (k / 10 + k % 10 * 2) as u32 % GROUPS,
                step,
                time: step as f64 + 0.3 * (step as f64).sin(),
                at: [random.uniform(), random.uniform()],
                effect: random.below(2) as u8,
            };
            let signal =
                0.4 * row.x + 0.6 * (0.6 * row.time).sin() + 0.4 * (2.0 * f64::from(row.group)).cos() + 0.5 * row.at[0];
            row.response = Some(self.family.draw(signal, &mut random));
            row
        };
        (0..self.rows).map(&mut row).collect()
    }

    /// Rows in the gap, between the times and, if asked for, up to `beyond` steps outside them.
    pub fn new_rows(&self, count: usize, beyond: i64) -> Vec<Row> {
        let mut random = Random::new(!self.seed);
        let mut row = |_| {
            let step = random.below((STEPS + 2 * beyond) as usize) as i64 - beyond;
            Row {
                response: None,
                x: random.normal(),
                group: random.below(GROUPS as usize) as u32,
                step,
                time: (step as f64 + random.uniform()).min((STEPS + beyond) as f64 - 1.4),
                at: [random.uniform(), random.uniform()],
                effect: random.below(2) as u8,
            }
        };
        (0..count).map(&mut row).collect()
    }

    pub fn spec(&self, rows: &[Row], units: Units) -> Arc<Spec> {
        let mut unknowns = vec![Unknown::new("intercept", Kind::Intercept), Unknown::new("x", Kind::Coefficient(None))];
        let response = |row: &Row| row.response.map(|y| units.response[0] + units.response[1] * y);
        let mut source = self.family.observe(rows.iter().map(|row| (response(row), (row.at[1] * 400.0) as u32 % 4)));
        let covariate: Vec<f64> = rows.iter().map(|row| units.covariate[0] + units.covariate[1] * row.x).collect();
        let mut slope = Term::new(1, 0, None);
        // Without an intercept, the level of the covariate would change what the predictor means.
        if self.seed.is_multiple_of(3) || !self.family.has_intercept() || self.family == Family::Categorical {
            slope = slope.transforming(1, None);
            slope.standardized[0] = covariate;
        } else {
            slope.values = covariate;
        }
        source.terms.extend(self.family.has_intercept().then(|| Term::new(0, 0, None)));
        source.terms.push(slope);
        for (number, parts) in self.fields.iter().enumerate() {
            let factor = |(k, part): (usize, &Part)| part.factor(["a", "b"][k], k == 0, self.is_scaled, units);
            let mut term = Term::new(unknowns.len(), parts.len(), None);
            unknowns
                .push(Unknown::new(["u", "v"][number], Kind::Field(parts.iter().enumerate().map(factor).collect())));
            for row in rows {
                for (axis, part) in parts.iter().enumerate() {
                    part.push_position(row, units, &mut term, axis);
                }
            }
            source.terms.push(term);
        }
        if let Some(varying) = self.family.parameter().filter(|_| self.varies_parameter) {
            source.varying.push(varying);
            let mut terms = [unknowns.len(), unknowns.len() + 1].map(|unknown| Term::new(unknown, 0, None));
            unknowns.push(Unknown::new("parameter_intercept", Kind::Intercept));
            unknowns.push(Unknown::new("parameter_x", Kind::Coefficient(None)));
            terms[1].values = rows.iter().map(|row| row.x).collect();
            for mut term in terms {
                term.predictor = 1;
                source.terms.push(term);
            }
        }
        Arc::new(Spec::new("Random", "", self.seed, None, unknowns, vec![source]))
    }

    pub fn fit(&self, rows: &[Row], units: Units) -> Result<Fit> {
        // Importance sampling would add noise of its own to the comparisons.
        private::fit(&self.spec(rows, units), &Options::default().integration(Integration::CentralComposite).quiet())
    }

    pub fn predict(&self, rows: &[Row], fit: &Fit, units: Units) -> Result<Vec<Marginal>> {
        Ok(private::predict(&self.spec(rows, units), fit)?.rows(0).predictor())
    }
}

pub fn predictors(fit: &Fit) -> Vec<Marginal> {
    Reader::of(fit).rows(0).predictor()
}

fn label(group: u32, units: Units) -> Key {
    if units.renames_groups { Key::of(format!("site {}", 100 - i64::from(group))) } else { Key::of(group) }
}

fn map(units: Units) -> Graph {
    let rename = |key: &Key| label(key.as_i64().unwrap() as u32, units);
    let map = scattered_map();
    Graph::from_edges(map.edges().map(|(a, b)| (rename(a), rename(b))))
        .unwrap()
        .with_nodes(map.labels().iter().map(rename))
}

/// The date this many days, or months, after the first of January 2000. Every month here has 28 days or more.
fn date(count: i64, index: Index) -> Date {
    let mut year = 2000;
    let mut month = 1;
    let mut day = 1 + count;
    if index == Index::Months {
        return Date::new(2000 + count.div_euclid(12) as i32, 1 + count.rem_euclid(12) as u8, 15).unwrap();
    }
    let length =
        |year: i32, month: u8| (28..=31).rev().find(|&last| Date::new(year, month, last).is_ok()).map_or(28, i64::from);
    while day < 1 {
        (year, month) = if month == 1 { (year - 1, 12) } else { (year, month - 1) };
        day += length(year, month);
    }
    while day > length(year, month) {
        day -= length(year, month);
        (year, month) = if month == 12 { (year + 1, 1) } else { (year, month + 1) };
    }
    Date::new(year, month, day as u8).unwrap()
}

impl Part {
    pub fn index(self) -> Option<Index> {
        match self {
            Self::Walk { index, .. } | Self::Ar { index, .. } | Self::Ou(index) | Self::Matern1d(index) => Some(index),
            Self::Seasonal => Some(Index::Integer),
            Self::Smooth | Self::Knotted => Some(Index::Float),
            _ => None,
        }
    }

    fn factor(self, name: &str, owns_scale: bool, is_scaled: bool, units: Units) -> Factor {
        let name = Some(name);
        match self {
            Self::Iid => Factor::new(name, owns_scale, components::iid(), &[]),
            Self::Besag => Factor::new(name, owns_scale, components::besag(map(units)), &[]),
            Self::Bym2 => Factor::new(name, owns_scale, components::bym2(map(units)), &[]),
            Self::Leroux => Factor::new(name, owns_scale, components::leroux(map(units)), &[]),
            Self::Matern => {
                let mut matern = components::matern(square_mesh(1, -0.2, 1.2));
                matern.range = Setting::Fixed(Scale::Natural, 1.0);
                Factor::new(name, owns_scale, matern, &[])
            }
            Self::Uneven => {
                let mut matern = components::matern(square_mesh(2, -0.2, 1.2));
                matern.range = Setting::Fixed(Scale::Natural, 1.0);
                matern.barrier = Some(Polygon::rectangle([0.5, 0.5], [2.0, 2.0]));
                matern.anisotropic = Some(true);
                Factor::new(name, owns_scale, matern, &[])
            }
            Self::Related => {
                let calves = (2..GROUPS)
                    .map(|own| (label(own, units), Some(label(own - 1, units)), Some(label(own - 2, units))));
                Factor::new(name, owns_scale, components::related(Relation::from_pedigree::<Key>(calves).unwrap()), &[])
            }
            Self::Sar => Factor::new(name, owns_scale, components::sar(map(units)), &[]),
            Self::Matern1d(_) => Factor::new(name, owns_scale, components::matern1d(), &[]),
            Self::Knotted => {
                let mut series = components::ar1();
                series.knots = Some(7);
                Factor::new(name, owns_scale, series, &[])
            }
            Self::Correlated => Factor::new(name, owns_scale, components::correlated(2), &[]),
            Self::Walk { order, index, nodes } => {
                let mut walk = if order == 1 { components::rw1() } else { components::rw2() };
                let step = match index {
                    Index::Days => 7.0,
                    Index::Float => units.time,
                    _ => 1.0,
                };
                walk.scaled = is_scaled;
                walk.cyclic = nodes == Nodes::Cyclic;
                walk.knots = (nodes == Nodes::Knots).then_some(7);
                walk.period = (nodes == Nodes::Period).then_some(15.0 * step);
                Factor::new(name, owns_scale, walk, &[])
            }
            Self::Seasonal => Factor::new(name, owns_scale, components::seasonal(3), &[]),
            Self::Ar { order: 1, .. } => Factor::new(name, owns_scale, components::ar1(), &[]),
            Self::Ar { order, .. } => Factor::new(name, owns_scale, components::ar(order), &[]),
            Self::Smooth => Factor::new(name, owns_scale, components::smooth(), &[]),
            Self::Ou(_) => Factor::new(name, owns_scale, components::ou(), &[]),
        }
    }

    fn push_position(self, row: &Row, units: Units, term: &mut Term, axis: usize) {
        let step = row.step + units.origin;
        term.positions[axis].push(match (self, self.index()) {
            (_, Some(Index::Integer)) => columns::step(&step),
            (_, Some(Index::Float)) => columns::time(&((row.time + units.origin as f64) * units.time)),
            (_, Some(Index::Days)) => columns::step(&date(7 * step, Index::Days)),
            (_, Some(Index::Months)) => columns::step(&date(step, Index::Months).by_month()),
            (Self::Matern | Self::Uneven, _) => columns::place(&row.at),
            (Self::Correlated, _) => columns::step(&row.effect),
            _ => columns::label(&label(row.group, units)),
        });
    }
}
