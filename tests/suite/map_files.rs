//! Reading maps, sound and damaged.

use crate::support::{assert_close, assert_refused, mutations, written};
use inla::{Contiguity, Graph, Mesh, Polygon, Regions};
use inla_reference::path;

const SQUARES: &str = r#"{"type":"FeatureCollection","features":[
{"type":"Feature","id":7,"properties":{"name":"a"},"geometry":{"type":"Polygon","coordinates":[[[0,0],[3,0],[3,3],[0,3],[0,0]],[[1,1],[2,1],[2,2],[1,2],[1,1]]]}},
{"type":"Feature","id":8,"properties":{"name":"b"},"geometry":{"type":"MultiPolygon","coordinates":[[[[3,0,9],[3,3,9],[5,3,9],[5,0,9],[3,0,9]]],[[[7,0],[8,0],[8,1],[7,0]]]]}}]}"#;

#[test]
fn every_graph_format_reads_to_the_same_graph() {
    let expected = Graph::from_edges([(1, 2), (2, 3)]).unwrap().with_nodes([4]);
    for text in [
        "4\n1 1 2\n2 2 1 3\n3 1 2\n4 0\n",
        "\u{feff}# a map\r\n4\r\n4 0\r\n1 1 2\r\n2 2\t3 1\r\n\r\n3 1 2",
        "0 4 counties FIPS\n1 1\n2\n2 2\n1 3\n3 1\n2\n4 0\n\n",
        "from,to\n1,2\n2,1\n2,3\n4,\n",
        "\"left\";\"right\"\n1;2\n3;2\n4\n",
        "1  2\n2 3 1\n4\n",
    ] {
        assert_eq!(Graph::read(written("formats.graph", text)).unwrap(), expected, "{text}");
    }
    assert_eq!(
        Graph::read(written("formats.graph", "2\n0 1 1\n1 1 0\n")).unwrap(),
        Graph::from_edges([(0, 1)]).unwrap()
    );
    assert_eq!(
        Graph::read(written("formats.graph", "New Hanover,Pender\n")).unwrap(),
        Graph::from_edges([("New Hanover", "Pender")]).unwrap()
    );
}

#[test]
fn a_faulty_graph_is_refused() {
    let read = |text: &str| Graph::read(written("faulty.graph", text));
    assert_refused(read("3\n1 1 2\n2 2 1 3\n3 0\n"), &["line 3", "not symmetric", "node 2 lists 3"]);
    assert_refused(read("2\n1 1 5\n2 0\n"), &["lists 5, which is not a node"]);
    assert_refused(read("1000000000\n1 0\n"), &["1000000000", "describes 1"]);
    assert_refused(read("2\n1 4000000000 2\n"), &["the file ends"]);
    assert_refused(read("1,2,0.5\n"), &["line 1", "no weight"]);
    assert_refused(read(SQUARES), &["Regions::read"]);
    assert_refused(Graph::from_edges([(1, 1)]), &["itself"]);
    assert_refused(Graph::lattice(usize::MAX, 2), &["10 million"]);
}

#[test]
fn the_stored_maps_give_the_stored_graphs() {
    for (case, property) in [("sids", "county"), ("houses", "ward")] {
        let ours = Regions::read(path(case, "map.geojson"), property).unwrap().graph(Contiguity::Queen).unwrap();
        let stored = Graph::read(path(case, "map.graph")).unwrap();
        assert_eq!(ours.edges().collect::<Vec<_>>(), stored.edges().collect::<Vec<_>>(), "{case}");
    }
}

#[test]
fn geojson_gives_regions_and_a_boundary() {
    let file = written("squares.geojson", SQUARES);
    let regions = Regions::read(&file, "name").unwrap();
    assert_eq!(["a", "b"].map(|name| regions.get(name).unwrap().area()), [8.0, 6.5]);
    assert_eq!(
        Regions::read(&file, "id").unwrap().graph(Contiguity::Rook).unwrap(),
        Graph::from_edges([(7, 8)]).unwrap()
    );
    let mesh = Mesh::inside(&Polygon::read(&file).unwrap()).build().unwrap();
    assert!(mesh.contains([3.0, 1.5]) && mesh.contains([7.9, 0.1]) && !mesh.contains([1.5, 1.5]));
    assert_refused(Regions::read(&file, "Name"), &["feature 1", "`Name`", "\"name\""]);
    assert_refused(
        Regions::read(
            written("deep.geojson", format!(r#"{{"type":"Feature","properties":{{"a":{}"#, "[".repeat(100_000))),
            "a",
        ),
        &["recursion limit"],
    );

    let state = Polygon::read(path("sids", "map.geojson")).unwrap();
    let counties = Regions::read(path("sids", "map.geojson"), "name").unwrap();
    assert_close(state.area(), counties.iter().map(|(_, county)| county.area()).sum(), 1e-9);
    assert!(Mesh::inside(&state).build().unwrap().contains([-79.0, 35.5]));
}

#[test]
fn damaged_files_never_panic() {
    let graphs = mutations(b"4\n1 1 2\n2 2 1 3\n3 1 2\n4 0\n", 3000).chain(mutations(b"from,to\na,b\nb,c\n", 3000));
    assert!((1..6000).contains(&graphs.filter(|bytes| Graph::read(written("damaged.graph", bytes)).is_ok()).count()));
    let usable = mutations(SQUARES.as_bytes(), 6000).map(|bytes| written("damaged.geojson", bytes)).filter(|file| {
        Regions::read(file, "name").and_then(|map| map.graph(Contiguity::Rook)).is_ok()
            | Polygon::read(file).and_then(|outline| Mesh::inside(&outline).build()).is_ok()
    });
    assert!((1..6000).contains(&usable.count()));
}
