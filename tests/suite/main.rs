//! The tests that need nothing outside the repository, in one program to keep linking short.

mod awkward;
mod bad_input;
mod calibration;
mod categories;
mod closed_form;
mod csv_files;
mod curves;
mod custom;
mod dense;
mod diagnostics;
mod exact;
mod families;
mod fields;
mod formats;
mod geometry;
mod gradients;
mod invariance;
mod language;
mod limits;
mod map_files;
mod meshes;
mod misreading;
mod outputs;
mod patterns;
mod pictures;
mod posterior;
mod prediction;
mod predictive;
mod predictors;
mod properties;
mod rasters;
mod reference;
mod refusals;
mod saved;
mod structure;
mod support;
mod survival;
mod terms;
mod together;
mod totals;
mod validation;
mod views;

#[test]
fn mistakes_in_a_model_get_clear_messages() {
    trybuild::TestCases::new().compile_fail("tests/ui/*.rs");
}
