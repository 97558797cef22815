//! Did Britain's seat-belt law lower road casualties?
//!
//! After Olsen 2012, *An Applied Investigation of Gaussian Markov Random Fields*, chapter 4. The data are real: car
//! drivers killed or seriously injured each month from 1969 to 1984 (Harvey and Durbin 1986). They are the source's
//! own, so `--full` changes nothing.

mod support;

use inla::{Plot, model};
use support::Result;

#[derive(serde::Deserialize)]
struct Month {
    t: i32,
    drivers: Option<f64>,
    law: bool,
    petrol: f64,
}

model! {
    /// A smooth trend and a season (model 1), the law (2), and a curve in the price of petrol (3).
    struct Drivers(months: &[Month], number: usize) {
        coefficients ~ normal(0.0, 100.0);
        trend ~ rw2(precision ~ gamma(1.0, 0.005), scaled = false);
        season ~ seasonal(12, precision ~ gamma(1.0, 0.1));
        price ~ rw1(precision ~ gamma(1.0, 0.05), scaled = false);
        for m in months {
            m.drivers.map(f64::sqrt) ~ gaussian(
                1 + trend(m.t) + season(m.t) + if number >= 2 { m.law } + if number >= 3 { price((1000.0 * m.petrol).round()) },
                precision ~ gamma(4.0, 4.0),
            );
        }
    }
}

struct Fits {
    plain: DriversFit,
    with_law: DriversFit,
    with_petrol: DriversFit,
}

fn fits(months: &[Month]) -> inla::Result<Fits> {
    let fit = |number| Drivers::new(months, number).fit();
    Ok(Fits { plain: fit(1)?, with_law: fit(2)?, with_petrol: fit(3)? })
}

/// A fit, with the DICs that others found for its model.
struct Compared<'a> {
    fit: &'a DriversFit,
    r_inla: f64,
    olsen: f64,
}

fn main() -> Result<()> {
    println!("Road casualties in Britain, 1969-84: real data from Harvey and Durbin 1986, analysed after Olsen 2012.");
    let folder = support::output("drivers")?;
    let months = inla::read_csv::<Month>(support::data("drivers/data.csv"))?;
    let observed = || months.iter().filter_map(|m| Some([f64::from(m.t), m.drivers?.sqrt()]));

    let prior: Vec<Vec<f64>> =
        Drivers::new(&months, 2).sample_prior(1000, 1)?.iter().map(|draw| draw.months.observation()).collect();
    let band = Plot::band(
        months.iter().enumerate().map(|(row, m)| (f64::from(m.t), support::band(prior.iter().map(|draw| draw[row])))),
    );
    band.points(observed())
        .title("Prior predictive band")
        .labels("month", "√casualties")
        .save(folder.join("prior.svg"))?;

    let fits = fits(&months)?;
    println!("{}\n", fits.with_law.summary());
    println!("model    AIC    BIC    DIC  R-INLA's DIC  Olsen's DIC  log Bayes factor over model 1");
    let models = [
        Compared { fit: &fits.plain, r_inla: 717.8, olsen: 682.8 },
        Compared { fit: &fits.with_law, r_inla: 703.5, olsen: 670.3 },
        Compared { fit: &fits.with_petrol, r_inla: 700.2, olsen: 670.2 },
    ];
    for (number, Compared { fit, r_inla, olsen }) in (1..).zip(models) {
        let aic = fit.aic()?.value;
        let bic = fit.bic()?.value;
        let dic = fit.dic()?.value;
        let factor = fit.log_bayes_factor(&fits.plain)?;
        println!("{number:5} {aic:6.1} {bic:6.1} {dic:6.1} {r_inla:13.1} {olsen:12.1} {factor:12.1}");
    }
    println!("Her DICs do not follow from the priors that she states, under R-INLA or here; her ranking does.");

    let fit = &fits.with_law;
    let last = months.last().ok_or("there are no months")?;
    let law = fit.law.as_ref().ok_or("model 2 has the law")?;
    println!("\nThe law changed √casualties by {law:.2}; the chance that it raised them is {:.0e}.", law.exceeds(0.0));

    let future: Vec<Month> = (1..=12).map(|ahead| Month { t: last.t + ahead, drivers: None, ..*last }).collect();
    let forecast = Drivers::new(&future, 2).predict(fit)?.months.observation();
    let december = forecast.last().ok_or("there is no forecast")?;
    println!("The forecast for December 1985 is {:.0} casualties.", december.map(|root| root * root));

    let times: Vec<f64> = months.iter().chain(&future).map(|m| f64::from(m.t)).collect();
    let series = Plot::curve(&times, &[fit.months.observation(), forecast].concat())?.points(observed());
    series
        .title("Fit and twelve-month forecast")
        .labels("month", "√casualties")
        .beside(law.plot())
        .save(folder.join("main.svg"))?;
    fit.trend.plot().beside(fit.season.plot()).labels("month", "effect").save(folder.join("components.svg"))?;
    Ok(fit.report(folder.join("report.html"))?)
}

#[test]
fn the_law_lowers_casualties_and_petrol_hardly_matters() -> Result<()> {
    let fits = fits(&inla::read_csv(support::data("drivers/data.csv"))?)?;
    assert!(fits.with_law.law.as_ref().is_some_and(|law| law.exceeds(0.0) < 1e-4));
    assert!(
        fits.with_law.log_bayes_factor(&fits.plain)? > 5.0
            && fits.with_petrol.log_bayes_factor(&fits.with_law)?.abs() < 1.5
    );
    Ok(())
}
