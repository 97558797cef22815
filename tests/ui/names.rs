use inla::prelude::*;

#[allow(dead_code)]
struct Row { y: f64, x: f64, n: u32, t: i32, name: String, maybe: Option<f64> }

model! {
    struct Names(rows: &[Row], others: &[Row]) {
        trend ~ rw1();
        unused ~ iid();
        twice ~ iid();
        twice ~ rw2();
        for r in rows {
            r.y ~ gaussian(1 + r.x + trnd(r.t) + slope * r.x + twice(r.t) + r.x.ln() + rw1(r.t) + iid(r.t));
        }
        for r in others {
            r.y ~ gaussian(r.x);
            r.n ~ poisson(twice(r.t)) as rows;
        }
    }
}

fn main() {}
