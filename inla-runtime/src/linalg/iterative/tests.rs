//! Conjugate gradients against the sparse factor, on designs from well mixed to clustered.

use super::{Effort, Partition, Plan};
use crate::linalg::{Analysis, Constraints, Entry, Scheme, Share, Solver, Symmetric};
use crate::math::{dot, standard_normal, stream, uniform};
use std::ops::Range;
use std::sync::Arc;

const USERS: Range<usize> = 0..900;
const ITEMS: Range<usize> = 900..1300;
const JUDGES: Range<usize> = 1300..1500;
const SEASONS: Range<usize> = 1500..1506;
const DENSE: usize = 2;
const SIZE: usize = SEASONS.end + DENSE;

#[derive(Clone, Copy, Debug)]
struct Shape {
    rows: usize,
    /// A few levels have most rows if this is above 1.
    popularity: f64,
    /// The share of rows whose item is from their user's tenth of the items.
    loyalty: f64,
    has_judges: bool,
    /// Whether a row also reads a second user.
    has_rivals: bool,
    prior: f64,
    /// The weights' logarithms have this sd.
    spread: f64,
}

const MIXED: Shape = Shape {
    rows: 15_000,
    popularity: 1.0,
    loyalty: 0.0,
    has_judges: false,
    has_rivals: false,
    prior: 2.0,
    spread: 0.3,
};

struct Design {
    rows: Vec<Vec<Share>>,
    matrix: Symmetric,
}

/// The seasons and the dense nodes have flat priors, so the matrix is singular but for the seasons' sum.
fn design(shape: Shape) -> Design {
    let mut random = stream(3, 0);
    let mut terms: Vec<(Entry, f64)> = (0..SEASONS.start).map(|node| (Entry::new(node, node), shape.prior)).collect();
    let mut rows = Vec::new();
    for _ in 0..shape.rows {
        let [user, item, stray, judge, rival, season] = [(); 6].map(|()| uniform(&mut random));
        let weight = (shape.spread * standard_normal(&mut random)).exp();
        let user = user.powf(shape.popularity);
        let item = item.powf(shape.popularity);
        let item = if stray < shape.loyalty { ((10.0 * user).floor() + item) / 10.0 } else { item };
        let level = |term: Range<usize>, place: f64| term.start + (place * term.len() as f64) as usize;
        let mut row = [level(USERS, user), level(ITEMS, item), level(SEASONS, season), SIZE - 2]
            .map(|node| Share::new(node, 1.0))
            .to_vec();
        row.push(Share::new(SIZE - 1, standard_normal(&mut random)));
        row.extend(shape.has_judges.then(|| Share::new(level(JUDGES, judge), 1.0)));
        let rival = level(USERS, rival);
        row.extend((shape.has_rivals && rival != level(USERS, user)).then(|| Share::new(rival, -1.0)));
        for (k, a) in row.iter().enumerate() {
            for b in &row[..=k] {
                let entry = Entry::new(a.node as usize, b.node as usize);
                terms.push((entry, weight * a.weight * b.weight));
            }
        }
        rows.push(row);
    }
    Design { rows, matrix: Symmetric::from_terms(SIZE, terms) }
}

struct Solved {
    scheme: Scheme,
    solver: Solver,
    inverse: Vec<f64>,
}

impl Solved {
    fn new(scheme: Scheme, matrix: &Symmetric, parallel: bool) -> Self {
        let mut solver = Solver::new(&scheme);
        let mut inverse = Vec::new();
        solver.set_parallel(parallel);
        solver.load(&scheme.positions(&matrix.entries), &matrix.values);
        solver.factorise().unwrap();
        solver.select_inverse(&mut inverse);
        Self { scheme, solver, inverse }
    }

    fn sd(&self, row: &[Share]) -> f64 {
        let covariance = |a: &Share, b: &Share| {
            self.inverse[self.scheme.position(Entry::new(a.node as usize, b.node as usize)) as usize]
        };
        row.iter().flat_map(|a| row.iter().map(move |b| a.weight * b.weight * covariance(a, b))).sum::<f64>().sqrt()
    }
}

fn constraints() -> Constraints {
    Constraints { sums: vec![SEASONS.map(|node| Share::new(node, 1.0)).collect()], pins: vec![SEASONS.start as u32] }
}

fn scheme(design: &Design) -> Scheme {
    let partition = Partition::new(SIZE, DENSE, &design.matrix.entries, &[USERS, ITEMS, JUDGES]);
    let plan = Arc::new(Plan::new(partition, &constraints()).unwrap());
    Scheme::Iterative { plan, effort: Effort { batches: 16, steps: 5 }, direct_work: f64::INFINITY }
}

#[test]
fn conjugate_gradients_match_the_factor_within_their_stated_error() {
    for shape in [
        MIXED,
        Shape { prior: 0.01, ..MIXED },
        Shape { rows: 4000, ..MIXED },
        Shape { popularity: 3.0, ..MIXED },
        Shape { loyalty: 0.9, ..MIXED },
        Shape { spread: 1.5, ..MIXED },
        Shape { has_judges: true, ..MIXED },
        Shape { has_rivals: true, ..MIXED },
    ] {
        let design = design(shape);
        let analysis = Analysis::new(SIZE, DENSE, &design.matrix.entries, constraints()).unwrap();
        let exact = Solved::new(Scheme::Direct(analysis), &design.matrix, false);
        let [ours, mut threaded] = [false, true].map(|parallel| Solved::new(scheme(&design), &design.matrix, parallel));
        assert_eq!(ours.inverse, threaded.inverse);

        let trial = ours.solver.half_trial().unwrap();
        threaded.inverse = trial.inverse;
        let nodes: Vec<Vec<Share>> = (0..SIZE).map(|node| vec![Share::new(node, 1.0)]).collect();
        let [worst, stated] = [&exact, &threaded].map(|other| {
            let gaps = nodes.iter().chain(&design.rows).map(|row| (ours.sd(row) / other.sd(row) - 1.0).abs());
            gaps.max_by(f64::total_cmp).unwrap()
        });
        assert!(worst < 0.07 && worst < 2.0 * stated, "{shape:?}: {worst} in an sd, and {stated} stated");
        let gap = ours.solver.log_determinant() - exact.solver.log_determinant();
        assert!(gap.abs() < 4.0 * trial.log_determinant_error && gap.abs() < 1.0, "{shape:?}: {gap}");

        let mut random = stream(4, 0);
        let right: Vec<f64> = (0..SIZE).map(|_| standard_normal(&mut random)).collect();
        let [solved, expected] = [&ours, &exact].map(|by| {
            let mut solved = right.clone();
            by.solver.solve(&mut solved);
            solved
        });
        // If draws are T z, their covariance is T Tᵀ.
        let carried = ours.solver.colour_transposed(&right);
        assert!((dot(&carried, &carried) / dot(&right, &expected) - 1.0).abs() < 1e-6, "{shape:?}");
        for ((solved, through_draws), expected) in solved.iter().zip(ours.solver.colour(&carried)).zip(expected) {
            let tolerance = 1e-6 * (1.0 + expected.abs());
            assert!((solved - expected).abs() < tolerance && (through_draws - expected).abs() < tolerance, "{shape:?}");
        }
    }
}

#[test]
fn an_indefinite_core_is_reported() {
    let mut design = design(MIXED);
    let scheme = scheme(&design);
    // Every pivot of a single node stays positive, but the shift of users against items has none.
    for (entry, value) in design.matrix.entries.iter().zip(&mut design.matrix.values) {
        if entry.is_diagonal() && (entry.row as usize) < ITEMS.end {
            *value -= MIXED.prior + 0.1;
        }
    }
    let mut solver = Solver::new(&scheme);
    solver.load(&scheme.positions(&design.matrix.entries), &design.matrix.values);
    assert!(solver.factorise().is_err());
}
