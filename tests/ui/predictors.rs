use inla::prelude::*;

#[allow(dead_code)]
struct Row { y: f64, x: f64, n: u32, t: i32, name: String, maybe: Option<f64> }

model! {
    struct Predictors(rows: &[Row], mesh: &Mesh) {
        b ~ normal(0.0, 1.0);
        u ~ iid();
        field ~ kron(space = matern(mesh), time = ar1());
        gain ~ multiplier(normal(1.0, 1.0));
        for r in rows {
            r.y ~ gaussian(u + u(r.t, r.n) + field([r.x, r.y]) + b * u(r.t) + b.exp() + gain * r.x + r.x - 1 + if r.n > 0 { b });
        }
    }
}

fn main() {}
