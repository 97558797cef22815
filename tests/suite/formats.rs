//! One table and one map in each format. The files in `tests/fixtures/files` were written by pyshp, openpyxl and pyarrow.

use crate::support::{Random, assert_close, assert_refused, mutations, scratch, written};
use inla::{Contiguity, CsvOptions, Date, Features, Graph, Projection, Regions, model, read_table};
use serde::Deserialize;
use serde_json::Value;

#[derive(Debug, Deserialize, PartialEq)]
struct Plot {
    farm: String,
    sown: Date,
    rain: Option<f64>,
    plants: u32,
    wet: bool,
}

fn plots() -> [Plot; 2] {
    let sown = |day| Date::new(2020, 4, day).unwrap();
    [
        Plot { farm: "Müller".into(), sown: sown(3), rain: Some(1234.5), plants: 100_000, wet: true },
        Plot { farm: "Łódź, A.".into(), sown: sown(23), rain: None, plants: 7, wet: false },
    ]
}

fn fixture(ending: &str) -> String {
    format!("{}/fixtures/files/plots.{ending}", env!("CARGO_MANIFEST_DIR"))
}

const TOPOLOGY: &str = r#"{"type":"Topology","transform":{"scale":[0.5,2],"translate":[10,40]},
"arcs":[[[2,0],[0,1]],[[2,1],[-2,0],[0,-1],[2,0]],[[2,0],[4,0],[0,1],[-4,0]]],
"objects":{"wards":{"type":"GeometryCollection","geometries":[{"type":"Polygon","id":"w","arcs":[[0,1]]},
{"type":"Polygon","id":"e","arcs":[[2,-1]]},{"type":null,"id":"none"}]},
"roads":{"type":"LineString","arcs":[2]},"wells":{"type":"Point","coordinates":[1,1]}}}"#;

#[test]
fn every_format_gives_the_same_rows() {
    for ending in ["xlsx", "parquet", "dbf"] {
        assert_eq!(read_table::<Plot>(fixture(ending)).unwrap(), plots(), "{ending}");
    }
    assert_refused(CsvOptions::default().sheet("Crops").read::<Plot>(fixture("xlsx")), &["\"Crops\"", "\"Plots\""]);
    assert_refused(read_table::<(String, Date)>(fixture("parquet")), &["`tags`"]);
}

#[test]
fn a_shapefile_reads_the_same_when_zipped() {
    for ending in ["shp", "zip"] {
        let map = Features::read(fixture(ending)).unwrap();
        assert_eq!(map.rows::<Plot>().unwrap(), plots());
        let regions = map.regions("FARM").unwrap();
        assert_eq!(["Müller", "Łódź, A."].map(|farm| regions.get(farm).unwrap().area()), [8e6, 7e6]);
        assert_eq!(regions.graph(Contiguity::Rook).unwrap().edges().count(), 1);

        // PROJ puts a place 500 m inside the first farm's corner here.
        let place =
            Projection::degrees().convert([[15.007_196_31, 51.455_677_88]], map.projection().unwrap()).unwrap()[0];
        assert!((place[0] - 500_500.0).hypot(place[1] - 5_700_500.0) < 0.01, "{place:?}");
        let in_degrees = map.projected(&Projection::degrees()).unwrap().regions("FARM").unwrap();
        assert!(in_degrees.get("Müller").unwrap().contains([15.007, 51.456]));
    }
}

#[test]
fn projections_agree_with_proj() {
    // From PROJ 9.5. Between datums, it may choose other parameters.
    for (code, degrees, expected, tolerance) in [
        (32633, [15.1, 51.5], [506_941.27, 5_705_433.91], 0.01),
        (27700, [-3.2, 55.95], [325_160.3, 673_646.56], 3.0),
        (3035, [10.7, 59.9], [4_360_276.28, 4_089_018.97], 0.01),
        (2263, [-73.98, 40.75], [989_791.46, 212_522.52], 6.0),
        (3857, [151.2, -33.87], [16_831_507.01, -4_011_359.53], 0.01),
        (5070, [-122.3, 47.6], [-1_965_840.78, 3_007_788.16], 3.0),
    ] {
        let system = Projection::epsg(code).unwrap();
        let ours = Projection::degrees().convert([degrees], &system).unwrap()[0];
        assert!((ours[0] - expected[0]).hypot(ours[1] - expected[1]) < tolerance, "{code}: {ours:?}");
        let back = system.convert([ours], &Projection::degrees()).unwrap()[0];
        assert!((back[0] - degrees[0]).hypot(back[1] - degrees[1]) < 1e-6, "{code}: {back:?}");
    }
    assert_refused(Projection::epsg(1), &["EPSG:1"]);
    assert_refused(Projection::utm_around(&[[5e5, 57e5]]), &["degrees"]);
    assert_refused(Projection::utm_around(&[[-120.0, 30.0], [-70.0, 40.0]]), &["too many"]);
    assert_refused(Projection::epsg(26717).unwrap().convert([[5e5, 4e6]], &Projection::degrees()), &["datum"]);
}

#[test]
fn topojson_has_polygons_lines_and_points() {
    let file = written("layers.topo.json", TOPOLOGY);
    assert_refused(Features::read(&file), &["wards", "read_layer"]);
    let layer = |name: &str| Features::read_layer(&file, name).unwrap();
    let wards = layer("wards").regions("id").unwrap();
    assert_eq!(["w", "e"].map(|id| wards.get(id).unwrap().area()), [2.0, 4.0]);
    assert_eq!(wards.graph(Contiguity::Rook).unwrap(), Graph::from_edges([("w", "e")]).unwrap());
    assert_eq!(layer("roads").segments().unwrap()[..2], [[[11.0, 40.0], [13.0, 40.0]], [[13.0, 40.0], [13.0, 42.0]]]);
    assert_eq!(layer("wells").points().unwrap(), [[10.5, 42.0]]);
    assert_refused(layer("wells").polygon(), &["no polygons"]);
}

fn collection(features: &[(&str, &str, f64)]) -> String {
    let feature = |(name, state, x): &(&str, &str, f64)| {
        let rings = format!("[[[{x},0],[{0},0],[{0},1],[{x},1],[{x},0]]],[[[0,9],[0,9],[0,9],[0,9]]]", x + 1.0);
        let geometry =
            if x.is_nan() { "null".into() } else { format!(r#"{{"type":"MultiPolygon","coordinates":[{rings}]}}"#) };
        format!(r#"{{"type":"Feature","properties":{{"name":"{name}","state":"{state}"}},"geometry":{geometry}}}"#)
    };
    format!(
        r#"{{"type":"FeatureCollection","features":[{}]}}"#,
        features.iter().map(feature).collect::<Vec<_>>().join(",")
    )
}

#[test]
fn namesakes_are_not_merged_and_empty_shapes_are_left_out() {
    let read =
        |features: &[(&str, &str, f64)]| Features::read(written("namesakes.geojson", collection(features))).unwrap();
    let apart = read(&[("Lee", "VA", 0.0), ("Ash", "VA", 1.0), ("Lee", "TX", 20.0), ("Gone", "TX", f64::NAN)]);
    assert_refused(apart.regions("name"), &["features 1 and 3", "`state`", "dissolved"]);
    assert_eq!(apart.dissolved("name").unwrap().get("Lee").unwrap().area(), 2.0);
    assert_eq!(
        read(&[("Lee", "VA", 0.0), ("Lee", "VA", 20.0), ("Gone", "TX", f64::NAN)]).regions("name").unwrap().len(),
        1
    );
}

#[test]
fn a_written_map_keeps_its_properties_and_its_system() {
    model! {
        struct Farms(plots: &[Plot]) {
            for r in plots { f64::from(r.wet) ~ gaussian(iid(&r.farm, sd = 1.0), sd = 1.0); }
        }
    }
    let fit = Farms::new(&plots()).fit().unwrap();
    let regions = Regions::read(fixture("shp"), "FARM").unwrap();
    regions.write_geojson(scratch("farms.geojson"), &fit.farm).unwrap();
    let again = Features::read(scratch("farms.geojson")).unwrap();
    assert_eq!((again.projection(), &again.regions("FARM").unwrap()), (regions.projection(), &regions));
    assert_eq!(again.rows::<Plot>().unwrap(), plots());
    let json: Value = serde_json::from_slice(&std::fs::read(scratch("farms.geojson")).unwrap()).unwrap();
    assert_close(json["features"][0]["properties"]["mean"].as_f64().unwrap(), 0.5, 1e-9);
}

#[test]
fn a_format_that_is_not_read_is_named() {
    let package = [&b"SQLite format 3\0"[..], &[0; 52], b"GPKG", &[0; 40]].concat();
    assert_refused(Features::read(written("map.gpkg", package)), &["GeoPackage"]);
    assert_refused(read_table::<Plot>(written("table.gz", b"\x1f\x8b\x08\0\0\0\0\0")), &["gzip"]);
    assert_refused(read_table::<Plot>(fixture("shp")), &["shapefile"]);
}

/// Binary files are also damaged in place, which keeps their offsets.
fn damaged(original: &[u8], count: u64) -> impl Iterator<Item = Vec<u8>> {
    let overwritten = (0..count).map(|seed| {
        let mut random = Random::new(seed);
        let mut bytes = original.to_vec();
        bytes[random.below(original.len())] = [0, 1, 0x7f, 0x80, 0xff][random.below(5)];
        bytes
    });
    mutations(original, count).chain(overwritten)
}

#[test]
fn damaged_files_never_panic() {
    let bytes = |ending: &str| std::fs::read(fixture(ending)).unwrap();
    let assert_mixed =
        |outcomes: Vec<bool>, name: &str| assert!(outcomes.contains(&true) && outcomes.contains(&false), "{name}");
    for (ending, count) in [("dbf", 2000), ("xlsx", 100), ("parquet", 300)] {
        let read = |bytes: Vec<u8>| CsvOptions::default().parse::<Plot>(&bytes).is_ok();
        assert_mixed(damaged(&bytes(ending), count).map(read).collect(), ending);
    }
    let is_usable = |map: inla::Result<Features>| {
        map.and_then(|map| map.projected(&Projection::degrees())?.regions("FARM")?.graph(Contiguity::Queen)).is_ok()
    };
    for ending in ["shp", "shx", "prj", "zip"] {
        for other in ["shp", "shx", "dbf", "prj", "cpg"] {
            written(&format!("damaged.{other}"), bytes(other));
        }
        let read = |bytes: Vec<u8>| {
            let file = written(&format!("damaged.{ending}"), bytes);
            is_usable(Features::read(if ending == "zip" { file } else { file.with_extension("shp") }))
        };
        assert_mixed(damaged(&bytes(ending), 700).map(read).collect(), ending);
    }
    let read = |bytes: Vec<u8>| {
        Features::read_layer(written("damaged.topo.json", bytes), "wards").and_then(|map| map.regions("id"))
    };
    assert_mixed(mutations(TOPOLOGY.as_bytes(), 3000).map(|bytes| read(bytes).is_ok()).collect(), "TopoJSON");
}

#[test]
fn text_cells_merged_cells_and_time_zones_are_not_misread() {
    let path = |name: &str| format!("{}/fixtures/files/{name}", env!("CARGO_MANIFEST_DIR"));
    let options = CsvOptions::default().decimal(inla::DecimalMark::Comma);
    let yields: Vec<(String, f64)> = options.read(path("typed.xlsx")).unwrap();
    assert_eq!(yields, [("Ash".into(), 12_000.0), ("Ash".into(), 1.234), ("Lee".into(), 7.5)]);
    assert_refused(read_table::<(String, u8, f64, Date, bool)>(path("zoned.parquet")), &["`day`", "time zone"]);
}

#[test]
fn distant_namesakes_are_refused_whatever_else_they_have() {
    let square = |west: f64, more: &str| {
        let ring = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 0.0]].map(|[x, y]| [west + x, y]);
        format!(
            r#"{{"type":"Feature","properties":{{"name":"Union"{more}}},"geometry":{{"type":"Polygon","coordinates":[{ring:?}]}}}}"#
        )
    };
    for [first, second] in [["", ""], [r#","rate":1.5"#, r#","rate":7.25"#]] {
        let text =
            format!(r#"{{"type":"FeatureCollection","features":[{},{}]}}"#, square(0.0, first), square(40.0, second));
        assert_refused(Regions::read(written("namesakes.geojson", text), "name"), &["lie apart", "dissolved"]);
    }
}

#[test]
fn a_shape_that_is_repeated_counts_once() {
    let years = collection(&[("Lee", "2020", 0.0), ("Lee", "2021", 0.0), ("Lee", "2021", 1.0)]);
    let regions = Regions::read(written("years.geojson", years), "name").unwrap();
    assert_eq!(regions.get("Lee").unwrap().area(), 2.0);
    let twice: Regions = regions.iter().chain(regions.iter()).map(|(key, shape)| (key, shape.clone())).collect();
    assert_eq!(twice, regions);
}

#[test]
fn degrees_are_told_from_distances_and_from_grads() {
    let stated = |name: &str| {
        let crs = serde_json::json!({ "type": "name", "properties": { "name": name } });
        let map = format!(r#"{{"type":"Point","coordinates":[2,48],"crs":{crs}}}"#);
        Features::read(written("stated.geojson", map)).unwrap()
    };
    let is_in_degrees = |name: &str| stated(name).projection().unwrap().is_in_degrees();
    let geographic = r#"GEOGCS["NTF",DATUM["D_NTF",SPHEROID["Clarke",6378249.2,293.466]],PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]]"#;
    for name in
        ["urn:ogc:def:crs:OGC:1.3:CRS84", "urn:ogc:def:crs:EPSG::4269", "+proj=longlat +ellps=GRS80", geographic]
    {
        assert!(is_in_degrees(name), "{name}");
    }
    for name in ["EPSG:27700", "EPSG:4087", "+proj=utm +zone=32", &std::fs::read_to_string(fixture("prj")).unwrap()] {
        assert!(!is_in_degrees(name), "{name}");
    }
    for name in ["EPSG:4807", &geographic.replace(r#""Degree",0.0174532925199433"#, r#""Grad",0.01570796326794897"#)] {
        assert_refused(stated(name).projected(&Projection::degrees()), &["grads"]);
    }
}

#[test]
fn a_misspelt_word_of_a_proj_string_is_refused() {
    assert!(Projection::parse("+proj=utm +zone=32 +ellps=intl +no_defs +type=crs").is_ok());
    assert_refused(Projection::parse("+proj=utm +zone=32 +elps=intl"), &["`+elps=intl`"]);
}
