//! The plot that suits each kind of term.

use super::figure::Plot;
use super::maps::surface;
use super::marginals::{MOST_NAMED, quantiles};
use super::panel::{Layer, MOST_CURVE_POINTS, Panel, SERIES, thinned};
use crate::base::{Levels, Unit};
use crate::component::TermKind;
use crate::geometry::{Mesh, Point};
use crate::posterior::{Marginal, Nodes};

/// A grid is thinned to this many levels each way, so that a cell is a few pixels wide.
const MOST_GRID_LEVELS: usize = 100;

/// More labels would not fit in the legend.
const MOST_LINES: usize = 4;

/// Keeps the cells of an axis with one level from having no width.
const SHORTEST_SPAN: f64 = 1e-300;

impl Nodes {
    /// The plot that suits the term: a curve with its band along an index, the mean and sd of a `matern`, and
    /// otherwise a forest plot. Of a `kron` it shows a slice, which its title names.
    pub fn plot(&self) -> Plot {
        let axes = &self.layout.axes;
        if let Some(axis) = axes.iter().position(|axis| axis.kind == TermKind::Surface) {
            return self.plot_surface(axis);
        }
        let ordered: Vec<usize> = (0..axes.len()).filter(|&axis| axes[axis].kind.is_ordered()).collect();
        match (axes.iter().enumerate().find_map(|(index, axis)| Some((index, axis.mesh.as_ref()?))), &ordered[..]) {
            (Some((axis, mesh)), _) => self.plot_field(axis, mesh),
            (None, &[rows, columns, ..]) => self.plot_grid(rows, columns),
            (None, [_]) if axes.len() == 1 => {
                let band = Plot::band(
                    thinned(self.len(), MOST_CURVE_POINTS)
                        .map(|k| (self.place(0, k), quantiles(&self.slice(&[(0, k)])))),
                );
                let steps = self.steps(0);
                Plot { panels: band.panels.into_iter().map(|panel| Panel { steps: steps.clone(), ..panel }).collect() }
                    .title(&self.name)
                    .labels("index", "effect")
            }
            (None, &[time]) => self.plot_lines(time),
            (None, []) => Plot::forest(self.iter())
                .title(&format!("{}: medians and 95% intervals", self.name))
                .labels("effect", if self.len() > MOST_NAMED { "rank" } else { "" }),
        }
    }

    /// The level at which a slice holds a factor: the latest time, or else the first.
    fn held(&self, axis: usize) -> usize {
        let axis = &self.layout.axes[axis];
        if axis.kind.is_ordered() { axis.levels.len() - 1 } else { 0 }
    }

    /// The node at these levels of some factors, with the others held.
    fn slice(&self, levels: &[(usize, usize)]) -> Marginal {
        let level = |axis: usize| {
            levels.iter().find(|chosen| chosen.0 == axis).map_or_else(|| self.held(axis), |chosen| chosen.1)
        };
        self.get(self.layout.axes.iter().enumerate().fold(0, |node, (index, axis)| node * axis.size + level(index)))
    }

    fn slice_title(&self, shown: &[usize]) -> String {
        let held = (0..self.layout.axes.len()).filter(|axis| !shown.contains(axis));
        held.fold(self.name.clone(), |title, axis| {
            format!("{title} at {}", self.layout.axes[axis].levels.key(self.held(axis)))
        })
    }

    /// Dates are drawn as steps from the first.
    fn place(&self, axis: usize, level: usize) -> f64 {
        let levels = &self.layout.axes[axis].levels;
        let origin = levels.number(0).filter(|_| levels.unit().is_some_and(|unit| unit != Unit::Year));
        levels.number(level).map_or(level as f64, |number| number - origin.unwrap_or(0.0))
    }

    /// What names the ticks of a dated axis.
    fn steps(&self, axis: usize) -> Option<std::sync::Arc<Levels>> {
        let levels = &self.layout.axes[axis].levels;
        let unit = levels.unit().filter(|&unit| unit != Unit::Year)?;
        let count = self.place(axis, levels.len() - 1) as usize + 1;
        Some(Levels::Steps { first: levels.number(0)? as i64, count, unit: Some(unit) }.into())
    }

    fn plot_field(&self, axis: usize, mesh: &Mesh) -> Plot {
        let spec = &self.reader.0.model().spec;
        let mut places = Vec::<Point>::new();
        let terms =
            spec.loops.iter().flat_map(|rows| &rows.terms).filter(|term| spec.unknowns[term.unknown].name == self.name);
        for position in terms.flat_map(|term| &term.positions[axis]) {
            places.extend(position.corners());
        }
        let vertices: Vec<Marginal> = (0..mesh.vertices().len()).map(|vertex| self.slice(&[(axis, vertex)])).collect();
        let panel = |name: &str, figure: fn(&Marginal) -> f64| {
            surface(mesh, &vertices.iter().map(figure).collect::<Vec<f64>>(), &places)
                .title(&format!("{name} of {}", self.slice_title(&[axis])))
        };
        panel("Mean", Marginal::mean).beside(panel("Sd", Marginal::sd))
    }

    fn plot_surface(&self, axis: usize) -> Plot {
        let levels = &self.layout.axes[axis].levels;
        let side = levels.len().isqrt();
        let [low, high] = [0, levels.len() - 1].map(|level| levels.key(level).as_point().unwrap_or_default());
        let cell = [0, 1].map(|k| (high[k] - low[k]) / (side - 1) as f64);
        let corner = [0, 1].map(|k| low[k] - 0.5 * cell[k]);
        let panel = |name: &str, figure: fn(&Marginal) -> f64| {
            let values =
                (0..levels.len()).map(|k| figure(&self.slice(&[(axis, k % side * side + k / side)]))).collect();
            Panel::new(format!("{name} of {}", self.slice_title(&[axis])), "first index", "second index")
                .with(Layer::Raster { corner, cell, columns: side, values })
                .plot()
        };
        panel("Mean", Marginal::mean).beside(panel("Sd", Marginal::sd))
    }

    fn plot_grid(&self, rows: usize, columns: usize) -> Plot {
        let [down, across] = [rows, columns].map(|axis| thinned(self.layout.axes[axis].levels.len(), MOST_GRID_LEVELS));
        let values = down
            .clone()
            .flat_map(|i| across.clone().map(move |j| self.slice(&[(rows, i), (columns, j)]).mean()))
            .collect();
        let step = |axis: usize, count: usize| {
            (self.place(axis, self.held(axis)) - self.place(axis, 0)).max(SHORTEST_SPAN) / (count - 1).max(1) as f64
        };
        let cell = [step(columns, across.clone().count()), step(rows, down.count())];
        let corner = [self.place(columns, 0) - 0.5 * cell[0], self.place(rows, 0) - 0.5 * cell[1]];
        let panel = Panel::new(
            format!("Mean of {}", self.slice_title(&[rows, columns])),
            &format!("index {}", columns + 1),
            &format!("index {}", rows + 1),
        );
        panel.with(Layer::Raster { corner, cell, columns: across.count(), values }).plot()
    }

    fn plot_lines(&self, time: usize) -> Plot {
        let group = usize::from(time == 0);
        let axes = &self.layout.axes;
        let title = format!("Means of {}, for up to four labels", self.slice_title(&[time, group]));
        let mut panel = Panel { steps: self.steps(time), ..Panel::new(title, "index", "effect") };
        for (level, colour) in thinned(axes[group].levels.len(), MOST_LINES).zip(SERIES) {
            let points = thinned(axes[time].levels.len(), MOST_CURVE_POINTS)
                .map(|k| [self.place(time, k), self.slice(&[(time, k), (group, level)]).mean()]);
            panel = panel.line(points, colour, 5).keyed(&axes[group].levels.key(level).to_string(), colour);
        }
        panel.plot()
    }
}
