//! Files as people publish them, from the folder `files` beside the reference cases.

use inla::{Contiguity, CsvOptions, Features, Graph, Mesh, Plot, Polygon, Projection, Regions};
use serde::Deserialize;
use std::path::PathBuf;

fn file(name: &str) -> PathBuf {
    inla_reference::path("../files", name)
}

#[test]
fn virginia_in_degrees_meets_itself_in_utm() {
    let [degrees, utm] = ["virginia.shp", "vautm17n.shp"].map(|name| Features::read(file(name)).unwrap());
    let stored = Graph::read(file("virginia_queen.gal")).unwrap();
    let ours = degrees.regions("FIPS").unwrap().graph(Contiguity::Queen).unwrap();
    let codes = |graph: &Graph| graph.edges().map(|(a, b)| format!("{a} {b}")).collect::<Vec<_>>();
    assert_eq!(codes(&ours), codes(&stored));

    let moved = degrees.projected(utm.projection().unwrap()).unwrap().regions("FIPS").unwrap();
    for (code, county) in utm.regions("FIPS").unwrap().iter() {
        assert!((moved.get(code).unwrap().area() / county.area() - 1.0).abs() < 1e-4, "{code}");
    }
    let richmond = Projection::degrees().convert([[-77.46, 37.53]], utm.projection().unwrap()).unwrap()[0];
    assert!(utm.regions("FIPS").unwrap().get(51760).unwrap().contains(richmond));
}

#[test]
fn maps_with_holes_collapsed_rings_and_missing_shapes_are_read() {
    assert_eq!(Features::read(file("Polygon_Holes.shp")).unwrap().len(), 3);
    for (name, count) in [("minneapolis.geojson", 85), ("williamsburg.geojson", 52)] {
        let regions = Regions::read(file(name), "cartodb_id").unwrap();
        assert_eq!(regions.graph(Contiguity::Queen).unwrap().len(), count);
    }
    let counties = Features::read_layer(file("us-10m.topo.json"), "counties").unwrap().regions("id").unwrap();
    assert!(counties.get("08031").unwrap().contains([-104.98, 39.73]) && counties.len() > 3000);
    let map = Plot::choropleth(&counties, counties.iter().map(|(code, county)| (code, county.area()))).unwrap().svg();
    assert!(map.contains("180°") && !map.contains("\n60°E\n"));
    assert_eq!(Graph::read(file("baltim_k4.gwt")).unwrap().len(), 211);
    assert!(Features::read(file("sids.gpkg")).unwrap_err().to_string().contains("GeoPackage"));
}

#[test]
fn real_outlines_give_small_meshes() {
    for (name, edge, inside, most) in [
        ("wales_lad.json", 30.0, [-3.6, 52.3], 1500),
        ("germany_hi.json", 50.0, [10.0, 51.0], 2500),
        ("FJI.json", 30.0, [178.0, -17.8], 1500),
    ] {
        let outline = Polygon::read(file(name)).unwrap();
        let mesh = Mesh::inside(&outline).on_sphere().max_edge(edge, 3.0 * edge).cutoff(edge / 5.0).build().unwrap();
        assert!(mesh.contains(inside) && mesh.vertices().len() < most, "{name}: {mesh:?}");
    }
}

#[test]
fn a_table_with_notes_and_words_among_its_numbers() {
    #[derive(Debug, Deserialize)]
    struct Cause {
        deaths: u32,
        crude_rate: Option<f64>,
    }
    let refusal = inla::read_csv::<Cause>(file("wonder.txt")).unwrap_err().to_string();
    assert!(refusal.contains("Unreliable") && refusal.contains("missing"), "{refusal}");
    let rows: Vec<Cause> =
        CsvOptions::default().missing("Unreliable").missing("Not Applicable").read(file("wonder.txt")).unwrap();
    // As Python's csv module counts them.
    assert_eq!(
        (rows.len(), rows.iter().map(|row| row.deaths).sum::<u32>(), rows[0].crude_rate),
        (1035, 10_149_534, Some(4.0))
    );
}
