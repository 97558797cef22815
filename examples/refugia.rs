//! Where did a species survive the ice age? Genes, pollen and a niche model each see part of the answer.
//!
//! After Campos 2023, *Advancements in Environmental Statistics Concerning Multiple Data Sources*, chapter 2. All
//! data are simulated by his recipe. `--full` adds the size of his real analysis, with 50,000 niche sites.

mod support;

use inla::{Integration, Marginal, Mesh, Options, Plot, model};
use statrs::distribution::{ContinuousCDF, Normal};
use support::{MaternField, Random, Result, correlation, coverage, means, rmse};

struct Site {
    at: [f64; 2],
    /// The raw evidence: a top ancestry, a share of pollen, or a niche model's suitability.
    evidence: f64,
}

/// The share of pollen from which the species is taken to be present.
const THRESHOLD: f64 = 0.025;

/// The chance of a refugium at that share.
const AT_THRESHOLD: f64 = 0.95;

/// Keeps the probit of a certainty finite.
const LEAST_CHANCE: f64 = 1e-9;

fn probit(chance: f64) -> f64 {
    Normal::standard().inverse_cdf(chance.clamp(LEAST_CHANCE, 1.0 - LEAST_CHANCE))
}

fn pollen_exponent() -> f64 {
    AT_THRESHOLD.ln() / (2.0 * THRESHOLD).ln()
}

/// The chance of a refugium, from a site's share of pollen.
fn from_pollen(share: f64) -> f64 {
    if share <= THRESHOLD { AT_THRESHOLD * share / THRESHOLD } else { (2.0 * share).powf(pollen_exponent()) }
}

/// The same from the top ancestry among two lineages.
fn from_two_lineages(ancestry: f64) -> f64 {
    (2.0 * ancestry - 1.0).powi(3)
}

/// With more lineages, each one's top ancestries are stretched onto the range of them all.
fn from_many_lineages(lineages: &[&[f64]]) -> Vec<f64> {
    let ends =
        |values: &[f64]| (values.iter().copied().fold(1.0, f64::min), values.iter().copied().fold(0.0, f64::max));
    let (low, high) = ends(&lineages.concat());
    let mut chances = Vec::new();
    for own in lineages {
        let (own_low, own_high) = ends(own);
        chances.extend(own.iter().map(|a| low + (high - low) * (a - own_low) / (own_high - own_low)));
    }
    chances
}

model! {
    /// The chance of a refugium is Φ(mu + x).
    struct Refugia(genetic: &[Site], pollen: &[Site], niche: &[Site], mesh: &Mesh) {
        let wide = 1000f64.sqrt();
        let basis: Vec<[f64; 2]> = mesh.vertices().iter().map(|&vertex| [1.0, is_suitable(vertex).into()]).collect();
        mu ~ normal(0.0, wide);
        pollen_level ~ normal(0.0, wide);
        niche_level ~ normal(0.0, wide);
        pollen_gain ~ multiplier(normal(1.0, wide));
        niche_gain ~ multiplier(normal(1.0, wide));
        x ~ matern(mesh, sd ~ pc(3.0, 0.01), range ~ pc(1.0, 0.01));
        z ~ matern(mesh, sd = log_linear(basis, [normal(0.0, 1.0), normal(1.0, 1.0)]), range ~ log_normal(0.0, 1.0));
        for g in genetic {
            probit(from_two_lineages(g.evidence)) ~ gaussian(mu + x(g.at), sd ~ pc(1.0, 0.01));
        }
        for p in pollen {
            probit(from_pollen(p.evidence)) ~ gaussian(pollen_level + pollen_gain * (mu + x(p.at)), precision ~ gamma(1.0, 5e-5));
        }
        for n in niche {
            n.evidence > 0.54 ~ bernoulli(niche_level + niche_gain * (mu + x(n.at)) + z(n.at));
        }
    }
}

const CORNERS: [[f64; 2]; 4] = [[-162.0, 58.0], [-138.0, 58.0], [-138.0, 70.0], [-162.0, 70.0]];

fn is_suitable([longitude, _]: [f64; 2]) -> bool {
    longitude < -150.0
}

struct Trial {
    fit: RefugiaFit,
    skill: Skill,
}

/// How well the chance of a refugium is predicted at new sites.
struct Skill {
    correlation: f64,
    squared_error: f64,
    coverage: f64,
}

/// The number of sites of each kind.
#[derive(Clone, Copy)]
struct Sizes {
    niche: usize,
    pollen: usize,
    genetic: usize,
}

const FEW: Sizes = Sizes { niche: 500, pollen: 15, genetic: 60 };
const MORE_NICHE: Sizes = Sizes { niche: 1000, ..FEW };
const MANY: Sizes = Sizes { niche: 1000, pollen: 1000, genetic: 1000 };
const FULL: Sizes = Sizes { niche: 50_000, ..FEW };

/// The sites at which a fit is checked against the truth.
const NEW_SITES: usize = 200;

fn trial(sizes: Sizes, mesh: &Mesh) -> Result<Trial> {
    let mut random = Random::new(2);
    let chance = |score: f64| Normal::standard().cdf(score);
    let x = MaternField::<2>::new(3.0, &mut random);
    let z = MaternField::<2>::new(10.0, &mut random);
    let mut sites = |count: usize, evidence: &dyn Fn(f64, [f64; 2], &mut Random) -> f64| {
        let site = |_| {
            let at = [random.between(-162.0, -138.0), random.between(58.0, 70.0)];
            Site { at, evidence: evidence(-0.5 + 0.8 * x.at(at), at, &mut random) }
        };
        (0..count).map(site).collect::<Vec<Site>>()
    };
    let new = sites(NEW_SITES, &|level, _, _| level);
    let genetic =
        sites(sizes.genetic, &|level, _, random| 0.5 + 0.5 * chance(level + 0.2f64.sqrt() * random.normal()).cbrt());
    let pollen = sites(sizes.pollen, &|level, _, random| {
        let seen = chance(-0.8 + 1.4 * level + 0.2f64.sqrt() * random.normal());
        if seen <= AT_THRESHOLD { seen * THRESHOLD / AT_THRESHOLD } else { 0.5 * seen.powf(pollen_exponent().recip()) }
    });
    let niche = sites(sizes.niche, &|level, at, random| {
        let odds = (-10.0 + level + if is_suitable(at) { 12.0 } else { 10.0 } * z.at(at)).exp();
        if random.between(0.0, 1.0) < odds / (1.0 + odds) {
            random.between(0.55, 1.0)
        } else {
            random.between(0.0, 0.54)
        }
    });

    let fit = Refugia::new(&genetic, &pollen, &niche, mesh)
        .fit_with(&Options::default().integration(Integration::CentralComposite))?;
    let predicted: Vec<Marginal> = Refugia::new(&new, &[], &[], mesh)
        .predict(&fit)?
        .genetic
        .predictor()
        .iter()
        .map(|level| level.map(chance))
        .collect();
    let truth: Vec<f64> = new.iter().map(|site| chance(site.evidence)).collect();
    let skill = Skill {
        correlation: correlation(&means(&predicted), &truth),
        squared_error: rmse(&means(&predicted), &truth).powi(2),
        coverage: coverage(&predicted, &truth),
    };
    Ok(Trial { fit, skill })
}

fn mesh() -> inla::Result<Mesh> {
    Mesh::around(&CORNERS).max_edge(0.6, 4.0).margin(9.0).build()
}

fn main() -> Result<()> {
    println!("Ice-age refugia from three sources, on data simulated after Campos 2023.");
    let folder = support::output("refugia")?;
    let mesh = mesh()?;
    let example = from_many_lineages(&[&[0.4, 0.6, 0.9], &[0.5, 0.6], &[0.7, 0.8]]);
    println!(
        "The simulation has two lineages. With three, ancestries 0.4 0.6 0.9 | 0.5 0.6 | 0.7 0.8 would give {example:.2?}.\n"
    );

    println!("niche pollen genetic  correlation     MSE  coverage");
    let run = |sizes @ Sizes { niche, pollen, genetic }| -> Result<RefugiaFit> {
        let Trial { fit, skill: Skill { correlation, squared_error, coverage } } = trial(sizes, &mesh)?;
        println!("{niche:5} {pollen:6} {genetic:7} {correlation:12.2} {squared_error:7.4} {coverage:9.2}");
        Ok(fit)
    };
    run(FEW)?;
    run(MORE_NICHE)?;
    let fit = run(MANY)?;
    if support::is_full() {
        run(FULL)?;
    }
    println!("He saw a correlation near 0.5 in the first two, and a far better one in the third.\n");

    println!("third trial             ours  truth");
    let print_row =
        |name: &str, ours: &Marginal, truth: f64| println!("{name:12} {:>15} {truth:6}", format!("{ours:.2}"));
    print_row("mu", &fit.mu, -0.5);
    print_row("x sd", &fit.x.sd, 0.8);
    print_row("x range", &fit.x.range, 3.0);
    print_row("genetic sd", &fit.genetic.sd, 0.447);
    print_row("pollen sd", &fit.pollen.sd, 0.447);
    print_row("pollen level", &fit.pollen_level, -0.8);
    print_row("pollen gain", &fit.pollen_gain, 1.4);
    print_row("niche level", &fit.niche_level, -10.0);
    print_row("niche gain", &fit.niche_gain, 1.0);
    println!(
        "The noise sds also hold the detail that the mesh cannot. The niche part is almost separable, and its own\nparameters follow their priors:\n{}",
        fit.diagnostics()
    );

    let vertices: Vec<Site> = mesh.vertices().iter().map(|&at| Site { at, evidence: 0.5 }).collect();
    let levels = Refugia::new(&vertices, &[], &[], &mesh).predict(&fit)?.genetic.predictor();
    let chances: Vec<Marginal> = levels.iter().map(|level| level.map(|score| Normal::standard().cdf(score))).collect();
    let map =
        |figure: fn(&Marginal) -> f64| Plot::surface(&mesh, &chances.iter().map(figure).collect::<Vec<_>>(), &CORNERS);
    let maps = map(Marginal::mean)?.title("Chance of a refugium").beside(map(Marginal::sd)?.title("Its sd"));
    Ok(maps.labels("longitude", "latitude").save(folder.join("main.svg"))?)
}

#[test]
#[ignore = "slow; `.ci/run` runs it"]
fn intervals_cover_the_truth_and_more_sites_help() -> Result<()> {
    let Skill { correlation: few, coverage: covered_by_few, .. } = trial(FEW, &mesh()?)?.skill;
    let Skill { correlation: many, coverage: covered_by_many, .. } = trial(MANY, &mesh()?)?.skill;
    assert!((0.3..0.75).contains(&few) && many > 0.85, "{few} {many}");
    assert!(covered_by_few > 0.85 && covered_by_many > 0.8, "{covered_by_few} {covered_by_many}");
    Ok(())
}
