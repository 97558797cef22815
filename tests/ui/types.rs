use inla::prelude::*;

#[allow(dead_code)]
struct Row { y: f64, x: f64, n: u32, t: i32, name: String, maybe: Option<f64> }

model! {
    struct Types(rows: &[Row], mesh: &Mesh) {
        trend ~ rw1();
        lag ~ ar1();
        area ~ besag(mesh);
        for r in rows {
            r.y ~ poisson(1 + r.name + r.maybe + trend(r.name) + lag(r.x) + area(r.n) + r.z);
        }
    }
}

fn main() {}
