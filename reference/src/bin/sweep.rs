//! Compares default fits of simulated models with exact runs, and exits 0 if they meet the targets.
//!
//! | Flag | Meaning |
//! |---|---|
//! | `--seed N` | gives every kind of model other data; the default is 0 |
//! | `--from N`, `--to N` | runs the cases from the first number to just before the second |
//! | `--only N,N,..` | runs these cases, in place of a range |
//! | `--simplified` | fits by `Strategy::SimplifiedLaplace` |
//! | `--keep FOLDER` | keeps the exact runs there for next time |
//! | `--kept-only` | starts no exact run, and so judges only the cases that have one in that folder |

use inla::{Options, Strategy};
use inla_reference::arguments::Arguments;
use inla_reference::sweep::{Case, Figures, Verdict};
use std::path::PathBuf;
use std::process::ExitCode;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const CASES: usize = 400;

/// For each of four chains.
const DRAWS: usize = 6000;

/// A heavy tail makes such a run's own error as large as the tolerance, so a miss is judged by a run of this many.
const DRAWS_AFTER_A_MISS: usize = 40_000;

// As shares of all cases.
const LEAST_WITHIN: f64 = 0.99;
const MOST_SILENT: f64 = 0.01;
const MOST_FALSE_ALARMS: f64 = 0.05;
const MOST_SAMPLED: f64 = 0.03;

/// The slowest fit must take less than this, on `THREADS` threads.
const MOST_SECONDS: f64 = 5.0;
const THREADS: usize = 2;

struct Sweep {
    options: Options,
    is_simplified: bool,
    folder: Option<PathBuf>,
    is_kept_only: bool,
}

/// What became of one case.
enum Finding {
    Judged(Verdict),
    /// The fit cannot be shown to be right, so it counts as a miss.
    ExactRunNotConverged(Verdict),
    /// The fit or the exact run ended in an error, which counts as a miss that was not silent.
    Failed(inla::Error),
}

impl Sweep {
    fn file(&self, case: &Case, draws: usize) -> Option<PathBuf> {
        let seed = if case.seed == 0 { String::new() } else { format!("seed{}_", case.seed) };
        Some(self.folder.as_ref()?.join(format!("{seed}{}_{draws}.json", case.number)))
    }

    /// Is `None` if the run was not kept and none may be started.
    fn exact_run(&self, case: &Case, draws: usize) -> Result<Option<inla::Result<Figures>>> {
        let file = self.file(case, draws);
        if let Some(file) = file.as_ref().filter(|file| file.exists()) {
            return Ok(Some(Ok(serde_json::from_slice(&std::fs::read(file)?)?)));
        }
        if self.is_kept_only {
            return Ok(None);
        }
        let figures = Figures::exact(case, draws);
        if let (Some(file), Ok(figures)) = (file, &figures) {
            // A run that is stopped while it writes must not leave half a file to be read next time.
            let partial = file.with_extension("partial");
            std::fs::write(&partial, serde_json::to_vec(figures)?)?;
            std::fs::rename(partial, file)?;
        }
        Ok(Some(figures))
    }

    fn judge(&self, case: Case) -> Result<Option<Finding>> {
        let mut finding = None;
        for draws in [DRAWS, DRAWS_AFTER_A_MISS] {
            let Some(exact) = self.exact_run(&case, draws)? else { continue };
            let compared = exact.and_then(|exact| Ok((Verdict::new(case, &self.options, &exact)?, exact)));
            finding = Some(match compared {
                Err(error) => return Ok(Some(Finding::Failed(error))),
                Ok((verdict, exact)) if !exact.has_converged => Finding::ExactRunNotConverged(verdict),
                Ok((verdict, _)) if verdict.is_within() || self.is_simplified => {
                    return Ok(Some(Finding::Judged(verdict)));
                }
                Ok((verdict, _)) => Finding::Judged(verdict),
            });
        }
        Ok(finding)
    }
}

impl Finding {
    fn verdict(&self) -> Option<&Verdict> {
        match self {
            Self::Judged(verdict) | Self::ExactRunNotConverged(verdict) => Some(verdict),
            Self::Failed(_) => None,
        }
    }

    fn is_within(&self) -> bool {
        matches!(self, Self::Judged(verdict) if verdict.is_within())
    }

    fn has_warned(&self) -> bool {
        self.verdict().is_none_or(|verdict| verdict.has_warned)
    }

    fn describe(&self, case: &Case) -> String {
        let Case { number, family, structure, amount, .. } = case;
        match self {
            Self::Judged(verdict) => verdict.to_string(),
            Self::ExactRunNotConverged(verdict) => format!("{verdict}; a miss, as the exact run did not converge"),
            Self::Failed(error) => format!("{number:3} failed; {family:?}, {structure:?}, {amount:?}; {error}"),
        }
    }
}

/// Prints the figures beside their targets, and returns whether all are met.
fn conclude(findings: &[Finding]) -> Result<bool> {
    let verdicts: Vec<&Verdict> = findings.iter().filter_map(Finding::verdict).collect();
    let worst = verdicts.iter().max_by(|a, b| a.excess.total_cmp(&b.excess)).ok_or("no case was fitted")?;
    let mut by_time = verdicts.clone();
    by_time.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
    let slowest = by_time[by_time.len() - 1];
    let mut factorisations: Vec<usize> = verdicts.iter().map(|verdict| verdict.factorisations).collect();
    factorisations.sort_unstable();

    let count = |counts: fn(&Finding) -> bool| findings.iter().filter(|finding| counts(finding)).count();
    let share = |counts: fn(&Finding) -> bool| count(counts) as f64 / findings.len() as f64;
    let within = share(Finding::is_within);
    let silent = share(|finding| !finding.is_within() && !finding.has_warned());
    let false_alarms = share(|finding| finding.is_within() && finding.has_warned());
    let sampled = share(|finding| finding.verdict().is_some_and(|verdict| verdict.is_sampled));

    println!(
        "\n{} models, of which {} failed and {} have no exact run that converged",
        findings.len(),
        findings.len() - verdicts.len(),
        count(|finding| matches!(finding, Finding::ExactRunNotConverged(_)))
    );
    let mut is_met = true;
    let mut report = |holds: bool, line: String| {
        println!("{} {line}", if holds { "met   " } else { "MISSED" });
        is_met &= holds;
    };
    let line = |what: &str, share: f64, relation: &str, target: f64| {
        format!("{what}: {:.1}%, {relation} {:.0}%", 100.0 * share, 100.0 * target)
    };
    report(within >= LEAST_WITHIN, line("within tolerance", within, "at least", LEAST_WITHIN));
    report(silent < MOST_SILENT, line("outside it without a warning", silent, "under", MOST_SILENT));
    report(false_alarms < MOST_FALSE_ALARMS, line("false alarms", false_alarms, "under", MOST_FALSE_ALARMS));
    report(sampled <= MOST_SAMPLED, line("fitted by MCMC", sampled, "at most", MOST_SAMPLED));
    report(slowest.seconds < MOST_SECONDS, format!("slowest fit: {:.1} s, under {MOST_SECONDS}", slowest.seconds));
    println!(
        "median: {:.3} s and {} factorisations\nworst: {worst}\nslowest: {slowest}",
        by_time[by_time.len() / 2].seconds,
        factorisations[factorisations.len() / 2]
    );
    Ok(is_met)
}

fn main() -> Result<ExitCode> {
    let mut arguments = Arguments::of_process();
    let seed = arguments.value("--seed")?.unwrap_or(0);
    let numbers: Vec<usize> = match arguments.value::<String>("--only")? {
        Some(list) => list.split(',').map(str::parse).collect::<std::result::Result<_, _>>()?,
        None => (arguments.value("--from")?.unwrap_or(0)..arguments.value("--to")?.unwrap_or(CASES)).collect(),
    };
    let is_simplified = arguments.switch("--simplified");
    let strategy = if is_simplified { Strategy::SimplifiedLaplace } else { Strategy::default() };
    let sweep = Sweep {
        options: Options::default().quiet().threads(THREADS).strategy(strategy),
        is_simplified,
        folder: arguments.value("--keep")?,
        is_kept_only: arguments.switch("--kept-only"),
    };
    arguments.finish()?;
    match &sweep.folder {
        Some(folder) => std::fs::create_dir_all(folder)?,
        None if sweep.is_kept_only => return Err("`--kept-only` needs `--keep FOLDER`".into()),
        None => {}
    }

    let mut findings = Vec::new();
    for &number in &numbers {
        let case = Case::new(number).with_seed(seed);
        if let Some(finding) = sweep.judge(case)? {
            println!("{}", finding.describe(&case));
            findings.push(finding);
        }
    }
    if findings.len() < numbers.len() {
        println!("\n{} of {} cases have no kept exact run", numbers.len() - findings.len(), numbers.len());
    }
    Ok(if conclude(&findings)? { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
