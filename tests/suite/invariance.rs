//! What must not change the answer, over several seeded data sets.

use crate::support::{Random, Row, assert_alike, assert_moments, rows, square_mesh};
use inla::{Fit, Graph, Mesh, Options, model};

model! {
    struct Measured(data: &[Row]) {
        for r in data {
            r.y ~ gaussian(1 + r.x + rw2(r.time) + iid(r.group) * r.weight);
        }
    }

    struct Counted(data: &[Row], map: &Graph, names: &[&str]) {
        area ~ bym2(map);
        for r in data {
            r.count ~ poisson(1 + r.x + rw1(r.t, sd = 0.5) + area(names[r.group as usize]));
        }
    }

    struct Spatial(data: &[Row], mesh: &Mesh) {
        field ~ matern(mesh);
        for r in data {
            r.count ~ poisson(1 + r.x + field(r.at) + iid(r.t));
        }
    }
}

fn chain(names: &[&str]) -> Graph {
    Graph::from_edges(names.windows(2).map(|pair| (pair[0], pair[1]))).unwrap()
}

fn assert_same_summary(ours: &Fit, theirs: &Fit) {
    let [ours, theirs] = [ours, theirs].map(Fit::summary);
    for (a, b) in ours
        .coefficients
        .iter()
        .chain(&ours.hyperparameters)
        .zip(theirs.coefficients.iter().chain(&theirs.hyperparameters))
    {
        assert!(
            (a.mean - b.mean).abs() < 1e-6 * b.sd + 1e-14 && (a.q975 - b.q975).abs() < 1e-6 * b.sd + 1e-14,
            "{a:?} against {b:?}"
        );
    }
    assert!((ours.log_evidence - theirs.log_evidence).abs() < 1e-6);
}

#[test]
fn reordering_rows_and_renaming_labels_changes_nothing() {
    for seed in 0..6 {
        let data = rows(120, seed);
        let mut random = Random::new(seed);
        let mut order: Vec<usize> = (0..data.len()).collect();
        order.sort_by_cached_key(|_| random.below(1 << 30));
        let shuffled: Vec<Row> = order.iter().map(|&row| data[row].clone()).collect();
        let [names, others] = [["a", "b", "c", "d", "e", "f"], ["z", "k", "é", "b 1", "\"", "m"]];
        let first = Counted::new(&data, &chain(&names), &names).fit().unwrap();
        let second = Counted::new(&shuffled, &chain(&others), &others).fit().unwrap();
        assert_same_summary(&first, &second);
        for (name, other) in names.iter().zip(others) {
            assert_alike(&first.area.at(name).unwrap(), &second.area.at(other).unwrap(), 1e-6);
        }
        assert_alike(&second.data.fitted()[0], &first.data.fitted()[order[0]], 1e-6);
        assert_same_summary(&Measured::new(&data).fit().unwrap(), &Measured::new(&shuffled).fit().unwrap());
    }
}

#[test]
fn changing_units_changes_only_the_units() {
    for seed in 0..6 {
        let data = rows(120, seed);
        let plain = Measured::new(&data).fit().unwrap();
        let rescale = |x: f64| 1e6 * x + 1e9;
        let changed = |change: &dyn Fn(Row) -> Row| {
            Measured::new(&data.iter().cloned().map(change).collect::<Vec<_>>()).fit().unwrap()
        };
        let scaled = |ours: &inla::Marginal, theirs: &inla::Marginal, factor: f64| {
            assert_moments(ours, (factor * theirs.mean(), factor * theirs.sd()), 1e-4)
        };

        let response = changed(&|row| Row { y: row.y.map(rescale), ..row });
        for (ours, theirs) in
            [(&response.x, &plain.x), (&response.time.sd, &plain.time.sd), (&response.data.sd, &plain.data.sd)]
        {
            scaled(ours, theirs, 1e6);
        }
        assert_moments(&response.intercept, (rescale(plain.intercept.mean()), 1e6 * plain.intercept.sd()), 1e-4);

        let covariates =
            changed(&|row| Row { x: rescale(row.x), time: rescale(row.time), weight: 1e6 * row.weight, ..row });
        scaled(&covariates.x, &plain.x, 1e-6);
        scaled(&covariates.group_weight.sd, &plain.group_weight.sd, 1e-6);
        scaled(&covariates.time.sd, &plain.time.sd, 1.0);
        scaled(&covariates.data.fitted()[3], &plain.data.fitted()[3], 1.0);
    }
}

#[test]
fn one_thread_and_several_give_the_same_bits() {
    let model = Spatial::new(&rows(5000, 1), &square_mesh(50, -0.3, 1.3));
    let [one, two, three] = [1, 2, 3].map(|threads| {
        let fit = model.fit_with(&Options::default().threads(threads)).unwrap();
        let nodes: Vec<_> = fit.field.values().map(|node| (node.mean().to_bits(), node.sd().to_bits())).collect();
        (
            serde_json::to_string(&fit.summary()).unwrap(),
            nodes,
            fit.sample(3, 1).unwrap().map(|draw| draw.x.to_bits()).collect::<Vec<_>>(),
        )
    });
    assert!(one == two && one == three);
}

#[test]
fn metres_and_kilometres_give_the_same_field() {
    let [kilometres, metres] = [1.0, 1000.0].map(|unit| {
        let utm = |row: Row| Row { at: [unit * (500.0 + 80.0 * row.at[0]), unit * (4200.0 + 80.0 * row.at[1])], ..row };
        let data: Vec<Row> = rows(200, 5).into_iter().map(utm).collect();
        Spatial::new(&data, &Mesh::around(&data.iter().map(|row| row.at).collect::<Vec<_>>()).build().unwrap())
            .fit()
            .unwrap()
    });
    assert_eq!(metres.field.len(), kilometres.field.len());
    assert_alike(&metres.field.range, &kilometres.field.range.map(|range| 1000.0 * range), 1e-4);
    assert_alike(&metres.field.sd, &kilometres.field.sd, 1e-4);
    assert_alike(&metres.data.fitted()[0], &kilometres.data.fitted()[0], 1e-4);
}
