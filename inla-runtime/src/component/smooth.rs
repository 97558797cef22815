//! A smooth curve or surface, on as many nodes as its rows can use.
//!
//! The curve is a second-order walk. The surface has the penalty of a thin plate (Wood 2003), by finite differences on
//! a lattice, after each coordinate has been scaled to its range.

use super::context::{span_and_resolution, thinned};
use super::structure::{Structure, add_square};
use super::walk::rw2;
use super::{Built, Context, NullVector, Position, Stated, TermKind};
use crate::base::{Key, Levels, Result, Shown, bail, ensure};
use crate::geometry::Point;
use crate::linalg::{Share, Symmetric};
use crate::prior::Setting;

/// A curve has this many nodes for each square root of its rows, within these limits. With more, the precision of an
/// almost straight one is lost in rounding.
const CURVE_NODES_PER_ROOT: f64 = 5.0;
const CURVE_NODES: [f64; 2] = [50.0, 500.0];

/// The side of a surface's lattice has this many for each cube root.
const SIDE_PER_ROOT: f64 = 2.2;
const SIDES: [f64; 2] = [18.0, 64.0];
const LONGEST_STATED_SIDE: i64 = 500;

/// The lattice reaches this share of the range beyond the rows, on each side.
const MARGIN: f64 = 0.1;

#[derive(Clone, Default)]
pub struct Smooth {
    pub sd: Setting,
    pub knots: Option<i64>,
    /// The axes along which a surface's mean slope is held at zero.
    pub(crate) held_slopes: [bool; 2],
}

pub fn smooth() -> Smooth {
    Smooth::default()
}

impl Smooth {
    pub(super) fn stated(&self) -> Vec<(&'static str, Stated)> {
        vec![("sd", self.sd.into()), ("knots", self.knots.unwrap_or_default().into())]
    }

    pub(super) fn build(&self, context: &Context<'_>) -> Result<Built> {
        let rows: f64 = context.uses.iter().filter(|used| used.is_observed).map(|used| used.frequency).sum();
        if matches!(context.fitted().next(), Some(Position::Point(_))) {
            let side = self.knots.unwrap_or((SIDE_PER_ROOT * rows.cbrt()).clamp(SIDES[0], SIDES[1]) as i64);
            ensure!(
                (3..=LONGEST_STATED_SIDE).contains(&side),
                Argument,
                "`knots = {side}` must be from 3 to {LONGEST_STATED_SIDE} each way"
            );
            return self.surface(context, Lattice::around(context, side as usize)?);
        }
        let distinct = thinned(context.observed().map(Position::number).collect::<Result<_>>()?, 0.0).len();
        ensure!(
            distinct >= 3,
            Data,
            "a `smooth` needs 3 distinct values in observed rows, and has {distinct}; use a plain coefficient"
        );
        let mut walk = rw2();
        walk.sd = self.sd;
        walk.follows_crowds = self.knots.is_none();
        walk.knots =
            self.knots.or(Some((CURVE_NODES_PER_ROOT * rows.sqrt()).clamp(CURVE_NODES[0], CURVE_NODES[1]) as i64));
        walk.build(context)
    }

    fn surface(&self, context: &Context<'_>, lattice: Lattice) -> Result<Built> {
        let count = lattice.side * lattice.side;
        let mut nulls = vec![NullVector::constant(0..count, true)];
        for (axis, is_constrained) in self.held_slopes.into_iter().enumerate() {
            let last = lattice.side - 1;
            let share = |node: usize| Share::new(node, lattice.steps(node)[axis] as f64 / last as f64 - 0.5);
            let pin = if axis == 0 { lattice.node([last, 0]) } else { lattice.node([0, last]) } as u32;
            nulls.push(NullVector { shares: (0..count).map(share).collect(), pin, is_constrained });
        }
        let mut structure = Structure::analyse(count, lattice.penalty(), nulls)?;
        structure.scale_whole(true);
        let sd = context.sd("sd", self.sd, structure.unit_sd())?;
        let key = |node: usize| Key::Tuple(lattice.place(node).map(Key::number).into());
        Ok(Built {
            reader: Box::new(move |_, position, out| {
                let Position::Point(point) = position else { bail!(Data, "this `smooth` is read at a pair `[x, z]`") };
                lattice.shares(*point).map(|shares| out.extend(shares))
            }),
            interpolator: Some(Box::new(move |key| lattice.shares(key.as_point()?).ok().map(Vec::from))),
            ..structure.into_component(TermKind::Surface, Levels::Sorted((0..count).map(key).collect()), sd)
        })
    }
}

/// Its second coordinate varies fastest.
#[derive(Clone, Copy)]
struct Lattice {
    side: usize,
    low: Point,
    spacing: Point,
}

impl Lattice {
    fn around(context: &Context<'_>, side: usize) -> Result<Self> {
        let mut lattice = Self { side, low: [0.0; 2], spacing: [0.0; 2] };
        for axis in 0..2 {
            let values: Vec<f64> = context.fitted().flat_map(Position::corners).map(|point| point[axis]).collect();
            ensure!(
                values.iter().all(|value| value.is_finite()),
                Data,
                "a coordinate is not finite; fill it in or drop the row"
            );
            let (span, resolution) = span_and_resolution(&values);
            ensure!(
                span > resolution,
                Data,
                "one of its coordinates has the same value in every row; smooth over the other alone"
            );
            lattice.low[axis] = values.iter().copied().fold(f64::MAX, f64::min) - MARGIN * span;
            lattice.spacing[axis] = (1.0 + 2.0 * MARGIN) * span / (side - 1) as f64;
        }
        Ok(lattice)
    }

    fn node(self, [i, j]: [usize; 2]) -> usize {
        i * self.side + j
    }

    fn steps(self, node: usize) -> [usize; 2] {
        [node / self.side, node % self.side]
    }

    fn place(self, node: usize) -> Point {
        [0, 1].map(|axis| self.low[axis] + self.spacing[axis] * self.steps(node)[axis] as f64)
    }

    fn penalty(self) -> Symmetric {
        let side = self.side;
        let mut terms = Vec::new();
        for node in 0..side * side {
            let [i, j] = self.steps(node);
            for (stride, _) in [(side, i), (1, j)].into_iter().filter(|&(_, step)| step + 2 < side) {
                add_square(&mut terms, 1.0, &[(node, 1.0), (node + stride, -2.0), (node + 2 * stride, 1.0)]);
            }
            if i.max(j) + 1 < side {
                add_square(
                    &mut terms,
                    2.0,
                    &[(node, 1.0), (node + 1, -1.0), (node + side, -1.0), (node + side + 1, 1.0)],
                );
            }
        }
        Symmetric::from_terms(side * side, terms)
    }

    /// The corners of a point's cell.
    fn shares(self, point: Point) -> Result<[Share; 4]> {
        let last = (self.side - 1) as f64;
        let steps = [0, 1].map(|axis| (point[axis] - self.low[axis]) / self.spacing[axis]);
        if let Some(axis) = (0..2).find(|&axis| !(0.0..=last).contains(&steps[axis])) {
            let [value, low, high] =
                [point[axis], self.low[axis], self.low[axis] + last * self.spacing[axis]].map(Shown);
            bail!(
                Data,
                "{value} lies outside the surface, which reaches from {low} to {high}; to widen it, fit with this row's response as `None`"
            );
        }
        let cell = steps.map(|step| step.floor().min(last - 1.0));
        let weight = |axis: usize, far: usize| (steps[axis] - cell[axis] - (1 - far) as f64).abs();
        let corner = |[i, j]: [usize; 2]| {
            Share::new(self.node([cell[0] as usize + i, cell[1] as usize + j]), weight(0, i) * weight(1, j))
        };
        Ok([[0, 0], [0, 1], [1, 0], [1, 1]].map(corner))
    }
}
