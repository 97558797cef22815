use inla::prelude::*;

#[allow(dead_code)]
struct Row { y: f64, x: f64, n: u32, t: i32, name: String, maybe: Option<f64> }

model! {
    struct Semicolon(rows: &[Row]) {
        trend ~ rw1()
        for r in rows {
            r.y ~ gaussian(1 + trend(r.t));
        }
    }
}

model! {
    struct Empty(rows: &[Row]) {
        r.y ~ gaussian(1);
    }
}

fn main() {}
