//! Reading tables, sound and damaged.

use crate::support::{assert_refused, mutations, scratch};
use inla::{CsvOptions, Date, DateOrder, DecimalMark, read_csv};
use serde::Deserialize;

#[derive(Debug, Deserialize, PartialEq)]
enum Soil {
    Clay,
    Sand,
}

#[derive(Debug, Deserialize, PartialEq)]
struct Plot {
    farm_name: String,
    sown: Date,
    rain: Option<f64>,
    plants: u32,
    wet: bool,
    soil: Soil,
}

#[derive(Debug, Deserialize, PartialEq)]
struct One<T> {
    value: T,
}

const CLEAN: &str = "farm_name,sown,rain,plants,wet,soil\nMüller,2020-04-03,1234.5,100000,true,Clay\n\"Lee, A.\",2020-04-23,,7,false,Sand\n";

fn parse<T: serde::de::DeserializeOwned>(content: impl AsRef<[u8]>) -> inla::Result<Vec<T>> {
    CsvOptions::default().parse(content.as_ref())
}

#[test]
fn files_as_people_save_them_read_like_the_clean_one() {
    let plot = |farm: &str, day, rain, plants, wet, soil| Plot {
        farm_name: farm.into(),
        sown: Date::new(2020, 4, day).unwrap(),
        rain,
        plants,
        wet,
        soil,
    };
    let expected =
        [plot("Müller", 3, Some(1234.5), 100_000, true, Soil::Clay), plot("Lee, A.", 23, None, 7, false, Soil::Sand)];
    let utf16 = |mark: &str, bytes: fn(u16) -> [u8; 2]| {
        format!("{mark}{CLEAN}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let texts = [
        CLEAN.to_owned(),
        CLEAN.replace('ü', "u\u{308}"),
        format!("\u{feff}{}", CLEAN.replace('\n', "\r\n")),
        CLEAN.replace('\n', "\r"),
        format!("Soil survey, spring\n\n,,,,,\n{}\n,,,,,\n", CLEAN.replace('\n', "\n\n")),
        "sep=;\n Farm Name ;SOWN;Rain;plants;wet;soil;\nMüller;03.04.2020;1.234,5;100 000;WAHR;clay;\nLee, A.;23.04.2020;NA;7;FALSCH;SAND;\n".into(),
        "soil\tfarm.name\tsown\train\tplants\twet\tnote\nClay\tMüller\t4/3/2020\t1,234.5\t1e+05\tY\tx\nSand\tLee, A.\t4/23/2020\t.\t7.0\tN\t\n".into(),
        "\"\",\"farm_name\",\"sown\",\"rain\",\"plants\",\"wet\",\"soil\"\n\"1\",\"Müller\",3 Apr 2020,1234.5,100000,T,\"Clay\"\n\"2\",\"Lee, A.\",20200423,NaN,7,F,\"Sand\"".into(),
        "\"farm_name\",\"sown\",\"rain\",\"plants\",\"wet\",\"soil\"\n\"1\",\"Müller\",2020-04-03 00:00:00,1234.5,100000,1,Clay\n\"2\",\"Lee, A.\",2020/04/23,NA,7,0,Sand".into(),
    ];
    let encoded = [
        utf16("\u{feff}", u16::to_le_bytes),
        utf16("\u{feff}", u16::to_be_bytes),
        utf16("", u16::to_le_bytes),
        CLEAN.chars().map(|c| c as u8).collect(),
    ];
    for content in texts.map(String::into_bytes).into_iter().chain(encoded) {
        assert_eq!(parse::<Plot>(&content).unwrap(), expected, "{}", String::from_utf8_lossy(&content));
    }
}

#[test]
fn what_is_ambiguous_is_refused_until_an_option_settles_it() {
    let number = b"id,value\n\n1,7\n2,\"1,234\"\n";
    let date = b"value\n03/04/2020\n";
    let options = CsvOptions::default;
    assert_refused(parse::<One<f64>>(number), &["line 4", "column 2 (`value`)", "\"1,234\"", "CsvOptions::decimal"]);
    assert_refused(parse::<One<f64>>("id;value\n1;1.234\n"), &["line 2", "CsvOptions::decimal"]);
    assert_eq!(options().decimal(DecimalMark::Comma).parse::<One<f64>>(number).unwrap()[1].value, 1.234);
    assert_eq!(options().decimal(DecimalMark::Point).parse::<One<f64>>(number).unwrap()[1].value, 1234.0);
    assert_eq!(parse::<One<f64>>("id;value\n1;1,234\n2;0,5\n").unwrap()[0].value, 1.234);
    assert_refused(parse::<One<Date>>(date), &["line 2", "column 1", "CsvOptions::date_order"]);
    assert_eq!(
        options().date_order(DateOrder::MonthFirst).parse::<One<Date>>(date).unwrap()[0].value.to_string(),
        "2020-03-04"
    );
    let cyrillic = b"value\n\xcc\xee\xf1\xea\xe2\xe0\n";
    assert_refused(parse::<One<String>>(cyrillic), &["line 2", "CsvOptions::encoding"]);
    assert_eq!(options().encoding("windows-1251").parse::<One<String>>(cyrillic).unwrap()[0].value, "Москва");
    assert_eq!(options().missing("-999").parse::<One<Option<f64>>>(b"value\n-999\n").unwrap()[0].value, None);
}

#[test]
fn a_malformed_file_is_refused_with_its_cause() {
    let changed = |from: &str, to: &str| parse::<Plot>(CLEAN.replace(from, to));
    assert_refused(changed("plants", "plnats"), &["no column is named `plants`", "plnats"]);
    assert_refused(changed(",7,", ",NA,"), &["line 3", "`plants`", "make the field an `Option`"]);
    assert_refused(changed(",7,", ",-7,"), &["line 3", "`plants`", "u32"]);
    assert_refused(changed(",7,", ",7.5,"), &["not a whole number"]);
    assert_refused(changed("1234.5", "1234,5"), &["line 2", "7 cells"]);
    assert_refused(changed("Sand", "Silt"), &["\"Silt\"", "`Clay` or `Sand`"]);
    assert_refused(changed("Clay", "\"Clay"), &["line 2", "quote"]);
    assert_refused(changed("soil\n", "soil,rain\n"), &["columns 3 and 7"]);
    assert_refused(parse::<Plot>(""), &["empty"]);
    assert_refused(parse::<Plot>("1,2\n3,4\n"), &["no header"]);
    assert_refused(parse::<Plot>(b"PK\x03\x04"), &["workbook"]);
    assert_refused(parse::<Plot>(",".repeat(2 << 20)), &["limit of 1 MB"]);
    assert_refused(read_csv::<Plot>("absent.csv"), &["cannot read absent.csv"]);
    std::fs::File::create(scratch("huge.csv")).unwrap().set_len(3 << 30).unwrap();
    assert_refused(read_csv::<Plot>(scratch("huge.csv")), &["limit of 2048 MB"]);
    std::fs::remove_file(scratch("huge.csv")).unwrap();
}

#[test]
fn dates_count_days_weeks_months_and_years() {
    let [sunday, monday] = [3, 4].map(|day| Date::new(2021, 1, day).unwrap());
    let names = [sunday.by_day(), sunday.by_week(), monday.by_week(), monday.by_month(), monday.by_year()]
        .map(|period| format!("{period:?}"));
    assert_eq!(names, ["2021-01-03", "2020-12-28", "2021-01-04", "2021-01", "2021"]);
    assert_refused(Date::new(2021, 2, 29), &["not a date"]);
}

#[test]
fn damaged_files_never_panic() {
    let accepted = mutations(CLEAN.as_bytes(), 30_000)
        .filter(|bytes| parse::<Plot>(bytes).is_ok() | parse::<Vec<Option<f64>>>(bytes).is_ok())
        .count();
    assert!((1..30_000).contains(&accepted));
}
