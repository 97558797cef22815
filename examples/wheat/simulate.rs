//! Districts, weather and yields like Alberta's.

use crate::support::{MaternField, Random};
use crate::weather::Covariates;
use inla::{Polygon, Regions};

pub const YEARS: i32 = 6;

#[derive(Clone, Copy)]
pub struct Harvest {
    pub district: u32,
    pub year: i32,
    /// In tonnes a hectare.
    pub r#yield: Option<f64>,
    /// As recorded, with gaps.
    pub recorded: Covariates<Option<f64>>,
    pub true_weather: Covariates<f64>,
    /// With the gaps filled in.
    pub weather: Covariates<f64>,
}

/// 92 districts: a grid of 8 by 12 without its corners.
pub fn simulate() -> (Regions, Vec<Harvest>) {
    let cells =
        (0..96).map(|k| [k % 8, k / 8]).filter(|[x, y]| x % 7 != 0 || y % 11 != 0).map(|cell| cell.map(f64::from));
    let map = (1..)
        .zip(cells.clone())
        .map(|(district, [x, y])| (district, Polygon::rectangle([x, y], [x + 1.0, y + 1.0])))
        .collect();
    let mut random = Random::new(1);
    let mut harvests = Vec::new();
    let [soil, warmth, wetness] = [6.0, 12.0, 9.0].map(|range| MaternField::<2>::new(range, &mut random));
    for year in 1..=YEARS {
        let [heat, rain, luck] = [(); 3].map(|()| random.normal());
        let showers = MaternField::<2>::new(5.0, &mut random);
        for (district, place @ [x, y]) in (1..).zip(cells.clone()) {
            let warm = 1.5 * warmth.at(place) + heat + 0.3 * random.normal();
            let wet = (15.0 + 1.5 * wetness.at(place) + 1.5 * rain + 1.2 * showers.at(place)).powi(2);
            let weather = Covariates {
                maximum: 22.0 + warm,
                minimum: 8.0 + 0.7 * warm + 0.5 * random.normal(),
                precipitation: wet,
                shortfall: 400.0 - wet + 15.0 * warm + 15.0 * random.normal(),
                degrees: 1200.0 + 90.0 * warm + 30.0 * random.normal(),
            };
            let expected = 2.8
                + 0.35 * soil.at(place)
                + 0.05 * f64::from(year)
                + 0.08 * luck
                + 0.6 * ((wet - 225.0) / 70.0).tanh()
                - 0.03 * warm * warm;
            // In two years, a block of districts has no weather records.
            let is_missing = (year == 2 && y >= 8.0) || (year == 5 && x <= 2.0);
            let recorded = weather.map(|value| Some(value).filter(|_| !is_missing));
            harvests.push(Harvest {
                district,
                year,
                r#yield: Some(expected + 0.2 * random.normal()),
                recorded,
                true_weather: weather,
                weather,
            });
        }
    }
    (map, harvests)
}
