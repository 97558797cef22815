//! How much nitrogen should each part of a field get?
//!
//! After Cao, Stefanova, Gibberd and Rakshit 2022, *Bayesian inference of spatially correlated random parameters for
//! on-farm experiment*, Field Crops Research. The real trial (Las Rosas 2001; Anselin, Bongiovanni and
//! Lowenberg-DeBoer) cannot be shipped: give the path of a CSV with `row`, `col`, `nitro` and `yield`. Without one,
//! its 93 by 18 plots are simulated from the published estimates. That is the source's size, so `--full` changes only
//! the integration over the hyperparameters, from a composite design to the default.

mod gwr;
#[path = "../support/mod.rs"]
mod support;
mod trial;

use inla::{Fit, Integration, Marginal, Options, Polygon, Regions, Rows, model};
use support::{Result, mean};
use trial::{Plot, Quadratic};

model! {
    /// With `is_spatial` the plots' coefficients are correlated in space and with each other (model 2); without, they
    /// are independent (model 1).
    struct Normal(plots: &[Plot], is_spatial: bool) {
        b0 ~ normal(80.0, 10.0);
        b1 ~ normal(0.0, 0.01);
        b2 ~ normal(0.0, 0.001);
        u ~ kron(
            row = ar1(rho ~ uniform(0.0, 1.0)),
            col = ar1(rho ~ uniform(0.0, 1.0)),
            power = correlated(3, sd ~ [half_normal(1.0), half_normal(0.01), half_normal(0.001)], corr ~ lkj(1.0)),
        );
        v ~ kron(plot = iid(), power = correlated(3, sd ~ [half_normal(1.0), half_normal(0.01), half_normal(0.001)], corr = 0.0));
        for p in plots {
            let n = p.nitro;
            let plot = (p.row, p.col);
            p.r#yield ~ gaussian(
                b0 + b1 * n + b2 * n * n
                    + if is_spatial { u(p.row, p.col, 0) + u(p.row, p.col, 1) * n + u(p.row, p.col, 2) * n * n }
                    + if !is_spatial { v(plot, 0) + v(plot, 1) * n + v(plot, 2) * n * n },
                sd ~ half_normal(1.0),
            );
        }
    }

    /// The same with Student's t for the noise (models 4 and 3).
    struct Robust(plots: &[Plot], is_spatial: bool) {
        b0 ~ normal(80.0, 10.0);
        b1 ~ normal(0.0, 0.01);
        b2 ~ normal(0.0, 0.001);
        u ~ kron(
            row = ar1(rho ~ uniform(0.0, 1.0)),
            col = ar1(rho ~ uniform(0.0, 1.0)),
            power = correlated(3, sd ~ [half_normal(1.0), half_normal(0.01), half_normal(0.001)], corr ~ lkj(1.0)),
        );
        v ~ kron(plot = iid(), power = correlated(3, sd ~ [half_normal(1.0), half_normal(0.01), half_normal(0.001)], corr = 0.0));
        for p in plots {
            let n = p.nitro;
            let plot = (p.row, p.col);
            p.r#yield ~ student_t(
                b0 + b1 * n + b2 * n * n
                    + if is_spatial { u(p.row, p.col, 0) + u(p.row, p.col, 1) * n + u(p.row, p.col, 2) * n * n }
                    + if !is_spatial { v(plot, 0) + v(plot, 1) * n + v(plot, 2) * n * n },
                scale ~ half_normal(1.0),
            );
        }
    }
}

/// The rate that the farm would otherwise apply everywhere, in kg a hectare.
const USUAL: f64 = 75.4;

/// Above this Pareto k, importance sampling cannot leave a row out reliably.
const INFLUENTIAL_K: f64 = 0.7;

/// One of the four models, with the elpd that the authors found for it.
struct Compared<'a> {
    fit: &'a Fit,
    rows: &'a Rows,
    published: f64,
}

fn options() -> Options {
    Options::default().integration(if support::is_full() {
        Integration::Automatic
    } else {
        Integration::CentralComposite
    })
}

fn skewness(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    let sd = support::sd(values);
    mean(values.iter().map(|value| ((value - centre) / sd).powi(3)))
}

/// The density and the skewness of simulated yields, beside the observed ones.
fn predictive_check(title: &str, plots: &[Plot], simulated: &[Vec<f64>]) -> Result<inla::Plot> {
    let observed: Vec<f64> = plots.iter().map(|p| p.r#yield).collect();
    let skews: Vec<f64> = simulated.iter().map(|set| skewness(set)).collect();
    let skew = inla::Plot::histogram(&skews)?
        .mark(skewness(&observed))
        .title("Skewness, with the observed one")
        .labels("skewness", "density");
    Ok(inla::Plot::predictive_check(&observed, simulated)?.title(title).labels("yield", "density").beside(skew))
}

fn maps(plots: &[Plot], coefficients: &[Quadratic]) -> Result<inla::Plot> {
    let square =
        |p: &Plot| Polygon::rectangle([p.row, 3 * p.col].map(f64::from), [p.row + 1, 3 * p.col + 3].map(f64::from));
    let field: Regions = plots.iter().map(square).enumerate().collect();
    let map = |title: &str, value: &dyn Fn(Quadratic) -> f64| {
        inla::Plot::choropleth(&field, coefficients.iter().map(|&own| value(own)).enumerate())
            .map(|map| map.title(title).labels("row", "3 × column"))
    };
    Ok(map("Yield without nitrogen", &|own| own.level)?
        .beside(map("Linear coefficient", &|own| own.slope)?)
        .beside(map("Quadratic coefficient", &|own| own.bend)?)
        .beside(map("Yield at 75.4 kg/ha", &|own| own.at(USUAL))?)
        .beside(map("Best rate", &Quadratic::best_rate)?)
        .beside(map("Its gain in yield", &|own| own.at(own.best_rate()) - own.at(USUAL))?))
}

fn main() -> Result<()> {
    let path = std::env::args().skip(1).find(|argument| argument != "--full");
    let plots = path.as_ref().map_or_else(|| Ok(trial::simulate(93)), inla::read_csv)?;
    let kind = if path.is_some() {
        "real data"
    } else {
        "simulated from model 4's published estimates, so only those should agree"
    };
    println!("The Las Rosas trial, after Cao et al. 2022: {kind}.");
    let folder = support::output("lasrosas")?;

    let prior: Vec<Vec<f64>> =
        Robust::new(&plots, true).sample_prior(100, 1)?.iter().map(|draw| draw.plots.observation()).collect();
    predictive_check("Prior predictive check", &plots, &prior)?.save(folder.join("prior.svg"))?;

    let first = Normal::new(&plots, false).fit_with(&options())?;
    let second = Normal::new(&plots, true).fit_with(&options())?;
    let third = Robust::new(&plots, false).fit_with(&options())?;
    let fourth = Robust::new(&plots, true).fit_with(&options())?;
    let models = [
        Compared { fit: &first, rows: &first.plots, published: -7236.2 },
        Compared { fit: &second, rows: &second.plots, published: -4945.2 },
        Compared { fit: &third, rows: &third.plots, published: -7848.4 },
        Compared { fit: &fourth, rows: &fourth.plots, published: -4734.3 },
    ];
    println!("model     elpd      se  published  Pareto k > 0.7     R²  held-out error");
    for (number, Compared { fit, rows, published }) in (1..).zip(models) {
        let loo = fit.loo()?;
        let influential = loo.rows.iter().filter(|row| row.pareto_k > Some(INFLUENTIAL_K)).count();
        let error = mean(loo.rows.iter().map(|row| (row.observed - row.mean).powi(2)));
        println!(
            "{number:5} {:8.1} {:7.1} {published:10.1} {influential:15} {:6.3} {:15.2}",
            loo.elpd,
            loo.se,
            rows.r_squared()?.mean(),
            error.sqrt()
        );
        loo.plot_pit().beside(loo.plot_pareto_k()).save(folder.join(format!("loo_{number}.svg")))?;
    }
    println!("Their elpd for model 1 rests on importance ratios that mostly have k > 0.7; ours does not use them.");
    println!(
        "Their R² are 0.974 for model 2 and 0.989 for model 4, which takes the t's squared scale for its variance."
    );
    let baseline = gwr::fit(&plots);
    println!(
        "Geographically weighted regression has a held-out error of {:.2}, at a bandwidth of {:.1} plots.",
        baseline.error, baseline.bandwidth
    );

    let u = fourth.u.as_ref().ok_or("model 4 is spatial")?;
    let corr = |i, j| u.power.corr(i, j).ok_or("three effects");
    println!("\nmodel 4                       ours  published");
    let print_row = |name: &str, ours: &Marginal, published: f64| println!("{name:10} {ours:>23} {published:10}");
    print_row("b0", &fourth.b0, 78.74);
    print_row("b1", &fourth.b1, 0.0126);
    print_row("b2", &fourth.b2, 0.000_198_5);
    print_row("scale", &fourth.plots.scale, 2.64);
    print_row("dof", &fourth.plots.dof, 4.13);
    print_row("row rho", &u.row.rho, 0.9274);
    print_row("column rho", &u.col.rho, 0.9076);
    print_row("sd 0", &u.power.sd[0], 9.13);
    print_row("sd 1", &u.power.sd[1], 0.0173);
    print_row("sd 2", &u.power.sd[2], 0.000_171_6);
    print_row("corr 0 1", &corr(0, 1)?, -0.649);
    print_row("corr 0 2", &corr(0, 2)?, 0.537);
    print_row("corr 1 2", &corr(1, 2)?, -0.428);
    if path.is_none() {
        println!("The half-normal prior on sd 0 is far below the truth, and pulls it down on simulated data.");
    }

    let posterior: Vec<Vec<f64>> = fourth.sample(100, 1)?.map(|draw| draw.plots.observation()).collect();
    predictive_check("Posterior predictive check", &plots, &posterior)?.save(folder.join("posterior.svg"))?;
    let own = |p: &Plot| {
        let local = |power: usize| u.at((p.row, p.col, power)).map_or(f64::NAN, |node| node.mean());
        Quadratic {
            level: fourth.b0.mean() + local(0),
            slope: fourth.b1.mean() + local(1),
            bend: fourth.b2.mean() + local(2),
        }
    };
    maps(&plots, &baseline.coefficients)?.save(folder.join("baseline.svg"))?;
    Ok(maps(&plots, &plots.iter().map(own).collect::<Vec<_>>())?.save(folder.join("main.svg"))?)
}

#[test]
fn the_correlated_model_wins_on_elpd_and_beats_the_baseline() -> Result<()> {
    let plots = trial::simulate(30);
    let independent = Normal::new(&plots, false).fit_with(&options())?;
    let robust = Robust::new(&plots, true).fit_with(&options())?;
    let table = inla::compare(&[
        ("1", &independent),
        ("2", &*Normal::new(&plots, true).fit_with(&options())?),
        ("4", &robust),
    ])?;
    let [best, _, worst] = &table.fits[..] else { panic!("{table}") };
    assert!(best.name == "4" && worst.name == "1" && worst.difference < -5.0 * worst.difference_se, "{table}");
    assert!(
        mean(robust.loo()?.rows.iter().map(|row| (row.observed - row.mean).powi(2))).sqrt() < gwr::fit(&plots).error
    );
    Ok(())
}
