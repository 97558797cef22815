//! What pictures show, measured in their SVG.

use crate::support::{assert_close, assert_refused, scratch, square_mesh, written};
use inla::{Date, Graph, Palette, Plot, Polygon, Regions, model};

fn texts(plot: &Plot) -> Vec<String> {
    let svg = plot.svg();
    let document = roxmltree::Document::parse(&svg).unwrap();
    document
        .descendants()
        .filter(|node| node.has_tag_name("text"))
        .map(|node| node.text().unwrap().trim().to_owned())
        .collect()
}

#[track_caller]
fn assert_shows(plot: &Plot, wanted: &[&str]) {
    let texts = texts(plot);
    assert!(wanted.iter().all(|wanted| texts.iter().any(|text| text == wanted)), "{texts:?}");
}

/// The colour, and the width and height in pixels, of each shape of one ring.
fn shapes(plot: &Plot) -> Vec<(String, [f64; 2])> {
    let svg = plot.svg();
    let document = roxmltree::Document::parse(&svg).unwrap();
    let measured = |node: roxmltree::Node<'_, '_>| {
        let numbers: Vec<i32> =
            node.attribute("points").unwrap().split([' ', ',']).map(|word| word.parse().unwrap()).collect();
        let along = |axis: usize| numbers.iter().skip(axis).step_by(2);
        let size = [0, 1].map(|axis| f64::from(along(axis).max().unwrap() - along(axis).min().unwrap()) / 3.0);
        (node.attribute("fill").unwrap().to_owned(), size)
    };
    document.descendants().filter(|node| node.has_tag_name("polygon")).map(measured).collect()
}

fn boxes_in_degrees(name: &str, boxes: &[[f64; 4]]) -> Regions {
    let feature = |(id, [west, south, east, north]): (usize, &[f64; 4])| {
        let ring = format!("[[{west},{south}],[{east},{south}],[{east},{north}],[{west},{north}],[{west},{south}]]");
        format!(
            r#"{{"type":"Feature","id":{id},"properties":{{}},"geometry":{{"type":"Polygon","coordinates":[{ring}]}}}}"#
        )
    };
    let features: Vec<String> = boxes.iter().enumerate().map(feature).collect();
    Regions::read(written(name, format!(r#"{{"type":"FeatureCollection","features":[{}]}}"#, features.join(","))), "id")
        .unwrap()
}

#[test]
fn a_long_series_keeps_its_peak_and_names_its_axis() {
    model! {
        struct Daily(days: &[(i64, f64)]) {
            level ~ ar1(sd = 1.0, rho = 0.5);
            for &(day, y) in days { y ~ gaussian(level(day), sd = 0.1); }
        }

        struct Monthly(months: &[(Date, f64)]) {
            level ~ ar1(sd = 1.0, rho = 0.5);
            for &(date, y) in months { y ~ gaussian(level(date.by_month()), sd = 0.1); }
        }
    }
    let days: Vec<(i64, f64)> = (0..20_000).map(|day| (day, if day == 11_503 { 50.0 } else { 0.0 })).collect();
    let fit = Daily::new(&days).fit().unwrap();
    assert_shows(&fit.level.plot(), &["40", "day"]);
    let places: Vec<f64> = (0..20_000).map(f64::from).collect();
    assert_shows(&Plot::curve(&places, &fit.days.predictor()).unwrap(), &["40"]);

    let months: Vec<(Date, f64)> =
        (7..60).map(|k| (Date::new(2001 + k / 12, 1 + k as u8 % 12, 9).unwrap(), 0.0)).collect();
    assert_shows(&Monthly::new(&months).fit().unwrap().level.plot(), &["2002", "2005", "date"]);
}

#[test]
fn a_map_in_degrees_has_its_true_shape_and_fills_its_panel() {
    let northern =
        Plot::choropleth(&boxes_in_degrees("north.geojson", &[[10.0, 59.5, 12.0, 60.5]]), [(0, 1.0)]).unwrap();
    let [width, height] = shapes(&northern)[0].1;
    assert_close(width / height, 1.0, 0.02);
    assert!(width > 330.0, "{width}");

    let states = boxes_in_degrees("states.geojson", &[[-125.0, 25.0, -67.0, 49.0], [172.0, 51.0, 179.0, 53.0]]);
    let plot = Plot::choropleth(&states, [(0, 1.0), (1, 2.0)]).unwrap();
    assert!(shapes(&plot)[0].1[0] > 150.0);
    assert_shows(&plot, &["180°", "longitude"]);
}

#[test]
fn signed_values_diverge_from_zero_and_gaps_are_named() {
    let strip: Regions =
        (0..4).map(|k| (k, Polygon::rectangle([f64::from(k), 0.0], [f64::from(k + 1), 1.0]))).collect();
    let plot = Plot::choropleth(&strip, [(0, -0.5), (1, 0.0), (2, 2.0)]).unwrap();
    let parts = |colour: &str| [1, 3, 5].map(|at| i32::from_str_radix(&colour[at..at + 2], 16).unwrap());
    let [below, zero, above] = [0, 1, 2].map(|k| parts(&shapes(&plot)[k].0));
    assert!(below[2] > below[0] + 20 && zero.iter().all(|&part| part > 235) && above[0] > above[2] + 20);
    assert_shows(&plot, &["no value", "-2", "2"]);
    let grey = parts(&shapes(&plot.palette(Palette::Greys))[2].0);
    assert!(grey.iter().all(|&part| part == grey[0] && part < 40));
}

#[test]
fn a_large_mesh_makes_a_small_file() {
    let mesh = square_mesh(300, 0.0, 1.0);
    let values: Vec<f64> = mesh.vertices().iter().map(|[x, y]| (9.0 * x).sin() * (7.0 * y).cos()).collect();
    for plot in [mesh.plot(), Plot::surface(&mesh, &values, &[]).unwrap()] {
        assert!((2000..200_000).contains(&plot.svg().len()), "{}", plot.svg().len());
    }
}

#[test]
fn size_limits_and_layout_can_be_set() {
    let one = Plot::scatter([[0.0, 0.0], [1.0, 1.0]]);
    let stacked = one.clone().beside(one.clone()).columns(1).unwrap();
    assert!(stacked.svg().contains(r#"width="520" height="680""#));
    assert_shows(&one.clone().x_limits(-40.0, 40.0).unwrap().y_limits(0.0, 500.0).unwrap(), &["-40", "500"]);
    assert!(
        Plot::band([(0.0, [0.0, 1.0, 2.0]), (1.0, [1.0, 2.0, 3.0])]).colours(&[[1, 2, 3]]).svg().contains("#010203")
    );
    assert_refused(one.clone().x_limits(1.0, f64::NAN), &["limits"]);
    assert_refused(one.clone().size(0, 100), &["pixels"]);
    assert_refused(one.save(scratch("dots.pdf")), &[".pdf", ".svg"]);

    one.size(300, 200).unwrap().save(scratch("dots.png")).unwrap();
    let bytes = std::fs::read(scratch("dots.png")).unwrap();
    assert_eq!([&bytes[1..4], &bytes[16..24]], [&b"PNG"[..], &[900u32.to_be_bytes(), 600u32.to_be_bytes()].concat()]);
}

#[test]
fn the_response_is_drawn_against_a_covariate_over_the_data() {
    struct Dish {
        dose: f64,
        strain: &'static str,
        dead: u32,
        size: u32,
    }
    model! {
        struct Assay(dishes: &[Dish]) {
            for r in dishes { r.dead ~ binomial(1 + r.dose + factor(r.strain), trials = r.size); }
        }
    }
    let dish = |k: u32, size: u32| Dish {
        dose: f64::from(k / 2),
        strain: ["wild", "mutant"][k as usize % 2],
        dead: k * size / 24,
        size,
    };
    let dishes: Vec<Dish> = (0..20).map(|k| dish(k, 30 + k)).collect();
    let grid: Vec<Dish> = (0..20).map(|k| dish(k, 1000)).collect();
    let predicted = Assay::new(&grid).predict(&Assay::new(&dishes).fit().unwrap()).unwrap().dishes;
    let plot = predicted.plot_against_by("dose", &grid, &dishes, |r| r.dose, |r| r.strain).unwrap();
    assert_shows(&plot, &["dose", "dead per trial", "wild", "mutant", "0.8"]);
    assert_eq!(plot.svg().matches("<circle").count(), 20);
    assert_refused(predicted.plot_against("dose", &grid, &dishes, |r| r.dose), &["plot_against_by"]);
    assert_refused(predicted.plot_against("dose", &grid, &dishes[1..], |r| r.dose), &["19 rows"]);
}

#[test]
fn an_offset_counts_as_an_exposure() {
    model! {
        struct Rates(rows: &[(f64, f64, u32)]) {
            for &(x, years, cases) in rows { cases ~ poisson(1 + x + offset(years.ln())); }
        }
    }
    let rows: Vec<(f64, f64, u32)> =
        (1..=12).map(|k| (f64::from(k % 4), 1e4 * f64::from(k), 5000 * k + k % 4 * 900 * k)).collect();
    let grid = [0.0, 3.0].map(|x| (x, 100.0, 0));
    let predicted = Rates::new(&grid).predict(&Rates::new(&rows).fit().unwrap()).unwrap().rows;
    assert_shows(
        &predicted.plot_against("x", &grid, &rows, |row| row.0).unwrap(),
        &["cases per unit of exposure", "0.70"],
    );
}

#[test]
fn a_report_says_why_it_has_no_map() {
    model! {
        struct Wards(rows: &[(u32, f64)], map: &Graph) {
            for &(ward, y) in rows { y ~ gaussian(1 + besag(ward, map, sd = 1.0), sd = 1.0); }
        }
    }
    let fit =
        Wards::new(&[(1, 0.3), (2, 2.0), (3, -1.0)], &Graph::from_edges([(1, 2), (2, 3)]).unwrap()).fit().unwrap();
    let partial: Regions = [(1, Polygon::rectangle([0.0; 2], [1.0; 2]))].into_iter().collect();
    fit.report_with_map(scratch("wards.html"), &partial).unwrap();
    assert!(std::fs::read_to_string(scratch("wards.html")).unwrap().contains("No map: there is a value for 2"));
    assert!(texts(&fit.intercept.plot()).iter().any(|text| text.starts_with("95% from")));
    assert_shows(&fit.loo().unwrap().plot_pit(), &["95% band if calibrated"]);
}

#[test]
fn a_region_has_one_value() {
    let map = Regions::from_iter([("01", Polygon::rectangle([0.0, 0.0], [1.0, 1.0]))]);
    assert_refused(Plot::choropleth(&map, [("01", 1.0), ("1", 2.0)]), &["another value"]);
    for value in [1.0, f64::NAN] {
        assert!(Plot::choropleth(&map, [("01", value); 2]).is_ok());
    }
}

#[test]
fn influence_is_drawn_at_the_number_of_its_row() {
    model! {
        struct Late(counts: &[Option<u32>]) {
            for &count in counts { count ~ poisson(1); }
        }
    }
    let counts = [vec![None; 100], [3, 5, 4, 8, 2, 6].map(Some).to_vec()].concat();
    assert_shows(&Late::new(&counts).fit().unwrap().loo().unwrap().plot_pareto_k(), &["100", "105"]);
}
