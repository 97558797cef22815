//! Counts and shows the work of a fit, and lets a callback stop it.

use super::Options;
use crate::base::{Result, ensure};
use indicatif::ProgressBar;
use serde::{Deserialize, Serialize};
use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

/// How far a fit has come. See [`Options::on_progress`].
///
/// ```
/// let options = inla::Options::default().on_progress(|progress| {
///     eprintln!("{} evaluations in {:?}", progress.evaluations, progress.elapsed);
///     std::ops::ControlFlow::Continue(())
/// });
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// What the fit is doing.
    pub stage: Stage,
    /// The number of hyperparameter values that it has evaluated, in this process.
    pub evaluations: usize,
    /// The time since it began.
    pub elapsed: Duration,
}

/// The stages of a fit.
///
/// ```
/// use std::ops::ControlFlow::{Break, Continue};
///
/// // Gives up where a fit would go on to MCMC.
/// let options = inla::Options::default()
///     .on_progress(|progress| if progress.stage == inla::Stage::Sampling { Break(()) } else { Continue(()) });
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Stage {
    /// Searching for the mode of the hyperparameters.
    Search,
    /// Integrating over them.
    Integration,
    /// Tracing single marginals.
    Marginals,
    /// Sampling the exact posterior, where no approximation is close enough.
    Sampling,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Tally {
    pub factorisations: usize,
    pub inversions: usize,
}

/// Counts a fit's work, shows it, and remembers a request to stop.
pub(crate) struct Watch<'o> {
    pub(super) options: &'o Options,
    started: Instant,
    stage: Mutex<Stage>,
    evaluations: AtomicUsize,
    tally: Mutex<Tally>,
    is_cancelled: AtomicBool,
    line: OnceLock<Option<ProgressBar>>,
}

impl<'o> Watch<'o> {
    pub fn new(options: &'o Options) -> Self {
        Self {
            options,
            started: Instant::now(),
            stage: Mutex::new(Stage::Search),
            evaluations: AtomicUsize::new(0),
            tally: Mutex::default(),
            is_cancelled: AtomicBool::new(false),
            line: OnceLock::new(),
        }
    }

    pub(super) fn enter(&self, stage: Stage) {
        if let Ok(mut current) = self.stage.lock() {
            *current = stage;
        }
    }

    /// Adds to the tally, and returns the total.
    pub(super) fn count(&self, more: Tally) -> Tally {
        self.tally.lock().map_or(more, |mut total| {
            *total = Tally {
                factorisations: total.factorisations + more.factorisations,
                inversions: total.inversions + more.inversions,
            };
            *total
        })
    }

    /// Records one evaluation.
    pub(super) fn advance(&self) {
        let stage = self.stage.lock().map_or(Stage::Search, |stage| *stage);
        let progress = Progress {
            stage,
            evaluations: self.evaluations.fetch_add(1, Relaxed) + 1,
            elapsed: self.started.elapsed(),
        };
        if let Some(callback) = &self.options.callback {
            self.is_cancelled.fetch_or(callback(&progress).is_break(), Relaxed);
        } else if !self.options.is_quiet
            && progress.elapsed > Duration::from_secs(1)
            && let Some(line) = self.line.get_or_init(|| std::io::stderr().is_terminal().then(ProgressBar::new_spinner))
        {
            let doing = match stage {
                Stage::Search => "searching for the mode",
                Stage::Integration => "integrating",
                Stage::Marginals => "tracing marginals",
                Stage::Sampling => "sampling",
            };
            line.set_message(format!(
                "{doing}: {} evaluations, {} s",
                progress.evaluations,
                progress.elapsed.as_secs()
            ));
            line.tick();
        }
    }

    pub(super) fn check(&self) -> Result<()> {
        ensure!(!self.is_cancelled.load(Relaxed), Cancelled, "the progress callback cancelled the fit");
        Ok(())
    }
}

impl Drop for Watch<'_> {
    fn drop(&mut self) {
        if let Some(Some(line)) = self.line.get() {
            line.finish_and_clear();
        }
    }
}
