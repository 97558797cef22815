//! Each term, option and family with everything that a fit can do: saving, prediction, draws, criteria and output.

use crate::support::{Row, assert_alike, assert_close, assert_moments, rows, sample_moments, scratch, square_mesh};
use inla::{Censored, Fit, Mesh, Rows, model};

fn assert_usable(name: &str, fit: &Fit, fitted: &Rows, predicted: &Rows, drawn: &[f64]) {
    for (again, own) in predicted.mean().iter().zip(&fitted.mean()) {
        assert_alike(again, own, 0.07);
    }
    assert_moments(&fitted.mean()[1], sample_moments(drawn), 0.1);

    let loo = fit.loo().unwrap();
    let pit = sample_moments(&loo.rows.iter().map(|row| row.pit.unwrap()).collect::<Vec<f64>>());
    assert_close(pit.0, 0.5, 0.08);
    // WAIC flatters an influential row, and is otherwise the same.
    assert!((-2.0..10.0).contains(&(-2.0 * loo.elpd - fit.waic().unwrap().value)));
    assert_close(fit.dic().unwrap().value, fit.waic().unwrap().value, 8.0);

    fitted.export().write_csv(scratch(&format!("{name}.csv"))).unwrap();
    assert!(!std::fs::read_to_string(scratch(&format!("{name}.csv"))).unwrap().contains("NaN"));
    for picture in [fitted.plot_check().unwrap(), fit.plot_coefficients(), loo.plot_pit()] {
        roxmltree::Document::parse(&picture.svg()).unwrap();
    }
    fit.report(scratch(&format!("{name}.html"))).unwrap();
}

macro_rules! case {
    ($name:ident, |$r:ident, $mesh:ident| { $($declarations:tt)* } $($observation:tt)*) => {
        #[test]
        fn $name() {
            model! {
                struct Case(data: &[Row], $mesh: &Mesh) {
                    let _ = $mesh;
                    $($declarations)*
                    for $r in data { $($observation)*; }
                }
            }
            let data = rows(96, 11);
            let mesh = square_mesh(3, -0.2, 1.2);
            let file = scratch(concat!(stringify!($name), ".fit"));
            Case::new(&data, &mesh).fit().unwrap().save(&file).unwrap();
            let fit = CaseFit::load(&file).unwrap();
            let predicted = Case::new(&data[..3], &mesh).predict(&fit).unwrap();
            let drawn: Vec<f64> = fit.sample(2000, 1).unwrap().map(|draw| draw.data.mean()[1]).collect();
            assert_usable(stringify!($name), &fit, &fit.data, &predicted.data, &drawn);
        }
    };
}

fn amount(row: &Row) -> Option<f64> {
    row.y.map(|y| y.max(0.0).powi(2))
}

fn interval(row: &Row) -> Censored {
    row.y.map_or(Censored::No, |y| Censored::Between(y.floor() + 1.0))
}

case!(smooths, |r, mesh| {} r.y ~ gaussian(1 + r.x + smooth(r.time, by = r.group)));
case!(surface, |r, mesh| {} r.count ~ poisson(1 + smooth(r.at) + poly(r.x, 2), frequency = 1 + r.t % 2));
case!(slopes, |r, mesh| {} r.y ~ gaussian(1 + r.x + varying(r.t, [1, standardized(r.x)]), sd = r.weight));
case!(intervals, |r, mesh| {} r.y.map(f64::floor) ~ gaussian(1 + r.x + iid(r.t), censored = interval(r)));
case!(truncated, |r, mesh| {} r.count.map(|count| count + 1) ~ poisson(1 + r.x + iid(r.t), truncated_below = 0));
case!(tweedie, |r, mesh| {} amount(r) ~ tweedie(1 + r.x + iid(r.t)));
case!(hurdle, |r, mesh| {} amount(r) ~ hurdle_gamma(1 + r.x, logit(zero_probability) = 1 + r.x));
case!(ordinal, |r, mesh| {} r.count.map(|count| (count / 2).min(2)) ~ ordinal(r.x + iid(r.t)));
case!(categorical, |r, mesh| {} r.count.map(|count| count.min(3)) ~ categorical(1 + r.x));
case!(cox, |r, mesh| { field ~ matern(mesh, range = 1.0); } r.y.map(f64::exp) ~ cox(r.x + field(r.at), censored = r.t == 0));
case!(gev, |r, mesh| {} r.y ~ gev(1 + r.x));
case!(generalized_pareto, |r, mesh| {} r.y.map(f64::exp) ~ generalized_pareto(1 + r.x));
case!(nonlinear, |r, mesh| { a ~ normal(1.0, 1.0); b ~ normal(0.0, 1.0); } r.y ~ gaussian(nonlinear(a * (b * r.x).exp() + iid(r.t))));
