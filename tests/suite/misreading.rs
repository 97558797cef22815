//! Files that could be misread without a word. Each gives the right rows, an error, or a warning on the fit.

use crate::support::{assert_refused, mutations, written};
use inla::{CsvOptions, Date, DiagnosticKind, Features, Graph, Key, model};
use serde::Deserialize;
use serde::de::DeserializeOwned;

#[derive(Debug, Deserialize, PartialEq)]
struct Count {
    place: String,
    cases: Option<u32>,
}

fn parse<T: DeserializeOwned>(content: impl AsRef<[u8]>) -> inla::Result<Vec<T>> {
    CsvOptions::default().parse(content.as_ref())
}

fn counts(first: &str) -> [Count; 2] {
    [Count { place: first.into(), cases: Some(1200) }, Count { place: "Ely".into(), cases: None }]
}

const ORDINARY: [&str; 9] = [
    "     place  cases\n1 New Ross   1200\n2      Ely     NA\n",
    "   place  cases\nNew Ross   1200\n     Ely     NA\n",
    "place,cases\nNew Ross,1200\nEly,\n\nSource: the county's own returns, 2020\n",
    "place,cases\nNew Ross,1200\nEly,NA\n* Counts under 5 are withheld.,\n",
    "place,cases,remark\nNew Ross,1200,\"two\nlines\"\nEly,,\n",
    "place      cases\nNew Ross    1200\nEly           NA\n",
    "place      cases\n--------   -----\nNew Ross    1200\nEly\n",
    "place,cases\nNew Ross,\"1,200\"\nEly,\n",
    "place\tcases\nNew Ross\t1 200\nEly\t\n",
];

#[test]
fn ordinary_tables_are_read() {
    for text in ORDINARY {
        assert_eq!(
            parse::<Count>(text).unwrap_or_else(|error| panic!("{text}: {error}")),
            counts("New Ross"),
            "{text}"
        );
    }
    let days: Vec<(Date, f64)> = parse("day,y\n2020-04-03T23:30:00Z,1\n2020-04-04 2:30 PM,2\n").unwrap();
    assert_eq!([days[0].0, days[1].0], [3, 4].map(|day| Date::new(2020, 4, day).unwrap()));
    let usable =
        ORDINARY.iter().flat_map(|text| mutations(text.as_bytes(), 1500)).filter(|bytes| parse::<Count>(bytes).is_ok());
    assert!((1..9 * 1500).contains(&usable.count()));
}

#[test]
fn no_row_is_lost_or_changed() {
    assert_eq!(parse::<(f64, f64)>("1.5,2\n3,4\n").unwrap(), [(1.5, 2.0), (3.0, 4.0)]);
    assert_refused(parse::<(f64, f64)>("0,1\n3,4\n"), &["CsvOptions::header"]);
    assert_eq!(parse::<(Option<f64>,)>("y\n1\n\n3\n").unwrap(), [(Some(1.0),), (None,), (Some(3.0),)]);
    assert_refused(parse::<Count>("place,cases\nEly,3\nSource of the Nile\nRye,4\n"), &["line 3"]);
    for last in ["The Kingdom of Fife and its isles,NA", "The Kingdom of Fife and its isles,", "Age: 85+,", "Note: B,4"]
    {
        assert_eq!(parse::<Count>(format!("place,cases\nEly,3\n{last}\n")).unwrap().len(), 2, "{last}");
    }
    assert_eq!(parse::<(f64, f64)>(b"\xb5g/m\xb3,m\xb3\n1,2\n").unwrap(), [(1.0, 2.0)]);
    assert_eq!(parse::<Count>("# place cases\nEly 3\n").unwrap()[0].cases, Some(3));
    let coded =
        CsvOptions::default().missing("-999").parse::<(Option<f64>, u8)>(b"y,k\n-999.0,1\n-9.99e2,2\n-99,3\n").unwrap();
    assert_eq!(coded, [(None, 1), (None, 2), (Some(-99.0), 3)]);

    let polish = b"place,cases\n\xa3\xf3d\x9f i Bia\xb3a Podlaska,1200\nEly,\n";
    let expected = counts("Łódź i Biała Podlaska");
    assert_refused(parse::<Count>(polish), &["CsvOptions::encoding"]);
    assert_eq!(CsvOptions::default().encoding("windows-1250").parse::<Count>(polish).unwrap(), expected);
}

#[test]
fn lists_weights_and_matrices_give_one_graph() {
    let expected = Graph::from_edges([(1, 2), (2, 3)]).unwrap().with_nodes([4]);
    let texts = [
        "Neighbours of the wards\n\nward,next\n1,2.0\n2,3.0\n4,NA\n",
        "\"\",\"from\",\"to\"\n\"1\",1,2\n\"2\",2,3\n\"3\",4,NA\n",
        "0 1 0 0\n1 0 1 0\n0 1 0 0\n0 0 0 0\n",
        "0,1,0,0\n1,0,1,0\n0,1,0,0\n0,0,0,0\nSource: the council\n",
        "Adjacency 2020\n1 2\n2 3\n4\nEnd\n",
        "\"\",\"V1\",\"V2\",\"V3\",\"V4\"\n\"1\",0,1,0,0\n\"2\",0.5,0,0.5,0\n\"3\",0,1,0,0\n\"4\",0,0,0,0\n",
        "%%MatrixMarket matrix coordinate pattern symmetric\n4 4 2\n2 1\n3 2\n",
    ];
    let read = |text: &[u8]| Graph::read(written("one.graph", text));
    for text in texts {
        assert_eq!(read(text.as_bytes()).unwrap_or_else(|error| panic!("{text}: {error}")), expected, "{text}");
    }
    let weights = "0 3 wards ID\n1 2 0.7\n2 1 0.7\n3 2 1.9\n";
    assert_eq!(read(weights.as_bytes()).unwrap(), Graph::from_edges([(1, 2), (2, 3)]).unwrap());
    assert_eq!(read(b"county,neighbour\nAsh,Lee\nLee,Rye\n").unwrap().len(), 3);
    for text in ["US: Utah,US: Idaho\nUS: Idaho,Washington D. C.\n", "\"A\", \"B\"\n\"B\", \"C\"\n"] {
        let graph = read(text.as_bytes()).unwrap();
        assert_eq!((graph.len(), graph.edges().count()), (3, 2), "{text}");
    }
    assert_refused(read(b"0,1,0\n0,0,1\n0,1,0\n"), &["not symmetric"]);
    let damaged = texts.iter().chain([&weights]).flat_map(|text| mutations(text.as_bytes(), 600));
    assert!((1..4800).contains(&damaged.filter(|bytes| read(bytes).is_ok()).count()));
}

model! {
    struct Mapped(rows: &[(u32, f64)], map: &Graph) {
        for &(region, y) in rows { y ~ gaussian(1 + besag(region, map, sd = 1.0), sd = 1.0); }
    }

    struct Grouped(rows: &[(&str, f64, f64)]) {
        for &(group, x, y) in rows { y ~ gaussian(1 + x + iid(group, sd = 1.0), sd = 1.0); }
    }
}

#[test]
fn a_code_finds_its_region_however_it_is_spelled() {
    let rows = [(1001, 0.3), (1003, 2.0), (1005, -1.0)];
    let padded = Graph::from_edges([("01001", "01003"), ("01003", "01005")]).unwrap();
    let plain = Graph::from_edges([(1001, 1003), (1003, 1005)]).unwrap();
    let [padded, plain] = [padded, plain].map(|map| Mapped::new(&rows, &map).fit().unwrap());
    assert_eq!(padded.region.iter().next().unwrap().0, Key::of("01001"));
    assert_eq!(padded.region.at(1003).unwrap().mean(), plain.region.at("01003").unwrap().mean());
}

#[test]
fn the_marks_of_a_misread_file_are_doubted() {
    let from_zero = Graph::from_edges([(0, 1), (1, 2), (2, 3)]).unwrap();
    let is_doubted = |rows: &[(u32, f64)]| {
        Mapped::new(rows, &from_zero).fit().unwrap().diagnostics().has(DiagnosticKind::SuspectData)
    };
    assert!(is_doubted(&[(1, 0.3), (2, 2.0), (3, -1.0)]) && !is_doubted(&[(0, 0.3), (2, 2.0), (3, -1.0)]));

    let sound: Vec<(&str, f64, f64)> =
        (0..30).map(|k| (["north", "south"][k % 2], (k as f64).sin(), (k as f64).cos())).collect();
    let fit = Grouped::new(&sound).fit().unwrap();
    assert!(!fit.diagnostics().has(DiagnosticKind::SuspectData));
    for odd in [
        ("", 0.0, 0.0),
        ("NA", 0.0, 0.0),
        ("Total", 0.0, 0.0),
        ("North ", 0.0, 0.0),
        ("north", -999.0, 0.0),
        ("north", 0.0, 9999.0),
    ] {
        let diagnostics = Grouped::new(&[&sound[..], &[odd]].concat()).fit().unwrap().diagnostics();
        assert!(diagnostics.has(DiagnosticKind::SuspectData), "{odd:?}");
    }
    assert!(Grouped::new(&[("North", 0.0, 0.0)]).predict(&fit).unwrap().diagnostics().has(DiagnosticKind::SuspectData));
}

#[test]
fn a_sign_is_part_of_a_label() {
    #[derive(Debug, Deserialize, PartialEq)]
    enum Grade {
        A,
        NotGraded,
        Age18_24,
        #[serde(rename = "15")]
        Fifteen,
    }
    let read = |cell: &str| parse::<(Grade, u8)>(format!("grade,k\n{cell},1\n")).map(|mut rows| rows.remove(0).0);
    assert_eq!(
        ["a", "not graded", "age 18-24"].map(|cell| read(cell).unwrap()),
        [Grade::A, Grade::NotGraded, Grade::Age18_24]
    );
    for cell in ["A-", "A#", "-15", "1.5", "1-5", ".15"] {
        assert_refused(read(cell), &["unknown variant"]);
    }
    assert_eq!(parse::<(Option<f64>, u8)>("y,k\n-nan,1\n").unwrap(), [(None, 1)]);
}

#[test]
fn attributes_keep_their_types_and_their_features() {
    let read = |features: &[(&str, &str)]| {
        let feature = |(properties, geometry): &(&str, &str)| {
            format!(r#"{{"type":"Feature","properties":{{{properties}}},"geometry":{geometry}}}"#)
        };
        let features = features.iter().map(feature).collect::<Vec<_>>().join(",");
        Features::read(written("typed.geojson", format!(r#"{{"type":"FeatureCollection","features":[{features}]}}"#)))
            .unwrap()
    };
    let point = r#"{"type":"Point","coordinates":[1,2]}"#;
    let located = read(&[(r#""y":1"#, point), (r#""y":2"#, "null"), (r#""y":3"#, point)]).located();
    assert_eq!(located.rows::<(Option<u32>,)>().unwrap(), [(Some(1),), (Some(3),)]);
    assert_refused(read(&[(r#""n":12.345,"note":"1,5""#, point)]).rows::<(u32, String)>(), &["not a whole number"]);
}

#[test]
fn namibia_is_told_from_a_missing_neighbour() {
    let read = |text: &str| Graph::read(written("codes.graph", text)).unwrap();
    assert_eq!(read("from,to\nBW,NA\nBW,ZA\n"), Graph::from_edges([("BW", "NA"), ("BW", "ZA")]).unwrap());
    assert_eq!(read("from,to\nMG,NA\nBW,ZA\n"), Graph::from_edges([("BW", "ZA")]).unwrap().with_nodes(["MG"]));
    assert_eq!(read("%%MatrixMarket Matrix Coordinate Pattern Symmetric\n2 2 1\n2 1\n").edges().count(), 1);
}
