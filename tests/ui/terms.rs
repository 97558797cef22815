struct Row { y: f64, x: f64, g: u32, n: u32 }

inla::model! {
    struct Words(rows: &[Row]) {
        for r in rows {
            r.y ~ student_t(varying(r.g, r.x) + varying(r.n, [1, factor(r.g)]) + iid(r.g) * poly(r.x, 2) + factor(r.g) * smooth(r.x), dof = r.x);
        }
    }

    struct Curves(rows: &[Row]) {
        a ~ normal(0.0, 1.0);
        for r in rows {
            r.y ~ gaussian(nonlinear(exp(a) * r.x)) as called;
            r.y ~ gaussian(nonlinear(a.expp())) as misspelt;
            r.y ~ gaussian(1 + nonlinear(a.exp())) as partial;
            r.y ~ gaussian(a.exp()) as unmarked;
        }
    }

    struct Shared(rows: &[Row]) {
        u ~ iid();
        for r in rows {
            r.n ~ categorical(u(r.g)) as chosen;
            r.y ~ generalized_pareto(u(r.g), scale = 2.0) as excess;
        }
    }
}

fn main() {}
