//! A log-Gaussian Cox process: where nests lie, given the elevation and a field for what else matters.
//!
//! It simulates a landscape. `nests NESTS.csv BOUNDARY.csv RASTER.tif BAND` reads one instead, such as inlabru's
//! gorillas: both tables have the columns `x` and `y`, and the band is counted from 0. That needs the feature `geotiff`.

mod support;

use inla::{Mesh, Polygon, Raster, Window, model};
use serde::Deserialize;
use support::{MaternField, Random, Result};

model! {
    struct Nests(nests: &[[f64; 2]], window: &Window, mesh: &Mesh, elevation: &Raster) {
        field ~ matern(mesh);
        for s in nests {
            s ~ poisson_process(1 + elevation.at(*s) + field(*s), over = window);
        }
    }
}

struct Landscape {
    nests: Vec<[f64; 2]>,
    boundary: Polygon,
    elevation: Raster,
}

/// The log intensity rises by this for each metre.
const TRUE_SLOPE: f64 = 0.004;

fn simulate() -> Result<Landscape> {
    const SIDE: f64 = 0.05;
    let mut random = Random::new(2);
    let hills = MaternField::<2>::new(1.5, &mut random);
    let unseen = MaternField::<2>::new(3.0, &mut random);
    let centres = (0..120 * 100).map(|k| [k % 120, k / 120].map(|step| SIDE * (f64::from(step) + 0.5)));
    let cells: Vec<([f64; 2], f64)> = centres.map(|at| (at, 1600.0 + 200.0 * hills.at(at))).collect();
    let boundary = Polygon::new([[0.2, 1.0], [3.0, 0.1], [5.8, 1.2], [5.4, 4.4], [2.2, 4.9], [0.4, 3.6]]).with_hole([
        [2.4, 2.0],
        [3.4, 2.2],
        [3.1, 3.0],
        [2.5, 2.8],
    ]);
    let mut nests = Vec::new();
    for &(centre, height) in &cells {
        let expected = SIDE * SIDE * (2.6 + TRUE_SLOPE * (height - 1600.0) + 0.7 * unseen.at(centre)).exp();
        let mut passed = -random.between(1e-12, 1.0).ln();
        while passed < expected {
            nests.push(centre.map(|x| x + SIDE * random.between(-0.5, 0.5)));
            passed -= random.between(1e-12, 1.0).ln();
        }
    }
    nests.retain(|&nest| boundary.contains(nest));
    Ok(Landscape { nests, boundary, elevation: Raster::from_cells(&cells)? })
}

fn read_places(path: &str) -> Result<Vec<[f64; 2]>> {
    #[derive(Deserialize)]
    struct Place {
        x: f64,
        y: f64,
    }
    Ok(inla::read_csv(path)?.into_iter().map(|Place { x, y }| [x, y]).collect())
}

fn fit(Landscape { nests, boundary, elevation }: &Landscape) -> Result<NestsFit> {
    let size = boundary.area().sqrt();
    let mesh = Mesh::inside(boundary).max_edge(size / 18.0, size / 4.0).margin(size / 2.0).build()?;
    Ok(Nests::new(nests, &Window::new(boundary, size / 90.0)?, &mesh, elevation).fit()?)
}

fn main() -> Result<()> {
    let landscape = match &std::env::args().skip(1).collect::<Vec<String>>()[..] {
        [] => simulate()?,
        [nests, boundary, raster, band] => Landscape {
            nests: read_places(nests)?,
            boundary: Polygon::new(read_places(boundary)?),
            elevation: Raster::read(raster)?.band(band.parse()?)?,
        },
        _ => return Err("give no files, or the nests, the boundary, the raster and its band".into()),
    };
    let folder = support::output("nests")?;
    let fit = fit(&landscape)?;
    println!("{}", fit.summary());
    println!("{} nests were found, and {:.0} are expected.", landscape.nests.len(), fit.nests.count()?);
    fit.nests.plot_intensity()?.beside(fit.nests.plot_check()?).save(folder.join("main.svg"))?;
    Ok(fit.report(folder.join("report.html"))?)
}

#[test]
fn the_effect_of_elevation_is_found() -> Result<()> {
    let slope = fit(&simulate()?)?.elevation;
    assert!((slope.mean() - TRUE_SLOPE).abs() < 2.5 * slope.sd() && slope.sd() < 0.25 * TRUE_SLOPE, "{slope}");
    Ok(())
}
