use inla::prelude::*;

#[allow(dead_code)]
struct Row { y: f64, x: f64, n: u32, t: i32, name: String, maybe: Option<f64> }

model! {
    struct Typos(rows: &[Row]) {
        a ~ rw3();
        b ~ ar1(roh = 0.5);
        c ~ iid(sd ~ halfnormal(1.0));
        d ~ half_normal(1.0);
        for r in rows {
            r.y ~ gausian(1 + a(r.t) + b(r.t) + c(r.t) + d) as first;
            r.n ~ poisson(a(r.t), link = logit, weight = r.x) as second;
            r.y ~ normal(a(r.t)) as third;
        }
    }
}

// The model's own mistakes are all that is reported.
fn analyse() -> inla::Result<f64> {
    let fit: TyposFit = Typos::new(&[]).fit()?;
    Ok(fit.a.sd.mean())
}

fn main() {}
