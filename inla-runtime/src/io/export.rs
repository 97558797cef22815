//! Results as tidy tables.

use super::files::write_atomically;
use crate::base::{Key, Result};
use crate::posterior::{Comparison, CrossValidation, Draws, Estimate, Marginal, Nodes, Reader, Rows, Summary};
use serde_json::{Value, json};
use std::fmt;
use std::path::Path;

pub(super) const FIGURES: [&str; 5] = ["mean", "sd", "q025", "q50", "q975"];

pub(super) fn figures_of(marginal: &Marginal) -> [f64; 5] {
    Estimate::new("", None, marginal, String::new()).values()
}

/// A tidy table, ready to be written: one row for each quantity, under plain column names that R and pandas take as
/// they are. Its rows are made as it is written, so a table of draws needs no memory.
///
/// ```
/// # let path = std::env::temp_dir().join("inla-example-effects.csv");
/// # inla::model! {
/// #     struct Cases(counts: &[(&str, u32)]) {
/// #         for &(ward, cases) in counts { cases ~ poisson(1 + iid(ward, sd = 0.5)); }
/// #     }
/// # }
/// let fit = Cases::new(&[("north", 12), ("south", 5)]).fit()?;
/// fit.ward.export().write_csv(&path)?;
/// assert!(std::fs::read_to_string(&path)?.starts_with("key,mean,sd,q025,q50,q975\nnorth,"));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[must_use = "call `write_csv` or `write_json`"]
pub struct Export {
    columns: Vec<String>,
    rows: Box<dyn Iterator<Item = Vec<Cell>> + Send>,
}

enum Cell {
    Missing,
    Label(Key),
    Number(f64),
    Flag(bool),
}

impl Export {
    fn new<'a>(
        columns: impl IntoIterator<Item = &'a str>,
        rows: impl IntoIterator<Item = Vec<Cell>, IntoIter: Send + 'static>,
    ) -> Self {
        Self { columns: columns.into_iter().map(str::to_owned).collect(), rows: Box::new(rows.into_iter()) }
    }

    /// Writes UTF-8 CSV. A label that a spreadsheet would run as a formula gets an apostrophe in front.
    pub fn write_csv(self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), |out| {
            let mut writer = csv::Writer::from_writer(out);
            writer.write_record(&self.columns)?;
            for row in self.rows {
                writer.write_record(row.iter().map(Cell::text))?;
            }
            writer.flush()
        })
    }

    /// Writes a JSON array with one object for each row. A number that is not finite becomes `null`.
    pub fn write_json(self, path: impl AsRef<Path>) -> Result<()> {
        write_atomically(path.as_ref(), |out| {
            out.write_all(b"[")?;
            for (index, row) in self.rows.enumerate() {
                let members: Vec<String> = self
                    .columns
                    .iter()
                    .zip(&row)
                    .map(|(column, cell)| format!("{}:{}", json!(column), cell.json()))
                    .collect();
                write!(out, "{}\n{{{}}}", if index == 0 { "" } else { "," }, members.join(","))?;
            }
            out.write_all(b"\n]\n")
        })
    }
}

impl fmt::Debug for Export {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Export").field("columns", &self.columns).finish_non_exhaustive()
    }
}

impl Cell {
    fn word(text: &str) -> Self {
        Self::Label(Key::Text(text.to_owned()))
    }

    fn count(count: usize) -> Self {
        Self::Label(Key::Integer(count as i64))
    }

    fn key(key: Option<Key>) -> Self {
        key.map_or(Self::Missing, Self::Label)
    }

    fn text(&self) -> String {
        match self {
            Self::Label(Key::Text(text))
                if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) =>
            {
                format!("'{text}")
            }
            Self::Label(key) => key.to_string(),
            Self::Number(value) if value.is_infinite() => if *value > 0.0 { "Inf" } else { "-Inf" }.to_owned(),
            Self::Number(value) if !value.is_nan() => format!("{value:?}"),
            Self::Flag(flag) => flag.to_string().to_uppercase(),
            Self::Missing | Self::Number(_) => String::new(),
        }
    }

    fn json(&self) -> Value {
        match self {
            Self::Missing => Value::Null,
            Self::Label(key @ Key::Tuple(_)) => json!(key.to_string()),
            Self::Label(key) => json!(key),
            Self::Number(value) => json!(value),
            Self::Flag(flag) => json!(flag),
        }
    }
}

fn with_figures(mut cells: Vec<Cell>, marginal: &Marginal) -> Vec<Cell> {
    cells.extend(figures_of(marginal).map(Cell::Number));
    cells
}

impl Summary {
    /// The columns `kind`, `name`, `key`, `mean`, `sd`, `q025`, `q50`, `q975` and `prior`.
    pub fn export(&self) -> Export {
        let row = |kind: &str, estimate: &Estimate| {
            let names = [Cell::word(kind), Cell::word(&estimate.name), Cell::key(estimate.key.clone())];
            names.into_iter().chain(estimate.values().map(Cell::Number)).chain([Cell::word(&estimate.prior)]).collect()
        };
        let rows = self
            .coefficients
            .iter()
            .map(|e| row("coefficient", e))
            .chain(self.hyperparameters.iter().map(|e| row("hyperparameter", e)));
        Export::new(["kind", "name", "key"].into_iter().chain(FIGURES).chain(["prior"]), rows.collect::<Vec<_>>())
    }
}

impl Nodes {
    /// The columns `key`, `mean`, `sd`, `q025`, `q50` and `q975`. A `kron` has `key_1`, `key_2` and so on.
    pub fn export(&self) -> Export {
        let factors = self.layout.axes.len();
        let keys: Vec<String> =
            if factors == 1 { vec!["key".to_owned()] } else { (1..=factors).map(|k| format!("key_{k}")).collect() };
        let rows = self.iter().collect::<Vec<_>>().into_iter().map(move |(key, marginal)| match key {
            Key::Tuple(parts) if factors > 1 => with_figures(parts.into_iter().map(Cell::Label).collect(), &marginal),
            key => with_figures(vec![Cell::Label(key)], &marginal),
        });
        Export::new(keys.iter().map(String::as_str).chain(FIGURES), rows)
    }
}

impl Rows {
    /// The columns `row` (from 0), `quantity`, `mean`, `sd`, `q025`, `q50` and `q975`, with a line for each row's
    /// `predictor`, `mean` and `observation`, and for each parameter that has a predictor of its own. Rows
    /// with categories also have one for each, as `probability[label]`.
    pub fn export(&self) -> Export {
        let of_response = [("predictor", self.predictor()), ("mean", self.mean()), ("observation", self.observation())];
        let mut quantities = Vec::from(of_response.map(|(name, marginals)| (name.to_owned(), marginals)));
        for name in self.varying() {
            quantities.extend(self.parameter(&name).map(|marginals| (name, marginals)));
        }
        let chances = self.probabilities().unwrap_or_default();
        for (place, category) in self.categories().into_iter().enumerate() {
            quantities
                .push((format!("probability[{category}]"), chances.iter().map(|row| row[place].clone()).collect()));
        }
        let rows = quantities.into_iter().flat_map(|(quantity, marginals)| {
            let line = move |(row, marginal)| with_figures(vec![Cell::count(row), Cell::word(&quantity)], &marginal);
            marginals.into_iter().enumerate().map(line)
        });
        Export::new(["row", "quantity"].into_iter().chain(FIGURES), rows)
    }
}

impl<T: 'static> Draws<T> {
    /// The columns `draw` (from 0), `name`, `key` and `value`, with a line for each hyperparameter and node of each draw.
    pub fn export(mut self) -> Export {
        let lines = |(draw, reader): (usize, Reader<f64>)| {
            let line = |name: &str, key: Option<Key>, value: f64| {
                vec![Cell::count(draw), Cell::word(name), Cell::key(key), Cell::Number(value)]
            };
            let listed = reader.0.catalogue().iter().enumerate().filter(|(_, reported)| reported.is_listed);
            let mut lines: Vec<_> =
                listed.map(|(index, r)| line(&r.hyper.name, r.hyper.label.clone(), reader.0.hyper(index))).collect();
            for block in reader.0.model().stated_blocks() {
                let key = |index: usize| (!block.is_single()).then(|| block.layout.key(index));
                lines.extend((0..block.layout.len()).map(|index| {
                    line(&block.name, key(index), reader.0.node(block.nodes.start + block.layout.node(index)))
                }));
            }
            lines
        };
        Export::new(
            ["draw", "name", "key", "value"],
            std::iter::from_fn(move || self.next_untyped()).enumerate().flat_map(lines),
        )
    }
}

impl CrossValidation {
    /// A column for each field of [`HeldOut`](crate::posterior::HeldOut).
    pub fn export(&self) -> Export {
        let rows = self.rows.clone().into_iter().map(|row| {
            let numbers = [
                row.observed,
                row.mean,
                row.elpd,
                row.cpo,
                row.pit.unwrap_or(f64::NAN),
                row.pareto_k.unwrap_or(f64::NAN),
            ];
            [Cell::word(&row.source), Cell::count(row.row)]
                .into_iter()
                .chain(numbers.map(Cell::Number))
                .chain([Cell::Flag(row.was_refitted), Cell::Number(row.frequency)])
                .collect()
        });
        Export::new(
            ["source", "row", "observed", "mean", "elpd", "cpo", "pit", "pareto_k", "was_refitted", "frequency"],
            rows,
        )
    }
}

impl Comparison {
    /// A column for each field of [`Compared`](crate::posterior::Compared).
    pub fn export(&self) -> Export {
        let rows = self.fits.clone().into_iter().map(|fit| {
            let numbers = [fit.elpd, fit.se, fit.difference, fit.difference_se, fit.dic, fit.waic];
            [Cell::word(&fit.name)].into_iter().chain(numbers.map(Cell::Number)).collect()
        });
        Export::new(["name", "elpd", "se", "difference", "difference_se", "dic", "waic"], rows)
    }
}
