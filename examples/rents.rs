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

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Amenity {
    Beds,
    Baths,
    HalfBaths,
    LogLot,
    AttachedGarage,
    NoGarage,
    Brick,
    OneStorey,
}

impl Amenity {
    const ALL: [Self; 8] = [
        Self::Beds,
        Self::Baths,
        Self::HalfBaths,
        Self::LogLot,
        Self::AttachedGarage,
        Self::NoGarage,
        Self::Brick,
        Self::OneStorey,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Beds => "beds",
            Self::Baths => "baths",
            Self::HalfBaths => "half baths",
            Self::LogLot => "log lot",
            Self::AttachedGarage => "attached garage",
            Self::NoGarage => "no garage",
            Self::Brick => "brick",
            Self::OneStorey => "one storey",
        }
    }
}

impl Sale {
    fn unit_price(&self) -> f64 {
        self.price / self.sqft / 100.0
    }

    fn amenities(&self, chosen: &[Amenity]) -> Vec<f64> {
        let value = |amenity: &Amenity| match amenity {
            Amenity::Beds => self.beds,
            Amenity::Baths => self.baths,
            Amenity::HalfBaths => self.half_baths,
            Amenity::LogLot => (self.lot_sqft / 6000.0).ln(),
            Amenity::AttachedGarage => f64::from(self.garage == "attached"),
            Amenity::NoGarage => f64::from(self.garage == "no garage"),
            Amenity::Brick => f64::from(self.wall == "brick"),
            Amenity::OneStorey => f64::from(self.stories == "one"),
        };
        chosen.iter().map(value).collect()
    }
}

model! {
    struct Prices(sales: &[Sale], wards: &Graph, chosen: &[Amenity], grain: f64) {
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

fn names(chosen: &[Amenity]) -> Vec<&'static str> {
    chosen.iter().map(|amenity| amenity.name()).collect()
}

struct Candidate {
    fit: PricesFit,
    aic: f64,
    bic: f64,
    dic: f64,
    /// The mean absolute error, in percent.
    mape: f64,
}

/// The data, and every model tried so far under its sorted amenities.
struct Study {
    sales: Vec<Sale>,
    map: Regions,
    wards: Graph,
    tried: BTreeMap<Vec<Amenity>, Candidate>,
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

    fn candidate(&mut self, chosen: &[Amenity]) -> Result<&Candidate> {
        if !self.tried.contains_key(chosen) {
            let fit =
                Prices::new(&self.sales, &self.wards, chosen, if support::is_full() { 1.0 } else { 50.0 }).fit()?;
            let errors = fit
                .sales
                .fitted()
                .into_iter()
                .zip(&self.sales)
                .map(|(fitted, sale)| (fitted.mean() / sale.unit_price() - 1.0).abs());
            let mape = 100.0 * support::mean(errors);
            let candidate =
                Candidate { aic: fit.aic()?.value, bic: fit.bic()?.value, dic: fit.dic()?.value, mape, fit };
            self.tried.insert(chosen.to_vec(), candidate);
        }
        Ok(&self.tried[chosen])
    }

    /// Adds the amenity that lowers a score most, for as long as one does.
    fn select(&mut self, score: fn(&Candidate) -> f64) -> Result<Vec<Amenity>> {
        let mut chosen = Vec::new();
        loop {
            let mut best = chosen.clone();
            let mut lowest = score(self.candidate(&chosen)?);
            for amenity in Amenity::ALL.into_iter().filter(|amenity| !chosen.contains(amenity)) {
                let mut wider = chosen.clone();
                wider.push(amenity);
                wider.sort();
                let value = score(self.candidate(&wider)?);
                if value < lowest {
                    lowest = value;
                    best = wider;
                }
            }
            if best == chosen {
                return Ok(chosen);
            }
            chosen = best;
        }
    }
}

fn main() -> Result<()> {
    println!("House prices in Lucas County, 1998: real data from spData, analysed after Olsen 2012.");
    println!("Her own data are not public, so there are no published figures to compare with.");
    let folder = support::output("rents")?;
    let mut study = Study::read()?;
    let by_aic = study.select(|candidate| candidate.aic)?;
    let by_bic = study.select(|candidate| candidate.bic)?;
    let by_dic = study.select(|candidate| candidate.dic)?;
    let by_mape = study.select(|candidate| candidate.mape)?;
    let bare = &study.tried[&Vec::new()];
    let best = &study.tried[&by_bic].fit;

    println!(
        "Forward selection fitted {} models.\nby          AIC       BIC       DIC  MAPE  log BF  amenities",
        study.tried.len()
    );
    for (name, chosen) in
        [("none", &Vec::new()), ("AIC", &by_aic), ("BIC", &by_bic), ("DIC", &by_dic), ("MAPE", &by_mape)]
    {
        let Candidate { fit, aic, bic, dic, mape } = &study.tried[chosen];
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
    let with_lot = &study.candidate(&[Amenity::LogLot])?.fit;
    assert!(with_lot.log_bayes_factor(&bare)? > 10.0 && with_lot.amenities.values().all(|lot| lot.cdf(0.0) < 0.001));
    let old = bare.built.at(1920).ok_or("a year")?;
    let new = bare.built.at(1990).ok_or("a year")?;
    assert!(bare.contrast(&new, &old)?.cdf(0.0) < 0.001);
    Ok(())
}
