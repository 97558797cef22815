//! Exports, pictures and the report.

use crate::support::{Row, assert_close, assert_refused, rows, scratch, square_mesh};
use inla::{Mesh, Plot, Polygon, Regions, model, read_csv};
use serde_json::Value;

const LABELS: [&str; 6] = ["<script>alert(1)</script>", "=1+1", "a \"b\", 'c' & d", "@x\u{1}", "-2", "</text></svg>"];

model! {
    struct Hostile(data: &[Row], mesh: &Mesh) {
        named ~ iid();
        level ~ normal(0.0, 3.0);
        field ~ kron(space = matern(mesh, range = 0.6), time = ar1(rho = 0.5));
        for r in data {
            let (label, _note) = (LABELS[r.group as usize], "</pre><script>");
            r.y ~ gaussian(level(label) + r.x + named(label) + rw1(r.t) + field(r.at, r.t % 2));
        }
    }
}

fn fit() -> HostileFit {
    Hostile::new(&rows(90, 1), &square_mesh(6, -0.2, 1.2))
        .fit_with(&inla::Options::default().integration(inla::Integration::CentralComposite))
        .unwrap()
}

fn regions() -> Regions {
    LABELS
        .into_iter()
        .zip(0..)
        .map(|(label, k)| (label, Polygon::rectangle([f64::from(k), 0.0], [f64::from(k + 1), 1.0])))
        .collect()
}

fn json(name: &str) -> Value {
    serde_json::from_slice(&std::fs::read(scratch(name)).unwrap()).unwrap()
}

#[test]
fn exports_are_tidy_and_labels_stay_text() {
    #[derive(serde::Deserialize)]
    struct Line {
        key: String,
        mean: f64,
    }
    let fit = fit();
    fit.named.export().write_csv(scratch("named.csv")).unwrap();
    let lines: Vec<Line> = read_csv(scratch("named.csv")).unwrap();
    assert_eq!(
        lines.iter().map(|line| line.key.as_str()).collect::<Vec<_>>(),
        ["'-2", LABELS[5], LABELS[0], "'=1+1", "'@x\u{1}", LABELS[2]]
    );
    assert_eq!(lines[3].mean, fit.named.at("=1+1").unwrap().mean());

    let exports = [
        (fit.summary().export(), 7 + 6, "q975"),
        (fit.field.export(), 98, "key_2"),
        (fit.data.export(), 270, "quantity"),
        (fit.sample(2, 1).unwrap().export(), 2 * (6 + 6 + 6 + 1 + 8 + 98), "value"),
        (fit.loo().unwrap().export(), 90, "pareto_k"),
    ];
    for (export, count, column) in exports {
        export.write_json(scratch("table.json")).unwrap();
        assert!(
            json("table.json").as_array().unwrap().len() == count && !json("table.json")[0][column].is_null(),
            "{column}"
        );
    }

    regions().write_geojson(scratch("result.geojson"), &fit.named).unwrap();
    assert_eq!(Regions::read(scratch("result.geojson"), "key").unwrap(), regions());
    assert_close(json("result.geojson")["features"][0]["properties"]["mean"].as_f64().unwrap(), lines[0].mean, 1e-12);
    assert_refused(regions().write_geojson(scratch("result.geojson"), &fit.t), &["`t` has the label 0"]);
}

#[test]
fn every_picture_is_well_formed_and_labels_stay_text() {
    let fit = fit();
    let places = rows(90, 1).iter().map(|row| row.at).collect::<Vec<_>>();
    let loo = fit.loo().unwrap();
    let pictures = [
        (fit.x.plot(), "prior"),
        (fit.named.sd.plot(), "named.sd"),
        (fit.field.time.rho.plot(), "probability"),
        (fit.plot_coefficients(), "level[=1+1]"),
        (fit.named.plot(), LABELS[0]),
        (fit.t.plot(), "95% interval"),
        (fit.field.plot(), "Sd of field at 1"),
        (fit.named.plot_map(&regions()).unwrap(), "Mean of named"),
        (square_mesh(3, 0.0, 1.0).plot(), "16 vertices"),
        (fit.data.plot_check().unwrap(), "simulated"),
        (fit.data.plot_variogram(&places).unwrap(), "semivariance"),
        (loo.plot_pit(), "PIT"),
        (loo.plot_pareto_k(), "Pareto k"),
        (Plot::histogram(&[1.0, f64::NAN, 1.0]).unwrap().mark(f64::INFINITY).title(LABELS[5]), LABELS[5]),
        (Plot::band([(1e300, [f64::NAN; 3]), (1e9, [1e9; 3])]).labels(LABELS[2], LABELS[3]), LABELS[2]),
    ];
    for (picture, text) in pictures {
        let svg = picture.svg();
        let document = roxmltree::Document::parse(&svg).unwrap();
        assert!(
            document.descendants().any(|node| node.is_text() && node.text().unwrap().contains(text)),
            "no `{text}`"
        );
        assert!(document.descendants().all(|node| !node.has_tag_name("script")));
    }
}

#[test]
fn the_report_is_one_page_in_which_labels_stay_text() {
    fit().report_with_map(scratch("report.html"), &regions()).unwrap();
    let page = std::fs::read_to_string(scratch("report.html")).unwrap();
    assert!(!page.contains("<script") && !page.contains("src=") && !page.contains("href="));
    for phrase in [
        "level[&lt;script&gt;alert(1)&lt;/script&gt;]",
        "sd ~ pc(",
        "Mean of named",
        "Mean of field",
        "WAIC",
        "named ~ iid();",
    ] {
        assert!(page.contains(phrase), "no `{phrase}`");
    }
}
