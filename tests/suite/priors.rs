//! Priors at their edges.

use crate::support::{Row, assert_close, assert_refused, rows, scattered_map};
use inla::{Graph, model};

#[test]
fn a_beta_prior_with_a_pole_gives_its_own_draws() {
    model! {
        struct Zeros(data: &[Row]) {
            level ~ normal(0.0, 1.0);
            for r in data { r.count ~ zero_inflated_poisson(level, zero_probability ~ beta(0.5, 0.5)); }
        }
    }
    let draws = Zeros::new(&rows(5, 1)).sample_prior(4000, 1).unwrap();
    for bound in [0.1, 0.5, 0.9] {
        let share = draws.iter().filter(|draw| draw.data.zero_probability < bound).count() as f64 / 4000.0;
        assert_close(share, std::f64::consts::FRAC_2_PI * f64::asin(bound.sqrt()), 0.025);
    }
}

#[test]
fn a_pc_prior_of_phi_beyond_its_table_is_refused() {
    model! {
        struct Areas(data: &[Row], map: &Graph) {
            area ~ bym2(map, phi ~ pc(0.001, 0.5));
            for r in data { r.count ~ poisson(1 + area(r.group)); }
        }
    }
    assert_refused(Areas::new(&rows(12, 1), &scattered_map()).fit(), &["too extreme", "`beta`"]);
}
