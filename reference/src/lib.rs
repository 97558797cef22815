//! The reference cases, shared by the accuracy tests and the benchmarks.

pub mod agreement;
pub mod areal;
pub mod arguments;
pub mod crossed;
pub mod ecology;
pub mod everyday;
pub mod fields;
pub mod generated;
pub mod grid;
pub mod mixed;
pub mod series;
pub mod small;
pub mod sweep;

use inla::{Fit, Marginal, Nodes, Nuts, Options, Result};
use std::path::{Path, PathBuf};

/// A case's file: the repository's copy, or else the one under `INLA_REFERENCE`.
pub fn path(case: &str, file: &str) -> PathBuf {
    let own = Path::new(env!("CARGO_MANIFEST_DIR")).join("../data").join(case);
    let external =
        || std::env::var_os("INLA_REFERENCE").expect("set INLA_REFERENCE to the folder of the external cases");
    if own.exists() { own } else { Path::new(&external()).join(case) }.join(file)
}

pub fn rows<T: serde::de::DeserializeOwned>(case: &str, file: &str) -> Result<Vec<T>> {
    inla::read_csv(path(case, &format!("{file}.csv")))
}

pub enum Engine {
    Inla(Options),
    Nuts(Nuts),
}

/// A fit, under the names that the stored answers use.
pub struct Answer {
    pub fit: Fit,
    /// Those that the summary lacks, or names otherwise.
    pub scalars: Vec<(String, Marginal)>,
    pub latent: Vec<Latent>,
}

pub struct Latent {
    pub name: &'static str,
    pub nodes: Nodes,
    /// For each node in the stored order: which of ours it is, and the factor to the stored units.
    pub arrange: fn(usize) -> (usize, f64),
}

/// Fits a case from rows that are already in memory.
pub type Run = Box<dyn Fn(&Engine) -> Result<Answer>>;

impl Answer {
    pub fn new(fit: &Fit) -> Self {
        Self { fit: fit.clone(), scalars: Vec::new(), latent: Vec::new() }
    }

    pub fn scalar(mut self, name: &str, marginal: &Marginal) -> Self {
        self.scalars.push((name.to_owned(), marginal.clone()));
        self
    }

    pub fn latent(self, name: &'static str, nodes: &Nodes) -> Self {
        self.arranged(name, nodes, |node| (node, 1.0))
    }

    pub fn arranged(mut self, name: &'static str, nodes: &Nodes, arrange: fn(usize) -> (usize, f64)) -> Self {
        self.latent.push(Latent { name, nodes: nodes.clone(), arrange });
        self
    }
}

/// A [`Run`] from the expression that builds a model, and the one that names its results.
#[macro_export]
macro_rules! run {
    ($model:expr, |$fit:ident| $answer:expr) => {
        Ok(Box::new(move |engine| {
            let $fit = match engine {
                $crate::Engine::Inla(options) => $model.fit_with(options)?,
                $crate::Engine::Nuts(options) => $model.nuts(options)?,
            };
            Ok($answer)
        }))
    };
}

pub const CASES: [&str; 20] = [
    "drivers1",
    "drivers2",
    "drivers3",
    "seeds",
    "epilepsy",
    "wheeze",
    "grouse",
    "gam",
    "sids",
    "oral",
    "wheat",
    "munich",
    "ratings",
    "rainfall",
    "trees",
    "fusion",
    "refugia",
    "lasrosas2",
    "colorado",
    "lasrosas4",
];

/// Reads a case's data.
pub fn prepare(case: &str) -> Result<Run> {
    match case {
        "drivers1" => series::drivers(1),
        "drivers2" => series::drivers(2),
        "drivers3" => series::drivers(3),
        "seeds" => mixed::seeds(),
        "epilepsy" => mixed::epilepsy(),
        "wheeze" => mixed::wheeze(),
        "ratings" => mixed::ratings(),
        "grouse" => small::grouse(),
        "gam" => small::gam(),
        "sids" => areal::sids(),
        "oral" => areal::oral(),
        "wheat" => areal::wheat(),
        "munich" => areal::munich(),
        "rainfall" => fields::rainfall(),
        "trees" => fields::trees(),
        "fusion" => fields::fusion(),
        "refugia" => fields::refugia(),
        "colorado" => fields::colorado(),
        "lasrosas2" => series::lasrosas_gaussian(),
        "lasrosas4" => series::lasrosas_student(),
        "gorillas" => ecology::gorillas(),
        "cod_index" => ecology::cod_index(),
        other => everyday::prepare(other),
    }
}
