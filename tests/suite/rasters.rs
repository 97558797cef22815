//! GeoTIFF files, most of them written here byte by byte.

use crate::support::{assert_refused, mutations, written};
use inla::Raster;

const SHORT: u16 = 3;
const LONG: u16 = 4;

struct Entry {
    tag: u16,
    kind: u16,
    count: usize,
    bytes: Vec<u8>,
}

fn shorts(tag: u16, values: &[u16]) -> Entry {
    Entry {
        tag,
        kind: SHORT,
        count: values.len(),
        bytes: values.iter().flat_map(|value| value.to_le_bytes()).collect(),
    }
}

fn doubles(tag: u16, values: &[f64]) -> Entry {
    Entry { tag, kind: 12, count: values.len(), bytes: values.iter().flat_map(|value| value.to_le_bytes()).collect() }
}

fn text(tag: u16, text: &str) -> Entry {
    Entry { tag, kind: 2, count: text.len() + 1, bytes: [text.as_bytes(), &[0]].concat() }
}

/// Three columns and two lines of two bands, as 16-bit integers. The second band is ten times the first.
fn tiff(further: Vec<Entry>) -> Vec<u8> {
    let pixels = [1, 2, 3, 4, -99, 6].into_iter().flat_map(|value: i16| [value, 10 * value]);
    let mut file: Vec<u8> = b"II*\0\0\0\0\0".iter().copied().chain(pixels.flat_map(i16::to_le_bytes)).collect();
    let long = |tag: u16, value: u32| Entry { tag, kind: LONG, count: 1, bytes: value.to_le_bytes().into() };
    let mut entries = vec![
        long(256, 3),
        long(257, 2),
        shorts(258, &[16, 16]),
        shorts(259, &[1]),
        shorts(262, &[1]),
        long(273, 8),
        shorts(277, &[2]),
        long(278, 2),
        long(279, 24),
        shorts(338, &[0]),
        shorts(339, &[2, 2]),
    ];
    entries.extend(further);
    let mut directory = (entries.len() as u16).to_le_bytes().to_vec();
    for Entry { tag, kind, count, mut bytes } in entries {
        if bytes.len() > 4 {
            let place = (file.len() as u32).to_le_bytes().to_vec();
            file.extend(std::mem::replace(&mut bytes, place));
        }
        bytes.resize(4, 0);
        directory.extend([&tag.to_le_bytes()[..], &kind.to_le_bytes(), &(count as u32).to_le_bytes(), &bytes].concat());
    }
    let place = (file.len() as u32).to_le_bytes();
    file[4..8].copy_from_slice(&place);
    [file, directory, vec![0; 4]].concat()
}

/// Cells of 10 by 5, south and east of [100, 50].
fn placed(further: impl IntoIterator<Item = Entry>) -> Vec<u8> {
    let place = [doubles(33550, &[10.0, 5.0, 0.0]), doubles(33922, &[0.0, 0.0, 0.0, 100.0, 50.0, 0.0])];
    tiff(place.into_iter().chain(further).collect())
}

#[test]
fn cells_lie_where_the_tags_say() {
    let raster = Raster::read(written("plain.tif", placed([text(42113, "-99")]))).unwrap();
    let places = [[101.0, 49.0], [129.0, 46.0], [101.0, 41.0], [115.0, 42.0], [99.0, 49.0]];
    assert_eq!(places.map(|place| raster.get(place)), [Some(1.0), Some(3.0), Some(4.0), None, None]);
    assert_eq!(raster.band(1).unwrap().at([129.0, 41.0]), 60.0);
    assert_refused(raster.band(2), &["counted from 0"]);

    let centred = Raster::read(written("centred.tif", placed([shorts(34735, &[1, 1, 0, 1, 1025, 0, 1, 2])]))).unwrap();
    assert_eq!([[96.0, 52.0], [106.0, 47.0]].map(|place| centred.at(place)), [1.0, -99.0]);

    let notes = r#"<GDALMetadata><Item name="OFFSET" sample="1" role="offset">7</Item><Item name="SCALE" sample="1" role="scale">0.5</Item></GDALMetadata>"#;
    let packed = Raster::read(written("packed.tif", placed([text(42112, notes)]))).unwrap();
    assert_eq!([0, 1].map(|band| packed.band(band).unwrap().at([111.0, 49.0])), [2.0, 17.0]);
}

#[test]
fn a_file_that_cannot_be_placed_or_is_damaged_is_an_error() {
    assert_refused(Raster::read(written("nowhere.tif", tiff(Vec::new()))), &["nowhere.tif", "where its cells lie"]);
    let turned = doubles(34264, &[7.0, 7.0, 0.0, 0.0, -7.0, 7.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0]);
    assert_refused(Raster::read(written("turned.tif", tiff(vec![turned]))), &["upright"]);
    let whole = placed([text(42113, "-99")]);
    let flipped = (0..whole.len() * 8).map(|bit| {
        let mut bytes = whole.clone();
        bytes[bit / 8] ^= 1 << (bit % 8);
        bytes
    });
    let read = |bytes: Vec<u8>| Raster::read(written("damaged.tif", bytes)).map(|raster| raster.get([101.0, 49.0]));
    assert!(mutations(&whole, 500).chain(flipped).map(read).filter(Result::is_err).count() > 500);
}

/// These two were written by tifffile.
#[test]
fn tiles_of_separate_bands_and_classes_with_colours_are_read() {
    let read = |name: &str| Raster::read(format!("{}/fixtures/files/{name}.tif", env!("CARGO_MANIFEST_DIR")));
    let [tiles, classes] = ["tiles", "classes"].map(|name| read(name).unwrap());
    for (column, line) in (0..18).flat_map(|column| (0..20).map(move |line| (column, line))) {
        let place = [f64::from(column) + 0.5, 19.5 - f64::from(line)];
        let value = f64::from(100 * line + column);
        assert_eq!([0, 1].map(|band| tiles.band(band).unwrap().at(place)), [value, -value]);
        assert_eq!(classes.at(place), f64::from(column / 6));
    }
}

#[test]
fn a_block_that_is_left_out_is_not_made_up() {
    let mut sparse = placed([]);
    for tag in [273u16, 279] {
        let head = [&tag.to_le_bytes()[..], &LONG.to_le_bytes(), &1u32.to_le_bytes()].concat();
        let value = sparse.windows(head.len()).position(|bytes| bytes == head).unwrap() + head.len();
        sparse[value..value + 4].fill(0);
    }
    assert_refused(Raster::read(written("sparse.tif", sparse)), &["leaves out"]);
}
