use inla::prelude::*;

#[allow(dead_code)]
struct Row { y: f64, x: f64, n: u32, group: u32 }

model! {
    struct Wrong(rows: &[Row]) {
        for r in rows {
            r.y ~ gaussian(r.x, logit(sd) = 1) as a;
            r.y ~ gaussian(offset(0.0), log(sigma) = 1) as b;
            r.y ~ gaussian(offset(0.0), log(sd) ~ 1) as c;
            r.y ~ student_t(offset(0.0), log(scale) = 1, scale = 2.0) as d;
            r.y ~ gaussian(offset(0.0), log(sd) = r.x, log(variance) = 1) as e;
            r.n ~ poisson(offset(0.0), log(size) = 1) as f;
        }
    }
}

fn main() {}
