//! Recomputes a case by a slow method that converges to the exact posterior, and stores the answer.
//!
//! Usage: `exact CASE nuts DRAWS_PER_CHAIN`, or with Gaussian noise `exact CASE grid`.

use inla::{Integration, Nuts, Options};
use inla_reference::agreement::{expected, recomputed_path};
use inla_reference::{Engine, prepare};
use serde_json::{Value, json};

fn rounded(value: &mut Value) {
    match value {
        Value::Array(items) => {
            for item in items {
                rounded(item);
            }
        }
        Value::Object(members) => {
            for member in members.values_mut() {
                rounded(member);
            }
        }
        Value::Number(number) if number.is_f64() => {
            *value = json!(number.as_f64().and_then(|x| format!("{x:.4e}").parse::<f64>().ok()))
        }
        _ => {}
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let (case, engine) = match &arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        [case, "nuts", draws] => {
            (*case, Engine::Nuts(Nuts::default().chains(2).warmup(400).target_acceptance(0.8).draws(draws.parse()?)))
        }
        [case, "grid"] => (*case, Engine::Inla(Options::default().integration(Integration::Grid))),
        _ => return Err("usage: exact CASE (nuts DRAWS | grid)".into()),
    };
    let answer = prepare(case)?(&engine)?;
    let mut stored = serde_json::to_value(answer.restated(&expected(case)))?;
    stored["source"] = json!(format!("exact {}", arguments.join(" ")));
    stored["sampling"] = json!(answer.fit.sampling());
    rounded(&mut stored);
    println!("{}", answer.fit.summary());
    Ok(std::fs::write(recomputed_path(case), format!("{stored}\n"))?)
}
