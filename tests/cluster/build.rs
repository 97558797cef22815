//! Takes the program out of the manual's page on ranks, so that the test compiles it.

use std::error::Error;
use std::path::Path;

const PAGE: &str = "../../docs/cluster.md";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed={PAGE}");
    let page = std::fs::read_to_string(PAGE)?;
    let program = page.split("```").find_map(|block| block.strip_prefix("rust,no_run")).ok_or("it has no program")?;
    Ok(std::fs::write(Path::new(&std::env::var("OUT_DIR")?).join("manual.rs"), program)?)
}
