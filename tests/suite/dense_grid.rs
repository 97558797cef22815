//! Default fits of simulated Gaussian models against a dense grid, which shares nothing with the engine.

use inla::Options;
use inla_reference::grid::{Comparison, Model, Priors, Terms, simulated};

/// No fit here may take more, so that accuracy is not bought by brute force.
const MOST_FACTORISATIONS: usize = 800;

/// A grid over three hyperparameters takes seconds on a longer series.
const MOST_ROWS_WITH_THREE: usize = 60;

/// Under a gamma prior, the sd of a term that the data do not need has a very heavy tail. In these two cases the fit
/// overstates the posterior sd of that sd, by 12% and 20%.
const KNOWN_MISSES: [&str; 2] = ["white_noise/rw2+seasonal/gamma", "crossed/iid+iid/gamma"];

const SEEDS: [u32; 3] = [1, 2, 3];

/// Lists every miss, so that one does not hide the next. A warning does not excuse one.
#[track_caller]
fn assert_all_agree(named: impl IntoIterator<Item = (String, Comparison)>) {
    let is_met = |comparison: &Comparison| {
        comparison.is_within() && !comparison.has_warned && comparison.factorisations <= MOST_FACTORISATIONS
    };
    let misses: Vec<String> = named
        .into_iter()
        .filter(|(_, comparison)| !is_met(comparison))
        .map(|(name, comparison)| format!("{name}: {comparison}"))
        .collect();
    assert!(misses.is_empty(), "\n{}", misses.join("\n"));
}

fn compare(model: &Model) -> Comparison {
    Comparison::new(model, &Options::default()).unwrap()
}

#[track_caller]
fn assert_agrees_on_each_seed(model: impl Fn(u32) -> Model, least_modes: usize) {
    assert_all_agree(SEEDS.map(|seed| {
        let comparison = compare(&model(seed));
        assert!(comparison.exact_modes >= least_modes, "seed {seed} does not give the posterior that is to be tested");
        (format!("seed {seed}"), comparison)
    }));
}

#[test]
fn series_and_tables_agree_with_the_grid() {
    let is_quick =
        |model: &Model| model.hyperparameter_names().len() < 3 || model.responses.len() <= MOST_ROWS_WITH_THREE;
    let cases = simulated::cases(0).into_iter().filter(|case| is_quick(&case.model));
    let (missed, others): (Vec<_>, Vec<_>) = cases
        .map(|case| (case.to_string(), compare(&case.model)))
        .partition(|(name, _)| KNOWN_MISSES.contains(&name.as_str()));
    assert_all_agree(others);
    for (name, comparison) in missed {
        assert!(!comparison.is_within(), "{name} now agrees, and is no longer a known miss");
    }
}

#[test]
fn an_rw2_follows_a_cycle_past_the_false_mode_at_a_straight_line() {
    for series in [simulated::cycle, simulated::rising_season] {
        assert_agrees_on_each_seed(
            |seed| Model { responses: series(seed), terms: Terms::Rw2, priors: Priors::Default },
            1,
        );
    }
}

#[test]
fn an_rw1_covers_a_main_mode_that_lies_far_from_a_minor_one() {
    let model = |seed| Model { responses: simulated::noisy_season(seed), terms: Terms::Rw1, priors: Priors::Default };
    assert_agrees_on_each_seed(model, 1);
}

#[test]
fn both_modes_are_integrated_where_a_cycle_may_be_noise() {
    assert_agrees_on_each_seed(simulated::faint_cycle, 2);
}

#[test]
fn both_modes_are_integrated_where_gamma_priors_put_one_at_no_noise() {
    assert_agrees_on_each_seed(simulated::noisy_level, 2);
}
