//! Compares default fits of small Gaussian models with a dense grid, and exits 0 if all are within tolerance.
//!
//! | Flag | Meaning |
//! |---|---|
//! | `--seed N` | gives the simulated cases other data; the default is 0 |
//! | `--simulated` | leaves out the real data, which need `Rscript` |
//! | `--only TEXT,TEXT,..` | runs the cases whose names hold one of these, such as `lynx/` or `/rw2/gamma` |
//! | `--verbose` | prints every figure that is compared |

use inla::Options;
use inla_reference::arguments::Arguments;
use inla_reference::grid::{Comparison, real, simulated};
use std::error::Error;
use std::process::ExitCode;

fn main() -> Result<ExitCode, Box<dyn Error>> {
    let mut arguments = Arguments::of_process();
    let seed = arguments.value("--seed")?.unwrap_or(0);
    let only: String = arguments.value("--only")?.unwrap_or_default();
    let is_simulated_only = arguments.switch("--simulated");
    let is_verbose = arguments.switch("--verbose");
    arguments.finish()?;

    let mut cases = simulated::cases(seed);
    if !is_simulated_only {
        cases.extend(real::cases()?);
    }
    cases.retain(|case| only.split(',').any(|text| case.to_string().contains(text)));

    let mut comparisons = Vec::new();
    for case in &cases {
        match Comparison::new(&case.model, &Options::default().quiet()) {
            Ok(comparison) => {
                println!("{case:36} {comparison}");
                for gap in comparison.gaps.iter().filter(|_| is_verbose) {
                    println!("{:36} {gap}", "");
                }
                comparisons.push(comparison);
            }
            Err(error) => println!("{case:36} failed; {error}"),
        }
    }
    comparisons.sort_by_key(|comparison| comparison.factorisations);
    let most = comparisons.last().ok_or("no case was fitted")?.factorisations;
    let within = comparisons.iter().filter(|comparison| comparison.is_within()).count();
    let silent = comparisons.iter().filter(|comparison| !comparison.is_within() && !comparison.has_warned).count();
    println!(
        "\n{within} of {} models are within tolerance, {silent} are outside it without a warning, and {} failed",
        cases.len(),
        cases.len() - comparisons.len()
    );
    println!("factorisations: {} in the median, {most} at most", comparisons[comparisons.len() / 2].factorisations);
    Ok(if within == cases.len() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
