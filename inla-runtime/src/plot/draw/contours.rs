//! The outline of the part of a surface that lies above a level, by marching triangles.

use crate::geometry::Point;
use crate::plot::panel::Surface;
use std::collections::{BTreeMap, HashSet};

/// Where the level crosses the side between two vertices, with the lower number first; or twice the same vertex.
type Stop = [usize; 2];

pub(super) struct Contours<'a> {
    surface: &'a Surface,
    /// The sides that only one triangle has, with that on their left.
    border: Vec<[usize; 2]>,
}

fn sides([a, b, c]: [usize; 3]) -> [[usize; 2]; 3] {
    [[a, b], [b, c], [c, a]]
}

fn crossing([a, b]: [usize; 2]) -> Stop {
    [a.min(b), a.max(b)]
}

impl<'a> Contours<'a> {
    pub fn new(surface: &'a Surface) -> Self {
        let all = || surface.triangles.iter().copied().flat_map(sides);
        let known: HashSet<[usize; 2]> = all().collect();
        Self { surface, border: all().filter(|&[a, b]| !known.contains(&[b, a])).collect() }
    }

    /// Rings that have the values from `level` up on their left.
    pub fn above(&self, level: f64) -> Vec<Vec<Point>> {
        let Surface { vertices, triangles, values, .. } = self.surface;
        let state = |side: [usize; 2]| side.map(|vertex| values[vertex] >= level);
        let mut onward: BTreeMap<Stop, Vec<Stop>> = BTreeMap::new();
        for &triangle in triangles {
            let find = |wanted: [bool; 2]| sides(triangle).into_iter().find(|&side| state(side) == wanted);
            if let (Some(out), Some(back)) = (find([true, false]), find([false, true])) {
                onward.entry(crossing(out)).or_default().push(crossing(back));
            }
        }
        for &side in self.border.iter().filter(|&&side| state(side) != [false; 2]) {
            let [from, to] = side.map(|vertex| if values[vertex] >= level { [vertex; 2] } else { crossing(side) });
            onward.entry(from).or_default().push(to);
        }
        let place = |[a, b]: Stop| {
            let share = if a == b { 0.0 } else { (level - values[a]) / (values[b] - values[a]) };
            [0, 1].map(|axis| vertices[a][axis] + share * (vertices[b][axis] - vertices[a][axis]))
        };
        let mut rings = Vec::new();
        for mut stop in onward.keys().copied().collect::<Vec<Stop>>() {
            let mut ring = Vec::new();
            while let Some(next) = onward.get_mut(&stop).and_then(Vec::pop) {
                ring.push(place(stop));
                stop = next;
            }
            if ring.len() > 2 {
                rings.push(ring);
            }
        }
        rings
    }
}

#[test]
fn a_plane_is_cut_along_a_line() {
    let vertices = vec![[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];
    let values = vertices.iter().map(|[x, y]| x + y).collect();
    let surface = Surface { vertices, triangles: vec![[0, 1, 2], [0, 2, 3]], values, range: None };
    let area = |level: f64| crate::geometry::Polygon::new(Contours::new(&surface).above(level).concat()).area();
    assert_eq!([area(-1.0), area(0.5), area(1.5)], [1.0, 0.875, 0.125]);
}
