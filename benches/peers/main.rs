//! Times every reference case beside a peer, and how the cost grows, in one run.
//!
//! `cargo bench --bench peers -- --peer COMMAND [NAME..]`. The peer is run as `COMMAND CASE` on one thread, and must
//! print `CASE SECONDS ..` last. A name is a case, `growth`, `posterior`, `everyday` or `ecology`; without any, all are run. The
//! exit status says whether every target was met.

mod cases;
mod ecology;
mod everyday;
mod growth;
mod measure;
mod posterior;

use measure::Targets;
use std::process::ExitCode;

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

fn main() -> Result<ExitCode> {
    let mut names: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    // Each measurement runs in a process of its own, which is what makes its peak memory its own.
    if let [flag, kind, name, number] = &names[..]
        && flag == "--child"
    {
        let figures =
            if kind == "case" { cases::child(name, number.parse()?) } else { growth::child(name, number.parse()?) };
        return figures.and_then(measure::answer_parent).map(|()| ExitCode::SUCCESS);
    }
    let flag = names.iter().position(|argument| argument == "--peer");
    let peer = flag.and_then(|at| names.drain(at..names.len().min(at + 2)).nth(1));
    if let Some(name) = names.iter().find(|name| {
        !inla_reference::CASES.iter().chain(&["growth", "posterior", "everyday", "ecology"]).any(|known| known == name)
    }) {
        return Err(format!(
            "`{name}` is not `growth`, `posterior`, `everyday`, `ecology` or one of {:?}",
            inla_reference::CASES
        )
        .into());
    }
    let is_wanted = |name: &str| names.is_empty() || names.iter().any(|wanted| wanted == name);
    let mut targets = Targets::new(peer);
    cases::run(&inla_reference::CASES.into_iter().filter(|case| is_wanted(case)).collect::<Vec<_>>(), &mut targets)?;
    if is_wanted("posterior") {
        posterior::run(&mut targets)?;
    }
    if is_wanted("everyday") {
        everyday::run(&mut targets)?;
    }
    if is_wanted("ecology") {
        ecology::run(&mut targets)?;
    }
    if is_wanted("growth") {
        growth::run(&mut targets)?;
    }
    Ok(targets.conclude())
}
