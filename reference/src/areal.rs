//! Models on maps of regions.

use crate::{Answer, Run, path, rows, run};
use inla::{Graph, Result, model};
use serde::Deserialize;

#[derive(Clone, Deserialize)]
pub struct County {
    pub county: u32,
    pub deaths: Option<u32>,
    pub expected: f64,
    pub nonwhite: f64,
}

#[derive(Deserialize)]
pub struct District {
    district: u32,
    deaths: u32,
    expected: f64,
}

#[derive(Clone, Deserialize)]
pub struct Harvest {
    pub region: u32,
    pub year: i32,
    pub r#yield: Option<f64>,
}

#[derive(Deserialize)]
pub struct Flat {
    rent: f64,
    floor_size: f64,
    year: f64,
    district: u32,
    good_area: bool,
    best_area: bool,
    no_hot_water: bool,
    no_heating: bool,
    untiled_bath: bool,
    special_bath: bool,
    fitted_kitchen: bool,
}

model! {
    pub struct Sids(counties: &[County], map: &Graph) {
        coefficients ~ normal(0.0, 100.0);
        for c in counties {
            c.deaths ~ poisson(1 + c.nonwhite + bym2(c.county, map, sd ~ pc(1.0, 0.01)), exposure = c.expected);
        }
    }

    pub struct Oral(districts: &[District], map: &Graph) {
        coefficients ~ normal(0.0, 100.0);
        smooth ~ besag(map, precision ~ gamma(1.0, 0.01), scaled = false);
        rough ~ iid(precision ~ gamma(1.0, 0.01));
        for d in districts {
            d.deaths ~ poisson(1 + smooth(d.district) + rough(d.district), exposure = d.expected);
        }
    }

    pub struct Wheat(harvests: &[Harvest], map: &Graph) {
        coefficients ~ normal(0.0, 100.0);
        space ~ bym2(map, sd ~ pc(30.0, 0.01));
        trend ~ rw1(sd ~ pc(10.0, 0.01));
        shock ~ iid(sd ~ pc(10.0, 0.01));
        for h in harvests {
            h.r#yield ~ gaussian(1 + space(h.region) + trend(h.year) + shock(h.year), sd ~ pc(20.0, 0.01)) as noise;
        }
    }

    pub struct Munich(flats: &[Flat], map: &Graph) {
        coefficients ~ normal(0.0, 100.0);
        for f in flats {
            f.rent ~ gaussian(
                1 + f.good_area + f.best_area + f.no_hot_water + f.no_heating + f.untiled_bath + f.special_bath + f.fitted_kitchen
                    + rw1(f.floor_size, precision ~ gamma(1.0, 0.01), scaled = false)
                    + rw1(f.year, precision ~ gamma(1.0, 0.01), scaled = false)
                    + besag(f.district, map, precision ~ gamma(1.0, 0.01), scaled = false),
                precision ~ gamma(1.0, 0.01),
            ) as noise;
        }
    }
}

pub fn with_map<T: serde::de::DeserializeOwned>(case: &str) -> Result<(Vec<T>, Graph)> {
    Ok((rows(case, "data")?, Graph::read(path(case, "map.graph"))?))
}

pub fn sids() -> Result<Run> {
    let (counties, map) = with_map("sids")?;
    run!(Sids::new(&counties, &map), |fit| Answer::new(&fit).latent("county", &fit.county))
}

pub fn oral() -> Result<Run> {
    let (districts, map) = with_map("oral")?;
    run!(Oral::new(&districts, &map), |fit| Answer::new(&fit).latent("smooth", &fit.smooth).latent("rough", &fit.rough))
}

/// The last year is left unobserved.
pub fn harvests() -> Result<(Vec<Harvest>, Graph)> {
    let (mut harvests, map) = with_map::<Harvest>("wheat")?;
    for harvest in harvests.iter_mut().filter(|harvest| harvest.year == 2011) {
        harvest.r#yield = None;
    }
    Ok((harvests, map))
}

pub fn wheat() -> Result<Run> {
    let (harvests, map) = harvests()?;
    run!(Wheat::new(&harvests, &map), |fit| Answer::new(&fit)
        .latent("space", &fit.space)
        .latent("trend", &fit.trend)
        .latent("shock", &fit.shock))
}

pub fn munich() -> Result<Run> {
    let (flats, map) = with_map("munich")?;
    run!(Munich::new(&flats, &map), |fit| {
        Answer::new(&fit)
            .latent("floor_size", &fit.floor_size)
            .latent("year", &fit.year)
            .latent("district", &fit.district)
    })
}
