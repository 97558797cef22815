//! The textbook cases, each beside the R program that users would otherwise fit it with.

use crate::Result;
use crate::measure::{Targets, in_child, seconds_of};

const PEER: &str = concat!("Rscript ", env!("CARGO_MANIFEST_DIR"), "/benches/peers/everyday.R");

pub fn run(targets: &mut Targets) -> Result<()> {
    println!("\neveryday       seconds         R     ratio");
    for case in inla_reference::everyday::CASES {
        let peer = seconds_of(PEER, case)?;
        let seconds = in_child("case", case, 2)?.seconds;
        println!("{case:12} {seconds:9.4} {peer:9.4} {:9.2}", peer / seconds);
        targets.at_least(&format!("{case}: times faster than R"), peer / seconds, 1.0);
    }
    Ok(())
}
