//! What sets the price of a home, beyond its size, age and ward?
//!
//! After Olsen 2012, *An Applied Investigation of Gaussian Markov Random Fields*, chapter 5. Her 118 Provo buildings
//! are not public, so this takes real house sales from Lucas County, Ohio, in 1998 (from the R package spData). The
//! 60 wards are clusters of the coordinates, not real wards. Prices are in hundreds of dollars a square foot, which
//! puts them on the scale of her rents and her priors. `--full` takes sizes to the square foot, not the nearest 50.

mod support;

use inla::{Contiguity, Graph, Regions, model};
use std::collections::BTreeMap;
use support::Result;

#[derive(serde::Deserialize)]
struct Sale {
    price: f64,
    sqft: f64,
    built: i32,
    ward: u32,
    beds: f64,
    baths: f64,
    half_baths: f64,
    lot_sqft: f64,
    garage: String,
    wall: String,
    stories: String,
}

const AMENITIES: [&str; 8] =
    ["beds", "baths", "half baths", "log lot", "attached garage", "no garage", "brick", "one storey"];

impl Sale {
    fn unit_price(&self) -> f64 {
        self.price / self.sqft / 100.0
    }

    fn amenities(&self, chosen: &[usize]) -> Vec<f64> {
        let flags =
            [self.garage == "attached", self.garage == "no garage", self.wall == "brick", self.stories == "one"];
        let all =
            [[self.beds, self.baths, self.half_baths, (self.lot_sqft / 6000.0).ln()], flags.map(f64::from)].concat();
        chosen.iter().map(|&amenity| all[amenity]).collect()
    }
}

model! {
    struct Prices(sales: &[Sale], wards: &Graph, chosen: &[usize], grain: f64) {
        coefficients ~ normal(0.0, 1.0);
        size ~ rw1(precision ~ gamma(1.0, 0.01), scaled = false);
        built ~ rw1(precision ~ gamma(1.0, 0.01), scaled = false);
        ward ~ besag(wards, precision ~ gamma(1.0, 0.01), scaled = false);
        for s in sales {
            let amenities = s.amenities(chosen);
            s.unit_price() ~ gaussian(
                1 + size((s.sqft / grain).round() * grain / 100.0) + built(s.built) + ward(s.ward) + columns(amenities, names = names(chosen)),
                precision ~ gamma(1.0, 0.01),
            );
        }
    }
}

const SCORES: [&str; 4] = ["AIC", "BIC", "DIC", "MAPE"];

fn names(chosen: &[usize]) -> Vec<&'static str> {
    chosen.iter().map(|&amenity| AMENITIES[amenity]).collect()
}

struct Candidate {
    fit: PricesFit,
    scores: [f64; 4],
}

/// The data, and every model tried so far under its sorted amenities.
struct Study {
    sales: Vec<Sale>,
    map: Regions,
    wards: Graph,
    tried: BTreeMap<Vec<usize>, Candidate>,
}

impl Study {
    fn read() -> Result<Self> {
        let map = Regions::read(support::data("houses/map.geojson"), "ward")?;
        Ok(Self {
            sales: inla::read_csv(support::data("houses/data.csv"))?,
            wards: map.graph(Contiguity::Queen)?,
            map,
            tried: BTreeMap::new(),
        })
    }

    fn candidate(&mut self, chosen: &[usize]) -> Result<&Candidate> {
        if !self.tried.contains_key(chosen) {
            let fit =
                Prices::new(&self.sales, &self.wards, chosen, if support::is_full() { 1.0 } else { 50.0 }).fit()?;
            let errors = fit
                .sales
                .fitted()
                .into_iter()
                .zip(&self.sales)
                .map(|(fitted, sale)| (fitted.mean() / sale.unit_price() - 1.0).abs());
            let scores = [fit.aic()?.value, fit.bic()?.value, fit.dic()?.value, 100.0 * support::mean(errors)];
            self.tried.insert(chosen.to_vec(), Candidate { fit, scores });
        }
        Ok(&self.tried[chosen])
    }

    /// Adds the amenity that lowers a score most, for as long as one does.
    fn select(&mut self, score: usize) -> Result<Vec<usize>> {
        let mut chosen = Vec::new();
        loop {
            let mut best = (self.candidate(&chosen)?.scores[score], chosen.clone());
            for amenity in (0..AMENITIES.len()).filter(|amenity| !chosen.contains(amenity)) {
                let wider: Vec<usize> =
                    (0..AMENITIES.len()).filter(|&other| other == amenity || chosen.contains(&other)).collect();
                let value = self.candidate(&wider)?.scores[score];
                best = if value < best.0 { (value, wider) } else { best };
            }
            if best.1 == chosen {
                return Ok(chosen);
            }
            chosen = best.1;
        }
    }
}

fn main() -> Result<()> {
    println!("House prices in Lucas County, 1998: real data from spData, analysed after Olsen 2012.");
    println!("Her own data are not public, so there are no published figures to compare with.");
    let folder = support::output("rents")?;
    let mut study = Study::read()?;
    let winners = (0..SCORES.len()).map(|score| study.select(score)).collect::<Result<Vec<_>>>()?;
    let bare = &study.tried[&Vec::new()];
    let best = &study.tried[&winners[1]].fit;

    println!(
        "Forward selection fitted {} models.\nby          AIC       BIC       DIC  MAPE  log BF  amenities",
        study.tried.len()
    );
    for (name, chosen) in [("none", &Vec::new())].into_iter().chain(SCORES.into_iter().zip(&winners)) {
        let Candidate { fit, scores: [aic, bic, dic, mape] } = &study.tried[chosen];
        println!(
            "{name:5} {aic:9.1} {bic:9.1} {dic:9.1} {mape:5.1} {:7.1}  {}",
            fit.log_bayes_factor(&bare.fit)?,
            names(chosen).join(", ")
        );
    }
    println!("\nThe choice of BIC:\n{}", best.summary());

    let curves =
        best.size.plot().labels("hundreds of square feet", "effect").beside(best.built.plot().labels("year", "effect"));
    curves.beside(best.ward.plot_map(&study.map)?).save(folder.join("main.svg"))?;
    Ok(best.report_with_map(folder.join("report.html"), &study.map)?)
}

#[test]
fn newer_homes_and_larger_lots_cost_more() -> Result<()> {
    let mut study = Study::read()?;
    let bare = study.candidate(&[])?.fit.clone();
    let with_lot = &study.candidate(&[3])?.fit;
    assert!(with_lot.log_bayes_factor(&bare)? > 10.0 && with_lot.amenities.values().all(|lot| lot.cdf(0.0) < 0.001));
    let old = bare.built.at(1920).ok_or("a year")?;
    let new = bare.built.at(1990).ok_or("a year")?;
    assert!(bare.contrast(&new, &old)?.cdf(0.0) < 0.001);
    Ok(())
}
