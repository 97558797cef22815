//! The plot that suits each kind of term.

use super::colour::{Ink, SERIES};
use super::figure::Plot;
use super::maps::surface;
use super::marginals::{MOST_NAMED, quantiles};
use super::panel::{BOLD, Layer, Marks, Panel, Surface, edges_around, range_of};
use super::thinning::{evenly, extremes};
use crate::base::Unit;
use crate::component::TermKind;
use crate::geometry::{Bounds, Mesh, Point};
use crate::model::Term;
use crate::posterior::{Marginal, Nodes};
use std::ops::Range;

/// A grid is drawn in at most this many cells each way, so that a cell is a few pixels wide.
const MOST_GRID_CELLS: usize = 150;

/// More bands would hide each other.
const MOST_BANDS: usize = 4;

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
                let node = |level: usize| self.slice(&[(0, level)]);
                let shown = extremes(self.len(), node).into_iter();
                let mut plot = Plot::band(shown.map(|level| (self.place(0, level), quantiles(&node(level)))));
                plot.panels[0].axes[0].marks = self.marks(0);
                plot.title(&self.name).labels(&self.column(0, "index"), "effect")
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

    fn marks(&self, axis: usize) -> Marks {
        let levels = &self.layout.axes[axis].levels;
        match (levels.unit().filter(|&unit| unit != Unit::Year), levels.number(0)) {
            (Some(unit), Some(origin)) => Marks::Calendar { unit, origin },
            _ if (0..levels.len()).all(|level| self.place(axis, level).fract() == 0.0) => Marks::WholeNumbers,
            _ => Marks::Numbers,
        }
    }

    /// Where the model reads this unknown.
    fn terms(&self) -> impl Iterator<Item = &Term> {
        let spec = &self.reader.0.model().spec;
        spec.loops.iter().flat_map(|rows| &rows.terms).filter(|term| spec.unknowns[term.unknown].name == self.name)
    }

    /// The user's names for the `N` columns that index a factor.
    fn columns<const N: usize>(&self, axis: usize, otherwise: [&str; N]) -> [String; N] {
        let named = self.terms().find_map(|term| term.index_names.get(axis)?.clone().try_into().ok());
        named.unwrap_or_else(|| otherwise.map(str::to_owned))
    }

    fn column(&self, axis: usize, otherwise: &str) -> String {
        let [name] = self.columns(axis, [otherwise]);
        name
    }

    fn plot_field(&self, axis: usize, mesh: &Mesh) -> Plot {
        let positions = self.terms().flat_map(|term| &term.positions[axis]);
        let places: Vec<Point> = positions.flat_map(|position| position.corners()).collect();
        let [x, y] = self.columns(axis, if mesh.is_on_sphere() { ["longitude", "latitude"] } else { ["x", "y"] });
        let vertices: Vec<Marginal> = (0..mesh.vertices().len()).map(|vertex| self.slice(&[(axis, vertex)])).collect();
        let panel = |name: &str, figure: fn(&Marginal) -> f64| {
            surface(mesh, &vertices.iter().map(figure).collect::<Vec<f64>>(), &places)
                .title(&format!("{name} of {}", self.slice_title(&[axis])))
        };
        panel("Mean", Marginal::mean).beside(panel("Sd", Marginal::sd)).labels(&x, &y)
    }

    fn plot_surface(&self, axis: usize) -> Plot {
        let levels = &self.layout.axes[axis].levels;
        let side = levels.len().isqrt();
        let [low, high] = [0, levels.len() - 1].map(|level| levels.key(level).as_point().unwrap_or_default());
        let place = |k: usize, step: usize| low[k] + (high[k] - low[k]) * step as f64 / (side - 1) as f64;
        let vertices: Vec<Point> = (0..levels.len()).map(|k| [place(0, k / side), place(1, k % side)]).collect();
        let squares = (0..levels.len() - side).filter(|k| k % side + 1 < side);
        let triangles: Vec<[usize; 3]> =
            squares.flat_map(|k| [[k, k + side, k + side + 1], [k, k + side + 1, k + 1]]).collect();
        // The nodes reach beyond the data, where they say nothing.
        let positions = self.terms().flat_map(|term| &term.positions[axis]);
        let frame = Bounds::of(positions.flat_map(|position| position.corners()));
        let is_shown = |vertex: &Point| {
            let reach = |k: usize| 0.5 * (place(k, 1) - place(k, 0));
            (0..2).all(|k| (frame.low[k] - reach(k)..=frame.high[k] + reach(k)).contains(&vertex[k]))
        };
        let [x, y] = self.columns(axis, ["first index", "second index"]);
        let panel = |name: &str, figure: fn(&Marginal) -> f64| {
            let values: Vec<f64> = (0..levels.len()).map(|k| figure(&self.slice(&[(axis, k)]))).collect();
            let range = range_of(vertices.iter().zip(&values).filter(|(at, _)| is_shown(at)).map(|(_, value)| *value));
            let surface = Surface { vertices: vertices.clone(), triangles: triangles.clone(), values, range };
            let panel = Panel::new(format!("{name} of {}", self.slice_title(&[axis])), &x, &y);
            Panel { frame: Some(frame), ..panel }.with(Layer::Surface(surface)).plot()
        };
        panel("Mean", Marginal::mean).beside(panel("Sd", Marginal::sd))
    }

    /// A cell that covers several nodes shows the one that is furthest from zero.
    fn plot_grid(&self, rows: usize, columns: usize) -> Plot {
        let blocks = |axis: usize| -> Vec<Range<usize>> {
            let count = self.layout.axes[axis].levels.len();
            let cells = count.min(MOST_GRID_CELLS);
            (0..cells).map(|cell| cell * count / cells..(cell + 1) * count / cells).collect()
        };
        let largest = |up: &Range<usize>, across: &Range<usize>| {
            let nodes = up.clone().flat_map(|i| across.clone().map(move |j| [(rows, i), (columns, j)]));
            nodes
                .map(|levels| self.slice(&levels).mean())
                .max_by(|a, b| a.abs().total_cmp(&b.abs()))
                .unwrap_or(f64::NAN)
        };
        let across = blocks(columns);
        let values = blocks(rows).iter().flat_map(|up| across.iter().map(|across| largest(up, across))).collect();
        let edges = [columns, rows].map(|axis| {
            let middle = |block: Range<usize>| 0.5 * (self.place(axis, block.start) + self.place(axis, block.end - 1));
            edges_around(&blocks(axis).into_iter().map(middle).collect::<Vec<f64>>())
        });
        let [x, y] = [columns, rows].map(|axis| self.column(axis, &format!("index {}", axis + 1)));
        let panel = Panel::new(format!("Mean of {}", self.slice_title(&[rows, columns])), &x, &y);
        panel.marked(0, self.marks(columns)).marked(1, self.marks(rows)).with(Layer::Cells { edges, values }).plot()
    }

    fn plot_lines(&self, time: usize) -> Plot {
        let group = usize::from(time == 0);
        let labels = &self.layout.axes[group].levels;
        let has_bands = labels.len() <= MOST_BANDS;
        let name = self.slice_title(&[time, group]);
        let mut title =
            if has_bands { format!("{name}: medians and 95% intervals") } else { format!("Means of {name}") };
        if labels.len() > SERIES.len() {
            title += &format!(", for {} of {} labels", SERIES.len(), labels.len());
        }
        let mut panel = Panel::new(title, &self.column(time, "index"), "effect").marked(0, self.marks(time));
        for (series, label) in evenly(labels.len(), SERIES.len()).enumerate() {
            let node = |level: usize| self.slice(&[(time, level), (group, label)]);
            let shown = extremes(self.layout.axes[time].levels.len(), node).into_iter();
            panel = if has_bands {
                let values: Vec<_> = shown.map(|level| (self.place(time, level), quantiles(&node(level)))).collect();
                panel.band(&values, series)
            } else {
                panel.line(shown.map(|level| [self.place(time, level), node(level).mean()]), Ink::Series(series), BOLD)
            };
            panel = panel.keyed(&labels.key(label).to_string(), Ink::Series(series));
        }
        panel.plot()
    }
}
