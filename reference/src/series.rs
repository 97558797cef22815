//! Time series, and products of them.

use crate::{Answer, Run, rows, run};
use inla::components::Correlated;
use inla::{Marginal, Result, model};
use serde::Deserialize;

#[derive(Deserialize)]
pub struct Month {
    pub t: i32,
    pub drivers: f64,
    pub law: bool,
    pub petrol: f64,
}

#[derive(Deserialize)]
pub struct Plot {
    row: i32,
    col: i32,
    nitro: f64,
    r#yield: f64,
}

model! {
    pub struct Drivers(months: &[Month], number: u8) {
        coefficients ~ normal(0.0, 100.0);
        trend ~ rw2(precision ~ gamma(1.0, 0.005), scaled = false);
        season ~ seasonal(12, precision ~ gamma(1.0, 0.1));
        price ~ rw1(precision ~ gamma(1.0, 0.05), scaled = false);
        for m in months {
            m.drivers.sqrt() ~ gaussian(
                1 + trend(m.t) + season(m.t) + if number >= 2 { m.law } + if number == 3 { price((1000.0 * m.petrol).round()) },
                precision ~ gamma(4.0, 4.0),
            ) as noise;
        }
    }
}

pub fn drivers(number: u8) -> Result<Run> {
    let months: Vec<Month> = rows("drivers", "data")?;
    run!(Drivers::new(&months, number), |fit| {
        let answer = Answer::new(&fit).latent("trend", &fit.trend).latent("season", &fit.season);
        if let Some(price) = &fit.price { answer.latent("price", price) } else { answer }
    })
}

// One model under two families, which no input can choose between.
macro_rules! las_rosas {
    ($name:ident, $function:ident, $family:ident, $scale:ident) => {
        model! {
            pub struct $name(plots: &[Plot]) {
                intercept ~ normal(80.0, 10.0);
                nitro ~ normal(0.0, 0.01);
                nitro_sq ~ normal(0.0, 0.001);
                u ~ kron(
                    row = ar1(rho ~ uniform(0.0, 1.0)),
                    col = ar1(rho ~ uniform(0.0, 1.0)),
                    coef = correlated(3, sd ~ [half_normal(1.0), half_normal(0.01), half_normal(0.001)], corr ~ lkj(1.0)),
                );
                for p in plots {
                    p.r#yield ~ $family(
                        intercept + u(p.row, p.col, 0)
                            + (nitro + u(p.row, p.col, 1)) * p.nitro
                            + (nitro_sq + u(p.row, p.col, 2)) * p.nitro.powi(2),
                        $scale ~ half_normal(1.0),
                    ) as noise;
                }
            }
        }

        pub fn $function() -> Result<Run> {
            let plots: Vec<Plot> = rows("lasrosas", "data")?;
            run!($name::new(&plots), |fit| {
                with_covariance(Answer::new(&fit), &fit.u.coef).arranged("u", &fit.u, |node| (node, 100f64.powi(node as i32 % 3)))
            })
        }
    };
}

las_rosas!(LasRosasGaussian, lasrosas_gaussian, gaussian, sd);
las_rosas!(LasRosasStudent, lasrosas_student, student_t, scale);

fn with_covariance(mut answer: Answer, coef: &Correlated<Marginal, ()>) -> Answer {
    for (k, sd) in coef.sd.iter().enumerate() {
        answer = answer.scalar(&format!("u.coef.sd{k}"), sd);
    }
    for (i, j) in [(0, 1), (0, 2), (1, 2)] {
        answer = answer.scalar(&format!("u.coef.corr{i}{j}"), &coef.corr(i, j).expect("three effects"));
    }
    answer.scalar("u.coef.partial12", &coef.partial(1, 2).expect("three effects"))
}
