//! GeoTIFF, on the tiff crate. The tags that place its cells follow the OGC's standard, version 1.1.

use crate::base::{Error, ErrorKind, Result, bail, ensure};
use crate::geometry::{Grid, MOST_CELLS, Raster};
use std::io::Cursor;
use tiff::decoder::{ChunkType, Decoder, DecodingResult, Limits};
use tiff::tags::Tag;

/// The key that says whether a tie point is a cell's corner or its centre, and its value for the centre.
const RASTER_TYPE: u16 = 1025;
const PIXEL_IS_POINT: u16 = 2;

/// Each band is stored by itself.
const PLANAR: u16 = 2;

/// How values become colours. The decoder would turn the first round, and refuses the last.
const WHITE_IS_ZERO: u16 = 0;
const BLACK_IS_ZERO: u16 = 1;
const COLOUR_TABLE: u16 = 3;

/// Where GDAL notes a band's scale and offset.
const GDAL_METADATA: u16 = 42112;

/// Writers fill a cell without data with the largest float of 32 bits, often rounded.
const LEAST_FILLER: f64 = 0.999 * f32::MAX as f64;

type Reader<'a> = Decoder<Cursor<&'a [u8]>>;

pub(super) fn read(mut bytes: Vec<u8>) -> Result<Raster> {
    // The decoder asserts what some damaged files deny.
    let decoded = std::panic::catch_unwind(move || {
        disregard_colours(&mut bytes);
        decode(&bytes)
    });
    decoded.unwrap_or_else(|_| bail!(Format, "this TIFF is damaged; write it again"))
}

fn unreadable(cause: tiff::TiffError) -> Error {
    let advice = "write it as a GeoTIFF without compression, or with LZW or deflate";
    Error::new(ErrorKind::Format, format!("this TIFF cannot be read: {cause}; {advice}"))
}

/// The values of a map with a colour table, such as one of land cover, are its classes.
fn disregard_colours(bytes: &mut [u8]) -> Option<()> {
    let mut reader = Decoder::new(Cursor::new(&*bytes)).ok()?;
    reader.find_tag_unsigned::<u16>(Tag::PhotometricInterpretation).ok()?.filter(|&kind| kind == COLOUR_TABLE)?;
    let directory = usize::try_from(reader.ifd_pointer()?.0).ok()?;
    let stored = if bytes.starts_with(b"II") { u16::to_le_bytes } else { u16::to_be_bytes };
    // The lengths of the directory's count and of an entry, and the place of the value in that (TIFF 6.0, section 2).
    let [count, entry, value] = if bytes[2..4] == stored(42) { [2, 12, 8] } else { [8, 20, 12] };
    let mut entries = bytes.get_mut(directory + count..)?.chunks_exact_mut(entry);
    let found = entries.find(|entry| entry[..2] == stored(Tag::PhotometricInterpretation.to_u16()))?;
    found[value..value + 2].copy_from_slice(&stored(BLACK_IS_ZERO));
    Some(())
}

/// Band after band. Asked for the whole image, the decoder overruns the last tiles of all but the first.
fn tiled_bands(reader: &mut Reader<'_>, grid: Grid, bands: usize, missing: Option<f64>) -> Result<Vec<f64>> {
    let [columns, lines] = grid.counts;
    let [wide, high] = <[u32; 2]>::from(reader.chunk_dimensions()).map(|length| length.max(1) as usize);
    let mut values = vec![f64::NAN; columns * lines * bands];
    let corners = (0..lines).step_by(high).flat_map(|top| (0..columns).step_by(wide).map(move |left| (left, top)));
    let tiles = (0..bands).flat_map(|band| corners.clone().map(move |corner| (band, corner)));
    for (tile, (band, (left, top))) in (0..).zip(tiles) {
        let stored = widened(reader.read_chunk(tile).map_err(unreadable)?, missing);
        for (line, row) in (top..lines).zip(stored.chunks(wide.min(columns - left))) {
            values[(band * lines + line) * columns + left..][..row.len()].copy_from_slice(row);
        }
    }
    Ok(values)
}

fn decode(bytes: &[u8]) -> Result<Raster> {
    let mut limits = Limits::default();
    limits.decoding_buffer_size = MOST_CELLS * size_of::<f64>();
    let mut reader = Decoder::new(Cursor::new(bytes)).map_err(unreadable)?.with_limits(limits);
    let grid = grid(&mut reader)?;
    let mut number = |tag: Tag| reader.find_tag_unsigned::<u16>(tag).map_err(unreadable);
    let bands = usize::from(number(Tag::SamplesPerPixel)?.unwrap_or(1));
    let is_planar = number(Tag::PlanarConfiguration)? == Some(PLANAR);
    ensure!(
        number(Tag::PhotometricInterpretation)? != Some(WHITE_IS_ZERO),
        Format,
        "it is a picture in which zero is white, and holds no measurements"
    );
    let cells = grid.counts[0].saturating_mul(grid.counts[1]);
    ensure!(
        cells.saturating_mul(bands) <= MOST_CELLS,
        TooLarge,
        "it has {cells} cells in {bands} bands, and the limit is {MOST_CELLS} values; crop it"
    );
    check_blocks(&mut reader)?;
    let missing = reader
        .get_tag_ascii_string(Tag::GdalNodata)
        .ok()
        .and_then(|text| text.trim_matches(['\0', ' ']).parse::<f64>().ok());
    let notes = reader.get_tag_ascii_string(Tag::Unknown(GDAL_METADATA)).unwrap_or_default();

    let values = if is_planar && reader.get_chunk_type() == ChunkType::Tile {
        tiled_bands(&mut reader, grid, bands, missing)?
    } else {
        let mut stored = DecodingResult::U8(Vec::new());
        reader.read_image_to_buffer(&mut stored).map_err(unreadable)?;
        widened(stored, missing)
    };
    ensure!(
        values.len() == cells * bands && !values.is_empty(),
        Format,
        "its values are not whole bytes; write it with 8 or more bits for each"
    );
    let band = |band: usize| {
        let [scale, offset] =
            [("scale", 1.0), ("offset", 0.0)].map(|(role, usual)| noted(&notes, role, band).unwrap_or(usual));
        (0..cells)
            .map(|cell| offset + scale * values[if is_planar { band * cells + cell } else { cell * bands + band }])
            .collect()
    };
    Ok(Raster::new(grid, (0..bands).map(band)))
}

/// GDAL may leave out a block that has no data. The decoder would take the file's header for its values.
fn check_blocks(reader: &mut Reader<'_>) -> Result<()> {
    for tag in [Tag::StripOffsets, Tag::StripByteCounts, Tag::TileOffsets, Tag::TileByteCounts] {
        let numbers = reader.find_tag_unsigned_vec::<u64>(tag).map_err(unreadable)?.unwrap_or_default();
        ensure!(
            !numbers.contains(&0),
            Format,
            "it is sparse, and leaves out some blocks of cells; write it whole, as by `gdal_translate`"
        );
    }
    Ok(())
}

/// From `<Item name=".." sample="0" role="scale">0.1</Item>`.
fn noted(notes: &str, role: &str, band: usize) -> Option<f64> {
    let is_wanted =
        |head: &str| head.contains(&format!("role=\"{role}\"")) && head.contains(&format!("sample=\"{band}\""));
    let (_, rest) = notes.split("<Item").filter_map(|item| item.split_once('>')).find(|(head, _)| is_wanted(head))?;
    rest.split('<').next()?.trim().parse().ok()
}

fn widened(stored: DecodingResult, mut missing: Option<f64>) -> Vec<f64> {
    fn of<T: Into<f64>>(values: Vec<T>) -> Vec<f64> {
        values.into_iter().map(Into::into).collect()
    }
    let mut values = match stored {
        DecodingResult::U8(values) => of(values),
        DecodingResult::U16(values) => of(values),
        DecodingResult::U32(values) => of(values),
        DecodingResult::I8(values) => of(values),
        DecodingResult::I16(values) => of(values),
        DecodingResult::I32(values) => of(values),
        DecodingResult::F16(values) => of(values),
        DecodingResult::F32(values) => {
            // The code is printed with too few digits to be the float itself.
            missing = missing.map(|code| f64::from((code as f32).clamp(f32::MIN, f32::MAX)));
            of(values)
        }
        DecodingResult::F64(values) => values,
        DecodingResult::U64(values) => values.into_iter().map(|value| value as f64).collect(),
        DecodingResult::I64(values) => values.into_iter().map(|value| value as f64).collect(),
    };
    for value in values.iter_mut().filter(|value| Some(**value) == missing || value.abs() >= LEAST_FILLER) {
        *value = f64::NAN;
    }
    values
}

fn grid(reader: &mut Reader<'_>) -> Result<Grid> {
    let (columns, lines) = reader.dimensions().map_err(unreadable)?;
    let [scale, tie, matrix] = [Tag::ModelPixelScaleTag, Tag::ModelTiepointTag, Tag::ModelTransformationTag]
        .map(|tag| reader.get_tag_f64_vec(tag).unwrap_or_default());
    let (mut corner, step) = match (&scale[..], &tie[..], &matrix[..]) {
        (&[width, height, ..], &[column, line, _, x, y, _], _) => {
            ([x - column * width, y + line * height], [width, -height])
        }
        (_, _, &[width, 0.0, _, x, 0.0, height, _, y, ..]) => ([x, y], [width, height]),
        (_, [], []) => bail!(Format, "this TIFF does not say where its cells lie; export it as a GeoTIFF"),
        _ => bail!(Format, "its grid is turned or warped; resample it to an upright one"),
    };
    let keys = reader.get_tag_u16_vec(Tag::GeoKeyDirectoryTag).unwrap_or_default();
    if keys.chunks_exact(4).skip(1).any(|key| key[0] == RASTER_TYPE && key[3] == PIXEL_IS_POINT) {
        corner = [0, 1].map(|axis| corner[axis] - 0.5 * step[axis]);
    }
    let is_usable = corner.iter().all(|x| x.is_finite()) && step.iter().all(|x| x.is_normal());
    ensure!(is_usable, Format, "its cells have the size {step:?} from {corner:?}, which places them nowhere");
    Ok(Grid { corner, step, counts: [columns as usize, lines as usize] })
}
