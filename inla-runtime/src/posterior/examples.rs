//! The hidden set-ups that the examples in the docs share.

/// Gives `plants`, the model `Growth` and its `fit`. The true intercept is 2, and the true slope 0.5.
macro_rules! garden {
    () => {
        r#"# struct Plant { bed: &'static str, water: f64, weight: f64 }
# let plant = |k: u32| {
#     let (bed, lift) = [("east", -0.6), ("north", 0.2), ("south", 0.9), ("west", -0.5)][k as usize % 4];
#     let water = f64::from(k / 4);
#     Plant { bed, water, weight: 2.0 + 0.5 * water + lift + 0.3 * f64::from(k * k).sin() }
# };
# let plants: Vec<Plant> = (0..24).map(plant).collect();
# inla::model! {
#     struct Growth(plants: &[Plant]) { for p in plants { p.weight ~ gaussian(1 + p.water + iid(p.bed)); } }
# }
// The model is `for p in plants { p.weight ~ gaussian(1 + p.water + iid(p.bed)); }`, on 24 plants in 4 beds.
let fit = Growth::new(&plants).fit()?;"#
    };
}

/// Gives the `fit` of 40 `nests` in a square of side 4.
macro_rules! nests {
    () => {
        r#"# let nests: Vec<[f64; 2]> = (0..40).map(f64::from).map(|k| [0.1 * k + 0.05, (2.47 * k + 0.3) % 4.0]).collect();
# inla::model! {
#     struct Nests(nests: &[[f64; 2]], window: &inla::Window) { for s in nests { s ~ poisson_process(1, over = window); } }
# }
// The model is `for s in nests { s ~ poisson_process(1, over = window); }`, on 40 nests.
let window = inla::Window::new(&inla::Polygon::rectangle([0.0, 0.0], [4.0, 4.0]), 1.0)?;
let fit = Nests::new(&nests, &window).fit()?;"#
    };
}

/// A whole example of one term, perhaps with further inputs, and the lines that read its `fit`. The rows follow a slow
/// wave that peaks at a `time` of 6, in `site` 1, and is lowest at 19, in `site` 4. The `place`s fill a square by lines.
macro_rules! term_example {
    ($(let $input:ident: $type:literal = $value:literal;)* $term:literal, $($line:literal),+) => {
        concat!(
            r#"
```
# struct Row { time: i32, x: f64, site: i32, place: [f64; 2], y: f64 }
# let row = |time: i32| {
#     let x = f64::from(time) / 4.0;
#     let place = [time % 6, time / 6].map(f64::from);
#     Row { time, x, site: time / 4, place, y: x.sin() + 0.1 * f64::from(time * time).sin() }
# };
# let rows: Vec<Row> = (0..36).map(row).collect();
# let square = inla::Polygon::rectangle([-1.0, -1.0], [6.0, 6.0]);
inla::model! {
    struct Wave(rows: &[Row]"#, $(", ", stringify!($input), ": &", $type,)* ") {
        for r in rows { r.y ~ gaussian(1 + ", $term, ", sd = 0.2); }
    }
}
",
            $("let ", stringify!($input), " = ", $value, ";\n",)*
            "let fit = Wave::new(&rows", $(", &", stringify!($input),)* ").fit()?;\n",
            $($line, "\n",)+
            "# inla::Result::Ok(())\n```"
        )
    };
}
