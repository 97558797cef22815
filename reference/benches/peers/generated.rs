//! Sixteen everyday models of generated rows, beside R and beside the package `glmm`, on one thread each.

use crate::Result;
use crate::measure::{Figures, Targets, fitting, geometric_mean, in_child, output_of};
use inla::Options;
use inla_reference::Engine;
use inla_reference::generated::{MODELS, prepare};
use std::path::PathBuf;

/// The rows at which the peers are timed.
const SIZES: [usize; 2] = [300, 3000];

/// Growth is measured from the first number of rows to the second.
const GROWTH_SIZES: [usize; 2] = [3000, 30_000];

/// The least geometric mean of our speed over R's.
const LEAST_SPEED_OVER_R: f64 = 4.0;

/// The least geometric mean of our speed over that of `glmm`, on the models that it fits.
const LEAST_SPEED_OVER_GLMM: f64 = 0.5;

/// The most that time or memory may grow with ten times the rows.
const MOST_GROWTH: f64 = 13.0;

/// A `cox` pays for a row in each interval at risk. This model counts in the mean, but has no target of its own.
const ONLY_REPORTED: &str = "frailty";

pub struct Generated {
    /// Run as `COMMAND FOLDER SEED ROWS..`, it writes `FOLDER/MODEL_ROWS_SEED.csv` for each model and size.
    pub generator: String,
    /// Run as `COMMAND FILE`, it prints `FILE SECONDS`.
    pub r_peer: Option<String>,
    /// Like `r_peer`, but it prints nothing for a model that it does not fit.
    pub glmm_peer: Option<String>,
    pub seed: u64,
    pub models: Vec<&'static str>,
}

fn folder() -> PathBuf {
    PathBuf::from(env!("CARGO_TARGET_TMPDIR")).join("generated")
}

pub fn child(file: &str, threads: usize) -> Result<Figures> {
    let (model, _) = file.split_once('_').ok_or("a file's name must begin with its model")?;
    let run = prepare(model, &folder().join(file))?;
    let engine = Engine::Inla(Options::default().threads(threads).quiet());
    fitting(|| Ok(Box::new(run(&engine)?.fit)))
}

fn peer_seconds(peer: Option<&str>, file: &str) -> Result<Option<f64>> {
    let Some(peer) = peer else { return Ok(None) };
    let output = output_of(peer, &[&folder().join(file).to_string_lossy()])?;
    let seconds = output.lines().find_map(|line| line.strip_prefix(file));
    Ok(seconds.map(|seconds| seconds.trim().parse()).transpose()?)
}

impl Generated {
    fn file(&self, model: &str, size: usize) -> String {
        format!("{model}_{size}_{}.csv", self.seed)
    }

    fn write_rows(&self, sizes: [usize; 2]) -> Result<()> {
        std::fs::create_dir_all(folder())?;
        let [small, large] = sizes.map(|size| size.to_string());
        output_of(&self.generator, &[&folder().to_string_lossy(), &self.seed.to_string(), &small, &large]).map(drop)
    }

    pub fn run_beside_peers(&self, targets: &mut Targets) -> Result<()> {
        self.write_rows(SIZES)?;
        println!("\ngenerated      rows   seconds         R    ratio      glmm    ratio  factorisations");
        let mut over_r = Vec::new();
        let mut over_glmm = Vec::new();
        for (model, size) in self.models.iter().flat_map(|&model| SIZES.map(|size| (model, size))) {
            let file = self.file(model, size);
            let r = peer_seconds(self.r_peer.as_deref(), &file)?;
            if self.r_peer.is_some() && r.is_none() {
                return Err(format!("the R peer printed no time for `{file}`").into());
            }
            let glmm = peer_seconds(self.glmm_peer.as_deref(), &file)?;
            let Figures { seconds, factorisations, .. } = in_child("generated", &file, 1)?;
            let [beside_r, beside_glmm] =
                [r, glmm].map(|peer| peer.map_or(String::new(), |peer| format!("{peer:9.4} {:8.2}", peer / seconds)));
            println!("{model:12} {size:6} {seconds:9.4} {beside_r:18} {beside_glmm:18} {factorisations:15}");
            over_r.extend(r.map(|peer| peer / seconds));
            over_glmm.extend(glmm.map(|peer| peer / seconds));
            if let Some(peer) = r.filter(|_| model != ONLY_REPORTED) {
                targets.keeps_up(&format!("{model}, {size} rows"), seconds, peer);
            }
        }
        // The targets for the means are set for all the models together.
        if self.models.len() == MODELS.len() {
            if self.r_peer.is_some() {
                targets.at_least("generated: geometric mean over R", geometric_mean(&over_r), LEAST_SPEED_OVER_R);
            }
            if self.glmm_peer.is_some() {
                let mean = geometric_mean(&over_glmm);
                targets.at_least("generated: geometric mean over glmm", mean, LEAST_SPEED_OVER_GLMM);
            }
        }
        Ok(())
    }

    pub fn run_growth(&self, targets: &mut Targets) -> Result<()> {
        self.write_rows(GROWTH_SIZES)?;
        println!("\ngenerated      rows   seconds     MB  factorisations   rows   seconds     MB  factorisations");
        for &model in &self.models {
            let small = in_child("generated", &self.file(model, GROWTH_SIZES[0]), 1)?;
            let large = in_child("generated", &self.file(model, GROWTH_SIZES[1]), 1)?;
            let figures = |size: usize, at: &Figures| {
                format!("{size:7} {:9.4} {:6.0} {:15}", at.seconds, at.megabytes, at.factorisations)
            };
            println!("{model:12}{}{}", figures(GROWTH_SIZES[0], &small), figures(GROWTH_SIZES[1], &large));
            if model != ONLY_REPORTED {
                let what = format!("{model}, ten times the rows");
                targets.at_most(&format!("{what}: time"), large.seconds / small.seconds, MOST_GROWTH);
                targets.at_most(&format!("{what}: memory"), large.megabytes / small.megabytes, MOST_GROWTH);
            }
        }
        Ok(())
    }
}
