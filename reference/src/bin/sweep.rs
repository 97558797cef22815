//! Compares default fits of simulated models with exact runs, and exits 0 if they meet the targets.
//!
//! Usage: `sweep [--from N] [--to N] [--simplified] [--keep FOLDER]`. The folder keeps the exact runs for next time.

use inla::{Options, Strategy};
use inla_reference::sweep::{Case, Figures, Verdict};
use std::error::Error;
use std::path::Path;
use std::process::ExitCode;

const CASES: usize = 400;

/// For each of four chains.
const DRAWS: usize = 6000;

/// A heavy tail makes such a run's own error as large as the tolerance, so a miss is judged by a run of this many.
const DRAWS_AFTER_A_MISS: usize = 40_000;

// As shares of all cases.
const LEAST_WITHIN: f64 = 0.95;
const MOST_SILENT: f64 = 0.01;
const MOST_FALSE_ALARMS: f64 = 0.05;

fn exact_run(case: &Case, draws: usize, folder: Option<&str>) -> Result<Figures, Box<dyn Error>> {
    let Some(folder) = folder else { return Ok(Figures::exact(case, draws)?) };
    let file = Path::new(folder).join(format!("{}_{draws}.json", case.number));
    if file.exists() {
        return Ok(serde_json::from_slice(&std::fs::read(file)?)?);
    }
    let figures = Figures::exact(case, draws)?;
    std::fs::create_dir_all(folder)?;
    std::fs::write(file, serde_json::to_vec(&figures)?)?;
    Ok(figures)
}

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let value = |flag: &str| arguments.iter().skip_while(|word| *word != flag).nth(1).map(String::as_str);
    let number = |flag: &str, default: usize| value(flag).map_or(Ok(default), str::parse);
    let is_simplified = arguments.iter().any(|word| word == "--simplified");
    let options = Options::default().quiet().strategy(if is_simplified {
        Strategy::SimplifiedLaplace
    } else {
        Strategy::default()
    });

    let mut verdicts = Vec::new();
    for case in (number("--from", 0)?..number("--to", CASES)?).map(Case::new) {
        let mut exact = exact_run(&case, DRAWS, value("--keep"))?;
        let mut verdict = Verdict::new(case, &options, &exact)?;
        if !exact.has_converged || (!verdict.is_within() && !is_simplified) {
            exact = exact_run(&case, DRAWS_AFTER_A_MISS, value("--keep"))?;
            verdict = Verdict::new(case, &options, &exact)?;
        }
        println!("{verdict}{}", if exact.has_converged { "" } else { "; left out, as the exact run did not converge" });
        verdicts.extend(exact.has_converged.then_some(verdict));
    }
    let share = |counts: fn(&Verdict) -> bool| {
        verdicts.iter().filter(|verdict| counts(verdict)).count() as f64 / verdicts.len() as f64
    };
    let within = share(Verdict::is_within);
    let silent = share(|verdict| !verdict.is_within() && !verdict.has_warned);
    let false_alarms = share(|verdict| verdict.is_within() && verdict.has_warned);
    let sampled = share(|verdict| verdict.method.starts_with("MCMC"));
    println!("\n{} models", verdicts.len());
    for (what, share) in [
        ("within tolerance", within),
        ("outside it without a warning", silent),
        ("false alarms", false_alarms),
        ("sampled", sampled),
    ] {
        println!("{what}: {:.1}%", 100.0 * share);
    }
    let mut seconds: Vec<f64> = verdicts.iter().map(|verdict| verdict.seconds).collect();
    seconds.sort_by(f64::total_cmp);
    let worst = verdicts.iter().max_by(|a, b| a.excess.total_cmp(&b.excess)).ok_or("no exact run converged")?;
    println!(
        "seconds: {:.2} in the median, {:.1} at most\nworst: {worst}",
        seconds[seconds.len() / 2],
        seconds[seconds.len() - 1]
    );
    let is_met = within >= LEAST_WITHIN && silent < MOST_SILENT && false_alarms < MOST_FALSE_ALARMS;
    Ok(if is_met { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
