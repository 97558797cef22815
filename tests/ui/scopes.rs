use inla::prelude::*;

model! {
    struct Hidden(rows: &[(f64, f64, u32)], s: f64, flag: bool) {
        level ~ flat();
        let level = 2.0;
        for &(y, s, group) in rows {
            let flag = s > 1.0;
            y ~ gaussian(level + iid(group, sd = s) + if flag { offset(1.0) }, sd ~ pc(s, 0.01));
        }
    }

    struct Early(rows: &[(f64, f64, u32)]) {
        for &(y, x, t) in rows {
            y ~ gaussian(1 + x + z + rw1(t, period = 12, cyclic = false));
            let x = 2.0 * x;
            let z = x * x;
        }
    }
}

fn main() {}
