use inla::prelude::*;

#[allow(dead_code)]
struct Row { y: f64, x: f64, n: u32, t: i32, name: String, maybe: Option<f64> }

model! {
    struct Twice(rows: &[Row], others: &[Row]) {
        mu ~ flat();
        for r in rows {
            r.y ~ gaussian(1 + mu);
        }
        for r in others {
            r.y ~ gaussian(1 + r.x);
        }
    }
}

fn main() {}
