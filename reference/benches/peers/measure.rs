//! Measures time and memory, here, in a child process or in the peer, and keeps the list of targets.

use crate::Result;
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::ops::Deref;
use std::process::{Command, ExitCode};
use std::time::Instant;

/// What a child process measured.
#[derive(Default, Serialize, Deserialize)]
pub struct Figures {
    pub seconds: f64,
    pub megabytes: f64,
    pub factorisations: usize,
    /// In billions of operations a second.
    pub factor_rate: f64,
    pub inverse_rate: f64,
    /// The time in those two kernels.
    pub kernel_seconds: f64,
}

/// A time is the best of this many, since other processes only ever add to it.
const RUNS: usize = 3;

/// Work that takes more seconds than this is timed once, since its noise is small beside it.
const LONG_SECONDS: f64 = 5.0;

/// Nobody waits for a fit that takes at most these seconds, so it need not keep up with its peer.
const UNNOTICED_SECONDS: f64 = 0.02;

/// Any other fit must have this share of its peer's speed.
const LEAST_SHARE_OF_SPEED: f64 = 0.5;

const ONE_THREAD: [(&str, &str); 3] =
    [("OMP_NUM_THREADS", "1"), ("OPENBLAS_NUM_THREADS", "1"), ("RAYON_NUM_THREADS", "1")];

/// The best time of some work, and its result. The peer's script times its own in the same way.
pub fn timed<T>(mut work: impl FnMut() -> Result<T>) -> Result<(f64, T)> {
    let mut best = f64::MAX;
    let mut runs = 0;
    loop {
        let started = Instant::now();
        let result = work()?;
        best = best.min(started.elapsed().as_secs_f64());
        runs += 1;
        if best > LONG_SECONDS || runs == RUNS {
            return Ok((best, result));
        }
    }
}

/// A fit with the summary of its coefficients and hyperparameters.
pub fn fitting<T: Deref<Target = inla::Fit>>(fit: impl Fn() -> inla::Result<T>) -> Result<Figures> {
    let (seconds, summary) = timed(|| Ok(fit()?.summary()))?;
    Ok(Figures { seconds, megabytes: peak_megabytes(), factorisations: summary.factorisations, ..Figures::default() })
}

/// This process's peak memory, on Linux.
pub fn peak_megabytes() -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes =
        status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next()?.parse::<f64>().ok());
    kilobytes.map_or(f64::NAN, |kilobytes| kilobytes / 1024.0)
}

pub fn answer_parent(figures: Figures) -> Result<()> {
    println!("{}", serde_json::to_string(&Figures { megabytes: figures.megabytes.max(0.0), ..figures })?);
    Ok(())
}

pub fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

fn printed_by(command: &mut Command) -> Result<String> {
    let output = command.output()?;
    if !output.status.success() {
        return Err(format!("{command:?} failed: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(String::from_utf8(output.stdout)?)
}

pub fn in_child(kind: &str, name: &str, number: usize) -> Result<Figures> {
    let output = printed_by(Command::new(std::env::current_exe()?).args(["--child", kind, name, &number.to_string()]))?;
    Ok(serde_json::from_str(output.lines().last().unwrap_or_default())?)
}

/// Runs another program on one thread. The shell reads the command, but not the arguments.
pub fn output_of(command: &str, arguments: &[&str]) -> Result<String> {
    printed_by(Command::new("sh").args(["-c", &format!("{command} \"$@\""), "sh"]).args(arguments).envs(ONE_THREAD))
}

pub fn seconds_of(peer: &str, case: &str) -> Result<f64> {
    let output = output_of(peer, &[case])?;
    let seconds = output.lines().last().and_then(|line| line.split_whitespace().nth(1));
    Ok(seconds.ok_or("the peer printed no time")?.parse()?)
}

pub struct Targets {
    peer: Option<String>,
    peer_seconds: HashMap<String, f64>,
    lines: Vec<(bool, String)>,
}

impl Targets {
    pub fn new(peer: Option<String>) -> Self {
        Self { peer, peer_seconds: HashMap::new(), lines: Vec::new() }
    }

    /// The peer's time on a case, measured once in a run.
    pub fn peer(&mut self, case: &str) -> Result<Option<f64>> {
        let Some(peer) = &self.peer else { return Ok(None) };
        if !self.peer_seconds.contains_key(case) {
            self.peer_seconds.insert(case.to_owned(), seconds_of(peer, case)?);
        }
        Ok(Some(self.peer_seconds[case]))
    }

    pub fn at_least(&mut self, what: &str, value: f64, limit: f64) {
        self.lines.push((value >= limit, format!("{what:62} {value:9.2}, at least {limit}")));
    }

    pub fn at_most(&mut self, what: &str, value: f64, limit: f64) {
        self.lines.push((value <= limit, format!("{what:62} {value:9.2}, at most {limit}")));
    }

    /// A fit that takes long enough to be noticed may not be far slower than its peer.
    pub fn keeps_up(&mut self, what: &str, seconds: f64, peer_seconds: f64) {
        if seconds > UNNOTICED_SECONDS {
            self.at_least(&format!("{what}: speed over the peer's"), peer_seconds / seconds, LEAST_SHARE_OF_SPEED);
        }
    }

    pub fn conclude(self) -> ExitCode {
        println!();
        for (is_met, line) in &self.lines {
            println!("{} {line}", if *is_met { "met   " } else { "MISSED" });
        }
        if self.lines.iter().all(|(is_met, _)| *is_met) { ExitCode::SUCCESS } else { ExitCode::FAILURE }
    }
}
