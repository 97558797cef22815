//! The sparse factor, its solves and its inverse, against dense algebra.

use super::*;
use crate::math::{dot, standard_normal, stream};
use faer::Mat;
use faer::linalg::solvers::DenseSolveCore;

/// Two separate lattices that each sum to zero, read together with two flat, dense nodes: singular without the sums.
fn lattices(side: usize, reach: usize) -> (usize, Symmetric, Constraints) {
    let piece = side * side;
    let mut terms = Vec::new();
    let mut random = stream(1, 0);
    let size = 2 * piece + 2;
    for node in 0..2 * piece {
        let right = (1..=reach).filter(|step| node % side + step < side);
        let down = (1..=reach).map(|step| step * side).filter(|step| node % piece + step < piece);
        for other in right.chain(down).map(|step| node + step) {
            terms.extend([
                (Entry::new(node, node), 1.0),
                (Entry::new(other, other), 1.0),
                (Entry::new(node, other), -1.0),
            ]);
        }
        let row = [(node, 1.0), (size - 2, 1.0), (size - 1, standard_normal(&mut random))];
        for (k, &(a, x)) in row.iter().enumerate() {
            terms.extend(row[..=k].iter().map(|&(b, y)| (Entry::new(a, b), 0.3 * x * y)));
        }
    }
    let sums = (0..2).map(|k| (k * piece..(k + 1) * piece).map(|node| Share::new(node, 1.0)).collect()).collect();
    (size, Symmetric::from_terms(size, terms), Constraints { sums, pins: vec![0, piece as u32] })
}

#[test]
fn constrained_factor_matches_dense_algebra() {
    for (side, reach) in [(2, 1), (7, 1), (24, 6)] {
        let (size, matrix, constraints) = lattices(side, reach);
        let mut bordered = Mat::<f64>::zeros(size + 2, size + 2);
        let sums = constraints.extra_entries(size).take(size - 2).map(|entry| (entry, 1.0));
        for ((i, j), value) in matrix.iter().chain(sums).map(|(entry, value)| (entry.nodes(), value)) {
            bordered[(i, j)] = value;
            bordered[(j, i)] = value;
        }
        let lu = bordered.partial_piv_lu();
        let covariance = lu.inverse();
        let log_determinant: f64 = (0..size + 2).map(|i| lu.U()[(i, i)].abs().ln()).sum();

        let analysis = Analysis::new(size, 2, &matrix.entries, constraints).unwrap();
        let positions = analysis.positions(&matrix.entries);
        let [(factor, inverse), (_, threaded)] = [false, true].map(|parallel| {
            let mut factor = Cholesky::new(&analysis);
            let mut inverse = Vec::new();
            factor.parallel = parallel;
            factor.load(&positions, &matrix.values);
            factor.factorise().unwrap();
            factor.select_inverse(&mut inverse);
            (factor, inverse)
        });
        assert_eq!(inverse, threaded);
        assert!((factor.log_determinant() - log_determinant + 4.0 * (side as f64).ln()).abs() < 1e-8);
        for (entry, &position) in matrix.entries.iter().zip(&positions) {
            assert!((inverse[position as usize] - covariance[entry.nodes()]).abs() < 1e-10);
        }

        // Near each other, in two pieces, with dense nodes, and with those alone.
        for nodes in [[0, 1, 2], [1, size / 2, size - 3], [3, size - 2, size - 1], [size - 2, size - 1, size - 1]] {
            let sums: Vec<Vec<Share>> =
                (0..3).map(|k| vec![Share::new(nodes[k], 1.0), Share::new(nodes[(k + 1) % 3], 0.5)]).collect();
            let found = factor.covariances(&sums, &inverse);
            for (i, j) in (0..3).flat_map(|i| (0..3).map(move |j| (i, j))) {
                let pairs = sums[i].iter().flat_map(|a| sums[j].iter().map(move |b| (a, b)));
                let expected: f64 =
                    pairs.map(|(a, b)| a.weight * b.weight * covariance[(a.node as usize, b.node as usize)]).sum();
                assert!((found[(i, j)] - expected).abs() < 1e-9, "{side} {nodes:?}");
            }
        }

        let mut random = stream(2, 0);
        let b: Vec<f64> = (0..size).map(|_| standard_normal(&mut random)).collect();
        let normals: Vec<f64> = (0..analysis.columns()).map(|_| standard_normal(&mut random)).collect();
        let mut solved = b.clone();
        factor.solve(&mut solved);
        let carried = factor.colour_transposed(&b);
        assert!((dot(&factor.colour(&normals), &b) - dot(&normals, &carried)).abs() < 1e-8);
        // If draws are T z, their covariance is T Tᵀ.
        for (i, through_draws) in factor.colour(&carried).into_iter().enumerate() {
            let expected: f64 = (0..size).map(|j| covariance[(i, j)] * b[j]).sum();
            assert!((solved[i] - expected).abs() < 1e-9 && (through_draws - expected).abs() < 1e-9);
        }
    }
}

#[test]
fn a_singular_matrix_is_reported() {
    let (size, matrix, _) = lattices(3, 1);
    assert!(Cholesky::of(size, &matrix, Constraints::default()).unwrap().is_err());
}
