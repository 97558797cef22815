struct Row { y: f64, x: f64, z: f64, g: u32, h: u32 }

inla::model! {
    struct Bars(rows: &[Row]) {
        for r in rows { r.y ~ gaussian(1 + (1 | r.g) + (1 + r.x || r.h) + (1 | r.g / r.h)); }
    }

    struct Smooths(rows: &[Row]) {
        for r in rows { r.y ~ gaussian(1 + s(r.x) + te(r.x, r.z) + rw2(r.z, by = r.g) + scale(r.x) + smooth(r.x, r.z)); }
    }

    struct Colon(rows: &[Row]) {
        for r in rows { r.y ~ gaussian(1 + r.g:r.h); }
    }

    struct Hazards(rows: &[Row]) {
        for r in rows { r.y ~ cox(1 + r.x + strata(r.g)); }
    }
}

fn main() {}
