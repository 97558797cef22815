//! Refuses a product that is too large, from its factors alone and before anything of its size is made.

use crate::base::{Result, ensure, ensure_room};
use crate::component::Built;
use crate::linalg::{Extent, check_factor, least_fill};

const MAX_ENTRIES: f64 = 3e8;

/// The least that a fit holds for each node, and for each entry of the prior precision.
const BYTES_PER_NODE: f64 = 200.0;
const BYTES_PER_ENTRY: f64 = 40.0;

/// A product of fewer is ordered in a moment, and judged by its real factor.
const FEW_NODES: f64 = 3e4;

const ADVICE: &str = "use a coarser mesh, fewer or longer steps, or fewer factors";

pub(in crate::model) fn check_product(factors: &[&Built]) -> Result<()> {
    let product = |size: fn(&Built) -> f64| factors.iter().map(|built| size(built)).product::<f64>();
    let nodes = product(|built| built.size as f64);
    let both_triangles = product(|built| (2 * built.entries.len()).saturating_sub(built.size) as f64);
    let entries = 0.5 * (both_triangles + nodes);
    let what = format!("a field of {nodes:.0} nodes");
    ensure!(entries <= MAX_ENTRIES, TooLarge, "{what} would have {entries:.1e} entries in its precision; {ADVICE}");
    if factors.len() > 1 && nodes > FEW_NODES {
        let fill = least_fill(&factors.iter().map(|built| Extent::of(built.size, &built.entries)).collect::<Vec<_>>());
        check_factor(fill, &what, ADVICE)?;
    }
    ensure_room(BYTES_PER_NODE * nodes + BYTES_PER_ENTRY * entries, &what, ADVICE)
}
