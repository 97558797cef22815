//! The manual, which begins with this page. Its pictures are in the repository.
//!
#![doc = inla_macros::manual_page!("README.md")]

// The two pages that have no module here, so that cargo notices a change to them too.
const _: [&str; 2] = [include_str!("../README.md"), include_str!("../docs/language.md")];

macro_rules! pages {
    ($($(#[$condition:meta])* $name:ident = $path:literal,)*) => {$(
        $(#[$condition])*
        #[doc = inla_macros::manual_page!($path)]
        pub mod $name {
            // This makes cargo notice a change to the page.
            const _: &str = include_str!(concat!("../", $path));
        }
    )*};
}

pages! {
    tutorial = "docs/tutorial.md",
    worked_examples = "docs/worked-examples.md",
    predicting = "docs/predicting.md",
    space = "docs/space.md",
    priors_and_meshes = "docs/priors-and-meshes.md",
    checking = "docs/checking.md",
    files = "docs/files.md",
    pictures = "docs/pictures.md",
    from_r_inla = "docs/from-r-inla.md",
    from_r_formulas = "docs/from-r-formulas.md",
    // Its program needs MPI, and is compiled with the test of the ranks.
    #[cfg(not(doctest))]
    cluster = "docs/cluster.md",
    case_studies = "docs/case-studies.md",
    performance = "docs/performance.md",
    extending = "docs/extending.md",
    method = "docs/method.md",
    architecture = "docs/architecture.md",
    data = "data/README.md",
}
