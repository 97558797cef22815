//! The macro keeps Rust's meaning, and every key finds its node.

use crate::support::{Row, assert_alike, assert_close, assert_refused, rows, square_mesh};
use inla::{Date, Key, Mesh, model};

#[test]
fn statements_take_effect_in_their_order() {
    model! {
        struct Shadowed(data: &[[f64; 3]], others: &[[f64; 3]], x: f64) {
            let s = 0.1 * x;
            u ~ iid(sd = s);
            let s = 10.0;
            v ~ iid(sd = s);
            a ~ flat();
            b ~ flat();
            for r in data {
                let x = r[0];
                r[2] ~ gaussian(a * x, sd = 0.01) as first;
                let x = r[1];
                let s = s / 4.0;
                r[2] ~ gaussian(b * x, sd = s) as second;
            }
            let s = 3.0;
            for r in others { r[2] ~ gaussian(u(r[0]) + v(r[1]), sd = s); }
        }
    }
    let data: Vec<[f64; 3]> = (1..9).map(f64::from).map(|x| [x, 10.0 * x, 2.0 * x]).collect();
    let fit = Shadowed::new(&data, &data, 1.0).fit().unwrap();
    let found = [&fit.a, &fit.b, &fit.u.sd, &fit.v.sd, &fit.second.sd, &fit.others.sd];
    for (found, written) in found.into_iter().zip([2.0, 0.2, 0.1, 10.0, 2.5, 3.0]) {
        assert_close(found.mean(), written, 1e-9);
    }
}

#[test]
fn a_let_below_its_only_use_still_counts() {
    model! {
        struct Late(data: &[Row]) {
            u ~ iid(sd = spread);
            for r in data {
                r.y ~ gaussian(1 + doubled + u(r.group), sd = noise);
                let doubled = 2.0 * r.x;
            }
            let (spread, noise) = (0.3, 0.5);
        }
    }
    let fit = Late::new(&rows(200, 1)).fit().unwrap();
    assert_eq!((fit.u.sd.mean(), fit.data.sd.mean()), (0.3, 0.5));
    assert_close(fit.doubled.mean(), 0.25, 0.05);
}

#[test]
fn a_row_is_skipped_only_from_there_on() {
    model! {
        struct Skipping(pairs: &[(f64, Option<f64>)]) {
            level ~ flat();
            for &(y, x) in pairs {
                y ~ gaussian(level, sd = 1.0) as all;
                let Some(x) = x else { continue };
                y ~ gaussian(level + x, sd = 1.0) as some;
            }
        }

        struct Torn(pairs: &[(f64, Option<f64>)]) {
            b ~ flat();
            for &(y, x) in pairs { y ~ gaussian(b * if let Some(x) = x { x } else { continue }); }
        }
    }
    let pairs = [(1.0, Some(1.0)), (2.0, None), (3.0, Some(2.0))];
    let fit = Skipping::new(&pairs).fit().unwrap();
    assert_eq!((fit.all.len(), fit.some.len()), (3, 2));
    assert_refused(Torn::new(&pairs).fit(), &["`pairs`", "middle of its observation"]);
}

#[test]
fn integers_divide_as_in_rust() {
    struct Count {
        i: usize,
        parts: i32,
        y: f64,
    }
    model! {
        struct Divided(data: &[Count]) {
            whole ~ flat();
            named ~ flat();
            real ~ flat();
            float ~ flat();
            mixed ~ flat();
            let two = 2;
            for r in data {
                r.y ~ gaussian(r.i / 2 * whole, sd = 1.0) as a;
                r.y ~ gaussian(3 * r.i / two * named, sd = 1.0) as b;
                r.y ~ gaussian(real * r.i / 2, sd = 1.0) as c;
                r.y ~ gaussian(1.0 * r.i / 2 * float, sd = 1.0) as d;
                r.y ~ gaussian(r.i / r.parts * mixed, sd = 1.0) as e;
            }
        }
    }
    let fit = Divided::new(&[Count { i: 5, parts: 2, y: 1.0 }]).fit().unwrap();
    for (slope, covariate) in
        [fit.whole, fit.named, fit.real, fit.float, fit.mixed].iter().zip([2.0, 7.0, 2.5, 2.5, 2.5])
    {
        assert_close(slope.mean(), 1.0 / covariate, 1e-12);
    }
}

#[test]
fn every_key_that_indexed_a_term_finds_it_again() {
    #[derive(Clone, Copy, Debug)]
    enum Plot {
        Numbered(#[allow(dead_code)] u32),
    }
    struct Visit {
        day: Date,
        dose: f32,
        nurse: Option<u32>,
        plot: Plot,
        y: f64,
    }
    model! {
        struct Keyed(visits: &[Visit]) {
            decay ~ ou(sd = 1.0, range = 5.0);
            weekly ~ rw2(sd = 1.0, period = 7);
            copies ~ kron(plot = iid(sd = 1.0), nurse = iid(), day = ou(range = 3.0));
            for v in visits {
                v.y ~ gaussian(decay(v.day) + weekly(v.day) + rw1(v.dose, sd = 1.0) + iid(v.nurse, sd = 1.0) + copies(v.plot, v.nurse, v.day), sd = 1.0);
            }
        }
    }
    let visit = |k: u8| Visit {
        day: Date::new(2020, 1 + k / 10, 1 + 3 * (k % 10)).unwrap(),
        dose: 2000.0 + 0.1 * f32::from(k),
        nurse: Some((k % 2).into()),
        plot: Plot::Numbered((k % 3).into()),
        y: f64::from(k).sin(),
    };
    let visits: Vec<Visit> = (0..21).map(visit).collect();
    let fit = Keyed::new(&visits).fit().unwrap();
    for (v, predictor) in visits.iter().zip(fit.visits.predictor()) {
        let parts = [
            fit.decay.at(v.day),
            fit.weekly.at(v.day),
            fit.dose.at(v.dose),
            fit.nurse.at(v.nurse),
            fit.copies.at((v.plot, v.nurse, v.day)),
        ];
        assert_close(parts.into_iter().map(|part| part.unwrap().mean()).sum(), predictor.mean(), 1e-9);
    }
    assert_eq!(fit.decay.iter().next().unwrap().0, Key::of(visits[0].day));
    assert!(fit.decay.at(Date::new(2020, 1, 2).unwrap()).is_none() && fit.dose.at(2000.05).is_none());
}

#[test]
fn a_key_between_nodes_gives_what_its_row_reads() {
    model! {
        struct Interpolated(data: &[Row], mesh: &Mesh) {
            crowded ~ rw2(centered = false);
            knotted ~ kron(group = iid(), x = rw1(knots = 5));
            field ~ matern(mesh, range = 0.5);
            for r in data {
                r.y ~ gaussian(crowded(r.x), sd = 0.7) as a;
                r.y ~ gaussian(knotted(r.group, r.x), sd = 0.7) as b;
                r.y ~ gaussian(field(r.at), sd = 0.7) as c;
            }
        }
    }
    let data = rows(600, 1);
    let fit = Interpolated::new(&data, &square_mesh(3, 0.0, 1.0)).fit().unwrap();
    let [a, b, c] = [fit.a.predictor(), fit.b.predictor(), fit.c.predictor()];
    for (k, r) in data.iter().enumerate().step_by(7) {
        assert_alike(&fit.crowded.at(r.x).unwrap(), &a[k], 1e-4);
        assert_alike(&fit.knotted.at((r.group, r.x)).unwrap(), &b[k], 1e-6);
        assert_alike(&fit.field.at(r.at).unwrap(), &c[k], 1e-6);
    }
    let draw = fit.sample(1, 1).unwrap().next().unwrap();
    assert_close(draw.field.at(data[5].at).unwrap(), draw.c.predictor()[5], 1e-12);
    assert!(fit.crowded.at(50.0).is_none() && fit.field.at([2.0, 2.0]).is_none());
}

#[test]
fn an_expression_is_evaluated_once_for_each_row_and_a_loop_may_consume_its_rows() {
    model! {
        struct Drawn(data: Vec<Row>, noise: &mut dyn Iterator<Item = f64>, text: &str) {
            for r in data {
                let (x, centre): (f64, f64) = (r.x, text.parse().unwrap());
                let z = x - centre + noise.next().unwrap();
                r.y ~ gaussian(z + u(r.group));
            }
            u ~ iid(sd = 1.0 / data.len() as f64);
        }
    }
    let mut noise = std::iter::repeat_n(0.1, 20);
    assert_eq!(Drawn::new(rows(20, 1), &mut noise, "0.5").fit().unwrap().u.sd.mean(), 0.05);
}

#[test]
fn an_option_that_advances_an_iterator_is_each_rows_own() {
    model! {
        struct Advancing(values: &[f64], errors: &[f64]) {
            let mut first = errors.iter();
            let mut second = errors.iter();
            level ~ flat();
            for y in values {
                let error = *first.next().unwrap();
                y ~ gaussian(level, sd = error) as by_let;
                y ~ gaussian(level, sd = *second.next().unwrap()) as in_place;
            }
        }
    }
    let level = Advancing::new(&[1.0, 6.0], &[1.0, 2.0]).fit().unwrap().level;
    assert_close(level.mean(), 2.0, 1e-9);
    assert_close(level.sd(), 2.5f64.sqrt().recip(), 1e-9);
}
