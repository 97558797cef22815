//! Series and tables from R's package `datasets`. They may not be shipped, so R writes them out when they are needed.

use super::{Case, Terms};
use std::error::Error;
use std::process::Command;

/// The values are an expression in R.
struct Series {
    name: &'static str,
    values: &'static str,
    period: Option<usize>,
}

/// The response and the factors are expressions in the columns of the data frame of this name.
struct Table {
    name: &'static str,
    response: &'static str,
    factors: &'static [&'static str],
}

const SERIES: [Series; 16] = [
    Series { name: "lynx", values: "log(lynx)", period: None },
    Series { name: "co2", values: "co2[1:120]", period: Some(12) },
    Series { name: "Nile", values: "Nile", period: None },
    Series { name: "nottem", values: "nottem", period: Some(12) },
    Series { name: "AirPassengers", values: "log(AirPassengers)", period: Some(12) },
    Series { name: "UKgas", values: "log(UKgas)", period: Some(4) },
    Series { name: "USAccDeaths", values: "USAccDeaths", period: Some(12) },
    Series { name: "ldeaths", values: "ldeaths", period: Some(12) },
    Series { name: "JohnsonJohnson", values: "log(JohnsonJohnson)", period: Some(4) },
    Series { name: "LakeHuron", values: "LakeHuron", period: None },
    Series { name: "lh", values: "lh", period: None },
    Series { name: "WWWusage", values: "WWWusage", period: None },
    Series { name: "sunspot.year", values: "sqrt(sunspot.year[1:150])", period: None },
    Series { name: "nhtemp", values: "nhtemp", period: None },
    Series { name: "airmiles", values: "log(airmiles)", period: None },
    Series { name: "discoveries", values: "sqrt(discoveries)", period: None },
];

const TABLES: [Table; 8] = [
    Table { name: "chickwts", response: "weight", factors: &["feed"] },
    Table { name: "InsectSprays", response: "sqrt(count)", factors: &["spray"] },
    Table { name: "npk", response: "yield", factors: &["block"] },
    Table { name: "morley", response: "Speed", factors: &["Expt", "Run"] },
    Table { name: "OrchardSprays", response: "log(decrease)", factors: &["treatment", "rowpos"] },
    Table { name: "Loblolly", response: "height", factors: &["age", "Seed"] },
    Table { name: "CO2", response: "uptake", factors: &["Type:Treatment", "Plant"] },
    Table { name: "warpbreaks", response: "log(breaks)", factors: &["tension", "tension:wool"] },
];

/// The values of a vector in R.
fn evaluate<T: std::str::FromStr<Err: Error + 'static>>(expression: &str) -> Result<Vec<T>, Box<dyn Error>> {
    let output = Command::new("Rscript")
        .args(["--default-packages=datasets", "-e", &format!("cat(format({expression}, digits = 15))")])
        .output()
        .map_err(|cause| format!("cannot run `Rscript`: {cause}"))?;
    if !output.status.success() {
        return Err(format!("R cannot evaluate `{expression}`: {}", String::from_utf8_lossy(&output.stderr)).into());
    }
    Ok(String::from_utf8(output.stdout)?.split_whitespace().map(str::parse).collect::<Result<_, _>>()?)
}

/// This needs `Rscript`.
pub fn cases() -> Result<Vec<Case>, Box<dyn Error>> {
    let mut cases = Vec::new();
    for Series { name, values, period } in SERIES {
        cases.extend(Case::of_series(name, &evaluate(&format!("as.numeric({values})"))?, period));
    }
    for Table { name, response, factors } in TABLES {
        let levels = |factor: &str| evaluate(&format!("with({name}, as.integer(factor({factor})))"));
        let terms = match factors {
            [a, b] => Terms::TwoIids([levels(a)?, levels(b)?]),
            _ => Terms::Iid(levels(factors[0])?),
        };
        cases.extend(Case::all(name, &evaluate(&format!("with({name}, {response})"))?, &[terms]));
    }
    Ok(cases)
}
