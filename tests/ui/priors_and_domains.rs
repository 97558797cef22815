use inla::prelude::*;

#[allow(dead_code)]
struct Row { y: f64, x: f64, n: u32, t: i32, name: String, maybe: Option<f64> }

model! {
    struct Priors(rows: &[Row], map: &Graph) {
        a ~ ar1(sd ~ normal(0.0, 1.0), rho ~ gamma(1.0, 1.0));
        b ~ ar1(sd = -1.0, rho = 1.5);
        c ~ bym2(map, sd ~ pc(1.0, 5.0), phi ~ uniform(0.0, 2.0));
        d ~ seasonal(1, sd = 1.0, precision ~ gamma(1.0, 1.0));
        e ~ kron(area = besag(map, sd ~ pc(1.0, 0.01)), time = rw1(sd = 1.0));
        f ~ besag(sd = pc(1.0, 0.01));
        g ~ correlated(3, sd ~ [half_normal(1.0), half_normal(1.0)]);
        for r in rows {
            r.n ~ binomial(a(r.t) + b(r.t) + c(r.t) + d(r.t) + e(r.n, r.t) + f(r.t) + g(r.t));
        }
    }
}

fn main() {}
