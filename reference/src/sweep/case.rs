//! A simulated model and its data, from a number. `model!` fixes a model at compile time, so this fills in what it
//! would generate.

use super::family::Family;
use inla::__private::{Factor, Kind, LogLinear, Spec, Term, Unknown, columns, components};
use inla::{Graph, Key, Mesh, Polygon, Prior, Relation};
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use std::f64::consts::TAU;
use std::sync::Arc;

pub(super) type Random = rand_xoshiro::Xoshiro256PlusPlus;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Structure {
    /// Plain coefficients, with a small level that may have no events.
    RareLevel,
    Groups,
    Nested,
    Crossed,
    /// An intercept and this many slopes for each group, all correlated.
    Slopes(u8),
    Rw1,
    Rw2AndGroups,
    Ar1,
    Bym2,
    Matern,
    Smooth,
    Surface,
    Anisotropic,
    Barrier,
    VaryingRange,
    Matern1d,
    Pedigree,
    Sar,
}

impl Structure {
    /// As a range grows, or a `sar`'s `rho` nears 1, so does the variance of the field's level, and with it the
    /// intercept's. The default priors leave that limit enough mass for those to have no finite variance.
    pub(super) fn has_unbounded_level(self) -> bool {
        matches!(self, Self::Matern | Self::Anisotropic | Self::Barrier | Self::Sar)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Amount {
    Sparse,
    Moderate,
    Rich,
}

/// The commonest families come twice. The lists' lengths have no common factor, so all combinations come round.
const FAMILIES: [Family; 13] = {
    use Family::*;
    [
        Gaussian,
        Bernoulli,
        Poisson,
        StudentT,
        Binomial,
        NegativeBinomial,
        Gamma,
        ZeroInflated,
        Bernoulli,
        Beta,
        Poisson,
        Weibull,
        BetaBinomial,
    ]
};
const STRUCTURES: [Structure; 11] = {
    use Structure::*;
    [Groups, Rw1, Nested, RareLevel, Slopes(1), Bym2, Ar1, Crossed, Matern, Rw2AndGroups, Slopes(2)]
};

/// The cases from this number on take their families and structures from the next two lists.
pub const FIRST_RARER: usize = 300;
const RARER_FAMILIES: [Family; 13] = {
    use Family::*;
    [
        Ordinal,
        Tweedie,
        HurdlePoisson,
        Cox,
        Tobit,
        LinearNegativeBinomial,
        Categorical,
        HurdleGamma,
        Gev,
        TruncatedPoisson,
        Nonlinear,
        ZeroInflatedBinomial,
        GeneralizedPareto,
    ]
};
const RARER_STRUCTURES: [Structure; 10] = {
    use Structure::*;
    [Groups, Smooth, RareLevel, Slopes(1), Bym2, Ar1, Nested, Surface, Matern, Crossed]
};

/// And those from this number on, from these.
pub const FIRST_SPATIAL: usize = 365;
const SPATIAL_FAMILIES: [Family; 5] =
    [Family::Process, Family::Gaussian, Family::Tweedie, Family::Bernoulli, Family::Poisson];
const SPATIAL_STRUCTURES: [Structure; 7] = {
    use Structure::*;
    [Matern, Anisotropic, Barrier, VaryingRange, Matern1d, Pedigree, Sar]
};

const AMOUNTS: [Amount; 3] = [Amount::Sparse, Amount::Moderate, Amount::Rich];

/// Each term has about this many levels, and a map is a lattice of this side.
const LEVELS: usize = 25;
const SIDE: usize = 5;

#[derive(Clone, Copy, Debug)]
pub struct Case {
    /// Decides the kind of model.
    pub number: usize,
    /// Decides the data, with the number.
    pub seed: u32,
    pub family: Family,
    pub structure: Structure,
    pub amount: Amount,
}

/// A model as it is put together, with each row's true predictor.
struct Builder {
    random: Random,
    unknowns: Vec<Unknown>,
    terms: Vec<Term>,
    predictors: Vec<f64>,
}

impl Case {
    pub fn new(number: usize) -> Self {
        let (family, structure) = match number.checked_sub(FIRST_RARER) {
            None => (FAMILIES[number % FAMILIES.len()], STRUCTURES[number % STRUCTURES.len()]),
            Some(k) if number >= FIRST_SPATIAL => {
                (SPATIAL_FAMILIES[k % SPATIAL_FAMILIES.len()], SPATIAL_STRUCTURES[k % SPATIAL_STRUCTURES.len()])
            }
            Some(k) => (RARER_FAMILIES[k % RARER_FAMILIES.len()], RARER_STRUCTURES[k % RARER_STRUCTURES.len()]),
        };
        Self { number, seed: 0, family, structure, amount: AMOUNTS[number % AMOUNTS.len()] }
    }

    /// The same kind of model, with other data.
    pub fn with_seed(self, seed: u32) -> Self {
        Self { seed, ..self }
    }

    /// Differs for every pair of a number and a seed, and is the number itself under seed 0.
    pub(super) fn stream(&self) -> u64 {
        u64::from(self.seed) << 32 | self.number as u64
    }

    pub fn spec(&self) -> Arc<Spec> {
        let (per_level, level) = match self.amount {
            Amount::Sparse => (3, -0.5),
            Amount::Moderate => (6, 0.3),
            Amount::Rich => (14, 1.0),
        };
        let count = LEVELS * per_level;
        let mut builder = Builder {
            random: Random::seed_from_u64(self.stream()),
            unknowns: vec![Unknown::new("intercept", Kind::Intercept)],
            terms: Vec::from_iter(self.family.has_intercept().then(|| Term::new(0, 0, None))),
            predictors: vec![level; count],
        };
        let x = builder.normals(count, 1.0);
        builder.coefficient("x", &x, 0.5);
        builder.add(self.structure, &x);

        let Builder { mut random, mut unknowns, terms, predictors } = builder;
        let source = self.family.observe(terms, &predictors, &mut unknowns, &mut random);
        Arc::new(Spec::new("Simulated", "", self.number as u64, self.family.coefficients(), unknowns, vec![source]))
    }

    pub fn fields(&self) -> &'static [&'static str] {
        match self.structure {
            Structure::RareLevel => &[],
            Structure::Nested | Structure::Crossed | Structure::Rw2AndGroups => &["u", "v"],
            _ => &["u"],
        }
    }
}

impl Builder {
    fn normals(&mut self, count: usize, sd: f64) -> Vec<f64> {
        (0..count).map(|_| sd * self.random.sample::<f64, _>(StandardNormal)).collect()
    }

    fn shift(&mut self, effect: impl Fn(usize) -> f64) {
        for (row, predictor) in self.predictors.iter_mut().enumerate() {
            *predictor += effect(row);
        }
    }

    fn coefficient(&mut self, name: &str, values: &[f64], truth: f64) {
        let mut term = Term::new(self.unknowns.len(), 0, None);
        term.values = values.to_vec();
        self.terms.push(term);
        self.unknowns.push(Unknown::new(name, Kind::Coefficient(None)));
        self.shift(|row| truth * values[row]);
    }

    /// Adds a term that reads the last unknown, with the position that `place` gives each row.
    fn read(&mut self, axes: usize, place: impl Fn(&mut Term, usize)) {
        let mut term = Term::new(self.unknowns.len() - 1, axes, None);
        for row in 0..self.predictors.len() {
            place(&mut term, row);
        }
        self.terms.push(term);
    }

    fn field(&mut self, name: &str, factors: Vec<Factor>) {
        self.unknowns.push(Unknown::new(name, Kind::Field(factors)));
    }

    fn groups(&mut self, name: &str, sd: f64, group: impl Fn(usize) -> usize) {
        let effects = self.normals(self.predictors.len(), sd);
        self.field(name, vec![Factor::new(None, true, components::iid(), &[])]);
        self.read(1, |term, row| term.positions[0].push(columns::label(&Key::of(group(row)))));
        self.shift(|row| effects[group(row)]);
    }

    fn series(&mut self, factor: Factor, values: &[f64]) {
        self.field("u", vec![factor]);
        self.read(1, |term, row| term.positions[0].push(columns::step(&((row % values.len()) as i64))));
        self.shift(|row| values[row % values.len()]);
    }

    /// A smooth function on the unit square, with about this sd.
    fn surface(&mut self, sd: f64) -> impl Fn([f64; 2]) -> f64 + use<> {
        const WAVES: usize = 12;
        let frequencies = self.normals(2 * WAVES, 4.0);
        let phases: Vec<f64> = (0..WAVES).map(|_| TAU * self.random.random::<f64>()).collect();
        move |[x, y]| {
            let waves = frequencies.chunks(2).zip(&phases).map(|(k, phase)| (k[0] * x + k[1] * y + phase).cos());
            sd * (2.0 / WAVES as f64).sqrt() * waves.sum::<f64>()
        }
    }

    fn add(&mut self, structure: Structure, x: &[f64]) {
        let count = x.len();
        let sd = self.random.random_range(0.3..1.5);
        match structure {
            Structure::RareLevel => {
                let is_rare: Vec<f64> = (0..count).map(|row| f64::from(row.is_multiple_of(12))).collect();
                self.coefficient("rare", &is_rare, -2.0 * sd);
            }
            Structure::Groups => self.groups("u", sd, |row| row % LEVELS),
            Structure::Nested => {
                self.groups("u", 0.8 * sd, |row| row % LEVELS / 4);
                self.groups("v", 0.6 * sd, |row| row % LEVELS);
            }
            Structure::Crossed => {
                self.groups("u", 0.8 * sd, |row| row % LEVELS);
                self.groups("v", 0.6 * sd, |row| row % 11);
            }
            Structure::Slopes(slopes) => self.slopes(slopes, sd, x),
            Structure::Rw1 | Structure::Ar1 => {
                let rho: f64 = if structure == Structure::Rw1 { 0.97 } else { 0.7 };
                let mut values = self.normals(2 * LEVELS - 1, sd);
                for step in 1..values.len() {
                    values[step] = rho * values[step - 1] + (1.0 - rho * rho).sqrt() * values[step];
                }
                let factor = match structure {
                    Structure::Rw1 => Factor::new(None, true, components::rw1(), &[]),
                    _ => Factor::new(None, true, components::ar1(), &[]),
                };
                self.series(factor, &values);
            }
            Structure::Rw2AndGroups => {
                let values: Vec<f64> = (0..LEVELS).map(|step| sd * (step as f64 / 4.0).sin()).collect();
                self.series(Factor::new(None, true, components::rw2(), &[]), &values);
                self.groups("v", 0.5 * sd, |row| row % 11);
            }
            Structure::Pedigree => {
                let mut values = self.normals(LEVELS, sd);
                let parents = |own: usize| [own - SIDE, own / SIDE * SIDE - SIDE + (own + 2) % SIDE];
                for own in SIDE..LEVELS {
                    values[own] = 0.5f64.sqrt() * values[own]
                        + 0.5 * parents(own).map(|parent| values[parent]).iter().sum::<f64>();
                }
                let calves = (SIDE..LEVELS).map(|own| (own + 1, Some(parents(own)[0] + 1), Some(parents(own)[1] + 1)));
                let herd = Relation::from_pedigree::<usize>(calves).expect("parents come first");
                self.field("u", vec![Factor::new(None, true, components::related(herd), &[])]);
                self.read(1, |term, row| term.positions[0].push(columns::label(&Key::of(row % LEVELS + 1))));
                self.shift(|row| values[row % LEVELS]);
            }
            Structure::Bym2 | Structure::Sar => {
                let east = (0..LEVELS).filter(|k| k % SIDE + 1 < SIDE).map(|k| (k, k + 1));
                let map = Graph::from_edges(east.chain((0..LEVELS - SIDE).map(|k| (k, k + SIDE)))).expect("a lattice");
                let surface = self.surface(0.8 * sd);
                let own = self.normals(LEVELS, 0.4 * sd);
                let factor = match structure {
                    Structure::Sar => Factor::new(None, true, components::sar(map), &[]),
                    _ => Factor::new(None, true, components::bym2(map), &[]),
                };
                self.field("u", vec![factor]);
                self.read(1, |term, row| term.positions[0].push(columns::label(&Key::of(row % LEVELS))));
                self.shift(|row| {
                    surface([row % SIDE, row % LEVELS / SIDE].map(|k| k as f64 / SIDE as f64)) + own[row % LEVELS]
                });
            }
            Structure::Smooth | Structure::Matern1d => {
                let times: Vec<f64> = (0..count).map(|_| self.random.random()).collect();
                let factor = match structure {
                    Structure::Smooth => Factor::new(None, true, components::smooth(), &[]),
                    _ => Factor::new(None, true, components::matern1d(), &[]),
                };
                self.field("u", vec![factor]);
                self.read(1, |term, row| term.positions[0].push(columns::smoothed(&times[row])));
                self.shift(|row| sd * (TAU * times[row]).sin());
            }
            Structure::Matern
            | Structure::Surface
            | Structure::Anisotropic
            | Structure::Barrier
            | Structure::VaryingRange => {
                let surface = self.surface(sd);
                let places: Vec<[f64; 2]> = (0..count).map(|_| self.random.random()).collect();
                let factor = match structure {
                    Structure::Surface => Factor::new(None, true, components::smooth(), &[]),
                    _ => matern(structure),
                };
                self.field("u", vec![factor]);
                self.read(1, |term, row| term.positions[0].push(columns::place(&places[row])));
                self.shift(|row| surface(places[row]));
            }
        }
    }

    fn slopes(&mut self, slopes: u8, sd: f64, x: &[f64]) {
        let z = self.normals(x.len(), 1.0);
        let shared = self.normals(LEVELS, 0.5);
        let of_effects = Factor::new(Some("effect"), true, components::correlated(1 + i64::from(slopes)), &[]);
        self.field("u", vec![Factor::new(Some("group"), false, components::iid(), &[]), of_effects]);
        for effect in 0..=slopes {
            let covariate = |row: usize| [1.0, x[row], z[row]][usize::from(effect)];
            let own = self.normals(LEVELS, 0.85);
            self.read(2, |term, row| {
                term.positions[0].push(columns::label(&Key::of(row % LEVELS)));
                term.positions[1].push(columns::step(&effect));
                term.values.push(covariate(row));
            });
            let size = if effect == 0 { sd } else { 0.5 * sd };
            self.shift(|row| size * (shared[row % LEVELS] + own[row % LEVELS]) * covariate(row));
        }
    }
}

fn matern(structure: Structure) -> Factor {
    let mesh = square_mesh();
    let basis = mesh.vertices().iter().map(|[x, _]| vec![1.0, x - 0.5]).collect();
    let mut field = components::matern(mesh);
    match structure {
        Structure::Anisotropic => field.anisotropic = Some(true),
        Structure::Barrier => field.barrier = Some(Polygon::rectangle([0.4, -1.0], [0.6, 0.7])),
        Structure::VaryingRange => {
            field.varying_range =
                Some(LogLinear { basis, priors: vec![Prior::normal(-0.5, 0.7), Prior::normal(0.0, 1.0)] });
        }
        _ => {}
    }
    Factor::new(None, true, field, &[])
}

/// It reaches a quarter beyond the unit square.
fn square_mesh() -> Mesh {
    const CELLS: usize = 9;
    let side = CELLS + 1;
    let at = |k: usize| 1.5 * k as f64 / CELLS as f64 - 0.25;
    let vertices: Vec<[f64; 2]> = (0..side * side).map(|k| [at(k % side), at(k / side)]).collect();
    let corners = (0..CELLS * side).filter(|corner| corner % side < CELLS);
    let triangles: Vec<[usize; 3]> =
        corners.flat_map(|c| [[c, c + 1, c + side + 1], [c, c + side + 1, c + side]]).collect();
    Mesh::from_triangles(vertices, triangles).expect("a regular mesh")
}
