//! A point pattern and a survey index, each beside the rainfall fit.

use crate::Result;
use crate::measure::{Targets, in_child};

/// In the order of the cases.
const MOST_OVER_RAINFALL: [f64; 2] = [3.0, 10.0];

pub fn run(targets: &mut Targets) -> Result<()> {
    let unit = in_child("case", "rainfall", 2)?.seconds;
    for (case, most) in inla_reference::ecology::CASES.into_iter().zip(MOST_OVER_RAINFALL) {
        targets.at_most(&format!("{case}: over the rainfall fit"), in_child("case", case, 2)?.seconds / unit, most);
    }
    Ok(())
}
