//! Which weather best predicts wheat yield, in years that the model has not seen?
//!
//! After Popoff 2014, *An Approximate Spatio-Temporal Bayesian Model for Alberta Wheat Yield*. Those data are not
//! public, so all data here are simulated: 92 districts over 6 years, in which yield follows precipitation and
//! maximum temperature. `--full` leaves out every set of 1, 2 or 3 years; by default only runs of years are left out.

mod simulate;
#[path = "../support/mod.rs"]
mod support;
mod weather;

use inla::{Contiguity, Graph, Integration, Marginal, Options, Plot, Regions, model};
use simulate::{Harvest, YEARS, simulate};
use support::{Result, mean, means, rmse};
use weather::{Covariate, Covariates};

/// A choice of covariates.
#[derive(Clone, Copy)]
struct Set {
    name: &'static str,
    uses: Covariates<bool>,
}

const NO_WEATHER: Set = Set {
    name: "none",
    uses: Covariates { maximum: false, minimum: false, precipitation: false, shortfall: false, degrees: false },
};
const SET_I: Set =
    Set { name: "I", uses: Covariates { maximum: true, minimum: true, precipitation: true, ..NO_WEATHER.uses } };
const SET_II: Set = Set { name: "II", uses: Covariates { shortfall: true, ..SET_I.uses } };
const SET_III: Set = Set { name: "III", uses: Covariates { degrees: true, ..SET_I.uses } };
const SET_IV: Set = Set { name: "IV", uses: Covariates { shortfall: true, degrees: true, ..SET_I.uses } };
const SET_V: Set = Set { name: "V", uses: Covariates { precipitation: false, ..SET_II.uses } };

model! {
    /// Model 0 has nothing in time. Each covariate is a field over its rounded values.
    struct Yield(harvests: &[Harvest], map: &Graph, number: u8, uses: Covariates<bool>) {
        district ~ bym(map);
        trend ~ rw1();
        shock ~ iid();
        interaction ~ iid();
        slope ~ normal(0.0, 1.0);
        local_slope ~ iid();
        hottest ~ iid();
        coldest ~ iid();
        rain ~ rw1();
        deficit ~ rw1();
        degree_days ~ iid();
        for h in harvests {
            let Covariates { maximum, minimum, precipitation, shortfall, degrees } = h.weather;
            h.r#yield ~ gaussian(
                1 + district(h.district)
                    + if number == 1 || number == 3 { trend(h.year) + shock(h.year) }
                    + if number == 1 { interaction((h.district, h.year)) }
                    + if number == 2 { (slope + local_slope(h.district)) * (f64::from(h.year) - 3.5) }
                    + if uses.maximum { hottest(maximum.round()) }
                    + if uses.minimum { coldest(minimum.round()) }
                    + if uses.precipitation { rain(20.0 * (precipitation / 20.0).round()) }
                    + if uses.shortfall { deficit(20.0 * (shortfall / 20.0).round()) }
                    + if uses.degrees { degree_days((degrees / 100.0).round()) }
            );
        }
    }

    /// Fills the gaps in one covariate.
    struct Weather(harvests: &[Harvest], map: &Graph, covariate: Covariate, power: f64) {
        shock ~ iid();
        for h in harvests {
            h.recorded[covariate].map(|value| value.powf(power)) ~ gaussian(1 + bym(h.district, map) + rw1(h.year) + shock(h.year));
        }
    }
}

/// Returns each covariate's error, over that of filling in the year's mean.
fn impute(harvests: &mut [Harvest], map: &Graph) -> Result<Covariates<f64>> {
    let mut ratios = Covariates::default();
    for covariate in Covariate::ALL {
        let is_root = covariate == Covariate::Precipitation;
        let fitted = Weather::new(harvests, map, covariate, if is_root { 0.5 } else { 1.0 }).fit()?.harvests.fitted();
        let yearly = |year: i32| mean(harvests.iter().filter(|h| h.year == year).filter_map(|h| h.recorded[covariate]));
        let gaps: Vec<usize> = (0..harvests.len()).filter(|&row| harvests[row].recorded[covariate].is_none()).collect();
        let column = |value: &dyn Fn(usize) -> f64| gaps.iter().map(|&row| value(row)).collect::<Vec<f64>>();
        let filled =
            column(&|row| if is_root { fitted[row].map(|root| root * root).mean() } else { fitted[row].mean() });
        let truth = column(&|row| harvests[row].true_weather[covariate]);
        ratios[covariate] = rmse(&filled, &truth) / rmse(&column(&|row| yearly(harvests[row].year)), &truth);
        for (&row, value) in gaps.iter().zip(filled) {
            harvests[row].weather[covariate] = value;
        }
    }
    Ok(ratios)
}

/// The error of predicting `count` left-out years, over that of predicting the other years' mean.
fn relative_error(harvests: &[Harvest], count: u32, model: impl Fn(&[Harvest]) -> Yield) -> Result<f64> {
    let mut predicted = Vec::new();
    let mut naive = Vec::new();
    let mut truth = Vec::new();
    let is_run = |years: &u32| {
        years >> years.trailing_zeros() == (1 << count) - 1 && years.trailing_zeros().is_multiple_of(count)
    };
    for years in (1u32..1 << YEARS).filter(|years| years.count_ones() == count && (support::is_full() || is_run(years)))
    {
        let kept: Vec<Harvest> = harvests
            .iter()
            .map(|h| Harvest { r#yield: h.r#yield.filter(|_| years >> (h.year - 1) & 1 == 0), ..*h })
            .collect();
        let fitted = model(&kept).fit_with(&Options::default().integration(Integration::Mode))?.harvests.fitted();
        let overall = mean(kept.iter().filter_map(|h| h.r#yield));
        for row in (0..kept.len()).filter(|&row| kept[row].r#yield.is_none()) {
            predicted.push(fitted[row].mean());
            naive.push(overall);
            truth.push(harvests[row].r#yield.ok_or("every yield is simulated")?);
        }
    }
    Ok(rmse(&predicted, &truth) / rmse(&naive, &truth))
}

fn map_of(regions: &Regions, title: &str, values: impl Iterator<Item = f64>) -> Result<Plot> {
    Ok(Plot::choropleth(regions, (1..).zip(values))?.title(title))
}

fn main() -> Result<()> {
    println!(
        "Wheat yield on simulated data, analysed after Popoff 2014. In truth it follows rain and maximum temperature."
    );
    let folder = support::output("wheat")?;
    let (regions, mut harvests) = simulate();
    let map = regions.graph(Contiguity::Rook)?;
    let options = Options::default().integration(Integration::CentralComposite);
    println!("Imputation error, relative to the year's mean:");
    let ratios = impute(&mut harvests, &map)?;
    for covariate in Covariate::ALL {
        println!("  {:20} {:.2}", covariate.name(), ratios[covariate]);
    }

    println!("\nmodel  set      DIC  error relative to the mean, with 1, 2 and 3 years left out");
    let print_row = |number: u8, Set { name, uses }| -> Result<()> {
        let model = |rows: &[Harvest]| Yield::new(rows, &map, number, uses);
        let errors = (1..=3)
            .map(|count| Ok(format!("{:6.2}", relative_error(&harvests, count, model)?)))
            .collect::<Result<String>>()?;
        println!("{number:5} {name:>4} {:8.1} {errors}", model(&harvests).fit_with(&options)?.dic()?.value);
        Ok(())
    };
    print_row(0, NO_WEATHER)?;
    for number in 1..=3 {
        for set in [SET_I, SET_II, SET_III, SET_IV, SET_V] {
            print_row(number, set)?;
        }
    }
    println!(
        "\nModel 1 fits well by DIC for a poor reason:\n{}",
        Yield::new(&harvests, &map, 1, SET_I.uses).fit_with(&options)?.diagnostics()
    );

    // Model 3 with set I, forecast under the last year's weather.
    let fit = Yield::new(&harvests, &map, 3, SET_I.uses).fit()?;
    let last = harvests.len() - regions.len();
    let overall = mean(harvests.iter().filter_map(|h| h.r#yield));
    let latest = &fit.harvests.fitted()[last..];
    let quartile = |title: &str, p: f64| map_of(&regions, title, latest.iter().map(|marginal| marginal.quantile(p)));
    quartile("Lower quartile", 0.25)?
        .beside(quartile("Median", 0.5)?)
        .beside(quartile("Upper quartile", 0.75)?)
        .save(folder.join("quartiles.svg"))?;
    let chance = map_of(
        &regions,
        "P(yield above the overall mean), year 6",
        latest.iter().map(|marginal| marginal.exceeds(overall)),
    )?;
    let rain = fit.rain.as_ref().ok_or("set I has rain")?.plot().labels("precipitation (mm)", "effect on yield");
    chance.beside(rain).save(folder.join("main.svg"))?;
    for ahead in 1..=3 {
        let future: Vec<Harvest> =
            harvests[last..].iter().map(|h| Harvest { year: YEARS + ahead, r#yield: None, ..*h }).collect();
        let forecast = Yield::new(&future, &map, 3, SET_I.uses).predict(&fit)?.harvests.observation();
        println!(
            "Year {}: a typical district yields {:.2} ± {:.2}.",
            YEARS + ahead,
            mean(means(&forecast)),
            mean(forecast.iter().map(Marginal::sd))
        );
        map_of(&regions, &format!("Forecast for year {}", YEARS + ahead), means(&forecast).into_iter())?
            .save(folder.join(format!("forecast_{ahead}.svg")))?;
    }
    Ok(())
}

#[test]
fn imputation_and_weather_both_help_and_the_interaction_is_flagged() -> Result<()> {
    let (regions, mut harvests) = simulate();
    let map = regions.graph(Contiguity::Rook)?;
    let ratios = impute(&mut harvests, &map)?;
    assert!(Covariate::ALL.into_iter().all(|covariate| ratios[covariate] < 0.95));
    let error = |number, uses| relative_error(&harvests, 1, |rows| Yield::new(rows, &map, number, uses));
    assert!(error(3, SET_I.uses)? < 0.85 * error(0, NO_WEATHER.uses)?);
    let saturated = Yield::new(&harvests, &map, 1, NO_WEATHER.uses).fit()?.diagnostics();
    assert!(saturated.iter().any(|found| found.finding.contains("`interaction` has one observed row for each level")));
    Ok(())
}
