//! Times every reference case beside a peer, and how the cost grows, in one run.
//!
//! `cargo bench -p inla-reference -- --peer COMMAND --crossed-peer COMMAND [NAME..]`. A peer is run as `COMMAND CASE` on one
//! thread, and must print `CASE SECONDS ..` last. The second also writes a case's rows on `--write CASE FILE`. A name is
//! a case or a group; without any, all are run. The exit status says whether every target was met.
//!
//! The groups `generated` and `generated_growth` take their rows from `--generator COMMAND`, under `--seed N`. The first
//! is timed beside `--r-peer COMMAND` and `--glmm-peer COMMAND`. `--models NAME,..` runs only those of their models.

mod cases;
mod corners;
mod crossed;
mod ecology;
mod everyday;
mod generated;
mod growth;
mod measure;
mod posterior;

use generated::Generated;
use inla_reference::generated::MODELS;
use measure::Targets;
use std::process::ExitCode;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const GROUPS: [&str; 8] =
    ["posterior", "corners", "everyday", "ecology", "crossed", "growth", "generated", "generated_growth"];

/// Removes a flag from the arguments, and returns its value.
fn take(arguments: &mut Vec<String>, flag: &str) -> Option<String> {
    let at = arguments.iter().position(|argument| argument == flag)?;
    arguments.drain(at..arguments.len().min(at + 2)).nth(1)
}

/// Removes the flags of the generated models from the arguments. Is `None` without a generator.
fn take_generated(arguments: &mut Vec<String>) -> Result<Option<Generated>> {
    let r_peer = take(arguments, "--r-peer");
    let glmm_peer = take(arguments, "--glmm-peer");
    let seed = take(arguments, "--seed").map_or(Ok(0), |seed| seed.parse())?;
    let wanted = take(arguments, "--models").unwrap_or_else(|| MODELS.join(","));
    if let Some(name) = wanted.split(',').find(|name| !MODELS.contains(name)) {
        return Err(format!("`{name}` is not one of {MODELS:?}").into());
    }
    let models = MODELS.into_iter().filter(|model| wanted.split(',').any(|name| name == *model)).collect();
    Ok(take(arguments, "--generator").map(|generator| Generated { generator, r_peer, glmm_peer, seed, models }))
}

fn main() -> Result<ExitCode> {
    let mut names: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    // Each measurement runs in a process of its own, which is what makes its peak memory its own.
    if let [flag, kind, name, number] = &names[..]
        && flag == "--child"
    {
        let child = match kind.as_str() {
            "case" => cases::child,
            "crossed" => crossed::child,
            "generated" => generated::child,
            _ => growth::child,
        };
        return child(name, number.parse()?).and_then(measure::answer_parent).map(|()| ExitCode::SUCCESS);
    }
    let peer = take(&mut names, "--peer");
    let crossed_peer = take(&mut names, "--crossed-peer");
    let generated = take_generated(&mut names)?;
    let is_known = |name: &String| inla_reference::CASES.iter().chain(&GROUPS).any(|known| known == name);
    if let Some(name) = names.iter().find(|name| !is_known(name)) {
        return Err(format!("`{name}` is not one of {GROUPS:?} or {:?}", inla_reference::CASES).into());
    }
    if crossed_peer.is_none() && names.iter().any(|name| name == "crossed") {
        return Err("`crossed` takes its rows from a peer; name one by `--crossed-peer COMMAND`".into());
    }
    if generated.is_none() && names.iter().any(|name| name.starts_with("generated")) {
        return Err("the generated models need rows; name a program that writes them by `--generator COMMAND`".into());
    }
    let is_wanted = |name: &str| names.is_empty() || names.iter().any(|wanted| wanted == name);
    let mut targets = Targets::new(peer);
    cases::run(&inla_reference::CASES.into_iter().filter(|case| is_wanted(case)).collect::<Vec<_>>(), &mut targets)?;
    if is_wanted("posterior") {
        posterior::run(&mut targets)?;
    }
    if is_wanted("corners") {
        corners::run(&mut targets)?;
    }
    if is_wanted("everyday") {
        everyday::run(&mut targets)?;
    }
    if is_wanted("ecology") {
        ecology::run(&mut targets)?;
    }
    if let Some(peer) = crossed_peer.filter(|_| is_wanted("crossed")) {
        crossed::run(&peer, &mut targets)?;
    }
    if is_wanted("growth") {
        growth::run(&mut targets)?;
    }
    if let Some(generated) = generated {
        if is_wanted("generated") {
            generated.run_beside_peers(&mut targets)?;
        }
        if is_wanted("generated_growth") {
            generated.run_growth(&mut targets)?;
        }
    }
    Ok(targets.conclude())
}
