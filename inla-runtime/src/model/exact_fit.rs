//! Whether a sparse system of equations has an exact solution, by a QR factorisation that takes one row at a time
//! (George and Heath 1980). On data with any noise it ends at the first equation that the earlier ones determine.

use crate::linalg::Share;

/// An entry below this share of the largest in its column is what rounding has left of a zero.
const ROUNDING: f64 = 1e-11;

/// Σ weight × unknown = target, with the unknowns in increasing order.
#[derive(Default)]
struct Equation {
    shares: Vec<Share>,
    target: f64,
}

pub(super) struct ExactFit {
    /// The rows of R, in no order.
    rows: Vec<Equation>,
    /// For each unknown, the row that begins with it.
    row_of: Vec<Option<u32>>,
    /// For each unknown, its largest weight so far.
    scales: Vec<f64>,
    /// A larger residual is not rounding.
    tolerance: f64,
    /// How many more pairs of entries may be rotated. Fill would otherwise make the cost more than linear.
    budget: usize,
    /// Saves an allocation in each rotation.
    spare: [Vec<Share>; 2],
}

impl ExactFit {
    pub fn new(unknowns: usize, tolerance: f64, budget: usize) -> Self {
        let (row_of, scales) = (vec![None; unknowns], vec![0.0; unknowns]);
        Self { rows: Vec::new(), row_of, scales, tolerance, budget, spare: Default::default() }
    }

    pub fn rank(&self) -> usize {
        self.rows.len()
    }

    /// Returns whether the system is still known to have a solution. An unknown may appear more than once.
    pub fn add(&mut self, shares: &mut [Share], target: f64) -> bool {
        shares.sort_by_key(|share| share.node);
        for share in shares.iter() {
            self.scales[share.node as usize] = self.scales[share.node as usize].max(share.weight.abs());
        }
        let merged = |run: &[Share]| Share { weight: run.iter().map(|share| share.weight).sum(), ..run[0] };
        let mut new = Equation { shares: shares.chunk_by(|a, b| a.node == b.node).map(merged).collect(), target };
        loop {
            let is_rounding = |share: &&Share| share.weight.abs() <= ROUNDING * self.scales[share.node as usize];
            let zeros = new.shares.iter().take_while(is_rounding).count();
            new.shares.drain(..zeros);
            let Some(first) = new.shares.first() else { return new.target.abs() <= self.tolerance };
            let Some(row) = self.row_of[first.node as usize] else {
                self.row_of[first.node as usize] = Some(self.rows.len() as u32);
                self.rows.push(new);
                return true;
            };
            let row = &mut self.rows[row as usize];
            let Some(left) = self.budget.checked_sub(row.shares.len().max(new.shares.len())) else { return false };
            self.budget = left;
            rotate(row, &mut new, &mut self.spare);
        }
    }
}

/// The Givens rotation that takes the first entry out of `lower`. Both begin with the same unknown.
fn rotate(upper: &mut Equation, lower: &mut Equation, [new_upper, new_lower]: &mut [Vec<Share>; 2]) {
    let length = upper.shares[0].weight.hypot(lower.shares[0].weight);
    let (cos, sin) = (upper.shares[0].weight / length, lower.shares[0].weight / length);
    new_upper.clear();
    new_lower.clear();
    new_upper.push(Share { weight: length, ..upper.shares[0] });
    let mut lists = [&upper.shares, &lower.shares].map(|shares| shares[1..].iter().peekable());
    while let Some(node) = lists.iter_mut().filter_map(|list| Some(list.peek()?.node)).min() {
        let [a, b] = lists.each_mut().map(|list| list.next_if(|share| share.node == node).map_or(0.0, |s| s.weight));
        new_upper.push(Share { node, weight: cos * a + sin * b });
        new_lower.push(Share { node, weight: cos * b - sin * a });
    }
    std::mem::swap(&mut upper.shares, new_upper);
    std::mem::swap(&mut lower.shares, new_lower);
    (upper.target, lower.target) = (cos * upper.target + sin * lower.target, cos * lower.target - sin * upper.target);
}
