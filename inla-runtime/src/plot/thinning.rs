//! Which of too many values to draw.

use crate::posterior::Marginal;

/// A curve is drawn from the extremes of this many stretches, which is more than a panel has pixels across.
const STRETCHES: usize = 800;

/// At most `most` of the numbers below `count`, evenly spread and with both ends.
pub(super) fn evenly(count: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    (0..count.min(most)).map(move |k| if count <= most { k } else { k * (count - 1) / (most - 1) })
}

/// Those of a row of marginals that shape its picture: in each stretch, the extremes of its line and of its band.
pub(super) fn extremes(count: usize, marginal: impl Fn(usize) -> Marginal) -> Vec<usize> {
    if count <= 4 * STRETCHES {
        return (0..count).collect();
    }
    let mut kept = vec![0, count - 1];
    for stretch in 0..STRETCHES {
        let members = stretch * count / STRETCHES..(stretch + 1) * count / STRETCHES;
        let heights = |index: usize| {
            let held = marginal(index).held();
            let mean = held.mean();
            let reach = 2.0 * held.sd();
            (index, [mean, -mean, mean + reach, reach - mean])
        };
        let all: Vec<(usize, [f64; 4])> = members.map(heights).collect();
        let highest = |which: usize| all.iter().max_by(|a, b| a.1[which].total_cmp(&b.1[which]));
        kept.extend((0..4).filter_map(highest).map(|(index, _)| *index));
    }
    kept.sort_unstable();
    kept.dedup();
    kept
}
