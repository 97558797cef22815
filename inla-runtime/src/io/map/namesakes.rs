//! Tells the pieces of one region from different regions that share a name.

use super::shape::{Feature, Layer};
use crate::base::{Key, Result, bail, ensure};
use crate::geometry::{Bounds, Point};

/// Parts of the titles of columns that measure or count a piece, and do not say what it is.
const MEASURES: [&str; 12] =
    ["area", "perim", "len", "shape", "fid", "objectid", "km2", "sqkm", "sqmi", "acre", "hectare", "centroid"];

/// An island is smaller than this share of its mainland, from corner to corner.
const ISLAND_SHARE: f64 = 0.5;

/// `pieces` share `label`, and `frames` holds the box around each feature of the layer.
pub(super) fn check(layer: &Layer, frames: &[Bounds], label: &Key, pieces: &[usize]) -> Result<()> {
    let mut rest = pieces.to_vec();
    rest.sort_by(|&a, &b| frames[a].diagonal().total_cmp(&frames[b].diagonal()));
    let Some(largest) = rest.pop() else { return Ok(()) };
    let mut reached = frames[largest];
    while !rest.is_empty() {
        let before = rest.len();
        rest.retain(|&piece| {
            let touches = gap(reached, frames[piece]).diagonal() == 0.0;
            reached = if touches { around(reached, frames[piece]) } else { reached };
            !touches
        });
        if rest.len() < before {
            continue;
        }
        let distance = |place: usize| gap(reached, frames[rest[place]]).diagonal();
        let nearest = (0..rest.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap_or(0);
        let piece = rest.swap_remove(nearest);
        let [first, second] = [largest.min(piece), largest.max(piece)].map(|index| &layer.features[index]);
        let is_far = || {
            let middle = between(reached, frames[piece]);
            let covers = |other: &usize| {
                gap(frames[*other], Bounds::of([middle])).diagonal() == 0.0
                    && layer.features[*other].shape.area.contains(middle)
            };
            gap(reached, frames[piece]).diagonal() > reached.diagonal()
                || (0..frames.len()).filter(covers).any(|other| !pieces.contains(&other))
        };
        let advice =
            "label the regions by a property that tells them apart, or join them on purpose by `Features::dissolved`";
        // With no other property, only their sizes can tell. A code, unlike a name, is not shared by chance.
        let has_only_name = layer.titles.len() == 1 && !label.to_string().contains(|c: char| c.is_ascii_digit());
        ensure!(
            !has_only_name || frames[piece].diagonal() < ISLAND_SHARE * reached.diagonal() || !is_far(),
            Format,
            "features {} and {} are both {label:?}, but lie apart; {advice}",
            first.number,
            second.number
        );
        if let Some(column) = difference(layer, first, second).filter(|_| is_far()) {
            bail!(
                Format,
                "features {} and {} are both {label:?}, but lie apart, and their `{}` are {} and {}; {advice}",
                first.number,
                second.number,
                layer.titles[column],
                first.values[column],
                second.values[column]
            );
        }
        reached = around(reached, frames[piece]);
    }
    Ok(())
}

/// A column that says two features are different things.
fn difference(layer: &Layer, first: &Feature, second: &Feature) -> Option<usize> {
    (0..layer.titles.len()).find(|&column| {
        let [a, b] = [first, second].map(|feature| &feature.values[column]);
        let title = layer.titles[column].to_lowercase();
        let is_measure = a.is_number() && MEASURES.iter().any(|part| title.contains(part));
        a != b && !is_measure
    })
}

fn around(a: Bounds, b: Bounds) -> Bounds {
    Bounds::of([a.low, a.high, b.low, b.high])
}

/// A box whose diagonal is the distance between two.
fn gap(a: Bounds, b: Bounds) -> Bounds {
    Bounds { low: [0.0; 2], high: [0, 1].map(|k| (a.low[k].max(b.low[k]) - a.high[k].min(b.high[k])).max(0.0)) }
}

/// The middle of the shortest way from one box to another.
fn between(a: Bounds, b: Bounds) -> Point {
    [0, 1].map(|k| 0.5 * (a.low[k].max(b.low[k]) + a.high[k].min(b.high[k])))
}
