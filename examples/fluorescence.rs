//! How much of a satellite's fluorescence signal comes from each kind of land?
//!
//! After Campos 2023, *Advancements in Environmental Statistics Concerning Multiple Data Sources*, chapter 3. The 100
//! sites are simulated, and come with quadprog's solution at λ = 50. `--full` searches λ four times more finely.

mod support;

use inla::{Bounds, Graph, Mesh, Plot, model};
use support::{Result, mean};

#[derive(serde::Deserialize)]
struct Site {
    site: u32,
    x: f64,
    y: f64,
    sif: f64,
    corn: f64,
    soy: f64,
    forest: f64,
    grass: f64,
}

model! {
    /// Least squares with the penalty λ on differences along the tree is the mode of this model.
    struct Penalised(sites: &[Site], tree: &Graph, lambda: f64) {
        corn ~ besag(tree, precision = lambda, scaled = false, centered = false);
        soy ~ besag(tree, precision = lambda, scaled = false, centered = false);
        forest ~ besag(tree, precision = lambda, scaled = false, centered = false);
        grass ~ besag(tree, precision = lambda, scaled = false, centered = false);
        for s in sites {
            s.sif ~ gaussian(corn(s.site) * s.corn + soy(s.site) * s.soy + forest(s.site) * s.forest + grass(s.site) * s.grass, sd = 1.0);
        }
    }

    /// Constant coefficients, or ones that vary smoothly and together. A site without a signal is left out.
    struct Bayesian(sites: &[Site], mesh: &Mesh, varies: bool) {
        field ~ kron(space = matern(mesh), land = correlated(4, sd ~ pc(1.0, 0.01), corr ~ lkj(2.0)));
        for s in sites {
            let at = [s.x, s.y];
            Some(s.sif).filter(|&sif| sif > 0.0) ~ gaussian(
                s.corn + s.soy + s.forest + s.grass
                    + if varies { field(at, 0) * s.corn + field(at, 1) * s.soy + field(at, 2) * s.forest + field(at, 3) * s.grass }
            );
        }
    }
}

/// The sites, with each covariate divided by its sd.
fn read() -> Result<(Vec<Site>, Graph)> {
    let sites: Vec<Site> = inla::read_csv(support::data("fluorescence/data.csv"))?;
    let sd = |column: fn(&Site) -> f64| support::sd(&sites.iter().map(column).collect::<Vec<f64>>());
    let corn_sd = sd(|s| s.corn);
    let soy_sd = sd(|s| s.soy);
    let forest_sd = sd(|s| s.forest);
    let grass_sd = sd(|s| s.grass);
    let scaled = sites.iter().map(|s| Site {
        corn: s.corn / corn_sd,
        soy: s.soy / soy_sd,
        forest: s.forest / forest_sd,
        grass: s.grass / grass_sd,
        ..*s
    });
    Ok((scaled.collect(), Graph::spanning_tree(sites.iter().map(|s| (s.site, [s.x, s.y])))?))
}

struct Solution {
    lambda: f64,
    free: PenalisedDraw,
    bounded: PenalisedDraw,
    /// The trace of the smoother without the inequalities.
    freedom: f64,
}

fn solve(sites: &[Site], tree: &Graph, lambda: f64) -> Result<Solution> {
    let fit = Penalised::new(sites, tree, lambda).fit()?;
    let mut bounds = Bounds::new();
    for land in [&fit.corn, &fit.soy, &fit.forest, &fit.grass] {
        for site in sites {
            let coefficient = land.at(site.site).ok_or("every site is in the tree")?;
            if site.sif == 0.0 {
                bounds.fix(&coefficient, 0.0);
            } else {
                bounds.at_least(&coefficient, 0.0);
            }
        }
    }
    Ok(Solution {
        lambda,
        free: fit.mode_within(&Bounds::new())?,
        bounded: fit.mode_within(&bounds)?,
        freedom: fit.degrees_of_freedom_within(&bounds)?,
    })
}

/// Over the sites that have a signal.
fn error(sites: &[Site], fitted: &[f64]) -> f64 {
    mean(sites.iter().zip(fitted).filter(|(site, _)| site.sif > 0.0).map(|(site, fitted)| (site.sif - fitted).powi(2)))
        .sqrt()
}

/// The corrected AIC of a smoother (Hurvich, Simonoff and Tsai 1998).
fn corrected_aic(sites: &[Site], fitted: &[f64], freedom: f64) -> f64 {
    2.0 * error(sites, fitted).ln() + 1.0 + 2.0 * (freedom + 1.0) / (sites.len() as f64 - freedom - 2.0).max(0.0)
}

// The search runs from almost no smoothing to constant coefficients.
const LOWEST_LOG_LAMBDA: i32 = -3;
const HIGHEST_LOG_LAMBDA: i32 = 25;

/// The solution with the least corrected AIC, and that score against ln λ.
fn choose(sites: &[Site], tree: &Graph) -> Result<(Solution, Vec<[f64; 2]>)> {
    let steps = if support::is_full() { 4 } else { 1 };
    let score = |s: &Solution| corrected_aic(sites, &s.bounded.sites.mean(), s.freedom);
    let path = (LOWEST_LOG_LAMBDA * steps..=HIGHEST_LOG_LAMBDA * steps)
        .map(|k| solve(sites, tree, (f64::from(k) / f64::from(steps)).exp()))
        .collect::<Result<Vec<_>>>()?;
    let scores = path.iter().map(|solution| [solution.lambda.ln(), score(solution)]).collect();
    Ok((path.into_iter().min_by(|a, b| score(a).total_cmp(&score(b))).ok_or("a path")?, scores))
}

fn negatives(mode: &PenalisedDraw) -> usize {
    [&mode.corn, &mode.soy, &mode.forest, &mode.grass]
        .iter()
        .flat_map(|land| land.values())
        .filter(|&value| value < 0.0)
        .count()
}

fn main() -> Result<()> {
    println!("Unmixing solar-induced fluorescence, on data simulated after Campos 2023.");
    let folder = support::output("fluorescence")?;
    let (sites, tree) = read()?;
    println!(
        "At λ = 50 the smoother has {:.6} degrees of freedom; the stored solution has 70.089255.",
        solve(&sites, &tree, 50.0)?.freedom
    );
    let (best, scores) = choose(&sites, &tree)?;
    println!("Corrected AIC chooses λ = e^{:.2}.\n", best.lambda.ln());

    let places: Vec<[f64; 2]> = sites.iter().map(|site| [site.x, site.y]).collect();
    let mesh = Mesh::around(&places).max_edge(0.1, 0.4).cutoff(0.1).margin(0.6).build()?;
    let options = inla::Options::default().integration(inla::Integration::CentralComposite);
    let constant = Bayesian::new(&sites, &mesh, false).fit()?;
    let smooth = Bayesian::new(&sites, &mesh, true).fit_with(&options)?;
    println!("fit                    error  freedom  corrected AIC");
    let print_row = |name: &str, fitted: &[f64], freedom: f64| {
        let aic = corrected_aic(&sites, fitted, freedom);
        println!("{name:20} {:7.3} {freedom:8.1} {aic:14.3}", error(&sites, fitted));
    };
    print_row("bounded", &best.bounded.sites.mean(), best.freedom);
    print_row("unconstrained", &best.free.sites.mean(), best.freedom);
    print_row("constant", &support::means(&constant.sites.mean()), constant.dic()?.effective_parameters);
    print_row("matern × correlated", &support::means(&smooth.sites.mean()), smooth.dic()?.effective_parameters);
    println!(
        "Of 400 coefficients, {} are negative without bounds, and {} with them.",
        negatives(&best.free),
        negatives(&best.bounded)
    );

    println!(
        "The bounds cost accuracy, since each site without a signal drags its neighbours towards zero. The Matérn model\nall but interpolates: four fields can absorb the noise of 97 readings."
    );

    let square = |s: &Site| (s.site, inla::Polygon::rectangle([s.x - 0.02, s.y - 0.02], [s.x + 0.02, s.y + 0.02]));
    let squares = sites.iter().map(square).collect();
    let mode = &best.bounded;
    let map = |name: &str, land: &inla::Nodes<f64>| {
        Plot::choropleth(&squares, land.iter()).map(|map| map.title(&format!("Coefficient of {name}")))
    };
    map("corn", &mode.corn)?
        .beside(map("soy", &mode.soy)?)
        .beside(map("forest", &mode.forest)?)
        .beside(map("grass", &mode.grass)?)
        .save(folder.join("main.svg"))?;
    Ok(Plot::scatter(scores)
        .title("Choosing the penalty")
        .labels("ln λ", "corrected AIC")
        .mark(best.lambda.ln())
        .save(folder.join("lambda.svg"))?)
}

#[test]
fn coefficients_vary_in_space_and_the_bounds_bind() -> Result<()> {
    let (sites, tree) = read()?;
    let (best, _) = choose(&sites, &tree)?;
    let constant = solve(&sites, &tree, 1e10)?;
    assert!((2.0..12.0).contains(&best.lambda.ln()), "the penalty is neither none nor infinite");
    assert!(error(&sites, &best.bounded.sites.mean()) < 0.5 * error(&sites, &constant.bounded.sites.mean()));
    assert!(negatives(&best.free) > 0 && negatives(&best.bounded) == 0);
    Ok(())
}
