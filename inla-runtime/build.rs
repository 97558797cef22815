//! Lets a fit tell that it was compiled without optimisation, which no `cfg` does.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-env=INLA_OPT_LEVEL={}", std::env::var("OPT_LEVEL").unwrap_or_default());
}
