//! Values on an upright grid of cells, to be read at places.

use super::plane::{Bounds, Point, check_finite};
use crate::base::{Result, Shown, bail, ensure};
use std::borrow::Borrow;
use std::cell::Cell;
use std::fmt;
use std::sync::Arc;

/// Of all bands together.
pub(crate) const MOST_CELLS: usize = 1 << 28;

/// The centre of a cell may be off its place by this share of the cell, as coordinates in a file are rounded.
const ROUNDING: f64 = 0.02;

/// A grid that is emptier than this was made of scattered points.
const MOST_CELLS_PER_LISTED: usize = 1000;

/// Centres closer than this share of their span lie in one column or line.
const LEAST_GAP: f64 = 1e-9;

/// A covariate on a grid of cells, in one or more bands. Cloning it is cheap.
///
/// ```
/// let depth = inla::Raster::from_cells([([0.5, 0.5], 10.0), ([1.5, 0.5], 12.0), ([0.5, 1.5], 11.0)])?;
/// assert_eq!(depth.at([1.9, 0.2]), 12.0);
/// assert_eq!(depth.get([1.5, 1.5]), None);
/// # inla::Result::Ok(())
/// ```
#[derive(Clone)]
pub struct Raster {
    grid: Grid,
    /// Each holds its cells line after line, with NaN where there are no data.
    bands: Vec<Arc<Band>>,
}

struct Band {
    values: Vec<f64>,
    checksum: u64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    /// The outer corner of the first cell, and the step to the next cell, which may be negative.
    pub corner: Point,
    pub step: Point,
    pub counts: [usize; 2],
}

/// A place at which a raster had no value.
#[derive(Clone, Copy)]
pub(crate) struct Gap {
    place: Point,
    grid: Grid,
}

thread_local! {
    /// A model only sees the NaN that `at` returns. This tells it where that came from.
    static FIRST_GAP: Cell<Option<Gap>> = const { Cell::new(None) };
}

pub(crate) fn take_first_gap() -> Option<String> {
    let Gap { place: [x, y], grid } = FIRST_GAP.take()?;
    let far = [0, 1].map(|axis| grid.corner[axis] + grid.step[axis] * grid.counts[axis] as f64);
    let Bounds { low, high } = Bounds::of([grid.corner, far]);
    let [west, south, east, north] = [low[0], low[1], high[0], high[1]].map(Shown);
    Some(match grid.cell_of([x, y]) {
        Some(_) => format!("a raster has no data at [{x}, {y}]"),
        None => format!("[{x}, {y}] lies outside a raster, which spans [{west}, {south}] to [{east}, {north}]"),
    })
}

impl Grid {
    fn cell_of(self, point: Point) -> Option<usize> {
        let [column, line] = [0, 1].map(|axis| {
            let steps = (point[axis] - self.corner[axis]) / self.step[axis];
            (0.0..=self.counts[axis] as f64).contains(&steps).then(|| (steps as usize).min(self.counts[axis] - 1))
        });
        Some(line? * self.counts[0] + column?)
    }
}

impl Raster {
    pub(crate) fn new(grid: Grid, bands: impl Iterator<Item = Vec<f64>>) -> Self {
        let band = |values: Vec<f64>| {
            let checksum = values
                .iter()
                .fold(0u64, |sum, value| (sum.rotate_left(5) ^ value.to_bits()).wrapping_mul(0x100_0000_01b3));
            Arc::new(Band { values, checksum })
        };
        Self { grid, bands: bands.map(band).collect() }
    }

    /// From the centres of the cells of an even grid, in any order. A cell that is not listed, or is NaN, has no data.
    pub fn from_cells(cells: impl IntoIterator<Item = impl Borrow<([f64; 2], f64)>>) -> Result<Self> {
        let (centres, values): (Vec<Point>, Vec<f64>) = cells.into_iter().map(|cell| *cell.borrow()).unzip();
        check_finite(&centres, "cell")?;
        let Bounds { low, high } = Bounds::of(centres.iter().copied());
        let mut grid = Grid { corner: low, step: [0.0; 2], counts: [0; 2] };
        for axis in 0..2 {
            let span = high[axis] - low[axis];
            ensure!(span > 0.0, Geometry, "a raster needs cells in two columns and two lines, to tell their size");
            let steps = steps_across(centres.iter().map(|centre| centre[axis] - low[axis]).collect(), span);
            grid.step[axis] = span / steps;
            grid.corner[axis] -= 0.5 * grid.step[axis];
            grid.counts[axis] = steps as usize + 1;
        }
        let advice = "the centres must lie on an even, upright grid";
        let count = grid.counts[0].saturating_mul(grid.counts[1]);
        ensure!(
            count <= MOST_CELLS.min(MOST_CELLS_PER_LISTED * centres.len()),
            Geometry,
            "these would be {count} cells; {advice}"
        );
        let mut filled = vec![f64::NAN; count];
        for (centre, value) in centres.into_iter().zip(values) {
            let is_centred =
                |axis: usize| (((centre[axis] - grid.corner[axis]) / grid.step[axis]).fract() - 0.5).abs() < ROUNDING;
            match grid.cell_of(centre).filter(|_| is_centred(0) && is_centred(1)) {
                None => bail!(Geometry, "{centre:?} is no centre of cells of the size {:?}; {advice}", grid.step),
                Some(cell) if !filled[cell].is_nan() => bail!(Data, "the cell at {centre:?} is listed twice; keep one"),
                Some(cell) => filled[cell] = value,
            }
        }
        Ok(Self::new(grid, [filled].into_iter()))
    }

    /// The number of bands.
    pub fn bands(&self) -> usize {
        self.bands.len()
    }

    /// One band alone, counted from 0.
    pub fn band(&self, band: usize) -> Result<Self> {
        ensure!(
            band < self.bands(),
            Argument,
            "there is no band {band}; the {} bands are counted from 0",
            self.bands()
        );
        Ok(Self { grid: self.grid, bands: vec![self.bands[band].clone()] })
    }

    /// The first band's value in the cell around a point, if there is one.
    pub fn get(&self, point: impl Borrow<[f64; 2]>) -> Option<f64> {
        Some(self.bands[0].values[self.grid.cell_of(*point.borrow())?]).filter(|value| !value.is_nan())
    }

    /// The same, or NaN. A model that reads such a cell is refused, with the place.
    pub fn at(&self, point: impl Borrow<[f64; 2]>) -> f64 {
        let place = *point.borrow();
        self.get(place).unwrap_or_else(|| {
            FIRST_GAP.set(FIRST_GAP.get().or(Some(Gap { place, grid: self.grid })));
            f64::NAN
        })
    }
}

/// How many of the typical gap between distinct offsets make up their span.
fn steps_across(mut offsets: Vec<f64>, span: f64) -> f64 {
    offsets.sort_unstable_by(f64::total_cmp);
    let mut gaps: Vec<f64> =
        offsets.windows(2).map(|pair| pair[1] - pair[0]).filter(|&gap| gap > LEAST_GAP * span).collect();
    gaps.sort_unstable_by(f64::total_cmp);
    let least = gaps.first().copied().unwrap_or(span);
    gaps.iter().map(|gap| (gap / least).round()).sum::<f64>().max(1.0)
}

/// A prediction tells one raster from another by this.
impl fmt::Debug for Raster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Grid { corner, step, counts: [columns, lines] } = self.grid;
        write!(
            f,
            "Raster({columns} by {lines} cells of {step:?} from {corner:?}, checksum x{:x})",
            self.bands[0].checksum
        )
    }
}
